"""An MME. Under option A it relays the eNB's reports, and decides which gateway stores each."""

from __future__ import annotations

from collections.abc import Generator, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

from celltally.errors import Malformed
from celltally.ran.network import carriers, nas
from celltally.ran.network.carriers import TO_PGW, Usage, contexts, read_tunnel, tunnel
from celltally.ran.network.node import (
    Channel,
    ExpiringTable,
    Node,
    Procedure,
    Request,
    accepted,
    step,
)
from celltally.ran.network.plan import Plan
from celltally.wire import gtpv2, s1ap
from celltally.wire import gtpv2_values as values
from celltally.wire.gtpv2 import Cause, Ie, IeType, MessageType
from celltally.wire.gtpv2_values import Interface
from celltally.wire.s1ap_container import PLMN, Endpoint, Erab, Message

DEFAULT_BEARER = 5
APN = "internet"

_DEFAULT_QCI = 9
_BEARER_IDS = range(DEFAULT_BEARER, 16)


@dataclass(eq=False)
class _Ue:
    """An MME's state for one subscribed UE: its gateways, its bearers and where it is connected."""

    id: int  # Its M-TMSI, its MME UE S1AP ID, and our TEID on S11.
    imsi: str
    address: str
    sgw: Endpoint | None = None
    pgw: Endpoint | None = None
    erabs: dict[int, Erab] = field(default_factory=dict)
    pgw_tunnels: dict[int, Endpoint] = field(default_factory=dict)  # For a new S-GW.
    stay: _Stay | None = None

    @property
    def session(self) -> Endpoint:
        if self.sgw is None:
            raise Malformed("the UE is not attached")
        return self.sgw


@dataclass(eq=False)
class _Stay:
    """A UE's connection through one eNB. Its reports belong to the S-GW that it had."""

    ue: _Ue
    enb: str
    id: int | None
    cell: int
    sgw: Endpoint | None = None
    held: Usage | None = field(default_factory=Usage)  # None once the handover has taken it.

    def take_held(self) -> Usage:
        held, self.held = self.held, None
        return held or Usage()


