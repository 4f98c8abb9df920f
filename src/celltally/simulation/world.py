"""One run: a clock, a network and a charging back end, all driven by one seed."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from random import Random

from celltally.simulation.back_end import BackEnd
from celltally.simulation.clock import Clock
from celltally.simulation.network import Host, Link, Network
from celltally.wire.pcap_writer import CaptureWriter, Carrier


class World:
    is_real = False  # Whether it is the lab's.

    def __init__(self, seed: int, folder: Path, capture: CaptureWriter | None, run_id: int) -> None:
        self.seed = seed
        self.run_id = run_id  # 32 bits, for Session-Ids: runs that differ can share a collector.
        self.clock = Clock()
        self.network = Network(self.clock, capture)
        self.charging = BackEnd(self.network, self.random("charging"), folder, run_id)
        self._links = 0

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
        return Link(self.network, random, interface, carrier, loss, repeat, delay, jitter, ordered)


@contextmanager
def world(
    seed: int, *, capture: Path | None = None, run_id: int = 0, within: Path | None = None
) -> Iterator[World]:
    """Its stores and files last as long as the block."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=".celltally-", dir=within))
        writer = CaptureWriter(stack.enter_context(capture.open("wb")).write) if capture else None
        made = World(seed, Path(folder), writer, run_id)
        stack.enter_context(closing(made.charging))
        yield made
