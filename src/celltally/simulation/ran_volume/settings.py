"""The settings of `simulate ran-volume`."""
# ruff: noqa: E501

from dataclasses import dataclass

from celltally.errors import UsageError
from celltally.ran.network.plan import CARRIERS, FLOWS, Reporting
from celltally.settings import units
from celltally.settings.declaration import setting, within
from celltally.simulation.scenario import MINUTES, ScenarioSettings, one_of

_CARRIER = one_of("default", *(name for names in CARRIERS.values() for name in names))


# fmt: off
@dataclass(frozen=True)
class RanSettings(ScenarioSettings):
    ues: int = setting(within(units.count, "1", "100000"), "20", "The number of devices.")
    minutes: int = setting(MINUTES, "10", "How long each device is active.")
    option: str = setting(one_of(*CARRIERS), "A", "How reports reach the core: A by the MME, B over S1-U, C as eNB-CDRs.")
    carrier: str = setting(_CARRIER, "default", "A: `standard`, `standard-only` or `proposal`. B: `gtp-c` or `gtp-u`. C: `ga` or `rf`. The default is the option's first.")
    flows: str = setting(one_of(*FLOWS), "filters", "Counting by SDF: `filters`, `learned`, `uplink-marking` or `off`.")
    period: int = setting(units.duration, "60s", "The time between periodic reports, or `off`.")
    threshold: int = setting(units.size, "25kB", "B and C: a bearer is reported once it has this much, or `off`.")
    signalling: bool = setting(units.switch, "on", "B and C: report the signalling volume.")
    irsgw: bool = setting(units.switch, "on", "A and B: the S-GW stores the reports.")
    irpgw: bool = setting(units.switch, "on", "A and B: the P-GW gets and stores the reports.")
    learned_flows: int = setting(within(units.count, "1", "1000000"), "256", "The 5-tuples that an eNB remembers for each device.")
    restarts: int = setting(within(units.count, "0", "100000"), "0", "How many times an eNB restarts, and loses what it has not reported.")
    pace: int = setting(within(units.duration, "1s", "1d"), "8s", "The mean time between the things that a device does.")
    sample: int = setting(units.count, "6", "How many devices the report compares the options on, for at most five minutes. `off` leaves the comparison out.")
    equal_triggers: bool = setting(units.switch, "off", "A: report at `threshold` and when a bearer is activated, as B and C do.")
    # fmt: on

    def __post_init__(self) -> None:
        if self.carrier not in ("default", *CARRIERS[self.option]):
            owner = next(option for option, names in CARRIERS.items() if self.carrier in names)
            raise UsageError(
                "carrier",
                f"{self.carrier} is not one of option {self.option}",
                f"give {', '.join(CARRIERS[self.option])}, or set option={owner}",
            )

    def reporting(self) -> Reporting:
        every_trigger = self.option != "A" or self.equal_triggers
        return Reporting(
            option=self.option,
            carrier=CARRIERS[self.option][0] if self.carrier == "default" else self.carrier,
            flows=self.flows,
            period=self.period,
            threshold=self.threshold if every_trigger else 0,
            at_activation=every_trigger,
            signalling=self.signalling,
            learned_flows=self.learned_flows,
            irsgw=self.irsgw,
            irpgw=self.irpgw,
        )
