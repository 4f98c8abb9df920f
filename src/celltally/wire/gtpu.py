# Kernel: compiled by mypyc.
"""GTP-U packets and their extension headers (TS 29.281 clause 5)."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Final, NamedTuple

from celltally.errors import Malformed

PORT: Final = 2152

ECHO_REQUEST: Final = 1
ECHO_RESPONSE: Final = 2
ERROR_INDICATION: Final = 26
END_MARKER: Final = 254
G_PDU: Final = 255

SERVICE_CLASS_INDICATOR: Final = 0x20
MAX_EXTENSION_SIZE: Final = 255 * 4 - 2

_VERSION_1: Final = 0x30  # With the protocol type that tells GTP from GTP'.
_HAS_EXTENSION: Final = 0x04
_HAS_SEQUENCE: Final = 0x02
_HAS_OPTIONS: Final = 0x07  # Any of these flags brings all three optional fields.


class Extension(NamedTuple):
    """One extension header of a GTP-U packet."""

    type: int
    content: bytes  # Sent padded with zeros to 2, 6, 10... octets, and read with the padding.


class Packet(NamedTuple):
    """A GTP-U packet: its tunnel (TEID), its extension headers and what it carries."""

    teid: int
    payload: bytes
    extensions: Sequence[Extension] = ()
    sequence: int | None = None
    type: int = G_PDU


def encode(packet: Packet) -> bytes:
    flags = _VERSION_1
    flags |= _HAS_EXTENSION if packet.extensions else 0
    flags |= 0 if packet.sequence is None else _HAS_SEQUENCE
    options = b""
    if flags & _HAS_OPTIONS:
        chain = b"".join([_chained(extension) for extension in packet.extensions])
        options = struct.pack(">Hx", (packet.sequence or 0) & 0xFFFF) + chain + b"\0"
    length = len(options) + len(packet.payload)
    if length > 0xFFFF:
        raise Malformed(f"{length} octets are more than a GTP-U packet holds")
    return struct.pack(">BBHI", flags, packet.type, length, packet.teid) + options + packet.payload


def _chained(extension: Extension) -> bytes:
    """The type, which ends the header before, then the length and the content (5.2.1)."""
    size = len(extension.content)
    if size > MAX_EXTENSION_SIZE:
        raise Malformed(f"an extension header holds at most {MAX_EXTENSION_SIZE} octets")
    words = (size + 5) // 4
    return bytes([extension.type, words]) + extension.content.ljust(4 * words - 2, b"\0")


def is_gtpu(data: bytes, at: int = 0) -> bool:
    return at + 8 <= len(data) and data[at] & 0xF0 == _VERSION_1


def payload_offset(data: bytes, at: int = 0) -> int:
    """Where the payload of the packet at `at` starts, or -1 if its headers do not end."""
    if not data[at] & _HAS_OPTIONS:
        return at + 8
    end = at + 12
    while data[at] & _HAS_EXTENSION and end <= len(data) and data[end - 1]:
        if end == len(data) or not data[end]:
            return -1
        end += 4 * data[end]
    return end if end <= len(data) else -1


def decode(data: bytes) -> Packet:
    if not is_gtpu(data):
        raise Malformed("not a GTP-U packet")
    end = 8 + (data[2] << 8 | data[3])
    start = payload_offset(data)
    if not 0 < start <= end <= len(data):
        raise Malformed("a GTP-U packet is cut short")
    extensions = []
    at = 12
    while at < start:
        following = at + 4 * data[at]
        extensions.append(Extension(data[at - 1], data[at + 1 : following - 1]))
        at = following
    sequence = data[8] << 8 | data[9] if data[0] & _HAS_SEQUENCE else None
    teid = int.from_bytes(data[4:8], "big")
    return Packet(teid, data[start:end], tuple(extensions), sequence, data[1])


def extension_content(packet: Packet, type: int) -> bytes | None:
    for extension in packet.extensions:
        if extension.type == type:
            return extension.content
    return None
