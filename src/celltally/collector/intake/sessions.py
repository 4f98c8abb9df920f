# Kernel: compiled by mypyc.
"""Sessions in the store: their charges, timers and duplicate keys, whatever the protocol."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Final

from celltally.charging.cdf import stored_session
from celltally.charging.cdf.charge import KEY_SIZE, Charge
from celltally.charging.cdf.draft import Draft
from celltally.charging.cdf.session import NEVER, Limits, Session, Verdict, split_keys
from celltally.collector.intake import places, session_memo
from celltally.collector.ledger import books, quarantine
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.quarantine import Item, Kind
from celltally.collector.ledger.seam import CANNOT_TELL
from celltally.records.record_type import Amount
from celltally.storage.database import Database, Row, scan

REQUEST: Final = "request"  # The form of a quarantined charge.
EVERY_NODE: Final = ""  # Its horizon holds for all.

_KEYS_IN_ROW: Final = 64  # More move to a table, so that a long session's row stays small.
_MOST_KEYS_IN_ROW: Final = 1024  # An open record's keys stay up to here, for its memo.
_NO_HORIZON: Final = -1
_FAR_AHEAD: Final = 30 * books.DAY  # A clock that is further ahead is not waited for.
_AT_A_TIME: Final = 250  # Sessions in one step of timers, so that answers are not held up.


class Sessions:
    """The sessions that one batch reads and changes. Get it by `batch.join(Sessions)`."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._database = batch.database
        self._limits = Limits(batch.settings)
        self._sessions: dict[bytes, Session] = {}
        self._changed: dict[bytes, Session] = {}
        self._horizons: dict[str, tuple[int, int]] = {}
        self._state_ids: dict[str, int] = {}
        self._journal: list[Row] = []

    def take(self, charges: list[Charge]) -> list[Charge]:
        """Bill what is new. Returns each charge as its session reads it, with any refusal."""
        self.load([charge.session_id for charge in charges])
        kept = quarantine.known(self._database, [charge.digest for charge in charges])
        taken: list[Charge] = []
        for charge in charges:
            session = self._session_of(charge)
            charge = _as_its_session_reads_it(charge, session)
            taken.append(charge)
            account = self._receive(charge, session)
            verdict = self._judge(charge, session)
            if verdict is Verdict.REPEAT or charge.digest in kept:
                account.post(books.REPEATS, charge.amount)
            elif verdict is Verdict.NEW and charge.refusal is None:
                if charge.place:
                    self._displace(charge)
                self._accept(charge, session, account)
            else:
                self._batch.keep(_quarantined(charge, session, verdict))
                kept.add(charge.digest)
        return taken

    def replay(self, charge: Charge, item: Item) -> str:
        """Bill a charge on the operator's word. Returns why not, if it still cannot be."""
        self.load([charge.session_id])
        session = self._session_of(charge)
        charge = _as_its_session_reads_it(charge, session)
        if charge.refusal is not None:
            return charge.refusal.reason
        verdict = self._judge(charge, session)
        if item.kind not in quarantine.MAY_BE_BILLED and _may_be_mended(
            item, charge, session, verdict
        ):
            return CANNOT_TELL
        account = self._receive(charge, session)
        if verdict is Verdict.REPEAT:
            account.post(books.REPEATS, charge.amount)
        else:
            self._accept(charge, session, account)
        return ""

    def tick(self) -> bool:
        """Take one step of timers and pruning. Returns whether there is more to do."""
        looked_at = max(self._run_timers(_AT_A_TIME), self._sweep(_AT_A_TIME))
        has_more = self._batch.prune("requests", self._batch.settings.retention.trace)
        return has_more or looked_at == _AT_A_TIME

    def _run_timers(self, most: int) -> int:
        """Close overdue records and forget expired sessions. Returns how many timers were due."""
        now = self._batch.now
        sql = "SELECT due, session_id FROM timers WHERE due <= ? ORDER BY due, session_id LIMIT ?"
        self._pull_back_timers(most)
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
            self._finish(session.tick(self._limits, now), session_id, session)
            if session.is_open() or now < self._deadline(session):
                self._changed[session_id] = session
            else:
                expired[session_id] = session
        self._forget(expired)
        return len(due)

    def _pull_back_timers(self, most: int) -> None:
        """Set again the timers that a clock which was far ahead has set."""
        now, limits = self._batch.now, self._limits
        latest = now + max(limits.silence, limits.key_life) + _FAR_AHEAD + books.DAY
        sql = "SELECT due, session_id FROM timers WHERE due > ? ORDER BY due LIMIT ?"
        for due, session_id in self._database.run(sql, latest, most):
            self._database.run(
                "DELETE FROM timers WHERE due = ? AND session_id = ?", due, session_id
            )
            self.load([session_id])
            session = self._sessions.get(session_id)
            if session is not None and session.timer == due:
                session.heard, session.began = min(session.heard, now), min(session.began, now)
                session.timer = NEVER
                self._changed[session_id] = session

    def _deadline(self, session: Session) -> int:
        if session.latest > session.heard + _FAR_AHEAD and not session.is_open():
            return session.heard + self._limits.key_life
        return session.deadline(self._limits)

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

    def _sweep(self, most: int) -> int:
        """Close the sessions that restarted nodes have forgotten. Returns how many were looked at."""
        sql = "SELECT node, state_id, swept_until FROM restarts WHERE swept_until IS NOT NULL"
        nodes = self._database.run(sql)
        if not nodes:
            return 0
        after = min([row[2] for row in nodes])
        page = self.page(after, most)
        self.load(page)
        state_ids: dict[str, int] = {row[0]: row[1] for row in nodes}
        for session_id in page:
            session = self._sessions.get(session_id)
            if (
                session
                and session.is_open()
                and 0 < session.state_id < state_ids.get(session.origin, 0)
            ):
                self._finish(session.abandon(self._batch.now), session_id, session)
                self._changed[session_id] = session
        sql = "UPDATE restarts SET swept_until = ? WHERE node = ? AND state_id = ?"
        for node, state_id in state_ids.items():
            self._database.run(sql, page[-1] if len(page) == most else None, node, state_id)
        return len(page)

    def get(self, session_id: bytes) -> Session | None:
        """One that has been loaded."""
        return self._sessions.get(session_id)

    def put(self, session_id: bytes, session: Session) -> None:
        self._sessions[session_id] = self._changed[session_id] = session

    def page(self, after: bytes, most: int) -> list[bytes]:
        """The ids of the next sessions in the store, in order."""
        sql = "SELECT session_id FROM sessions WHERE session_id > ? ORDER BY session_id LIMIT ?"
        return [row[0] for row in self._database.run(sql, after, most)]

    def close(self, session_ids: list[bytes], how: Callable[[Session], list[Draft]]) -> int:
        """Let `how` finish records of these sessions. Returns how many it finished."""
        self.load(session_ids)
        count = 0
        for session_id in session_ids:
            session = self._sessions.get(session_id)
            drafts = [] if session is None else how(session)
            if session is not None and drafts:
                self._finish(drafts, session_id, session)
                self._changed[session_id] = session
                count += len(drafts)
        return count

    def _displace(self, start: Charge) -> None:
        """End the session whose place this start takes."""
        replaced = places.occupy(self._database, start.place, start.session_id)
        self.close(replaced, lambda session: session.give_way(start, self._batch.now))

    def load(self, session_ids: list[bytes]) -> None:
        wanted = sorted({id for id in session_ids if id not in self._sessions})
        self._sessions.update(find(self._database, wanted))

    def save(self) -> None:
        states: list[Row] = []
        timers: list[Row] = []
        for session_id, session in self._changed.items():
            # A timer only ever moves earlier, so most requests leave it alone.
            deadline = self._deadline(session)
            if deadline < session.timer:
                session.timer = deadline
                timers.append((deadline, session_id))
            if (
                len(session.keys)
                > (_MOST_KEYS_IN_ROW if session.requests else _KEYS_IN_ROW) * KEY_SIZE
            ):
                self._spill(session_id, session, len(session.keys))
            states.append((session_id, stored_session.dump(session)))
        insert = self._database.insert
        insert(
            "INSERT INTO sessions VALUES (...)"
            " ON CONFLICT (session_id) DO UPDATE SET state = excluded.state",
            states,
        )
        insert("INSERT INTO timers VALUES (...) ON CONFLICT DO NOTHING", timers)
        insert(
            "INSERT INTO requests (interface, time, session_id, first_part, last_part, raw)"
            " VALUES (...)",
            self._journal,
        )

    def _session_of(self, charge: Charge) -> Session:
        """Its session, or a new one, which is kept only if the charge is accepted."""
        session = self._sessions.get(charge.session_id)
        if session is None:
            horizon = self.horizon(charge.origin)
            if charge.time > self._batch.now + books.DAY:
                horizon = max(horizon, self._horizons[charge.origin][1])
            session = Session(charge.interface, charge.origin, horizon)
        return session

    def horizon(self, node: str) -> int:
        """Up to this time, a repeat from this node would no longer be recognised.

        A second horizon holds only for times in the future, so that it ends with the clock's fault.
        """
        if node not in self._horizons:
            sql = "SELECT pruned_until, ahead_until FROM horizons WHERE node IN (?, ?)"
            rows = [(_NO_HORIZON, 0), *self._database.run(sql, node, EVERY_NODE)]
            self._horizons[node] = max([r[0] for r in rows]), max([r[1] for r in rows])
        return self._horizons[node][0]

    def raise_horizon(self, node: str, until: int) -> None:
        """Keys of this node's requests up to this time are no longer all known."""
        is_ahead = until > self._batch.now + _FAR_AHEAD
        past, ahead = (_NO_HORIZON, until) if is_ahead else (until, 0)
        self._database.run(
            "INSERT INTO horizons VALUES (?, ?, ?) ON CONFLICT (node) DO NOTHING", node, past, ahead
        )
        for column, time in (("pruned_until", past), ("ahead_until", ahead)):
            sql = f"UPDATE horizons SET {column} = ? WHERE node = ? AND {column} < ?"
            self._database.run(sql, time, node, time)
        self._horizons.clear()

    def _receive(self, charge: Charge, session: Session) -> books.Account:
        name = _type_name(charge)
        account = self._batch.books.account(charge.received, charge.interface, session.origin, name)
        account.post(books.RECEIVED, charge.amount)
        return account

    def _judge(self, charge: Charge, session: Session) -> Verdict:
        spilled: list[bytes] = []
        if session.spilled and charge.number <= session.highest:
            sql = "SELECT request_key FROM spilled_keys WHERE session_id = ? AND number = ?"
            spilled = [row[0] for row in self._database.run(sql, charge.session_id, charge.number)]
        return session.judge(charge, spilled)

    def _accept(self, charge: Charge, session: Session, account: books.Account) -> None:
        session_id, now = charge.session_id, self._batch.now
        self._sessions[session_id] = self._changed[session_id] = session
        if charge.origin == session.origin:
            current = self.note_state(charge.origin, charge.state_id)
            session.state_id = max(session.state_id, charge.state_id or current)
        account.post(books.ACCEPTED, charge.amount)
        if session.adds_nothing(charge):
            account.post(books.FILED, charge.amount)
        first_part = session.parts + 1
        before = session.containers, session.octets, session.service_octets
        drafts = session.take(charge, self._limits, now)
        if charge.events:
            self._add(drafts, session_id, session, charge.key(), False)
        elif drafts:
            # The first may have been closed to make way for this charge, and hold none of it.
            made_way = (len(drafts) > 1 or session.requests > 0) and _fill_of(drafts[0]) == before
            self._finish(drafts, session_id, session, made_way)
        last_part = session.parts + (1 if session.requests and not charge.events else 0)
        self._journal.append((charge.interface, now, session_id, first_part, last_part, charge.raw))
        self._batch.books.warn(session.origin, charge.warnings)

    def _finish(
        self, drafts: list[Draft], session_id: bytes, session: Session, made_way: bool = False
    ) -> None:
        if not drafts:
            return
        keys = session.keys
        if session.spilled and sum([draft.requests for draft in drafts]) * KEY_SIZE > len(keys):
            sql = "SELECT request_key FROM spilled_keys WHERE session_id = ? ORDER BY number"
            keys = b"".join([row[0] for row in self._database.run(sql, session_id)]) + keys
        self._add(drafts, session_id, session, keys, made_way)
        if len(session.keys) > _KEYS_IN_ROW * KEY_SIZE:
            self._spill(session_id, session, len(session.keys) - session.requests * KEY_SIZE)

    def _add(
        self, drafts: list[Draft], session_id: bytes, session: Session, keys: bytes, made_way: bool
    ) -> None:
        for draft in drafts:
            own = keys[:-KEY_SIZE] if made_way and draft is drafts[0] else keys
            memo = session_memo.dump(draft, session, own, draft is drafts[-1])
            self._batch.add_draft(draft, session.interface, session.origin, session_id, memo)

    def _spill(self, session_id: bytes, session: Session, size: int) -> None:
        """Move the oldest keys out of the session's row."""
        keys = split_keys(session.keys[:size])
        rows = [(session_id, int.from_bytes(key[:4], "big"), key) for key in keys]
        self._database.insert("INSERT INTO spilled_keys VALUES (...) ON CONFLICT DO NOTHING", rows)
        session.keys, session.spilled = session.keys[size:], True

    def _forget(self, expired: dict[bytes, Session]) -> None:
        horizons: dict[tuple[str, bool], int] = {}
        for session in expired.values():
            key = session.origin, session.latest > self._batch.now + _FAR_AHEAD
            horizons[key] = max(horizons.get(key, 0), session.latest)
            if key[1]:  # Its earlier requests may have come before the clock went wrong.
                key = session.origin, False
                horizons[key] = max(horizons.get(key, 0), session.heard)
        for (node, _), until in horizons.items():
            self.raise_horizon(node, until)
        self._database.run_in("DELETE FROM sessions WHERE session_id IN (...)", list(expired))
        places.vacate(self._database, expired)
        spilled = [session_id for session_id, session in expired.items() if session.spilled]
        self._database.run_in("DELETE FROM spilled_keys WHERE session_id IN (...)", spilled)


