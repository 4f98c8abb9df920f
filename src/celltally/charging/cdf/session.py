# Kernel: compiled by mypyc.
"""The CDF's view of one Session-Id: its duplicate keys and its open record (TS 32.299 6.1)."""

from __future__ import annotations

from itertools import zip_longest
from typing import Final

from msgspec import msgpack

from celltally.charging.cdf import ims
from celltally.charging.cdf.draft import MAX_RECORD_SIZE, Draft, size_of
from celltally.charging.rf.request import MAX_PIECE_SIZE, Request
from celltally.records.catalogue import BY_NUMBER
from celltally.records.record_type import Amount, RecordType
from celltally.records.telecom_types import time_stamp
from celltally.settings import Settings
from celltally.wire import ber, diameter

# causeForRecClosing
NORMAL_RELEASE: Final = b"\x00"
ABNORMAL_RELEASE: Final = b"\x04"
VOLUME_LIMIT: Final = b"\x10"
TIME_LIMIT: Final = b"\x11"
MAX_CHANGE_CONDITIONS: Final = b"\x13"

KEY_SIZE: Final = 12  # The record number, then the start of the digest.
NEVER: Final = 1 << 61

_NO_RECORD: Final = -1
_MAX_NODES_SIZE: Final = 4096
_encode: Final = msgpack.Encoder().encode
_decode: Final = msgpack.Decoder().decode


class Limits:
    """The settings that sessions go by, with "off" made unreachable."""

    def __init__(self, settings: Settings) -> None:
        self.volume: int = settings.records.volume_limit or NEVER
        self.time: int = settings.records.time_limit or NEVER
        self.containers: int = settings.records.container_limit or NEVER
        self.silence: int = settings.records.silence_limit
        self.key_life: int = settings.retention.duplicates


def key_of(request: Request) -> bytes:
    return request.number.to_bytes(4, "big") + request.digest[: KEY_SIZE - 4]


