# Kernel: compiled by mypyc.
"""Service data flow (SDF) filters, and the flows of IP packets to match (TS 23.203 6.2.2.2).

`sdf_rules` reads and writes filters.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final, NamedTuple

UNKNOWN: Final = -1

_MAX_FRAGMENTED: Final = 1024  # Datagrams whose ports are remembered; the oldest gives way.
_FRAGMENT_HEADER: Final = 44


class Flow(NamedTuple):
    """A 5-tuple as the UE sees it, and so the same in both directions."""

    protocol: int
    local: bytes
    local_port: int  # UNKNOWN in a later fragment, and for a protocol that has no ports.
    remote: bytes
    remote_port: int


class Network(NamedTuple):
    """A range of IPv4 or IPv6 addresses, as an address and a mask."""

    size: int  # Of an address: 4 or 16 octets.
    address: int
    mask: int


class Filter(NamedTuple):
    """An SDF filter: the flows that belong to a service.

    What is left out matches everything. Port ranges include both ends.
    """

    protocol: int | None = None
    remote: Network | None = None
    remote_ports: tuple[tuple[int, int], ...] = ()
    local: Network | None = None
    local_ports: tuple[tuple[int, int], ...] = ()
    uplink: bool = True
    downlink: bool = True


def matches(filter: Filter, flow: Flow, uplink: bool) -> bool:
    return (
        (filter.uplink if uplink else filter.downlink)
        and (filter.protocol is None or filter.protocol == flow.protocol)
        and _has_port(filter.remote_ports, flow.remote_port)
        and _has_port(filter.local_ports, flow.local_port)
        and _has_address(filter.remote, flow.remote)
        and _has_address(filter.local, flow.local)
    )


def _has_port(ranges: tuple[tuple[int, int], ...], port: int) -> bool:
    for low, high in ranges:
        if low <= port <= high:
            return True
    return not ranges


def _has_address(network: Network | None, address: bytes) -> bool:
    return network is None or (
        network.size == len(address)
        and int.from_bytes(address, "big") & network.mask == network.address
    )


def first_match(filters: Sequence[Filter], flow: Flow | None, uplink: bool) -> int | None:
    """The index of the first filter that matches: give them in order of precedence."""
    if flow is not None:
        for index, filter in enumerate(filters):
            if matches(filter, flow, uplink):
                return index
    return None


class FlowReader:
    """A reader of packets' flows. A later fragment gets its first's ports, if that came before."""

    def __init__(self) -> None:
        self._first_fragments: dict[bytes, tuple[int, int, int]] = {}

    def flow(self, packet: bytes, uplink: bool) -> Flow | None:
        """None for what is not an IP packet."""
        if len(packet) >= 20 and packet[0] >> 4 == 4:
            source, destination = packet[12:16], packet[16:20]
            protocol, source_port, destination_port = self._ipv4(packet)
        elif len(packet) >= 40 and packet[0] >> 4 == 6:
            source, destination = packet[8:24], packet[24:40]
            protocol, source_port, destination_port = self._ipv6(packet)
        else:
            return None
        if uplink:
            return Flow(protocol, source, source_port, destination, destination_port)
        return Flow(protocol, destination, destination_port, source, source_port)

    def _ipv4(self, packet: bytes) -> tuple[int, int, int]:
        protocol = packet[9]
        is_later = bool(packet[6] & 0x1F or packet[7])
        if not is_later and not packet[6] & 0x20:
            return _transport(packet, protocol, (packet[0] & 0x0F) * 4)
        datagram = packet[4:6] + packet[9:10] + packet[12:20]
        if is_later:
            return self._first_fragments.get(datagram, (protocol, UNKNOWN, UNKNOWN))
        return self._remember(datagram, _transport(packet, protocol, (packet[0] & 0x0F) * 4))

    def _ipv6(self, packet: bytes) -> tuple[int, int, int]:
        protocol, at, datagram = packet[6], 40, b""
        while protocol in (0, 43, 44, 60) and at + 8 <= len(packet):  # RFC 8200 4.3 to 4.6
            size = 8 + 8 * packet[at + 1]
            if protocol == _FRAGMENT_HEADER:
                size, datagram = 8, packet[8:40] + packet[at + 4 : at + 8]
                if packet[at + 2] or packet[at + 3] & 0xF8:
                    return self._first_fragments.get(datagram, (packet[at], UNKNOWN, UNKNOWN))
            protocol, at = packet[at], at + size
        transport = _transport(packet, protocol, at)
        return self._remember(datagram, transport) if datagram else transport

    def _remember(self, datagram: bytes, transport: tuple[int, int, int]) -> tuple[int, int, int]:
        self._first_fragments[datagram] = transport
        if len(self._first_fragments) > _MAX_FRAGMENTED:
            del self._first_fragments[next(iter(self._first_fragments))]
        return transport


def _transport(packet: bytes, protocol: int, at: int) -> tuple[int, int, int]:
    if protocol in (6, 17, 33, 132, 136) and at + 4 <= len(packet):  # TCP UDP DCCP SCTP UDP-Lite
        return protocol, packet[at] << 8 | packet[at + 1], packet[at + 2] << 8 | packet[at + 3]
    return protocol, UNKNOWN, UNKNOWN
