"""The `trace` command: one subscriber's requests, records and totals."""

import json
import time

import click

from celltally.cli.options import with_ledger
from celltally.cli.output import complain, table
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.subject import Subject
from celltally.collector.operations import trace as tracing
from celltally.collector.operations.trace_output import TITLES, move_to_zone, searched_in_words
from celltally.errors import Malformed, UsageError
from celltally.settings import units
from celltally.text import printable
from celltally.toolbox.periods import Period, zone_named


@click.command()
@with_ledger
@click.option("--imsi", metavar="X")
@click.option("--msisdn", metavar="X")
@click.option("--subscriber", metavar="X", help="IMSI, number or URI, or how one begins: 00101*.")
@click.option("--session-id", metavar="X")
@click.option("--charging-id", metavar="X")
@click.option("--month", metavar="YYYY-MM", help="Only this month's usage.")
@click.option("--since", metavar="TIME", help="Only usage from this day or time.")
@click.option("--until", metavar="TIME", help="Only usage before this day or time.")
@click.option(
    "--zone", metavar="ZONE", help="For all times: Europe/Paris, or +01:00.  [default: UTC]"
)
@click.option(
    "--last",
    metavar="TIME",
    help="How far back to look for requests, such as 2h. If it is given, files that were closed "
    "earlier are left out too.  [default: retention.trace]",
)
@click.option("--format", type=click.Choice(["table", "json"]), default="table", show_default=True)
def trace(
    ledger: Ledger,
    month: str | None,
    since: str | None,
    until: str | None,
    zone: str | None,
    last: str | None,
    format: str,
    **subjects: str | None,
) -> None:
    """Follow one subscriber from requests to records, and to the files they went into."""
    given = [(key, text) for key, text in subjects.items() if text]
    if len(given) != 1:
        raise click.UsageError(
            "Give one of --imsi, --msisdn, --subscriber, --session-id and --charging-id."
        )
    try:
        received_since = max(int(time.time()) - units.duration(last), 0) if last else 0
    except Malformed as error:
        raise UsageError("--last", f"it cannot be {last!r}", f"give {error}") from None
    period = Period.of(month, since, until, zone_named(zone))
    found = tracing.trace(ledger, Subject.of(*given[0]), received_since, period)
    if zone:
        move_to_zone(found, zone_named(zone))
    if not any(found[part] for part in TITLES):
        complain("nothing is stored for it in what was searched")
    if format == "json":
        print(json.dumps(found))
        return
    for part, title in TITLES.items():
        if rows := found[part]:
            print(title)
            table(list(rows[0]), [list(row.values()) for row in rows])
            print()
    print("Searched")
    for topic, text in searched_in_words(found["searched"]):
        print(printable(f"{topic:<10}{text}"))
