"""One subscriber's charges, as `trace` finds them."""

import logging
import re
from typing import IO

from celltally.collector.console.query import Query, Row, given, period_and_zone
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.subject import KEYS, Subject
from celltally.collector.operations.trace import trace
from celltally.collector.operations.trace_output import TITLES, move_to_zone, searched_in_words
from celltally.errors import UsageError
from celltally.toolbox.export import text_formats

log = logging.getLogger(__name__)

_CAUTIONS = [
    (
        "totals",
        "volumes are in octets. A record is listed whole, but counts only within the period",
    ),
    ("customers", "if the SIM changed hands, this holds the usage of each of its owners"),
]


def traced(ledger: Ledger, query: Query) -> Row:
    period, zone = period_and_zone(query)
    result = trace(ledger, Subject.of(*_subject(query)), period=period)
    if given(query, "zone"):
        move_to_zone(result, zone)
    return result


def found(ledger: Ledger, query: Query) -> Row:
    result = traced(ledger, query)
    return result | {"scope": list(searched_in_words(result["searched"]))}


def as_csv(ledger: Ledger, query: Query, out: IO[bytes]) -> str:
    """One part of the trace: by default, its records."""
    part = query.get("part", "records")
    if part not in TITLES:
        raise UsageError("part", f"{part!r} is not one", f"give one of {', '.join(TITLES)}")
    if rows := traced(ledger, query)[part]:
        out.write(text_formats.csv_lines([list(rows[0]), *(list(row.values()) for row in rows)]))
    return f"{_name(query)}-{part}.csv"


def as_workbook(ledger: Ledger, query: Query, out: IO[bytes]) -> str:
    from celltally.toolbox.export.workbook import Sheet, write

    result = traced(ledger, query)
    sheets = [
        Sheet(
            TITLES[part],
            list(rows[0]),
            [[*map(text_formats.flat, r.values())] for r in rows],
            is_for_people=True,
        )
        for part in dict.fromkeys(["totals", "records", *TITLES])
        if (rows := result[part])
    ]
    scope = [_subject(query), *searched_in_words(result["searched"]), *_CAUTIONS]
    write(
        out, [*sheets, Sheet("Searched", ["Topic", "Note"], scope, is_for_people=True)], log.warning
    )
    return f"{_name(query)}.xlsx"


def _subject(query: Query) -> tuple[str, str]:
    keys = [key for key in KEYS if query.get(key)]
    if len(keys) != 1:
        remedy = f"give one of {', '.join(KEYS)}"
        raise UsageError("trace", "it needs one thing to look for", remedy)
    return keys[0], query[keys[0]]


def _name(query: Query) -> str:
    words = ["trace", _subject(query)[1][:64], query.get("month", "")]
    return re.sub("[^A-Za-z0-9]+", "-", " ".join(words)).strip("-")
