# Kernel: compiled by mypyc.
"""The session log as one connection holds it in memory, and the folding of it into the tables.

Memory is only ever a copy. Whatever changes it also appends a row to the log, and each transaction
first compares the log's end with its mark. So another process's rows are read on from there, and
after a rollback, a restore or another's fold, the whole log is read afresh.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from typing import Final
from weakref import WeakKeyDictionary

from celltally.charging.cdf.session import Session
from celltally.collector.intake import session_log
from celltally.collector.intake.session_log import EMPTY, Changes, Mark
from celltally.storage.database import Database, Row

_SESSIONS_TO_A_ROW: Final = 4  # Deleting one row of the log costs about as much as folding these.
_MOST_LIVE: Final = 4096
_UNSURE: Final[Mark] = (-1, 0)


class Pace:
    """When a fold begins, which bounds memory and a restart's work, and how long its steps are."""

    def __init__(self) -> None:
        self.octets = 80 << 20  # It begins when the log has this much,
        self.seconds = 5  # or is this old.
        self.in_a_tick = 128  # Sessions.
        self.least_in_a_batch = 8


class _Fold:
    """The log up to the row `until`, on its way into the tables in the order of their keys."""

    def __init__(self, changes: Changes, until: int) -> None:
        self.states = changes.states  # Each goes once it is in its table.
        self._totals = changes.totals
        self._ids = sorted(changes.states, reverse=True)
        self._due = changes.timers
        self._timers = sorted(changes.timers, key=changes.timers.__getitem__, reverse=True)
        self._until = until

    def step(self, database: Database, later: Changes, most: int) -> bool:
        """Returns whether it is done. What has changed again is left to the next fold."""
        ids, timers = _take_last(self._ids, most), _take_last(self._timers, most)
        states: list[Row] = []
        for id in ids:
            state = self.states.pop(id)
            if id not in later.states:
                states.append((id, state))
        session_log.write_states(database, states)
        session_log.write_timers(database, [(self._due.pop(id), id) for id in timers])
        if self._ids or self._timers:
            return False
        totals, self._totals = self._totals, {}
        session_log.write_totals(
            database, {name: total for name, total in totals.items() if name not in later.totals}
        )
        return session_log.trim(database, self._until, 1 + most // _SESSIONS_TO_A_ROW)


class Overlay:
    """What the tables lack. Call `catch_up` first in each transaction, which must write alone."""

    def __init__(self) -> None:
        self.pace = Pace()
        self.totals: dict[str, str] = {}  # Those of the log.
        self._mark = EMPTY
        self._recent = Changes()  # Since the latest fold began.
        self._since = 0  # The time of its first row.
        self._fold: _Fold | None = None
        self._carried = 0  # How many of its sessions the batches have folded since the last tick.
        self._live: dict[bytes, Session] = {}  # Some open sessions, so as not to decode them again.
        self._in_order: list[bytes] | None = None  # The ids, once someone pages through them.
        self._unordered: list[bytes] = []

    def catch_up(self, database: Database) -> None:
        mark, end = self._mark, session_log.end(database)
        if mark == end and end != EMPTY:
            return
        if end == EMPTY or not session_log.has(database, mark):
            self.clear()
            mark = EMPTY
        self._mark = _UNSURE
        self._live = {}
        if end != EMPTY:
            for time, changes in session_log.read(database, mark[0]):
                self._absorb(changes, time)
        self._mark = end

    def clear(self) -> None:
        self._mark, self._recent, self._fold = EMPTY, Changes(), None
        self.totals, self._live = {}, {}
        self._in_order, self._unordered = None, []

    def lend(self, session_id: bytes) -> Session | None:
        """A session that is at hand decoded. It is the batch's now, as the batch may yet fail."""
        return self._live.pop(session_id, None)

    def state(self, session_id: bytes) -> bytes | None:
        """None if it is as its table has it."""
        state = self._recent.states.get(session_id)
        if state is None and self._fold is not None:
            return self._fold.states.get(session_id)
        return state

    def ids_after(self, after: bytes, most: int) -> list[bytes]:
        """The next ids that the table may lack, in order."""
        ids = self._in_order
        if ids is None:
            folding = [] if self._fold is None else self._fold.states
            ids = self._in_order = sorted({*self._recent.states, *folding})
        for id in self._unordered:
            at = bisect_left(ids, id)
            if at == len(ids) or ids[at] != id:
                ids.insert(at, id)
        self._unordered = []
        first = bisect_right(ids, after)
        return ids[first : first + most]

    def append(
        self, database: Database, changes: Changes, live: dict[bytes, Session], now: int
    ) -> None:
        """Log a batch's changes. It folds more than it adds, so the log cannot outgrow the fold."""
        mark, self._mark = self._mark, _UNSURE
        before = len(self._recent.states)
        self._absorb(changes, now)
        added = len(self._recent.states) - before
        mark = session_log.append(database, mark, now, changes)
        if len(self._live) > _MOST_LIVE:
            self._live = {}
        self._live.update(live)
        if self._fold is not None:
            most = added + added // 2 + self.pace.least_in_a_batch
            self._carried += most
            self._step(database, most)
        elif self._recent.octets >= self.pace.octets:
            self._begin_fold(mark)
        self._mark = mark

    def tick(self, database: Database, now: int) -> bool:
        """Take a step of a fold, if one is due. Returns whether to call again at once."""
        if self._fold is None and not self._is_due(now):
            return False
        mark, self._mark = self._mark, _UNSURE
        if self._fold is None:
            self._begin_fold(mark)
        self._step(database, self.pace.in_a_tick)
        if self._fold is None and not self._recent.states and not self._recent.totals:
            session_log.empty(database)
            self.clear()
            return False
        self._mark = session_log.append(database, mark, now, Changes())
        carried, self._carried = self._carried, 0
        if self._fold is None:
            return self._is_due(now)
        return carried < self.pace.in_a_tick  # Busy batches need no help, which would delay them.

    def _is_due(self, now: int) -> bool:
        """A timer is seen only once it is in its table, so one that is due does not wait."""
        is_old = abs(now - self._since) >= self.pace.seconds
        return self._mark != EMPTY and (is_old or self._recent.earliest <= now)

    def _absorb(self, changes: Changes, time: int) -> None:
        if not self._recent.states:
            self._since = time
        self._recent.absorb(changes)
        self.totals.update(changes.totals)
        if self._in_order is not None:
            self._unordered.extend(changes.states)

    def _begin_fold(self, mark: Mark) -> None:
        self._fold, self._recent = _Fold(self._recent, mark[0]), Changes()
        self._in_order, self._unordered = None, []
        self._carried = 0

    def _step(self, database: Database, most: int) -> None:
        if self._fold is not None and self._fold.step(database, self._recent, most):
            self._fold = None


_overlays: Final[WeakKeyDictionary[Database, Overlay]] = WeakKeyDictionary()


def of(database: Database) -> Overlay:
    """The connection's own, which lasts as long as that does."""
    overlay = _overlays.get(database)
    if overlay is None:
        overlay = _overlays[database] = Overlay()
    return overlay


def _take_last(ids: list[bytes], most: int) -> list[bytes]:
    taken = ids[: -most - 1 : -1]
    del ids[-most:]
    return taken
