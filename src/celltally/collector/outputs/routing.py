"""Where a collector's finished records go: into files, over Ga, or straight into billing."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs import billing_feed
from celltally.collector.outputs.forwarding import LedgerOutbox
from celltally.collector.outputs.publisher import Publisher
from celltally.collector.outputs.recovery import Recoverer
from celltally.errors import DataError, StorageError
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
async def running(ledger: Ledger) -> AsyncIterator["Forwarding | None"]:
    """Keep the output ready. Entered before the collector listens, and left after its last `flush`."""
    if not ledger.settings.output.cgf:
        if left := in_packets(ledger.database):
            log.warning("%s wait for a CGF; set output.cgf again", counted(left, "record"))
        yield None
        return
    with _forwarding(ledger, wait=True) as forwarding:
        yield forwarding
        if left := await asyncio.to_thread(forward, ledger, _LAST_CHANCE):
            log.warning("%s will be forwarded at the next start", counted(left, "record"))


class Forwarding(NamedTuple):
    """A ledger's records on their way over Ga."""

    outbox: LedgerOutbox
    worker: GaWorker

    def check(self) -> None:
        """Raise whatever keeps records from getting there."""
        if failure := self.worker.failure:
            raise failure.with_traceback(None)
        if self.worker.is_cut_off:
            raise DataError(
                "output.cgf", "no CGF answers", "check them (the records stay in the store)"
            )
        if count := self.outbox.count_too_large():
            cause = f"{counted(count, 'record')} cannot be sent, being too large for a datagram"
            raise DataError("output.cgf", cause, "`flush --set output.cgf=off` puts them in a file")
        if count := self.outbox.count_unsendable():
            cause = f"an older celltally left {counted(count, 'packet')} too large for a datagram"
            raise DataError("output.cgf", cause, "take their records from the table ga_packets")


class Outlet:
    """Sends finished records to the output that is set. The collector and `flush` take turns."""

    def __init__(self, ledger: Ledger, fs: FileSystem | None = None) -> None:
        self._ledger = ledger
        self._fs = fs
        self._take = _taker(ledger.settings, fs)
        self._settings = ledger.settings
        self._publisher = Publisher(ledger.database, ledger.settings, fs)
        self._recoverer = Recoverer(ledger, fs)

    def publish(self, now: int, flush: Closure | None = None) -> list[Path]:
        """Send on all that is due. Returns the new CDR files."""
        with self._turn(now):
            if self._ledger.settings.output.makes_files:
                return self._publisher.publish(now, flush)
            published = self._publisher.finish_ready(now)
            while self._feed(now):
                pass
            return published

    def step(self, now: int, flush: Closure | None = None) -> bool:
        """Send on a part of what is due. Returns whether there is more."""
        with self._turn(now):
            if not self._ledger.settings.output.makes_files:
                self._publisher.finish_ready(now)
                return self._feed(now)
            self._publisher.step(now, flush)
            return self._publisher.has_more

    def _feed(self, now: int) -> bool:
        """A CGF needs no feeding: its worker takes the records."""
        return bool(self._take and billing_feed.feed(self._ledger, self._take, now, self._fs))

    @contextmanager
    def _turn(self, now: int) -> Iterator[None]:
        settings = self._ledger.settings
        with _locked(settings.data / "publisher.lock", wait=True):
            is_stale = self._recoverer.keep_up(
                now
            )  # The waiting records are not as they were read.
            if settings is not self._settings:  # They have been reloaded.
                self._settings, self._recoverer = settings, Recoverer(self._ledger, self._fs)
                self._recoverer.keep_up(now)
                is_stale = True
            if is_stale:
                self._publisher = Publisher(self._ledger.database, settings, self._fs)
            yield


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
def _forwarding(ledger: Ledger, wait: bool) -> Iterator[Forwarding]:
    to = ledger.settings.output
    with _locked(ledger.settings.data / "forwarder.lock", wait):
        outbox = LedgerOutbox(ledger)
        worker = GaWorker(outbox, to.cgf, to.cgf_source, to.cgf_window, to.cgf_timeout, _POLL)
        with worker:
            yield Forwarding(outbox, worker)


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
