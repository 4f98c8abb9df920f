# Kernel: compiled by mypyc.
"""What the ledger knows of each node: how often it has restarted, and which of its keys are gone."""

from __future__ import annotations

from typing import Final

from celltally.collector.ledger import books
from celltally.collector.ledger.batch import Batch

EVERY_NODE: Final = ""  # Its horizon holds for all.
FAR_AHEAD: Final = 30 * books.DAY  # A clock that is further ahead is not waited for.

_NO_HORIZON: Final = -1


class NodeStates:
    """The nodes of one batch. Those that it `expect`s are read together, once one is needed."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._database = batch.database
        self._expected: set[str] = set()
        self._horizons: dict[str, tuple[int, int]] = {}
        self._state_ids: dict[str, int] = {}

    def expect(self, nodes: set[str]) -> None:
        self._expected |= nodes

    def note_state(self, node: str, state_id: int) -> int:
        """A higher Origin-State-Id means a restart (RFC 6733 8.16). Returns the highest so far."""
        if node not in self._state_ids:
            self._read_state_ids([n for n in self._expected | {node} if n not in self._state_ids])
        known = self._state_ids[node]
        if state_id <= known:
            return known
        self._database.run(
            "INSERT INTO restarts VALUES (?, ?, ?) ON CONFLICT (node) DO UPDATE"
            " SET state_id = excluded.state_id, swept_until = excluded.swept_until",
            *(node, state_id, b"" if known else None),
        )
        self._state_ids[node] = state_id
        return state_id

    def unswept(self) -> tuple[dict[str, int], bytes]:
        """The nodes whose restart has not been acted on, and the session to go on after."""
        sql = "SELECT node, state_id, swept_until FROM restarts WHERE swept_until IS NOT NULL"
        rows = self._database.run(sql)
        return {row[0]: row[1] for row in rows}, min([row[2] for row in rows], default=b"")

    def note_swept(self, state_ids: dict[str, int], until: bytes | None) -> None:
        """`until` is None once all sessions have been looked at."""
        sql = "UPDATE restarts SET swept_until = ? WHERE node = ? AND state_id = ?"
        for node, state_id in state_ids.items():
            self._database.run(sql, until, node, state_id)

    def horizon(self, node: str, time: int = 0) -> int:
        """Up to when a repeat from this node would no longer be recognised.

        A second horizon holds only for a `time` in the future, so it ends with the clock's fault.
        """
        if node not in self._horizons:
            self._read_horizons([n for n in self._expected | {node} if n not in self._horizons])
        past, ahead = self._horizons[node]
        return max(past, ahead) if time > self._batch.now + books.DAY else past

    def raise_horizon(self, node: str, until: int) -> None:
        """Keys of this node's requests up to this time are no longer all known."""
        is_ahead = until > self._batch.now + FAR_AHEAD
        past, ahead = (_NO_HORIZON, until) if is_ahead else (until, 0)
        self._database.run(
            "INSERT INTO horizons VALUES (?, ?, ?) ON CONFLICT (node) DO NOTHING", node, past, ahead
        )
        for column, time in (("pruned_until", past), ("ahead_until", ahead)):
            sql = f"UPDATE horizons SET {column} = ? WHERE node = ? AND {column} < ?"
            self._database.run(sql, time, node, time)
        self._horizons.clear()

    def _read_state_ids(self, nodes: list[str]) -> None:
        self._batch.lock([], nodes)
        sql = "SELECT node, state_id FROM restarts WHERE node IN (...)"
        found = {row[0]: row[1] for row in self._database.run_in(sql, nodes)}
        for node in nodes:
            self._state_ids[node] = found.get(node, 0)

    def _read_horizons(self, nodes: list[str]) -> None:
        sql = "SELECT node, pruned_until, ahead_until FROM horizons WHERE node IN (...)"
        found = {row[0]: row for row in self._database.run_in(sql, [EVERY_NODE, *nodes])}
        _, past, ahead = found.get(EVERY_NODE, (EVERY_NODE, _NO_HORIZON, 0))
        for node in nodes:
            own = found.get(node)
            self._horizons[node] = (max(past, own[1]), max(ahead, own[2])) if own else (past, ahead)
