"""A collector inside a node. The node's spool feeds its ledger, with no Rf between."""

import asyncio
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from celltally.collector import data_folder
from celltally.collector.daemon import lifecycle
from celltally.collector.intake import spooled
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs import routing
from celltally.senders.spool import Spool
from celltally.senders.worker import Worker
from celltally.settings import configuration
from celltally.settings.configuration import Choices
from celltally.wire.cdr_file import Closure

_WHILE_BLOCKED = 0.25  # Seconds between looks at a ledger whose output is behind.


class IntegratedCdf(Worker):
    """The worker that moves the spool's requests into the ledger."""

    def __init__(self, spool: Spool, ledger: Ledger) -> None:
        super().__init__("own CDF")
        self._spool = spool
        self._ledger = ledger

    def work(self) -> float | None:
        if spooled.take(self._spool, self._ledger, int(time.time())):
            return 0
        return None if self._spool.is_empty() else _WHILE_BLOCKED

    def deliver(self, end: float) -> bool:
        """Send every finished record on. `end` is on the monotonic clock."""
        routing.flush(self._ledger, Closure.MANUAL)
        return not routing.forward(self._ledger, end - time.monotonic())


@contextmanager
def integrated_cdf(spool: Spool, choices: Choices) -> Iterator[IntegratedCdf]:
    """Run the CDF. Its data folder is like any collector's, so `flush` and `audit` work on it."""
    choices = {key: given for key, given in choices.items() if not key.startswith("monitoring.")}
    with (
        data_folder.claimed(configuration.build(choices), choices) as ledger,
        _collecting(ledger),
        IntegratedCdf(spool, ledger) as cdf,
    ):
        yield cdf


@contextmanager
def _collecting(ledger: Ledger) -> Iterator[None]:
    """Runs the collector in a thread, and raises here what stops it from starting or ending."""
    started: Future[None] = Future()
    leave: Future[None] = Future()
    ended: Future[None] = Future()

    async def serve() -> None:
        async with lifecycle.running(ledger):
            started.set_result(None)
            await asyncio.wrap_future(leave)

    def run() -> None:
        try:
            asyncio.run(serve())
            ended.set_result(None)
        except BaseException as error:
            (ended if started.done() else started).set_exception(error)

    threading.Thread(target=run, name="collector", daemon=True).start()
    started.result()
    try:
        yield
    finally:
        leave.set_result(None)
        ended.result()
