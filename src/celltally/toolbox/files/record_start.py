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
_TEXT: Final = re.compile(rb"[ -~]{8}")
_SEQUENCE_TAG: Final = ber.UNIVERSAL + 16
_LONGEST_START: Final = 16
_START: Final = re.compile(  # A constructed tag, a length, and the context tag of a member.
    rb"(?:[\x30\x31\xa0-\xbe]|\xbf[\x81-\xff]?[\x00-\x7f])"
    rb"(?:[\x03-\x80]|\x81.|\x82..|\x83...|\x84\x00...)[\x80-\xbf]",
    re.DOTALL,
)
_ANY_START: Final = re.compile(  # The same for tags of any class.
    rb"(?:[\x30\x31\x60-\x7e\xa0-\xbe\xe0-\xfe]|[\x7f\xbf][\x81-\xff]?[\x00-\x7f])"
    rb"(?:[\x03-\x80]|\x81.|\x82..|\x83...|\x84\x00...)[^\x00]",
    re.DOTALL,
)


class Recogniser:
    """The test for whether a record begins at a place in one stream.

    It learns the kinds of record in that stream, and so knows them again after damage.
    `known` has the outer tags of a schema's records.
    """

    def __init__(self, known: set[int]) -> None:
        self.known = known
        self.has_typed = False  # Some record had a recordType.
        self.spacing = 0  # Of the separator between records.
        self._pattern = _START if max(known, default=0) < ber.UNIVERSAL else _ANY_START
        self._first_octets: set[int] = set()
        # What the last walk saw:
        self.tag = 0
        self.number = -1  # The recordType.
        self.members = 0
        self.first_member = 0  # Its first octet.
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
        self.first_member = data[at] if at < limit else 0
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

    def learn(self, first_octet: int) -> None:
        """The last walk was of a true record."""
        kind = self._kind()
        if kind != self._last_kind and len(self._kinds) < _MAX_KINDS:
            self._kinds.add(kind)
            self._last_kind = kind
            self._first_octets.add(first_octet)
            self.has_typed = self.has_typed or self.number >= 0
            if self.number < 0 and (self.tag >= ber.APPLICATION or self.first_member >> 6 != 2):
                self._pattern = _ANY_START

    def may_begin(self, octet: int) -> bool:
        """Whether some record of this stream began so."""
        return octet in self._first_octets

    def is_wrapper(self, data: bytes, at: int) -> bool:
        """Whether the SEQUENCE here holds a file's records, and is not itself one."""
        if is_text(data, at):
            return False
        try:
            self.walk(data, at, len(data))
            if self.number >= 0:
                return False
            _, start, end, _ = ber.element(data, at, len(data))
            members = ber.split(data[start:end])
            tags = [ber.header(member, 0, len(member))[0] for member in members]
        except Malformed:
            return True
        if tags[:2] == [0, 1] and max(tags) <= 3 and _is_list(members[1]):
            return True  # A CallEventDataFile.
        if members and members[0][0] == 0xBF and _SEQUENCE_TAG not in self.known:
            return True  # No record's first field has so high a tag.
        if _SEQUENCE_TAG in self.known or not all(m[0] & ber.CONSTRUCTED for m in members):
            return False
        if not members or any(self.has_record_type(member, 0) for member in members):
            return True
        return min(tags) > 3 and _SEQUENCE_TAG not in tags and len(set(tags)) < len(tags)

    def find_near(self, data: bytes, at: int, stop: int, gap: int) -> tuple[int, int]:
        """The first likely record that starts before `stop`, or (-1, -1).

        One of a new kind must have another like it within `gap` octets of its end.
        """
        while (
            match := _ANY_START.search(data, at, stop + _LONGEST_START)
        ) and match.start() < stop:
            start: int = match.start()
            at = start + 1
            try:
                end = self.walk(data, start, len(data))
                is_known = self._kind() in self._kinds or self.tag in self.known
                if is_known or self._is_sure(data, start, end):
                    return start, end
                other = data.find(data[start], end, end + gap + 1)
                is_rich = self.members > 2 or (self.first_member >> 5 == 5 and end - start > 32)
                if other >= 0 and is_rich and self.walk(data, other, len(data)) > other + 4:
                    return start, end
            except Malformed:
                pass
        return -1, -1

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
        while (
            match := self._pattern.search(data, at, stop + _LONGEST_START)
        ) and match.start() < stop:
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
        seen = self.tag, self.number, self.members, self.first_member
        other, other_end = self.find(data, start + 1, end + cdr_file.CDR_HEADER_SIZE, end, passed)
        self.tag, self.number, self.members, self.first_member = seen
        return 0 <= other < end or (
            other >= 0 and 0 <= self.header_before(data, other, other_end) < end
        )

    def _is_sure(self, data: bytes, start: int, end: int) -> bool:
        """Inner structures can look like records, so being well formed is not enough."""
        is_nested = self.number < 0 and self.first_member & ber.CONSTRUCTED != 0
        if self.members < (1 if is_nested else 2):
            return False
        if self.header_before(data, start, end) >= 0:
            return True
        following = end + self.spacing
        is_followed = following >= len(data) or data[following] == data[start]
        if self._kind() in self._kinds:
            return (
                self.number >= 0
                or is_followed
                or (is_nested and (self.may_begin(data[following]) or data[following] in (0, 0xFF)))
            )
        if self.tag in self.known and not self._kinds and is_followed and self.members >= 3:
            return True
        record_type = BY_NUMBER.get(self.number)
        usual_tag = self.number if record_type is None else record_type.tag
        return self.tag in (usual_tag, self.number) and (self.tag > 30 or self.members >= 5)

    def _kind(self) -> int:
        is_nested = self.number < 0 and self.first_member & ber.CONSTRUCTED != 0
        return self.tag << 32 | (self.number - int(is_nested)) & 0xFFFFFFFF


def is_text(data: bytes, at: int) -> bool:
    """Whether words stand here. Digits and small letters would pass for constructed tags."""
    return _TEXT.match(data, at) is not None


def _is_list(element: bytes) -> bool:
    _, start, end, _ = ber.element(element, 0, len(element))
    return element[0] & ber.CONSTRUCTED != 0 and (start == end or element[start] >> 5 not in (0, 4))
