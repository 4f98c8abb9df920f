"""The eNB's accounting, which all three reporting options share (6.x.1.1.1)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import ip_address

from celltally.errors import Malformed, UsageError
from celltally.ran.flows import Filters, LearnedFlows, Rules
from celltally.ran.volumes import CELL_TYPES, Cell, Trigger, VolumeEntry, VolumeReport
from celltally.records.tables.ran_extension import TRIGGER
from celltally.wire.s1ap_container import Endpoint
from celltally.wire.sdf import FlowReader

Cells = Cell | Mapping[Cell, int]  # A packet's one cell, or its octets on each of several.

MAX_ENTRIES = 12  # So that any report fits a GTP-U extension header.

_UPLINK, _DOWNLINK = 0, 1


@dataclass
class _Bearer:
    """One bearer's counts since its last report."""

    id: int
    serial: int  # Unlike the id, this is not used again.
    qci: int
    enb: Endpoint
    sgw: Endpoint
    filters: Filters
    accounting_start: int
    report_start: int
    entry_start: int
    reports: int = 0
    unreported: int = 0  # Octets
    closed: list[VolumeEntry] = field(default_factory=list)
    open: dict[tuple[Cell, int | None], list[int]] = field(default_factory=dict)

    def renew_entries(self, now: float) -> None:
        """Close the open entries. The next ones start now, and exist once they have a packet."""
        end = max(int(now), self.entry_start)  # A clock may step back.
        for (cell, service), (uplink, downlink) in self.open.items():
            entry = VolumeEntry(cell, service, self.qci, self.entry_start, end, uplink, downlink)
            self.closed.append(entry)
        self.open = {}
        self.entry_start = end


