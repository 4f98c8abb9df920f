"""Did we lose anything? The books are checked against the store and the files themselves."""

import json
from collections import defaultdict
from contextlib import closing
from hashlib import sha256
from pathlib import Path
from typing import Any

from msgspec import msgpack

from celltally.collector.intake.folder import file_numbers
from celltally.collector.ledger import (
    balance,
    batch,
    books,
    departures,
    files,
    meta,
    quarantine,
    recoveries,
    unbilled,
    waiting_records,
)
from celltally.collector.ledger.balance import AccountName, Balance
from celltally.collector.ledger.files import File, Listed
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.record_fields import node_name, numbering
from celltally.collector.ledger.recoveries import Recovery
from celltally.collector.ledger.seam import Unsettled
from celltally.collector.operations.audit_receipts import ReceiptsAudit
from celltally.collector.operations.findings import (
    NAMED,
    Digests,
    Findings,
    Runs,
    Span,
    in_words,
    outside,
)
from celltally.collector.outputs import archive
from celltally.collector.outputs.folders import Folders
from celltally.collector.outputs.recovery import Recoverer
from celltally.records.catalogue import BY_NUMBER
from celltally.records.record_type import Amount, RecordType
from celltally.senders.ga_outbox import in_packets
from celltally.storage.filesystem import FileSystem
from celltally.text import counted, printable, rfc3339

OUTCOMES = [
    books.RECEIVED, books.REPEATS, books.QUARANTINED, books.DROPPED, books.HELD, books.CANCELLED,
    books.ACCEPTED, books.OPEN, books.WAITING, books.FILED,
]  # fmt: skip
MEASURES = ["count", "uplink", "downlink", "service_uplink", "service_downlink"]

_STUCK_AFTER = 60  # Seconds for which a file may be ready and not yet published.


def audit(ledger: Ledger, now: int, fs: FileSystem | None = None) -> dict[str, Any]:
    with closing(Digests()) as digests:
        return _Audit(ledger, now, fs or FileSystem(), digests).run()


def accounts(balances: dict[AccountName, Balance]) -> list[dict[str, Any]]:
    return [
        _row(name, b, OUTCOMES) | {"balanced": b.balanced} for name, b in sorted(balances.items())
    ]


def _row(name: AccountName, amounts: Balance, outcomes: list[str]) -> dict[str, Any]:
    numbers = {o: dict(zip(MEASURES, amounts[o].numbers(), strict=True)) for o in outcomes}
    return {**name._asdict(), "record_type": name.record_type or None, **numbers}


