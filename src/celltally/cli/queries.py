"""What `usage` and `correlate` share: a scratch database, and the writing of its result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from celltally.cli.inputs import with_framing
from celltally.cli.rows import chosen_format, with_format, write_rows
from celltally.toolbox.usage.totals import Result

if TYPE_CHECKING:
    from celltally.toolbox.usage.scratch_database import ScratchDatabase


def with_query_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the arguments `files`, `format`, `output`, `framing` and `memory`."""
    files = click.argument("files", nargs=-1, required=True, metavar="FILE...")
    memory = click.option(
        "--memory",
        type=click.IntRange(128, 1 << 24),
        default=512,
        metavar="MIB",
        help="Memory for the query; the rest goes to TMPDIR.  [default: 512]",
    )
    return files(with_format(with_framing(memory(command))))


@contextmanager
def scratch(memory_mib: int) -> Iterator["ScratchDatabase"]:
    from celltally.toolbox.usage import scratch_database  # DuckDB and Arrow are slow to import.

    with scratch_database.scratch(memory_mib) as opened:
        yield opened


def write(result: Result, format: str | None, output: str | None, inputs: Sequence[str]) -> None:
    if chosen_format(format, output) == "table":
        result = result.without_empty_columns()
    write_rows(result.columns, result.rows(), format, output, inputs)
