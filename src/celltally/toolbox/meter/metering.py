# Kernel: compiled by mypyc.
"""Counts the user traffic in a capture, per GTP-U tunnel and per SDF filter."""

from __future__ import annotations

from collections.abc import Iterable
from ipaddress import ip_address
from typing import Final, NamedTuple

from celltally.text import counted
from celltally.toolbox.meter.tunnels import Owner, Tunnels
from celltally.wire import gtpu, gtpv2, ip, sdf, sdf_rules
from celltally.wire.ber import unsigned
from celltally.wire.pcap import Frame

_UDP_HEADER: Final = 8
_CONTROL_PORT: Final[int] = gtpv2.PORT


class Row(NamedTuple):
    """One line of `meter`'s output."""

    destination: str
    teid: int
    imsi: str | None
    bearer_id: int | None
    interface: str | None
    direction: str | None
    sdf: str | None
    packets: int
    octets: int


class _Count:
    """A running total of traffic."""

    def __init__(self) -> None:
        self.packets = 0
        self.octets = 0


class _Tally:
    """One owner's traffic in one tunnel, by the filter that it matched."""

    def __init__(self, owner: Owner | None) -> None:
        self.owner = owner
        self.unmatched = _Count()
        self.matched: dict[str | sdf.Filter, _Count] = {}


