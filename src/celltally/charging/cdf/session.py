# Kernel: compiled by mypyc.
"""The CDF's view of one Session-Id: its duplicate keys and its open record (TS 32.299 6.1)."""

from __future__ import annotations

from enum import Enum, auto
from itertools import zip_longest
from typing import Final

from celltally.charging.cdf import causes, chf, ims, mobility, online, payers
from celltally.charging.cdf.charge import (
    EVENT,
    INTERIM,
    KEY_SIZE,
    MAX_PIECE_SIZE,
    START,
    STOP,
    Charge,
)
from celltally.charging.cdf.draft import MAX_DRAFT_SIZE, Draft, size_of
from celltally.charging.cdf.periods import Boundaries, boundaries_of
from celltally.records.record_type import Amount, RecordType
from celltally.records.telecom_types import time_stamp
from celltally.settings import Settings
from celltally.wire import ber

NEVER: Final = 1 << 61

_NO_RECORD: Final = -1


class Verdict(Enum):
    """Whether a charge may be billed, going by the duplicate keys."""

    NEW = auto()
    REPEAT = auto()
    REUSED_ID = auto()  # Its number was used for other content.
    TOO_OLD = auto()  # If it were a repeat, the key that showed it would be gone.


class Limits:
    """The settings that sessions go by, with "off" made unreachable."""

    def __init__(self, settings: Settings) -> None:
        self.volume: int = settings.records.volume_limit or NEVER
        self.time: int = settings.records.time_limit or NEVER
        self.containers: int = settings.records.container_limit or NEVER
        self.silence: int = settings.records.silence_limit
        self.key_life: int = settings.retention.duplicates
        self.boundaries: Boundaries | None = boundaries_of(settings)
        self.extension_oid: bytes = settings.records.extension_oid


