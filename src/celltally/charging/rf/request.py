# Kernel: compiled by mypyc.
"""Reading an accounting request: all that can be known of it without its session."""

from __future__ import annotations

from collections.abc import Sequence
from hashlib import sha256
from typing import Final

from librt.strings import read_u32_be
from msgspec import msgpack

from celltally.charging.cdf import ims
from celltally.charging.cdf.charge import EVENT, MAX_PIECE_SIZE, START, STOP, Charge
from celltally.charging.cdf.draft import MAX_DRAFT_SIZE, size_of
from celltally.charging.rf import credit_control, monitoring_events, services, used_units
from celltally.charging.rf.identity import Identity
from celltally.errors import Refusal
from celltally.records.binding import Binder
from celltally.records.record_type import RecordType
from celltally.records.tables import monitoring, packet
from celltally.wire import avps, ber, diameter, result_codes
from celltally.wire.diameter import Message

RF: Final = "rf"  # The interface's name in the books. Gy shares it.
MAX_IDENTITY_SIZE: Final = 1024  # Of a Session-Id or an Origin-Host.

_NOT_SERVED: Final = (result_codes.SUCCESS, result_codes.RATING_FAILED)
_SERVICE_DATA: Final = packet.PGW_RECORD.structure.by_name["listOfServiceData"].tag
_pack: Final = msgpack.Encoder().encode

# Some senders leave the header's application at 0.
_ACCOUNTING_APPLICATIONS: Final = (diameter.ACCOUNTING_APPLICATION, diameter.BASE_APPLICATION)

# What a resend or a relay may change. All else is the request's charging content.
_NOT_CONTENT: Final = {
    avp.key
    for avp in [
        avps.ORIGIN_HOST,
        avps.ORIGIN_REALM,
        avps.ORIGIN_STATE_ID,
        avps.DESTINATION_HOST,
        avps.DESTINATION_REALM,
        avps.ROUTE_RECORD,
        avps.PROXY_INFO,
        avps.ACCT_DELAY_TIME,
    ]
}


