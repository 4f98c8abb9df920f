"""The sending side of Rf: one connection at a time, to the first CDF that works (RFC 6733 9.4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, Protocol

from celltally.charging.backoff import back_off
from celltally.charging.rf.identity import DO_NOT_WANT_TO_TALK, REBOOTING, Identity
from celltally.charging.rf.peer import STAY_AWAY, ClientPeer
from celltally.wire import diameter
from celltally.wire.answers import result_of
from celltally.wire.diameter import Message

TRIES = 3  # Of a request, with no success for any, before its CDF is given up.
RETURN_AFTER = 300  # Seconds on another CDF before the first is tried again.

_CONNECTIONS = 2  # Tried on one CDF before the next: leaving it risks billing twice.
_FIRST_PAUSE = 0.25  # Seconds


class Spooled(NamedTuple):
    """A request in the queue, under the queue's own id."""

    id: int
    data: bytes
    maybe_sent: bool  # Before a restart.


class Queue(Protocol):
    """The durable queue of requests that a sender works through."""

    def take(self, after: int, most: int) -> list[Spooled]:
        """The next requests. They stay in the queue, marked as maybe sent."""

    def remove(self, ids: Sequence[int]) -> None: ...

    def set_aside(self, id: int, result_code: int) -> None: ...


class Connect(NamedTuple):
    """The action of opening a connection to this CDF."""

    cdf: str


class Close(NamedTuple):
    """The action of closing the connection."""


Action = Connect | bytes | Close


@dataclass(slots=True)
class _InFlight:
    """A request that has been taken from the queue, and has no final answer yet."""

    spooled: Spooled
    doubtful: bool  # Some CDF may have it. Its copies then carry the T flag (RFC 6733 3).
    awaited: bool = False
    code: int = 0  # Of its latest answer.
    tries: int = 0
    due: float = 0.0


