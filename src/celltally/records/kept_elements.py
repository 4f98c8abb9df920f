# Kernel: compiled by mypyc.
"""The elements that values alone would lose, as `_unknown` and `_as_written` show and take them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from celltally.errors import Malformed
from celltally.records import schema
from celltally.records.schema import ExtensionValue, Field, ListOf, Structure, Verbatim
from celltally.records.types import NO_TAG, Kept, Kepts, Type, as_text, from_hex
from celltally.wire import ber

UNKNOWN: Final = "_unknown"
AS_WRITTEN: Final = "_as_written"


class TooDeep(Malformed):
    """An element that is nested too deeply to be shown as a tree."""

    def __init__(self) -> None:
        super().__init__(f"elements nest more than {ber.MAX_DEPTH} deep")


class Recursive(Type):
    """A schema's type where it occurs inside itself. Columns cannot nest for ever, so it is JSON."""

    def __init__(self, label: str, tags: list[int], target: Callable[[], Type]) -> None:
        super().__init__(label, NO_TAG, constructed=True)
        self.tags = tags
        self.target = target

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        _check_depth(data, start, end, 2)
        self.target().transcribe(data, start, end, out, kept)

    def encode(self, value: object) -> bytes:
        return self.target().encode(value)


def show(kept: list[Kept], values: dict[str, object], as_trees: bool) -> None:
    unknown: list[dict[str, object]] = []
    as_written: list[dict[str, object]] = []
    for item in kept:
        shown: dict[str, object] = {"path": item.path, "ber": item.element.hex()}
        if item.has_value:
            as_written.append(shown)
            continue
        depth = item.path.count(".") + 2
        if as_trees and not item.reason:
            shown = tree(item.path, item.element, depth)
        elif item.element[0] & ber.CONSTRUCTED:
            _check_depth(item.element, 0, len(item.element), depth)
        if item.reason:
            shown["reason"] = item.reason
        unknown.append(shown)
    if unknown:
        values[UNKNOWN] = unknown
    if as_written:
        values[AS_WRITTEN] = as_written


def tree(path: str, element: bytes, depth: int) -> dict[str, object]:
    """A structure has `members`. Anything else has `ber`, and `text` if it reads as such."""
    if depth > ber.MAX_DEPTH:
        raise TooDeep
    _, start, end, _ = ber.element(element, 0, len(element))
    content = element[start:end]
    if element[0] & ber.CONSTRUCTED:
        members = _members(content)
        if members:
            return {"path": path, "members": [_branch(path, m, depth + 1) for m in members]}
    elif len(content) > 2 and content.isascii() and content.decode().isprintable():
        return {"path": path, "ber": element.hex(), "text": content.decode()}
    return {"path": path, "ber": element.hex()}


def _members(content: bytes) -> list[bytes]:
    try:
        return ber.split(content)
    except Malformed:
        return []


def _branch(path: str, element: bytes, depth: int) -> dict[str, object]:
    tag = ber.header(element, 0, len(element))[0]
    return tree(f"{path}.[{ber.tag_name(tag)}]", element, depth)


def _check_depth(data: bytes, at: int, limit: int, depth: int) -> None:
    if depth > ber.MAX_DEPTH and at < limit:
        raise TooDeep
    while limit - at > 2 * (ber.MAX_DEPTH - depth):  # Each level takes two octets at least.
        first = data[at]
        try:
            _, start, end, at = ber.element(data, at, limit)
        except Malformed:
            return
        if first & ber.CONSTRUCTED:
            _check_depth(data, start, end, depth + 1)


def tag_of(step: str) -> int:
    if not (step.startswith("[") and step.endswith("]")):
        raise Malformed(f"{step!r} should be a tag, such as [40]")
    return ber.tag_number(step[1:-1])


def element_of(entry: object, depth: int = 2) -> bytes:
    """The whole element that an entry stands for."""
    if not isinstance(entry, dict):
        raise Malformed(f"{entry!r} should be an object with `path` and `ber`")
    if depth > ber.MAX_DEPTH:
        raise TooDeep
    members = entry.get("members")
    if isinstance(members, list):
        tag = tag_of(as_text(entry.get("path")).rpartition(".")[2])
        content = b"".join([element_of(member, depth + 1) for member in members])
        return ber.tlv(ber.identifier(tag, True), content)
    element = from_hex(entry.get("ber"))
    if len(ber.split(element)) != 1:
        raise Malformed("`ber` should be one whole element")
    return element


def restored(
    structure: Structure, fields: dict[str, object], values: dict[str, object]
) -> dict[str, object]:
    """`fields` with each kept element back in its place. The caller's values do not change."""
    owned = {id(fields)}
    for key in (UNKNOWN, AS_WRITTEN):
        entries = values.get(key) or []
        if not isinstance(entries, list):
            raise Malformed(f"{key}: {entries!r} should be a list")
        for number, entry in enumerate(entries):
            try:
                element = element_of(entry)
                reason = str(entry.get("reason") or "")
                is_extra = key == UNKNOWN and (not reason or reason.endswith(schema.TWICE))
                steps = as_text(entry.get("path")).split(".")
                _restore(structure, fields, steps, element, is_extra, owned)
            except Malformed as error:
                raise Malformed(f"{key}: item {number}: {error}") from None
    return fields


def unwrapped(type: Type) -> Type:
    """The type whose members a value of this type has."""
    if isinstance(type, Recursive):
        return type.target()
    return type.payload if isinstance(type, ExtensionValue) else type


def _restore(
    type: Type, holder: Any, steps: list[str], element: bytes, is_extra: bool, owned: set[int]
) -> None:
    """`owned` has the lists and objects that are copies already, and so may be changed."""
    type = unwrapped(type)
    step = steps[0]
    if is_extra and len(steps) == 1 and isinstance(holder, dict):
        holder.setdefault(schema.EXTRA, []).append(Verbatim(element))
        return
    places: list[tuple[object, Field]] = []
    if isinstance(type, Structure) and isinstance(holder, dict):
        tag = tag_of(step)
        places = [(f.name, f) for f in type.fields if f.name in holder and tag in (f.tags or [tag])]
    elif isinstance(type, ListOf) and isinstance(holder, list) and step.isdecimal():
        places = [(int(step[:9]), type.each)] if int(step[:9]) < len(holder) else []
    for key, field in places:
        value = holder[key]
        if len(steps) > 1 and isinstance(value, (dict, list)):
            if id(value) not in owned:
                holder[key] = value.copy()
                owned.add(id(holder[key]))
            _restore(field.type, holder[key], steps[1:], element, is_extra, owned)
            return
        if len(steps) == 1 and not is_extra and value == field.read(element, 0, len(element), []):
            holder[key] = Verbatim(element)
            return
    if is_extra:
        raise Malformed(f"its path leads through {step}, which the record does not have")
