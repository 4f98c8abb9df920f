"""How often each record has stood in one file so far."""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TypeVar

T = TypeVar("T")

MOST_IN_MEMORY = 50_000

_IN_A_STATEMENT = 400


class Occurrences:
    """A counter of digests. It overflows into a temporary file, since a file may be of any size."""

    def __init__(self) -> None:
        self.counts: dict[bytes, int] = {}  # Right for the digests that were last prepared.
        self._overflow: sqlite3.Connection | None = None

    def prepare(self, digests: Sequence[bytes]) -> None:
        """Bring the counts of these into memory, and make room for them."""
        if len(self.counts) > MOST_IN_MEMORY:
            self._spill()
        if self._overflow:
            for some in _chunks([digest for digest in digests if digest not in self.counts]):
                sql = f"SELECT * FROM counts WHERE digest IN ({','.join('?' * len(some))})"
                self.counts.update(self._overflow.execute(sql, some))

    def clear(self) -> None:
        self.counts.clear()
        if self._overflow:
            self._overflow.close()
            self._overflow = None

    def _spill(self) -> None:
        if not self._overflow:
            self._overflow = sqlite3.connect("")
            self._overflow.execute("CREATE TABLE counts (digest PRIMARY KEY, count) WITHOUT ROWID")
        for rows in _chunks(sorted(self.counts.items())):
            sql = f"REPLACE INTO counts VALUES {','.join(['(?, ?)'] * len(rows))}"
            self._overflow.execute(sql, [*chain.from_iterable(rows)])
        self.counts.clear()


def _chunks(items: list[T]) -> Iterator[list[T]]:
    return (items[at : at + _IN_A_STATEMENT] for at in range(0, len(items), _IN_A_STATEMENT))
