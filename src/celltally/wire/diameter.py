# Kernel: compiled by mypyc.
"""Diameter messages and AVPs (RFC 6733 clauses 3 and 4)."""

from __future__ import annotations

import ipaddress
import struct
from typing import Final

from celltally.errors import Malformed, Refusal
from celltally.wire import result_codes
from celltally.wire.ber import unsigned

HEADER_SIZE: Final = 20
MAX_MESSAGE_SIZE: Final = 1 << 20  # Real requests have about a thousand octets.

REQUEST: Final = 0x80
PROXIABLE: Final = 0x40
ERROR: Final = 0x20
RETRANSMITTED: Final = 0x10

CAPABILITIES_EXCHANGE: Final = 257
ACCOUNTING: Final = 271
CREDIT_CONTROL: Final = 272
DEVICE_WATCHDOG: Final = 280
DISCONNECT_PEER: Final = 282

BASE_APPLICATION: Final = 0
ACCOUNTING_APPLICATION: Final = 3
CREDIT_CONTROL_APPLICATION: Final = 4
RELAY_APPLICATION: Final = 0xFFFFFFFF

# Accounting-Record-Type (9.8.1)
EVENT: Final = 1
START: Final = 2
INTERIM: Final = 3
STOP: Final = 4

# AVP data formats (4.2, 4.3)
OCTETS: Final = "OctetString"
TEXT: Final = "UTF8String"
IDENTITY: Final = "DiameterIdentity"
INTEGER32: Final = "Integer32"
UNSIGNED32: Final = "Unsigned32"
UNSIGNED64: Final = "Unsigned64"
ENUMERATED: Final = "Enumerated"
TIME: Final = "Time"
ADDRESS: Final = "Address"
GROUPED: Final = "Grouped"

_VENDOR_FLAG: Final = 0x80
_MANDATORY_FLAG: Final = 0x40
_SECONDS_1900_TO_1970: Final = 2_208_988_800
_PADDING: Final[list[bytes]] = [b"", b"\0\0\0", b"\0\0", b"\0"]
_LEAST_SIZE: Final = {
    INTEGER32: 4,
    UNSIGNED32: 4,
    ENUMERATED: 4,
    TIME: 4,
    UNSIGNED64: 8,
    ADDRESS: 6,
}
_pack_header: Final = struct.Struct(">III").pack


# Keys are text because that is what a dict finds fastest; the usual ones are made beforehand.
_TGPP: Final = 10415
_USUAL_CODES: Final = 4400
_IETF_KEYS: Final[list[str]] = [f"{code}/0" for code in range(_USUAL_CODES)]
_TGPP_KEYS: Final[list[str]] = [f"{code}/{_TGPP}" for code in range(_USUAL_CODES)]


def _key(code: int, vendor: int) -> str:
    if code < _USUAL_CODES and (vendor == 0 or vendor == _TGPP):
        return _TGPP_KEYS[code] if vendor else _IETF_KEYS[code]
    return f"{code}/{vendor}"


DICTIONARY: Final[dict[str, Avp]] = {}  # By key; the module `avps` fills it.


class Avp:
    """The definition of one AVP: its name, code, vendor and format.

    Call it with a value, or with encoded members, to encode it.
    """

    def __init__(self, name: str, code: int, vendor: int, format: str, m_flag: bool = True) -> None:
        self.name = name
        self.code = code
        self.vendor = vendor
        self.format = format
        self.is_group = format == GROUPED
        self.key = _key(code, vendor)
        self._code = code.to_bytes(4, "big")
        self._vendor = vendor.to_bytes(4, "big") if vendor else b""
        self._flags = (_VENDOR_FLAG if vendor else 0) | (_MANDATORY_FLAG if m_flag else 0)

    def __call__(self, *values: int | str | bytes) -> bytes:
        return self.wrap(b"".join([self._data(value) for value in values]))

    def wrap(self, data: bytes) -> bytes:
        length = 8 + len(self._vendor) + len(data)
        word = (self._flags << 24 | length).to_bytes(4, "big")
        return b"%b%b%b%b%b" % (self._code, word, self._vendor, data, _PADDING[length & 3])

    def example(self) -> bytes:
        """This AVP with the least value that its format takes, all zeros (7.1.5)."""
        return self.wrap(bytes(_LEAST_SIZE.get(self.format, 0 if self.format == GROUPED else 1)))

    def missing(self) -> Refusal:
        return Refusal(result_codes.MISSING_AVP, f"{self.name} is missing", self.example())

    def invalid(self, data: bytes, why: str) -> Refusal:
        wrong_size = self.format != ADDRESS and len(data) != _LEAST_SIZE.get(self.format, len(data))
        code = result_codes.INVALID_AVP_LENGTH if wrong_size else result_codes.INVALID_AVP_VALUE
        return Refusal(code, f"{self.name}: {why}", self.wrap(data))

    def _data(self, value: int | str | bytes) -> bytes:
        if isinstance(value, bytes):
            return value
        if isinstance(value, str):
            return address_data(value) if self.format == ADDRESS else value.encode()
        if self.format == TIME:
            value = (value + _SECONDS_1900_TO_1970) & 0xFFFFFFFF
        return value.to_bytes(_LEAST_SIZE[self.format], "big", signed=self.format == INTEGER32)


