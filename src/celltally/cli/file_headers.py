"""The headers of TS 32.297 files, as `decode --header` shows them and `encode` keeps them."""

from collections.abc import Iterable

from celltally.cli import rows
from celltally.cli.inputs import reading
from celltally.cli.output import complain
from celltally.errors import UsageError
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.files.scanner import Envelope
from celltally.wire.cdr_file import UNKNOWN, Closure, FileHeader

_COLUMNS = {
    "file": str, "offset": int, "node": str, "sequence": int, "records": int, "length": int,
    "opened": str, "appended": str, "closure": str, "lost": int, "lowest_release": str,
    "highest_release": str, "routeing_filter": str,
}  # fmt: skip
_CLOSURES = {reason.value: reason.name.lower() for reason in Closure}
_MOST = 100_000


def show(files: Iterable[str], framing: str | None, format: str | None, output: str | None) -> int:
    with reading(files, framing) as reader:
        found = _headers(reader)
    if not found:
        complain("no file has a header of TS 32.297")
    elif len(found) == _MOST:
        complain(f"only the first {_MOST:,} headers are shown")
    rows.write_rows(_COLUMNS, (_row(*each) for each in found), format, output, reader.names)
    return 1 if reader.faults else 0


def first_of(name: str) -> FileHeader:
    """Damage does not matter here: the file is often the one that is being repaired."""
    for _, _, header in _headers(Reader([name], lambda _: None)):
        return header
    raise UsageError(name, "it has no file header of TS 32.297", "leave --header-of out")


def _headers(reader: Reader) -> list[tuple[str, int, FileHeader]]:
    found: list[tuple[str, int, FileHeader]] = []

    def note(name: str, envelope: Envelope) -> None:
        if envelope.header and len(found) < _MOST:
            found.append((name, envelope.offset, envelope.header))

    reader.on_envelope = note
    for scan in reader.scans():
        for _ in scan.batches():
            pass
    return found


def _row(name: str, offset: int, header: FileHeader) -> tuple[object, ...]:
    numbers = [
        None if n == UNKNOWN else n for n in (header.sequence, header.count, header.file_length)
    ]
    return (
        name, offset, header.node(), *numbers, *header.times(),
        _CLOSURES.get(header.closure, str(header.closure)), header.lost, str(header.lowest),
        str(header.highest), header.routeing_filter().hex() or None,
    )  # fmt: skip
