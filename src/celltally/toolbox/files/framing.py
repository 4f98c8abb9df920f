"""Finds the records in a file, whichever way it is packed and framed."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from celltally.errors import DataError, Malformed
from celltally.records.layouts import Schema
from celltally.toolbox.files import packing, scanner
from celltally.toolbox.files.bare_numbers import BareNumbers
from celltally.toolbox.files.packing import Stream
from celltally.toolbox.files.scanner import Envelope, Found, Scanner
from celltally.toolbox.files.wrapping import Unwrapper
from celltally.wire import pcap

if TYPE_CHECKING:
    from celltally.charging.ga.transfer import Transfer

HEX = "hex"
CAPTURE = "capture"
FRAMINGS = (scanner.FILE, scanner.HEADERS, scanner.BARE, scanner.WRAPPED, HEX, CAPTURE)

_WRAPPED_BATCH = 256

Report = Callable[[DataError], None]


class Source(NamedTuple):
    """What a message needs in order to name a place in a file."""

    name: str
    unit: str  # Of its offsets.

    def place(self, index: int, offset: int) -> str:
        return f"{self.name}, record {index}, {self.unit} {offset}"


class Damage(DataError):
    """A stretch of a file that gave no record."""

    file: str
    index: int
    offset: int

    @classmethod
    def at(cls, source: Source, index: int, offset: int, cause: str) -> "Damage":
        self = cls(source.place(index, offset), cause, "get the file again for what is missing")
        self.file, self.index, self.offset = source.name, index, offset
        return self


def _ignore(*_: object) -> None:
    pass


@dataclass
class Manner:
    """How files are to be read, and who hears of what they hold beside records.

    Without `for_values`, each record is as the file has it: a composite stays whole.
    Each listener is given the file's name first. `on_stretch` is given the octets that damage
    made the reading pass over, in pieces, each with its offset.
    """

    framing: str | None = None
    for_values: bool = False
    schema: Schema | None = None
    on_envelope: Callable[[str, Envelope], None] = _ignore
    on_filler: Callable[[str, str], None] = _ignore
    on_stretch: Callable[[str, int, bytes], None] = _ignore


def scans(name: str, read: packing.Read, report: Report, manner: Manner) -> Iterator["Scan"]:
    """One for a file, or one for each in an archive. It can be read until the next is asked for."""
    for inner, stream in packing.Unpacker(report, manner.framing == HEX).files(name, read):
        yield Scan(inner, stream, report, manner)


class Scan:
    """One pass over one unpacked file. Damage goes to `report`, and reading goes on after it."""

    def __init__(self, name: str, stream: Stream, report: Report, manner: Manner) -> None:
        self.name = name
        self.framing = (manner.framing or "").replace(HEX, "")  # As found, once reading has begun.
        self._stream = stream
        self._report = report
        self._manner = manner
        self._unwrapper = Unwrapper(manner.schema)

    def __iter__(self) -> Iterator[Found]:
        for batch in self.batches():
            yield from batch

    def source(self) -> Source:
        return Source(self.name, "frame" if self.framing == CAPTURE else "offset")

    def place(self, index: int, offset: int) -> str:
        return self.source().place(index, offset)

    def batches(self) -> Iterator[list[Found]]:
        numbers = BareNumbers(self._manner.schema)
        try:
            for batch in self._batches(self._stream):
                if self._manner.for_values:
                    numbers.settle(batch := self._unwrapper.opened(batch))
                yield batch
        except Malformed as error:
            self._report(packing.not_cdrs(self.name, error))

    def _batches(self, stream: Stream) -> Iterator[list[Found]]:
        is_capture = pcap.is_capture(stream.head) or _begins_transfer(stream.head)
        if self.framing == CAPTURE or (is_capture and not self.framing):
            from celltally.toolbox.files import ga_packets  # Only captures need the Ga modules.

            self.framing = CAPTURE
            yield from ga_packets.batches(stream.head, stream.read, self._damage)
            return
        manner, name = self._manner, self.name
        may_be_wrapped = manner.for_values and self.framing in ("", scanner.BARE, scanner.WRAPPED)
        if may_be_wrapped and self._unwrapper.of_file(stream.head):
            yield from self._unwrapped(stream)
            return
        cutter = Scanner(stream.read, self._damage, self.framing, manner.schema)
        cutter.on_envelope = lambda envelope: manner.on_envelope(name, envelope)
        cutter.on_filler = lambda what: manner.on_filler(name, what)
        cutter.on_stretch = lambda offset, octets: manner.on_stretch(name, offset, octets)
        while batch := cutter.batch():
            self.framing = cutter.framing
            yield batch

    def _unwrapped(self, stream: Stream) -> Iterator[list[Found]]:
        unwrapper = self._unwrapper
        batch: list[Found] = []
        count = 0
        cause = ""
        try:
            for found in unwrapper.records(
                stream.head, stream.read, unwrapper.of_file(stream.head)
            ):
                batch.append(found)
                count += 1
                if len(batch) == _WRAPPED_BATCH:
                    yield batch
                    batch = []
        except Malformed as error:
            cause = f"{error}, and the rest is not read"
        offset = unwrapper.offset
        if batch:
            yield batch
        if cause:
            self._damage(count + 1, offset, cause)

    def _damage(self, index: int, offset: int, cause: str) -> None:
        self._report(Damage.at(self.source(), index, offset, cause))


def _begins_transfer(head: bytes) -> bool:
    """A GTP' Data Record Transfer Request with no capture round it (TS 32.295 6.1.1)."""
    return len(head) > 8 and head[0] in (0x0F, 0x2E, 0x2F, 0x4E, 0x4F) and head[1:7:5] == b"\xf0~"


def records(name: str, data: bytes) -> Iterator[Found]:
    """Yield every record that can be read, and then raise DataError for the first damage."""
    faults: list[DataError] = []

    def keep_first(error: DataError) -> None:
        faults[:] = faults or [error]

    for scan in scans(name, io.BytesIO(data).read, keep_first, Manner()):
        yield from scan
    if faults:
        raise faults[0]


def transfers(data: bytes) -> Iterator[tuple[int, "Transfer"]]:
    """A capture's Data Record Transfer Requests, with their frame numbers."""
    from celltally.toolbox.files import ga_packets

    return ga_packets.transfers(data, io.BytesIO(data).read)
