"""What could not become a CDR, kept raw. A row outlives its replay, so a repeat is still known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

from celltally.collector.ledger import books
from celltally.records.record_type import Amount
from celltally.storage.database import Database, Row


class Kind(StrEnum):
    """Why an item is kept. The values are stored."""

    MALFORMED = "malformed"
    NO_TABLE = "no-table"
    REUSED_ID = "reused-id"
    TOO_OLD = "too-old"
    DENIED = "denied"  # Its sender was told that it never came, and has billed it elsewhere.
    IN_DOUBT = "in-doubt"  # A recovery could not tell whether it had been billed.


# Only an operator who names these has them billed.
MAY_BE_BILLED = (Kind.TOO_OLD, Kind.DENIED, Kind.IN_DOUBT)


class State(StrEnum):
    """What has become of an item. The values are stored."""

    KEPT = "kept"
    REPLAYED = "replayed"
    DROPPED = "dropped"


@dataclass(frozen=True, slots=True)
class Item:
    """One quarantined message or record."""

    digest: bytes
    time: int
    interface: str
    form: str  # What `raw` is, in its intake's words: a request, a packet, a record.
    peer: str
    node: str
    record_type: str
    amount: Amount
    kind: Kind
    reason: str
    raw: bytes
    origin: bytes = b""  # If `raw` is a finished record: the rest of its row in `waiting`.
    id: int = 0


_COLUMNS = (
    "digest, time, interface, form, peer, node, record_type, amount, kind, reason, raw, origin"
)
_PAGE = 100


def known(database: Database, digests: Sequence[bytes]) -> set[bytes]:
    if not digests or not database.run("SELECT 1 FROM quarantine LIMIT 1"):
        return set()
    sql = "SELECT digest FROM quarantine WHERE digest IN (...)"
    return {digest for (digest,) in database.run_in(sql, digests)}


def add(database: Database, items: Sequence[Item]) -> None:
    rows = [
        (i.digest, i.time, i.interface, i.form, i.peer, i.node, i.record_type, books.dump_amount(i.amount),
         i.kind.value, i.reason, i.raw, i.origin, State.KEPT.value)
        for i in items
    ]  # fmt: skip
    database.insert(f"INSERT INTO quarantine ({_COLUMNS}, state) VALUES (...)", rows)


def kept(database: Database) -> Iterator[Item]:
    """Oldest first, a page at a time."""
    sql = (
        f"SELECT {_COLUMNS}, id FROM quarantine WHERE state = 'kept' AND id > ? ORDER BY id LIMIT ?"
    )
    last = 0
    while rows := database.run(sql, last, _PAGE):
        yield from map(_item, rows)
        last = rows[-1][-1]


def newest_first(database: Database, kind: str | None = None) -> Iterator[Item]:
    """What is kept, of one kind or of all, a page at a time."""
    sql = (
        f"SELECT {_COLUMNS}, id FROM quarantine WHERE state = 'kept' AND id < ?"
        f" {'AND kind = ?' if kind else ''} ORDER BY id DESC LIMIT ?"
    )
    last = 1 << 62
    while rows := database.run(sql, last, *([kind] if kind else []), _PAGE):
        yield from map(_item, rows)
        last = rows[-1][-1]


def find(database: Database, ids: Sequence[int]) -> list[Item]:
    sql = f"SELECT {_COLUMNS}, id FROM quarantine WHERE state = 'kept' AND id IN (...)"
    return sorted(map(_item, database.run_in(sql, ids)), key=lambda item: item.id)


def with_digests(database: Database, digests: Sequence[bytes]) -> list[Item]:
    sql = f"SELECT {_COLUMNS}, id FROM quarantine WHERE state = 'kept' AND digest IN (...)"
    return [*map(_item, database.run_in(sql, digests))]


def origins(database: Database) -> list[bytes]:
    """That of each finished record that was ever set aside here."""
    return [
        row[0] for row in database.run("SELECT origin FROM quarantine WHERE length(origin) > 0")
    ]


def reclassify(database: Database, items: Sequence[Item], kind: Kind, reason: str) -> None:
    """Give items another kind. What they were first kept for stays in their reason."""
    for item in items:
        sql = "UPDATE quarantine SET kind = ?, reason = ? WHERE id = ?"
        database.run(sql, kind.value, f"{reason} (kept as {item.kind}: {item.reason})", item.id)


def settle(database: Database, ids: Sequence[int], state: State, remark: str = "") -> None:
    sql = "UPDATE quarantine SET state = ?, remark = ? WHERE id IN (...)"
    database.run_in(sql, ids, state.value, remark)


def dropped(database: Database) -> list[tuple[Item, str]]:
    """With who dropped each, when and why."""
    sql = f"SELECT {_COLUMNS}, id, remark FROM quarantine WHERE state = 'dropped' ORDER BY id"
    return [(_item(row[:-1]), row[-1]) for row in database.run(sql)]


def _item(row: Row) -> Item:
    (
        digest,
        time,
        interface,
        form,
        peer,
        node,
        record_type,
        amount,
        kind,
        reason,
        raw,
        origin,
        id,
    ) = row
    return Item(
        digest, time, interface, form, peer, node, record_type, books.load_amount(amount),
        Kind(kind), reason, raw, origin or b"", id,
    )  # fmt: skip
