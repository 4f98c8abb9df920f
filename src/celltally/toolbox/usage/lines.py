"""Loads records as the `lines` that totals and statements add up, and notes what those leave out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, tzinfo
from functools import partial
from typing import TYPE_CHECKING, Any

from celltally.records import catalogue, vantages
from celltally.records.layouts import Layout
from celltally.records.values import UNKNOWN
from celltally.text import counted
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.periods import FOREVER, NEVER
from celltally.toolbox.subscribers import Subscribers
from celltally.toolbox.usage.customers import Party
from celltally.toolbox.usage.flattening import Flattener
from celltally.toolbox.usage.notes import Note
from celltally.toolbox.usage.scope import Scope

if TYPE_CHECKING:
    from celltally.toolbox.usage.scratch_database import ScratchDatabase

_PERIOD_S = 900  # Every time zone is a whole number of these from UTC.
_MAX_OVERHEARD = 100
# For each topic of the table `remarks`: the note's topic, its text, and whether it warns.
_REMARKS = {
    "counted": ("Read", "in the period", False),
    "no_table": (
        "Not totalled",
        "not totalled, or only in part, as no table names their amounts (see --schema)",
        True,
    ),
    "no_time": ("Not totalled", "left out, for want of a time", True),
    "no_customer": ("No customer", "matched no customer", True),
    "undirected": ("Direction", "had totals with no direction, which count as downlink", False),
    "by_flow": (
        "QoS flows",
        "counted by QoS flow; rating groups that are reported later would repeat these octets",
        True,
    ),
    "runs_on": ("Boundary", "counted here, though it ran on past the period's end", True),
    "began_before": ("Boundary", "ran into the period, but counts in the one before", True),
}


def load(
    database: ScratchDatabase, reader: Reader, scope: Scope, by: Sequence[str] = ()
) -> list[Note]:
    """Make the view `lines`. Volumes come from service data if a key in `by` needs that."""
    by_service = "rating_group" in by or "sdf" in by
    by_flow = "qos_flow" in by and not by_service
    with _overheard(reader) as heard:
        database.load(reader, Flattener(itemised=True, by_service=by_service, zone=scope.zone))
    database.run("lines.sql", by_service=str(by_service), by_flow=str(by_flow))
    database.create("periods", ["period", "month", "day", "hour"])
    database.insert("periods", _periods(database, scope.zone))
    database.create("types", ["record_type", "is_known", *vantages.Vantage._fields])
    database.insert("types", _types(database, scope.types))
    term = ["valid_from", "valid_until", "customer", "is_wanted"]
    database.create("payers", ["subscriber", *Party._fields, *term])
    if scope.customers or scope.subscribers:
        database.insert("payers", _payers(database, scope))
    fragments = {
        **scope.period._asdict(),
        "never": NEVER,
        "period_s": _PERIOD_S,
        "by_flow": by_flow,
        "has_period": scope.period.is_bounded,
        "has_subscribers": bool(scope.subscribers),
        "has_customers": bool(scope.customers),
    }
    database.run("scope.sql", **{name: str(value) for name, value in fragments.items()})
    return [*_notes(database, reader, scope), *heard]


@contextmanager
def _overheard(reader: Reader) -> Iterator[list[Note]]:
    """Notes of the damage and the warnings that a reader tells of, as many as a person would read."""
    on_damage, on_warning = reader.on_damage, reader.on_warning
    notes: list[Note] = []

    def hear(topic: str, listener: Callable[[Any], None], what: object) -> None:
        if len(notes) < _MAX_OVERHEARD:
            notes.append(Note(topic, str(what), is_told=True))
        listener(what)

    reader.on_damage = partial(hear, "Damage", on_damage)
    reader.on_warning = partial(hear, "Reading", on_warning)
    try:
        yield notes
    finally:
        reader.on_damage, reader.on_warning = on_damage, on_warning
    if len(notes) == _MAX_OVERHEARD:
        text = f"no more are listed; {counted(reader.faults, 'place')} in all could not be read"
        notes.append(Note("Damage", text, is_told=True))


def _periods(database: ScratchDatabase, zone: tzinfo) -> Iterator[tuple[int, str, str, str]]:
    """The month, the day and the hour of each quarter of an hour in which something starts."""
    tables = " UNION ALL ".join(f"SELECT started FROM {t}" for t in ("containers", "events", "shares"))  # fmt: skip
    times = f"{tables} UNION ALL SELECT opened FROM records"
    query = f"SELECT DISTINCT started // {_PERIOD_S} FROM ({times}) WHERE started IS NOT NULL"
    for (period,) in database.rows(query):
        hour = datetime.fromtimestamp(period * _PERIOD_S, zone).replace(minute=0).isoformat()
        yield period, hour[:7], hour[:10], hour


def _types(database: ScratchDatabase, wanted: Sequence[str]) -> Iterator[tuple[object, ...]]:
    for (name,) in database.rows("SELECT DISTINCT type FROM records"):
        table = catalogue.by_name().get(name)
        is_known = table.is_understood if isinstance(table, Layout) else table is not None
        if not wanted or name in wanted or (table is None and UNKNOWN in wanted):
            yield name, is_known, *vantages.of(name)


def _payers(database: ScratchDatabase, scope: Scope) -> Iterator[tuple[object, ...]]:
    """For each party that is wanted, its customer at every time."""
    people = Subscribers(scope.subscribers)
    query = f"SELECT DISTINCT subscriber, {', '.join(Party._fields)} FROM all_lines"
    for subscriber, *values in database.rows(query):
        party = Party(*values)
        names = filter(None, (subscriber, party.imsi, party.msisdn))
        if not scope.subscribers or any(map(people.include, names)):
            terms = scope.customers.of(party) if scope.customers else [(NEVER, FOREVER, None)]
            for since, until, customer in terms:
                yield subscriber, *party, since, until, customer, scope.customer in (None, customer)


def _notes(database: ScratchDatabase, reader: Reader, scope: Scope) -> Iterator[Note]:
    yield Note("Period", f"{scope.period.described(scope.zone)}, in zone {scope.zone}", False)
    for name, wanted in (("subscribers", scope.subscribers), ("record types", scope.types)):
        if wanted:
            yield Note("Filter", f"only these {name}: {', '.join(wanted)}", False)
    if scope.customer:
        yield Note("Filter", f"only this customer: {scope.customer}", False)
    [(records,)] = database.rows("SELECT count(*) FROM records")
    read = f"{counted(len(reader.names), 'file')}, with {counted(records, 'record')}"
    yield Note("Read", read, False)
    remarks = list(database.rows("FROM remarks ORDER BY record_type"))
    for remark, (topic, text, warns) in _REMARKS.items():
        for found, name, count, *amounts in remarks:
            if found == remark and (topic != "Boundary" or any(amounts)):
                yield Note(topic, text, warns, name, count, "record", *amounts)
    if records and not remarks:
        yield Note(
            "Read", f"none of the {counted(records, 'record')} read is of what was asked for"
        )
    elif not records and scope.period.is_bounded:
        yield Note("Read", "there are no records of this period")
    [(excesses,)] = database.rows("SELECT count(*) FROM excesses")
    if excesses:
        bearers = counted(excesses, "bearer")
        yield Note("Excess", f"secondary volume is above the total for {bearers}; see `correlate`")
    [(unsplit, octets)] = database.rows("SELECT count(*), sum(octets) FROM unsplit")
    if unsplit:
        text = (
            f"{counted(octets, 'downlink octet')} of {counted(unsplit, 'bearer')} are in no report"
        )
        yield Note(
            "Unsplit", f"{text} of the RAN, so neither primary nor secondary; see `correlate`"
        )
    [(sessions, octets)] = database.rows("SELECT count(*), sum(octets) FROM short_sessions")
    if sessions:
        text = f"QoS flows and rating groups differ in {counted(sessions, 'session')}"
        yield Note(
            "QoS flows", f"{text}: the view that is not counted has {counted(octets, 'octet')} more"
        )
    if scope.customers and not scope.customer:  # They name other customers.
        yield from scope.customers.notes
