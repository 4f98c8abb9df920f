"""An S-GW. It stores the reports that are flagged for it, and forwards those for the P-GW."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from celltally.charging.rf.services import S_GW
from celltally.errors import Malformed
from celltally.ran.network import carriers
from celltally.ran.network.account import NORMAL_RELEASE, SGW_CHANGE, Account
from celltally.ran.network.carriers import Usage, contexts, find_tunnel, pick, read_tunnel, tunnel
from celltally.ran.network.gateway import MME_NODE, Connection, Gateway, serving_node
from celltally.ran.network.node import Channel, ExpiringTable, Procedure, Request, Tunnels, accepted
from celltally.ran.network.plan import Plan
from celltally.ran.volumes import encoded, time_text
from celltally.records.tables.ran_extension import S1U_TUNNEL
from celltally.wire import avps, gtpu, gtpv2
from celltally.wire import gtpv2_values as values
from celltally.wire.gtpv2 import Cause, Ie, IeType, MessageType
from celltally.wire.gtpv2_values import Interface
from celltally.wire.s1ap_container import Endpoint

_MAX_UNSENT_TUNNELS = 8  # A connection to an eNB waits for the bearer's next request, up to here.


@dataclass(eq=False)
class _Session:
    """An S-GW's state for one PDN connection: its MME, its P-GW and its bearers."""

    teid: int  # On S11 and on S5.
    connection: Connection
    mme: Endpoint
    pgw: Endpoint
    bearers: dict[int, _Bearer] = field(default_factory=dict)
    known_to_pgw: bool = False


@dataclass(eq=False)
class _Bearer:
    """An S-GW's state for one bearer: its tunnels to both sides, and its account."""

    teid: int  # On S1-U and on S5.
    session: _Session
    qci: int
    valid_from: int
    pgw: Endpoint | None
    enb: Endpoint | None = None
    connected_at: int = 0
    account: Account | None = None  # Once the P-GW has given the charging id.


