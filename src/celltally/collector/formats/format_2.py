"""Format 2: stored requests and quarantined items name their interface, and sessions their form.

The two tables of Ga forwarding, which format 1 made only when it needed them, are always there.
"""

from celltally.storage.database import Database
from celltally.storage.format import take

_CHANGES = """
ALTER TABLE requests ADD COLUMN interface TEXT NOT NULL DEFAULT 'rf';
ALTER TABLE quarantine ADD COLUMN interface TEXT NOT NULL DEFAULT 'rf';
UPDATE quarantine SET interface = 'ga' WHERE form <> 'request';
CREATE TABLE IF NOT EXISTS ga_numbers (cgf TEXT PRIMARY KEY, position INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS ga_packets (
    cgf TEXT, position INTEGER, content BLOB, second_cgf TEXT, second_position INTEGER,
    held INTEGER, original INTEGER, PRIMARY KEY (cgf, position)
)
"""


def upgrade(database: Database) -> None:
    take(_CHANGES, database)
