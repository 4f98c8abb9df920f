# Kernel: compiled by mypyc.
"""Flattens records into the rows that `usage` and `correlate` query.

A field that did not fit its type was decoded as hex text, so every value is checked here.
"""

from __future__ import annotations

from datetime import datetime
from typing import Final

from celltally.records import field_map, means
from celltally.records.field_map import FieldMap, Items, Values
from celltally.toolbox import summary
from celltally.toolbox.volumes import RecordVolumes, Volume, containers_of, items_of, volume_of

Row = tuple[object, ...]

# Times are Unix seconds. A `listed` volume is secondary, and known from the standard list alone.
_SPLIT: Final = "primary_uplink primary_downlink secondary_uplink secondary_downlink"
COLUMNS: Final = {
    "records": "record digest file type imsi msisdn subscriber apn node rat service"
    " pgw_address charging_id opened closed is_last uplink downlink"
    " listed_uplink listed_downlink listed_from listed_until listed_seconds",
    "reports": "record report enb_address enb_teid accounting_start number is_last"
    f" sgw_address sgw_teid started ended {_SPLIT} signalling_uplink signalling_downlink",
    "tunnels": "record sgw_address sgw_teid valid_from valid_until enb_address enb_teid connected",
    "containers": "record started imsi rat rating_group sdf chargeable_party monitoring_type"
    " events uplink downlink",
    "shares": f"record report source started sdf {_SPLIT}",
}

# Records that lie together in a file name the same few seconds again and again.
_MAX_RECENT_TIMES: Final = 4096
_recent_times: Final[dict[str, int]] = {}


