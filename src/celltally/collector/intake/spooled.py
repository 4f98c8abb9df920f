"""From a node's spool into the ledger of its own CDF."""

from celltally.charging.rf.request import Request
from celltally.collector.ledger import waiting_records
from celltally.collector.ledger.ledger import Ledger
from celltally.senders.spool import Spool
from celltally.wire.diameter import Message

_BATCH = 256
_BACKLOG = 4 << 20  # Octets of records that may wait in the ledger for a peer or for billing.


def take(spool: Spool, ledger: Ledger, now: int) -> list[bytes]:
    """Move one batch, and return it. After a crash in between, the ledger sees repeats.

    While the ledger's output is behind, requests stay in the spool, whose limit the caller sees.
    """
    rows = spool.first(_BATCH)
    if not rows or _is_behind(ledger, min(spool.limit, _BACKLOG)):
        return []
    oid = ledger.settings.records.extension_oid
    ledger.take([Request(Message(data), "local", oid, now).read() for _, data in rows], [], now)
    with spool.database.transaction():
        spool.remove([id for id, _ in rows])
    return [data for _, data in rows]


def _is_behind(ledger: Ledger, limit: int) -> bool:
    if ledger.settings.output.makes_files:
        return False  # Records wait there on purpose, until their file is due.
    return waiting_records.size(ledger.database) > limit
