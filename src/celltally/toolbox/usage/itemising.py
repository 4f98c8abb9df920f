# Kernel: compiled by mypyc.
"""What a record charges for, item by item: its containers, or its events, call or message."""

from __future__ import annotations

import re
from typing import Final

from celltally.records import field_map
from celltally.records.field_map import FieldMap, Values
from celltally.toolbox import intervals
from celltally.toolbox.intervals import Interval
from celltally.toolbox.usage.cells import number, text
from celltally.toolbox.usage.row_buffer import RowBuffer
from celltally.toolbox.volumes import RecordVolumes, Volume, items_of

CONTAINERS: Final = (
    "record started ended rat plmn rating_group sdf seconds units uplink downlink"
    " qos_flow is_flow is_undirected"
)
EVENTS: Final = (
    "record started ended imsi chargeable_party monitoring_type scef activity result"
    " events is_call seconds messages units"
)

_SUCCESS: Final = 2001  # DIAMETER_SUCCESS
_NO_FAILURE: Final = re.compile("0|2[0-9][0-9]")  # In 5G: no cause, or an HTTP status of success.


class Itemiser:
    """Gathers rows of CONTAINERS and EVENTS. `by_service` takes volumes from service data."""

    def __init__(self, containers: RowBuffer, events: RowBuffer, by_service: bool) -> None:
        self._containers = containers
        self._events = events
        self._by_service = by_service
        self._record = 0

    def add(
        self,
        id: int,
        record: Values,
        fields: FieldMap,
        volumes: RecordVolumes,
        interval: Interval,
        unreadable: list[str],
    ) -> None:
        """Add rows that together hold all that the record charges for, each part once."""
        self._record = id
        if fields.blocks:
            self._blocks(record, fields, volumes, interval)
        elif fields.message.name or fields.sip_method.get(record) == "MESSAGE":
            self._use(interval, _result(fields.result.get(record)), None, 1, None)
        elif fields.sip_method.name:
            self._sip_call(record, fields, interval)
        elif fields.answered.name or fields.seized.name:
            self._use(interval, None, number(fields.seconds.get(record)), None, None)
        elif volumes.traffic.items or volumes.services.items:
            self._volumes(fields, volumes, interval)
        elif fields.event_kind.name:
            self._event(record, fields, interval[0], None, None)
        elif items_of(record, fields.events, unreadable):
            self._reported_events(record, fields, interval[0])
        elif not record.get(fields.ran_reports.name):
            self._container({}, fields, interval, Volume())

    def _volumes(self, fields: FieldMap, volumes: RecordVolumes, interval: Interval) -> None:
        traffic, services = volumes.traffic, volumes.services
        from_services = bool(services.items) and (self._by_service or volumes.counted is services)
        inner = services.fields
        for at, own in enumerate(intervals.of_services(services.items, inner, interval)):
            container = services.items[at]
            if from_services:
                self._container(container, inner, own, services.volumes[at])
            elif inner.used_seconds.get(container) or inner.units.get(container):
                self._container(container, inner, own, Volume())
        if not from_services:
            for at, own in enumerate(intervals.of_traffic(traffic.items, traffic.fields, interval)):
                self._container(traffic.items[at], traffic.fields, own, traffic.volumes[at])
        elif (rest := volumes.counted.total.beyond(services.total)).is_positive():
            self._container({}, fields, interval, rest)

    def _blocks(
        self, record: Values, fields: FieldMap, volumes: RecordVolumes, interval: Interval
    ) -> None:
        """Both views of a CHF record's octets get rows. `lines.sql` keeps one for each session."""
        rows = self._containers.count + self._events.count
        for view in (volumes.services, volumes.traffic):
            for at, own in enumerate(intervals.of_services(view.items, view.fields, interval)):
                is_undirected = at in view.undirected
                self._container(view.items[at], view.fields, own, view.volumes[at], is_undirected)
        self._block_event(record, fields, interval[0])
        if self._containers.count + self._events.count == rows:
            self._container({}, fields, interval, Volume())

    def _block_event(self, record: Values, fields: FieldMap, time: int | None) -> None:
        is_message = fields.message.get(record) is not None and fields.is_first_part(record)
        kind = None if is_message else fields.block_event(record)
        if not is_message and not kind:
            return
        result = _result(fields.result.get(record))
        self._events.append((
            self._record, time, None, None, None, kind, None, text(fields.activity.get(record)),
            "success" if _NO_FAILURE.fullmatch(result) else result,
            None if is_message else 1, False, None, 1 if is_message else None, None,
        ))  # fmt: skip

    def _container(
        self,
        container: Values,
        fields: FieldMap,
        interval: Interval,
        volume: Volume,
        is_undirected: bool = False,
    ) -> None:
        self._containers.append((
            self._record, interval[0], interval[1],
            number(fields.rat.get(container)), text(fields.serving_plmn.get(container)),
            number(fields.rating_group.get(container)), number(fields.service_id.get(container)),
            number(fields.used_seconds.get(container)), number(fields.units.get(container)),
            volume.uplink, volume.downlink,
            number(fields.qos_flow.get(container)), bool(fields.qos_flow.name), is_undirected,
        ))  # fmt: skip

    def _sip_call(self, record: Values, fields: FieldMap, interval: Interval) -> None:
        listed = field_map.of_structure(fields.payload).unit_reports
        reports = fields.unit_reports_of(record)
        units = sum([number(listed.fields().units.get(report)) or 0 for report in reports])
        started, ended = intervals.of_sip_call(record, fields)
        if started is None or ended is None:  # It was not answered, or it is no call.
            self._use(interval, None, None, None, units or None)
        else:
            self._use((started, ended), None, max(0, ended - started), None, units or None)

    def _use(
        self,
        interval: Interval,
        result: str | None,
        seconds: int | None,
        messages: int | None,
        units: int | None,
    ) -> None:
        self._events.append((
            self._record, interval[0], interval[1], None, None, None, None, None, result,
            None, seconds is not None, seconds, messages, units,
        ))  # fmt: skip

    def _reported_events(self, record: Values, fields: FieldMap, recorded: int | None) -> None:
        """The extension has a note for each event, with what the standard has no field for."""
        listed = field_map.of_structure(fields.payload).event_notes
        notes = [note for payload in fields.payloads(record) for note in listed.get(payload)]
        inner, noted = fields.events.fields(), listed.fields()
        for at, event in enumerate(record[fields.events.name]):
            if isinstance(event, dict):
                note = notes[at] if at < len(notes) else {}
                kind, cause = noted.event_kind.get(note), noted.result.get(note)
                self._event(event, inner, recorded, kind, cause)

    def _event(
        self, event: Values, fields: FieldMap, recorded: int | None, kind: object, cause: object
    ) -> None:
        self._events.append((
            self._record, intervals.unix_time(fields.event_time.get(event)) or recorded, None,
            text(fields.imsi.get(event)), text(fields.chargeable_party.get(event)),
            text(fields.event_kind.get(event) or kind), text(fields.scef.get(event)),
            text(fields.activity.get(event)), _result(fields.result.get(event) or cause),
            1, False, None, None, None,
        ))  # fmt: skip


def _result(cause: object) -> str:
    """`success`, or the code of the failure."""
    while isinstance(cause, dict) and cause:  # A choice, as Diagnostics is.
        cause = next(iter(cause.values()))
    return "success" if cause is None or cause == _SUCCESS else str(cause)
