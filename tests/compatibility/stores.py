"""Lays down what the first release stored, for a test to open. `make_format_1.py` made it.

Each archive holds a folder as its program left it at 2026-01-02T03:04:05Z, and the messages that
had been sent by then. Only format 1's own tables are touched here, so this never has to change.
"""

import json
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import psycopg

FORMAT_1 = Path(__file__).parent / "format_1"
MESSAGES = "messages.json"
DUMP = "ledger.postgresql.sql"
CGFS = ("first-cgf.invalid:3386", "second-cgf.invalid:3386")  # Stand-ins, as they are stored.


def lay_down(name, folder, cgfs=()):
    """Unpacks a fixture into `folder`, and returns its lists of messages by name.

    A packet on its way over Ga is stored with its CGF's address: give the addresses of the test's.
    """
    with tarfile.open(FORMAT_1 / f"{name}.tar.xz") as archive:
        contents = {member.name: archive.extractfile(member).read() for member in archive}
    messages = json.loads(contents.pop(MESSAGES))
    for relative, content in contents.items():
        (folder / relative).parent.mkdir(parents=True, exist_ok=True)
        (folder / relative).write_bytes(content)
        if cgfs and relative.endswith(".sqlite"):
            with closing(sqlite3.connect(folder / relative, isolation_level=None)) as connection:
                rename_cgfs(connection, CGFS, cgfs)
    return {key: [bytes.fromhex(text) for text in texts] for key, texts in messages.items()}


def lay_down_ledger(folder, store="off", cgfs=()):
    """A collector's data folder. `store` is `off`, or the URL of an empty PostgreSQL database.

    `support.offline.Offline(folder, f"store={store}")` opens it, at the time at which it was left.
    On PostgreSQL the folder's name must be `ledger`, as `Offline` takes that for the collector's id.
    Only the SQLite ledger has forwarded packets, which `cgfs` is for.
    """
    if store == "off":
        return lay_down("ledger-sqlite", folder, cgfs)
    messages = lay_down("ledger-postgresql", folder)
    with psycopg.connect(store) as connection:
        connection.execute((folder / DUMP).read_text())
    (folder / DUMP).unlink()
    served_with = folder / "served-with.json"
    served_with.write_text(json.dumps(json.loads(served_with.read_text()) | {"store": store}))
    return messages


def rename_cgfs(connection, old_names, new_names):
    columns = ("ga_numbers", "cgf"), ("ga_packets", "cgf"), ("ga_packets", "second_cgf")
    for old, new in zip(old_names, new_names, strict=False):
        for table, column in columns:
            connection.execute(f"UPDATE {table} SET {column} = '{new}' WHERE {column} = '{old}'")
