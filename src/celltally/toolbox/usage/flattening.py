# Kernel: compiled by mypyc.
"""Flattens records into the rows that `usage` and `correlate` query.

A field that did not fit its type was decoded as hex text, so every value is checked here.
"""

from __future__ import annotations

from datetime import datetime
from typing import Any, Final

from celltally.toolbox import summary

Values = dict[str, Any]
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

_MAX_VOLUME: Final = 2**64 - 1  # As on Rf and in GTPv2-C.
_SECONDARY: Final = "listOfRANSecondaryRATUsageReports"
_TRAFFIC: Final = "listOfTrafficVolumes"
_RELEASES: Final = ["normalRelease", "abnormalRelease"]


class Volume:
    """Octets each way. None is "not known", which is not zero."""

    def __init__(self, uplink: int | None = None, downlink: int | None = None) -> None:
        self.uplink = uplink
        self.downlink = downlink

    def add(self, other: Volume) -> None:
        if other.uplink is not None:
            self.uplink = (self.uplink or 0) + other.uplink
        if other.downlink is not None:
            self.downlink = (self.downlink or 0) + other.downlink

    def beyond(self, other: Volume) -> Volume:
        return Volume(_beyond(self.uplink, other.uplink), _beyond(self.downlink, other.downlink))

    def is_known(self) -> bool:
        return self.uplink is not None or self.downlink is not None

    def is_positive(self) -> bool:
        return bool(self.uplink or self.downlink)


def _beyond(whole: int | None, part: int | None) -> int | None:
    return None if whole is None else max(0, whole - (part or 0))


