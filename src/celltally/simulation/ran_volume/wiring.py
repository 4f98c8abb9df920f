"""The nodes on their hosts, and the links between them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Concatenate, ParamSpec, TypeVar

from celltally.ran.accounting import Cells
from celltally.ran.network.enb import Enb
from celltally.ran.network.mme import Mme
from celltally.ran.network.node import Channel, Node, Send
from celltally.ran.network.pgw import Pgw
from celltally.ran.network.plan import Plan
from celltally.ran.network.sgw import Sgw
from celltally.simulation.clock import Timer
from celltally.simulation.network import Host
from celltally.simulation.ran_volume import packets
from celltally.simulation.ran_volume.settings import RanSettings
from celltally.simulation.world import World
from celltally.wire import gtpu, gtpv2, s1ap, x2ap
from celltally.wire.pcap_writer import Sctp, Udp

UES_PER_ENB = 25
REORDERING = 0.5  # Seconds of jitter on links that lose.

_SCTP_TIMEOUT = 1  # Seconds: RTO.Min (RFC 9260 16).

N = TypeVar("N", bound=Node)
P = ParamSpec("P")
Observer = Callable[[Node, Send], None]  # Sees each signalling message as its node sends it.


class Wiring:
    """Signalling takes time, and may be lost. User data goes end to end at once, and never is."""

    def __init__(self, world: World, settings: RanSettings, observer: Observer | None) -> None:
        self.world = world
        self._observer = observer
        self._loss = settings.loss
        self._random = world.random("sctp")
        self._associations: dict[tuple[Host, Host], deque[Send]] = {}
        self._scheduled: Cells = {}  # For the downlink packet that is on its way.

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
        self.cells = list(enbs)
        self.mme = Mme(mme.name, mme.address, plan)
        self.pgw = Pgw(pgw.name, pgw.address, plan, packets.rules(packets.WEB, packets.VIDEO))
        self.enbs = {cell: Enb(h.name, h.address, plan, cell) for cell, h in enbs.items()}
        self.sgws = [Sgw(host.name, host.address, plan) for host in sgws]
        self._nodes = {n.address: n for n in (self.mme, self.pgw, *self.sgws, *self.enbs.values())}
        self._timers = {at: Timer(world.clock, partial(self._tick, at)) for at in self._nodes}
        for cell, host in enbs.items():
            host.on_crash.append(partial(self._crash, cell, host))
            host.on_start.append(partial(self._announce, cell))

        link = world.link
        self._sctp = {
            Channel.S1AP: link("s1-mme", Sctp(s1ap.PORT, s1ap.PAYLOAD_PROTOCOL), ordered=True),
            Channel.X2AP: link("x2", Sctp(x2ap.PORT, x2ap.PAYLOAD_PROTOCOL), ordered=True),
        }
        self._udp = {
            Channel.S11: link("s11", Udp(gtpv2.PORT)),
            Channel.S5: link("s5", Udp(gtpv2.PORT)),
            Channel.S1U_CONTROL: link("s1-u", Udp(gtpv2.PORT)),
            Channel.S1U_REPORT: link("s1-u", Udp(gtpu.PORT)),
        }
        self.set_loss(settings.loss)

    def set_loss(self, loss: float) -> None:
        """A link that loses datagrams also repeats half as many, and reorders them."""
        self._loss = self.world.charging.rf.loss = loss
        for link in (*self._udp.values(), self.world.charging.ga):
            link.loss, link.repeat, link.jitter = loss, loss / 2, REORDERING if loss else 0

    def call(
        self,
        node: N,
        input: Callable[Concatenate[N, float, P], list[Send]],
        /,
        *arguments: P.args,
        **options: P.kwargs,
    ) -> None:
        sends = input(node, self.world.clock.now, *arguments, **options)
        self._timers[node.address].set(node.deadline)
        for send in sends:
            self._route(node, send)

    def downlink(self, packet: bytes, cell: Cells) -> None:
        self._scheduled = cell
        self.call(self.pgw, Pgw.downlink, packet)

    def host_of(self, cell: int) -> Host:
        return self.hosts[self._plan.enbs[cell]]

    def _route(self, node: Node, send: Send) -> None:
        channel = send.channel
        if channel is Channel.S1U or channel is Channel.S5U:
            target = self._nodes[send.to]
            if isinstance(target, Enb):
                self.call(target, Enb.downlink, send.octets, self._scheduled)
            else:
                self.call(target, Node.receive, channel, node.address, send.octets)
        elif channel is not Channel.RADIO and channel is not Channel.SGI:
            self._signal(node, send)

    def _signal(self, node: Node, send: Send) -> None:
        source, channel = self.hosts[node.address], send.channel
        if self._observer:
            self._observer(node, send)
        if channel is Channel.RF:
            self.world.charging.send_request(source, send.octets)
        elif channel is Channel.OWN_CDF:
            self.world.charging.charge_locally(source, send.octets)
        elif channel in self._udp:
            arrive = partial(self._arrive, node.address, send)
            self._udp[channel].send(source, self.hosts[send.to], send.octets, arrive)
        else:
            queue = self._associations.setdefault((source, self.hosts[send.to]), deque())
            queue.append(send)
            if len(queue) == 1:
                self._drain(source, queue)

    def _drain(self, source: Host, queue: deque[Send]) -> None:
        """SCTP loses nothing, but all that follows a lost message waits for its resending."""
        while queue:
            send = queue[0]
            lost = self._loss > 0 and self._random.random() < self._loss
            link, target = self._sctp[send.channel], self.hosts[send.to]
            arrive = partial(self._arrive, source.address, send)
            link.send(source, target, send.octets, arrive, lost=lost)
            if lost:
                self.world.clock.after(_SCTP_TIMEOUT, self._drain, source, queue)
                return
            queue.popleft()

    def _arrive(self, peer: str, send: Send, octets: bytes) -> None:
        self.call(self._nodes[send.to], Node.receive, send.channel, peer, octets)

    def _tick(self, address: str) -> None:
        self.call(self._nodes[address], Node.tick)

    def _crash(self, cell: int, host: Host) -> None:
        enb = Enb(host.name, host.address, self._plan, cell, host.restarts)
        self._nodes[host.address] = self.enbs[cell] = enb
        for ends in [ends for ends in self._associations if host in ends]:
            self._associations.pop(ends).clear()

    def _announce(self, cell: int) -> None:
        self.call(self.enbs[cell], Enb.announce_restart)
