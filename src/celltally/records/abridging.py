# Kernel: compiled by mypyc.
"""Tables that show only the fields with a meaning, for readers that go by `field_map` alone.

The other fields are checked all the same, since their faults tell of a vendor's layout.
"""

from __future__ import annotations

from typing import Final

from celltally.records import field_map, means
from celltally.records.field_map import FieldMap
from celltally.records.record_type import RecordType
from celltally.records.schema import Field, ListOf, Positional, Structure

_abridged: Final[dict[RecordType, Structure]] = {}


def of(table: RecordType) -> Structure:
    found = _abridged.get(table)
    if found is None:
        found = _abridged[table] = _abridge(table.structure, field_map.of_table(table.name))
    return found


def _abridge(structure: Structure, meanings: FieldMap) -> Structure:
    if isinstance(structure, Positional):
        return structure
    containers = {items.name: items for items in (meanings.traffic, meanings.service_data)}
    fields: list[Field] = []
    for field in structure.fields:
        type, items = field.type, containers.get(field.name)
        if items is not None and isinstance(type, ListOf) and isinstance(type.item, Structure):
            item = _abridge(type.item, items.fields())
            type = ListOf(type.item, type.each.retyped(item, 0, type.each.otherwise))
        fields.append(field.retyped(type, field.traits, field.otherwise))
        fields[-1].is_shown = field.name in meanings.names or field.has(means.SELECTOR)
    abridged = Structure(structure.label, fields, is_listed_at_will=structure.is_listed_at_will)
    abridged.identifier, abridged.tags = structure.identifier, structure.tags
    return abridged
