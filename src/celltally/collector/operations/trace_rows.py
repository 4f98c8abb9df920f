"""The records that a trace has found, as rows and as totals."""

from collections import deque
from typing import Any, NamedTuple

from celltally.collector.ledger.links import Filed
from celltally.records import field_map
from celltally.records.field_map import FieldMap, Values
from celltally.text import rfc3339
from celltally.toolbox import intervals, summary
from celltally.toolbox.periods import Period
from celltally.toolbox.volumes import RecordVolumes, Volume

MOST_RECORDS = 10_000  # The latest are listed, and as many events. The totals count them all.

Row = dict[str, Any]


class Source(NamedTuple):
    """The session that a record is of, and which of its records it is."""

    session_id: bytes
    part: int


class RecordRows:
    """The gatherer of one trace's records. It leaves out those that lie outside the period."""

    def __init__(self, period: Period) -> None:
        self.records: deque[Row] = deque(maxlen=MOST_RECORDS)
        self.events: deque[Row] = deque(maxlen=MOST_RECORDS)
        self.count = 0
        self.not_filed = 0
        self.unreadable = 0  # Records with a volume that could not be read.
        self.owners: dict[bytes, Row] = {}  # Each session's subscriber and APN.
        self._period = period
        self.sources: set[Source | None] = set()  # Of the records that are listed.
        self._totals: dict[tuple[str, str], Row] = {}

    def add(
        self,
        record: Values,
        state: str,
        source: Source | None,
        place: Filed | None = None,
        collected_from: str | None = None,
    ) -> None:
        fields, found = field_map.of_record(record), summary.summarise(record)
        if source:
            self.owners[source.session_id] = {"subscriber": found.subscriber, "apn": found.apn}
        unreadable: list[str] = []
        volumes = self._volumes_within(record, fields, unreadable)
        events = [e for e in _events(record, fields) if self._holds(intervals.unix_time(e["time"]))]
        start, end = intervals.unix_time(found.time), intervals.of_record(record, fields)[1]
        if fields.sip_method.name:  # A call belongs to the time of its answer, as in `usage`.
            answered, ended = intervals.of_sip_call(record, fields)
            start, end = answered or start, end or ended
        if not (volumes or events or self._holds(start)):
            return
        shown = found._asdict() | {"time": found.time or _time(start), "end": _time(end)}
        self.records.append(_row(shown | {"collected_from": collected_from}, state, source, place))
        self.sources.add(source)
        self.events.extend(event | _where(place) for event in events)
        self.count += 1
        self.not_filed += place is None
        self.unreadable += bool(unreadable)
        self._total(found.subscriber, found.type, volumes)
        for event in events:
            self._total_of(event["subscriber"], found.type)["events"] += 1

    def add_unseen(self, source: Source, place: Filed) -> None:
        """A record of which only the link is left here."""
        self.records.append(_row({}, "filed", source, place))
        self.count += 1

    def totals(self) -> list[Row]:
        """By subscriber and record type, since two types may describe the same octets."""
        return [self._totals[key] for key in sorted(self._totals)]

    def _holds(self, time: int | None) -> bool:
        return not self._period.is_bounded or self._period.holds(time)

    def _volumes_within(
        self, record: Values, fields: FieldMap, unreadable: list[str]
    ) -> list[Volume]:
        """Those of the containers that began in the period, as `usage` counts them."""
        volumes = RecordVolumes(record, fields, unreadable)
        counted, whole = volumes.counted, intervals.of_record(record, fields)
        date = intervals.of_traffic if counted is volumes.traffic else intervals.of_services
        spans = date(counted.items, counted.fields, whole)
        dated = zip(counted.volumes, spans, strict=True)
        return [volume for volume, (start, _) in dated if self._holds(start)]

    def _total(self, subscriber: str | None, type: str, volumes: list[Volume]) -> None:
        total = self._total_of(subscriber, type)
        total["records"] += 1
        total["uplink"] += sum(volume.uplink or 0 for volume in volumes)
        total["downlink"] += sum(volume.downlink or 0 for volume in volumes)

    def _total_of(self, subscriber: str | None, type: str) -> Row:
        counts = dict.fromkeys(("records", "events", "uplink", "downlink"), 0)
        blank = {"subscriber": subscriber, "type": type, **counts}
        return self._totals.setdefault((subscriber or "", type), blank)


def _row(shown: Row, state: str, source: Source | None, place: Filed | None) -> Row:
    return {
        "session_id": source.session_id.decode(errors="replace") if source else None,
        "part": source.part if source else None,
        **{name: shown.get(name) for name in ("type", "subscriber", "time", "uplink", "downlink")},
        "state": state,
        **_where(place),
        "apn": shown.get("apn"),
        "end": shown.get("end"),
        "collected_from": shown.get("collected_from"),
    }


def _time(time: int | None) -> str | None:
    return None if time is None else rfc3339(time)


def _where(place: Filed | None) -> Row:
    return {"file": place.name if place else None, "position": place.position if place else None}


def _events(record: Values, fields: FieldMap) -> list[Row]:
    """A record's Monitoring Event reports, or the configuration that it is itself."""
    if fields.blocks:
        kind = fields.block_event(record)
        event = _event(record, record, fields, fields.activity.get(record)) | {"kind": kind}
        return [event] if kind else []
    if fields.activity.name:
        return [_event(record, record, fields, fields.activity.get(record))]
    inner = fields.events.fields()
    return [
        _event(record | {fields.events.name: [report]}, report, inner, "report")
        for report in fields.events.get(record)
    ]


def _event(alone: Values, event: Values, fields: FieldMap, activity: object) -> Row:
    return {
        "time": summary.time_of(alone),
        "subscriber": summary.subscriber_of(alone),
        "activity": activity,
        "kind": fields.event_kind.get(event),
        "chargeable_party": fields.chargeable_party.get(event),
    }
