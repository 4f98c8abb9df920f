# Kernel: compiled by mypyc.
"""Simple types of the CHF record, which read the forms that other CHFs are known to write."""

from __future__ import annotations

import re
from datetime import datetime
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from celltally.errors import Malformed
from celltally.records import json_text
from celltally.records.telecom_types import TimeStamp
from celltally.records.types import Kepts, Octets, Text, keep_as_written

_HEX_DIGITS: Final = re.compile(rb"[0-9A-Fa-f]{6}")
_GENERALIZED: Final = re.compile(r"^([0-9]{8})([0-9]{6})")


class OctetText(Text):
    """An OCTET STRING that holds a JSON string. One that holds anything else is shown as hex."""

    def __init__(self) -> None:
        super().__init__(4)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        text = data[start:end].decode("utf-8", "replace")
        if text.isprintable() and "\ufffd" not in text:
            json_text.value(out, text)
        else:
            keep_as_written(kept)
            json_text.hex_text(out, data, start, end)


class TimeOrText(TimeStamp):
    """A TimeStamp, or in its place a GeneralizedTime or an RFC 3339 time with an offset."""

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end - start >= 15:
            try:
                text = _GENERALIZED.sub(r"\1T\2", data[start:end].decode())
                moment = datetime.fromisoformat(text)
            except ValueError:
                raise Malformed("not a time stamp") from None
            data = self.encode(moment)
            start, end = 0, len(data)
            keep_as_written(kept)
        super().transcribe(data, start, end, out, kept)


class SliceDifferentiator(Octets):
    """Three octets. free5GC writes their six hex digits as text."""

    def __init__(self) -> None:
        super().__init__(3, 3)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end - start == 6 and _HEX_DIGITS.fullmatch(data[start:end]):
            keep_as_written(kept)
            json_text.text(out, data[start:end].lower(), 0, 6)
        else:
            super().transcribe(data, start, end, out, kept)


OCTET_TEXT: Final = OctetText()
TIME: Final = TimeOrText()
SLICE_DIFFERENTIATOR: Final = SliceDifferentiator()
