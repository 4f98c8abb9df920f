"""A collector in virtual time: the production ledger, peer and outputs, with links for sockets."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

from celltally.charging.ga.transfer import Transfer, is_transfer, respond_at_once
from celltally.charging.rf.identity import Identity
from celltally.charging.rf.peer import Peer
from celltally.charging.rf.request import Request
from celltally.collector.intake import spooled
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs import billing_feed
from celltally.collector.outputs.publisher import Publisher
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
_CHORES = 60


class _Unsynced(FileSystem):
    def sync(self, path: Path) -> None:
        """A simulated machine does not lose power."""


def unsynced(database: Database) -> None:
    for pragma in ("synchronous = OFF", "journal_mode = MEMORY", "locking_mode = EXCLUSIVE"):
        database.run(f"PRAGMA {pragma}")
    database.run("PRAGMA cache_size = -16384")


class Collector:
    """Its store is made when it is first needed. A crash loses only what is not yet stored."""

    def __init__(self, host: Host, clock: Clock, settings: Settings) -> None:
        self.host = host
        self.settings = settings
        self.on_request: Callable[[bytes], object] = lambda _: None
        self.on_records: Callable[[], object] = lambda: None  # For one whose output is Ga.
        self._clock = clock
        self._identity = Identity(settings.node.host, settings.node.realm)
        self._requests: list[tuple[Request, Reply]] = []
        self._transfers: list[tuple[Transfer, Reply]] = []
        self._spool: Spool | None = None
        self._has_sessions = False
        self._gathering = False
        self._chores = Timer(clock, self._do_chores)
        host.on_crash += [self._requests.clear, self._transfers.clear]
        host.on_start.append(self._gather)

    @cached_property
    def ledger(self) -> Ledger:
        self.settings.data.mkdir(exist_ok=True)
        database = Sqlite(self.settings.data / "ledger.sqlite")
        unsynced(database)
        # A ledger's id is random, and shows in sequence numbers and in each record's `_id`.
        database.run("UPDATE meta SET value = ? WHERE name = 'ledger'", self.host.packed.hex())
        self._chores.set(self._clock.now + _CHORES)
        return Ledger(database, self.settings)

    @property
    def is_used(self) -> bool:
        return "ledger" in self.__dict__

    @property
    def is_idle(self) -> bool:
        return not self._gathering and (self._spool is None or self._spool.is_empty())

    def accept(self) -> Peer:
        return Peer(
            self._identity, self.host.address, self.settings.rf.watchdog, self._clock.now, 0
        )

    def receive_rf(self, data: bytes, peer: Peer, source: Host, reply: Reply) -> None:
        now, oid = self._clock.now, self.settings.records.extension_oid
        for raw in peer.receive(data, now):
            request = Request(diameter.Message(raw), source.address, oid, int(now)).read()
            self._has_sessions |= request.kind != diameter.EVENT
            self._requests.append((request, reply))
            self._gather()
            self.on_request(raw)
        if output := bytes(peer.output) + peer.last_words:
            peer.output.clear()
            reply(output)

    def receive_ga(self, data: bytes, source: Host, reply: Reply) -> None:
        message = gtp_prime.Message.parse(data)
        if is_transfer(message):
            self._transfers.append((Transfer.read(message, source.address), reply))
            self._gather()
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
        settings, now = self.settings, int(self._clock.now)
        if settings.output.jsonl:
            take = billing_feed.JsonLines(settings.data / settings.output.jsonl, _Unsynced())
            billing_feed.feed(self.ledger.database, take, now)
        elif settings.output.makes_files:
            self._publisher.publish(now, flush)

    @cached_property
    def _publisher(self) -> Publisher:
        return Publisher(self.ledger.database, self.settings, _Unsynced())

    def _gather(self) -> None:
        if not self._gathering:
            self._gathering = True
            self._clock.after(_GATHERING, self._store)

    def _store(self) -> None:
        self._gathering, now = False, int(self._clock.now)
        if not self.host.up:
            return
        if self._requests or self._transfers:
            self._clock.after(_SYNCING, self._answer, self._take(now), self.host.restarts)
        if self._spool and not self._spool.is_empty():
            while taken := spooled.take(self._spool, self.ledger, now):
                for request in taken:
                    self.on_request(request)
            if not self._spool.is_empty():
                self._gather()
        self.on_records()

    def _take(self, now: int) -> list[tuple[Reply, bytes]]:
        requests, transfers = self._requests, self._transfers
        refusals, causes = self.ledger.take(
            [r for r, _ in requests], [t for t, _ in transfers], now
        )
        answers = [
            (reply, self._identity.answer(request.message, refusal))
            for (request, reply), refusal in zip(requests, refusals, strict=True)
        ]
        answers += [
            (reply, transfer.response(cause))
            for (transfer, reply), cause in zip(transfers, causes, strict=True)
        ]
        requests.clear()
        transfers.clear()
        return answers

    def _answer(self, answers: list[tuple[Reply, bytes]], restarts: int) -> None:
        if restarts == self.host.restarts:
            for reply, answer in answers:
                reply(answer)

    def _do_chores(self) -> None:
        self._chores.set(self._clock.now + _CHORES)
        if self.host.up:
            self._tick(int(self._clock.now))
            self.publish()

    def _tick(self, now: int) -> None:
        while self.ledger.tick(now):
            pass
        self.on_records()
