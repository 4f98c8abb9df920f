"""Finished records that have not left the ledger yet."""

from collections.abc import Iterator, Sequence
from hashlib import sha256
from typing import NamedTuple

from msgspec import msgpack

from celltally.collector.ledger import books, departures, in_packets, quarantine
from celltally.collector.ledger.books import Books
from celltally.collector.ledger.departures import Booked, Departed, Departure
from celltally.collector.ledger.quarantine import Item, Kind
from celltally.records.catalogue import BY_NUMBER
from celltally.records.record_type import Amount
from celltally.storage.database import Database, Row, as_shared, scan
from celltally.wire.release import Release

FINISHED = "finished"  # The form of a quarantined item that is one of these.

_PAGE = 256
_IN_RANGE = "id BETWEEN ? AND ? AND stream = ? AND edition = ?"


class Waiting(NamedTuple):
    """One finished record, with the account that it is booked to."""

    id: int
    time: int
    interface: str
    node: str
    record_type: int
    inputs: int
    record: bytes

    def measure(self) -> tuple[str, Amount]:
        """The name of its type in the books, and what it holds."""
        return measure(self.record_type, self.inputs, self.record)


class Whole(NamedTuple):
    """One finished record, with all that is stored of it. `Departed` explains most of the names."""

    id: int
    time: int
    stream: str
    edition: int
    interface: str
    node: str
    record_type: int
    inputs: int  # The requests that it settles in the books.
    source: bytes
    part: int
    record: bytes
    memo: bytes
    recorder: bytes
    number: int

    def booked(self) -> Booked:
        name, amount = measure(self.record_type, self.inputs, self.record)
        return Booked(self.interface, self.node, name, books.dump_amount(amount))

    def departed(self) -> Departed:
        return Departed(
            self.id, self.interface, self.node, self.source, self.part, self.memo, self.recorder,
            self.number, identity(self.source, self.part, self.record),
        )  # fmt: skip


class Range(NamedTuple):
    """The waiting records of one stream and one release, from `first_id` to `last_id`."""

    first_id: int
    last_id: int
    stream: str
    edition: int


_COLUMNS = ", ".join(Waiting._fields)
_WRITTEN = ", ".join(Whole._fields[1:])


def identity(source: bytes, part: int, record: bytes) -> bytes:
    """What tells a record from all others, even those with the same octets. It is stored."""
    return sha256(b"%d %d %b%b" % (part, len(source), source, record)).digest()[:16]


def measure(number: int, inputs: int, record: bytes) -> tuple[str, Amount]:
    """The name in the books of a record with this recordType, and what it holds."""
    amount = Amount(inputs)
    record_type = BY_NUMBER.get(number)
    if record_type is None:
        return "", amount
    record_type.measure(record, amount)
    return record_type.name, amount


def add(database: Database, rows: Sequence[Row]) -> None:
    database.insert(f"INSERT INTO waiting ({_WRITTEN}) VALUES (...)", rows)


def pages_after(database: Database, id: int) -> Iterator[list[Row]]:
    """Whole rows, each led by its id. They end with what is waiting now, however fast more comes."""
    newest = "SELECT max(id) FROM waiting"
    [(last,)] = database.run(newest)
    if id < (last or 0) and (shared := as_shared(database)):
        [(last,)] = shared.between_writers(newest)  # A lower id may be still to commit.
    sql = f"SELECT id, {_WRITTEN} FROM waiting WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
    while id < (last or 0) and (rows := database.run(sql, id, last, _PAGE)):
        yield rows
        id = rows[-1][0]


def is_waiting(database: Database, id: int) -> bool:
    return bool(database.run("SELECT 1 FROM waiting WHERE id = ?", id))


def each(database: Database) -> Iterator[Waiting]:
    return map(Waiting._make, scan(database, "waiting", _COLUMNS, 0))


def oldest(database: Database, most: int, largest: int = 1 << 30) -> list[tuple[Release, Waiting]]:
    sql = f"SELECT edition, {_COLUMNS} FROM waiting WHERE length(record) <= ? ORDER BY id LIMIT ?"
    rows = database.run(sql, largest, most)
    return [(Release.of_edition(row[0]), Waiting._make(row[1:])) for row in rows]


def of_sources(database: Database, sources: Sequence[bytes]) -> list[Whole]:
    """Those that were made from these sessions or packets."""
    rows = database.run_in(f"SELECT id, {_WRITTEN} FROM waiting WHERE source IN (...)", sources)
    return sorted(map(Whole._make, rows))


