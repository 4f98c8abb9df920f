"""What a scenario hands its charges to: the production senders, CDF and CGF, in virtual time."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import cached_property, partial
from pathlib import Path
from random import Random
from typing import NamedTuple

from celltally.charging.rf.identity import Identity
from celltally.collector.outputs.folders import Folders
from celltally.collector.outputs.forwarding import LedgerOutbox
from celltally.records import values
from celltally.senders.ga_outbox import GaOutbox, SpoolOutbox
from celltally.senders.spool import Spool
from celltally.settings import configuration
from celltally.simulation.collector import Collector, unsynced
from celltally.simulation.network import Host, Link, Network
from celltally.simulation.recording import Recording
from celltally.simulation.uplinks import GaUplink, RfUplink
from celltally.toolbox.files import framing, sources
from celltally.wire import gtp_prime
from celltally.wire.cdr_file import Closure
from celltally.wire.pcap_writer import Tcp, Udp
from celltally.wire.release import OWN_RELEASE

REALM = "sim.example"
JSON_LINES = "billing.jsonl"

_NO_LIMIT = 1 << 60
_HEALING = 900  # Seconds of draining after which links stop losing, so that even a dead one ends.


class Inlet(NamedTuple):
    """A host's spool. Whoever adds to it calls `wake`."""

    spool: Spool
    wake: Callable[[], None]


class BackEnd:
    """Whatever it is handed is billed exactly once, however links and hosts fail.

    Most scenarios need only the first five methods. The rest build other shapes.
    """

    def __init__(self, network: Network, random: Random, folder: Path, run_id: int) -> None:
        self.rf = Link(network, random, "rf", Tcp(3868), ordered=True)
        self.ga = Link(network, random, "ga", Udp(gtp_prime.PORT))
        self.folder = folder / "cdr"  # All files, after `finish`.
        self.folder.mkdir()
        self.collectors: list[Collector] = []
        self.recording: Recording | None = None
        self._network = network
        self._scratch = folder
        self._run_id = run_id
        self._uplinks: list[RfUplink | GaUplink] = []
        self._inlets: dict[tuple[Host, str], Inlet] = {}
        self._spools = 0
        self._stores = ExitStack()

    def send_request(self, host: Host, request: bytes) -> None:
        """An ACR, over Rf to the shared CDF."""
        self._add(host, "rf", request, lambda: self.rf_inlet(host))

    def charge_locally(self, host: Host, request: bytes) -> None:
        """An ACR for the host's own CDF, whose records go over Ga to the shared CGFs."""
        self._add(host, "local", request, lambda: self.local_inlet(self.collector(host, self.cgfs)))

    def send_record(self, host: Host, record: bytes) -> None:
        """A finished CDR, over Ga to the shared CGFs."""
        self._add(host, "ga", record, lambda: self._ga_inlet(host))
        if self.recording:
            self.recording.records.add(record)

    def finish(self) -> None:
        """Run the clock until all is delivered, close open sessions, and publish every file."""
        self._drain()
        for collector in self.collectors:
            collector.close_sessions()
        self._drain()
        for collector in self.collectors:
            if collector.is_used:
                collector.publish(Closure.NORMAL)
                data = collector.settings.data
                for path in [*Folders.of(data).out.glob("*"), *data.glob(JSON_LINES)]:
                    path.rename(self.folder / path.name)

    def records(self) -> Iterator[bytes]:
        """Every CDR that reached billing, after `finish`."""
        return records_in(self.folder)

    @cached_property
    def cdf(self) -> Collector:
        return self.collector(self._network.host("cdf"))

    @cached_property
    def cgfs(self) -> list[Collector]:
        return [self.collector(self._network.host(f"cgf-{n}")) for n in (1, 2)]

    def collector(
        self, host: Host, cgfs: list[Collector] | None = None, jsonl: bool = False
    ) -> Collector:
        """It makes files, unless it forwards to `cgfs` or writes JSON Lines."""
        assignments = [
            f"data={self._scratch / f'collector-{len(self.collectors)}'}",
            f"node.name={host.name}",
            f"node.address={host.address}",
            f"node.host={host.name}.{REALM}",
            f"node.realm={REALM}",
            "output.cgf=" + ",".join(f"{cgf.host.address}:{gtp_prime.PORT}" for cgf in cgfs or []),
            f"output.jsonl={JSON_LINES if jsonl else 'off'}",
        ]
        settings = configuration.build(configuration.from_assignments(assignments))
        collector = Collector(host, self._network.clock, settings)
        self.collectors.append(collector)
        if cgfs:
            collector.on_records = self._ga_uplink(
                host, LedgerOutbox(collector.ledger.database), cgfs
            )
        return collector

    def rf_inlet(self, host: Host, cdf: Collector | None = None) -> Inlet:
        cdf, spool = cdf or self.cdf, self._spool()
        uplink = RfUplink(host, self.rf, Identity(f"{host.name}.{REALM}", REALM), spool, cdf)
        self._uplinks.append(uplink)
        if self.recording:
            cdf.on_request, self.recording.used_rf = self.recording.requests.add, True
        return Inlet(spool, uplink.wake)

    def local_inlet(self, cdf: Collector, has_sessions: bool = True) -> Inlet:
        spool = self._spool()
        if self.recording:
            cdf.on_request = self.recording.requests.add
        return Inlet(spool, partial(cdf.receive_spool, spool, has_sessions))

    def close(self) -> None:
        self._stores.close()
        for collector in self.collectors:
            if collector.is_used:
                collector.ledger.database.close()

    def _ga_inlet(self, host: Host) -> Inlet:
        spool = self._spool()
        return Inlet(spool, self._ga_uplink(host, SpoolOutbox(spool, OWN_RELEASE), self.cgfs))

    def _ga_uplink(self, host: Host, outbox: GaOutbox, cgfs: list[Collector]) -> Callable[[], None]:
        self._uplinks.append(uplink := GaUplink(host, self.ga, outbox, cgfs))
        return uplink.wake

    def _spool(self) -> Spool:
        self._spools += 1
        path = self._scratch / f"spool-{self._spools}.sqlite"
        spool = Spool(path, "a simulated host", _NO_LIMIT, self._run_id << 24 | self._spools)
        unsynced(spool.database)
        return self._stores.enter_context(closing(spool))

    def _add(self, host: Host, way: str, item: bytes, make: Callable[[], Inlet]) -> None:
        if (host, way) not in self._inlets:
            self._inlets[host, way] = make()
        spool, wake = self._inlets[host, way]
        with spool.database.transaction():
            spool.add([item])
        wake()

    def _drain(self) -> None:
        clock = self._network.clock
        healing = clock.now + _HEALING
        while not all(c.is_idle for c in self.collectors) or not all(
            u.is_idle for u in self._uplinks
        ):
            clock.run_for(2)
            if clock.now >= healing:
                self.rf.loss = self.ga.loss = 0


def records_in(folder: Path) -> Iterator[bytes]:
    for name in sources.expand([str(folder)]):
        if name.endswith(JSON_LINES):
            with open(name) as lines:
                yield from (values.encode(json.loads(line)) for line in lines)
        else:
            yield from (found.record for found in framing.records(name, sources.content(name)))
