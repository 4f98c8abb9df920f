# Kernel: compiled by mypyc.
"""Flattens records into the rows that `usage` and `correlate` query."""

from __future__ import annotations

from datetime import UTC, tzinfo
from typing import Final

from celltally.records import field_map, means
from celltally.records.field_map import FieldMap, Items, Values
from celltally.toolbox import intervals, subscribers
from celltally.toolbox.intervals import unix_time
from celltally.toolbox.usage import itemising
from celltally.toolbox.usage.cells import Row, number, text
from celltally.toolbox.usage.row_buffer import RowBuffer
from celltally.toolbox.volumes import RecordVolumes, Volume, containers_of, items_of, volume_of

# Times are Unix seconds. A `listed` volume is secondary, and known from the standard list alone.
_SPLIT: Final = "primary_uplink primary_downlink secondary_uplink secondary_downlink"
COLUMNS: Final = {
    "records": "record digest file type role imsi msisdn subscriber is_called apn node rat plmn"
    " service pgw_address other_pgw_address charging_id part opened closed is_last uplink downlink"
    " listed_uplink listed_downlink listed_unlicensed_uplink listed_unlicensed_downlink"
    " listed_from listed_until listed_seconds slice",
    "reports": "record report enb_address enb_teid accounting_start number is_last"
    f" sgw_address sgw_teid started ended {_SPLIT} signalling_uplink signalling_downlink",
    "tunnels": "record sgw_address sgw_teid valid_from valid_until enb_address enb_teid connected",
    "containers": itemising.CONTAINERS,
    "events": itemising.EVENTS,
    "shares": f"record report source started sdf secondary_type {_SPLIT}"
    " unlicensed_uplink unlicensed_downlink",
}

# Secondary-RAT-Type (TS 32.299 7.2.181A). Our own reports' secondary cells are all unlicensed.
_NR: Final = "nr"
_UNLICENSED: Final = "unlicensed"
_UNKNOWN: Final = "unknown"
_EUTRA: Final = "eutra"  # Only in 5G, which names the type in words.
_SECONDARY_TYPES: Final[dict[str | None, str]] = {
    "0": _NR, "1": _UNLICENSED, "NR": _NR, "EUTRA": _EUTRA, "NR_U": _UNLICENSED, "EUTRA_U": _UNLICENSED,
}  # fmt: skip


