"""The audit's verdict."""

import time

from celltally.collector.console.query import Query, Row
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.operations.audit import audit


def findings(ledger: Ledger, _: Query) -> Row:
    report = audit(ledger, int(time.time()))
    return {name: report[name] for name in ("balanced", "faults", "notices", "files_checked")}