class Facts:
    """`itemised` fills `containers` and `shares` too; `by_service` takes them from service data."""

    def __init__(self, itemised: bool, by_service: bool) -> None:
        self.rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
        self._itemised = itemised
        self._by_service = by_service
        self._record = 0
        self._report = 0
        self._unreadable: list[str] = []

    def add(self, record: Values, digest: bytes, file: int) -> list[str]:
        """Returns the names of the volumes that could not be read, and so are left out."""
        self._unreadable = []
        for part in [record] if self._itemised else _by_bearer(record):
            self._record += 1
            self._add(part, digest, file)
        return self._unreadable

    def _add(self, record: Values, digest: bytes, file: int) -> None:
        opened = _time(record.get("recordOpeningTime") or summary.time_of(record))
        duration = _number(record.get("duration"))
        closed = None if opened is None or duration is None else opened + duration
        total = self._containers(record, opened, closed)
        listed = self._listed(record, self._ran_volumes(record))
        node = subscriber = None
        if self._itemised:
            node = _text(record.get("nodeID") or summary.node_of(record))
            subscriber = _text(record.get("servedIMSI") or summary.summarise(record).subscriber)
        mbms = record.get("mbmsInformation")
        self.rows["records"].append((
            self._record, digest, file, record["_type"],
            _text(record.get("servedIMSI")), _text(record.get("servedMSISDN")), subscriber,
            _text(record.get("accessPointNameNI")), node,
            _number(record.get("rATType")),
            _text(mbms.get("tMGI")) if isinstance(mbms, dict) else None,
            _text(record.get("p-GWAddress") or record.get("p-GWAddressUsed")),
            _number(record.get("chargingID")),
            opened, closed, record.get("causeForRecClosing") in _RELEASES,
            total.uplink, total.downlink, *listed,
        ))  # fmt: skip

    # The gateway's own count.

    def _containers(self, record: Values, opened: int | None, closed: int | None) -> Volume:
        """The same octets may be listed as traffic and as service data: one list counts."""
        traffic, services = self._items(record, _TRAFFIC), self._items(record, "listOfServiceData")
        traffic_volumes = [self._traffic_volume(container) for container in traffic]
        service_volumes = [
            self._volume(container, "datavolumeFBCUplink", "datavolumeFBCDownlink")
            for container in services
        ]
        in_traffic, in_services = _sum(traffic_volumes), _sum(service_volumes)
        total = in_traffic if in_traffic.is_known() else in_services
        if not self._itemised:
            return total
        if services and (self._by_service or total is in_services):
            for container, volume in zip(services, service_volumes, strict=True):
                first_use = _time(container.get("timeOfFirstUsage"))
                self._container(container, _within(first_use, opened, closed), volume)
            if total.beyond(in_services).is_positive():
                self._container({}, opened, total.beyond(in_services))
        elif traffic:
            started = opened
            for container, volume in zip(traffic, traffic_volumes, strict=True):
                self._container(container, started, volume)
                started = _within(_time(container.get("changeTime")), started, closed)
        elif events := self._events(record):
            for event in events:
                self._event(event, opened)
        elif not record.get("ranReports"):
            self._container({}, opened, Volume())
        return total

    def _traffic_volume(self, container: Values) -> Volume:
        if "dataVolumeMBMSDownlink" in container or "dataVolumeMBMSUplink" in container:
            return self._volume(container, "dataVolumeMBMSUplink", "dataVolumeMBMSDownlink")
        return self._volume(container, "dataVolumeGPRSUplink", "dataVolumeGPRSDownlink")

    def _container(self, container: Values, started: int | None, volume: Volume) -> None:
        self.rows["containers"].append((
            self._record, started, None, _number(container.get("rATType")),
            _number(container.get("ratingGroup")), _number(container.get("serviceIdentifier")),
            None, None, None, volume.uplink, volume.downlink,
        ))  # fmt: skip

    def _events(self, record: Values) -> list[Values]:
        if record["_type"] == "mECORecord":
            return [record]
        return self._items(record, "listofMonitoringEventReportData")

    def _event(self, event: Values, recorded: int | None) -> None:
        self.rows["containers"].append((
            self._record, _time(event.get("eventTimestamp")) or recorded,
            _text(event.get("monitoredUser")), None, None, None,
            _text(event.get("chargeablePartyIdentifier")), _text(event.get("monitoringType")),
            1, None, None,
        ))  # fmt: skip

    # What the RAN reported.

    def _ran_volumes(self, record: Values) -> Volume:
        """Returns the secondary volume in the record's RAN volume reports."""
        secondary = Volume()
        holders = [record]  # An eNB-CDR holds its reports itself.
        for extension in _objects(record.get("recordExtensions")):
            if isinstance(information := extension.get("information"), dict):
                holders.append(information)
        tunnels: set[Row] = set()
        for holder in holders:
            for report in self._items(holder, "ranReports"):
                secondary.add(self._ran_report(report))
            for tunnel in self._items(holder, "s1uTunnels"):
                tunnels.add(self._tunnel(tunnel))
            for marked in self._items(holder, "markedUplink") if self._by_service else []:
                self._share("marked", marked, None, self._volume(marked, "uplink", "downlink"))
        self.rows["tunnels"].extend(tunnels)
        return secondary

    def _ran_report(self, report: Values) -> Volume:
        self._report += 1
        started = _time(report.get("startTime"))
        primary, secondary = Volume(0, 0), Volume(0, 0)
        entries = self._items(report, "entries")
        for entry in entries:
            volume = self._volume(entry, "uplink", "downlink")
            (primary if entry.get("cellType") == "primary" else secondary).add(volume)
            self._share("measured", entry, _time(entry.get("startTime")) or started, volume)
        if not entries:
            self._share("measured", {}, started, Volume(0, 0))
        signalling = self._volume(report, "signallingUplink", "signallingDownlink")
        self.rows["reports"].append((
            self._record, self._report,
            _text(report.get("eNBAddress")), _number(report.get("eNBTEID")),
            _time(report.get("accountingStart")), _number(report.get("reportNumber")),
            "lastReport" in report,
            _text(report.get("sGWAddress")), _number(report.get("sGWTEID")),
            started, _time(report.get("endTime")),
            primary.uplink, primary.downlink, secondary.uplink, secondary.downlink,
            signalling.uplink, signalling.downlink,
        ))  # fmt: skip
        return secondary

    def _tunnel(self, tunnel: Values) -> Row:
        return (
            self._record, _text(tunnel.get("sGWAddress")), _number(tunnel.get("sGWTEID")),
            _time(tunnel.get("validFrom")), _time(tunnel.get("validUntil")),
            _text(tunnel.get("eNBAddress")), _number(tunnel.get("eNBTEID")),
            _time(tunnel.get("connectedAt")),
        )  # fmt: skip

    def _listed(self, record: Values, measured: Volume) -> Row:
        """The standard list repeats the secondary volume of the record's RAN volume reports."""
        reports = self._items(record, _SECONDARY)
        if not reports:
            return None, None, None, None, None
        volumes = [self._volume(each, "dataVolumeUplink", "dataVolumeDownlink") for each in reports]
        starts = [_time(each.get("rANStartTime")) or 0 for each in reports]
        ends = [_time(each.get("rANEndTime")) or 0 for each in reports]
        listed = _sum(volumes).beyond(measured)
        if not measured.is_known():
            for started, volume in zip(starts, volumes, strict=True):
                self._share("listed", {}, started, volume)
        elif listed.is_positive():
            self._share("listed", {}, min(starts), listed)
        return listed.uplink, listed.downlink, min(starts), max(ends), sum(ends) - sum(starts)

    def _share(self, source: str, entry: Values, started: int | None, volume: Volume) -> None:
        if not self._itemised:
            return
        nothing = volume.beyond(volume)
        is_primary = entry.get("cellType") == "primary"
        primary, secondary = (volume, nothing) if is_primary else (nothing, volume)
        self.rows["shares"].append((
            self._record, self._report if source == "measured" else None, source, started,
            _number(entry.get("serviceIdentifier")),
            primary.uplink, primary.downlink, secondary.uplink, secondary.downlink,
        ))  # fmt: skip

    # Checked values.

    def _items(self, holder: Values, name: str) -> list[Values]:
        value = holder.get(name)
        if value is None:
            return []
        items = _objects(value)
        if not isinstance(value, list) or len(items) < len(value):
            self._unreadable.append(name)
        return items

    def _volume(self, holder: Values, uplink: str, downlink: str) -> Volume:
        return Volume(self._octets(holder, uplink), self._octets(holder, downlink))

    def _octets(self, holder: Values, name: str) -> int | None:
        value = holder.get(name)
        if isinstance(value, int) and 0 <= value <= _MAX_VOLUME:
            return value
        if value is not None:
            self._unreadable.append(name)
        return None


