"""A data folder: the store, the locks that guard it, and the settings it was last served with."""

import fcntl
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from celltally.collector.ledger.ledger import Ledger
from celltally.errors import StorageError, UsageError
from celltally.settings import Settings
from celltally.settings.configuration import Choices, Given
from celltally.storage.database import Database
from celltally.storage.filesystem import FileSystem
from celltally.storage.sqlite import Sqlite

STORE = "ledger.sqlite"
_COLLECTOR_ID = "collector-id"
_SERVED_WITH = "served-with.json"


@contextmanager
def claimed(settings: Settings, choices: Choices) -> Iterator[Ledger]:
    """For the one collector of a folder, which is made if need be."""
    with exclusively(settings.data), closing(_database(settings)) as database:
        remember(settings.data, choices)
        yield Ledger(database, settings)


@contextmanager
def exclusively(data: Path) -> Iterator[None]:
    try:
        data.mkdir(0o750, parents=True, exist_ok=True)
        for folder in (data / "out", data / "archive"):
            folder.mkdir(0o750, exist_ok=True)
        for folder in (data, data / "out", data / "archive"):
            if not os.access(folder, os.W_OK | os.X_OK):
                raise PermissionError(0, "Permission denied", str(folder))
        lock = take_lock(data / "collector.lock", wait=False)
    except BlockingIOError:
        remedy = "stop it, or give this one another --data"
        raise UsageError(str(data), "another collector is using this folder", remedy) from None
    except OSError as error:
        cause = f"cannot be used as a folder for data: {error.strerror}"
        raise UsageError(str(error.filename), cause, "check it, or give another --data") from None
    try:
        yield
    finally:
        os.close(lock)


@contextmanager
def opened(settings: Settings) -> Iterator[Ledger]:
    """For a command that works beside a collector, or without one."""
    if not settings.store and not has_store(settings.data):
        remedy = "give the --data that `celltally serve` was given"
        raise UsageError(str(settings.data), "there is no store here", remedy)
    with closing(_database(settings)) as database:
        yield Ledger(database, settings)


def has_store(data: Path) -> bool:
    return os.path.exists(data / STORE)


def served_with(data: Path) -> Choices:
    """So that `flush --data DIR` names and routes files as the collector does."""
    path = data / _SERVED_WITH
    try:
        return {
            key: Given(str(text), str(path)) for key, text in json.loads(path.read_bytes()).items()
        }
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError, AttributeError) as error:
        raise UsageError(
            str(path), f"cannot be read: {error}", "give the settings with -c"
        ) from None


def remember(data: Path, choices: Choices) -> None:
    texts = {key: given.text for key, given in choices.items() if key not in ("data", "http.token")}
    _replace(data / _SERVED_WITH, json.dumps(texts, indent=2))


def name_collector(data: Path, collector_id: str) -> None:
    """Among collectors that share a ledger, this tells whose folder a file is in."""
    _replace(data / _COLLECTOR_ID, collector_id)


def _database(settings: Settings) -> Database:
    if settings.store:
        from celltally.storage.postgres import Postgres  # Slow to import.

        path = settings.data / _COLLECTOR_ID
        if has_store(settings.data):
            _check_not_in_use(Sqlite(settings.data / STORE))
        if not path.exists():
            settings.data.mkdir(0o750, parents=True, exist_ok=True)
            name_collector(settings.data, secrets.token_hex(4))
        return Postgres(settings.store, path.read_text().strip())
    if (settings.data / _COLLECTOR_ID).exists() and not has_store(settings.data):
        raise UsageError(
            str(settings.data), "this folder's ledger is in PostgreSQL", "give --store"
        )
    path = settings.data / STORE
    if path.exists() and not path.stat().st_size and (settings.data / _SERVED_WITH).exists():
        raise StorageError(
            str(path), "the store is damaged: it is empty", "restore it from a backup"
        )
    database = Sqlite(path)
    if moved := database.run("SELECT value FROM meta WHERE name = 'moved_to'"):
        database.close()
        raise UsageError(database.place, f"this ledger has moved to {moved[0][0]}", "give --store")
    return database


def _check_not_in_use(database: Sqlite) -> None:
    """Its open sessions and duplicate keys would be left behind without a word."""
    with closing(database):
        moved = database.run("SELECT 1 FROM meta WHERE name = 'moved_to'")
        if not moved and database.run("SELECT 1 FROM tallies LIMIT 1"):
            remedy = "run `celltally migrate`, or give another --data"
            raise UsageError(database.place, "this folder has a ledger of its own", remedy)


def _replace(path: Path, text: str) -> None:
    fs, draft = FileSystem(), path.with_name(f"{path.name}.new")
    try:
        fs.remove(draft)
        fs.write(draft, text.encode() + b"\n")
        fs.sync(draft)
        fs.rename(draft, path)
        fs.sync(path.parent)
    except OSError as error:
        raise StorageError(
            str(draft), f"cannot be written: {error.strerror}", "check the disk"
        ) from None


def take_lock(path: Path, wait: bool) -> int:
    """The kernel drops the lock with its holder, however that ends."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o640)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError:
        os.close(descriptor)
        raise
    return descriptor
