import time
from pathlib import Path

import click

from celltally.cli.options import with_choices, with_remembered
from celltally.collector import data_folder
from celltally.collector.ledger import departures
from celltally.collector.operations import backup
from celltally.collector.outputs.recovery import Recoverer
from celltally.errors import UsageError
from celltally.settings import configuration
from celltally.settings.configuration import Choices


@click.command()
@click.argument("file", type=Path, required=False)
@click.option(
    "--without", default="", metavar="ID", help="Wait no longer for this collector's receipts."
)
@with_choices
def restore(choices: Choices, file: Path | None, without: str) -> None:
    """Put the backup FILE into a data folder that has no store.

    What the folder's receipts show to have left since is not billed again. With no FILE, the store
    that is there catches up in the same way, as after `pg_restore`.
    """
    settings, now = configuration.build(with_remembered(choices)), int(time.time())
    if file and without:
        raise click.UsageError("Give FILE or --without, but not both.")
    if file:
        report = backup.restore(file, settings, now)
        print(f"Restored {file} into {settings.data}.")
    else:
        with data_folder.opened(settings) as ledger:
            if without and without not in departures.awaited(ledger.database):
                raise UsageError("--without", f"nothing waits for {without}", "see `audit`")
            (settings.data / "staging").mkdir(0o750, exist_ok=True)  # A copied folder lacks it.
            report = Recoverer(ledger).catch_up(now, without=without)
        print("The ledger has caught up." if report else "The ledger is not behind this folder.")
    if report and report.not_pushed:
        print(
            "These will not be pushed. Check that billing has them:", *report.not_pushed, sep="\n"
        )