class VolumeAccounting:
    """The IP octets of one RRC connection, by bearer, cell and service data flow.

    Make one when the UE connects or is handed in. Each method takes the time in Unix seconds, and
    returns the reports that fell due; every octet is in exactly one. `period` is in seconds and
    `threshold` in octets of one bearer, both ways together. With `learned_flows`, a table of that
    many 5-tuples gives uplink packets the service that their downlink was marked with.
    """

    def __init__(
        self,
        now: float,
        *,
        period: float | None = None,
        threshold: int | None = None,
        learned_flows: int | None = None,
    ) -> None:
        limits = {"period": period, "threshold": threshold, "learned_flows": learned_flows}
        for name, limit in limits.items():
            if limit is not None and not limit > 0:
                raise UsageError(name, f"{limit} is not above 0", "give more, or None for off")
        self._period = period
        self._deadline = None if period is None else now + period
        self._threshold = threshold
        self._learned = None if learned_flows is None else LearnedFlows(learned_flows)
        self._reader = FlowReader()
        self._bearers: dict[int, _Bearer] = {}
        self._activations = 0
        self._secondary: set[Cell] = set()
        self._signalling: tuple[int, int] | None = None

    @property
    def deadline(self) -> float | None:
        """When to call `tick`."""
        return self._deadline

    def activate_bearer(
        self,
        now: float,
        bearer_id: int,
        *,
        qci: int,
        enb: Endpoint,
        sgw: Endpoint,
        flows: Rules | None = None,
    ) -> None:
        """`enb` and `sgw` are the two ends of its S1-U tunnel."""
        place = f"bearer {bearer_id}"
        if bearer_id in self._bearers:
            raise UsageError(place, "it is already active", "deactivate or modify it")
        _check_range(place, "the id", bearer_id, 15)
        _check_range(place, "the QCI", qci, 255)
        _check_endpoint(place, enb)
        _check_endpoint(place, sgw)
        self._activations += 1
        filters, time = _filters(place, flows or {}), int(now)
        self._bearers[bearer_id] = _Bearer(
            bearer_id, self._activations, qci, enb, sgw, filters, time, time, time
        )

    def modify_bearer(
        self, now: float, bearer_id: int, *, qci: int | None = None, flows: Rules | None = None
    ) -> list[VolumeReport]:
        """A change of QoS, or of the flows. `flows` replaces all that the bearer had."""
        bearer, place = self._bearer(bearer_id), f"bearer {bearer_id}"
        filters = bearer.filters if flows is None else _filters(place, flows)
        qci = bearer.qci if qci is None else qci
        _check_range(place, "the QCI", qci, 255)
        bearer.renew_entries(now)
        bearer.qci, bearer.filters = qci, filters
        return self._report_if_used(now, bearer, "bearerModification")

    def move_tunnel(self, now: float, bearer_id: int, sgw: Endpoint) -> list[VolumeReport]:
        """A change of S-GW. What went through the old tunnel is reported under its name."""
        bearer = self._bearer(bearer_id)
        _check_endpoint(f"bearer {bearer_id}", sgw)
        moved = bearer.unreported and sgw != bearer.sgw
        reports = [self._report(now, bearer, "tunnelChange")] if moved else []
        bearer.sgw = sgw
        return reports

    def deactivate_bearer(self, now: float, bearer_id: int) -> list[VolumeReport]:
        report = self._report(now, self._bearer(bearer_id), "bearerDeactivation", last=True)
        del self._bearers[bearer_id]
        return [report]

    def activate_cell(self, now: float, cell: Cell) -> None:
        _check_cell(cell)
        self._set_secondary(now, self._secondary | {cell})

    def deactivate_cell(self, now: float, cell: Cell) -> None:
        """Packets that were still on their way over it are counted all the same."""
        self._set_secondary(now, self._secondary - {cell})

    def count_uplink(
        self, now: float, bearer_id: int, packet: bytes, cell: Cells
    ) -> list[VolumeReport]:
        """An IP packet that was received. One that belongs to no flow is counted without one."""
        bearer, service = self._bearer(bearer_id), None
        if bearer.filters.filters:
            service = bearer.filters.service(self._reader.flow(packet, True), True)
        if service is None and self._learned:
            service = self._learned.service(bearer.serial, self._reader.flow(packet, True))
        return self._count(now, bearer, service, _UPLINK, shares(packet, cell))

    def count_downlink(
        self, now: float, bearer_id: int, packet: bytes, cell: Cells, *, mark: int | None = None
    ) -> list[VolumeReport]:
        """An IP packet that was sent. `mark` is the service that the P-GW gave it."""
        bearer, service = self._bearer(bearer_id), mark
        if mark is not None:
            _check_range(f"bearer {bearer_id}", "the mark", mark, 0xFFFFFFFF)
        if self._learned:
            self._learned.learn(bearer.serial, self._reader.flow(packet, False), mark)
        if service is None and bearer.filters.filters:
            service = bearer.filters.service(self._reader.flow(packet, False), False)
        return self._count(now, bearer, service, _DOWNLINK, shares(packet, cell))

    def count_signalling(self, *, uplink: int = 0, downlink: int = 0) -> None:
        """RRC octets. They belong to no bearer, and go with the next report on any."""
        for octets in (uplink, downlink):
            _check_range("signalling", "a count of octets", octets, 1 << 63)
        earlier = self._signalling or (0, 0)
        self._signalling = (earlier[0] + uplink, earlier[1] + downlink)

    def tick(self, now: float) -> list[VolumeReport]:
        if self._deadline is None or self._period is None or now < self._deadline:
            return []
        self._deadline = now + self._period
        return self.report(now, "periodic")

    def report(self, now: float, trigger: Trigger) -> list[VolumeReport]:
        """Report now on each bearer that has something to report."""
        _check_trigger(trigger)
        bearers = self._bearers.values()
        return [report for each in bearers for report in self._report_if_used(now, each, trigger)]

    def release(self, now: float, trigger: Trigger = "release") -> list[VolumeReport]:
        """The UE has left. Even an idle bearer has a last report, or it would seem lost."""
        _check_trigger(trigger)
        reports = [self._report(now, each, trigger, last=True) for each in self._bearers.values()]
        self._bearers, self._deadline = {}, None
        return reports

    def _bearer(self, bearer_id: int) -> _Bearer:
        if bearer_id not in self._bearers:
            raise UsageError(f"bearer {bearer_id}", "it is not active", "call activate_bearer")
        return self._bearers[bearer_id]

    def _set_secondary(self, now: float, cells: set[Cell]) -> None:
        if cells != self._secondary:
            self._secondary = cells
            for bearer in self._bearers.values():
                bearer.renew_entries(now)

    def _count(
        self,
        now: float,
        bearer: _Bearer,
        service: int | None,
        direction: int,
        octets_by_cell: Mapping[Cell, int],
    ) -> list[VolumeReport]:
        for cell in octets_by_cell:  # Before any is counted, so that a refusal changes nothing.
            if (cell, service) not in bearer.open:
                _check_cell(cell)
        reports = []
        for cell, octets in octets_by_cell.items():
            if (cell, service) not in bearer.open:
                if len(bearer.closed) + len(bearer.open) == MAX_ENTRIES:
                    reports.append(self._report(now, bearer, "reportFull"))
                bearer.open[cell, service] = [0, 0]
            bearer.open[cell, service][direction] += octets
            bearer.unreported += octets
        if self._threshold and bearer.unreported >= self._threshold:
            reports.append(self._report(now, bearer, "volumeThreshold"))
        return reports

    def _report_if_used(self, now: float, bearer: _Bearer, trigger: Trigger) -> list[VolumeReport]:
        used = bearer.open or bearer.closed or self._signalling
        return [self._report(now, bearer, trigger)] if used else []

    def _report(
        self, now: float, bearer: _Bearer, trigger: Trigger, last: bool = False
    ) -> VolumeReport:
        bearer.renew_entries(now)
        bearer.reports += 1
        signalling = self._signalling or (None, None)
        report = VolumeReport(
            enb=bearer.enb,
            accounting_start=bearer.accounting_start,
            number=bearer.reports,
            last=last,
            trigger=trigger,
            sgw=bearer.sgw,
            bearer_id=bearer.id,
            start=bearer.report_start,
            end=bearer.entry_start,
            entries=tuple(bearer.closed),
            signalling_uplink=signalling[0],
            signalling_downlink=signalling[1],
        )
        bearer.closed, bearer.unreported, bearer.report_start = [], 0, report.end
        self._signalling = None
        return report


