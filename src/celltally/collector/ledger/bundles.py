# Kernel: compiled by mypyc.
"""Bundles: the rows of the table `waiting`, each with a run of finished records.

A row for each record would cost more than making the record. A bundle's records have one time,
stream and release, and ids that follow each other. The row has the id of the last.
"""

from __future__ import annotations

from hashlib import sha256
from typing import Final

from msgspec import msgpack

from celltally.storage.database import Row

# PostgreSQL's ids for the table go up in steps of this, so it cannot grow without a new format.
MOST_RECORDS: Final = 64
COLUMNS: Final = "time, stream, edition, records, size, content"

_FULL: Final = 1 << 16  # Octets of records. Taking one record out rewrites the rest.
_encode: Final = msgpack.Encoder().encode
_decode: Final = msgpack.Decoder(list[Row]).decode


class Bundle:
    """One row. Each entry is a `waiting_records.Whole` from its `interface` on."""

    def __init__(self, id: int, time: int, stream: str, edition: int) -> None:
        self.id = id  # 0 until it is stored.
        self.time = time
        self.stream = stream
        self.edition = edition
        self.entries: list[Row] = []
        self.size = 0  # Of the records that `add` has added.

    def first_id(self) -> int:
        return self.id - len(self.entries) + 1

    def has_room_for(self, time: int, stream: str, edition: int) -> bool:
        is_alike = time == self.time and stream == self.stream and edition == self.edition
        return is_alike and len(self.entries) < MOST_RECORDS and self.size < _FULL

    def add(self, entry: Row) -> None:
        self.entries.append(entry)
        self.size += len(record_in(entry))

    def row(self) -> Row:
        """Its `COLUMNS`."""
        content = _encode(self.entries)
        return self.time, self.stream, self.edition, len(self.entries), self.size, content


def record_in(entry: Row) -> bytes:
    record: bytes = entry[6]
    return record


def identity(source: bytes, part: int, record: bytes) -> bytes:
    """What tells a record from all others, even those with the same octets. It is stored."""
    digest: bytes = sha256(b"%d %d %b%b" % (part, len(source), source, record)).digest()
    return digest[:16]


def load(row: Row) -> Bundle:
    """From its id and its `COLUMNS`."""
    bundle = Bundle(row[0], row[1], row[2], row[3])
    bundle.entries = _decode(row[6])
    return bundle


def append(bundles: list[Bundle], time: int, stream: str, edition: int, entry: Row) -> None:
    """Add a record that has no id yet to the last of these bundles, or to a new one."""
    if not bundles or not bundles[-1].has_room_for(time, stream, edition):
        bundles.append(Bundle(0, time, stream, edition))
    bundles[-1].add(entry)


def of(wholes: list[Row]) -> list[Bundle]:
    """Bundles for records that have their ids."""
    bundles: list[Bundle] = []
    for whole in sorted(wholes):
        id, time, stream, edition = whole[:4]
        last = bundles[-1] if bundles else None
        if last is None or last.id != id - 1 or not last.has_room_for(time, stream, edition):
            last = Bundle(id, time, stream, edition)
            bundles.append(last)
        last.id = id
        last.add(whole[4:])
    return bundles
