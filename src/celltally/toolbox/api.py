"""The public calls for reading and writing CDR files."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from celltally.errors import DataError, Malformed, UsageError
from celltally.records import catalogue
from celltally.records.layouts import Schema
from celltally.toolbox import schemas
from celltally.toolbox.export.converting import Export
from celltally.toolbox.export.selection import Selection
from celltally.toolbox.files import writing
from celltally.toolbox.files.framing import FRAMINGS
from celltally.toolbox.files.reading import Reader

Path = str | os.PathLike[str]


def read(
    path: Path | Iterable[Path],
    *,
    framing: str | None = None,
    on_damage: Callable[[DataError], None] | None = None,
    schema: Path | Iterable[Path] | None = None,
    top_type: str | None = None,
) -> Iterator[dict[str, Any]]:
    """Stream the records of a file, a folder, or several, as `decode --format jsonl` shows them.

    Reading goes on after damage. Each damage goes to `on_damage`; without that, the first is
    raised as DataError once every record that can be read has been yielded.

    `schema` names the vendor's ASN.1: a file, a folder, or several. `top_type` is its type of a
    record or a file, where that is not found unaided.
    """
    faults: list[DataError] = []
    with catalogue.using(_schema(schema, top_type)):
        reader = _reader(path, framing, on_damage, faults)

    def records() -> Iterator[dict[str, Any]]:
        for batch in reader.batches():
            yield from batch
        if faults:
            raise faults[0]

    return records()


def read_table(
    path: Path | Iterable[Path],
    *,
    type: str | None = None,
    fields: Iterable[str] = (),
    containers: bool = False,
    framing: str | None = None,
    on_damage: Callable[[DataError], None] | None = None,
    schema: Path | Iterable[Path] | None = None,
    top_type: str | None = None,
) -> Any:
    """The records as a `pyarrow.Table`, with the schema of `decode --format parquet`.

    Damage raises DataError, unless `on_damage` takes it.
    """
    from celltally.toolbox.export import arrow

    names = [fields] if isinstance(fields, str) else list(dict.fromkeys(fields))
    faults: list[DataError] = []
    with catalogue.using(_schema(schema, top_type)):
        selection = Selection(types=[type] if type else [], fields=names, containers=containers)
        pieces = Export(_reader(path, framing, on_damage, faults), selection).pieces()
        table = arrow.one_table(pieces, selection)
    if faults:
        raise faults[0]
    return table


def write(
    path: Path,
    records: Iterable[Mapping[str, Any]],
    *,
    framing: str = "32.297",
    sequence: int = 0,
    node_address: str = writing.NO_ADDRESS,
    schema: Path | Iterable[Path] | None = None,
    top_type: str | None = None,
) -> int:
    """Make a CDR file from records such as `read` gives, and return how many it holds.

    A record that cannot be encoded raises DataError, and `path` is then left as it was.
    """
    with tempfile.TemporaryFile() as spool:
        with catalogue.using(_schema(schema, top_type)):
            writer = writing.Writer(spool, framing, sequence, node_address)
        for record in records:
            try:
                writer.add(record)
            except Malformed as error:
                place = f"record {writer.count + 1}"
                raise DataError(place, str(error), "nothing was written") from None
        with writing.replacing(os.fspath(path)) as out:
            writer.finish(out)
    return writer.count


def _reader(
    path: Path | Iterable[Path],
    framing: str | None,
    on_damage: Callable[[DataError], None] | None,
    faults: list[DataError],
) -> Reader:
    def keep_first(error: DataError) -> None:
        faults[:] = faults or [error]

    if framing not in (None, *FRAMINGS):
        raise UsageError(str(framing), "not a framing", f"give one of {', '.join(FRAMINGS)}")
    return Reader(_names(path), on_damage or keep_first, warnings.warn, framing=framing)


def _schema(path: Path | Iterable[Path] | None, top_type: str | None) -> Schema | None:
    return schemas.load([] if path is None else _names(path), top_type, warnings.warn)


def _names(path: Path | Iterable[Path]) -> list[str]:
    return [os.fspath(each) for each in ([path] if isinstance(path, str | os.PathLike) else path)]
