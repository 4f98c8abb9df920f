# Kernel: compiled by mypyc.
"""Waiting records, sorted into the files that they will make.

A file is built as its records come, so closing it is brief and holds up no answers. Nothing here
is durable: the records stay in the store until their file is ready.
"""

from __future__ import annotations

from typing import Final

from librt.strings import BytesWriter
from msgspec import msgpack

from celltally.collector.ledger import key_index, names
from celltally.collector.ledger.bundles import Bundle, identity, record_in
from celltally.records import catalogue
from celltally.records.record_type import Amount, RecordType
from celltally.settings import Settings
from celltally.storage.database import Row
from celltally.toolbox.usage.spans import Span
from celltally.wire import cdr_file
from celltally.wire.cdr_file import CDR_HEADER_SIZE, HEADER_SIZE, Closure
from celltally.wire.release import Release

_CLOCK_SLACK: Final = 60  # Seconds. A file that opened further ahead has no age to go by.
_encode: Final = msgpack.Encoder().encode


class PackedList:
    """A list in MessagePack that is written as its items come, so that its end costs nothing."""

    def __init__(self) -> None:
        self._count = 0
        self._items = BytesWriter()

    def append(self, item: object) -> None:
        packed: bytes = _encode(item)
        self._items.write(packed)
        self._count += 1

    def packed(self) -> bytes:
        return b"\xdd" + self._count.to_bytes(4, "big") + self._items.getvalue()


class _Account:
    """The records in one file that have the same interface, node and recordType."""

    def __init__(self, interface: str, node: str, number: int, release: Release) -> None:
        self.interface = interface
        self.node = node
        self.number = number
        self.amount = Amount()
        self.record_type: RecordType | None = catalogue.BY_NUMBER.get(number)
        self.header_tail = cdr_file.cdr_header_tail(release, catalogue.place(number)[0])


class OpenFile:
    """A file in the making: the records of one stream and one release, from `first_id` to `last_id`."""

    def __init__(self, stream: str, edition: int, first_id: int, opened: int) -> None:
        self.stream = stream
        self.edition = edition
        self.first_id = self.last_id = first_id
        self.opened = self.appended = opened
        self.size = HEADER_SIZE  # At most.
        self.closure = Closure.NORMAL
        self.count = 0
        self.departed = PackedList()  # Of `departures.Departed`.
        self.links = PackedList()  # Of each record's source and part.
        self.span = Span()
        self._keys = BytesWriter()
        self._release = Release.of_edition(edition)
        self._accounts: dict[tuple[str, str, int], _Account] = {}
        self._latest: _Account | None = None
        self._body = BytesWriter()
        self._has_foreign = False

    def add(self, id: int, time: int, entry: Row) -> None:
        interface, node, number, inputs, source, part, _, memo, recorder, sequence = entry
        record = record_in(entry)
        account = self._account(interface, node, number)
        account.amount.count += inputs
        if account.record_type is not None:
            account.record_type.measure(record, account.amount)
        self._body.append(len(record) >> 8)
        self._body.append(len(record) & 0xFF)
        self._body.write(account.header_tail)
        self._body.write(record)
        self.size += CDR_HEADER_SIZE + len(record)
        self.span.add(record)
        digest = identity(source, part, record)
        self.departed.append((id, interface, node, source, part, memo, recorder, sequence, digest))
        self.links.append((source, part))
        if sequence and account.record_type is not None:  # It is one of our own.
            key_index.write_key(self._keys, source)
            names.write_of_record(self._keys, account.record_type, record)
        else:
            self._has_foreign = True
        self.count += 1
        self.last_id, self.appended = id, time

    def keys(self) -> bytes:
        """What `trace` finds it by. Others' records are not read for that, so it reads those."""
        return key_index.ANY if self._has_foreign else self._keys.getvalue()

    def amounts(self) -> dict[tuple[str, str, int], Amount]:
        """By interface, node and recordType."""
        return {name: account.amount for name, account in self._accounts.items()}

    def encode(self, sequence: int, node_address: str) -> bytes:
        header = cdr_file.file_header(
            [self._release],
            self.count,
            len(self._body),
            sequence=sequence,
            closure=self.closure,
            opened=self.opened,
            appended=self.appended,
            node_address=node_address,
        )
        return header + self._body.getvalue()

    def _account(self, interface: str, node: str, number: int) -> _Account:
        found = self._latest
        if found is None or (found.node, found.number, found.interface) != (
            node,
            number,
            interface,
        ):
            found = self._accounts.get((interface, node, number))
            if found is None:
                found = _Account(interface, node, number, self._release)
                self._accounts[interface, node, number] = found
            self._latest = found
        return found


class OpenFiles:
    """The files that are being filled, one for each stream and release, and those that are full."""

    def __init__(self, settings: Settings) -> None:
        self.last_id = 0
        self.open: dict[tuple[str, int], OpenFile] = {}
        self.closed: list[OpenFile] = []  # In the order in which they are to be published.
        self._editions: dict[tuple[str, str, str], int] = {}  # Each sender's latest, by stream.
        self._record_limit: int = settings.files.record_limit
        self._size_limit: int = settings.files.size_limit
        self._age_limit: int = settings.files.age_limit

    def add(self, bundle: Bundle) -> None:
        """Take the next bundle, and close the files that it fills."""
        key = bundle.stream, bundle.edition
        open_file, id, node, interface = self.open.get(key), bundle.first_id(), "", ""
        for entry in bundle.entries:
            size = CDR_HEADER_SIZE + len(record_in(entry))
            if open_file is not None and open_file.size + size > self._size_limit:
                self._close(open_file, Closure.SIZE_LIMIT)
                open_file = None
            if open_file is None:
                open_file = self.open[key] = OpenFile(*key, id, bundle.time)
            open_file.add(id, bundle.time, entry)
            if entry[1] != node or entry[0] != interface:
                interface, node = entry[0], entry[1]
                self._editions[bundle.stream, interface, node] = bundle.edition
            if open_file.count >= self._record_limit:
                self._close(open_file, Closure.COUNT_LIMIT)
                open_file = None
            elif open_file.size >= self._size_limit:
                self._close(open_file, Closure.SIZE_LIMIT)
                open_file = None
            id += 1
        self.last_id = bundle.id

    def close_due(self, now: int, flush: Closure | None) -> None:
        """Close the files that are due though they are not full. With `flush`, that is all."""
        for open_file in list(self.open.values()):
            if self._is_superseded(open_file):
                self._close(open_file, Closure.RELEASE_CHANGE)
            elif not -_CLOCK_SLACK < now - open_file.opened < self._age_limit:
                self._close(open_file, Closure.OPEN_TIME_LIMIT)
            elif flush is not None:
                self._close(open_file, flush)
        if not self.open:
            self._editions.clear()

    def _is_superseded(self, open_file: OpenFile) -> bool:
        """One of its senders has gone on to another release."""
        latest = {self._editions[open_file.stream, key[0], key[1]] for key in open_file.amounts()}
        return latest != {open_file.edition}

    def _close(self, open_file: OpenFile, closure: Closure) -> None:
        open_file.closure = closure
        self.closed.append(self.open.pop((open_file.stream, open_file.edition)))
