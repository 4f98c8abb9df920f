"""The user messages in captured SCTP packets (RFC 9260 3.3.1, 6.9)."""

import struct
from collections import OrderedDict
from collections.abc import Iterator
from typing import NamedTuple

_DATA = 0
_BEGINS, _ENDS = 0x02, 0x01
_CHUNK_HEADER = struct.Struct(">BBH")
_DATA_HEADER = struct.Struct(">4xI4xI")
_REMEMBERED = 1 << 16  # Chunks. A retransmission follows its original more closely than this.


class Chunk(NamedTuple):
    """One DATA chunk: a user message, or a fragment of one."""

    flags: int
    number: int  # The transmission sequence number.
    payload_protocol: int
    data: bytes


def data_chunks(packet: bytes) -> Iterator[Chunk]:
    at = 12
    while at + _CHUNK_HEADER.size <= len(packet):
        type, flags, length = _CHUNK_HEADER.unpack_from(packet, at)
        start = at + _DATA_HEADER.size
        if type == _DATA and length > _DATA_HEADER.size and start <= len(packet):
            number, payload_protocol = _DATA_HEADER.unpack_from(packet, at)
            yield Chunk(flags, number, payload_protocol, packet[start : at + length])
        at += max(length + 3 & ~3, 4)


class Reassembler:
    """A reader of packets into whole messages. A chunk that was sent again is read once."""

    def __init__(self) -> None:
        self._seen: OrderedDict[int, None] = OrderedDict()
        self._fragments: dict[tuple[bytes, int], Chunk] = {}

    def incomplete(self) -> list[Chunk]:
        """The fragments whose messages still lack another."""
        return list(self._fragments.values())

    def messages(self, packet: bytes) -> Iterator[Chunk]:
        association = packet[:8]  # Ports and tag, which hold on each of a node's addresses.
        for chunk in data_chunks(packet):
            if (fingerprint := hash((association, chunk))) in self._seen:
                continue
            self._seen[fingerprint] = None
            if len(self._seen) > _REMEMBERED:
                self._seen.popitem(last=False)
            self._fragments[association, chunk.number] = chunk
            last = self._reach(association, chunk.number, 1, _ENDS)
            first = None if last is None else self._reach(association, chunk.number, -1, _BEGINS)
            if first is not None and last is not None:
                keys = [(association, number % 2**32) for number in range(first, last + 1)]
                yield chunk._replace(data=b"".join(self._fragments.pop(key).data for key in keys))

    def _reach(self, association: bytes, number: int, step: int, flag: int) -> int | None:
        """The number of the nearest fragment with this flag, if none is missing on the way."""
        while chunk := self._fragments.get((association, number % 2**32)):
            if chunk.flags & flag:
                return number
            number += step
        return None