class Request(Charge):
    """An Accounting-Request or a Credit-Control-Request, as a charge."""

    def __init__(self, message: Message, peer: str, oid: bytes, now: int, gy: bool = False) -> None:
        super().__init__(RF, message.raw, peer, now)
        self.message = message
        self.resent = bool(message.flags & diameter.RETRANSMITTED)
        self.success = b""  # Its likely answer, if that has been made in advance.
        self._oid = oid
        self._gy = gy
        self._usage: used_units.Usage | None = None  # If its containers are still to be dated.

    def read(self, session_type: RecordType | None = None) -> Request:
        try:
            self._read_key()
            top = self.message.avps
            if not self.online:
                self.record_type, self.certain = services.record_type_for(top)
            else:
                if self.kind == EVENT:
                    credit_control.check_is_debit(top)
                self.record_type = services.online_record_type_for(top)
            if self.kind != START and self.kind != EVENT:  # It is of its session's service.
                self.certain = self.record_type is monitoring.ME_CO_RECORD
            self._bind(session_type or self.record_type)
        except Refusal as refusal:
            self.refuse(refusal)
        except Exception as error:  # A fault of ours must cost neither this request nor its batch.
            self.refuse(Refusal(result_codes.UNABLE_TO_COMPLY, f"could not be read: {error!r}"))
        return self

    def read_as(self, record_type: RecordType) -> Request:
        again = Request(Message(self.raw), self.peer, self._oid, self.received, self._gy)
        again.read(record_type)
        # Its session's record may have no field for its usage. Then it is another bearer's.
        return self if again.refusal is not None and self.refusal is None else again

    def date(self, since: dict[bytes, int]) -> None:
        if self._usage is not None:
            containers, self.used_from = self._usage.dated(since)
            if containers:
                self.lists[_SERVICE_DATA] = containers

    def refuse(self, refusal: Refusal) -> Request:
        self.refusal = refusal
        self.lacks_table = refusal.code in _NOT_SERVED and self.record_type is None
        if not self.digest:  # The header counts here: a resend may have mended it.
            raw = self.message.raw
            flags = ber.octet(raw[4] & ~diameter.RETRANSMITTED)
            self.digest = sha256(flags + raw[5:12] + raw[diameter.HEADER_SIZE :]).digest()[:16]
        return self

    def _read_key(self) -> None:
        message = self.message
        top = message.avps
        if message.flags & diameter.ERROR:
            raise Refusal(result_codes.INVALID_HDR_BITS, "a request has the E flag")
        online = self._gy and message.application == diameter.CREDIT_CONTROL_APPLICATION
        if not online and message.application not in _ACCOUNTING_APPLICATIONS:
            reason = f"application {message.application} is not served"
            raise Refusal(result_codes.APPLICATION_UNSUPPORTED, reason)
        if message.command != (diameter.CREDIT_CONTROL if online else diameter.ACCOUNTING):
            reason = f"command {message.command} is not served"
            raise Refusal(result_codes.COMMAND_UNSUPPORTED, reason)
        self.online = online
        top.check()
        session_id = self._identity(avps.SESSION_ID)
        host = self._identity(avps.ORIGIN_HOST)
        self.origin = (host.replace(b"\0", b"") if 0 in host else host).decode("utf-8", "replace")
        kind = avps.CC_REQUEST_TYPE if online else avps.ACCOUNTING_RECORD_TYPE
        value = self._unsigned32(kind)
        if not 1 <= value <= 4:
            raise kind.invalid(top.require(kind), f"{value} is not from 1 to 4")
        self.kind = credit_control.KINDS[value] if online else value
        self.number = self._unsigned32(
            avps.CC_REQUEST_NUMBER if online else avps.ACCOUNTING_RECORD_NUMBER
        )
        self.state_id = state_id_of(top)
        self.session_id = session_id
        self.digest = self._content_digest()
        timestamp = top.get(avps.EVENT_TIMESTAMP)
        if timestamp is not None and len(timestamp) == 4:
            self.time = max(diameter.unix_time(timestamp), 0)

    def _identity(self, avp: diameter.Avp) -> bytes:
        data = self.message.avps.require(avp)
        if len(data) > MAX_IDENTITY_SIZE:
            raise avp.invalid(data[:MAX_IDENTITY_SIZE], f"longer than {MAX_IDENTITY_SIZE} octets")
        return data

    def _unsigned32(self, avp: diameter.Avp) -> int:
        data = self.message.avps.require(avp)
        if len(data) != 4:
            raise avp.invalid(data, "must have 4 octets")
        return int(read_u32_be(data, 0))

    def _content_digest(self) -> bytes:
        """Stored, so it must not change. A relay may reorder AVPs, so they are sorted."""
        top = self.message.avps
        content: list[object] = []
        for member in top.shape.sorted_members:
            if member.key not in _NOT_CONTENT:
                places = member.places
                content.append(member.key)
                is_one = len(places) == 1
                content.append(
                    top.data_at(places[0]) if is_one else [top.data_at(p) for p in places]
                )
        return sha256(_pack(content)).digest()[:16]

    def _bind(self, record_type: RecordType | None) -> None:
        top = self.message.avps
        if record_type is None:
            context = top.text(avps.SERVICE_CONTEXT_ID)[:80] or "not named"
            code = result_codes.RATING_FAILED if self.online else result_codes.SUCCESS
            raise Refusal(code, f"no table for this service ({context})")
        self.record_type = record_type
        binder = Binder(self._oid, self.time or self.received)
        self._refuse_second_groups()
        if record_type is not monitoring.ME_CO_RECORD:
            binder.forgives_damage = True
            contents = binder.record(record_type.structure, top)
            if record_type.number in ims.NUMBERS:
                ims.adapt(contents, self.kind, top, self._oid)
            if self.online:
                self._bind_usage(record_type, binder, contents)
            self._sort_fields(record_type, contents)
            if not self.containers and not self.online:
                self._refuse_lost_containers(record_type)
        else:
            self.events = monitoring_events.bind(top, binder)
            self.record_type = self.events[0][0]
            for _, contents in self.events:
                _check_size(size_of(contents), MAX_DRAFT_SIZE)
        self.time = self.time or (0 if self.online else binder.latest)
        self.warnings = binder.warnings

    def _bind_usage(
        self, record_type: RecordType, binder: Binder, contents: dict[int, bytes]
    ) -> None:
        top = self.message.avps
        usage = used_units.Usage(top, self.kind, binder.time)
        if record_type.number in ims.NUMBERS:
            self.seconds = usage.seconds()
            self.used_from = max(binder.time - self.seconds, 1) if self.seconds else 0
            ims.adapt_online(contents, self.kind, usage.as_extensions(self._oid))
            return
        if record_type is not packet.PGW_RECORD:
            reason = f"the {record_type.title} has no field for credit control's usage"
            raise Refusal(result_codes.RATING_FAILED, reason)
        self._usage = usage
        contents.pop(_SERVICE_DATA, None)
        containers = usage.as_containers(binder)
        if containers:
            contents[_SERVICE_DATA] = containers
        cause = used_units.closing_cause(top) if self.kind == STOP else None
        if cause is not None:
            contents.setdefault(record_type.closing_cause, cause)
        if self.kind == START:
            self.place = credit_control.place_of(top, self.origin, contents)

    def _refuse_lost_containers(self, record_type: RecordType) -> None:
        """If its record took no container, the request must have had none."""
        service = self.message.avps.group(avps.SERVICE_INFORMATION)
        ps = None if service is None else service.group(avps.PS_INFORMATION)
        for avp in (avps.TRAFFIC_DATA_VOLUMES, avps.SERVICE_DATA_CONTAINER):
            if ps is not None and ps.has(avp):
                reason = f"the {record_type.title} has no field for its {avp.name}"
                raise Refusal(result_codes.SUCCESS, reason)

    def _refuse_second_groups(self) -> None:
        """Only the first would be read, and the volume in the other would go unbilled."""
        top = self.message.avps
        service = top.group(avps.SERVICE_INFORMATION)
        if top.repeats(avps.SERVICE_INFORMATION):
            top.require(avps.SERVICE_INFORMATION)
        if service is not None and service.repeats(avps.PS_INFORMATION):
            service.require(avps.PS_INFORMATION)

    def _sort_fields(self, record_type: RecordType, contents: dict[int, bytes]) -> None:
        self.size = size_of(contents)
        self.containers = record_type.measure_contents(contents, self.amount)
        _move(contents, record_type.appended, self.lists)
        _move(contents, record_type.at_closing, self.closing)
        if record_type.closing_cause in contents:
            self.cause = contents.pop(record_type.closing_cause)
        self.fields = contents
        if self.size > MAX_PIECE_SIZE:
            _check_size(size_of(contents) + size_of(self.closing), MAX_PIECE_SIZE)
            for content in self.lists.values():
                _check_size(max([len(item) for item in ber.split(content)]), MAX_PIECE_SIZE)


def read_requests(
    messages: Sequence[bytes], peer: str, now: int, oid: bytes, gy: bool, identity: Identity
) -> list[Request]:
    """The messages as charges, each with its likely answer.

    That is made now, so that what was noted of the AVPs need not be kept.
    """
    requests: list[Request] = []
    for raw in messages:
        message = Message(raw)
        request = Request(message, peer, oid, now, gy).read()
        request.success = identity.answer(message, None, b"", request)
        message.forget_avps()
        requests.append(request)
    return requests


def state_id_of(message: diameter.Avps) -> int:
    return max(int(message.word(avps.ORIGIN_STATE_ID)), 0)


def _move(contents: dict[int, bytes], tags: list[int], to: dict[int, bytes]) -> None:
    for tag in tags:
        if tag in contents:
            to[tag] = contents[tag]
            del contents[tag]


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise Refusal(result_codes.SUCCESS, f"{size} octets in one piece are too many for a CDR")
