# Kernel: compiled by mypyc.
"""What tables are made of: fields, their bindings to AVPs, and the types that hold fields."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from celltally.errors import Malformed
from celltally.records import json_text, means
from celltally.records.types import NO_TAG, Bits, Kept, Kepts, Type, from_hex, keep_as_written
from celltally.wire import ber
from celltally.wire.diameter import Avp, Avps

# A field's traits, which combine with `|`. Those that only a reader needs are in `means`.
# First, how much it is needed:
REQUIRED: Final = 1 << 0  # By the ASN.1. A blank stands in if the node never sent it.
MANDATORY: Final = 1 << 1  # Category M: a request without it is refused.
PROVISIONABLE: Final = 1 << 2  # Categories OM and OC: an operator may switch it off.
VITAL: Final = 1 << 3  # A bad value would falsify the bill, so its request is refused.
# Which request of a session fills it. Unless marked, the record's first that has it:
IDENTITY: Final = 1 << 4  # Another value means another bearer, and so another record.
APPENDED: Final = 1 << 5  # A list that every request adds to.
AT_CLOSING: Final = 1 << 6
FIRST_RECORD_ONLY: Final = 1 << 7
NODE_ADDRESSES: Final = 1 << 8  # Gains each new address; NODE_TYPES keeps in step.
NODE_TYPES: Final = 1 << 9
# What it means to the CDF and to the books:
TRAFFIC: Final = 1 << 10 | APPENDED
SERVICE_DATA: Final = 1 << 11 | APPENDED  # The octets of TRAFFIC again, by rating group.
UPLINK: Final = 1 << 12 | VITAL
DOWNLINK: Final = 1 << 13 | VITAL
CLOCK: Final = 1 << 14  # Tells when the request was made.
# What the CDF fills in:
RECORD_TYPE: Final = 1 << 15 | REQUIRED
OPENING_TIME: Final = 1 << 16 | REQUIRED | means.OPENED
DURATION: Final = 1 << 17 | REQUIRED | means.SECONDS
CLOSING_CAUSE: Final = 1 << 18 | REQUIRED | means.CAUSE
RECORD_SEQUENCE: Final = 1 << 19
LOCAL_SEQUENCE: Final = 1 << 20
RECORDING_NODE: Final = 1 << 21
RECORD_TIME: Final = 1 << 22
RETRANSMISSION: Final = 1 << 23
# In IMS, where one AVP means something else in each kind of request:
FROM_START: Final = 1 << 24  # Or from an event.
FROM_STOP: Final = 1 << 25
NEEDS_SDP: Final = 1 << 26  # Only a request with a session description fills it.
LOST_REQUESTS: Final = 1 << 27  # The CDF says here which requests never came.

UNTAGGED: Final = -1  # For a member that goes by its type's own tag.

EXTRA: Final = "_extra"  # In a value to encode: whole elements that the table has no field for.
TWICE: Final = " occurs twice"

_LOW_TAGS: Final = 0x80

_scopes: Final[dict[tuple[str, ...], list[Avp]]] = {}


class Bind:
    """Where a field comes from: a path of AVPs, from the request or from the enclosing group.

    `convert` makes the content from the last AVP's data. `combine` makes it from the whole
    group in which that AVP stands. Either gives None for "leave the field out".
    """

    def __init__(
        self,
        *path: Avp,
        convert: Callable[[bytes], bytes | None] | None = None,
        combine: Callable[[Avps], bytes | None] | None = None,
        member: Avp | None = None,
        default: bytes | None = None,
        otherwise: Bind | None = None,
        note: str = "",
    ) -> None:
        self.avp = path[-1]
        # Equal paths share one list, so that they can be compared by identity.
        self.scope = _scopes.setdefault(tuple([avp.key for avp in path[:-1]]), list(path[:-1]))
        self.convert = convert
        self.combine = combine
        self.member = member  # Take this AVP from inside the one that the path ends with.
        self.default = default
        self.otherwise = otherwise
        self.note = note


class Field:
    """One row of a table: a member's tag, name and type, the AVP that fills it, and its traits.

    `inner` has the tags that stand between an EXPLICIT tag and the content. `otherwise` is a
    primitive type that some vendors write in place of a constructed one.
    """

    def __init__(
        self,
        tag: int,
        name: str,
        type: Type,
        bind: Bind | None = None,
        traits: int = 0,
        applies_to: tuple[int, ...] = (),
        inner: tuple[int, ...] = (),
        otherwise: Type | None = None,
    ) -> None:
        self.tag = tag
        self.name = name
        self.type = type
        self.bind = bind
        self.traits = traits
        self.applies_to = applies_to  # Monitoring types; none means all.
        self.inner = inner
        self.otherwise = otherwise
        is_constructed = type.constructed or bool(inner)
        self.identifier = (
            type.identifier if tag == UNTAGGED else ber.identifier(tag, is_constructed)
        )
        self.tags = type.tags if tag == UNTAGGED else [tag]
        self.is_bare_choice = not self.identifier
        self.is_simple = not (self.is_bare_choice or inner) and otherwise is None
        self.key = json_text.key(name)
        self.is_shown = True  # If not, it is checked like any other, and left out.

    def at(self, tag: int) -> Field:
        """The same field under the tag that another record gives it."""
        return Field(tag, self.name, self.type, self.bind, self.traits, self.applies_to)

    def retyped(self, type: Type, traits: int, otherwise: Type | None) -> Field:
        return Field(self.tag, self.name, type, None, traits, (), self.inner, otherwise)

    def has(self, traits: int) -> bool:
        return self.traits & traits == traits

    def wrap(self, content: bytes) -> bytes:
        return ber.tlv(self.identifier, content) if self.identifier else content

    def read(self, data: bytes, at: int, limit: int, kept: Kepts) -> object:
        """The value of the element that begins at `at`."""
        out = BytesWriter()
        self.transcribe(data, at, limit, out, kept)
        return json_text.parsed(out)

    def transcribe(self, data: bytes, at: i64, limit: i64, out: BytesWriter, kept: Kepts) -> None:
        """Write the JSON of the element that begins at `at`."""
        _, start, end, following = _locate(data, at, limit)
        if self.is_bare_choice:
            _transcribe(self.type, data, at, at, following, following, out, kept)
            return
        mark = len(kept)
        otherwise = self.otherwise
        if otherwise is not None and not data[at] & ber.CONSTRUCTED:
            _transcribe(otherwise, data, at, start, end, following, out, kept)
            if len(kept) == mark:
                keep_as_written(kept)
            return
        for tag in self.inner:
            if not (data[at] & ber.CONSTRUCTED and _is_one_element(data, start, end, tag)):
                keep_as_written(kept)  # The schema forgot to say IMPLICIT.
                break
            at = start
            _, start, end, following = _locate(data, at, end)
        _transcribe(self.type, data, at, start, end, following, out, kept)
        while mark < len(kept):
            if not kept[mark].path:
                kept[mark].element = b""  # For the holder to fill in, with all its tags.
            mark += 1

    def write(self, value: object) -> bytes:
        """The whole element for a value."""
        if isinstance(value, Verbatim):
            return value.element
        if self.otherwise is not None and isinstance(value, int):
            return ber.tlv(ber.identifier(self.tag, False), self.otherwise.encode(value))
        content = self.type.encode(value)
        is_constructed = self.type.constructed
        for tag in self.inner[::-1]:
            content = ber.tlv(ber.identifier(tag, is_constructed), content)
            is_constructed = True
        return self.wrap(content)


class Verbatim:
    """A whole element, which stands in for a value and is written as it is."""

    def __init__(self, element: bytes) -> None:
        self.element = element


class Structure(Type):
    """A SEQUENCE or a SET. Members are read in any order, and written in the table's.

    `is_listed_at_will` marks one that some records and releases hold alone and others in a list.
    Vendors mix these up, so a list of one is read as the one, and the reverse.
    """

    def __init__(
        self, name: str, fields: list[Field], is_set: bool = False, is_listed_at_will: bool = False
    ) -> None:
        super().__init__(name, 17 if is_set else 16, constructed=True)
        self.fields = fields
        self.is_listed_at_will = is_listed_at_will
        self.bound = [field for field in fields if field.bind is not None]
        self.by_name = {field.name: field for field in fields}
        self.by_tag = {tag: field for field in fields for tag in field.tags}
        self._by_low_tag = [self.by_tag.get(tag) for tag in range(_LOW_TAGS)]

    def tag_of(self, traits: int) -> int:
        """The tag of the field with these traits, or -1."""
        for field in self.fields:
            if field.has(traits):
                return field.tag
        return -1

    def tags_of(self, traits: int) -> list[int]:
        return [field.tag for field in self.fields if field.has(traits)]

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if self.is_listed_at_will and start < end and data[start] == self.identifier[0]:
            _, first, last, following = ber.element(data, start, end)
            if following < end:
                raise Malformed(f"a list stands where one {self.label} should")
            keep_as_written(kept)
            start, end = first, last
        begin: i64 = len(out)
        self.transcribe_members(data, start, end, out, kept, None)
        json_text.enclose(out, begin, b"{}")

    def decode_members(self, content: bytes, kept: Kepts) -> dict[str, object]:
        return self.read_into({}, content, 0, len(content), kept)

    def read_into(
        self, values: dict[str, object], data: bytes, at: int, limit: int, kept: Kepts
    ) -> dict[str, object]:
        out = BytesWriter()
        self.transcribe_members(data, at, limit, out, kept, set(values) or None)
        json_text.enclose(out, 0, b"{}")
        values.update(json_text.parsed(out))
        return values

    def transcribe_members(
        self, data: bytes, at: i64, limit: i64, out: BytesWriter, kept: Kepts, seen: set[str] | None
    ) -> None:
        """Write each member after a comma. `seen` names any that the object has already."""
        first = at
        highest: i64 = -1  # While tags rise, none can be a repeat.
        while at < limit:
            tag, start, end, following = _locate(data, at, limit)
            field = self._by_low_tag[tag] if tag < _LOW_TAGS else self.by_tag.get(tag)
            mark: i64 = len(kept)
            if field is not None and field.tag <= highest and seen is None:
                seen = self._names(data, first, at)
            if field is None:
                kept.append(Kept("", data[at:following], ""))
            elif seen is not None and field.tag <= highest and field.name in seen:
                kept.append(Kept("", data[at:following], field.name + TWICE))
            else:
                begin: i64 = len(out)
                out.write(field.key)
                if field.is_simple:
                    _transcribe(field.type, data, at, start, end, following, out, kept)
                else:
                    field.transcribe(data, at, limit, out, kept)
                if not field.is_shown:
                    out.truncate(begin)
                if field.tag > highest:
                    highest = field.tag
                if seen is not None:
                    seen.add(field.name)
            if len(kept) > mark:
                _extend_paths(kept, mark, f"[{ber.tag_name(tag)}]", data[at:following])
            at = following

    def _names(self, data: bytes, at: i64, limit: i64) -> set[str] | None:
        """Those of the members between `at` and `limit`, or None if there are none."""
        names: set[str] | None = None
        while at < limit:
            tag, _, _, at = _locate(data, at, limit)
            if (field := self.by_tag.get(tag)) is not None:
                names = names or set()
                names.add(field.name)
        return names

    def encode(self, value: object) -> bytes:
        if not isinstance(value, dict):
            raise Malformed(f"{value!r} should be an object")
        for name in value:
            if name not in self.by_name and name != EXTRA and value[name] is not None:
                hint = _did_you_mean(str(name), list(self.by_name))
                raise Malformed(f"{name}: {self.label} has no such field{hint}")
        parts: list[bytes] = []
        for field in self.fields:
            member = value.get(field.name)
            try:
                if member is not None:
                    parts.append(field.write(member))
            except Malformed as error:
                raise Malformed(f"{field.name}: {error}") from None
        if EXTRA in value:
            _insert_by_tag(parts, value[EXTRA])
        return b"".join(parts)


class Positional(Structure):
    """A SEQUENCE in which a tag alone does not tell the member, so that its place must."""

    def transcribe_members(
        self, data: bytes, at: i64, limit: i64, out: BytesWriter, kept: Kepts, seen: set[str] | None
    ) -> None:
        first = 0
        while at < limit:
            tag, _, _, following = _locate(data, at, limit)
            mark = len(kept)
            for place in range(first, len(self.fields)):
                field = self.fields[place]
                if tag in field.tags or not field.tags:
                    out.write(field.key)
                    field.transcribe(data, at, limit, out, kept)
                    first = place + 1
                    break
            else:
                kept.append(Kept("", data[at:following], ""))
            _extend_paths(kept, mark, f"[{ber.tag_name(tag)}]", data[at:following])
            at = following


class Choice(Structure):
    """A CHOICE. Its value is an object with one member."""

    def __init__(self, name: str, fields: list[Field]) -> None:
        super().__init__(name, fields)
        self.identifier = b""
        self.tags = list(self.by_tag)


class ListOf(Type):
    """A SEQUENCE OF. Its value is a list, even where a vendor wrote one item in its place.

    `each` gives the items tags other than their type's own.
    """

    def __init__(self, item: Type, each: Field | None = None) -> None:
        super().__init__(f"list of {item.label}", 16, constructed=True)
        self.item = item
        self.each = each or Field(UNTAGGED, "", item)
        self._may_be_one = isinstance(item, Structure) and item.is_listed_at_will
        self._holds_structures = self.each.identifier in (b"\x30", b"\x31")

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        is_one = self._holds_structures and start < end and data[start] >= 0x80
        if is_one and self._transcribes_one(data, start, end, out, kept):
            return
        begin: i64 = len(out)
        each, at = self.each, start
        count: i64 = 0
        while at < end:
            _, first, last, following = _locate(data, at, end)
            mark: i64 = len(kept)
            out.append(json_text.COMMA)
            if each.is_simple:
                _transcribe(each.type, data, at, first, last, following, out, kept)
            else:
                each.transcribe(data, at, end, out, kept)
            if len(kept) > mark:
                _extend_paths(kept, mark, str(count), data[at:following])
            at = following
            count += 1
        json_text.enclose(out, begin, b"[]")

    def _transcribes_one(
        self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts
    ) -> bool:
        """Write the content as the list's one item, if it reads as such."""
        mark = len(kept)
        one = self.item.read(data, start, end, kept)
        if self._may_be_one or (one and not any(item.reason for item in kept[mark:])):
            _extend_paths(kept, mark, "0", b"")
            keep_as_written(kept)
            json_text.value(out, [one])
            return True
        del kept[mark:]
        return False

    def transcribe_plain(self, data: bytes, start: i64, end: i64, out: BytesWriter) -> None:
        if self.item.constructed or start == end:
            super().transcribe_plain(data, start, end, out)
        json_text.value(out, [self.item.read(data, start, end, [])])

    def encode(self, value: object) -> bytes:
        if not isinstance(value, list):
            raise Malformed(f"{value!r} should be a list")
        parts: list[bytes] = []
        for item in value:
            try:
                parts.append(self.each.write(item))
            except Malformed as error:
                raise Malformed(f"item {len(parts)}: {error}") from None
        return b"".join(parts)


