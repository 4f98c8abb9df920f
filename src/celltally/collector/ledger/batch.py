# Kernel: compiled by mypyc.
"""The batch: what one transaction gathers from the intakes, and writes at its end."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Final

from celltally.charging.cdf.draft import Draft
from celltally.charging.cdf.provisioning import provision
from celltally.collector.ledger import books, bundles, departures, meta, quarantine, waiting_records
from celltally.collector.ledger.books import Books
from celltally.collector.ledger.bundles import Bundle
from celltally.collector.ledger.departures import Departure, GivenUp
from celltally.collector.ledger.locks import Locks, group_of
from celltally.collector.ledger.record_fields import contents_of
from celltally.records import catalogue
from celltally.settings import Settings
from celltally.storage.database import Database, Row
from celltally.wire.release import OWN_RELEASE, Release

_PRUNED_AT_A_TIME: Final = 1000  # Rows, so that answers are not held up.
_CLOCK_SLACK: Final = 3600  # Seconds. A row from further ahead was stamped by a wrong clock.


class Batch:
    """The finished records, quarantined items and bookings of one transaction."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        now: int,
        locks: Locks | None = None,
        has_company: bool = False,
    ) -> None:
        self.database = database
        self.is_alone = locks is None  # Nobody else writes during this transaction.
        self.has_company = has_company or locks is not None  # Other collectors take traffic.
        self._locks = locks
        self.now = now
        self.books = Books(database)
        self.kept: dict[bytes, quarantine.Item] = {}
        self.given_up: list[GivenUp] = []
        self.settings = settings
        self._streams: dict[int, str] = {}
        self._drafts: list[tuple[Draft, str, str, bytes, bytes]] = []
        self._parts: dict[object, Any] = {}
        self._waiting: list[Bundle] = []

    def lock(self, session_ids: Iterable[bytes], nodes: Iterable[str]) -> None:
        """Keep other batches from these sessions and nodes. Ask before reading their rows.

        It may raise `Contended`, and the ledger then runs the batch again.
        """
        if self._locks is not None:
            names = {node.encode() for node in nodes}
            self._locks.take(names | {group_of(session_id) for session_id in session_ids})

    def require_alone(self) -> None:
        """As `lock`, for the whole ledger."""
        if self._locks is not None:
            self._locks.take_all()

    def join(self, make: Callable[[Batch], Any]) -> Any:
        """The one part of this batch that `make` makes. Its `save` is called before the batch's."""
        if make not in self._parts:
            self._parts[make] = make(self)
        return self._parts[make]

    def add_draft(
        self, draft: Draft, interface: str, node: str, source: bytes, memo: bytes
    ) -> None:
        """A record of our own making, which is numbered when the batch is saved.

        `memo` comes back to `Intake.recover`, should the store lose sight of the record.
        """
        self._drafts.append((draft, interface, node, source, memo))
        self.books.warn(node, draft.warnings)

    def add_quarantined(self, item: quarantine.Item) -> None:
        """A finished record that was set aside waits once more."""
        whole = waiting_records.from_quarantine(item)
        if whole.number:  # Another record may have left under the number that it had.
            draft = Draft(catalogue.BY_NUMBER[whole.record_type], contents_of(whole.record))
            draft.part, draft.requests = whole.part, whole.inputs
            self.add_draft(draft, whole.interface, whole.node, whole.source, whole.memo)
        else:
            self._add_waiting(whole.record_type, whole.edition, whole[4:])
        self.post(item, books.RECEIVED)
        self.post(item, books.ACCEPTED)

    def add_records(
        self,
        records: list[tuple[int, bytes]],
        release: Release,
        interface: str,
        sender: str,
        source: bytes,
        memo: bytes,
    ) -> None:
        """Others' records, each after its recordType. They go out as they came."""
        stored = release.edition
        for part, (number, record) in enumerate(records):
            entry: Row = interface, sender, number, 1, source, part + 1, record, memo, b"", 0
            self._add_waiting(number, stored, entry)

    def keep(self, item: quarantine.Item) -> None:
        self.kept[item.digest] = item
        self.post(item, books.QUARANTINED)

    def mark_replayed(self, item: quarantine.Item) -> None:
        """Close an item that has been booked afresh, as it reads today."""
        self.post(item, books.RECEIVED, -1)
        self.post(item, books.QUARANTINED, -1)
        quarantine.settle(self.database, [item.id], quarantine.State.REPLAYED)

    def mark_dropped(self, item: quarantine.Item, remark: str) -> None:
        self.post(item, books.QUARANTINED, -1)
        self.post(item, books.DROPPED)
        self.given_up.append(GivenUp(item.interface, item.digest, books.DROPPED, remark))
        quarantine.settle(self.database, [item.id], quarantine.State.DROPPED, remark)

    def post(self, item: quarantine.Item, outcome: str, times: int = 1) -> None:
        """Book a quarantined item's amount, on the day that it came."""
        account = self.books.account(item.time, item.interface, item.node, item.record_type)
        account.post(outcome, item.amount, times)

    def prune(self, table: str, life: int) -> bool:
        """Delete some rows that have outlived `life` seconds. Returns whether there may be more.

        Rows come in order of time, so only the first few need looking at. Those stamped by a clock
        that was ahead are passed over, and looked at again each day.
        """
        first = f"SELECT id, time FROM {table} WHERE id > ? ORDER BY id LIMIT ?"
        database, before, ahead = self.database, self.now - life, self.now + _CLOCK_SLACK
        oldest = database.run(first, 0, 1)
        if not oldest or before <= oldest[0][1] <= ahead:
            return False
        name, after = f"pruned {table}", 0
        today = f"{self.now // books.DAY} "
        mark = (meta.get(database, name) or "") if oldest[0][1] > ahead else ""
        if mark.startswith(today):
            after = int(mark[len(today) :])
            oldest = database.run(first, after, 1)
            if not oldest or before <= oldest[0][1] <= ahead:
                return False
        rows = database.run(first, after, _PRUNED_AT_A_TIME)
        ids = [row[0] for row in rows if row[1] < before]
        database.run_in(f"DELETE FROM {table} WHERE id IN (...)", ids)
        passed = after
        for id, time in rows:
            if before <= time <= ahead:
                break
            if time > ahead:
                passed = id
        if passed > after:
            meta.put(database, name, f"{today}{passed}")
        return len(ids) == _PRUNED_AT_A_TIME or passed > after

    def save(self) -> list[str]:
        """Write everything. Returns what is worth a line in the log."""
        for part in self._parts.values():
            part.save()
        self._parts.clear()  # They refer back to it, and collecting such cycles would stall answers.
        if self.given_up:  # Departures are numbered across the ledger.
            self.require_alone()
        self.lock([], self.books.warned_of())
        self._seal_drafts()
        waiting_records.add(self.database, self._waiting)
        quarantine.add(self.database, list(self.kept.values()))
        if self.given_up:
            departures.add(self.database, Departure(self.now, given_up=self.given_up))
        return self.books.append(self.now)

    def _seal_drafts(self) -> None:
        """Number each recording node's records, with no gap, whatever their type or stream."""
        nodes = sorted({draft.node for draft, _, _, _, _ in self._drafts})
        if self._locks is not None:
            self._locks.take(set(nodes))
        sql = "SELECT node, last FROM local_sequences WHERE node IN (...)"
        last: dict[bytes, int] = {row[0]: row[1] for row in self.database.run_in(sql, nodes)}
        stored, omit = OWN_RELEASE.edition, self.settings.output.omit
        for draft, interface, node, source, memo in self._drafts:
            sequence = last[draft.node] = last.get(draft.node, 0) + 1
            number = draft.record_type.number
            self._add_waiting(number, stored, (
                interface, node, number, draft.requests, source, draft.part,
                provision(draft.seal(sequence), omit), memo, draft.node, sequence,
            ))  # fmt: skip
        set_last_numbers(self.database, last)

    def _add_waiting(self, record_type: int, edition: int, entry: Row) -> None:
        stream = self._streams.get(record_type)
        if stream is None:
            family = catalogue.place(record_type)[1]
            stream = self._streams[record_type] = str(getattr(self.settings.files.streams, family))
        bundles.append(self._waiting, self.now, stream, edition, entry)


def recording_nodes(database: Database) -> dict[bytes, int]:
    """Each node whose records this ledger numbers, and the last number that it has given."""
    return {row[0]: row[1] for row in database.run("SELECT node, last FROM local_sequences")}


def set_last_numbers(database: Database, numbers: dict[bytes, int]) -> None:
    """Note the local sequence number that each recording node has reached. None goes back."""
    database.insert(
        "INSERT INTO local_sequences VALUES (...) ON CONFLICT (node)"
        " DO UPDATE SET last = excluded.last WHERE excluded.last > local_sequences.last",
        list(numbers.items()),
    )
