"""The ledger: each call is one transaction, on disk before it returns."""

import logging
import secrets
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from celltally.charging.cdf.session import Limits
from celltally.charging.ga.receiving import Fate
from celltally.charging.ga.transfer import Transfer
from celltally.charging.rf.request import Request
from celltally.collector.intake.ga import GaIntake
from celltally.collector.intake.rf import RfIntake
from celltally.collector.ledger import books, quarantine
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.quarantine import Form, Item
from celltally.errors import Refusal
from celltally.settings import Settings
from celltally.storage.committer import WhileSyncing
from celltally.storage.database import Database
from celltally.wire import diameter, gtp_prime

log = logging.getLogger(__name__)

# The most in one transaction, so that answers are not held up.
_SESSIONS = 250
_ROWS = 1000


class Ledger:
    def __init__(self, database: Database, settings: Settings) -> None:
        self.database = database
        self.settings = settings
        self._limits = Limits(settings)

    def take(
        self,
        requests: list[Request],
        transfers: list[Transfer],
        now: int,
        while_syncing: WhileSyncing = None,
    ) -> tuple[list[Refusal | None], list[int]]:
        """Store a batch. Returns what to answer: a refusal or None on Rf, a cause on Ga.

        `while_syncing` is other work to do while waiting for the disk. It must not use the store.
        """
        with self._batch(now, while_syncing) as (_, rf, ga):
            return rf.take(requests), ga.take(transfers)

    def tick(self, now: int) -> bool:
        """One step of timers and pruning. Returns whether there is more to do."""
        retention = self.settings.retention
        lives = {
            "packets": retention.duplicates,
            "requests": retention.trace,
            "filed": retention.trace,
        }
        with self._batch(now) as (_, rf, _):
            sessions = max(rf.run_timers(_SESSIONS), rf.sweep(_SESSIONS))
            rows = max(self._prune(table, now - life) for table, life in lives.items())
        return sessions == _SESSIONS or rows == _ROWS

    def replay(self, ids: Sequence[int], now: int) -> dict[int, str]:
        """Bill quarantined items. Returns, for each that was there, why it stays, or ""."""
        outcomes: dict[int, str] = {}
        with self._batch(now) as (batch, rf, ga):
            for item in quarantine.find(self.database, ids):
                outcomes[item.id] = self._replay(item, rf, ga)
                if not outcomes[item.id]:  # It has just been booked afresh, as it reads today.
                    account = batch.books.account(
                        item.time, item.interface, item.node, item.record_type
                    )
                    account.post(books.RECEIVED, item.amount, -1)
                    account.post(books.QUARANTINED, item.amount, -1)
            replayed = [id for id, objection in outcomes.items() if not objection]
            quarantine.settle(self.database, replayed, quarantine.State.REPLAYED)
        return outcomes

    def drop(self, ids: Sequence[int], remark: str, now: int) -> list[int]:
        """Give quarantined items up. They stay in the store, and in the books as dropped."""
        with self._batch(now) as (batch, _, _):
            items = quarantine.find(self.database, ids)
            for item in items:
                account = batch.books.account(
                    item.time, item.interface, item.node, item.record_type
                )
                account.post(books.QUARANTINED, item.amount, -1)
                account.post(books.DROPPED, item.amount)
            found = [item.id for item in items]
            quarantine.settle(self.database, found, quarantine.State.DROPPED, remark)
        return found

    def resolve(self, digests: list[bytes], command: gtp_prime.Command, now: int) -> None:
        """Release or cancel held packets in their sender's place."""
        with self._batch(now) as (_, _, ga):
            ga.resolve(digests, command)
            fate = Fate.RELEASED if command == gtp_prime.Command.RELEASE else Fate.CANCELLED
            sql = "UPDATE slots SET fate = ? WHERE fate = ? AND diverted IN (...)"
            self.database.run_in(sql, digests, int(fate), int(Fate.HELD))

    def prove_writable(self, now: int) -> None:
        with self.database.transaction():
            self.database.run(
                "INSERT INTO meta VALUES ('probe', ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value",
                f"{now} {secrets.token_hex(4)}",  # Always a change, or SQLite would not write.
            )

    def note_state(self, node: str, state_id: int, now: int) -> None:
        """For the Origin-State-Id of a capabilities exchange."""
        with self._batch(now) as (_, rf, _):
            rf.note_state(node, state_id)

    def count_start(self) -> int:
        """The restart counter that Ga's Echo shows."""
        with self.database.transaction():
            [(starts,)] = self.database.run("SELECT value FROM meta WHERE name = 'starts'")
            self.database.run(
                "UPDATE meta SET value = ? WHERE name = 'starts'", str(int(starts) + 1)
            )
        return int(starts) + 1

    def _prune(self, table: str, before: int) -> int:
        """Rows come in order of time, so only the first few need looking at."""
        first = f"SELECT id, time FROM {table} ORDER BY id LIMIT ?"
        if not any(time < before for _, time in self.database.run(first, 1)):
            return 0
        ids = [id for id, time in self.database.run(first, _ROWS) if time < before]
        self.database.run_in(f"DELETE FROM {table} WHERE id IN (...)", ids)
        return len(ids)

    def _replay(self, item: Item, rf: RfIntake, ga: GaIntake) -> str:
        if item.form == Form.PACKET:
            return ga.replay(Transfer.read(gtp_prime.Message.parse(item.raw), item.peer), item.time)
        if item.form == Form.REQUEST and diameter.Framer().feed(item.raw) == [item.raw]:
            oid = self.settings.records.extension_oid
            return rf.replay(
                Request(diameter.Message(item.raw), item.peer, oid, item.time, gy=True).read()
            )
        return item.reason

    @contextmanager
    def _batch(
        self, now: int, while_syncing: WhileSyncing = None
    ) -> Iterator[tuple[Batch, RfIntake, GaIntake]]:
        with self.database.transaction(while_syncing):
            batch = Batch(self.database, self.settings, now)
            rf, ga = RfIntake(batch, self._limits), GaIntake(batch)
            yield batch, rf, ga
            rf.save()
            ga.save()
            warnings = batch.save()
        for warning in warnings:
            log.warning("%s (said once a day; the charge was taken)", warning)
        for (node, kind), count in Counter((i.node, i.kind) for i in batch.kept.values()).items():
            log.warning("%s: quarantined %d as %s", node, count, kind)
