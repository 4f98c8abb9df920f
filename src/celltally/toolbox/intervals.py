# Kernel: compiled by mypyc.
"""When a record, each of its containers and its call began and ended, in Unix seconds.

Usage belongs to the time at which its interval began. `usage` and `decode`'s periods both go by it.
"""

from __future__ import annotations

from datetime import datetime, tzinfo
from typing import Final

from librt.strings import read_u16_be
from mypy_extensions import i64

from celltally.records import catalogue
from celltally.records.field_map import FieldMap, Values
from celltally.records.layouts import LOCAL_TIME, Layout

Interval = tuple[int | None, int | None]

# A container may begin before its record, if that opened between two reports. A time that is
# further back than this comes from a clock that was never set.
_MAX_LEAD_S: Final = 35 * 86400
_TIME_STAMP_SIZE: Final = len("2026-01-02T03:04:05+00:00")
_DAYS_TO_1970: Final = 719_469


def is_time(value: object) -> bool:
    """Whether a value is a time stamp. One that did not fit its type is there as hex."""
    return isinstance(value, str) and value[10:11] == "T"


def unix_time(value: object) -> int | None:
    """None for what is no time stamp. One that did not fit its type was decoded as hex."""
    if not isinstance(value, str) or len(value) < 20 or ord(value[10]) != ord("T"):
        return None
    if len(value) != _TIME_STAMP_SIZE:
        return int(datetime.fromisoformat(value).timestamp())
    text = value.encode()
    days = _days(_pair(text, 0) * 100 + _pair(text, 2), _pair(text, 5), _pair(text, 8))
    minutes = (days * 24 + _pair(text, 11)) * 60 + _pair(text, 14)
    offset = _pair(text, 20) * 60 + _pair(text, 23)
    minutes += offset if text[19] == ord("-") else -offset
    return int(minutes * 60 + _pair(text, 17))


def _pair(text: bytes, at: i64) -> i64:
    digits = i64(read_u16_be(text, at))
    return (digits >> 8 & 0x0F) * 10 + (digits & 0x0F)


def _days(year: i64, month: i64, day: i64) -> i64:
    """Since 1970. Years are counted from March, so that a leap day is the last of its year."""
    if month < 3:
        year, month = year - 1, month + 12
    leap_days = year // 4 - year // 100 + year // 400
    return year * 365 + leap_days + (153 * (month - 3) + 2) // 5 + day - _DAYS_TO_1970


def may_lack_zone(table: str) -> bool:
    """Whether a record type is a vendor's, whose times need not say where they are."""
    return isinstance(catalogue.by_name().get(table), Layout)


def in_zone(record: Values, fields: FieldMap, zone: tzinfo) -> Values:
    """The record, with its times in `zone` if its vendor's format does not say where they are."""
    if not may_lack_zone(record["_type"]):
        return record
    placed = dict(record)
    for slot in fields.times:
        time = record.get(slot.name)
        if isinstance(time, str) and time.endswith(LOCAL_TIME):
            placed[slot.name] = datetime.fromisoformat(time).replace(tzinfo=zone).isoformat()
    return placed


def time_of(record: Values, fields: FieldMap) -> str | None:
    """The time of a record's first event, or else its own."""
    holders = [(record, fields)]
    if fields.events.name in record and (events := fields.events.get(record)):
        holders.insert(0, (events[0], fields.events.fields()))
    for holder, inner in holders:
        for slot in inner.times:
            if is_time(time := slot.get(holder)):
                return str(time)
    return None


def of_record(record: Values, fields: FieldMap) -> Interval:
    opened = unix_time(fields.opened.get(record) or time_of(record, fields))
    seconds = fields.seconds.get(record)
    if opened is None or not isinstance(seconds, int) or not 0 <= seconds < 1 << 40:
        return opened, None
    return opened, opened + seconds


def of_traffic(containers: list[Values], fields: FieldMap, record: Interval) -> list[Interval]:
    """Each traffic container begins where the one before it was closed (TS 32.251 5.2.3)."""
    if fields.qos_flow.name:  # Flows run side by side, as services do.
        return of_services(containers, fields, record)
    started, closed = record
    intervals: list[Interval] = []
    for container in containers:
        ended = unix_time(fields.closed.get(container))
        if ended is not None and not _is_between(ended, started, closed):
            ended = None
        intervals.append((started, ended or closed))
        started = ended or started
    return intervals


def of_services(containers: list[Values], fields: FieldMap, record: Interval) -> list[Interval]:
    """One that does not say when it began follows the previous report of its own service."""
    opened, closed = record
    earliest = None if opened is None else opened - _MAX_LEAD_S
    previous: dict[str, Interval] = {}
    intervals: list[Interval] = []
    for container in containers:
        service = f"{fields.rating_group.get(container)} {fields.service_id.get(container)}"
        if fields.qos_flow.name:
            service = str(fields.qos_flow.get(container))
        reported = unix_time(fields.closed.get(container))
        last_start, last_report = previous.get(service, (opened, opened))
        started = unix_time(fields.usage_start.get(container))
        if started is None or not _is_between(started, earliest, closed):
            # Two containers of one report share its interval.
            is_later = reported is None or last_report is None or reported > last_report
            started = last_report if is_later else last_start
            if (
                reported is not None
                and started is not None
                and _is_between(reported, earliest, started)
            ):
                started = reported  # It was closed before its record opened.
        if reported is not None and _is_between(reported, opened, closed):
            previous[service] = started, reported
        intervals.append((started, unix_time(fields.usage_end.get(container)) or reported))
    return intervals


def of_reports(reports: list[Values], fields: FieldMap, record: Interval) -> list[Interval]:
    """Events and the RAN's reports say when they were, or else take their record's time."""
    return [
        (
            unix_time(fields.usage_start.get(report) or fields.event_time.get(report)) or record[0],
            unix_time(fields.usage_end.get(report)),
        )
        for report in reports
    ]


def of_sip_call(record: Values, fields: FieldMap) -> Interval:
    """The part of a call that an IMS record covers, from the delivery times (TS 32.260 6.1.3).

    A partial record reaches only as far as it was open, unless it has reports of credit control:
    then its two delivery times are those of its own part.
    """
    started = unix_time(fields.usage_start.get(record))
    ended = unix_time(fields.usage_end.get(record))
    part = fields.record_sequence.get(record)
    if not isinstance(part, int) or fields.unit_reports_of(record):
        return started, ended
    opened = unix_time(fields.opened.get(record))
    if part > 1 and opened is not None:
        started = opened if started is None else max(started, opened)
    return started, ended or unix_time(fields.closed.get(record))


def _is_between(time: int, earliest: int | None, latest: int | None) -> bool:
    return (earliest is None or earliest <= time) and (latest is None or time <= latest)
