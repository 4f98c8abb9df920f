"""Reading back the files that a collector has published."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from celltally.charging.ga.transfer import filing_number
from celltally.collector.ledger.files import File
from celltally.collector.outputs.folders import Folders
from celltally.records.catalogue import BY_NUMBER
from celltally.records.record_type import RecordType
from celltally.storage.filesystem import FileSystem
from celltally.toolbox.files import framing
from celltally.toolbox.files.scanner import Found

# TS 32.297 6.2, and what the publisher may add: the stream, and the owner if the name was taken.
_NAME = re.compile(r".+_-_([0-9]+)\.([0-9]{8}_-_[0-9]{4}\+0000)(\.[\w-]+){0,2}")


class Copy(NamedTuple):
    """A CDR file in one of the two folders, going by its name."""

    stream: str
    sequence: int
    path: Path
    closed: str

    @property
    def time(self) -> int:
        """The last second of the minute in which it was closed."""
        return int(datetime.strptime(self.closed, "%Y%m%d_-_%H%M%z").timestamp()) + 59


class Kept(NamedTuple):
    """One copy of a published file, and whether it is still as it was published."""

    path: Path
    content: bytes
    is_intact: bool


def best_copy(data: Path, file: File) -> Kept | None:
    """The archive's, or else the file itself, which may still be on its way. An intact one wins."""
    places = [top / file.stream / file.name for top in reversed(Folders.of(data))]
    changed = None
    for path in [*places, data / file.staged_copy, data / file.staged]:
        with suppress(OSError):
            content = path.read_bytes()
            if sha256(content).digest() == file.sha256:
                return Kept(path, content, True)
            changed = changed or Kept(path, content, False)
    return changed


def records(name: str, file: bytes) -> Iterator[tuple[Found, RecordType | None]]:
    """Each record, with the table that the books measured it by."""
    for found in framing.records(name, file):
        yield found, BY_NUMBER.get(filing_number(found.record, found.release))


def copies(data: Path, fs: FileSystem) -> list[Copy]:
    """One of each CDR file that is in `archive/` or `out/`, in the order of their numbers."""
    found: dict[tuple[str, int], Copy] = {}
    for copy in all_copies(data, fs):
        found.setdefault((copy.stream, copy.sequence), copy)
    return sorted(found.values())


def all_copies(data: Path, fs: FileSystem) -> Iterator[Copy]:
    """The archive's come first."""
    for top in reversed(Folders.of(data)):
        streams = [""]
        for stream in streams:
            for name in sorted(_names(top / stream, fs)):
                if match := _NAME.fullmatch(name):
                    yield Copy(stream, int(match[1]), top / stream / name, match[2])
                elif not stream and not name.startswith("."):
                    streams.append(name)


def _names(folder: Path, fs: FileSystem) -> list[str]:
    try:
        return fs.names(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    except PermissionError:
        return []  # Such as `lost+found`. We could not have published there.
