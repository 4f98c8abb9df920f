"""The Diameter and GTP' messages in a capture, whatever their ports."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from celltally.errors import Malformed
from celltally.wire import diameter, gtp_prime, ip, sctp
from celltally.wire.pcap import Frame

_MAX_EARLY_SEGMENTS = 1024
_SYN = 0x02


@dataclass(frozen=True, slots=True)
class Captured:
    """One Diameter or GTP' message that was found in a capture."""

    frame: int  # Counted from 1, as capture tools do.
    flow: bytes  # Addresses and ports.
    message: bytes


def diameter_messages(frames: Iterable[Frame]) -> Iterator[Captured]:
    framers: dict[bytes, diameter.Framer] = {}
    for number, protocol, flow, data in _payloads(frames):
        if protocol == ip.UDP or (flow not in framers and not _begins_diameter(data)):
            continue
        framer = framers.setdefault(flow, diameter.Framer())
        for message in framer.feed(data):
            yield Captured(number, flow, message)
        if framer.fault:
            del framers[flow]


def gtp_prime_messages(frames: Iterable[Frame]) -> Iterator[Captured]:
    framers: dict[bytes, gtp_prime.Framer] = {}
    for number, protocol, flow, data in _payloads(frames):
        if flow not in framers and not _begins_gtp_prime(data):
            continue
        if protocol == ip.UDP:
            yield Captured(number, flow, data)
        elif protocol == ip.TCP:
            framer = framers.setdefault(flow, gtp_prime.Framer())
            for message in framer.feed(data):
                yield Captured(number, flow, message)
            if framer.broken:
                del framers[flow]


def _begins_diameter(data: bytes) -> bool:
    return len(data) >= 8 and data[0] == 1 and not data[3] & 3 and not data[4] & 0x0F


def _begins_gtp_prime(data: bytes) -> bool:
    return len(data) >= 6 and data[0] & 0x90 == 0 and data[1] in (240, 241, 1, 2, 3, 4, 5, 6, 7)


def _payloads(frames: Iterable[Frame]) -> Iterator[tuple[int, int, bytes, bytes]]:
    """(frame, protocol, flow, octets), with TCP in order and nothing resent shown twice."""
    reassembler = ip.Reassembler()
    streams: dict[bytes, _TcpStream] = {}
    associations = sctp.Reassembler()
    number = 0
    for number, frame in enumerate(frames, 1):
        if not ip.knows_link_type(frame.link_type):
            raise Malformed(f"link type {frame.link_type} is not one that can be read")
        datagram = reassembler.datagram(frame.link_type, frame.data)
        if datagram is None:
            continue
        data = datagram.payload
        flow = datagram.source + datagram.destination + data[:4] + bytes([datagram.protocol])
        if datagram.protocol == ip.UDP:
            yield number, ip.UDP, flow, data[8 : int.from_bytes(data[4:6])]
        elif datagram.protocol == ip.TCP and len(data) >= 20:
            sequence = int.from_bytes(data[4:8]) + bool(data[13] & _SYN)
            if data[13] & _SYN or flow not in streams:
                streams[flow] = _TcpStream(sequence)
            for octets in streams[flow].add(sequence, data[(data[12] >> 4) * 4 :]):
                yield number, ip.TCP, flow, octets
        elif datagram.protocol == ip.SCTP:
            for chunk in associations.messages(data):
                yield number, ip.SCTP, flow, chunk.data
    for flow, stream in streams.items():
        while stream.early:
            for octets in stream.skip_gap():
                yield number, ip.TCP, flow, octets


@dataclass(slots=True)
class _TcpStream:
    """One direction of a TCP connection, put back in order."""

    expected: int
    early: dict[int, bytes] = field(default_factory=dict)

    def add(self, sequence: int, data: bytes) -> list[bytes]:
        sequence = self.expected + (sequence - self.expected + (1 << 31)) % (1 << 32) - (1 << 31)
        if len(data) > len(self.early.get(sequence, b"")):
            self.early[sequence] = data
        return self.skip_gap() if len(self.early) > _MAX_EARLY_SEGMENTS else self._in_order()

    def skip_gap(self) -> list[bytes]:
        """Give up on a segment that the capture missed."""
        self.expected = max(self.expected, min(self.early))
        return self._in_order()

    def _in_order(self) -> list[bytes]:
        ready = []
        while self.early and (first := min(self.early)) <= self.expected:
            if fresh := self.early.pop(first)[self.expected - first :]:
                ready.append(fresh)
                self.expected += len(fresh)
        return ready
