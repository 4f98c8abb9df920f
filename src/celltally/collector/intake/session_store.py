# Kernel: compiled by mypyc.
"""Where one batch reads sessions from and writes them to: the log, or the tables themselves."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

from celltally.charging.cdf import stored_session
from celltally.charging.cdf.session import Session
from celltally.collector.intake import open_totals, session_log, session_overlay
from celltally.collector.intake.open_totals import OpenTotal
from celltally.collector.intake.session_log import EMPTY, FORGOTTEN, Changes
from celltally.collector.ledger.batch import Batch
from celltally.storage.database import Database, Row, scan


class SessionStore:
    """The stored sessions, as one batch sees them.

    Collectors that write at the same time could not agree on the order of a log. They empty it,
    and then write to the tables.
    """

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._database = database = batch.database
        self._overlay = session_overlay.of(database)
        self._is_logging = not batch.has_company
        self._changes = Changes()
        self._live: dict[bytes, Session] = {}
        self._from_table: set[bytes] = set()
        self._totals: dict[str, list[OpenTotal]] = {}  # By node.
        if self._is_logging:
            self._overlay.catch_up(database)
            return
        self._overlay.clear()
        if session_log.end(database) != EMPTY:
            batch.require_alone()
            session_log.write_through(database, session_log.unfolded(database))
            session_log.empty(database)

    def load(self, session_ids: list[bytes], found: dict[bytes, Session]) -> None:
        """Add those that exist to `found`."""
        missing: list[bytes] = []
        for session_id in session_ids:
            if session_id in found:
                continue
            session = self._overlay.lend(session_id)
            if session is not None:
                found[session_id] = session
                continue
            state = self._overlay.state(session_id)
            if state is None:
                missing.append(session_id)
            elif state:
                found[session_id] = stored_session.load(state)
        for session_id, stored in _rows(self._database, missing):
            found[session_id] = stored_session.load(stored)
            self._from_table.add(session_id)

    def page(self, after: bytes, most: int) -> list[bytes]:
        """The next ids, in order. Some may be of sessions that have just been forgotten."""
        sql = "SELECT session_id FROM sessions WHERE session_id > ? ORDER BY session_id LIMIT ?"
        ids = [row[0] for row in self._database.run(sql, after, most)]
        return sorted({*ids, *self._overlay.ids_after(after, most)})[:most]

    def put(self, session_id: bytes, session: Session) -> None:
        state = self._changes.states[session_id] = stored_session.dump(session)
        self._changes.octets += len(state)
        if session.is_open() and session_id not in self._from_table:  # It may well be back soon.
            self._live[session_id] = session

    def forget(self, session_id: bytes) -> None:
        self._changes.states[session_id] = FORGOTTEN
        self._changes.octets += len(session_id)

    def set_timer(self, session_id: bytes, due: int) -> None:
        self._changes.timers[session_id] = due
        self._changes.earliest = min(self._changes.earliest, due)

    def open_total(self, interface: str, node: str, record_type: str) -> OpenTotal:
        """This batch's change to what an account has open."""
        alike = self._totals.get(node)
        if alike is None:
            alike = self._totals[node] = []
            self._batch.lock([], [node])
        for total in alike:
            if total.record_type == record_type and total.interface == interface:
                return total
        alike.append(OpenTotal(interface, node, record_type))
        return alike[-1]

    def tick(self) -> bool:
        """Take a step of folding. Returns whether there is more to do."""
        return self._is_logging and self._overlay.tick(self._database, self._batch.now)

    def save(self) -> None:
        changes, known = self._changes, self._overlay.totals
        if not changes.states:
            return
        totals = {total.account(): total for alike in self._totals.values() for total in alike}
        stored = open_totals.stored(self._database, [name for name in totals if name not in known])
        for account, total in totals.items():
            total.add_stored(known.get(account) or stored.get(account) or "0")
            changes.totals[account] = total.dump()
        if self._is_logging:
            self._overlay.append(self._database, changes, self._live, self._batch.now)
        else:
            session_log.write_through(self._database, changes)


def every_state(database: Database) -> Iterator[tuple[bytes, bytes]]:
    """Every session's id and stored state, in order, for a reader within a snapshot."""
    unfolded = session_log.unfolded(database).states
    rows = scan(database, "sessions", "session_id, state", b"")
    folded = (row for row in rows if row[0] not in unfolded)
    for session_id, state in heapq.merge(folded, sorted(unfolded.items())):
        if state:
            yield session_id, state


def states_of(database: Database, session_ids: list[bytes]) -> dict[bytes, bytes]:
    """The stored states of those that exist, for a reader within a snapshot."""
    states: dict[bytes, bytes] = {row[0]: row[1] for row in _rows(database, session_ids)}
    wanted = set(session_ids)
    for _, changes in session_log.read(database, 0) if wanted else []:
        for session_id in changes.states.keys() & wanted:
            states[session_id] = changes.states[session_id]
    return {session_id: state for session_id, state in sorted(states.items()) if state}


def _rows(database: Database, session_ids: list[bytes]) -> list[Row]:
    sql = "SELECT session_id, state FROM sessions WHERE session_id IN (...)"
    return database.run_in(sql, session_ids)
