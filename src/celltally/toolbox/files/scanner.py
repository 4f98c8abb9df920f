# Kernel: compiled by mypyc.
"""Cuts a stream of octets into records, and finds the next one after damage."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Final

from mypy_extensions import mypyc_attr

from celltally.errors import Malformed
from celltally.records.layouts import Schema
from celltally.text import counted
from celltally.toolbox.files import filler
from celltally.toolbox.files.record_start import MAX_RECORD_READ, NOT_A_RECORD, Recogniser, is_text
from celltally.wire import ber, cdr_file
from celltally.wire.cdr_file import FileHeader
from celltally.wire.release import Release

# How records stand in the stream. Padding with 00 or FF may come between them in each.
FILE: Final = "32.297"
HEADERS: Final = "cdr-headers"
BARE: Final = "ber"
WRAPPED: Final = "sequence"

MAX_PREAMBLE: Final = 1 << 20  # A stream with no record in this many octets is not CDRs.

_AHEAD: Final = MAX_RECORD_READ + 16  # So much is in the window, unless the stream ends.
_BEHIND: Final = cdr_file.CDR_HEADER_SIZE
_BATCH: Final = 1 << 15
_SEQUENCE: Final = ber.UNIVERSAL + 16
_PADDING: Final = re.compile(rb"[\x00\xff]*")
_OVERRUN: Final = "the record is cut short, and the next begins inside it"


@mypyc_attr(acyclic=True)
class Found:
    """The octets of one record, with its place in the file and what its CDR header said."""

    def __init__(
        self, index: int, offset: int, record: bytes, release: Release | None, ts_number: int = -1
    ) -> None:
        self.index = index  # From 1. A damaged stretch counts as one record.
        self.offset = offset  # In a capture, the frame's number.
        self.record = record
        self.release = release  # If the framing says.
        self.ts_number = ts_number  # Likewise, or -1.
        self.header: FileHeader | None = None  # Of the file that it is in.
        self.within = ""  # The wrappers that it was taken out of.
        self.format = ""  # Such as TAP3.
        self.numbers: tuple[tuple[str, str], ...] = ()  # MSISDNs that lack their type, by field.


class Envelope:
    """A file header or a wrapping SEQUENCE: what it promises, and what was found in it."""

    def __init__(self, offset: int, end: int, count: int, header: FileHeader | None) -> None:
        self.offset = offset
        self.end = end  # -1 if it does not say, like `count`.
        self.count = count
        self.header = header
        self.found = 0
        self.found_end = offset
        self.is_damaged = False


class Scanner:
    """The cutter of one stream into records.

    `report` is given the record's index, the offset and the cause of each damage. `on_envelope`
    hears of each envelope once it has ended, `on_filler` once of each kind of octets that are
    neither records nor damage, and `on_stretch` of the octets that damage made it pass over.
    """

    def __init__(
        self,
        read: Callable[[int], bytes],
        report: Callable[[int, int, str], None],
        framing: str,
        schema: Schema | None = None,
    ) -> None:
        self.framing = framing  # Empty until the first octets have told.
        self.on_envelope: Callable[[Envelope], None] | None = None
        self.on_filler: Callable[[str], None] | None = None
        self.on_stretch: Callable[[int, bytes], None] | None = None
        self._read = read
        self._report = report
        self._is_forced = bool(framing)
        self._window = b""
        self._base = 0  # The offset of the window in the stream.
        self._at = 0
        self._is_last_window = False
        self._is_over = False
        self._index = 0
        self._is_cdrs = False
        self._envelope = Envelope(0, -1, -1, None)
        self._has_envelope = False
        self._list_end = -1  # In a wrapper, where its list of records ends; 0 before the list.
        self._unclosed = 0  # Wrappers of indefinite length.
        self._release: Release | None = None
        self._ts_number = -1
        self._header_tail = -1  # The octets that those two were read from.
        self._recogniser = Recogniser(set() if schema is None else set(schema.by_tag))
        self._last = b""  # The last record, and the offset of its end.
        self._last_end = 0
        self._header_size = 0  # Of a header that is the vendor's own.
        self._separator = b""
        self._fillers: set[str] = set()

    def batch(self) -> list[Found]:
        """The next records, or none at the end. Raises Malformed if the stream is not CDRs."""
        batch: list[Found] = []
        while not batch and not self._is_over:
            self._fill()
            if self._at >= len(self._window):
                self._finish()
                break
            stop = min(self._at + _BATCH, len(self._window))
            try:
                while self._at < stop:
                    self._step(batch)
            except Malformed as error:
                # With a batch, it comes up again after those records have gone.
                if not batch and not self._passes_filler(batch):
                    self._recover(str(error), batch)
        return batch

    def _fill(self) -> None:
        size = len(self._window) - self._at
        if self._is_last_window or size >= _AHEAD + _BATCH:
            return
        dropped = max(self._at - filler.MAX_FILLER, 0)
        parts = [self._window[dropped:]]
        while size < 2 * _AHEAD and not self._is_last_window:
            parts.append(self._read(_AHEAD))
            size += len(parts[-1])
            self._is_last_window = not parts[-1]
        self._window = b"".join(parts)
        self._base += dropped
        self._at -= dropped

    def _step(self, batch: list[Found]) -> None:
        """Pass one record, header or run of padding."""
        if not self.framing:
            self._guess()
        elif self.framing in (FILE, HEADERS):
            self._step_headed(batch)
        elif self._window[self._at] == 0 or self._window[self._at] == 0xFF:
            self._skip_padding()
        elif self.framing == BARE or not self._passes_wrapper():
            end = self._recogniser.walk(self._window, self._at, len(self._window))
            if self._recogniser.number < 0 and not self._may_lack_type(end):
                raise Malformed(NOT_A_RECORD)
            spacing = len(self._separator)
            if not self._is_alike(self._at, end + spacing) and self._is_overrun(self._at, end):
                raise Malformed(_OVERRUN)
            if spacing and self._has_eaten_separator(end):
                raise Malformed(_OVERRUN)
            self._take(self._at, end, batch)
            if spacing:
                self._skip_separator()

    def _guess(self) -> None:
        first = self._window[self._at]
        if self._passes_file_header():
            self.framing = FILE
        elif self._recogniser.has_cdr_header(self._window, self._at):
            self.framing = HEADERS
        elif first == 0 or first == 0xFF:
            self._skip_padding()
        else:
            is_wrapper = first == 0x30 and self._recogniser.is_wrapper(self._window, self._at)
            self.framing = WRAPPED if is_wrapper else BARE

    def _step_headed(self, batch: list[Found]) -> None:
        at = self._at
        data = self._window
        if self._envelope.end <= self._base + at and self._passes_file_header():
            return  # Files may have been joined end to end.
        try:
            start = self._read_cdr_header(at)
            stop = start + (data[at] << 8 | data[at + 1])
            if stop > len(data):
                raise Malformed("the file is cut short")
            end = self._recogniser.walk(self._window, start, stop)
            if end < stop and data[end:stop].strip(b"\x00\xff"):
                raise Malformed("the record is shorter than its CDR header says")
        except Malformed:
            if self._passes_file_header():
                return
            if data[at : at + 2].strip(b"\x00\xff"):
                raise
            self._skip_padding()
            return
        if not self._is_alike(at + 2, stop + 2) and self._is_overrun(start, stop):
            raise Malformed(_OVERRUN)
        self._take(start, stop, batch)

    def _is_alike(self, one: int, other: int) -> bool:
        """If the next record or header begins as this one does, this one need not be searched."""
        return other >= len(self._window) or self._window[one] == self._window[other]

    def _is_overrun(self, start: int, end: int) -> bool:
        return self._recogniser.is_overrun(self._window, start, end, self._base)

    def _read_cdr_header(self, at: int) -> int:
        """Note its release and TS number, and return where its record starts."""
        data = self._window
        if at + _BEHIND > len(data):
            raise Malformed("a CDR header is cut short")
        is_extended = data[at + 2] >= 0xE0
        tail = data[at + 2] << 16 | data[at + 3] << 8 | (data[at + 4] if is_extended else 0)
        if tail != self._header_tail:
            _, _, release, format, ts_number = cdr_file.parse_cdr_header(data, at)
            if format != cdr_file.BER:
                raise Malformed(f"the CDR header gives format {format}, and only BER (1) is read")
            self._header_tail, self._release, self._ts_number = tail, release, ts_number
        return at + (5 if is_extended else 4)

    def _passes_file_header(self) -> bool:
        at = self._at
        length = int.from_bytes(self._window[at + 4 : at + 8], "big")
        if (self._is_forced and self.framing != FILE) or length > cdr_file.MAX_HEADER_SIZE:
            return False
        try:
            header = FileHeader.parse(self._window[at : at + length])
        except Malformed:
            return False
        offset = self._base + at
        end = -1 if header.file_length == cdr_file.UNKNOWN else offset + header.file_length
        count = -1 if header.count == cdr_file.UNKNOWN else header.count
        self._open(Envelope(offset, end, count, header))
        self._is_cdrs = True
        self._at += length
        return True

    def _passes_wrapper(self) -> bool:
        """A SEQUENCE OF records, or a CallEventDataFile: header, records, trailer, extensions."""
        at = self._at
        data = self._window
        tag, start, length = ber.header(data, at, len(data))
        end = -1 if length < 0 else self._base + start + length
        if (tag > 3 and tag != _SEQUENCE) or self._recogniser.has_record_type(self._window, at):
            if self._list_end == 0:
                self._list_end = self._envelope.end
            return False
        if tag == _SEQUENCE and (self._list_end != 0 or not self._has_envelope):
            self._open(Envelope(self._base + at, end, -1, None))
            self._list_end = 0
        elif tag == 1 and self._list_end == 0:
            self._list_end = end
            self._is_cdrs = self._is_cdrs or length == 0
        elif tag != 1 and (self._base + at >= self._list_end or self._envelope.is_damaged):
            _, start, end, following = ber.element(data, at, len(data))
            while tag == 2 and start < end:
                member, first, last, start = ber.element(data, start, end)
                if member == 4 and last - first <= 4:  # The trailer's noOfRecords.
                    self._envelope.count = ber.unsigned(data, first, last)
            self._at = following
            return True
        else:
            return False
        self._unclosed += int(length < 0)
        self._at = start
        return True

    def _skip_padding(self) -> None:
        match = _PADDING.match(self._window, self._at, self._at + _BATCH)
        assert match is not None
        end = match.end()
        if self.framing == WRAPPED:
            self._unclosed = max(self._unclosed - (end - self._at) // 2, 0)
        elif self.framing != BARE:  # The last zeros may begin a header's length.
            for at in range(max(end - 3, self._at + 1), end):
                self._at = at
                if self._recogniser.has_cdr_header(self._window, at):
                    return
                if self._passes_file_header():
                    self.framing = FILE
                    return
        self._at = end

    def _may_lack_type(self, end: int) -> bool:
        """Some vendors' records have no recordType. Then their neighbours must vouch for them."""
        recogniser = self._recogniser
        if recogniser.tag in recogniser.known:
            return True
        is_foreign = recogniser.tag >= ber.UNIVERSAL
        if not recogniser.members or (is_foreign and recogniser.has_typed):
            return False
        if self._is_cdrs or self._is_forced:
            return True
        if is_text(self._window, self._at):
            return False
        following = self._window[end : end + 1]
        if following in b"\x00\xff\r\n":
            return True
        if following[0] >> 5 == 5 or (is_foreign and following[0] & ber.CONSTRUCTED != 0):
            return True
        at = self._at
        is_followed = recogniser.find_near(self._window, at, at + 1, filler.MAX_SEPARATOR)[0] == at
        recogniser.walk(self._window, at, len(self._window))  # So that it learns this one.
        return is_followed

    def _has_eaten_separator(self, end: int) -> bool:
        data = self._window
        is_next = end < len(data) and self._recogniser.may_begin(data[end])
        return is_next and data[end - len(self._separator) : end] == self._separator

    def _skip_separator(self) -> None:
        """Pass it if that is plainly right. Otherwise `_passes_filler` has a closer look."""
        data, following = self._window, self._at + len(self._separator)
        may_begin = self._recogniser.may_begin
        if following < len(data) and may_begin(data[following]) and not may_begin(data[self._at]):
            self._at = following

    def _passes_filler(self, batch: list[Found]) -> bool:
        """Pass a header, a trailer or a separator of the vendor's own, if that is what is here."""
        data, at = self._window, self._at
        if self.framing != BARE:
            return False
        first = max(self._last_end - self._base, at - filler.MAX_FILLER, 0)
        stop = min(at + filler.MAX_FILLER, len(data))
        start, end = self._recogniser.find_near(data, at, stop, filler.MAX_SEPARATOR)
        if start < 0:
            if not (self._is_last_window and self._last) or data[stop:].strip(b"\x00\xff"):
                return False
            start = end = len(data)
        elif start == at or self._recogniser.header_before(data, start, end) >= 0:
            return False
        what = self._filler(data[first:start], start, end)
        if not what or (start < end and self._is_overrun(start, end)):
            return False
        if what not in self._fillers and self.on_filler is not None:
            self.on_filler(f"{what} of the vendor's own ({counted(start - first, 'octet')})")
        self._fillers.add(what)
        self._at = start
        if start < end:
            self._recogniser.walk(data, start, len(data))
            self._take(start, end, batch)
        return True

    def _filler(self, stretch: bytes, start: int, end: int) -> str:
        """What the stretch before the record from `start` to `end` is, or nothing if damage."""
        record, size = self._window[start:end], len(stretch)
        if not record:
            is_sound = filler.is_line_end(stretch) or filler.is_plain(stretch, self._last)
            return "a trailer" if is_sound or stretch == self._separator else ""
        is_new = self._index <= 1 and size <= filler.MAX_SEPARATOR and stretch[:2] != record[:2]
        if size == len(self._separator) or (is_new and self._recurs(size, end)):
            self._separator, self._recogniser.spacing = stretch, size
            return "a separator"
        if filler.is_line_end(stretch) or filler.is_length_of(stretch, record):
            return "a separator"
        if not self._index:
            self._header_size = size if filler.is_plain(stretch, record) else 0
        # It comes again where files were joined, or at the start of each block.
        is_header = 0 < self._header_size <= size and filler.is_plain(stretch, record)
        return "a header" if is_header else ""

    def _recurs(self, size: int, end: int) -> bool:
        """Whether as many octets stand between each of the next few records."""
        data = self._window
        for count in range(3):
            if end + size >= len(data):
                return count > 0
            try:
                end = self._recogniser.walk(data, end + size, len(data))
            except Malformed:
                return count > 1
            if not self._recogniser.members:
                return False
        return True

    def _take(self, start: int, end: int, batch: list[Found]) -> None:
        self._index += 1
        self._envelope.found += 1
        self._is_cdrs = True
        self._recogniser.learn(self._window[start])
        self._last, self._last_end = self._window[start:end], self._base + end
        found = Found(self._index, self._base + start, self._last, self._release, self._ts_number)
        found.header = self._envelope.header
        batch.append(found)
        self._at = end

    def _recover(self, cause: str, batch: list[Found]) -> None:
        offset = self._base + self._at
        if self.framing in (BARE, WRAPPED):
            self._pass_damage(self._at + 1)
        end = self._search(offset + MAX_PREAMBLE)
        if end < 0 and not self._is_cdrs:
            raise Malformed(cause)
        self._envelope.is_damaged = True
        if end < 0:
            self._report(self._index + 1, offset, f"{cause}, and no record follows")
            return
        start = self._at
        header = self._recogniser.header_before(self._window, start, end)
        if header >= 0 and self.framing == BARE and not (self._index or self._is_forced):
            self.framing = HEADERS  # The file header was ruined.
        if header >= 0 and self.framing in (FILE, HEADERS):
            self._read_cdr_header(header)
        goes_on = f"{cause}; reading goes on at offset {self._base + start}"
        self._report(self._index + 1, offset, goes_on)
        self._index += int(self._base + start > offset + _BEHIND)  # Else only a header was lost.
        self._take(start, end, batch)

    def _search(self, give_up: int) -> int:
        """Move to the next thing that is surely a whole record, and return its end, or -1."""
        while True:
            self._fill()
            size = len(self._window)
            if self._at >= size or (not self._is_cdrs and self._base + self._at > give_up):
                return -1
            stop = min(self._at + _BATCH, size)
            start, end = self._recogniser.find(self._window, self._at, stop, 0, self._base)
            if start < 0:
                self._pass_damage(stop)
            elif self._is_overrun(start, end):
                self._pass_damage(start + 1)
            else:
                self._pass_damage(start)
                return end

    def _pass_damage(self, end: int) -> None:
        if self.on_stretch is not None and end > self._at:
            self.on_stretch(self._base + self._at, self._window[self._at : end])
        self._at = end

    def _open(self, envelope: Envelope) -> None:
        self._close()
        self._envelope = envelope
        self._has_envelope = True

    def _close(self) -> None:
        self._check_envelope()
        if self._has_envelope and self.on_envelope is not None:
            self.on_envelope(self._envelope)

    def _check_envelope(self) -> None:
        """Hold the envelope to its word, unless damage has been reported already."""
        envelope = self._envelope
        offset = envelope.found_end = self._base + self._at
        if envelope.is_damaged or not self._is_cdrs:
            return
        if offset < envelope.end:
            size = envelope.end - envelope.offset
            cause = f"the file is cut short: it should have {size} octets"
        elif self._unclosed:
            cause = "the file is cut short: its SEQUENCE does not end"
        elif envelope.found < envelope.count:
            cause = f"the file should hold {envelope.count} records, but has {envelope.found}"
        else:
            return
        envelope.is_damaged = True
        self._report(self._index + 1, offset, cause)

    def _finish(self) -> None:
        self._is_over = True
        if not self._is_cdrs:
            raise Malformed("it holds no record" if self._base + self._at else "it is empty")
        self._close()
