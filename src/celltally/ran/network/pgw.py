"""A P-GW. It knows the service data flows, and tells or marks them for the eNB (6.x.1.1.1)."""

from __future__ import annotations

from dataclasses import dataclass, field
from ipaddress import ip_address

from celltally.charging.rf.services import P_GW
from celltally.errors import Malformed
from celltally.ran import flows
from celltally.ran.flows import Filters, Rules
from celltally.ran.network import carriers
from celltally.ran.network.account import Account
from celltally.ran.network.carriers import Usage, contexts, find_tunnel, read_tunnel, tunnel
from celltally.ran.network.gateway import SGW_NODE, Connection, Gateway, serving_node
from celltally.ran.network.node import Channel, Procedure, Request, Tunnels, accepted, step
from celltally.ran.network.plan import Plan
from celltally.wire import avps, gtpu, gtpv2, sdf
from celltally.wire import gtpv2_values as values
from celltally.wire.gtpv2 import Cause, Ie, IeType, MessageType
from celltally.wire.gtpv2_values import Interface
from celltally.wire.s1ap_container import Endpoint

_AMBR = Ie(IeType.AMBR, (100_000).to_bytes(4) * 2)  # kbit/s each way


@dataclass(eq=False)
class _Bearer:
    """A P-GW's state for one bearer: its tunnel, its filters and its account."""

    teid: int
    filters: Filters
    sgw: Endpoint
    account: Account

    def count(self, service: int | None, uplink: int, downlink: int) -> None:
        self.account.uplink += uplink
        self.account.downlink += downlink
        octets = self.account.by_service.setdefault(service, [0, 0])
        octets[0] += uplink
        octets[1] += downlink


@dataclass(eq=False)
class _Session:
    """A P-GW's state for one PDN connection: its S-GW and its bearers."""

    teid: int
    connection: Connection
    sgw: Endpoint
    bearers: dict[int, _Bearer] = field(default_factory=dict)  # The default bearer is first.


