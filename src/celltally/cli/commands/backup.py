from pathlib import Path

import click

from celltally.cli.options import with_ledger
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.operations.backup import back_up
from celltally.collector.outputs.receipts import Receipts


@click.command()
@click.argument("file", type=Path)
@with_ledger
def backup(ledger: Ledger, file: Path) -> None:
    """Copy the store, as it is at one moment, to FILE. The collector may go on running."""
    back_up(ledger.database, file)
    Receipts(ledger.database, ledger.settings).write()  # For all that the copy has sent on its way.