class _Audit:
    def __init__(self, ledger: Ledger, now: int, fs: FileSystem, digests: Digests) -> None:
        self._fs = fs
        self._digests = digests  # Of the records in files.
        self._in_files: dict[str, Amount] | None = defaultdict(Amount)  # Unless one is unknown.
        self._look_alikes: list[str] = []
        self._ledger = ledger
        self._database = ledger.database
        self._settings = ledger.settings
        self._now = now
        self._findings = Findings()
        self._old_sessions = 0
        self._held: dict[str, list[int]] = defaultdict(list)  # Since when, by sender.
        self._numbers: dict[bytes, Runs] = defaultdict(Runs)  # By recording node.
        self._node_names: dict[bytes, str] = {}
        self._given_up: dict[bytes, list[Span]] = defaultdict(list)
        self._checked = self._elsewhere = 0

    def run(self) -> dict[str, Any]:
        database = self._database
        self._check_level()
        with database.snapshot():
            balances = balance.balances(self._ledger, self._look_at)
            days = balance.daily(database)
            listed = list(files.all_files(database))
            own_nodes = set(batch.recording_nodes(database))
            for waiting in waiting_records.each(database):
                self._note_number(waiting.record, BY_NUMBER.get(waiting.record_type))
            self._look_at_quarantine()
            self._note_missing_files()
            receipts = ReceiptsAudit(self._ledger, self._fs, self._findings)
            sent = balance.sent(database)
            history = recoveries.all_of(database)
            elsewhere = json.loads(meta.get(database, "filed_elsewhere") or "null")
            unanswered = in_packets(database)
            ungranted = unbilled.total(database)
        self._note_held()
        self._check_sums(balances, days)
        for entry in listed:
            self._check_file(entry)
        receipts.run(self._numbers)
        self._check_filed(balances, elsewhere or {})
        if receipts.is_complete:
            self._check_sent(sent, receipts.sent)
        may_be_elsewhere = elsewhere or (elsewhere == {} and not self._settings.output.makes_files)
        saw_all = self._checked == len(listed) and (receipts.is_complete or not sent)
        self._check_numbers(own_nodes, saw_all and not may_be_elsewhere, history)
        self._note_history(history)
        if unanswered:
            detail = f"{counted(unanswered, 'record')} sent, and not yet acknowledged by a CGF"
            self._findings.add(False, "unacknowledged", "output.cgf", detail)
        if ungranted.requests:
            self._findings.add(False, "granted-unbilled", "gy", str(ungranted))
        if self._look_alikes:
            detail = "some of its records are the same, octet for octet, as others"
            more = f", as in {counted(len(self._look_alikes) - 1, 'later file')}"
            detail += more * (len(self._look_alikes) > 1)
            self._findings.add(False, "repeated-record", self._look_alikes[0], detail)
        if self._old_sessions > NAMED:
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
            if self._old_sessions <= NAMED:
                detail = f"its record has been open since {rfc3339(unsettled.since)}"
                self._findings.add(False, "open-too-long", unsettled.name, detail)

    def _note_held(self) -> None:
        for sender, since in self._held.items():
            detail = (
                f"{counted(len(since), 'packet')} still held, the first since {rfc3339(min(since))}"
            )
            self._findings.add(False, "held", sender, detail)

    def _check_level(self) -> None:
        """Whether the folder has what the store does not know of, or a file number twice."""
        lag, data = Recoverer(self._ledger, self._fs).lag(), self._settings.data
        if any(lag):
            unknown = (
                f"{counted(len(lag.receipts), 'receipt')} and {counted(len(lag.files), 'file')}"
            )
            detail = f"the store does not know of {unknown}; run `celltally restore` to catch up"
            self._findings.add(True, "behind", data, detail)
        if awaited := departures.awaited(self._database):
            detail = "the ledger went back in time, and nothing leaves it until these have started"
            self._findings.add(True, "behind", ", ".join(awaited), detail)
        names: dict[tuple[str, int], str] = {}
        for copy in archive.all_copies(data, self._fs):
            first = names.setdefault((copy.stream, copy.sequence), copy.path.name)
            if first != copy.path.name:
                self._findings.add(
                    True, "repeated-number", copy.path, f"{first} has its number too"
                )

    def _look_at_quarantine(self) -> None:
        """A finished record that was set aside gives up its number."""
        for origin in quarantine.origins(self._database):
            whole = msgpack.decode(origin, type=waiting_records.Whole)
            self._given_up[whole.recorder].append((whole.number, whole.number))
        kept = quarantine.kept(self._database)
        in_doubt = sum(item.kind == quarantine.Kind.IN_DOUBT for item in kept)
        if in_doubt:
            detail = f"{counted(in_doubt, 'item')} may have been billed before a recovery"
            self._findings.add(False, "in-doubt", "quarantine", detail)

    def _note_missing_files(self) -> None:
        life = self._settings.retention.archive
        for folder, node, gaps in file_numbers.missing(self._database, self._now, life):
            detail = f"file numbers are missing: {in_words([(g.first, g.last) for g in gaps])}"
            self._findings.add(False, "file-gap", f"collect.{folder}, {node}", detail)

    def _note_history(self, history: list[Recovery]) -> None:
        for recovery in history:
            if self._now - recovery.time < (self._settings.retention.archive or self._now):
                said = [recovery.losses(), *recovery.doubts()]
                if recovery.not_pushed:
                    said.append(f"check that billing has {', '.join(recovery.not_pushed)}")
                self._findings.add(False, "recovered", rfc3339(recovery.time), "; ".join(said))

    def _check_sums(
        self, balances: dict[AccountName, Balance], days: dict[tuple[int, AccountName], Balance]
    ) -> None:
        for name, amounts in balances.items():
            if not amounts.balanced:
                self._findings.add(True, "unbalanced", " ".join(name), "its amounts do not add up")
        for (day, name), amounts in days.items():
            if not amounts.intake_balances:
                detail = f"what was received on {rfc3339(day * books.DAY)[:10]} does not add up"
                self._findings.add(True, "unbalanced", " ".join(name), detail)

    def _check_filed(
        self, balances: dict[AccountName, Balance], elsewhere: dict[str, list[int]]
    ) -> None:
        """`elsewhere` has the octets that left in no file before the ledger kept receipts."""
        if self._in_files is None:
            detail = "an earlier restore left files whose octets are not known"
            self._findings.add(False, "unchecked", "files", detail)
            return
        rest = self._in_files
        for name, amounts in balances.items():
            rest[name.record_type].add(amounts[books.FILED], -1)
            rest[name.record_type].add(amounts[books.SENT])
        for record_type, octets in elsewhere.items():
            rest[record_type].add(Amount(0, *octets))
            detail = f"{sum(octets[:2]) or sum(octets):,} octets left in no file, before receipts were kept"
            self._findings.add(False, "unchecked", record_type, detail)
        for record_type, amount in rest.items():
            if any(amount.numbers()[1:]):
                detail = "the octets booked as filed are not those in the files"
                self._findings.add(True, "unbalanced", record_type, detail)

    def _check_sent(self, booked: dict[str, Amount], in_receipts: dict[str, Amount]) -> None:
        for record_type in sorted({*booked, *in_receipts}):
            if booked[record_type].numbers() != in_receipts[record_type].numbers():
                detail = "what is booked as sent to a feed or a CGF is not what the receipts show"
                self._findings.add(True, "unbalanced", record_type, detail)

    def _check_file(self, entry: Listed) -> None:
        measured = self._measure_file(entry)
        totals = measured if entry.totals is None else entry.totals
        if totals is None or self._in_files is None:
            self._in_files = None
            return
        for record_type, octets in totals.items():
            self._in_files[record_type].add(Amount(0, *octets))

    def _measure_file(self, entry: Listed) -> dict[str, list[int]] | None:
        """Its octets by record type, if it is here to be read."""
        file, folders = entry.file, Folders.of(self._settings.data)
        copy = folders.archive / file.stream / file.name
        if entry.removed:
            return None
        if not entry.published:
            if self._now - file.time > _STUCK_AFTER or file.owner != meta.owner(self._database):
                detail = f"it is ready, and waits for collector {file.owner} to publish it"
                self._findings.add(False, "unpublished", file.name, detail)
            self._elsewhere += 1
            return None
        if file.owner != meta.owner(self._database) and not self._fs.exists(copy):
            self._elsewhere += 1
            return None
        self._checked += 1
        original = self._intact(file, folders.out / file.stream / file.name, required=False)
        content = self._intact(file, copy, required=True) or original
        return self._check_records(entry, content) if content else None

    def _intact(self, file: File, path: Path, required: bool) -> bytes | None:
        try:
            content = self._fs.read(path)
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

    def _check_records(self, entry: Listed, content: bytes) -> dict[str, list[int]]:
        digests = []
        measured: dict[str, Amount] = defaultdict(Amount)
        for found, record_type in archive.records(entry.file.name, content):
            amount = measured[record_type.name if record_type else ""]
            amount.count += 1
            digests.append(sha256(found.record).digest()[:12])
            if record_type:
                record_type.measure(found.record, amount)
                self._note_number(found.record, record_type)
        if self._digests.add(digests):
            self._look_alikes.append(entry.file.name)
        totals = {name: amount.numbers()[1:] for name, amount in measured.items()}
        count = sum(amount.count for amount in measured.values())
        if count != entry.file.records or entry.totals not in (None, totals):
            detail = "its records or octets are not those that were booked"
            self._findings.add(True, "unbalanced", entry.file.name, detail)
        return totals

    def _note_number(self, record: bytes, record_type: RecordType | None) -> None:
        if record_type:
            node, number = numbering(record_type, record)
            if node and number:
                self._numbers[node].add(number)
                if node not in self._node_names:
                    self._node_names[node] = node_name(record_type, node)

    def _check_numbers(self, own_nodes: set[bytes], saw_all: bool, history: list[Recovery]) -> None:
        """A gap in our own numbers is a loss, provided that every record could be looked at."""
        is_shared = bool(self._elsewhere and self._database.collector_id)
        if is_shared:
            detail = "they are with other collectors, so sequence numbers were not checked for gaps"
            self._findings.add(False, "files-elsewhere", counted(self._elsewhere, "file"), detail)
        for recovery in history:  # A file with no receipt does not say whose its numbers are.
            if recovery.without_receipt or recovery.is_incomplete:
                passed = recovery.numbers.items()
                own_nodes -= {bytes.fromhex(node) for node, (first, _) in passed if first == 1}
        for node, runs in self._numbers.items():
            name = printable(self._node_names.get(node) or node.decode(errors="replace"))
            is_ours = node in own_nodes
            if repeats := runs.repeats():
                detail = f"local sequence numbers stand more than once: {in_words(repeats)}"
                self._findings.add(is_ours, "repeated-number", name, detail)
            if not is_shared and (gaps := outside(runs.gaps(), self._given_up[node])):
                lost = [r.numbers[node.hex()] for r in history if node.hex() in r.numbers]
                is_fault = is_ours and saw_all and not self._settings.output.omit
                detail = f"local sequence numbers are missing: {in_words(gaps)}"
                self._findings.add(
                    is_fault and bool(outside(gaps, lost)), "sequence-gap", name, detail
                )