def open_sessions(database: Database) -> Iterator[tuple[bytes, Session]]:
    """Every session that has an open record, after its id."""
    for session_id, state in scan(database, "sessions", "session_id, state", b""):
        session = stored_session.load(state)
        if session.is_open():
            yield session_id, session


def find(database: Database, session_ids: list[bytes]) -> dict[bytes, Session]:
    sql = "SELECT session_id, state FROM sessions WHERE session_id IN (...)"
    return {row[0]: stored_session.load(row[1]) for row in database.run_in(sql, session_ids)}


def _may_be_mended(item: Item, charge: Charge, session: Session, verdict: Verdict) -> bool:
    """Whether a request that was refused may have been sent again in a form that was billed."""
    was_refused = item.kind is Kind.MALFORMED or item.digest != charge.digest
    if not was_refused or verdict is Verdict.REPEAT:
        return False
    return verdict is Verdict.REUSED_ID or charge.time <= session.horizon


def _fill_of(draft: Draft) -> tuple[int, int, int]:
    """Its containers, octets and service octets, as its session counted them."""
    amount = Amount()
    containers = draft.record_type.measure_contents(draft.contents, amount)
    return (
        containers,
        amount.uplink + amount.downlink,
        amount.service_uplink + amount.service_downlink,
    )


def _as_its_session_reads_it(charge: Charge, session: Session) -> Charge:
    """An interim or a stop may say less of its service than the start did."""
    record_type = session.record_type
    if charge.certain or record_type is None or record_type is charge.record_type:
        return charge
    return charge.read_as(record_type)


def _quarantined(charge: Charge, session: Session, verdict: Verdict) -> Item:
    if charge.refusal is not None:
        kind = Kind.NO_TABLE if charge.lacks_table else Kind.MALFORMED
        reason = charge.refusal.reason
    elif verdict is Verdict.REUSED_ID:
        kind = Kind.REUSED_ID
        reason = f"record number {charge.number} of its session was used for other content"
    else:
        kind, reason = Kind.TOO_OLD, "it is no newer than duplicate keys that have been pruned"
    return Item(
        charge.digest, charge.received, charge.interface, REQUEST, charge.peer, session.origin,
        _type_name(charge), charge.amount, kind, reason, charge.raw,
    )  # fmt: skip


def _type_name(charge: Charge) -> str:
    return "" if charge.record_type is None else charge.record_type.name
