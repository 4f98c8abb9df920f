"""Finished records that have not left the ledger yet."""

from collections.abc import Container, Iterator, Sequence
from itertools import accumulate, islice
from typing import NamedTuple

from msgspec import msgpack

from celltally.collector.ledger import books, bundles, departures, in_packets, quarantine
from celltally.collector.ledger.books import Books
from celltally.collector.ledger.bundles import COLUMNS, MOST_RECORDS, Bundle
from celltally.collector.ledger.departures import Booked, Departed, Departure
from celltally.collector.ledger.quarantine import Item, Kind
from celltally.records.catalogue import BY_NUMBER
from celltally.records.record_type import Amount
from celltally.storage.database import Database, Row, as_shared

FINISHED = "finished"  # The form of a quarantined item that is one of these.

_PAGE = 256  # Records, roughly.
_FEWEST_ROWS = _PAGE // MOST_RECORDS
_ANY_ID = 1 << 62
_ROWS = f"SELECT id, {COLUMNS} FROM waiting"
_OF_STREAM = "id BETWEEN ? AND ? AND stream = ? AND edition = ?"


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

    def measure(self) -> tuple[str, Amount]:
        """The name of its type in the books, and what it holds."""
        return measure(self.record_type, self.inputs, self.record)

    def booked(self) -> Booked:
        name, amount = self.measure()
        return Booked(self.interface, self.node, name, books.dump_amount(amount))

    def departed(self) -> Departed:
        return Departed(
            self.id, self.interface, self.node, self.source, self.part, self.memo, self.recorder,
            self.number, bundles.identity(self.source, self.part, self.record),
        )  # fmt: skip


class Range(NamedTuple):
    """The waiting records of one stream and one release, from `first_id` to `last_id`."""

    first_id: int
    last_id: int
    stream: str
    edition: int


def measure(number: int, inputs: int, record: bytes) -> tuple[str, Amount]:
    """The name in the books of a record with this recordType, and what it holds."""
    amount = Amount(inputs)
    record_type = BY_NUMBER.get(number)
    if record_type is None:
        return "", amount
    record_type.measure(record, amount)
    return record_type.name, amount


def add(database: Database, new: Sequence[Bundle]) -> None:
    """Store bundles, whose records get the next ids."""
    if database.collector_id:
        database.insert(f"INSERT INTO waiting ({COLUMNS}) VALUES (...)", [b.row() for b in new])
    elif new:
        [(last,)] = database.run("SELECT max(seq) FROM sqlite_sequence WHERE name = 'waiting'")
        for bundle, count in zip(new, accumulate(len(b.entries) for b in new), strict=True):
            bundle.id = (last or 0) + count
        _put(database, new)


def last_id(database: Database, known: int) -> int:
    """An id, no lower than `known`, up to which no further record can appear."""
    newest = "SELECT max(id) FROM waiting"
    [(last,)] = database.run(newest)
    if known < (last or 0) and (shared := as_shared(database)):
        [(last,)] = shared.between_writers(newest)  # A lower id may be still to commit.
    return max(known, int(last or 0))


def pages(database: Database, after: int = 0, last: int = _ANY_ID) -> Iterator[list[Bundle]]:
    """The bundles with ids above `after` and up to `last`, a few hundred records at a time."""
    sql, most = f"{_ROWS} WHERE id > ? AND id <= ? ORDER BY id LIMIT ?", _FEWEST_ROWS
    while after < last and (page := [*map(bundles.load, database.run(sql, after, last, most))]):
        yield page
        after = page[-1].id
        most = _PAGE * len(page) // sum(len(bundle.entries) for bundle in page)


def is_waiting(database: Database, id: int) -> bool:
    sql = "SELECT 1 FROM waiting WHERE id BETWEEN ? AND ? AND id - records < ?"
    return bool(database.run(sql, id, id + MOST_RECORDS, id))


def each(database: Database) -> Iterator[Whole]:
    """Oldest first."""
    return (whole for page in pages(database) for bundle in page for whole in _wholes(bundle))


def oldest(database: Database, most: int, largest: int = 1 << 30) -> list[Whole]:
    return list(islice((w for w in each(database) if len(w.record) <= largest), most))


def of_sources(database: Database, sources: Sequence[bytes]) -> list[Whole]:
    """Those that were made from these sessions or packets."""
    wanted = set(sources)
    return [whole for whole in each(database) if whole.source in wanted] if wanted else []


