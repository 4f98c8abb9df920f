"""What a collector has of one period: the files that can hold its usage, and what is in no file."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from celltally.collector.intake.folder import file_numbers
from celltally.collector.ledger import (
    books,
    departures,
    files,
    quarantine,
    recoveries,
    waiting_records,
)
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs import archive
from celltally.collector.outputs.recovery import Recoverer
from celltally.records.record_type import Amount
from celltally.text import counted, rfc3339
from celltally.toolbox.periods import NEVER, Period
from celltally.toolbox.usage.notes import Note
from celltally.toolbox.usage.spans import span_of

_MARGIN_S = 86400  # The RAN's report of a container may come in a record before or after its own.
# For each state of what is in no file: the note's topic and text, and what is counted.
_UNFILED = {
    books.OPEN: ("Open", "left out, still open (`flush --open` files it)", "session"),
    books.WAITING: ("Waiting", "left out, waiting for a file (`flush` files it)", "record"),
    books.HELD: ("Held", "left out, held on Ga until its sender releases it", "packet"),
    books.QUARANTINED: (
        "Quarantined",
        "left out, quarantined (see `quarantine list`; unreadable octets are not counted)",
        "item",
    ),
}


class Holdings(NamedTuple):
    """The files to read for a period, and notes on all that they leave out."""

    paths: list[str]
    notes: list[Note]
    absent: int  # Files that may hold the period's usage, and cannot be read or trusted.


def holdings(ledger: Ledger, period: Period) -> Holdings:
    """One view of the ledger, so that what is filed meanwhile is neither missed nor told twice."""
    with ledger.database.snapshot():
        listed = list(files.all_files(ledger.database))
        unfiled = [*_unfiled_notes(ledger, period), *_other_gaps(ledger, period)]
    wider = Period(period.since - _MARGIN_S, period.until + _MARGIN_S)
    paths: list[str] = []
    absent: dict[str, list[str]] = defaultdict(list)
    changed: list[Note] = []
    for entry in listed:
        if not _may_hold(entry.span, wider):
            continue
        if (copy := archive.best_copy(ledger.settings.data, entry.file)) is None:
            if _may_hold(entry.span or (NEVER, entry.file.time + _MARGIN_S), period):
                why = "removed by retention" if entry.removed else "not in this folder's archive"
                absent[why].append(entry.file.name)
        elif entry.span or not period.is_bounded or _may_hold(span_of(copy.content), wider):
            paths.append(str(copy.path))
            if not copy.is_intact:
                text = f"{entry.file.name} is not as it was published, so its amounts may be wrong"
                changed.append(Note("Damage", text))
    chosen = f"{len(paths):,} of the collector's {counted(len(listed), 'file')} can hold the period"
    notes = [Note("Read", f"{ledger.settings.data}: {chosen}", False), *changed, *unfiled]
    for why, names in absent.items():
        text = f"left out, {why} ({' to '.join(dict.fromkeys([names[0], names[-1]]))})"
        notes.append(Note("Missing", text, items=len(names), unit="file"))
    is_behind = any(Recoverer(ledger).lag()) or bool(departures.awaited(ledger.database))
    if is_behind:
        text = "the store has gone back in time, and lacks files; run `celltally restore` first"
        notes.append(Note("Missing", text))
    return Holdings(paths, notes, sum(map(len, absent.values())) + len(changed) + is_behind)


def _may_hold(span: tuple[int, int] | None, period: Period) -> bool:
    return span is None or period.meets(*span)


def _other_gaps(ledger: Ledger, period: Period) -> Iterator[Note]:
    if not ledger.settings.output.makes_files:
        yield Note("Missing", "this collector hands its records on and makes no files of them")
    for recovery in recoveries.all_of(ledger.database):
        if recovery.time >= period.since:
            when = rfc3339(recovery.time)
            yield Note("Missing", f"the ledger was recovered at {when}: {recovery.losses()}")
    for folder, node, gaps in file_numbers.missing(ledger.database, 0, 0):
        if count := sum(gap.size for gap in gaps if gap.since >= period.since):
            text = f"left out, never delivered by {node} into the folder {folder} (see `audit`)"
            yield Note("Missing", text, items=count, unit="file")


def _unfiled_notes(ledger: Ledger, period: Period) -> list[Note]:
    totals: dict[str, dict[str, Amount]] = {state: defaultdict(Amount) for state in _UNFILED}
    for state, name, amount in _unfiled(ledger, period):
        uplink, downlink = amount.uplink, amount.downlink
        if not uplink and not downlink:  # Service data describes the same octets as traffic.
            uplink, downlink = amount.service_uplink, amount.service_downlink
        totals[state][name].add(Amount(1, uplink, downlink))
    notes = []
    for state, (topic, text, unit) in _UNFILED.items():
        notes += [
            Note(topic, text, True, name or None, each.count, unit, each.uplink, each.downlink)
            for name, each in sorted(totals[state].items())
        ] or [Note(topic, "nothing of this period", False)]
    return notes


def _unfiled(ledger: Ledger, period: Period) -> Iterator[tuple[str, str, Amount]]:
    """The state, record type and amount of everything unfiled that may be of the period."""
    database = ledger.database
    for intake in ledger.intakes.values():
        for unsettled in intake.unsettled(database):
            if unsettled.opened is None or unsettled.opened < period.until:
                for name, amount in unsettled.amounts.items():
                    if amount.count:
                        yield unsettled.state, name, amount
    for waiting in waiting_records.each(database):
        if _may_hold(span_of(waiting.record), period):
            yield books.WAITING, *waiting.measure()
    for item in quarantine.kept(database):
        if item.time >= period.since - _MARGIN_S:  # Nothing tells of use that is still to come.
            yield books.QUARANTINED, item.record_type, item.amount
