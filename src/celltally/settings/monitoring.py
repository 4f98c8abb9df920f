"""A Monitoring Event Charging Node's settings: a collector's, and a section of its own."""

from dataclasses import dataclass, field

from celltally.errors import Malformed
from celltally.settings import Settings, units
from celltally.settings.declaration import setting, within
from celltally.settings.units import Address

BURST_SIZE = within(units.count, "1", "1000")


def burst_window(text: str) -> float:
    if units.seconds(text) > 3600:
        raise Malformed("a time of at most 1h, such as 500ms")
    return units.seconds(text)


# fmt: off
@dataclass(frozen=True)
class MonitoringSettings:
    cdf: tuple[Address, ...] = setting(units.peers, "off", "Send events over Rf to these CDFs, in order of preference. `off` is the node's own CDF.")
    cdf_realm: str = setting(units.optional_name, "off", "The Destination-Realm. `off` is `node.realm`.")
    configuration_records: bool = setting(units.switch, "on", "Whether ME-CO-CDRs are made.")
    report_records: bool = setting(units.switch, "on", "Whether ME-RE-CDRs are made.")
    burst_window: float = setting(burst_window, "1s", "Reports within this time of the first share its record. `off` gives each its own.")
    burst_size: int = setting(BURST_SIZE, "100", "The most reports in one record.")
    spool_limit: int = setting(within(units.size, "1kB", "1TB"), "1GiB", "With this much undelivered, calls raise `SpoolFull`.")
# fmt: on


@dataclass(frozen=True)
class ChargingNodeSettings(Settings):
    monitoring: MonitoringSettings = field(default_factory=MonitoringSettings)
