"""Did we lose anything? The books are checked against the store and the files themselves."""

from collections import defaultdict
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from typing import Any

from celltally.collector.ledger import balance, batch, books, files, meta, waiting_records
from celltally.collector.ledger.balance import AccountName, Balance
from celltally.collector.ledger.files import File, Listed
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.seam import Unsettled
from celltally.collector.outputs import archive
from celltally.collector.outputs.folders import Folders
from celltally.records.catalogue import BY_NUMBER
from celltally.records.record_type import Amount
from celltally.text import counted, printable, rfc3339

OUTCOMES = [
    books.RECEIVED, books.REPEATS, books.QUARANTINED, books.DROPPED, books.HELD, books.CANCELLED,
    books.ACCEPTED, books.OPEN, books.WAITING, books.FILED,
]  # fmt: skip
MEASURES = ["count", "uplink", "downlink", "service_uplink", "service_downlink"]

_NAMED = 20  # Sessions, packets or gaps of one node; more are only counted.
_STUCK_AFTER = 60  # Seconds for which a file may be ready and not yet published.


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

    def add(self, number: int) -> None:
        if self._runs and self._runs[-1][1] == number - 1:
            self._runs[-1][1] = number
            return
        self._runs.append([number, number])
        if len(self._runs) % 4096 == 0:
            self._merge()

    def gaps(self) -> list[tuple[int, int]]:
        self._merge()
        gaps = [(a[1] + 1, b[0] - 1) for a, b in zip(self._runs, self._runs[1:], strict=False)]
        return [gap for gap in gaps if gap[1] - gap[0] < 1 << 31]  # Or the numbers wrapped.

    def _merge(self) -> None:
        merged: list[list[int]] = []
        for first, last in sorted(self._runs):
            if merged and first <= merged[-1][1] + 1:
                merged[-1][1] = max(merged[-1][1], last)
            else:
                merged.append([first, last])
        self._runs = merged


def audit(ledger: Ledger, now: int) -> dict[str, Any]:
    return _Audit(ledger, now).run()


def accounts(balances: dict[AccountName, Balance]) -> list[dict[str, Any]]:
    return [
        _row(name, b, OUTCOMES) | {"balanced": b.balanced} for name, b in sorted(balances.items())
    ]


def _row(name: AccountName, amounts: Balance, outcomes: list[str]) -> dict[str, Any]:
    numbers = {o: dict(zip(MEASURES, amounts[o].numbers(), strict=True)) for o in outcomes}
    return {**name._asdict(), "record_type": name.record_type or None, **numbers}


