"""Copying a SQLite ledger while it runs, and putting one back."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from celltally.collector import data_folder
from celltally.collector.formats import LEDGER
from celltally.collector.intake import ledger_on
from celltally.collector.ledger.recoveries import Recovery
from celltally.collector.outputs.recovery import Recoverer
from celltally.errors import UsageError
from celltally.settings import Settings
from celltally.storage.database import Database
from celltally.storage.filesystem import FileSystem, replacing
from celltally.storage.sqlite import Sqlite

_FIRST_WITH_RECEIPTS = 3  # Of the ledger's formats.


def back_up(database: Database, target: Path) -> None:
    if database.collector_id:
        raise UsageError(
            database.place, "this is not a SQLite store", "use PostgreSQL's own backups"
        )
    if target.exists():
        raise UsageError(str(target), "it is there already", "give a new name")
    with replacing(target) as draft:
        try:
            FileSystem().write(draft, b"")
        except OSError as error:
            cause = f"cannot be written: {error.strerror}"
            raise UsageError(str(target), cause, "give another") from None
        database.run("VACUUM INTO CAST(? AS TEXT)", bytes(draft))  # A name need not be UTF-8.


def restore(source: Path, settings: Settings, now: int) -> Recovery | None:
    """Make a backup the folder's store, once it has caught up with all that has left since."""
    fs, store = FileSystem(), settings.data / data_folder.STORE
    if not source.is_file() or not source.stat().st_size:
        raise UsageError(str(source), "there is no backup here", "check the name")
    with data_folder.exclusively(settings.data):
        if any(settings.data.glob(f"{data_folder.STORE}*")):
            remedy = f"move {data_folder.STORE}* out of the way first"
            raise UsageError(str(settings.data), "it already has a store", remedy)
        if data_folder.is_shared(settings.data):
            cause = "its ledger has moved to PostgreSQL, and others may have billed from that"
            raise UsageError(str(settings.data), cause, "restore the database with pg_restore")
        draft = settings.data / "restoring.sqlite"
        for leftover in settings.data.glob(f"{draft.name}*"):
            leftover.unlink()
        fs.write(draft, b"")
        shutil.copyfile(source, draft)
        (settings.data / "staging").mkdir(0o750, exist_ok=True)
        formats = []

        @contextmanager
        def noting_format(database: Database) -> Iterator[None]:
            formats.append(LEDGER.stored_version(database))
            yield

        with closing(Sqlite(draft, LEDGER, noting_format)) as database:
            # A feed or a CGF that an older program served leaves nothing here to compare with.
            is_old = min(formats, default=LEDGER.version) < _FIRST_WITH_RECEIPTS
            blind = is_old and not settings.output.makes_files
            recoverer = Recoverer(ledger_on(database, settings))
            report = recoverer.catch_up(now, restored=True, blind=blind)
        fs.sync(draft)
        fs.rename(draft, store)
        fs.sync(settings.data)
    return report
