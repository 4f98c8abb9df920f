"""The CDR files, and the records in them. A file is found in the store, never by a caller's path."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from celltally.collector.console.query import PAGE, Query, Row, given, number, page_of
from celltally.collector.ledger import deliveries, files, meta
from celltally.collector.ledger.files import Listed
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs import archive
from celltally.collector.outputs.folders import Folders
from celltally.errors import DataError, UsageError
from celltally.records import values
from celltally.text import rfc3339
from celltally.toolbox.files.scanner import Found
from celltally.toolbox.summary import summarise

_REMEDY = "copy it back from out/, archive/ or billing"


def listing(ledger: Ledger, query: Query) -> Row:
    """Newest first. Every copy's size is looked at, so that a loss shows before the next audit."""
    shelf = _Shelf(ledger)
    listed = list(files.all_files(ledger.database))[::-1]
    choices = {
        "damaged": [entry for entry in listed if shelf.damage(entry)],
        "undelivered": shelf.undelivered(listed),
    }
    chosen = choices.get(query.get("only", ""), listed)
    if text := given(query, "find"):
        chosen = [entry for entry in chosen if text.lower() in _searchable(entry)]
    shown, place = page_of(query, chosen, len(chosen))
    counts = {"all": len(listed)} | {name: len(each) for name, each in choices.items()}
    return place | {"rows": [*map(shelf.row, shown)], "counts": counts}


def records(ledger: Ledger, query: Query) -> Row:
    """One page of a file's records: by default, the page that has `position`."""
    entry, copy = named(ledger, query)
    file, content = _Shelf(ledger).row(entry), copy.content if copy else b""
    if copy and not copy.is_intact:
        file["damage"] = file["damage"] or "changed"

    def readable() -> Iterator[Found]:
        with suppress(DataError):  # The page says that the file is damaged.
            yield from (found for found, _ in archive.records(entry.file.name, content))

    page = number(query, "page") or (number(query, "position") + PAGE - 1) // PAGE
    shown, place = page_of({"page": str(page)}, readable(), entry.file.records)
    return place | {"rows": [*map(record_row, shown)], "file": file}


def download(ledger: Ledger, query: Query, out: IO[bytes]) -> str:
    """Only a copy that is as it was published is given out, since it may be billed from."""
    entry, copy = named(ledger, query)
    if not copy or not copy.is_intact:
        raise DataError(entry.file.name, "this collector has no intact copy of it", _REMEDY)
    out.write(copy.content)
    return entry.file.name


def named(ledger: Ledger, query: Query) -> tuple[Listed, archive.Kept | None]:
    entry = files.named(ledger.database, query.get("file", ""))
    if entry is None:
        raise no_such_file()
    return entry, archive.best_copy(ledger.settings.data, entry.file)


def no_such_file() -> UsageError:
    return UsageError("file", "this collector has no such file", "take a name from /api/files")


def record_row(found: Found) -> Row:
    record = values.decode(found.record, found.release)
    return {"position": found.index, **summarise(record)._asdict(), "fields": record}


def row(ledger: Ledger, entry: Listed) -> Row:
    file, reached = entry.file, deliveries.reached(ledger.database, entry.file)
    in_out = (Folders.of(ledger.settings.data).out / file.stream / file.name).exists()
    state = "ready" if not entry.published else "in out" if in_out else "taken"
    lacking = [name for name in ledger.settings.delivery if name not in reached]
    return {
        "name": file.name,
        "stream": file.stream,
        "closed": rfc3339(file.time),
        "records": file.records,
        "size": file.size,
        "state": "removed" if entry.removed else state,
        "delivered_to": sorted(reached),
        "pending_for": [] if entry.removed else lacking,
    }


def _searchable(entry: Listed) -> str:
    closed = rfc3339(entry.file.time)
    return f"{entry.file.name} {entry.file.stream} {closed} {closed.replace('T', ' ')}".lower()


class _Shelf:
    """This collector's copies of the ledger's files."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._owner = meta.owner(ledger.database)
        self._archive = Folders.of(ledger.settings.data).archive

    def row(self, entry: Listed) -> Row:
        is_elsewhere = entry.file.owner != self._owner and not self._copy(entry).exists()
        return row(self._ledger, entry) | {
            "damage": self.damage(entry),
            "with_collector": entry.file.owner if is_elsewhere else None,
        }

    def damage(self, entry: Listed) -> str | None:
        """What can be seen to be wrong with the archive's copy without reading it."""
        if entry.removed or not entry.published or entry.file.owner != self._owner:
            return None
        try:
            return None if os.path.getsize(self._copy(entry)) == entry.file.size else "changed"
        except OSError:  # Unless retention has just been here.
            fresh = files.find(self._ledger.database, entry.file)
            return None if fresh and fresh.removed else "missing"

    def undelivered(self, listed: list[Listed]) -> list[Listed]:
        names = {
            file.name
            for destination in self._ledger.settings.delivery
            for file, _ in deliveries.pending(self._ledger.database, destination, len(listed))
        }
        return [entry for entry in listed if entry.file.name in names]

    def _copy(self, entry: Listed) -> Path:
        return self._archive / entry.file.stream / entry.file.name
