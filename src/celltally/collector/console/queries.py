"""The console's questions to the store. They run in a process of their own, at low priority."""

import os
import signal
import threading
import time
from collections.abc import Callable, Mapping
from itertools import islice
from multiprocessing import parent_process
from typing import Any

from celltally.collector import data_folder
from celltally.collector.intake import packets, sessions
from celltally.collector.ledger import balance, books, deliveries, files, quarantine
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.seam import Unsettled
from celltally.collector.ledger.subject import KEYS, Subject
from celltally.collector.operations import audit, listings, trace
from celltally.collector.outputs import archive
from celltally.collector.outputs.folders import Folders
from celltally.errors import UsageError
from celltally.records import values
from celltally.settings import Settings
from celltally.text import rfc3339
from celltally.toolbox.summary import summarise

Query = Mapping[str, str]

_ROWS = 100
_USAGE_KEYS = ("apn", "hour", "day", "node", "rat", "rating_group", "imsi")


def start_worker() -> None:
    os.nice(10)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    """A collector that is killed cannot end its workers."""
    if parent := parent_process():
        parent.join()
        os._exit(0)


def answer(settings: Settings, name: str, query: Query) -> object:
    with data_folder.opened(settings) as ledger:
        return QUERIES[name](ledger, query)


def _balance(ledger: Ledger, _: Query) -> object:
    open_sessions = 0

    def count(unsettled: Unsettled) -> None:
        nonlocal open_sessions
        open_sessions += unsettled.state == books.OPEN

    with ledger.database.snapshot():
        accounts = audit.accounts(balance.balances(ledger, count))
    balanced = all(account["balanced"] for account in accounts)
    return {"balanced": balanced, "open_sessions": open_sessions, "accounts": accounts}


def _sessions(ledger: Ledger, _: Query) -> object:
    return [
        {
            "session_id": session_id.decode(errors="replace"),
            **summarise(values.decode(session.preview()))._asdict(),
            "node": session.origin,
            "last_heard": rfc3339(session.heard),
        }
        for session_id, session in islice(sessions.open_sessions(ledger.database), _ROWS)
    ]


def _files(ledger: Ledger, _: Query) -> object:
    listed = []
    for file, published, removed, _totals, _span in files.latest(ledger.database, _ROWS):
        reached = deliveries.reached(ledger.database, file)
        in_out = (Folders.of(ledger.settings.data).out / file.stream / file.name).exists()
        listed.append({
            "name": file.name, "stream": file.stream, "closed": rfc3339(file.time),
            "records": file.records, "size": file.size,
            "state": "removed" if removed else "ready" if not published else "in out" if in_out else "taken",
            "delivered_to": sorted(reached),
            "pending_for": [] if removed else [d for d in ledger.settings.delivery if d not in reached],
        })  # fmt: skip
    return listed


def _quarantine(ledger: Ledger, query: Query) -> object:
    if "id" in query:
        return [
            listings.decoded(ledger, i)
            for i in quarantine.find(ledger.database, [_number(query, "id")])
        ]
    return [listings.listing(item) for item in islice(quarantine.kept(ledger.database), _ROWS)]


def _held(ledger: Ledger, _: Query) -> object:
    return [
        listings.held_listing(packet) for packet in islice(packets.held(ledger.database), _ROWS)
    ]


def _trace(ledger: Ledger, query: Query) -> object:
    keys = [key for key in KEYS if query.get(key)]
    if len(keys) != 1:
        raise UsageError(
            "trace", "it needs one thing to look for", f"give one of {', '.join(KEYS)}"
        )
    return trace.trace(ledger, Subject.of(keys[0], query[keys[0]]))


def _records(ledger: Ledger, query: Query) -> object:
    """A file is looked up by name in the store; no path is ever taken from the caller."""
    name = query.get("file", "")
    listed = files.named(ledger.database, name)
    content = archive.content(ledger.settings.data, listed.file.stream, name) if listed else None
    if content is None:
        raise UsageError("file", "this collector has no such file", "take a name from /api/files")
    first = max(_number(query, "position"), 1)
    found = islice(archive.records(name, content), first - 1, first - 1 + _ROWS)
    decoded = ((f.index, values.decode(f.record, f.release)) for f, _ in found)
    return [
        {"position": n, **summarise(record)._asdict(), "fields": record} for n, record in decoded
    ]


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


def _number(query: Query, name: str) -> int:
    text = query.get(name, "0")
    if not (text.isascii() and text.isdigit() and len(text) < 18):
        raise UsageError(name, f"{text!r} is not a number", "give one")
    return int(text)


QUERIES: dict[str, Callable[[Ledger, Query], Any]] = {
    "balance": _balance,
    "sessions": _sessions,
    "files": _files,
    "quarantine": _quarantine,
    "held": _held,
    "trace": _trace,
    "records": _records,
    "usage": _usage,
}
