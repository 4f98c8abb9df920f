# Kernel: compiled by mypyc.
"""The journal: the accepted requests of each batch, as they came, in one compressed row.

It is the link from a request to its records, and is kept for `retention.trace`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Final, NamedTuple

from librt.strings import BytesWriter

from celltally.charging.cdf.charge import Charge
from celltally.collector.ledger import key_index, names
from celltally.collector.ledger.batch import Batch
from celltally.storage.database import Database, Row
from celltally.storage.packing import pack, unpack

TABLE: Final = "journal"

_PAGE: Final = 64  # Rows read at a time.


class Stored(NamedTuple):
    """A request. It went into its session's records from `first_part` to `last_part`."""

    time: int
    interface: str
    session_id: bytes
    first_part: int
    last_part: int
    raw: bytes


class Journal:
    """One batch's row, until it is saved."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._entries: list[Row] = []
        self._keys = BytesWriter()

    def add(self, charge: Charge, first_part: int, last_part: int) -> None:
        entry: Row = charge.interface, charge.session_id, first_part, last_part, charge.raw
        self._entries.append(entry)
        names.write_of_charge(self._keys, charge)

    def save(self) -> None:
        if self._entries:
            self._batch.database.run(
                "INSERT INTO journal (time, keys, content) VALUES (?, ?, ?)",
                *(self._batch.now, self._keys.getvalue(), pack(self._entries)),
            )


def latest_first(database: Database, keys: bytes | None, since: int) -> Iterator[Stored]:
    """The requests of every row that may have one of these keys. With None, of all rows."""
    for ids in _pages(database, keys):
        sql = "SELECT id, time, content FROM journal WHERE time >= ? AND id IN (...)"
        for _, time, content in sorted(database.run_in(sql, ids, since), reverse=True):
            for entry in unpack(content, database.place)[::-1]:
                yield Stored(time, entry[0], entry[1], entry[2], entry[3], entry[4])


def oldest(database: Database) -> int | None:
    """When the earliest request that is still stored was received."""
    rows = database.run("SELECT time FROM journal ORDER BY id LIMIT 1")
    return int(rows[0][0]) if rows else None


def _pages(database: Database, keys: bytes | None) -> Iterator[list[int]]:
    if keys is not None:
        ids = sorted(key_index.find(database, TABLE, keys), reverse=True)
        for at in range(0, len(ids), _PAGE):
            yield ids[at : at + _PAGE]
        return
    sql, before = "SELECT id FROM journal WHERE id < ? ORDER BY id DESC LIMIT ?", 1 << 62
    while rows := database.run(sql, before, _PAGE):
        yield [row[0] for row in rows]
        before = rows[-1][0]
