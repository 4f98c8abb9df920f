"""Finished records that leave the ledger in no file: over Ga, or straight into billing."""

from collections.abc import Sequence

from celltally.collector.ledger import books
from celltally.collector.ledger.books import Books
from celltally.collector.ledger.files import WAITING_COLUMNS, Waiting
from celltally.storage.database import Database
from celltally.wire.release import Release


def oldest(database: Database, most: int) -> list[tuple[Release, Waiting]]:
    sql = f"SELECT edition, {WAITING_COLUMNS} FROM waiting ORDER BY id LIMIT ?"
    return [(Release.of_edition(row[0]), Waiting._make(row[1:])) for row in database.run(sql, most)]


def count(database: Database) -> int:
    return int(database.run("SELECT count(*) FROM waiting")[0][0])


def size(database: Database) -> int:
    return int(database.run("SELECT sum(length(record)) FROM waiting")[0][0] or 0)


def hand_over(database: Database, records: Sequence[Waiting], now: int) -> None:
    """Within the caller's transaction. The books count them as filed."""
    changes = Books(database)
    for record in records:
        name, amount = record.measure()
        changes.account(now, record.interface, record.node, name).post(books.FILED, amount)
    database.run_in("DELETE FROM waiting WHERE id IN (...)", [record.id for record in records])
    changes.save(now)
