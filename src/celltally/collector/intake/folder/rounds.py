"""Keeps a folder's `Standing`, and uses it to make up for a store that has gone back in time."""

import logging
from pathlib import Path

from celltally.collector.intake.folder import standing
from celltally.collector.intake.folder.inbox import TAKEN, Inbox
from celltally.collector.intake.folder.standing import LONGEST_DELAY, Standing
from celltally.collector.ledger import departures, recoveries
from celltally.collector.ledger.ledger import Ledger
from celltally.text import counted, rfc3339

log = logging.getLogger(__name__)

_SHORTEST_ROUND = 60  # Seconds, unless the window is shorter still. Each round costs a commit.


class Rounds:
    """A round begins with a look at the folder, and ends when all the files seen then have left."""

    def __init__(self, ledger: Ledger, name: str, inbox: Inbox) -> None:
        self._ledger = ledger
        self._database = ledger.database
        self._name = name
        self._inbox = inbox
        self._began: int | None = None
        self._left: set[Path] = set()

    def make_up_for_recoveries(self, now: int) -> bool:
        """Put back the files that the store may have lost. Returns whether files can be taken."""
        database = self._database
        if departures.awaited(database):  # What other collectors have billed is not known yet.
            return False
        known = standing.get(database, self._name)
        [(count,)] = database.run("SELECT count(*) FROM recoveries")
        if known and known.recoveries == count:
            return True
        new = recoveries.all_of(database)[known.recoveries if known else 0 :]
        is_exact = not any(each.is_incomplete or each.without_receipt for each in new)
        if known and is_exact and not known.unsafe_rounds and known.lag(now) < LONGEST_DELAY:
            files = counted(self._inbox.put_back(known.stored_until), "file")
            since = rfc3339(known.stored_until)
            log.warning("collect %s: reading again %s taken since %s", self._name, files, since)
            known.recoveries = count
        else:
            if new:
                why = "the ledger cannot tell which it has billed"
                log.warning("collect %s: no file in %s is read again: %s", self._name, TAKEN, why)
            known = Standing(now, count, unsafe_rounds=0 if is_exact else standing.UNSAFE_ROUNDS)
        with database.transaction():
            standing.put(database, self._name, known)
        self._began = None
        return True

    def note_look(self, now: int) -> None:
        """Call it after each look that saw the whole folder."""
        self._left &= self._inbox.waiting.keys()
        if self._began is not None:
            shortest = min(_SHORTEST_ROUND, self._ledger.settings.retention.duplicates // 4)
            if self._left or 0 <= now - self._began <= shortest:
                return
            self._end_round(self._began)
        self._began, self._left = now, set(self._inbox.waiting)

    def _end_round(self, began: int) -> None:
        with self._database.transaction():
            if known := standing.get(self._database, self._name):
                known.needs_keys_of, known.stored_until = known.stored_until, began
                known.unsafe_rounds = max(known.unsafe_rounds - 1, 0)
                standing.put(self._database, self._name, known)
