"""Follows the ledger's links: from requests to records, and from records to files."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec import msgpack

from celltally.collector.ledger import waiting_records
from celltally.storage.database import Database


class Stored(NamedTuple):
    """A request. It went into its session's records from `first_part` to `last_part`."""

    interface: str
    time: int
    session_id: bytes
    first_part: int
    last_part: int
    raw: bytes


class Filed(NamedTuple):
    """Where a record is."""

    stream: str
    name: str
    position: int  # In the file, from 1.


def requests_holding(
    database: Database, interface: str, octets: bytes, since: int, most: int
) -> list[Stored]:
    """The latest requests with these octets. It reads the whole table: an index would slow intake."""
    sql = (
        f"SELECT {', '.join(Stored._fields)} FROM requests WHERE interface = ? AND time >= ?"
        " AND instr(raw, ?) > 0 ORDER BY id DESC LIMIT ?"
    )
    return [Stored._make(row) for row in database.run(sql, interface, since, octets, most)]


def requests_of(database: Database, session_ids: Sequence[bytes], since: int) -> list[Stored]:
    sql = f"SELECT id, {', '.join(Stored._fields)} FROM requests WHERE time >= ? AND session_id IN (...)"
    return [Stored._make(row[1:]) for row in sorted(database.run_in(sql, session_ids, since))]


def records_of(
    database: Database, session_ids: Sequence[bytes], since: int
) -> Iterator[tuple[bytes, int, Filed | bytes]]:
    """(Session-Id, part, where it is filed or else the waiting record itself)."""
    wanted = set(session_ids)
    sql = "SELECT stream, name, links FROM filed JOIN files USING (id) WHERE id = ?"
    for (id,) in database.run("SELECT id FROM filed WHERE time >= ?", since) if wanted else []:
        [(stream, name, links)] = database.run(sql, id)
        for position, (source, part) in enumerate(msgpack.decode(links), 1):
            if source in wanted:
                yield source, part, Filed(stream, name, position)
    for whole in waiting_records.of_sources(database, session_ids):
        yield whole.source, whole.part, whole.record


def waiting_with(database: Database, clues: Sequence[bytes]) -> list[bytes]:
    """The waiting records that hold any of these runs of octets."""
    return waiting_records.holding(database, clues)


def oldest_request(database: Database) -> int | None:
    """When the earliest request that is still stored was received."""
    rows = database.run("SELECT time FROM requests ORDER BY id LIMIT 1")
    return int(rows[0][0]) if rows else None
