"""Where a collector's finished records go: into files, over Ga, or straight into billing."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from pathlib import Path

from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs import billing_feed
from celltally.collector.outputs.forwarding import LedgerOutbox
from celltally.collector.outputs.publisher import Publisher
from celltally.collector.outputs.recovery import Recoverer
from celltally.errors import StorageError
from celltally.senders.ga_outbox import in_packets
from celltally.senders.ga_worker import GaWorker
from celltally.settings import Settings
from celltally.storage.filesystem import FileSystem
from celltally.storage.locks import locked
from celltally.text import counted
from celltally.wire.cdr_file import Closure

log = logging.getLogger(__name__)

_POLL = 0.1  # Seconds between looks for records to forward.
_LAST_CHANCE = 2.0  # Seconds of forwarding after the collector has stopped.


@asynccontextmanager
async def running(ledger: Ledger) -> AsyncIterator[None]:
    """Keep the output ready. Entered before the collector listens, and left after its last `flush`."""
    if not ledger.settings.output.cgf:
        if left := in_packets(ledger.database):
            log.warning("%s wait for a CGF; set output.cgf again", counted(left, "record"))
        _taker(ledger.settings)  # A callback that cannot be loaded must stop the start.
        yield
        return
    with _forwarding(ledger, wait=True):
        yield
        if left := await asyncio.to_thread(forward, ledger, _LAST_CHANCE):
            log.warning("%s will be forwarded at the next start", counted(left, "record"))


class Outlet:
    """Sends finished records to the output that is set. The collector and `flush` take turns."""

    def __init__(self, ledger: Ledger, fs: FileSystem | None = None) -> None:
        self._ledger = ledger
        self._fs = fs
        self._publisher = Publisher(ledger.database, ledger.settings, fs)
        self._recoverer = Recoverer(ledger, fs)

    def publish(self, now: int, flush: Closure | None = None) -> list[Path]:
        """Returns the new CDR files."""
        settings = self._ledger.settings
        with _locked(settings.data / "publisher.lock", wait=True):
            if self._recoverer.keep_up(now):  # The waiting records are not as they were read.
                self._publisher = Publisher(self._ledger.database, settings, self._fs)
            if settings.output.cgf:
                return []
            if take := _taker(settings, self._fs):
                billing_feed.feed(self._ledger, take, now, self._fs)
                return []
            return self._publisher.publish(now, flush)


def flush(ledger: Ledger, closure: Closure) -> list[Path]:
    return Outlet(ledger).publish(int(time.time()), closure)


def forward(ledger: Ledger, timeout: float) -> int:
    """Wait for Ga to take all finished records, and return how many it has not.

    If no collector is forwarding them, that is done here.
    """
    if not ledger.settings.output.cgf:
        return 0
    outbox, end = LedgerOutbox(ledger), time.monotonic() + timeout
    with ExitStack() as stack:
        with suppress(BlockingIOError):
            stack.enter_context(_forwarding(ledger, wait=False))
        while not outbox.is_empty() and time.monotonic() < end:
            time.sleep(_POLL / 4)
    return outbox.pending()


def _taker(settings: Settings, fs: FileSystem | None = None) -> billing_feed.Take | None:
    if settings.output.jsonl:
        return billing_feed.JsonLines(settings.data / settings.output.jsonl, fs)
    return billing_feed.callback(settings.output.callback) if settings.output.callback else None


@contextmanager
def _forwarding(ledger: Ledger, wait: bool) -> Iterator[None]:
    to = ledger.settings.output
    with _locked(ledger.settings.data / "forwarder.lock", wait):
        outbox = LedgerOutbox(ledger)
        with GaWorker(outbox, to.cgf, to.cgf_source, to.cgf_window, to.cgf_timeout, _POLL):
            yield


@contextmanager
def _locked(path: Path, wait: bool) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(path, wait))
        except BlockingIOError:
            raise
        except OSError as error:
            raise StorageError(
                str(path), f"cannot lock: {error.strerror}", "check the folder"
            ) from None
        yield
