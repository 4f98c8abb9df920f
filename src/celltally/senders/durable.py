"""The Rf sender and the Ga sender. Each keeps what it is given on disk until a peer has it."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Self, TypeVar

from celltally.charging.rf.identity import Identity
from celltally.charging.rf.sending import RfSending
from celltally.errors import DataError, Malformed, UsageError
from celltally.records.record_type import record_type_number
from celltally.senders.ga_outbox import SpoolOutbox
from celltally.senders.ga_worker import GaWorker
from celltally.senders.rf_worker import RfWorker
from celltally.senders.spool import Spool
from celltally.senders.worker import Worker
from celltally.settings import units
from celltally.settings.units import Address
from celltally.storage.format import Format
from celltally.storage.locks import locked
from celltally.wire import avps, diameter
from celltally.wire.gtp_prime import MAX_RECORD_IN_DATAGRAM
from celltally.wire.release import OWN_RELEASE, Release

T = TypeVar("T")


@contextmanager
def claimed_spool(folder: Path, kind: str, limit: int) -> Iterator[Spool]:
    """Open the spool in a folder, for its one user."""
    with ExitStack() as stack:
        try:
            folder.mkdir(0o750, parents=True, exist_ok=True)
            stack.enter_context(locked(folder, wait=False))
        except BlockingIOError:
            cause = "another sender or node is using this spool"
            raise UsageError(str(folder), cause, "give each its own folder") from None
        except OSError as error:
            cause = f"cannot be used as a folder for a spool: {error.strerror}"
            raise UsageError(str(folder), cause, "check it, or give another") from None
        yield stack.enter_context(closing(Spool(folder / "spool.sqlite", kind, limit)))


class Spooling:
    """What the senders and the charging node share. `_resources` is None once it is closed."""

    _spool: Spool
    _worker: Worker
    _resources: ExitStack | None = None

    def close(self, timeout: float = 2.0) -> None:
        """Go on delivering for up to `timeout` seconds. The rest stays on disk for the next start."""
        if self._resources:
            with self._resources:
                try:
                    self._wind_down(timeout)
                finally:
                    self._resources = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _wind_down(self, timeout: float) -> None:
        raise NotImplementedError

    def _check_open(self) -> None:
        if self._resources is None:
            raise UsageError(type(self).__name__, "it is closed", "make a new one")


class SpoolingRequests(Spooling):
    """What the Rf sender and the charging node share: the requests that were refused."""

    def refused(self) -> list[tuple[int, bytes]]:
        """The requests that a CDF refused for good, each after its Result-Code."""
        self._check_open()
        return self._spool.refused()

    def clear_refused(self, *, retry: bool) -> None:
        """Send the refused requests again, or drop them."""
        self._check_open()
        with self._spool.database.transaction():
            self._spool.clear_refused(retry)
        self._worker.wake()


class _Sender(Spooling):
    """What the two senders share."""

    @property
    def pending(self) -> int:
        """How many requests or records are not yet acknowledged."""
        self._check_open()
        return self._spool.count()

    def flush(self, timeout: float | None = None) -> bool:
        """Wait until nothing is pending. Returns False if `timeout` seconds pass first."""
        self._check_open()
        return self._worker.wait_until(lambda: self._spool.is_empty() and not self.pending, timeout)

    def _wind_down(self, timeout: float) -> None:
        self.flush(timeout)

    def _start(self, worker: Worker, resources: ExitStack) -> None:
        self._worker = resources.enter_context(worker)
        self._resources = resources.pop_all()

    def _add(self, items: Sequence[bytes], noun: str, check: Callable[[bytes], None]) -> None:
        self._check_open()
        for number, item in enumerate(items, 1):
            try:
                if not isinstance(item, bytes):
                    raise Malformed(f"it is {type(item).__name__}, not bytes")
                check(item)
            except Malformed as error:
                remedy = "nothing of this call was spooled, so mend it and repeat the call"
                raise DataError(f"{noun} {number}", str(error), remedy) from None
        with self._spool.database.transaction():
            self._spool.add(items)
            self._spool.check_room()
        self._worker.wake()


class RfSender(_Sender, SpoolingRequests):
    """Sends accounting requests to the first of `cdfs` that works. Threads may share it."""

    _parts: tuple[Format, ...] = ()  # A subclass's own tables in the spool.

    def __init__(
        self,
        spool: str | os.PathLike[str],
        cdfs: str | Sequence[str],
        *,
        host: str,
        realm: str,
        spool_limit: int = 1 << 30,
        window: int = 256,
        timeout: float = 10.0,
        watchdog: float = 30.0,
    ) -> None:
        names = list(map(str, _peers("cdfs", cdfs)))
        identity = Identity(_parsed("host", units.name, host), _parsed("realm", units.name, realm))
        _check_positive(spool_limit=spool_limit, window=window, timeout=timeout, watchdog=watchdog)
        with ExitStack() as stack:
            self._spool = stack.enter_context(
                claimed_spool(Path(spool), "an Rf sender", spool_limit)
            )
            for part in self._parts:
                part.upgrade(self._spool.database)
            begin = partial(
                RfSending,
                identity,
                names,
                self._spool,
                window=window,
                timeout=timeout,
                watchdog=watchdog,
            )
            self._start(RfWorker(self._spool.database, begin), stack)

    def send(self, *requests: bytes) -> None:
        """Spool whole ACRs: all of them, on disk when this returns, or none."""
        self._add(requests, "request", _check_request)


class GaSender(_Sender):
    """Sends CDRs to the first of `cgfs` that works. Threads may share it."""

    def __init__(
        self,
        spool: str | os.PathLike[str],
        cgfs: str | Sequence[str],
        *,
        source: str | None = None,
        release: tuple[int, int] = OWN_RELEASE,
        spool_limit: int = 1 << 30,
        window: int = 32,
        timeout: float = 3.0,
    ) -> None:
        addresses = _peers("cgfs", cgfs)
        origin = _parsed("source", units.address, source) if source else None
        _check_positive(spool_limit=spool_limit, window=window, timeout=timeout)
        if not (3 <= release[0] <= 255 and 0 <= release[1] <= 254):
            raise UsageError("release", f"{release} is not one", "give a pair such as (15, 4)")
        with ExitStack() as stack:
            self._spool = stack.enter_context(
                claimed_spool(Path(spool), "a Ga sender", spool_limit)
            )
            self._outbox = SpoolOutbox(self._spool, Release(*release))
            self._start(GaWorker(self._outbox, addresses, origin, window, timeout), stack)

    def send(self, *records: bytes) -> None:
        """Spool CDRs in BER: all of them, on disk when this returns, or none."""
        self._add(records, "record", _check_record)

    @property
    def pending(self) -> int:
        """How many records are not yet acknowledged, or are held by a second CGF."""
        self._check_open()
        return self._outbox.pending()


def _parsed(name: str, parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except Malformed as error:
        raise UsageError(name, f"it cannot be {text!r}", f"give {error}") from None


def _peers(name: str, given: str | Sequence[str]) -> tuple[Address, ...]:
    text = given if isinstance(given, str) else ", ".join(map(str, given))
    if addresses := _parsed(name, units.peers, text):
        return addresses
    raise UsageError(name, "it names no peer", "give a host and port, or a list of them")


def _check_positive(**numbers: float) -> None:
    for name, number in numbers.items():
        if not 0 < number < float("inf"):
            raise UsageError(name, f"it cannot be {number!r}", "give a number above 0")


def _check_request(data: bytes) -> None:
    if diameter.Framer().feed(data) != [data]:
        raise Malformed("it is not one whole Diameter message")
    message = diameter.Message(data)
    if message.command != diameter.ACCOUNTING or not message.flags & diameter.REQUEST:
        raise Malformed("it is not an Accounting-Request")
    for avp in (avps.SESSION_ID, avps.ACCOUNTING_RECORD_NUMBER):
        if not message.avps.get(avp):
            raise Malformed(f"it has no {avp.name}, by which a CDF knows a repeat")


def _check_record(data: bytes) -> None:
    if len(data) > MAX_RECORD_IN_DATAGRAM:
        raise Malformed(f"{len(data):,} octets do not fit a Ga packet")
    try:
        record_type_number(data)
    except Malformed as error:
        raise Malformed(f"it is not one BER record: {error}") from None
