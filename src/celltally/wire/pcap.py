# Kernel: compiled by mypyc.
"""Capture files, pcap and pcapng, read as a stream of frames."""

from collections.abc import Callable, Iterator
from typing import Final

from celltally.errors import Malformed

MAX_BLOCK_SIZE: Final = 16 << 20

_PCAPNG: Final = b"\x0a\x0d\x0d\x0a"
_PCAP: Final = {  # The magic number tells whether it is big-endian, and the unit of time.
    b"\xd4\xc3\xb2\xa1": (False, 1e-6),
    b"\xa1\xb2\xc3\xd4": (True, 1e-6),
    b"\x4d\x3c\xb2\xa1": (False, 1e-9),
    b"\xa1\xb2\x3c\x4d": (True, 1e-9),
}
_SECTION_BLOCK: Final = 0x0A0D0D0A
_INTERFACE_BLOCK: Final = 1
_SIMPLE_PACKET_BLOCK: Final = 3
_ENHANCED_PACKET_BLOCK: Final = 6
_TIME_RESOLUTION_OPTION: Final = 9

Read = Callable[[int], bytes]


class Frame:
    """One packet of a capture file."""

    def __init__(self, time: float, link_type: int, data: bytes) -> None:
        self.time = time
        self.link_type = link_type
        self.data = data


def is_capture(head: bytes) -> bool:
    return head[:4] == _PCAPNG or head[:4] in _PCAP


def frames(read: Read) -> Iterator[Frame]:
    """Yield every whole frame, then raise Malformed if the capture is cut off or damaged."""
    magic = read(4)
    if not is_capture(magic):
        raise Malformed("not a pcap or pcapng capture")
    return _pcapng(read) if magic == _PCAPNG else _pcap(read, *_PCAP[magic])


def _exactly(read: Read, size: int) -> bytes:
    if not 0 <= size <= MAX_BLOCK_SIZE:
        raise Malformed(f"the capture is damaged: a block claims {size} octets")
    data = read(size)
    if len(data) < size:
        raise Malformed("the capture is cut off")
    return data


def _u16(data: bytes, at: int, big_endian: bool) -> int:
    if at + 2 > len(data):
        raise Malformed("the capture is cut off or damaged")
    return data[at] * 0x100 + data[at + 1] if big_endian else data[at + 1] * 0x100 + data[at]


def _u32(data: bytes, at: int, big_endian: bool) -> int:
    """Compiled, this is several times faster than `struct`."""
    first, second = _u16(data, at, big_endian), _u16(data, at + 2, big_endian)
    return first << 16 | second if big_endian else second << 16 | first


def _pcap(read: Read, big_endian: bool, unit: float) -> Iterator[Frame]:
    link_type = _u32(_exactly(read, 20), 16, big_endian) & 0xFFFF
    while head := read(16):
        if len(head) < 16:
            raise Malformed("the capture is cut off")
        time = _u32(head, 0, big_endian) + _u32(head, 4, big_endian) * unit
        yield Frame(time, link_type, _exactly(read, _u32(head, 8, big_endian)))


def _pcapng(read: Read) -> Iterator[Frame]:
    big_endian = False
    interfaces: list[tuple[int, float]] = []
    head = _PCAPNG + read(8)
    while head:  # A block's type, its size, and the first word of its body.
        type = _u32(head, 0, big_endian)
        if type == _SECTION_BLOCK:  # Each section has its own byte order and interfaces.
            big_endian = head[8:] == b"\x1a\x2b\x3c\x4d"
            interfaces = []
        size, word = _u32(head, 4, big_endian), _u32(head, 8, big_endian)
        rest = _exactly(read, size - 12)
        if type == _INTERFACE_BLOCK:
            interfaces.append((_u16(head, 8, big_endian), _time_unit(rest, big_endian)))
        elif type == _ENHANCED_PACKET_BLOCK:
            link_type, unit = _interface(interfaces, word)
            ticks = _u32(rest, 0, big_endian) * 4294967296.0 + _u32(rest, 4, big_endian)
            yield Frame(ticks * unit, link_type, rest[16 : 16 + _u32(rest, 8, big_endian)])
        elif type == _SIMPLE_PACKET_BLOCK:
            yield Frame(0.0, _interface(interfaces, 0)[0], rest[:-4][:word])
        head = read(12)


def _interface(interfaces: list[tuple[int, float]], index: int) -> tuple[int, float]:
    """Its link type and its unit of time."""
    if index >= len(interfaces):
        raise Malformed(f"the capture is damaged: interface {index} is not described")
    return interfaces[index]


def _time_unit(interface: bytes, big_endian: bool) -> float:
    at = 4
    while at + 8 <= len(interface):
        if _u16(interface, at, big_endian) == _TIME_RESOLUTION_OPTION:
            value = interface[at + 4]
            return 2.0 ** -(value & 0x7F) if value & 0x80 else 10.0**-value
        at += 4 + (_u16(interface, at + 2, big_endian) + 3 & ~3)
    return 1e-6
