# Kernel: compiled by mypyc.
"""The codec of whole records: from octets to the values that a person would write, and back."""

from __future__ import annotations

from typing import Final

from celltally.errors import Malformed
from celltally.records import catalogue, kept_elements
from celltally.records.record_type import RecordType, first_number
from celltally.records.schema import Field, Structure
from celltally.records.tables import gprs
from celltally.records.types import INTEGER, Kept
from celltally.wire import ber
from celltally.wire.release import Release

UNKNOWN: Final = "unknown"

STRANGER: Final = Structure(UNKNOWN, [Field(0, "recordType", INTEGER)])
_BY_NUMBER: Final = catalogue.BY_NUMBER
_FIRST_PACKET_NUMBER: Final = 18
_EGSN: Final = gprs.EGSN_PDP_RECORD
_OLDER: Final = {t.number: (t, last) for t, last in catalogue.OLDER.items() if t.name != _EGSN.name}


def identify(record: bytes, release: Release | None = None) -> RecordType | None:
    """The record's table. Outer tags collide between families, so recordType leads."""
    tag, start, end, _ = ber.element(record, 0, len(record))
    number = first_number(record, start, end)
    if number == _EGSN.number:
        if tag == gprs.EGSN_RELEASE_6.tag:
            return gprs.EGSN_RELEASE_6
        if (release is not None and release.number <= 7) or _has_duration(record, start, end):
            return _EGSN
    record_type = _BY_NUMBER.get(number)
    if release is not None and number in _OLDER and release.number <= _OLDER[number][1]:
        record_type = _OLDER[number][0]
    if record_type is None or tag == record_type.tag or tag >= ber.UNIVERSAL:
        return record_type
    # Anyone's first field may be a small number, so that alone does not make a call record.
    return record_type if number >= _FIRST_PACKET_NUMBER else None


def _has_duration(record: bytes, at: int, limit: int) -> bool:
    """An eG-CDR has a number as its [14], where the E-CSCF's record has a list or nothing."""
    while at < limit:
        if record[at] == 0x8E:
            return True
        at = ber.element(record, at, limit)[3]
    return False


def decode(record: bytes, release: Release | None = None) -> dict[str, object]:
    """What has no name, or does not fit its type, is listed whole under `_unknown`."""
    record_type = identify(record, release)
    tag, start, end, _ = ber.element(record, 0, len(record))
    kept: list[Kept] = []
    values: dict[str, object]
    if record_type is None:
        values = {"_type": f"{UNKNOWN}[{ber.tag_name(tag)}]"}
        if first_number(record, start, end) >= 0:
            STRANGER.read_into(values, record, start, end, kept)
        else:
            Structure(UNKNOWN, []).read_into(values, record, start, end, kept)
    else:
        values = {"_type": record_type.name}
        record_type.structure.read_into(values, record, start, end, kept)
        if tag != record_type.tag or record_type is gprs.EGSN_RELEASE_6:
            values["_tag"] = f"[{ber.tag_name(tag)}]"
    if kept:
        kept_elements.show(kept, values, as_trees=record_type is None)
    return values


def encode(values: dict[str, object]) -> bytes:
    """The reverse of `decode`. A value that was changed wins over the element kept for it."""
    record_type = table_for(values)
    fields = {name: value for name, value in values.items() if not str(name).startswith("_")}
    if record_type is None:
        structure = STRANGER
        tag = kept_elements.tag_of(str(values["_type"]).removeprefix(UNKNOWN))
    else:
        structure = record_type.structure
        own_tag = values.get("_tag")
        tag = record_type.tag if own_tag is None else kept_elements.tag_of(str(own_tag))
        name = structure.by_tag[0].name
        if (given := fields.setdefault(name, record_type.number)) != record_type.number:
            raise Malformed(f"{name}: {given!r} should be the number {record_type.number}")
    content = structure.encode(kept_elements.restored(structure, fields, values))
    return ber.tlv(ber.identifier(tag, True), content)


def table_for(values: dict[str, object]) -> RecordType | None:
    """The table that these values were read with, or None for an unknown record."""
    name = values.get("_type")
    if isinstance(name, str) and name.startswith(UNKNOWN + "["):
        return None
    if not isinstance(name, str) or name not in catalogue.BY_NAME:
        given = "it is missing" if name is None else f"{name!r} is not known"
        raise Malformed(f"_type: {given}, and should be one of {', '.join(catalogue.BY_NAME)}")
    current = catalogue.BY_NAME[name]
    if current is _EGSN and values.get("_tag") == f"[{gprs.EGSN_RELEASE_6.tag}]":
        return gprs.EGSN_RELEASE_6
    if current.number in _OLDER and _needs(values, _OLDER[current.number][0], current):
        return _OLDER[current.number][0]
    return current


def _needs(values: dict[str, object], older: RecordType, current: RecordType) -> bool:
    """Whether the current table would read these values back under other names."""
    names = older.structure.by_name.keys() - current.structure.by_name.keys()
    tags = [f"[{tag}]" for tag in current.structure.by_tag if tag not in older.structure.by_tag]
    entries = values.get(kept_elements.UNKNOWN)
    return any(values.get(name) is not None for name in names) or any(
        isinstance(entry, dict) and entry.get("path") in tags and not entry.get("reason")
        for entry in (entries if isinstance(entries, list) else [])
    )
