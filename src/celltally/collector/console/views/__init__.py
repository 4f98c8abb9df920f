"""What each of the console's pages asks of the ledger, and what it offers as a download."""

from collections.abc import Callable
from typing import IO

from celltally.collector.console.query import Query
from celltally.collector.console.views import books, dispute, files, quarantine, sessions, usage
from celltally.collector.ledger.ledger import Ledger

VIEWS: dict[str, Callable[[Ledger, Query], object]] = {
    "findings": books.findings,
    "sessions": sessions.listing,
    "files": files.listing,
    "records": files.records,
    "quarantine": quarantine.listing,
    "packet": quarantine.packet,
    "usage": usage.overview,
    "dispute": dispute.found,
}

# Each writes its content, and returns the name under which to save it.
DOWNLOADS: dict[str, Callable[[Ledger, Query, IO[bytes]], str]] = {
    "file": files.download,
    "usage.csv": usage.as_csv,
    "usage.xlsx": usage.as_workbook,
    "dispute.csv": dispute.as_csv,
    "dispute.xlsx": dispute.as_workbook,
}
