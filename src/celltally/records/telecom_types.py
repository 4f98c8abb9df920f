# Kernel: compiled by mypyc.
"""The simple types of TS 32.298's generic module: times, identities and addresses."""

from __future__ import annotations

import ipaddress
import re
import time
from datetime import datetime
from typing import Final

from librt.strings import BytesWriter, read_u16_be, write_u16_be
from mypy_extensions import i64, u8, u16

from celltally.errors import Malformed
from celltally.records import json_text
from celltally.records.json_text import QUOTE, ZERO
from celltally.records.types import (
    NO_TAG,
    Kepts,
    Text,
    Type,
    as_text,
    keep_as_written,
    read_integer,
)
from celltally.wire import ber, diameter

_SWAP_NIBBLES: Final = bytes([(value & 0x0F) << 4 | value >> 4 for value in range(256)])
_BCD: Final[list[bytes]] = [bytes.fromhex(f"{value:02}") for value in range(60)]
_DAYS_IN_MONTH: Final = bytes([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DASH: Final = 0x2D
_COLON: Final = 0x3A
_HEX_DIGITS: Final = b"0123456789abcdef"
_KEYS: Final = str.maketrans("abcde", "*#abc")  # TS 24.008 table 10.5.118
_NIBBLES: Final = str.maketrans("*#abc", "abcde")
_UTC: Final = b"Z\0\0"  # Not in the standard, but in Huawei's records.
_INTERNATIONAL: Final = 0x91  # And E.164.
_NATIONAL: Final = 0xA1
_NORTH_AMERICAN_00: Final = re.compile("1(?:800|90[0-9])[2-9][0-9]{6}f")
_dates: Final[dict[int, bytes]] = {}  # A memo; Diameter's times span 50,000 days.


def time_stamp(unix_time: int) -> bytes:
    """A TimeStamp in UTC."""
    day, second = unix_time // 86400, unix_time % 86400
    date = _dates.get(day)
    if date is None:
        date = _dates[day] = bytes.fromhex(time.strftime("%y%m%d", time.gmtime(unix_time)))
    hour, minute = _BCD[second // 3600], _BCD[second // 60 % 60]
    return b"%b%b%b%b%b" % (date, hour, minute, _BCD[second % 60], b"+\0\0")


class TimeStamp(Type):
    """A time: YYMMDDhhmmss in BCD, a sign, and the offset. With no century, it is read as 20YY."""

    def __init__(self) -> None:
        super().__init__("time", 4)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end - start != 9 or not _is_time(data, start):
            raise Malformed("not a time stamp")
        out.write(b'"20')
        _write_pair(out, data[start], _DASH)
        _write_pair(out, data[start + 1], _DASH)
        _write_pair(out, data[start + 2], ord("T"))
        _write_pair(out, data[start + 3], _COLON)
        _write_pair(out, data[start + 4], _COLON)
        _write_pair(out, data[start + 5], _DASH if data[start + 6] == _DASH else ord("+"))
        _write_pair(out, data[start + 7], _COLON)
        _write_pair(out, data[start + 8], QUOTE)

    def encode(self, value: object) -> bytes:
        text = value.isoformat() if isinstance(value, datetime) else as_text(value)
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise Malformed(f"{value!r} should be a time such as 2026-01-02T03:04:05Z") from None
        offset = "-0000" if text.endswith("-00:00") else moment.strftime("%z")
        if len(offset) != 5 or not 2000 <= moment.year <= 2099:
            raise Malformed(f"{text!r} needs a UTC offset, and a year from 2000 to 2099")
        local = bytes.fromhex(moment.strftime("%y%m%d%H%M%S"))
        return local + offset[0].encode() + bytes.fromhex(offset[1:])

    def from_avp(self, data: bytes) -> bytes:
        return time_stamp(diameter.unix_time(data))


def _write_pair(out: BytesWriter, bcd: i64, after: i64) -> None:
    write_u16_be(out, u16((ZERO + (bcd >> 4)) << 8 | (ZERO + (bcd & 0x0F))))
    out.append(u8(after))


def _is_time(data: bytes, at: i64) -> bool:
    year, month, day = _bcd(data[at]), _bcd(data[at + 1]), _bcd(data[at + 2])
    return (
        year < 100
        and month <= 12
        and 0 < day <= _DAYS_IN_MONTH[month]
        and not (month == 2 and day == 29 and year % 4 != 0)
        and _bcd(data[at + 3]) < 24
        and _bcd(data[at + 4]) < 60
        and _bcd(data[at + 5]) < 60
        and (data[at + 6] == 0x2B or data[at + 6] == 0x2D or data[at + 6 : at + 9] == _UTC)
        and _bcd(data[at + 7]) < 24
        and _bcd(data[at + 8]) < 60
    )


def _bcd(octet: i64) -> i64:
    """100 or more if it is not two digits."""
    return 100 if octet & 0x0F > 9 else (octet >> 4) * 10 + (octet & 0x0F)


def tbcd(digits: str) -> bytes:
    """Two digits an octet, the first in the low nibble; F pads (TS 29.002 17.7.8)."""
    if not (digits.isascii() and digits.isdigit()):
        raise Malformed(f"{digits!r} should be digits")
    out = BytesWriter()
    at: i64 = 0
    while at < len(digits):
        high: i64 = 0xF
        if at + 1 < len(digits):
            high = i64(ord(digits[at + 1])) - ZERO
        out.append(u8(high << 4 | i64(ord(digits[at])) - ZERO))
        at += 2
    return out.getvalue()


def read_tbcd(content: bytes) -> str:
    out = BytesWriter()
    _transcribe_tbcd(content, 0, len(content), out)
    return str(json_text.parsed(out))


def _transcribe_tbcd(data: bytes, start: i64, end: i64, out: BytesWriter) -> i64:
    """Returns the count of digits."""
    count = 2 * (end - start)
    while count and _nibble(data, start, count - 1) == 0x0F:
        count -= 1
    if not count:
        raise Malformed("not digits")
    out.append(QUOTE)
    for place in range(count):
        digit = _nibble(data, start, place)
        if digit > 9:
            raise Malformed("not digits")
        out.append(u8(ZERO + digit))
    out.append(QUOTE)
    return count


def _nibble(data: bytes, start: i64, place: i64) -> i64:
    octet: i64 = data[start + (place >> 1)]
    return octet >> 4 if place & 1 else octet & 0x0F


class Digits(Type):
    """An IMSI or an IMEI."""

    def __init__(self, label: str, least: int, most: int) -> None:
        super().__init__(label, 4)
        self.least = least
        self.most = most

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if not self.least <= _transcribe_tbcd(data, start, end, out) <= self.most:
            keep_as_written(kept)

    def encode(self, value: object) -> bytes:
        digits = as_text(value)
        if not self.least <= len(digits) <= self.most:
            raise Malformed(f"an {self.label} has from {self.least} to {self.most} digits")
        return tbcd(digits)

    def from_avp(self, data: bytes) -> bytes:
        return self.encode(data.decode("latin-1").strip("\0 "))

    def blank(self) -> bytes:
        return bytes(3)


class Msisdn(Type):
    """A phone number: one octet for its kind, then digits. Some vendors write the digits alone."""

    def __init__(self) -> None:
        super().__init__("MSISDN", 4)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        kind = data[start] if end - start > 1 else 0
        has_kind = kind in (0x80, 0x81, 0x90, _INTERNATIONAL) or kind > 0x9F
        if has_kind and end - start == 6 and data[start + 1] & 0x0F == 0:
            # No country code begins with 0, so this is 1 800 or the like.
            digits = data[start:end].translate(_SWAP_NIBBLES).hex()
            has_kind = not _NORTH_AMERICAN_00.fullmatch(digits)
        if kind != _INTERNATIONAL or not has_kind or end - start > 9:
            keep_as_written(kept)
        _transcribe_tbcd(data, start + 1 if has_kind else start, end, out)

    def encode(self, value: object) -> bytes:
        digits = as_text(value).removeprefix("+")
        if len(digits) > 16:
            raise Malformed("an MSISDN has at most 16 digits")
        if len(digits) == 9 and _NORTH_AMERICAN_00.fullmatch(f"19{digits}f"):
            return ber.octet(_NATIONAL) + tbcd(digits)  # Else the kind would be read as digits.
        return b"\x91" + tbcd(digits)  # International, E.164

    def from_avp(self, data: bytes) -> bytes:
        return self.encode(data.decode("latin-1").strip("\0 "))


class Number(Type):
    """An AddressString, or a number as it was dialled (TS 24.008 10.5.4.7 and 10.5.4.9)."""

    def __init__(self) -> None:
        super().__init__("number", 4)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end == start:
            raise Malformed("not a number")
        if data[start] != _INTERNATIONAL:
            keep_as_written(kept)
        start += _octets_before_digits(data, start, end)
        digits = data[start:end].translate(_SWAP_NIBBLES).hex().rstrip("f")
        if "f" in digits:
            raise Malformed("not a number")
        json_text.value(out, digits if digits.isdigit() else digits.translate(_KEYS))

    def encode(self, value: object) -> bytes:
        digits = as_text(value).removeprefix("+")
        if digits.strip("0123456789*#abc"):
            raise Malformed(f"{value!r} should be digits")
        nibbles = digits.translate(_NIBBLES) + "f" * (len(digits) & 1)
        return ber.octet(_INTERNATIONAL) + bytes.fromhex(nibbles).translate(_SWAP_NIBBLES)


def _octets_before_digits(data: bytes, start: int, end: int) -> int:
    """One for the kind of number, two with presentation and screening, or none: a vendor's way."""
    first = data[start]
    if first == _INTERNATIONAL or first > 0x9F:
        return 1
    is_plan = first & 0x0F in (0, 1, 8, 9)
    if first & 0x80:
        return 1 if is_plan or first & 0x0F > 9 else 0
    is_screening = end - start < 2 or data[start + 1] & 0x9C == 0x80
    return 2 if is_plan and is_screening else 0


class SmsNumber(Number):
    """The address of a short message.

    The count of digits comes first (TS 23.040 9.1.2.5), though some vendors leave it out.
    """

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end - start > 1 and (data[start] + 1) // 2 + 2 == end - start:
            start += 1
        else:
            keep_as_written(kept)
        if end > start and data[start] & 0x70 == 0x50:
            raise Malformed("the address is of letters, not digits")
        super().transcribe(data, start, end, out, kept)

    def encode(self, value: object) -> bytes:
        return ber.octet(min(len(as_text(value).removeprefix("+")), 0xFF)) + super().encode(value)


class AccessPointName(Text):
    """An APN: labels parted by dots. Some vendors put a length before each instead, as GTP does."""

    def __init__(self) -> None:
        super().__init__(22)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end > start and data[start] < 0x20:
            labels: list[bytes] = []
            at = start
            while at < end:
                labels.append(data[at + 1 : at + 1 + data[at]])
                at += 1 + data[at]
            if at == end:
                keep_as_written(kept)
                data = b".".join(labels)
                start, end = 0, len(data)
        super().transcribe(data, start, end, out, kept)


class PlmnId(Type):
    """A network's MCC and MNC, written 001-01. The nibbles are those of TS 24.008 10.5.1.3."""

    def __init__(self) -> None:
        super().__init__("PLMN", 4)
        self._memo: dict[int, bytes] = {}

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        key = ber.unsigned(data, start, end) if end - start == 3 else -1
        text = self._memo.get(key)
        if text is None:
            x = data[start:end].translate(_SWAP_NIBBLES).hex()
            if len(x) != 6 or not (x[:3] + x[4:] + x[3].strip("f")).isdigit():
                raise Malformed("not a PLMN identity")
            text = json_text.encoded(f"{x[:3]}-{x[4:]}{x[3].strip('f')}")
            if len(self._memo) < 4096:
                self._memo[key] = text
        out.write(text)

    def encode(self, value: object) -> bytes:
        x = as_text(value).replace("-", "")
        if not (5 <= len(x) <= 6 and x.isascii() and x.isdigit()):
            raise Malformed(f"{value!r} should be an MCC and an MNC, such as 001-01")
        return bytes.fromhex(x[:3] + (x[5:] or "f") + x[3:5]).translate(_SWAP_NIBBLES)

    def from_avp(self, data: bytes) -> bytes:
        return self.encode(data.decode("latin-1"))


class IpAddress(Type):
    """A CHOICE of IPv4 [0], IPv6 [1], either as text [2] [3], and an IPv6 prefix [4]."""

    def __init__(self) -> None:
        super().__init__("address", NO_TAG, constructed=True)
        self.tags = [0, 1, 2, 3, 4]

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        tag, first, last, following = ber.element(data, start, end)
        if following != end:
            raise Malformed("not one address")
        if tag == 0 and last - first == 4:
            _write_ipv4(out, data, first)
        elif tag == 1 and last - first == 16:
            _write_ipv6(out, data, first)
        elif (tag == 2 or tag == 3) and data[first:last].isascii():
            keep_as_written(kept)
            json_text.text(out, data, first, last)
            return
        elif tag == 4 and last - first >= 18 and data[first : first + 2] == b"\x04\x10":
            length = read_integer(data[first + 20 : last]) if last - first > 18 else 64
            if not 0 < length <= 64:
                keep_as_written(kept)
            _write_ipv6(out, data, first + 2)
            out.write(b"/%d" % length)
        else:
            raise Malformed("not an address")
        out.append(QUOTE)

    def encode(self, value: object) -> bytes:
        text, _, prefix = as_text(value).partition("/")
        try:
            packed, length = ipaddress.ip_address(text).packed, int(prefix) if prefix else -1
        except ValueError:
            raise Malformed(f"{value!r} should be an IP address") from None
        if prefix and (len(packed) == 4 or not 0 < length <= 64):
            raise Malformed(f"{value!r}: only IPv6 has a prefix, and of 1 to 64 bits")
        return self.pack(packed, length)

    def from_avp(self, data: bytes) -> bytes:
        return self.pack(diameter.packed_address(data), -1)

    def pack(self, packed: bytes, prefix_length: int) -> bytes:
        if len(packed) == 4:
            return b"\x80\x04" + packed
        if not 0 < prefix_length <= 64:  # The CDR holds no other length.
            return b"\x81\x10" + packed
        length = b"" if prefix_length == 64 else ber.tlv(b"\x02", ber.integer(prefix_length))
        return ber.tlv(b"\xa4", b"\x04\x10" + packed + length)

    def blank(self) -> bytes:
        return self.pack(bytes(4), -1)


def _write_ipv4(out: BytesWriter, data: bytes, start: i64) -> None:
    """With an opening quote, but no closing one."""
    for at in range(start, start + 4):
        out.append(QUOTE if at == start else ord("."))
        json_text.number(out, data[at])


def _write_ipv6(out: BytesWriter, data: bytes, start: i64) -> None:
    """Likewise. The first longest run of two or more zero groups is left out (RFC 5952 4.2)."""
    gap = gap_end = run = start
    for at in range(start, start + 16, 2):
        if read_u16_be(data, at):
            run = at + 2
        elif at > run and at + 2 - run > gap_end - gap:
            gap, gap_end = run, at + 2
    out.append(QUOTE)
    for at in range(start, start + 16, 2):
        if not gap <= at < gap_end:
            if at not in (start, gap_end):
                out.append(_COLON)
            _write_hex(out, i64(read_u16_be(data, at)))
        elif at == gap:
            out.write(b"::")


def _write_hex(out: BytesWriter, number: i64) -> None:
    if number > 0x0F:
        _write_hex(out, number >> 4)
    out.append(_HEX_DIGITS[number & 0x0F])


class PdpAddress(IpAddress):
    """An IP address inside one more CHOICE, as its [0]."""

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        tag, first, last, following = ber.element(data, start, end)
        if tag != 0 or following != end:
            raise Malformed("not an IP address")
        super().transcribe(data, first, last, out, kept)

    def pack(self, packed: bytes, prefix_length: int) -> bytes:
        return ber.tlv(b"\xa0", super().pack(packed, prefix_length))


TIME_STAMP: Final = TimeStamp()
IMSI: Final = Digits("IMSI", 5, 16)
IMEI: Final = Digits("IMEI", 15, 16)
MSISDN: Final = Msisdn()
NUMBER: Final = Number()
SMS_NUMBER: Final = SmsNumber()
APN: Final = AccessPointName()
PLMN_ID: Final = PlmnId()
IP_ADDRESS: Final = IpAddress()
PDP_ADDRESS: Final = PdpAddress()
