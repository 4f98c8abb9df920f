"""The messages of MBMS volume counting (S2-022913 2.2), in the format of docs/proposals/mbms-messages.md.

No standard has them. Each is a version, a type, the TMGI, and a body of big-endian numbers.
"""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import lru_cache
from struct import Struct, error
from typing import NamedTuple

from celltally.errors import Malformed

VERSION = 1
MAX_SIZE = 2400  # With RANAP's frame, within what connectionless SCCP carries (2,560 octets).
MAX_TOTALS = 8  # Of one UE.
TMGI_SIZE = 6

_HEAD = Struct(">BB6s")
_REPORT = Struct(">BB6s8sIQQB")
_TO_UE = Struct(">8sIQ")
_TOTAL = Struct(">IQB")
_ENTRY = Struct(">8sB")
_REQUEST = Struct(">IB")
_NUMBER = Struct(">I")
_COUNT = Struct(">H")
_IMSI = Struct(">8s")
_ALLOWANCE = Struct(">Q")
_ROOM = MAX_SIZE - _HEAD.size - _REQUEST.size - _COUNT.size
_FINAL = 0x01
_SWAP_NIBBLES = bytes([(value & 0x0F) << 4 | value >> 4 for value in range(256)])


class Unknown(Malformed):
    """The error for a message whose version or type this release does not have."""


class Reason(IntEnum):
    """Why a record is being closed (step 7)."""

    TERMINATION = 0
    SGSN_CHANGE = 1
    TIME_LIMIT = 2
    TARIFF_CHANGE = 3


class Total(NamedTuple):
    """A reading of a UE's counter. Within an epoch it never goes back."""

    epoch: int
    octets: int
    final: bool = False


class Entry(NamedTuple):
    """One UE's totals, as the RNC lists them. Having none means "no value", not zero."""

    imsi: str
    totals: tuple[Total, ...]


class Report(NamedTuple):
    """A UE's report of its volume to the RNC (step 2). Its total is `base` + `volume`."""

    tmgi: bytes
    imsi: str
    epoch: int
    base: int
    volume: int
    final: bool = False


class Reset(NamedTuple):
    """The RNC's word to a UE that it gave the SGSN the total `billed` (step 9)."""

    tmgi: bytes
    imsi: str
    epoch: int
    billed: int


class FinalAck(NamedTuple):
    """The acknowledgement to a UE that the SGSN has stored its final total."""

    tmgi: bytes
    imsi: str
    epoch: int
    octets: int


class Request(NamedTuple):
    """The SGSN's request to an RNC for the totals of these UEs (step 7)."""

    tmgi: bytes
    number: int
    reason: Reason
    imsis: tuple[str, ...]


class Response(NamedTuple):
    """The RNC's totals in response to a request (step 8). `number` is the request's."""

    tmgi: bytes
    number: int
    entries: tuple[Entry, ...]


class Transfer(NamedTuple):
    """Totals that an RNC sends the SGSN unasked. With `silent`, it is the notice of clause 2.1."""

    tmgi: bytes
    silent: bool
    entries: tuple[Entry, ...]


class TransferAck(NamedTuple):
    """The SGSN's acknowledgement of a transfer, once that is stored.

    It gives the entries back, and those of UEs that it does not know are empty.
    """

    tmgi: bytes
    silent: bool
    entries: tuple[Entry, ...]


class Context(NamedTuple):
    """The state that goes with a UE to its new SGSN: watermarks, and what the cap still allows."""

    tmgi: bytes
    allowance: int
    watermarks: Entry


Message = Report | Reset | FinalAck | Request | Response | Transfer | TransferAck | Context

_TYPES: dict[type, int] = {
    Report: 1, Request: 2, Response: 3, Reset: 4,
    FinalAck: 5, Transfer: 6, TransferAck: 8, Context: 10,
}  # fmt: skip


def is_imsi(digits: str) -> bool:
    return 6 <= len(digits) <= 15 and digits.isascii() and digits.isdigit()


def encode(message: Message) -> bytes:
    if isinstance(message, Report):
        tmgi, imsi, epoch, base, volume, final = message
        return _REPORT.pack(VERSION, 1, tmgi, _packed(imsi), epoch, base, volume, final)
    kind = _TYPES[type(message)]
    match message:
        case Reset(_, imsi, epoch, octets) | FinalAck(_, imsi, epoch, octets):
            body = _TO_UE.pack(_packed(imsi), epoch, octets)
        case Request(_, number, reason, imsis):
            body = _REQUEST.pack(number, reason) + _list([_packed(imsi) for imsi in imsis])
        case Response(_, number, entries):
            body = _NUMBER.pack(number) + _list([_entry(entry) for entry in entries])
        case Transfer(_, silent, entries) | TransferAck(_, silent, entries):
            kind += silent
            body = _list([_entry(entry) for entry in entries])
        case Context(_, allowance, watermarks):
            body = _ALLOWANCE.pack(allowance) + _entry(watermarks)
    return _HEAD.pack(VERSION, kind, message.tmgi) + body


