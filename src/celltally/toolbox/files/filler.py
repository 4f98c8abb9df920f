"""Tells a vendor's own header, trailer or separator from damage.

No standard describes these, so a stretch between records is judged by its place and its looks.
Whatever may be the remains of a record is damage.
"""

import re

from celltally.errors import Malformed
from celltally.wire import ber

MAX_FILLER = 1024  # Octets.
MAX_SEPARATOR = 64

_PADDING = b"\x00\xff"
_LINE_ENDS = b"\r\n\x1a" + _PADDING
_HIGH = re.compile(rb"[\x7f-\xfe]")
_CONTEXT_TAG = re.compile(rb"[\x80-\xbf]")


def is_line_end(stretch: bytes) -> bool:
    return not stretch.strip(_LINE_ENDS)


def is_length_of(stretch: bytes, record: bytes) -> bool:
    """Whether it is a short prefix with the record's length, with or without its own."""
    sizes = [size & 0xFFFF for size in (len(record), len(record) + len(stretch))]
    forms = [size.to_bytes(2) for size in sizes] + [size.to_bytes(2, "little") for size in sizes]
    return len(stretch) <= 8 and any(form in stretch for form in forms)


def is_plain(stretch: bytes, neighbour: bytes) -> bool:
    """Whether it is text or small numbers, and nothing like the record beside it."""
    core = stretch.strip(_PADDING)
    is_noise = 4 * len(_HIGH.findall(core)) > min(len(stretch), len(core) + 8)
    is_smear = len(core) > 4 and len(set(core)) == 1
    return not (len(core) > MAX_FILLER or is_noise or is_smear or _is_remnant(stretch, neighbour))


def _is_remnant(stretch: bytes, neighbour: bytes) -> bool:
    core = stretch.strip(_PADDING)
    begins_alike = core[:1] == neighbour[:1] and not core.isascii()
    if begins_alike or core[:2] == neighbour[:2] or core[:1] in (b"\xbf", b"\xa0", b"\xa1"):
        return True
    if neighbour.rstrip(_PADDING).endswith(core[-2:]) and len(core) + 2 < len(neighbour):
        return len(core) > 1 or stretch == core
    end = len(stretch.rstrip(_PADDING))
    return any(_are_fields(stretch, tag.start(), end) for tag in _CONTEXT_TAG.finditer(stretch))


def _are_fields(data: bytes, at: int, end: int) -> bool:
    """Whether three fields follow one another here, or fewer that lead up to `end`."""
    for _ in range(3):
        try:
            tag, start, _, following = ber.element(data, at, len(data))
        except Malformed:
            return False
        if tag >= ber.UNIVERSAL or start == following:
            return False
        if following >= end and following - at > 2 and following <= end + 3:
            return True
        at = following
    return True
