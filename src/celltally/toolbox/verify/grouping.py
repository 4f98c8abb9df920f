"""Folds many findings of one kind into one, so that a fault in every record is one line."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from celltally.toolbox.verify.record_checks import Problem
from celltally.toolbox.verify.sequences import Place

MAX_LISTED = 5  # Findings of one kind. With more, only the first is shown, with their count.

_MAX_KINDS = 1000
# What differs between findings of one kind: values, positions in lists, and other places.
_PARTICULAR = re.compile(r"(?<![\w\[])[+-]?[0-9][\w:+-]*|\([0-9a-f]+\)|, first in .*")
_SERIES = re.compile(r".*: (?=a gap|a repeat|secondary)")


class Finding(NamedTuple):
    """A problem at a place, and how many findings it stands for."""

    place: Place
    problem: Problem
    times: int = 1


class Groups:
    """The findings that wait to be shown, in the order in which they came."""

    def __init__(self, is_grouped: bool) -> None:
        self.counts: Counter[str] = Counter()  # Of all findings, by severity.
        self._is_grouped = is_grouped
        self._sizes: Counter[Problem] = Counter()
        self._waiting: list[tuple[Problem, Finding]] = []

    def add(self, place: Place, problem: Problem) -> None:
        self.counts[problem.severity] += 1
        kind = problem._replace(message=_PARTICULAR.sub("", _SERIES.sub("", problem.message)))
        if kind not in self._sizes and len(self._sizes) >= _MAX_KINDS:
            kind = problem._replace(message="")
        self._sizes[kind] += 1
        if self._sizes[kind] <= MAX_LISTED or not self._is_grouped:
            self._waiting.append((kind, Finding(place, problem)))

    def ready(self) -> Iterator[Finding]:
        """Those that need not wait to see how many more of their kind there are."""
        if self._waiting and not self._is_grouped:
            yield from self.flush()

    def flush(self) -> Iterator[Finding]:
        waiting, sizes = self._waiting, self._sizes
        self._waiting, self._sizes = [], Counter()
        folded: set[Problem] = set()
        for kind, finding in waiting:
            if sizes[kind] <= MAX_LISTED or not self._is_grouped:
                yield finding
            elif kind not in folded:
                folded.add(kind)
                yield finding._replace(times=sizes[kind])
