"""What the commands that read CDR files share: `--framing`, complaints, and a progress bar."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from celltally.cli.output import complain
from celltally.records import catalogue
from celltally.toolbox import schemas
from celltally.toolbox.files import sources
from celltally.toolbox.files.framing import FRAMINGS
from celltally.toolbox.files.reading import Reader

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE_S = 1.0

with_framing = click.option(
    "--framing", type=click.Choice(FRAMINGS), help="Read the files in this way; do not guess."
)


def with_schema(command: Callable[..., int]) -> Callable[..., int]:
    """Adds `--schema` and `--top-type`, and runs the command with that schema in force."""

    @click.option(
        "--schema", multiple=True, metavar="FILE_OR_FOLDER", help="The vendor's ASN.1, to read by."
    )
    @click.option("--top-type", metavar="NAME", help="The schema's type of a record or a file.")
    @wraps(command)
    def run(schema: tuple[str, ...], top_type: str | None, **options: Any) -> int:
        with catalogue.using(schemas.load(schema, top_type, complain)):
            return command(**options)

    return run


@contextmanager
def reading(files: Iterable[str], framing: str | None = None, bar: bool = True) -> Iterator[Reader]:
    """Pass `bar=False` if results go to the terminal while the files are being read."""
    reader = Reader(files, complain, complain, framing=framing)
    progress = _Bar(reader.names)
    if bar and sys.stderr.isatty():
        reader.on_progress = progress.advance
    try:
        yield reader
    finally:
        progress.stop()


class _Bar:
    """It appears only once the work has proved long."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._octets = 0
        self._due = time.monotonic() + _PATIENCE_S
        self._shown: Progress | None = None

    def advance(self, octets: int) -> None:
        self._octets += octets
        if self._shown is None and time.monotonic() > self._due:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True, soft_wrap=True)
            self._shown = Progress(console=console, transient=True, redirect_stdout=False)
            self._shown.add_task("Reading", total=sources.total_size(self._names))
            self._shown.start()
        if self._shown is not None:
            self._shown.update(self._shown.task_ids[0], completed=self._octets)

    def stop(self) -> None:
        if self._shown is not None:
            self._shown.stop()
