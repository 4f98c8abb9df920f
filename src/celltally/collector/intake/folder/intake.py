"""The folder intake: finished records, in files that come a step at a time.

Two things keep a record from being billed twice. Its key is known for `retention.duplicates` after
it was last seen, and for longer while a folder is behind. And a file that is still in its folder
has a count of the entries that are stored. That does not expire, so a collector may be down for
any time in the middle of a file.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from msgspec import msgpack

from celltally.collector.intake.folder import file_numbers, standing, steps
from celltally.collector.intake.folder.file_numbers import Gap
from celltally.collector.intake.folder.steps import FOLDER, Damaged, Entry, Numbered, Record, Step
from celltally.collector.ledger import books, quarantine, waiting_records
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.departures import Departed
from celltally.collector.ledger.quarantine import Item, Kind
from celltally.collector.ledger.seam import Arrival, Intake, Outcome, Unsettled
from celltally.collector.ledger.subject import Subject
from celltally.collector.ledger.unknown import Unknown
from celltally.records.record_type import Amount
from celltally.storage.database import Database
from celltally.wire.release import Release

_MEMO = b"\x01"  # A record's source is its key, so `recover` needs no more. Empty means unknown.


@dataclass
class Taken:
    """What came of one step, or of all the steps of a file."""

    records: int = 0
    repeats: int = 0
    damaged: int = 0
    gaps: list[tuple[str, Gap]] = field(default_factory=list)  # Newly opened, each after its node.


class FolderIntake(Intake):
    """Its arrivals are `Step`s, and the value of an outcome that is stored is a `Taken`."""

    name = FOLDER
    unit = "records"
    stored = Outcome(0)
    not_stored = Outcome(1)
    out_of_step = Outcome(2)  # The ledger lacks earlier steps, so the file must begin again.

    def read(self, messages: Sequence[bytes], peer: str, now: int) -> list[Arrival]:
        return [msgpack.decode(message, type=Step) for message in messages]

    def take(self, batch: Batch, arrivals: list[Arrival]) -> list[Outcome]:
        return [self._take(batch, step) for step in arrivals]

    def answers(self, arrivals: list[Arrival], outcomes: list[Outcome]) -> list[bytes]:
        return [bytes([outcome.code]) for outcome in outcomes]

    def tick(self, batch: Batch) -> bool:
        if not batch.database.run("SELECT 1 FROM collected LIMIT 1"):
            return False
        delay = standing.delay_pruning(batch.database, self.settings, batch.now)
        return batch.prune("collected", self.settings.retention.duplicates + delay)

    def replay(self, batch: Batch, item: Item) -> str:
        """The reader has passed these octets over, and a guess at them could bill a record twice."""
        return f"{item.reason}; put a sound copy of the file into the folder, and drop this item"

    def recover(self, batch: Batch, records: list[Departed], now: int) -> None:
        """The window begins anew, so that their files can be put back into the folder."""
        _remember(batch.database, [record.source for record in records], "", now)

    def doubt(self, batch: Batch, unknown: Unknown) -> None:
        """It holds nothing back."""

    def unsettled(self, database: Database) -> Iterator[Unsettled]:
        return iter(())

    def show(self, item: Item) -> dict[str, Any]:
        return {"octets": item.raw.hex()}

    def concerns(self, raw: bytes, subject: Subject) -> bool:
        return subject.may_be_in(raw)

    def _take(self, batch: Batch, step: Step) -> Outcome:
        database = batch.database
        if not step.entries:
            database.run("DELETE FROM collecting WHERE delivery = ?", step.delivery)
            return Outcome(self.stored.code, Taken())
        rows = database.run("SELECT entries FROM collecting WHERE delivery = ?", step.delivery)
        done = rows[0][0] if rows else 0
        if done < step.start:
            return self.out_of_step
        entries = step.entries[done - step.start :]
        database.run(
            "INSERT INTO collecting VALUES (?, ?)"
            " ON CONFLICT (delivery) DO UPDATE SET entries = excluded.entries",
            *(step.delivery, done + len(entries)),
        )
        return Outcome(self.stored.code, _store(batch, step, entries))


def _store(batch: Batch, step: Step, entries: list[Entry]) -> Taken:
    database, now, taken = batch.database, batch.now, Taken()
    keys = [entry.key for entry in entries if not isinstance(entry, Damaged)]
    known = _remember(database, keys, f"{step.folder}/{step.file}", now)
    amounts: dict[tuple[str, str], Amount] = defaultdict(Amount)  # By record type and outcome.
    for entry in entries:
        is_new = entry.key not in known
        known.add(entry.key)
        if isinstance(entry, Record):
            name, amount = waiting_records.measure(entry.number, 1, entry.octets)
            amounts[name, books.RECEIVED].add(amount)
            amounts[name, books.ACCEPTED if is_new else books.REPEATS].add(amount)
            taken.records += is_new
            taken.repeats += not is_new
            if is_new:
                records, release = [(entry.number, entry.octets)], Release.of_edition(entry.edition)
                batch.add_records(records, release, FOLDER, step.folder, entry.key, _MEMO)
        elif isinstance(entry, Damaged):
            _keep(batch, step.folder, entry)
            taken.damaged += 1
        elif isinstance(entry, Numbered) and is_new:
            gap = file_numbers.note(database, step.folder, entry.node, entry.number, now)
            taken.gaps += [(entry.node, gap)] if gap else []
    for (name, outcome), amount in amounts.items():
        batch.books.account(now, FOLDER, step.folder, name).post(outcome, amount)
    return taken


def _keep(batch: Batch, folder: str, damaged: Damaged) -> None:
    """It counts as one record."""
    item = Item(
        damaged.key, batch.now, FOLDER, damaged.form, folder, folder, "", Amount(1), Kind.MALFORMED,
        damaged.reason, damaged.octets,
    )  # fmt: skip
    batch.post(item, books.RECEIVED)
    if item.digest in batch.kept or quarantine.known(batch.database, [item.digest]):
        batch.post(item, books.REPEATS)
    else:
        batch.keep(item)


def _remember(database: Database, keys: list[bytes], file: str, now: int) -> set[bytes]:
    """Begin the window of each key. Returns those that were known, which keep their first file."""
    known = first_files(database, keys)
    database.run_in("DELETE FROM collected WHERE digest IN (...)", list(known))
    rows = [(now, key, known.get(key, file)) for key in dict.fromkeys(keys)]
    database.insert("INSERT INTO collected (time, digest, file) VALUES (...)", rows)
    return set(known)


def first_files(database: Database, keys: Sequence[bytes]) -> dict[bytes, str]:
    """For each key that is known, the file in which it first came. Empty if a recovery learnt it."""
    sql = "SELECT digest, file FROM collected WHERE digest IN (...)"
    return {row[0]: row[1] for row in database.run_in(sql, keys)}


def first_file_of(database: Database, record: bytes) -> str | None:
    """`NAME/file`, if this record was collected within the window."""
    key = steps.record_key(steps.digest("record", record), 0)
    return first_files(database, [key]).get(key) or None
