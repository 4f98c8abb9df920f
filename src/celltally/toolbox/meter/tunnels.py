"""The owners of GTP-U tunnels, learned from the GTPv2-C messages in a capture."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address

from celltally.errors import Malformed
from celltally.wire import gtpv2, sdf, sdf_rules
from celltally.wire import gtpv2_values as values
from celltally.wire.gtpv2 import Ie, IeType, Message, MessageType
from celltally.wire.gtpv2_values import FTeid, Interface
from celltally.wire.ip import Datagram

_MAX_UNANSWERED = 65536

# An F-TEID names the end that receives, so it gives the direction too.
_RECEIVERS: dict[int, tuple[str, bool]] = {  # The interface, and whether it is uplink.
    Interface.S1U_ENB: ("s1-u", False),
    Interface.S1U_SGW: ("s1-u", True),
    Interface.S12_RNC: ("s12", False),
    Interface.S12_SGW: ("s12", True),
    Interface.S5_SGW_U: ("s5", False),
    Interface.S5_PGW_U: ("s5", True),
    Interface.S4_SGSN_U: ("s4", False),
    Interface.S4_SGW_U: ("s4", True),
    Interface.S2B_EPDG_U: ("s2b", False),
    Interface.S2B_PGW_U: ("s2b", True),
    Interface.S2A_TWAN_U: ("s2a", False),
    Interface.S2A_PGW_U: ("s2a", True),
    Interface.S11_MME_U: ("s11-u", False),
    Interface.S11_SGW_U: ("s11-u", True),
}
_CREATIONS = (MessageType.CREATE_SESSION_REQUEST, MessageType.CREATE_BEARER_REQUEST)


@dataclass(eq=False, slots=True)
class Session:
    """A PDN connection, as far as its signalling has shown it."""

    imsi: str | None = None
    bearers: dict[int, Bearer] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class Bearer:
    """One EPS bearer of a session."""

    session: Session
    id: int | None = None  # The MME chooses it, so a Create Bearer Request has none yet.
    template: dict[int, sdf_rules.PacketFilter] = field(default_factory=dict)
    filters: list[sdf.Filter] = field(default_factory=list)  # The template, by precedence.


@dataclass(eq=False, slots=True)
class Owner:
    """The bearer whose traffic a tunnel carries, and in which direction."""

    bearer: Bearer
    uplink: bool
    interface: str | None = None  # None when only the UE's address tells whose packet it is.


class Tunnels:
    """The tunnels that signalling has set up so far, each with its owner."""

    def __init__(self) -> None:
        self.by_endpoint: dict[bytes, Owner] = {}  # The receiver's address, then the TEID.
        self.by_source: dict[bytes, Owner] = {}  # The UE's IPv4 address or IPv6 prefix.
        self.by_destination: dict[bytes, Owner] = {}
        self.unreadable = 0
        self._sessions: dict[bytes, Session] = {}  # By control endpoint.
        self._unanswered: dict[tuple[bytes, bytes, int, int], Session] = {}

    def learn(self, datagram: Datagram, content: bytes) -> list[tuple[Message, Session]]:
        """Returns the messages that could be read, each with its session."""
        read: list[tuple[Message, Session]] = []
        if not content or content[0] >> 5 != 2:  # GTPv1-C shares the port.
            return read
        try:
            for message in gtpv2.decode_all(content):
                if message.teid is not None:
                    read.append((message, self._session(datagram, message, message.teid)))
                    self._learn(read[-1][1], message)
        except Malformed:
            self.unreadable += 1
        return read

    def _session(self, datagram: Datagram, message: Message, teid: int) -> Session:
        """Found by the header's TEID, or, since a node may have many addresses, by the request."""
        source, destination = datagram.source, datagram.destination
        session = (
            self._unanswered.pop((destination, source, message.type - 1, message.sequence), None)
            or (teid and self._sessions.get(destination + teid.to_bytes(4)))
            or Session()
        )
        if ie := message.find(IeType.IMSI):
            imsi = values.read_imsi(ie)
            session = session if session.imsi in (imsi, None) else Session()
            session.imsi = imsi
        if teid:
            self._sessions[destination + teid.to_bytes(4)] = session
        if message.type in _CREATIONS:
            self._unanswered[source, destination, message.type, message.sequence] = session
            if len(self._unanswered) > _MAX_UNANSWERED:
                del self._unanswered[next(iter(self._unanswered))]
        return session

    def _learn(self, session: Session, message: Message) -> None:
        for sender in _ends(message)[:1]:  # Instance 0, but 1 in a P-GW's Create Session Response.
            self._sessions.update(dict.fromkeys(_endpoints(sender), session))
        for context in message.find_all(IeType.BEARER_CONTEXT):
            try:
                self._learn_bearer(session, message.type, context)
            except Malformed:
                self.unreadable += 1
        if (paa := message.find(IeType.PAA)) and session.imsi:
            for address in map(ip_address, values.read_paa(paa)):
                if any(prefix := address.packed[:8]):
                    self.by_source[prefix] = Owner(Bearer(session), uplink=True)
                    self.by_destination[prefix] = Owner(Bearer(session), uplink=False)

    def _learn_bearer(self, session: Session, message_type: int, context: Ie) -> None:
        ends = [end for end in _ends(context) if end.interface in _RECEIVERS]
        id = values.read_ebi(context.require(IeType.EBI))
        bearer = None
        if message_type == MessageType.CREATE_BEARER_RESPONSE:
            bearer = self._requested(session, ends)
        elif message_type not in _CREATIONS:
            bearer = session.bearers.get(id)
        bearer = bearer or Bearer(session)
        if id:
            bearer.id, session.bearers[id] = id, bearer
        for end in ends:
            interface, uplink = _RECEIVERS[end.interface]
            for endpoint in _endpoints(end):
                self.by_endpoint[endpoint] = Owner(bearer, uplink, interface)
        if tft := context.find(IeType.BEARER_TFT):
            bearer.template = sdf_rules.apply_tft(bearer.template, tft.value)
            bearer.filters = sdf_rules.in_order(bearer.template)

    def _requested(self, session: Session, ends: list[FTeid]) -> Bearer | None:
        """A Create Bearer Response names its bearer by the request's F-TEID (TS 29.274 7.2.4)."""
        for end in ends:
            owner = self.by_endpoint.get(_endpoints(end)[0])
            if owner and owner.bearer.session is session and owner.bearer.id is None:
                return owner.bearer
        return None


def _ends(holder: Message | Ie) -> list[FTeid]:
    """In order of instance. Some MMEs send an F-TEID with no address, which names nothing."""
    ends = []
    for ie in sorted(holder.find_all(IeType.F_TEID, None), key=lambda ie: ie.instance):
        with suppress(Malformed):
            ends.append(FTeid.read(ie))
    return ends


def _endpoints(end: FTeid) -> list[bytes]:
    return [ip_address(address).packed + end.teid.to_bytes(4) for address in end.addresses]
