"""Records that are on their way to a CGF. They count as filed only once it has answered."""

from collections.abc import Iterator, Sequence
from hashlib import sha256

from msgspec import msgpack

from celltally.collector.ledger.departures import Booked
from celltally.storage.database import Database, Row

# With a packet's place in each CGF's sequence, these say all that a Ga sender must not forget.
_TABLES = ("ga_numbers", "ga_packets", "forwarded")

Outbox = dict[str, list[Row]]


def add(database: Database, last_id: int, time: int, content: bytes, amounts: list[Booked]) -> None:
    """Note what the packet with this content takes from each account."""
    row = last_id, time, sha256(content).digest(), msgpack.encode(amounts)
    database.run("INSERT INTO forwarded VALUES (?, ?, ?, ?)", *row)


def unanswered(database: Database) -> Iterator[tuple[int, Booked]]:
    """The amounts in packets that are not yet safe, each after the time at which it was packed."""
    for _, time, amounts in _live(database):
        for booked in msgpack.decode(amounts, type=list[Booked]):
            yield time, booked


def forget_answered(database: Database) -> None:
    live = {row[0] for row in _live(database)}
    answered = [id for (id,) in database.run("SELECT last_id FROM forwarded") if id not in live]
    database.run_in("DELETE FROM forwarded WHERE last_id IN (...)", answered)


def _live(database: Database) -> Iterator[Row]:
    packets = [sha256(row[0]).digest() for row in database.run("SELECT content FROM ga_packets")]
    sql = "SELECT digest, last_id, time, amounts FROM forwarded ORDER BY last_id DESC"
    for digest, *row in database.run(sql) if packets else []:
        if digest in packets:
            packets.remove(digest)
            yield tuple(row)


def outbox(database: Database) -> Outbox:
    """The sender's whole state. It is empty in a ledger that has never forwarded."""
    if not database.run("SELECT 1 FROM ga_numbers UNION ALL SELECT 1 FROM ga_packets LIMIT 1"):
        return {}
    return {table: database.run(f"SELECT * FROM {table} ORDER BY 1, 2") for table in _TABLES}


def put_back(database: Database, state: Outbox) -> None:
    for table in _TABLES:
        database.run(f"DELETE FROM {table}")
        rows: Sequence[Row] = state.get(table, [])
        for row in rows:
            database.run(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", *row)
