"""One bearer's charging at a gateway: what becomes its SGW-CDR or PGW-CDR (TS 32.251 5.2.3)."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from celltally.ran.rf import RfOrigin
from celltally.ran.volumes import CellType, encoded
from celltally.records.tables.ran_extension import MARKED_UPLINK
from celltally.wire import avps, diameter, ran_avps
from celltally.wire.gtpv2_values import UsageReport

# Change-Condition (TS 32.299 7.2.37)
NORMAL_RELEASE, QOS_CHANGE, ECGI_CHANGE, SGW_CHANGE = 0, 2, 16, 23

UNMATCHED = 0  # The rating group of packets that belong to no service.

_MAX_REPORTS = 3  # In one request, so that its extension fits a CDR's field.
_TAI_AND_ECGI = b"\x82"  # The type of 3GPP-User-Location-Info that stands for the flags 0x18.


@dataclass(eq=False)
class Account:
    """One bearer's usage and changes that the CDF has yet to be told of.

    `requests` says them all in as few requests as it can.
    """

    origin: RfOrigin
    bearer_id: int
    charging_id: int
    service: bytes  # The members of Service-Information that never change,
    fields: bytes  # and those of PS-Information.
    qci: int
    location: bytes  # As in the ULI element.
    opened: int
    closed: int | None = None
    serving_node: bytes = b""  # AVPs
    uplink: int = 0  # In the open container.
    downlink: int = 0
    tunnels: list[bytes] = field(default_factory=list)  # S1UTunnels, for the next request.
    by_service: dict[int | None, list[int]] = field(default_factory=dict)
    marked: Counter[tuple[CellType, int | None]] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self._session = self.origin.new_session()
        self._number = 0
        self._stop = b""  # The Change-Condition that ends the bearer.
        self._members: list[bytes] = []  # Of PS-Information
        self._marked: list[bytes] = []
        self._intervals: list[bytes] = []
        self._records: list[bytes] = []

    def overlap(self, start: int, end: int) -> int:
        """Seconds in common with an interval. Where there are none, the gap, as a negative."""
        return (end if self.closed is None else min(end, self.closed)) - max(start, self.opened)

    def set_qci(self, now: float, qci: int) -> None:
        if qci != self.qci:
            self._close_container(now, QOS_CHANGE)
            self.qci = qci

    def set_location(self, now: float, location: bytes) -> None:
        if location != self.location:
            self._close_container(now, ECGI_CHANGE)
            self.location = location

    def close(self, now: float, condition: int = NORMAL_RELEASE) -> None:
        """A report may still come after this, and then makes a further record."""
        self._close_container(now, condition)
        self.closed = int(now)
        self._stop = avps.CHANGE_CONDITION(condition)

    def add_interval(self, report: UsageReport) -> None:
        self._intervals.append(
            avps.RAN_SECONDARY_RAT_USAGE_REPORT(
                avps.SECONDARY_RAT_TYPE(bytes([report.rat_type])),
                avps.RAN_START_TIMESTAMP(report.start),
                avps.RAN_END_TIMESTAMP(report.end),
                avps.ACCOUNTING_INPUT_OCTETS(report.uplink),
                avps.ACCOUNTING_OUTPUT_OCTETS(report.downlink),
            )
        )

    def add_record(self, record: bytes) -> None:
        self._records.append(ran_avps.RAN_VOLUME_REPORT(record))

    def requests(self, now: float) -> list[bytes]:
        """A report's standard part and its record share a request, and so a CDR."""
        requests = [] if self._number else [self._request(now, diameter.START, [], [])]
        intervals, records = self._intervals, self._records
        while max(len(intervals), len(records)) > _MAX_REPORTS:
            first = intervals[:_MAX_REPORTS], records[:_MAX_REPORTS]
            requests.append(self._request(now, diameter.INTERIM, *first))
            intervals, records = intervals[_MAX_REPORTS:], records[_MAX_REPORTS:]
        if self._members or intervals or records or self.tunnels:
            kind = diameter.STOP if self._stop else diameter.INTERIM
            members = [*self._members, *intervals, self._stop]
            requests.append(self._request(now, kind, members, records + self._marked))
        self._members, self._intervals, self._records, self._marked = [], [], [], []
        self._stop = b""
        return requests

    def _request(self, now: float, kind: int, members: list[bytes], ours: list[bytes]) -> bytes:
        ours, self.tunnels = [*ours, *map(ran_avps.S1U_TUNNEL, self.tunnels)], []
        extension = ran_avps.RAN_VOLUME_INFORMATION(*ours) if ours else b""
        state = self.fields + self.serving_node + self._location()
        information = avps.PS_INFORMATION(state, *members, extension)
        self._number += 1
        return self.origin.request(
            now, self._session, kind, self._number - 1, self.service, information
        )

    def _location(self) -> bytes:
        return avps.USER_LOCATION_INFO(_TAI_AND_ECGI + self.location[1:])

    def _close_container(self, now: float, condition: int) -> None:
        qos = avps.QOS_INFORMATION(avps.QOS_CLASS_IDENTIFIER(self.qci))
        change = avps.CHANGE_CONDITION(condition) + avps.CHANGE_TIME(int(now))
        common = qos + change + self._location()
        self._members.append(avps.TRAFFIC_DATA_VOLUMES(common, _octets(self.uplink, self.downlink)))
        for service, (uplink, downlink) in self.by_service.items():
            names = avps.RATING_GROUP(UNMATCHED if service is None else service)
            names += b"" if service is None else avps.SERVICE_IDENTIFIER(service)
            container = avps.SERVICE_DATA_CONTAINER(names, common, _octets(uplink, downlink))
            self._members.append(container)
        for (type, service), octets in self.marked.items():
            marked = encoded(MARKED_UPLINK, cellType=type, serviceIdentifier=service, uplink=octets)
            self._marked.append(ran_avps.MARKED_UPLINK(marked))
        self.uplink, self.downlink, self.by_service, self.marked = 0, 0, {}, Counter()


def _octets(uplink: int, downlink: int) -> bytes:
    return avps.ACCOUNTING_INPUT_OCTETS(uplink) + avps.ACCOUNTING_OUTPUT_OCTETS(downlink)
