"""Why was this subscriber charged that? From requests to records, and to the files they are in."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from celltally.charging.cdf import charge
from celltally.collector.intake import packets, sessions
from celltally.collector.intake.folder.intake import first_file_of
from celltally.collector.intake.session_intake import SessionIntake
from celltally.collector.ledger import files, journal, links, quarantine
from celltally.collector.ledger.files import Listed
from celltally.collector.ledger.journal import Stored
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.links import Filed
from celltally.collector.ledger.quarantine import Item
from celltally.collector.ledger.subject import Subject
from celltally.collector.operations.trace_rows import RecordRows, Row, Source
from celltally.collector.outputs import archive
from celltally.errors import DataError
from celltally.records import values
from celltally.text import counted, rfc3339
from celltally.toolbox.files import framing
from celltally.toolbox.periods import ALL_TIME, FOREVER, NEVER, Period
from celltally.wire.release import Release

MOST_REQUESTS = 10_000  # The latest; their sessions are then shown whole.

_KINDS = {
    charge.EVENT: "event",
    charge.START: "start",
    charge.INTERIM: "interim",
    charge.STOP: "stop",
}


def trace(
    ledger: Ledger, subject: Subject, since: int = 0, period: Period = ALL_TIME
) -> dict[str, Any]:
    """All that is known of the subject, and what was searched. docs/operating/trace.md has the parts.

    `since` leaves out what was received or filed earlier. `period` goes by the time of the usage.
    """
    return _Trace(ledger, subject, since, period).run()


class _Trace:
    """One search: first of the store, in one snapshot, and then of the files."""

    def __init__(self, ledger: Ledger, subject: Subject, since: int, period: Period) -> None:
        self._ledger = ledger
        self._subject = subject
        self._since = since
        self._period = period
        self._rows = RecordRows(period)
        self._sessions: set[bytes] = set()  # Those that are known to be the subject's.
        self._files_searched: list[Listed] = []
        self._files_gone = 0
        self._notes: list[str] = []

    def run(self) -> dict[str, Any]:
        database, since = self._ledger.database, self._since
        with database.snapshot():
            candidates = sorted(self._candidate_sessions())
            requests = links.requests_of(database, candidates, since)
            linked = list(links.records_of(database, candidates, since))
            waiting = links.waiting_with(database, self._subject.clues)
            listed = [entry for entry in files.all_files(database) if entry.file.time >= since]
            states = sessions.find(database, candidates)
            unbilled = list(self._unbilled())
            oldest = journal.oldest(database)
            without = links.files_without(database, self._subject)

        filed: dict[tuple[str, str], dict[int, Source]] = defaultdict(dict)
        unfiled: dict[bytes, Source | None] = {}
        for session_id, part, place in linked:
            if isinstance(place, Filed):
                filed[place.stream, place.name][place.position] = Source(session_id, part)
            else:
                unfiled[place] = Source(session_id, part)
        for entry in listed:
            name = entry.file.stream, entry.file.name
            if entry.span and not self._period.meets(*entry.span):
                continue
            if name in without and name not in filed:
                self._files_searched.append(entry)
            else:
                self._search_file(entry, filed.get(name, {}))
        for record, source in unfiled.items():
            self._consider(record, "waiting", source)
        for record in waiting:
            if record not in unfiled:
                self._consider(record, "waiting", None)
        for session_id, session in states.items():
            if session.is_open():
                self._consider(session.preview(), "open", Source(session_id, session.parts + 1))

        ours = (stored for stored in requests if stored.session_id in self._sessions)
        return {
            "requests": [row for row in map(self._request, ours) if row],
            "records": list(self._rows.records),
            "unbilled": unbilled,
            "events": list(self._rows.events),
            "totals": self._rows.totals(),
            "searched": self._searched(None if oldest is None else max(oldest, since)),
        }

    def _candidate_sessions(self) -> set[bytes]:
        """Those whose requests mention the subject. Of some, only a record will tell for sure."""
        candidates, subject, found = set(), self._subject, 0
        intakes = {
            name: (intake, intake.clue(subject))
            for name, intake in self._ledger.intakes.items()
            if isinstance(intake, SessionIntake)
        }
        if subject.key == "session_id":
            self._sessions = {each.session_id(str(subject.value)) for each, _ in intakes.values()}
            return set(self._sessions)
        for request in links.requests_near(self._ledger.database, subject, self._since):
            intake, clue = intakes[request.interface]
            if clue not in request.raw:
                continue
            if intake.concerns(request.raw, subject):
                self._sessions.add(request.session_id)
            elif subject.is_named_in(request.raw):
                candidates.add(request.session_id)
            else:
                continue
            found += 1
            if found == MOST_REQUESTS:
                self._notes.append(f"only the latest {MOST_REQUESTS:,} requests were followed")
                break
        return candidates | self._sessions

    def _search_file(self, entry: Listed, sources: dict[int, Source]) -> None:
        file = entry.file
        copy = archive.best_copy(self._ledger.settings.data, file)
        if copy is None:  # With another collector, or removed.
            self._files_gone += 1
            for position, source in sorted(sources.items()):
                if source.session_id in self._sessions:
                    self._rows.add_unseen(source, Filed(file.stream, file.name, position))
            return
        self._files_searched.append(entry)
        content = copy.content
        if not copy.is_intact:
            self._notes.append(f"{file.name} is not as it was published; run `audit`")
        if not sources and not self._subject.may_be_in(content):
            return
        try:
            for found in framing.records(file.name, content):
                place = Filed(file.stream, file.name, found.index)
                self._consider(
                    found.record, "filed", sources.get(found.index), place, found.release
                )
        except DataError as error:
            self._notes.append(f"not all of a file could be read: {error}")

    def _consider(
        self,
        record: bytes,
        state: str,
        source: Source | None,
        place: Filed | None = None,
        release: Release | None = None,
    ) -> None:
        """Take the record if it names the subject, or is of the subject's session."""
        subject = self._subject
        is_linked = source is not None and source.session_id in self._sessions
        if not is_linked and not subject.may_be_in(record):
            return
        decoded = values.decode(record, release)
        own = subject.own_part(decoded)
        # One request may make several records, and some may hold only other people's events.
        if subject.is_in(decoded) or (is_linked and own is decoded):
            origin = None if source else first_file_of(self._ledger.database, record)
            self._rows.add(own, state, source, place, origin)
            if source:
                self._sessions.add(source.session_id)

    def _request(self, stored: Stored) -> Row | None:
        intake = self._ledger.intakes[stored.interface]
        assert isinstance(intake, SessionIntake)
        request = intake.reread(stored.raw, "", stored.time)
        assert request is not None
        parts = range(stored.first_part, stored.last_part + 1)
        is_behind_a_record = any(Source(stored.session_id, n) in self._rows.sources for n in parts)
        if not is_behind_a_record and not self._period.holds(request.time or stored.time):
            return None
        amount = request.amount
        return {
            "received": rfc3339(stored.time),
            "node": request.origin,
            "session_id": stored.session_id.decode(errors="replace"),
            "number": request.number,
            "kind": _KINDS.get(request.kind),
            "uplink": amount.uplink or amount.service_uplink,
            "downlink": amount.downlink or amount.service_downlink,
            "parts": list(parts),
            "time": rfc3339(request.time) if request.time else None,
            **self._rows.owners.get(stored.session_id, {"subscriber": None, "apn": None}),
        }

    def _unbilled(self) -> Iterator[Row]:
        """Of any time, since that of its usage may not be known."""
        database = self._ledger.database
        for item in quarantine.kept(database):
            if self._is_about_subject(item):
                yield _not_billed("quarantined", item.id, item.time, item.reason)
        for id, time, transfer in packets.held(database):
            if any(self._subject.is_in_record(record) for _, record in transfer.records):
                yield _not_billed("held", id, time, "possibly duplicated")

    def _is_about_subject(self, item: Item) -> bool:
        if item.origin:  # A finished record.
            return self._subject.is_in_record(item.raw)
        intake = self._ledger.intakes[item.interface]
        return intake.concerns(item.raw, self._subject) or self._subject.is_named_in(item.raw)

    def _searched(self, requests_since: int | None) -> Row:
        closed = [entry.file.time for entry in self._files_searched]
        return {
            "since": _time(self._period.since),
            "until": _time(self._period.until),
            "received_since": _time(self._since or None),
            "requests_since": _time(requests_since),
            "files": len(self._files_searched),
            "files_since": _time(min(closed, default=None)),
            "files_until": _time(max(closed, default=None)),
            "files_gone": self._files_gone,
            "notes": [*self._notes, *self._shortcomings()],
        }

    def _shortcomings(self) -> Iterator[str]:
        rows = self._rows
        if self._files_gone:
            gone = counted(self._files_gone, "file")
            yield f"{gone} could not be searched: removed from the archive, or on another collector"
        if not self._subject.clues:
            yield "no record holds a Session-Id, so a session is found only within retention.trace"
        if rows.not_filed:
            yield f"the totals include {counted(rows.not_filed, 'record')} in no file yet"
        if rows.unreadable:
            yield f"the totals lack unreadable volumes of {counted(rows.unreadable, 'record')}"
        if rows.count > len(rows.records) or len(rows.events) == rows.events.maxlen:
            yield f"only the latest {rows.records.maxlen:,} records and events are listed"


def _not_billed(state: str, id: object, received: int, reason: str) -> Row:
    return {"state": state, "id": id, "received": rfc3339(received), "reason": reason}


def _time(time: int | None) -> str | None:
    return None if time is None or not NEVER < time < FOREVER else rfc3339(time)
