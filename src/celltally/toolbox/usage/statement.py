"""The statement for finance: each customer's and each SIM's use, with nothing counted twice."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from celltally.text import counted
from celltally.toolbox.export.workbook import Sheet
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.usage import lines, totals
from celltally.toolbox.usage.notes import Note
from celltally.toolbox.usage.scope import Scope
from celltally.toolbox.usage.totals import Result

if TYPE_CHECKING:
    from celltally.toolbox.usage.scratch_database import ScratchDatabase

_NO_CUSTOMER = "(no customer)"
_OF_A_SIM = {
    "customer": "Customer",
    "imsi": "IMSI",
    "msisdn": "MSISDN",
    "party": "Other party",
    "plmn": "Network",
}
_AMOUNTS = {
    "uplink": "Uplink octets",
    "downlink": "Downlink octets",
    "octets": "Total octets",
    "gigabytes": "Total GB",
    "roaming_octets": "Of which roaming",
    "unlicensed_octets": "Of which unlicensed",
    "multicast_octets": "Multicast octets",
    "data_seconds": "Data seconds",
    "seconds_out": "Call seconds out",
    "seconds_in": "Call seconds in",
    "messages_out": "Messages out",
    "messages_in": "Messages in",
    "messages_failed": "Messages failed",
    "units": "Units",
    "events": "Events",
    "events_failed": "Events failed",
}
_TITLES = _OF_A_SIM | _AMOUNTS | {"sims": "SIMs"}
_NOTE_TITLES = (
    *("Topic", "Note", "Check", "Record type", "Count", "Of"),
    *("Uplink octets", "Downlink octets", "Call seconds", "Messages", "Events"),
)


class Statement(NamedTuple):
    """A row for each customer, one for each SIM and network, and one for them all."""

    summary: Result
    detail: Result
    total: Result
    notes: list[Note]

    def sheets(self, more_notes: Sequence[Note] = ()) -> list[Sheet]:
        """The summary, the detail and the notes. The summary says if any note needs a look."""
        summary, detail = self.summary.without_empty_columns(), self.detail.without_empty_columns()
        [total] = replace(self.total, columns=summary.columns).rows()
        notes = [*self.notes, *more_notes]
        footnote = f"Period: {next(note.text for note in notes if note.topic == 'Period')}."
        footnote += "".join(f" Filter: {note.text}." for note in notes if note.topic == "Filter")
        if warnings := sum(note.is_warning for note in notes):
            footnote += f" Check {counted(warnings, 'note')} in Notes."
        first = _sheet("Summary", summary)._replace(total=total, footnote=footnote)
        return [first, _sheet("Detail", detail), notes_sheet(notes)]


def make(
    database: ScratchDatabase, reader: Reader, scope: Scope, by: Sequence[str] = ()
) -> Statement:
    """The statement of what is in `scope`. The detail is also split by the keys in `by`."""
    keys = {key: totals.KEYS[key] for key in by if key not in _OF_A_SIM}
    notes = lines.load(database, reader, scope, by)
    database.create("customers", ["customer"])
    database.create("listed_sims", ["customer", "imsi", "msisdn"])
    if scope.customers:
        names = [scope.customer] if scope.customer else scope.customers.names
        database.insert("customers", ([name] for name in names if not scope.subscribers))
        database.insert("listed_sims", scope.customers.sims)
    database.run(
        "statement.sql",
        keys="".join(f", {key}" for key in keys),
        amounts="|".join(_AMOUNTS),
        since=str(scope.period.since),
    )
    amounts: dict[str, type] = dict.fromkeys(_AMOUNTS, int) | {"gigabytes": float}
    of_a_customer = {"customer": str, "sims": int} | amounts
    of_a_sim: dict[str, type] = dict.fromkeys(_OF_A_SIM, str) | keys
    order = ["lower(customer)", "customer"]
    return Statement(
        Result(database, of_a_customer, order, table="by_customer"),
        Result(
            database,
            of_a_sim | amounts,
            [*order, "(imsi, msisdn, party, plmn)", *keys],
            table="by_sim",
        ),
        Result(database, of_a_customer, order, table="in_all"),
        [*notes, *_notes(database)],
    )


def sheets_of(result: Result | Statement, more_notes: Sequence[Note] = ()) -> list[Sheet]:
    """The workbook of a statement or of plain totals. Its last sheet has the notes."""
    if isinstance(result, Statement):
        return result.sheets(more_notes)
    notes = notes_sheet([*result.notes, *more_notes])
    return [Sheet("Usage", list(result.columns), result.rows()), notes]


def notes_sheet(notes: Sequence[Note]) -> Sheet:
    topics = list(dict.fromkeys(note.topic for note in notes))
    rows = (
        (n.topic, n.text, "yes" if n.is_warning else None, n.record_type, n.items,
         None if n.items is None else n.unit + "s", n.uplink, n.downlink, n.seconds, n.messages,
         n.events)
        for n in sorted(notes, key=lambda note: topics.index(note.topic))
    )  # fmt: skip
    return Sheet("Notes", _NOTE_TITLES, rows, is_for_people=True)


def _sheet(title: str, result: Result) -> Sheet:
    header = [_TITLES.get(name, name) for name in result.columns]
    rows = ((customer or _NO_CUSTOMER, *rest) for customer, *rest in result.rows())
    return Sheet(title, header, rows, is_for_people=True)


def _notes(database: ScratchDatabase) -> Iterator[Note]:
    text = "not added, since other records describe the same use"
    for name, count, *amounts in database.rows("FROM unbilled"):
        yield Note("Not added", text, False, name, count, "record", *amounts)
    [(sims, example)] = database.rows("SELECT count(DISTINCT sim), min(sim) FROM shortfalls")
    if sims:
        whose = f"{counted(sims, 'SIM')}, such as {example}"
        text = f"records that were not added show more use than was counted for {whose}"
        yield Note("Not added", f"{text}; some records may be missing")
    yield Note("Definition", "a GB is 1,000,000,000 octets; an octet is a byte", False)
