"""Each node's file numbers, and those of them that have not come."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct, msgpack

from celltally.storage.database import Database

_STANDARD_NAME = re.compile(r"(.+?)_-_([0-9]{1,10})\.[0-9]{8}_-_")  # TS 32.297 6.2
# A name's only number, unless it could be a date or a time: TTFILE0042, b00000042.dat.
_COUNTED_NAME = re.compile(r"([^0-9]*)([0-9]{1,5}|00[0-9]{5,8})(?:\.[^0-9]*(?:\.bz2)?)?")
_LATE = 100  # A number this far below the first is a late file. A lower one is a new beginning.
_WRAP = 1 << 31
_MOST_GAPS = 1000  # For one node. The oldest are forgotten.


class Gap(NamedTuple):
    """The files from `first` to `last`, which have been missed since `since`."""

    first: int
    last: int
    since: int

    @property
    def size(self) -> int:
        return self.last - self.first + 1


class _Sequence(Struct):
    """One node's numbers since they last began anew. The names of its fields are stored."""

    first: int
    last: int
    gaps: list[Gap] = []

    def add(self, number: int, now: int) -> Gap | None:
        """Returns the gap that this number opens, if it does."""
        for at, gap in enumerate(self.gaps):
            if gap.first <= number <= gap.last:
                rest = gap._replace(last=number - 1), gap._replace(first=number + 1)
                self.gaps[at : at + 1] = [part for part in rest if part.size]
                if self.first <= number <= self.last:
                    return None
                break
        opened = None
        if self.last < number < self.last + _WRAP:
            opened, self.last = Gap(self.last + 1, number - 1, now), number
        elif self.first - _LATE <= number < self.first:
            opened, self.first = Gap(number + 1, self.first - 1, now), number
        elif number < self.first or number <= 1:
            self.first = self.last = number
        if not opened or not opened.size:
            return None
        self.gaps = [*self.gaps, opened][-_MOST_GAPS:]
        return opened


def in_name(path: str) -> tuple[str, int] | None:
    """The node and the number that a file's name gives, if it does."""
    name = path.rpartition("/")[2]
    match = _STANDARD_NAME.match(name) or _COUNTED_NAME.fullmatch(name)
    return (match[1] or "*", int(match[2])) if match else None


def note(database: Database, folder: str, node: str, number: int, now: int) -> Gap | None:
    """A file has come, within the caller's transaction. Returns the gap that it opens."""
    sql = "SELECT sequence FROM file_numbers WHERE folder = ? AND node = ?"
    rows = database.run(sql, folder, node)
    sequence = msgpack.decode(rows[0][0], type=_Sequence) if rows else _Sequence(number, number)
    gap = sequence.add(number, now)
    database.run(
        "INSERT INTO file_numbers VALUES (?, ?, ?)"
        " ON CONFLICT (folder, node) DO UPDATE SET sequence = excluded.sequence",
        *(folder, node, msgpack.encode(sequence)),
    )
    return gap


def missing(database: Database, now: int, life: int) -> Iterator[tuple[str, str, list[Gap]]]:
    """Each folder and node with gaps that opened in the last `life` seconds, or ever if that is 0."""
    for folder, node, stored in database.run("SELECT * FROM file_numbers ORDER BY folder, node"):
        gaps = msgpack.decode(stored, type=_Sequence).gaps
        if recent := [gap for gap in gaps if not life or now - gap.since < life]:
            yield folder, node, sorted(recent)