def decode(data: bytes) -> Message:
    """Raises Malformed, or its subclass Unknown."""
    if data and data[0] != VERSION:
        raise Unknown(f"version {data[0]} is not {VERSION}")
    if len(data) == _REPORT.size and data[1] == 1:  # Nearly every message is one.
        _, _, tmgi, imsi, epoch, base, volume, flags = _REPORT.unpack(data)
        if (base + volume) >> 64:
            raise Malformed("the total has more than 64 bits")
        return Report(tmgi, _digits(imsi), epoch, base, volume, flags & _FINAL != 0)
    if len(data) > MAX_SIZE:
        raise Malformed(f"the message is longer than {MAX_SIZE} octets")
    reader = _Reader(data)
    try:
        message = reader.message()
    except error:
        raise Malformed("the message is cut short") from None
    if reader.at != len(data):
        raise Malformed("other octets follow the message")
    return message


def split_imsis(imsis: list[str]) -> Iterator[tuple[str, ...]]:
    """Lists that each fit one message."""
    most = _ROOM // _IMSI.size
    return (tuple(imsis[at : at + most]) for at in range(0, len(imsis), most))


def split_entries(entries: Iterable[Entry]) -> Iterator[tuple[Entry, ...]]:
    """Lists that each fit one message. A UE's totals stay together."""
    part: list[Entry] = []
    used = 0
    for entry in entries:
        size = _ENTRY.size + _TOTAL.size * len(entry.totals)
        if used + size > _ROOM:
            yield tuple(part)
            part, used = [], 0
        part.append(entry)
        used += size
    if part:
        yield tuple(part)


class _Reader:
    """A cursor that reads one message's fields in order."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.at = 0

    def message(self) -> Message:
        _, kind, tmgi = _HEAD.unpack_from(self._data, self._skip(_HEAD))
        match kind:
            case 1:
                raise Malformed(f"a report must have {_REPORT.size} octets")
            case 2:
                number, reason = _REQUEST.unpack_from(self._data, self._skip(_REQUEST))
                if reason > max(Reason):
                    raise Unknown(f"reason {reason} is not known")
                imsis = tuple([self._imsi() for _ in self._count()])
                return Request(tmgi, number, Reason(reason), imsis)
            case 3:
                return Response(tmgi, self._number(_NUMBER), self._entries())
            case 4 | 5:
                imsi, epoch, octets = _TO_UE.unpack_from(self._data, self._skip(_TO_UE))
                return (Reset if kind == 4 else FinalAck)(tmgi, _digits(imsi), epoch, octets)
            case 6 | 7:
                return Transfer(tmgi, kind == 7, self._entries())
            case 8 | 9:
                return TransferAck(tmgi, kind == 9, self._entries())
            case 10:
                return Context(tmgi, self._number(_ALLOWANCE), self._entry())
        raise Unknown(f"type {kind} is not known")

    def _skip(self, layout: Struct) -> int:
        self.at += layout.size
        return self.at - layout.size

    def _number(self, layout: Struct) -> int:
        return int(layout.unpack_from(self._data, self._skip(layout))[0])

    def _imsi(self) -> str:
        return _digits(_IMSI.unpack_from(self._data, self._skip(_IMSI))[0])

    def _count(self) -> range:
        return range(self._number(_COUNT))

    def _entries(self) -> tuple[Entry, ...]:
        return tuple([self._entry() for _ in self._count()])

    def _entry(self) -> Entry:
        imsi, count = _ENTRY.unpack_from(self._data, self._skip(_ENTRY))
        if count > MAX_TOTALS:
            raise Malformed(f"a UE has more than {MAX_TOTALS} totals")
        return Entry(_digits(imsi), tuple([self._total() for _ in range(count)]))

    def _total(self) -> Total:
        epoch, octets, flags = _TOTAL.unpack_from(self._data, self._skip(_TOTAL))
        return Total(epoch, octets, flags & _FINAL != 0)


@lru_cache(4096)
def _packed(imsi: str) -> bytes:
    """TBCD, filled with F to eight octets."""
    return bytes.fromhex(imsi.ljust(16, "f")).translate(_SWAP_NIBBLES)


@lru_cache(4096)
def _digits(packed: bytes) -> str:
    digits = packed.translate(_SWAP_NIBBLES).hex().rstrip("f")
    if not is_imsi(digits):
        raise Malformed("the UE id is not an IMSI")
    return digits


def _list(items: list[bytes]) -> bytes:
    return _COUNT.pack(len(items)) + b"".join(items)


def _entry(entry: Entry) -> bytes:
    totals = b"".join([_TOTAL.pack(*total) for total in entry.totals])
    return _ENTRY.pack(_packed(entry.imsi), len(entry.totals)) + totals
