"""The few figures about a store that are cheap enough to ask for all the time."""

from collections.abc import Iterable
from dataclasses import dataclass

from celltally.collector.ledger import books, meta, quarantine, waiting_records
from celltally.senders.ga_outbox import in_packets
from celltally.storage.database import Database


@dataclass(frozen=True)
class Gauges:
    """What is waiting, held, quarantined or undelivered at one moment."""

    waiting: int
    waiting_age: int
    held: int
    files: int
    warnings: int
    quarantined: dict[str, int]
    undelivered: dict[str, int]


def read(database: Database, destinations: Iterable[str], now: int) -> Gauges:
    def one(sql: str, *parameters: object) -> int:
        rows = database.run(sql, *parameters)
        return int(rows[0][0] or 0) if rows else 0

    undelivered = (
        "SELECT count(*) FROM files LEFT JOIN deliveries ON file = id AND destination = ?"
        " WHERE owner = ? AND removed = 0 AND coalesce(progress, 0) < 2"
    )
    kept = "SELECT count(*) FROM quarantine WHERE state = 'kept' AND kind = ?"
    return Gauges(
        waiting=waiting_records.count(database) + in_packets(database),
        waiting_age=max(now - (one("SELECT time FROM waiting ORDER BY id LIMIT 1") or now), 0),
        held=one("SELECT count(*) FROM held"),
        files=one("SELECT count(*) FROM files WHERE published = 1"),
        warnings=one("SELECT sum(count) FROM warnings WHERE day = ?", now // books.DAY),
        quarantined={kind.value: one(kept, kind.value) for kind in quarantine.Kind},
        undelivered={name: one(undelivered, name, meta.owner(database)) for name in destinations},
    )
