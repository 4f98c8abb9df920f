"""The ledger's list of CDR files, from "ready" to published."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec import msgpack

from celltally.collector.ledger import books, meta, waiting_records
from celltally.collector.ledger.books import Books
from celltally.collector.ledger.waiting_records import Range
from celltally.records.catalogue import BY_NUMBER
from celltally.records.record_type import Amount
from celltally.storage.database import Database, Row, scan


class File(NamedTuple):
    """One CDR file, as it was when it became ready."""

    time: int
    stream: str
    sequence: int
    name: str
    records: int
    size: int
    sha256: bytes
    staged: str  # Paths from the data folder.
    staged_copy: str
    owner: str  # The collector in whose folders it is.


class Listed(NamedTuple):
    """A file, with what has become of it."""

    file: File
    published: bool
    removed: bool  # By retention.
    totals: dict[str, list[int]] | None  # Octets by record type. None if it was found at a restore.


class Overtaken(Exception):
    """Another publisher has filed some of these records."""


FILE_COLUMNS = ", ".join(File._fields)
_LISTED = f"id, published, removed, totals, {FILE_COLUMNS}"


def next_sequence(database: Database, stream: str) -> int:
    [(last,)] = database.run("SELECT max(sequence) FROM files WHERE stream = ?", stream)
    return int(last or 0) + 1


def mark_ready(
    database: Database,
    file: File,
    records: Range,
    links: list[tuple[bytes, int]],
    amounts: dict[tuple[str, str, int], Amount],
) -> None:
    """Move waiting records into a staged file, which from this commit on is their only home.

    `links` has each record's source and part, and `amounts` is by interface, node and recordType.
    """
    changes = Books(database)
    totals: dict[str, Amount] = defaultdict(Amount)
    for (interface, node, number), amount in amounts.items():
        name = BY_NUMBER[number].name if number in BY_NUMBER else ""
        changes.account(file.time, interface, node, name).post(books.FILED, amount)
        totals[name].add(amount)
    row = (*file, json.dumps({name: total.numbers()[1:] for name, total in totals.items()}))
    find = "SELECT id FROM files WHERE stream = ? AND sequence = ?"
    with database.transaction():
        present = waiting_records.count_in(database, records)
        if present != file.records or database.run(find, file.stream, file.sequence):
            raise Overtaken
        database.insert(f"INSERT INTO files ({FILE_COLUMNS}, totals) VALUES (...)", [row])
        [(id,)] = database.run(find, file.stream, file.sequence)
        waiting_records.remove(database, records)
        database.run("INSERT INTO filed VALUES (?, ?, ?)", id, file.time, msgpack.encode(links))
        changes.save(file.time)


def all_files(database: Database) -> Iterator[Listed]:
    """Oldest first."""
    return map(_listed, scan(database, "files", _LISTED, 0))


def latest(database: Database, most: int) -> list[Listed]:
    """Newest first."""
    return [
        *map(_listed, database.run(f"SELECT {_LISTED} FROM files ORDER BY id DESC LIMIT ?", most))
    ]


def named(database: Database, name: str) -> Listed | None:
    return next(
        map(_listed, database.run(f"SELECT {_LISTED} FROM files WHERE name = ?", name)), None
    )


def _listed(row: Row) -> Listed:
    _, published, removed, totals, *file = row
    return Listed(File._make(file), bool(published), bool(removed), json.loads(totals))


def ready(database: Database) -> list[File]:
    sql = f"SELECT {FILE_COLUMNS} FROM files WHERE published = 0 ORDER BY id"
    return [File._make(row) for row in database.run(sql)]


def mark_published(database: Database, file: File) -> None:
    with database.transaction():
        sql = "UPDATE files SET published = 1, owner = ? WHERE stream = ? AND sequence = ?"
        database.run(sql, meta.owner(database), file.stream, file.sequence)


def mark_removed(database: Database, removed: Iterable[File]) -> None:
    with database.transaction():
        for file in removed:
            sql = "UPDATE files SET removed = 1 WHERE stream = ? AND sequence = ?"
            database.run(sql, file.stream, file.sequence)
