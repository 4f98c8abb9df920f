"""Follows the ledger's links: from requests to records, and from records to files."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec import msgpack

from celltally.collector.ledger import journal, key_index, names, waiting_records
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.journal import Stored
from celltally.collector.ledger.subject import Subject
from celltally.storage.database import Database

_FILED = "filed"


class Filed(NamedTuple):
    """Where a record is."""

    stream: str
    name: str
    position: int  # In the file, from 1.


def requests_near(database: Database, subject: Subject, since: int) -> Iterator[Stored]:
    """Every request that names the subject, among others that came with them. Latest first."""
    return journal.latest_first(database, names.keys_of_subject(subject), since)


def requests_of(database: Database, session_ids: Sequence[bytes], since: int) -> list[Stored]:
    wanted = set(session_ids)
    near = journal.latest_first(database, key_index.keys_of(wanted), since) if wanted else []
    return [stored for stored in near if stored.session_id in wanted][::-1]


def files_without(database: Database, subject: Subject) -> set[tuple[str, str]]:
    """The stream and name of each file in which, says the index, no record names the subject."""
    keys = names.keys_of_subject(subject)
    if keys is None:
        return set()
    ids = key_index.find(database, _FILED, keys)
    rows = database.run("SELECT id, stream, name FROM filed JOIN files USING (id)")
    return {(stream, name) for id, stream, name in rows if id not in ids}


def records_of(
    database: Database, session_ids: Sequence[bytes], since: int
) -> Iterator[tuple[bytes, int, Filed | bytes]]:
    """(Session-Id, part, where it is filed or else the waiting record itself)."""
    wanted = set(session_ids)
    if not wanted:
        return
    sql = (
        "SELECT stream, name, links FROM filed JOIN files USING (id)"
        " WHERE id = ? AND filed.time >= ?"
    )
    for id in sorted(key_index.find(database, _FILED, key_index.keys_of(wanted))):
        for stream, name, links in database.run(sql, id, since):
            for position, (source, part) in enumerate(msgpack.decode(links), 1):
                if source in wanted:
                    yield source, part, Filed(stream, name, position)
    for whole in waiting_records.of_sources(database, session_ids):
        yield whole.source, whole.part, whole.record


def waiting_with(database: Database, clues: Sequence[bytes]) -> list[bytes]:
    """The waiting records that hold any of these runs of octets."""
    return waiting_records.holding(database, clues)


def tend(batch: Batch) -> bool:
    """Take one step of pruning and indexing the links. Returns whether there is more to do."""
    life, has_more = batch.settings.retention.trace, False
    for table in (journal.TABLE, _FILED):
        has_more |= batch.prune(table, life)
        has_more |= key_index.tend(batch.database, table, batch.now - life)
    return has_more