class Session:
    """`opened`, `until` and `latest` are on the node's clock; `began` and `heard` are on ours."""

    def __init__(self, origin: str, horizon: int) -> None:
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

    def dump(self) -> bytes:
        """The order of these values is part of the store's format."""
        number = -1 if self.record_type is None else self.record_type.number
        state: bytes = _encode((
            self.origin, self.horizon, self.keys, self.highest, self.spilled, self.latest,
            self.heard, self.timer, self.parts, number, self.stopped, self.sequence, self.contents,
            self.opened, self.until, self.began, self.requests, self.containers, self.octets,
            self.service_octets, self.state_id, self.started, self.taken,
        ))  # fmt: skip
        return state

    @staticmethod
    def load(state: bytes) -> Session:
        self = Session("", 0)
        (
            self.origin, self.horizon, self.keys, self.highest, self.spilled, self.latest,
            self.heard, self.timer, self.parts, number, self.stopped, self.sequence, self.contents,
            self.opened, self.until, self.began, self.requests, self.containers, self.octets,
            self.service_octets, self.state_id, self.started, self.taken,
        ) = _decode(state)  # fmt: skip
        self.record_type = BY_NUMBER.get(number)
        return self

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

    def take(self, request: Request, limits: Limits, now: int) -> list[Draft]:
        """Bill a request that is no repeat, and return the records that it finishes."""
        self.keys += key_of(request)
        self.highest = max(self.highest, request.number)
        self.latest = max(self.latest, request.time)
        self.heard = now
        self.taken += 1
        self.started = (
            self.started or request.kind == diameter.START or request.kind == diameter.EVENT
        )
        drafts: list[Draft] = []
        if request.events:
            self._take_events(request, now, drafts)
            return drafts

        if self._is_another_bearer(request):
            if self.is_open():
                drafts.append(self._close(ABNORMAL_RELEASE, None, final=True))
            self.record_type = request.record_type
            self.stopped, self.sequence, self.contents = False, 0, {}
        if self.adds_nothing(request):
            return drafts
        when = request.time or now
        if not self.is_open():
            self.contents.update(request.fields)
            if self.stopped or not self.sequence:
                self.until = when
            self._open(now)
        self._fill(request, limits, when, now, drafts)
        self.requests += 1

        if self.stopped or request.kind == diameter.STOP or request.kind == diameter.EVENT:
            drafts.append(self._close(request.cause or NORMAL_RELEASE, request, final=True))
            self.stopped = True
            return drafts
        cause = self._partial_cause(request, limits)
        if cause is not None:
            drafts.append(self._close(cause, request, final=False))
            self._open(now)
        return drafts

    def adds_nothing(self, request: Request) -> bool:
        """A request that follows its stop makes a further record only if it brings usage."""
        if not self.stopped or request.lists or request.events or request.kind == diameter.EVENT:
            return False
        return not self._is_another_bearer(request)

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
        draft = self._close(TIME_LIMIT, None, final=False)
        self._open(now)
        return [draft]

    def abandon(self, now: int) -> list[Draft]:
        """The node will send no stop. What it has reported is billed."""
        self.heard = now
        return [self._close(ABNORMAL_RELEASE, None, final=True)]

    def _type(self) -> RecordType:
        assert self.record_type is not None
        return self.record_type

    def _take_events(self, request: Request, now: int, drafts: list[Draft]) -> None:
        for record_type, fields in request.events:
            contents = dict(fields)
            contents[record_type.record_time] = time_stamp(now)
            if request.resent:
                contents[record_type.retransmission] = b""
            drafts.append(self._draft(record_type, contents))
        drafts[0].requests = 1

    def _is_another_bearer(self, request: Request) -> bool:
        """A node that reuses a Session-Id must not put one subscriber's usage on another's bill."""
        if request.record_type is not self.record_type:
            return True
        for tag in self._type().identity:
            ours, theirs = self.contents.get(tag), request.fields.get(tag)
            if ours is not None and theirs is not None and ours != theirs:
                return True
        return False

    def _open(self, now: int) -> None:
        self.opened = self.until
        self.began = now

    def _has_usage(self) -> bool:
        for tag in self._type().appended:  # noqa: SIM110 (a generator compiles poorly)
            if tag in self.contents:
                return True
        return False

    def _fits(self, size: int, containers: int, limits: Limits) -> bool:
        if self.containers + containers > limits.containers:
            return False
        return size_of(self.contents) + size <= MAX_RECORD_SIZE

    def _fill(
        self, request: Request, limits: Limits, when: int, now: int, drafts: list[Draft]
    ) -> None:
        """Put the request in the open record, closing that first wherever it would overflow."""
        if self._fits(request.size, request.containers, limits):
            self._merge(request, when)
            self._append(request, request.lists, request.containers, request.amount)
            return
        if self._has_usage():
            drafts.append(self._close(MAX_CHANGE_CONDITIONS, None, final=False))
            self._open(now)
        self._merge(request, when)
        for piece in self._pieces(request):
            amount = Amount()
            containers = self._type().measure_contents(piece, amount)
            if self._has_usage() and not self._fits(size_of(piece), containers, limits):
                drafts.append(self._close(MAX_CHANGE_CONDITIONS, None, final=False))
                self._open(now)
            self._append(request, piece, containers, amount)

    def _pieces(self, request: Request) -> list[dict[int, bytes]]:
        """Lists that describe the same octets stay together if they can, lest both be billed."""
        if len(request.lists) != 1 and size_of(self.contents) + request.size <= MAX_RECORD_SIZE:
            return [request.lists]
        tags = list(request.lists)
        rows = zip_longest(*[ber.split(content) for content in request.lists.values()])
        pieces: list[dict[int, bytes]] = []
        for row in rows:
            piece = {tags[n]: item for n, item in enumerate(row) if item}
            fits = size_of(piece) <= MAX_PIECE_SIZE
            pieces += [piece] if fits else [{tag: item} for tag, item in piece.items()]
        return pieces

    def _merge(self, request: Request, when: int) -> None:
        """A record shows its state at opening, so later requests only fill what it lacks."""
        self.until = max(self.until, when)
        if not self.sequence:
            self.opened = min(self.opened, when)
        record_type = self._type()
        self._add_nodes(record_type, request)
        overrides = request.kind == diameter.START and not self.sequence
        for tag, content in request.fields.items():
            if tag not in self.contents:
                if not self.sequence or tag not in record_type.first_only:
                    self.contents[tag] = content
            elif overrides and tag != record_type.node_addresses and tag != record_type.node_types:
                self.contents[tag] = content

    def _add_nodes(self, record_type: RecordType, request: Request) -> None:
        ours = self.contents.get(record_type.node_addresses)
        theirs = request.fields.get(record_type.node_addresses)
        if ours is None or theirs is None or ours == theirs or len(ours) > _MAX_NODES_SIZE:
            return
        known = ber.split(ours)
        types = ber.split(request.fields.get(record_type.node_types, b""))
        known_types = ber.split(self.contents.get(record_type.node_types, b""))
        for n, address in enumerate(ber.split(theirs)):
            if address not in known:
                known.append(address)
                known_types += types[n : n + 1] or known_types[-1:]
        self.contents[record_type.node_addresses] = b"".join(known)
        if known_types:
            self.contents[record_type.node_types] = b"".join(known_types)

    def _append(
        self, request: Request, lists: dict[int, bytes], containers: int, amount: Amount
    ) -> None:
        for tag, content in lists.items():
            self.contents[tag] = self.contents.get(tag, b"") + content
        if request.resent:
            self.contents[self._type().retransmission] = b""
        self.containers += containers
        self.octets = min(self.octets + amount.uplink + amount.downlink, NEVER - 1)
        service_octets = amount.service_uplink + amount.service_downlink
        self.service_octets = min(self.service_octets + service_octets, NEVER - 1)

    def _partial_cause(self, request: Request, limits: Limits) -> bytes | None:
        if request.cause is not None and request.kind == diameter.INTERIM:
            return request.cause
        if max(self.octets, self.service_octets) >= limits.volume:
            return VOLUME_LIMIT
        if self.until - self.opened >= limits.time:
            return TIME_LIMIT
        return MAX_CHANGE_CONDITIONS if self.containers >= limits.containers else None

    def _close(self, cause: bytes, request: Request | None, final: bool) -> Draft:
        record_type = self._type()
        contents = dict(self.contents)
        contents[record_type.opening_time] = time_stamp(self.opened)
        contents[record_type.duration] = ber.integer(self.until - self.opened)
        contents[record_type.closing_cause] = cause
        self.sequence += 1
        if self.sequence > 1 or not final:  # A bearer's only record has no number.
            contents[record_type.record_sequence] = ber.integer(self.sequence)
        if request is not None:
            contents.update(request.closing)
        if record_type.number in ims.NUMBERS:
            lost = not self.started, self.taken <= self.highest, final and request is None
            is_event = request is not None and request.kind == diameter.EVENT
            ims.finish(contents, cause, (self.opened, self.until), None if is_event else lost)
        draft = self._draft(record_type, contents)
        draft.requests = self.requests
        self._shed(draft)
        for field in record_type.required:
            if field.tag not in contents:
                contents[field.tag] = field.type.blank()
                draft.warnings.append(f"{field.name} was not sent")

        # The next record starts from the bearer's state as it is now.
        for tag in (record_type.node_addresses, record_type.node_types):
            if tag in self.contents:
                self.contents[tag] = ber.split(self.contents[tag])[-1]
        if request is not None:
            self.contents.update(request.fields)
        for tag in [*record_type.appended, *record_type.first_only, record_type.retransmission]:
            self.contents.pop(tag, None)
        self.opened = _NO_RECORD
        self.requests = self.containers = self.octets = self.service_octets = 0
        return draft

    def _shed(self, draft: Draft) -> None:
        """Huge fields from many requests could add up to more than a record holds."""
        contents = draft.contents
        while size_of(contents) > MAX_RECORD_SIZE + 4000:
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
