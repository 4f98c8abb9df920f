"""One Diameter connection of a CDF (RFC 6733 5.6; the watchdog of RFC 3539 3.4)."""

from collections.abc import Callable

from celltally.charging.rf.identity import REBOOTING, Identity
from celltally.charging.rf.request import state_id_of
from celltally.errors import Refusal
from celltally.wire import avps, diameter, result_codes
from celltally.wire.diameter import Avps, Message

CAPABILITIES_TIMEOUT = 10  # Seconds from connecting.
_KEPT_OF_BROKEN = 1 << 16  # Octets, for the quarantine.


class Peer:
    """Answers the base protocol itself, and hands every other request on.

    `admit` is shown the peer's Origin-Host, and raises Refusal to turn it away. The driver sends
    `output` at once. When `ended` is set, it sends the answers still owed, then `last_words`, and
    closes.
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
        self.host = ""  # The peer's Origin-Host, once capabilities are exchanged.
        self.state_id = 0
        self.is_relay = False
        self.deadline = now + CAPABILITIES_TIMEOUT
        self.output = bytearray()
        self.ended = ""  # Why.
        self.last_words = b""
        self.broken: tuple[bytes, Refusal] | None = None  # Where the framing failed.
        self._identity = identity
        self._capabilities = identity.capabilities(address)
        self._watchdog = watchdog
        self._admit = admit
        self._dialled = self._probed = False
        self._next_id = first_id
        self._framer = diameter.Framer()

    def dial(self) -> None:
        """We made the connection, so the capabilities exchange is ours to begin."""
        self._dialled = True
        self.output += self._request(diameter.CAPABILITIES_EXCHANGE, self._capabilities)

    def receive(self, data: bytes, now: float) -> list[bytes]:
        requests = []
        for raw in self._framer.feed(data):
            if self.ended:
                break
            message = Message(raw)
            if message.command == diameter.CAPABILITIES_EXCHANGE:
                self._exchange_capabilities(message)
            elif not message.flags & diameter.REQUEST:
                continue  # To our watchdog, for which any traffic will do.
            elif not self.host:
                self._refuse(
                    message, Refusal(result_codes.UNKNOWN_PEER, "no capabilities exchange")
                )
            elif message.command == diameter.DEVICE_WATCHDOG:
                self.output += self._identity.answer(message)
            elif message.command == diameter.DISCONNECT_PEER:
                self._end("the peer took its leave", self._identity.answer(message))
            else:
                requests.append(raw)
        if self._framer.fault and not self.ended:
            self._lose_framing(self._framer.fault)
        if self.host:
            self.deadline, self._probed = now + self._watchdog, False
        return requests

    def tick(self, now: float) -> None:
        if self.ended or now < self.deadline:
            return
        if not self.host:
            self._end("no capabilities exchange in time")
        elif self._probed:
            self._end("no answer to the watchdog")
        else:
            self.output += self._request(diameter.DEVICE_WATCHDOG)
            self.deadline, self._probed = now + 2 * self._watchdog, True

    def disconnect(self, reason: str) -> None:
        if not self.ended:
            leave = self._request(diameter.DISCONNECT_PEER, avps.DISCONNECT_CAUSE(REBOOTING))
            self._end(reason, leave if self.host else b"")

    def _exchange_capabilities(self, message: Message) -> None:
        is_request = bool(message.flags & diameter.REQUEST)
        if not is_request and not self._dialled:
            return
        try:
            self._learn(message.avps, is_request)
        except Refusal as refusal:
            answer = self._identity.answer(message, refusal, self._capabilities)
            self._end(refusal.reason, answer if is_request else b"")
        else:
            if is_request:
                self.output += self._identity.answer(message, rest=self._capabilities)

    def _learn(self, theirs: Avps, is_request: bool) -> None:
        theirs.check()
        if not is_request and (code := theirs.number(avps.RESULT_CODE)) != result_codes.SUCCESS:
            raise Refusal(code, f"it refused our capabilities with {code}")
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
        if len(rest) >= diameter.HEADER_SIZE and rest[4] & diameter.REQUEST:
            if self.host:
                self.broken = rest, fault
            elif not rest[4] & 0x0F:  # Or it is not Diameter at all.
                self.last_words = self._identity.answer(Message(rest), fault)

    def _refuse(self, message: Message, refusal: Refusal) -> None:
        self._end(refusal.reason, self._identity.answer(message, refusal))

    def _end(self, reason: str, last_words: bytes = b"") -> None:
        self.ended, self.last_words = reason, last_words

    def _request(self, command: int, rest: bytes = b"") -> bytes:
        self._next_id += 1
        return self._identity.request(command, self._next_id, rest)


def _applications(request: Avps) -> set[int]:
    return {
        int.from_bytes(data)
        for group in [request, *request.groups(avps.VENDOR_SPECIFIC_APPLICATION_ID)]
        for avp in (avps.ACCT_APPLICATION_ID, avps.AUTH_APPLICATION_ID)
        for data in group.all(avp)
    }
