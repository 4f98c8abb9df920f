"""A device in the network: the procedures that it goes through, and the sending of its packets."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

from celltally.ran.network import nas
from celltally.ran.network.enb import Enb
from celltally.ran.network.mme import Mme
from celltally.ran.network.node import Node
from celltally.ran.network.pgw import Pgw
from celltally.ran.volumes import Cell
from celltally.simulation.ran_volume import packets
from celltally.simulation.ran_volume.packets import UPDATES, VOICE, WEB, Application
from celltally.simulation.ran_volume.station import EnbStation
from celltally.simulation.ran_volume.traffic import DEFAULT_BEARER, VOICE_BEARER, Source
from celltally.simulation.ran_volume.wiring import Wiring
from celltally.wire.s1ap_container import Endpoint

# A script yields the seconds for which it sleeps.
Script = Iterator[float]

_RRC_OCTETS = (70, 180)  # Nominal, for one procedure: RRC itself is not simulated.


class Device:
    """Its draws never depend on the network, so every option and fault gets the same packets."""

    def __init__(
        self,
        wiring: Wiring,
        number: int,
        log_packets: bool = False,
        cell: int | None = None,
        in_bulk: bool = False,
    ) -> None:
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
        self._cell = cell or self._random.choice(wiring.cells)
        self.source = Source(self._random, number, in_bulk)
        self.imsi = self.source.imsi
        self._id = wiring.mme.ask(Mme.subscribe, self.imsi, str(self.source.address))
        self._qci = 9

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
        self.source.attach()
        self._qci = 9
        yield from self._connect("attach", nas.attach_request(self.imsi), None)

    def detach(self) -> Script:
        yield from self._wake()
        yield from self._run("detach", lambda: self._wiring.mme.call(Mme.detach, self._id))

    def attach_anew(self) -> Script:
        yield from self.detach()
        yield from self.attach()

    def release(self) -> Script:
        yield from self._wake()
        yield from self._run("S1 release", lambda: self._enb.call(Enb.release, self._id))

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
        yield from self._wake()
        cell, active = self.source.switch_cell()
        self._enb.call(Enb.set_cell, self._id, Cell(*cell), active)
        self._count_signalling()

    def switch_call(self) -> Script:
        wiring = self._wiring
        self.source.switch_call()
        if self.source.in_call:
            rules = packets.rules(VOICE)
            yield from self._change_bearer(
                "bearer activation",
                lambda: wiring.pgw.call(Pgw.activate_bearer, self.imsi, 7, rules),
            )
            self._burst(VOICE)
        else:
            yield from self._change_bearer(
                "bearer deactivation",
                lambda: wiring.pgw.call(Pgw.deactivate_bearer, self.imsi, VOICE_BEARER),
            )

    def change_qos(self) -> Script:
        self._qci = 8 if self._qci == 9 else 9
        yield from self._modify_default("QoS change")

    def add_flow(self) -> Script:
        if UPDATES not in self.source.ruled:
            self.source.ruled.append(UPDATES)
            yield from self._modify_default("new SDF")

    def _modify_default(self, name: str) -> Script:
        wiring = self._wiring
        change = DEFAULT_BEARER, self._qci, packets.rules(*self.source.ruled)
        yield from self._change_bearer(
            name, lambda: wiring.pgw.call(Pgw.modify_bearer, self.imsi, *change)
        )

    def _change_bearer(self, name: str, begin: Callable[[], None]) -> Script:
        yield from self._wake()
        self._count_signalling()
        yield from self._run(name, begin)

    def _hand_over(self, cell: int, over_x2: bool) -> Script:
        wiring = self._wiring
        while not (self._enb.ask(Enb.serves, self._id) and wiring.host_of(cell).up):
            yield from self._wake()
            yield from _until(lambda: wiring.host_of(cell).up)
        self.engaged = (self._cell, cell)
        self.procedures["X2 handover" if over_x2 else "S1 handover"] += 1
        source, target = self._enb, wiring.enbs[cell]
        # Packets go on while the handover is prepared. The eNBs forward none to each other, so the
        # preparation is not let finish before the last is through.
        source.hold_signalling()
        source.call(Enb.hand_over, self._id, cell, over_x2=over_x2)
        self._burst(WEB)
        source.release_signalling()
        yield from _until(
            lambda: target.ask(Enb.expects, self._id) and not source.ask(Enb.serves, self._id)
        )
        self._cell = cell
        target.call(Enb.arrive, self._id)
        yield from self._settle()
        self._configure_radio()

    def _wake(self) -> Script:
        """Be connected: it may have been idle, or its eNB may have restarted."""
        if not self._enb.ask(Enb.serves, self._id):
            yield from self._connect("service request", nas.SERVICE_REQUEST, self._id)

    def _connect(self, name: str, message: bytes, tmsi: int | None) -> Script:
        yield from _until(lambda: self._wiring.host_of(self._cell).up)
        self.engaged = (self._cell,)
        self.procedures[name] += 1
        self._enb.call(Enb.connect, message, tmsi)
        yield from _until(lambda: self._enb.ask(Enb.serves, self._id))
        yield from self._settle()
        self._configure_radio()

    def _run(self, name: str, begin: Callable[[], None]) -> Script:
        self.engaged = (self._cell,)
        self.procedures[name] += 1
        begin()
        yield from self._settle()

    def _settle(self) -> Script:
        yield from _until(lambda: not self._is_in_procedure())
        self.engaged = ()

    def _is_in_procedure(self) -> bool:
        """The core is asked last: a procedure that has ended at the eNBs may go on there."""
        wiring = self._wiring
        return (
            any(wiring.enbs[cell].ask(Node.is_busy, self._id) for cell in self.engaged)
            or wiring.pgw.ask(Node.is_busy, self.imsi)
            or wiring.mme.ask(Node.is_busy, self._id)
        )

    def _configure_radio(self) -> None:
        for cell in self.source.secondary:
            self._enb.call(Enb.set_cell, self._id, Cell(*cell), True)
        self._count_signalling()

    def _count_signalling(self) -> None:
        self.signalling += sum(_RRC_OCTETS)
        self._enb.call(Enb.signalling, self._id, *_RRC_OCTETS)

    def _is_late(self) -> bool:
        self.cut_short = self._wiring.world.clock.now > self._until
        return self.cut_short

    def _other_cell(self) -> int:
        cells = self._wiring.cells
        return cells[(cells.index(self._cell) + self._random.randrange(1, len(cells))) % len(cells)]

    @property
    def _enb(self) -> EnbStation:
        return self._wiring.enbs[self._cell]

    # Packets

    def exchange(self) -> Script:
        application = self.source.application()
        yield from self._wake()
        self._burst(application)

    def _burst(self, application: Application) -> None:
        if self._is_late():
            return
        burst = self.source.burst(application, self._cell)
        for packet in burst if self._log_packets else ():
            tunnel = self._enb.ask(Enb.tunnel, self._id, packet.bearer_id)
            self.log[tunnel].append((self._wiring.world.clock.now, len(packet.octets)))
        self._wiring.carry(self._cell, self._id, burst)


def _until(condition: Callable[[], bool]) -> Script:
    pause = 0.02
    while not condition():
        yield pause
        pause = min(2 * pause, 1)
