"""Rows of results as a table, JSON Lines, CSV or Parquet, with the options that choose."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any, TypeVar

import click

from celltally.cli.output import table
from celltally.errors import UsageError
from celltally.toolbox.export import text_formats

FORMATS = ("table", "jsonl", "csv", "parquet")

_SUFFIXES = {".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl", ".csv": "csv", ".parquet": "parquet"}  # fmt: skip
_ROW_GROUP = 1 << 16

Command = TypeVar("Command", bound=Callable[..., Any])


def with_format(command: Command) -> Command:
    """Adds the arguments `format` and `output`."""
    command = click.option("-o", "--output", metavar="OUT", help="Write to this file.")(command)
    explanation = "[default: by the ending of OUT, or else table]"
    return click.option("--format", type=click.Choice(FORMATS), help=explanation)(command)


def chosen_format(format: str | None, output: str | None) -> str:
    format = format or _SUFFIXES.get(os.path.splitext(output or "")[1].lower(), "table")
    if format == "parquet" and output in (None, "-") and sys.stdout.isatty():
        raise UsageError("--format parquet", "it is not for a terminal", "give -o OUT")
    return format


@contextmanager
def opened(output: str | None, inputs: Sequence[str] = (), mode: str = "wb") -> Iterator[IO[Any]]:
    """The file of `-o`, or standard output. It refuses to overwrite an input."""
    if output is None or output == "-":
        yield sys.stdout.buffer if "b" in mode else sys.stdout
        return
    refuse_input(output, inputs)
    try:
        file = open(output, mode, encoding=None if "b" in mode else "utf-8")  # noqa: SIM115
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise UsageError(output, cause, "give another -o") from None
    with file:
        yield file


def refuse_input(output: str, inputs: Sequence[str]) -> None:
    if os.path.exists(output) and any(n != "-" and os.path.samefile(n, output) for n in inputs):
        raise UsageError(output, "it is also an input", "give another -o")


def write_rows(
    columns: Mapping[str, type],
    rows: Iterable[Sequence[object]],
    format: str | None,
    output: str | None,
    inputs: Sequence[str] = (),
) -> None:
    """A column is of `int`, `float`, `bool` or `str`. Any cell may be None."""
    format = chosen_format(format, output)
    names = list(columns)
    with opened(output, inputs, "w" if format == "table" else "wb") as out:
        if format == "table":
            table(names, rows, out)
        elif format == "parquet":
            _write_parquet(columns, iter(rows), out)
        elif format == "csv":
            out.write(text_formats.csv_lines([names]))
            out.writelines(text_formats.csv_lines([row]) for row in rows)
        else:
            objects = (dict(zip(names, row, strict=True)) for row in rows)
            out.writelines(text_formats.json_lines([each]) for each in objects)


def _write_parquet(
    columns: Mapping[str, type], rows: Iterator[Sequence[object]], out: IO[bytes]
) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    types = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}
    schema = pa.schema([(name, types[kind]) for name, kind in columns.items()])
    with pq.ParquetWriter(out, schema) as writer:
        while group := list(islice(rows, _ROW_GROUP)):
            try:
                writer.write_table(pa.table(list(zip(*group, strict=True)), schema=schema))
            except OverflowError:
                cause = "a number is too large for its 64 bits"
                raise UsageError("--format parquet", cause, "use jsonl or csv") from None
