"""Undoes compression, archives and hex, within limits on size and depth."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Any, Self, cast

from celltally.errors import DataError, Malformed
from celltally.text import printable
from celltally.toolbox.files import hex_text, sources

MAX_LAYERS = 3  # Of compression and hex round one file; and of archives inside one another.
FREE_OCTETS = 64 << 20
MAX_RATIO = 1100  # Of what is unpacked beyond that. One layer of gzip cannot reach it.

_HEAD = 4096
_MEMBER_COST = 1 << 14  # So that empty members count against the limit too.
_COMPRESSIONS: list[tuple[str, bytes, Callable[[Any], Callable[[int], bytes]]]] = [
    ("gzip", rb"\x1f\x8b\x08", lambda stream: gzip.GzipFile(fileobj=stream).read1),
    ("bzip2", rb"BZh[1-9](?:1AY&SY|\x17rE8P)", lambda s: _Joined(s, bz2.BZ2Decompressor).read),
    ("xz", rb"\xfd7zXZ\x00", lambda s: _Joined(s, lzma.LZMADecompressor).read),
]
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_END_SIZE = 18  # The record that ends a zip archive, less its signature and its comment.
_ZIP_TAIL = 1 << 17  # That record lies within this many octets of the end.
_FAULTS = (
    OSError, EOFError, ValueError, RuntimeError, MemoryError, OverflowError, IndexError,
    zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile,
)  # fmt: skip

Read = Callable[[int], bytes]
Report = Callable[[DataError], None]


class Stream:
    """A file's octets, whose beginning can be looked at. A fault ends them, and is kept."""

    def __init__(self, read: Read, kind: str, count: Callable[[int], None]) -> None:
        self._read = read
        self._kind = kind
        self._count = count
        self.fault = ""
        self._ahead = io.BytesIO()
        self.head = self.read(_HEAD)
        self._ahead = io.BytesIO(self.head)

    def read(self, size: int = _HEAD) -> bytes:
        parts = [self._ahead.read(size)]
        size -= len(parts[0])
        try:
            while size > 0 and not self.fault and (part := self._read(min(size, 1 << 20))):
                parts.append(part)
                size -= len(part)
                self._count(len(part))
        except _FAULTS as error:
            self.fault = _cause(self._kind, error)
        return b"".join(parts)

    def put_back(self, octets: bytes) -> None:
        self._ahead = io.BytesIO(octets + self._ahead.read())


class _Joined:
    """Compressed streams, end to end. BZ2File and LZMAFile would drop whatever else follows one."""

    def __init__(self, stream: Stream, begin: Callable[[], Any]) -> None:
        self._stream = stream
        self._begin = begin
        self._decompressor = begin()

    def read(self, size: int) -> bytes:
        while True:
            packed = b""
            if self._decompressor.eof:
                packed = self._decompressor.unused_data
                while not (packed := packed.lstrip(b"\0")):  # Padding.
                    if not (packed := self._stream.read()):
                        return b""
                self._decompressor = self._begin()
            elif self._decompressor.needs_input and not (packed := self._stream.read()):
                raise EOFError("it is cut short")
            if octets := self._decompressor.decompress(packed, size):
                return bytes(octets)


