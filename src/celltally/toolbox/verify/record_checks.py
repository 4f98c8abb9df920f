"""The checks of one record against its table. The fields' traits say which apply."""

from collections.abc import Iterator
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from celltally.records import field_map, kept_elements, means, schema, telecom_types, types
from celltally.records.field_map import FieldMap, Slot
from celltally.records.layouts import Layout
from celltally.records.record_type import RecordType
from celltally.records.schema import Choice, Field, ListOf, Structure
from celltally.records.types import Type
from celltally.records.values import FORMAT, VENDOR
from celltally.toolbox.files.decoding import Record
from celltally.toolbox.intervals import is_time

ERROR, WARNING = "error", "warning"

_NO_TABLE = "has no table, and is not checked"
_BITS = {  # How wide a number can be, where its type does not say.
    means.RAT: 8, means.CHARGING_ID: 32, means.RATING_GROUP: 32, means.SERVICE_ID: 32,
    means.SECONDS: 32, schema.LOCAL_SEQUENCE: 32,
}  # fmt: skip
_AMOUNTS = (schema.UPLINK, schema.DOWNLINK, means.TOTAL, means.SECONDS)
_DIGITS = {"IMSI": (6, 15), "IMEI": (14, 16)}  # TS 23.003 2.2 and 6.2
_IN_ORDER = [
    (means.OPENED, means.CLOSED), (means.USAGE_START, means.USAGE_END),
    (means.SEIZED, means.ANSWERED), (means.ANSWERED, means.CLOSED), (means.SEIZED, means.CLOSED),
]  # fmt: skip


class Problem(NamedTuple):
    """One thing that is wrong: how badly, which check found it, and what it is."""

    severity: str
    check: str
    message: str


def problems(record: Record, record_type: RecordType | None) -> Iterator[Problem]:
    if record_type is None:
        format = record.get(FORMAT)
        what = "looks like a vendor's layout" if format == VENDOR else f"is {format}"
        what = f"{what}, and is not checked without --schema" if format else _NO_TABLE
        yield Problem(WARNING, "unknown", f"{record['_type']} {what}")
        return
    own_tag = f"[{record_type.tag}]"
    if record.get("_tag", own_tag) != own_tag and not isinstance(record_type, Layout):
        message = f"the outer tag is {record['_tag']}; that of {record_type.name} is [{record_type.tag}]"  # fmt: skip
        yield Problem(WARNING, "value", message)
    structure = record_type.structure
    for kept in record.get("_unknown", ()):
        if "reason" in kept:
            yield Problem(ERROR, "value", f"{_named(structure, kept['path'])[0]}: {kept['reason']}")
    for kept in record.get("_as_written", ()):
        path, field = _named(structure, kept["path"])
        if field and type(field.type) is types.Integer and not field.inner:
            is_amount = any(map(field.has, _AMOUNTS))
            message = f"{path} is negative as written ({kept['ber']}), and is read as unsigned"
            yield Problem(ERROR if is_amount else WARNING, "value", message)
    fields = field_map.of_structure(structure)
    yield from _members(structure, record, "", _has_later_type(record, fields))
    yield from _late_opening(record, fields)


def _members(
    structure: Structure, values: dict[str, Any], path: str, has_later_type: bool = False
) -> Iterator[Problem]:
    if isinstance(structure, Choice) and len(values) > 1:
        yield Problem(ERROR, "value", f"{path[:-1]} should hold one of its choices")
    for required in _required(structure):
        if required.name not in values and not (has_later_type and required.has(means.EVENT_KIND)):
            severity = WARNING if required.has(means.EXCUSED) else ERROR
            yield Problem(severity, "required", f"{path}{required.name} is missing")
    for name, value in values.items():
        if (field := structure.by_name.get(name)) is None:
            continue
        if field.applies_to and (kind := _foreign_kind(structure, field, values)):
            message = f"{path}{name} does not apply to {kind} (TS 32.278 6.1.3)"
            yield Problem(ERROR, "applicability", message)
        if isinstance(value, dict | list):
            yield from _inside(field.type, value, path + name)
        elif fault := _impossible(field.type, field, value):
            yield Problem(fault[0], "value", f"{path}{name} {fault[1]}")
    if _has_total(structure):
        yield from _wrong_total(field_map.of_structure(structure), values, path)
    for first, last in _pairs(structure):
        if _is_after(earlier := first.get(values), later := last.get(values)):
            message = f"{path}{last.name} {later} is before {first.name} {earlier}"
            yield Problem(ERROR, "value", message)


