"""CDR files: the file header, the CDR header and the file's name (TS 32.297 clause 6)."""

from __future__ import annotations

import ipaddress
import struct
import time
from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum

from celltally.errors import Malformed
from celltally.wire.release import Release

MAX_RECORD_IN_FILE = 65_534  # Octets: the most that a CDR header's length can say.
HEADER_SIZE = 54  # The most that we write.
CDR_HEADER_SIZE = 5  # Likewise.
MAX_HEADER_SIZE = HEADER_SIZE + 2 * 0xFFFF  # With a routeing filter and a private extension.
UNKNOWN = 0xFFFFFFFF  # As a length, a count or a sequence number.
BER = 1

_FIXED = struct.Struct(">IIBBIIIIB20sBH")
_EXTENDED = 7  # The release identifier of Release 10 and later, which add an octet.


class Closure(IntEnum):
    """Why a file was closed (6.1.1.9)."""

    NORMAL = 0
    SIZE_LIMIT = 1
    OPEN_TIME_LIMIT = 2
    COUNT_LIMIT = 3
    MANUAL = 4
    RELEASE_CHANGE = 5


@dataclass(frozen=True, slots=True)
class FileHeader:
    """The header that begins a CDR file (6.1.1)."""

    file_length: int
    header_length: int
    highest: Release
    lowest: Release
    count: int
    sequence: int
    closure: int
    node_address: bytes  # Vendors lay these 20 octets out in different ways.
    lost: int
    octets: bytes = b""  # All of it, as it was read.

    @classmethod
    def parse(cls, data: bytes) -> FileHeader:
        """Read any form in use: writers differ on whether the private extension has a length."""
        if len(data) < _FIXED.size:
            raise Malformed("the file header is cut short")
        file_length, length, high, low, _, _, count, sequence, closure, address, lost, filter = (
            _FIXED.unpack_from(data)
        )
        extensions = (high >> 5 == _EXTENDED) + (low >> 5 == _EXTENDED)
        private = length - _FIXED.size - filter - extensions
        at = _FIXED.size + filter
        if length > len(data) or (private and int.from_bytes(data[at : at + 2]) != private - 2):
            raise Malformed("the lengths in the file header do not add up")
        highest = _release(high, data[length - max(extensions, 1)])
        lowest = _release(low, data[length - 1])
        return cls(
            file_length, length, highest, lowest, count, sequence, closure, address, lost, data[:length]
        )  # fmt: skip

    def recounted(self, count: int, size: int) -> bytes:
        """The same header for `count` records, which have `size` octets with their CDR headers."""
        length = (self.header_length + size).to_bytes(4)
        return length + self.octets[4:18] + count.to_bytes(4) + self.octets[22:]

    def node(self) -> str:
        """The node's IP address. Some vendors write IPv4 first, and after it anything at all."""
        if self.node_address[:16] == b"\xff" * 16:
            return str(ipaddress.IPv4Address(self.node_address[16:]))
        if self.node_address[:4] == b"\xff" * 4:
            address = ipaddress.IPv6Address(self.node_address[4:])
            return str(address.ipv4_mapped or address)
        return str(ipaddress.IPv4Address(self.node_address[:4]))

    def times(self) -> tuple[str | None, str | None]:
        """When the file was opened, and when it last had a record added. They have no year."""
        return _time(int.from_bytes(self.octets[10:14])), _time(int.from_bytes(self.octets[14:18]))

    def routeing_filter(self) -> bytes:
        return self.octets[_FIXED.size : _FIXED.size + int.from_bytes(self.octets[48:50])]


def parse_cdr_header(data: bytes, at: int) -> tuple[int, int, Release, int, int]:
    """Read a CDR header: (start of the record, its length, release, format, TS number)."""
    if at + CDR_HEADER_SIZE > len(data):
        raise Malformed("a CDR header is cut short")
    start = at + (5 if data[at + 2] >> 5 == _EXTENDED else 4)
    release = _release(data[at + 2], data[at + 4])
    return start, data[at] << 8 | data[at + 1], release, data[at + 3] >> 5, data[at + 3] & 0x1F


def cdr_header(length: int, release: Release, ts_number: int) -> bytes:
    return length.to_bytes(2) + cdr_header_tail(release, ts_number)


def cdr_header_tail(release: Release, ts_number: int) -> bytes:
    """What follows the length, and so is the same for many records."""
    octet, extension = _release_octets(release)
    return bytes([octet, BER << 5 | ts_number]) + extension


def file_header(
    releases: Collection[Release],
    count: int,
    size: int,
    *,
    sequence: int,
    closure: Closure,
    opened: float,
    appended: float,
    node_address: str,
) -> bytes:
    """`size` is that of the records with their CDR headers."""
    high, high_extension = _release_octets(max(releases))
    low, low_extension = _release_octets(min(releases))
    rest = b"\0\0" + high_extension + low_extension  # No private extension.
    length = _FIXED.size + len(rest)
    address = ipaddress.ip_address(node_address).packed.rjust(6, b"\xff").rjust(16, b"\0")
    fixed = _FIXED.pack(
        length + size,
        length,
        high,
        low,
        _timestamp(opened),
        _timestamp(appended),
        count,
        sequence % UNKNOWN,
        closure,
        b"\xff" * 4 + address,
        0,  # No CDR was lost.
        0,  # No routeing filter.
    )
    return fixed + rest


def file_name(node: str, count: int, closed: float, private: str = "") -> str:
    """6.2. Our clock is UTC."""
    name = f"{node}_-_{count}.{time.strftime('%Y%m%d_-_%H%M', time.gmtime(closed))}+0000"
    return f"{name}.{private}" if private else name


def _release_octets(release: Release) -> tuple[int, bytes]:
    identifier = min(release.number - 3, _EXTENDED)
    extension = bytes([release.number - 10]) if identifier == _EXTENDED else b""
    return identifier << 5 | min(release.version, 31), extension


def _release(octet: int, extension: int) -> Release:
    identifier = octet >> 5
    return Release(identifier + 3 + (extension if identifier == _EXTENDED else 0), octet & 0x1F)


def _time(bits: int) -> str | None:
    day = f"{bits >> 28:02}-{bits >> 23 & 31:02} {bits >> 18 & 31:02}:{bits >> 12 & 63:02}"
    offset = f"{'+' if bits & 1 << 11 else '-'}{bits >> 6 & 31:02}:{bits & 63:02}"
    return day + offset if bits else None


def _timestamp(unix_time: float) -> int:
    """Month, day, hour and minute, then the offset +00:00 (6.1.1.5)."""
    utc = time.gmtime(unix_time)
    return utc.tm_mon << 28 | utc.tm_mday << 23 | utc.tm_hour << 18 | utc.tm_min << 12 | 1 << 11
