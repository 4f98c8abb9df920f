"""How far each published file has got: to each destination, and out of the archive."""

from enum import IntEnum

from celltally.collector.ledger import files, meta
from celltally.collector.ledger.files import File
from celltally.storage.database import Database


class Progress(IntEnum):
    """The values are stored."""

    NONE = 0
    UPLOADED = 1  # Under its temporary name. From now on, that name's absence means delivered.
    DELIVERED = 2


def pending(database: Database, destination: str, most: int) -> list[tuple[File, Progress]]:
    """This collector's files that the destination lacks, oldest first."""
    rows = database.run(
        f"SELECT {files.FILE_COLUMNS}, coalesce(progress, 0) FROM files LEFT JOIN deliveries"
        " ON file = id AND destination = ? WHERE owner = ? AND published = 1 AND removed = 0"
        " AND coalesce(progress, 0) < 2 ORDER BY id LIMIT ?",
        *(destination, meta.owner(database), most),
    )
    return [(File._make(row[:-1]), Progress(row[-1])) for row in rows]


def advance(database: Database, file: File, destination: str, progress: Progress) -> None:
    with database.transaction():
        database.run(
            "INSERT INTO deliveries SELECT id, ?, ? FROM files WHERE stream = ? AND sequence = ?"
            " ON CONFLICT (file, destination) DO UPDATE SET progress = excluded.progress",
            *(destination, int(progress), file.stream, file.sequence),
        )


def reached(database: Database, file: File) -> set[str]:
    rows = database.run(
        "SELECT destination FROM files JOIN deliveries ON file = id"
        " WHERE stream = ? AND sequence = ? AND progress = 2",
        *(file.stream, file.sequence),
    )
    return {destination for (destination,) in rows}


def older_than(database: Database, time: int, now: int = 1 << 62) -> list[File]:
    """A file dated after `now`, by a clock that was wrong, is as old as any made after it."""
    sql = (
        f"SELECT {files.FILE_COLUMNS} FROM files WHERE owner = ? AND published = 1 AND removed = 0"
        " AND (time < ? OR time > ? AND id < (SELECT max(id) FROM files WHERE time < ?)) ORDER BY id"
    )
    rows = database.run(sql, meta.owner(database), time, now, time)
    return [File._make(row) for row in rows]
