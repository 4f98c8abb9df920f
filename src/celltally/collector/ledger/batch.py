# Kernel: compiled by mypyc.
"""The batch: what one transaction gathers from the intakes, and writes at its end."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Final

from celltally.charging.cdf.draft import Draft
from celltally.charging.cdf.provisioning import provision
from celltally.collector.ledger import books, quarantine, waiting_records
from celltally.collector.ledger.books import Books
from celltally.records import catalogue
from celltally.settings import Settings
from celltally.storage.database import Database, Row
from celltally.wire.release import OWN_RELEASE, Release

_PRUNED_AT_A_TIME: Final = 1000  # Rows, so that answers are not held up.


class Batch:
    """The finished records, quarantined items and bookings of one transaction."""

    def __init__(self, database: Database, settings: Settings, now: int) -> None:
        self.database = database
        self.now = now
        self.books = Books(database)
        self.kept: dict[bytes, quarantine.Item] = {}
        self.settings = settings
        self._streams: dict[int, str] = {}
        self._drafts: list[tuple[Draft, str, str, bytes]] = []
        self._parts: dict[object, Any] = {}
        self._waiting: list[Row] = []

    def join(self, make: Callable[[Batch], Any]) -> Any:
        """The one part of this batch that `make` makes. Its `save` is called before the batch's."""
        if make not in self._parts:
            self._parts[make] = make(self)
        return self._parts[make]

    def add_drafts(self, drafts: list[Draft], interface: str, node: str, session_id: bytes) -> None:
        """Records of our own making, which are numbered when the batch is saved."""
        for draft in drafts:
            self._drafts.append((draft, interface, node, session_id))
            self.books.warn(node, draft.warnings)

    def add_records(
        self,
        records: list[tuple[int, bytes]],
        release: Release,
        interface: str,
        sender: str,
        source: bytes,
    ) -> None:
        """Others' records, each after its recordType. They go out as they came."""
        stored = release.edition
        for part, (number, record) in enumerate(records):
            stream = self._stream(number)
            self._waiting.append(
                (self.now, stream, stored, interface, sender, number, 1, source, part + 1, record)
            )

    def keep(self, item: quarantine.Item) -> None:
        self.kept[item.digest] = item
        self.post(item, books.QUARANTINED)

    def post(self, item: quarantine.Item, outcome: str, times: int = 1) -> None:
        """Book a quarantined item's amount, on the day that it came."""
        account = self.books.account(item.time, item.interface, item.node, item.record_type)
        account.post(outcome, item.amount, times)

    def prune(self, table: str, life: int) -> bool:
        """Delete some rows that have outlived `life` seconds. Returns whether there may be more.

        Rows come in order of time, so only the first few need looking at.
        """
        first, before = f"SELECT id, time FROM {table} ORDER BY id LIMIT ?", self.now - life
        oldest = self.database.run(first, 1)
        if not oldest or oldest[0][1] >= before:
            return False
        ids = [row[0] for row in self.database.run(first, _PRUNED_AT_A_TIME) if row[1] < before]
        self.database.run_in(f"DELETE FROM {table} WHERE id IN (...)", ids)
        return len(ids) == _PRUNED_AT_A_TIME

    def save(self) -> list[str]:
        """Write everything. Returns what is worth a line in the log."""
        for part in self._parts.values():
            part.save()
        self._seal_drafts()
        waiting_records.add(self.database, self._waiting)
        quarantine.add(self.database, list(self.kept.values()))
        return self.books.save(self.now)

    def _seal_drafts(self) -> None:
        """Number each recording node's records, with no gap, whatever their type or stream."""
        nodes = sorted({draft.node for draft, _, _, _ in self._drafts})
        sql = "SELECT node, last FROM local_sequences WHERE node IN (...)"
        last: dict[bytes, int] = {row[0]: row[1] for row in self.database.run_in(sql, nodes)}
        stored, omit = OWN_RELEASE.edition, self.settings.output.omit
        for draft, interface, node, session_id in self._drafts:
            sequence = last[draft.node] = last.get(draft.node, 0) + 1
            number = draft.record_type.number
            self._waiting.append((
                self.now, self._stream(number), stored, interface, node, number, draft.requests,
                session_id, draft.part, provision(draft.seal(sequence), omit),
            ))  # fmt: skip
        self.database.insert(
            "INSERT INTO local_sequences VALUES (...)"
            " ON CONFLICT (node) DO UPDATE SET last = excluded.last",
            list(last.items()),
        )

    def _stream(self, record_type: int) -> str:
        stream = self._streams.get(record_type)
        if stream is None:
            family = catalogue.place(record_type)[1]
            stream = self._streams[record_type] = str(getattr(self.settings.files.streams, family))
        return stream


def recording_nodes(database: Database) -> dict[bytes, int]:
    """Each node whose records this ledger numbers, and the last number that it has given."""
    return {row[0]: row[1] for row in database.run("SELECT node, last FROM local_sequences")}
