"""Takes records out of the elements that hold many: composites, batches and a schema's file types.

A record that was inside one has its path as `_within`, such as `[APPLICATION 1]#2.[APPLICATION 3]`
for the second batch of a file. What a wrapper holds beside its list becomes a record with the
wrapper's tag, and a path that ends in `.own`. With these, `Rewrapper` puts it all back.
"""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from celltally.errors import Malformed
from celltally.records import kept_elements, values
from celltally.records.layouts import SEQUENCE, Schema, Wrappers
from celltally.records.tables import ericsson
from celltally.toolbox.files.record_start import MAX_RECORD_READ
from celltally.toolbox.files.scanner import Found
from celltally.wire import ber

OWN = "own"
TAP3, NRTRDE = "TAP3", "NRTRDE"  # The GSMA's formats for roaming: TD.57 and TD.35.

_BATCH = ber.APPLICATION + 1
_FORMATS = {  # By the tags of the file's one element and of its first member.
    (_BATCH, ber.APPLICATION + 4): TAP3,
    (ber.APPLICATION + 2, ber.APPLICATION + 196): TAP3,  # A notification, which has no events.
    (_BATCH, ber.APPLICATION + 41): NRTRDE,
    (_BATCH, ber.APPLICATION + 37): NRTRDE,
}
_EVENTS: dict[str, Wrappers] = {
    TAP3: {_BATCH: {ber.APPLICATION + 3: {}}},
    NRTRDE: {_BATCH: {ber.APPLICATION + 2: {}}},
}
_PADDING = (0, 0xFF)
_MAX_OWN = 1 << 16


@dataclass
class _Open:
    """A wrapper that the reading is in."""

    tag: int
    inside: Wrappers
    end: int  # -1 for an indefinite length.
    path: str


class Unwrapper:
    """The opener of one file's wrappers."""

    def __init__(self, schema: Schema | None) -> None:
        self.offset = 0  # Of the element that is being read.
        self._known: Wrappers = {} if schema is None else schema.wrappers
        self._first_octets = {ber.identifier(tag, True)[0] for tag in self._known} | {0xA1, 0x61, 0x62}  # fmt: skip
        self._count = 0

    def of_file(self, head: bytes) -> Wrappers:
        """The wrappers to open if the whole file is one. It may be too long for a record."""
        tag, member, length = _tags(head)
        if tag in self._known:
            return self._known if self._known[tag] or tag >= ber.UNIVERSAL else {}
        if tag == member == SEQUENCE and length > MAX_RECORD_READ:
            return {SEQUENCE: {}}
        return _EVENTS.get(_FORMATS.get((tag, member), ""), {})

    def opened(self, batch: list[Found]) -> list[Found]:
        """The batch with the records of each wrapper in its place. They share its index."""
        firsts = self._first_octets
        if firsts.isdisjoint([found.record[0] for found in batch]):
            return batch
        return [
            part
            for found in batch
            for part in (self._parts(found) if found.record[0] in firsts else (found,))
        ]

    def records(self, head: bytes, read: Callable[[int], bytes], top: Wrappers) -> Iterator[Found]:
        """Raises Malformed at the first damage, since nothing marks where a record begins."""
        format = _FORMATS.get(_tags(head)[:2], "")
        for index, (offset, within, record) in enumerate(self._elements(read, top), 1):
            found = Found(index, offset, record, None)
            found.within, found.format = within, format
            yield found

    def _parts(self, found: Found) -> list[Found]:
        record = found.record
        if found.within:
            return [found]
        tag = _tags(record)[0]
        top = self._known if tag in self._known else self.of_file(record)
        try:
            if not top and tag == ericsson.COMPOSITE and _holds_ericsson(record):
                top = {tag: {}}
            parts = list(self.records(record, io.BytesIO(record).read, top)) if top else []
        except Malformed:
            parts = []
        for part in parts:
            part.index, part.offset = found.index, found.offset + part.offset
            part.release, part.header = found.release, found.header
        return parts or [found]

    def _elements(
        self, read: Callable[[int], bytes], top: Wrappers
    ) -> Iterator[tuple[int, str, bytes]]:
        """Each record's offset, path and octets."""
        data, at, base, is_over = b"", 0, 0, False
        stack: list[_Open] = []
        own, own_offset = b"", 0
        while True:
            if not is_over and len(data) - at < MAX_RECORD_READ:
                more = read(2 * MAX_RECORD_READ)
                data, at, base, is_over = data[at:] + more, 0, base + at, not more
            self.offset = offset = base + at
            holder = stack[-1] if stack else None
            if holder is None and (at == len(data) or data[at] in _PADDING):
                if is_over and at == len(data):
                    return
                at = len(data) - len(data[at:].lstrip(b"\x00\xff"))
                continue
            is_closed = holder is not None and (
                offset == holder.end or (holder.end < 0 and data[at : at + 2] == b"\0\0")
            )
            if not is_closed and at == len(data):
                raise Malformed("the file is cut short")
            inside = top if holder is None else holder.inside
            tag, start, length = (-1, at, 0) if is_closed else ber.header(data, at, len(data))
            opens = tag in inside and bool(length and data[at] & ber.CONSTRUCTED)
            is_own = holder is not None and not (is_closed or opens)
            is_own = is_own and bool(inside or not data[at] & ber.CONSTRUCTED)
            if holder is not None and own and (not is_own or len(own) > _MAX_OWN):
                whole = ber.tlv(ber.identifier(holder.tag, True), own)
                yield own_offset, f"{holder.path}.{OWN}", whole
                own = b""
            if is_closed:
                at += 2 if stack.pop().end < 0 else 0
                continue
            if holder is not None and 0 <= holder.end < base + start + length:
                raise Malformed("an element runs past the end of the one that holds it")
            if opens:
                step = f"[{ber.tag_name(tag)}]"
                self._count += holder is None
                path = f"{step}#{self._count}" if holder is None else f"{holder.path}.{step}"
                stack.append(_Open(tag, inside[tag], -1 if length < 0 else base + start + length, path))  # fmt: skip
                at = start
                continue
            following = ber.element(data, at, min(len(data), at + MAX_RECORD_READ))[3]
            if is_own:
                own_offset = own_offset if own else offset
                own += data[at:following]
            elif data[at] & ber.CONSTRUCTED:
                yield offset, "" if holder is None else holder.path, data[at:following]
            else:
                raise Malformed("what stands here is not a record")
            at = following


