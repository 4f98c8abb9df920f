# Kernel: compiled by mypyc.
"""The codec of whole records: from octets to the values that a person would write, and back."""

from __future__ import annotations

from typing import Final, cast

from librt.strings import BytesWriter

from celltally.errors import Malformed
from celltally.records import abridging, catalogue, json_text, kept_elements
from celltally.records.layouts import Layout, Schema
from celltally.records.record_type import RecordType, first_number
from celltally.records.schema import EXTRA, REQUIRED, TWICE, Field, Structure, Verbatim
from celltally.records.tables import ericsson, gprs
from celltally.records.types import INTEGER, Kept
from celltally.wire import ber
from celltally.wire.release import Release

UNKNOWN: Final = "unknown"
FORMAT: Final = "_format"  # What a record with no table is taken for.
VENDOR: Final = "vendor"  # It has a table's tag and recordType, but not its fields.

STRANGER: Final = Structure(UNKNOWN, [Field(0, "recordType", INTEGER)])
_NOTHING: Final = Structure(UNKNOWN, [])
_BY_NUMBER: Final = catalogue.BY_NUMBER
_FIRST_PACKET_NUMBER: Final = 18
_EGSN: Final = gprs.EGSN_PDP_RECORD
_OLDER: Final = {t.number: (t, last) for t, last in catalogue.OLDER.items() if t.name != _EGSN.name}
_AS_NUMBER: Final = catalogue.BY_NAME["aSRecord"].number

Values = dict[str, object]


def identify(record: bytes, release: Release | None = None) -> RecordType | None:
    """The record's standard table. Outer tags collide between families, so recordType leads."""
    tag, start, end, _ = ber.element(record, 0, len(record))
    number = first_number(record, start, end)
    if number == _EGSN.number:  # It has a number as [14], where an E-CSCF's has a list or nothing.
        if tag == gprs.EGSN_RELEASE_6.tag:
            return gprs.EGSN_RELEASE_6
        if (release is not None and release.number <= 7) or _has(record, start, end, b"\x8e"):
            return _EGSN
    record_type = _BY_NUMBER.get(number)
    if release is not None and number in _OLDER and release.number <= _OLDER[number][1]:
        record_type = _OLDER[number][0]
    elif number == _AS_NUMBER and _has(record, start, end, b"\xbf\x6e"):
        record_type = _OLDER[number][0]  # Huawei's own structure as [110], not a VLR's number.
    if record_type is None or tag == record_type.tag or tag >= ber.UNIVERSAL:
        return record_type
    # Anyone's first field may be a small number, so that alone does not make a call record.
    return record_type if number >= _FIRST_PACKET_NUMBER else None


def _has(record: bytes, at: int, limit: int, identifier: bytes) -> bool:
    while at < limit:
        if record[at : at + len(identifier)] == identifier:
            return True
        at = ber.element(record, at, limit)[3]
    return False


def decode(record: bytes, release: Release | None = None, schema: Schema | None = None) -> Values:
    """What has no name, or does not fit its type, is listed whole under `_unknown`."""
    standard = identify(record, release)
    tag, start, end, _ = ber.element(record, 0, len(record))
    is_misfit = False
    if schema is not None:
        layouts = schema.candidates(record, standard)
        if layouts and (values := _by_layout(record, layouts)) is not None:
            return values
        is_misfit = bool(layouts)
    kept: list[Kept] = []
    if standard is not None and (schema is None or schema.shows(standard)):
        out = BytesWriter()
        out.write(standard.json_head)
        standard.structure.transcribe_members(record, start, end, out, kept, None)
        out.write(b"}")
        values = cast(Values, json_text.parsed(out))
        is_call = standard.number < _FIRST_PACKET_NUMBER
        if not kept or not _is_misfit(standard.structure, values, kept, is_call):
            if tag != standard.tag or standard is gprs.EGSN_RELEASE_6:
                values["_tag"] = f"[{ber.tag_name(tag)}]"
            if kept:
                kept_elements.show(kept, values, as_trees=False)
            return values
        is_misfit = True
        kept = []
    elif standard is None and (values := _by_ericsson(record, schema)) is not None:
        return values
    values = {"_type": f"{UNKNOWN}[{ber.tag_name(tag)}]"}
    if is_misfit:
        values[FORMAT] = VENDOR
    structure = STRANGER if first_number(record, start, end) >= 0 else _NOTHING
    structure.read_into(values, record, start, end, kept)
    kept_elements.show(kept, values, as_trees=True)
    return values


def transcribe(
    record: bytes, release: Release | None, schema: Schema | None, out: BytesWriter, brief: bool
) -> bool:
    """Write the JSON of what `decode` gives, but for its closing brace, and make no values.

    It returns False for a record whose values must be weighed: one with a field that does not
    fit, or with no one table that is surely its own. The caller then takes back what was written.
    A `brief` object may lack any field that has no meaning in `field_map`.
    """
    table = identify(record, release)
    tag, start, end, _ = ber.element(record, 0, len(record))
    if schema is not None and (layouts := schema.candidates(record, table)):
        if len(layouts) > 1 or layouts[0].inner:
            return False
        table = layouts[0]
    elif table is None or (schema is not None and not schema.shows(table)):
        return False
    kept: list[Kept] = []
    out.write(table.json_head)
    structure = abridging.of(table) if brief else table.structure
    begin = len(out)
    structure.transcribe_members(record, start, end, out, kept, None)
    if kept and len(out) == begin:  # It names nothing, so it may not be this table's at all.
        return False
    if tag != table.tag or table is gprs.EGSN_RELEASE_6:
        out.write(json_text.key("_tag"))
        json_text.value(out, f"[{ber.tag_name(tag)}]")
    if not kept:
        return True
    shown: Values = {}
    kept_elements.show(kept, shown, as_trees=False)
    for name, entries in shown.items():
        out.write(json_text.key(name))
        json_text.value(out, entries)
    return not any(item.reason for item in kept)


