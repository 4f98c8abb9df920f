"""The options on the same traffic and triggers, and the triggers on the same option.

Each is measured by what it costs, how soon the core knows, and what is lost.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

from celltally.ran.network.node import Channel, Node, Send
from celltally.ran.volumes import VolumeReport
from celltally.simulation.network import Meter
from celltally.simulation.plots import listed
from celltally.simulation.ran_volume import bill
from celltally.simulation.ran_volume.bill import Bill
from celltally.simulation.ran_volume.device import Device
from celltally.simulation.ran_volume.run import run_network
from celltally.simulation.ran_volume.settings import RanSettings
from celltally.simulation.world import world
from celltally.wire import avps, diameter, ran_avps
from celltally.wire.s1ap_container import Endpoint

MAX_MINUTES = 5
LOSSES = (0.2, 0.5)
RESTARTS = 4


class Variant(NamedTuple):
    name: str
    option: str
    carrier: str
    under_loss: bool = False  # Whether it is also run with each of LOSSES,
    under_restarts: bool = False  # and with RESTARTS.


BASELINE = "A"
VARIANTS = (
    Variant(BASELINE, "A", "standard", under_loss=True, under_restarts=True),
    Variant("A as proposed", "A", "proposal"),
    Variant("B by GTP-C", "B", "gtp-c", under_loss=True, under_restarts=True),
    Variant("B by GTP-U", "B", "gtp-u", under_loss=True),
    Variant("C by Ga", "C", "ga", under_loss=True, under_restarts=True),
    Variant("C by Rf", "C", "rf"),
)


class Delay(NamedTuple):
    """Seconds from a packet to its report's charging, with each octet weighing the same."""

    mean: float = 0.0
    longest: float = 0.0


@dataclass
class Measured:
    """One run of the sample."""

    meters: dict[str, Meter]
    bill: Bill
    delay: Delay  # Measured only where there are no faults.

    @property
    def octets(self) -> int:
        """Of signalling, on all interfaces."""
        return sum(meter.octets for meter in self.meters.values())

    @property
    def mme_messages(self) -> int:
        return self.meters["s1-mme"].messages + self.meters["s11"].messages


class Triggered(NamedTuple):
    """Option A with one set of triggers."""

    clean: Measured
    restarted: Measured


@dataclass
class Comparison:
    settings: RanSettings  # Of the sample, with the triggers that all options get.
    clean: dict[str, Measured]  # By the variant's name.
    lossy: dict[str, list[Measured]]
    restarted: dict[str, Measured]
    triggers: dict[str, Triggered]  # By when reports are sent, from the fewest to the most.


def compare(seed: int, settings: RanSettings) -> Comparison:
    sample = replace(
        settings,
        ues=min(settings.ues, settings.sample),
        minutes=min(settings.minutes, MAX_MINUTES),
        option="A",
        carrier="standard",
        equal_triggers=True,
        threshold=0,
        signalling=False,  # A has no place for it.
        loss=0,
        restarts=0,
        irsgw=True,
        irpgw=True,
    )
    run = cache(partial(measure, seed))
    comparison = Comparison(sample, {}, {}, {}, {})
    for variant in VARIANTS:
        own = replace(sample, option=variant.option, carrier=variant.carrier)
        comparison.clean[variant.name] = run(own)
        if variant.under_loss:
            comparison.lossy[variant.name] = [run(replace(own, loss=loss)) for loss in LOSSES]
        if variant.under_restarts:
            comparison.restarted[variant.name] = run(replace(own, restarts=RESTARTS))
    for own in (replace(sample, period=0), sample, replace(sample, threshold=settings.threshold)):
        comparison.triggers[occasions(own)] = Triggered(
            run(own), run(replace(own, restarts=RESTARTS))
        )
    return comparison


def occasions(settings: RanSettings) -> str:
    """When a sample's eNBs report, in words."""
    periodic = [f"every {settings.period:,} s"] if settings.period else []
    by_volume = [f"every {settings.threshold / 1000:,.12g} kB"] if settings.threshold else []
    return (
        listed(["at events", *periodic, *by_volume]) if periodic or by_volume else "at events only"
    )


def measure(seed: int, settings: RanSettings) -> Measured:
    charged: dict[Endpoint, dict[int, tuple[float, int]]] = {}  # Time and octets, by report number.

    def note(node: Node, send: Send) -> None:
        for report in charged_reports(send):
            octets = sum(report.primary) + sum(report.secondary)
            charged.setdefault(report.enb, {}).setdefault(report.number, (node.now, octets))

    faultless = not settings.loss and not settings.restarts
    with world(seed) as scratch:
        devices = run_network(scratch, settings, note if faultless else None)
        delay = _delay(devices, charged) if faultless else Delay()
        return Measured(
            scratch.network.meters,
            bill.read(scratch.charging.folder, [d.source for d in devices]),
            delay,
        )


def charged_reports(send: Send) -> Iterator[VolumeReport]:
    """The reports in an accounting request."""
    if send.channel not in (Channel.RF, Channel.OWN_CDF):
        return
    for service in diameter.Message(send.octets).avps.groups(avps.SERVICE_INFORMATION):
        groups = list(service.groups(ran_avps.ENB_INFORMATION))
        for packet_switched in service.groups(avps.PS_INFORMATION):
            groups += packet_switched.groups(ran_avps.RAN_VOLUME_INFORMATION)
        for group in groups:
            yield from map(VolumeReport.decode, group.all(ran_avps.RAN_VOLUME_REPORT))


def _delay(devices: list[Device], charged: dict[Endpoint, dict[int, tuple[float, int]]]) -> Delay:
    """A tunnel's reports hold its packets in the order of their sending."""
    waits: list[tuple[float, int]] = []
    for tunnel, packets in (item for device in devices for item in device.log.items()):
        reports = (report for _, report in sorted(charged[tunnel].items()))
        known, room = 0.0, 0
        for sent, octets in packets:
            while room < octets:
                known, more = next(reports)
                room += more
            room -= octets
            waits.append((known - sent, octets))
    if not waits:
        return Delay()
    mean = sum(wait * octets for wait, octets in waits) / sum(octets for _, octets in waits)
    return Delay(mean, max(wait for wait, _ in waits))
