# Kernel: compiled by mypyc.
"""Sorts the values of rows into typed columns. Only the fields that occur cost any time."""

from __future__ import annotations

from typing import Any, Final, cast

from celltally.records import kept_elements
from celltally.records.schema import UNTAGGED, Field, ListOf, Structure
from celltally.records.telecom_types import TimeStamp
from celltally.records.types import UTF8, Bits, Boolean, Integer, Null, Type
from celltally.toolbox.export.text_formats import compact
from celltally.wire import ber

TEXT: Final = 0
NUMBER: Final = 1
TIME: Final = 2
TRUTH: Final = 3
STRUCT: Final = 4
LIST: Final = 5

_FILLERS: Final[list[object]] = ["", 0, "2000-01-01T00:00:00Z", False, False, False]  # By kind.
_NUMBER_INSTEAD: Final = "_number"
_TOO_LARGE: Final = "the number needs more than 64 bits"


def kind_of(type: Type) -> int:
    if isinstance(type, Structure):
        return STRUCT
    if isinstance(type, (ListOf, Bits)):
        return LIST
    if isinstance(type, (Boolean, Null)):
        return TRUTH
    return NUMBER if isinstance(type, Integer) else TIME if isinstance(type, TimeStamp) else TEXT


def type_of(field: Field) -> Type:
    """A structure that some vendors replace with an integer gets one more member, to hold that."""
    type, otherwise = field.type, field.otherwise
    if isinstance(type, Structure) and isinstance(otherwise, Integer):
        return Structure(type.label, [*type.fields, Field(UNTAGGED, _NUMBER_INSTEAD, otherwise)])
    return type


def parts_of(type: Type) -> dict[str, Type]:
    """A structure's members, or a list's `item`."""
    if isinstance(type, Structure):
        return {field.name: type_of(field) for field in type.fields}
    if isinstance(type, Bits):
        return {"item": UTF8}
    return {"item": type.item} if isinstance(type, ListOf) else {}


def by_type(records: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    groups: dict[str, list[dict[str, Any]]] = {}
    for record in records:
        groups.setdefault(record["_type"], []).append(record)
    return list(groups.values())


class Column:
    """The values of one field, gathered row by row.

    A value that did not fit its type is null here: `_unknown` has its octets.

    `values` has one entry for each row, with a filler where it is null or has parts.
    """

    def __init__(self, name: str, kind: int, types: dict[str, Type], spill: list[object]) -> None:
        self.name = name
        self.kind = kind
        self.values: list[object] = []
        self.offsets: list[int] = [0]  # Of a list's items.
        self.gaps: list[tuple[int, int]] = []  # The rows that are null, from and before.
        self.parts: dict[str, Column] = {}
        self._types = types
        self._spill = spill
        self._next: Column | None = None  # The member that came after this one the last time.

    def add_rows(self, rows: list[dict[str, Any]], spills: bool) -> int:
        """Returns how many numbers were too large. With `spills`, they go to `_unknown`."""
        lost = 0
        for row in rows:
            count = len(self.values)
            self.values.append(False)
            unknown = row.pop(kept_elements.UNKNOWN, None)
            self._add_members(count, row)
            if unknown is not None or self._spill:
                lost += len(self._spill)
                if spills:
                    entries = [_whole(entry) for entry in unknown or []] + self._spill
                    self._part(kept_elements.UNKNOWN).add(count, entries)
                self._spill.clear()
        return lost

    def add(self, row: int, value: object) -> None:
        if len(self.values) < row:
            self.pad(row)
        kind = self.kind
        if kind == TEXT:
            self.values.append(value if isinstance(value, str) else compact(value))
        elif kind == NUMBER:
            if isinstance(value, int):
                if -(1 << 61) < value < 1 << 61 or value.bit_length() < 64:
                    self.values.append(value)
                else:
                    element = ber.tlv(b"\x02", ber.integer(value)).hex()
                    self._spill.append({"path": self.name, "ber": element, "reason": _TOO_LARGE})
        elif kind == TIME:
            if isinstance(value, str) and len(value) == 25:  # Hex has an even length.
                self.values.append(value)
        elif kind == STRUCT:
            if isinstance(value, int):
                value = {_NUMBER_INSTEAD: value}
            if isinstance(value, dict):
                self.values.append(False)
                self._add_members(row, value)
        elif kind == LIST:
            if isinstance(value, list):
                self._add_items(value)
        elif isinstance(value, bool):
            self.values.append(value)

    def pad(self, count: int) -> None:
        missing = count - len(self.values)
        if missing:
            self.gaps.append((len(self.values), count))
        self.values += [_FILLERS[self.kind]] * missing
        if self.kind == LIST:
            self.offsets += [self.offsets[-1]] * missing

    def presence(self) -> bytearray:
        """An octet for each row: 1, or 0 for null."""
        octets = bytearray(b"\1" * len(self.values))
        for first, end in self.gaps:
            octets[first:end] = bytes(end - first)
        return octets

    def text(self) -> tuple[list[int], bytes]:
        """The offsets of the values in their UTF-8, and that."""
        texts = cast(list[str], self.values)
        whole = "".join(texts)
        is_ascii = whole.isascii()
        offsets = [0]
        at = 0
        for text in texts:
            at += len(text) if is_ascii else len(_utf8(text))
            offsets.append(at)
        return offsets, _utf8(whole)

    def _add_members(self, row: int, members: dict[str, object]) -> None:
        last: Column | None = None
        for name, value in members.items():
            if value is not None:
                part = None if last is None else last._next
                if part is None or part.name != name:  # Rows mostly have the same shape.
                    if name not in self._types:
                        continue
                    part = self._part(name)
                    if last is not None:
                        last._next = part
                part.add(row, value)
                last = part

    def _add_items(self, items: list[object]) -> None:
        part = self._part("item")
        count = self.offsets[-1]
        for item in items:
            if item is not None:
                part.add(count, item)
            count += 1
        self.values.append(False)
        self.offsets.append(count)

    def _part(self, name: str) -> Column:
        part = self.parts.get(name)
        if part is None:
            type = self._types[name]
            part = self.parts[name] = Column(name, kind_of(type), parts_of(type), self._spill)
        return part


def _utf8(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")  # A file's name need not be Unicode.


def _whole(entry: dict[str, object]) -> dict[str, object]:
    """A column cannot hold a tree of any depth, so a tree goes back to its octets."""
    if "members" not in entry:
        return entry
    return {"path": entry["path"], "ber": kept_elements.element_of(entry).hex()}
