"""Why was this subscriber charged that? From requests to records, and to the files they are in."""

from collections.abc import Iterator
from typing import Any

from celltally.charging.cdf import charge
from celltally.charging.cdf.session import Session
from celltally.collector.intake import packets, sessions
from celltally.collector.intake.session_intake import SessionIntake
from celltally.collector.ledger import files, links, quarantine
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.links import Filed, Stored
from celltally.collector.ledger.subject import Subject
from celltally.collector.outputs import archive
from celltally.records import values
from celltally.text import rfc3339
from celltally.toolbox.summary import summarise

MOST_REQUESTS = 10_000  # The latest; their sessions are then shown whole.

_KINDS = {
    charge.EVENT: "event",
    charge.START: "start",
    charge.INTERIM: "interim",
    charge.STOP: "stop",
}


def trace(ledger: Ledger, subject: Subject, since: int) -> dict[str, list[dict[str, Any]]]:
    database = ledger.database
    with database.snapshot():
        session_ids = sorted(_sessions_about(ledger, subject, since))
        requests = links.requests_of(database, session_ids, since)
        linked = list(links.records_of(database, session_ids, since))
        waiting = links.waiting_with(database, subject.in_record) if subject.in_record else []
        listed = [entry.file for entry in files.all_files(database) if entry.file.time >= since]
        found_sessions = sessions.find(database, session_ids)
        unbilled = list(_unbilled(ledger, subject))

    sources = {place: (session_id, part) for session_id, part, place in linked}
    records = []
    for file in listed:
        positions = {p.position for p in sources if isinstance(p, Filed) and p.name == file.name}
        content = archive.content(ledger.settings.data, file.stream, file.name)
        if content is None:  # With another collector, or removed.
            places = [Filed(file.stream, file.name, position) for position in sorted(positions)]
            records += [_record(None, "filed", sources[place], place) for place in places]
        elif positions or subject.may_be_in(content):
            for found, _ in archive.records(file.name, content):
                if found.index in positions or subject.is_in_record(found.record):
                    place = Filed(file.stream, file.name, found.index)
                    records.append(_record(found.record, "filed", sources.get(place), place))
    ours = [place for place in sources if isinstance(place, bytes)]
    for record in ours + [r for r in waiting if r not in sources and subject.is_in_record(r)]:
        records.append(_record(record, "waiting", sources.get(record)))
    records += [_open(id, session) for id, session in found_sessions.items() if session.is_open()]
    return {
        "requests": [_request(ledger, r) for r in requests],
        "records": records,
        "unbilled": unbilled,
    }


def _sessions_about(ledger: Ledger, subject: Subject, since: int) -> set[bytes]:
    return {
        request.session_id
        for name, intake in ledger.intakes.items()
        if isinstance(intake, SessionIntake)
        for request in links.requests_holding(
            ledger.database, name, intake.clue(subject), since, MOST_REQUESTS
        )
        if intake.concerns(request.raw, subject)
    }


def _request(ledger: Ledger, stored: Stored) -> dict[str, Any]:
    intake = ledger.intakes[stored.interface]
    assert isinstance(intake, SessionIntake)
    request = intake.reread(stored.raw, "", stored.time)
    assert request is not None
    amount = request.amount
    return {
        "received": rfc3339(stored.time),
        "node": request.origin,
        "session_id": stored.session_id.decode(errors="replace"),
        "number": request.number,
        "kind": _KINDS.get(request.kind),
        "uplink": amount.uplink or amount.service_uplink,
        "downlink": amount.downlink or amount.service_downlink,
        "parts": list(range(stored.first_part, stored.last_part + 1)),
    }


def _record(
    record: bytes | None, state: str, source: tuple[bytes, int] | None, place: Filed | None = None
) -> dict[str, Any]:
    summary = summarise(values.decode(record))._asdict() if record else {}
    return {
        "session_id": source[0].decode(errors="replace") if source else None,
        "part": source[1] if source else None,
        **{
            name: summary.get(name) for name in ("type", "subscriber", "time", "uplink", "downlink")
        },
        "state": state,
        "file": place.name if place else None,
        "position": place.position if place else None,
    }


def _open(session_id: bytes, session: Session) -> dict[str, Any]:
    return _record(session.preview(), "open", (session_id, session.parts + 1))


def _unbilled(ledger: Ledger, subject: Subject) -> Iterator[dict[str, Any]]:
    for item in quarantine.kept(ledger.database):
        intake = ledger.intakes[item.interface]
        if subject.may_be_in(item.raw) if item.origin else intake.concerns(item.raw, subject):
            yield {
                "state": "quarantined",
                "id": item.id,
                "received": rfc3339(item.time),
                "reason": item.reason,
            }
    for id, time, transfer in packets.held(ledger.database):
        if any(subject.is_in_record(record) for _, record in transfer.records):
            yield {
                "state": "held",
                "id": id,
                "received": rfc3339(time),
                "reason": "possibly duplicated",
            }
