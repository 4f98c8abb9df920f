"""The `verify` command: what is wrong with CDR files."""

import sys

import click

from celltally.cli import rows
from celltally.cli.inputs import reading, with_framing, with_schema
from celltally.text import counted, printable
from celltally.toolbox.verify.grouping import Finding
from celltally.toolbox.verify.record_checks import ERROR, WARNING
from celltally.toolbox.verify.verification import Verification

_COLUMNS = {
    "file": str, "record": int, "offset": int, "severity": str, "check": str, "message": str,
    "count": int,
}  # fmt: skip


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--complete", is_flag=True, help="These are all the files, so a gap is an error.")
@click.option("--all", "every", is_flag=True, help="List each finding; do not group like ones.")
@rows.with_format
@with_framing
@with_schema
def verify(
    files: list[str],
    complete: bool,
    every: bool,
    format: str | None,
    output: str | None,
    framing: str | None,
) -> int:
    """Check files and records, and sequence numbers across files. Exit 1 on any error."""
    format = rows.chosen_format(format, output)
    with reading(files, framing, bar=bool(output) or not sys.stdout.isatty()) as reader:
        verification = Verification(reader, complete, is_grouped=not every)
        findings, counts = verification.findings, verification.counts

        def total() -> str:
            count = max(len(reader.names), verification.files)  # An archive holds several.
            read = f"{counted(count, 'file')}, {counted(verification.records, 'record')}"  # fmt: skip
            return f"{read}: {counted(counts[ERROR], ERROR)}, {counted(counts[WARNING], WARNING)}"

        if format == "table":
            with rows.opened(output, reader.names, "w") as out:
                out.writelines(_line(finding) for finding in findings())
                print(total(), file=out)
        else:
            cells = ((*place, *problem, count) for place, problem, count in findings())
            rows.write_rows(_COLUMNS, cells, format, output, reader.names)
            print(total(), file=sys.stderr)
    return 1 if counts[ERROR] else 0


def _line(finding: Finding) -> str:
    (file, record, offset), problem, count = finding
    place = file if record is None else f"{file}, record {record}, offset {offset}"
    more = f" (the first of {count:,} like it; --all lists them)" if count > 1 else ""
    return printable(f"{place}: {problem.severity}: {problem.message}{more}") + "\n"
