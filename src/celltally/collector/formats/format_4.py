"""Format 4: a row of `waiting` is a bundle of records, and changes to the books are appended."""

from msgspec import msgpack

from celltally.storage.database import Database, scan
from celltally.storage.format import take

_NEW_TABLES = """
CREATE TABLE postings (id INTEGER PRIMARY KEY, content BLOB NOT NULL);
ALTER TABLE waiting RENAME TO unbundled;
CREATE TABLE waiting (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time INTEGER, stream TEXT, edition INTEGER,
    records INTEGER, size INTEGER, content BLOB
)
"""
# Billing knows a record by its id, so the new table goes on from the old one's last.
_ON_SQLITE = "UPDATE sqlite_sequence SET name = 'waiting' WHERE name = 'unbundled'"
# Each row takes enough ids for a full bundle. What is soon deleted is not worth compressing.
_ON_POSTGRESQL = """
ALTER TABLE waiting ALTER id SET INCREMENT BY 64, ALTER content SET STORAGE EXTERNAL;
ALTER TABLE postings ALTER content SET STORAGE EXTERNAL;
ALTER TABLE departures ALTER content SET STORAGE EXTERNAL;
SELECT setval(
    pg_get_serial_sequence('waiting', 'id'), nextval(pg_get_serial_sequence('unbundled', 'id'))
)
"""
_OLD_COLUMNS = (
    "id, time, stream, edition, length(record),"
    " interface, node, record_type, inputs, source, part, record, memo, recorder, number"
)


def upgrade(database: Database) -> None:
    take(_NEW_TABLES, database)
    take(_ON_POSTGRESQL if database.collector_id else _ON_SQLITE, database)
    for row in scan(database, "unbundled", _OLD_COLUMNS, 0):
        bundle = *row[:4], 1, row[4], msgpack.encode([row[5:]])
        database.run("INSERT INTO waiting VALUES (?, ?, ?, ?, ?, ?, ?)", *bundle)
    database.run("DROP TABLE unbundled")