class ExtensionValue(Type):
    """The open type in a ManagementExtension: ours by its fields, anyone else's as hex.

    Ours is an OCTET STRING round a [PRIVATE 32473] element. It names itself in this way
    because its object identifier is a setting, which the reader of a file cannot know.
    """

    def __init__(self, payload: Structure) -> None:
        super().__init__("any value", NO_TAG, constructed=True)
        self.payload = payload
        self._mark = ber.identifier(ber.PRIVATE + 32473, True)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        content = data[start:end]
        if content.startswith(b"\x04"):
            _, start, end, _ = ber.element(content, 0, len(content))
            if content[start:end].startswith(self._mark):
                _, start, end, _ = ber.element(content, start, end)
                self.payload.transcribe(content, start, end, out, kept)
                return
        json_text.hex_text(out, content, 0, len(content))

    def encode(self, value: object) -> bytes:
        return self.pack(self.payload.encode(value)) if isinstance(value, dict) else from_hex(value)

    def pack(self, payload: bytes) -> bytes:
        return ber.tlv(b"\x04", ber.tlv(self._mark, payload))


def _is_one_element(data: bytes, start: int, end: int, tag: int) -> bool:
    try:
        found, _, _, following = ber.element(data, start, end)
    except Malformed:
        return False
    return found == tag and following == end


