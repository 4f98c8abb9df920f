"""The messages of the folder intake: a file comes to the ledger as a series of short steps."""

from hashlib import sha256
from typing import Final

from msgspec import Struct

FOLDER: Final = "folder"  # The interface's name in the books.

# The forms of what is quarantined.
RECORD: Final = "record"  # One that was found whole, and that no CDR file can hold.
STRETCH: Final = "stretch"  # Octets between records.
FILE: Final = "file"  # The beginning of a file that could not be unpacked or read.


class Record(Struct, array_like=True, tag=True):
    """A record that is to go out as it came."""

    key: bytes
    number: int  # Its recordType.
    edition: int
    octets: bytes


class Damaged(Struct, array_like=True, tag=True):
    """Something for the quarantine. It has no octets if the damage is that some are missing."""

    key: bytes
    form: str
    reason: str
    octets: bytes


class Numbered(Struct, array_like=True, tag=True):
    """A file's place in its node's sequence."""

    key: bytes
    node: str
    number: int


class Mark(Struct, array_like=True, tag=True):
    """A key to remember, by which a file that has been read to its end is known again."""

    key: bytes


Entry = Record | Damaged | Numbered | Mark


class Step(Struct, array_like=True):
    """The next entries of one file. A step with none says that the file has left the folder."""

    folder: str  # Its NAME in the settings.
    file: str
    delivery: bytes  # A digest of those two and of the file's content.
    start: int = 0  # The entries before these.
    entries: list[Entry] = []


def digest(kind: str, *parts: bytes) -> bytes:
    """What keys are made of. They are stored, so this must not change."""
    return sha256(b"\0".join([kind.encode(), *parts])).digest()[:16]


def record_key(record_digest: bytes, earlier: int) -> bytes:
    """A record is known by its octets, and by how many like it came `earlier` in its file."""
    return record_digest + earlier.to_bytes(5).lstrip(b"\0")
