# Kernel: compiled by mypyc.
"""The locks under which a batch of arrivals is written beside those of other collectors.

A lock is a name: of a node, of a group of sessions, or of a recording node. Whoever reads in order
to write asks for the name first. A batch never waits for a lock once it has begun, so batches
cannot deadlock. It starts again instead, and then waits for all that it has asked for, in order.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Final

from celltally.storage.committer import WhileSyncing
from celltally.storage.database import SharedDatabase

_MOST: Final = 256  # For one batch. PostgreSQL has room for 64 times `max_connections` in all.


class Contended(Exception):
    """The batch must be rolled back and run again, with the locks that it now knows it needs."""


class Locks:
    """What one batch has asked for, over all its attempts."""

    def __init__(self, database: SharedDatabase) -> None:
        self.names: set[bytes] = set()
        self.needs_all = False
        self._database = database

    def transaction(self, while_syncing: WhileSyncing = None) -> AbstractContextManager[None]:
        """The next attempt."""
        return self._database.beside_others(self.names, while_syncing)

    def take(self, names: set[bytes]) -> None:
        new = names - self.names
        if not new:
            return
        self.names |= new
        if len(self.names) > _MOST:
            self.take_all()
        if not self._database.try_locks(new):
            raise Contended

    def take_all(self) -> None:
        self.needs_all = True
        raise Contended


def group_of(session_id: bytes) -> bytes:
    """The name that locks a session. In Diameter it is the node that began it (RFC 6733 8.8)."""
    return session_id.partition(b";")[0]