def _locate(data: bytes, at: i64, limit: i64) -> tuple[i64, i64, i64, i64]:
    """`ber.element` in native integers, with a short cut for the headers that CDRs mostly have."""
    if at + 3 <= limit:
        first: i64 = data[at]
        tag = first & 0x1F
        start = at + 2
        if tag == 0x1F:
            tag = data[at + 1]
            start += 1
        length: i64 = data[start - 1]
        if (first & 0xC0 == 0x80 or first == 0x30) and tag | length < 0x80:
            end = start + length
            if end <= limit:
                return tag + ber.UNIVERSAL if first == 0x30 else tag, start, end, end
    found = ber.element(data, at, limit)
    return found[0], found[1], found[2], found[3]


def _transcribe(
    type: Type,
    data: bytes,
    at: i64,
    start: i64,
    end: i64,
    following: i64,
    out: BytesWriter,
    kept: Kepts,
) -> None:
    """Write an element's value. One that does not fit its type is given as hex, and kept."""
    mark: i64 = len(kept)
    begin: i64 = len(out)
    try:
        if start == at or type.constructed == (data[at] & ber.CONSTRUCTED != 0):
            type.transcribe(data, start, end, out, kept)
        elif type.constructed:
            type.transcribe_plain(data, start, end, out)
            keep_as_written(kept)
        else:
            content = _segments(data[start:end], isinstance(type, Bits))
            type.transcribe(content, 0, len(content), out, kept)
    except Malformed as error:
        del kept[mark:]
        kept.append(Kept("", data[at:following], str(error)))
        out.truncate(begin)
        json_text.hex_text(out, data, start, end)


