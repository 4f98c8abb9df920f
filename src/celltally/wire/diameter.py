# Kernel: compiled by mypyc.
"""Diameter messages and AVPs (RFC 6733 clauses 3 and 4)."""

from __future__ import annotations

import ipaddress
from typing import Final

from librt.strings import BytesWriter, read_u32_be, write_u32_be
from librt.vecs import append, vec
from mypy_extensions import i64, mypyc_attr, u32

from celltally.errors import Malformed, Refusal
from celltally.wire import result_codes
from celltally.wire.ber import unsigned
from celltally.wire.shapes import NOWHERE, SPAN, id_of, key_of, shape_of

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
_LENGTH_MASK: Final = 0xFFFFFF  # A length shares its word with flags, or with the version.
_USUAL_SPANS: Final = 48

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
        self.id: i64 = id_of(code, vendor)
        self.key = key_of(self.id)
        self._flags = (_VENDOR_FLAG if vendor else 0) | (_MANDATORY_FLAG if m_flag else 0)

    def __call__(self, *values: int | str | bytes) -> bytes:
        return self.wrap(b"".join([self._data(value) for value in values]))

    def wrap(self, data: bytes) -> bytes:
        out = BytesWriter()
        self.write(out, data)
        return out.getvalue()

    def write(self, out: BytesWriter, data: bytes) -> None:
        """Add this AVP, with that data, to a message or group that is being made."""
        length = len(data) + (12 if self.vendor else 8)
        write_u32_be(out, u32(self.code))
        write_u32_be(out, u32(self._flags << 24 | length))
        if self.vendor:
            write_u32_be(out, u32(self.vendor))
        out.write(data)
        out.write(_PADDING[length & 3])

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


@mypyc_attr(acyclic=True)
class Avps:
    """The AVPs of a message or a group: the part of `data` from `start` to `end`, or to its end.

    One pass notes where each AVP stands. Nothing is copied, and no group is opened, until it is
    asked for: by its definition, or by its place in `shape`.
    """

    def __init__(self, data: bytes, start: i64 = 0, end: i64 = NOWHERE) -> None:
        if end == NOWHERE:
            end = len(data)
        spans, damage = _scan(data, start, end)
        self._data = data
        self._spans = spans
        self._opened: list[Avps | None] | None = None  # By place.
        self.shape = shape_of(spans)
        self.damage = damage  # The header of an AVP with an impossible length; reading ended there.

    def place_of(self, avp: Avp) -> i64:
        return self.shape.place_of(avp.id)

    def data_at(self, place: i64) -> bytes:
        start, end = self._bounds(place)
        return self._data[start:end]

    def is_at(self, place: i64, data: bytes) -> bool:
        """Whether `data_at` would return this. It is told without making the copy."""
        start, end = self._bounds(place)
        own, size = self._data, end - start
        if len(data) != size:
            return False
        at: i64 = 0
        while at + 4 <= size and read_u32_be(own, start + at) == read_u32_be(data, at):
            at += 4
        while at < size and own[start + at] == data[at]:
            at += 1
        return at == size

    def members_at(self, place: i64) -> Avps:
        """That AVP as a group. Raises Refusal if it is damaged."""
        start, end = self._bounds(place)
        group = Avps(self._data, start, end)
        group.check()
        return group

    def has(self, avp: Avp) -> bool:
        return self.place_of(avp) != NOWHERE

    def repeats(self, avp: Avp) -> bool:
        place = self.place_of(avp)
        return place != NOWHERE and self.shape.next_alike[place] != NOWHERE

    def get(self, avp: Avp) -> bytes | None:
        place = self.place_of(avp)
        return None if place == NOWHERE else self.data_at(place)

    def all(self, avp: Avp) -> list[bytes]:
        found: list[bytes] = []
        place = self.place_of(avp)
        while place != NOWHERE:
            found.append(self.data_at(place))
            place = self.shape.next_alike[place]
        return found

    def by_key(self) -> dict[str, list[bytes]]:
        """The data of every AVP, known or not."""
        return {m.key: [self.data_at(place) for place in m.places] for m in self.shape.members}

    def require(self, avp: Avp) -> bytes:
        """An AVP that must occur once. Copies that agree with each other are let pass."""
        place = self.place_of(avp)
        data = b"" if place == NOWHERE else self.data_at(place)
        if len(data) == 0:
            raise avp.missing()
        while (place := self.shape.next_alike[place]) != NOWHERE:
            if not self.is_at(place, data):
                reason, other = f"{avp.name} occurs twice", avp.wrap(self.data_at(place))
                raise Refusal(result_codes.AVP_OCCURS_TOO_MANY_TIMES, reason, other)
        return data

    def number(self, avp: Avp, absent: int = -1) -> int:
        place = self.place_of(avp)
        if place == NOWHERE:
            return absent
        start, end = self._bounds(place)
        if end - start == 4:
            return int(read_u32_be(self._data, start))
        if not 0 < end - start <= 8:
            raise avp.invalid(self.data_at(place), "not a number")
        return unsigned(self._data, start, end)

    def word(self, avp: Avp) -> i64:
        """The value of an AVP of 32 bits, or -1 if it is absent or has another size."""
        place = self.place_of(avp)
        if place == NOWHERE:
            return -1
        start, end = self._bounds(place)
        if end - start != 4:
            return -1
        return i64(read_u32_be(self._data, start))

    def text(self, avp: Avp) -> str:
        return (self.get(avp) or b"").decode("utf-8", "replace")

    def group(self, avp: Avp) -> Avps | None:
        place = self.place_of(avp)
        return None if place == NOWHERE else self._open(place)

    def groups(self, avp: Avp) -> list[Avps]:
        found: list[Avps] = []
        place = self.place_of(avp)
        while place != NOWHERE:
            found.append(self._open(place))
            place = self.shape.next_alike[place]
        return found

    def replace(self, avp: Avp, values: list[bytes]) -> None:
        """Let that AVP occur once for each of these values, and no more."""
        spans, data = vec[i64](), BytesWriter()
        data.write(self._data)
        for place in range(len(self.shape.ids)):
            if self.shape.ids[place] != avp.id:
                start, end = self._bounds(place)
                spans = _noted(spans, self.shape.ids[place], start, end)
        for value in values:
            spans = _noted(spans, avp.id, len(data), len(data) + len(value))
            data.write(value)
        self._data, self._spans, self._opened = data.getvalue(), spans, None
        self.shape = shape_of(spans)

    def substitute(self, avp: Avp, group: Avps) -> None:
        """Let `group` be what the method of that name returns for this AVP, which is present."""
        self._groups()[self.place_of(avp)] = group

    def _bounds(self, place: i64) -> tuple[i64, i64]:
        both = self._spans[place * SPAN + 1]
        return both >> 32, both & 0xFFFFFFFF

    def _open(self, place: i64) -> Avps:
        groups = self._groups()
        group = groups[place]
        if group is None:
            group = groups[place] = self.members_at(place)
        return group

    def _groups(self) -> list[Avps | None]:
        if self._opened is None:
            self._opened = _NOT_OPENED * len(self.shape.ids)
        return self._opened

    def check(self) -> None:
        if len(self.damage) > 0:
            head = self.damage.ljust(12, b"\0")
            code, vendor = (
                unsigned(head, 0, 4),
                unsigned(head, 8, 12) if head[4] & _VENDOR_FLAG else 0,
            )
            avp = Avp(f"AVP {code}", code, vendor, OCTETS)
            avp = DICTIONARY.get(avp.key, avp)
            reason = f"{avp.name} has an impossible length"
            raise Refusal(result_codes.INVALID_AVP_LENGTH, reason, avp.example())


