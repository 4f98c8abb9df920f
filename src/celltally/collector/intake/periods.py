"""Closing a period: every open record that holds usage ends, and its session goes on.

The sessions are gone through in short steps, each a transaction, so that answers are not held up.
"""

from collections.abc import Callable, Iterator
from enum import Enum, auto

from celltally.charging.cdf.periods import boundaries_of
from celltally.collector.intake.session_intake import sessions_of
from celltally.collector.ledger import meta
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.ledger import Ledger

_AT_A_TIME = 250  # Sessions in one step.

# The daily close keeps its place in the ledger, so that any collector can take the next step.
_CLOSED = "period_closed"  # The latest boundary that has been acted on.
_CURSOR = "period_cursor"  # In hex, the last session that was looked at.
_NO_CURSOR = "none"


class Progress(Enum):
    """Where the daily close stands after a step."""

    NOT_DUE = auto()
    UNDER_WAY = auto()
    FINISHED = auto()


def close_now(ledger: Ledger, clock: Callable[[], float]) -> Iterator[int]:
    """Close the period, one step for each item. An item is how many records the step ended."""
    after: bytes | None = b""
    while after is not None:
        with ledger.batch(int(clock())) as batch:
            closed, after = _step(batch, after)
        yield closed


def close_when_due(ledger: Ledger, now: int) -> Progress:
    """Take a step of the close that `records.close_at` asks for, if one is due.

    Boundaries that passed while no collector ran make one close. Those from before the setting
    was first used make none.
    """
    boundaries = boundaries_of(ledger.settings)
    if boundaries is None:
        return Progress.NOT_DUE
    boundary, database = boundaries.latest(now), ledger.database
    with ledger.batch(now) as batch:
        closed, cursor = meta.get(database, _CLOSED), meta.get(database, _CURSOR) or ""
        if closed is None or int(closed) < boundary:
            cursor = _NO_CURSOR if closed is None else ""
            meta.put(database, _CLOSED, str(boundary))
            meta.put(database, _CURSOR, cursor)
        if cursor == _NO_CURSOR:
            return Progress.NOT_DUE
        _, after = _step(batch, bytes.fromhex(cursor))
        meta.put(database, _CURSOR, _NO_CURSOR if after is None else after.hex())
    return Progress.FINISHED if after is None else Progress.UNDER_WAY


def _step(batch: Batch, after: bytes) -> tuple[int, bytes | None]:
    """How many records it ended, and the session to go on after, if there may be more."""
    sessions = sessions_of(batch)
    page = sessions.page(after, _AT_A_TIME)
    closed = sessions.close(page, lambda session: session.end_period(batch.now))
    return closed, page[-1] if len(page) == _AT_A_TIME else None
