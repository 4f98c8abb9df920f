# Kernel: compiled by mypyc.
"""Cuts a stream of octets into records, and finds the next one after damage."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Final

from celltally.errors import Malformed
from celltally.toolbox.files.record_start import MAX_RECORD_READ, NOT_A_RECORD, Recogniser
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

    `report` is given the record's index, the offset and the cause of each damage.
    """

    def __init__(
        self, read: Callable[[int], bytes], report: Callable[[int, int, str], None], framing: str
    ) -> None:
        self.framing = framing  # Empty until the first octets have told.
        self.envelopes: list[Envelope] = []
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
        self._list_end = -1  # In a wrapper, where its list of records ends; 0 before the list.
        self._unclosed = 0  # Wrappers of indefinite length.
        self._release: Release | None = None
        self._ts_number = -1
        self._header_tail = -1  # The octets that those two were read from.
        self._recogniser = Recogniser()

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
                if not batch:  # Else it comes up again, after the records before it have gone.
                    self._recover(str(error), batch)
        return batch

    def _fill(self) -> None:
        size = len(self._window) - self._at
        if self._is_last_window or size >= _AHEAD + _BATCH:
            return
        dropped = max(self._at - _BEHIND, 0)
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
            if not self._is_alike(self._at, end) and self._is_overrun(self._at, end):
                raise Malformed(_OVERRUN)
            self._take(self._at, end, batch)

    def _guess(self) -> None:
        first = self._window[self._at]
        if self._passes_file_header():
            self.framing = FILE
        elif self._recogniser.has_cdr_header(self._window, self._at):
            self.framing = HEADERS
        elif first == 0 or first == 0xFF:
            self._skip_padding()
        else:
            self.framing = (
                WRAPPED
                if first == 0x30 and not self._recogniser.has_record_type(self._window, self._at)
                else BARE
            )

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
        if tag == _SEQUENCE and (self._list_end != 0 or not self.envelopes):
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
        if self._recogniser.tag >= ber.UNIVERSAL or not self._recogniser.members:
            return False
        if self._is_cdrs or self._is_forced:
            return True
        following = self._window[end : end + 1]
        return self.framing == BARE and (following in b"\x00\xff" or following[0] >> 5 == 5)

    def _take(self, start: int, end: int, batch: list[Found]) -> None:
        self._index += 1
        self._envelope.found += 1
        self._is_cdrs = True
        self._recogniser.learn()
        record = self._window[start:end]
        batch.append(Found(self._index, self._base + start, record, self._release, self._ts_number))
        self._at = end

    def _recover(self, cause: str, batch: list[Found]) -> None:
        offset = self._base + self._at
        if self.framing in (BARE, WRAPPED):
            self._at += 1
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
                self._at = stop
            elif self._is_overrun(start, end):
                self._at = start + 1
            else:
                self._at = start
                return end

    def _open(self, envelope: Envelope) -> None:
        self._close()
        self._envelope = envelope
        self.envelopes.append(envelope)

    def _close(self) -> None:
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
