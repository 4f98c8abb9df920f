# Kernel: compiled by mypyc.
"""The reading of IP datagrams out of captured frames: link layers, IPv4, IPv6 and fragments."""

from typing import Final

from celltally.wire.ber import unsigned

TCP: Final = 6
UDP: Final = 17
SCTP: Final = 132

_MAX_UNFINISHED: Final = 4096  # Datagrams waiting for fragments; the oldest gives way.
_MAX_FRAGMENTS: Final = 256
_ETHER_TYPE_AT: Final = {1: (12, 14), 113: (14, 16), 276: (0, 20)}  # Ethernet, Linux cooked 1, 2
_IP_AT: Final = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}  # Loopback and raw IP
_IPV6_FRAGMENT: Final = 44


class Datagram:
    """A whole IP datagram: its addresses, its protocol and its payload."""

    def __init__(self, source: bytes, destination: bytes, protocol: int, payload: bytes) -> None:
        self.source = source
        self.destination = destination
        self.protocol = protocol
        self.payload = payload


class _Fragment:
    """One piece of a fragmented datagram."""

    def __init__(self, offset: int, size: int, more: bool, captured: bytes) -> None:
        self.offset = offset
        self.size = size  # On the wire. A snap length makes `captured` shorter.
        self.more = more
        self.captured = captured


def knows_link_type(link_type: int) -> bool:
    return link_type in _ETHER_TYPE_AT or link_type in _IP_AT


def _ip_offset(link_type: int, frame: bytes) -> int:
    """Where the IP header starts, or -1."""
    places = _ETHER_TYPE_AT.get(link_type)
    if places is None:
        return _IP_AT.get(link_type, -1)
    type_at, at = places
    while at < len(frame):
        ether_type = unsigned(frame, type_at, type_at + 2)
        if ether_type in (0x0800, 0x86DD):
            return at
        if ether_type not in (0x8100, 0x88A8, 0x9100):  # VLAN tags, which may be stacked
            break
        type_at, at = at + 2, at + 4
    return -1


class Reassembler:
    """A reader of frames into datagrams. It keeps fragments until their datagram is whole."""

    def __init__(self) -> None:
        self._unfinished: dict[bytes, dict[int, _Fragment]] = {}
        self._given_up = 0

    def incomplete(self) -> int:
        """How many datagrams so far lack a fragment."""
        return self._given_up + len(self._unfinished)

    def datagram(self, link_type: int, frame: bytes) -> Datagram | None:
        at = _ip_offset(link_type, frame)
        if at < 0 or at + 20 > len(frame):
            return None
        if frame[at] >> 4 == 4:
            return self._ipv4(frame, at)
        if frame[at] >> 4 == 6 and at + 40 <= len(frame):
            return self._ipv6(frame, at)
        return None

    def _ipv4(self, frame: bytes, at: int) -> Datagram | None:
        length = unsigned(frame, at + 2, at + 4) or len(frame)  # Zero under segmentation offload.
        header_size = (frame[at] & 0x0F) * 4
        payload = frame[at + header_size : at + length]
        piece = Datagram(frame[at + 12 : at + 16], frame[at + 16 : at + 20], frame[at + 9], payload)
        flags = unsigned(frame, at + 6, at + 8) & 0x3FFF
        if not flags:
            return piece
        fragment = _Fragment((flags & 0x1FFF) * 8, length - header_size, flags > 0x1FFF, payload)
        return self._join(piece, frame[at + 4 : at + 6], fragment)

    def _ipv6(self, frame: bytes, at: int) -> Datagram | None:
        protocol = frame[at + 6]
        end = at + 40 + unsigned(frame, at + 4, at + 6)
        payload = frame[at + 40 : end]
        while protocol in (0, 43, 60) and len(payload) >= 8:  # RFC 8200 4.3, 4.4, 4.6
            protocol, payload = payload[0], payload[8 + payload[1] * 8 :]
        source, destination = frame[at + 8 : at + 24], frame[at + 24 : at + 40]
        if protocol != _IPV6_FRAGMENT or len(payload) < 8:
            return Datagram(source, destination, protocol, payload)
        piece = Datagram(source, destination, payload[0], payload[8:])
        flags = unsigned(payload, 2, 4)
        size = len(piece.payload) + max(0, end - len(frame))
        fragment = _Fragment(flags & ~7, size, bool(flags & 1), piece.payload)
        return self._join(piece, payload[4:8], fragment)

    def _join(self, piece: Datagram, identity: bytes, fragment: _Fragment) -> Datagram | None:
        key = piece.source + piece.destination + bytes([piece.protocol]) + identity
        fragments = self._unfinished.setdefault(key, {})
        if len(fragments) < _MAX_FRAGMENTS and fragment.size > 0:
            fragments[fragment.offset] = fragment
        if len(self._unfinished) > _MAX_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
            self._given_up += 1
        payload = b""
        at = 0
        while at in fragments:
            fragment = fragments[at]
            if len(payload) == at:  # Past a snapped fragment, octets would be out of place.
                payload += fragment.captured
            at += fragment.size
            if not fragment.more:
                self._unfinished.pop(key, None)
                return Datagram(piece.source, piece.destination, piece.protocol, payload)
        return None
