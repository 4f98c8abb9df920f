"""Rows of results as a table, JSON Lines, CSV, Parquet or a workbook, with the options that choose."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from io import TextIOWrapper
from itertools import islice
from typing import IO, TYPE_CHECKING, Any, TypeVar

import click

from celltally.cli.output import complain, table
from celltally.errors import UsageError
from celltally.toolbox.export import text_formats
from celltally.toolbox.files.writing import replacing

if TYPE_CHECKING:
    from celltally.toolbox.export.workbook import Sheet

FORMATS = ("table", "jsonl", "csv", "parquet", "xlsx")

_SUFFIXES = {f".{name}": name for name in FORMATS} | {".ndjson": "jsonl", ".json": "jsonl"}
_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_NOT_WRITTEN = (".xls", ".xlsm", ".ods", ".tsv", ".zip", ".zst", ".tar", ".tgz", ".pdf", ".xml")
_ROW_GROUP = 1 << 16

Command = TypeVar("Command", bound=Callable[..., Any])


def with_format(command: Command) -> Command:
    """Adds the arguments `format` and `output`."""
    command = click.option("-o", "--output", metavar="OUT", help="Write to this file.")(command)
    explanation = "[default: by the ending of OUT, or else table]"
    return click.option("--format", type=click.Choice(FORMATS), help=explanation)(command)


def chosen_format(format: str | None, output: str | None) -> str:
    """Unless it is given, the format that the output's name says. A folder takes Parquet."""
    stem, suffix = os.path.splitext((output or "").lower())
    if suffix in _COMPRESSORS:
        suffix = os.path.splitext(stem)[1]
    if format is None and suffix in _NOT_WRITTEN:
        remedy = "end the name with .csv, .jsonl, .parquet or .xlsx, or give --format"
        raise UsageError(f"-o {output}", f"celltally does not write {suffix} files", remedy)
    format = format or ("parquet" if is_folder(output) else _SUFFIXES.get(suffix, "table"))
    if format in ("parquet", "xlsx") and output in (None, "-") and sys.stdout.isatty():
        raise UsageError(f"--format {format}", "it is not for a terminal", "give -o OUT")
    return format


def is_folder(output: str | None) -> bool:
    return output not in (None, "-") and (
        str(output).endswith(os.sep) or os.path.isdir(str(output))
    )


def file_for(output: str | None, format: str) -> str | None:
    """In a folder, the output is a file named after the command, such as `usage.parquet`."""
    if output is None or not is_folder(output):
        return output
    with _named(output):
        os.makedirs(output, exist_ok=True)
    suffix = "txt" if format == "table" else format
    return os.path.join(output, f"{click.get_current_context().command.name}.{suffix}")


@contextmanager
def opened(
    output: str | None, inputs: Sequence[str] = (), mode: str = "wb", whole: bool = False
) -> Iterator[IO[Any]]:
    """The file of `-o`, compressed if its name says so, or standard output.

    It refuses to overwrite an input. A file that is of use only `whole` appears only then.
    """
    if output is None or output == "-":
        yield sys.stdout.buffer if "b" in mode else sys.stdout
        return
    refuse_input(output, inputs)
    with ExitStack() as stack:
        with _named(output):
            file = stack.enter_context(replacing(output) if whole else open(output, "wb"))  # noqa: SIM115
        if compressor := _COMPRESSORS.get(os.path.splitext(output)[1].lower()):
            file = stack.enter_context(import_module(compressor).open(file, "wb"))
        yield file if "b" in mode else stack.enter_context(TextIOWrapper(file, "utf-8"))


@contextmanager
def _named(output: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise UsageError(output, cause, "give another -o") from None


def refuse_input(output: str, inputs: Sequence[str]) -> None:
    if os.path.exists(output) and any(n != "-" and os.path.samefile(n, output) for n in inputs):
        raise UsageError(output, "it is also an input", "give another -o")


def write_rows(
    columns: Mapping[str, type],
    rows: Iterable[Sequence[object]],
    format: str | None,
    output: str | None,
    inputs: Sequence[str] = (),
    at_once: int = 1,
) -> None:
    """A column is of `int`, `float`, `bool` or `str`. Any cell may be None.

    Lines of text are written `at_once` rows at a time. More are quicker, but keep a reader waiting.
    """
    format = chosen_format(format, output)
    names = list(columns)
    if format == "xlsx":
        from celltally.toolbox.export.workbook import Sheet

        write_workbook([Sheet("Rows", names, rows)], output, inputs)
        return
    mode = "w" if format == "table" else "wb"
    with opened(file_for(output, format), inputs, mode, whole=format == "parquet") as out:
        if format == "table":
            table(names, rows, out)
        elif format == "parquet":
            _write_parquet(columns, rows, out)
        elif format == "csv":
            out.write(text_formats.csv_lines([names]))
            out.writelines(map(text_formats.csv_lines, _groups(rows, at_once)))
        else:
            for group in _groups(rows, at_once):
                objects = [dict(zip(names, row, strict=True)) for row in group]
                out.write(text_formats.json_lines(objects))


def write_workbook(sheets: Iterable["Sheet"], output: str | None, inputs: Sequence[str]) -> None:
    from celltally.toolbox.export import workbook

    with opened(file_for(output, "xlsx"), inputs, whole=True) as out:
        workbook.write(out, sheets, complain)


def _groups(rows: Iterable[Sequence[object]], size: int) -> Iterator[list[Sequence[object]]]:
    rest = iter(rows)
    while group := list(islice(rest, size)):
        yield group


def _write_parquet(
    columns: Mapping[str, type], rows: Iterable[Sequence[object]], out: IO[bytes]
) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    types = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}
    schema = pa.schema([(name, types[kind]) for name, kind in columns.items()])
    with pq.ParquetWriter(out, schema) as writer:
        for group in _groups(rows, _ROW_GROUP):
            try:
                writer.write_table(pa.table(list(zip(*group, strict=True)), schema=schema))
            except OverflowError:
                cause = "a number is too large for its 64 bits"
                raise UsageError("--format parquet", cause, "use jsonl or csv") from None
