import time
from pathlib import Path

import click

from celltally.cli.options import with_choices, with_remembered
from celltally.collector.operations import backup
from celltally.settings import configuration
from celltally.settings.configuration import Choices


@click.command()
@click.argument("file", type=Path)
@with_choices
def restore(choices: Choices, file: Path) -> None:
    """Put the backup FILE into a data folder that has no store.

    What the folder's archive shows to have been published since is not published again.
    """
    settings = configuration.build(with_remembered(choices))
    doubtful = backup.restore(file, settings, int(time.time()))
    print(f"Restored {file} into {settings.data}.")
    if doubtful:
        print(
            "These will not be pushed. Check that billing has them:",
            *(f.name for f in doubtful),
            sep="\n",
        )
