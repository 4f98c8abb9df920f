"""The open sessions, of every intake that has any."""

from collections.abc import Iterator
from contextlib import suppress

from celltally.charging.cdf.session import Session
from celltally.collector.console.query import Query, Row, given, page_of
from celltally.collector.intake import sessions
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.subject import Subject
from celltally.errors import UsageError
from celltally.records import values
from celltally.text import rfc3339
from celltally.toolbox.summary import summarise


def listing(ledger: Ledger, query: Query) -> Row:
    with ledger.database.snapshot():
        found = sessions.open_sessions(ledger.database)
        text = given(query, "find")
        shown, place = page_of(query, _matching(found, text) if text else found)
    return place | {"rows": [row(*each) | {"interface": each[1].interface} for each in shown]}


def row(session_id: bytes, session: Session) -> Row:
    return {
        "session_id": session_id.decode(errors="replace"),
        **summarise(values.decode(session.preview()))._asdict(),
        "node": session.origin,
        "last_heard": rfc3339(session.heard),
    }


def _matching(found: Iterator[tuple[bytes, Session]], text: str) -> Iterator[tuple[bytes, Session]]:
    """Those with the text in their id, node or APN, or whose subscriber's identity begins with it."""
    part, subscriber = text.lower(), None
    with suppress(UsageError):
        subscriber = Subject.of("subscriber", text.removesuffix("*") + "*")
    label = part.partition(".")[0].encode(errors="replace")  # So that few records are decoded.
    for session_id, session in found:
        record = session.preview()
        if (
            part in f"{session_id.decode(errors='replace')} {session.origin}".lower()
            or (subscriber and subscriber.is_in_record(record))
            or (label in record.lower() and part in (row(session_id, session)["apn"] or "").lower())
        ):
            yield session_id, session