# Always empty: most groups need none of these, and get their own only when they do.
_NO_REPEATS: Final[dict[str, list[bytes]]] = {}
_NO_GROUPS: Final[dict[str, Avps]] = {}
_NO_LISTS: Final[dict[str, list[Avps]]] = {}


def _word(data: bytes, at: int) -> int:
    return ((data[at] * 0x100 + data[at + 1]) * 0x100 + data[at + 2]) * 0x100 + data[at + 3]


class Avps:
    """The AVPs of a message or a group. A group is opened only when it is asked for."""

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.first: dict[str, bytes] = {}
        self.repeated = _NO_REPEATS
        self.damage = b""  # The header of an AVP with an impossible length; reading ended there.
        self._groups = _NO_GROUPS
        self._lists = _NO_LISTS
        limit = len(data)
        while at + 8 <= limit:
            end = at + (data[at + 5] * 0x10000 + data[at + 6] * 0x100 + data[at + 7])
            start = at + 12 if data[at + 4] & _VENDOR_FLAG else at + 8
            if end < start or end > limit:
                break
            vendor = _word(data, at + 8) if start - at == 12 else 0
            self.add(_key(_word(data, at), vendor), data[start:end])
            at += (end - at + 3) & ~3
        if at < limit and any(data[at:]):  # Surplus zero padding is harmless.
            self.damage = data[at : at + 12]

    def add(self, key: str, data: bytes) -> None:
        count = len(self.first)
        first = self.first.setdefault(key, data)
        if len(self.first) == count:
            if not self.repeated:
                self.repeated = {}
            self.repeated.setdefault(key, [first]).append(data)

    def replace(self, avp: Avp, values: list[bytes]) -> None:
        self.first.pop(avp.key, None)
        self.repeated.pop(avp.key, None)
        self._groups.pop(avp.key, None)
        self._lists.pop(avp.key, None)
        for data in values:
            self.add(avp.key, data)

    def get(self, avp: Avp) -> bytes | None:
        return self.first.get(avp.key)

    def all(self, avp: Avp) -> list[bytes]:
        data = self.first.get(avp.key)
        if data is None:
            return []
        return self.repeated.get(avp.key) or [data]

    def require(self, avp: Avp) -> bytes:
        """An AVP that must occur once. Copies that agree with each other are let pass."""
        data = self.first.get(avp.key)
        if not data:
            raise avp.missing()
        if self.repeated:
            for other in self.all(avp):
                if other != data:
                    reason = f"{avp.name} occurs twice"
                    raise Refusal(result_codes.AVP_OCCURS_TOO_MANY_TIMES, reason, avp.wrap(other))
        return data

    def number(self, avp: Avp, absent: int = -1) -> int:
        data = self.first.get(avp.key)
        if data is None:
            return absent
        if not 0 < len(data) <= 8:
            raise avp.invalid(data, "not a number")
        return unsigned(data, 0, len(data))

    def text(self, avp: Avp) -> str:
        return self.first.get(avp.key, b"").decode("utf-8", "replace")

    def group(self, avp: Avp) -> Avps | None:
        group = self._groups.get(avp.key)
        if group is None:
            data = self.first.get(avp.key)
            if data is None:
                return None
            if not self._groups:
                self._groups = {}
            group = self._groups[avp.key] = members(data)
        return group

    def groups(self, avp: Avp) -> list[Avps]:
        groups = self._lists.get(avp.key)
        if groups is None:
            if not self._lists:
                self._lists = {}
            groups = self._lists[avp.key] = [members(data) for data in self.all(avp)]
        return groups

    def check(self) -> None:
        if self.damage:
            head = self.damage.ljust(12, b"\0")
            code, vendor = (
                unsigned(head, 0, 4),
                unsigned(head, 8, 12) if head[4] & _VENDOR_FLAG else 0,
            )
            avp = DICTIONARY.get(_key(code, vendor)) or Avp(f"AVP {code}", code, vendor, OCTETS)
            reason = f"{avp.name} has an impossible length"
            raise Refusal(result_codes.INVALID_AVP_LENGTH, reason, avp.example())


