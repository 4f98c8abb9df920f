"""What a scenario is. Each package in `simulation` but `lab` is one, and names itself `SCENARIO`."""

import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from importlib import import_module
from typing import Any, Generic, TypeVar

from celltally import simulation
from celltally.errors import Malformed
from celltally.settings import units
from celltally.settings.declaration import setting, within
from celltally.simulation.report import Report
from celltally.simulation.world import World
from celltally.text import counted

UES = within(units.count, "1", "10000000")
MINUTES = within(units.count, "1", "44640")


def fraction(text: str) -> float:
    try:
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        value = -1
    if not 0 <= value <= 1:
        raise Malformed("a number from 0 to 1, such as 0.05")
    return value


def one_of(*names: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        for name in names:
            if name.lower() == text.strip().lower():
                return name
        raise Malformed(f"one of {', '.join(names)}")

    return parse


@dataclass(frozen=True)
class ScenarioSettings:
    """Every scenario has these. It may declare them again, with defaults of its own."""

    ues: int = setting(UES, "100", "The number of devices.")
    minutes: int = setting(MINUTES, "60", "The simulated time.")
    loss: float = setting(fraction, "0", "The share of messages that links lose.")

    @property
    def duration(self) -> int:
        """The seconds of traffic. The lab's settings give them in place of `minutes`."""
        return self.minutes * 60

    @property
    def duration_text(self) -> str:
        return counted(self.minutes, "minute")

    def chosen(self) -> dict[str, object]:
        return asdict(self)


@dataclass
class Result:
    truth: Iterable[Mapping[str, object]]  # One row for each subscriber.
    report: Report
    summary: dict[str, object] = field(default_factory=dict)  # More keys for summary.json.
    lines: list[str] = field(default_factory=list)  # What `simulate` prints.


S = TypeVar("S", bound=ScenarioSettings)


@dataclass(frozen=True)
class Scenario(Generic[S]):
    settings: type[S]
    run: Callable[[World, S], Result]  # It ends with `world.charging.finish()`.


def names() -> list[str]:
    modules = pkgutil.iter_modules(simulation.__path__)
    return [each.name.replace("_", "-") for each in modules if each.ispkg and each.name != "lab"]


def named(name: str) -> Scenario[Any]:
    scenario: Scenario[Any] = import_module(
        f"{simulation.__name__}.{name.replace('-', '_')}"
    ).SCENARIO
    return scenario
