"""The JSON API's questions to the store. Programs rely on these answers, so members are only added."""

import time
from collections.abc import Callable
from itertools import islice

from celltally.collector.console.query import Query, number
from celltally.collector.console.views import dispute
from celltally.collector.console.views import files as file_views
from celltally.collector.console.views import sessions as session_views
from celltally.collector.intake import packets, sessions
from celltally.collector.ledger import balance, files, quarantine
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.operations import audit, listings
from celltally.collector.outputs import archive
from celltally.collector.outputs.folders import Folders
from celltally.errors import UsageError

_ROWS = 100
_USAGE_KEYS = ("apn", "hour", "day", "node", "rat", "rating_group", "imsi")


def _balance(ledger: Ledger, _: Query) -> object:
    balances, open_sessions = balance.as_booked(ledger)
    accounts = audit.accounts(balances)
    balanced = all(account["balanced"] for account in accounts)
    return {"balanced": balanced, "open_sessions": open_sessions, "accounts": accounts}


def _sessions(ledger: Ledger, _: Query) -> object:
    with ledger.database.snapshot():
        first = list(islice(sessions.open_sessions(ledger.database), _ROWS))
    return [session_views.row(*each) for each in first]


def _files(ledger: Ledger, _: Query) -> object:
    return [file_views.row(ledger, entry) for entry in files.latest(ledger.database, _ROWS)]


def _quarantine(ledger: Ledger, query: Query) -> object:
    if "id" in query:
        return [
            listings.decoded(ledger, i)
            for i in quarantine.find(ledger.database, [number(query, "id")])
        ]
    return [listings.listing(item) for item in islice(quarantine.kept(ledger.database), _ROWS)]


def _held(ledger: Ledger, _: Query) -> object:
    return [
        listings.held_listing(packet) for packet in islice(packets.held(ledger.database), _ROWS)
    ]


def _records(ledger: Ledger, query: Query) -> object:
    entry, copy = file_views.named(ledger, query)
    if copy is None:
        raise file_views.no_such_file()
    first = max(number(query, "position"), 1)
    found = islice(archive.records(entry.file.name, copy.content), first - 1, first - 1 + _ROWS)
    return [file_views.record_row(each) for each, _ in found]


def _usage(ledger: Ledger, query: Query) -> object:
    from celltally.toolbox.files.reading import Reader
    from celltally.toolbox.usage import (  # DuckDB and Arrow are slow to import.
        scratch_database,
        totals,
    )

    by = query.get("by", "apn")
    if by not in _USAGE_KEYS:
        raise UsageError("by", f"{by!r} is not a key", f"give one of {', '.join(_USAGE_KEYS)}")
    since, top = time.time() - 86400, Folders.of(ledger.settings.data).archive
    paths = [
        top / e.file.stream / e.file.name
        for e in files.all_files(ledger.database)
        if e.file.time >= since
    ]
    reader = Reader([str(path) for path in paths if path.exists()], on_damage=lambda _: None)
    with scratch_database.scratch(256) as scratch:
        result = totals.usage(scratch, reader, [by])
        return [dict(zip(result.columns, row, strict=True)) for row in islice(result.rows(), 500)]


ROUTES: dict[str, Callable[[Ledger, Query], object]] = {
    "balance": _balance,
    "sessions": _sessions,
    "files": _files,
    "quarantine": _quarantine,
    "held": _held,
    "trace": dispute.traced,
    "records": _records,
    "usage": _usage,
}
