# Kernel: compiled by mypyc.
"""Tells whether a record begins at some place in a stream."""

from __future__ import annotations

import re
from typing import Final

from celltally.errors import Malformed
from celltally.records.catalogue import BY_NUMBER
from celltally.wire import ber, cdr_file

MAX_RECORD_READ: Final = 1 << 20  # Of one record. A longer length is taken for damage.
NOT_A_RECORD: Final = "what stands here is not a record"

_MAX_KINDS: Final = 1024
_LONGEST_START: Final = 16
_START: Final = re.compile(  # A constructed tag, a length, and the context tag of a member.
    rb"(?:[\x30\x31\xa0-\xbe]|\xbf[\x81-\xff]?[\x00-\x7f])"
    rb"(?:[\x03-\x80]|\x81.|\x82..|\x83...|\x84\x00...)[\x80-\xbf]",
    re.DOTALL,
)


class Recogniser:
    """The test for whether a record begins at a place in one stream.

    It learns the kinds of record in that stream, and so knows them again after damage.
    """

    def __init__(self) -> None:
        # What the last walk saw:
        self.tag = 0
        self.number = -1  # The recordType.
        self.members = 0
        self._kinds: set[int] = set()
        self._last_kind = -1
        self._steps = 0

    def walk(self, data: bytes, first: int, limit: int) -> int:
        """Pass over the members of what may be a record, and return its end."""
        self.tag, at, length = ber.header(data, first, limit)
        if not data[first] & ber.CONSTRUCTED:
            raise Malformed(NOT_A_RECORD)
        if length > MAX_RECORD_READ:
            raise Malformed(f"a record claims {length} octets; the limit is {MAX_RECORD_READ}")
        if at + length > limit:
            raise Malformed(f"the record is cut short: {limit - at} of {length} octets are there")
        limit = min(limit, at + (MAX_RECORD_READ if length < 0 else length))
        floor = depth = int(length < 0)  # Of the indefinite lengths that are open.
        self.number = -1
        self.members = 0
        while depth or at < limit:
            self._steps += 1
            member = at
            tag, at, size = ber.header(data, at, limit)
            if tag == ber.UNIVERSAL:
                if size or not depth:
                    raise Malformed("zeros stand where a field should")
                depth -= 1
                if depth < floor:
                    break
                continue
            if depth == floor:
                self.members += 1
                if data[member] == 0x80 and 0 < size <= 4 and at + size <= limit:
                    self.number = ber.unsigned(data, at, at + size)
            if size >= 0:
                at += size
            elif depth >= ber.MAX_DEPTH:
                raise Malformed(f"elements nest more than {ber.MAX_DEPTH} deep")
            else:
                depth += 1
        if at > limit:
            raise Malformed("a field runs past the end of its record")
        return at

    def learn(self) -> None:
        """The last walk was of a true record."""
        kind = self._kind()
        if kind != self._last_kind and len(self._kinds) < _MAX_KINDS:
            self._kinds.add(kind)
            self._last_kind = kind

    def has_record_type(self, data: bytes, at: int) -> bool:
        try:
            self.walk(data, at, len(data))
        except Malformed:
            return False
        return self.number >= 0

    def has_cdr_header(self, data: bytes, at: int) -> bool:
        try:
            start, length, _, format, _ = cdr_file.parse_cdr_header(data, at)
            return format == cdr_file.BER and self.walk(data, start, len(data)) == start + length
        except Malformed:
            return False

    def header_before(self, data: bytes, start: int, end: int) -> int:
        """Where the CDR header of this record starts, or -1."""
        for size in range(4, min(start, cdr_file.CDR_HEADER_SIZE) + 1):
            at = start - size
            is_whole = (data[at + 2] >= 0xE0) == (size == cdr_file.CDR_HEADER_SIZE)
            if (
                is_whole
                and ber.unsigned(data, at, at + 2) == end - start
                and data[at + 3] >> 5 == 1
            ):
                return at
        return -1

    def find(self, data: bytes, at: int, stop: int, beyond: int, passed: int) -> tuple[int, int]:
        """The first sure record that starts before `stop` and ends past `beyond`, or (-1, -1).

        Walking is rationed by the octets `passed` before `data`, so that time stays linear.
        """
        while (match := _START.search(data, at, stop + _LONGEST_START)) and match.start() < stop:
            start: int = match.start()
            at = start + 1
            try:
                _, content, length = ber.header(data, start, len(data))
                is_long = length < 0 or content + length > beyond
                if is_long and self._steps < 8 * (passed + start) + MAX_RECORD_READ:
                    end = self.walk(data, start, len(data))
                    if end > beyond and self._is_sure(data, start, end):
                        return start, end
            except Malformed:
                pass
        return -1, -1

    def is_overrun(self, data: bytes, start: int, end: int, passed: int) -> bool:
        """A record that has lost octets takes the start of the next one for its own end."""
        seen = self.tag, self.number, self.members
        other, other_end = self.find(data, start + 1, end + cdr_file.CDR_HEADER_SIZE, end, passed)
        self.tag, self.number, self.members = seen
        return 0 <= other < end or (
            other >= 0 and 0 <= self.header_before(data, other, other_end) < end
        )

    def _is_sure(self, data: bytes, start: int, end: int) -> bool:
        """Inner structures can look like records, so being well formed is not enough."""
        if self.members < 2:
            return False
        if self.header_before(data, start, end) >= 0:
            return True
        if self._kind() in self._kinds:
            return self.number >= 0 or end == len(data) or data[end] == data[start]
        record_type = BY_NUMBER.get(self.number)
        usual_tag = self.number if record_type is None else record_type.tag
        return self.tag in (usual_tag, self.number) and (self.tag > 30 or self.members >= 5)

    def _kind(self) -> int:
        return self.tag << 32 | self.number & 0xFFFFFFFF
