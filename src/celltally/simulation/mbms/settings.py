"""The settings of `simulate mbms`."""

from dataclasses import dataclass

from celltally.errors import Malformed
from celltally.mbms import Method, Rules
from celltally.settings import units
from celltally.settings.declaration import setting, within
from celltally.simulation.scenario import UES, ScenarioSettings, fraction, one_of


def _hourly(text: str) -> float:
    try:
        if 0 <= (rate := float(text)) <= 600:
            return rate
    except ValueError:
        pass
    raise Malformed("a number from 0 to 600, such as 0.5")


# fmt: off
@dataclass(frozen=True)
class MbmsSettings(ScenarioSettings):
    ues: int = setting(UES, "200", "The audience.")
    loss: float = setting(fraction, "0.05", "The mean share of content and signalling that the radio loses.")
    method: str = setting(one_of(*map(str, Method)), "two-phase", "The method whose CDRs are written.")
    period: int = setting(within(units.duration, "1s", "1h"), "30s", "The time between a UE's reports.")
    misses: int = setting(within(units.count, "0", "100"), "3", "Reports in a row that may be lost.")
    record_limit: int = setting(within(units.duration, "10s", "24h"), "15m", "How often records close.")
    tariff_changes: int = setting(within(units.count, "0", "1000"), "1", "How many there are in the run.")
    services: int = setting(within(units.count, "1", "100"), "2", "All take the first, and a fifth one more.")
    rncs: int = setting(within(units.count, "1", "1000"), "4", "They are shared between two SGSNs.")
    moves: float = setting(_hourly, "0.5", "RNC changes of a UE in an hour.")
    fade: int = setting(within(units.duration, "1s", "1h"), "4s", "The mean length of a burst of loss.")
    delay: int = setting(within(units.duration, "1s", "10s"), "2s", "No message takes as long as this.")
    repeat: float = setting(fraction, "0", "The share of messages that arrive twice.")
    iu_loss: float = setting(fraction, "0", "The share of messages that Iu loses.")
    context_loss: float = setting(fraction, "0", "The share of SGSN changes that lose the watermark.")
    restarts: float = setting(_hourly, "0", "Restarts of each UE, RNC and SGSN in an hour.")
    vanish: float = setting(fraction, "0", "The share of UEs that go dead, with no final report.")
    cheats: float = setting(fraction, "0", "The share of UEs that lie: half claim triple, half a tenth.")
    compare: bool = setting(units.switch, "on", "Whether the report runs the other methods and the sweeps.")
    # fmt: on

    def rules(self) -> Rules:
        return Rules(
            Method(self.method),
            period_ms=self.period * 1000,
            jitter_ms=self.period * 100,
            delay_ms=self.delay * 1000,
            misses=self.misses,
            record_ms=self.record_limit * 1000,
        )
