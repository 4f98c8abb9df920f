"""A question's parameters, as they stand in its URL."""

from collections.abc import Iterable, Mapping
from datetime import tzinfo
from itertools import islice
from typing import Any, TypeVar

from celltally.errors import UsageError
from celltally.toolbox.periods import Period, zone_named

Query = Mapping[str, str]
Row = dict[str, Any]
T = TypeVar("T")

PAGE = 50  # Rows


def number(query: Query, name: str) -> int:
    text = query.get(name) or "0"
    if not (text.isascii() and text.isdigit() and len(text) < 16):
        raise UsageError(name, f"{text!r} is not a number", "give one")
    return int(text)


def given(query: Query, name: str) -> str | None:
    """None for a field that was left empty."""
    return query.get(name, "").strip() or None


def period_and_zone(query: Query) -> tuple[Period, tzinfo]:
    zone = zone_named(given(query, "zone"))
    month, since, until = (given(query, name) for name in ("month", "since", "until"))
    period = Period.of(month, since, until, zone)
    if period.since >= period.until:
        raise UsageError("the period", "it ends before it begins", "check its two ends")
    return period, zone


def page_of(query: Query, items: Iterable[T], total: int | None = None) -> tuple[list[T], Row]:
    """The items on the page that is asked for, and its place. `total` is None if uncounted."""
    page = max(number(query, "page"), 1)
    before = (page - 1) * PAGE
    found = list(islice(items, before, before + PAGE + 1))
    has_more = len(found) > PAGE
    if total is None and not has_more and (found or page == 1):
        total = before + len(found)
    return found[:PAGE], {"page": page, "before": before, "has_more": has_more, "total": total}
