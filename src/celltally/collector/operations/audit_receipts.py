"""The audit's look at the receipts, which are all the proof there is of records in no file."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from msgspec import msgpack

from celltally.collector.ledger import books, departures, meta
from celltally.collector.ledger.departures import Departure
from celltally.collector.ledger.files import File
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.operations.findings import Digests, Findings, Runs, in_words, outside
from celltally.collector.outputs.receipts import Receipts, destination
from celltally.errors import StorageError
from celltally.records.record_type import Amount
from celltally.storage.filesystem import FileSystem
from celltally.text import counted, rfc3339

_ID = re.compile(rb'\{"_id": ?"([0-9a-f]+)-([0-9]+)"')
_LOOKS = 3  # A running collector may merge receipts while they are read.


class ReceiptsAudit:
    """Make it within the audit's snapshot: later departures are left out."""

    def __init__(self, ledger: Ledger, fs: FileSystem, findings: Findings) -> None:
        self.sent: dict[str, Amount] = defaultdict(Amount)  # In no file, by record type.
        self.is_complete = departures.collectors(ledger.database) <= {meta.owner(ledger.database)}
        self._settings = ledger.settings
        self._receipts = Receipts(ledger.database, ledger.settings, fs)
        self._findings = findings
        self._ledger_id = meta.ledger_id(ledger.database)
        self._known = departures.known(ledger.database)
        self._unwritten = departures.unwritten(ledger.database)
        self._fed = Runs()  # The ids of the records that went to today's JSON Lines file.

    def run(self, numbers: dict[bytes, Runs]) -> None:
        """Adds to `numbers` those of the records that left in no file."""
        last = 0
        with closing(Digests()) as seen:
            for departure in self._departures():
                if departure.number <= last:
                    continue
                if departure.pruned:
                    self.is_complete = False
                elif departure.after[1] > last:
                    self._note_missing(f"before {rfc3339(departure.time)}")
                last = departure.number
                if again := seen.add(record.identity for record in departure.records):
                    subject = File._make(departure.file).name if departure.file else departure.to
                    detail = f"{counted(again, 'record')} had left before"
                    self._findings.add(True, "repeated-record", subject, detail)
                if not departure.file:
                    self._count(departure, numbers)
        if self.is_complete and last < max(self._known.values(), default=0):
            self._note_missing("at the end")
        if jsonl := self._settings.output.jsonl:
            self._check_lines(self._settings.data / jsonl)

    def _departures(self) -> Iterator[Departure]:
        read = 0
        for _ in range(_LOOKS):
            with suppress(StorageError):
                for name in self._receipts.names():
                    receipt = self._receipts.read(name) if name.last > read else None
                    for departure in receipt.opened() if receipt else []:
                        if departure.number <= self._known.get(departure.series, 0):
                            yield departure
                    read = max(read, name.last)
                break
        for _, content in self._unwritten:
            yield msgpack.decode(content, type=Departure)

    def _note_missing(self, where: str) -> None:
        self.is_complete = False
        detail = f"some are missing or damaged {where}; take a backup, as an older one needs them"
        self._findings.add(False, "missing-receipt", self._receipts.folder, detail)

    def _count(self, departure: Departure, numbers: dict[bytes, Runs]) -> None:
        for booked in departure.amounts:
            self.sent[booked.record_type].add(books.load_amount(booked.amount))
        for record in departure.records:
            if record.number:
                numbers[record.recorder].add(record.number)
            if departure.to == destination(self._settings):
                self._fed.add(record.id)

    def _check_lines(self, path: Path) -> None:
        """Billing may have taken the file's beginning away, or all of it."""
        ids = Runs()
        try:
            if not path.is_file():
                return
            with path.open("rb") as lines:
                for match in filter(None, map(_ID.match, lines)):
                    if match[1].decode() == self._ledger_id:
                        ids.add(int(match[2]))
        except OSError as error:
            self._findings.add(True, "unreadable-file", path, f"{error.strerror}")
            return
        if repeats := ids.repeats():
            detail = f"these ids stand more than once: {in_words(repeats)}"
            self._findings.add(True, "repeated-record", path, detail)
        there = ids.spans()
        if there and (missing := outside(self._fed.spans(), [(0, there[0][0]), *there])):
            detail = f"these ids were written, and are not there: {in_words(missing)}"
            self._findings.add(True, "missing-record", path, detail)
