# Kernel: compiled by mypyc.
"""Settles whether the first octet of an MSISDN is its type or two of its digits.

Some nodes leave the type out. The digits 18, 19, 08 and 09 then look like one, and only the other
numbers of the file can tell. A node that has shown a number with no type is taken to write all so.
"""

import re

from celltally.errors import Malformed
from celltally.records import values
from celltally.records.layouts import Schema
from celltally.records.telecom_types import MSISDN, read_tbcd
from celltally.toolbox.files.scanner import Found
from celltally.wire import ber
from celltally.wire.release import OWN_RELEASE

_ELEVEN_DIGITS = rb"[\x81\x91].{4}[\xf0-\xf9]"
_DOUBTFUL = re.compile(rb"(?:%b|[\x80\x90].{3,6})" % _ELEVEN_DIGITS, re.DOTALL)
# A primitive field with such content. Each begins with a fixed octet, which makes its search quick.
_IN_RECORD = [
    re.compile(rb"\x06(?<=[\x81-\x9e].)" + _ELEVEN_DIGITS, re.DOTALL),
    re.compile(rb"\x80(?<=[\x81-\x9e][\x05-\x07].)", re.DOTALL),
    re.compile(rb"\x90(?<=[\x81-\x9e][\x05-\x07].)", re.DOTALL),
]
_NORTH_AMERICAN = re.compile("1[2-9][0-9]{2}[2-9][0-9]{6}")
# Countries whose numbers can have nine digits with their code, as 19 and nine more would.
_SMALL_COUNTRY = re.compile("19(?:29[0789]|376|50[0789]|67[2-9]|68|69[0-2])")


class BareNumbers:
    """What one file has shown of how its nodes write MSISDNs, for each outer tag."""

    def __init__(self, schema: Schema | None) -> None:
        self._schema = schema
        self._bare: set[int] = set()
        self._typed: set[tuple[int, int]] = set()  # With the type, in numbers of doubtful length.

    def settle(self, batch: list[Found]) -> None:
        """Give each record the `numbers` that its type would misread."""
        octets = b"".join([found.record for found in batch])
        if not any(pattern.search(octets) for pattern in _IN_RECORD):
            return
        doubtful = []
        for found in batch:
            for kind, name, content, digits in self._numbers(found):
                if content[0] < 0x80:
                    self._bare.add(kind)
                elif _DOUBTFUL.fullmatch(content):
                    doubtful.append((found, kind, name, content[0], digits))
                    if not _NORTH_AMERICAN.fullmatch(digits):
                        self._typed.add((kind, content[0]))
        for found, kind, name, first, digits in doubtful:
            is_typed = (
                (kind, first) in self._typed
                or found.release == OWN_RELEASE
                or _SMALL_COUNTRY.match(digits)
            )
            if kind in self._bare or not is_typed:
                found.numbers = (*found.numbers, (name, digits))

    def _numbers(self, found: Found) -> list[tuple[int, str, bytes, str]]:
        """Each MSISDN: the record's tag, the field's name, its content, and all that as digits."""
        record, numbers = found.record, []
        try:
            table = values.identify(record, found.release)
            if self._schema and (layouts := self._schema.candidates(record, table)):
                table = layouts[0]
            kind, at, limit, _ = ber.element(record, 0, len(record))
            while table is not None and at < limit:
                tag, start, end, at = ber.element(record, at, limit)
                field = table.structure.by_tag.get(tag)
                if field is not None and field.type is MSISDN:
                    content = record[start:end]
                    numbers.append((kind, field.name, content, read_tbcd(content)))
        except Malformed:
            pass
        return numbers