class Rewrapper:
    """Puts records back inside the wrappers that their `_within` names."""

    def __init__(self) -> None:
        self._open: list[tuple[str, bytes, bytearray]] = []  # Step, identifier and content.

    def add(self, record: bytes, within: object) -> bytes:
        """Returns the wrapper that this record is the first not to belong to, if there is one."""
        if not isinstance(within, str) or within.count(".") >= ber.MAX_DEPTH:
            raise Malformed(f"_within: {within!r} should be a path of tags, such as [1]#1")
        steps = within.removesuffix(f".{OWN}").split(".")
        tags = [kept_elements.tag_of(step.partition("#")[0]) for step in steps]
        shared = 0
        while shared < min(len(steps), len(self._open)) and steps[shared] == self._open[shared][0]:
            shared += 1
        finished = self.close(shared)
        for step, tag in zip(steps[shared:], tags[shared:], strict=True):
            self._open.append((step, ber.identifier(tag, True), bytearray()))
        _, start, end, _ = ber.element(record, 0, len(record))
        self._open[-1][2].extend(record[start:end] if within.endswith(OWN) else record)
        return finished

    def close(self, depth: int = 0) -> bytes:
        """Close the wrappers below this depth. Returns the outermost, if it was one of them."""
        while len(self._open) > depth:
            _, identifier, content = self._open.pop()
            whole = ber.tlv(identifier, bytes(content))
            if not self._open:
                return whole
            self._open[-1][2].extend(whole)
        return b""


def _tags(head: bytes) -> tuple[int, int, int]:
    """The tags of the first element and of its first member, and the former's length."""
    try:
        tag, start, length = ber.header(head, 0, len(head))
        if head[0] & ber.CONSTRUCTED:
            return tag, ber.header(head, start, len(head))[0], length
    except Malformed:
        pass
    return -1, -1, -1


def _holds_ericsson(record: bytes) -> bool:
    _, start, end, _ = ber.element(record, 0, len(record))
    if start == end or not record[start] & ber.CONSTRUCTED:
        return False
    return values.is_ericsson(record[start : ber.element(record, start, end)[3]])
