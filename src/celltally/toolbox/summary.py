"""The summary of a record: the few values that every kind has, found by their traits."""

from typing import NamedTuple

from celltally.records import field_map
from celltally.records.field_map import FieldMap, Items, Values, first_text
from celltally.toolbox import intervals
from celltally.toolbox.intervals import is_time
from celltally.toolbox.volumes import whole_volume


class Summary(NamedTuple):
    """One record in the columns of `decode`'s table."""

    type: str
    subscriber: str | None
    time: str | None
    duration: int | None
    uplink: int | None
    downlink: int | None
    apn: str | None
    node: str | None
    cause: str | None


def summarise(record: Values) -> Summary:
    fields = field_map.of_record(record)
    apn, cause = fields.apn.get(record), fields.cause.get(record)
    return Summary(
        record["_type"],
        subscriber_of(record),
        time_of(record),
        _duration(record, fields),
        *whole_volume(record, fields),
        None if apn is None else str(apn),
        first_text(record, fields.nodes),
        None if cause is None else str(cause),
    )


def summarise_item(shared: Values, items: Items, item: object) -> Summary:
    """The summary of one item of a list, where `shared` is its record without the lists."""
    summary = summarise(items.with_only(shared, item))
    closed = items.fields().closed.get(item) if isinstance(item, dict) else None
    return summary._replace(time=str(closed)) if is_time(closed) else summary


def time_of(record: Values) -> str | None:
    """The time of a record's first event, or else its own."""
    return intervals.time_of(record, field_map.of_record(record))


def subscriber_of(record: Values) -> str | None:
    """A record's own subscriber, or else that of its first event."""
    fields = field_map.of_record(record)
    for holder, inner in [(record, fields), *_events(record, fields)[:1]]:
        if (text := first_text(holder, inner.served_parties(holder))) is not None:
            return text
    return None


def node_of(record: Values) -> str | None:
    return first_text(record, field_map.of_record(record).nodes)


def volumes(record: Values) -> tuple[int | None, int | None]:
    """Uplink and downlink. None if there is none, or if a part of it cannot be read."""
    return whole_volume(record, field_map.of_record(record))


def _duration(record: Values, fields: FieldMap) -> int | None:
    """An IMS record has no field for it, so there it is the call's seconds as `usage` has them."""
    if isinstance(seconds := fields.seconds.get(record), int):
        return seconds
    if not fields.sip_method.name or fields.sip_method.get(record) == "MESSAGE":
        return None
    started, ended = intervals.of_sip_call(record, fields)
    return None if started is None or ended is None else max(0, ended - started)


def _events(record: Values, fields: FieldMap) -> list[tuple[Values, FieldMap]]:
    if fields.events.name not in record:
        return []
    inner = fields.events.fields()
    return [(event, inner) for event in fields.events.get(record)]
