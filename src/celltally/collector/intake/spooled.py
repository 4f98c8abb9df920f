"""Moves requests from a node's spool into the ledger of its own CDF, with no Rf between."""

from celltally.charging.rf.request import RF
from celltally.collector.ledger import waiting_records
from celltally.collector.ledger.ledger import Ledger
from celltally.senders.spool import Spool

_BATCH = 256
_BACKLOG = 4 << 20  # Octets of records that may wait in the ledger for a peer or for billing.


def take(spool: Spool, ledger: Ledger, now: int) -> list[bytes]:
    """Move one batch, and return it. After a crash in between, the ledger sees repeats.

    While the ledger's output is behind, requests stay in the spool, whose limit the caller sees.
    """
    rows = spool.first(_BATCH)
    if not rows or _is_behind(ledger, min(spool.limit, _BACKLOG)):
        return []
    requests = ledger.intakes[RF].read([data for _, data in rows], "local", now)
    ledger.take({RF: requests}, now)
    with spool.database.transaction():
        spool.remove([id for id, _ in rows])
    return [data for _, data in rows]


def _is_behind(ledger: Ledger, limit: int) -> bool:
    if ledger.settings.output.makes_files:
        return False  # Records wait there on purpose, until their file is due.
    return waiting_records.size(ledger.database) > limit
