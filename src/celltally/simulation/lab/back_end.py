"""The lab's back end: real collectors, and the senders that a node would embed."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from random import Random
from typing import NamedTuple

from celltally.charging.rf.identity import Identity
from celltally.charging.rf.sending import RfSending
from celltally.mbms import SgsnSender
from celltally.monitoring.integrated_cdf import integrated_cdf
from celltally.senders.durable import claimed_spool
from celltally.senders.rf_worker import RfWorker
from celltally.senders.spool import Spool
from celltally.settings import configuration
from celltally.simulation.charging import NO_LIMIT, REALM, RF_PORT, Charging, Inlet, SgsnDisk
from celltally.simulation.lab.clock import PATIENCE, RealClock
from celltally.simulation.lab.relays import GA_BEHIND, RF_BEHIND, GaRelay, relay_rf
from celltally.simulation.lab.serve import Serve
from celltally.simulation.lab.station import SENDERS, Call, StationProcess
from celltally.simulation.network import Host, Network

_OWN_CDF = "own-cdf"  # In the name of the data folder of a collector that is part of a station.


class Collector(NamedTuple):
    host: Host
    data: Path
    assignments: list[str]
    forwards: bool
    serve: Serve | None = None  # Unless it is part of a station.


class LabBackEnd(Charging[Collector]):
    """In the scenario's process it has the collectors, and in a station's that host's senders."""

    def __init__(
        self,
        network: Network,
        clock: RealClock,
        random: Random,
        folder: Path,
        stations: list[StationProcess],
    ) -> None:
        super().__init__(network, random, folder)
        self.serves: list[Serve] = []
        self._clock = clock
        self._stations = stations
        self._senders = ExitStack()
        self._delivered: list[Callable[[], bool]] = []  # Whether each sender has done.

    # In the scenario's process

    def prepare(self) -> None:
        _ = self.cdf

    def collector(
        self, host: Host, cgfs: list[Collector] | None = None, jsonl: bool = False
    ) -> Collector:
        relay_rf(self._clock, self.rf, host)
        GaRelay(self._clock, self.ga, host)
        plan = self._plan(host, "serve", cgfs, jsonl, rf=True, ga=True)
        serve = Serve(host, self._scratch, self._clock, plan.assignments)
        self.serves.append(serve)
        self.collectors.append(plan._replace(serve=serve))
        serve.start()
        serve.wait_until_ready()
        return self.collectors[-1]

    def own_collector(self, host: Host, cgfs: list[Collector] | None = None) -> Collector:
        if not cgfs:  # It has a CGF, which others may use.
            GaRelay(self._clock, self.ga, host)
        self.collectors.append(self._plan(host, _OWN_CDF, cgfs, ga=not cgfs))
        return self.collectors[-1]

    def finish(self) -> None:
        for link in (self.rf, self.ga):
            link.loss = link.repeat = link.jitter = 0
        self._clock.run_to(lambda: all(host.up for host in self._network.hosts.values()))
        for serve in self.serves:
            serve.wait_until_ready()
        for station in self._stations:
            if not self._clock.run_to(
                partial(station.call, Call(SENDERS, "has_delivered", (), {}))
            ):
                raise station.failure(f"its charges were not taken within {PATIENCE} s")
        for station in self._stations:
            station.call(Call(SENDERS, "stop_senders", (), {}))
            station.kill()
        for collector in self.collectors:
            if collector.serve and collector.forwards:
                collector.serve.flush()
        for serve in self.serves:
            serve.stop()
        for collector in self.collectors:
            self._gather(collector.data)

    def close(self) -> None:
        for process in (*self._stations, *self.serves):
            process.kill()

    # In a station's process

    def charge_locally(self, host: Host, request: bytes) -> None:
        self._own_inlet(host).add(request)

    def rf_inlet(self, host: Host, cdf: Collector) -> Inlet:
        spool = self._spool(host, "rf")
        identity = Identity(f"{host.name}.{REALM}", REALM)
        begin = partial(RfSending, identity, [f"{cdf.host.address}:{RF_PORT}"], spool)
        worker = self._senders.enter_context(RfWorker(spool.database, begin))
        self._delivered.append(spool.is_empty)
        self._inlets[host, "rf"] = inlet = Inlet(spool, worker.wake)
        return inlet

    def local_inlet(self, cdf: Collector) -> Inlet:
        spool = self._spool(cdf.host, "local")
        choices = configuration.from_assignments(cdf.assignments)
        worker = self._senders.enter_context(integrated_cdf(spool, choices))
        self._delivered.append(lambda: spool.is_empty() and worker.deliver(time.monotonic()))
        self._inlets[cdf.host, "local"] = inlet = Inlet(spool, worker.wake)
        return inlet

    def sgsn_disk(self, host: Host) -> SgsnDisk:
        folder, cdf = self._scratch / f"{host.name}-sgsn", f"{self.cdf.host.address}:{RF_PORT}"
        sender = SgsnSender(folder, cdf, host=f"{host.name}.{REALM}", realm=REALM)
        self._delivered.append(lambda: not sender.pending)
        return self._senders.enter_context(sender)

    def resume(self, host: Host) -> None:
        """Send what an earlier life left in a spool, though this one may have nothing to add."""
        if (self._scratch / f"{host.name}-rf").exists():
            self._inlet(host, "rf", lambda: self.rf_inlet(host, self.cdf))
        if (self._scratch / f"{host.name}-local").exists():
            self._own_inlet(host)

    def has_delivered(self) -> bool:
        return all(is_done() for is_done in self._delivered)

    def stop_senders(self) -> None:
        self._senders.close()

    def _own_inlet(self, host: Host) -> Inlet:
        return self._inlet(
            host, "local", lambda: self.local_inlet(self._plan(host, _OWN_CDF, [self.cdf]))
        )

    def _spool(self, host: Host, way: str) -> Spool:
        folder = self._scratch / f"{host.name}-{way}"
        return self._senders.enter_context(claimed_spool(folder, "a lab host", NO_LIMIT))

    def _plan(
        self,
        host: Host,
        kind: str,
        cgfs: list[Collector] | None,
        jsonl: bool = False,
        rf: bool = False,
        ga: bool = False,
    ) -> Collector:
        data = self._scratch / f"{host.name}-{kind}"
        assignments = [
            *self._assignments(host, data, cgfs, jsonl),
            f"rf.listen={f'{host.address}:{RF_BEHIND}' if rf else 'off'}",
            f"ga.listen={f'{host.address}:{GA_BEHIND}' if ga else 'off'}",
            "http.listen=off",
            f"output.cgf_source={host.address}:0",
        ]
        return Collector(host, data, assignments, bool(cgfs))