def members(data: bytes) -> Avps:
    group = Avps(data)
    group.check()
    return group


class Message:
    """One whole message, of at least HEADER_SIZE octets."""

    def __init__(self, raw: bytes) -> None:
        self.raw = raw
        self.flags = raw[4]
        self.command = unsigned(raw, 5, 8)
        self.application = unsigned(raw, 8, 12)
        self._avps: Avps | None = None

    @property
    def avps(self) -> Avps:
        if self._avps is None:
            self._avps = Avps(self.raw, HEADER_SIZE)
        return self._avps

    def forget_avps(self) -> None:
        self._avps = None

    def answer(self, result_code: int, avps: bytes) -> bytes:
        """An answer keeps both identifiers and the P flag; 3xxx sets the E flag (6.2, 7.2)."""
        flags = self.flags & PROXIABLE | (ERROR if 3000 <= result_code < 4000 else 0)
        return encode(flags, self.command, self.application, self.raw[12:HEADER_SIZE], avps)


def encode(flags: int, command: int, application: int, identifiers: bytes, avps: bytes) -> bytes:
    """`identifiers` are the hop-by-hop and end-to-end identifiers, eight octets in all."""
    head: bytes = _pack_header(
        1 << 24 | HEADER_SIZE + len(avps), flags << 24 | command, application
    )
    return b"%b%b%b" % (head, identifiers, avps)


class Framer:
    """A cutter of a TCP stream into messages. Once `fault` is set, the rest cannot be trusted."""

    def __init__(self) -> None:
        self.rest = b""
        self.fault: Refusal | None = None
        self._pieces: list[bytes] = []  # Joined only when enough is there, to stay linear.
        self._lacking = 0

    def feed(self, data: bytes) -> list[bytes]:
        self._pieces.append(data)
        self._lacking -= len(data)
        if self._lacking > 0:
            return []
        data = b"".join(self._pieces)
        messages: list[bytes] = []
        at = 0
        while at + 4 <= len(data):
            length = unsigned(data, at + 1, at + 4)
            if data[at] != 1:
                reason = f"Diameter version {data[at]} is not known"
                self.fault = Refusal(result_codes.UNSUPPORTED_VERSION, reason)
                break
            if not HEADER_SIZE <= length <= MAX_MESSAGE_SIZE:
                reason = f"a length of {length} is not from {HEADER_SIZE} to {MAX_MESSAGE_SIZE}"
                self.fault = Refusal(result_codes.INVALID_MESSAGE_LENGTH, reason)
                break
            if at + length > len(data):
                self._lacking = at + length - len(data)
                break
            messages.append(data[at : at + length])
            at += length
        self.rest = data[at:]
        self._pieces = [self.rest]
        return messages


def unix_time(data: bytes) -> int:
    """A Time value. One with the top bit clear lies after the 2036 rollover (4.3.1)."""
    if len(data) != 4:
        raise Malformed("a time must have 4 octets")
    return unsigned(data, 0, 4) - _SECONDS_1900_TO_1970 + (0 if data[0] & 0x80 else 1 << 32)


def address_data(text: str) -> bytes:
    packed = ipaddress.ip_address(text).packed
    return (b"\0\1" if len(packed) == 4 else b"\0\2") + packed


def packed_address(data: bytes) -> bytes:
    """The 4 or 16 octets of an Address. Some senders leave out the family."""
    if len(data) == 6 or len(data) == 18:
        return data[2:]
    if len(data) == 4 or len(data) == 16:
        return data
    raise Malformed("not an IPv4 or IPv6 address")
