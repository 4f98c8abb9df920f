"""Format 3: what a ledger needs to tell whether it is behind its own output, and to catch up."""

import json
from collections import defaultdict

from celltally.collector.ledger import books
from celltally.collector.ledger.record_fields import numbering
from celltally.records.catalogue import BY_NUMBER
from celltally.records.record_type import Amount
from celltally.storage.database import Database, scan
from celltally.storage.format import take

_CHANGES = """
ALTER TABLE waiting ADD COLUMN memo BLOB;
ALTER TABLE waiting ADD COLUMN recorder BLOB;
ALTER TABLE waiting ADD COLUMN number INTEGER NOT NULL DEFAULT 0;
ALTER TABLE files ADD COLUMN span TEXT NOT NULL DEFAULT 'null';
ALTER TABLE quarantine ADD COLUMN origin BLOB;
ALTER TABLE horizons ADD COLUMN ahead_until INTEGER NOT NULL DEFAULT 0;
CREATE TABLE series (series TEXT PRIMARY KEY, owner TEXT NOT NULL, last INTEGER NOT NULL);
CREATE TABLE departures (number INTEGER PRIMARY KEY, owner TEXT NOT NULL, content BLOB NOT NULL);
CREATE TABLE forwarded (last_id INTEGER PRIMARY KEY, time INTEGER, digest BLOB, amounts BLOB);
CREATE TABLE recoveries (number INTEGER PRIMARY KEY, report TEXT NOT NULL);
CREATE TABLE places (place BLOB PRIMARY KEY, session_id BLOB NOT NULL) WITHOUT ROWID
"""


def upgrade(database: Database) -> None:
    take(_CHANGES, database)
    database.run("UPDATE waiting SET memo = ?, recorder = ?", b"", b"")
    _note_numbers(database)
    _note_what_left_in_no_file(database)


def _note_numbers(database: Database) -> None:
    """Each waiting record of our own shows its recording node and local sequence number."""
    rows = scan(database, "waiting", "id, interface, record_type, record", 0)
    for id, interface, number, record in rows:
        if interface == "rf" and (record_type := BY_NUMBER.get(number)):
            sql = "UPDATE waiting SET recorder = ?, number = ? WHERE id = ?"
            database.run(sql, *numbering(record_type, record), id)


def _note_what_left_in_no_file(database: Database) -> None:
    """Earlier formats did not say by which output records left, so `audit` cannot check these."""
    rest: dict[str, Amount] = defaultdict(Amount)
    sql = "SELECT record_type, amount FROM tallies WHERE outcome = 'filed'"
    for record_type, amount in database.run(sql):
        rest[record_type].add(books.load_amount(amount))
    for _, totals in scan(database, "files", "id, totals", 0):
        if totals == "null":  # Found at a restore. `audit` measures it, and finds the difference.
            return
        for record_type, octets in json.loads(totals).items():
            rest[record_type].add(Amount(0, *octets), -1)
    found = {name: amount.numbers()[1:] for name, amount in rest.items()}
    if found:
        surplus = {name: each for name, each in found.items() if min(each) >= 0 and any(each)}
        database.run("INSERT INTO meta VALUES ('filed_elsewhere', ?)", json.dumps(surplus))
