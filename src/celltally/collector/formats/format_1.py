"""Format 1: the first tables. Times are Unix seconds; amounts are text, as they can pass 64 bits."""

import secrets

from celltally.storage.database import Database
from celltally.storage.format import take

_TABLES = """
CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL);

-- Rf. A session's row holds its open record and its latest duplicate keys.
CREATE TABLE sessions (session_id BLOB PRIMARY KEY, state BLOB NOT NULL);
CREATE TABLE spilled_keys (
    session_id BLOB, number INTEGER, request_key BLOB, PRIMARY KEY (session_id, number, request_key)
) WITHOUT ROWID;
CREATE TABLE timers (due INTEGER, session_id BLOB, PRIMARY KEY (due, session_id)) WITHOUT ROWID;
CREATE TABLE horizons (node TEXT PRIMARY KEY, pruned_until INTEGER NOT NULL);
-- After a restart, the sessions beyond `swept_until` have still to be looked through.
CREATE TABLE restarts (node TEXT PRIMARY KEY, state_id INTEGER NOT NULL, swept_until BLOB);
CREATE TABLE local_sequences (node BLOB PRIMARY KEY, last INTEGER NOT NULL);
-- A request went into its session's records from first_part to last_part.
CREATE TABLE requests (
    id INTEGER PRIMARY KEY, time INTEGER, session_id BLOB, first_part INTEGER, last_part INTEGER,
    raw BLOB
);

-- Ga
CREATE TABLE senders (sender TEXT PRIMARY KEY, position INTEGER NOT NULL);
CREATE TABLE slots (
    sender TEXT, number INTEGER, position INTEGER, digest BLOB, time INTEGER, diverted BLOB,
    fate INTEGER, PRIMARY KEY (sender, number)
) WITHOUT ROWID;
CREATE TABLE packets (id INTEGER PRIMARY KEY, time INTEGER, digest BLOB UNIQUE);
CREATE TABLE held (digest BLOB PRIMARY KEY, time INTEGER, sender TEXT, number INTEGER, raw BLOB);

-- Records and files. A record's source is its Session-Id, or its packet's digest.
CREATE TABLE waiting (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time INTEGER, stream TEXT, edition INTEGER,
    interface TEXT, node TEXT, record_type INTEGER, inputs INTEGER, source BLOB, part INTEGER,
    record BLOB
);
CREATE TABLE files (
    id INTEGER PRIMARY KEY, time INTEGER, stream TEXT, sequence INTEGER, name TEXT,
    records INTEGER, size INTEGER, sha256 BLOB, staged TEXT, staged_copy TEXT,
    owner TEXT, totals TEXT, published INTEGER NOT NULL DEFAULT 0,
    removed INTEGER NOT NULL DEFAULT 0, UNIQUE (stream, sequence)
);
CREATE TABLE deliveries (
    file INTEGER, destination TEXT, progress INTEGER, PRIMARY KEY (file, destination)
) WITHOUT ROWID;
CREATE INDEX ready_files ON files (id) WHERE published = 0;
-- For the file with this id: each record's source and part, in order, as MessagePack.
CREATE TABLE filed (id INTEGER PRIMARY KEY, time INTEGER, links BLOB);

-- The books
CREATE TABLE quarantine (
    id INTEGER PRIMARY KEY, digest BLOB UNIQUE, time INTEGER, form TEXT, peer TEXT, node TEXT,
    record_type TEXT, amount TEXT, kind TEXT, reason TEXT, state TEXT, raw BLOB,
    remark TEXT NOT NULL DEFAULT ''
);
CREATE INDEX kept_items ON quarantine (kind) WHERE state = 'kept';
CREATE TABLE tallies (
    day INTEGER, interface TEXT, node TEXT, record_type TEXT, outcome TEXT, amount TEXT,
    PRIMARY KEY (day, node, interface, record_type, outcome)
) WITHOUT ROWID;
CREATE TABLE warnings (
    day INTEGER, node TEXT, warning TEXT, count INTEGER, PRIMARY KEY (day, node, warning)
) WITHOUT ROWID
"""


def create(database: Database) -> None:
    take(_TABLES, database)
    meta = [("format", "0"), ("ledger", secrets.token_hex(4)), ("starts", "0")]
    database.insert("INSERT INTO meta VALUES (...)", meta)
