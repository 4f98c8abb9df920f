# Kernel: compiled by mypyc.
"""The conversion of a JSON request to BER, by the bindings in a table's rows.

Only the members that a request has cost any time. Their names are matched in any letter case,
since real senders differ there, and a usage that was passed over would go unbilled.
"""

from __future__ import annotations

from typing import Final

from celltally.errors import Malformed
from celltally.records import blocks, json_values, means, schema
from celltally.records.json_values import Conversion, Reading
from celltally.records.schema import Field, ListOf, Structure
from celltally.records.telecom_types import time_stamp
from celltally.records.types import Type

MAX_MEMBER_SIZE: Final = 4096  # Of one inside a structure, so that any container fits a record.


class BadUsage(Exception):
    """A value without which the bill would be false cannot be read."""

    def __init__(self, pointer: str, reason: str) -> None:
        super().__init__(reason)
        self.pointer = pointer  # RFC 6901
        self.reason = reason


class Member(Field):
    """A row of a table that a JSON member fills.

    `source` is the member's path, with dots, from the object that fills the row's structure.
    `a|b` takes `b` where there is no `a`. An empty path gives `convert` that whole object.
    """

    def __init__(
        self,
        tag: int,
        name: str,
        type: Type,
        source: str,
        traits: int = 0,
        convert: Conversion | None = None,
    ) -> None:
        super().__init__(tag, name, type, None, traits)
        self.source = source
        self.convert = convert or _conversion_to(type)
        self.is_vital = traits & schema.VITAL != 0


class _Target:
    """A row, with the key under which its content goes."""

    def __init__(self, key: int, member: Member, is_fallback: bool) -> None:
        self.key = key
        self.member = member
        self.is_fallback = is_fallback


class _Node:
    """One place in a JSON value: the rows that it fills, and the places within it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.targets: list[_Target] = []
        self.within: dict[str, _Node] = {}  # By name, and by that in lower case.
        self.holds_usage = False

    def add(self, key: int, member: Member, prefix: str) -> None:
        for index, path in enumerate(member.source.split("|")):
            node = self
            for name in filter(None, f"{prefix}.{path}".split(".")):
                inner = node.within.get(name) or _Node(name)
                node.within[name] = node.within[name.lower()] = inner
                node = inner
                node.holds_usage = node.holds_usage or member.is_vital
            node.targets.append(_Target(key, member, index > 0))

    def read(self, value: object, contents: dict[int, bytes], reading: Reading) -> None:
        for target in self.targets:
            self._convert(target, value, contents, reading)
        if not self.within:
            return
        if not isinstance(value, dict):
            if self.holds_usage:
                raise BadUsage("", "it should be an object")
            reading.warn(f"{self.name} is not an object, and was left out")
            return
        for name, inner in value.items():
            node = self.within.get(name)
            if node is None:
                node = self.within.get(name.lower())
            if node is not None and inner is not None:
                try:
                    node.read(inner, contents, reading)
                except BadUsage as error:
                    raise BadUsage(f"/{name}{error.pointer}", error.reason) from None

    def _convert(
        self, target: _Target, value: object, contents: dict[int, bytes], reading: Reading
    ) -> None:
        member = target.member
        try:
            content = member.convert.content(value, reading)
        except (Malformed, BadUsage) as error:
            if member.is_vital:
                raise error if isinstance(error, BadUsage) else BadUsage("", str(error)) from None
            reading.warn(f"{self.name or 'a value'} does not fit {member.name}, and was left out")
            return
        if content is not None and not (target.is_fallback and target.key in contents):
            contents[target.key] = content


class Object(Conversion):
    """A structure from a JSON object.

    One that lacks a required member is left out, unless it holds usage: then the request's time
    stands in for a CLOCK field, and zero for a VITAL one.
    """

    def __init__(self, structure: Structure) -> None:
        super().__init__()
        self._structure = structure
        self._root = _Node("")
        self._required = [field for field in structure.fields if field.has(schema.REQUIRED)]
        self._nested = structure.tag_of(means.NESTED)
        for field in structure.fields:
            if isinstance(field, Member):
                self._root.add(field.tag, field, "")

    def content(self, value: object, reading: Reading) -> bytes | None:
        if not isinstance(value, dict):
            raise Malformed("it should be an object")
        members: dict[int, bytes] = {}
        self._root.read(value, members, reading)
        if not members or (self._nested >= 0 and self._nested not in members):
            return None  # A group with no containers only asks for quota.
        for field in self._required:
            if field.tag not in members:
                members[field.tag] = _stand_in(field, reading)
        content = blocks.joined(self._structure, members)
        if len(content) <= MAX_MEMBER_SIZE:
            return content
        for tag, member in list(members.items()):
            if len(member) > MAX_MEMBER_SIZE and tag != self._nested:
                if self._structure.by_tag[tag] in self._required:
                    raise Malformed("it is too long")
                reading.warn(f"{self._structure.by_tag[tag].name} is too long, and was left out")
                del members[tag]
        return blocks.joined(self._structure, members)


class Each(Conversion):
    """A list from a JSON array. A single value counts as an array of one."""

    def __init__(self, item: Type, convert: Conversion) -> None:
        super().__init__(convert.note)
        self._item = item
        self._convert = convert
        self._holds_usage = _holds_usage(item)

    def content(self, value: object, reading: Reading) -> bytes | None:
        items: list[bytes] = []
        values: list[object] = value if isinstance(value, list) else [value]
        for index, each in enumerate(values):
            try:
                content = None if each is None else self._convert.content(each, reading)
            except BadUsage as error:
                step = f"/{index}" if values is value else ""
                raise BadUsage(step + error.pointer, error.reason) from None
            except Malformed:
                if self._holds_usage:
                    raise
                reading.warn(f"an item does not fit a list of {self._item.label}, and was left out")
                continue
            if content is not None:
                items.append(self._item.untagged(content))
        return b"".join(items) if items else None


class RecordBinding:
    """The bindings of a whole record. Its blocks' members are spread, as a session wants them."""

    def __init__(self, record: Structure) -> None:
        self._root = _Node("")
        self.blocks: list[str] = []  # Their names in a request.
        for field in record.fields:
            if isinstance(field, Member) and field.has(means.BLOCK):
                self.blocks.append(field.source)
                for inner in blocks.item_of(field).fields:
                    if isinstance(inner, Member):
                        self._root.add(blocks.key_of(field.tag, inner.tag), inner, field.source)
            elif isinstance(field, Member):
                self._root.add(field.tag, field, "")

    def contents(self, request: dict[str, object], reading: Reading) -> dict[int, bytes]:
        """Content by key. Raises BadUsage; any other fault is a warning in `reading`."""
        contents: dict[int, bytes] = {}
        self._root.read(request, contents, reading)
        return contents


def _stand_in(field: Field, reading: Reading) -> bytes:
    if field.traits & schema.CLOCK:
        return time_stamp(reading.time)
    if field.traits & schema.VITAL:
        return field.type.blank()  # Senders leave zeros out.
    raise Malformed(f"it lacks {field.name}")


def _holds_usage(type: Type) -> bool:
    return isinstance(type, Structure) and type.tag_of(schema.VITAL) >= 0


def _conversion_to(type: Type) -> Conversion:
    if isinstance(type, ListOf):
        return Each(type.item, _conversion_to(type.item))
    return Object(type) if isinstance(type, Structure) else json_values.conversion_to(type)