_NOT_OPENED: Final[list[Avps | None]] = [None]


def _scan(data: bytes, at: i64, limit: i64) -> tuple[vec[i64], bytes]:
    """The spans of the AVPs that stand side by side there, and the damage that ends them (4.1)."""
    spans = vec[i64](capacity=_USUAL_SPANS)
    while at + 8 <= limit:
        flags_and_length = i64(read_u32_be(data, at + 4))
        start, end = at + 8, at + (flags_and_length & _LENGTH_MASK)
        if flags_and_length >> 24 & _VENDOR_FLAG:
            start += 4
        if end < start or end > limit:
            break
        vendor: i64 = 0
        if start > at + 8:
            vendor = i64(read_u32_be(data, at + 8))
        spans = _noted(spans, id_of(i64(read_u32_be(data, at)), vendor), start, end)
        at += (end - at + 3) & ~3
    if at < limit and any(data[at:limit]):  # Surplus zero padding is harmless.
        return spans, data[at : min(at + 12, limit)]
    return spans, b""


def _noted(spans: vec[i64], id: i64, start: i64, end: i64) -> vec[i64]:
    return append(append(spans, id), start << 32 | end)


def members(data: bytes) -> Avps:
    group = Avps(data)
    group.check()
    return group


@mypyc_attr(acyclic=True)
class Message:
    """One whole message, of at least HEADER_SIZE octets."""

    def __init__(self, raw: bytes) -> None:
        self.raw = raw
        self.flags = raw[4]
        self.command = int(read_u32_be(raw, 4)) & _LENGTH_MASK
        self.application = int(read_u32_be(raw, 8))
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
    out = BytesWriter()
    write_u32_be(out, u32(1 << 24 | HEADER_SIZE + len(avps)))
    write_u32_be(out, u32(flags << 24 | command))
    write_u32_be(out, u32(application))
    out.write(identifiers)
    out.write(avps)
    return out.getvalue()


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
            length = int(read_u32_be(data, at)) & _LENGTH_MASK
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
    return int(read_u32_be(data, 0)) - _SECONDS_1900_TO_1970 + (0 if data[0] & 0x80 else 1 << 32)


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