class _Audit:
    def __init__(self, ledger: Ledger, now: int) -> None:
        self._ledger = ledger
        self._database = ledger.database
        self._settings = ledger.settings
        self._now = now
        self._findings = Findings()
        self._old_sessions = 0
        self._held: dict[str, list[int]] = defaultdict(list)  # Since when, by sender.
        self._numbers: dict[bytes, Runs] = defaultdict(Runs)  # By recording node.
        self._checked = self._elsewhere = 0

    def run(self) -> dict[str, Any]:
        with self._database.snapshot():
            balances = balance.balances(self._ledger, self._look_at)
            days = balance.daily(self._database)
            listed = list(files.all_files(self._database))
            own_nodes = set(batch.recording_nodes(self._database))
            for waiting in waiting_records.each(self._database):
                self._note_number(waiting.record, waiting.record_type)
        self._note_held()
        self._check_books(balances, days, listed)
        for entry in listed:
            self._check_file(entry)
        self._check_numbers(own_nodes, listed)
        if self._old_sessions > _NAMED:
            self._findings.add(False, "open-too-long", "sessions", f"{self._old_sessions:,} in all")
        return {
            "balanced": not self._findings.faults,
            "faults": self._findings.faults,
            "notices": self._findings.notices,
            "files_checked": self._checked,
            "accounts": accounts(balances),
            "days": [
                {
                    "day": rfc3339(day * books.DAY)[:10],
                    **_row(name, amounts, [*OUTCOMES[:7], books.FILED]),
                }
                for (day, name), amounts in sorted(days.items())
            ],
        }

    def _look_at(self, unsettled: Unsettled) -> None:
        if unsettled.state == books.HELD:
            self._held[unsettled.node].append(unsettled.since)
        elif self._now - unsettled.since >= self._settings.alarms.session_age:
            self._old_sessions += 1
            if self._old_sessions <= _NAMED:
                detail = f"its record has been open since {rfc3339(unsettled.since)}"
                self._findings.add(False, "open-too-long", unsettled.name, detail)

    def _note_held(self) -> None:
        for sender, since in self._held.items():
            detail = (
                f"{counted(len(since), 'packet')} still held, the first since {rfc3339(min(since))}"
            )
            self._findings.add(False, "held", sender, detail)

    def _check_books(
        self,
        balances: dict[AccountName, Balance],
        days: dict[tuple[int, AccountName], Balance],
        listed: list[Listed],
    ) -> None:
        filed: dict[str, Amount] = defaultdict(Amount)
        for name, amounts in balances.items():
            filed[name.record_type].add(amounts[books.FILED])
            if not amounts.balanced:
                self._findings.add(True, "unbalanced", " ".join(name), "its amounts do not add up")
        for (day, name), amounts in days.items():
            if not amounts.intake_balances:
                detail = f"what was received on {rfc3339(day * books.DAY)[:10]} does not add up"
                self._findings.add(True, "unbalanced", " ".join(name), detail)
        for entry in listed:
            for record_type, octets in (entry.totals or {}).items():
                filed[record_type].add(Amount(0, *octets), -1)
        # Records also count as filed when they leave by another output, or are found at a restore.
        only_files = self._settings.output.makes_files and all(e.totals is not None for e in listed)
        for record_type, rest in filed.items():
            octets = rest.numbers()[1:]
            if min(octets) < 0 or (only_files and any(octets)):
                detail = "the octets booked as filed are not those in the files"
                self._findings.add(True, "unbalanced", record_type, detail)

    def _check_file(self, entry: Listed) -> None:
        file, folders = entry.file, Folders.of(self._settings.data)
        copy = folders.archive / file.stream / file.name
        if entry.removed:
            return
        if not entry.published:
            if self._now - file.time > _STUCK_AFTER or file.owner != meta.owner(self._database):
                detail = f"it is ready, and waits for collector {file.owner} to publish it"
                self._findings.add(False, "unpublished", file.name, detail)
            self._elsewhere += 1
            return
        if file.owner != meta.owner(self._database) and not copy.exists():
            self._elsewhere += 1
            return
        self._checked += 1
        original = self._intact(file, folders.out / file.stream / file.name, required=False)
        content = self._intact(file, copy, required=True) or original
        if content:
            self._check_records(entry, content)

    def _intact(self, file: File, path: Path, required: bool) -> bytes | None:
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            listed = files.named(self._database, file.name)  # Retention may just have been here.
            if required and listed and not listed.removed:
                self._findings.add(True, "missing-copy", path, "the archive has no copy of it")
            return None
        except OSError as error:
            self._findings.add(True, "unreadable-file", path, f"{error.strerror}")
            return None
        if sha256(content).digest() != file.sha256:
            self._findings.add(True, "changed-file", path, "it is not as it was published")
            return None
        return content

    def _check_records(self, entry: Listed, content: bytes) -> None:
        measured: dict[str, Amount] = defaultdict(Amount)
        for found, record_type in archive.records(entry.file.name, content):
            amount = measured[record_type.name if record_type else ""]
            amount.count += 1
            if record_type:
                record_type.measure(found.record, amount)
                self._note_number(found.record, record_type.number)
        totals = {name: amount.numbers()[1:] for name, amount in measured.items()}
        count = sum(amount.count for amount in measured.values())
        if count != entry.file.records or entry.totals not in (None, totals):
            detail = "its records or octets are not those that were booked"
            self._findings.add(True, "unbalanced", entry.file.name, detail)

    def _note_number(self, record: bytes, number: int) -> None:
        if record_type := BY_NUMBER.get(number):
            contents = archive.contents_of(record)
            node, sequence = map(
                contents.get, (record_type.recording_node, record_type.local_sequence)
            )
            if node and sequence and len(sequence) <= 5:
                self._numbers[node].add(int.from_bytes(sequence))

    def _check_numbers(self, own_nodes: set[bytes], listed: list[Listed]) -> None:
        """A gap in our own numbers is a loss, provided that every record could be looked at."""
        if self._elsewhere and self._database.collector_id:
            detail = "they are with other collectors, so sequence numbers were not checked"
            self._findings.add(False, "files-elsewhere", counted(self._elsewhere, "file"), detail)
            return
        saw_all = self._settings.output.makes_files and self._checked == len(listed)
        saw_all = saw_all and not self._settings.output.omit
        for node, runs in self._numbers.items():
            if gaps := runs.gaps():
                shown = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in gaps[:_NAMED])
                detail = (
                    f"local sequence numbers are missing: {shown}{', ...' * (len(gaps) > _NAMED)}"
                )
                name = printable(node.decode(errors="replace"))
                self._findings.add(saw_all and node in own_nodes, "sequence-gap", name, detail)
