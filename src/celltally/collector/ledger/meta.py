"""The few facts that a ledger keeps about itself."""

import secrets

from celltally.storage.database import Database


def get(database: Database, name: str) -> str | None:
    rows = database.run("SELECT value FROM meta WHERE name = ?", name)
    return str(rows[0][0]) if rows else None


def put(database: Database, name: str, value: str) -> None:
    """Within the caller's transaction."""
    sql = "INSERT INTO meta VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value"
    database.run(sql, name, value)


def ledger_id(database: Database) -> str:
    """What tells this ledger from all others, wherever it is moved."""
    return str(get(database, "ledger"))


def owner(database: Database) -> str:
    """This collector's name among those that share the ledger."""
    return database.collector_id or ledger_id(database)


def count_start(database: Database) -> int:
    """Count one more start of a collector, and return the count. Ga's Echo shows it."""
    with database.transaction():
        starts = int(get(database, "starts") or 0) + 1
        put(database, "starts", str(starts))
    return starts


def prove_writable(database: Database) -> None:
    with database.transaction():
        put(database, "probe", secrets.token_hex(8))  # Always a change, or SQLite would not write.
