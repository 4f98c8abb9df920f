"""The ledger's list of CDR files, from "ready" to published."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec import msgpack

from celltally.collector.ledger import books, departures, key_index, meta, waiting_records
from celltally.collector.ledger.books import Books
from celltally.collector.ledger.departures import Booked, Departure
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
    totals: dict[str, list[int]] | None  # Octets by record type. None if an older restore found it.
    span: tuple[int, int] | None = None  # The earliest and latest time of its usage, if known.


class Staged(NamedTuple):
    """A file that is on disk, with all that is to be stored of it. Nothing is left to encode."""

    file: File
    records: Range
    amounts: dict[tuple[str, str, int], Amount]  # By interface, node and recordType.
    span: tuple[int, int] | None
    departed: bytes  # These two are lists in MessagePack, with an item for each record.
    links: bytes
    keys: bytes  # For `key_index`.


class Overtaken(Exception):
    """Another publisher has filed some of these records."""


FILE_COLUMNS = ", ".join(File._fields)
_LISTED = f"id, published, removed, totals, span, {FILE_COLUMNS}"
_THE_FILE = "stream = ? AND sequence = ?"


def next_sequence(database: Database, stream: str) -> int:
    [(last,)] = database.run("SELECT max(sequence) FROM files WHERE stream = ?", stream)
    return int(last or 0) + 1


def mark_ready(database: Database, staged: list[Staged], now: int) -> None:
    """Move waiting records into staged files, which from this commit on are their only home."""
    with database.transaction():
        changes = Books(database)
        for one in staged:
            file, booked = one.file, []
            if waiting_records.remove(database, one.records) != file.records or find(
                database, file
            ):
                raise Overtaken
            for (interface, node, number), amount in one.amounts.items():
                name = BY_NUMBER[number].name if number in BY_NUMBER else ""
                changes.account(now, interface, node, name).post(books.FILED, amount)
                booked.append(Booked(interface, node, name, books.dump_amount(amount)))
            departure = Departure(now, amounts=booked, file=file, span=one.span)
            _list(database, file, departure, one.links, one.keys)
            departures.add(database, departure, one.departed)
        changes.save()


def add(database: Database, file: File, departure: Departure) -> None:
    """List a file as ready, with its departure's totals and links. Within a transaction."""
    links = msgpack.encode([(record.source, record.part) for record in departure.records])
    _list(database, file, departure, links, key_index.ANY)


def _list(database: Database, file: File, departure: Departure, links: bytes, keys: bytes) -> None:
    totals: dict[str, Amount] = defaultdict(Amount)
    for booked in departure.amounts:
        totals[booked.record_type].add(books.load_amount(booked.amount))
    octets = {name: total.numbers()[1:] for name, total in totals.items()}
    row = (*file, json.dumps(octets), json.dumps(departure.span))
    database.insert(f"INSERT INTO files ({FILE_COLUMNS}, totals, span) VALUES (...)", [row])
    sql = f"INSERT INTO filed SELECT id, time, ?, ? FROM files WHERE {_THE_FILE}"
    database.run(sql, links, keys, file.stream, file.sequence)


def find(database: Database, file: File) -> Listed | None:
    """The one that is listed under this file's stream and number."""
    rows = database.run(
        f"SELECT {_LISTED} FROM files WHERE {_THE_FILE}", file.stream, file.sequence
    )
    return _listed(rows[0]) if rows else None


def sequences(database: Database) -> set[tuple[str, int]]:
    """Each file's stream and number."""
    return {(row[0], row[1]) for row in database.run("SELECT stream, sequence FROM files")}


def last_gap(database: Database, old: set[tuple[str, int]]) -> int:
    """The time of the latest file, other than the `old`, that follows a number which is missing."""
    rows = database.run(
        "SELECT stream, sequence, time FROM files AS later WHERE sequence > 1 AND NOT EXISTS"
        " (SELECT 1 FROM files WHERE stream = later.stream AND sequence = later.sequence - 1)"
    )
    return max((row[2] for row in rows if row[:2] not in old), default=0)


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
    _, published, removed, totals, span, *file = row
    times = json.loads(span)
    return Listed(
        File._make(file), bool(published), bool(removed), json.loads(totals), times and tuple(times)
    )


def ready(database: Database) -> list[File]:
    sql = f"SELECT {FILE_COLUMNS} FROM files WHERE published = 0 ORDER BY id"
    return [File._make(row) for row in database.run(sql)]


def mark_published(database: Database, published: list[File]) -> None:
    with database.transaction():
        for file in published:
            note_published(database, file)


def note_published(database: Database, file: File) -> None:
    """Within the caller's transaction."""
    sql = f"UPDATE files SET published = 1, owner = ? WHERE {_THE_FILE}"
    database.run(sql, meta.owner(database), file.stream, file.sequence)


def mark_removed(database: Database, removed: list[File], now: int) -> None:
    """Their receipt must be written before they go."""
    with database.transaction():
        note_removed(database, removed)
        departures.add(database, Departure(now, removed=[*removed]))


def note_removed(database: Database, removed: Iterable[File]) -> None:
    """Within the caller's transaction."""
    for file in removed:
        database.run(f"UPDATE files SET removed = 1 WHERE {_THE_FILE}", file.stream, file.sequence)


def presume_delivered(database: Database, file: File, destination: str) -> None:
    """Keep a file that may have been pushed from being pushed again. Within a transaction."""
    database.run(
        f"INSERT INTO deliveries SELECT id, ?, 2 FROM files WHERE {_THE_FILE}"
        " ON CONFLICT (file, destination) DO UPDATE SET progress = excluded.progress",
        *(destination, file.stream, file.sequence),
    )
