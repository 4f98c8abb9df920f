"""An eNB, MME or gateway on its host: its timer, and the sending and receiving of its messages."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from typing import Concatenate, Generic, ParamSpec, Protocol, TypeVar

from celltally.ran.accounting import Cells
from celltally.ran.network.enb import Enb
from celltally.ran.network.node import Channel, Node, Send
from celltally.ran.network.plan import Plan
from celltally.ran.volumes import Cell
from celltally.simulation.clock import Timer
from celltally.simulation.network import Host
from celltally.simulation.ran_volume.traffic import Packet
from celltally.simulation.world import World
from celltally.wire import gtpu, gtpv2, s1ap, x2ap
from celltally.wire.pcap_writer import Sctp, Udp

_REORDERING = 0.5  # Seconds of jitter on links that lose.
_SCTP_TIMEOUT = 1  # Seconds: RTO.Min (RFC 9260 16).

N = TypeVar("N", bound=Node)
T = TypeVar("T")
P = ParamSpec("P")
Observer = Callable[[Node, Send], None]  # Sees each signalling message as its node sends it.


class Edge(Protocol):
    """What lies beyond the network: the radio and the internet."""

    def deliver(self) -> None:
        """A packet has left the network."""


class Backhaul:
    """The links between the nodes. Signalling takes time, and may be lost; user data never is."""

    def __init__(
        self, world: World, plan: Plan, hosts: dict[str, Host], observer: Observer | None
    ) -> None:
        self.world = world
        self.plan = plan
        self.hosts = hosts  # By address.
        self.observer = observer
        self.loss = 0.0
        self.random = world.random("sctp")
        link = world.link
        self.sctp = {
            Channel.S1AP: link("s1-mme", Sctp(s1ap.PORT, s1ap.PAYLOAD_PROTOCOL), ordered=True),
            Channel.X2AP: link("x2", Sctp(x2ap.PORT, x2ap.PAYLOAD_PROTOCOL), ordered=True),
        }
        self.udp = {
            Channel.S11: link("s11", Udp(gtpv2.PORT)),
            Channel.S5: link("s5", Udp(gtpv2.PORT)),
            Channel.S1U_CONTROL: link("s1-u", Udp(gtpv2.PORT)),
            Channel.S1U_REPORT: link("s1-u", Udp(gtpu.PORT)),
        }
        self.gtp_c, self.gtp_u = self.udp[Channel.S11], self.udp[Channel.S1U_REPORT]

    def set_loss(self, loss: float) -> None:
        """A link that loses datagrams also repeats half as many, and reorders them."""
        self.loss = self.world.charging.rf.loss = loss
        for link in (*self.udp.values(), self.world.charging.ga):
            link.loss, link.repeat, link.jitter = loss, loss / 2, _REORDERING if loss else 0


class Station(Generic[N]):
    """The driver of one node."""

    def __init__(self, backhaul: Backhaul, edge: Edge, host: Host, node: N) -> None:
        self.node = node
        self._backhaul = backhaul
        self._edge = edge
        self._host = host
        self._clock = backhaul.world.clock
        self._timer = Timer(self._clock, lambda: self.call(Node.tick))
        self._associations: defaultdict[Host, deque[Send]] = defaultdict(deque)
        self._held: list[Send] | None = None
        for channel, link in backhaul.sctp.items():
            link.listen(host, partial(self._receive, channel))
        backhaul.gtp_c.listen(host, self._receive_gtp_c)
        backhaul.gtp_u.listen(host, self._receive_gtp_u)

    def call(
        self,
        input: Callable[Concatenate[N, float, P], list[Send]],
        /,
        *arguments: P.args,
        **options: P.kwargs,
    ) -> None:
        """Give the node one of its inputs, and send what it returns."""
        sends = input(self.node, self._clock.now, *arguments, **options)
        self._timer.set(self.node.deadline)
        for send in sends:
            self._route(send)

    def call_for_each(self, input: Callable[[N, float, T], list[Send]], items: list[T]) -> None:
        for item in items:
            self.call(input, item)

    def ask(
        self, question: Callable[Concatenate[N, P], T], /, *arguments: P.args, **options: P.kwargs
    ) -> T:
        """Call a method of the node that needs no time and sends nothing."""
        return question(self.node, *arguments, **options)

    def hold_signalling(self) -> None:
        self._held = []

    def release_signalling(self) -> None:
        held, self._held = self._held or [], None
        for send in held:
            self._signal(send)

    def set_loss(self, loss: float) -> None:
        self._backhaul.set_loss(loss)

    def is_idle(self) -> bool:
        return self.node.deadline is None and not any(self._associations.values())

    def _receive(self, channel: Channel, octets: bytes, peer: Host) -> None:
        self.call(Node.receive, channel, peer.address, octets)

    def _receive_gtp_c(self, octets: bytes, peer: Host) -> None:
        """Three interfaces share the port, and their ends tell them apart."""
        plan, ends = self._backhaul.plan, (self._host.address, peer.address)
        otherwise = Channel.S11 if plan.mme in ends else Channel.S1U_CONTROL
        self._receive(Channel.S5 if plan.pgw in ends else otherwise, octets, peer)

    def _receive_gtp_u(self, octets: bytes, peer: Host) -> None:
        on_s5 = self._backhaul.plan.pgw in (self._host.address, peer.address)
        self._receive(Channel.S5U if on_s5 else Channel.S1U, octets, peer)

    def _route(self, send: Send) -> None:
        backhaul, channel = self._backhaul, send.channel
        if channel is Channel.S1U or channel is Channel.S5U:
            backhaul.gtp_u.deliver(send.octets, self._host, backhaul.hosts[send.to])
        elif channel is Channel.RADIO or channel is Channel.SGI:
            self._edge.deliver()
        elif self._held is None:
            self._signal(send)
        else:
            self._held.append(send)

    def _signal(self, send: Send) -> None:
        backhaul, channel = self._backhaul, send.channel
        if backhaul.observer:
            backhaul.observer(self.node, send)
        if channel is Channel.RF:
            backhaul.world.charging.send_request(self._host, send.octets)
        elif channel is Channel.OWN_CDF:
            backhaul.world.charging.charge_locally(self._host, send.octets)
        elif channel in backhaul.udp:
            backhaul.udp[channel].post(self._host, backhaul.hosts[send.to], send.octets)
        else:
            queue = self._associations[backhaul.hosts[send.to]]
            queue.append(send)
            if len(queue) == 1:
                self._drain(queue)

    def _drain(self, queue: deque[Send]) -> None:
        """SCTP loses nothing, but all that follows a lost message waits for its resending."""
        backhaul = self._backhaul
        while queue:
            channel, to, octets = queue[0]
            lost = backhaul.loss > 0 and backhaul.random.random() < backhaul.loss
            backhaul.sctp[channel].post(self._host, backhaul.hosts[to], octets, lost=lost)
            if lost:
                self._clock.after(_SCTP_TIMEOUT, self._drain, queue)
                return
            queue.popleft()


class EnbStation(Station[Enb]):
    """The driver of an eNB, which has a radio, and can restart."""

    def __init__(self, backhaul: Backhaul, edge: Edge, host: Host, cell: int) -> None:
        self._new_enb = partial(Enb, host.name, host.address, backhaul.plan, cell)
        super().__init__(backhaul, edge, host, self._new_enb(host.restarts))
        self._scheduled: list[Packet] = []
        host.on_crash.append(self._crash)
        host.on_start.append(lambda: self.call(Enb.announce_restart))

    def take_uplink(self, ue: int, packets: list[Packet]) -> None:
        for packet in packets:
            self.call(Enb.uplink, ue, packet.bearer_id, packet.octets, _cells(packet))

    def schedule(self, downlink: list[Packet]) -> None:
        """The packets that are about to come, with the cells that the radio will choose for them."""
        self._scheduled = downlink

    def _receive_gtp_u(self, octets: bytes, peer: Host) -> None:
        packet = next(each for each in self._scheduled if octets.endswith(each.octets))
        self._scheduled.remove(packet)
        self.call(Enb.downlink, octets, _cells(packet))

    def _crash(self) -> None:
        self.node = self._new_enb(self._host.restarts)
        while self._associations:
            self._associations.popitem()[1].clear()


def _cells(packet: Packet) -> Cells:
    return {Cell(*cell): share for cell, share in packet.cells.items()}
