"""What `usage` and `correlate` share: a scratch database, and the writing of its result."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from celltally.cli import rows
from celltally.cli.inputs import with_framing
from celltally.toolbox.usage.notes import Note
from celltally.toolbox.usage.totals import Result

if TYPE_CHECKING:
    from celltally.toolbox.usage.scratch_database import ScratchDatabase
    from celltally.toolbox.usage.statement import Statement


def with_query_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the arguments `format`, `output`, `framing` and `memory`."""
    memory = click.option(
        "--memory",
        type=click.IntRange(128, 1 << 24),
        default=512,
        metavar="MIB",
        help="Memory for the query; the rest goes to TMPDIR.  [default: 512]",
    )
    return rows.with_format(with_framing(memory(command)))


@contextmanager
def scratch(memory_mib: int) -> Iterator["ScratchDatabase"]:
    from celltally.toolbox.usage import scratch_database  # DuckDB and Arrow are slow to import.

    gc.set_threshold(100_000)  # Rows have no cycles, so looking for them is time lost.
    with scratch_database.scratch(memory_mib) as opened:
        yield opened


def write(
    result: "Result | Statement",
    format: str | None,
    output: str | None,
    inputs: Sequence[str],
    more_notes: Sequence[Note] = (),
) -> None:
    """A workbook also gets the notes, on a sheet of their own."""
    format = rows.chosen_format(format, output)
    if isinstance(result, Result) and (format != "xlsx" or not result.notes):
        result = result.without_empty_columns() if format == "table" else result
        rows.write_rows(result.columns, result.rows(), format, output, inputs, at_once=1024)
        return
    from celltally.toolbox.usage.statement import sheets_of

    rows.write_workbook(sheets_of(result, more_notes), output, inputs)
