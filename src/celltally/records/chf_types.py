# Kernel: compiled by mypyc.
"""Simple types of the CHF record, which read the forms that other CHFs are known to write."""

from __future__ import annotations

import re
from datetime import datetime
from typing import Final

from celltally.errors import Malformed
from celltally.records.telecom_types import TimeStamp
from celltally.records.types import Kept, Octets, Text, keep_as_written

_HEX_DIGITS: Final = re.compile(rb"[0-9A-Fa-f]{6}")
_GENERALIZED: Final = re.compile(r"^([0-9]{8})([0-9]{6})")


class OctetText(Text):
    """An OCTET STRING that holds a JSON string. One that holds anything else is shown as hex."""

    def __init__(self) -> None:
        super().__init__(4)

    def read(self, data: bytes, start: int, end: int, kept: list[Kept]) -> object:
        text = data[start:end].decode("utf-8", "replace")
        if text.isprintable() and "\ufffd" not in text:
            return text
        keep_as_written(kept)
        return data[start:end].hex()


class TimeOrText(TimeStamp):
    """A TimeStamp, or in its place a GeneralizedTime or an RFC 3339 time with an offset."""

    def read(self, data: bytes, start: int, end: int, kept: list[Kept]) -> object:
        if end - start < 15:
            return super().read(data, start, end, kept)
        try:
            moment = datetime.fromisoformat(_GENERALIZED.sub(r"\1T\2", data[start:end].decode()))
        except ValueError:
            raise Malformed("not a time stamp") from None
        content = self.encode(moment)
        keep_as_written(kept)
        return super().read(content, 0, len(content), kept)


class SliceDifferentiator(Octets):
    """Three octets. free5GC writes their six hex digits as text."""

    def __init__(self) -> None:
        super().__init__(3, 3)

    def read(self, data: bytes, start: int, end: int, kept: list[Kept]) -> object:
        if end - start == 6 and _HEX_DIGITS.fullmatch(data[start:end]):
            keep_as_written(kept)
            return data[start:end].decode().lower()
        return super().read(data, start, end, kept)


OCTET_TEXT: Final = OctetText()
TIME: Final = TimeOrText()
SLICE_DIFFERENTIATOR: Final = SliceDifferentiator()
