"""Finished records that have not left the ledger yet."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from celltally.collector.ledger import books
from celltally.collector.ledger.books import Books
from celltally.records.catalogue import BY_NUMBER
from celltally.records.record_type import Amount
from celltally.storage.database import Database, Row, scan
from celltally.wire.release import Release

# `inputs` counts the requests that a record settles in the books. `source` is the session or the
# packet that it came from, and `part` its place among that one's records.
_WRITTEN = "time, stream, edition, interface, node, record_type, inputs, source, part, record"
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
        amount = Amount(self.inputs)
        record_type = BY_NUMBER.get(self.record_type)
        if record_type is None:
            return "", amount
        record_type.measure(self.record, amount)
        return record_type.name, amount


class Range(NamedTuple):
    """The waiting records of one stream and one release, from `first_id` to `last_id`."""

    first_id: int
    last_id: int
    stream: str
    edition: int


_COLUMNS = ", ".join(Waiting._fields)


def add(database: Database, rows: Sequence[Row]) -> None:
    database.insert(f"INSERT INTO waiting ({_WRITTEN}) VALUES (...)", rows)


def pages_after(database: Database, id: int) -> Iterator[list[Row]]:
    """Whole rows, each led by its id. They end with what is waiting now, however fast more comes."""
    [(last,)] = database.run("SELECT max(id) FROM waiting")
    sql = f"SELECT id, {_WRITTEN} FROM waiting WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
    while id < (last or 0) and (rows := database.run(sql, id, last, _PAGE)):
        yield rows
        id = rows[-1][0]


def is_waiting(database: Database, id: int) -> bool:
    return bool(database.run("SELECT 1 FROM waiting WHERE id = ?", id))


def each(database: Database) -> Iterator[Waiting]:
    return map(Waiting._make, scan(database, "waiting", _COLUMNS, 0))


def oldest(database: Database, most: int) -> list[tuple[Release, Waiting]]:
    sql = f"SELECT edition, {_COLUMNS} FROM waiting ORDER BY id LIMIT ?"
    return [(Release.of_edition(row[0]), Waiting._make(row[1:])) for row in database.run(sql, most)]


def count(database: Database) -> int:
    return int(database.run("SELECT count(*) FROM waiting")[0][0])


def size(database: Database) -> int:
    return int(database.run("SELECT sum(length(record)) FROM waiting")[0][0] or 0)


def count_in(database: Database, records: Range) -> int:
    return int(database.run(f"SELECT count(*) FROM waiting WHERE {_IN_RANGE}", *records)[0][0])


def remove(database: Database, records: Range) -> None:
    """Within the transaction that gives them another home."""
    database.run(f"DELETE FROM waiting WHERE {_IN_RANGE}", *records)


def hand_over(database: Database, records: Sequence[Waiting], now: int) -> None:
    """Book records that leave in no file as filed, within the caller's transaction."""
    changes = Books(database)
    for record in records:
        name, amount = record.measure()
        changes.account(now, record.interface, record.node, name).post(books.FILED, amount)
    database.run_in("DELETE FROM waiting WHERE id IN (...)", [record.id for record in records])
    changes.save(now)