def _wrong_total(fields: FieldMap, values: dict[str, Any], path: str) -> Iterator[Problem]:
    total = fields.total.get(values)
    given = [slot.get(values) for slot in (fields.uplink, fields.downlink)]
    known = [volume for volume in given if isinstance(volume, int)]
    if isinstance(total, int) and (sum(known) > total or (len(known) == 2 and sum(known) < total)):
        message = f"{path}{fields.total.name} is {total}, but its directions make {sum(known)}"
        yield Problem(WARNING, "value", message)


def _foreign_kind(structure: Structure, field: Field, values: dict[str, Any]) -> str | None:
    """The name of the event's kind, if `field` does not apply to that kind."""
    kinds = structure.by_name.get(field_map.of_structure(structure).event_kind.name)
    if kinds is None or not isinstance(kinds.type, types.Enumerated):
        return None
    kind = str(values.get(kinds.name))
    return None if kinds.type.numbers.get(kind) in (None, *field.applies_to) else kind


def _inside(type: Type, value: Any, path: str) -> Iterator[Problem]:
    type = kept_elements.unwrapped(type)
    if isinstance(type, Structure) and isinstance(value, dict):
        yield from _members(type, value, path + ".")
    elif isinstance(type, ListOf) and isinstance(value, list):
        for index, item in enumerate(value):
            yield from _inside(type.item, item, f"{path}.{index}")
    elif fault := _impossible(type, None, value):
        yield Problem(fault[0], "value", f"{path} {fault[1]}")


def _impossible(type: Type, field: Field | None, value: Any) -> tuple[str, str] | None:
    if isinstance(value, int):
        if isinstance(type, types.Enumerated):
            return WARNING, f"is {value}, which the standard has no name for"
        if value > 0xFF and value > (largest := _largest(field)):
            return ERROR, f"is {value}, and cannot be above {largest}"
    elif isinstance(type, telecom_types.Digits) and value.isdigit():
        least, most = _DIGITS[type.label]
        if not least <= len(value) <= most:
            return ERROR, f"has {len(value)} digits; an {type.label} has {least} to {most}"
    elif isinstance(type, types.Octets) and not type.least <= len(value) // 2 <= type.most:
        return ERROR, f"has {len(value) // 2} octets, and should have {type.least}"
    return None


@cache
def _largest(field: Field | None) -> int:
    bits = 64
    if field is not None:
        by_trait = [width for trait, width in _BITS.items() if field.has(trait)]
        bits = min(by_trait, default=32 if field.type is types.UNSIGNED32 else bits)
    return (1 << bits) - 1


def _late_opening(record: Record, fields: FieldMap) -> Iterator[Problem]:
    """Warn of containers that closed before the record opened. The CDF may have had them late."""
    name, closed = fields.traffic.name, fields.traffic.fields().closed
    containers = record.get(name)
    for index, container in enumerate(containers if isinstance(containers, list) else ()):
        if isinstance(container, dict) and _is_after(
            fields.opened.get(record), closed.get(container)
        ):
            message = f"{name}.{index}.{closed.name} is before {fields.opened.name}"
            yield Problem(WARNING, "value", message)


def _is_after(one: Any, other: Any) -> bool:
    both = is_time(one) and is_time(other)
    return both and datetime.fromisoformat(one) > datetime.fromisoformat(other)


def _has_later_type(record: Record, fields: FieldMap) -> bool:
    """Whether the project's extension holds a monitoring type, as it does those TS 32.298 lacks."""
    kind = field_map.of_structure(fields.payload).event_kind
    return any(kind.get(payload) is not None for payload in fields.payloads(record))


@cache
def _has_total(structure: Structure) -> bool:
    return any(field.has(means.TOTAL) for field in structure.fields)


@cache
def _required(structure: Structure) -> list[Field]:
    return [f for f in structure.fields if f.traits & (schema.REQUIRED | schema.MANDATORY)]


@cache
def _pairs(structure: Structure) -> list[tuple[Slot, Slot]]:
    """The pairs of times in a structure of which the first cannot be the later."""
    fields = field_map.of_structure(structure)
    pairs = [(fields.slot(first), fields.slot(last)) for first, last in _IN_ORDER]
    return [(first, last) for first, last in pairs if first.name and last.name]


def _named(type: Type, path: str) -> tuple[str, Field | None]:
    """A path of tags as names, and the last field on it."""
    names = []
    field = None
    for step in path.split("."):
        type = kept_elements.unwrapped(type)
        if isinstance(type, ListOf):
            type = type.item
        elif isinstance(type, Structure) and (field := type.by_tag.get(kept_elements.tag_of(step))):
            step, type = field.name, field.type
        names.append(step)
    return ".".join(names), field
