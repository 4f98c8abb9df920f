# Kernel: compiled by mypyc.
"""What time does to sessions: overdue records close, and expired sessions are forgotten."""

from __future__ import annotations

from typing import Final

from celltally.charging.cdf.session import NEVER, Session
from celltally.collector.intake.node_states import FAR_AHEAD
from celltally.collector.intake.sessions import Sessions
from celltally.collector.ledger import books
from celltally.collector.ledger.batch import Batch

_AT_A_TIME: Final = 100  # Sessions in one step, so that answers are not held up.


def tick(batch: Batch, sessions: Sessions) -> bool:
    """Take one step of folding and timers. Returns whether there is more to do."""
    if sessions.has_ticked:  # Every intake of sessions asks, and they share the sessions.
        return False
    sessions.has_ticked = True
    is_folding = sessions.store.tick()
    _pull_back_timers(batch, sessions)
    looked_at = max(_run_timers(batch, sessions), _sweep(batch, sessions))
    return is_folding or looked_at == _AT_A_TIME


def _run_timers(batch: Batch, sessions: Sessions) -> int:
    """Returns how many timers were due."""
    database, now, limits = batch.database, batch.now, sessions.limits
    sql = "SELECT due, session_id FROM timers WHERE due <= ? ORDER BY due, session_id LIMIT ?"
    due = database.run(sql, now, _AT_A_TIME)
    if not due:
        return 0
    database.run("DELETE FROM timers WHERE (due, session_id) <= (?, ?)", *due[-1])
    sessions.load([row[1] for row in due])
    expired: dict[bytes, Session] = {}
    for time, session_id in due:
        session = sessions.get(session_id)
        if session is None or session.timer != time:
            continue  # An earlier timer took this one's place.
        session.timer = NEVER
        if session.is_open():
            sessions.close([session_id], lambda overdue: overdue.tick(limits, now))
        if session.is_open() or now < sessions.deadline(session):
            sessions.put(session_id, session)
        else:
            expired[session_id] = session
    _raise_horizons(sessions, expired, now)
    sessions.forget(expired)
    return len(due)


def _pull_back_timers(batch: Batch, sessions: Sessions) -> None:
    """Set again the timers that a clock which was far ahead has set."""
    database, now, limits = batch.database, batch.now, sessions.limits
    latest = now + max(limits.silence, limits.key_life) + FAR_AHEAD + books.DAY
    sql = "SELECT due, session_id FROM timers WHERE due > ? ORDER BY due LIMIT ?"
    for due, session_id in database.run(sql, latest, _AT_A_TIME):
        database.run("DELETE FROM timers WHERE due = ? AND session_id = ?", due, session_id)
        sessions.load([session_id])
        session = sessions.get(session_id)
        if session is not None and session.timer == due:
            session.heard, session.began = min(session.heard, now), min(session.began, now)
            session.timer = NEVER
            sessions.put(session_id, session)


def _sweep(batch: Batch, sessions: Sessions) -> int:
    """Close the sessions that restarted nodes have forgotten. Returns how many were looked at."""
    state_ids, after = sessions.nodes.unswept()
    if not state_ids:
        return 0
    page = sessions.page(after, _AT_A_TIME)
    sessions.close(
        page,
        lambda session: (
            session.abandon(batch.now)
            if session.is_open() and 0 < session.state_id < state_ids.get(session.origin, 0)
            else []
        ),
    )
    sessions.nodes.note_swept(state_ids, page[-1] if len(page) == _AT_A_TIME else None)
    return len(page)


def _raise_horizons(sessions: Sessions, expired: dict[bytes, Session], now: int) -> None:
    horizons: dict[tuple[str, bool], int] = {}
    for session in expired.values():
        key = session.origin, session.latest > now + FAR_AHEAD
        horizons[key] = max(horizons.get(key, 0), session.latest)
        if key[1]:  # Its earlier requests may have come before the clock went wrong.
            key = session.origin, False
            horizons[key] = max(horizons.get(key, 0), session.heard)
    for (node, _), until in horizons.items():
        sessions.nodes.raise_horizon(node, until)
