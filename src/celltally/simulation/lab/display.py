"""The lab's live counts, on a terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table

if TYPE_CHECKING:
    from celltally.simulation.lab.world import LabWorld

_REFRESH = 0.25  # Seconds


class Display:
    """It is drawn by events of the clock, since a process that forks must have no other thread."""

    def __init__(self, world: LabWorld) -> None:
        self._world = world
        self._start = world.clock.now
        self._live = Live(
            console=Console(stderr=True, highlight=False),
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )

    def __enter__(self) -> Self:
        self._live.start()
        self._draw()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def _draw(self) -> None:
        world = self._world
        running = sum(process.is_running for process in world.processes)
        head = (
            f"{world.clock.now - self._start:.0f} s on {world.subnet}: "
            f"processes running {running}, killed {world.network.restarts}"
        )
        counts = ", ".join(f"{name} {count:,}" for name, count in world.progress().items())
        table = Table("interface", box=None, pad_edge=False)
        for heading in ("messages", "lost", "octets"):
            table.add_column(heading, justify="right")
        for name, meter in world.network.meters.items():
            if meter.messages:
                table.add_row(name, *(f"{n:,}" for n in (meter.messages, meter.lost, meter.octets)))
        self._live.update(Group(head, counts, table), refresh=True)
        world.clock.after(_REFRESH, self._draw)
