# Kernel: compiled by mypyc.
"""Conversions of single JSON values (TS 29.571 5) to BER contents. Each raises Malformed."""

from __future__ import annotations

import ipaddress
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Final

from celltally.errors import Malformed
from celltally.records.telecom_types import IP_ADDRESS, IpAddress, PlmnId, TimeStamp, time_stamp
from celltally.records.types import UNSIGNED32, Boolean, Integer, Null, Octets, Text, Type
from celltally.wire import ber

# A TimeStamp has no century.
FIRST_TIME: Final = 946_684_800
LAST_TIME: Final = 4_102_444_799
MAX_UINT32: Final = 0xFFFF_FFFF
WRAPPED: Final = "a negative volume was taken to have wrapped at 32 bits"

_MAX_UINT64: Final = 2**64 - 1
_MEMO_SIZE: Final = 256  # Entries for each conversion, and characters for each entry.


class Reading:
    """What conversions know of the request that they are reading, and what they note of it."""

    def __init__(self, time: int, opens: bool, ends: bool) -> None:
        self.time = time  # Stands in for a required time that was not sent.
        self.opens = opens  # Its session.
        self.ends = ends
        self.triggers: list[int] = []  # As the record numbers them, from every level.
        self.warnings: list[str] = []

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


class Conversion:
    """Makes a field's content from a JSON value. `note` tells the manual how."""

    def __init__(self, note: str = "") -> None:
        self.note = note

    def content(self, value: object, reading: Reading) -> bytes | None:
        """None leaves the field out, with no warning."""
        raise NotImplementedError


class Unsigned(Conversion):
    def __init__(self, most: int, note: str = "") -> None:
        super().__init__(note)
        self._most = most

    def content(self, value: object, reading: Reading) -> bytes | None:
        number = whole_number(value)
        if not 0 <= number <= self._most:
            raise Malformed(f"it should be from 0 to {self._most}")
        return ber.integer(number)


class Volume(Unsigned):
    """Octets. free5GC holds them in a signed 32-bit number, which is negative from 2 GiB."""

    def content(self, value: object, reading: Reading) -> bytes | None:
        number = whole_number(value)
        if -0x8000_0000 <= number < 0:
            reading.warn(WRAPPED)
            return ber.integer(number + MAX_UINT32 + 1)
        return super().content(value, reading)


class Truth(Conversion):
    def __init__(self, if_true: bytes, if_false: bytes | None) -> None:
        super().__init__()
        self._if_true = if_true
        self._if_false = if_false

    def content(self, value: object, reading: Reading) -> bytes | None:
        if not isinstance(value, bool):
            raise Malformed("it should be true or false")
        return self._if_true if value else self._if_false


class Time(Conversion):
    def content(self, value: object, reading: Reading) -> bytes | None:
        time = unix_time(value)
        if not FIRST_TIME <= time <= LAST_TIME:
            raise Malformed("its year should be from 2000 to 2099")
        return time_stamp(time)


class Words(Conversion):
    """An enumeration. The words count up from 0, or from the last `WORD=number`.

    `A/B` gives two words one number.
    """

    def __init__(self, words: str) -> None:
        self.numbers: dict[str, int] = {}
        number = -1
        for word in words.split():
            names, _, given = word.partition("=")
            number = int(given) if given else number + 1
            for name in names.split("/"):
                self.numbers[name] = number
        super().__init__(", ".join([f"{name} {number}" for name, number in self.numbers.items()]))
        self._contents = {name.upper(): ber.integer(n) for name, n in self.numbers.items()}

    def knows(self, word: str) -> bool:
        return word.upper() in self._contents

    def content(self, value: object, reading: Reading) -> bytes | None:
        word = text(value)
        content = self._contents.get(word) or self._contents.get(word.upper())
        if content is None:
            raise Malformed("the record has no value for it")
        return content


