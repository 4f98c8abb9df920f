# Kernel: compiled by mypyc.
"""Simple types that vendors' schemas have and TS 32.298 does not."""

from __future__ import annotations

import ipaddress
from datetime import date, time
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from celltally.errors import Malformed
from celltally.records import json_text
from celltally.records.telecom_types import NUMBER
from celltally.records.types import (
    NO_TAG,
    Bits,
    Integer,
    Kepts,
    Text,
    Type,
    as_text,
    from_hex,
    keep_as_written,
)
from celltally.wire import ber

_ALPHANUMERIC: Final = 5  # A type of number (TS 23.040 9.1.2.5).


class Tbcd(Type):
    """Digits, two to an octet and the first in the low nibble, after an octet `kind` if any."""

    def __init__(self, kind: bytes = b"") -> None:
        super().__init__("number" if kind else "digits", 4)
        self.kind = kind

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if self.kind:
            if start == end or data[start] >> 4 & 7 == _ALPHANUMERIC:
                raise Malformed("not a number")
            if data[start] != self.kind[0]:
                keep_as_written(kept)
            start += 1
        if end - start > 1 and data[end - 1] == 0xFF:
            keep_as_written(kept)
        number = b"\x91" + data[start:end]
        NUMBER.transcribe(number, 0, len(number), out, kept)

    def encode(self, value: object) -> bytes:
        return self.kind + NUMBER.encode(value)[1:]


class Bcd(Type):
    """Digits with the first in the high nibble, as TAP3 and NRTRDE have them."""

    def __init__(self) -> None:
        super().__init__("digits", 4)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end > start and data[end - 1] == 0xFF:
            keep_as_written(kept)
        json_text.value(out, data[start:end].hex().rstrip("f"))

    def encode(self, value: object) -> bytes:
        digits = as_text(value)
        return from_hex(digits + "f" * (len(digits) & 1))


class PackedAddress(Type):
    """An IP address as its 4 or 16 octets, with no choice round them."""

    def __init__(self) -> None:
        super().__init__("address", 4)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end - start not in (4, 16):
            raise Malformed("not an address")
        json_text.value(out, str(ipaddress.ip_address(data[start:end])))

    def encode(self, value: object) -> bytes:
        try:
            return ipaddress.ip_address(as_text(value)).packed
        except ValueError:
            raise Malformed(f"{value!r} should be an IP address") from None


class CodedText(Text):
    """A character string in another coding than UTF-8, such as a BMPString."""

    def __init__(self, universal: int, coding: str) -> None:
        super().__init__(universal)
        self.coding = coding

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        try:
            json_text.value(out, data[start:end].decode(self.coding))
        except UnicodeError:
            raise Malformed(f"not {self.coding} text") from None

    def encode(self, value: object) -> bytes:
        try:
            return as_text(value).encode(self.coding)
        except UnicodeError:
            raise Malformed(f"{value!r} is not {self.coding} text") from None


class SparseBits(Bits):
    """A BIT STRING of which any bits may have names. Its length is kept too."""

    def __init__(self, names: dict[int, str], size: int) -> None:
        size = max([size, *[bit + 1 for bit in names]])
        super().__init__(" ".join([names.get(bit, str(bit)) for bit in range(size)]))

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        super().transcribe(data, start, end, out, kept)
        count, size = 8 * (end - start - 1) - data[start], len(self.names)
        if count < size or (count > size and not data[end - 1] >> data[start] & 1):
            keep_as_written(kept)


class Open(Type):
    """ANY, or a type that the schema does not define: whole elements, shown as hex."""

    def __init__(self) -> None:
        super().__init__("any value", NO_TAG, constructed=True)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        json_text.hex_text(out, data, start, end)

    def encode(self, value: object) -> bytes:
        return from_hex(value)


class Counter(Integer):
    """An unsigned number in an OCTET STRING that usually has `size` octets."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if not 0 < end - start <= 8:
            raise Malformed("not a number of 1 to 8 octets")
        if end - start != self.size:
            keep_as_written(kept)
        json_text.value(out, ber.unsigned(data, start, end))

    def encode(self, value: object) -> bytes:
        return super().encode(value).lstrip(b"\0").rjust(self.size, b"\0")


class Duration(Integer):
    """Seconds, written as an octet each for hours, minutes and seconds, and perhaps tenths."""

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end - start not in (3, 4) or data[start + 1] > 59 or data[start + 2] > 59:
            raise Malformed("not hours, minutes and seconds")
        if end - start == 4:
            keep_as_written(kept)
        json_text.value(out, data[start] * 3600 + data[start + 1] * 60 + data[start + 2])

    def encode(self, value: object) -> bytes:
        if not isinstance(value, int) or not 0 <= value < 256 * 3600:
            raise Malformed(f"{value!r} should be seconds, under 256 hours")
        return bytes([value // 3600, value // 60 % 60, value % 60])


class TimeOfDay(Type):
    """An octet each for the hour, the minute and the second, and perhaps tenths."""

    def __init__(self) -> None:
        super().__init__("time of day", 4)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end - start not in (3, 4) or data[start] > 23 or max(data[start + 1 : end]) > 59:
            raise Malformed("not a time of day")
        if end - start == 4:
            keep_as_written(kept)
        json_text.value(out, time(data[start], data[start + 1], data[start + 2]).isoformat())

    def encode(self, value: object) -> bytes:
        try:
            moment = time.fromisoformat(as_text(value))
        except ValueError:
            raise Malformed(f"{value!r} should be a time of day such as 03:04:05") from None
        return bytes([moment.hour, moment.minute, moment.second])


class Day(Type):
    """An octet each for the year, the month and the day, perhaps after one for the century."""

    def __init__(self) -> None:
        super().__init__("day", 4)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        century = 20
        if end - start == 4:
            century = data[start]
            start += 1
            keep_as_written(kept)
        if end - start == 3 and data[start] < 100 and century in (19, 20):
            try:
                day = date(century * 100 + data[start], data[end - 2], data[end - 1])
                json_text.value(out, day.isoformat())
                return
            except ValueError:
                pass
        raise Malformed("not a day")

    def encode(self, value: object) -> bytes:
        try:
            day = date.fromisoformat(as_text(value))
        except ValueError:
            raise Malformed(f"{value!r} should be a day such as 2026-01-02") from None
        octets = bytes([day.year // 100, day.year % 100, day.month, day.day])
        return octets.removeprefix(b"\x14")


TBCD: Final = Tbcd()
BCD: Final = Bcd()
PACKED_ADDRESS: Final = PackedAddress()
OPEN: Final = Open()
