"""The network's layout, with a station for each node, and the way in for packets."""

from __future__ import annotations

from functools import partial
from itertools import groupby
from typing import Any

from celltally.ran.network.mme import Mme
from celltally.ran.network.pgw import Pgw
from celltally.ran.network.plan import Plan
from celltally.ran.network.sgw import Sgw
from celltally.simulation.network import Host
from celltally.simulation.ran_volume import packets
from celltally.simulation.ran_volume.settings import RanSettings
from celltally.simulation.ran_volume.station import Backhaul, EnbStation, N, Observer, Station
from celltally.simulation.ran_volume.traffic import Packet
from celltally.simulation.world import World
from celltally.wire import s1ap, x2ap
from celltally.wire.s1ap_container import Message

UES_PER_ENB = 25


class Wiring:
    """The eNBs, an MME, two S-GWs and a P-GW."""

    def __init__(self, world: World, settings: RanSettings, observer: Observer | None) -> None:
        self.world = world
        self._sent = self._delivered = 0

        count = max(4, settings.ues // UES_PER_ENB)
        enbs = {(n << 8 | 1): world.host(f"enb-{n}") for n in range(1, count + 1)}
        mme, *sgws, pgw = (world.host(name) for name in ("mme", "sgw-1", "sgw-2", "pgw"))
        self.hosts = {host.address: host for host in (*enbs.values(), mme, *sgws, pgw)}
        self._plan = plan = Plan(
            reporting=settings.reporting(),
            mme=mme.address,
            pgw=pgw.address,
            enbs={cell: host.address for cell, host in enbs.items()},
            sgws={cell: sgws[2 * n // count].address for n, cell in enumerate(enbs)},
            realm="ran.example",
            destination_realm="localdomain",
            epoch=world.run_id,
        )
        backhaul, edge = Backhaul(world, plan, self.hosts, observer), world.reachable(self)
        backhaul.set_loss(settings.loss)
        self._backhaul = backhaul
        world.charging.prepare()
        if world.is_real:
            _load_codecs()
        world.progress = lambda: {"IP packets": self._delivered}

        def place(host: Host, node: N) -> Station[N]:
            return world.place(host, partial(Station, backhaul, edge, host, node))

        rules = packets.rules(packets.WEB, packets.VIDEO)
        self.cells = list(enbs)
        self.enbs = {
            cell: world.place(host, partial(EnbStation, backhaul, edge, host, cell))
            for cell, host in enbs.items()
        }
        self.mme = place(mme, Mme(mme.name, mme.address, plan))
        self.sgws = [place(host, Sgw(host.name, host.address, plan)) for host in sgws]
        self.pgw = place(pgw, Pgw(pgw.name, pgw.address, plan, rules))

    def set_loss(self, loss: float) -> None:
        self._backhaul.set_loss(loss)
        stations: list[Station[Any]] = [*self.enbs.values(), self.mme, *self.sgws, self.pgw]
        for station in stations:
            station.set_loss(loss)  # In the lab, each has its own end of the links.

    def host_of(self, cell: int) -> Host:
        return self.hosts[self._plan.enbs[cell]]

    def carry(self, cell: int, ue: int, burst: list[Packet]) -> None:
        """Send a device's packets, both ways, and return when all are through."""
        enb = self.enbs[cell]
        enb.schedule([packet for packet in burst if not packet.uplink])
        if self.world.is_real:  # Each call waits for a process to be run, so make few.
            burst = sorted(burst, key=lambda packet: packet.uplink)
        for uplink, run in groupby(burst, lambda packet: packet.uplink):
            if uplink:
                enb.take_uplink(ue, list(run))
            else:
                self.pgw.call_for_each(Pgw.downlink, [packet.octets for packet in run])
        self._sent += len(burst)
        self.world.await_instant(lambda: self._delivered >= self._sent, "an IP packet")

    def deliver(self) -> None:
        self._delivered += 1


def _load_codecs() -> None:
    """Each takes half a second at its first use. Loaded now, the lab's processes inherit them."""
    s1ap.encode(Message("ResetAcknowledge"))
    x2ap.encode(Message("UEContextRelease", None, 1, 1))
