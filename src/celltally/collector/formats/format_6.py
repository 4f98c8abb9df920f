"""Format 6: the journal takes the place of `requests`, and sessions get a log and open totals.

What was stored before has no names in `trace`'s index, so it is read for every search.
"""

from itertools import groupby

from celltally.charging.cdf import stored_session
from celltally.collector.intake.open_totals import OpenTotal
from celltally.collector.ledger.key_index import ANY
from celltally.storage.database import Database, scan
from celltally.storage.format import take
from celltally.storage.packing import pack

_CHANGES = """
CREATE TABLE journal (id INTEGER PRIMARY KEY, time INTEGER, keys BLOB, content BLOB);
CREATE TABLE session_log (
    id INTEGER PRIMARY KEY, token INTEGER, time INTEGER, totals BLOB, content BLOB
);
CREATE TABLE open_totals (account TEXT PRIMARY KEY, total TEXT NOT NULL);
CREATE TABLE index_segments (
    source TEXT, last INTEGER, time INTEGER, PRIMARY KEY (source, last)
) WITHOUT ROWID;
CREATE INDEX segments_by_time ON index_segments (source, time);
CREATE TABLE index_buckets (
    source TEXT, bucket INTEGER, last INTEGER, content BLOB, PRIMARY KEY (source, bucket, last)
);
ALTER TABLE filed ADD COLUMN keys BLOB
"""
# These would not shrink again.
_ON_POSTGRESQL = """
ALTER TABLE journal ALTER keys SET STORAGE EXTERNAL, ALTER content SET STORAGE EXTERNAL;
ALTER TABLE session_log ALTER content SET STORAGE EXTERNAL;
ALTER TABLE index_buckets ALTER content SET STORAGE EXTERNAL;
ALTER TABLE filed ALTER keys SET STORAGE EXTERNAL
"""
_OLD_REQUESTS = (
    "SELECT id, time, interface, session_id, first_part, last_part, raw FROM requests"
    " WHERE id > ? ORDER BY id LIMIT 256"
)


def upgrade(database: Database) -> None:
    take(_CHANGES, database)
    take(_ON_POSTGRESQL if database.collector_id else "", database)
    database.run("UPDATE filed SET keys = ?", ANY)
    _pack_requests(database)
    _total_open_records(database)


def _pack_requests(database: Database) -> None:
    last = 0
    while rows := database.run(_OLD_REQUESTS, last):
        packed = [
            (time, ANY, pack([row[2:] for row in alike]))
            for time, alike in groupby(rows, lambda row: row[1])
        ]
        database.insert("INSERT INTO journal (time, keys, content) VALUES (...)", packed)
        last = rows[-1][0]
    database.run("DROP TABLE requests")


def _total_open_records(database: Database) -> None:
    totals: dict[str, OpenTotal] = {}
    for _, state in scan(database, "sessions", "session_id, state", b""):
        session = stored_session.load(state)
        if session.is_open() and session.record_type is not None:
            total = OpenTotal(session.interface, session.origin, session.record_type.name)
            total = totals.setdefault(total.account(), total)
            total.records += 1
            total.amount.add(session.open_amount())
    rows = [(account, total.dump()) for account, total in totals.items()]
    database.insert("INSERT INTO open_totals VALUES (...)", rows)