def holding(database: Database, clues: Sequence[bytes]) -> list[bytes]:
    """The records that hold any of these runs of octets."""
    holds = " OR ".join(["instr(content, ?) > 0"] * len(clues))
    rows = database.run(f"{_ROWS} WHERE {holds} ORDER BY id", *clues) if clues else []
    records = (whole.record for row in rows for whole in _wholes(bundles.load(row)))
    return [record for record in records if any(clue in record for clue in clues)]


def count(database: Database) -> int:
    return int(database.run("SELECT sum(records) FROM waiting")[0][0] or 0)


def size(database: Database) -> int:
    return int(database.run("SELECT sum(size) FROM waiting")[0][0] or 0)


def remove(database: Database, records: Range) -> int:
    """Within the transaction that gives them another home. Returns how many were there.

    None of their stream and release may be waiting before them. A bundle may go on after them.
    """
    first, last, stream, edition = records
    [(whole_bundles,)] = database.run(
        f"SELECT sum(records) FROM waiting WHERE {_OF_STREAM}", *records
    )
    database.run(f"DELETE FROM waiting WHERE {_OF_STREAM}", *records)
    sql = f"{_ROWS} WHERE {_OF_STREAM} AND id - records < ?"
    rest = database.run(sql, last + 1, last + MOST_RECORDS, stream, edition, last)
    return int(whole_bundles or 0) + len(_cut(database, rest, range(first, last + 1)))


def find(database: Database, ids: Sequence[int]) -> list[Whole]:
    wanted = set(ids)
    return [w for row in _near(database, ids) for w in _wholes(bundles.load(row)) if w.id in wanted]


def hand_over(
    database: Database, records: Sequence[Whole], now: int, to: str, packet: bytes | None = None
) -> None:
    """Book records that leave in no file as filed, within the caller's transaction.

    `packet` is the content of the Ga packet that takes them, if one does.
    """
    ids = [record.id for record in records]
    wholes = _cut(database, _near(database, ids), set(ids))
    if not wholes:
        return
    changes, amounts = Books(database), summed([whole.booked() for whole in wholes])
    for interface, node, name, amount in amounts:
        for outcome in (books.FILED, books.SENT):
            changes.account(now, interface, node, name).post(outcome, books.load_amount(amount))
    changes.save()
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
        name, amount = whole.measure()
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
    changes.save()


def from_quarantine(item: Item) -> Whole:
    return msgpack.decode(item.origin, type=Whole)._replace(record=item.raw)


def take_all(database: Database) -> list[Whole]:
    """Empty the table, for a recovery, which ends with `put_back`."""
    wholes = list(each(database))
    if wholes:
        database.run("DELETE FROM waiting")
    return wholes


def put_back(database: Database, wholes: Sequence[Whole], last_id: int) -> None:
    """Billing knows a record by its id, so none up to `last_id` is given again."""
    _put(database, bundles.of([*wholes]))
    if database.collector_id:
        sequence = "pg_get_serial_sequence('waiting', 'id')"
        database.run(f"SELECT setval({sequence}, greatest(nextval({sequence}), ?))", last_id)
    elif database.run("SELECT 1 FROM sqlite_sequence WHERE name = 'waiting'"):
        database.run("UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = 'waiting'", last_id)
    else:
        database.run("INSERT INTO sqlite_sequence VALUES ('waiting', ?)", last_id)


def _wholes(bundle: Bundle) -> list[Whole]:
    shared = bundle.time, bundle.stream, bundle.edition
    return [
        Whole(id, *shared, *entry) for id, entry in enumerate(bundle.entries, bundle.first_id())
    ]


def _near(database: Database, ids: Sequence[int]) -> list[Row]:
    """The rows with any record from the lowest of these ids to the highest."""
    sql = f"{_ROWS} WHERE id BETWEEN ? AND ? AND id - records < ? ORDER BY id"
    return database.run(sql, min(ids), max(ids) + MOST_RECORDS, max(ids)) if ids else []


def _cut(database: Database, rows: list[Row], ids: Container[int]) -> list[Whole]:
    """Take the records with these ids out of these rows, and return them."""
    wholes = [whole for row in rows for whole in _wholes(bundles.load(row))]
    database.run_in("DELETE FROM waiting WHERE id IN (...)", [row[0] for row in rows])
    _put(database, bundles.of([whole for whole in wholes if whole.id not in ids]))
    return [whole for whole in wholes if whole.id in ids]


def _put(database: Database, numbered: Sequence[Bundle]) -> None:
    rows = [(bundle.id, *bundle.row()) for bundle in numbered]
    database.insert(f"INSERT INTO waiting (id, {COLUMNS}) VALUES (...)", rows)
