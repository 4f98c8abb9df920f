# Kernel: compiled by mypyc.
"""Accounting requests and session timers, within one transaction."""

from __future__ import annotations

from typing import Final

from celltally.charging.cdf.session import KEY_SIZE, NEVER, Limits, Session, key_of
from celltally.charging.rf.request import Request
from celltally.collector.ledger import books, quarantine
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.quarantine import Form, Item, Kind
from celltally.errors import Refusal
from celltally.storage.database import Row
from celltally.wire import result_codes

_KEYS_IN_ROW: Final = 64  # More move to a table, so that a long session's row stays small.
_NO_HORIZON: Final = -1
_NOT_SERVED: Final = (result_codes.SUCCESS, result_codes.RATING_FAILED)


class RfIntake:
    def __init__(self, batch: Batch, limits: Limits) -> None:
        self._batch = batch
        self._database = batch.database
        self._limits = limits
        self._sessions: dict[bytes, Session] = {}
        self._changed: dict[bytes, Session] = {}
        self._horizons: dict[str, int] = {}
        self._state_ids: dict[str, int] = {}
        self._journal: list[Row] = []

    def take(self, requests: list[Request]) -> list[Refusal | None]:
        """Bill what is new. Returns each request's refusal, if it has one."""
        self.load([request.session_id for request in requests])
        kept = quarantine.known(self._database, [request.digest for request in requests])
        refusals: list[Refusal | None] = []
        for request in requests:
            request = self._as_its_session_reads_it(request)
            refusals.append(request.refusal)
            account = self._account(request)
            account.post(books.RECEIVED, request.amount)
            keys = self._keys_with_its_number(request)
            if request.digest in kept or (keys and key_of(request) in keys):
                account.post(books.REPEATS, request.amount)
                continue
            item = self._objection(request, bool(keys))
            if item is None:
                self._accept(request, account)
            else:
                self._batch.keep(item)
                kept.add(request.digest)
        return refusals

    def replay(self, request: Request) -> str:
        """Bill a request on the operator's word. Returns why not, if it still cannot be."""
        self.load([request.session_id])
        request = self._as_its_session_reads_it(request)
        if request.refusal is not None:
            return request.refusal.reason
        account = self._account(request)
        account.post(books.RECEIVED, request.amount)
        if key_of(request) in self._keys_with_its_number(request):
            account.post(books.REPEATS, request.amount)
        else:
            self._accept(request, account)
        return ""

    def run_timers(self, most: int) -> int:
        """Close overdue records and forget expired sessions. Returns how many timers were due."""
        now = self._batch.now
        sql = "SELECT due, session_id FROM timers WHERE due <= ? ORDER BY due, session_id LIMIT ?"
        due = self._database.run(sql, now, most)
        if not due:
            return 0
        self._database.run("DELETE FROM timers WHERE (due, session_id) <= (?, ?)", *due[-1])
        self.load([row[1] for row in due])
        expired: dict[bytes, Session] = {}
        for time, session_id in due:
            session = self._sessions.get(session_id)
            if session is None or session.timer != time:
                continue  # An earlier timer took this one's place.
            session.timer = NEVER
            self._batch.add_drafts(session.tick(self._limits, now), session.origin, session_id)
            if session.is_open() or now < session.deadline(self._limits):
                self._changed[session_id] = session
            else:
                expired[session_id] = session
        self._forget(expired)
        return len(due)

    def note_state(self, node: str, state_id: int) -> int:
        """A higher Origin-State-Id means a restart (RFC 6733 8.16). Returns the highest so far."""
        known = self._state_ids.get(node)
        if known is None:
            rows = self._database.run("SELECT state_id FROM restarts WHERE node = ?", node)
            known = self._state_ids[node] = rows[0][0] if rows else 0
        if state_id <= known:
            return known
        self._database.run(
            "INSERT INTO restarts VALUES (?, ?, ?) ON CONFLICT (node) DO UPDATE"
            " SET state_id = excluded.state_id, swept_until = excluded.swept_until",
            *(node, state_id, b"" if known else None),
        )
        self._state_ids[node] = state_id
        return state_id

    def sweep(self, most: int) -> int:
        """Close the sessions that restarted nodes have forgotten. Returns how many were looked at."""
        sql = "SELECT node, state_id, swept_until FROM restarts WHERE swept_until IS NOT NULL"
        nodes = self._database.run(sql)
        if not nodes:
            return 0
        after = min([row[2] for row in nodes])
        sql = "SELECT session_id FROM sessions WHERE session_id > ? ORDER BY session_id LIMIT ?"
        page: list[bytes] = [row[0] for row in self._database.run(sql, after, most)]
        self.load(page)
        state_ids: dict[str, int] = {row[0]: row[1] for row in nodes}
        for session_id in page:
            session = self._sessions.get(session_id)
            if (
                session
                and session.is_open()
                and 0 < session.state_id < state_ids.get(session.origin, 0)
            ):
                self._batch.add_drafts(session.abandon(self._batch.now), session.origin, session_id)
                self._changed[session_id] = session
        sql = "UPDATE restarts SET swept_until = ? WHERE node = ? AND state_id = ?"
        for node, state_id in state_ids.items():
            self._database.run(sql, page[-1] if len(page) == most else None, node, state_id)
        return len(page)

    def load(self, session_ids: list[bytes]) -> None:
        wanted = sorted({id for id in session_ids if id not in self._sessions})
        sql = "SELECT session_id, state FROM sessions WHERE session_id IN (...)"
        for row in self._database.run_in(sql, wanted):
            self._sessions[row[0]] = Session.load(row[1])

    def save(self) -> None:
        states: list[Row] = []
        timers: list[Row] = []
        spilled: list[Row] = []
        for session_id, session in self._changed.items():
            # A timer only ever moves earlier, so most requests leave it alone.
            deadline = session.deadline(self._limits)
            if deadline < session.timer:
                session.timer = deadline
                timers.append((deadline, session_id))
            if len(session.keys) > _KEYS_IN_ROW * KEY_SIZE:
                for key in _split(session.keys):
                    spilled.append((session_id, int.from_bytes(key[:4], "big"), key))
                session.keys, session.spilled = b"", True
            states.append((session_id, session.dump()))
        insert = self._database.insert
        insert(
            "INSERT INTO sessions VALUES (...)"
            " ON CONFLICT (session_id) DO UPDATE SET state = excluded.state",
            states,
        )
        insert("INSERT INTO timers VALUES (...) ON CONFLICT DO NOTHING", timers)
        insert("INSERT INTO spilled_keys VALUES (...)", spilled)
        insert(
            "INSERT INTO requests (time, session_id, first_part, last_part, raw) VALUES (...)",
            self._journal,
        )

    def _as_its_session_reads_it(self, request: Request) -> Request:
        """An interim or a stop may say less of its service than the start did."""
        session = None if request.certain else self._sessions.get(request.session_id)
        if (
            session is None
            or session.record_type is None
            or session.record_type is request.record_type
        ):
            return request
        return request.again().read(session.record_type)

    def _node(self, request: Request) -> str:
        session = self._sessions.get(request.session_id)
        return request.origin if session is None else session.origin

    def _account(self, request: Request) -> books.Account:
        name = _type_name(request)
        return self._batch.books.account(request.received, books.RF, self._node(request), name)

    def _keys_with_its_number(self, request: Request) -> list[bytes]:
        session = self._sessions.get(request.session_id)
        if session is None or request.number > session.highest:
            return []
        number = key_of(request)[:4]
        keys = [key for key in _split(session.keys) if key.startswith(number)]
        if session.spilled:
            sql = "SELECT request_key FROM spilled_keys WHERE session_id = ? AND number = ?"
            keys += [row[0] for row in self._database.run(sql, request.session_id, request.number)]
        return keys

    def _horizon(self, request: Request) -> int:
        """Up to this time, a repeat of this request would no longer be recognised."""
        session = self._sessions.get(request.session_id)
        if session is not None:
            return session.horizon
        if request.origin not in self._horizons:
            sql = "SELECT pruned_until FROM horizons WHERE node = ?"
            rows = self._database.run(sql, request.origin)
            self._horizons[request.origin] = rows[0][0] if rows else _NO_HORIZON
        return self._horizons[request.origin]

    def _objection(self, request: Request, number_is_used: bool) -> Item | None:
        refusal = request.refusal
        if refusal is not None:
            no_table = refusal.code in _NOT_SERVED and request.record_type is None
            kind, reason = Kind.NO_TABLE if no_table else Kind.MALFORMED, refusal.reason
        elif number_is_used:
            kind = Kind.REUSED_ID
            reason = f"record number {request.number} of its session was used for other content"
        elif (request.time or request.resent) and request.time <= self._horizon(request):
            kind, reason = Kind.TOO_OLD, "it is no newer than duplicate keys that have been pruned"
        else:
            return None
        return Item(
            request.digest, request.received, Form.REQUEST, request.peer, self._node(request),
            _type_name(request), request.amount, kind, reason, request.message.raw,
        )  # fmt: skip

    def _accept(self, request: Request, account: books.Account) -> None:
        session_id = request.session_id
        session = self._sessions.get(session_id)
        if session is None:
            session = Session(request.origin, self._horizon(request))
            self._sessions[session_id] = session
        self._changed[session_id] = session
        if request.origin == session.origin:
            current = self.note_state(request.origin, request.state_id)
            session.state_id = max(session.state_id, request.state_id or current)
        account.post(books.ACCEPTED, request.amount)
        if session.adds_nothing(request):
            account.post(books.FILED, request.amount)
        first_part = session.parts + 1
        drafts = session.take(request, self._limits, self._batch.now)
        last_part = session.parts + (1 if session.requests and not request.events else 0)
        self._journal.append(
            (self._batch.now, session_id, first_part, last_part, request.message.raw)
        )
        self._batch.add_drafts(drafts, session.origin, session_id)
        self._batch.books.warn(session.origin, request.warnings)

    def _forget(self, expired: dict[bytes, Session]) -> None:
        horizons: dict[str, int] = {}
        for session in expired.values():
            horizons[session.origin] = max(horizons.get(session.origin, 0), session.latest)
        self._database.insert(
            "INSERT INTO horizons VALUES (...) ON CONFLICT (node) DO UPDATE"
            " SET pruned_until = excluded.pruned_until"
            " WHERE excluded.pruned_until > horizons.pruned_until",
            list(horizons.items()),
        )
        self._database.run_in("DELETE FROM sessions WHERE session_id IN (...)", list(expired))
        spilled = [session_id for session_id, session in expired.items() if session.spilled]
        self._database.run_in("DELETE FROM spilled_keys WHERE session_id IN (...)", spilled)


def _type_name(request: Request) -> str:
    return "" if request.record_type is None else request.record_type.name


def _split(keys: bytes) -> list[bytes]:
    return [keys[at : at + KEY_SIZE] for at in range(0, len(keys), KEY_SIZE)]
