# Kernel: compiled by mypyc.
"""An index that finds the rows of a table by the keys that each lists in its column `keys`.

A database's own index would rewrite a page for every key. This one is written afterwards, for a
run of rows at once: a segment, whose postings are sorted into buckets by key. A search reads one
bucket of each segment, and the keys of the rows that are in no segment yet.

Keys are checksums, so a row that is found may not be wanted after all.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Final
from zlib import crc32

from librt.strings import BytesWriter, read_i32_be, write_i16_be, write_i32_be
from mypy_extensions import i16, i32, i64

from celltally.storage.database import Database, Row

KEY_SIZE: Final = 4
ANY: Final = b"\0\0\0\0"  # The key of a row that cannot say what it holds. Every search finds it.

# These are stored. A posting is a key, and how far its row's id lies before the segment's last.
_BUCKETS: Final = 64
_POSTING_SIZE: Final = 6
_FURTHEST: Final = 0x7FFF

_SEGMENT_OCTETS: Final = 144 << 10  # Of keys. A bucket then about fills a page.
_SEGMENT_ROWS: Final = 1024
_PRUNED: Final = 64  # Segments in one step.


def write_key(keys: BytesWriter, name: bytes) -> None:
    """Add the key of a name. Stored, so it must not change."""
    write_i32_be(keys, i32(crc32(name) >> 1))


def keys_of(names: Iterable[bytes]) -> bytes:
    keys = BytesWriter()
    for name in names:
        write_key(keys, name)
    return keys.getvalue()


def find(database: Database, table: str, keys: bytes) -> set[int]:
    """The ids of the rows that may have one of these keys. Some may have been pruned since."""
    wanted = {ANY, *[keys[at : at + KEY_SIZE] for at in range(0, len(keys), KEY_SIZE)]}
    ids: set[int] = set()
    sql = "SELECT last, content FROM index_buckets WHERE source = ? AND bucket = ? AND instr(content, ?) > 0"
    for key in wanted:
        for last, content in database.run(sql, table, key[-1] % _BUCKETS, key):
            for at in _places(content, key, _POSTING_SIZE):
                ids.add(last - int.from_bytes(content[at + KEY_SIZE : at + _POSTING_SIZE]))
    sql = f"SELECT id, keys FROM {table} WHERE id > ?"
    for id, own in database.run(sql, _indexed_until(database, table)):
        if any([_places(own, key, KEY_SIZE) for key in wanted]):  # noqa: C419 (compiled)
            ids.add(id)
    return ids


def tend(database: Database, table: str, before: int) -> bool:
    """Make a segment, if there are enough new rows. Returns whether there were.

    Call it in each transaction that prunes the table of rows from `before` that time. That must
    write alone, or a row with a lower id could still commit.
    """
    _prune(database, table, before)
    after = _indexed_until(database, table)
    last = _end_of_segment(database, table, after)
    if not last:
        return False
    rows = database.run(f"SELECT id, time, keys FROM {table} WHERE id > ? AND id <= ?", after, last)
    buckets = [BytesWriter() for _ in range(_BUCKETS)]
    for id, _, keys in rows:
        _post(buckets, keys, last - id)
    postings: list[Row] = [
        (table, number, last, bucket.getvalue()) for number, bucket in enumerate(buckets)
    ]
    database.insert("INSERT INTO index_buckets VALUES (...)", [row for row in postings if row[3]])
    time = max([row[1] for row in rows])
    database.run("INSERT INTO index_segments VALUES (?, ?, ?)", table, last, time)
    return True


def _prune(database: Database, table: str, before: int) -> None:
    """Delete the segments whose rows are gone, and those whose ids SQLite would give again."""
    segments = "SELECT last FROM index_segments WHERE source = ? AND "
    [(highest,)] = database.run(f"SELECT max(id) FROM {table}")
    gone = database.run(segments + "last > ?", table, highest or 0)
    for row in database.run(segments + "time < ? ORDER BY time LIMIT ?", table, before, _PRUNED):
        if not database.run(f"SELECT 1 FROM {table} WHERE id = ?", row[0]):
            gone.append(row)
    for (last,) in gone:
        database.run("DELETE FROM index_segments WHERE source = ? AND last = ?", table, last)
        sql = "DELETE FROM index_buckets WHERE source = ? AND last = ? AND bucket IN (...)"
        database.run_in(sql, range(_BUCKETS), table, last)


def _indexed_until(database: Database, table: str) -> int:
    [(last,)] = database.run("SELECT max(last) FROM index_segments WHERE source = ?", table)
    return int(last or 0)


def _end_of_segment(database: Database, table: str, after: int) -> int:
    """The id of the row that fills the next segment, or 0 if none does yet."""
    sql = f"SELECT id, length(keys) FROM {table} WHERE id > ? ORDER BY id LIMIT ?"
    rows = database.run(sql, after, _SEGMENT_ROWS)
    octets = last = 0
    for id, size in rows:
        if id - rows[0][0] > _FURTHEST or octets >= _SEGMENT_OCTETS:
            return last
        octets, last = octets + size, id
    return last if octets >= _SEGMENT_OCTETS or len(rows) == _SEGMENT_ROWS else 0


def _post(buckets: list[BytesWriter], keys: bytes, distance: int) -> None:
    at: i64 = 0
    while at < len(keys):
        key = read_i32_be(keys, at)
        bucket = buckets[int(key) % _BUCKETS]
        write_i32_be(bucket, key)
        write_i16_be(bucket, i16(distance))
        at += KEY_SIZE


def _places(content: bytes, key: bytes, stride: int) -> list[int]:
    places: list[int] = []
    at = content.find(key)
    while at >= 0:
        if at % stride == 0:
            places.append(at)
        at = content.find(key, at + 1)
    return places
