"""A device and its servers: what they do, and the truth about what they sent."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from celltally.ran.accounting import Cells, shares
from celltally.ran.network import nas
from celltally.ran.network.enb import Enb
from celltally.ran.network.mme import DEFAULT_BEARER, Mme
from celltally.ran.network.pgw import Pgw
from celltally.ran.volumes import Cell
from celltally.simulation.ran_volume import packets
from celltally.simulation.ran_volume.packets import OTHER, UPDATES, VIDEO, VOICE, WEB, Application
from celltally.simulation.ran_volume.wiring import Wiring
from celltally.wire.s1ap_container import Endpoint

# A script yields the seconds for which it sleeps.
Script = Iterator[float]

LAA, WLAN = Cell("lAA", 2), Cell("wLAN", 3)

_FIRST_IPV4 = IPv4Address("100.64.0.0")
_FIRST_IPV6 = IPv6Address("2001:db8:8000::1")
_VOICE_BEARER = DEFAULT_BEARER + 1
_RRC_OCTETS = (70, 180)  # Nominal, for one procedure: RRC itself is not simulated.


class Traffic(NamedTuple):
    """What the truth is kept by."""

    charging_id: int
    service: int | None
    secondary: bool
    uplink: bool


class Device:
    """Its draws never depend on the network, so every option and fault gets the same packets."""

    def __init__(
        self, wiring: Wiring, number: int, log_packets: bool = False, cell: int | None = None
    ) -> None:
        self.imsi = f"00101{number:010}"
        self.truth: Counter[Traffic] = Counter()
        self.signalling = 0  # Octets, both ways.
        self.procedures: Counter[str] = Counter()
        self.engaged: tuple[int, ...] = ()  # The cells of the procedure that it is in.
        # By the eNB's end of the tunnel: each packet's time and octets.
        self.log: defaultdict[Endpoint, list[tuple[float, int]]] = defaultdict(list)
        self.cut_short = False  # The network kept it waiting until its time was up.
        self._until = math.inf
        self._log_packets = log_packets
        self._wiring = wiring
        self._random = wiring.world.random(f"device {number}")
        address = _FIRST_IPV6 + (number << 64) if number % 3 == 0 else _FIRST_IPV4 + number
        self._address = address.packed
        self._id = wiring.mme.subscribe(self.imsi, str(address))
        self._cell = cell or self._random.choice(wiring.cells)
        self._secondary = [self._random.choice((LAA, WLAN))]
        self._default = [WEB, VIDEO]  # The applications that the default bearer has rules for.
        self._qci = 9
        self._in_call = False
        self._datagrams = 0

    def live(self, seconds: float, pace: float, until: float) -> Script:
        """Be active for `seconds`, waits for the network apart, but not beyond the time `until`."""
        actions: dict[Callable[[], Script], int] = {
            self.exchange: 66,
            self.switch_cell: 12,
            self.hand_over_x2: 5,
            self.hand_over_s1: 4,
            self.go_idle: 4,
            self.switch_call: 4,
            self.change_qos: 2,
            self.add_flow: 2,
            self.attach_anew: 1,
        }
        self._until = until
        yield self._random.uniform(0, min(pace, seconds / 4))
        yield from self.attach()
        yield from self.exchange()
        while (seconds := seconds - (pause := self._random.expovariate(1 / pace))) > 0:
            yield pause
            if self._is_late():
                break
            yield from self._random.choices(list(actions), list(actions.values()))[0]()
        yield from self.detach()

    # Procedures

    def attach(self) -> Script:
        self._default, self._qci, self._in_call = [WEB, VIDEO], 9, False
        yield from self._connect("attach", nas.attach_request(self.imsi), None)

    def detach(self) -> Script:
        yield from self._wake()
        yield from self._run(
            "detach", lambda: self._wiring.call(self._wiring.mme, Mme.detach, self._id)
        )

    def attach_anew(self) -> Script:
        yield from self.detach()
        yield from self.attach()

    def release(self) -> Script:
        yield from self._wake()
        yield from self._run(
            "S1 release", lambda: self._wiring.call(self._enb, Enb.release, self._id)
        )

    def go_idle(self) -> Script:
        """It comes back with a service request, or from another cell with a tracking area update."""
        moved, cell = self._random.random() < 0.4, self._other_cell()
        yield from self.move_while_idle(cell) if moved else self.release()

    def move_while_idle(self, cell: int) -> Script:
        yield from self.release()
        yield 2
        self._cell = cell
        yield from self._connect("TAU", nas.tracking_area_update(self._id), self._id)

    def hand_over_x2(self, cell: int | None = None) -> Script:
        yield from self._hand_over(cell or self._other_cell(), over_x2=True)

    def hand_over_s1(self, cell: int | None = None) -> Script:
        yield from self._hand_over(cell or self._other_cell(), over_x2=False)

    def switch_cell(self) -> Script:
        cell = self._random.choice((LAA, WLAN))
        yield from self._wake()
        active = cell not in self._secondary
        (self._secondary.append if active else self._secondary.remove)(cell)
        self._wiring.call(self._enb, Enb.set_cell, self._id, cell, active)
        self._count_signalling()

    def switch_call(self) -> Script:
        wiring, self._in_call = self._wiring, not self._in_call
        if self._in_call:
            rules = packets.rules(VOICE)
            yield from self._change_bearer(
                "bearer activation",
                lambda: wiring.call(wiring.pgw, Pgw.activate_bearer, self.imsi, 7, rules),
            )
            self._burst(VOICE)
        else:
            yield from self._change_bearer(
                "bearer deactivation",
                lambda: wiring.call(wiring.pgw, Pgw.deactivate_bearer, self.imsi, _VOICE_BEARER),
            )

    def change_qos(self) -> Script:
        self._qci = 8 if self._qci == 9 else 9
        yield from self._modify_default("QoS change")

    def add_flow(self) -> Script:
        if UPDATES not in self._default:
            self._default.append(UPDATES)
            yield from self._modify_default("new SDF")

    def _modify_default(self, name: str) -> Script:
        wiring, change = self._wiring, (DEFAULT_BEARER, self._qci, packets.rules(*self._default))
        yield from self._change_bearer(
            name, lambda: wiring.call(wiring.pgw, Pgw.modify_bearer, self.imsi, *change)
        )

    def _change_bearer(self, name: str, begin: Callable[[], None]) -> Script:
        yield from self._wake()
        self._count_signalling()
        yield from self._run(name, begin)

    def _hand_over(self, cell: int, over_x2: bool) -> Script:
        wiring = self._wiring
        while not (self._enb.serves(self._id) and wiring.host_of(cell).up):
            yield from self._wake()
            yield from _until(lambda: wiring.host_of(cell).up)
        self.engaged = (self._cell, cell)
        self.procedures["X2 handover" if over_x2 else "S1 handover"] += 1
        source, target = self._enb, wiring.enbs[cell]
        wiring.call(source, Enb.hand_over, self._id, cell, over_x2=over_x2)
        self._burst(WEB)  # Packets go on while the handover is prepared.
        yield from _until(lambda: target.expects(self._id) and not source.serves(self._id))
        self._cell = cell
        wiring.call(target, Enb.arrive, self._id)
        yield from self._settle()
        self._configure_radio()

    def _wake(self) -> Script:
        """Be connected: it may have been idle, or its eNB may have restarted."""
        if not self._enb.serves(self._id):
            yield from self._connect("service request", nas.SERVICE_REQUEST, self._id)

    def _connect(self, name: str, message: bytes, tmsi: int | None) -> Script:
        yield from _until(lambda: self._wiring.host_of(self._cell).up)
        self.engaged = (self._cell,)
        self.procedures[name] += 1
        self._wiring.call(self._enb, Enb.connect, message, tmsi)
        yield from _until(lambda: self._enb.serves(self._id))
        yield from self._settle()
        self._configure_radio()

    def _run(self, name: str, begin: Callable[[], None]) -> Script:
        self.engaged = (self._cell,)
        self.procedures[name] += 1
        begin()
        yield from self._settle()

    def _settle(self) -> Script:
        wiring = self._wiring
        nodes = [wiring.mme, *(wiring.enbs[cell] for cell in self.engaged)]
        yield from _until(
            lambda: (
                not wiring.pgw.is_busy(self.imsi) and not any(n.is_busy(self._id) for n in nodes)
            )
        )
        self.engaged = ()

    def _configure_radio(self) -> None:
        for cell in self._secondary:
            self._wiring.call(self._enb, Enb.set_cell, self._id, cell, True)
        self._count_signalling()

    def _count_signalling(self) -> None:
        self.signalling += sum(_RRC_OCTETS)
        self._wiring.call(self._enb, Enb.signalling, self._id, *_RRC_OCTETS)

    def _is_late(self) -> bool:
        self.cut_short = self._wiring.world.clock.now > self._until
        return self.cut_short

    def _other_cell(self) -> int:
        cells = self._wiring.cells
        return cells[(cells.index(self._cell) + self._random.randrange(1, len(cells))) % len(cells)]

    @property
    def _enb(self) -> Enb:
        return self._wiring.enbs[self._cell]

    # Packets

    def exchange(self) -> Script:
        choices = [WEB, WEB, VIDEO, VIDEO, UPDATES, OTHER, *[VOICE] * 3 * self._in_call]
        application = self._random.choice(choices)
        yield from self._wake()
        self._burst(application)

    def _burst(self, application: Application) -> None:
        if self._is_late():
            return
        random = self._random
        device = (self._address, 40000 + random.randrange(4))
        server = (application.server(self._address), application.port)
        has_rule = application is VOICE or application in self._default
        bearer = _VOICE_BEARER if application is VOICE else DEFAULT_BEARER
        for n in range(random.randint(6, 20)):
            uplink = n == 0 or random.random() < 0.3
            most = application.uplink_size if uplink else application.downlink_size
            self._datagrams += 1
            ends = (device, server) if uplink else (server, device)
            size = random.randint(most // 4, most)
            pieces = packets.datagram(application.protocol, *ends, size, self._datagrams)
            service = application.service if has_rule else None
            if len(pieces) > 1 and random.random() < 0.05:
                pieces, service = pieces[1:], None  # With its first lost, a fragment has no ports.
            for packet in pieces:
                self._send(packet, bearer, service, uplink)

    def _send(self, packet: bytes, bearer: int, service: int | None, uplink: bool) -> None:
        wiring, cells = self._wiring, self._schedule(len(packet))
        charging_id = wiring.pgw.charging_id(self.imsi, bearer)
        for cell, octets in shares(packet, cells).items():
            self.truth[Traffic(charging_id, service, cell.type != "primary", uplink)] += octets
        if self._log_packets:
            self.log[self._enb.tunnel(self._id, bearer)].append(
                (wiring.world.clock.now, len(packet))
            )
        if uplink:
            wiring.call(self._enb, Enb.uplink, self._id, bearer, packet, cells)
        else:
            wiring.downlink(packet, cells)

    def _schedule(self, size: int) -> Cells:
        primary = Cell("primary", self._cell)
        if not self._secondary or self._random.random() < 0.35:
            return primary
        cell = self._random.choice(self._secondary)
        if cell is LAA and self._random.random() < 0.1:  # RLC put its segments on both carriers.
            part = self._random.randrange(1, size)
            return {primary: part, LAA: size - part}
        return cell


def _until(condition: Callable[[], bool]) -> Script:
    pause = 0.02
    while not condition():
        yield pause
        pause = min(2 * pause, 1)
