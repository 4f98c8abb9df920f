"""The publisher's side of the ledger: finished records, and the files that they go into."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import msgpack

from celltally.collector.ledger import books
from celltally.collector.ledger.books import Books
from celltally.collector.outputs import open_files
from celltally.collector.outputs.open_files import OpenFile
from celltally.records.catalogue import BY_NUMBER
from celltally.records.record_type import Amount
from celltally.storage.database import Database, Row, scan

_PAGE = 256
_IN_LANE = "id BETWEEN ? AND ? AND stream = ? AND edition = ?"


class Waiting(NamedTuple):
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


class File(NamedTuple):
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
    file: File
    published: bool
    removed: bool  # By retention.
    totals: dict[str, list[int]] | None  # Octets by record type. None if it was found at a restore.


class Overtaken(Exception):
    """Another publisher has filed some of these records."""


WAITING_COLUMNS = ", ".join(Waiting._fields)
FILE_COLUMNS = ", ".join(File._fields)


def ledger_id(database: Database) -> str:
    return str(database.run("SELECT value FROM meta WHERE name = 'ledger'")[0][0])


def owner(database: Database) -> str:
    return database.collector_id or ledger_id(database)


def waiting_after(database: Database, id: int) -> Iterator[list[Row]]:
    """Pages for `OpenFiles`. They end with what is waiting now, however fast more comes."""
    [(last,)] = database.run("SELECT max(id) FROM waiting")
    sql = f"SELECT {open_files.COLUMNS} FROM waiting WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
    while id < (last or 0) and (rows := database.run(sql, id, last, _PAGE)):
        yield rows
        id = rows[-1][0]


def is_waiting(database: Database, id: int) -> bool:
    return bool(database.run("SELECT 1 FROM waiting WHERE id = ?", id))


def all_waiting(database: Database) -> Iterator[Waiting]:
    return map(Waiting._make, scan(database, "waiting", WAITING_COLUMNS, 0))


def next_sequence(database: Database, stream: str) -> int:
    [(last,)] = database.run("SELECT max(sequence) FROM files WHERE stream = ?", stream)
    return int(last or 0) + 1


def mark_ready(database: Database, file: File, lane: OpenFile) -> None:
    """From this commit on, the staged file is the only home of its records."""
    changes = Books(database)
    totals: dict[str, Amount] = defaultdict(Amount)
    for (interface, node, number), amount in lane.amounts.items():
        name = BY_NUMBER[number].name if number in BY_NUMBER else ""
        changes.account(file.time, interface, node, name).post(books.FILED, amount)
        totals[name].add(amount)
    row = (*file, json.dumps({name: total.numbers()[1:] for name, total in totals.items()}))
    links = msgpack.encode(lane.links)
    bounds = lane.first_id, lane.last_id, lane.stream, lane.edition
    find = "SELECT id FROM files WHERE stream = ? AND sequence = ?"
    with database.transaction():
        [(present,)] = database.run(f"SELECT count(*) FROM waiting WHERE {_IN_LANE}", *bounds)
        if present != file.records or database.run(find, file.stream, file.sequence):
            raise Overtaken
        database.insert(f"INSERT INTO files ({FILE_COLUMNS}, totals) VALUES (...)", [row])
        [(id,)] = database.run(find, file.stream, file.sequence)
        database.run(f"DELETE FROM waiting WHERE {_IN_LANE}", *bounds)
        database.run("INSERT INTO filed VALUES (?, ?, ?)", id, file.time, links)
        changes.save(file.time)


def all_files(database: Database) -> Iterator[Listed]:
    """Oldest first."""
    columns = f"id, published, removed, totals, {FILE_COLUMNS}"
    for _, published, removed, totals, *file in scan(database, "files", columns, 0):
        yield Listed(File._make(file), bool(published), bool(removed), json.loads(totals))


def ready(database: Database) -> list[File]:
    sql = f"SELECT {FILE_COLUMNS} FROM files WHERE published = 0 ORDER BY id"
    return [File._make(row) for row in database.run(sql)]


def mark_published(database: Database, file: File) -> None:
    with database.transaction():
        sql = "UPDATE files SET published = 1, owner = ? WHERE stream = ? AND sequence = ?"
        database.run(sql, owner(database), file.stream, file.sequence)