def shares(packet: bytes, cell: Cells) -> Mapping[Cell, int]:
    """A packet's octets by cell. Under LAA, the segments of one packet may go over several."""
    if not isinstance(cell, Mapping):
        return {cell: len(packet)}
    if sum(cell.values()) != len(packet) or any(octets < 0 for octets in cell.values()):
        cause = f"the cells' shares {list(cell.values())} do not make up its {len(packet)} octets"
        raise UsageError("packet", cause, "give each IP octet to one cell")
    return cell


def _filters(place: str, rules: Rules) -> Filters:
    try:
        return Filters.parse(rules)
    except Malformed as error:
        remedy = "give flows such as {1: ['permit out tcp from 192.0.2.0/24 443 to any']}"
        raise UsageError(place, str(error), remedy) from None


def _check_range(place: str, what: str, value: int, most: int) -> None:
    if not isinstance(value, int) or not 0 <= value <= most:
        raise UsageError(place, f"{what} is {value!r}", f"give a whole number from 0 to {most}")


def _check_endpoint(place: str, endpoint: Endpoint) -> None:
    if not isinstance(endpoint, Endpoint):
        raise UsageError(
            place, f"{endpoint!r} is not a tunnel's end", "give Endpoint(address, teid)"
        )
    _check_range(place, "a TEID", endpoint.teid, 0xFFFFFFFF)
    try:
        ip_address(str(endpoint.address))
    except ValueError:
        cause = f"{endpoint.address!r} is not an IP address"
        raise UsageError(place, cause, "give the tunnel's S1-U address as text") from None


def _check_cell(cell: Cell) -> None:
    if not isinstance(cell, Cell) or cell.type not in CELL_TYPES:
        remedy = f"give Cell(type, id), with one of the types {', '.join(CELL_TYPES)}"
        raise UsageError(repr(cell), "there is no such type of cell", remedy)
    _check_range(repr(cell), "the id", cell.id, (1 << 48) - 1)  # Room for a BSSID.


def _check_trigger(trigger: str) -> None:
    if trigger not in TRIGGER.numbers:
        raise UsageError(trigger, "there is no such trigger", f"give {', '.join(TRIGGER.numbers)}")
