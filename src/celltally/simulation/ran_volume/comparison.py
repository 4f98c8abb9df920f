"""The options on the same traffic and triggers, and the triggers on the same option.

Each is measured by what it costs, how soon the core knows, and what is lost.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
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
from celltally.simulation.ran_volume.traffic import Source
from celltally.simulation.trial import FiledTrial
from celltally.simulation.world import world
from celltally.wire import avps, diameter, ran_avps
from celltally.wire.s1ap_container import Endpoint

MAX_MINUTES = 5
LOSSES = (0.2, 0.5)
RESTARTS = 4

_DAY = 86_400
_IDS = 1 << 16  # A P-GW's charging ids begin at its run's id, if that is a multiple of this.
_FIRST = 1 << 14  # From here the ids, which are in Session-Ids, are all as long.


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
    own = {v: replace(sample, option=v.option, carrier=v.carrier) for v in VARIANTS}
    lossy = {v: [replace(own[v], loss=loss) for loss in LOSSES] for v in own if v.under_loss}
    restarted = {v: _restarting(own[v]) for v in own if v.under_restarts}
    triggers = replace(sample, period=0), sample, replace(sample, threshold=settings.threshold)
    plan = chain(
        own.values(), *lossy.values(), restarted.values(), triggers, map(_restarting, triggers)
    )
    runs = measure(seed, list(dict.fromkeys(plan)))
    return Comparison(
        sample,
        {v.name: runs[each] for v, each in own.items()},
        {v.name: [runs[each] for each in row] for v, row in lossy.items()},
        {v.name: runs[each] for v, each in restarted.items()},
        {occasions(each): Triggered(runs[each], runs[_restarting(each)]) for each in triggers},
    )


def _restarting(settings: RanSettings) -> RanSettings:
    return replace(settings, restarts=RESTARTS)


def occasions(settings: RanSettings) -> str:
    """When a sample's eNBs report, in words."""
    periodic = [f"every {settings.period:,} s"] if settings.period else []
    by_volume = [f"every {settings.threshold / 1000:,.12g} kB"] if settings.threshold else []
    return (
        listed(["at events", *periodic, *by_volume]) if periodic or by_volume else "at events only"
    )


def measure(seed: int, plan: Sequence[RanSettings]) -> dict[RanSettings, Measured]:
    """Each run has a day and charging ids of its own, so that one `correlate` serves them all."""
    with TemporaryDirectory(prefix="celltally-") as scratch:
        folders = [Path(scratch, str(n)) for n in range(len(plan))]
        runs = [_run(seed, settings, n, folders[n]) for n, settings in enumerate(plan)]
        rows = bill.correlated(*folders)
        if all(row["charging_id"] for row in rows):
            by_run = [
                [r for r in rows if r["charging_id"] // _IDS == _FIRST + n]
                for n in range(len(plan))
            ]
        else:  # An orphan's row does not say whose it is.
            by_run = [bill.correlated(folder) for folder in folders]
    return {
        settings: Measured(meters, bill.judge(own, sources), delay)
        for settings, (meters, sources, delay), own in zip(plan, runs, by_run, strict=True)
    }


def _run(
    seed: int, settings: RanSettings, number: int, files: Path
) -> tuple[dict[str, Meter], list[Source], Delay]:
    charged: dict[Endpoint, dict[int, tuple[float, int]]] = {}  # Time and octets, by report number.

    def note(node: Node, send: Send) -> None:
        for report in charged_reports(send):
            octets = sum(report.primary) + sum(report.secondary)
            charged.setdefault(report.enb, {}).setdefault(report.number, (node.now, octets))

    faultless = not settings.loss and not settings.restarts
    with world(seed, run_id=(_FIRST + number) * _IDS, stage=FiledTrial) as run:
        run.clock.run_for(number * _DAY)
        devices = run_network(run, settings, note if faultless else None, not settings.threshold)
        run.charging.folder.rename(files)
    delay = _delay(devices, charged) if faultless else Delay()
    return run.network.meters, [device.source for device in devices], delay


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