class Flattener:
    """Gathers the rows of each table in COLUMNS, one record at a time.

    `itemised` fills `containers` and `shares` too; `by_service` takes them from service data.
    """

    def __init__(self, itemised: bool, by_service: bool) -> None:
        self.rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
        self._itemised = itemised
        self._by_service = by_service
        self._record = 0
        self._report = 0
        self._unreadable: list[str] = []

    def add(self, record: Values, digest: bytes, file: int) -> list[str]:
        """Add a record's rows. Returns the names of the volumes left out as unreadable."""
        self._unreadable = []
        fields = field_map.of_record(record)
        for part in [record] if self._itemised else _by_bearer(record, fields):
            self._record += 1
            self._add(part, fields, digest, file)
        return self._unreadable

    def _add(self, record: Values, fields: FieldMap, digest: bytes, file: int) -> None:
        opened = _time(fields.opened.get(record) or summary.time_of(record))
        seconds = _number(fields.seconds.get(record))
        closed = None if opened is None or seconds is None else opened + seconds
        volumes = RecordVolumes(record, fields, self._unreadable)
        imsi = _text(fields.imsi.get(record))
        node = subscriber = None
        if self._itemised:
            self._itemise(record, fields, volumes, opened, closed)
            node = field_map.first_text(record, fields.nodes)
            subscriber = imsi or summary.subscriber_of(record)
        listed = self._listed(record, fields.secondary_usage, self._ran_volumes(record, fields))
        self.rows["records"].append((
            self._record, digest, file, record["_type"],
            imsi, _text(fields.msisdn.get(record)), subscriber,
            _text(fields.apn.get(record)), node,
            _number(fields.rat.get(record)), _text(fields.mbms_service.get(record)),
            _text(fields.pgw_address.get(record)), _number(fields.charging_id.get(record)),
            opened, closed, fields.cause.value_has(record, means.RELEASE),
            volumes.counted.total.uplink, volumes.counted.total.downlink, *listed,
        ))  # fmt: skip

    # The gateway's own count.

    def _itemise(
        self,
        record: Values,
        fields: FieldMap,
        volumes: RecordVolumes,
        opened: int | None,
        closed: int | None,
    ) -> None:
        """Add rows to `containers` that together hold the record's volume, or its events."""
        traffic, services = volumes.traffic, volumes.services
        if services.items and (self._by_service or volumes.counted is services):
            for container, volume in zip(services.items, services.volumes, strict=True):
                first_use = _within(
                    _time(services.fields.usage_start.get(container)), opened, closed
                )
                self._container(container, services.fields, first_use, volume)
            rest = volumes.counted.total.beyond(services.total)
            if rest.is_positive():
                self._container({}, fields, opened, rest)
        elif traffic.items:
            started = opened
            for container, volume in zip(traffic.items, traffic.volumes, strict=True):
                self._container(container, traffic.fields, started, volume)
                started = _within(_time(traffic.fields.closed.get(container)), started, closed)
        elif fields.event_kind.name:
            self._event(record, fields, opened)
        elif events := items_of(record, fields.events, self._unreadable):
            for event in events:
                self._event(event, fields.events.fields(), opened)
        elif not record.get(fields.ran_reports.name):
            self._container({}, fields, opened, Volume())

    def _container(
        self, container: Values, fields: FieldMap, started: int | None, volume: Volume
    ) -> None:
        self.rows["containers"].append((
            self._record, started, None, _number(fields.rat.get(container)),
            _number(fields.rating_group.get(container)), _number(fields.service_id.get(container)),
            None, None, None, volume.uplink, volume.downlink,
        ))  # fmt: skip

    def _event(self, event: Values, fields: FieldMap, recorded: int | None) -> None:
        self.rows["containers"].append((
            self._record, _time(fields.event_time.get(event)) or recorded,
            _text(fields.imsi.get(event)), None, None, None,
            _text(fields.chargeable_party.get(event)), _text(fields.event_kind.get(event)),
            1, None, None,
        ))  # fmt: skip

    # What the RAN reported.

    def _ran_volumes(self, record: Values, fields: FieldMap) -> Volume:
        """Add the record's RAN volume reports and tunnels, and return their secondary volume."""
        secondary = Volume()
        holders = [(record, fields)] if fields.ran_reports.name else []  # As in an eNB-CDR.
        if fields.extensions.name in record:
            payload_fields = field_map.of_structure(fields.payload)
            holders += [(payload, payload_fields) for payload in fields.payloads(record)]
        tunnels: set[Row] = set()
        for holder, inner in holders:
            for report in items_of(holder, inner.ran_reports, self._unreadable):
                secondary.add(self._ran_report(report, inner.ran_reports.fields()))
            for tunnel in items_of(holder, inner.tunnels, self._unreadable):
                tunnels.add(self._tunnel(tunnel, inner.tunnels.fields()))
            if self._by_service:
                marked = containers_of(holder, inner.marked_uplink, self._unreadable)
                for entry, volume in zip(marked.items, marked.volumes, strict=True):
                    self._share("marked", entry, marked.fields, None, volume)
        self.rows["tunnels"].extend(tunnels)
        return secondary

    def _ran_report(self, report: Values, fields: FieldMap) -> Volume:
        self._report += 1
        started = _time(fields.usage_start.get(report))
        primary, secondary = Volume(0, 0), Volume(0, 0)
        entries = containers_of(report, fields.entries, self._unreadable)
        inner = entries.fields
        for entry, volume in zip(entries.items, entries.volumes, strict=True):
            (primary if inner.cell_type.value_has(entry, means.PRIMARY) else secondary).add(volume)
            own_start = _time(inner.usage_start.get(entry))
            self._share("measured", entry, inner, own_start or started, volume)
        if not entries.items:
            self._share("measured", {}, inner, started, Volume(0, 0))
        signalling = volume_of(
            report, fields.signalling_uplink, fields.signalling_downlink, self._unreadable
        )
        self.rows["reports"].append((
            self._record, self._report,
            _text(fields.enb_address.get(report)), _number(fields.enb_teid.get(report)),
            _time(fields.connected.get(report)), _number(fields.record_sequence.get(report)),
            fields.last_report.get(report) is not None,
            _text(fields.sgw_address.get(report)), _number(fields.sgw_teid.get(report)),
            started, _time(fields.usage_end.get(report)),
            primary.uplink, primary.downlink, secondary.uplink, secondary.downlink,
            signalling.uplink, signalling.downlink,
        ))  # fmt: skip
        return secondary

    def _tunnel(self, tunnel: Values, fields: FieldMap) -> Row:
        return (
            self._record,
            _text(fields.sgw_address.get(tunnel)), _number(fields.sgw_teid.get(tunnel)),
            _time(fields.valid_from.get(tunnel)), _time(fields.valid_until.get(tunnel)),
            _text(fields.enb_address.get(tunnel)), _number(fields.enb_teid.get(tunnel)),
            _time(fields.connected.get(tunnel)),
        )  # fmt: skip

    def _listed(self, record: Values, items: Items, measured: Volume) -> Row:
        """The `listed` columns: what the standard list holds beyond the RAN volume reports."""
        reports = containers_of(record, items, self._unreadable) if items.name in record else None
        if reports is None or not reports.items:
            return None, None, None, None, None
        fields = reports.fields
        starts = [_time(fields.usage_start.get(each)) or 0 for each in reports.items]
        ends = [_time(fields.usage_end.get(each)) or 0 for each in reports.items]
        listed = reports.total.beyond(measured)
        if not measured.is_known():
            for started, volume in zip(starts, reports.volumes, strict=True):
                self._share("listed", {}, fields, started, volume)
        elif listed.is_positive():
            self._share("listed", {}, fields, min(starts), listed)
        return listed.uplink, listed.downlink, min(starts), max(ends), sum(ends) - sum(starts)

    def _share(
        self, source: str, entry: Values, fields: FieldMap, started: int | None, volume: Volume
    ) -> None:
        if not self._itemised:
            return
        nothing = volume.beyond(volume)
        is_primary = fields.cell_type.value_has(entry, means.PRIMARY)
        primary, secondary = (volume, nothing) if is_primary else (nothing, volume)
        self.rows["shares"].append((
            self._record, self._report if source == "measured" else None, source, started,
            _number(fields.service_id.get(entry)),
            primary.uplink, primary.downlink, secondary.uplink, secondary.downlink,
        ))  # fmt: skip


