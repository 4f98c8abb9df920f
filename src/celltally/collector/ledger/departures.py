"""Departures: each time that records leave the ledger, or something in it is given up or removed.

A departure is committed here and then written to a receipt outside the store, so that a store
that has gone back in time can learn of it. Their numbers rise through the ledger's life. A store
that went back could use a number again, so each also names its series, which is new at each start.
"""

import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec import Raw, Struct, msgpack, structs

from celltally.collector.ledger import meta
from celltally.errors import StorageError
from celltally.storage.database import Database


class Departed(NamedTuple):
    """What identifies one record that has left."""

    id: int  # In the table `waiting`. A feed shows it to billing.
    interface: str
    node: str
    source: bytes  # Its session, packet or file.
    part: int  # Its place among that one's records.
    memo: bytes  # Its intake's note of what went into it. Empty if an older format made it.
    recorder: bytes  # These two are its recording node and local sequence number, if we gave one.
    number: int
    identity: bytes  # A digest of source, part and record.


class Booked(NamedTuple):
    """What a departure takes from one account."""

    interface: str
    node: str
    record_type: str
    amount: str


class GivenUp(NamedTuple):
    """A quarantined item that was dropped, or something held that was cancelled."""

    interface: str
    digest: bytes
    outcome: str  # `books.DROPPED` or `books.CANCELLED`.
    remark: str


class Numbers(NamedTuple):
    """All that is kept of departures whose receipts have been pruned."""

    last_id: int
    local_sequences: dict[bytes, int]
    last_files: dict[str, tuple[Any, ...]]  # By stream.


class Departure(Struct, omit_defaults=True):
    """One departure. The names of its fields are stored."""

    time: int
    records: list[Departed] = []
    amounts: list[Booked] = []
    file: tuple[Any, ...] | None = None  # A `files.File`, if they left in one.
    span: tuple[int, int] | None = None  # Of the usage in that file.
    to: str = ""  # The output, if they left in none.
    offered: list[tuple[Any, ...]] = []  # Whole waiting records, about to be handed to billing.
    given_up: list[GivenUp] = []
    removed: list[tuple[Any, ...]] = []  # Files that retention is about to remove.
    pruned: Numbers | None = None  # It stands for itself and all before it.
    series: str = ""
    number: int = 0
    after: tuple[str, int] = ("", 0)  # The same collector's departure before this one.
    collectors: list[str] = []  # All that have ever started.


def add(database: Database, departure: Departure, packed_records: bytes = b"") -> None:
    """Number a departure and keep it until its receipt is written. Within a transaction.

    Its `records` may be given apart, already in MessagePack.
    """
    if packed_records:
        departure = structs.replace(departure, records=Raw(packed_records))
    if departure.records or departure.offered:
        require_all_caught_up(database)
    owner = meta.owner(database)
    rows = database.run("SELECT series, last, owner FROM series ORDER BY last")
    departure.series = meta.get(database, f"series {owner}") or begin_series(database)
    departure.number = rows[-1][1] + 1 if rows else 1
    departure.after = next((row[:2] for row in reversed(rows) if row[2] == owner), ("", 0))
    departure.collectors = sorted({owner, *(row[2] for row in rows), *_started(database)})
    if departure.offered:
        meta.put(database, f"offered {owner}", str(departure.offered[-1][0]))
    note(database, departure.series, departure.number)
    row = departure.number, owner, msgpack.encode(departure)
    database.run("INSERT INTO departures VALUES (?, ?, ?)", *row)


def begin_series(database: Database) -> str:
    series = secrets.token_hex(4)
    meta.put(database, f"series {meta.owner(database)}", series)
    return series


def note(database: Database, series: str, number: int) -> None:
    """The store now knows this series up to this number."""
    database.run(
        "INSERT INTO series VALUES (?, ?, ?) ON CONFLICT (series)"
        " DO UPDATE SET last = excluded.last WHERE excluded.last > series.last",
        *(series, meta.owner(database), number),
    )


def known(database: Database) -> dict[str, int]:
    """The last number that the store knows of each series."""
    return {row[0]: row[1] for row in database.run("SELECT series, last FROM series")}


def collectors(database: Database) -> set[str]:
    """All that records have left from."""
    sql = "SELECT owner FROM series UNION SELECT owner FROM files"
    return {owner for (owner,) in database.run(sql)}


def may_have_published(database: Database) -> set[str]:
    """The collectors to wait for if the store has gone back. A standby may have taken over since."""
    return collectors(database) | _started(database)


def _started(database: Database) -> set[str]:
    sql = "SELECT name FROM meta WHERE substr(name, 1, 7) = 'series '"
    return {name.removeprefix("series ") for (name,) in database.run(sql)}


def unwritten(database: Database) -> list[tuple[int, bytes]]:
    """This collector's departures that have no receipt yet, each after its number."""
    sql = "SELECT number, content FROM departures WHERE owner = ? ORDER BY number"
    return [(row[0], row[1]) for row in database.run(sql, meta.owner(database))]


def has_unwritten(database: Database) -> bool:
    sql = "SELECT 1 FROM departures WHERE owner = ? LIMIT 1"
    return bool(database.run(sql, meta.owner(database)))


def mark_written(database: Database, numbers: Sequence[int]) -> None:
    database.run_in("DELETE FROM departures WHERE number IN (...)", numbers)


def last_offered(database: Database) -> int:
    """The id up to which this collector's feed has been offered records."""
    return int(meta.get(database, f"offered {meta.owner(database)}") or 0)


def awaited(database: Database) -> list[str]:
    """The collectors whose receipts a shared store that went back has not seen yet."""
    return (meta.get(database, "awaited") or "").split() if database.collector_id else []


def require_all_caught_up(database: Database) -> None:
    if others := awaited(database):
        raise StorageError(
            database.place,
            f"the ledger went back in time, and may hold what {', '.join(others)} has published",
            "start that collector; if its folder is lost, run `celltally restore --without ID`",
        )
