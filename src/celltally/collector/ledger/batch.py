# Kernel: compiled by mypyc.
"""What one transaction gathers from Rf, Ga and the timers, and writes at its end."""

from __future__ import annotations

from celltally.charging.cdf.draft import Draft
from celltally.charging.cdf.provisioning import provision
from celltally.collector.ledger import books, quarantine
from celltally.collector.ledger.books import Books
from celltally.records import catalogue
from celltally.settings import Settings
from celltally.storage.database import Database, Row
from celltally.wire.release import OWN_RELEASE, Release


class Batch:
    def __init__(self, database: Database, settings: Settings, now: int) -> None:
        self.database = database
        self.now = now
        self.books = Books(database)
        self.kept: dict[bytes, quarantine.Item] = {}
        self._settings = settings
        self._streams: dict[int, str] = {}
        self._drafts: list[tuple[Draft, str, bytes]] = []
        self._waiting: list[Row] = []

    def add_drafts(self, drafts: list[Draft], node: str, session_id: bytes) -> None:
        for draft in drafts:
            self._drafts.append((draft, node, session_id))
            self.books.warn(node, draft.warnings)

    def add_records(
        self, records: list[tuple[int, bytes]], release: Release, sender: str, digest: bytes
    ) -> None:
        """Records from Ga, which go out as they came."""
        stored = release.edition
        for part, (number, record) in enumerate(records):
            stream = self._stream(number)
            self._waiting.append(
                (self.now, stream, stored, books.GA, sender, number, 1, digest, part + 1, record)
            )

    def keep(self, item: quarantine.Item) -> None:
        self.kept[item.digest] = item
        account = self.books.account(item.time, item.interface, item.node, item.record_type)
        account.post(books.QUARANTINED, item.amount)

    def save(self) -> list[str]:
        """Returns what is worth a line in the log."""
        self._seal_drafts()
        self.database.insert(
            "INSERT INTO waiting (time, stream, edition, interface, node, record_type, inputs,"
            " source, part, record) VALUES (...)",
            self._waiting,
        )
        quarantine.add(self.database, list(self.kept.values()))
        return self.books.save(self.now)

    def _seal_drafts(self) -> None:
        """Number each recording node's records, with no gap, whatever their type or stream."""
        nodes = sorted({draft.node for draft, _, _ in self._drafts})
        sql = "SELECT node, last FROM local_sequences WHERE node IN (...)"
        last: dict[bytes, int] = {row[0]: row[1] for row in self.database.run_in(sql, nodes)}
        stored, omit = OWN_RELEASE.edition, self._settings.output.omit
        for draft, node, session_id in self._drafts:
            sequence = last[draft.node] = last.get(draft.node, 0) + 1
            number = draft.record_type.number
            self._waiting.append((
                self.now, self._stream(number), stored, books.RF, node, number, draft.requests,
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
            stream = self._streams[record_type] = str(getattr(self._settings.files.streams, family))
        return stream
