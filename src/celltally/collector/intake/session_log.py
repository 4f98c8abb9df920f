# Kernel: compiled by mypyc.
"""The session log: what batches have changed, until it is folded into the tables.

Rewriting a row for every request would cost many times more than appending one for the batch. So
a session is as the log last has it, or else as its table does. The log holds finished states, not
requests, so reading it again always gives the same.
"""

from __future__ import annotations

from collections.abc import Iterator
from secrets import randbits
from typing import Final

from msgspec import msgpack

from celltally.charging.cdf.session import NEVER
from celltally.storage.database import Database, Row, scan
from celltally.storage.packing import pack, unpack

FORGOTTEN: Final = b""  # In place of a session's state.

# A row's id, and a random token: after a rollback or a restore, another row may have that id.
Mark = tuple[int, int]
EMPTY: Final[Mark] = (0, 0)

_PAGE: Final = 64  # Rows read at a time.


class Changes:
    """The latest that some batches said of each session, timer and open total."""

    def __init__(self) -> None:
        self.states: dict[bytes, bytes] = {}
        self.timers: dict[bytes, int] = {}  # When each session that has a new one is due.
        self.totals: dict[str, str] = {}  # As `open_totals` stores them.
        self.octets = 0  # Of all the states, even those that later ones have replaced.
        self.earliest = NEVER  # Of the timers.

    def absorb(self, later: Changes) -> None:
        self.states.update(later.states)
        self.timers.update(later.timers)
        self.totals.update(later.totals)
        self.octets += later.octets
        self.earliest = min(self.earliest, later.earliest)


def end(database: Database) -> Mark:
    rows = database.run("SELECT id, token FROM session_log ORDER BY id DESC LIMIT 1")
    return (rows[0][0], rows[0][1]) if rows else EMPTY


def has(database: Database, mark: Mark) -> bool:
    return bool(database.run("SELECT 1 FROM session_log WHERE id = ? AND token = ?", *mark))


def append(database: Database, after: Mark, now: int, changes: Changes) -> Mark:
    """Add a row, in a transaction that writes alone. Returns the log's new end."""
    mark = after[0] + 1, randbits(62)
    content = pack((changes.states, changes.timers, changes.octets))
    row = mark[0], mark[1], now, msgpack.encode(changes.totals), content
    database.run("INSERT INTO session_log VALUES (?, ?, ?, ?, ?)", *row)
    return mark


def read(database: Database, after: int) -> Iterator[tuple[int, Changes]]:
    """The time and the changes of each row after this id."""
    sql = "SELECT id, time, totals, content FROM session_log WHERE id > ? ORDER BY id LIMIT ?"
    while rows := database.run(sql, after, _PAGE):
        for _, time, totals, content in rows:
            changes = Changes()
            changes.states, changes.timers, changes.octets = unpack(content, database.place)
            changes.totals = msgpack.decode(totals)
            changes.earliest = min(changes.timers.values(), default=NEVER)
            yield time, changes
        after = rows[-1][0]


def unfolded(database: Database) -> Changes:
    """The whole log. Read it in the same snapshot as the tables."""
    whole = Changes()
    for _, changes in read(database, 0):
        whole.absorb(changes)
    return whole


def unfolded_totals(database: Database) -> dict[str, str]:
    totals: dict[str, str] = {}
    for row in scan(database, "session_log", "id, totals", 0):
        totals.update(msgpack.decode(row[1]))
    return totals


def trim(database: Database, until: int, most: int) -> bool:
    """Delete the oldest rows, which have been folded. Returns whether none up to `until` is left."""
    [(first,)] = database.run("SELECT min(id) FROM session_log")
    last = min(until, (first or until) + most - 1)
    database.run("DELETE FROM session_log WHERE id <= ?", last)
    return bool(last == until)


def empty(database: Database) -> None:
    database.run("DELETE FROM session_log")


def write_states(database: Database, states: list[Row]) -> None:
    """Put sessions into their table. Each row is an id and a state."""
    database.insert(
        "INSERT INTO sessions VALUES (...)"
        " ON CONFLICT (session_id) DO UPDATE SET state = excluded.state",
        [row for row in states if row[1]],
    )
    forgotten = [row[0] for row in states if not row[1]]
    database.run_in("DELETE FROM sessions WHERE session_id IN (...)", forgotten)


def write_timers(database: Database, timers: list[Row]) -> None:
    """Each row is a time and a session's id."""
    database.insert("INSERT INTO timers VALUES (...) ON CONFLICT DO NOTHING", timers)


def write_totals(database: Database, totals: dict[str, str]) -> None:
    database.insert(
        "INSERT INTO open_totals VALUES (...)"
        " ON CONFLICT (account) DO UPDATE SET total = excluded.total",
        list(totals.items()),
    )


def write_through(database: Database, changes: Changes) -> None:
    """Put changes straight into the tables. The log must hold nothing older of them."""
    write_states(database, sorted(changes.states.items()))
    write_timers(database, sorted([(due, id) for id, due in changes.timers.items()]))
    write_totals(database, changes.totals)
