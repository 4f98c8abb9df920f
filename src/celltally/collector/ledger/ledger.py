"""The ledger: the one durable account of all that was received, and of what became of it."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from celltally.collector.ledger import quarantine
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.seam import CANNOT_TELL, Arrival, Intake, Outcome
from celltally.settings import Settings
from celltally.storage.committer import WhileSyncing
from celltally.storage.database import Database

log = logging.getLogger(__name__)


class Ledger:
    """A store, and the intakes that write to it. Each call is one transaction, synced on return."""

    def __init__(self, database: Database, settings: Settings, intakes: Iterable[Intake]) -> None:
        self.database = database
        self.settings = settings
        self.intakes = {intake.name: intake for intake in intakes}

    def take(
        self, arrivals: Mapping[str, list[Arrival]], now: int, while_syncing: WhileSyncing = None
    ) -> dict[str, list[Outcome]]:
        """Store each interface's arrivals, and return their outcomes in the same order.

        `while_syncing` is other work to do while waiting for the disk. It must not use the store.
        """
        with self.batch(now, while_syncing) as batch:
            return {
                name: intake.take(batch, arrivals[name])
                for name, intake in self.intakes.items()
                if name in arrivals
            }

    def tick(self, now: int) -> bool:
        """Take one step of timers and pruning. Returns whether there is more to do."""
        with self.batch(now) as batch:
            has_more = [intake.tick(batch) for intake in self.intakes.values()]
            return batch.prune("filed", self.settings.retention.trace) or any(has_more)

    def replay(self, ids: Sequence[int], now: int) -> dict[int, str]:
        """Bill quarantined items. Returns, for each that was there, why it stays, or ""."""
        objections: dict[int, str] = {}
        with self.batch(now) as batch:
            for item in quarantine.find(self.database, ids):
                objections[item.id] = self._replay(batch, item)
                if not objections[item.id]:
                    batch.mark_replayed(item)
        return objections

    def _replay(self, batch: Batch, item: quarantine.Item) -> str:
        if item.origin:
            batch.add_quarantined(item)
            return ""
        objection = self.intakes[item.interface].replay(batch, item)
        if objection == CANNOT_TELL:
            quarantine.reclassify(self.database, [item], quarantine.Kind.TOO_OLD, objection)
        return objection

    def drop(self, ids: Sequence[int], remark: str, now: int) -> list[int]:
        """Give quarantined items up. They stay in the store, and in the books as dropped."""
        with self.batch(now) as batch:
            items = quarantine.find(self.database, ids)
            for item in items:
                batch.mark_dropped(item, remark)
        return [item.id for item in items]

    @contextmanager
    def batch(self, now: int, while_syncing: WhileSyncing = None) -> Iterator[Batch]:
        """One transaction. What the block gathers in the batch is written when it ends."""
        with self.database.transaction(while_syncing):
            batch = Batch(self.database, self.settings, now)
            yield batch
            warnings = batch.save()
        for warning in warnings:
            log.warning("%s (said once a day; the charge was taken)", warning)
        for (node, kind), count in Counter((i.node, i.kind) for i in batch.kept.values()).items():
            log.warning("%s: quarantined %d as %s", node, count, kind)
