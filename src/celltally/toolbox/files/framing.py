"""Finds the records in a file, whichever way it is packed and framed."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from celltally.errors import DataError, Malformed
from celltally.toolbox.files import hex_text, scanner
from celltally.toolbox.files.scanner import Envelope, Found, Scanner
from celltally.wire import pcap

if TYPE_CHECKING:
    from celltally.charging.ga.transfer import Transfer

HEX = "hex"
CAPTURE = "capture"
FRAMINGS = (scanner.FILE, scanner.HEADERS, scanner.BARE, scanner.WRAPPED, HEX, CAPTURE)

_GZIP = b"\x1f\x8b\x08"
_MAX_LAYERS = 4
_HEAD = 4096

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


class _Stream:
    """A file's octets, whose beginning can be looked at. A fault ends them, and is kept."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read
        self.fault = ""
        self._ahead = io.BytesIO()
        self.head = self.read(_HEAD)
        self._ahead = io.BytesIO(self.head)

    def read(self, size: int = _HEAD) -> bytes:
        parts = [self._ahead.read(size)]
        size -= len(parts[0])
        try:
            while size > 0 and not self.fault and (part := self._read(size)):
                parts.append(part)
                size -= len(part)
        except (OSError, EOFError, zlib.error) as error:
            self.fault = getattr(error, "strerror", "") or f"the gzip data is damaged ({error})"
        return b"".join(parts)


class Scan:
    """One pass over one file. Damage goes to `report`, and reading goes on after it."""

    def __init__(
        self, name: str, read: Callable[[int], bytes], report: Report, framing: str | None = None
    ) -> None:
        self.name = name
        self.framing = framing or ""  # As found, once reading has begun.
        self.envelopes: list[Envelope] = []  # Whole once reading has ended.
        self._read = read
        self._report = report

    def __iter__(self) -> Iterator[Found]:
        for batch in self.batches():
            yield from batch

    def source(self) -> Source:
        return Source(self.name, "frame" if self.framing == CAPTURE else "offset")

    def place(self, index: int, offset: int) -> str:
        return self.source().place(index, offset)

    def batches(self) -> Iterator[list[Found]]:
        layers = [_Stream(self._read)]
        try:
            self._unpack(layers)
            yield from self._batches(layers[-1])
        except Malformed as error:
            remedy = "give a CDR file, BER records or a GTP' capture, or try --framing"
            self._report(DataError(self.name, f"it is not a file of CDRs: {error}", remedy))
        for layer in layers:
            if layer.fault:
                self._report(DataError(self.name, layer.fault, "get the file again"))

    def _unpack(self, layers: list[_Stream]) -> None:
        while len(layers) <= _MAX_LAYERS:
            stream = layers[-1]
            if stream.head.startswith(_GZIP):
                layers.append(_Stream(gzip.GzipFile(fileobj=stream, mode="rb").read1))  # type: ignore[call-overload]
            elif self.framing == HEX or hex_text.is_text(stream.head):
                octets = hex_text.octets(stream.read(hex_text.MAX_SIZE + 1))
                layers.append(_Stream(io.BytesIO(octets).read))
                self.framing = self.framing.replace(HEX, "")
            else:
                return
        raise Malformed(f"it is packed more than {_MAX_LAYERS - 1} times over")

    def _batches(self, stream: _Stream) -> Iterator[list[Found]]:
        is_capture = pcap.is_capture(stream.head) or _begins_transfer(stream.head)
        if self.framing == CAPTURE or (is_capture and not self.framing):
            from celltally.toolbox.files import ga_packets  # Only captures need the Ga modules.

            self.framing = CAPTURE
            yield from ga_packets.batches(stream.head, stream.read, self._damage)
            return
        cutter = Scanner(stream.read, self._damage, self.framing)
        self.envelopes = cutter.envelopes
        while batch := cutter.batch():
            self.framing = cutter.framing
            yield batch

    def _damage(self, index: int, offset: int, cause: str) -> None:
        self._report(Damage.at(self.source(), index, offset, cause))


def _begins_transfer(head: bytes) -> bool:
    """A GTP' Data Record Transfer Request with no capture round it (TS 32.295 6.1.1)."""
    return len(head) > 8 and head[0] in (0x0F, 0x2E, 0x2F, 0x4E, 0x4F) and head[1:7:5] == b"\xf0~"


def records(name: str, data: bytes) -> Iterator[Found]:
    """Yield every record that can be read, and then raise DataError for the first damage."""
    faults: list[DataError] = []
    yield from Scan(name, io.BytesIO(data).read, faults.append)
    if faults:
        raise faults[0]


def transfers(data: bytes) -> Iterator[tuple[int, "Transfer"]]:
    """A capture's Data Record Transfer Requests, with their frame numbers."""
    from celltally.toolbox.files import ga_packets

    return ga_packets.transfers(data, io.BytesIO(data).read)
