"""The `decode` command: the records of CDR files, as a table, JSON Lines, CSV, Parquet or xlsx."""

import gc
import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import click

from celltally.cli import detail, file_headers, rows
from celltally.cli.filters import list_option, listed_customers, with_customers, with_filters
from celltally.cli.inputs import reading, with_framing, with_schema
from celltally.cli.output import complain, table
from celltally.errors import UsageError
from celltally.records.values import UNKNOWN
from celltally.text import counted
from celltally.toolbox import workers
from celltally.toolbox.export import text_formats
from celltally.toolbox.export.converting import Export
from celltally.toolbox.export.payer import Payer
from celltally.toolbox.export.selection import Selection, table_of
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.summary import Summary

_CONTAINER_COLUMNS = ("type", "subscriber", "time", "_list", "_index", "ratingGroup", "uplink", "downlink")  # fmt: skip
_PAYER_COLUMNS = ("type", "subscriber", "start", "_list", "ratingGroup", "uplink", "downlink")


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@rows.with_format
@click.option("--detail", "in_detail", is_flag=True, help="Show every field, as a tree.")
@click.option("--header", "header_only", is_flag=True, help="Show file headers, not records.")
@click.option("--record", type=click.IntRange(1), metavar="N", help="Show the Nth match in detail.")
@list_option("--fields", metavar="NAME,...", help="Only these fields or paths, in this order.")
@click.option("--containers", is_flag=True, help="One row for each container.")
@click.option("--partition", type=click.Choice(["day"]), help="Parquet in a folder for each day.")
@with_framing
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Processes. [default: all cores]")
@with_filters
@with_customers
@with_schema
def decode(
    files: list[str],
    format: str | None,
    output: str | None,
    in_detail: bool,
    header_only: bool,
    record: int | None,
    partition: str | None,
    framing: str | None,
    jobs: int | None,
    customers: str | None,
    customer: str | None,
    **wanted: Any,
) -> int:
    """Show the CDRs in files, folders or `-`. The framing is found by itself."""
    if header_only:
        return file_headers.show(files, framing, format, output)
    listed, name = listed_customers(customers, customer, wanted["zone"] or UTC)
    if listed and name:
        rows.refuse_input(output or "-", [listed.name])
        wanted |= {"payer": Payer(listed, name), "containers": True}
    elif listed:
        raise UsageError("--customers", "no customer is chosen from it", "give --customer NAME")
    selection = Selection(**wanted)
    format = rows.chosen_format(format or ("parquet" if partition else None), output)
    if partition and (format != "parquet" or output in (None, "-")):
        raise UsageError("--partition", "it is for Parquet", "give --format parquet -o FOLDER")
    if (in_detail or record) and format != "table":
        option = "--record" if record else "--detail"
        raise UsageError(option, f"it is a view for people, not {format}", "leave one of them out")
    gc.set_threshold(100_000)  # Values have no cycles, so looking for them is time lost.
    on_screen = output in (None, "-") and sys.stdout.isatty()
    with reading(files, framing, bar=not on_screen) as reader:
        export = Export(reader, selection, jobs or workers.cores())
        if format == "parquet":
            _parquet(export, selection, output, reader.names, by_day=bool(partition))
        elif format == "xlsx":
            from celltally.toolbox.export.workbook import Sheet

            with export.grid(text_formats.flat) as (header, parts):
                sheet = Sheet("Records", header, chain.from_iterable(parts))
                rows.write_workbook([sheet], output, reader.names)
        else:
            mode = "w" if format == "table" else "wb"
            with rows.opened(rows.file_for(output, format), reader.names, mode) as out:
                if in_detail or record:
                    _details(reader, selection, record, out)
                elif format == "table":
                    _table(reader, selection, out)
                else:
                    (export.csv if format == "csv" else export.json_lines)(out)
    return 1 if reader.faults else 0


def _table(reader: Reader, selection: Selection, out: IO[str]) -> None:
    if not selection.fields:
        columns = _CONTAINER_COLUMNS if selection.containers else Summary._fields
        selection = replace(selection, fields=_PAYER_COLUMNS if selection.payer else columns)
    strangers: set[str] = set()

    def wanted() -> Iterator[list[dict[str, Any]]]:
        for batch in map(selection.wanted, reader.batches()):
            strangers.update(r["_type"] for r in batch if table_of(r) == UNKNOWN)
            yield batch

    found = (
        [text_formats.compact(v) if isinstance(v, dict | list | bool) else v for v in row.values()]
        for batch in wanted()
        for row in selection.rows(batch)
    )
    first = list(islice(found, 1))
    if first or not reader.faults:
        table(selection.fields, chain(first, found), out)
    if strangers:
        out.flush()
        remedy = "--detail shows each as a tree, and --schema names its fields"
        complain(f"no table for {', '.join(sorted(strangers)[:9])}; {remedy}")


def _details(reader: Reader, selection: Selection, only: int | None, out: IO[str]) -> None:
    count = 0
    for count, (title, row) in enumerate(_titled(reader, selection), 1):
        if only in (None, count):
            print(*detail.lines(row, title), sep="\n", end="\n" if only else "\n\n", file=out)
            if only:
                return
    if only and not reader.faults:
        raise UsageError("--record", f"{counted(count, 'record')} matched", "give a lower number")


def _titled(reader: Reader, selection: Selection) -> Iterator[tuple[str, dict[str, Any]]]:
    for scan in reader.scans():
        for found in scan:
            if record := reader.decode(scan, found):
                title = f"{record['_type']}: {scan.place(found.index, found.offset)}"
                for row in selection.rows(selection.wanted([record])):
                    yield title, {name: value for name, value in row.items() if value is not None}


def _parquet(
    export: Export, selection: Selection, output: str | None, inputs: list[str], by_day: bool
) -> None:
    from celltally.toolbox.export import parquet

    if output is None or not (by_day or rows.is_folder(output)):
        with rows.opened(output, inputs, whole=True) as out:
            parquet.write_file(export.pieces(), selection, out)
        return
    folder = Path(output)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(output, f"cannot be made: {error.strerror}", "give another -o") from None
    if any(folder.rglob("*.parquet")):
        cause = "it holds Parquet files, which would be counted with the new ones"
        raise UsageError(output, cause, "remove them, or give another -o")
    parquet.Folder(folder, selection).write(export.pieces(by_day))