def _by_bearer(record: Values) -> list[Values]:
    """A record for a whole PDN connection names the bearer in each container and report."""
    own = _number(record.get("chargingID"))
    lists = {name: _objects(record.get(name)) for name in (_TRAFFIC, _SECONDARY)}
    others = {_bearer_of(item, own) for items in lists.values() for item in items} - {own}
    if not others:
        return [record]
    parts = []
    for id in [own, *others]:
        part = {**record, "chargingID": id}
        if lists[_TRAFFIC] or id != own:
            part["listOfServiceData"] = None
        if id != own:
            part["recordExtensions"] = None
        for name, items in lists.items():
            part[name] = [item for item in items if _bearer_of(item, own) == id]
        parts.append(part)
    return parts


def _bearer_of(item: Values, otherwise: int | None) -> int | None:
    return _number(item.get("chargingID")) or otherwise


def _sum(volumes: list[Volume]) -> Volume:
    total = Volume()
    for volume in volumes:
        total.add(volume)
    return total


def _objects(value: object) -> list[Values]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def _text(value: object) -> str | None:
    return str(value) if isinstance(value, (str, int)) else None


def _number(value: object) -> int | None:
    return value if isinstance(value, int) and 0 <= value < 1 << 60 else None


def _time(value: object) -> int | None:
    if not isinstance(value, str) or len(value) < 20 or value[10] != "T":
        return None
    return int(datetime.fromisoformat(value).timestamp())


def _within(time: int | None, earliest: int | None, latest: int | None) -> int | None:
    """A container's time, unless it is outside its record."""
    if time is None or earliest is None or latest is None:
        return earliest or time
    return time if earliest <= time <= latest else earliest
