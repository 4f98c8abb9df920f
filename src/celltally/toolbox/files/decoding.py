# Kernel: compiled by mypyc.
"""Decodes a batch of records, and notes what a person should hear of."""

from __future__ import annotations

from typing import Any, Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from celltally.errors import Malformed
from celltally.records import catalogue, json_text, values
from celltally.records.layouts import Schema
from celltally.toolbox.files.scanner import Found
from celltally.wire.release import Release

DAMAGE: Final = ""  # The kind of a note that is not a mere warning.

Record = dict[str, Any]
Note = tuple[str, int, int, str]  # Kind, the record's index and offset, and the cause.
Extras = tuple[str, str, tuple[tuple[str, str], ...]]
Plain = tuple[list[int], list[int], list[bytes], list[Release | None], dict[int, Extras]]

WITHIN: Final = "_within"
_TREE: Final = "so it is shown as a tree; give its ASN.1 with --schema to name the fields"


def decode(name: str, batch: list[Found], notes: list[Note]) -> list[Record]:
    """By the schema in force, if there is one."""
    return decode_by(catalogue.schema_in_force(), name, batch, notes)


def decode_by(
    schema: Schema | None, name: str, batch: list[Found], notes: list[Note]
) -> list[Record]:
    records: list[Record] = []
    kinds: set[str] = set()
    for found in batch:
        try:
            record: Record = values.decode(found.record, found.release, schema)
        except Malformed as error:
            notes.append((DAMAGE, found.index, found.offset, str(error)))
            continue
        for field, digits in found.numbers:
            if field in record:
                record[field] = digits
        if found.within:
            record[WITHIN] = found.within
        if "_unknown" in record:
            if found.format and record["_type"].startswith(values.UNKNOWN + "["):
                record[values.FORMAT] = found.format
            if (format := record.get(values.FORMAT)) and format not in kinds:
                kinds.add(format)
                notes.append((format, found.index, found.offset, _why_tree(format, schema)))
            for kept in record["_unknown"]:
                if "reason" in kept and (kind := record["_type"] + kept["path"]) not in kinds:
                    kinds.add(kind)
                    cause = f"{kept['path']} is left as hex: {kept['reason']}"
                    notes.append((kind, found.index, found.offset, cause))
        record["_file"] = name
        record["_offset"] = found.offset
        records.append(record)
    return records


def json_lines(name: str, batch: list[Found], notes: list[Note]) -> bytes:
    """The JSON Lines of what `decode` gives. Raises UnicodeError if the name is not Unicode."""
    schema = catalogue.schema_in_force()
    place = json_text.key("_file") + json_text.encoded(name) + json_text.key("_offset")
    out = BytesWriter()
    for found in batch:
        if _transcribes(schema, found, out, False):
            out.write(place)
            json_text.number(out, found.offset)
            out.write(b"}\n")
        else:
            for record in decode_by(schema, name, [found], notes):
                json_text.value(out, record)
                out.write(b"\n")
    return out.getvalue()


def in_brief(schema: Schema | None, found: Found, notes: list[Note]) -> Record | None:
    """A record's `_type`, and at least those of its fields that have a meaning in `field_map`."""
    out = BytesWriter()
    if _transcribes(schema, found, out, True):
        out.write(b"}")
        record: Record = json_text.parsed(out)
        return record
    records = decode_by(schema, "", [found], notes)
    return records[0] if records else None


def _transcribes(schema: Schema | None, found: Found, out: BytesWriter, brief: bool) -> bool:
    """Begin the record's JSON, unless it needs `decode_by` to change it or to note something."""
    if found.numbers:
        return False
    begin: i64 = len(out)
    try:
        is_done = values.transcribe(found.record, found.release, schema, out, brief)
    except Malformed:
        is_done = False
    if not is_done:
        out.truncate(begin)
    elif found.within:
        out.write(json_text.key(WITHIN))
        json_text.value(out, found.within)
    return is_done


def _why_tree(format: str, schema: Schema | None) -> str:
    if format != values.VENDOR:
        return f"this is {format}, the GSMA's format for roaming, {_TREE}"
    if schema is not None:
        return (
            "the record does not fit its table, so it is shown as a tree; is --schema this node's?"
        )
    return f"the record does not fit the standard's table and looks like a vendor's layout, {_TREE}"


def size_of(batch: list[Found]) -> int:
    return sum([len(found.record) for found in batch])


def to_plain(batch: list[Found]) -> Plain:
    """A form that passes quickly to another process."""
    return (
        [found.index for found in batch],
        [found.offset for found in batch],
        [found.record for found in batch],
        [found.release for found in batch],
        {
            n: (found.within, found.format, found.numbers)
            for n, found in enumerate(batch)
            if found.within or found.format or found.numbers
        },
    )


def from_plain(plain: Plain) -> list[Found]:
    indexes, offsets, records, releases, extras = plain
    batch = [Found(indexes[n], offsets[n], records[n], releases[n]) for n in range(len(records))]
    for n, (within, format, numbers) in extras.items():
        batch[n].within, batch[n].format, batch[n].numbers = within, format, numbers
    return batch
