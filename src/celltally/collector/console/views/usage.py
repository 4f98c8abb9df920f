"""Totals of the archive, as `usage --data` makes them."""

import heapq
import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, TYPE_CHECKING, NamedTuple

from celltally.collector.console.query import Query, Row, given, period_and_zone
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.operations.period import holdings
from celltally.errors import UsageError
from celltally.toolbox.export import text_formats
from celltally.toolbox.export.selection import check_types
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.usage import totals
from celltally.toolbox.usage.notes import Note
from celltally.toolbox.usage.scope import Scope

if TYPE_CHECKING:
    from celltally.toolbox.usage.scratch_database import ScratchDatabase

log = logging.getLogger(__name__)

MOST_ROWS = 10_000  # For the page, which says if there are more. A download has them all.
_MOST_BARS = 12  # Of a plot by anything but time.
_MEMORY_MIB = 256
_TIME_KEYS = ("hour", "day", "month")
# What a plot can show, and the columns that are stacked in it.
_MEASURES = {
    "octets": ["uplink", "downlink"],
    **{name: [name] for name in ("seconds", "messages", "events", "units")},
}
# A record may count in several rows, and primary volume is not known in all.
_NOT_ADDED = ("records", "primary_uplink", "primary_downlink")


class _Asked(NamedTuple):
    """A question, and all that is needed to answer it."""

    database: "ScratchDatabase"
    reader: Reader
    keys: list[str]
    scope: Scope
    left_out: list[Note]

    def totals(self) -> totals.Result:
        return totals.usage(self.database, self.reader, self.keys, self.scope)


def overview(ledger: Ledger, query: Query) -> Row:
    with _asked(ledger, query) as asked:
        result = asked.totals().without_empty_columns()
        amounts = [
            name
            for name, kind in result.columns.items()
            if kind is int and name not in (*asked.keys, *_NOT_ADDED)
        ]
        notes = [*result.notes, *asked.left_out]
        return {
            "keys": asked.keys,
            "columns": list(result.columns),
            "rows": _rows(list(result.columns), islice(result.rows(), MOST_ROWS)),
            "total_rows": sum(result.counts("record_type").values()),
            "totals": _rows(["record_type", *amounts], result.sums(["record_type"], amounts)),
            "plots": list(_plots(result, asked.keys)),
            "notes": [{"topic": n.topic, "text": str(n), "warns": n.is_warning} for n in notes],
        }


def as_csv(ledger: Ledger, query: Query, out: IO[bytes]) -> str:
    with _asked(ledger, query) as asked:
        result = asked.totals()
        out.write(text_formats.csv_lines([list(result.columns)]))
        out.writelines(text_formats.csv_lines([row]) for row in result.rows())
    return f"{_name(query)}.csv"


def as_workbook(ledger: Ledger, query: Query, out: IO[bytes]) -> str:
    """By customer, it is the statement for finance."""
    from celltally.toolbox.export import workbook
    from celltally.toolbox.usage import statement

    with _asked(ledger, query) as asked:
        result = (
            statement.make(asked.database, asked.reader, asked.scope, asked.keys)
            if asked.scope.customers
            else asked.totals()
        )
        workbook.write(out, statement.sheets_of(result, asked.left_out), log.warning)
    return f"{_name(query)}.xlsx"


@contextmanager
def _asked(ledger: Ledger, query: Query) -> Iterator[_Asked]:
    from celltally.toolbox.usage import scratch_database  # DuckDB and Arrow are slow to import.

    period, zone = period_and_zone(query)
    by = _words(query, "by")
    customers, customer = None, given(query, "customer")
    if "customer" in by or customer:
        from celltally.toolbox.usage import customer_list

        if not ledger.settings.http.customers:
            raise UsageError("by customer", "there is no customer list", "set http.customers")
        customers = customer_list.read(str(ledger.settings.http.customers), zone)
        customer = customer and customers.named(customer)
    check_types(types := _words(query, "type"))
    keys = totals.keys_in(by, customers is not None)
    scope = Scope(period, zone, _words(query, "subscriber"), types, customers, customer)
    paths, left_out, _ = holdings(ledger, period)
    with scratch_database.scratch(_MEMORY_MIB) as database:
        reader = Reader(paths, on_damage=lambda _: None)  # Damage is among the result's notes.
        yield _Asked(database, reader, keys, scope, left_out)


def _plots(result: totals.Result, keys: list[str]) -> Iterator[Row]:
    """One for each record type and measure, since neither may be added to another."""
    key = next((key for key in (*_TIME_KEYS, *keys) if key in keys), None)
    if key is None:
        return
    for measure, parts in _MEASURES.items():
        parts = [part for part in parts if part in result.columns]
        bars: dict[str, list[tuple[object, ...]]] = defaultdict(list)
        counts: dict[str, int] = defaultdict(int)
        for record_type, label, *amounts in result.sums(["record_type", key], parts):
            if any(amounts):
                counts[record_type] += 1
                bars[record_type].append((label, *amounts))
                if key not in _TIME_KEYS:
                    bars[record_type] = heapq.nlargest(_MOST_BARS, bars[record_type], _height)
        for name, each in bars.items():
            about = {"record_type": name, "measure": measure, "key": key, "parts": parts}
            yield about | {"bars": each, "of": counts[name], "is_in_time": key in _TIME_KEYS}


def _height(bar: tuple[object, ...]) -> int:
    return sum(amount for amount in bar[1:] if isinstance(amount, int))


def _rows(columns: list[str], rows: Iterator[tuple[object, ...]]) -> list[Row]:
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _words(query: Query, name: str) -> list[str]:
    return list(dict.fromkeys(filter(None, map(str.strip, query.get(name, "").split(",")))))


def _name(query: Query) -> str:
    chosen = ("month", "since", "until", "customer", "subscriber", "type")
    words = filter(None, (given(query, name) for name in chosen))
    return re.sub("[^A-Za-z0-9]+", "-", " ".join(["usage", *words]))[:120]