class FromText(Conversion):
    """A function of a string. Names, networks and addresses repeat, so it remembers some."""

    def __init__(self, function: Callable[[str], bytes | None], note: str = "") -> None:
        super().__init__(note)
        self._function = function
        self._memo: dict[str, bytes] = {}

    def content(self, value: object, reading: Reading) -> bytes | None:
        given = text(value)
        content = self._memo.get(given)
        if content is None and given:
            content = self._function(given)
            if content is not None and len(given) <= _MEMO_SIZE:
                if len(self._memo) >= _MEMO_SIZE:
                    self._memo.clear()
                self._memo[given] = content
        return content


class Characters(Conversion):
    """Text, bent to fit its type."""

    def __init__(self, type: Type) -> None:
        super().__init__()
        self._type = type

    def content(self, value: object, reading: Reading) -> bytes | None:
        given = text(value)
        return self._type.from_avp(given.encode()) if given else None


class Hex(Conversion):
    """Octets from hex digits, with zeros on the left if the field has more."""

    def __init__(self, type: Octets) -> None:
        super().__init__("from hex")
        self._type = type

    def content(self, value: object, reading: Reading) -> bytes | None:
        digits = text(value)
        if not digits:
            return None
        size = max(self._type.least, (len(digits) + 1) // 2)
        return self._type.from_avp(self._type.encode(digits.zfill(2 * size)))


class Network(Conversion):
    """A PLMN identity from an object with `mcc` and `mnc`."""

    def __init__(self, type: PlmnId) -> None:
        super().__init__()
        self._from_text = FromText(type.encode)

    def content(self, value: object, reading: Reading) -> bytes | None:
        if not isinstance(value, dict) or len(text(value.get("mcc"))) != 3:
            raise Malformed("it should have an MCC and an MNC")
        return self._from_text.content(text(value["mcc"]) + text(value.get("mnc")), reading)


def text(value: object) -> str:
    if not isinstance(value, str):
        raise Malformed("it should be a string")
    return value


def whole_number(value: object) -> int:
    """Also from `1.0` and `"1"`, as other encoders write 64-bit numbers."""
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, str) and value.isascii() and value.isdigit() and len(value) <= 20:
        return int(value)
    raise Malformed("it should be a whole number")


def unix_time(value: object) -> int:
    """From RFC 3339, less any fraction. A time with no offset is taken as UTC."""
    given = text(value)
    if given[16:19] == ":60":  # A leap second.
        given = f"{given[:17]}59{given[19:]}"
    try:
        moment = datetime.fromisoformat(given.upper())
    except ValueError:
        raise Malformed("it should be a time such as 2026-01-02T03:04:05Z") from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return int(moment.timestamp())


def address(given: str) -> bytes:
    """An IP address, or an IPv6 prefix with its length after a slash."""
    parts = given.split(".")
    try:
        if len(parts) == 4 and ":" not in given:  # The ipaddress module takes ten times as long.
            return IP_ADDRESS.pack(bytes([int(part) for part in parts]), -1)
        host, _, length = given.partition("/")
        return IP_ADDRESS.pack(ipaddress.IPv6Address(host).packed, int(length or "-1"))
    except ValueError:
        raise Malformed("it should be an IP address") from None


VOLUME: Final = Volume(_MAX_UINT64)


def conversion_to(type: Type) -> Conversion:
    """The conversion that a row has unless it names another."""
    if isinstance(type, Integer):
        return Unsigned(MAX_UINT32 if type is UNSIGNED32 else _MAX_UINT64)
    if isinstance(type, Boolean):
        return Truth(b"\xff", b"\0")
    if isinstance(type, Null):
        return Truth(b"", None)
    if isinstance(type, TimeStamp):
        return Time()
    if isinstance(type, PlmnId):
        return Network(type)
    if isinstance(type, IpAddress):
        return FromText(address)
    if isinstance(type, Octets):
        return Hex(type)
    assert isinstance(type, Text), f"a row of {type.label} must name its conversion"
    return Characters(type)
