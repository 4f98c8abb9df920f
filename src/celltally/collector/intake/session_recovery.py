"""What sessions learn from records that left while the store was not looking."""

from celltally.charging.cdf.draft import Draft
from celltally.charging.cdf.session import Session, split_keys
from celltally.collector.intake import session_memo
from celltally.collector.intake.node_states import EVERY_NODE
from celltally.collector.intake.sessions import Sessions
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.departures import Departed
from celltally.collector.ledger.unknown import Unknown

_CLOCKS_APART = 300  # Seconds by which a node's clock is taken to be ahead of ours, at most.


def recover(batch: Batch, sessions: Sessions, records: list[Departed], now: int) -> None:
    """Learn the records' duplicate keys, and take out each open record that became one of them."""
    sessions.load([record.source for record in records])
    key_life = batch.settings.retention.duplicates
    for record in records:
        session = sessions.get(record.source)
        if not record.memo:  # An older format made it, so its keys are not known.
            if session and session.requests and record.part > session.parts:
                sessions.close([record.source], lambda doubtful: doubtful.abandon(batch.now))
            continue
        after = session_memo.load(record.memo)
        has_ended = after.stopped or after.record_type is None
        if session is None and has_ended and max(batch.now, after.latest) + key_life < now:
            sessions.nodes.raise_horizon(record.node, after.latest)  # It would be pruned at once.
            continue
        if session is None:
            session = Session(record.interface, record.node, sessions.nodes.horizon(record.node))
        if after.record_type is not None:
            _settle_open_record(batch, sessions, record, session, after)
            if not session.is_open() and (
                record.part > session.parts or after.latest > session.latest
            ):
                session.record_type, session.contents = after.record_type, after.contents
                session.sequence, session.stopped = after.sequence, after.stopped
                session.until = after.until
        session.started = session.started or after.started
        session.parts = max(session.parts, record.part)
        session.latest = max(session.latest, after.latest)
        session.state_id = max(session.state_id, after.state_id)
        session.heard = max(session.heard, batch.now)
        ours = set(split_keys(session.keys))
        new = [key for key in split_keys(after.keys) if key not in ours]
        session.keys = b"".join(new) + session.keys  # An open record's keys stay the last.
        session.taken += len(new)
        session.highest = max([session.highest, *(int.from_bytes(key[:4]) for key in new)])
        sessions.put(record.source, session)


def _settle_open_record(
    batch: Batch, sessions: Sessions, record: Departed, session: Session, after: Session
) -> None:
    """It has left if all its requests have. If only some have, the ledger finds it in doubt."""
    if not session.is_open() or session.record_type is None:
        return
    theirs = set(split_keys(after.keys))
    ours = split_keys(session.keys)[-session.requests :] if session.requests else []
    have_left = [key in theirs for key in ours]
    if all(have_left) and (record.part <= session.parts + 1 or not session.requests):
        sessions.discard_open_record(session)
    elif any(have_left) or not ours:
        sessions.close([record.source], lambda doubtful: doubtful.abandon(batch.now))
    else:
        session.sequence = max(session.sequence, after.sequence)


def doubt(batch: Batch, sessions: Sessions, interface: str, unknown: Unknown) -> None:
    """Close the open records that may have left, and judge no request from that time as new."""
    until = unknown.until + _CLOCKS_APART
    sessions.nodes.raise_horizon(EVERY_NODE, until)

    def close_if_doubtful(session: Session) -> list[Draft]:
        record_type = session.record_type
        if not session.requests or record_type is None:
            return []
        is_doubtful = unknown.may_have_continued(record_type, session.contents)
        return session.abandon(batch.now) if is_doubtful else []

    last = b""
    while page := sessions.page(last, 1000):
        sessions.load(page)
        for session_id in page:
            session = sessions.get(session_id)
            if session and session.interface == interface:
                session.horizon = max(session.horizon, until)
                sessions.close([session_id], close_if_doubtful)
                sessions.put(session_id, session)
        last = page[-1]
