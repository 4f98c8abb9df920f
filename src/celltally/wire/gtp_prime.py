"""GTP' messages and information elements (TS 32.295 clause 6)."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from celltally.errors import Malformed, Refusal
from celltally.wire.release import Release

MAX_RECORD_IN_DATAGRAM = 65_489  # Octets: what an IPv4 datagram leaves for one record.
PACKET_ROOM = 1400  # Octets for several records and their lengths, to stay within a usual MTU.
RECORD_LENGTH_SIZE = 2  # Octets before each record in a packet.
MAX_IN_FLIGHT = 100_000  # Unanswered octets on UDP; more would overflow a default receive buffer.
PORT = 3386
MAX_RECORDS = 255
VERSION_2 = 0x4E  # The first octet that we send: version 2, spare bits set.
BER = 1  # Data record format
OWN_BER = 11  # An operator's format: BER, of a record that TS 32.298 does not define.


class MessageType(IntEnum):
    """The kinds of GTP' message."""

    ECHO_REQUEST = 1
    ECHO_RESPONSE = 2
    VERSION_NOT_SUPPORTED = 3
    NODE_ALIVE_REQUEST = 4
    NODE_ALIVE_RESPONSE = 5
    REDIRECTION_REQUEST = 6
    REDIRECTION_RESPONSE = 7
    DATA_RECORD_TRANSFER_REQUEST = 240
    DATA_RECORD_TRANSFER_RESPONSE = 241


class Ie(IntEnum):
    """The types of information element. Call one with a value to encode it."""

    CAUSE = 1
    RECOVERY = 14
    PACKET_TRANSFER_COMMAND = 126
    CHARGING_ID = 127
    RELEASED_PACKETS = 249
    CANCELLED_PACKETS = 250
    NODE_ADDRESS = 251
    DATA_RECORD_PACKET = 252
    REQUESTS_RESPONDED = 253
    RECOMMENDED_NODE = 254

    def __call__(self, value: bytes) -> bytes:
        """Encode this element. Types below 128 have a fixed size and so no length."""
        return bytes([self]) + (value if self < 128 else len(value).to_bytes(2) + value)


class Command(IntEnum):
    """The values of Packet Transfer Command: what a transfer request asks of the CGF."""

    SEND = 1
    SEND_POSSIBLY_DUPLICATED = 2
    CANCEL = 3
    RELEASE = 4


class Cause(IntEnum):
    """The values of the Cause element: how a request fared, or why a node redirects."""

    NODE_GOING_DOWN = 63
    ACCEPTED = 128
    CDR_DECODING_ERROR = 177
    INVALID_MESSAGE_FORMAT = 193
    NO_RESOURCES = 199
    MANDATORY_IE_INCORRECT = 201
    MANDATORY_IE_MISSING = 202
    DUPLICATE_ALREADY_FULFILLED = 252
    ALREADY_FULFILLED = 253
    SEQUENCE_NUMBERS_INCORRECT = 254
    NOT_FULFILLED = 255


def is_safe(cause: int) -> bool:
    """Whether the sender may forget the packet. 252 and 253 lie among the rejections, but do."""
    return 128 <= cause < 192 or cause in (252, 253)


_FIXED_SIZES: dict[int, int] = {
    Ie.CAUSE: 1,
    Ie.RECOVERY: 1,
    Ie.PACKET_TRANSFER_COMMAND: 1,
    Ie.CHARGING_ID: 4,
}
_HEADER = struct.Struct(">BBHH")
_SHORT, _LONG = 6, 20
_UNUSED = b"\0\0" + b"\xff" * 12  # What the long header adds.


def _header_size(first: int) -> int:
    return _LONG if first < 0x20 and not first & 1 else _SHORT


@dataclass(frozen=True, slots=True)
class Message:
    """One GTP' message, with its header read. Its elements are read on demand."""

    raw: bytes
    type: int
    sequence: int
    length: int
    header_size: int

    @classmethod
    def parse(cls, raw: bytes) -> Message:
        if len(raw) < _SHORT or raw[0] & 0x10:
            raise Malformed("not a GTP' message")
        first, type, length, sequence = _HEADER.unpack_from(raw)
        # Old senders disagree on the header's size; the datagram's size settles it.
        size = len(raw) - length
        if size != _SHORT and (size != _LONG or first >= 0x40):
            size = _header_size(first)
        return cls(raw, type, sequence, length, size)

    @property
    def version(self) -> int:
        return self.raw[0] >> 5

    def elements(self) -> dict[int, bytes]:
        """The first element of each type."""
        data, at, limit = self.raw, self.header_size, self.header_size + self.length
        if limit > len(data):
            raise Refusal(Cause.INVALID_MESSAGE_FORMAT, "the message is shorter than it claims")
        if any(data[limit:]):
            raise Refusal(Cause.INVALID_MESSAGE_FORMAT, "the message is longer than it claims")
        found: dict[int, bytes] = {}
        while at < limit:
            type = data[at]
            if type >= 128:
                start = at + 3
                at = start + int.from_bytes(data[at + 1 : start])
            elif type in _FIXED_SIZES:
                start = at + 1
                at = start + _FIXED_SIZES[type]
            else:
                raise Refusal(Cause.INVALID_MESSAGE_FORMAT, f"element {type} has no known size")
            if at > limit:
                raise Refusal(Cause.INVALID_MESSAGE_FORMAT, f"element {type} is cut short")
            found.setdefault(type, data[start:at])
        return found

    def response(self, type: MessageType, elements: bytes = b"") -> bytes:
        """A response in the request's own version and header form."""
        first = self.raw[0] & 0xE0 | 0x0E | (self.version == 0 and self.header_size == _SHORT)
        unused = _UNUSED if self.header_size == _LONG else b""
        return _HEADER.pack(first, type, len(elements), self.sequence) + unused + elements


