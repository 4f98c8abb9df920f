"""One run of the network, and what billing makes of its CDRs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from celltally.errors import CelltallyError
from celltally.ran.network.node import N3_REQUESTS, T3_RESPONSE
from celltally.simulation.clock import Clock
from celltally.simulation.ran_volume.device import Device, Script, Traffic
from celltally.simulation.ran_volume.settings import RanSettings
from celltally.simulation.ran_volume.wiring import Observer, Wiring
from celltally.simulation.world import World
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.usage import scratch_database, totals

VOLUMES = ("uplink", "downlink", "secondary_uplink", "secondary_downlink")

_DOWN_FOR = 5  # Seconds of an eNB's restart.
_LAST_REPORT = 3 * (N3_REQUESTS + 1) * T3_RESPONSE  # Seconds for it to cross every hop.
_SCRATCH_MB = 256


class Scripts:
    """Runs scripts side by side on the clock."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._running = 0

    def start(self, script: Script) -> None:
        self._running += 1
        self._clock.after(0, self._step, script)

    def finish(self) -> None:
        while self._running:
            self._clock.run_for(1)
        self._clock.run_for(_LAST_REPORT)

    def _step(self, script: Script) -> None:
        pause = next(script, None)
        if pause is None:
            self._running -= 1
        else:
            self._clock.after(pause, self._step, script)


def run_network(
    world: World, settings: RanSettings, observer: Observer | None = None
) -> list[Device]:
    """Every device attaches, is active, and detaches. Then all CDRs are in files."""
    wiring, scripts = Wiring(world, settings, observer), Scripts(world.clock)
    devices = [Device(wiring, n, observer is not None) for n in range(1, settings.ues + 1)]
    seconds = settings.minutes * 60
    # Under heavy loss a device spends its time waiting. In the end the links heal, so it can leave.
    end = world.clock.now + 3 * seconds + 300
    world.clock.at(end, wiring.set_loss, 0)
    for device in devices:
        scripts.start(device.live(seconds, settings.pace, end))
    random = world.random("restarts")
    for _ in range(settings.restarts):
        scripts.start(
            _restart(wiring, devices, random.uniform(0, seconds), random.choice(wiring.cells))
        )
    scripts.finish()
    wiring.set_loss(0)
    world.charging.finish()
    return devices


def _restart(wiring: Wiring, devices: list[Device], after: float, cell: int) -> Script:
    """It waits for the procedures at its eNB to end, since none of them has a way to be undone."""
    yield after
    host = wiring.host_of(cell)
    while not host.up or any(cell in device.engaged for device in devices):
        yield 0.1
    wiring.world.restart(host, _DOWN_FOR)


def volumes(traffic: Iterable[tuple[Traffic, int]]) -> dict[str, int]:
    sums = dict.fromkeys(VOLUMES, 0)
    for kind, octets in traffic:
        direction = "uplink" if kind.uplink else "downlink"
        sums[direction] += octets
        sums[f"secondary_{direction}"] += octets * kind.secondary
    return sums


@dataclass
class Bill:
    """The rows of `correlate`, against the truth."""

    true: dict[str, int]
    billed: dict[str, int]
    statuses: Counter[str]
    inexact: int  # Bearers whose volumes are not the true ones,
    unflagged: int  # and those of them that `correlate` calls matched.

    @property
    def shortfall(self) -> float:
        """The share of secondary octets that the bill does not show as secondary."""
        true, billed = (
            v["secondary_uplink"] + v["secondary_downlink"] for v in (self.true, self.billed)
        )
        return (true - billed) / true if true else 0


def bill(world: World, devices: list[Device]) -> Bill:
    by_bearer: dict[int, list[tuple[Traffic, int]]] = {}
    for device in devices:
        for kind, octets in device.truth.items():
            by_bearer.setdefault(kind.charging_id, []).append((kind, octets))
    true = volumes(item for device in devices for item in device.truth.items())
    result = Bill(true, dict.fromkeys(VOLUMES, 0), Counter(), 0, 0)
    for row in correlated(world):
        billed = {name: row[name] or 0 for name in VOLUMES}
        inexact = billed != volumes(by_bearer.get(row["charging_id"], ()))
        result.statuses[row["status"]] += 1
        result.inexact += inexact
        result.unflagged += inexact and row["status"] == "matched"
        for name in VOLUMES:
            result.billed[name] += billed[name]
    return result


def correlated(world: World) -> list[dict[str, Any]]:
    with scratch_database.scratch(_SCRATCH_MB) as scratch:
        result = totals.correlate(scratch, Reader([str(world.charging.folder)], _fail))
        return [dict(zip(result.columns, row, strict=True)) for row in result.rows()]


def _fail(error: CelltallyError) -> None:
    raise error
