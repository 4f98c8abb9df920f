# Kernel: compiled by mypyc.
"""Reading a Ga message: all that can be known of it without its sender's history."""

from __future__ import annotations

from dataclasses import dataclass, field
from hashlib import sha256

from celltally.errors import Malformed, Refusal
from celltally.records import values
from celltally.records.catalogue import BY_NAME, BY_NUMBER
from celltally.records.record_type import Amount, record_type_number
from celltally.wire import gtp_prime
from celltally.wire.gtp_prime import Cause, Command, DataRecordPacket, Ie, Message, MessageType
from celltally.wire.release import OWN_RELEASE, Release

GA = "ga"  # The interface's name in the books.

_SHARED_NUMBER = 70
_ELEMENT_OF = {
    Command.SEND: Ie.DATA_RECORD_PACKET,
    Command.SEND_POSSIBLY_DUPLICATED: Ie.DATA_RECORD_PACKET,
    Command.CANCEL: Ie.CANCELLED_PACKETS,
    Command.RELEASE: Ie.RELEASED_PACKETS,
}


@dataclass(slots=True)
class Transfer:
    """A Data Record Transfer Request. One that cannot be understood has a `refusal`."""

    message: Message
    sender: str  # Its IP address: the source port is free (TS 32.295 5.1.3).
    digest: bytes = b""  # Of sender, number and content. Stored, so it must not change.
    refusal: Refusal | None = None
    command: Command = Command.SEND
    numbers: list[int] = field(default_factory=list)  # To release or cancel.
    release: Release = OWN_RELEASE
    records: list[tuple[int, bytes]] = field(default_factory=list)  # With their recordType.
    not_ber: list[tuple[str, bytes]] = field(default_factory=list)  # With the reason.
    amounts: dict[str, Amount] = field(default_factory=dict)  # By record type's name, or "".

    @classmethod
    def read(cls, message: Message, sender: str) -> Transfer:
        self = cls(message, sender)
        try:
            content = self._read()
        except Refusal as refusal:
            self.refusal, content = refusal, message.raw
        self.digest = sha256(f"{sender} {message.sequence} ".encode() + content).digest()[:16]
        return self

    @property
    def is_empty(self) -> bool:
        return not self.records and not self.not_ber

    def response(self, cause: int) -> bytes:
        responded = Ie.REQUESTS_RESPONDED(self.message.sequence.to_bytes(2))
        elements = Ie.CAUSE(bytes([cause])) + responded
        return self.message.response(MessageType.DATA_RECORD_TRANSFER_RESPONSE, elements)

    def _read(self) -> bytes:
        elements = self.message.elements()
        command = elements.get(Ie.PACKET_TRANSFER_COMMAND)
        if command is None:
            return self._read_without_command(elements)
        if command[0] not in _ELEMENT_OF:
            raise Refusal(Cause.MANDATORY_IE_INCORRECT, f"command {command[0]} is not known")
        self.command = Command(command[0])
        element = _ELEMENT_OF[self.command]
        value = elements.get(element)
        if value is None:
            raise Refusal(Cause.MANDATORY_IE_MISSING, f"element {element} is missing")
        try:
            if element != Ie.DATA_RECORD_PACKET:
                self.numbers = gtp_prime.unpack_numbers(value)
            elif value:
                self._sort(DataRecordPacket.parse(value))
        except Malformed as error:
            lists = element != Ie.DATA_RECORD_PACKET
            cause = Cause.SEQUENCE_NUMBERS_INCORRECT if lists else Cause.MANDATORY_IE_INCORRECT
            raise Refusal(cause, str(error)) from None
        return value

    def _read_without_command(self, elements: dict[int, bytes]) -> bytes:
        """Records alone are a plain send, as an old GGSN makes it.

        Ledgers may hold such a packet in quarantine, so its digest is that of a refused one.
        """
        value = elements.get(Ie.DATA_RECORD_PACKET)
        if not value or Ie.CANCELLED_PACKETS in elements or Ie.RELEASED_PACKETS in elements:
            raise Refusal(Cause.MANDATORY_IE_MISSING, "the packet transfer command is missing")
        try:
            self._sort(DataRecordPacket.parse(value))
        except Malformed as error:
            raise Refusal(Cause.MANDATORY_IE_INCORRECT, str(error)) from None
        return self.message.raw

    def _sort(self, packet: DataRecordPacket) -> None:
        self.release = packet.release
        for record in packet.records:
            try:
                if packet.format != gtp_prime.BER:
                    raise Malformed(f"its format is {packet.format}")
                number = filing_number(record, packet.release)
            except Malformed as error:
                self.not_ber.append((f"the record is not BER: {error}", record))
                continue
            self.records.append((number, record))
            record_type = BY_NUMBER.get(number)
            name = record_type.name if record_type else ""
            amount = self.amounts.get(name) or self.amounts.setdefault(name, Amount())
            amount.count += 1
            if record_type:
                record_type.measure(record, amount)


def filing_number(record: bytes, release: Release | None) -> int:
    """Its recordType. The E-CSCF now has the eG-CDR's, so that is filed as the G-CDR it extends."""
    number = record_type_number(record)
    if number == _SHARED_NUMBER and values.identify(record, release) is not BY_NUMBER[number]:
        return BY_NAME["ggsnPDPRecord"].number
    return number


def respond_at_once(message: Message, restart_count: int) -> bytes | None:
    """The response to a message that needs no store. Unknown messages get none."""
    if message.version > 2:
        refused = message.type != MessageType.VERSION_NOT_SUPPORTED
        return (
            gtp_prime.encode(MessageType.VERSION_NOT_SUPPORTED, message.sequence)
            if refused
            else None
        )
    match message.type:
        case MessageType.ECHO_REQUEST:
            recovery = Ie.RECOVERY(bytes([restart_count & 0xFF]))
            return message.response(MessageType.ECHO_RESPONSE, recovery)
        case MessageType.NODE_ALIVE_REQUEST:
            return message.response(MessageType.NODE_ALIVE_RESPONSE)
        case MessageType.REDIRECTION_REQUEST:
            accepted = Ie.CAUSE(bytes([Cause.ACCEPTED]))
            return message.response(MessageType.REDIRECTION_RESPONSE, accepted)
    return None


def is_transfer(message: Message) -> bool:
    return message.version <= 2 and message.type == MessageType.DATA_RECORD_TRANSFER_REQUEST
