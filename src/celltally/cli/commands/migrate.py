import time
from contextlib import closing

import click

from celltally.cli.options import with_choices, with_remembered
from celltally.collector import data_folder
from celltally.collector.formats import LEDGER
from celltally.collector.intake import ledger_on
from celltally.collector.ledger import meta
from celltally.collector.operations import move_to_postgres
from celltally.collector.outputs.recovery import Recoverer
from celltally.errors import UsageError
from celltally.settings import configuration
from celltally.settings.configuration import Choices
from celltally.storage.sqlite import Sqlite


@click.command()
@with_choices
def migrate(choices: Choices) -> None:
    """Move the SQLite ledger in --data into the empty PostgreSQL database at --store.

    Stop the collector first. Open sessions and duplicate keys move too. If it fails, run it again.
    """
    from celltally.storage.postgres import Postgres  # Slow to import.

    choices = with_remembered(choices)
    settings = configuration.build(choices)
    if not settings.store:
        raise click.UsageError("Give the database with --store.")
    if not data_folder.has_store(settings.data):
        raise UsageError(str(settings.data), "there is no SQLite store here", "check --data")
    with (
        data_folder.exclusively(settings.data),
        closing(Sqlite(settings.data / data_folder.STORE, LEDGER)) as source,
    ):
        if not meta.get(source, "moved_to"):  # A new store takes its name from the receipts.
            Recoverer(ledger_on(source, settings)).catch_up(int(time.time()))
        owner = meta.owner(source)
        with closing(Postgres(settings.store, owner, LEDGER)) as target:
            counts = move_to_postgres.migrate(source, target)
        data_folder.name_collector(settings.data, owner)
        data_folder.remember(settings.data, choices)
    print(
        f"Moved {sum(counts.values()):,} rows to {target.place}."
        if counts
        else "It has moved already."
    )
