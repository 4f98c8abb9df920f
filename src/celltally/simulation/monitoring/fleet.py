"""The devices, the SCEF that monitors them, and the faults around them."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

from celltally.monitoring.events import (
    Cause,
    Configuration,
    Failure,
    Location,
    MonitoringType,
    Report,
)
from celltally.monitoring.requests import Activity
from celltally.monitoring.trigger import SUCCESS, Trigger
from celltally.simulation.charging import REALM
from celltally.simulation.monitoring.nodes import Node, deploy
from celltally.simulation.monitoring.settings import FleetSettings
from celltally.simulation.monitoring.truth import TYPES, Event, Truth
from celltally.simulation.network import Host
from celltally.simulation.world import World
from celltally.wire.avps import TGPP

SCEF = f"scef.{REALM}"

_PLMN = "00101"
_UNAUTHORIZED = Cause(5510, TGPP)  # DIAMETER_ERROR_UNAUTHORIZED_REQUESTING_ENTITY
_NOT_DELIVERED = Cause(5012)
_REFUSED, _FAULTY = 0.04, 0.02  # Shares of the requests, and of the reports.
_DELETES, _UPDATES = 0.04, 0.05  # Shares of a device's events.
_PAUSE = 900  # Seconds between a device's events, on average; and between outages.
_OUTAGE = 2  # Seconds in which its devices all report.
_WHILE_DOWN = 5  # Seconds between tries at a node that is down.


class Kind(NamedTuple):
    party: str
    monitoring_type: MonitoringType
    moves: float  # The share of its events that are transfers.
    parameters: dict[str, Any]


_KINDS = [
    Kind("water-utility", "loss_of_connectivity", 0.01, {"maximum_detection_time": 3600}),
    Kind("haulier", "location_reporting", 0.2, {"location_type": "current", "accuracy": "cell"}),
    Kind("water-utility", "ue_reachability", 0.01, {"reachability_type": "both", "suggested_packets": 4}),
    Kind("vending-chain", "communication_failure", 0.01, {}),
    Kind("haulier", "ue_reachability", 0.2, {"reachability_type": "data", "maximum_latency": 600}),
    Kind("farm-cooperative", "availability_after_ddn_failure", 0.02, {}),
    Kind("water-utility", "loss_of_connectivity", 0.01, {"maximum_detection_time": 7200}),
]  # fmt: skip
_AREAS = [Location(_PLMN, tracking_area=code) for code in (1, 2, 3)]
_AREA = Kind(
    "city-council", "number_of_ues", 0, {"location_type": "last_known", "locations": _AREAS}
)


@dataclass(slots=True)
class Device:
    """Or an area. It follows its own configuration, to know what the node should bill."""

    imsi: str | None
    kind: Kind
    node: Node
    reference: int = 0  # None is configured while it is 0.
    reports: int = 0
    last_report: int | None = None
    expires: int = 0

    def is_monitored(self, now: float) -> bool:
        return self.reference > 0 and self.reports != self.last_report and now < self.expires


class Fleet:
    def __init__(self, world: World, settings: FleetSettings, truth: Truth | None = None) -> None:
        self.truth = truth or Truth()
        self._world = world
        self._clock = world.clock
        self._settings = settings
        self._random = world.random("fleet")
        self._faults = world.random("faults")
        self._pause = min(_PAUSE, max(settings.duration // 4, 1))  # So a short run shows it all.
        self._while_down = min(_WHILE_DOWN, self._pause)
        self._references = 0
        self._nodes = deploy(world, settings)
        self.start = int(self._clock.now)
        self._end = self._clock.now + settings.duration
        self._is_over = False
        world.progress = lambda: {
            "configuration requests": self.truth.configurations.total(),
            "reports": self.truth.reports.total(),
        }
        kinds = [(f"{_PLMN}{n + 1:010}", _KINDS[n % len(_KINDS)]) for n in range(settings.ues)]
        self._devices = [
            Device(
                imsi, kind, self._nodes[number * len(self._nodes) // len(kinds) % len(self._nodes)]
            )
            for number, (imsi, kind) in enumerate([*kinds, *[(None, _AREA)] * settings.areas])
        ]

    def run(self) -> None:
        charging, loss = self._world.charging, self._settings.loss
        for link in (charging.rf, charging.ga):
            link.loss, link.repeat, link.jitter = loss, loss / 4, 5 * loss
        for device in self._devices:
            self._clock.after(self._random.uniform(0, self._pause), self._act, device)
        self._clock.after(self._pause * 1.1, self._outage)
        hosts = [node.host for node in self._nodes] + [c.host for c in charging.collectors]
        for host in dict.fromkeys(hosts):
            self._plan_crash(host, is_first=True)
        self._clock.run_until(self._end)
        while not all(host.up for host in hosts):
            self._clock.run_for(self._while_down)
        self._clock.wind_down(self._settings.burst_window + 2 * self._while_down)
        self._is_over = True
        charging.finish()

    def _plan_crash(self, host: Host, is_first: bool = False) -> None:
        if self._settings.restarts:
            wait = self._faults.expovariate(self._settings.restarts / 3600)
            if is_first:
                wait = self._world.first_fault(wait, self._settings.duration)
            if self._clock.now + wait < self._end:
                self._clock.after(wait, self._crash, host)

    def _crash(self, host: Host) -> None:
        self._world.restart(host, self._faults.uniform(1, 40))
        self._plan_crash(host)

    def _outage(self) -> None:
        """A tenth of the fleet, all neighbours, has something to report at once."""
        if self._clock.now + _OUTAGE < self._end:
            size = -(-self._settings.ues // 10)
            first = self._random.randrange(self._settings.ues - size + 1)
            for device in self._devices[first : first + size]:
                self._clock.after(self._random.uniform(0, _OUTAGE), self._report, device)
            self._clock.after(self._pause, self._outage)

    def _act(self, device: Device) -> None:
        if self._is_over:
            return
        if not device.node.host.up:
            self._clock.after(self._while_down, self._act, device)
            return
        chance = self._random.random()
        if not device.reference:
            self._request(device, Activity.CREATE)
        elif not device.is_monitored(self._clock.now) or chance < _UPDATES:
            self._request(device, Activity.UPDATE)
        elif chance < _UPDATES + _DELETES:
            self._delete(device)
        elif chance < _UPDATES + _DELETES + device.kind.moves:
            self._move(device)
        else:
            self._report(device)
        if (time := self._clock.now + self._random.expovariate(1 / self._pause)) < self._end:
            self._clock.at(time, self._act, device)

    def _request(self, device: Device, activity: Activity) -> None:
        random, now, kind = self._random, self._clock.now, device.kind
        self._references += activity == Activity.CREATE
        reference = device.reference or self._references
        counted = kind.monitoring_type != "availability_after_ddn_failure"
        most = random.choice((1, 3, 10, None)) if counted else None
        expires = int(now) + random.choice((2, 10, 100)) * self._pause
        asked = Configuration(
            SCEF,
            reference,
            kind.monitoring_type,
            monitored_user=device.imsi,
            chargeable_party=kind.party,
            maximum_reports=most,
            expires=datetime.fromtimestamp(expires, UTC),
            **kind.parameters,
        )
        cause = _UNAUTHORIZED if random.random() < _REFUSED else SUCCESS
        device.node.station.call(Trigger.configure, activity, asked, cause, now, now)
        self._note(device, reference, activity.name.lower(), cause.code)
        if activity != Activity.UPDATE:
            device.reference = device.reports = 0
        if cause.is_success:
            device.reference, device.expires = reference, expires
            device.last_report = most and device.reports + most

    def _delete(self, device: Device) -> None:
        device.node.station.call(
            Trigger.delete, SCEF, device.reference, None, None, self._clock.now, self._clock.now
        )
        self._note(device, device.reference, "delete", SUCCESS.code)
        device.reference = 0

    def _move(self, device: Device) -> None:
        if others := [node for node in self._nodes if node is not device.node and node.host.up]:
            device.node.station.call(Trigger.release, SCEF, device.reference)
            device.node = self._random.choice(others)
            self._request(device, Activity.TRANSFER)

    def _report(self, device: Device) -> None:
        now = self._clock.now
        if device.node.host.up and device.is_monitored(now):
            device.node.station.call(
                Trigger.report, SCEF, device.reference, self._findings(device), now, now
            )
            device.reports += 1
            self._note(device, device.reference, "", device.reports)

    def _findings(self, device: Device) -> Report:
        random, in_eutran = self._random, not device.node.host.name.startswith("sgsn")
        if random.random() < _FAULTY:
            return Report(cause=_NOT_DELIVERED)
        match device.kind.monitoring_type:
            case "ue_reachability":
                return Report(reachability="data")
            case "location_reporting" if in_eutran:
                return Report(location=Location(_PLMN, eutran_cell=random.randrange(4096)))
            case "location_reporting":
                return Report(
                    location=Location(_PLMN, location_area=1, cell=random.randrange(4096))
                )
            case "communication_failure":  # The radio connection with the UE was lost.
                return Report(
                    failure=Failure("s1ap", 21, "radio") if in_eutran else Failure("ranap", 46)
                )
            case "number_of_ues":
                return Report(ue_counts={area: random.randrange(500) for area in _AREAS})
        return Report()

    def _note(self, device: Device, reference: int, activity: str, number: int) -> None:
        now, node = self._clock.now, device.node.host.name
        charge = device.kind.party, TYPES[device.kind.monitoring_type]
        self.truth.add(
            Event(node, reference, device.imsi, int(now), activity, number, *charge), now
        )
