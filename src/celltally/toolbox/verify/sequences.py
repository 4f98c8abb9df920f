"""Gaps and repeats in sequence numbers, and the volumes of each bearer, across many files."""

import sqlite3
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from celltally.toolbox.verify.record_checks import ERROR, WARNING, Problem

FILE, NODE, BEARER = "file", "node", "bearer"
CONTENT = "content"  # Of records that have no number. The series is their digest.

_WRAP = 1 << 32
_BATCH = 10_000


class Place(NamedTuple):
    """Where a finding is: a file, and perhaps a record in it."""

    file: str
    record: int | None = None
    offset: int | None = None


class Link(NamedTuple):
    """A file or a record, as a part of its series."""

    number: int
    file: str
    record: int | None = None
    offset: int | None = None
    opened: float = 0
    is_last: bool = False  # Its closing cause ends the bearer.
    uplink_excess: float = 0  # Secondary volume less the total.
    downlink_excess: float = 0

    @property
    def place(self) -> Place:
        return Place(self.file, self.record, self.offset)

    def __str__(self) -> str:
        return self.file if self.record is None else f"{self.file}, record {self.record}"


class Sequences:
    """The numbered series of files, nodes and bearers, checked once all have been read.

    The links wait in a temporary database, so that memory does not grow with the files.
    """

    def __init__(self, is_complete: bool) -> None:
        self._is_complete = is_complete
        self._waiting: list[tuple[object, ...]] = []
        self._database = sqlite3.connect("")
        self._database.execute(f"CREATE TABLE links (kind, series, {_COLUMNS})")

    def add(self, kind: str, series: str, link: Link) -> None:
        self._waiting.append((kind, series, *link))
        if len(self._waiting) >= _BATCH:
            self._store()

    def problems(self) -> Iterator[tuple[Place, Problem]]:
        self._store()
        rows = self._database.execute("SELECT * FROM links ORDER BY 1, 2, opened, number, rowid")
        for (kind, series), group in groupby(rows, lambda row: row[:2]):
            links = (Link._make(row[2:]) for row in group)
            if kind == BEARER:
                for life in _lives(links):
                    yield from self._bearer(series, life)
            elif kind == CONTENT:
                first = next(links)
                for link in links:
                    message = f"it is identical to an earlier record, first in {first}"
                    yield link.place, Problem(ERROR, "repeat", message)
            else:
                yield from self._series(kind, series, links)
        self._database.close()

    def _store(self) -> None:
        marks = ", ".join("?" * (2 + len(Link._fields)))
        self._database.executemany(f"INSERT INTO links VALUES ({marks})", self._waiting)
        self._waiting.clear()

    def _series(
        self, kind: str, series: str, links: Iterator[Link]
    ) -> Iterator[tuple[Place, Problem]]:
        run: list[Link] = []  # Of repeats: the first original, its repeat, and the latest repeat.
        for before, link in pairwise(links):
            step = link.number - before.number
            if run and link.number > run[-1].number + 1:
                yield _repeat(kind, series, *run)
                run = []
            if step == 0:
                run = [*run[:2], link] if run else [before, link, link]
            elif step > 1 and not (kind != BEARER and _WRAP // 2 < step < _WRAP):
                yield self._gap(kind, series, before.number + 1, link)
        if run:
            yield _repeat(kind, series, *run)

    def _bearer(self, series: str, links: list[Link]) -> Iterator[tuple[Place, Problem]]:
        links.sort(key=lambda link: link.number)
        if self._is_complete and links[0].number > 1:
            yield self._gap(BEARER, series, 1, links[0])
        yield from self._series(BEARER, series, iter(links))
        # The radio may report late, so that the total is in an earlier record of the bearer.
        once = list({link.number: link for link in links}.values())
        is_whole = self._is_complete or len(once) >= links[-1].number
        for direction in ("uplink", "downlink"):
            excesses = [getattr(link, f"{direction}_excess") for link in once]
            if sum(excesses) > 0:
                message = f"{series}: secondary {direction} is {sum(excesses):.0f} octets above the total"  # fmt: skip
                message += "" if is_whole else ", but earlier records are missing"
                worst = once[excesses.index(max(excesses))]
                yield worst.place, Problem(ERROR if is_whole else WARNING, "secondary", message)

    def _gap(self, kind: str, series: str, first: int, link: Link) -> tuple[Place, Problem]:
        message = f"{series}: a gap, with {_numbers(kind, first, link.number - 1)} missing"
        return link.place, Problem(ERROR if self._is_complete else WARNING, "gap", message)


_COLUMNS = ", ".join(f'"{name}"' for name in Link._fields)


def _lives(links: Iterator[Link]) -> Iterator[list[Link]]:
    """Charging IDs are used again: a new number 1, after the bearer has ended, is a new bearer."""
    life: list[Link] = []
    has_first = False
    for link in links:
        if link.number == 1 and has_first and life[-1].is_last and link.opened > life[-1].opened:
            yield life
            life = []
        has_first = has_first or link.number == 1
        life.append(link)
    yield life


def _repeat(kind: str, series: str, first: Link, again: Link, last: Link) -> tuple[Place, Problem]:
    numbers = _numbers(kind, first.number, last.number)
    return again.place, Problem(
        ERROR, "repeat", f"{series}: a repeat of {numbers}, first in {first}"
    )


def _numbers(kind: str, first: int, last: int) -> str:
    name = {FILE: "file sequence", NODE: "local sequence", BEARER: "record sequence"}[kind]
    return f"{name} number {first}" if first == last else f"{name} numbers {first} to {last}"
