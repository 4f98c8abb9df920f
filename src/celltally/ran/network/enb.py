"""An eNB: the procedures that start and end its accounting, and each option's way to report."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

from celltally.errors import Malformed
from celltally.ran import flows
from celltally.ran.accounting import Cells, VolumeAccounting, shares
from celltally.ran.enb_cdr import EnbCharging
from celltally.ran.network import carriers
from celltally.ran.network.carriers import Usage
from celltally.ran.network.node import Channel, Node, Procedure, step
from celltally.ran.network.plan import Plan
from celltally.ran.volumes import Cell, CellType, VolumeReport
from celltally.wire import gtpu, gtpv2_values, s1ap, x2ap
from celltally.wire.gtpv2 import MessageType
from celltally.wire.s1ap_container import Endpoint, Erab, Message

_ARRIVAL = "the UE on the radio"


@dataclass(eq=False)
class _Context:
    """An eNB's state for one UE. It has no IMSI, since an eNB is never told one."""

    enb_id: int
    mme_id: int
    erabs: dict[int, Erab] = field(default_factory=dict)  # With the S-GW's end of the tunnel,
    tunnels: dict[int, Endpoint] = field(default_factory=dict)  # and our own.
    accounting: VolumeAccounting = field(init=False)


class Enb(Node):
    """An eNB, from one start to the next: a restart makes a new one.

    UEs go by their MME UE S1AP ID.
    """

    def __init__(self, name: str, address: str, plan: Plan, cell: int, restarts: int = 0) -> None:
        super().__init__(name, address, plan)
        self.cell = cell
        # The top bits tell the lives apart, so that nothing from an earlier one is mistaken.
        self._last_id = self._sequence = (restarts & 0x7F) << 16
        self._last_teid = (restarts & 0xFF) << 24
        self._last_x2_id = 0
        self._served: dict[int, _Context] = {}
        self._downlinks: dict[int, tuple[_Context, int]] = {}
        self._charging = EnbCharging(
            f"{name}.{plan.realm}",
            plan.realm,
            epoch=plan.epoch + restarts,
            destination_realm=plan.destination_realm,
        )

    @property
    def deadline(self) -> float | None:
        deadlines = [super().deadline, *(c.accounting.deadline for c in self._served.values())]
        return min(filter(None, deadlines), default=None)

    def serves(self, ue: int) -> bool:
        return ue in self._served

    def expects(self, ue: int) -> bool:
        return (_ARRIVAL, ue) in self._waiting

    def tunnel(self, ue: int, bearer_id: int) -> Endpoint:
        return self._served[ue].tunnels[bearer_id]

    # What happens on the radio

    @step
    def announce_restart(self) -> None:
        self._to_mme(Message("Reset", cause=s1ap.RESTART))

    @step
    def connect(self, nas: bytes, tmsi: int | None) -> None:
        """An attach, a service request or a tracking area update."""
        enb_id = self._new_id()
        self._to_mme(Message("InitialUEMessage", enb_id=enb_id, cell=self.cell, nas=nas, tmsi=tmsi))

    @step
    def release(self, ue: int) -> None:
        self._start(ue, self._release(self._served[ue]))

    @step
    def hand_over(self, ue: int, cell: int, *, over_x2: bool) -> None:
        procedure = self._hand_out_x2 if over_x2 else self._hand_out_s1
        self._start(ue, procedure(self._served[ue], cell))

    @step
    def arrive(self, ue: int) -> None:
        self._resume((_ARRIVAL, ue), None)

    @step
    def set_cell(self, ue: int, cell: Cell, active: bool) -> None:
        accounting = self._served[ue].accounting
        (accounting.activate_cell if active else accounting.deactivate_cell)(self.now, cell)

    @step
    def signalling(self, ue: int, uplink: int, downlink: int) -> None:
        if self.reporting.signalling and self.reporting.option != "A":
            self._served[ue].accounting.count_signalling(uplink=uplink, downlink=downlink)

    @step
    def uplink(self, ue: int, bearer_id: int, packet: bytes, cell: Cells) -> None:
        context = self._served[ue]
        reports = context.accounting.count_uplink(self.now, bearer_id, packet, cell)
        marks = []
        if self.reporting.flows == "uplink-marking":
            octets: dict[CellType, int] = {}
            for each, count in shares(packet, cell).items():
                octets[each.type] = octets.get(each.type, 0) + count
            marks.append(flows.uplink_mark(octets))
        sgw = _sgw_end(context.erabs[bearer_id])
        self._send(Channel.S1U, sgw.address, gtpu.encode(gtpu.Packet(sgw.teid, packet, marks)))
        self._report(context, reports)

    @step
    def downlink(self, datagram: bytes, cell: Cells) -> None:
        """A G-PDU from the S-GW, and the cell that the scheduler chose for it."""
        packet = gtpu.decode(datagram)
        if packet.teid not in self._downlinks:
            self.discarded += 1
            return
        context, bearer_id = self._downlinks[packet.teid]
        mark = flows.read_downlink_mark(packet)
        self._send(Channel.RADIO, "", packet.payload)
        count = context.accounting.count_downlink
        self._report(context, count(self.now, bearer_id, packet.payload, cell, mark=mark))

    def _on_time(self) -> None:
        super()._on_time()
        for context in self._served.values():
            self._report(context, context.accounting.tick(self.now))

    # What the MME and other eNBs ask

    def _on_other(self, channel: Channel, peer: str, octets: bytes) -> None:
        message = (x2ap if channel is Channel.X2AP else s1ap).decode(octets)
        if self._resume(_awaited(channel, peer, message.name, message.enb_id), message):
            return
        ue = message.mme_id
        if ue is None:
            return
        match message.name:
            case "HandoverRequest" if channel is Channel.X2AP:
                self._start(ue, self._take_in_x2(peer, ue, message))
            case "HandoverRequest":
                self._start(ue, self._take_in_s1(ue, message))
            case "InitialContextSetupRequest" if message.enb_id is not None:
                context = self._admit(message.enb_id, ue, message.erabs)
                self._serve_ue(context)
                self._s1(context, "InitialContextSetupResponse", erabs=_own_ends(context))
            case _ if ue in self._served:
                self._on_command(self._served[ue], message)
            case _:
                raise Malformed(f"{message.name} for a UE that is not here")

    def _on_command(self, context: _Context, message: Message) -> None:
        accounting, now = context.accounting, self.now
        ids = [erab.id for erab in message.erabs]
        if any((id in context.erabs) == (message.name == "E-RABSetupRequest") for id in ids):
            raise Malformed(f"{message.name} does not fit the UE's bearers")
        reports: list[VolumeReport] = []
        match message.name:
            case "E-RABSetupRequest":
                if self.reporting.at_activation:  # The response has no place for it.
                    self._report(context, accounting.report(now, "bearerActivation"))
                self._add_erabs(context, message.erabs)
                self._account_for(context, ids)
                self._s1(context, "E-RABSetupResponse", erabs=_own_ends(context, ids))
            case "E-RABModifyRequest":
                for erab in message.erabs:
                    rules = flows.rules_of(erab.flows)
                    reports += accounting.modify_bearer(now, erab.id, qci=erab.qci, flows=rules)
                    context.erabs[erab.id] = erab._replace(endpoint=context.erabs[erab.id].endpoint)
                self._s1(context, "E-RABModifyResponse", reports, erabs=tuple(map(Erab, ids)))
            case "E-RABReleaseCommand":
                for id in ids:
                    reports += accounting.deactivate_bearer(now, id)
                    del context.erabs[id], self._downlinks[context.tunnels.pop(id).teid]
                self._s1(context, "E-RABReleaseResponse", reports, erabs=tuple(map(Erab, ids)))
            case "UEContextReleaseCommand":
                self._s1(context, "UEContextReleaseComplete", self._let_go(context))

    # Procedures

    def _release(self, context: _Context) -> Procedure:
        """TS 23.401 5.3.5"""
        reports = self._let_go(context)
        self._s1(context, "UEContextReleaseRequest", reports, cause=s1ap.USER_INACTIVITY)
        yield self._from_mme(context, "UEContextReleaseCommand")
        self._s1(context, "UEContextReleaseComplete")

    def _hand_out_s1(self, context: _Context, cell: int) -> Procedure:
        """TS 23.401 5.5.1.2.2"""
        as_proposed = self.reporting.as_proposed
        so_far = context.accounting.report(self.now, "handover") if as_proposed else []
        self._s1(context, "HandoverRequired", so_far, cell=cell, cause=s1ap.BETTER_CELL)
        yield self._from_mme(context, "HandoverCommand")
        reports = self._let_go(context, handover=True)
        if not as_proposed:
            self._report(context, reports, handover=True)
        yield self._from_mme(context, "UEContextReleaseCommand")
        # Packets went on after Handover Required, and the proposal gives them no message.
        self._s1(context, "UEContextReleaseComplete", reports if as_proposed else [])

    def _take_in_s1(self, ue: int, request: Message) -> Procedure:
        context = self._admit(self._new_id(), ue, request.erabs)
        self._s1(context, "HandoverRequestAcknowledge", erabs=_own_ends(context))
        yield (_ARRIVAL, ue)
        self._serve_ue(context)
        self._s1(context, "HandoverNotify", cell=self.cell)

    def _hand_out_x2(self, context: _Context, cell: int) -> Procedure:
        """TS 23.401 5.5.1.1"""
        target, own_id, erabs = (
            self.plan.enbs[cell],
            self._new_x2_id(),
            tuple(context.erabs.values()),
        )
        self._x2(target, Message("HandoverRequest", context.mme_id, own_id, cell=cell, erabs=erabs))
        answer = yield _awaited(Channel.X2AP, target, "HandoverRequestAcknowledge", own_id)
        reports, records = self._let_go(context, handover=True), b""
        if self.reporting.as_proposed:  # This message, unlike the request, follows the last packet.
            records = b"".join(report.encode() for report in reports)
        else:
            self._report(context, reports, handover=True)
        ids = tuple(map(Erab, context.erabs))
        status = Message(
            "SNStatusTransfer", None, own_id, answer.target_id, erabs=ids, records=records
        )
        self._x2(target, status)
        yield _awaited(Channel.X2AP, target, "UEContextRelease", own_id)

    def _take_in_x2(self, source: str, ue: int, request: Message) -> Procedure:
        context = self._admit(self._new_id(), ue, request.erabs)
        pair, ids = (request.enb_id, self._new_x2_id()), tuple(map(Erab, context.erabs))
        self._x2(source, Message("HandoverRequestAcknowledge", None, *pair, erabs=ids))
        status = yield _awaited(Channel.X2AP, source, "SNStatusTransfer", request.enb_id)
        yield (_ARRIVAL, ue)
        self._serve_ue(context)
        ends = _own_ends(context)
        self._s1(context, "PathSwitchRequest", cell=self.cell, erabs=ends, records=status.records)
        answer = yield self._from_mme(context, "PathSwitchRequestAcknowledge")
        for erab in answer.erabs:  # Only after a change of S-GW.
            self._report(context, context.accounting.move_tunnel(self.now, erab.id, _sgw_end(erab)))
            context.erabs[erab.id] = context.erabs[erab.id]._replace(endpoint=erab.endpoint)
        self._x2(source, Message("UEContextRelease", None, *pair))

    # Contexts

    def _new_id(self) -> int:
        self._last_id = (self._last_id + 1) & 0xFFFFFF
        return self._last_id

    def _new_x2_id(self) -> int:
        self._last_x2_id = (self._last_x2_id + 1) & 0xFFF
        return self._last_x2_id

    def _admit(self, enb_id: int, ue: int, erabs: Iterable[Erab]) -> _Context:
        context = _Context(enb_id, ue)
        self._add_erabs(context, erabs)
        return context

    def _add_erabs(self, context: _Context, erabs: Iterable[Erab]) -> None:
        for erab in erabs:
            self._last_teid = self._last_teid % 0xFFFFFFFF + 1
            context.erabs[erab.id] = erab
            context.tunnels[erab.id] = Endpoint(self.address, self._last_teid)

    def _serve_ue(self, context: _Context) -> None:
        """Accounting starts with each RRC connection (6.x.1.1.1)."""
        reporting = self.reporting
        context.accounting = VolumeAccounting(
            self.now,
            period=reporting.period or None,
            threshold=reporting.threshold or None,
            learned_flows=reporting.learned_flows if reporting.flows == "learned" else None,
        )
        self._served[context.mme_id] = context
        self._account_for(context, context.erabs)

    def _account_for(self, context: _Context, ids: Iterable[int]) -> None:
        for id in ids:
            erab, own = context.erabs[id], context.tunnels[id]
            rules = flows.rules_of(erab.flows)
            context.accounting.activate_bearer(
                self.now, id, qci=erab.qci, enb=own, sgw=_sgw_end(erab), flows=rules
            )
            self._downlinks[own.teid] = (context, id)

    def _let_go(self, context: _Context, handover: bool = False) -> list[VolumeReport]:
        del self._served[context.mme_id]
        for tunnel in context.tunnels.values():
            del self._downlinks[tunnel.teid]
        return context.accounting.release(self.now, "handover" if handover else "release")

    # Sending

    def _report(
        self, context: _Context, reports: list[VolumeReport], handover: bool = False
    ) -> None:
        """Reports that no other message of the procedure can carry."""
        if reports and self.reporting.option == "A":
            self._s1(context, "SecondaryRATDataUsageReport", reports, handover=handover)
        else:
            self._report_past_mme(reports)

    def _report_past_mme(self, reports: list[VolumeReport]) -> None:
        reporting = self.reporting
        if reporting.option == "C":
            channel = Channel.RF if reporting.carrier == "rf" else Channel.OWN_CDF
            for request in self._charging.requests(self.now, reports):
                self._send(channel, "", request)
            return
        for report in reports:
            if reporting.carrier == "gtp-u":
                self._send(Channel.S1U_REPORT, report.sgw.address, carriers.report_packet(report))
            else:  # S1-U has no control tunnel, so the bearer's own TEID addresses it.
                ies = Usage.of([report]).ies(sgw=reporting.irsgw, pgw=reporting.irpgw)
                notification = MessageType.CHANGE_NOTIFICATION_REQUEST
                self._tell(
                    Channel.S1U_CONTROL, report.sgw, notification, gtpv2_values.rat_type(), *ies
                )

    def _s1(
        self, context: _Context, name: str, reports: list[VolumeReport] | None = None, **fields: Any
    ) -> None:
        """Under option A the reports ride on the message. Otherwise they leave just before it."""
        if reports and self.reporting.option == "A":
            usage = Usage.of(reports)
            fields["usage"] = usage.intervals
            if self.reporting.carrier != "standard-only":
                fields["records"] = b"".join(usage.records)
        elif reports:
            self._report_past_mme(reports)
        self._to_mme(Message(name, context.mme_id, context.enb_id, **fields))

    def _to_mme(self, message: Message) -> None:
        self._send(Channel.S1AP, self.plan.mme, s1ap.encode(message))

    def _x2(self, peer: str, message: Message) -> None:
        self._send(Channel.X2AP, peer, x2ap.encode(message))

    def _from_mme(self, context: _Context, name: str) -> Hashable:
        return _awaited(Channel.S1AP, self.plan.mme, name, context.enb_id)


def _awaited(channel: Channel, peer: str, name: str, enb_id: int | None) -> Hashable:
    return (channel, peer, name, enb_id)


def _sgw_end(erab: Erab) -> Endpoint:
    assert erab.endpoint is not None  # Every list that sets a bearer up has it.
    return erab.endpoint


def _own_ends(context: _Context, ids: Iterable[int] | None = None) -> tuple[Erab, ...]:
    return tuple(Erab(id, endpoint=context.tunnels[id]) for id in ids or context.tunnels)