class Session:
    """The state of one session: which charges it has had, and the record that they are filling.

    `opened`, `until` and `latest` are on the node's clock; `began` and `heard` are on ours. Every
    attribute is stored, by `stored_session`.
    """

    def __init__(self, interface: str, origin: str, horizon: int) -> None:
        self.interface = interface
        self.origin = origin
        self.horizon = horizon  # The node's keys up to this time were gone when we first heard.
        self.keys = b""
        self.highest = -1  # Of the record numbers.
        self.spilled = False  # Whether the ledger keeps older keys elsewhere.
        self.taken = 0  # Requests.
        self.state_id = 0  # The node's, when it last spoke of this session.
        self.latest = 0
        self.heard = 0
        self.timer = NEVER  # When the ledger will next call `tick`.
        self.parts = 0  # Records finished under this Session-Id.

        self.record_type: RecordType | None = None
        self.started = False
        self.stopped = False
        self.sequence = 0  # Records finished for this bearer.
        self.contents: dict[int, bytes] = {}
        self.opened = _NO_RECORD
        self.until = 0
        self.began = 0
        self.requests = 0
        self.containers = 0
        self.octets = 0
        self.service_octets = 0

        self.online = False  # These are for credit control. `Charge` explains them.
        self.since: dict[bytes, int] = {}
        self.place = b""
        self.seconds = 0  # These two are of the open record.
        self.used_from = 0

    def is_open(self) -> bool:
        return self.opened != _NO_RECORD

    def open_amount(self) -> Amount:
        amount = Amount(self.requests)
        if self.record_type is not None:
            self.record_type.measure_contents(self.contents, amount)
        return amount

    def preview(self) -> bytes:
        """The open record as it stands."""
        record_type = self._type()
        head = {
            0: ber.integer(record_type.number),
            record_type.opening_time: time_stamp(self.opened),
        }
        return record_type.assemble(self.contents | head)

    def judge(self, charge: Charge, spilled: list[bytes]) -> Verdict:
        """Whether a charge is new. `spilled` has the keys of its number that are kept elsewhere."""
        is_old = bool(charge.time or charge.resent) and charge.time <= self.horizon
        if charge.number <= self.highest:
            key = charge.key()
            alike = _keys_numbered(self.keys, key[:4]) + spilled
            if key in alike:
                return Verdict.REPEAT
            if alike and not charge.may_reuse_number:
                # A plain replay bills a reused id, so it must be known not to have been billed.
                return Verdict.TOO_OLD if is_old else Verdict.REUSED_ID
            if alike:
                charge.warn("a sequence number was used again, for other usage")
        return Verdict.TOO_OLD if is_old else Verdict.NEW

    def take(self, charge: Charge, limits: Limits, now: int) -> list[Draft]:
        """Bill a request that is no repeat, and return the records that it finishes."""
        self.keys += charge.key()
        self.highest = max(self.highest, charge.number)
        self.latest = max(self.latest, charge.time)
        self.heard = now
        self.taken += 1
        self.started = self.started or charge.kind == START or charge.kind == EVENT
        drafts: list[Draft] = []
        if charge.events:
            self._take_events(charge, now, drafts)
            return drafts

        if self._is_another_bearer(charge):
            if self.is_open():
                drafts.append(self._close(causes.ABNORMAL_RELEASE, None, final=True))
            self.record_type = charge.record_type
            self.stopped, self.sequence, self.contents = False, 0, {}
            self.since, self.place = {}, b""
        if self.adds_nothing(charge):
            return drafts
        when = charge.time or now
        if not self.is_open():
            # After a close for silence, too, a request reports what was used before its move.
            goes_on = not self.stopped and charge.kind != START
            before = mobility.of(self._type()).whereabouts(self.contents) if goes_on else {}
            self.contents.update(charge.fields)
            self.contents.update(before)
            if self.stopped or not self.sequence:
                self.until = when
            self._open(now)
        if charge.online:
            self._take_online(charge, limits)
        moved = None
        if charge.kind != START:
            moved = mobility.of(self._type()).change(self.contents, charge.fields)
        if moved is not None and when < self.until and charge.kind == INTERIM:
            self._take_from_before_move(charge, moved, limits, now, drafts)
            return drafts
        self._fill(charge, limits, when, now, drafts)
        self.requests += 1
        if charge.used_from:
            self.used_from = min(self.used_from or NEVER, charge.used_from)
            self.seconds += charge.seconds

        if self.stopped or charge.kind == STOP or charge.kind == EVENT:
            drafts.append(self._close(self._final_cause(charge), charge, final=True))
            self.stopped = True
            return drafts
        cause = self._partial_cause(charge, moved, limits)
        if cause is not None:
            drafts.append(self._close(cause, charge, final=False))
            self._open(now)
        return drafts

    def adds_nothing(self, charge: Charge) -> bool:
        """A request that follows its stop makes a further record only if it brings usage."""
        if not self.stopped or charge.lists or charge.events or charge.kind == EVENT:
            return False
        return not self._is_another_bearer(charge)

    def deadline(self, limits: Limits) -> int:
        """When to close the open record, or else when the keys may go."""
        if not self.is_open():
            # Waiting for a node's clock that is ahead keeps the node's horizon in the past.
            return max(self.heard, self.latest) + limits.key_life
        silent = self.heard + limits.silence
        return min(silent, self.began + limits.time) if self._has_usage() else silent

    def tick(self, limits: Limits, now: int) -> list[Draft]:
        if not self.is_open() or now < self.deadline(limits):
            return []
        if now >= self.heard + limits.silence:
            return self.abandon(now)
        return [self._go_on(causes.TIME_LIMIT, now)]

    def end_period(self, now: int) -> list[Draft]:
        """Finish the open record if it holds usage. The session goes on."""
        if not self.is_open() or not self._has_usage():
            return []
        if self._type().number in ims.NUMBERS and not self.online:
            return []  # Such a call has no length until it stops.
        return [self._go_on(causes.MANAGEMENT_INTERVENTION, now)]

    def give_way(self, start: Charge, now: int) -> list[Draft]:
        """Another session has started in this one's place, so this one is over if it is older."""
        if not self.is_open() or self.place != start.place or 0 < start.time < self.latest:
            return []
        return self.abandon(now)

    def abandon(self, now: int) -> list[Draft]:
        """The node will send no stop. What it has reported is billed."""
        self.heard = now
        return [self._close(causes.ABNORMAL_RELEASE, None, final=True)]

    def _type(self) -> RecordType:
        assert self.record_type is not None
        return self.record_type

    def _take_events(self, charge: Charge, now: int, drafts: list[Draft]) -> None:
        for record_type, fields in charge.events:
            contents = dict(fields)
            contents[record_type.record_time] = time_stamp(now)
            if charge.resent:
                contents[record_type.retransmission] = b""
            drafts.append(self._draft(record_type, contents))
        drafts[0].requests = 1

    def _take_online(self, charge: Charge, limits: Limits) -> None:
        self.online = True
        self.place = charge.place or self.place
        charge.date(self.since)
        if self.taken == 1 and not self.started:
            online.flag_never_granted(self._type(), self.contents, limits.extension_oid)
            charge.warn(online.NEVER_GRANTED)

    def _take_from_before_move(
        self, charge: Charge, cause: bytes, limits: Limits, now: int, drafts: list[Draft]
    ) -> None:
        """A late request from where the device used to be gets a record of its own."""
        if not charge.lists:
            self.requests += 1
            return
        if self._has_usage():
            drafts.append(self._go_on(cause, now))
        present, until = dict(self.contents), self.until
        self.contents.update(mobility.of(self._type()).whereabouts(charge.fields))
        self.opened = self.until = charge.time or now
        self._fill(charge, limits, self.until, now, drafts)
        self.requests += 1
        drafts.append(self._close(cause, None, final=False))
        self.contents, self.until = present, until
        self._open(now)

    def _is_another_bearer(self, charge: Charge) -> bool:
        """A node that reuses a Session-Id must not put one subscriber's usage on another's bill."""
        if charge.record_type is not self.record_type:
            return True
        for tag in self._type().identity:
            ours, theirs = self.contents.get(tag), charge.fields.get(tag)
            if ours is not None and theirs is not None and ours != theirs:
                return True
        return False

    def _open(self, now: int) -> None:
        self.opened = self.until
        self.began = now

    def _go_on(self, cause: bytes, now: int) -> Draft:
        """Close a partial record between requests, and open the next."""
        draft = self._close(cause, None, final=False)
        self._open(now)
        return draft

    def _has_usage(self) -> bool:
        for tag in self._type().appended:  # noqa: SIM110 (a generator compiles poorly)
            if tag in self.contents:
                return True
        return False

    def _fits(self, size: int, containers: int, limits: Limits) -> bool:
        if self.containers + containers > limits.containers:
            return False
        return size_of(self.contents) + size <= MAX_DRAFT_SIZE

    def _fill(
        self, charge: Charge, limits: Limits, when: int, now: int, drafts: list[Draft]
    ) -> None:
        """Put the request in the open record, closing that first wherever it would overflow."""
        if self._fits(charge.size, charge.containers, limits):
            self._merge(charge, when)
            self._append(charge, charge.lists, charge.containers, charge.amount)
            return
        if self._has_usage():
            drafts.append(self._go_on(causes.MAX_CHANGE_CONDITIONS, now))
        self._merge(charge, when)
        for piece in self._pieces(charge):
            amount = Amount()
            containers = self._type().measure_contents(piece, amount)
            if self._has_usage() and not self._fits(size_of(piece), containers, limits):
                drafts.append(self._go_on(causes.MAX_CHANGE_CONDITIONS, now))
            self._append(charge, piece, containers, amount)

    def _pieces(self, charge: Charge) -> list[dict[int, bytes]]:
        """Lists that describe the same octets stay together if they can, lest both be billed."""
        if len(charge.lists) != 1 and size_of(self.contents) + charge.size <= MAX_DRAFT_SIZE:
            return [charge.lists]
        tags = list(charge.lists)
        rows = zip_longest(*[self._type().split(tag, charge.lists[tag]) for tag in tags])
        pieces: list[dict[int, bytes]] = []
        for row in rows:
            piece = {tags[n]: item for n, item in enumerate(row) if item}
            fits = size_of(piece) <= MAX_PIECE_SIZE
            pieces += [piece] if fits else [{tag: item} for tag, item in piece.items()]
        return pieces

    def _merge(self, charge: Charge, when: int) -> None:
        """A record shows its state at opening, so later requests only fill what it lacks."""
        self.until = max(self.until, when)
        if not self.sequence:
            self.opened = min(self.opened, when)
        record_type = self._type()
        mobility.of(record_type).add_nodes(self.contents, charge.fields)
        ours, theirs = self.contents, charge.fields
        if charge.kind == START and not self.sequence:  # But a start knows that state best.
            nodes = (record_type.node_addresses, record_type.node_types)
            lengthened = {tag: ours[tag] for tag in nodes if tag in ours}
            ours.update(theirs)
            ours.update(lengthened)
        elif not theirs.keys() <= ours.keys():
            for tag, content in theirs.items():
                if tag not in ours and not (self.sequence and tag in record_type.first_only):
                    ours[tag] = content

    def _append(
        self, charge: Charge, lists: dict[int, bytes], containers: int, amount: Amount
    ) -> None:
        for tag, content in lists.items():
            self.contents[tag] = self.contents.get(tag, b"") + content
        if charge.resent:
            self.contents[self._type().retransmission] = b""
        self.containers += containers
        self.octets = min(self.octets + amount.uplink + amount.downlink, NEVER - 1)
        service_octets = amount.service_uplink + amount.service_downlink
        self.service_octets = min(self.service_octets + service_octets, NEVER - 1)

    def _final_cause(self, charge: Charge) -> bytes:
        if charge.online and not self.started and self.taken == 1 and not charge.lists:
            return causes.ABNORMAL_RELEASE  # Nothing was counted, which is not to say unused.
        return charge.cause or causes.NORMAL_RELEASE

    def _partial_cause(self, charge: Charge, moved: bytes | None, limits: Limits) -> bytes | None:
        """A request that announces a move reports what was used before it, so it closes the record."""
        if charge.cause is not None and charge.kind == INTERIM:
            return charge.cause
        if moved is not None:
            return moved
        if charge.online and charge.lists and self._spans_boundary(limits.boundaries):
            return causes.MANAGEMENT_INTERVENTION
        if max(self.octets, self.service_octets) >= limits.volume:
            return causes.VOLUME_LIMIT
        if self.until - self.opened >= limits.time:
            return causes.TIME_LIMIT
        return causes.MAX_CHANGE_CONDITIONS if self.containers >= limits.containers else None

    def _spans_boundary(self, boundaries: Boundaries | None) -> bool:
        """If so, it has the report that the end of a period drew, for which billing is waiting."""
        start = self.used_from or self.opened
        return boundaries is not None and boundaries.after(start) <= self.until

    def _close(self, cause: bytes, charge: Charge | None, final: bool) -> Draft:
        record_type = self._type()
        contents = dict(self.contents)
        contents[record_type.opening_time] = time_stamp(self.opened)
        contents[record_type.duration] = ber.integer(self.until - self.opened)
        contents[record_type.closing_cause] = cause
        self.sequence += 1
        if self.sequence > 1 or not final:  # A bearer's only record has no number.
            contents[record_type.record_sequence] = ber.integer(self.sequence)
        if charge is not None:
            contents.update(charge.closing)
        if record_type.number in ims.NUMBERS:
            lost = not self.started, self.taken <= self.highest, final and charge is None
            is_event = charge is not None and charge.kind == EVENT
            ims.finish(contents, cause, (self.opened, self.until), None if is_event else lost)
            if self.online:
                ims.finish_online(contents, self.used_from, self.seconds)
        draft = self._draft(record_type, contents)
        draft.requests = self.requests
        self._shed(draft)
        if record_type is chf.RECORD:
            has_gap = final and self.started and self.taken < self.highest
            chf.note_losses(contents, not self.started, has_gap, final and charge is None)
            chf.keep_old_network(contents, cause)
            draft.warnings += chf.wants(contents)
        if payers.is_missing(record_type.structure, contents):
            draft.warnings.append(payers.NO_PAYER)
        for field in record_type.required:
            if field.tag not in contents:
                contents[field.tag] = field.type.blank()
                if not self.online or field.name not in online.SELDOM_SENT:
                    draft.warnings.append(f"{field.name} was not sent")

        # The next record starts from the bearer's state as it is now.
        announced = b"" if charge is None or final else charge.cause or b""
        fields = {} if charge is None else charge.fields
        mobility.of(record_type).carry_over(self.contents, fields, announced)
        for tag in [*record_type.appended, *record_type.first_only, record_type.retransmission]:
            self.contents.pop(tag, None)
        self.opened = _NO_RECORD
        self.requests = self.containers = self.octets = self.service_octets = 0
        self.seconds = self.used_from = 0
        return draft

    def _shed(self, draft: Draft) -> None:
        """Huge fields from many requests could add up to more than a record holds."""
        contents = draft.contents
        while size_of(contents) > MAX_DRAFT_SIZE + 4000:
            sizes = [
                (len(c), tag)
                for tag, c in contents.items()
                if tag not in draft.record_type.appended
            ]
            del contents[max(sizes)[1]]
            draft.warnings.append("a field was left out of a record that was too long")

    def _draft(self, record_type: RecordType, contents: dict[int, bytes]) -> Draft:
        contents[0] = ber.integer(record_type.number)
        draft = Draft(record_type, contents)
        self.parts += 1
        draft.part = self.parts
        return draft


def _keys_numbered(keys: bytes, number: bytes) -> list[bytes]:
    """Those with this record number. One batch can give a session thousands of keys."""
    found: list[bytes] = []
    at = keys.find(number)
    while at >= 0:
        if at % KEY_SIZE == 0:
            found.append(keys[at : at + KEY_SIZE])
        at = keys.find(number, at + 1)
    return found


def split_keys(keys: bytes) -> list[bytes]:
    return [keys[at : at + KEY_SIZE] for at in range(0, len(keys), KEY_SIZE)]
