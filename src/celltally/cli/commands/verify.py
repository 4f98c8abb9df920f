"""The `verify` command: what is wrong with CDR files."""

import sys
from collections import Counter
from collections.abc import Iterator

import click

from celltally.cli import rows
from celltally.cli.inputs import reading, with_framing
from celltally.text import counted, printable
from celltally.toolbox.verify.record_checks import ERROR, WARNING
from celltally.toolbox.verify.verification import Finding, Verification

_COLUMNS = {"file": str, "record": int, "offset": int, "severity": str, "check": str, "message": str}  # fmt: skip


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--complete", is_flag=True, help="These are all the files, so a gap is an error.")
@rows.with_format
@with_framing
def verify(
    files: list[str], complete: bool, format: str | None, output: str | None, framing: str | None
) -> int:
    """Check files and records, and sequence numbers across files. Exit 1 on any error."""
    format = rows.chosen_format(format, output)
    counts: Counter[str] = Counter()
    with reading(files, framing, bar=bool(output) or not sys.stdout.isatty()) as reader:
        verification = Verification(reader, complete)

        def findings() -> Iterator[Finding]:
            for place, problem in verification.findings():
                counts[problem.severity] += 1
                yield place, problem

        def total() -> str:
            read = f"{counted(len(reader.names), 'file')}, {counted(verification.records, 'record')}"  # fmt: skip
            return f"{read}: {counted(counts[ERROR], ERROR)}, {counted(counts[WARNING], WARNING)}"

        if format == "table":
            with rows.opened(output, reader.names, "w") as out:
                out.writelines(_line(finding) for finding in findings())
                print(total(), file=out)
        else:
            cells = ((*place, *problem) for place, problem in findings())
            rows.write_rows(_COLUMNS, cells, format, output, reader.names)
            print(total(), file=sys.stderr)
    return 1 if counts[ERROR] else 0


def _line(finding: Finding) -> str:
    (file, record, offset), problem = finding
    place = file if record is None else f"{file}, record {record}, offset {offset}"
    return printable(f"{place}: {problem.severity}: {problem.message}") + "\n"
