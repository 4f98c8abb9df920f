"""The interface of a database. Every failure is a StorageError.

A transaction writes alone, so what it has read stays true. RETURNING is not used: the SQLite of
RHEL 9 lacks it.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, cast

from celltally.storage.committer import WhileSyncing

Row = tuple[Any, ...]


class Database(Protocol):
    """One connection to SQLite or PostgreSQL. One SQL text serves both."""

    place: str  # How messages name it.
    collector_id: str  # Which of the collectors that share it we are; empty if it is not shared.

    def transaction(self, while_syncing: WhileSyncing = None) -> AbstractContextManager[None]:
        """All or nothing, and on disk when the block ends. `while_syncing` may run during the commit."""

    def upgrading(self) -> AbstractContextManager[None]:
        """A transaction that changes the format, and may take long."""

    def fence(self, tables: Sequence[str]) -> None:
        """While upgrading: keep programs of older formats from writing to these tables."""

    def is_shared_now(self) -> bool:
        """Whether a program that no lock on this machine would show is using it."""

    def tables(self) -> list[str]: ...

    def snapshot(self) -> AbstractContextManager[None]:
        """Reads that agree with each other, and hold no other process up."""

    def run(self, sql: str, *parameters: object) -> list[Row]:
        """One statement, with `?` for each parameter."""

    def run_in(self, sql: str, values: Sequence[object], *parameters: object) -> list[Row]:
        """A statement whose last parameter, written `IN (...)`, is any number of values."""

    def insert(self, sql: str, rows: Sequence[Row]) -> None:
        """A statement in which `VALUES (...)` stands for any number of rows."""

    def close(self) -> None: ...


class SharedDatabase(Database, Protocol):
    """A database that can also run several collectors' transactions at the same time."""

    def beside_others(
        self, locks: Collection[bytes], while_syncing: WhileSyncing = None
    ) -> AbstractContextManager[None]:
        """A transaction that waits for these locks, and may run beside others of its kind."""

    def try_locks(self, locks: Collection[bytes]) -> bool:
        """Take more locks until the transaction ends. False if another has one of them."""

    def between_writers(self, sql: str) -> list[Row]:
        """Ask a question at a moment when no transaction is half done."""


def as_shared(database: Database) -> SharedDatabase | None:
    return cast(SharedDatabase, database) if database.collector_id else None


def scan(database: Database, table: str, columns: str, before_all: object) -> Iterator[Row]:
    """A whole table, a page at a time. The first column is its key."""
    key = columns.partition(",")[0]
    sql = f"SELECT {columns} FROM {table} WHERE {key} > ? ORDER BY {key} LIMIT 1000"
    last = before_all
    while rows := database.run(sql, last):
        yield from rows
        last = rows[-1][0]
