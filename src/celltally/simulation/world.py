"""One run: a clock, a network and a charging back end, all driven by one seed.

A scenario has two parts. Its *stations* each drive one production machine on one host, and reach
each other only by links. The rest plays the users, and counts the truth. In the simulator all are
objects of one process. The lab's world gives each station a process, and each link a socket.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from random import Random
from typing import Any, Protocol, TypeVar

from celltally.simulation.back_end import BackEnd
from celltally.simulation.charging import Charging
from celltally.simulation.clock import Clock
from celltally.simulation.network import Host, Link, Network
from celltally.wire.pcap_writer import CaptureWriter, Carrier


class Station(Protocol):
    def is_idle(self) -> bool:
        """Whether it has nothing left to do, so that a run may end."""


S = TypeVar("S", bound=Station)
T = TypeVar("T")


class World:
    """The simulator's world, and the base of the lab's."""

    is_real = False  # Whether it is the lab's.

    def __init__(self, seed: int, folder: Path, capture: CaptureWriter | None, run_id: int) -> None:
        self.seed = seed
        self.run_id = run_id  # 32 bits, for Session-Ids: runs that differ can share a collector.
        self.network = self._new_network(capture)
        self.clock = self.network.clock
        self.charging = self._new_charging(folder)
        self.progress: Callable[[], dict[str, int]] = dict  # The scenario's own live counts.
        self._links = 0

    def place(self, host: Host, make: Callable[[], S]) -> S:
        """Make a host's station. Use only its methods, with values that can be pickled.

        In the lab it is made anew at each restart, and while its host is down a call does nothing.
        """
        return make()

    def reachable(self, user: T) -> T:
        """An object that stations may call. In the lab they do not wait, and get no result."""
        return user

    def await_instant(self, has_happened: Callable[[], bool], what: str) -> None:
        """Wait, with no other event of the scenario, for what takes no time in the simulator."""

    def first_fault(self, wait: float, duration: float) -> float:
        """The time until a host's first crash, given the one that was drawn."""
        return wait

    def random(self, purpose: str) -> Random:
        """A stream of its own for each purpose, so that one's draws do not disturb another's."""
        return Random(f"{self.seed} {purpose}")

    def summary(self) -> dict[str, object]:
        """More keys for summary.json."""
        return {}

    def host(self, name: str) -> Host:
        return self.network.host(name)

    def restart(self, host: Host, down_for: float) -> None:
        """Calls the host's `on_crash` now, and its `on_start` when it is back."""
        self.network.restart(host, down_for)

    def link(
        self,
        interface: str,
        carrier: Carrier | None,
        *,
        loss: float = 0.0,
        repeat: float = 0.0,
        delay: float = 0.005,
        jitter: float = 0.0,
        ordered: bool = False,
    ) -> Link:
        self._links += 1
        random = self.random(f"link {self._links}")
        return self._new_link(random, interface, carrier, loss, repeat, delay, jitter, ordered)

    def close(self) -> None:
        self.charging.close()

    def _new_network(self, capture: CaptureWriter | None) -> Network:
        return Network(Clock(), capture)

    def _new_charging(self, folder: Path) -> Charging[Any]:
        return BackEnd(self.network, self.random("charging"), folder, self.run_id)

    def _new_link(self, *fields: Any) -> Link:
        return Link(self.network, *fields)


Stage = Callable[[int, Path, CaptureWriter | None, int], World]  # Makes a world.


@contextmanager
def world(
    seed: int,
    *,
    capture: Path | None = None,
    run_id: int = 0,
    within: Path | None = None,
    stage: Stage = World,
) -> Iterator[World]:
    """Its stores and files last as long as the block."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=".celltally-", dir=within))
        writer = CaptureWriter(stack.enter_context(capture.open("wb")).write) if capture else None
        yield stack.enter_context(closing(stage(seed, Path(folder), writer, run_id)))
