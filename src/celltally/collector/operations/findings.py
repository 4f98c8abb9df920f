"""What an audit finds, and the two collections with which it finds gaps and repeats."""

import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

NAMED = 20  # Sessions, packets or gaps of one node; more are only counted.

Span = tuple[int, int]


@dataclass
class Findings:
    """A fault means that the books are off. A notice wants a look, but nothing is lost."""

    faults: list[dict[str, str]] = field(default_factory=list)
    notices: list[dict[str, str]] = field(default_factory=list)

    def add(self, is_fault: bool, kind: str, subject: object, detail: str) -> None:
        finding = {"kind": kind, "subject": str(subject), "detail": detail}
        (self.faults if is_fault else self.notices).append(finding)


class Runs:
    """Sequence numbers as runs, so that memory grows with disorder and not with history."""

    def __init__(self) -> None:
        self._runs: list[list[int]] = []
        self._repeats: list[Span] = []

    def add(self, number: int) -> None:
        if self._runs and self._runs[-1][1] == number - 1:
            self._runs[-1][1] = number
            return
        self._runs.append([number, number])
        if len(self._runs) % 4096 == 0:
            self._merge()

    def spans(self) -> list[Span]:
        self._merge()
        return [(first, last) for first, last in self._runs]

    def gaps(self) -> list[Span]:
        gaps = [(a[1] + 1, b[0] - 1) for a, b in pairwise(self.spans())]
        return [gap for gap in gaps if gap[1] - gap[0] < 1 << 31]  # Or the numbers wrapped.

    def repeats(self) -> list[Span]:
        self._merge()
        return sorted(set(self._repeats))

    def _merge(self) -> None:
        merged: list[list[int]] = []
        for first, last in sorted(self._runs):
            if merged and first <= merged[-1][1] + 1:
                if first <= merged[-1][1]:
                    self._repeats.append((first, min(last, merged[-1][1])))
                merged[-1][1] = max(merged[-1][1], last)
            else:
                merged.append([first, last])
        self._runs = merged


class Digests:
    """A set that is kept in a temporary file, since it has a member for every record."""

    def __init__(self) -> None:
        self._connection = sqlite3.connect("")
        self._connection.execute("CREATE TABLE seen (digest BLOB PRIMARY KEY) WITHOUT ROWID")

    def add(self, digests: Iterable[bytes]) -> int:
        """Returns how many of them were there already."""
        rows = sorted((digest,) for digest in digests)
        sql = "INSERT OR IGNORE INTO seen VALUES (?)"
        return len(rows) - self._connection.executemany(sql, rows).rowcount if rows else 0

    def close(self) -> None:
        self._connection.close()


def in_words(spans: list[Span]) -> str:
    shown = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in spans[:NAMED])
    return shown + ", ..." * (len(spans) > NAMED)


def outside(spans: list[Span], others: list[Span]) -> list[Span]:
    """The parts of `spans` that none of `others` covers."""
    rest: list[Span] = []
    others, at = sorted(others), 0
    for first, last in sorted(spans):
        while first <= last:
            while at < len(others) and others[at][1] < first:
                at += 1
            low, high = others[at] if at < len(others) else (last + 1, last + 1)
            if first < low:
                rest.append((first, min(last, low - 1)))
            first = high + 1
    return rest
