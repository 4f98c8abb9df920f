"""Format 5: what is known of the files that are collected from folders."""

from celltally.storage.database import Database
from celltally.storage.format import take

_TABLES = """
-- The duplicate keys, each with the folder and file in which it first came.
CREATE TABLE collected (id INTEGER PRIMARY KEY, time INTEGER, digest BLOB UNIQUE, file TEXT);
-- How much is stored of each file that has not left its folder yet.
CREATE TABLE collecting (delivery BLOB PRIMARY KEY, entries INTEGER NOT NULL);
CREATE TABLE file_numbers (folder TEXT, node TEXT, sequence BLOB, PRIMARY KEY (folder, node));
CREATE INDEX files_by_content ON files (sha256)
"""


def upgrade(database: Database) -> None:
    take(_TABLES, database)
