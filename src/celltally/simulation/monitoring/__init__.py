"""An IoT fleet's Monitoring Events, over several charging nodes."""

from collections.abc import Iterable

from celltally.simulation.monitoring import bill, page
from celltally.simulation.monitoring.fleet import Fleet
from celltally.simulation.monitoring.settings import FleetSettings
from celltally.simulation.monitoring.truth import Truth
from celltally.simulation.network import Network
from celltally.simulation.scenario import Result, Scenario
from celltally.simulation.world import World
from celltally.text import counted


def run(world: World, settings: FleetSettings) -> Result:
    fleet = Fleet(world, settings)
    fleet.run()
    return conclude(settings, fleet.truth, world.charging.records(), world.network, fleet.start)


def conclude(
    settings: FleetSettings, truth: Truth, records: Iterable[bytes], network: Network, start: int
) -> Result:
    """The verdict and report of a run that began at `start`, whichever clock it ran on."""
    billed = bill.read(records, start)
    exact = billed.fingerprint == truth.fingerprint
    summary: dict[str, object] = {
        "configurations": billed.configurations.total(),
        "reports": billed.reports.total(),
        "report_records": billed.bursts.total(),
        "exact": exact,
    }
    lines = [
        f"Billed {counted(billed.configurations.total(), 'configuration request')} and"
        f" {counted(billed.reports.total(), 'report')}, the reports in"
        f" {counted(billed.bursts.total(), 'record')}.",
        "Every event is in the CDRs exactly once." if exact else "The CDRs differ from the truth.",
    ]
    return Result(truth.rows(), page.report(network, settings, truth, billed), summary, lines)


SCENARIO = Scenario(FleetSettings, run)
