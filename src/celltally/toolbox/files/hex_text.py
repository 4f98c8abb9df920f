"""Octets written as text: plain hex, C arrays, and the dumps of xxd, hexdump -C and Wireshark."""

import codecs
import re
from collections.abc import Iterable
from itertools import chain

from celltally.errors import Malformed
from celltally.text import encoding_of

MAX_SIZE = 32 << 20  # Of the text, and of the octets.

_COMMENT = re.compile(r"(?:^|\s)(?:#|//).*|/\*[^*]*\*/|^\s*```.*|^[^=]*=\s*\{")
_DECORATION = re.compile(r"0[xX]|\\x|'[Hh]|[\s,:;.\-\"'{}\[\]\\\ufeff\u200b]")
_SHORT_OCTET = re.compile(r"\b0[xX]([0-9a-fA-F])\b")
_ROW = re.compile(r"\s*(?:0x)?([0-9a-fA-F]{4,16})(:?)(?:\s+(.*))?")
_SPACED_OCTETS = re.compile(r"(?:[0-9a-fA-F]{2}(?: {1,2}|$))*")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def is_text(head: bytes) -> bool:
    try:
        text = codecs.getincrementaldecoder(encoding_of(head))().decode(head)
    except UnicodeError:
        return False
    return bool(text) and not _CONTROL.search(text.encode())


def octets(data: bytes) -> bytes:
    if len(data) > MAX_SIZE:
        raise Malformed(f"it is text, and longer than the {MAX_SIZE >> 20} MiB that hex may be")
    text = data.decode(encoding_of(data), "replace").replace("\xa0", " ").rstrip("\x1a")
    numbered = enumerate(text.splitlines(), 1)
    said = ((number, line) for number, line in numbered if _COMMENT.sub("", line).strip())
    first = next(said, (0, ""))
    lines = chain([first], said)
    if _begins_dump(first[1]):
        return _dump(lines)
    digits = "".join(_digits(number, line) for number, line in lines)
    if len(digits) % 2:
        raise Malformed("it is hex with an odd number of digits")
    return bytes.fromhex(digits)


def _digits(number: int, line: str) -> str:
    digits = _DECORATION.sub("", _SHORT_OCTET.sub(r"0\1", _COMMENT.sub("", line)))
    if stray := re.search(r"[^0-9a-fA-F]", digits):
        raise Malformed(f"it is text, and {stray[0]!r} in line {number} is not a hex digit")
    return digits


def _begins_dump(line: str) -> bool:
    """An offset has a colon, or is wider than the groups of digits that follow it."""
    row = _ROW.fullmatch(line)
    if not row or not row[3]:
        return False
    return bool(row[2]) or (row[1].startswith("00") and len(row[3].split()[0]) < len(row[1]))


def _dump(lines: Iterable[tuple[int, str]]) -> bytes:
    data = bytearray()
    first = None
    previous = b""
    width = 16
    repeats = False
    for number, line in lines:
        if line.strip() == "*":  # The row above, again and again.
            repeats = True
            continue
        row = _ROW.fullmatch(line)
        if not row:
            raise Malformed(f"line {number} of the hex dump has no offset")
        if first is None:
            first = int(row[1], 16)
        offset = int(row[1], 16) - first
        start = len(data) - len(previous)
        if offset == 0 and data:  # The dump of another packet.
            first -= len(data)
        elif repeats and previous and len(data) < offset <= MAX_SIZE:
            data += previous[:width] * ((offset - len(data)) // len(previous[:width]))
        elif start < offset <= len(data):
            width = offset - start
            del data[offset:]  # The column of characters began with something like hex.
        elif offset != len(data):
            raise Malformed(f"the offset in line {number} of the hex dump does not follow on")
        previous = _row_octets(number, row[3] or "")
        data += previous
        repeats = False
    return bytes(data[: len(data) - max(len(previous) - width, 0)])


def _row_octets(number: int, text: str) -> bytes:
    spaced = _SPACED_OCTETS.match(text)
    try:
        return bytes.fromhex((spaced and spaced[0]) or text.split("  ")[0])
    except ValueError:
        raise Malformed(f"line {number} of the hex dump is not hex") from None
