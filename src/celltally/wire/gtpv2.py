"""GTPv2-C messages and their information elements (TS 29.274 clauses 5 and 8.2).

`gtpv2_values` reads and writes what is inside the elements.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from celltally.errors import Malformed

PORT = 2123
MAX_SEQUENCE = 0xFFFFFF

_VERSION_2, _PIGGYBACKED, _HAS_TEID = 0x40, 0x10, 0x08
_IE_HEADER = struct.Struct(">BHB")


class MessageType(IntEnum):
    """The kinds of GTPv2-C message that we read or write."""

    ECHO_REQUEST = 1
    ECHO_RESPONSE = 2
    CREATE_SESSION_REQUEST = 32
    CREATE_SESSION_RESPONSE = 33
    MODIFY_BEARER_REQUEST = 34
    MODIFY_BEARER_RESPONSE = 35
    DELETE_SESSION_REQUEST = 36
    DELETE_SESSION_RESPONSE = 37
    CHANGE_NOTIFICATION_REQUEST = 38
    CHANGE_NOTIFICATION_RESPONSE = 39
    MODIFY_BEARER_COMMAND = 64
    DELETE_BEARER_COMMAND = 66
    CREATE_BEARER_REQUEST = 95
    CREATE_BEARER_RESPONSE = 96
    UPDATE_BEARER_REQUEST = 97
    UPDATE_BEARER_RESPONSE = 98
    DELETE_BEARER_REQUEST = 99
    DELETE_BEARER_RESPONSE = 100
    FORWARD_RELOCATION_COMPLETE_NOTIFICATION = 135
    FORWARD_RELOCATION_COMPLETE_ACKNOWLEDGE = 136
    RELEASE_ACCESS_BEARERS_REQUEST = 170
    RELEASE_ACCESS_BEARERS_RESPONSE = 171
    DOWNLINK_DATA_NOTIFICATION = 176
    DOWNLINK_DATA_NOTIFICATION_ACKNOWLEDGE = 177
    MODIFY_ACCESS_BEARERS_REQUEST = 211
    MODIFY_ACCESS_BEARERS_RESPONSE = 212


class IeType(IntEnum):
    """The types of information element that we read or write."""

    IMSI = 1
    CAUSE = 2
    RECOVERY = 3
    APN = 71
    AMBR = 72
    EBI = 73
    MEI = 75
    MSISDN = 76
    INDICATION = 77
    PAA = 79
    BEARER_QOS = 80
    RAT_TYPE = 82
    SERVING_NETWORK = 83
    BEARER_TFT = 84
    ULI = 86
    F_TEID = 87
    BEARER_CONTEXT = 93
    CHARGING_ID = 94
    CHARGING_CHARACTERISTICS = 95
    PDN_TYPE = 99
    SECONDARY_RAT_USAGE_DATA_REPORT = 201
    PRIVATE_EXTENSION = 255


class Cause(IntEnum):
    """The values of the Cause element: how a request fared."""

    ACCEPTED = 16
    CONTEXT_NOT_FOUND = 64
    INVALID_MESSAGE_FORMAT = 65
    SERVICE_NOT_SUPPORTED = 68
    MANDATORY_IE_INCORRECT = 69
    MANDATORY_IE_MISSING = 70
    SYSTEM_FAILURE = 72


class _Holder:
    """The base of whatever holds elements: a message, or a group such as a bearer context."""

    __slots__ = ()

    def __iter__(self) -> Iterator[Ie]:
        raise NotImplementedError

    def find_all(self, type: int, instance: int | None = 0) -> list[Ie]:
        """The elements of this type and instance. None takes every instance."""
        return [ie for ie in self if ie.type == type and instance in (ie.instance, None)]

    def find(self, type: int, instance: int = 0) -> Ie | None:
        """Of repeats, the first counts (7.7.10)."""
        for ie in self:
            if ie.type == type and ie.instance == instance:
                return ie
        return None

    def require(self, type: int, instance: int = 0) -> Ie:
        if (ie := self.find(type, instance)) is None:
            raise Malformed(f"element {type:d}, instance {instance}, is missing")
        return ie


@dataclass(frozen=True, slots=True)
class Ie(_Holder):
    """One information element. `instance` tells apart those of one type in a message."""

    type: int
    value: bytes
    instance: int = 0

    @classmethod
    def grouped(cls, type: int, members: Sequence[Ie], instance: int = 0) -> Ie:
        return cls(type, b"".join(member.encode() for member in members), instance)

    def __iter__(self) -> Iterator[Ie]:
        """The members of a grouped element."""
        return iter(_elements(self.value))

    def encode(self) -> bytes:
        return _IE_HEADER.pack(self.type, _length(self.value), self.instance) + self.value


@dataclass(frozen=True, slots=True)
class Message(_Holder):
    """A GTPv2-C message: its header's fields and its elements."""

    type: int
    teid: int | None  # The receiver's. Only echo messages have none (5.5.2).
    sequence: int
    ies: Sequence[Ie] = ()

    def __iter__(self) -> Iterator[Ie]:
        return iter(self.ies)

    def encode(self) -> bytes:
        flags = _VERSION_2 if self.teid is None else _VERSION_2 | _HAS_TEID
        teid = b"" if self.teid is None else self.teid.to_bytes(4)
        sequence = ((self.sequence & MAX_SEQUENCE) << 8).to_bytes(4)
        body = b"".join([teid, sequence, *(ie.encode() for ie in self.ies)])
        return struct.pack(">BBH", flags, self.type, _length(body)) + body


def decode(datagram: bytes) -> Message:
    """The first message of a datagram."""
    if len(datagram) < 8 or datagram[0] & 0xE0 != _VERSION_2:
        raise Malformed("not a GTPv2-C message")
    end = 4 + int.from_bytes(datagram[2:4])
    teid = int.from_bytes(datagram[4:8]) if datagram[0] & _HAS_TEID else None
    start = 8 if teid is None else 12
    if not start <= end <= len(datagram):
        raise Malformed("a GTPv2-C message is cut short")
    sequence = int.from_bytes(datagram[start - 4 : start - 1])
    return Message(datagram[1], teid, sequence, list(_elements(bytes(datagram[start:end]))))


def decode_all(datagram: bytes) -> list[Message]:
    """The first message, and the one piggybacked on it if there is one (5.5.1)."""
    messages = [decode(datagram)]
    if datagram[0] & _PIGGYBACKED:
        messages.append(decode(datagram[4 + int.from_bytes(datagram[2:4]) :]))
    return messages


@lru_cache(1024)  # Each look into a group reads it again, and many bodies are alike.
def _elements(data: bytes) -> tuple[Ie, ...]:
    at, ies = 0, []
    while at < len(data):
        start = at + _IE_HEADER.size
        end = start + int.from_bytes(data[at + 1 : at + 3])
        if end > len(data):
            raise Malformed(f"element {data[at]} is cut short")
        ies.append(Ie(data[at], data[start:end], data[at + 3] & 0x0F))
        at = end
    return tuple(ies)


def _length(content: bytes) -> int:
    if len(content) > 0xFFFF:
        raise Malformed(f"{len(content)} octets are more than a GTPv2-C length can say")
    return len(content)
