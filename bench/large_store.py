"""A store with very many open sessions, made by copying one that a collector has stored."""

import sqlite3
from contextlib import closing
from pathlib import Path
from random import Random

import servers

from celltally.collector.formats import LEDGER
from celltally.collector.intake import open_totals, session_log
from celltally.records.record_type import Amount
from celltally.storage.sqlite import Sqlite
from celltally.traffic.gateway import Traffic
from celltally.wire import avps, diameter

KEYS = 10  # Of each session: a start and nine interims.

_PREFIX = "large.load.example;"
_REPLACED = (avps.SESSION_ID, avps.ACCOUNTING_RECORD_TYPE, avps.ACCOUNTING_RECORD_NUMBER)
_START, _INTERIM, *_ = (diameter.Message(raw).avps for raw in Traffic(1, seed=0).requests())


def request(session: int, number: int) -> bytes:
    model, kind = (_INTERIM, diameter.INTERIM) if number else (_START, diameter.START)
    values = [f"{_PREFIX}{session:08}", kind, number]
    body = [avp(value) for avp, value in zip(_REPLACED, values, strict=True)]
    for key, (data,) in model.by_key().items():
        if (avp := diameter.DICTIONARY[key]) not in _REPLACED:
            body.append(avp.wrap(data))
    return diameter.encode(0xC0, diameter.ACCOUNTING, 3, bytes(8), b"".join(body))


def build(data: Path, sessions: int) -> None:
    with servers.running(servers.celltally(), data) as server:
        server.measure([request(0, number) for number in range(KEYS)])
    _fold(data, sessions)
    with closing(sqlite3.connect(data / "ledger.sqlite", isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = OFF")
        for table in ("sessions", "timers"):
            columns = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
            new_id = f"CAST(printf('{_PREFIX}%08d', n) AS BLOB)"
            cells = ", ".join(new_id if name == "session_id" else name for name in columns)
            database.execute(
                "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION SELECT n + 1 FROM numbers LIMIT ?),"
                f" model AS (SELECT * FROM {table} LIMIT 1)"
                f" INSERT INTO {table} SELECT {cells} FROM numbers, model",
                (sessions - 1,),
            )
        database.execute("PRAGMA journal_mode = WAL")
        assert database.execute("SELECT count(*) FROM sessions").fetchone() == (sessions,)


def _fold(data: Path, sessions: int) -> None:
    """Put the one session into its table, with the open totals that so many copies will have."""
    with closing(Sqlite(data / "ledger.sqlite", LEDGER)) as database, database.transaction():
        changes = session_log.unfolded(database)
        for total in open_totals.read(database):
            total.records *= sessions
            total.amount = Amount(*(number * sessions for number in total.amount.numbers()))
            changes.totals[total.account()] = total.dump()
        session_log.write_through(database, changes)
        session_log.empty(database)


def interims(sessions: int, count: int, round: int) -> list[bytes]:
    """Each for another of the stored sessions, in no order: the worst case for the cache."""
    return [request(n, KEYS + round) for n in Random(round).sample(range(sessions), count)]
