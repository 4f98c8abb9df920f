"""Removes old files from the archive, but only those that have reached billing."""

import logging

from celltally.collector.ledger import deliveries, files
from celltally.collector.ledger.files import File
from celltally.collector.outputs.folders import Folders
from celltally.collector.outputs.receipts import Receipts
from celltally.errors import StorageError
from celltally.settings import Settings, wording
from celltally.storage.database import Database
from celltally.text import counted

log = logging.getLogger(__name__)

_STEP = 100


def remove_delivered(database: Database, settings: Settings, now: int) -> bool:
    """Returns whether there is more to do."""
    if not settings.retention.archive:
        return False
    done: list[File] = []
    try:
        for file in deliveries.older_than(database, now - settings.retention.archive, now):
            if len(done) < _STEP and _is_delivered(database, settings, file):
                done.append(file)
        # Marked first: a copy left over by a crash is harmless, and a missing one is an alarm.
        if done:
            files.mark_removed(database, done, now)
            Receipts(database, settings).write()
        for file in done:
            for top in Folders.of(settings.data):
                (top / file.stream / file.name).unlink(missing_ok=True)
        if done:
            age, names = wording.duration(settings.retention.archive), [file.name for file in done]
            told = counted(len(done), "delivered file"), age, ", ".join(names)
            log.info("retention removed %s older than %s: %s", *told)
    except OSError as error:
        raise StorageError(
            str(error.filename), f"cannot tidy: {error.strerror}", "check it"
        ) from None
    return len(done) == _STEP


def _is_delivered(database: Database, settings: Settings, file: File) -> bool:
    """Pushed to every destination; or, with none, taken from `out/`."""
    if settings.delivery:
        return deliveries.reached(database, file) >= settings.delivery.keys()
    folder = Folders.of(settings.data).out / file.stream
    return folder.is_dir() and not (folder / file.name).exists()
