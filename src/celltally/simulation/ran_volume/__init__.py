"""Primary and secondary cell volumes from the eNB to the bill, by option A, B or C."""

from pathlib import Path

from celltally.simulation.ran_volume import bill, conclusion, evaluation
from celltally.simulation.ran_volume.comparison import compare
from celltally.simulation.ran_volume.device import Device
from celltally.simulation.ran_volume.run import run_network
from celltally.simulation.ran_volume.sequence import one_bearer
from celltally.simulation.ran_volume.settings import RanSettings
from celltally.simulation.ran_volume.truth import volumes
from celltally.simulation.scenario import Result, Scenario
from celltally.simulation.world import World
from celltally.text import counted


def simulate(world: World, settings: RanSettings) -> Result:
    devices = run_network(world, settings)
    return conclude(world.seed, settings, devices, world.charging.folder)


def conclude(seed: int, settings: RanSettings, devices: list[Device], cdrs: Path) -> Result:
    """A finished run's truth, verdict and report, whichever clock it ran on."""
    billed = bill.read(cdrs, [device.source for device in devices])
    comparison = compare(seed, settings) if settings.sample else None
    report = evaluation.new_report(settings, devices, billed, comparison)
    evaluation.add_sequence(report, settings, one_bearer(seed, settings))

    total = billed.true["uplink"] + billed.true["downlink"]
    statuses = dict(sorted(billed.statuses.items()))
    lines = [
        f"{counted(settings.ues, 'device')} under {evaluation.title(settings)}: "
        f"{total:,} octets, of which {billed.secondary:,} on secondary cells",
        "bearers: " + ", ".join(f"{count:,} {status}" for status, count in statuses.items()),
        f"secondary octets not billed as such: {billed.shortfall:.2%}",
        conclusion.verdict(billed),
    ]
    if cut_short := sum(device.cut_short for device in devices):
        lines.append(f"waiting kept {counted(cut_short, 'device')} from sending all their traffic")
    summary = {
        "bearers": statuses,
        "secondary_shortfall": billed.shortfall,
        "exact": billed.is_exact,
        "misbooked": billed.misbooked,
    }
    truth = [{"imsi": device.imsi, **volumes(device.source.truth.items())} for device in devices]
    return Result(truth, report, summary, lines)


SCENARIO = Scenario(RanSettings, simulate)