class Mme(Node):
    """A mobility management entity: it runs the UEs' procedures between eNBs and gateways."""

    def __init__(self, name: str, address: str, plan: Plan) -> None:
        super().__init__(name, address, plan)
        self._ues: dict[int, _Ue] = {}
        self._by_imsi: dict[str, _Ue] = {}
        self._stays: ExpiringTable[tuple[str, int | None], _Stay] = ExpiringTable()

    def subscribe(self, imsi: str, address: str) -> int:
        """Stands in for the HSS. Returns the UE's temporary identity."""
        ue = _Ue(len(self._ues) + 1, imsi, address)
        self._ues[ue.id] = self._by_imsi[imsi] = ue
        return ue.id

    @step
    def detach(self, ue: int) -> None:
        self._start(ue, self._detach(self._ues[ue]))

    def _on_other(self, channel: Channel, peer: str, octets: bytes) -> None:
        message = s1ap.decode(octets)
        if self._resume((peer, message.name, message.mme_id), message):
            return
        match message.name:
            case "Reset":
                self._on_reset(peer)
            case "InitialUEMessage":
                ue = self._identify(message)
                self._start(ue.id, self._connect(self._new_stay(ue, peer, message)))
            case "PathSwitchRequest" if message.mme_id in self._ues:
                ue = self._ues[message.mme_id]
                self._start(ue.id, self._switch_path(self._new_stay(ue, peer, message), message))
            case _ if (peer, message.enb_id) in self._stays:
                self._on_message(self._stays[peer, message.enb_id], message)
            case _:
                raise Malformed(f"{message.name} for an unknown UE")

    def _on_message(self, stay: _Stay, message: Message) -> None:
        match message.name:
            case "SecondaryRATDataUsageReport" if message.handover and stay.held is not None:
                stay.held += _usage(message)
            case "SecondaryRATDataUsageReport":  # Periodic, or too late for its handover.
                self._notify(stay, _usage(message))
            case "UEContextReleaseRequest":
                self._start(stay.ue.id, self._release(stay, message))
            case "HandoverRequired":
                self._start(stay.ue.id, self._hand_over(stay, message))

    def _on_reset(self, enb: str) -> None:
        for stay in list(self._stays.values()):
            if stay.enb == enb and stay is stay.ue.stay:
                self._start(stay.ue.id, self._release_access_bearers(stay, Usage()))
        self._send(Channel.S1AP, enb, s1ap.encode(Message("ResetAcknowledge")))

    def _on_request(self, request: Request) -> None:
        procedure = {
            MessageType.CREATE_BEARER_REQUEST.value: self._create_bearer,
            MessageType.UPDATE_BEARER_REQUEST.value: self._update_bearer,
            MessageType.DELETE_BEARER_REQUEST.value: self._delete_bearer,
        }.get(request.message.type)
        ue = self._ues.get(request.message.teid or 0)
        if procedure is None:
            super()._on_request(request)
        elif ue is None or ue.stay is None:  # There is no paging.
            self._respond(request, 0, cause=Cause.CONTEXT_NOT_FOUND)
        else:
            self._serve(ue.id, request, procedure(ue.stay, request))

    # Connecting and releasing: TS 23.401 5.3.2, 5.3.3, 5.3.4, 5.3.5 and 5.3.8

    def _connect(self, stay: _Stay) -> Procedure:
        ue, old_sgw = stay.ue, stay.ue.sgw
        if old_sgw is None:
            ue.erabs = {DEFAULT_BEARER: Erab(DEFAULT_BEARER, _DEFAULT_QCI)}
        if self._needs_new_sgw(stay):
            yield from self._create_session(stay, (), TO_PGW)
            if old_sgw:
                yield self._delete_session(old_sgw)
        ue.stay, stay.sgw = stay, ue.sgw
        self._s1(stay, "InitialContextSetupRequest", erabs=tuple(ue.erabs.values()))
        answer = yield _from(stay, "InitialContextSetupResponse")
        yield self._modify_bearers(stay, answer.erabs)

    def _release(self, stay: _Stay, request: Message) -> Procedure:
        yield from self._release_access_bearers(stay, _usage(request))
        self._notify(stay, (yield from self._release_context(stay, request.cause)))

    def _release_access_bearers(self, stay: _Stay, usage: Usage) -> Procedure:
        usage += stay.take_held()
        self._stays.expire(self.now, (stay.enb, stay.id))
        stay.ue.stay = None
        # In the standard this request ends at the S-GW, and the P-GW's copy goes by itself.
        relayed = self.reporting.as_proposed
        release = MessageType.RELEASE_ACCESS_BEARERS_REQUEST
        answer = self._ask(Channel.S11, stay.ue.session, release, *self._ies(usage, pgw=relayed))
        self._notify(stay, usage, sgw=False, pgw=not relayed)
        yield answer

    def _release_context(
        self, stay: _Stay, cause: tuple[str, str] | None
    ) -> Generator[Hashable, Any, Usage]:
        self._s1(stay, "UEContextReleaseCommand", cause=cause)
        complete = yield _from(stay, "UEContextReleaseComplete")
        self._stays.expire(self.now, (stay.enb, stay.id))
        return stay.take_held() + _usage(complete)

    def _detach(self, ue: _Ue) -> Procedure:
        """The eNB is released first, so that its last report can go with Delete Session."""
        usage = (yield from self._release_context(ue.stay, s1ap.DETACH)) if ue.stay else Usage()
        yield self._delete_session(ue.session, TO_PGW, *self._ies(usage))
        ue.sgw = ue.pgw = ue.stay = None
        ue.pgw_tunnels = {}

    # Handover: TS 23.401 5.5.1.1 and 5.5.1.2

    def _switch_path(self, target: _Stay, request: Message) -> Procedure:
        ue, old_sgw = target.ue, target.ue.session
        usage, source = _usage(request), ue.stay
        if source:
            usage += source.take_held()
            self._stays.expire(self.now, (source.enb, source.id))
        ue.stay, target.sgw = target, old_sgw
        if not self._needs_new_sgw(target):
            yield self._modify_bearers(target, request.erabs, *self._ies(usage))
            self._s1(target, "PathSwitchRequestAcknowledge")
            return
        yield from self._create_session(target, request.erabs, TO_PGW, *self._ies(usage, sgw=False))
        moved = tuple(Erab(erab.id, endpoint=erab.endpoint) for erab in ue.erabs.values())
        self._s1(target, "PathSwitchRequestAcknowledge", erabs=moved)
        yield self._delete_session(old_sgw, *self._ies(usage, pgw=False))

    def _hand_over(self, source: _Stay, required: Message) -> Procedure:
        ue, old_sgw = source.ue, source.ue.session
        if required.cell is None or required.cell not in self.plan.enbs:
            self._notify(source, _usage(required))
            raise Malformed("the target cell is unknown")
        target = _Stay(ue, self.plan.enbs[required.cell], None, required.cell, old_sgw)
        if relocated := self._needs_new_sgw(target):
            yield from self._create_session(target, ())
        erabs = tuple(ue.erabs.values())
        self._s1(target, "HandoverRequest", cell=target.cell, cause=required.cause, erabs=erabs)
        admitted = yield _from(target, "HandoverRequestAcknowledge")
        target.id = admitted.enb_id
        self._stays[target.enb, target.id] = target
        self._s1(source, "HandoverCommand")
        yield _from(target, "HandoverNotify")
        ue.stay = target

        usage = _usage(required) + source.take_held()
        in_deletion = relocated and self.reporting.as_proposed  # Step 19c takes it all.
        ies = self._ies(usage, sgw=not relocated, pgw=not in_deletion)
        yield self._modify_bearers(target, admitted.erabs, *ies)
        rest = yield from self._release_context(source, s1ap.HANDED_OVER)
        if relocated:
            yield self._delete_session(
                old_sgw, *self._ies(usage, pgw=in_deletion), *self._ies(rest)
            )
        else:
            self._notify(source, rest)

    # Bearers: TS 23.401 5.4.1, 5.4.2 and 5.4.4

    def _create_bearer(self, stay: _Stay, request: Request) -> Procedure:
        ue, (_, context) = stay.ue, carriers.only_context(request.message)
        id = next((id for id in _BEARER_IDS if id not in ue.erabs), None)
        if id is None:
            raise Malformed("the UE has no bearer id left")
        uplink = read_tunnel(context, Interface.S1U_SGW)
        erab = Erab(id, _qci(context), uplink, carriers.read_flows(context))
        template = context.require(IeType.BEARER_TFT).value
        activate = nas.activate_dedicated_bearer(id, DEFAULT_BEARER, erab.qci, template)
        self._s1(stay, "E-RABSetupRequest", erabs=(erab,), nas=activate)
        answer = yield _from(stay, "E-RABSetupResponse")
        ue.erabs[id], ue.pgw_tunnels[id] = erab, read_tunnel(context, Interface.S5_PGW_U)
        ends = [*_enb_end(answer.erabs, id), tunnel(Interface.S1U_SGW, uplink, 1)]
        self._respond(request, ue.session.teid, carriers.accepted_context(id, *ends))

    def _update_bearer(self, stay: _Stay, request: Request) -> Procedure:
        ue, (id, context) = stay.ue, carriers.only_context(request.message)
        erab = _erab(ue, id)._replace(qci=_qci(context), flows=carriers.read_flows(context))
        self._s1(stay, "E-RABModifyRequest", erabs=(erab,), nas=nas.modify_bearer(id, erab.qci))
        usage = _usage((yield _from(stay, "E-RABModifyResponse")))
        ue.erabs[id] = erab
        ies = self._ies(usage) if self.reporting.as_proposed else []
        self._respond(request, ue.session.teid, carriers.accepted_context(id), *ies)
        if not self.reporting.as_proposed:  # The standard's response has no place for it.
            self._notify(stay, usage)

    def _delete_bearer(self, stay: _Stay, request: Request) -> Procedure:
        ue, id = stay.ue, values.read_ebi(request.message.require(IeType.EBI, 1))
        self._s1(stay, "E-RABReleaseCommand", erabs=(Erab(_erab(ue, id).id),))
        usage = _usage((yield _from(stay, "E-RABReleaseResponse")))
        del ue.erabs[id], ue.pgw_tunnels[id]
        self._respond(request, ue.session.teid, carriers.accepted_context(id), *self._ies(usage))

    # S11

    def _create_session(self, stay: _Stay, admitted: Iterable[Erab], *more: Ie) -> Procedure:
        """At attach, or with a new S-GW for the bearers that there are."""
        ue = stay.ue
        bearers = [
            values.bearer_context(
                values.ebi(id),
                *_enb_end(admitted, id),
                *([tunnel(Interface.S5_PGW_U, ue.pgw_tunnels[id], 3)] if ue.pgw else []),
                values.bearer_qos(erab.qci),
            )
            for id, erab in ue.erabs.items()
        ]
        sgw = Endpoint(self.plan.sgws[stay.cell], 0)
        answer: gtpv2.Message = yield self._ask(
            Channel.S11,
            sgw,
            MessageType.CREATE_SESSION_REQUEST,
            values.imsi(ue.imsi),
            carriers.location(stay.cell),
            Ie(IeType.SERVING_NETWORK, PLMN),
            values.rat_type(),
            tunnel(Interface.S11_MME, Endpoint(self.address, ue.id)),
            tunnel(Interface.S5_PGW_C, ue.pgw or Endpoint(self.plan.pgw, 0), 1),
            values.apn(APN),
            values.paa(ue.address),
            *bearers,
            *more,
        )
        ue.sgw = stay.sgw = read_tunnel(accepted(answer), Interface.S11_SGW)
        ue.pgw = read_tunnel(answer, Interface.S5_PGW_C)
        for id, context in contexts(answer).items():
            ue.pgw_tunnels[id] = read_tunnel(context, Interface.S5_PGW_U)
            erab = _erab(ue, id)
            flows = carriers.read_flows(context) or erab.flows
            ue.erabs[id] = Erab(id, erab.qci, read_tunnel(context, Interface.S1U_SGW), flows)

    def _modify_bearers(self, stay: _Stay, erabs: tuple[Erab, ...], *more: Ie) -> Hashable:
        bearers = [values.bearer_context(values.ebi(e.id), *_enb_end(erabs, e.id)) for e in erabs]
        ies = [carriers.location(stay.cell), *bearers, *more]
        return self._ask(Channel.S11, stay.ue.session, MessageType.MODIFY_BEARER_REQUEST, *ies)

    def _delete_session(self, sgw: Endpoint, *more: Ie) -> Hashable:
        delete = MessageType.DELETE_SESSION_REQUEST
        return self._ask(Channel.S11, sgw, delete, values.ebi(DEFAULT_BEARER), *more)

    def _notify(self, stay: _Stay, usage: Usage, sgw: bool = True, pgw: bool = True) -> None:
        if stay.sgw and (ies := self._ies(usage, sgw, pgw)):
            notification = MessageType.CHANGE_NOTIFICATION_REQUEST
            self._tell(Channel.S11, stay.sgw, notification, values.rat_type(), *ies)

    def _ies(self, usage: Usage, sgw: bool = True, pgw: bool = True) -> list[Ie]:
        """The usage, flagged for those gateways that this message is for and that want it."""
        return usage.ies(sgw=sgw and self.reporting.irsgw, pgw=pgw and self.reporting.irpgw)

    def _needs_new_sgw(self, stay: _Stay) -> bool:
        return stay.ue.sgw is None or stay.ue.sgw.address != self.plan.sgws[stay.cell]

    # S1

    def _identify(self, initial: Message) -> _Ue:
        if initial.tmsi is None:
            ue = self._by_imsi.get(nas.attaching_imsi(initial.nas or b""))
        else:
            ue = self._ues.get(initial.tmsi)
        if ue is None:
            raise Malformed("the UE has no subscription")
        return ue

    def _new_stay(self, ue: _Ue, enb: str, message: Message) -> _Stay:
        if message.cell is None or message.cell not in self.plan.sgws:
            raise Malformed("the cell is unknown")
        stay = self._stays[enb, message.enb_id] = _Stay(ue, enb, message.enb_id, message.cell)
        return stay

    def _s1(self, stay: _Stay, name: str, **fields: Any) -> None:
        self._send(
            Channel.S1AP, stay.enb, s1ap.encode(Message(name, stay.ue.id, stay.id, **fields))
        )


def _from(stay: _Stay, name: str) -> Hashable:
    return (stay.enb, name, stay.ue.id)


def _usage(message: Message) -> Usage:
    return Usage.from_s1ap(message.usage, message.records)


def _qci(context: Ie) -> int:
    return values.read_qci(context.require(IeType.BEARER_QOS))


def _erab(ue: _Ue, id: int) -> Erab:
    if id not in ue.erabs:
        raise Malformed(f"the UE has no bearer {id}")
    return ue.erabs[id]


def _enb_end(erabs: Iterable[Erab], id: int) -> list[Ie]:
    return [tunnel(Interface.S1U_ENB, e.endpoint) for e in erabs if e.id == id and e.endpoint]
