# Kernel: compiled by mypyc.
"""Waiting records, sorted into the files that they will make.

A file is built as its records come, so closing it is brief and holds up no answers. Nothing here
is durable: the records stay in the store until their file is ready.
"""

from __future__ import annotations

from typing import Final

from celltally.collector.ledger.departures import Departed
from celltally.collector.ledger.waiting_records import identity
from celltally.records import catalogue
from celltally.records.record_type import Amount
from celltally.settings import Settings
from celltally.storage.database import Row
from celltally.wire import cdr_file
from celltally.wire.cdr_file import CDR_HEADER_SIZE, HEADER_SIZE, Closure
from celltally.wire.release import Release

_CLOCK_SLACK: Final = 60  # Seconds. A file that opened further ahead has no age to go by.


class OpenFile:
    """A file in the making: the records of one stream and one release, from `first_id` to `last_id`."""

    def __init__(self, stream: str, edition: int, first_id: int, opened: int) -> None:
        self.stream = stream
        self.edition = edition
        self.first_id = self.last_id = first_id
        self.opened = self.appended = opened
        self.size = HEADER_SIZE  # At most.
        self.departed: list[Departed] = []
        self.amounts: dict[tuple[str, str, int], Amount] = {}  # By interface, node and recordType.
        self._release = Release.of_edition(edition)
        self._header_tails: dict[int, bytes] = {}
        self._cdrs: list[bytes] = []

    def add(self, number: int, record: bytes, amount: Amount) -> None:
        tail = self._header_tails.get(number)
        if tail is None:
            ts_number = catalogue.place(number)[0]
            tail = self._header_tails[number] = cdr_file.cdr_header_tail(self._release, ts_number)
        self._cdrs.append(b"%b%b%b" % (len(record).to_bytes(2, "big"), tail, record))
        self.size += CDR_HEADER_SIZE + len(record)
        record_type = catalogue.BY_NUMBER.get(number)
        if record_type is not None:
            record_type.measure(record, amount)

    def encode(self, sequence: int, closure: Closure, node_address: str) -> bytes:
        body = b"".join(self._cdrs)
        header = cdr_file.file_header(
            [self._release],
            len(self._cdrs),
            len(body),
            sequence=sequence,
            closure=closure,
            opened=self.opened,
            appended=self.appended,
            node_address=node_address,
        )
        return header + body


class OpenFiles:
    """The files that are being filled: one for each stream and release."""

    def __init__(self, settings: Settings) -> None:
        self.last_id = 0
        self.open: dict[tuple[str, int], OpenFile] = {}
        self._editions: dict[tuple[str, str, str], int] = {}  # Each sender's latest, by stream.
        self._record_limit: int = settings.files.record_limit
        self._size_limit: int = settings.files.size_limit
        self._age_limit: int = settings.files.age_limit

    def add(self, rows: list[Row]) -> list[tuple[OpenFile, Closure]]:
        """Take rows of `waiting_records.pages_after`, in order. Returns the files that they fill."""
        full: list[tuple[OpenFile, Closure]] = []
        for row in rows:
            (
                id, time, stream, edition, interface, node, number, inputs, source, part, record,
                memo, recorder, sequence,
            ) = row  # fmt: skip
            open_file = self.open.get((stream, edition))
            if (
                open_file is not None
                and open_file.size + CDR_HEADER_SIZE + len(record) > self._size_limit
            ):
                full.append(self._close(open_file, Closure.SIZE_LIMIT))
                open_file = None
            if open_file is None:
                open_file = self.open[stream, edition] = OpenFile(stream, edition, id, time)
            amount = open_file.amounts.get((interface, node, number))
            if amount is None:
                amount = open_file.amounts[interface, node, number] = Amount()
            amount.count += inputs
            open_file.add(number, record, amount)
            digest = identity(source, part, record)
            open_file.departed.append(
                Departed(id, interface, node, source, part, memo, recorder, sequence, digest)
            )
            open_file.appended = time
            open_file.last_id = self.last_id = id
            self._editions[stream, interface, node] = edition
            if len(open_file.departed) >= self._record_limit:
                full.append(self._close(open_file, Closure.COUNT_LIMIT))
            elif open_file.size >= self._size_limit:
                full.append(self._close(open_file, Closure.SIZE_LIMIT))
        return full

    def due(self, now: int, flush: Closure | None) -> list[tuple[OpenFile, Closure]]:
        """The files to close though they are not full. With `flush`, that is all of them."""
        due: list[tuple[OpenFile, Closure]] = []
        for open_file in list(self.open.values()):
            if self._is_superseded(open_file):
                due.append(self._close(open_file, Closure.RELEASE_CHANGE))
            elif not -_CLOCK_SLACK < now - open_file.opened < self._age_limit:
                due.append(self._close(open_file, Closure.OPEN_TIME_LIMIT))
            elif flush is not None:
                due.append(self._close(open_file, flush))
        if not self.open:
            self._editions.clear()
        return due

    def _is_superseded(self, open_file: OpenFile) -> bool:
        """One of its senders has gone on to another release."""
        latest = {self._editions[open_file.stream, key[0], key[1]] for key in open_file.amounts}
        return latest != {open_file.edition}

    def _close(self, open_file: OpenFile, closure: Closure) -> tuple[OpenFile, Closure]:
        return self.open.pop((open_file.stream, open_file.edition)), closure