def _by_bearer(record: Values, fields: FieldMap) -> list[Values]:
    """A record's part for each bearer. One for a whole PDN connection names them in its lists."""
    own = _number(fields.charging_id.get(record))
    lists = {
        items.name: [
            (_number(items.fields().charging_id.get(item)) or own, item)
            for item in items.get(record)
        ]
        for items in (fields.traffic, fields.secondary_usage)
    }
    others = {bearer for items in lists.values() for bearer, _ in items} - {own}
    if not others:
        return [record]
    parts = []
    for id in [own, *others]:
        changes: Values = {fields.charging_id.name: id}
        if lists[fields.traffic.name] or id != own:
            changes[fields.service_data.name] = None
        if id != own:
            changes[fields.extensions.name] = None
        for name, owned in lists.items():
            changes[name] = [item for bearer, item in owned if bearer == id]
        changes.pop("", None)  # The name of whatever the table lacks.
        parts.append(record | changes)
    return parts


def _text(value: object) -> str | None:
    return str(value) if isinstance(value, (str, int)) else None


def _number(value: object) -> int | None:
    return value if isinstance(value, int) and 0 <= value < 1 << 60 else None


def _time(value: object) -> int | None:
    if not isinstance(value, str) or len(value) < 20 or value[10] != "T":
        return None
    time = _recent_times.get(value)
    if time is None:
        if len(_recent_times) >= _MAX_RECENT_TIMES:
            _recent_times.clear()
        time = _recent_times[value] = int(datetime.fromisoformat(value).timestamp())
    return time


def _within(time: int | None, earliest: int | None, latest: int | None) -> int | None:
    """A container's time, unless it is outside its record."""
    if time is None or earliest is None or latest is None:
        return earliest or time
    return time if earliest <= time <= latest else earliest
