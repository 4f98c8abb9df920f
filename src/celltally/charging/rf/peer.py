# Kernel: compiled by mypyc.
"""The Diameter base protocol on one connection (RFC 6733 5.6; the watchdog of RFC 3539 3.4).

`PeerMachine` is the protocol. `Peer` is its use by a CDF, which takes requests, and `ClientPeer`
its use by a sender, which takes answers.
"""

from collections.abc import Callable, Iterator
from itertools import count

from celltally.charging.rf.identity import DO_NOT_WANT_TO_TALK, REBOOTING, Identity
from celltally.charging.rf.request import state_id_of
from celltally.errors import Refusal
from celltally.wire import avps, diameter, result_codes
from celltally.wire.answers import result_of
from celltally.wire.diameter import REQUEST, Avps, Message

CAPABILITIES_TIMEOUT = 10  # Seconds from connecting.
LEAVE_TAKING = 2.0  # Seconds that a CDF goes on answering after its disconnect request.
STAY_AWAY = 60.0  # Seconds before a peer that wants no connection is dialled again.

_BUSY = 1  # Disconnect-Cause
_UNWELCOMING = (_BUSY.to_bytes(4), DO_NOT_WANT_TO_TALK.to_bytes(4))  # RFC 6733 5.4.3
_KEPT_OF_BROKEN = 1 << 16  # Octets, for the quarantine.
_BASE_COMMANDS = frozenset(
    command.to_bytes(3)
    for command in (
        diameter.CAPABILITIES_EXCHANGE,
        diameter.DEVICE_WATCHDOG,
        diameter.DISCONNECT_PEER,
    )
)


class PeerMachine:
    """Our end of one connection: its framing, capabilities exchange, watchdog and disconnection.

    The driver sends `output` at once, and calls `tick` at `deadline`. When `ended` is set, it
    sends the answers still owed, then `last_words`, and closes.

    After `watchdog` seconds of silence the other end is sent a watchdog request, and has
    `patience` seconds to show life. `identifiers` numbers our base requests.
    """

    def __init__(
        self,
        identity: Identity,
        capabilities: bytes,
        identifiers: Iterator[int],
        *,
        open_by: float,
        watchdog: float,
        patience: float,
    ) -> None:
        self.is_open = False  # Capabilities have been exchanged. It stays set after the end.
        self.deadline = open_by
        self.output = bytearray()
        self.ended = ""  # Why.
        self.last_words = b""
        self.is_unwelcome = False  # The other end has left, and asked not to be dialled again.
        self._leaving = ""  # Why, while our disconnect request awaits its answer.
        self._identity = identity
        self._capabilities = capabilities
        self._identifiers = identifiers
        self._watchdog = watchdog
        self._patience = patience
        self._dialled = self._probed = False
        self._framer = diameter.Framer()

    def dial(self) -> None:
        """Begin the capabilities exchange, as the end that made the connection must."""
        self._dialled = True
        self.output += self._request(diameter.CAPABILITIES_EXCHANGE, self._capabilities)

    def tick(self, now: float) -> None:
        if self.ended or now < self.deadline:
            return
        if self._leaving:
            self._end(self._leaving)
        elif not self.is_open:
            self._end("no capabilities exchange in time")
        elif self._probed:
            self._end("no answer to the watchdog")
        else:
            self.output += self._request(diameter.DEVICE_WATCHDOG)
            self.deadline, self._probed = now + self._patience, True

    def disconnect(self, reason: str, cause: int = REBOOTING) -> None:
        """End the connection. `reason` is for our log, and `cause` for the other end."""
        if not self.ended:
            must_say_so = self.is_open and not self._leaving
            self._end(reason, self._disconnect_request(cause) if must_say_so else b"")

    def _disconnect_request(self, cause: int) -> bytes:
        return self._request(diameter.DISCONNECT_PEER, avps.DISCONNECT_CAUSE(cause))

    def _read(self, data: bytes, now: float) -> tuple[list[bytes], list[bytes]]:
        """Deal with the base protocol, and return the other requests and the answers.

        Every message passes through this loop, so it parses none of those that it returns.
        """
        requests, answers = [], []
        for raw in self._framer.feed(data):
            if self.is_open and not raw[4] & REQUEST:
                answers.append(raw)  # Even after the end: it settles a request that we made.
            elif self.ended:
                continue
            elif self.is_open and raw[5:8] not in _BASE_COMMANDS:
                requests.append(raw)
            else:
                self._take(Message(raw))
        if self._framer.fault and not self.ended:
            self._lose_framing(self._framer.fault)
        if self.is_open and not self._leaving:  # Any traffic shows life (RFC 3539 3.4.1).
            self.deadline, self._probed = now + self._watchdog, False
        return requests, answers

    def _take(self, message: Message) -> None:
        """Act on a base request, or on whatever comes before the connection is open."""
        if not message.flags & REQUEST:
            if self._dialled and message.command == diameter.CAPABILITIES_EXCHANGE:
                self._take_capabilities_answer(message)
        elif message.command == diameter.CAPABILITIES_EXCHANGE:
            self._answer_capabilities(message)
        elif not self.is_open:
            refusal = Refusal(result_codes.UNKNOWN_PEER, "no capabilities exchange")
            self._end(refusal.reason, self._identity.answer(message, refusal))
        elif message.command == diameter.DEVICE_WATCHDOG:
            self.output += self._identity.answer(message)
        else:
            self.is_unwelcome = message.avps.get(avps.DISCONNECT_CAUSE) in _UNWELCOMING
            reason = "it asked to be left alone" if self.is_unwelcome else "it took its leave"
            self._end(reason, self._identity.answer(message))

    def _answer_capabilities(self, request: Message) -> None:
        try:
            self._judge_capabilities(request)
        except Refusal as refusal:
            self._end(refusal.reason, self._identity.answer(request, refusal, self._capabilities))
        else:
            self.is_open = True
            self.output += self._identity.answer(request, rest=self._capabilities)

    def _take_capabilities_answer(self, answer: Message) -> None:
        try:
            if (code := result_of(answer)) != result_codes.SUCCESS:
                raise Refusal(code, f"it refused the capabilities exchange with {code}")
            self._judge_capabilities(answer)
        except Refusal as refusal:
            self._end(refusal.reason)
        else:
            self.is_open = True

    def _judge_capabilities(self, message: Message) -> None:
        """Raise Refusal if the node that describes itself so is not wanted."""
        raise NotImplementedError

    def _lose_framing(self, fault: Refusal) -> None:
        """End the connection, whose stream can no longer be cut into messages."""
        raise NotImplementedError

    def _end(self, reason: str, last_words: bytes = b"") -> None:
        self.ended, self.last_words = reason, last_words

    def _request(self, command: int, rest: bytes = b"") -> bytes:
        return self._identity.request(command, next(self._identifiers), rest)


