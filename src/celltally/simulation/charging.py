"""What a scenario hands its charges to, in the simulator and in the lab alike."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from random import Random
from typing import Generic, NamedTuple, Protocol, TypeVar

from celltally.collector.outputs.folders import Folders
from celltally.mbms.sgsn import SgsnOutput
from celltally.records import values
from celltally.senders.spool import Spool
from celltally.simulation.network import Host, Link, Network
from celltally.simulation.recording import Recording
from celltally.toolbox.files import framing, sources
from celltally.wire import gtp_prime
from celltally.wire.pcap_writer import Tcp, Udp

REALM = "sim.example"
JSON_LINES = "billing.jsonl"
RF_PORT = 3868
NO_LIMIT = 1 << 60  # On a spool.


class Inlet(NamedTuple):
    """A host's spool. Whoever adds to it calls `wake`."""

    spool: Spool
    wake: Callable[[], None]

    def add(self, item: bytes) -> None:
        with self.spool.database.transaction():
            self.spool.add([item])
        self.wake()


class SgsnDisk(Protocol):
    """Where an MBMS SGSN keeps its state and its requests, as `SgsnSender` does."""

    def state(self) -> dict[str, bytes]: ...

    def store(self, output: SgsnOutput) -> None: ...


class Hosted(Protocol):
    @property
    def host(self) -> Host: ...


C = TypeVar("C", bound=Hosted)  # A collector.


class Charging(ABC, Generic[C]):
    """Whatever it is handed is billed exactly once, however links and hosts fail.

    The scenario makes the collectors. A station, on its own host, opens its inlets.
    """

    def __init__(self, network: Network, random: Random, folder: Path) -> None:
        self.rf = Link(network, random, "rf", Tcp(RF_PORT), ordered=True)
        self.ga = Link(network, random, "ga", Udp(gtp_prime.PORT))
        self.folder = folder / "cdr"  # All files, after `finish`.
        self.folder.mkdir()
        self.collectors: list[C] = []
        self.recording: Recording | None = None  # Only the simulator fills it.
        self._network = network
        self._scratch = folder
        self._inlets: dict[tuple[Host, str], Inlet] = {}

    @cached_property
    def cdf(self) -> C:
        return self.collector(self._network.host("cdf"))

    @cached_property
    def cgfs(self) -> list[C]:
        return [self.collector(self._network.host(f"cgf-{n}")) for n in (1, 2)]

    def send_request(self, host: Host, request: bytes) -> None:
        """An ACR, over Rf to the shared CDF."""
        self._inlet(host, "rf", lambda: self.rf_inlet(host, self.cdf)).add(request)

    def records(self) -> Iterator[bytes]:
        """Every CDR that reached billing, after `finish`."""
        return records_in(self.folder)

    @abstractmethod
    def prepare(self) -> None:
        """Say that stations will send to the shared collectors, before any does."""

    @abstractmethod
    def charge_locally(self, host: Host, request: bytes) -> None:
        """An ACR for the host's own CDF, whose records go over Ga to a shared CGF."""

    @abstractmethod
    def collector(self, host: Host, cgfs: list[C] | None = None, jsonl: bool = False) -> C:
        """It makes files, unless it forwards to `cgfs` or writes JSON Lines."""

    @abstractmethod
    def own_collector(self, host: Host, cgfs: list[C] | None = None) -> C:
        """One that is part of the station on its host, which feeds it by `local_inlet`."""

    @abstractmethod
    def rf_inlet(self, host: Host, cdf: C) -> Inlet: ...

    @abstractmethod
    def local_inlet(self, cdf: C) -> Inlet: ...

    @abstractmethod
    def sgsn_disk(self, host: Host) -> SgsnDisk:
        """Its requests go over Rf to the shared CDF."""

    @abstractmethod
    def finish(self) -> None:
        """Run the clock until all is delivered, and gather every file in `folder`."""

    @abstractmethod
    def close(self) -> None: ...

    def _inlet(self, host: Host, way: str, make: Callable[[], Inlet]) -> Inlet:
        if (host, way) not in self._inlets:
            self._inlets[host, way] = make()
        return self._inlets[host, way]

    def _assignments(self, host: Host, data: Path, cgfs: list[C] | None, jsonl: bool) -> list[str]:
        """A collector's settings."""
        return [
            f"data={data}",
            f"node.name={host.name}",
            f"node.address={host.address}",
            f"node.host={host.name}.{REALM}",
            f"node.realm={REALM}",
            "output.cgf=" + ",".join(f"{cgf.host.address}:{gtp_prime.PORT}" for cgf in cgfs or []),
            f"output.jsonl={JSON_LINES if jsonl else 'off'}",
        ]

    def _gather(self, data: Path) -> None:
        """Take the files from a collector's data folder, as billing would."""
        for path in [*Folders.of(data).out.glob("*"), *data.glob(JSON_LINES)]:
            path.rename(self.folder / path.name)


def records_in(folder: Path) -> Iterator[bytes]:
    for name in sources.expand([str(folder)]):
        if name.endswith(JSON_LINES):
            with open(name) as lines:
                yield from (values.encode(json.loads(line)) for line in lines)
        else:
            yield from (found.record for found in framing.records(name, sources.content(name)))
