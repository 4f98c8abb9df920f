"""The sending side of Rf: one connection at a time, to the first CDF that works (RFC 6733 9.4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol

from celltally.charging.rf.identity import DO_NOT_WANT_TO_TALK, REBOOTING, Identity
from celltally.errors import Refusal
from celltally.wire import avps, diameter, result_codes
from celltally.wire.diameter import Message

TRIES = 3  # Of a request, with no success for any, before its CDF is given up.
RETURN_AFTER = 300  # Seconds on another CDF before the first is tried again.

_CONNECTIONS = 2  # Tried on one CDF before the next: leaving it risks billing twice.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0


class Spooled(NamedTuple):
    id: int
    data: bytes
    maybe_sent: bool  # Before a restart.


class Queue(Protocol):
    def take(self, after: int, most: int) -> list[Spooled]:
        """The next requests. They stay in the queue, marked as maybe sent."""

    def remove(self, ids: Sequence[int]) -> None: ...

    def set_aside(self, id: int, result_code: int) -> None: ...


class Connect(NamedTuple):
    cdf: str


class Close(NamedTuple):
    pass


Action = Connect | bytes | Close


class _State(Enum):
    RESTING = auto()
    CONNECTING = auto()
    GREETING = auto()
    OPEN = auto()


@dataclass(slots=True)
class _Flight:
    spooled: Spooled
    doubtful: bool  # Some CDF may have it. Its copies then carry the T flag (RFC 6733 3).
    awaited: bool = False
    code: int = 0  # Of its latest answer.
    tries: int = 0
    due: float = 0.0


class RfSending:
    """Only `advance` touches the queue. The driver commits that, and then does `actions`."""

    def __init__(
        self,
        identity: Identity,
        cdfs: Sequence[str],
        queue: Queue,
        *,
        window: int = 256,
        timeout: float = 10.0,
        watchdog: float = 30.0,
    ) -> None:
        self.actions: list[Action] = []
        self.news: list[str] = []  # For the log.
        self._identity = identity
        self._cdfs = cdfs
        self._queue = queue
        self._window = window
        self._timeout = timeout
        self._watchdog = watchdog
        self._state = _State.RESTING
        self._until = 0.0  # The end of the state, or of the watchdog's patience.
        self._probed = False
        self._current = 0
        self._failures = 0  # Connections since the last that did any good.
        self._failures_here = 0
        self._failing: set[str] = set()  # So that an outage is logged once.
        self._return_at = 0.0
        self._last_success = 0.0
        self._framer = diameter.Framer()
        self._base_requests = 0
        self._taken = 0
        self._flights: dict[int, _Flight] = {}  # By hop-by-hop identifier.
        self._billed: list[int] = []
        self._refused: list[tuple[int, int]] = []

    @property
    def deadline(self) -> float:
        if self._state != _State.OPEN:
            return self._until
        return min([self._until, *(flight.due for flight in self._flights.values())])

    def connected(self, local_address: str, now: float) -> None:
        self._enter(_State.GREETING, now + self._timeout)
        self._framer = diameter.Framer()
        self._ask(diameter.CAPABILITIES_EXCHANGE, self._identity.capabilities(local_address))

    def lost(self, reason: str, now: float) -> None:
        """The connection could not be made, or has ended."""
        if self._state == _State.RESTING:
            return
        if (cdf := self._cdfs[self._current]) not in self._failing:
            self._failing.add(cdf)
            self.news.append(f"rf {cdf}: {reason}; requests stay in the spool")
        self._failures += 1
        self._failures_here += 1
        if self._failures_here >= _CONNECTIONS:
            self._current, self._failures_here = (self._current + 1) % len(self._cdfs), 0
        self._close(now + _pause((self._failures - 1) // len(self._cdfs)))

    def receive(self, data: bytes, now: float) -> None:
        for message in map(Message, self._framer.feed(data)):
            if self._state not in (_State.GREETING, _State.OPEN):
                return
            if self._state == _State.OPEN:
                self._enter(_State.OPEN, now + self._watchdog)
            if message.flags & diameter.REQUEST:
                self._answer(message, now)
            elif message.command == diameter.CAPABILITIES_EXCHANGE:
                self._greeted(_result_code(message), now)
            elif message.command == diameter.DEVICE_WATCHDOG:
                self._works()
            elif message.command == diameter.ACCOUNTING:
                self._settle(int.from_bytes(message.raw[12:16]), _result_code(message), now)
        if self._framer.fault:
            self.lost(f"its answer is not Diameter: {self._framer.fault.reason}", now)

    def advance(self, now: float) -> None:
        self._queue.remove(self._billed)
        for id, code in self._refused:
            self._queue.set_aside(id, code)
        self._billed, self._refused = [], []
        if now >= self._until:
            self._time_out(now)
        if self._state != _State.OPEN:
            return
        if not self._current or now < self._return_at:
            self._fill()
        elif not self._flights:  # Nothing is in doubt, so going back can bill nothing twice.
            self.leave(DO_NOT_WANT_TO_TALK)
            self._current, self._failures_here = 0, _CONNECTIONS - 1
        for identifier, flight in self._flights.items():
            if flight.due <= now and self._state == _State.OPEN:
                self._send(identifier, flight, now)

    def leave(self, cause: int = REBOOTING) -> None:
        if self._state == _State.OPEN:
            self._ask(diameter.DISCONNECT_PEER, avps.DISCONNECT_CAUSE(cause))
        self._close(0.0)

    def _time_out(self, now: float) -> None:
        if self._state == _State.RESTING:
            self._enter(_State.CONNECTING, now + self._timeout)
            self.actions.append(Connect(self._cdfs[self._current]))
        elif self._state != _State.OPEN:
            self.lost("no answer in time", now)
        elif self._probed:
            self.lost("no answer to the watchdog", now)
        else:  # RFC 3539 3.4.1
            self._ask(diameter.DEVICE_WATCHDOG)
            self._until, self._probed = now + self._watchdog, True

    def _fill(self) -> None:
        if room := self._window - len(self._flights):
            for spooled in self._queue.take(self._taken, room):
                self._flights[spooled.id & 0xFFFFFFFF] = _Flight(spooled, spooled.maybe_sent)
                self._taken = spooled.id

    def _send(self, identifier: int, flight: _Flight, now: float) -> None:
        if flight.tries >= TRIES and now - self._last_success > self._timeout:
            self._failures_here = _CONNECTIONS  # Another connection would not help.
            reason = "no answer in time" if flight.awaited else f"it answers with {flight.code}"
            self.lost(reason, now)
            return
        flight.doubtful |= flight.awaited
        flight.awaited, flight.due = True, now + self._timeout
        flight.tries += 1
        data = flight.spooled.data
        flags = data[4] | (diameter.RETRANSMITTED if flight.doubtful else 0)
        self.actions.append(
            b"".join([data[:4], bytes([flags]), data[5:12], identifier.to_bytes(4), data[16:]])
        )

    def _settle(self, identifier: int, code: int, now: float) -> None:
        flight = self._flights.get(identifier)
        if flight is None:
            return
        if 3000 <= code < 5000:  # The CDF or a relay is in trouble, not the request (7.1.3, 7.1.4).
            flight.awaited, flight.code, flight.due = False, code, now + _pause(flight.tries)
            return
        del self._flights[identifier]
        self._last_success = now
        self._works()
        if 2000 <= code < 3000:
            self._billed.append(flight.spooled.id)
        else:
            self._refused.append((flight.spooled.id, code))
            cdf = self._cdfs[self._current]
            self.news.append(f"rf {cdf}: a request was refused with {code}, and is set aside")

    def _greeted(self, code: int, now: float) -> None:
        if self._state != _State.GREETING:
            return
        if code != result_codes.SUCCESS:
            self.lost(f"it refused the capabilities exchange with {code}", now)
            return
        self._enter(_State.OPEN, now + self._watchdog)
        self._return_at = now + RETURN_AFTER

    def _answer(self, request: Message, now: float) -> None:
        if request.command in (diameter.DEVICE_WATCHDOG, diameter.DISCONNECT_PEER):
            self.actions.append(self._identity.answer(request))
        else:
            refusal = Refusal(result_codes.COMMAND_UNSUPPORTED, "this node only sends accounting")
            self.actions.append(self._identity.answer(request, refusal))
        if request.command == diameter.DISCONNECT_PEER:
            self.lost("it took its leave", now)

    def _works(self) -> None:
        if (cdf := self._cdfs[self._current]) in self._failing:
            self._failing.remove(cdf)
            self.news.append(f"rf {cdf}: it answers again")
        self._failures = self._failures_here = 0

    def _ask(self, command: int, rest: bytes = b"") -> None:
        self._base_requests += 1  # Counted down from the top, away from the spool's identifiers.
        self.actions.append(self._identity.request(command, -self._base_requests, rest))

    def _close(self, until: float) -> None:
        self._enter(_State.RESTING, until)
        self.actions.append(Close())
        for flight in self._flights.values():
            flight.tries, flight.due = 0, 0.0

    def _enter(self, state: _State, until: float) -> None:
        self._state, self._until, self._probed = state, until, False


def _pause(failures: int) -> float:
    return min(_FIRST_PAUSE * (1 << min(failures, 16)), _LONGEST_PAUSE)


def _result_code(answer: Message) -> int:
    """0 if it has none."""
    return int.from_bytes(answer.avps.get(avps.RESULT_CODE) or b"")
