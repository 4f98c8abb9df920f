# Kernel: compiled by mypyc.
"""The sessions of one batch: judging their charges and finishing their records, on any protocol."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Final

from celltally.charging.cdf import stored_session
from celltally.charging.cdf.charge import KEY_SIZE, Charge
from celltally.charging.cdf.draft import Draft
from celltally.charging.cdf.session import Limits, Session, Verdict
from celltally.collector.intake import places, session_memo, session_store, spilled_keys
from celltally.collector.intake.node_states import FAR_AHEAD, NodeStates
from celltally.collector.intake.open_totals import OpenTotal
from celltally.collector.intake.session_store import SessionStore
from celltally.collector.ledger import books, quarantine
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.journal import Journal
from celltally.collector.ledger.quarantine import Item, Kind
from celltally.collector.ledger.seam import CANNOT_TELL
from celltally.records.record_type import Amount, RecordType
from celltally.storage.database import Database

REQUEST: Final = "request"  # The form of a quarantined charge.

_KEYS_IN_ROW: Final = 64  # More move to a table, so that a long session's row stays small.
_MOST_KEYS_IN_ROW: Final = 1024  # An open record's keys stay up to here, for its memo.


class Sessions:
    """The sessions that one batch reads and changes. Get it by `batch.join(Sessions)`."""

    def __init__(self, batch: Batch) -> None:
        self.limits = Limits(batch.settings)
        self.nodes = NodeStates(batch)
        self.store = SessionStore(batch)
        self.has_ticked = False
        self._batch = batch
        self._database = batch.database
        self._journal = Journal(batch)
        self._sessions: dict[bytes, Session] = {}
        self._changed: dict[bytes, Session] = {}

    def take(self, charges: list[Charge]) -> list[Charge]:
        """Bill what is new. Returns each charge as its session reads it, with any refusal."""
        session_ids = [charge.session_id for charge in charges]
        nodes = {charge.origin for charge in charges}
        self._batch.lock(session_ids, nodes)
        self.nodes.expect(nodes)
        self.load(session_ids)
        kept = quarantine.known(self._database, [charge.digest for charge in charges])
        taken: list[Charge] = []
        for charge in charges:
            session = self._session_of(charge)
            charge = _as_its_session_reads_it(charge, session)
            taken.append(charge)
            account = self._receive(charge, session)
            verdict = self._judge(charge, session)
            if verdict is Verdict.REPEAT or (len(kept) > 0 and charge.digest in kept):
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

    def note_state(self, node: str, state_id: int) -> None:
        """Note the Origin-State-Id with which a node greets us."""
        self.nodes.note_state(node, state_id)

    def deadline(self, session: Session) -> int:
        """When its timer should next fire."""
        if session.latest > session.heard + FAR_AHEAD and not session.is_open():
            return session.heard + self.limits.key_life
        return session.deadline(self.limits)

    def get(self, session_id: bytes) -> Session | None:
        """One that has been loaded."""
        return self._sessions.get(session_id)

    def put(self, session_id: bytes, session: Session) -> None:
        self._sessions[session_id] = self._changed[session_id] = session

    def page(self, after: bytes, most: int) -> list[bytes]:
        """The ids of the next sessions in the store, in order."""
        return self.store.page(after, most)

    def close(self, session_ids: list[bytes], how: Callable[[Session], list[Draft]]) -> int:
        """Let `how` finish records of these sessions. Returns how many it finished."""
        self.load(session_ids)
        count = 0
        for session_id in session_ids:
            session = self._sessions.get(session_id)
            if session is None:
                continue
            was_open = _open_type(session)
            drafts = how(session)
            if drafts:
                self._count_open(session, was_open)
                self._finish(drafts, session_id, session)
                self._changed[session_id] = session
                count += len(drafts)
        return count

    def discard_open_record(self, session: Session) -> None:
        """Take an open record off the books, since it has left already."""
        record_type, amount, parts = _open_type(session), session.open_amount(), session.parts
        assert record_type is not None
        now = self._batch.now
        account = self._batch.books.account(
            now, session.interface, session.origin, record_type.name
        )
        account.post(books.RECEIVED, amount, -1)
        account.post(books.ACCEPTED, amount, -1)
        self._open_total(session, record_type).amount.add(amount, -1)
        session.abandon(now)
        session.parts = parts
        self._count_open(session, record_type)

    def forget(self, expired: dict[bytes, Session]) -> None:
        """Delete sessions that have no open record, with all their keys."""
        for session_id in expired:
            del self._sessions[session_id]
            self._changed.pop(session_id, None)
            self.store.forget(session_id)
        places.vacate(self._database, expired)
        spilled_keys.forget(self._database, [id for id in expired if expired[id].spilled])

    def load(self, session_ids: list[bytes]) -> None:
        wanted = [id for id in session_ids if id not in self._sessions]
        if wanted:
            self._batch.lock(wanted, [])
            self.store.load(wanted, self._sessions)

    def save(self) -> None:
        for session_id, session in self._changed.items():
            # A timer only ever moves earlier, so most requests leave it alone.
            deadline = self.deadline(session)
            if deadline < session.timer:
                session.timer = deadline
                self.store.set_timer(session_id, deadline)
            most_keys = _MOST_KEYS_IN_ROW if session.requests else _KEYS_IN_ROW
            if len(session.keys) > most_keys * KEY_SIZE:
                spilled_keys.spill(self._database, session_id, session, len(session.keys))
            self.store.put(session_id, session)
        self.store.save()
        self._journal.save()

    def _displace(self, start: Charge) -> None:
        """End the session whose place this start takes."""
        replaced = places.occupy(self._database, start.place, start.session_id)
        self.close(replaced, lambda session: session.give_way(start, self._batch.now))

    def _session_of(self, charge: Charge) -> Session:
        """Its session, or a new one, which is kept only if the charge is accepted."""
        session = self._sessions.get(charge.session_id)
        if session is None:
            horizon = self.nodes.horizon(charge.origin, charge.time)
            session = Session(charge.interface, charge.origin, horizon)
        return session

    def _receive(self, charge: Charge, session: Session) -> books.Account:
        name = _type_name(charge)
        account = self._batch.books.account(charge.received, charge.interface, session.origin, name)
        account.post(books.RECEIVED, charge.amount)
        return account

    def _judge(self, charge: Charge, session: Session) -> Verdict:
        spilled: list[bytes] = []
        if session.spilled and charge.number <= session.highest:
            spilled = spilled_keys.like(self._database, charge)
        return session.judge(charge, spilled)

    def _accept(self, charge: Charge, session: Session, account: books.Account) -> None:
        session_id, record_type = charge.session_id, charge.record_type
        if not session.taken:
            self._sessions[session_id] = session
        self._changed[session_id] = session
        if charge.origin == session.origin:
            current = self.nodes.note_state(charge.origin, charge.state_id)
            session.state_id = max(session.state_id, charge.state_id or current)
        account.post(books.ACCEPTED, charge.amount)
        if session.adds_nothing(charge):
            account.post(books.FILED, charge.amount)
        elif record_type is not None and not charge.events:
            self._open_total(session, record_type).amount.add(charge.amount)
        first_part, was_open = session.parts + 1, _open_type(session)
        before = session.containers, session.octets, session.service_octets
        drafts = session.take(charge, self.limits, self._batch.now)
        self._count_open(session, was_open)
        if charge.events:
            self._add(drafts, session_id, session, charge.key(), False)
        elif drafts:
            # The first may have been closed to make way for this charge, and hold none of it.
            made_way = (len(drafts) > 1 or session.requests > 0) and _fill_of(drafts[0]) == before
            self._finish(drafts, session_id, session, made_way)
        last_part = session.parts + (1 if session.requests and not charge.events else 0)
        self._journal.add(charge, first_part, last_part)
        if charge.warnings:
            self._batch.books.warn(session.origin, charge.warnings)

    def _finish(
        self, drafts: list[Draft], session_id: bytes, session: Session, made_way: bool = False
    ) -> None:
        requests = 0
        for draft in drafts:
            amount = Amount(draft.requests)
            draft.record_type.measure_contents(draft.contents, amount)
            self._open_total(session, draft.record_type).amount.add(amount, -1)
            requests += draft.requests
        keys = session.keys
        if session.spilled and requests * KEY_SIZE > len(keys):
            keys = spilled_keys.of(self._database, session_id) + keys
        self._add(drafts, session_id, session, keys, made_way)
        if len(session.keys) > _KEYS_IN_ROW * KEY_SIZE:
            size = len(session.keys) - session.requests * KEY_SIZE
            spilled_keys.spill(self._database, session_id, session, size)

    def _add(
        self, drafts: list[Draft], session_id: bytes, session: Session, keys: bytes, made_way: bool
    ) -> None:
        for draft in drafts:
            own = keys[:-KEY_SIZE] if made_way and draft is drafts[0] else keys
            memo = session_memo.dump(draft, session, own, draft is drafts[-1])
            self._batch.add_draft(draft, session.interface, session.origin, session_id, memo)

    def _open_total(self, session: Session, record_type: RecordType) -> OpenTotal:
        return self.store.open_total(session.interface, session.origin, record_type.name)

    def _count_open(self, session: Session, was_open: RecordType | None) -> None:
        is_open = _open_type(session)
        if was_open is not is_open:
            if was_open is not None:
                self._open_total(session, was_open).records -= 1
            if is_open is not None:
                self._open_total(session, is_open).records += 1


def open_sessions(database: Database) -> Iterator[tuple[bytes, Session]]:
    """Every session that has an open record, after its id. Ask within a snapshot."""
    for session_id, state in session_store.every_state(database):
        session = stored_session.load(state)
        if session.is_open():
            yield session_id, session


def find(database: Database, session_ids: list[bytes]) -> dict[bytes, Session]:
    """Those of these sessions that exist. Ask within a snapshot."""
    states = session_store.states_of(database, session_ids)
    return {session_id: stored_session.load(states[session_id]) for session_id in states}


def _open_type(session: Session) -> RecordType | None:
    """The type of its open record, if it has one."""
    return session.record_type if session.is_open() else None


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
