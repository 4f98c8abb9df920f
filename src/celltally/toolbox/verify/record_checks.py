"""What can be wrong with one record."""

from collections.abc import Iterator
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from celltally.records import kept_elements, schema, telecom_types, types
from celltally.records.record_type import RecordType
from celltally.records.schema import Choice, ExtensionValue, Field, ListOf, Structure
from celltally.records.tables.monitoring import MONITORING_TYPE
from celltally.records.types import Type
from celltally.toolbox.files.decoding import Record
from celltally.toolbox.summary import is_time

ERROR, WARNING = "error", "warning"

_LARGEST = dict.fromkeys(
    ["chargingID", "pDNConnectionChargingID", "localSequenceNumber", "localRecordSequenceNumber",
     "ratingGroup", "serviceIdentifier", "sCEFReferenceID", "duration", "callDuration"],
    0xFFFFFFFF,
) | {"rATType": 255}  # fmt: skip
_DIGITS = {"IMSI": (6, 15), "IMEI": (14, 16)}  # TS 23.003 2.2 and 6.2
_IN_ORDER = [
    ("startTime", "stopTime"), ("startTime", "endTime"), ("rANStartTime", "rANEndTime"),
    ("timeOfFirstUsage", "timeOfLastUsage"), ("recordOpeningTime", "recordClosureTime"),
    ("seizureTime", "answerTime"), ("answerTime", "releaseTime"), ("seizureTime", "releaseTime"),
    ("serviceDeliveryStartTimeStamp", "serviceDeliveryEndTimeStamp"),
]  # fmt: skip
# Rf has a form of report with no number (Monitoring-Event-Report), so a sound record may lack it.
_EXCUSED = "monitoringEventReportNumber"


class Problem(NamedTuple):
    severity: str
    check: str
    message: str


def problems(record: Record, record_type: RecordType | None) -> Iterator[Problem]:
    if record_type is None:
        yield Problem(WARNING, "unknown", f"{record['_type']} has no table, and is not checked")
        return
    if record.get("_tag", f"[{record_type.tag}]") != f"[{record_type.tag}]":
        message = f"the outer tag is {record['_tag']}; that of {record_type.name} is [{record_type.tag}]"  # fmt: skip
        yield Problem(WARNING, "value", message)
    structure = record_type.structure
    for kept in record.get("_unknown", ()):
        if "reason" in kept:
            yield Problem(ERROR, "value", f"{_named(structure, kept['path'])[0]}: {kept['reason']}")
    for kept in record.get("_as_written", ()):
        path, field = _named(structure, kept["path"])
        if field and isinstance(field.type, types.Integer):
            is_amount = field.has(schema.UPLINK) or field.has(schema.DOWNLINK) or "uration" in path
            message = f"{path} is negative as written ({kept['ber']}), and is read as unsigned"
            yield Problem(ERROR if is_amount else WARNING, "value", message)
    yield from _members(structure, record, "", _has_later_type(record))
    yield from _late_opening(record)


def _members(
    structure: Structure, values: dict[str, Any], path: str, has_later_type: bool = False
) -> Iterator[Problem]:
    if isinstance(structure, Choice) and len(values) > 1:
        yield Problem(ERROR, "value", f"{path[:-1]} should hold one of its choices")
    for name in _required(structure):
        if name not in values and not (name == "monitoringType" and has_later_type):
            severity = WARNING if name == _EXCUSED else ERROR
            yield Problem(severity, "required", f"{path}{name} is missing")
    monitoring_type = MONITORING_TYPE.numbers.get(str(values.get("monitoringType")))
    for name, value in values.items():
        if (field := structure.by_name.get(name)) is None:
            continue
        if field.applies_to and monitoring_type not in (None, *field.applies_to):
            message = f"{path}{name} does not apply to {values['monitoringType']} (TS 32.278 6.1.3)"
            yield Problem(ERROR, "applicability", message)
        if isinstance(value, dict | list):
            yield from _inside(field.type, value, path + name)
        elif fault := _impossible(field.type, name, value):
            yield Problem(fault[0], "value", f"{path}{name} {fault[1]}")
    for first, last in _pairs(structure):
        if _is_after(values.get(first), values.get(last)):
            message = f"{path}{last} {values[last]} is before {first} {values[first]}"
            yield Problem(ERROR, "value", message)


def _inside(type: Type, value: Any, path: str) -> Iterator[Problem]:
    if isinstance(type, ExtensionValue):
        type = type.payload
    if isinstance(type, Structure) and isinstance(value, dict):
        yield from _members(type, value, path + ".")
    elif isinstance(type, ListOf) and isinstance(value, list):
        for index, item in enumerate(value):
            yield from _inside(type.item, item, f"{path}.{index}")
    elif fault := _impossible(type, "", value):
        yield Problem(fault[0], "value", f"{path} {fault[1]}")


def _impossible(type: Type, name: str, value: Any) -> tuple[str, str] | None:
    if isinstance(value, int):
        if isinstance(type, types.Enumerated):
            return WARNING, f"is {value}, which the standard has no name for"
        if value > (largest := _LARGEST.get(name, (1 << 64) - 1)):
            return ERROR, f"is {value}, and cannot be above {largest}"
    elif isinstance(type, telecom_types.Digits) and value.isdigit():
        least, most = _DIGITS[type.label]
        if not least <= len(value) <= most:
            return ERROR, f"has {len(value)} digits; an {type.label} has {least} to {most}"
    elif isinstance(type, types.Octets) and not type.least <= len(value) // 2 <= type.most:
        return ERROR, f"has {len(value) // 2} octets, and should have {type.least}"
    return None


def _late_opening(record: Record) -> Iterator[Problem]:
    """Only a warning: a container that reaches the CDF late goes into a later record."""
    containers = record.get("listOfTrafficVolumes", ())
    for index, container in enumerate(containers if isinstance(containers, list) else ()):
        closed = container.get("changeTime") if isinstance(container, dict) else None
        if _is_after(record.get("recordOpeningTime"), closed):
            message = f"listOfTrafficVolumes.{index}.changeTime is before recordOpeningTime"
            yield Problem(WARNING, "value", message)


def _is_after(one: Any, other: Any) -> bool:
    both = is_time(one) and is_time(other)
    return both and datetime.fromisoformat(one) > datetime.fromisoformat(other)


def _has_later_type(record: Record) -> bool:
    """Monitoring types that TS 32.298 lacks are in the project's extension."""
    extensions = [each for each in record.get("recordExtensions", ()) if isinstance(each, dict)]
    payloads = [each.get("information") for each in extensions]
    return any(isinstance(payload, dict) and "monitoringType" in payload for payload in payloads)


@cache
def _required(structure: Structure) -> list[str]:
    return [f.name for f in structure.fields if f.traits & (schema.REQUIRED | schema.MANDATORY)]


@cache
def _pairs(structure: Structure) -> list[tuple[str, str]]:
    return [pair for pair in _IN_ORDER if set(pair) <= structure.by_name.keys()]


def _named(type: Type, path: str) -> tuple[str, Field | None]:
    """A path of tags as names, and the last field on it."""
    names = []
    field = None
    for step in path.split("."):
        if isinstance(type, ExtensionValue):
            type = type.payload
        if isinstance(type, ListOf):
            type = type.item
        elif isinstance(type, Structure) and (field := type.by_tag.get(kept_elements.tag_of(step))):
            step, type = field.name, field.type
        names.append(step)
    return ".".join(names), field
