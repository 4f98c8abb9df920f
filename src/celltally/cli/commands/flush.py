import click

from celltally.cli.options import with_ledger
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs import routing
from celltally.errors import DataError
from celltally.text import counted
from celltally.wire.cdr_file import Closure

_TIMEOUTS_TO_FAIL_OVER = 5


@click.command()
@with_ledger
def flush(ledger: Ledger) -> None:
    """Publish all finished CDRs now, and print the new files' paths.

    It works whether or not a collector is running. Open sessions stay open. If the output is not
    files, it waits until the records are delivered there.
    """
    for path in routing.flush(ledger, Closure.MANUAL):
        print(path)
    output, before = ledger.settings.output, None
    while left := routing.forward(ledger, _TIMEOUTS_TO_FAIL_OVER * output.cgf_timeout):
        if before is not None and left >= before:
            cause = f"{counted(left, 'record')} could not be forwarded"
            remedy = "check the CGF (the records stay in the store)"
            raise DataError(f"ga {', '.join(map(str, output.cgf))}", cause, remedy)
        before = left
