# Kernel: compiled by mypyc.
"""A record that keeps its fields in blocks, one for each service, as the CHF record does.

A session merges requests field by field. So the members of each block are spread among the
record's own fields, under keys of their own, and are put back when the record is assembled.
"""

from __future__ import annotations

from typing import Final

from librt.strings import BytesWriter

from celltally.errors import Malformed
from celltally.records import means, schema
from celltally.records.record_type import Amount, Containers, RecordType
from celltally.records.schema import Field, ListOf, Structure
from celltally.records.types import Enumerated
from celltally.wire import ber

_KEYS_IN_BLOCK: Final = 1000


def key_of(block: int, member: int) -> int:
    """The key of a block's member among a record's contents, from the two tags."""
    return block * _KEYS_IN_BLOCK + member


def item_of(field: Field) -> Structure:
    """The structure that a field holds, alone or in a list."""
    type = field.type.item if isinstance(field.type, ListOf) else field.type
    assert isinstance(type, Structure)
    return type


class BlockContainers(Containers):
    """A list of containers that may be in groups, and may give a total in place of a direction."""

    def __init__(self, field: Field) -> None:
        super().__init__(field)
        item = item_of(field)
        self._nested = item.tag_of(means.NESTED)
        if self._nested >= 0:
            item = item_of(item.by_tag[self._nested])
        self._uplink = item.tag_of(schema.UPLINK)
        self._downlink = item.tag_of(schema.DOWNLINK)
        self._total = item.tag_of(means.TOTAL)

    def measure(self, data: bytes, at: int, limit: int, amount: Amount) -> int:
        if self._nested < 0:
            return self._measure_list(data, at, limit, amount)
        count = 0
        while at < limit:
            _, member, last, at = ber.element(data, at, limit)
            while member < last:
                tag, start, end, member = ber.element(data, member, last)
                if tag == self._nested:
                    count += self._measure_list(data, start, end, amount)
        return count

    def _measure_list(self, data: bytes, at: int, limit: int, amount: Amount) -> int:
        count = 0
        while at < limit:
            _, member, last, at = ber.element(data, at, limit)
            count += 1
            uplink = downlink = total = -1
            while member < last:
                tag, start, end, member = ber.element(data, member, last)
                if end - start > 64:
                    continue
                if tag == self._uplink:
                    uplink = ber.unsigned(data, start, end)
                elif tag == self._downlink:
                    downlink = ber.unsigned(data, start, end)
                elif tag == self._total:
                    total = ber.unsigned(data, start, end)
            if uplink < 0:
                uplink = max(total - downlink, 0) if downlink >= 0 else 0
            # The books have two columns, and must balance octets of no known direction too.
            if downlink < 0 or uplink + downlink == 0:
                downlink = max(total - uplink, 0)
            if self.is_service_data:
                amount.service_uplink += uplink
                amount.service_downlink += downlink
            else:
                amount.uplink += uplink
                amount.downlink += downlink
        return count


class BlockRecordType(RecordType):
    """A record type whose `flat` table has each block's members, named `block.member`."""

    def __init__(
        self, name: str, *, number: int, tag: int, title: str, fields: list[Field]
    ) -> None:
        flat: list[Field] = []
        for field in fields:
            flat += _members(field) if field.has(means.BLOCK) else [field]
        super().__init__(name, number=number, tag=tag, title=title, fields=flat)
        self.structure = Structure(name, fields, is_set=True)
        self.blocks = {field.tag: item_of(field) for field in fields if field.has(means.BLOCK)}
        self.containers = [BlockContainers(self.flat.by_tag[old.tag]) for old in self.containers]
        self._required = {tag: b.tags_of(schema.REQUIRED) for tag, b in self.blocks.items()}

    def lacking(self, contents: dict[int, bytes]) -> list[str]:
        """The required members that its blocks lack. `assemble` puts a blank for each."""
        return [
            self.blocks[block].by_tag[tag].name
            for block in sorted({key // _KEYS_IN_BLOCK for key in contents if key > _KEYS_IN_BLOCK})
            for tag in self._required[block]
            if key_of(block, tag) not in contents
        ]

    def assemble(self, contents: dict[int, bytes]) -> bytes:
        blocks: dict[int, dict[int, bytes]] = {}
        own: dict[int, bytes] = {}
        for key, content in contents.items():
            if key < _KEYS_IN_BLOCK:
                if key in self.structure.by_tag:
                    own[key] = content
                continue
            members = blocks.get(key // _KEYS_IN_BLOCK)
            if members is None:
                members = blocks[key // _KEYS_IN_BLOCK] = {}
            members[key % _KEYS_IN_BLOCK] = content
        for tag, members in blocks.items():
            block = self.blocks[tag]
            for required in self._required[tag]:
                if required not in members:
                    type = block.by_tag[required].type
                    members[required] = b"\0" if isinstance(type, Enumerated) else type.blank()
            own[tag] = joined(block, members)
        return ber.tlv(self.identifier, joined(self.structure, own))

    def spread(self, contents: dict[int, bytes]) -> dict[int, bytes]:
        flat = dict(contents)
        for block in self.blocks:
            content = flat.pop(block, b"")
            at = 0
            try:
                while at < len(content):
                    tag, start, end, at = ber.element(content, at, len(content))
                    flat[key_of(block, tag)] = content[start:end]
            except Malformed:
                continue
        return flat

    def split(self, key: int, content: bytes) -> list[bytes]:
        """A group of several containers becomes a group for each."""
        group = item_of(self.flat.by_tag[key])
        nested = group.by_tag.get(group.tag_of(means.NESTED))
        if nested is None:
            return ber.split(content)
        pieces: list[bytes] = []
        for item in ber.split(content):
            members = members_of(item)
            for container in ber.split(members[nested.tag]):
                members[nested.tag] = container
                pieces.append(group.untagged(joined(group, members)))
        return pieces

    def measure(self, record: bytes, amount: Amount) -> None:
        contents = self.spread(members_of(record))
        for containers in self.containers:
            content = contents.get(containers.tag, b"")
            try:
                containers.measure(content, 0, len(content), amount)
            except Malformed:
                continue


def joined(structure: Structure, members: dict[int, bytes]) -> bytes:
    """A structure's content, from its members' contents by tag."""
    out = BytesWriter()
    for tag in sorted(members):
        ber.write(out, structure.by_tag[tag].identifier, members[tag])
    return out.getvalue()


def members_of(element: bytes) -> dict[int, bytes]:
    """The contents of a whole element's members, by tag."""
    _, at, limit, _ = ber.element(element, 0, len(element))
    members: dict[int, bytes] = {}
    while at < limit:
        tag, start, end, at = ber.element(element, at, limit)
        members[tag] = element[start:end]
    return members


def _members(block: Field) -> list[Field]:
    return [
        Field(key_of(block.tag, each.tag), f"{block.name}.{each.name}", each.type, None, each.traits)
        for each in item_of(block).fields
    ]  # fmt: skip
