# Kernel: compiled by mypyc.
"""Vendors' own records, which are found by their tags and need no recordType."""

from __future__ import annotations

from typing import Any, Final

from celltally.errors import Malformed
from celltally.records.record_type import RecordType
from celltally.records.schema import Structure
from celltally.records.types import Kept
from celltally.wire import ber

SEQUENCE: Final = ber.UNIVERSAL + 16
NOT_WRITTEN: Final = ber.PRIVATE + 0xFFFFFF  # The tag of a field that is made from others.
LOCAL_TIME: Final = "-00:00"  # The offset of a time whose zone the record does not tell.

# The elements that hold records, by tag. Each leads to those inside it; an empty one is a list.
Wrappers = dict[int, Any]


class Layout(RecordType):
    """One kind of record in a vendor's format.

    It has any of the `outer` tags, and inside that each of the `inner` ones in turn.
    """

    def __init__(
        self, name: str, outer: list[int], inner: list[int], structure: Structure, number: int = -1
    ) -> None:
        super().__init__(name, number=number, tag=outer[0], title=name, fields=[])
        self.outer = outer
        self.inner = inner
        self.structure = structure
        self.is_understood = True  # Some field is known as a volume, a duration or a time.

    def holds(self, record: bytes) -> bool:
        """Whether a record with one of the outer tags has the inner ones too."""
        _, start, end, _ = ber.element(record, 0, len(record))
        for tag in self.inner:
            if start == end or not record[start] & ber.CONSTRUCTED:
                return False
            found, first, last, following = ber.element(record, start, end)
            if found != tag or following < end:
                return False
            start, end = first, last
        return True

    def read(self, record: bytes, kept: list[Kept]) -> dict[str, object]:
        values: dict[str, object] = {"_type": self.name}
        tag, start, end, _ = ber.element(record, 0, len(record))
        self.read_content(values, record, start, end, kept)
        if tag != self.tag:
            values["_tag"] = f"[{ber.tag_name(tag)}]"
        return values

    def read_content(
        self, values: dict[str, object], record: bytes, start: int, end: int, kept: list[Kept]
    ) -> None:
        for _ in self.inner:
            _, start, end, _ = ber.element(record, start, end)
        self.structure.read_into(values, record, start, end, kept)

    def write(self, tag: int, fields: dict[str, object]) -> bytes:
        content = self.structure.encode(fields)
        for each in [tag, *self.inner][::-1]:
            content = ber.tlv(ber.identifier(each, True), content)
        return content


class CallModule(Layout):
    """An Ericsson record: one call module, and after it any event modules.

    The structure has the call module's fields, the events as a list with no tag, and a time that
    is made from the day and the hour at which charging began.
    """

    def __init__(self, name: str, outer: list[int], tag: int, structure: Structure) -> None:
        super().__init__(name, outer, [tag], structure)
        start = structure.by_tag.get(NOT_WRITTEN)
        self.start_name = "" if start is None else start.name

    def holds(self, record: bytes) -> bool:
        _, start, end, _ = ber.element(record, 0, len(record))
        return start < end and record[start] == ber.identifier(self.inner[0], True)[0]

    def read_content(
        self, values: dict[str, object], record: bytes, start: int, end: int, kept: list[Kept]
    ) -> None:
        _, first, last, following = ber.element(record, start, end)
        self.structure.read_into(values, record, first, last, kept)
        if following < end:
            events = record[following:end]
            events = events if events[0] == 0x30 else ber.tlv(b"\x30", events)
            self.structure.read_into(values, events, 0, len(events), kept)
        day, hour = values.get("dateForStartOfCharge"), values.get("timeForStartOfCharge")
        if isinstance(day, str) and isinstance(hour, str) and "-" in day and ":" in hour:
            values[self.start_name] = f"{day}T{hour[:8]}{LOCAL_TIME}"

    def write(self, tag: int, fields: dict[str, object]) -> bytes:
        fields.pop(self.start_name, None)
        own: list[bytes] = []
        events = b""
        for member in ber.split(self.structure.encode(fields)):
            found, start, end, _ = ber.element(member, 0, len(member))
            if found == SEQUENCE:
                events = member[start:end]
            else:
                own.append(member)
        module = ber.tlv(ber.identifier(self.inner[0], True), b"".join(own))
        return ber.tlv(ber.identifier(tag, True), module + events)


class Schema:
    """A vendor's record layouts. `by_name` also has those `built_in` tables that they do not hide."""

    def __init__(
        self, layouts: list[Layout], wrappers: Wrappers, built_in: dict[str, RecordType]
    ) -> None:
        self.wrappers = wrappers
        self.by_name = dict(built_in)
        self.by_tag: dict[int, list[Layout]] = {}
        for layout in layouts:
            self.by_name[layout.name] = layout
            for tag in layout.outer:
                self.by_tag.setdefault(tag, []).append(layout)
        self._hidden = {layout.name for layout in layouts}

    def shows(self, built_in: RecordType) -> bool:
        return built_in.name not in self._hidden

    def candidates(self, record: bytes, standard: RecordType | None) -> list[Layout]:
        """The layouts with the record's tags, less those known to be of another recordType."""
        tag = ber.header(record, 0, len(record))[0]
        layouts = self.by_tag.get(tag)
        if layouts is None:
            return []
        number = standard.number if standard is not None and standard.tag == tag else -1
        try:
            return [
                layout
                for layout in layouts
                if (number < 0 or layout.number < 0 or layout.number == number)
                and (not layout.inner or layout.holds(record))
            ]
        except Malformed:
            return []
