"""Reading back the files that a collector has published."""

from collections.abc import Iterator
from pathlib import Path

from celltally.charging.ga.transfer import filing_number
from celltally.collector.outputs.folders import Folders
from celltally.records.catalogue import BY_NUMBER
from celltally.records.record_type import RecordType
from celltally.toolbox.files import framing
from celltally.toolbox.files.scanner import Found
from celltally.wire import ber


def content(data: Path, stream: str, name: str) -> bytes | None:
    """The archive's copy, or failing that the file itself."""
    for top in reversed(Folders.of(data)):
        try:
            return (top / stream / name).read_bytes()
        except OSError:
            continue
    return None


def records(name: str, file: bytes) -> Iterator[tuple[Found, RecordType | None]]:
    """Each record, with the table that the books measured it by."""
    for found in framing.records(name, file):
        yield found, BY_NUMBER.get(filing_number(found.record, found.release))


def contents_of(record: bytes) -> dict[int, bytes]:
    """Each field's content, by tag."""
    _, at, limit, _ = ber.element(record, 0, len(record))
    contents = {}
    while at < limit:
        tag, start, end, at = ber.element(record, at, limit)
        contents[tag] = record[start:end]
    return contents
