"""The `correlate` command: each bearer's total beside what the RAN reported for it."""

import math

import click

from celltally.cli import queries
from celltally.cli.inputs import reading
from celltally.cli.output import complain
from celltally.errors import UsageError
from celltally.toolbox.usage import totals


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 100),
    default=0,
    metavar="PERCENT",
    help="Let volumes differ by this much, for radio loss.  [default: 0]",
)
@queries.with_query_options
def correlate(
    files: list[str],
    tolerance: float,
    format: str | None,
    output: str | None,
    framing: str | None,
    memory: int,
) -> int:
    """Join SGW, PGW and eNB records: one row for each bearer, with what does not match."""
    if math.isnan(tolerance):
        raise UsageError("--tolerance", "it is not a number", "give one from 0 to 100")
    with queries.scratch(memory) as database:
        with reading(files, framing) as reader:
            result = totals.correlate(database, reader, tolerance)
        queries.write(result, format, output, reader.names)
        counts = result.counts("status")
    if counts.keys() - {"matched"}:
        complain(", ".join(f"{counts[s]:,} {s}" for s in totals.STATUSES if s in counts))
    elif not counts and not reader.faults:
        complain("the files hold no SGW, PGW or eNB records")
    return 1 if reader.faults else 0
