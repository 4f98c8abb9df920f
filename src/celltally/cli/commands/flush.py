import time

import click

from celltally.cli.options import with_ledger
from celltally.collector.intake import periods
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs import routing
from celltally.errors import DataError
from celltally.text import counted
from celltally.wire.cdr_file import Closure

_TIMEOUTS_TO_FAIL_OVER = 5
_REST = 2  # Times as long as a step took, in which a running collector has the store.


@click.command()
@click.option(
    "--open",
    "ends_open",
    is_flag=True,
    help="First end each open record that holds usage, as a partial record.",
)
@with_ledger
def flush(ledger: Ledger, ends_open: bool) -> None:
    """Publish all finished CDRs now, and print the new files' paths.

    It works whether or not a collector is running. Sessions go on, even with --open. If the output
    is not files, it waits until the records are delivered there.
    """
    if ends_open:
        click.echo(f"ended {counted(_end_open_records(ledger), 'open record')}", err=True)
    for path in routing.flush(ledger, Closure.MANUAL):
        print(path)
    output, before = ledger.settings.output, None
    while left := routing.forward(ledger, _TIMEOUTS_TO_FAIL_OVER * output.cgf_timeout):
        if before is not None and left >= before:
            cause = f"{counted(left, 'record')} could not be forwarded"
            remedy = "check the CGF (the records stay in the store)"
            raise DataError(f"ga {', '.join(map(str, output.cgf))}", cause, remedy)
        before = left


def _end_open_records(ledger: Ledger) -> int:
    ended, started = 0, time.monotonic()
    for count in periods.close_now(ledger, time.time):
        ended += count
        time.sleep(_REST * (time.monotonic() - started))
        started = time.monotonic()
    return ended