class RfSending:
    """The state machine that sends a queue of requests, with retries and failover.

    Only `advance` touches the queue. The driver commits that, and then does `actions`.
    """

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
        self._resting = True  # Between one connection and the next.
        self._until = 0.0  # The end of the rest, or of the wait for a connection.
        self._peer: ClientPeer | None = None  # While there is a connection.
        self._current = 0
        self._failures = 0  # Connections since the last that did any good.
        self._failures_here = 0
        self._failing: set[str] = set()  # So that an outage is logged once.
        self._welcome_at = [0.0] * len(cdfs)  # When each may be dialled again.
        self._return_at = 0.0
        self._last_success = 0.0
        self._base_identifiers = count(-1, -1)  # From the top, away from those of the spool.
        self._taken = 0
        self._flights: dict[int, _InFlight] = {}  # By hop-by-hop identifier.
        self._billed: list[int] = []
        self._refused: list[tuple[int, int]] = []

    @property
    def deadline(self) -> float:
        if self._peer is None:
            return self._until
        flights = self._flights.values() if self._is_open() else ()
        return min([self._peer.deadline, *(flight.due for flight in flights)])

    def connected(self, local_address: str, now: float) -> None:
        # One silent watchdog period makes a CDF suspect, and a sender fails over (RFC 3539 3.4.1).
        self._peer = peer = ClientPeer(
            self._identity,
            self._identity.capabilities(local_address),
            self._base_identifiers,
            open_by=now + self._timeout,
            watchdog=self._watchdog,
            patience=self._watchdog,
        )
        self._resting = False
        peer.dial()
        self._follow(peer, now)

    def lost(self, reason: str, now: float) -> None:
        """The connection could not be made, or has ended."""
        if self._resting:
            return
        if (cdf := self._cdfs[self._current]) not in self._failing:
            self._failing.add(cdf)
            self.news.append(f"rf {cdf}: {reason}; requests stay in the spool")
        self._failures += 1
        self._failures_here += 1
        if self._peer and self._peer.is_unwelcome:
            self._welcome_at[self._current] = now + STAY_AWAY
            self._failures_here = _CONNECTIONS
        if self._failures_here >= _CONNECTIONS:
            self._current, self._failures_here = self._next_cdf(now), 0
        pause = back_off((self._failures - 1) // len(self._cdfs), _FIRST_PAUSE)
        self._close(max(now + pause, self._welcome_at[self._current]))

    def _next_cdf(self, now: float) -> int:
        """The next in order that may be dialled; or else the one that may be soonest."""
        in_turn = [(self._current + step + 1) % len(self._cdfs) for step in range(len(self._cdfs))]
        return min(in_turn, key=lambda cdf: max(self._welcome_at[cdf], now))

    def receive(self, data: bytes, now: float) -> None:
        if (peer := self._peer) is None:
            return
        was_open = peer.is_open
        for answer in map(Message, peer.receive(data, now)):
            if answer.command == diameter.DEVICE_WATCHDOG:
                self._note_cdf_works()
            elif answer.command == diameter.ACCOUNTING:
                self._settle(int.from_bytes(answer.raw[12:16]), result_of(answer), now)
        if peer.is_open and not was_open:
            self._return_at = now + RETURN_AFTER
        self._follow(peer, now)

    def advance(self, now: float) -> None:
        self._queue.remove(self._billed)
        for id, code in self._refused:
            self._queue.set_aside(id, code)
        self._billed, self._refused = [], []
        self._tick(now)
        if not self._is_open():
            return
        if not self._current or now < self._return_at:
            self._fill()
        elif not self._flights:  # Nothing is in doubt, so going back can bill nothing twice.
            self.leave(DO_NOT_WANT_TO_TALK)
            self._current, self._failures_here = 0, _CONNECTIONS - 1
        for identifier, flight in self._flights.items():
            if flight.due <= now and self._is_open():
                self._send(identifier, flight, now)

    def leave(self, cause: int = REBOOTING) -> None:
        """Close the connection in good order. The next `advance` makes another."""
        if self._peer:
            self._peer.disconnect("we took our leave", cause)
            self._write(self._peer)
        self._close(0.0)

    def _is_open(self) -> bool:
        return self._peer is not None and self._peer.is_open

    def _tick(self, now: float) -> None:
        if self._peer:
            self._peer.tick(now)
            self._follow(self._peer, now)
        elif now >= self._until and self._resting:
            self._resting, self._until = False, now + self._timeout
            self.actions.append(Connect(self._cdfs[self._current]))
        elif now >= self._until:
            self.lost("no answer in time", now)

    def _follow(self, peer: ClientPeer, now: float) -> None:
        """Send what the base protocol has to say, and close the connection if it has ended it."""
        self._write(peer)
        if peer.ended:
            self.lost(peer.ended, now)

    def _write(self, peer: ClientPeer) -> None:
        if data := bytes(peer.output) + peer.last_words:
            self.actions.append(data)
            peer.output.clear()

    def _fill(self) -> None:
        if room := self._window - len(self._flights):
            for spooled in self._queue.take(self._taken, room):
                self._flights[spooled.id & 0xFFFFFFFF] = _InFlight(spooled, spooled.maybe_sent)
                self._taken = spooled.id

    def _send(self, identifier: int, flight: _InFlight, now: float) -> None:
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
            flight.awaited, flight.code, flight.due = (
                False,
                code,
                now + back_off(flight.tries, _FIRST_PAUSE),
            )
            return
        del self._flights[identifier]
        self._last_success = now
        self._note_cdf_works()
        if 2000 <= code < 3000:
            self._billed.append(flight.spooled.id)
        else:
            self._refused.append((flight.spooled.id, code))
            cdf = self._cdfs[self._current]
            self.news.append(f"rf {cdf}: a request was refused with {code}, and is set aside")

    def _note_cdf_works(self) -> None:
        if (cdf := self._cdfs[self._current]) in self._failing:
            self._failing.remove(cdf)
            self.news.append(f"rf {cdf}: it answers again")
        self._failures = self._failures_here = 0

    def _close(self, until: float) -> None:
        self._peer, self._resting, self._until = None, True, until
        self.actions.append(Close())
        for flight in self._flights.values():
            flight.tries, flight.due = 0, 0.0
