"""The `encode` command: a CDR file from records in JSON."""

import io
import os
import sys
import tempfile
from typing import cast

import click

from celltally.cli import file_headers, rows
from celltally.cli.inputs import with_schema
from celltally.cli.output import complain
from celltally.errors import DataError, Malformed, UsageError
from celltally.text import counted
from celltally.toolbox.files import sources, writing
from celltally.wire.release import Release

_MAX_FAULTS = 20


def _release(_: click.Context, __: click.Parameter, text: str | None) -> Release | None:
    if text is None:
        return None
    parts = [*text.split("."), "0"][:2]
    if not all(part.isdecimal() and len(part) <= 2 for part in parts) or int(parts[0]) < 3:
        raise click.BadParameter("give a release and version, such as 9.5.")
    return Release(3 if parts[0] == "99" else int(parts[0]), int(parts[1]))


@click.command()
@click.argument("file")
@click.option("-o", "--output", required=True, metavar="OUT", help="The CDR file to write, or -.")
@click.option(
    "--framing", type=click.Choice(writing.FRAMINGS), default=writing.FRAMINGS[0], show_default=True
)
@click.option("--sequence", default=0, metavar="N", help="The file's sequence number.")
@click.option("--node-address", default=writing.NO_ADDRESS, metavar="IP", help="For the header.")
@click.option("--release", callback=_release, help="For the CDR headers. [default: each table's]")
@click.option("--header-of", metavar="CDRS", help="Keep the file header of this CDR file.")
@with_schema
def encode(
    file: str,
    output: str,
    framing: str,
    sequence: int,
    node_address: str,
    release: Release | None,
    header_of: str | None,
) -> int:
    """Make a CDR file from JSON Lines, such as `decode --format jsonl` prints.

    If any line is at fault, nothing is written.
    """
    if os.path.isdir(file):
        raise UsageError(file, "it is a folder", "give one file of JSON Lines")
    rows.refuse_input(output, sources.expand([file]))
    if output == "-" and sys.stdout.isatty():
        raise UsageError("-o -", "a CDR file is not for a terminal", "give -o OUT")
    if os.path.isdir(output) or not os.path.isdir(os.path.dirname(output) or "."):
        raise UsageError(output, "no file can be made there", "give another -o")
    if header_of and (
        framing != writing.FRAMINGS[0] or sequence or node_address != writing.NO_ADDRESS
    ):
        cause = "it cannot go with --framing ber, --sequence or --node-address"
        raise UsageError("--header-of", cause, "leave one of them out")
    model = file_headers.first_of(header_of) if header_of else None
    with sources.opened(file) as lines, tempfile.TemporaryFile() as spool:
        writer = writing.Writer(spool, framing, sequence, node_address, release, model)
        if faults := _add_lines(file, cast(io.BufferedReader, lines), writer):
            amount = ("at least " if faults == _MAX_FAULTS else "") + counted(faults, "fault")
            raise DataError(output, f"not written, because of {amount}", "mend the lines above")
        with rows.opened(output) if output == "-" else writing.replacing(output) as out:
            writer.finish(out)
    return 0


def _add_lines(name: str, lines: io.BufferedReader, writer: writing.Writer) -> int:
    faults = 0
    for line, record in writing.json_records(lines):
        try:
            if isinstance(record, Malformed):
                raise record
            writer.add(record)
        except Malformed as error:
            complain(f"{name}, line {line}: {str(error)[:2000]}")
            faults += 1
            if faults == _MAX_FAULTS:
                break
    return faults
