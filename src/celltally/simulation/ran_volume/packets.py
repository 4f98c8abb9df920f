"""The applications that devices run, and their IPv4 and IPv6 packets."""

import struct
from functools import cache, lru_cache
from ipaddress import ip_address
from typing import NamedTuple

TCP, UDP = 6, 17
FRAGMENT_SIZE = 1232  # Of a first fragment's payload: a multiple of 8 that fits IPv6's least MTU.

_FRAGMENT_HEADER = 44


class Application(NamedTuple):
    service: int | None  # What the P-GW's rule calls it, once there is a rule.
    protocol: int
    port: int
    ipv4: str  # The server's addresses
    ipv6: str
    uplink_size: int  # The most payload in a packet.
    downlink_size: int

    def server(self, device: bytes) -> bytes:
        return _packed(self.ipv4 if len(device) == 4 else self.ipv6)


WEB = Application(1, TCP, 443, "198.51.100.10", "2001:db8:a::10", 500, 1400)
VIDEO = Application(2, UDP, 443, "203.0.113.20", "2001:db8:b::20", 100, 2400)  # Is fragmented.
VOICE = Application(3, UDP, 5004, "192.0.2.30", "2001:db8:c::30", 160, 160)
UPDATES = Application(4, TCP, 8080, "198.51.100.200", "2001:db8:d::40", 60, 1400)
OTHER = Application(None, UDP, 4500, "192.0.2.99", "2001:db8:e::99", 900, 900)


def rules(*applications: Application) -> dict[int, list[str]]:
    return {
        each.service: [
            f"permit out {each.protocol} from {server} {each.port} to any"
            for server in (each.ipv4, each.ipv6)
        ]
        for each in applications
        if each.service is not None
    }


@lru_cache(4096)  # The runs that compare the options send the same packets.
def datagram(
    protocol: int, source: tuple[bytes, int], destination: tuple[bytes, int], size: int, id: int
) -> list[bytes]:
    """One packet with `size` octets of payload, or its two fragments. `id` tells theirs apart."""
    addresses = source[0] + destination[0]
    segment = _segment(protocol, addresses, source[1], destination[1], size)
    if protocol == TCP or len(segment) <= FRAGMENT_SIZE:
        return [_packet(protocol, addresses, segment, id, None)]
    return [
        _packet(protocol, addresses, segment[:FRAGMENT_SIZE], id, (0, True)),
        _packet(protocol, addresses, segment[FRAGMENT_SIZE:], id, (FRAGMENT_SIZE, False)),
    ]


@cache
def _packed(address: str) -> bytes:
    return ip_address(address).packed


def _segment(protocol: int, addresses: bytes, source: int, destination: int, size: int) -> bytes:
    if protocol == TCP:
        head, tail = struct.pack(">HHIIHH", source, destination, 1, 1, 0x5010, 0xFFFF), b"\0\0"
    else:
        head, tail = struct.pack(">HHH", source, destination, 8 + size), b""
    pseudo_header = addresses + struct.pack(">HH", protocol, len(head) + 2 + len(tail) + size)
    return head + _checksum(pseudo_header + head) + tail + bytes(size)


def _packet(
    protocol: int, addresses: bytes, payload: bytes, id: int, fragment: tuple[int, bool] | None
) -> bytes:
    offset, more = fragment or (0, False)
    if len(addresses) == 8:
        flags = more << 13 | offset // 8
        head = struct.pack(">HHHHBB", 0x4500, 20 + len(payload), id & 0xFFFF, flags, 64, protocol)
        return head + _checksum(head + addresses) + addresses + payload
    if fragment:
        payload = struct.pack(">BxHI", protocol, offset | more, id) + payload
        protocol = _FRAGMENT_HEADER
    return struct.pack(">IHBB", 6 << 28, len(payload), protocol, 64) + addresses + payload


def _checksum(words: bytes) -> bytes:
    """RFC 1071. A sum with end-around carry is a remainder by 2^16 - 1."""
    return (0xFFFF - int.from_bytes(words) % 0xFFFF).to_bytes(2)
