# Kernel: compiled by mypyc.
"""Decodes a batch of records, and notes what a person should hear of."""

from __future__ import annotations

from typing import Any, Final

from celltally.errors import Malformed
from celltally.records import values
from celltally.toolbox.files.scanner import Found
from celltally.wire.release import Release

DAMAGE: Final = ""  # The kind of a note that is not a mere warning.

Record = dict[str, Any]
Note = tuple[str, int, int, str]  # Kind, the record's index and offset, and the cause.
Plain = tuple[list[int], list[int], list[bytes], list[Release | None]]


def decode(name: str, batch: list[Found], notes: list[Note]) -> list[Record]:
    records: list[Record] = []
    kinds: set[str] = set()
    for found in batch:
        try:
            record: Record = values.decode(found.record, found.release)
        except Malformed as error:
            notes.append((DAMAGE, found.index, found.offset, str(error)))
            continue
        if "_unknown" in record:
            for kept in record["_unknown"]:
                if "reason" in kept and (kind := record["_type"] + kept["path"]) not in kinds:
                    kinds.add(kind)
                    cause = f"{kept['path']} is left as hex: {kept['reason']}"
                    notes.append((kind, found.index, found.offset, cause))
        record["_file"] = name
        record["_offset"] = found.offset
        records.append(record)
    return records


def to_plain(batch: list[Found]) -> Plain:
    """A form that passes quickly to another process."""
    return (
        [found.index for found in batch],
        [found.offset for found in batch],
        [found.record for found in batch],
        [found.release for found in batch],
    )


def from_plain(plain: Plain) -> list[Found]:
    indexes, offsets, records, releases = plain
    return [Found(indexes[n], offsets[n], records[n], releases[n]) for n in range(len(records))]
