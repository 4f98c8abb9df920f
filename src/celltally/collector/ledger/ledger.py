"""The ledger: the one durable account of all that was received, and of what became of it."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from celltally.collector.ledger import books, links, quarantine
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.company import Company
from celltally.collector.ledger.locks import Contended, Locks
from celltally.collector.ledger.seam import CANNOT_TELL, Arrival, Intake, Outcome
from celltally.settings import Settings
from celltally.storage.committer import WhileSyncing
from celltally.storage.database import Database, as_shared

log = logging.getLogger(__name__)

_ATTEMPTS = 3  # Beside other collectors. Each finds more of the locks that the batch needs.


class Ledger:
    """A store, and the intakes that write to it. Each call is one transaction, synced on return."""

    def __init__(self, database: Database, settings: Settings, intakes: Iterable[Intake]) -> None:
        self.database = database
        self.settings = settings
        self.intakes = {intake.name: intake for intake in intakes}
        self.company = Company(database)

    def take(
        self, arrivals: Mapping[str, list[Arrival]], now: int, while_syncing: WhileSyncing = None
    ) -> dict[str, list[Outcome]]:
        """Store each interface's arrivals, and return their outcomes in the same order.

        `while_syncing` is other work to do while waiting for the disk. It must not use the store.
        """
        shared = as_shared(self.database)
        if shared and self.company.others and all(self.intakes[n].takes_locks for n in arrivals):
            locks = Locks(shared)
            for _ in range(_ATTEMPTS):
                with suppress(Contended), self.batch(now, while_syncing, locks) as batch:
                    return self._take(batch, arrivals)
                if locks.needs_all:
                    break
        with self.batch(now, while_syncing) as batch:
            return self._take(batch, arrivals)

    def _take(
        self, batch: Batch, arrivals: Mapping[str, list[Arrival]]
    ) -> dict[str, list[Outcome]]:
        self.company.announce(batch.now)
        batch.has_company |= bool(self.company.others)
        return {
            name: intake.take(batch, arrivals[name])
            for name, intake in self.intakes.items()
            if name in arrivals
        }

    def tick(self, now: int) -> bool:
        """Take one step of timers, folding and pruning. Returns whether there is more to do."""
        with self.batch(now) as batch:
            has_more = [intake.tick(batch) for intake in self.intakes.values()]
            has_more.append(books.fold(self.database))
            return links.tend(batch) or any(has_more)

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
    def batch(
        self, now: int, while_syncing: WhileSyncing = None, locks: Locks | None = None
    ) -> Iterator[Batch]:
        """One transaction. What the block gathers in the batch is written when it ends.

        It writes alone, unless it has `locks`.
        """
        begin = self.database.transaction if locks is None else locks.transaction
        with begin(while_syncing):
            batch = Batch(self.database, self.settings, now, locks, bool(self.company.others))
            yield batch
            warnings = batch.save()
        for warning in warnings:
            log.warning("%s (said once a day; the charge was taken)", warning)
        for (node, kind), count in Counter((i.node, i.kind) for i in batch.kept.values()).items():
            log.warning("%s: quarantined %d as %s", node, count, kind)
