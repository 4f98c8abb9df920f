# Kernel: compiled by mypyc.
"""The pieces of JSON that types write, each added to the end of one buffer.

Octets are read in one way only: into JSON. That is the output of `decode`, and Python's values
are parsed from it, which is quicker than making them one by one.
"""

from __future__ import annotations

from typing import Any, Final

import msgspec
from librt.strings import BytesWriter, write_u16_be
from mypy_extensions import i64, u8, u16

QUOTE: Final = 0x22
COMMA: Final = 0x2C
ZERO: Final = 0x30
_BACKSLASH: Final = 0x5C

_encode: Final = msgspec.json.Encoder().encode
_decode: Final = msgspec.json.Decoder().decode


def encoded(value: object) -> bytes:
    return _encode(value)


def parsed(out: BytesWriter) -> Any:
    return _decode(out.getvalue())


def key(name: str) -> bytes:
    """What stands before a member's value. `enclose` takes the comma from the first one."""
    return b",%b:" % _encode(name)


def enclose(out: BytesWriter, begin: i64, brackets: bytes) -> None:
    """Make an object or a list of all that was written since `begin`, each part after a comma."""
    if len(out) == begin:
        out.write(brackets)
    else:
        out[begin] = brackets[0]
        out.append(brackets[1])


def value(out: BytesWriter, value: object) -> None:
    """Any value. The functions below are quicker, since they need no Python object."""
    out.write(_encode(value))


def number(out: BytesWriter, number: i64) -> None:
    """One that is not negative."""
    if number < 10:
        out.append(u8(ZERO + number))
    else:
        _by_pairs(out, number)


def _by_pairs(out: BytesWriter, whole: i64) -> None:
    if whole >= 100:
        number(out, whole // 100)
    pair = whole % 100
    write_u16_be(out, u16((ZERO + pair // 10) << 8 | (ZERO + pair % 10)))


def hex_text(out: BytesWriter, data: bytes, at: i64, end: i64) -> None:
    out.append(QUOTE)
    while at < end:
        octet: i64 = data[at]
        write_u16_be(out, u16(_hex_digit(octet >> 4) << 8 | _hex_digit(octet & 0x0F)))
        at += 1
    out.append(QUOTE)


def _hex_digit(nibble: i64) -> i64:
    """Without a branch, which random octets would mispredict."""
    return ZERO + nibble + ((nibble + 6) >> 4) * 39


def text(out: BytesWriter, data: bytes, start: i64, end: i64) -> None:
    """Raises UnicodeError unless the octets are UTF-8."""
    begin: i64 = len(out)
    out.append(QUOTE)
    for at in range(start, end):
        octet: i64 = data[at]
        if not 0x20 <= octet < 0x7F or octet in (QUOTE, _BACKSLASH):
            out.truncate(begin)
            value(out, data[start:end].decode())
            return
        out.append(u8(octet))
    out.append(QUOTE)