def is_ericsson(record: bytes) -> bool:
    return _by_ericsson(record, None) is not None


def _by_ericsson(record: bytes, schema: Schema | None) -> Values | None:
    """Two tags are little to go by, so the record must also have the fields that all of them do."""
    layouts = ericsson.SCHEMA.candidates(record, None)
    if not layouts or not (schema is None or schema.shows(layouts[0])):
        return None
    values = _by_layout(record, layouts)
    if values is None or sum([name in values for name in ericsson.HALLMARKS]) < 2:
        return None
    has_day = "dateForStartOfCharge" in layouts[0].structure.by_name
    return values if not has_day or ericsson.START.name in values else None


def _by_layout(record: bytes, layouts: list[Layout]) -> Values | None:
    """The values by the layout that fits best, if any does."""
    best: Values | None = None
    best_kept: list[Kept] = []
    least = 0
    for layout in layouts:
        kept: list[Kept] = []
        values = layout.read(record, kept)
        names_nothing = len(values) == 1 and len(layout.structure.fields) > 0
        if kept and (names_nothing or _is_misfit(layout.structure, values, kept, False)):
            continue
        cost = 0
        if len(layouts) > 1:
            cost = sum([3 if item.reason else 1 - int(item.has_value) for item in kept])
        if best is None or cost < least:
            best, best_kept, least = values, kept, cost
    if best is not None and best_kept:
        kept_elements.show(best_kept, best, as_trees=False)
    return best


def _is_misfit(structure: Structure, values: Values, kept: list[Kept], is_call: bool) -> bool:
    """Whether the record is laid out in another way than its table says.

    Then even the fields that do fit may be others than they seem. A sound record can have a bad
    field or two. One with shifted tags has more, or lacks what its bad fields should have been.
    Switches' call records differ the most, so of those less is asked.
    """
    bad: list[Kept] = []
    for item in kept:
        if item.reason and "." not in item.path and not item.reason.endswith(TWICE):
            bad.append(item)
    if not bad or len(values) < (5 if is_call else 8):  # Too few to show a layout.
        return False
    if len(bad) >= 3 and 5 * len(bad) >= len(values):
        return True
    missing = [f for f in structure.fields if f.traits & REQUIRED and f.name not in values]
    if is_call and len(bad) + bool(missing) >= 2:
        return True
    if len(bad) >= 2 and missing and 2 * len(missing) < len(values) < 10 * len(bad):
        return True
    for item in bad:
        tag = ber.header(item.element, 0, len(item.element))[0]
        for field in missing:
            if abs(field.tag - tag) == 1 and 2 * len(missing) < len(values):
                trial: list[Kept] = []
                field.read(item.element, 0, len(item.element), trial)
                if not any(each.reason for each in trial):
                    return True
    return False


def encode(values: Values, schema: Schema | None = None) -> bytes:
    """The reverse of `decode`. A value that was changed wins over the element kept for it."""
    record_type = table_for(values, schema)
    fields = {name: value for name, value in values.items() if not str(name).startswith("_")}
    if record_type is None:
        tag = kept_elements.tag_of(str(values["_type"]).removeprefix(UNKNOWN))
        return ber.tlv(ber.identifier(tag, True), _tree_content(fields, values))
    structure = record_type.structure
    own_tag = values.get("_tag")
    tag = record_type.tag if own_tag is None else kept_elements.tag_of(str(own_tag))
    if isinstance(record_type, Layout):
        return record_type.write(tag, kept_elements.restored(structure, fields, values))
    name = structure.by_tag[0].name
    if (given := fields.setdefault(name, record_type.number)) != record_type.number:
        raise Malformed(f"{name}: {given!r} should be the number {record_type.number}")
    content = structure.encode(kept_elements.restored(structure, fields, values))
    return ber.tlv(ber.identifier(tag, True), content)


def _tree_content(fields: Values, values: Values) -> bytes:
    """With no table to say whether the order of members matters, it is kept."""
    members = kept_elements.restored(STRANGER, fields, values).pop(EXTRA, [])
    if not isinstance(members, list) or not all(isinstance(m, Verbatim) for m in members):
        raise Malformed(f"{EXTRA}: there is no such field")
    return STRANGER.encode(fields) + b"".join([member.element for member in members])


def table_for(values: Values, schema: Schema | None = None) -> RecordType | None:
    """The table that these values were read with, or None for an unknown record."""
    name = values.get("_type")
    if isinstance(name, str) and name.startswith(UNKNOWN + "["):
        return None
    tables = catalogue.BY_NAME if schema is None else schema.by_name
    if not isinstance(name, str) or name not in tables:
        given = "it is missing" if name is None else f"{name!r} is not known"
        raise Malformed(f"_type: {given}, and should be one of {', '.join(tables)}")
    if isinstance(tables[name], Layout):
        return tables[name]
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
