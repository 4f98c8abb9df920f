"""A data folder: the store, the locks that guard it, and the settings it was last served with."""

import json
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from celltally.collector import store_password
from celltally.collector.formats import LEDGER
from celltally.collector.intake import ledger_on
from celltally.collector.ledger import books, meta
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs.folders import Folders
from celltally.collector.outputs.recovery import Recoverer
from celltally.errors import StorageError, UsageError
from celltally.settings import Settings
from celltally.settings.configuration import Choices, Given
from celltally.storage.database import Database
from celltally.storage.filesystem import FileSystem, replacing
from celltally.storage.format import Guard, unguarded
from celltally.storage.locks import locked
from celltally.storage.sqlite import Sqlite

STORE = "ledger.sqlite"
_COLLECTOR_ID = "collector-id"
_LOCK = "collector.lock"
_SERVED_WITH = "served-with.json"


@contextmanager
def claimed(settings: Settings, choices: Choices) -> Iterator[Ledger]:
    """Open a folder's ledger for its one collector. It is made, upgraded or caught up if need be."""
    was_served = os.path.exists(settings.data / _SERVED_WITH)
    is_lost = was_served and not settings.store and not has_store(settings.data)
    with exclusively(settings.data), closing(_database(settings, unguarded)) as database:
        remember(settings.data, choices)
        ledger = ledger_on(database, settings)
        Recoverer(ledger).start(int(time.time()), restored=is_lost)
        yield ledger


@contextmanager
def exclusively(data: Path) -> Iterator[None]:
    """Make the folder, and keep collectors out of it."""
    with ExitStack() as stack:
        try:
            for folder in (data, *Folders.of(data)):
                folder.mkdir(0o750, parents=True, exist_ok=True)
                if not os.access(folder, os.W_OK | os.X_OK):
                    raise PermissionError(0, "Permission denied", str(folder))
            stack.enter_context(locked(data / _LOCK, wait=False))
        except BlockingIOError:
            remedy = "stop it, or give this one another --data"
            raise UsageError(str(data), "another collector is using this folder", remedy) from None
        except OSError as error:
            cause = f"cannot be used as a folder for data: {error.strerror}"
            remedy = "check it, or give another --data"
            raise UsageError(str(error.filename), cause, remedy) from None
        yield


@contextmanager
def opened(settings: Settings) -> Iterator[Ledger]:
    """Open a folder's ledger for a command that works beside a collector, or without one."""
    if not settings.store and not has_store(settings.data):
        remedy = "give the --data that `celltally serve` was given"
        raise UsageError(str(settings.data), "there is no store here", remedy)
    with closing(_database(settings, partial(_while_unused, settings.data))) as database:
        yield ledger_on(database, settings)


@contextmanager
def _while_unused(data: Path, database: Database) -> Iterator[None]:
    """A mere question must not upgrade a ledger under an older collector that is using it."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(data / _LOCK, wait=False))
            is_in_use = database.is_shared_now()
        except BlockingIOError:
            is_in_use = True
        if is_in_use:
            cause = "an older celltally is using this ledger, which needs an upgrade"
            remedy = "restart its collector with this version, or ask with the older one"
            raise UsageError(database.place, cause, remedy)
        yield


def has_store(data: Path) -> bool:
    return os.path.exists(data / STORE)


def is_shared(data: Path) -> bool:
    """Whether its ledger is in PostgreSQL."""
    return os.path.exists(data / _COLLECTOR_ID)


def served_with(data: Path) -> Choices:
    """So that `flush --data DIR` names and routes files as the collector does."""
    path = data / _SERVED_WITH
    try:
        texts = {key: str(text) for key, text in json.loads(path.read_bytes()).items()}
        if "store" in texts:
            texts["store"] = store_password.put_back(data, texts["store"])
        return {key: Given(text, str(path)) for key, text in texts.items()}
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError, AttributeError) as error:
        raise UsageError(
            str(path), f"cannot be read: {error}", "give the settings with -c"
        ) from None


def remember(data: Path, choices: Choices) -> None:
    texts = {key: given.text for key, given in choices.items() if key not in ("data", "http.token")}
    if "store" in texts:
        texts["store"] = store_password.take_out(data, texts["store"])
    _replace(data / _SERVED_WITH, json.dumps(texts, indent=2))


def name_collector(data: Path, collector_id: str) -> None:
    """Among collectors that share a ledger, this tells whose folder a file is in."""
    _replace(data / _COLLECTOR_ID, collector_id)


def _database(settings: Settings, guard: Guard) -> Database:
    if settings.store:
        from celltally.storage.postgres import Postgres  # Slow to import.

        path = settings.data / _COLLECTOR_ID
        if has_store(settings.data):
            _check_not_in_use(Sqlite(settings.data / STORE, LEDGER, guard))
        if not path.exists():
            settings.data.mkdir(0o750, parents=True, exist_ok=True)
            name_collector(settings.data, secrets.token_hex(4))
        return Postgres(settings.store, path.read_text().strip(), LEDGER, guard)
    if is_shared(settings.data) and not has_store(settings.data):
        raise UsageError(
            str(settings.data), "this folder's ledger is in PostgreSQL", "give --store"
        )
    path = settings.data / STORE
    if path.exists() and not path.stat().st_size and (settings.data / _SERVED_WITH).exists():
        raise StorageError(
            str(path), "the store is damaged: it is empty", "restore it from a backup"
        )
    database = Sqlite(path, LEDGER, guard)
    if moved := meta.get(database, "moved_to"):
        database.close()
        raise UsageError(database.place, f"this ledger has moved to {moved}", "give --store")
    return database


def _check_not_in_use(database: Sqlite) -> None:
    """Its open sessions and duplicate keys would be left behind without a word."""
    with closing(database):
        if not meta.get(database, "moved_to") and books.is_used(database):
            remedy = "run `celltally migrate`, or give another --data"
            raise UsageError(database.place, "this folder has a ledger of its own", remedy)


def _replace(path: Path, text: str) -> None:
    try:
        with replacing(path) as draft:
            FileSystem().write(draft, text.encode() + b"\n")
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise StorageError(str(path), cause, "check the disk") from None
