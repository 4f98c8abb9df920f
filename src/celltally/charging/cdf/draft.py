# Kernel: compiled by mypyc.
"""A finished record that still lacks its local sequence number, which only the ledger can give."""

from __future__ import annotations

from typing import Final

from celltally.records.record_type import RecordType
from celltally.wire import ber

# With its tags and the CDF's own fields, a record of this size fits a file and a Ga datagram.
MAX_DRAFT_SIZE: Final = 60_000


class Draft:
    """The fields of one finished record, as BER contents by tag."""

    def __init__(self, record_type: RecordType, contents: dict[int, bytes]) -> None:
        self.record_type = record_type
        self.contents = contents
        self.node = contents.get(record_type.recording_node, b"")
        self.part = 0  # Its place among its session's records, from 1.
        self.requests = 0  # How many requests it settles in the books.
        self.warnings: list[str] = []

    def seal(self, local_sequence: int) -> bytes:
        self.contents[self.record_type.local_sequence] = ber.integer(local_sequence & 0xFFFFFFFF)
        return self.record_type.assemble(self.contents)


def size_of(contents: dict[int, bytes]) -> int:
    """No less than the fields take with their tags and lengths."""
    size = 0
    for content in list(contents.values()):  # Compiled, a list is much the quicker to walk.
        size += len(content) + 6
    return size