def holding(database: Database, clues: Sequence[bytes]) -> list[bytes]:
    """The records that hold any of these runs of octets."""
    holds = " OR ".join(["instr(record, ?) > 0"] * len(clues))
    sql = f"SELECT record FROM waiting WHERE {holds} ORDER BY id"
    return [record for (record,) in database.run(sql, *clues)] if clues else []


def count(database: Database) -> int:
    return int(database.run("SELECT count(*) FROM waiting")[0][0])


def size(database: Database) -> int:
    return int(database.run("SELECT sum(length(record)) FROM waiting")[0][0] or 0)


def count_in(database: Database, records: Range) -> int:
    return int(database.run(f"SELECT count(*) FROM waiting WHERE {_IN_RANGE}", *records)[0][0])


def remove(database: Database, records: Range) -> None:
    """Within the transaction that gives them another home."""
    database.run(f"DELETE FROM waiting WHERE {_IN_RANGE}", *records)


def find(database: Database, ids: Sequence[int]) -> list[Whole]:
    rows = database.run_in(f"SELECT id, {_WRITTEN} FROM waiting WHERE id IN (...)", ids)
    return sorted(map(Whole._make, rows))


def hand_over(
    database: Database, records: Sequence[Waiting], now: int, to: str, packet: bytes | None = None
) -> None:
    """Book records that leave in no file as filed, within the caller's transaction.

    `packet` is the content of the Ga packet that takes them, if one does.
    """
    wholes = _take(database, records)
    if not wholes:
        return
    changes, amounts = Books(database), summed([whole.booked() for whole in wholes])
    for interface, node, name, amount in amounts:
        for outcome in (books.FILED, books.SENT):
            changes.account(now, interface, node, name).post(outcome, books.load_amount(amount))
    changes.save(now)
    departures.add(database, Departure(now, [whole.departed() for whole in wholes], amounts, to=to))
    if packet is not None:
        in_packets.add(database, wholes[-1].id, now, packet, amounts)


def summed(amounts: Sequence[Booked]) -> list[Booked]:
    """One for each account."""
    totals: dict[tuple[str, str, str], Amount] = {}
    for booked in amounts:
        totals.setdefault(booked[:3], Amount()).add(books.load_amount(booked.amount))
    return [Booked(*name, books.dump_amount(total)) for name, total in totals.items()]


def quarantine_all(
    database: Database, wholes: Sequence[Whole], kind: Kind, reason: str, now: int
) -> None:
    """Keep records that are no longer in the table. `from_quarantine` is the way back."""
    changes = Books(database)
    for whole in wholes:
        name, amount = measure(whole.record_type, whole.inputs, whole.record)
        account = changes.account(whole.time, whole.interface, whole.node, name)
        account.post(books.ACCEPTED, amount, -1)
        account.post(books.QUARANTINED, amount)
        digest = whole.departed().identity
        while quarantine.known(database, [digest]):  # It has been here before.
            digest += b"'"
        item = Item(
            digest, whole.time, whole.interface, FINISHED, whole.node, whole.node, name, amount,
            kind, reason, whole.record, msgpack.encode(whole._replace(record=b"")),
        )  # fmt: skip
        quarantine.add(database, [item])
    changes.save(now)


def from_quarantine(item: Item) -> Whole:
    return msgpack.decode(item.origin, type=Whole)._replace(record=item.raw)


def take_all(database: Database) -> list[Whole]:
    """Empty the table, for a recovery, which ends with `put_back`."""
    wholes = [*map(Whole._make, scan(database, "waiting", f"id, {_WRITTEN}", 0))]
    if wholes:
        database.run("DELETE FROM waiting")
    return wholes


def put_back(database: Database, wholes: Sequence[Whole], last_id: int) -> None:
    """Billing knows a record by its id, so none up to `last_id` is given again."""
    database.insert(f"INSERT INTO waiting (id, {_WRITTEN}) VALUES (...)", wholes)
    if database.collector_id:
        sequence = "pg_get_serial_sequence('waiting', 'id')"
        database.run(f"SELECT setval({sequence}, greatest(nextval({sequence}), ?))", last_id)
    elif database.run("SELECT 1 FROM sqlite_sequence WHERE name = 'waiting'"):
        database.run("UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = 'waiting'", last_id)
    else:
        database.run("INSERT INTO sqlite_sequence VALUES ('waiting', ?)", last_id)


def _take(database: Database, records: Sequence[Waiting]) -> list[Whole]:
    ids = [record.id for record in records]
    wholes = find(database, ids)
    database.run_in("DELETE FROM waiting WHERE id IN (...)", ids)
    return wholes
