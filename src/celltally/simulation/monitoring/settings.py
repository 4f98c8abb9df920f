"""The settings of `simulate monitoring`."""

from dataclasses import dataclass

from celltally.settings import monitoring, units
from celltally.settings.declaration import setting, within
from celltally.simulation.scenario import UES, ScenarioSettings, one_of

SHAPES = {
    "integrated": "Each node has its own CDF and CGF, and makes its own files.",
    "hub": "The first node has a CDF and a CGF, and takes the other nodes' records over Ga.",
    "ga": "Each node has its own CDF, and sends over Ga to a pair of shared CGFs.",
    "rf": "The nodes send over Rf to one CDF, which has its own CGF.",
    "rf-ga": "The nodes send over Rf to one CDF, which forwards over Ga to a pair of CGFs.",
    "billing": "Each node has its own CDF, and sends over Ga to a CGF in the billing domain.",
}


# fmt: off
@dataclass(frozen=True)
class FleetSettings(ScenarioSettings):
    ues: int = setting(UES, "500", "The number of devices.")
    shape: str = setting(one_of(*SHAPES), "rf", f"Where the CDF and the CGF are: {', '.join(SHAPES)}.")
    nodes: int = setting(within(units.count, "1", "100"), "4", "The number of charging nodes.")
    restarts: int = setting(within(units.count, "0", "60"), "1", "Mean crashes an hour, of each node, CDF and CGF.")
    areas: int = setting(within(units.count, "0", "10000"), "0", "Areas whose UEs are counted, for no subscriber.")
    burst_window: float = setting(monitoring.burst_window, "1s", "The nodes' burst window, or `off`.")
    burst_size: int = setting(monitoring.BURST_SIZE, "100", "The most reports in one record.")
# fmt: on
