"""Builds our types from the parser's definitions: references, tags and members (X.680)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from celltally.records import types, vendor_types
from celltally.records.kept_elements import Recursive
from celltally.records.schema import (
    REQUIRED,
    UNTAGGED,
    Choice,
    Field,
    ListOf,
    Positional,
    Structure,
)
from celltally.records.types import Enumerated, Text, Type
from celltally.records.vendor_types import OPEN, CodedText
from celltally.toolbox.schemas import known
from celltally.toolbox.schemas.notation import Definition, Node, spelt
from celltally.wire import ber

_CLASSES = {"UNIVERSAL": ber.UNIVERSAL, "APPLICATION": ber.APPLICATION, "PRIVATE": ber.PRIVATE}
_MAX_BITS = 4096
_TEXTS = {
    "ObjectDescriptor": 7, "UTF8String": 12, "NumericString": 18, "PrintableString": 19,
    "IA5String": 22, "UTCTime": 23, "GeneralizedTime": 24, "GraphicString": 25,
    "VisibleString": 26, "ISO646String": 26, "GeneralString": 27, "DATE": 31, "TIME-OF-DAY": 32,
    "DATE-TIME": 33,
}  # fmt: skip
_SIMPLE: dict[str, Type] = {
    "BOOLEAN": types.BOOLEAN, "NULL": types.NULL, "REAL": types.REAL, "OBJECT IDENTIFIER": types.OID,
    "ANY": OPEN, "ANY DEFINED BY": OPEN, "BMPString": CodedText(30, "utf-16-be"),
    "UniversalString": CodedText(28, "utf-32-be"), "TeletexString": CodedText(20, "latin-1"),
    "T61String": CodedText(20, "latin-1"), **{name: Text(tag) for name, tag in _TEXTS.items()},
}  # fmt: skip
_CONSTRUCTED = {"SEQUENCE": 16, "SET": 17, "SEQUENCE OF": 16, "SET OF": 17, "CHOICE": 0}
_KEYWORDS = {*_SIMPLE, *_CONSTRUCTED, "INTEGER", "ENUMERATED", "BIT STRING", "OCTET STRING"}


@dataclass
class Resolved:
    """A type with its references followed."""

    node: Node
    home: Definition  # In which `node` stands.
    names: list[str] = field(default_factory=list)  # Of the references, from the outside in.
    tags: list[tuple[int, bool]] = field(default_factory=list)  # Likewise; true if implicit.
    size: int | None = None
    is_unsigned: bool = False

    @property
    def kind(self) -> str:
        """A keyword, or else the name of a type that is not defined."""
        return str(self.node["type"])


class Builder:
    """The maker of types from one schema. What it cannot use goes to `notes`."""

    def __init__(self, definitions: list[Definition], notes: list[str]) -> None:
        self._notes = notes
        self._named: dict[str, list[Definition]] = {}
        for definition in definitions:
            others = self._named.setdefault(definition.name, [])
            first = next((other for other in others if other.module is definition.module), None)
            if first is None:
                others.append(definition)
            elif first.node != definition.node:
                self.note(
                    definition,
                    "",
                    f"{definition.name} is defined at line {first.line} too, which counts",
                )
        self._alike = {known.squeezed(name): found for name, found in self._named.items()}
        self._built: dict[int, Type | None] = {}  # By the node's id. None while it is being built.
        self._undefined: set[str] = set()

    def note(self, home: Definition, word: str, cause: str) -> None:
        if (note := spelt(f"{home.place(word)}: {cause}")) not in self._notes[-100:]:
            self._notes.append(note)

    def find(self, name: str, home: Definition) -> Definition | None:
        """In the same module, else where it is imported from, else in the same file, else anywhere.

        A name that is not defined may be one that is, in other capitals or with other hyphens.
        """
        source = home.module.imports.get(name)
        return max(
            self._named.get(name.rpartition(".")[2]) or self._alike.get(known.squeezed(name), []),
            key=lambda d: (d.module is home.module, d.module.name == source, d.file == home.file),
            default=None,
        )

    def resolve(self, node: Node, home: Definition, automatic: int | None = None) -> Resolved:
        found = Resolved(node, home, [home.name] if node is home.node else [])
        if automatic is not None:
            found.tags.append((automatic, True))
        seen = set()
        while True:
            node, home = found.node, found.home
            if tag := node.get("tag"):
                number = home.module.numbers.get(tag["number"], tag["number"])
                is_implicit = tag.get("kind", home.module.tagging) != "EXPLICIT"
                if isinstance(number, int) and 0 <= number < 1 << 21:
                    found.tags.append((_CLASSES.get(tag.get("class"), 0) + number, is_implicit))
            sizes, limits = node.get("size") or [], node.get("restricted-to") or []
            if found.size is None and len(sizes) == 1 and isinstance(sizes[0], int):
                found.size = sizes[0]
            least = [each[0] if isinstance(each, tuple) else each for each in limits]
            found.is_unsigned |= bool(least) and all(isinstance(n, int) and n >= 0 for n in least)
            if found.kind in _KEYWORDS:
                return found
            found.names.append(found.kind)
            if (target := self.find(found.kind, home)) is None or target in seen:
                return found
            seen.add(target)
            found.node, found.home = target.node, target

    def members(self, holder: Resolved, depth: int = 0) -> Iterator[tuple[Node, Resolved]]:
        nodes = list(_flat(holder.node.get("members", [])))
        is_automatic = holder.home.module.tagging == "AUTOMATIC"
        is_automatic = is_automatic and not any("tag" in node for node in nodes)
        count = 0
        for node in nodes:
            if "components-of" not in node:
                pairs = [(node, self.resolve(node, holder.home))]
            elif depth < 4:
                other = self.resolve({"type": node["components-of"]}, holder.home)
                pairs = list(self.members(other, depth + 1))
            else:
                continue
            for member, resolved in pairs:
                if is_automatic and not depth:
                    resolved.tags.insert(0, (count, True))
                count += 1
                yield member, resolved

    def item(self, holder: Resolved) -> Resolved:
        return self.resolve(holder.node["element"], holder.home)

    def tags(self, resolved: Resolved, type: Type | None = None) -> list[int]:
        """Those on the wire, from the outside in. A choice has none of its own."""
        own = _CONSTRUCTED.get(resolved.kind)
        if own is not None:
            tags = [ber.UNIVERSAL + own] if own else []
        elif resolved.kind in ("INTEGER", "OCTET STRING"):
            tags = [ber.UNIVERSAL + (2 if resolved.kind == "INTEGER" else 4)]
        else:
            tags = type.tags if type is not None and type.identifier else []
        for tag, is_implicit in reversed(resolved.tags):
            tags = [tag, *tags[is_implicit:]]
        return tags

    def field(self, name: str, resolved: Resolved, traits: int = 0) -> Field:
        type = self.type(resolved, name)
        tags = self.tags(resolved, type)
        is_undefined = type is OPEN and resolved.kind not in _SIMPLE
        otherwise = types.OCTETS if is_undefined and len(tags) == 1 else None
        tag = tags[0] if tags else UNTAGGED
        own = Field(tag, spelt(name), type, None, traits, (), tuple(tags[1:]), otherwise)
        own = known.informed(own) if name and tags else own
        if is_undefined and own.type is OPEN and resolved.kind not in self._undefined:
            self._undefined.add(resolved.kind)
            self.note(
                resolved.home,
                resolved.kind,
                f"{resolved.kind} is not defined, so it is shown as hex",
            )
        return own

    def type(self, resolved: Resolved, field_name: str = "") -> Type:
        kind, node = resolved.kind, resolved.node
        if kind in _CONSTRUCTED:
            return self._constructed(resolved)
        numbers = resolved.home.module.numbers
        if kind == "OCTET STRING":
            is_roaming = any(tag >> 28 == ber.APPLICATION >> 28 for tag, _ in resolved.tags)
            return known.octet_string(resolved.names, resolved.size, is_roaming)
        if kind == "ENUMERATED":
            return Enumerated(_names(node["values"], numbers))
        if kind == "BIT STRING":
            names = _names(node.get("named-bits", []), numbers)
            names = {bit: name for bit, name in names.items() if 0 <= bit < _MAX_BITS}
            return vendor_types.SparseBits(names, min(resolved.size or 0, _MAX_BITS))
        if kind == "INTEGER":
            if "named-numbers" in node and known.is_enumerated(field_name):
                return Enumerated(_names(node["named-numbers"].items(), numbers))
            return types.INTEGER if resolved.is_unsigned else types.SIGNED
        return _SIMPLE.get(kind) or known.undefined(kind) or OPEN

    def _constructed(self, resolved: Resolved) -> Type:
        key = id(resolved.node)
        label = spelt(resolved.names[-1] if resolved.names else resolved.kind)
        if key not in self._built:
            self._built[key] = None
            if resolved.kind.endswith(" OF"):
                each = self.field("", self.item(resolved))
                self._built[key] = ListOf(each.type, each)
            else:
                self._built[key] = self._structure(label, resolved)
        built = self._built[key]
        if built is None:
            choices = [self.tags(member)[:1] for _, member in self.members(resolved)]
            tags = [tag for tags in choices for tag in tags] if resolved.kind == "CHOICE" else []
            return Recursive(label, tags, lambda: self._built[key] or OPEN)
        return known.choice(resolved.names, built) if isinstance(built, Choice) else built

    def _structure(self, label: str, resolved: Resolved) -> Structure:
        is_sequence = resolved.kind == "SEQUENCE"
        fields: dict[str, Field] = {}
        taken: set[int] = set()
        is_positional = False
        for node, member in self.members(resolved):
            name = node["name"]
            is_optional = resolved.kind == "CHOICE" or node.get("optional") or "default" in node
            own = self.field(name, member, 0 if is_optional else REQUIRED)
            is_clear = bool(own.tags) and taken.isdisjoint(own.tags)
            # One that is not defined still takes up its place, or the next would get its value.
            has_place = own.tags or member.kind in _SIMPLE or not is_optional
            if not is_clear and not (is_sequence and has_place):
                self.note(
                    resolved.home, name, f"{name} is left out, as no tag tells it from the others"
                )
                continue
            if own.name in fields:
                own = self.field(f"{name}-{own.tag & 0xFFFFFF}", member)
                self.note(
                    resolved.home, name, f"{name} is there twice; the second is called {own.name}"
                )
            is_positional |= not is_clear
            taken.update(own.tags)
            fields[own.name] = own
        if resolved.kind == "CHOICE":
            return Choice(label, list(fields.values()))
        return (Positional if is_positional else Structure)(
            label, list(fields.values()), not is_sequence
        )


def _flat(members: list[Any]) -> Iterator[Node]:
    """Without the extension markers, and the brackets round additions."""
    for member in members:
        if isinstance(member, list):
            yield from _flat(member)
        elif isinstance(member, dict):
            yield member


def _names(pairs: Any, numbers: dict[str, int]) -> dict[int, str]:
    names: dict[int, str] = {}
    for name, number in (pair for pair in pairs if pair and len(pair) == 2):
        text = str(numbers.get(str(number), number))
        if text.removeprefix("-").isdecimal() and len(text) < 19:
            names.setdefault(int(text), spelt(str(name)))
    return names
