"""Paths to nested values, as `--fields` takes them: `listOfServiceData.0.ratingGroup`.

A list with no position after it stands for all of its items.
"""

import re

from celltally.records.schema import ExtensionValue, ListOf, Structure
from celltally.records.types import Type
from celltally.toolbox.export.columns import type_of


def steps_of(path: str) -> list[str]:
    return re.sub(r"\[([0-9]+)\]", r".\1", path).split(".")


def value_at(value: object, steps: list[str]) -> object:
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(value, dict):
        return value_at(value.get(step), rest)
    if not isinstance(value, list):
        return None
    if not step.isdecimal():
        return [value_at(item, steps) for item in value]
    return value_at(value[int(step)], rest) if int(step) < len(value) else None


def type_at(type: Type | None, steps: list[str]) -> Type | None:
    """None if the path leads nowhere."""
    if not steps:
        return type
    step, rest = steps[0], steps[1:]
    if isinstance(type, ExtensionValue):
        return type_at(type.payload, steps)
    if isinstance(type, Structure):
        field = type.by_name.get(step)
        return None if field is None else type_at(field.type if rest else type_of(field), rest)
    if not isinstance(type, ListOf):
        return None
    if step.isdecimal():
        return type_at(type.item, rest)
    item = type_at(type.item, steps)
    return None if item is None else ListOf(item)
