"""The simulator's back end: the production senders, CDF and CGF, in virtual time."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from random import Random

from celltally.charging.rf.identity import Identity
from celltally.collector.outputs.forwarding import LedgerOutbox
from celltally.mbms.sgsn import SgsnOutput
from celltally.senders.ga_outbox import GaOutbox, SpoolOutbox
from celltally.senders.spool import Spool
from celltally.settings import configuration
from celltally.simulation.charging import NO_LIMIT, REALM, Charging, Inlet, SgsnDisk
from celltally.simulation.collector import Collector, unsynced
from celltally.simulation.network import Host, Network
from celltally.simulation.uplinks import GaUplink, RfUplink
from celltally.wire.cdr_file import Closure
from celltally.wire.release import OWN_RELEASE

_HEALING = 900  # Seconds of draining after which links stop losing, so that even a dead one ends.


class _SgsnDisk:
    def __init__(self, send: Callable[[bytes], None]) -> None:
        self._send = send
        self._state: dict[str, bytes] = {}

    def state(self) -> dict[str, bytes]:
        return self._state

    def store(self, output: SgsnOutput) -> None:
        for key, value in output.state.items():
            if value is None:
                self._state.pop(key, None)
            else:
                self._state[key] = value
        for request in output.requests:
            self._send(request)


class BackEnd(Charging[Collector]):
    """Collectors and senders on simulated links, each with a store of its own."""

    def __init__(self, network: Network, random: Random, folder: Path, run_id: int) -> None:
        super().__init__(network, random, folder)
        self._run_id = run_id
        self._uplinks: list[RfUplink | GaUplink] = []
        self._spools = 0
        self._stores = ExitStack()

    def prepare(self) -> None:
        """Here each is made when it is first needed."""

    def charge_locally(self, host: Host, request: bytes) -> None:
        def inlet() -> Inlet:
            return self.local_inlet(self.collector(host, self.cgfs), has_sessions=True)

        self._inlet(host, "local", inlet).add(request)

    def sgsn_disk(self, host: Host) -> SgsnDisk:
        return _SgsnDisk(partial(self.send_request, host))

    def send_record(self, host: Host, record: bytes) -> None:
        """A finished CDR, over Ga to the shared CGFs."""
        self._inlet(host, "ga", lambda: self._ga_inlet(host)).add(record)
        if self.recording:
            self.recording.records.add(record)

    def finish(self) -> None:
        self._drain()
        for collector in self.collectors:
            collector.close_sessions()
        self._drain()
        for collector in self.collectors:
            if collector.is_used:
                collector.publish(Closure.NORMAL)
                self._gather(collector.settings.data)

    def collector(
        self, host: Host, cgfs: list[Collector] | None = None, jsonl: bool = False
    ) -> Collector:
        data = self._scratch / f"collector-{len(self.collectors)}"
        assignments = self._assignments(host, data, cgfs, jsonl)
        settings = configuration.build(configuration.from_assignments(assignments))
        collector = Collector(host, self._network.clock, settings)
        self.collectors.append(collector)
        if cgfs:
            collector.on_records = self._ga_uplink(host, LedgerOutbox(collector.ledger), cgfs)
        return collector

    def own_collector(self, host: Host, cgfs: list[Collector] | None = None) -> Collector:
        return self.collector(host, cgfs)

    def rf_inlet(self, host: Host, cdf: Collector) -> Inlet:
        spool = self._spool()
        uplink = RfUplink(host, self.rf, Identity(f"{host.name}.{REALM}", REALM), spool, cdf)
        self._uplinks.append(uplink)
        if self.recording:
            cdf.on_request, self.recording.used_rf = self.recording.requests.add, True
        return Inlet(spool, uplink.wake)

    def local_inlet(self, cdf: Collector, has_sessions: bool = False) -> Inlet:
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
        spool = Spool(path, "a simulated host", NO_LIMIT, self._run_id << 24 | self._spools)
        unsynced(spool.database)
        return self._stores.enter_context(closing(spool))

    def _drain(self) -> None:
        clock = self._network.clock
        healing = clock.now + _HEALING
        while not all(c.is_idle for c in self.collectors) or not all(
            u.is_idle for u in self._uplinks
        ):
            clock.run_for(2)
            if clock.now >= healing:
                self.rf.loss = self.ga.loss = 0
