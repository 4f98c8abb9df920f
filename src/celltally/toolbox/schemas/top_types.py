"""Finds which of a schema's types are records, and which are files or lists that hold them."""

import re
from collections.abc import Iterator
from typing import Any

from celltally.errors import UsageError
from celltally.records import catalogue
from celltally.records.layouts import SEQUENCE, CallModule, Layout, Schema, Wrappers
from celltally.records.schema import Field, ListOf, Structure
from celltally.records.tables import ericsson
from celltally.text import did_you_mean
from celltally.toolbox.schemas import known
from celltally.toolbox.schemas.building import Builder, Resolved
from celltally.toolbox.schemas.notation import Definition, spelt

_RECORDS = re.compile("record|cdr|event|call", re.IGNORECASE)
_FILE = re.compile("file|batch|header|trailer|block", re.IGNORECASE)
_RECORD_NAME = re.compile("record|cdr|interchange", re.IGNORECASE)
_OF_ONE_RECORD = {"recordtype", "servedimsi", "imsi", "servedmsisdn", "msisdn"}
_MAX_DEPTH = 6


def schema_of(
    place: str, definitions: list[Definition], top_type: str | None, notes: list[str]
) -> Schema:
    finder = _Finder(builder := Builder(definitions, notes))
    tops = _named(definitions, top_type) if top_type else _likely(builder, finder, definitions)
    for top in tops:
        name = top.name[0].lower() + top.name[1:]
        finder.add(name, builder.resolve(top.node, top), finder.wrappers, 0)
    if not finder.layouts:
        cause = f"{top_type} is no record" if top_type else "it has no type that is a record"
        raise UsageError(place, cause, "name a SET, a SEQUENCE or a CHOICE of them as the top type")
    finder.leave_to_the_scanner()
    return Schema(list(finder.layouts.values()), finder.wrappers, catalogue.BY_NAME)


def _named(definitions: list[Definition], name: str) -> list[Definition]:
    names = {spelt(each.name).lower(): spelt(each.name) for each in definitions}
    if name.lower() not in names:
        remedy = did_you_mean(name.lower(), names) or "check the name"
        raise UsageError(name, "the schema has no such type", remedy)
    exact = [each for each in definitions if spelt(each.name) == name]
    return exact or [each for each in definitions if spelt(each.name).lower() == name.lower()]


def _likely(builder: Builder, finder: "_Finder", definitions: list[Definition]) -> list[Definition]:
    """The types that no other refers to, and of those the ones that look most like records."""
    used = {
        target
        for each in definitions
        for name in _references(each.node)
        if (target := builder.find(name, each)) is not each
    }
    ranks = {
        each: finder.rank(builder.resolve(each.node, each), each in used) for each in definitions
    }
    best = {each.module: 0 for each in definitions}
    for each, rank in ranks.items():
        best[each.module] = max(best[each.module], rank)
    least = 3 if max(best.values()) >= 3 else max(*best.values(), 1)
    return [each for each, rank in ranks.items() if rank == best[each.module] >= least]