class Peer(PeerMachine):
    """A CDF's end of a connection. It learns who the other end is, and hands its requests on.

    `admit` is shown the other end's Origin-Host, and raises Refusal to turn it away. A silent
    peer is given two more watchdog periods, after which RFC 3539 3.4.1 closes a connection.
    """

    def __init__(
        self,
        identity: Identity,
        address: str,
        watchdog: int,
        now: float,
        first_id: int,
        admit: Callable[[str], None] = lambda _: None,
    ) -> None:
        super().__init__(
            identity,
            identity.capabilities(address),
            count(first_id + 1),
            open_by=now + CAPABILITIES_TIMEOUT,
            watchdog=watchdog,
            patience=2 * watchdog,
        )
        self.host = ""  # The peer's Origin-Host, once capabilities are exchanged.
        self.state_id = 0
        self.is_relay = False
        self.broken: tuple[bytes, Refusal] | None = None  # Where the framing failed.
        self._admit = admit

    def receive(self, data: bytes, now: float) -> list[bytes]:
        """The requests that these octets complete, less those of the base protocol."""
        requests, answers = self._read(data, now)
        if self._leaving and any(Message(a).command == diameter.DISCONNECT_PEER for a in answers):
            self._end(self._leaving, self.last_words)
        return requests

    def take_leave(self, reason: str, now: float) -> None:
        """Ask the other end to disconnect, and go on taking requests until it agrees (RFC 6733 5.4).

        Some are already on their way, and a gateway may end a session rather than resend one.
        """
        if not self.is_open:
            self.disconnect(reason)
        elif not self.ended and not self._leaving:
            self.output += self._disconnect_request(REBOOTING)
            self._leaving, self.deadline = reason, now + LEAVE_TAKING

    def _judge_capabilities(self, message: Message) -> None:
        theirs = message.avps
        theirs.check()
        host = theirs.require(avps.ORIGIN_HOST).decode("utf-8", "replace")[:255]
        self._admit(host)
        offered = _applications(theirs)
        # A peer that names no application at all can only have come for accounting.
        if offered and not offered & self._identity.applications:
            wants_gy = diameter.CREDIT_CONTROL_APPLICATION in offered
            reason = (
                "it wants credit control, and Gy is off" if wants_gy else "it offers no accounting"
            )
            raise Refusal(result_codes.NO_COMMON_APPLICATION, reason)
        self.host, self.state_id = host, state_id_of(theirs)
        self.is_relay = diameter.RELAY_APPLICATION in offered

    def _lose_framing(self, fault: Refusal) -> None:
        self._end(f"broken framing: {fault.reason}")
        rest = self._framer.rest[:_KEPT_OF_BROKEN]
        if len(rest) >= diameter.HEADER_SIZE and rest[4] & REQUEST:
            if self.is_open:
                self.broken = rest, fault
            elif not rest[4] & 0x0F:  # Or it is not Diameter at all.
                self.last_words = self._identity.answer(Message(rest), fault)


class ClientPeer(PeerMachine):
    """A sender's end of a connection. It hands answers on, and serves no application itself."""

    def receive(self, data: bytes, now: float) -> list[bytes]:
        """The answers that these octets complete, including those to our watchdog and our leave."""
        requests, answers = self._read(data, now)
        for raw in requests:
            self.output += self._identity.answer(Message(raw), _only_a_sender())
        return answers

    @property
    def has_failed(self) -> bool:
        """Whether it has ended in such a way that no more answers can come."""
        return bool(self.ended) and (not self.is_open or self._framer.fault is not None)

    def _judge_capabilities(self, message: Message) -> None:
        """Any server that accepts us will do. One that sends a request instead is no server."""
        if message.flags & REQUEST:
            raise _only_a_sender()

    def _lose_framing(self, fault: Refusal) -> None:
        self._end(f"its answer is not Diameter: {fault.reason}")


def _only_a_sender() -> Refusal:
    return Refusal(result_codes.COMMAND_UNSUPPORTED, "this node only sends accounting")


def _applications(request: Avps) -> set[int]:
    return {
        int.from_bytes(data)
        for group in [request, *request.groups(avps.VENDOR_SPECIFIC_APPLICATION_ID)]
        for avp in (avps.ACCT_APPLICATION_ID, avps.AUTH_APPLICATION_ID)
        for data in group.all(avp)
    }
