"""A collector in virtual time: the production core and peer machine, with links for sockets."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

from celltally.charging.ga.transfer import GA, is_transfer, respond_at_once
from celltally.charging.rf.peer import Peer
from celltally.charging.rf.request import RF
from celltally.collector import core
from celltally.collector.core import Parcel
from celltally.collector.data_folder import STORE
from celltally.collector.formats import LEDGER
from celltally.collector.intake import ledger_on, spooled
from celltally.collector.intake.rf import identity_of
from celltally.collector.ledger import meta
from celltally.collector.ledger.ledger import Ledger
from celltally.senders.spool import Spool
from celltally.settings import Settings
from celltally.simulation.clock import Clock, Timer
from celltally.simulation.network import Host
from celltally.storage.database import Database
from celltally.storage.filesystem import FileSystem
from celltally.storage.sqlite import Sqlite
from celltally.wire import diameter, gtp_prime
from celltally.wire.cdr_file import Closure

Reply = Callable[[bytes], object]

_GATHERING = 0.5  # Seconds for which a batch is gathered.
_SYNCING = 0.05  # Seconds from storing to answering, in which a crash may come.
_TICK = 60  # Seconds between runs of the timers and the publisher.


class _Unsynced(FileSystem):
    def sync(self, path: Path) -> None:
        """A simulated machine does not lose power."""


def unsynced(database: Database) -> None:
    for pragma in ("synchronous = OFF", "journal_mode = MEMORY", "locking_mode = EXCLUSIVE"):
        database.run(f"PRAGMA {pragma}")
    database.run("PRAGMA cache_size = -16384")


class Collector:
    """Drives the core on a simulated host, whose crash loses what is not yet stored.

    Its store is made when it is first needed.
    """

    def __init__(self, host: Host, clock: Clock, settings: Settings) -> None:
        self.host = host
        self.settings = settings
        self.on_request: Callable[[bytes], object] = lambda _: None
        self.on_records: Callable[[], object] = lambda: None  # For one whose output is Ga.
        self._clock = clock
        self._identity = identity_of(settings)
        self._unstored: list[tuple[Parcel, float, Reply]] = []  # With when each came.
        self._has_failed = False
        self._spool: Spool | None = None
        self._has_sessions = False
        self._gathering = False
        self._timer = Timer(clock, self._tick_and_publish)
        host.on_crash.append(self._unstored.clear)
        host.on_start.append(self._gather)

    @property
    def ledger(self) -> Ledger:
        return self._core.ledger

    @cached_property
    def _core(self) -> core.Collector:
        self.settings.data.mkdir(exist_ok=True)
        database = Sqlite(self.settings.data / STORE, LEDGER)
        unsynced(database)
        # A ledger's id is random, and shows in sequence numbers and in each record's `_id`.
        meta.put(database, "ledger", self.host.packed.hex())
        self._timer.set(self._clock.now + _TICK)
        return core.Collector(ledger_on(database, self.settings), _Unsynced())

    @property
    def is_used(self) -> bool:
        return "_core" in self.__dict__

    @property
    def is_idle(self) -> bool:
        return not self._gathering and (self._spool is None or self._spool.is_empty())

    def accept(self) -> Peer:
        return Peer(
            self._identity, self.host.address, self.settings.rf.watchdog, self._clock.now, 0
        )

    def receive_rf(self, data: bytes, peer: Peer, source: Host, reply: Reply) -> None:
        for raw in peer.receive(data, self._clock.now):
            self.receive(RF, raw, source, reply)
            self.on_request(raw)
        if output := bytes(peer.output) + peer.last_words:
            peer.output.clear()
            reply(output)

    def receive_ga(self, data: bytes, source: Host, reply: Reply) -> None:
        message = gtp_prime.Message.parse(data)
        if is_transfer(message):
            self.receive(GA, data, source, reply)
        elif response := respond_at_once(message, self.host.restarts):
            reply(response)

    def receive_spool(self, spool: Spool, has_sessions: bool) -> None:
        """Its own host has put requests in this spool."""
        self._spool = spool
        self._has_sessions |= has_sessions
        self._gather()

    def close_sessions(self) -> None:
        if self._has_sessions:
            self._tick(int(self._clock.now) + self.settings.records.silence_limit)

    def publish(self, flush: Closure | None = None) -> None:
        self._core.publish(int(self._clock.now), flush)

    def receive(self, interface: str, raw: bytes, source: Host, reply: Reply) -> None:
        """One whole request, past its connection."""
        self._unstored.append((Parcel(interface, source.address, [raw]), self._clock.now, reply))
        self._gather()

    def _gather(self) -> None:
        if not self._gathering:
            self._gathering = True
            self._clock.after(_GATHERING, self._store)

    def _store(self) -> None:
        self._gathering, now = False, int(self._clock.now)
        if not self.host.up:
            return
        if self._unstored:
            self._clock.after(_SYNCING, self._answer, self._take(now), self.host.restarts)
        if self._spool and not self._spool.is_empty():
            while taken := spooled.take(self._spool, self.ledger, now):
                for request in taken:
                    self.on_request(request)
            if not self._spool.is_empty():
                self._gather()
        self.on_records()

    def _take(self, now: int) -> list[tuple[Reply, bytes]]:
        parcels = [self._core.read(parcel, int(came)) for parcel, came, _ in self._unstored]
        kinds = {parcel.arrivals[0].kind for parcel in parcels if parcel.interface == RF}
        self._has_sessions |= bool(kinds - {diameter.EVENT})
        failure = self._core.store(parcels, now)
        if failure and self._has_failed:  # The senders would try again for ever.
            raise failure
        self._has_failed = failure is not None
        answers = [(reply, parcel.answers[0]) for parcel, _, reply in self._unstored]
        self._unstored.clear()
        return answers

    def _answer(self, answers: list[tuple[Reply, bytes]], restarts: int) -> None:
        if restarts == self.host.restarts:
            for reply, answer in answers:
                reply(answer)

    def _tick_and_publish(self) -> None:
        self._timer.set(self._clock.now + _TICK)
        if self.host.up:
            self._tick(int(self._clock.now))
            self.publish()

    def _tick(self, now: int) -> None:
        while self._core.tick(now):
            pass
        self.on_records()
