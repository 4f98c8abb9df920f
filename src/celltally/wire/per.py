"""Octet strings with their length, in aligned PER (X.691 11.9.3): the frame round an open type."""

from celltally.errors import Malformed

_FRAGMENT = 16_384  # Octets. What is this long goes in up to four times as many at once.


def sized(content: bytes) -> bytes:
    size = len(content)
    if size >= _FRAGMENT:
        times = min(size // _FRAGMENT, 4)
        cut = times * _FRAGMENT
        return bytes([0xC0 | times]) + content[:cut] + sized(content[cut:])
    return (bytes([size]) if size < 0x80 else (0x8000 | size).to_bytes(2)) + content


def read_sized(data: bytes, at: int) -> tuple[bytes, int]:
    """The content, and where the next thing begins."""
    parts = []
    while at < len(data):
        first, start = data[at], at + 1
        if first >= 0xC0:
            size = (first & 0x3F) * _FRAGMENT
        elif first >= 0x80:
            size, start = int.from_bytes(data[at : at + 2]) & 0x3FFF, at + 2
        else:
            size = first
        at = start + size
        parts.append(data[start:at])
        if first < 0xC0 and at <= len(data):
            return b"".join(parts), at
    raise Malformed("the message is cut short")