class Unpacker:
    """The files that one packed file holds. `is_hex` forces the first text to be read as hex."""

    def __init__(self, report: Report, is_hex: bool = False) -> None:
        self._report = report
        self._is_hex = is_hex
        self._allowance = FREE_OCTETS

    def files(self, name: str, read: Read) -> Iterator[tuple[str, Stream]]:
        """Each with its name. It can be read until the next is asked for."""
        return self._files(name, Stream(read, "file's", self._earn), 0)

    def _files(self, name: str, stream: Stream, depth: int) -> Iterator[tuple[str, Stream]]:
        layers = [stream]
        try:
            if archive := self._unwrap(layers):
                yield from self._members(name, archive, layers[-1], depth + 1)
            else:
                yield name, layers[-1]
        except Malformed as error:
            self._report(not_cdrs(name, error))
        for fault in dict.fromkeys(layer.fault for layer in layers if layer.fault):
            self._report(_unreadable(name, fault))

    def _unwrap(self, layers: list[Stream]) -> str:
        """Add a layer for each compression or hex. Returns the kind of archive inside, if any."""
        is_hex = self._is_hex
        while len(layers) <= MAX_LAYERS + 1:
            stream = layers[-1]
            for kind, magic, opener in _COMPRESSIONS:
                if re.match(magic, stream.head):
                    layers.append(Stream(opener(stream), kind, self._spend))
                    break
            else:
                if stream.head.startswith(_ZIP):
                    return "zip"
                if _is_tar(stream.head):
                    return "tar"
                if not (is_hex or hex_text.is_text(stream.head)):
                    return ""
                octets = hex_text.octets(stream.read(hex_text.MAX_SIZE + 1))
                layers.append(Stream(io.BytesIO(octets).read, "hex", self._spend))
                is_hex = False
        raise Malformed(f"it is packed more than {MAX_LAYERS} times over")

    def _members(
        self, name: str, kind: str, stream: Stream, depth: int
    ) -> Iterator[tuple[str, Stream]]:
        if depth > MAX_LAYERS:
            raise Malformed(f"archives are inside one another more than {MAX_LAYERS} deep")
        members = _zip_members(stream) if kind == "zip" else _tar_members(stream)
        count = 0
        while self._allowance >= 0:
            try:  # Only round our own step, so that the caller's errors pass.
                self._spend(_MEMBER_COST)
                if (member := next(members, None)) is None:
                    break
            except _FAULTS as error:
                stream.fault = stream.fault or _cause(kind, error)
                return
            path, read = member
            parts = PurePosixPath(path).parts
            if not any(p != ".." and p.startswith((".", "__MACOSX")) for p in parts):
                count += 1
                inner = f"{name}/{printable(path).removeprefix('./').lstrip('/')}"
                if isinstance(read, str):
                    self._report(DataError(inner, read, "unpack it first"))
                else:
                    yield from self._files(inner, Stream(read, kind, self._spend), depth)
        if not count:
            raise Malformed("the archive holds no file")

    def _earn(self, octets: int) -> None:
        self._allowance += MAX_RATIO * octets

    def _spend(self, octets: int) -> None:
        self._allowance -= octets
        if self._allowance < 0:
            raise Malformed(_TOO_LARGE)


_TOO_LARGE = f"it unpacks to more than {MAX_RATIO:,} times its size, and the rest is not read"


def not_cdrs(name: str, error: Malformed) -> DataError:
    remedy = "give a CDR file, BER records or a GTP' capture, or try --framing"
    return DataError(name, f"it is not a file of CDRs: {error}", remedy)


def _unreadable(name: str, fault: str) -> DataError:
    remedy = "unpack it yourself if you trust it" if fault == _TOO_LARGE else "get the file again"
    return DataError(name, fault, remedy)


def _cause(kind: str, error: BaseException) -> str:
    if isinstance(error, Malformed):
        return str(error)
    return getattr(error, "strerror", "") or printable(f"the {kind} data is damaged ({error})")


def _is_tar(head: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "surrogateescape")
    except _FAULTS:
        return False
    return True


class _TarHeader(tarfile.TarInfo):
    """A member's header. By itself, tarfile takes a damaged one for the end of the archive."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                raise
            raise tarfile.ReadError(str(error)) from None


def _tar_members(stream: Stream) -> Iterator[tuple[str, Read | str]]:
    """Archives that were joined end to end are read on, past the blocks that end the first."""
    file = cast(IO[bytes], stream)
    while True:
        with tarfile.open(None, "r|", file, tarfile.BLOCKSIZE, tarinfo=_TarHeader) as archive:
            while member := archive.next():
                archive.members.clear()  # type: ignore[attr-defined]
                if member.isfile() and (content := archive.extractfile(member)):
                    yield member.name, content.read
        while (block := stream.read(tarfile.BLOCKSIZE)) and not block.strip(b"\0"):
            pass
        if not block:
            return
        stream.put_back(block)


def _zip_members(stream: Stream) -> Iterator[tuple[str, Read | str]]:
    """In place of a way to read a member, there may be the reason why there is none."""
    with tempfile.TemporaryFile() as spool:  # Its directory comes last.
        shutil.copyfileobj(stream, spool)
        with zipfile.ZipFile(spool) as archive:
            for member in sorted(archive.infolist(), key=lambda m: sources.by_numbers(m.filename)):
                if member.filename.endswith("/"):
                    continue
                if member.flag_bits & 1:
                    yield member.filename, "it is encrypted"
                elif member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    # The other methods are unpacked all at once, and so with no limit.
                    yield member.filename, "it is compressed by another method than deflate"
                else:
                    with archive.open(member) as content:
                        yield member.filename, content.read
            if _has_more_than(archive, spool):
                raise Malformed("other data is joined to the zip archive, and is not read")


def _has_more_than(archive: zipfile.ZipFile, file: IO[bytes]) -> bool:
    """zipfile reads the last archive in a file, and passes over what stands before and after it."""
    file.seek(max(file.seek(0, io.SEEK_END) - _ZIP_TAIL, 0))
    after = file.read().rpartition(_ZIP[1])[2][_ZIP_END_SIZE + len(archive.comment) :]
    first = min((member.header_offset for member in archive.infolist()), default=0)
    return bool(first or after.strip(b"\0"))