class Pgw(Gateway):
    """A packet data network gateway.

    Its inputs stand in for a PCRF. `rules` are those that a default bearer starts with.
    """

    def __init__(self, name: str, address: str, plan: Plan, rules: Rules) -> None:
        super().__init__(name, address, plan, P_GW)
        self._default_filters = self._filters(rules)
        self._sessions: Tunnels[_Session] = Tunnels()
        self._bearers: Tunnels[_Bearer] = Tunnels()
        self._by_imsi: dict[str, _Session] = {}
        self._by_address: dict[bytes, _Session] = {}
        self._reader = sdf.FlowReader()
        self._last_charging_id = plan.epoch & 0x7FFF0000

    @step
    def activate_bearer(self, imsi: str, qci: int, rules: Rules) -> None:
        self._start(imsi, self._create_bearer(self._by_imsi[imsi], qci, self._filters(rules)))

    @step
    def modify_bearer(self, imsi: str, id: int, qci: int, rules: Rules) -> None:
        self._start(imsi, self._update_bearer(self._by_imsi[imsi], id, qci, self._filters(rules)))

    @step
    def deactivate_bearer(self, imsi: str, id: int) -> None:
        self._start(imsi, self._delete_bearer(self._by_imsi[imsi], id))

    @step
    def downlink(self, packet: bytes) -> None:
        flow = self._reader.flow(packet, False)
        if flow is None or flow.local not in self._by_address:
            self.discarded += 1
            return
        # The newest bearer's filters are tried first, and the default bearer takes the rest.
        for bearer in reversed(self._by_address[flow.local].bearers.values()):
            if (service := bearer.filters.service(flow, False)) is not None:
                break
        bearer.count(service, 0, len(packet))
        marks = []
        if service is not None and self.reporting.flows == "learned":
            marks.append(flows.downlink_mark(service))
        datagram = gtpu.encode(gtpu.Packet(bearer.sgw.teid, packet, marks))
        self._send(Channel.S5U, bearer.sgw.address, datagram)

    def _on_other(self, channel: Channel, peer: str, octets: bytes) -> None:
        packet = gtpu.decode(octets)
        bearer = self._bearers.get(packet.teid)
        if bearer is None or bearer.account.closed:
            raise Malformed("no bearer has this TEID")
        service = bearer.filters.service(self._reader.flow(packet.payload, True), True)
        bearer.count(service, len(packet.payload), 0)
        for type, count in flows.read_uplink_mark(packet).items():
            bearer.account.marked[type, service] += count
        self._send(Channel.SGI, "", packet.payload)

    def _on_request(self, request: Request) -> None:
        message = request.message
        if message.type == MessageType.CREATE_SESSION_REQUEST:
            self._create_session(request)
            return
        session = self._sessions.get(message.teid or 0)
        if session is None:
            self._respond(request, 0, cause=Cause.CONTEXT_NOT_FOUND)
            return
        self._take_usage(session, message)
        match message.type:
            case MessageType.MODIFY_BEARER_REQUEST:
                modified = self._modify_bearers(session, message)
                self._respond(request, session.sgw.teid, *modified)
            case MessageType.DELETE_SESSION_REQUEST:
                self._delete_session(session)
                self._respond(request, session.sgw.teid)
            case (
                MessageType.CHANGE_NOTIFICATION_REQUEST | MessageType.RELEASE_ACCESS_BEARERS_REQUEST
            ):
                self._respond(request, session.sgw.teid)
            case _:
                super()._on_request(request)

    def _take_usage(self, session: _Session, message: gtpv2.Message) -> None:
        self._store(session.connection, Usage.from_gtp(message, for_pgw=True))

    # From the S-GW

    def _create_session(self, request: Request) -> None:
        message = request.message
        connection, sgw = Connection.requested(message), read_tunnel(message, Interface.S5_SGW_C)
        id, context = carriers.only_context(message)
        qci = values.read_qci(context.require(IeType.BEARER_QOS))
        session = self._sessions.add(self.now, lambda teid: _Session(teid, connection, sgw))
        teid, charging_id = self._reserve()
        bearer = self._establish(session, teid, charging_id, qci, self._default_filters, message)
        self._by_imsi[connection.imsi] = session
        self._by_address[ip_address(connection.address).packed] = session
        own = tunnel(Interface.S5_PGW_C, Endpoint(self.address, session.teid), 1)
        members = [self._own_end(teid, 2), values.charging_id(charging_id)]
        created = carriers.accepted_context(id, *members, *self._for_enb(bearer.filters))
        self._respond(request, sgw.teid, own, values.paa(connection.address), created)

    def _modify_bearers(self, session: _Session, request: gtpv2.Message) -> list[Ie]:
        self._move(session.connection, request)
        session.sgw = find_tunnel(request, Interface.S5_SGW_C) or session.sgw
        modified = []
        for id, context in contexts(request).items():  # Only a new S-GW sends any.
            if bearer := session.bearers.get(id):
                bearer.sgw = read_tunnel(context, Interface.S5_SGW_U)
                bearer.account.serving_node = serving_node(session.sgw.address, SGW_NODE)
                charging_id = values.charging_id(bearer.account.charging_id)
                modified.append(carriers.accepted_context(id, charging_id))
        return modified

    def _delete_session(self, session: _Session) -> None:
        if session.bearers:
            for id in list(session.bearers):
                self._close(session, id)
            del self._by_imsi[session.connection.imsi]
            del self._by_address[ip_address(session.connection.address).packed]
            self._sessions.expire(self.now, session.teid)

    # Procedures of its own: TS 23.401 5.4.1, 5.4.2.1 and 5.4.4.1

    def _create_bearer(self, session: _Session, qci: int, filters: Filters) -> Procedure:
        teid, charging_id = self._reserve()
        context = values.bearer_context(
            values.ebi(0),
            Ie(IeType.BEARER_TFT, filters.template()),
            self._own_end(teid, 1),
            values.bearer_qos(qci),
            values.charging_id(charging_id),
            *self._for_enb(filters),
        )
        create, linked = MessageType.CREATE_BEARER_REQUEST, values.ebi(next(iter(session.bearers)))
        answer = yield self._ask(Channel.S5, session.sgw, create, linked, context)
        self._establish(session, teid, charging_id, qci, filters, accepted(answer))

    def _update_bearer(self, session: _Session, id: int, qci: int, filters: Filters) -> Procedure:
        bearer = session.bearers[id]
        members = [values.ebi(id), values.bearer_qos(qci), *self._for_enb(filters)]
        update, context = MessageType.UPDATE_BEARER_REQUEST, values.bearer_context(*members)
        answer = yield self._ask(Channel.S5, session.sgw, update, context, _AMBR)
        self._take_usage(session, accepted(answer))
        self._change(bearer.account).set_qci(self.now, qci)
        bearer.filters = filters

    def _delete_bearer(self, session: _Session, id: int) -> Procedure:
        delete = MessageType.DELETE_BEARER_REQUEST
        answer = yield self._ask(Channel.S5, session.sgw, delete, values.ebi(id, 1))
        self._take_usage(session, accepted(answer))
        self._close(session, id)

    # Bearers

    def _filters(self, rules: Rules) -> Filters:
        filters = Filters.parse(rules)
        if self.reporting.flows == "learned" and max(rules, default=0) > flows.MAX_MARK:
            raise Malformed(f"a packet cannot be marked with a service above {flows.MAX_MARK}")
        return filters

    def _for_enb(self, filters: Filters) -> list[Ie]:
        return carriers.flows(filters.encode()) if self.reporting.flows == "filters" else []

    def _reserve(self) -> tuple[int, int]:
        """A TEID and a charging id."""
        self._last_charging_id += 1
        return self._bearers.reserve(self.now), self._last_charging_id

    def _establish(
        self,
        session: _Session,
        teid: int,
        charging_id: int,
        qci: int,
        filters: Filters,
        from_sgw: gtpv2.Message,
    ) -> _Bearer:
        id, context = carriers.only_context(from_sgw)
        sgw, own = read_tunnel(context, Interface.S5_SGW_U), avps.GGSN_ADDRESS(self.address)
        account = self._open_account(session.connection, id, charging_id, qci, own)
        account.serving_node = serving_node(session.sgw.address, SGW_NODE)
        bearer = self._bearers[teid] = session.bearers[id] = _Bearer(teid, filters, sgw, account)
        return bearer

    def _close(self, session: _Session, id: int) -> None:
        bearer = session.bearers.pop(id)
        self._change(bearer.account).close(self.now)
        self._bearers.expire(self.now, bearer.teid)

    def _own_end(self, teid: int, instance: int) -> Ie:
        return tunnel(Interface.S5_PGW_U, Endpoint(self.address, teid), instance)