class Flattener:
    """Gathers the rows of each table in COLUMNS, one record at a time.

    `itemised` fills `containers`, `events` and `shares` too; `by_service` takes them from service data.
    """

    def __init__(self, itemised: bool, by_service: bool, zone: tzinfo = UTC) -> None:
        self.rows = {name: RowBuffer(len(names.split())) for name, names in COLUMNS.items()}
        self.itemised = itemised
        self._zone = zone
        self._by_service = by_service
        self._items = itemising.Itemiser(self.rows["containers"], self.rows["events"], by_service)
        self._tables: dict[str, tuple[FieldMap, bool]] = {}  # A memo.
        self._record = 0
        self._report = 0
        self._unreadable: list[str] = []

    def add(self, record: Values, digest: bytes, file: int) -> list[str]:
        """Add a record's rows. Returns the names of the volumes left out as unreadable."""
        self._unreadable = []
        name = record["_type"]
        if (table := self._tables.get(name)) is None:
            table = self._tables[name] = field_map.of_table(name), intervals.may_lack_zone(name)
        fields, may_lack_zone = table
        if may_lack_zone:
            record = intervals.in_zone(record, fields, self._zone)
        for part in [record] if self.itemised or fields.blocks else _by_bearer(record, fields):
            self._record += 1
            self._add(part, fields, digest, file)
        return self._unreadable

    def _add(self, record: Values, fields: FieldMap, digest: bytes, file: int) -> None:
        opened, closed = intervals.of_record(record, fields)
        volumes = RecordVolumes(record, fields, self._unreadable)
        imsi, msisdn, subscriber = subscribers.served(record, fields)
        if self.itemised:
            self._items.add(
                self._record, record, fields, volumes, (opened, closed), self._unreadable
            )
        listed = self._listed(record, fields.secondary_usage, self._ran_volumes(record, fields))
        addresses = fields.pgw_addresses
        self.rows["records"].append((
            self._record, digest, file, record["_type"], _role(fields),
            imsi, msisdn, subscriber, fields.role.value_has(record, means.TERMINATING),
            text(fields.apn.get(record)), field_map.first_text(record, fields.nodes),
            number(fields.rat.get(record)), text(fields.serving_plmn.get(record)),
            text(fields.mbms_service.get(record)),
            field_map.first_text(record, addresses), field_map.first_text(record, addresses[1:]),
            number(fields.charging_id.get(record)), number(fields.record_sequence.get(record)),
            opened, closed, fields.cause.value_has(record, means.RELEASE),
            volumes.counted.total.uplink, volumes.counted.total.downlink, *listed,
            _slice(fields.slice.get(record)),
        ))  # fmt: skip

    def _ran_volumes(self, record: Values, fields: FieldMap) -> Volume:
        """Add the record's RAN volume reports and tunnels, and return their secondary volume."""
        secondary = Volume()
        holders = [(record, fields)] if fields.ran_reports.name else []  # As in an eNB-CDR.
        if fields.extensions.name in record:
            payload_fields = field_map.of_structure(fields.payload)
            holders += [(payload, payload_fields) for payload in fields.payloads(record)]
        if not holders:
            return secondary
        tunnels: set[Row] = set()
        for holder, inner in holders:
            for report in items_of(holder, inner.ran_reports, self._unreadable):
                secondary.add(self._ran_report(report, inner.ran_reports.fields()))
            for tunnel in items_of(holder, inner.tunnels, self._unreadable):
                tunnels.add(self._tunnel(tunnel, inner.tunnels.fields()))
            if self._by_service:
                marked = containers_of(holder, inner.marked_uplink, self._unreadable)
                for entry, volume in zip(marked.items, marked.volumes, strict=True):
                    self._entry("marked", entry, marked.fields, None, volume)
        for row in tunnels:
            self.rows["tunnels"].append(row)
        return secondary

    def _ran_report(self, report: Values, fields: FieldMap) -> Volume:
        self._report += 1
        started = unix_time(fields.usage_start.get(report))
        primary, secondary = Volume(0, 0), Volume(0, 0)
        entries = containers_of(report, fields.entries, self._unreadable)
        inner = entries.fields
        for entry, volume in zip(entries.items, entries.volumes, strict=True):
            (primary if inner.cell_type.value_has(entry, means.PRIMARY) else secondary).add(volume)
            own_start = unix_time(inner.usage_start.get(entry))
            self._entry("measured", entry, inner, own_start or started, volume)
        if not entries.items:
            self._entry("measured", {}, inner, started, Volume(0, 0))
        signalling = volume_of(
            report, fields.signalling_uplink, fields.signalling_downlink, self._unreadable
        )
        self.rows["reports"].append((
            self._record, self._report,
            text(fields.enb_address.get(report)), number(fields.enb_teid.get(report)),
            unix_time(fields.connected.get(report)), number(fields.record_sequence.get(report)),
            fields.last_report.get(report) is not None,
            text(fields.sgw_address.get(report)), number(fields.sgw_teid.get(report)),
            started, unix_time(fields.usage_end.get(report)),
            primary.uplink, primary.downlink, secondary.uplink, secondary.downlink,
            signalling.uplink, signalling.downlink,
        ))  # fmt: skip
        return secondary

    def _tunnel(self, tunnel: Values, fields: FieldMap) -> Row:
        return (
            self._record,
            text(fields.sgw_address.get(tunnel)), number(fields.sgw_teid.get(tunnel)),
            unix_time(fields.valid_from.get(tunnel)), unix_time(fields.valid_until.get(tunnel)),
            text(fields.enb_address.get(tunnel)), number(fields.enb_teid.get(tunnel)),
            unix_time(fields.connected.get(tunnel)),
        )  # fmt: skip

    def _listed(self, record: Values, items: Items, measured: Volume) -> Row:
        """The `listed` columns: what the standard list holds beyond the RAN volume reports."""
        is_there = (items.block or items.name) in record
        reports = containers_of(record, items, self._unreadable) if is_there else None
        if reports is None or not reports.items:
            return None, None, None, None, None, None, None
        fields = reports.fields
        starts = [unix_time(fields.usage_start.get(each)) or 0 for each in reports.items]
        ends = [unix_time(fields.usage_end.get(each)) or 0 for each in reports.items]
        by_type = {_UNLICENSED: Volume(), _UNKNOWN: Volume(), _NR: Volume(), _EUTRA: Volume()}
        for at, volume in enumerate(reports.volumes):
            code = text(fields.secondary_type.get(reports.items[at]))
            type = _SECONDARY_TYPES.get(code, _UNKNOWN)
            by_type[type].add(volume)
            if not measured.is_known():
                self._share("listed", None, type, starts[at] or None, volume)
        if measured.is_known():  # A gateway copies those into its list, as unlicensed.
            for type, volume in by_type.items():
                by_type[type], measured = volume.beyond(measured), measured.beyond(volume)
                if by_type[type].is_positive():
                    self._share("listed", None, type, min(starts) or None, by_type[type])
        listed, unlicensed = Volume(), Volume()
        for type, volume in by_type.items():
            listed.add(volume)
            unlicensed.add(_unlicensed_part(type, volume))
        return (
            listed.uplink, listed.downlink, unlicensed.uplink, unlicensed.downlink,
            min(starts), max(ends), sum(ends) - sum(starts),
        )  # fmt: skip

    def _entry(
        self, source: str, entry: Values, fields: FieldMap, started: int | None, volume: Volume
    ) -> None:
        is_primary = not entry or fields.cell_type.value_has(entry, means.PRIMARY)
        type = None if is_primary else (text(fields.cell_type.get(entry)) or _UNKNOWN).lower()
        self._share(source, number(fields.service_id.get(entry)), type, started, volume)

    def _share(
        self, source: str, sdf: int | None, type: str | None, started: int | None, volume: Volume
    ) -> None:
        """`type` is that of the secondary cell, or None for the primary one."""
        if not self.itemised:
            return
        nothing = volume.beyond(volume)
        primary, secondary = (volume, nothing) if type is None else (nothing, volume)
        unlicensed = _unlicensed_part(type, secondary)
        self.rows["shares"].append((
            self._record, self._report if source == "measured" else None, source, started,
            sdf, type, primary.uplink, primary.downlink, secondary.uplink, secondary.downlink,
            unlicensed.uplink, unlicensed.downlink,
        ))  # fmt: skip


def _unlicensed_part(type: str | None, secondary: Volume) -> Volume:
    if type == _UNKNOWN:
        return Volume()
    return secondary.beyond(secondary) if type in (_NR, _EUTRA) else secondary


def _slice(slice: object) -> str | None:
    """Its service type and any differentiator, as in 1-010203 (TS 29.571 5.4.4.2)."""
    return "-".join([str(part) for part in slice.values()]) if isinstance(slice, dict) else None


def _role(fields: FieldMap) -> str | None:
    """The place on a bearer's path of the node that writes this table, if it tells of cells."""
    if fields.ran_reports.name:
        return "radio"
    if fields.blocks:
        return "smf"
    if not fields.secondary_usage.name:
        return None
    return "serving" if fields.pgw_address.name and not fields.own_pgw_address.name else "anchor"


def _by_bearer(record: Values, fields: FieldMap) -> list[Values]:
    """A record's part for each bearer. One for a whole PDN connection names them in its lists."""
    own = number(fields.charging_id.get(record))
    lists = {
        items.name: [
            (number(items.fields().charging_id.get(item)) or own, item)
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
