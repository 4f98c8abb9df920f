"""A sender's spool: what it has been given and no peer has yet acknowledged."""

import secrets
from collections.abc import Sequence
from pathlib import Path

from celltally.charging.rf.sending import Spooled
from celltally.errors import StorageError, UsageError
from celltally.storage.format import Format
from celltally.storage.sqlite import Sqlite

_FORMAT_1 = """
CREATE TABLE spool (
    format INTEGER, kind TEXT, identity INTEGER, octets INTEGER, last_id INTEGER, last_taken INTEGER
);
CREATE TABLE items (id INTEGER PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE refused (id INTEGER PRIMARY KEY, data BLOB NOT NULL, result_code INTEGER NOT NULL);
INSERT INTO spool VALUES (0, NULL, NULL, 0, 0, 0)
"""
# A node keeps its own tables in the same file, each set with its own version: see `Format.part`.
_FORMAT_2 = "CREATE TABLE parts (name TEXT PRIMARY KEY, version INTEGER NOT NULL)"

FORMAT = Format("spool", [_FORMAT_1, _FORMAT_2], table="spool", column="format")


class SpoolFull(StorageError):
    """The spool is at its limit, and nothing of the call was kept.

    The caller still has it, and may try again later.
    """


class Spool:
    """A durable queue in one SQLite file.

    Its methods take part in the caller's transaction, so a node's state can share it.
    `kind` keeps requests and records apart. `identity` is this spool's among all others.
    """

    def __init__(self, path: Path, kind: str, limit: int, identity: int | None = None) -> None:
        self.database = Sqlite(path, FORMAT)
        self.limit = limit
        try:
            with self.database.transaction():
                found, self.identity = self._open(kind, identity)
            if found != kind:
                cause = f"this is the spool of {found}, not of {kind}"
                raise UsageError(self.database.place, cause, "give each its own folder")
        except BaseException:
            self.close()
            raise

    def _open(self, kind: str, identity: int | None) -> tuple[str, int]:
        run = self.database.run
        identity = secrets.randbits(62) if identity is None else identity
        run("UPDATE spool SET kind = ?, identity = ? WHERE kind IS NULL", kind, identity)
        [(found, stored)] = run("SELECT kind, identity FROM spool")
        return found, stored

    def add(self, items: Sequence[bytes]) -> None:
        rows = list(enumerate(items, self.next_id()))
        self.database.insert("INSERT INTO items VALUES (...)", rows)
        sql = "UPDATE spool SET octets = octets + ?, last_id = last_id + ?"
        self.database.run(sql, sum(map(len, items)), len(items))

    def check_room(self) -> None:
        """Call it after adding: its SpoolFull rolls the transaction back."""
        if self.database.run("SELECT octets FROM spool")[0][0] > self.limit:
            raise SpoolFull(
                self.database.place,
                f"the spool is full, at its limit of {self.limit:,} octets",
                "bring its peer back or raise the limit, and then repeat the call",
            )

    def next_id(self) -> int:
        return int(self.database.run("SELECT last_id + 1 FROM spool")[0][0])

    def first(self, most: int, after: int = 0) -> list[tuple[int, bytes]]:
        sql = "SELECT id, data FROM items WHERE id > ? ORDER BY id LIMIT ?"
        return self.database.run(sql, after, most)

    def take(self, after: int, most: int) -> list[Spooled]:
        rows = self.first(most, after)
        if not rows:
            return []
        [(taken,)] = self.database.run("SELECT last_taken FROM spool")
        self.database.run("UPDATE spool SET last_taken = ?", max(taken, rows[-1][0]))
        return [Spooled(id, data, id <= taken) for id, data in rows]

    def remove(self, ids: Sequence[int]) -> None:
        sizes = self.database.run_in("SELECT length(data) FROM items WHERE id IN (...)", ids)
        self.database.run_in("DELETE FROM items WHERE id IN (...)", ids)
        self._free(sum(size for (size,) in sizes))

    def set_aside(self, id: int, result_code: int) -> None:
        """It still counts against the limit."""
        run = self.database.run
        run("INSERT INTO refused SELECT id, data, ? FROM items WHERE id = ?", result_code, id)
        run("DELETE FROM items WHERE id = ?", id)

    def refused(self) -> list[tuple[int, bytes]]:
        return self.database.run("SELECT result_code, data FROM refused ORDER BY id")

    def clear_refused(self, retry: bool) -> None:
        items = [data for _, data in self.refused()]
        self.database.run("DELETE FROM refused")
        self._free(sum(map(len, items)))
        if retry:
            self.add(items)

    def count(self) -> int:
        return int(self.database.run("SELECT count(*) FROM items")[0][0])

    def is_empty(self) -> bool:
        return not self.first(1)

    def close(self) -> None:
        self.database.close()

    def _free(self, octets: int) -> None:
        if octets:
            self.database.run("UPDATE spool SET octets = octets - ?", octets)
