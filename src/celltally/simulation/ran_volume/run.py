"""One run of the network."""

from __future__ import annotations

from celltally.ran.network.node import N3_REQUESTS, T3_RESPONSE
from celltally.simulation.clock import Clock
from celltally.simulation.ran_volume.device import Device, Script
from celltally.simulation.ran_volume.settings import RanSettings
from celltally.simulation.ran_volume.station import Observer
from celltally.simulation.ran_volume.wiring import Wiring
from celltally.simulation.world import World

_DOWN_FOR = 5  # Seconds of an eNB's restart.
_LAST_REPORT = 3 * (N3_REQUESTS + 1) * T3_RESPONSE  # Seconds for it to cross every hop.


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
        self._clock.wind_down(_LAST_REPORT)

    def _step(self, script: Script) -> None:
        pause = next(script, None)
        if pause is None:
            self._running -= 1
        else:
            self._clock.after(pause, self._step, script)


def run_network(
    world: World, settings: RanSettings, observer: Observer | None = None, in_bulk: bool = False
) -> list[Device]:
    """Every device attaches, is active, and detaches. Then all CDRs are in files."""
    wiring, scripts = Wiring(world, settings, observer), Scripts(world.clock)
    devices = [
        Device(wiring, n, observer is not None, in_bulk=in_bulk) for n in range(1, settings.ues + 1)
    ]
    seconds = settings.duration
    # Under heavy loss a device spends its time waiting. In the end the links heal, so it can leave.
    # So it does on a busy machine, where nobody wants to wait as long.
    end = world.clock.now + (1.5 * seconds + 10 if world.is_real else 3 * seconds + 300)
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
