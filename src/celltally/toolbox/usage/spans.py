# Kernel: compiled by mypyc.
"""The times that some records' octets mention, found without decoding them."""

from datetime import datetime
from typing import Final

from librt.strings import read_i8, read_u32_be
from mypy_extensions import i64

# A TimeStamp's length and content (TS 32.298): YYMMDDhhmmss in BCD, a sign, and hhmm.
_LENGTH: Final = 9
_SIZE: Final = 10
_SIGN: Final = 7
_PLUS: Final = 0x2B
_MINUS: Final = 0x2D
_HOUR_S: Final = 3600


class Span:
    """The hours of all the time stamps in some octets.

    Other octets may look like a time stamp, so a span can be too wide, but never too narrow.
    """

    def __init__(self) -> None:
        self._hours: set[int] = set()  # Each is YYMMDDhh, the sign and the offset.
        self._latest = 0

    def add(self, octets: bytes) -> None:
        at: i64 = 0
        last: i64 = len(octets) - _SIZE
        while at <= last:
            if read_i8(octets, at) == _LENGTH:
                self._add_stamp(octets, at)
            at += 1

    def _add_stamp(self, octets: bytes, at: i64) -> None:
        sign = read_i8(octets, at + _SIGN)
        if sign in (_PLUS, _MINUS) and 0 < read_i8(octets, at + 2) <= 0x12:
            zone = int(read_u32_be(octets, at + _SIGN - 1)) & 0xFFFFFF
            hour = int(read_u32_be(octets, at + 1)) * 0x1000000 + zone
            if hour != self._latest:
                self._hours.add(hour)
                self._latest = hour

    def bounds(self) -> tuple[int, int] | None:
        """Unix times between which all of them lie, or None if there are none."""
        times: list[int] = []
        for hour in self._hours:
            text = f"{hour >> 24:08x}{chr(hour >> 16 & 0xFF)}{hour & 0xFFFF:04x}"
            try:
                times.append(int(datetime.strptime(text, "%y%m%d%H%z").timestamp()))
            except ValueError:
                continue
        return (min(times), max(times) + _HOUR_S) if times else None


def span_of(octets: bytes) -> tuple[int, int] | None:
    span = Span()
    span.add(octets)
    return span.bounds()
