"""Writes messages as a pcapng capture, inside the headers that would have carried them."""

import struct
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

MAX_DATAGRAM = 65_507  # Octets that UDP can carry over IPv4.

_RAW_IP, _EXPORTED_PDU = 101, 252  # Link types
_TCP, _UDP, _SCTP = 6, 17, 132
_SECTION_BLOCK, _INTERFACE_BLOCK, _PACKET_BLOCK = 0x0A0D0D0A, 1, 6
_SEGMENT = 60_000  # Octets of a stream in one IP packet.


@dataclass(frozen=True)
class Udp:
    """UDP on this port, as the carrier of a message."""

    port: int
    source_port: int = 0


@dataclass(frozen=True)
class Tcp:
    """TCP on this port, as the carrier of a message."""

    port: int
    source_port: int = 0


@dataclass(frozen=True)
class Sctp:
    """SCTP on this port, as the carrier of a message."""

    port: int
    payload_protocol: int


@dataclass(frozen=True)
class ExportedPdu:
    """A carrier that is no transport: the frame names the Wireshark dissector that reads it."""

    dissector: str


Carrier = Udp | Tcp | Sctp | ExportedPdu


class CaptureWriter:
    """A writer of one capture.

    Addresses are four octets. Both ends of a flow use its carrier's port, unless that has a
    source port.
    """

    def __init__(self, write: Callable[[bytes], object]) -> None:
        self.frames = 0
        self.size = 0
        self._write = write
        self._options = b""  # Of the frames of the message in hand.
        self._interfaces: dict[int, int] = {}
        self._sent: Counter[tuple[bytes, bytes, int]] = Counter()  # Octets or chunks, by flow.
        self._block(_SECTION_BLOCK, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
        self._interface(_RAW_IP)

    def add(
        self,
        time: float,
        carrier: Carrier,
        source: bytes,
        target: bytes,
        data: bytes,
        comment: str = "",
    ) -> None:
        self._options = _comment_option(comment) if comment else b""
        match carrier:
            case Udp(port, source_port):
                head = struct.pack(">HHH", source_port or port, port, 8 + len(data))
                checksum = _checksum(_pseudo(source, target, _UDP, 8 + len(data)) + head + data)
                self._ip(time, _UDP, source, target, head + checksum + data)
            case Tcp():
                for at in range(0, len(data), _SEGMENT):
                    segment = self._segment(source, target, carrier, data[at : at + _SEGMENT])
                    self._ip(time, _TCP, source, target, segment)
            case Sctp():
                self._ip(time, _SCTP, source, target, self._chunk(source, target, carrier, data))
            case ExportedPdu(dissector):
                tags = [(12, _padded(dissector.encode())), (20, source), (21, target), (0, b"")]
                head = b"".join(struct.pack(">HH", tag, len(value)) + value for tag, value in tags)
                self._frame(time, _EXPORTED_PDU, head + data)

    def _segment(self, source: bytes, target: bytes, carrier: Tcp, data: bytes) -> bytes:
        port = carrier.source_port or carrier.port
        sequence, seen = self._sent[source, target, port], self._sent[target, source, port]
        self._sent[source, target, port] += len(data)
        numbers = (1 + sequence & 0xFFFFFFFF, 1 + seen & 0xFFFFFFFF)
        head = struct.pack(">HHIIBBH", port, carrier.port, *numbers, 0x50, 0x18, 0xFFFF)  # PSH, ACK
        checksum = _checksum(_pseudo(source, target, _TCP, 20 + len(data)) + head + data)
        return head + checksum + b"\0\0" + data

    def _chunk(self, source: bytes, target: bytes, carrier: Sctp, data: bytes) -> bytes:
        """One unfragmented DATA chunk on stream 1 (RFC 9260 3.3.1)."""
        number = self._sent[source, target, carrier.port]
        self._sent[source, target, carrier.port] += 1
        tag = int.from_bytes(source[2:] + target[2:])  # Wireshark tells associations apart by it.
        head = struct.pack(">HHI", carrier.port, carrier.port, tag)
        fields = (16 + len(data), number, 1, number & 0xFFFF, carrier.payload_protocol)
        chunk = struct.pack(">BBHIHHI", 0, 3, *fields) + _padded(data)
        return head + _crc32c(head + bytes(4) + chunk) + chunk

    def _ip(self, time: float, protocol: int, source: bytes, target: bytes, data: bytes) -> None:
        head = struct.pack(">BBHHHBB", 0x45, 0, 20 + len(data), 0, 0x4000, 64, protocol)
        self._frame(
            time, _RAW_IP, head + _checksum(head + source + target) + source + target + data
        )

    def _frame(self, time: float, link_type: int, data: bytes) -> None:
        high, low = divmod(round(time * 1e6), 1 << 32)
        head = struct.pack("<5I", self._interface(link_type), high, low, len(data), len(data))
        self._block(_PACKET_BLOCK, head + _padded(data) + self._options)
        self.frames += 1

    def _interface(self, link_type: int) -> int:
        if link_type not in self._interfaces:
            self._interfaces[link_type] = len(self._interfaces)
            self._block(_INTERFACE_BLOCK, struct.pack("<HHI", link_type, 0, 1 << 18))
        return self._interfaces[link_type]

    def _block(self, type: int, body: bytes) -> None:
        size = struct.pack("<I", 12 + len(body))
        self._write(struct.pack("<I", type) + size + body + size)
        self.size += 12 + len(body)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _comment_option(comment: str) -> bytes:
    text = comment[:1000].encode(errors="replace")
    return struct.pack("<HH", 1, len(text)) + _padded(text) + bytes(4)  # Then the end of options.


def _pseudo(source: bytes, target: bytes, protocol: int, length: int) -> bytes:
    return source + target + struct.pack(">HH", protocol, length)


def _checksum(data: bytes) -> bytes:
    """RFC 1071. The sum of a number's 16-bit words, with carries, is the number modulo 65,535."""
    return (0xFFFF - int.from_bytes(_padded(data)) % 0xFFFF).to_bytes(2)


@cache
def _crc_table() -> list[int]:
    table = []
    for value in range(256):
        for _ in range(8):
            value = value >> 1 ^ (0x82F63B78 if value & 1 else 0)
        table.append(value)
    return table


def _crc32c(data: bytes) -> bytes:
    table, crc = _crc_table(), 0xFFFFFFFF
    for octet in data:
        crc = table[(crc ^ octet) & 0xFF] ^ crc >> 8
    return (crc ^ 0xFFFFFFFF).to_bytes(4, "little")
