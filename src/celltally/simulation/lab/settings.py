"""Each scenario's settings in the lab: the simulator's, with `seconds` in place of `minutes`."""

from dataclasses import asdict, dataclass, replace

from celltally.errors import Malformed
from celltally.mbms import Rules
from celltally.settings import units
from celltally.settings.declaration import setting, within
from celltally.simulation.lab.sockets import NETWORKS
from celltally.simulation.mbms.settings import MbmsSettings
from celltally.simulation.monitoring.settings import FleetSettings
from celltally.simulation.ran_volume.settings import RanSettings
from celltally.text import counted

_SECONDS = within(units.count, "1", "86400")


def _network(text: str) -> str:
    if text.lower() not in ("auto", *NETWORKS):
        raise Malformed(f"`auto`, or one from {NETWORKS[0]} to {NETWORKS[-1]}")
    return text.lower()


@dataclass(frozen=True)
class RealTime:
    seconds: int = setting(_SECONDS, "20", "How long the traffic lasts.")
    network: str = setting(_network, "auto", "The nodes' addresses, such as 127.7.0.0/16.")

    @property
    def duration(self) -> int:
        return self.seconds

    @property
    def duration_text(self) -> str:
        return counted(self.seconds, "second")

    def chosen(self) -> dict[str, object]:
        chosen = asdict(self)
        del chosen["minutes"]
        return chosen


@dataclass(frozen=True)
class RanLab(RealTime, RanSettings):
    pass


@dataclass(frozen=True)
class MbmsLab(RealTime, MbmsSettings):
    def rules(self) -> Rules:
        """With quicker retries, the last records close 11 s after the service ends, not 33 s."""
        return replace(super().rules(), retry_ms=1000, batch_ms=250)


@dataclass(frozen=True)
class MonitoringLab(RealTime, FleetSettings):
    pass


# By scenario: its settings, and the defaults that differ, so that a short run shows everything.
LABS: dict[str, tuple[type[RanLab | MbmsLab | MonitoringLab], dict[str, str]]] = {
    "ran-volume": (RanLab, {"ues": "10", "pace": "1s", "period": "5s", "sample": "off"}),
    "mbms": (
        MbmsLab,
        {"ues": "10", "period": "2s", "record_limit": "10s", "moves": "300", "compare": "off"},
    ),
    "monitoring": (MonitoringLab, {"ues": "50", "restarts": "0"}),
}
