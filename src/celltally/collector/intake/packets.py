# Kernel: compiled by mypyc.
"""Ga packets in the store: each sender's history, and the packets that are held."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Final, NamedTuple

from celltally.charging.ga.receiving import Action, Fate, History, Slot
from celltally.charging.ga.transfer import GA, Transfer
from celltally.collector.ledger import books, quarantine
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.departures import GivenUp
from celltally.collector.ledger.quarantine import Item, Kind
from celltally.records.record_type import Amount
from celltally.storage.database import Database, scan
from celltally.wire.gtp_prime import Command, Message

# The forms of what is quarantined.
PACKET: Final = "packet"  # A whole message.
RECORD: Final = "record"  # One record out of a message.


class Held(NamedTuple):
    """A possibly duplicated packet, which waits for its sender's word."""

    id: str  # As an operator types it.
    time: int
    transfer: Transfer


class Packets:
    """The Ga packets of one batch. Get it by `batch.join(Packets)`."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._database = batch.database
        self._senders: dict[str, History] = {}
        self._new: list[bytes] = []

    def take(self, transfers: list[Transfer]) -> list[int]:
        """Bill what is new. Returns each transfer's cause."""
        numbers: dict[str, set[int]] = defaultdict(set)
        for transfer in transfers:
            numbers[transfer.sender].update([transfer.message.sequence, *transfer.numbers])
        self._batch.lock([], numbers)  # A digest is its sender's too.
        self._load(numbers, self._seen([transfer.digest for transfer in transfers]))
        return [self._take(transfer) for transfer in transfers]

    def replay(self, transfer: Transfer, received: int) -> str:
        """Bill a packet on the operator's word. Returns why not, if it still cannot be."""
        if transfer.refusal is not None:
            return transfer.refusal.reason
        self._post(transfer, books.RECEIVED, received)
        if self._seen([transfer.digest]):
            self._post(transfer, books.REPEATS, received)
        else:
            self._new.append(transfer.digest)
            self._accept(transfer, received)
        return ""

    def recall(self, packets: dict[bytes, tuple[str, bytes]]) -> None:
        """Know again packets that have been billed: each one's sender and memo, by digest.

        The memo is the packet's sequence number, or empty if an older format stored the packet.
        """
        numbers: dict[str, set[int]] = defaultdict(set)
        for sender, memo in packets.values():
            numbers[sender].add(int.from_bytes(memo, "big"))
        seen = self._seen(list(packets))
        self._load(numbers, seen)
        for digest, (sender, memo) in packets.items():
            if memo:
                self._senders[sender].recall(int.from_bytes(memo, "big"), digest, self._batch.now)
            if digest not in seen and digest not in self._new:
                self._new.append(digest)

    def save(self) -> None:
        insert = self._database.insert
        insert(
            "INSERT INTO senders VALUES (...)"
            " ON CONFLICT (sender) DO UPDATE SET position = excluded.position",
            [(name, sender.position) for name, sender in self._senders.items()],
        )
        insert(
            "INSERT INTO slots VALUES (...) ON CONFLICT (sender, number) DO UPDATE SET"
            " position = excluded.position, digest = excluded.digest, time = excluded.time,"
            " diverted = excluded.diverted, fate = excluded.fate",
            [
                (name, number, slot.position, slot.digest, slot.time, slot.diverted, int(slot.fate))
                for name, sender in self._senders.items()
                for number, slot in sender.slots.items()
            ],
        )
        rows = [(self._batch.now, digest) for digest in self._new]
        insert("INSERT INTO packets (time, digest) VALUES (...)", rows)

    def _load(self, numbers: dict[str, set[int]], seen: set[bytes]) -> None:
        sql = "SELECT sender, position FROM senders WHERE sender IN (...)"
        positions = {row[0]: row[1] for row in self._database.run_in(sql, sorted(numbers))}
        for name, wanted in numbers.items():
            rows = self._database.run_in(
                "SELECT number, position, digest, time, diverted, fate FROM slots"
                " WHERE sender = ? AND number IN (...)",
                sorted(wanted),
                name,
            )
            slots = {row[0]: Slot(row[1], row[2], row[3], row[4], Fate(row[5])) for row in rows}
            self._senders[name] = History(positions.get(name, -1), slots, seen)

    def _seen(self, digests: list[bytes]) -> set[bytes]:
        sql = "SELECT digest FROM packets WHERE digest IN (...)"
        return {digest for (digest,) in self._database.run_in(sql, digests)}

    def _take(self, transfer: Transfer) -> int:
        now = self._batch.now
        if transfer.refusal is not None:
            self._keep_packet(transfer, Kind.MALFORMED, transfer.refusal.reason)
            return transfer.refusal.code
        verdict = self._senders[transfer.sender].receive(transfer, now)
        if verdict.action == Action.QUARANTINE:
            self._keep_packet(transfer, Kind.DENIED, "a test packet was told that it never came")
            return verdict.cause
        self._post(transfer, books.RECEIVED, now)
        if verdict.action == Action.REPEAT:
            self._post(transfer, books.REPEATS, now)
        elif verdict.action == Action.ACCEPT:
            self._new.append(transfer.digest)
            self._accept(transfer, now)
        elif verdict.action == Action.HOLD:
            self._new.append(transfer.digest)
            self._hold(transfer)
        self._resolve(verdict.release, Command.RELEASE)
        self._resolve(verdict.cancel, Command.CANCEL)
        return verdict.cause

    def _accept(self, transfer: Transfer, received: int) -> None:
        memo = transfer.message.sequence.to_bytes(2, "big")
        self._batch.add_records(
            transfer.records, transfer.release, GA, transfer.sender, transfer.digest, memo
        )
        for name, amount in transfer.amounts.items():
            self._account(transfer, name, received).post(books.ACCEPTED, amount)
        for index, (reason, record) in enumerate(transfer.not_ber):
            digest = transfer.digest + index.to_bytes(2)
            self._keep(transfer, received, digest, RECORD, 1, Kind.MALFORMED, reason, record)

    def _hold(self, transfer: Transfer) -> None:
        message, now = transfer.message, self._batch.now
        if self._database.run("SELECT 1 FROM held WHERE digest = ?", transfer.digest):
            self._post(transfer, books.REPEATS, now)
            return
        row = (transfer.digest, now, transfer.sender, message.sequence, message.raw)
        self._database.insert("INSERT INTO held VALUES (...)", [row])
        self._post(transfer, books.HELD, now)

    def decide(self, digests: list[bytes], command: Command) -> None:
        """Release or cancel held packets in their sender's place."""
        self._resolve(digests, command)
        fate = Fate.RELEASED if command == Command.RELEASE else Fate.CANCELLED
        sql = "UPDATE slots SET fate = ? WHERE fate = ? AND diverted IN (...)"
        self._database.run_in(sql, digests, int(fate), int(Fate.HELD))

    def _resolve(self, digests: list[bytes], command: Command) -> None:
        sql = "SELECT time, sender, raw FROM held WHERE digest = ?"
        for digest in digests:
            for received, sender, raw in self._database.run(sql, digest):
                self._database.run("DELETE FROM held WHERE digest = ?", digest)
                transfer = Transfer.read(Message.parse(raw), sender)
                self._post(transfer, books.HELD, received, times=-1)
                if command == Command.RELEASE:
                    self._accept(transfer, received)
                else:
                    self._post(transfer, books.CANCELLED, received)
                    self._batch.given_up.append(GivenUp(GA, digest, books.CANCELLED, ""))

    def _keep_packet(self, transfer: Transfer, kind: Kind, reason: str) -> None:
        """A packet that cannot be read counts as one record."""
        now = self._batch.now
        count = max(len(transfer.records) + len(transfer.not_ber), 1)
        self._account(transfer, "", now).post(books.RECEIVED, Amount(count))
        raw = transfer.message.raw
        self._keep(transfer, now, transfer.digest, PACKET, count, kind, reason, raw)

    def _keep(
        self,
        transfer: Transfer,
        received: int,
        digest: bytes,
        form: str,
        count: int,
        kind: Kind,
        reason: str,
        raw: bytes,
    ) -> None:
        if digest in self._batch.kept or quarantine.known(self._database, [digest]):
            self._account(transfer, "", received).post(books.REPEATS, Amount(count))
        else:
            peer = transfer.sender
            self._batch.keep(
                Item(digest, received, GA, form, peer, peer, "", Amount(count), kind, reason, raw)
            )

    def _account(self, transfer: Transfer, record_type: str, time: int) -> books.Account:
        return self._batch.books.account(time, GA, transfer.sender, record_type)

    def _post(self, transfer: Transfer, outcome: str, time: int, times: int = 1) -> None:
        for name, amount in amounts_of(transfer).items():
            self._account(transfer, name, time).post(outcome, amount, times)


def amounts_of(transfer: Transfer) -> dict[str, Amount]:
    """All that a packet holds, by record type's name. Records that are not BER have none."""
    if not transfer.not_ber:
        return transfer.amounts
    nameless = Amount(len(transfer.not_ber))
    nameless.add(transfer.amounts.get("", Amount()))
    return transfer.amounts | {"": nameless}


def held(database: Database) -> Iterator[Held]:
    for digest, time, sender, raw in scan(database, "held", "digest, time, sender, raw", b""):
        yield Held(digest[:6].hex(), time, Transfer.read(Message.parse(raw), sender))
