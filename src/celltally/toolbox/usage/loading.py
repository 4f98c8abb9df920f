# Kernel: compiled by mypyc.
"""The loop from records' octets to their rows, which makes only the values that the rows need."""

from __future__ import annotations

import hashlib
from typing import Final

from celltally.errors import DataError
from celltally.toolbox.files import decoding
from celltally.toolbox.files.decoding import Note
from celltally.toolbox.files.framing import Scan
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.files.scanner import Found
from celltally.toolbox.usage.flattening import Flattener

_HASH: Final = hashlib.blake2b(digest_size=16)  # A copy costs less than a new one.


def flatten(
    reader: Reader, scan: Scan, file: int, batch: list[Found], flattener: Flattener
) -> None:
    """Give the flattener each record, and tell the reader of what could not be read."""
    schema = reader.schema
    notes: list[Note] = []
    for found in batch:
        record = decoding.in_brief(schema, found, notes)
        if notes:
            reader.tell(scan.source(), notes)
            notes = []
        if record is None:
            continue
        hash = _HASH.copy()
        hash.update(found.record)
        if unreadable := flattener.add(record, hash.digest(), file):
            cause = f"{unreadable[0]} does not hold a volume that can be read"
            place = scan.place(found.index, found.offset)
            reader.damage(DataError(place, cause, "the totals leave it out"))
