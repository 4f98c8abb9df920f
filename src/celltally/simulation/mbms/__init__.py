"""An audience takes MBMS multicast over a lossy radio, and is billed for it by volume."""

from collections.abc import Iterable
from dataclasses import asdict

from celltally.simulation.mbms.charges import in_records
from celltally.simulation.mbms.findings import write_report
from celltally.simulation.mbms.measures import Trials, judge
from celltally.simulation.mbms.model import Model
from celltally.simulation.mbms.settings import MbmsSettings
from celltally.simulation.scenario import Result, Scenario
from celltally.simulation.world import World


def run(world: World, settings: MbmsSettings) -> Result:
    model = Model(world, settings)
    model.run()
    return conclude(world.seed, settings, model, world.charging.records())


def conclude(seed: int, settings: MbmsSettings, model: Model, records: Iterable[bytes]) -> Result:
    """A finished run's truth, verdict and report, whichever clock it ran on."""
    measures = judge(model, in_records(records))
    truth = (
        {
            "imsi": imsi,
            "uplink": 0,
            "downlink": sum(stay.received for stay in device.stays),
            "secondary_uplink": 0,
            "secondary_downlink": 0,
        }
        for imsi, device in model.site.devices.items()
    )
    figures = {k: v for k, v in asdict(measures).items() if not isinstance(v, list)}
    lines = [
        f"{settings.method}: {settings.ues:,} UEs received {measures.received:,} octets",
        f"{measures.records:,} records bill {measures.billed:,} octets: "
        f"{measures.over_billed:,} too many, {measures.under_billed:,} too few",
        f"{measures.radio_reports:,} radio reports, {measures.iu_messages:,} Iu messages, "
        f"{measures.wrongly_cut_off:,} services wrongly cut off",
    ]
    report = write_report(settings, Trials(seed, settings, measures))
    return Result(truth, report, {"mbms": figures, "exact": measures.is_exact}, lines)


SCENARIO = Scenario(MbmsSettings, run)
