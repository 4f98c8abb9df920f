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
    content = b""
    while at < len(data):
        size, start = data[at], at + 1
        is_fragment = size >= 0xC0
        if is_fragment:
            size = (size & 0x3F) * _FRAGMENT
        elif size >= 0x80:
            size, start = int.from_bytes(data[at : at + 2]) & 0x3FFF, at + 2
        at = start + size
        content += data[start:at]
        if not is_fragment and at <= len(data):
            return content, at
    raise Malformed("the message is cut short")
