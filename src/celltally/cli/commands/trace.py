import json
import time

import click

from celltally.cli.options import with_ledger
from celltally.cli.output import complain, table
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.subject import Subject
from celltally.collector.operations import trace as tracing
from celltally.errors import Malformed, UsageError
from celltally.settings import units

_TITLES = {"requests": "Requests", "records": "Records", "unbilled": "Not billed"}


@click.command()
@with_ledger
@click.option("--imsi", metavar="X")
@click.option("--msisdn", metavar="X")
@click.option("--session-id", metavar="X")
@click.option("--charging-id", metavar="X")
@click.option(
    "--last", metavar="TIME", help="How far back, such as 2h.  [default: retention.trace]"
)
@click.option("--format", type=click.Choice(["table", "json"]), default="table", show_default=True)
def trace(ledger: Ledger, last: str | None, format: str, **subjects: str | None) -> None:
    """Follow one subscriber from requests to records, and to the files they went into."""
    given = [(key, text) for key, text in subjects.items() if text]
    if len(given) != 1:
        raise click.UsageError("Give one of --imsi, --msisdn, --session-id and --charging-id.")
    try:
        period = units.duration(last) if last else ledger.settings.retention.trace
    except Malformed as error:
        raise UsageError("--last", f"it cannot be {last!r}", f"give {error}") from None
    found = tracing.trace(ledger, Subject.of(*given[0]), int(time.time()) - period)
    if not any(found.values()):
        complain(f"nothing is stored for it from the last {period:,} seconds")
    if format == "json":
        print(json.dumps(found))
        return
    for part, rows in found.items():
        if rows:
            print(_TITLES[part])
            table(list(rows[0]), [list(row.values()) for row in rows])
            print()
