# Kernel: compiled by mypyc.
"""Reading an accounting request: all that can be known of it without its session."""

from __future__ import annotations

from hashlib import sha256
from typing import Final

from msgspec import msgpack

from celltally.charging.cdf import ims
from celltally.charging.cdf.charge import MAX_PIECE_SIZE, Charge
from celltally.charging.cdf.draft import MAX_DRAFT_SIZE, size_of
from celltally.charging.rf import credit_control, monitoring_events, services
from celltally.errors import Refusal
from celltally.records.binding import Binder
from celltally.records.record_type import RecordType
from celltally.records.tables import monitoring, packet
from celltally.wire import avps, ber, diameter, result_codes
from celltally.wire.diameter import Message

RF: Final = "rf"  # The interface's name in the books. Gy shares it.
MAX_IDENTITY_SIZE: Final = 1024  # Of a Session-Id or an Origin-Host.

_NOT_SERVED: Final = (result_codes.SUCCESS, result_codes.RATING_FAILED)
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

    def read(self, session_type: RecordType | None = None) -> Request:
        try:
            self._read_key()
            top = self.message.avps
            if self.message.command == diameter.CREDIT_CONTROL:
                specification = services.specification_of(top)
                self.warnings = credit_control.as_accounting(
                    top, specification, self.time or self.received
                )
                self.record_type = packet.PGW_RECORD
            else:
                self.record_type, self.certain = services.record_type_for(top)
            self._bind(session_type or self.record_type)
        except Refusal as refusal:
            self.refuse(refusal)
        except Exception as error:  # A fault of ours must cost neither this request nor its batch.
            self.refuse(Refusal(result_codes.UNABLE_TO_COMPLY, f"could not be read: {error!r}"))
        return self

    def read_as(self, record_type: RecordType) -> Request:
        again = Request(Message(self.raw), self.peer, self._oid, self.received, self._gy)
        return again.read(record_type)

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
        top.check()
        session_id = self._identity(avps.SESSION_ID)
        self.origin = (
            self._identity(avps.ORIGIN_HOST).replace(b"\0", b"").decode("utf-8", "replace")
        )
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
        return ber.unsigned(data, 0, 4)

    def _content_digest(self) -> bytes:
        """Stored, so it must not change. A relay may reorder AVPs, so they are sorted."""
        top = self.message.avps
        content: list[object] = []
        for key in sorted(top.first):
            if key not in _NOT_CONTENT:
                content.append(key)
                content.append(top.repeated.get(key) or top.first[key])
        return sha256(_pack(content)).digest()[:16]

    def _bind(self, record_type: RecordType | None) -> None:
        top = self.message.avps
        if record_type is None:
            context = top.text(avps.SERVICE_CONTEXT_ID)[:80] or "not named"
            raise Refusal(result_codes.SUCCESS, f"no table for this service ({context})")
        self.record_type = record_type
        binder = Binder(self._oid, self.time or self.received)
        self._refuse_second_groups()
        if record_type is not monitoring.ME_CO_RECORD:
            contents = binder.record(record_type.structure, top)
            if record_type.number in ims.NUMBERS:
                ims.adapt(contents, self.kind, top, self._oid)
            self._sort_fields(record_type, contents)
        else:
            self.events = monitoring_events.bind(top, binder)
            self.record_type = self.events[0][0]
            for _, contents in self.events:
                _check_size(size_of(contents), MAX_DRAFT_SIZE)
        self.time = self.time or binder.latest
        self.warnings += binder.warnings

    def _refuse_second_groups(self) -> None:
        """Only the first would be read, and the volume in the other would go unbilled."""
        top = self.message.avps
        service = top.group(avps.SERVICE_INFORMATION)
        if avps.SERVICE_INFORMATION.key in top.repeated:
            top.require(avps.SERVICE_INFORMATION)
        if service is not None and avps.PS_INFORMATION.key in service.repeated:
            service.require(avps.PS_INFORMATION)

    def _sort_fields(self, record_type: RecordType, contents: dict[int, bytes]) -> None:
        self.size = size_of(contents)
        self.containers = record_type.measure_contents(contents, self.amount)
        for tag in record_type.appended:
            if tag in contents:
                self.lists[tag] = contents.pop(tag)
        for tag in record_type.at_closing:
            if tag in contents:
                self.closing[tag] = contents.pop(tag)
        self.cause = contents.pop(record_type.closing_cause, None)
        self.fields = contents
        if self.size > MAX_PIECE_SIZE:
            _check_size(size_of(contents) + size_of(self.closing), MAX_PIECE_SIZE)
            for content in self.lists.values():
                _check_size(max([len(item) for item in ber.split(content)]), MAX_PIECE_SIZE)


def state_id_of(message: diameter.Avps) -> int:
    data = message.get(avps.ORIGIN_STATE_ID)
    return ber.unsigned(data, 0, 4) if data is not None and len(data) == 4 else 0


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise Refusal(result_codes.SUCCESS, f"{size} octets in one piece are too many for a CDR")
