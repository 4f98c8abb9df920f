"""Why was this subscriber charged that? From requests to records, and to the files they are in."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from celltally.charging.cdf.session import Session
from celltally.charging.rf.request import Request
from celltally.collector.intake import held
from celltally.collector.ledger import files, links, quarantine
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.links import Filed, Stored
from celltally.collector.outputs import archive
from celltally.errors import UsageError
from celltally.records import values
from celltally.records.telecom_types import tbcd
from celltally.text import rfc3339
from celltally.toolbox.summary import summarise
from celltally.wire import ber, diameter

KEYS = ("imsi", "msisdn", "session_id", "charging_id")
MOST_REQUESTS = 10_000  # The latest; their sessions are then shown whole.

_KINDS = {
    diameter.EVENT: "event",
    diameter.START: "start",
    diameter.INTERIM: "interim",
    diameter.STOP: "stop",
}


@dataclass(frozen=True)
class Subject:
    """Short runs of octets find candidates quickly; the candidates are then looked at properly."""

    in_request: bytes
    request_pattern: re.Pattern[bytes]
    in_record: bytes | None = None
    record_fields: tuple[str, ...] = ()
    value: object = None

    @classmethod
    def of(cls, key: str, text: str) -> "Subject":
        if key == "session_id":
            data = text.encode(errors="surrogateescape")
            return cls(data, _avp_pattern(263, data))
        digits = re.sub(r"[ +()-]", "", text)
        if not re.fullmatch("[0-9]{1,10}" if key == "charging_id" else "[0-9]{5,16}", digits):
            raise UsageError(key.replace("_", " "), f"{text!r} is not one", "give its digits")
        if key == "charging_id":
            data = b"\0\0\x28\xaf" + (int(digits) & 0xFFFFFFFF).to_bytes(4)
            return cls(
                data, _avp_pattern(2, data), ber.integer(int(digits)), ("chargingID",), int(digits)
            )
        data = digits.encode()
        pattern = re.compile(
            _avp_pattern(444, data).pattern + b"|" + _avp_pattern(444, b"+" + data).pattern
        )
        fields = ("servedIMSI", "monitoredUser") if key == "imsi" else ("servedMSISDN",)
        return cls(data, pattern, tbcd(digits), fields, digits)

    def is_in_record(self, record: bytes) -> bool:
        return (
            self.in_record is not None
            and self.in_record in record
            and self._is_in(values.decode(record))
        )

    def _is_in(self, value: object) -> bool:
        if isinstance(value, dict):
            return any(value.get(name) == self.value for name in self.record_fields) or self._is_in(
                [*value.values()]
            )
        return isinstance(value, list) and any(map(self._is_in, value))


def _avp_pattern(code: int, data: bytes) -> re.Pattern[bytes]:
    """The whole AVP, with any flags."""
    return re.compile(
        re.escape(code.to_bytes(4)) + rb"[\0-\xff]" + re.escape((8 + len(data)).to_bytes(3) + data)
    )


def trace(ledger: Ledger, subject: Subject, since: int) -> dict[str, list[dict[str, Any]]]:
    database = ledger.database
    with database.snapshot():
        candidates = links.requests_holding(database, subject.in_request, since, MOST_REQUESTS)
        sessions = sorted(
            {r.session_id for r in candidates if subject.request_pattern.search(r.raw)}
        )
        requests = links.requests_of(database, sessions, since)
        linked = list(links.records_of(database, sessions, since))
        waiting = links.waiting_with(database, subject.in_record) if subject.in_record else []
        listed = [entry.file for entry in files.all_files(database) if entry.file.time >= since]
        states = database.run_in(
            "SELECT session_id, state FROM sessions WHERE session_id IN (...)", sessions
        )
        unbilled = list(_unbilled(ledger, subject))

    sources = {place: (session_id, part) for session_id, part, place in linked}
    records = []
    for file in listed:
        positions = {p.position for p in sources if isinstance(p, Filed) and p.name == file.name}
        content = archive.content(ledger.settings.data, file.stream, file.name)
        if content is None:  # With another collector, or removed.
            places = [Filed(file.stream, file.name, position) for position in sorted(positions)]
            records += [_record(None, "filed", sources[place], place) for place in places]
        elif positions or (subject.in_record and subject.in_record in content):
            for found, _ in archive.records(file.name, content):
                if found.index in positions or subject.is_in_record(found.record):
                    place = Filed(file.stream, file.name, found.index)
                    records.append(_record(found.record, "filed", sources.get(place), place))
    ours = [place for place in sources if isinstance(place, bytes)]
    for record in ours + [r for r in waiting if r not in sources and subject.is_in_record(r)]:
        records.append(_record(record, "waiting", sources.get(record)))
    records += [
        _open(id, session) for id, state in states if (session := Session.load(state)).is_open()
    ]
    return {
        "requests": [_request(ledger, r) for r in requests],
        "records": records,
        "unbilled": unbilled,
    }


def _request(ledger: Ledger, stored: Stored) -> dict[str, Any]:
    oid = ledger.settings.records.extension_oid
    request = Request(diameter.Message(stored.raw), "", oid, stored.time, gy=True).read()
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
        on_ga = item.form != quarantine.Form.REQUEST
        if (
            subject.in_record and subject.in_record in item.raw
            if on_ga
            else subject.request_pattern.search(item.raw)
        ):
            yield {
                "state": "quarantined",
                "id": item.id,
                "received": rfc3339(item.time),
                "reason": item.reason,
            }
    for id, time, transfer in held.packets(ledger.database):
        if any(subject.is_in_record(record) for _, record in transfer.records):
            yield {
                "state": "held",
                "id": id,
                "received": rfc3339(time),
                "reason": "possibly duplicated",
            }