def encode(type: MessageType, sequence: int, elements: bytes = b"") -> bytes:
    return _HEADER.pack(VERSION_2, type, len(elements), sequence) + elements


def transfer_request(sequence: int, command: Command, element: bytes) -> bytes:
    elements = Ie.PACKET_TRANSFER_COMMAND(bytes([command])) + element
    return encode(MessageType.DATA_RECORD_TRANSFER_REQUEST, sequence, elements)


def pack_numbers(numbers: Iterable[int]) -> bytes:
    return b"".join(number.to_bytes(2) for number in numbers)


def unpack_numbers(value: bytes) -> list[int]:
    if len(value) % 2:
        raise Malformed("a list of sequence numbers has an odd length")
    return [number for (number,) in struct.iter_unpack(">H", value)]


def cause_of(elements: dict[int, bytes]) -> int:
    """The value of a message's Cause element, or 0 if it has none."""
    return elements.get(Ie.CAUSE, b"\0")[0]


class TransferResponse(NamedTuple):
    """A Data Record Transfer Response: one cause, for the requests with these sequence numbers."""

    cause: int
    numbers: list[int]

    @classmethod
    def read(cls, message: Message) -> TransferResponse:
        """A response that lists no requests is for the one whose number is in its header."""
        elements = message.elements()
        listed = unpack_numbers(elements.get(Ie.REQUESTS_RESPONDED, b""))
        return cls(cause_of(elements), listed or [message.sequence])


@dataclass(frozen=True, slots=True)
class DataRecordPacket:
    """Records of one release and format, as one request carries them (6.2.4.5.3)."""

    release: Release
    records: Sequence[bytes]
    format: int = BER

    @classmethod
    def parse(cls, value: bytes) -> DataRecordPacket:
        if len(value) < 4:
            raise Malformed("the data record packet is cut short")
        count, format, number, version = value[0], value[1], value[2] & 0x0F, max(value[3] - 1, 0)
        if format in (OWN_BER, ord("1")):  # A known sender writes the format as a digit.
            format = BER
        # Release 16 and later follow in an octet of their own, which older senders lack.
        if number == 0 and value[4:5] >= b"\x10" and (records := _records(value, 5)) is not None:
            number = value[4]
        elif (records := _records(value, 4)) is None:
            raise Malformed("the records' lengths do not add up to the packet's")
        if len(records) < count:
            raise Malformed(f"the packet announces {count} records and holds {len(records)}")
        return cls(Release(max(number, 3), version), records, format)

    def encode(self) -> bytes:
        number, version = self.release
        release = [0x10 | number, version + 1] if number < 16 else [0x10, version + 1, number]
        head = bytes([len(self.records), self.format, *release])
        return head + b"".join([len(record).to_bytes(2) + record for record in self.records])


def pack_records(
    records: Iterable[tuple[Release, bytes]], most: int = MAX_RECORDS, room: int = PACKET_ROOM
) -> Iterator[DataRecordPacket]:
    """The records, in order, in packets of at most `most` records and `room` octets.

    A packet announces one release, so another release begins another packet. A record that is
    larger than `room` travels alone.
    """
    group: list[bytes] = []
    size, current = 0, Release(0, 0)
    for release, record in records:
        needed = RECORD_LENGTH_SIZE + len(record)
        if group and (len(group) == most or size + needed > room or release != current):
            yield DataRecordPacket(current, group)
            group, size = [], 0
        group.append(record)
        size, current = size + needed, release
    if group:
        yield DataRecordPacket(current, group)


def _records(value: bytes, at: int) -> list[bytes] | None:
    records = []
    while at + 2 <= len(value):
        start = at + 2
        at = start + (value[at] << 8 | value[at + 1])
        records.append(value[start:at])
    return records if at == len(value) else None


class Framer:
    """A cutter of a TCP stream into messages. Once it is `broken`, the rest cannot be trusted."""

    def __init__(self) -> None:
        self.rest = bytearray()
        self.broken = False

    def feed(self, data: bytes) -> list[bytes]:
        self.rest += data
        messages = []
        while len(self.rest) >= _SHORT:
            if self.rest[0] & 0x10:
                self.broken = True
                break
            size = _header_size(self.rest[0]) + int.from_bytes(self.rest[2:4])
            if len(self.rest) < size:
                break
            messages.append(bytes(self.rest[:size]))
            del self.rest[:size]
        return messages