class Meter:
    """The counter of the user traffic in one capture.

    `filters` are names and filters, by precedence. Signalled ones come after them.
    """

    def __init__(self, filters: list[tuple[str, sdf.Filter]], use_signalled: bool) -> None:
        self._filters = filters
        self._use_signalled = use_signalled
        self._reassembler = ip.Reassembler()
        self._flows = sdf.FlowReader()
        self._tunnels = Tunnels()
        self._by_endpoint: dict[bytes, Owner] = self._tunnels.by_endpoint
        self._by_source: dict[bytes, Owner] = self._tunnels.by_source
        self._by_destination: dict[bytes, Owner] = self._tunnels.by_destination
        self._tallies: dict[tuple[bytes, Owner | None], _Tally] = {}
        self._latest: dict[bytes, _Tally] = {}  # Spares the hashing of an owner for each packet.
        self._unknown_links: dict[int, int] = {}
        self._unreadable = 0

    def count(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            datagram = self._reassembler.datagram(frame.link_type, frame.data)
            if datagram is not None:
                if datagram.protocol == ip.UDP and len(datagram.payload) >= 4:
                    self._udp(datagram)
            elif not ip.knows_link_type(frame.link_type):
                seen = self._unknown_links.get(frame.link_type, 0)
                self._unknown_links[frame.link_type] = seen + 1

    def _udp(self, datagram: ip.Datagram) -> None:
        data = datagram.payload
        source_port, destination_port = unsigned(data, 0, 2), unsigned(data, 2, 4)
        if destination_port == gtpu.PORT or source_port == gtpu.PORT:
            if gtpu.is_gtpu(data, _UDP_HEADER):
                if data[_UDP_HEADER + 1] == gtpu.G_PDU:
                    self._g_pdu(datagram.destination, data)
            elif destination_port == gtpu.PORT and len(data) < unsigned(data, 4, min(6, len(data))):
                self._unreadable += 1
        elif destination_port == _CONTROL_PORT or source_port == _CONTROL_PORT:
            self._tunnels.learn(datagram, data[_UDP_HEADER:])

    def _g_pdu(self, destination: bytes, data: bytes) -> None:
        """Sizes come from headers, so a snap length does not change them."""
        start = gtpu.payload_offset(data, _UDP_HEADER)
        end = _UDP_HEADER + 8 + unsigned(data, _UDP_HEADER + 2, _UDP_HEADER + 4)
        if start < 0 or start > end:
            self._unreadable += 1
            return
        endpoint = destination + data[_UDP_HEADER + 4 : _UDP_HEADER + 8]
        owner = self._by_endpoint.get(endpoint)
        if owner is None and self._by_source:
            owner = self._owner_by_address(data, start)
        tally = self._latest.get(endpoint)
        if tally is None or tally.owner is not owner:
            tally = self._tallies.setdefault((endpoint, owner), _Tally(owner))
            self._latest[endpoint] = tally
        count = tally.unmatched
        if self._filters or self._use_signalled:
            count = self._classified(tally, data[start:end])
        count.packets += 1
        count.octets += _ip_size(data, start, end - start)

    def _owner_by_address(self, data: bytes, at: int) -> Owner | None:
        """For a leg that other signalling set up. A packet between two known UEs may be either's."""
        if at + 20 > len(data):
            return None
        if data[at] >> 4 == 4:
            source, destination = data[at + 12 : at + 16], data[at + 16 : at + 20]
        else:
            source, destination = data[at + 8 : at + 16], data[at + 24 : at + 32]
        sender, receiver = self._by_source.get(source), self._by_destination.get(destination)
        return receiver if sender is None else sender if receiver is None else None

    def _classified(self, tally: _Tally, packet: bytes) -> _Count:
        key = self._match(tally.owner, packet)
        if key is None:
            return tally.unmatched
        if key not in tally.matched:
            tally.matched[key] = _Count()
        return tally.matched[key]

    def _match(self, owner: Owner | None, packet: bytes) -> str | sdf.Filter | None:
        uplink = owner is not None and owner.uplink
        flow = self._flows.flow(packet, uplink)
        if flow is None:
            return None
        mirrored = self._flows.flow(packet, True) if owner is None else None
        for name, filter in self._filters:
            if sdf.matches(filter, flow, uplink):
                return name
            if mirrored is not None and sdf.matches(filter, mirrored, True):
                return name
        if owner is None or not self._use_signalled:
            return None
        index = sdf.first_match(owner.bearer.filters, flow, uplink)
        return None if index is None else owner.bearer.filters[index]

    def rows(self) -> list[Row]:
        """In order of destination and TEID. A TEID that changed hands has a row for each owner."""
        merged: dict[Row, Row] = {}
        for endpoint, owner in sorted(self._tallies, key=lambda key: (len(key[0]), key[0])):
            tally = self._tallies[endpoint, owner]
            for name, count in _named_counts(tally):
                blank = _blank_row(endpoint, owner, name)
                row = merged.get(blank, blank)
                packets, octets = row.packets + count.packets, row.octets + count.octets
                merged[blank] = row._replace(packets=packets, octets=octets)
        return list(merged.values())

    def uncounted(self) -> list[str]:
        """Traffic that the rows may lack."""
        faults = [
            f"{counted(count, 'frame')} of link type {link_type}, which cannot be read"
            for link_type, count in self._unknown_links.items()
        ]
        if self._unreadable:
            faults.append(f"{counted(self._unreadable, 'GTP-U packet')} cut off inside the header")
        return faults

    def warnings(self) -> list[str]:
        warnings = []
        if incomplete := self._reassembler.incomplete():
            datagrams = counted(incomplete, "IP datagram")
            warnings.append(f"left out for lack of a fragment: {datagrams}, GTP-U or not")
        if unreadable := self._tunnels.unreadable:
            parts = counted(unreadable, "piece") + " of GTPv2-C signalling"
            warnings.append(f"could not read {parts}, so some names or filters may be missing")
        return warnings


def _ip_size(data: bytes, at: int, carried: int) -> int:
    """The inner packet's own length, which leaves padding out. Other payloads count whole."""
    size = 0
    if at + 6 <= len(data):
        if data[at] >> 4 == 4:
            size = unsigned(data, at + 2, at + 4)
        elif data[at] >> 4 == 6:
            size = 40 + unsigned(data, at + 4, at + 6)
    return size if 20 <= size <= carried else carried


def _named_counts(tally: _Tally) -> list[tuple[str | None, _Count]]:
    counts: list[tuple[str | None, _Count]] = [
        (key if isinstance(key, str) else sdf_rules.text(key), count)
        for key, count in tally.matched.items()
    ]
    if tally.unmatched.packets:
        counts.append((None, tally.unmatched))
    return counts


def _blank_row(endpoint: bytes, owner: Owner | None, name: str | None) -> Row:
    destination, teid = str(ip_address(endpoint[:-4])), int.from_bytes(endpoint[-4:], "big")
    if owner is None:
        return Row(destination, teid, None, None, None, None, name, 0, 0)
    bearer, direction = owner.bearer, "uplink" if owner.uplink else "downlink"
    imsi = bearer.session.imsi
    return Row(destination, teid, imsi, bearer.id, owner.interface, direction, name, 0, 0)
