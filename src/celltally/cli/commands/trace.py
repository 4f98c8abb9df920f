"""The `trace` command: one subscriber's requests, records and totals."""

import json
import time
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any

import click

from celltally.cli.options import with_ledger
from celltally.cli.output import complain, table
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.subject import Subject
from celltally.collector.operations import trace as tracing
from celltally.errors import Malformed, UsageError
from celltally.settings import units
from celltally.text import counted, printable
from celltally.toolbox.periods import Period, zone_named

_TITLES = {
    "requests": "Requests",
    "records": "Records",
    "events": "Events",
    "unbilled": "Not billed",
    "totals": "Totals",
}
_TIMES = ("received", "time", "end", "since", "until")  # How the names of times end.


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
        for row in found["searched"], *(row for part in _TITLES for row in found[part]):
            _show_in(zone_named(zone), row)
    if not any(found[part] for part in _TITLES):
        complain("nothing is stored for it in what was searched")
    if format == "json":
        print(json.dumps(found))
        return
    for part, title in _TITLES.items():
        if rows := found[part]:
            print(title)
            table(list(rows[0]), [list(row.values()) for row in rows])
            print()
    print("Searched", *map(printable, _described(found["searched"])), sep="\n")


def _show_in(zone: tzinfo, row: dict[str, Any]) -> None:
    for name, value in row.items():
        if value and name.endswith(_TIMES):
            row[name] = datetime.fromisoformat(value).astimezone(zone).isoformat()


def _described(searched: dict[str, Any]) -> Iterator[str]:
    words = {"since": "from", "until": "until", "received_since": "received since"}
    ends = [f"{word} {searched[name]}" for name, word in words.items() if searched[name]]
    yield f"period    {' '.join(ends) or 'all time'}"
    oldest = searched["requests_since"]
    yield f"requests  {f'received since {oldest}' if oldest else 'none is stored'}"
    closed = f", closed from {searched['files_since']} to {searched['files_until']}"
    yield f"archive   {counted(searched['files'], 'file')}{closed if searched['files'] else ''}"
    for note in searched["notes"]:
        yield f"note      {note}"