def _references(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        yield from (str(value[key]) for key in ("type", "components-of") if key in value)
        yield from _references([value.get("members"), value.get("element")])
    elif isinstance(value, list):
        for each in value:
            yield from _references(each)


class _Finder:
    """The layouts and the wrappers below the top types."""

    def __init__(self, builder: Builder) -> None:
        self.layouts: dict[str, Layout] = {}
        self.wrappers: Wrappers = {}
        self._builder = builder
        self._sources: dict[str, int] = {}  # The id of each layout's node.
        self._seen: set[tuple[int, int, tuple[int, ...]]] = set()

    def rank(self, top: Resolved, is_used: bool) -> int:
        """How surely it is a top type, from 0 to 4."""
        members = [member for _, member in self._builder.members(top)]
        is_named = bool(_RECORD_NAME.search(top.names[0]))
        if top.kind == "CHOICE" and members:
            if all("recordtype" in self._member_names(member) for member in members):
                return 4
            has_records = any(m.kind in ("SET", "SEQUENCE", "CHOICE") for m in members)
            has_subscriber = all(_OF_ONE_RECORD & self._member_names(m) for m in members)
            return (
                0 if is_used or not has_records else 4 if is_named else 3 if has_subscriber else 2
            )
        if is_used:
            return 0
        if self._lists_in(top):
            return 4
        if top.kind.endswith(" OF"):
            item = self._builder.item(top)
            return (3 if is_named else 1) * (item.kind in ("SET", "SEQUENCE", "CHOICE"))
        if top.kind in ("SET", "SEQUENCE"):
            return 3 if is_named or "recordtype" in self._member_names(top) else 2
        return 0

    def add(
        self,
        name: str,
        found: Resolved,
        wrappers: Wrappers,
        depth: int,
        around: tuple[int, ...] = (),
    ) -> None:
        """Add the records that an element of this type is or holds. `around` has tags outside it."""
        tags = [*around, *self._builder.tags(found)]
        key = id(found.node), wrappers is self.wrappers, tuple(tags)
        if depth > _MAX_DEPTH or key in self._seen:
            return
        self._seen.add(key)
        if found.kind == "CHOICE":
            for node, member in self._builder.members(found):
                self.add(node["name"], member, wrappers, depth + 1, tuple(tags))
        elif found.kind.endswith(" OF"):
            _add_path(wrappers, tags)
            self._add_items(name, found, depth)
        elif found.kind in ("SET", "SEQUENCE") and not self._adds_call_modules(found, tags):
            whole = self._builder.type(found)
            if not isinstance(whole, Structure):
                return
            if lists := self._lists_in(found):
                for list_name, records in lists.items():
                    _add_path(wrappers, tags + self._builder.tags(records))
                    self._add_items(list_name, records, depth)
                own = [
                    f.retyped(f.type, 0, f.otherwise) for f in whole.fields if f.name not in lists
                ]
                self._keep(name, found, Layout(name, tags[-1:], [], Structure(whole.label, own)))
            else:
                self._add_record(name, found, tags, whole)

    def leave_to_the_scanner(self) -> None:
        """It knows a CallEventDataFile and a list of typed records, and reads on after damage."""
        inside = self.wrappers.get(SEQUENCE)
        if inside is None:
            return
        records = [each for each in self.layouts.values() if each.tag != SEQUENCE]
        is_typed = all(each.tag < SEQUENCE and 0 in each.structure.by_tag for each in records)
        is_typed = is_typed and not any(each.inner for each in records)
        if records and is_typed and inside in ({}, {1: {}}):
            del self.wrappers[SEQUENCE]
            self.layouts = {each.name: each for each in records}

    def _add_items(self, name: str, found: Resolved, depth: int) -> None:
        item = self._builder.item(found)
        name = item.names[0][0].lower() + item.names[0][1:] if item.names else name
        # A wrapper inside a list is rare, and would make the list's other items look like its own.
        self.add(name, item, {}, depth + 1)

    def _add_record(self, name: str, found: Resolved, tags: list[int], own: Structure) -> None:
        is_bare = not found.tags and len(tags) == 1
        twin = known.standard_twin(name, None if is_bare else tags[0], own)
        outer = tags[:1]
        if twin is not None:
            own = known.completed(own, twin.structure)
            if is_bare:  # The schema leaves out the CHOICE that gives it its tag.
                name, outer = twin.name, [twin.tag, *outer]
        layout = Layout(name, outer, tags[1:], known.with_volumes(own), twin.number if twin else -1)
        layout.is_understood = known.is_understood(layout.structure)
        for amount in known.overlooked(layout.structure):
            cause = "it is no INTEGER, or not in the record or its one list of containers"
            self._builder.note(found.home, amount, f"`usage` does not total {amount}: {cause}")
        self._keep(name, found, layout)

    def _adds_call_modules(self, found: Resolved, tags: list[int]) -> bool:
        """Ericsson's record is a choice of call modules and a list of events. Each module is a type."""
        members = list(self._builder.members(found))
        if not 0 < len(members) <= 2 or members[0][1].kind != "CHOICE" or members[0][1].tags:
            return False
        modules = list(self._builder.members(members[0][1]))
        if not any(node["name"] == "mSOriginating" for node, _ in modules):
            return False
        events = ericsson.EVENTS
        if len(members) == 2 and isinstance(listed := self._builder.type(members[1][1]), ListOf):
            events = Field(SEQUENCE, members[1][0]["name"], listed)
        for node, module in modules:
            own, name = self._builder.type(module), node["name"]
            if isinstance(own, Structure) and module.tags:
                model = ericsson.SCHEMA.by_name.get(name)
                fields = [*known.as_ericssons(own, model.structure if model else None), events]
                fields += [ericsson.START] if "timeForStartOfCharge" in own.by_name else []
                structure = Structure(own.label, fields)
                self._keep(name, module, CallModule(name, tags[:1], module.tags[0][0], structure))
        return True

    def _keep(self, name: str, found: Resolved, layout: Layout) -> None:
        """Two records of one name, as from two vendors, are told apart by a number."""
        name, count = spelt(name), 1
        layout.name = name
        while (other := self.layouts.get(layout.name)) is not None:
            if self._sources[layout.name] == id(found.node) and other.inner == layout.inner:
                other.outer = list(dict.fromkeys([*other.outer, *layout.outer]))
                return
            count += 1
            layout.name = f"{name}-{count}"
        self.layouts[layout.name] = layout
        self._sources[layout.name] = id(found.node)

    def _lists_in(self, found: Resolved) -> dict[str, Resolved]:
        """The lists of records by name, if this type is a file. Its names must say so."""
        names = self._member_names(found)
        if not _FILE.search(" ".join([*found.names, *names])) or names & _OF_ONE_RECORD:
            return {}
        lists = [
            (spelt(node["name"]), member, self._builder.item(member))
            for node, member in self._builder.members(found)
            if member.kind.endswith(" OF")
        ]
        for wanted in (("CHOICE",), ("SET", "SEQUENCE")):
            for name, member, record in lists:
                if record.kind in wanted and _RECORDS.search(" ".join([name, *member.names])):
                    return {name: each for name, each, item in lists if item.node is record.node}
        return {}

    def _member_names(self, found: Resolved) -> set[str]:
        if found.kind not in ("SET", "SEQUENCE"):
            return set()
        return {known.squeezed(node["name"]) for node, _ in self._builder.members(found)}


def _add_path(wrappers: Wrappers, tags: list[int]) -> None:
    for tag in tags:
        wrappers = wrappers.setdefault(tag, {})