class Sgw(Gateway):
    """A serving gateway: it relays bearers between eNBs and the P-GW, and charges for them."""

    def __init__(self, name: str, address: str, plan: Plan) -> None:
        super().__init__(name, address, plan, S_GW)
        self._sessions: Tunnels[_Session] = Tunnels()
        self._bearers: Tunnels[_Bearer] = Tunnels()
        self._seen: ExpiringTable[Hashable, None] = ExpiringTable()
        self._procedures: dict[int, Callable[[_Session, Request], Procedure]] = {
            MessageType.MODIFY_BEARER_REQUEST: self._modify_bearers,
            MessageType.RELEASE_ACCESS_BEARERS_REQUEST: self._release_access_bearers,
            MessageType.DELETE_SESSION_REQUEST: self._delete_session,
            MessageType.CREATE_BEARER_REQUEST: self._create_bearer,
            MessageType.UPDATE_BEARER_REQUEST: self._update_bearer,
            MessageType.DELETE_BEARER_REQUEST: self._delete_bearer,
        }

    def _on_other(self, channel: Channel, peer: str, octets: bytes) -> None:
        """The user plane. Extension headers pass through, and are not counted."""
        packet = gtpu.decode(octets)
        bearer = self._bearers.get(packet.teid)
        if bearer is None or (account := bearer.account) is None:
            raise Malformed("no bearer has this TEID")
        uplink = channel is not Channel.S5U
        if uplink and (report := carriers.read_report(packet)):
            identity = (report.enb, report.accounting_start, report.number)
            if identity not in self._seen:  # GTP-U has no sequence number to tell a repeat by.
                self._seen[identity] = None
                self._seen.expire(self.now, identity)
                usage, wanted = Usage.of([report]), self.reporting
                self._store(bearer.session.connection, usage if wanted.irsgw else Usage(), account)
                self._notify_pgw(bearer.session, usage.ies(sgw=False, pgw=wanted.irpgw))
        to = bearer.pgw if uplink else bearer.enb
        if packet.payload and to and account.closed is None:
            if uplink:
                account.uplink += len(packet.payload)
            else:
                account.downlink += len(packet.payload)
            onward = gtpu.encode(gtpu.Packet(to.teid, packet.payload, packet.extensions))
            self._send(Channel.S5U if uplink else Channel.S1U, to.address, onward)

    def _on_request(self, request: Request) -> None:
        message, teid = request.message, request.message.teid or 0
        if request.channel is Channel.S1U_CONTROL:
            self._on_enb_request(request)
        elif message.type == MessageType.CREATE_SESSION_REQUEST:
            connection = Connection.requested(message)
            ends = read_tunnel(message, Interface.S11_MME), read_tunnel(message, Interface.S5_PGW_C)
            session = self._sessions.add(self.now, lambda teid: _Session(teid, connection, *ends))
            self._serve(session, request, self._create_session(session, request))
        elif teid not in self._sessions:
            self._respond(request, 0, cause=Cause.CONTEXT_NOT_FOUND)
        elif message.type == MessageType.CHANGE_NOTIFICATION_REQUEST:
            session = self._sessions[teid]
            self._notify_pgw(session, self._take_usage(session, message))
            self._respond(request, session.mme.teid)
        elif procedure := self._procedures.get(message.type):
            self._serve(self._sessions[teid], request, procedure(self._sessions[teid], request))
        else:
            super()._on_request(request)

    def _on_enb_request(self, request: Request) -> None:
        """Option B by GTP-C. An eNB may only report."""
        bearer = self._bearers.get(request.message.teid or 0)
        if request.message.type != MessageType.CHANGE_NOTIFICATION_REQUEST:
            super()._on_request(request)
        elif bearer is None or bearer.account is None:
            self._respond(request, 0, cause=Cause.CONTEXT_NOT_FOUND)
        else:
            for_pgw = self._take_usage(bearer.session, request.message, bearer.account)
            self._notify_pgw(bearer.session, for_pgw)
            self._respond(request, 0)

    # From the MME

    def _create_session(self, session: _Session, request: Request) -> Procedure:
        message = request.message
        for id, context in contexts(message).items():
            session.bearers[id] = self._new_bearer(session, context)
            self._connect(session.bearers[id], find_tunnel(context, Interface.S1U_ENB))
        flows: dict[int, bytes] = {}
        if not session.pgw.teid:
            kept = IeType.IMSI, IeType.ULI, IeType.SERVING_NETWORK, IeType.RAT_TYPE, IeType.APN
            ies = [*pick(message, *kept, IeType.PAA), *self._own_ends(session, attach=True)]
            answer = yield self._ask_pgw(session, MessageType.CREATE_SESSION_REQUEST, *ies)
            session.pgw = read_tunnel(accepted(answer), Interface.S5_PGW_C)
            for id, context in contexts(answer).items():
                _bearer(session, id).pgw = read_tunnel(context, Interface.S5_PGW_U)
                flows[id] = carriers.read_flows(context)
            self._open_accounts(session, answer)
        elif carriers.goes_to_pgw(message):
            yield from self._take_over(session, message)
        created = [
            carriers.accepted_context(
                id,
                self._own_end(Interface.S1U_SGW, bearer),
                *([tunnel(Interface.S5_PGW_U, bearer.pgw, 2)] if bearer.pgw else []),
                *carriers.flows(flows.get(id, b"")),
            )
            for id, bearer in session.bearers.items()
        ]
        own, pgw = (
            self._own_end(Interface.S11_SGW, session),
            tunnel(Interface.S5_PGW_C, session.pgw, 1),
        )
        self._respond(request, session.mme.teid, own, pgw, *pick(message, IeType.PAA), *created)

    def _take_over(self, session: _Session, request: gtpv2.Message) -> Procedure:
        """As the new S-GW, have the P-GW send here. The charging ids go on (TS 32.251 5.1.4)."""
        self._move(session.connection, request)
        ies = [
            *pick(request, IeType.ULI),
            *self._own_ends(session),
            *self._take_usage(session, request),
        ]
        answer = yield self._ask_pgw(session, MessageType.MODIFY_BEARER_REQUEST, *ies)
        self._open_accounts(session, accepted(answer), avps.SGW_CHANGE(1))

    def _modify_bearers(self, session: _Session, request: Request) -> Procedure:
        message = request.message
        for id, context in contexts(message).items():
            self._connect(_bearer(session, id), find_tunnel(context, Interface.S1U_ENB))
        if not session.known_to_pgw:
            yield from self._take_over(session, message)
        else:
            for_pgw = self._take_usage(session, message)
            if self._move(session.connection, message) or for_pgw:
                yield self._ask_pgw(session, message.type, *pick(message, IeType.ULI), *for_pgw)
        self._respond(request, session.mme.teid, *map(carriers.accepted_context, contexts(message)))

    def _release_access_bearers(self, session: _Session, request: Request) -> Procedure:
        for bearer in session.bearers.values():
            bearer.enb = None
        if for_pgw := self._take_usage(session, request.message):  # Only as proposed (6.x.1.2.1).
            yield self._ask_pgw(session, request.message.type, *for_pgw)
        self._respond(request, session.mme.teid)

    def _delete_session(self, session: _Session, request: Request) -> Procedure:
        message = request.message
        for_pgw, detached = self._take_usage(session, message), carriers.goes_to_pgw(message)
        for id in list(session.bearers):
            self._close(session, id, NORMAL_RELEASE if detached else SGW_CHANGE)
        if detached:
            yield self._ask_pgw(session, message.type, *pick(message, IeType.EBI), *for_pgw)
        else:
            self._notify_pgw(session, for_pgw)
        self._sessions.expire(self.now, session.teid)
        self._respond(request, session.mme.teid)

    # From the P-GW

    def _create_bearer(self, session: _Session, request: Request) -> Procedure:
        _, asked = carriers.only_context(request.message)
        bearer = self._new_bearer(session, asked)
        context = values.bearer_context(*asked, self._own_end(Interface.S1U_SGW, bearer))
        linked = pick(request.message, IeType.EBI)
        answer = yield self._ask(Channel.S11, session.mme, request.message.type, *linked, context)
        id, made = carriers.only_context(accepted(answer))
        session.bearers[id] = bearer
        self._connect(bearer, read_tunnel(made, Interface.S1U_ENB))
        self._open_bearer_account(bearer, id, asked)
        ends = [self._own_end(Interface.S5_SGW_U, bearer, 2)]
        ends.append(tunnel(Interface.S5_PGW_U, read_tunnel(asked, Interface.S5_PGW_U), 3))
        self._respond(request, session.pgw.teid, carriers.accepted_context(id, *ends))

    def _update_bearer(self, session: _Session, request: Request) -> Procedure:
        id, asked = carriers.only_context(request.message)
        bearer, qci = _bearer(session, id), values.read_qci(asked.require(IeType.BEARER_QOS))
        answer = yield self._ask(Channel.S11, session.mme, request.message.type, *request.message)
        for_pgw = self._take_usage(session, accepted(answer))
        if bearer.account and qci != bearer.qci:
            self._change(bearer.account).set_qci(self.now, qci)
        bearer.qci = qci
        self._respond(request, session.pgw.teid, carriers.accepted_context(id), *for_pgw)

    def _delete_bearer(self, session: _Session, request: Request) -> Procedure:
        id = values.read_ebi(request.message.require(IeType.EBI, 1))
        answer = yield self._ask(Channel.S11, session.mme, request.message.type, *request.message)
        for_pgw = self._take_usage(session, accepted(answer))
        self._close(session, id, NORMAL_RELEASE)
        self._respond(request, session.pgw.teid, carriers.accepted_context(id), *for_pgw)

    # Reports

    def _take_usage(
        self, session: _Session, message: gtpv2.Message, account: Account | None = None
    ) -> list[Ie]:
        """Store what has IRSGW, and return what has IRPGW."""
        for_pgw = Usage.from_gtp(message, for_pgw=True)
        self._store(session.connection, Usage.from_gtp(message, for_pgw=False), account)
        return for_pgw.ies(sgw=False, pgw=True)

    def _notify_pgw(self, session: _Session, usage: list[Ie]) -> None:
        if usage:
            notification = MessageType.CHANGE_NOTIFICATION_REQUEST
            self._tell(Channel.S5, session.pgw, notification, values.rat_type(), *usage)

    # Bearers and their accounts

    def _new_bearer(self, session: _Session, context: Ie) -> _Bearer:
        qci = values.read_qci(context.require(IeType.BEARER_QOS))
        pgw = find_tunnel(context, Interface.S5_PGW_U)
        return self._bearers.add(self.now, lambda t: _Bearer(t, session, qci, int(self.now), pgw))

    def _connect(self, bearer: _Bearer, enb: Endpoint | None) -> None:
        if enb and enb != bearer.enb:
            bearer.enb, bearer.connected_at = enb, int(self.now)
            self._note_tunnel(bearer)

    def _open_accounts(self, session: _Session, answer: gtpv2.Message, *more: bytes) -> None:
        session.known_to_pgw = True
        for id, context in contexts(answer).items():
            self._open_bearer_account(_bearer(session, id), id, context, *more)

    def _open_bearer_account(self, bearer: _Bearer, id: int, context: Ie, *more: bytes) -> None:
        session = bearer.session
        charging_id = values.read_charging_id(context.require(IeType.CHARGING_ID))
        nodes = avps.SGW_ADDRESS(self.address) + avps.GGSN_ADDRESS(session.pgw.address)
        bearer.account = self._open_account(
            session.connection, id, charging_id, bearer.qci, nodes, *more
        )
        bearer.account.serving_node = serving_node(session.mme.address, MME_NODE)
        self._note_tunnel(bearer)

    def _close(self, session: _Session, id: int, condition: int) -> None:
        bearer = _bearer(session, id)
        del session.bearers[id]
        bearer.enb = None
        self._bearers.expire(self.now, bearer.teid)
        if bearer.account:
            self._change(bearer.account).close(self.now, condition)
            self._note_tunnel(bearer)

    def _note_tunnel(self, bearer: _Bearer) -> None:
        """For billing: what an eNB-CDR is joined by, and from which eNBs reports are owed."""
        if (account := bearer.account) is None:
            return
        enb, closed = bearer.enb, account.closed
        row = encoded(
            S1U_TUNNEL,
            sGWAddress=self.address,
            sGWTEID=bearer.teid,
            validFrom=time_text(bearer.valid_from),
            validUntil=closed and time_text(closed),
            eNBAddress=enb and enb.address,
            eNBTEID=enb and enb.teid,
            connectedAt=enb and time_text(bearer.connected_at),
        )
        account.tunnels.append(row)
        if len(account.tunnels) >= _MAX_UNSENT_TUNNELS:
            self._change(account)

    def _own_end(self, interface: int, owner: _Session | _Bearer, instance: int = 0) -> Ie:
        return tunnel(interface, Endpoint(self.address, owner.teid), instance)

    def _own_ends(self, session: _Session, attach: bool = False) -> list[Ie]:
        """Our S5 tunnels, for Create Session or else for Modify Bearer."""
        bearers = [
            values.bearer_context(
                values.ebi(id),
                self._own_end(Interface.S5_SGW_U, bearer, 2 if attach else 1),
                *([values.bearer_qos(bearer.qci)] if attach else []),
            )
            for id, bearer in session.bearers.items()
        ]
        return [self._own_end(Interface.S5_SGW_C, session), *bearers]

    def _ask_pgw(self, session: _Session, type: int, *ies: Ie) -> Hashable:
        return self._ask(Channel.S5, session.pgw, type, *ies)


def _bearer(session: _Session, id: int) -> _Bearer:
    if id not in session.bearers:
        raise Malformed(f"the session has no bearer {id}")
    return session.bearers[id]
