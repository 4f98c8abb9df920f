"""A database in one SQLite file."""

import os
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import TypeVar

from celltally.errors import StorageError, UsageError
from celltally.storage.committer import Committer, WhileSyncing
from celltally.storage.database import Row
from celltally.storage.format import Format, Guard, unguarded
from celltally.storage.locks import holding

T = TypeVar("T")

_OLDEST = (3, 32)  # Before it, a statement takes only 999 parameters.
_MOST_ROWS = 256  # In one statement.
_LOCK_WAIT = 10.0  # Seconds, for another process such as `flush`.

# This changes no value. Without it the module searches every BLOB for an adapter, at length.
sqlite3.register_adapter(bytes, bytes.__bytes__)


class Sqlite:
    """One connection, which threads take in turn."""

    def __init__(self, path: Path, format: Format, guard: Guard = unguarded) -> None:
        if sqlite3.sqlite_version_info < _OLDEST:
            remedy = "use one with {}.{} or later".format(*_OLDEST)
            raise UsageError(str(path), f"this Python has SQLite {sqlite3.sqlite_version}", remedy)
        self.place = str(path)
        self.collector_id = ""
        self._lock = threading.RLock()
        self._committer = Committer()
        self._wal: int | None = None  # A descriptor of the write-ahead log, to lock it by.
        try:
            if not path.exists():
                path.touch(0o640)
            if not os.access(path, os.R_OK | os.W_OK):
                raise PermissionError(0, "it cannot be written")
            self._path, self._inode = path.absolute(), path.stat().st_ino
            self._connection = sqlite3.connect(
                path,
                timeout=_LOCK_WAIT,
                isolation_level=None,
                check_same_thread=False,
                cached_statements=512,
            )
        except (OSError, sqlite3.Error) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            remedy = "check the folder and its permissions"
            raise UsageError(self.place, f"cannot open the store: {cause}", remedy) from None
        try:
            self._prepare(format, guard)
        except BaseException:
            self.close()
            raise

    def _prepare(self, format: Format, guard: Guard) -> None:
        """A file that is not ours, or is newer, is refused before anything is written to it."""
        with self.snapshot():
            is_foreign = self.tables() and not format.stored_version(self)
        if is_foreign:
            cause = f"this is not a celltally {format.name}"
            raise UsageError(self.place, cause, "use another folder")
        self.run("PRAGMA journal_mode = WAL")
        self.run("PRAGMA synchronous = FULL")
        # Some builds would write zeros over all that is pruned.
        self.run("PRAGMA secure_delete = OFF")
        # In KiB. More would only hold requests that are not read again.
        self.run("PRAGMA cache_size = -8192")
        self.run("PRAGMA journal_size_limit = 67108864")
        format.upgrade(self, guard)

    def tables(self) -> list[str]:
        sql = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
        return [name for (name,) in self.run(sql)]

    def upgrading(self) -> AbstractContextManager[None]:
        return self.transaction()

    def fence(self, tables: Sequence[str]) -> None:
        """Nothing is needed: whoever upgrades a file holds the lock on its folder."""

    def is_shared_now(self) -> bool:
        return False

    @contextmanager
    def transaction(self, while_syncing: WhileSyncing = None) -> Iterator[None]:
        with self._lock, self._turn(), self._between("BEGIN IMMEDIATE", while_syncing):
            self._check_is_there()
            yield

    def _check_is_there(self) -> None:
        """SQLite would go on committing to a file that nobody can open again."""
        with suppress(OSError):
            if self._path.stat().st_ino == self._inode:
                return
        cause = "the store has been removed or replaced while in use"
        raise StorageError(self.place, cause, "put it back, or restart")

    def _turn(self) -> AbstractContextManager[object]:
        """Keep other writers out until our commit's checkpoint is over, which SQLite does not.

        Before 3.51.3, a write that resets the log during another connection's checkpoint can lose
        commits (sqlite.org/wal.html, "The WAL-Reset Bug"). The log is the file to lock: closing a
        descriptor of the database or of its index would drop SQLite's own locks.
        """
        turn = ExitStack()
        try:
            if self._wal is None:
                with suppress(FileNotFoundError):  # With no log there is no checkpoint.
                    self._wal = os.open(f"{os.path.realpath(self.place)}-wal", os.O_RDWR)
            if self._wal is not None:
                turn.enter_context(holding(self._wal, _LOCK_WAIT))
        except OSError as error:
            cause = f"the store cannot be locked: {error.strerror}"
            raise StorageError(self.place, cause, "see what else is using it") from None
        return turn

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        with (
            self._lock,
            nullcontext() if self._connection.in_transaction else self._between("BEGIN"),
        ):
            yield

    @contextmanager
    def _between(self, begin: str, while_syncing: WhileSyncing = None) -> Iterator[None]:
        with self._lock:
            self.run(begin)
            try:
                yield
                # Not run("COMMIT"), which would need the GIL again before the sync had begun.
                self._committer.run(self._connection.commit, while_syncing)
            except sqlite3.DatabaseError as error:
                raise self._explained(error) from None
            finally:
                if self._connection.in_transaction:
                    self.run("ROLLBACK")

    def run(self, sql: str, *parameters: object) -> list[Row]:
        with self._lock:
            try:
                return self._connection.execute(sql, parameters).fetchall()
            except sqlite3.DatabaseError as error:
                raise self._explained(error) from None

    def _explained(self, error: sqlite3.DatabaseError) -> Exception:
        if type(error) is sqlite3.DatabaseError:  # Corrupt, or no database at all.
            return StorageError(
                self.place, f"the store is damaged: {error}", "restore it from a backup"
            )
        if isinstance(error, sqlite3.OperationalError):
            return StorageError(
                self.place, f"the store failed: {error}", "check its disk and permissions"
            )
        return error

    def run_in(self, sql: str, values: Sequence[object], *parameters: object) -> list[Row]:
        rows: list[Row] = []
        for chunk in _chunks(values):
            rows += self.run(_spelt_out(sql, 0, len(chunk)), *parameters, *chunk)
        return rows

    def insert(self, sql: str, rows: Sequence[Row]) -> None:
        # Many rows to a statement, not executemany, which gives the GIL up for every row.
        for chunk in _chunks(rows):
            self.run(_spelt_out(sql, len(rows[0]), len(chunk)), *chain.from_iterable(chunk))

    def close(self) -> None:
        with self._lock:
            self._committer.close()
            self._connection.close()
            if self._wal is not None:
                os.close(self._wal)
            self._wal = None


def _chunks(items: Sequence[T]) -> Iterator[Sequence[T]]:
    """Sizes are multiples of 16, or below it, so that few statements need preparing."""
    at = 0
    while left := len(items) - at:
        size = min(left - left % 16 or left, _MOST_ROWS)
        yield items[at : at + size]
        at += size


@lru_cache(maxsize=512)
def _spelt_out(sql: str, columns: int, rows: int) -> str:
    if not columns:
        return sql.replace("(...)", f"({','.join('?' * rows)})")
    return sql.replace("(...)", ",".join([f"({','.join('?' * columns)})"] * rows))