def _segments(content: bytes, of_bits: bool) -> bytes:
    """Join a string that was written in pieces (X.690 8.6.4 and 8.7.3)."""
    pieces: list[bytes] = []
    for piece in ber.split(content):
        if piece[0] >= ber.CONSTRUCTED:
            raise Malformed("a structure stands where a plain value should")
        pieces.append(piece[ber.header(piece, 0, len(piece))[1] :])
    if of_bits and pieces:  # Each piece begins with its count of unused bits.
        pieces = [pieces[-1][:1]] + [piece[1:] for piece in pieces]
    return b"".join(pieces)


def _extend_paths(kept: Kepts, mark: int, step: str, element: bytes) -> None:
    for item in kept[mark:]:
        item.path = f"{step}.{item.path}" if item.path else step
        item.element = item.element or element


def _insert_by_tag(parts: list[bytes], extra: object) -> None:
    """In a SEQUENCE the order matters, and vendors' fields keep to that of the tags."""
    if not isinstance(extra, list) or not all(isinstance(item, Verbatim) for item in extra):
        raise Malformed(f"{EXTRA}: there is no such field")
    for item in extra:
        tag = _order(item.element)
        at = len(parts)
        while at and _order(parts[at - 1]) > tag >= 0:
            at -= 1
        parts.insert(at, item.element)


def _order(element: bytes) -> int:
    tag = ber.header(element, 0, len(element))[0] if element else -1
    return -1 if ber.UNIVERSAL <= tag < ber.PRIVATE else tag


def _did_you_mean(name: str, names: list[str]) -> str:
    from difflib import get_close_matches

    close = get_close_matches(name, names, 1)
    return f" (did you mean {close[0]}?)" if close else ""
