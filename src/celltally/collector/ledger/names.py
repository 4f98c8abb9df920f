# Kernel: compiled by mypyc.
"""The names by which `trace` looks requests and records up: their parties and charging ids.

The tables' traits say where these are, so every protocol and record type has them. Only what this
collector encoded is read here, which is sound BER.
"""

from __future__ import annotations

from typing import Final

from librt.strings import BytesWriter

from celltally.charging.cdf.charge import Charge
from celltally.collector.ledger.key_index import ANY, keys_of, write_key
from celltally.collector.ledger.subject import Subject
from celltally.errors import Malformed
from celltally.records import means
from celltally.records.field_map import texts
from celltally.records.record_type import RecordType
from celltally.records.schema import Field, ListOf, Structure
from celltally.records.telecom_types import IMSI, MSISDN, tbcd
from celltally.toolbox.subscribers import user_of
from celltally.wire import ber

_PARTY: Final = means.IMSI | means.MSISDN | means.CALLING_PARTY | means.OTHER_PARTY

# How a field's content gives its names.
_AS_IT_IS: Final = 0  # An IMSI's digits, or a charging id.
_AFTER_FIRST_OCTET: Final = 1  # An MSISDN, after its kind of number.
_TEXTS: Final = 2
_MEMBERS: Final = 3
_ITEMS: Final = 4


class _Place:
    """A field that is a name, or holds some."""

    def __init__(self, field: Field, way: int, inner: dict[int, _Place]) -> None:
        self.field = field
        self.tag = field.tag
        self.way = way
        self.inner = inner

    def write(self, keys: BytesWriter, data: bytes, start: int, end: int) -> None:
        if self.way == _AS_IT_IS:
            write_key(keys, data[start:end])
        elif self.way == _AFTER_FIRST_OCTET:
            write_key(keys, data[start + 1 : end])
        elif self.way == _MEMBERS:
            _write_members(keys, self.inner, data, start, end)
        elif self.way == _ITEMS:
            while start < end:
                _, first, last, start = ber.element(data, start, end)
                _write_members(keys, self.inner, data, first, last)
        else:
            element = self.field.wrap(data[start:end])
            for text in texts(self.field.read(element, 0, len(element), [])):
                write_key(keys, _encoded(user_of(text)))


class _Plan:
    """Where one record type has names: in a whole record, and among a request's fields."""

    def __init__(self, record_type: RecordType) -> None:
        self.in_record = _places(record_type.structure, [])
        self.in_fields = list(_places(record_type.flat, []).values())


_plans: Final[dict[int, _Plan]] = {}


def write_of_charge(keys: BytesWriter, charge: Charge) -> None:
    """Add the keys of a request's session and names."""
    write_key(keys, charge.session_id)
    try:
        for record_type, fields in charge.events:
            _write_fields(keys, record_type, fields, fields)
        if charge.record_type is not None and not charge.events:
            _write_fields(keys, charge.record_type, charge.fields, charge.lists)
    except Malformed:
        keys.write(ANY)


def write_of_record(keys: BytesWriter, record_type: RecordType, record: bytes) -> None:
    """Add the keys of the names in one of our own records."""
    try:
        _, start, end, _ = ber.element(record, 0, len(record))
        _write_members(keys, _plan(record_type).in_record, record, start, end)
    except Malformed:
        keys.write(ANY)


def keys_of_subject(subject: Subject) -> bytes | None:
    """Whatever is about the subject has one of these. None for a prefix, which has no key."""
    value = subject.value
    if subject.is_prefix:
        return None
    if isinstance(value, int):
        return keys_of([ber.integer(value)])
    names = [_encoded(value), _encoded(user_of(value))]
    return keys_of([*names, tbcd(value)] if value.isascii() and value.isdigit() else names)


def _write_fields(
    keys: BytesWriter, record_type: RecordType, fields: dict[int, bytes], lists: dict[int, bytes]
) -> None:
    for place in _plan(record_type).in_fields:
        content = fields.get(place.tag)
        if content is None:
            content = lists.get(place.tag)
        if content is not None:
            place.write(keys, content, 0, len(content))


def _write_members(
    keys: BytesWriter, places: dict[int, _Place], data: bytes, at: int, limit: int
) -> None:
    while at < limit:
        tag, start, end, following = ber.element(data, at, limit)
        place = places.get(tag)
        if place is not None:
            place.write(keys, data, at if place.field.is_bare_choice else start, end)
        at = following


def _plan(record_type: RecordType) -> _Plan:
    plan = _plans.get(record_type.number)
    if plan is None:
        plan = _plans[record_type.number] = _Plan(record_type)
    return plan


def _places(structure: Structure, around: list[Structure]) -> dict[int, _Place]:
    """By tag. `around` are the structures that this one lies in, as a table may hold itself."""
    places: dict[int, _Place] = {}
    for field in [] if structure in around else structure.fields:
        place = _place(field, [*around, structure])
        if place is not None:
            places.update(dict.fromkeys(field.tags, place))
    return places


def _place(field: Field, around: list[Structure]) -> _Place | None:
    type = field.type
    if field.has(means.CHARGING_ID) or field.name == "chargingID":
        return _Place(field, _AS_IT_IS, {})
    if field.traits & _PARTY:
        way = _AS_IT_IS if type is IMSI else _AFTER_FIRST_OCTET if type is MSISDN else _TEXTS
        return _Place(field, way, {})
    item = type.item if isinstance(type, ListOf) else type
    inner = _places(item, around) if isinstance(item, Structure) else {}
    return _Place(field, _MEMBERS if item is type else _ITEMS, inner) if inner else None


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")
