"""The base of the eNB, the MME and the gateways: procedures, and reliable GTP-C (TS 29.274 7.6).

A procedure is a generator that reads like its call flow. It yields what it waits for, and is sent
the message that it was waiting for.
"""

from __future__ import annotations

from collections import OrderedDict, deque
from collections.abc import Callable, Generator, Hashable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import wraps
from itertools import count
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

from celltally.errors import Malformed
from celltally.ran.network.plan import Plan
from celltally.wire import gtpv2, gtpv2_values
from celltally.wire.gtpv2 import Cause, Ie, IeType, MessageType
from celltally.wire.s1ap_container import Endpoint

T3_RESPONSE = 3  # Seconds until a request is sent again.
N3_REQUESTS = 3  # How often a request that only reports is sent again.
HOLD = 120  # Seconds for which what has ended is kept, for reports that come late.

_ANSWER_LIFE = 600  # Seconds after its request was last seen.
_RESPONSES = {type for type in MessageType if type.name.endswith("_RESPONSE")}

Procedure = Generator[Hashable, Any, None]
K = TypeVar("K", bound=Hashable)
V = TypeVar("V")
N = TypeVar("N", bound="Node")
P = ParamSpec("P")


class Channel(Enum):
    """The interfaces on which nodes send to each other."""

    S1AP = "S1AP"
    X2AP = "X2AP"
    S11 = "GTP-C on S11"
    S5 = "GTP-C on S5"
    S1U_CONTROL = "GTP-C on S1-U"
    S1U_REPORT = "a GTP-U packet that holds only a report"
    S1U = "user data on S1-U"
    S5U = "user data on S5"
    RADIO = "an IP packet for a UE"
    SGI = "an IP packet for the internet"
    RF = "an accounting request for a CDF elsewhere"
    OWN_CDF = "an accounting request for the node's own CDF"


class Send(NamedTuple):
    """A message for the driver to deliver: on which interface, to whom, and its octets."""

    channel: Channel
    to: str  # An address, where the channel has several ends.
    octets: bytes


def step(
    method: Callable[Concatenate[N, P], None],
) -> Callable[Concatenate[N, float, P], list[Send]]:
    """Makes a method one of the node's inputs: it takes the time, and returns what to send."""

    @wraps(method)
    def timed(node: N, now: float, /, *arguments: P.args, **options: P.kwargs) -> list[Send]:
        node.now = now
        method(node, *arguments, **options)
        return node.flush()

    return timed


class ExpiringTable(dict[K, V]):
    """A table whose entries can be given notice, and then go at the first `purge` after it."""

    def __init__(self, life: float = HOLD) -> None:
        self._life = life
        self._ends: OrderedDict[K, float] = OrderedDict()

    def expire(self, now: float, key: K) -> None:
        self._ends[key] = now + self._life
        self._ends.move_to_end(key)
        self.purge(now)

    def purge(self, now: float) -> None:
        while self._ends and next(iter(self._ends.values())) < now:
            self._drop(self._ends.popitem(last=False)[0])

    def _drop(self, key: K) -> None:
        self.pop(key, None)


class Tunnels(ExpiringTable[int, V], Generic[V]):
    """A node's tunnels by identifier (TEID). It uses a TEID again as soon as its hold is over."""

    def __init__(self) -> None:
        super().__init__()
        self._free: list[int] = []
        self._unused = count(1)

    def reserve(self, now: float) -> int:
        self.purge(now)
        return self._free.pop() if self._free else next(self._unused)

    def add(self, now: float, make: Callable[[int], V]) -> V:
        teid = self.reserve(now)
        self[teid] = made = make(teid)
        return made

    def _drop(self, key: int) -> None:
        super()._drop(key)
        self._free.append(key)


class Request(NamedTuple):
    """A GTP-C request that has come in, and whom to respond to."""

    channel: Channel
    peer: str
    octets: bytes
    message: gtpv2.Message


@dataclass
class _Unanswered:
    """A GTP-C request that was sent, and is repeated until its response comes."""

    send: Send
    deadline: float
    repeats_left: int | None  # None is no limit.


class Node:
    """A network node that runs procedures, repeats its requests and has a next deadline."""

    def __init__(self, name: str, address: str, plan: Plan) -> None:
        self.name = name
        self.address = address
        self.plan = plan
        self.reporting = plan.reporting
        self.now = 0.0
        self.discarded = 0  # Messages that could not be read, or that nothing waited for.
        self._outbox: list[Send] = []
        self._queues: dict[Hashable, deque[Procedure]] = {}
        self._waiting: dict[Hashable, Hashable] = {}
        self._sequence = 0
        self._unanswered: OrderedDict[tuple[str, int], _Unanswered] = OrderedDict()
        self._answers: ExpiringTable[tuple[str, bytes], Send | None] = ExpiringTable(_ANSWER_LIFE)

    @step
    def receive(self, channel: Channel, peer: str, octets: bytes) -> None:
        try:
            if channel in (Channel.S11, Channel.S5, Channel.S1U_CONTROL):
                self._on_gtp(channel, peer, octets)
            else:
                self._on_other(channel, peer, octets)
        except Malformed:
            self.discarded += 1

    @step
    def tick(self) -> None:
        self._on_time()

    @property
    def deadline(self) -> float | None:
        return next(iter(self._unanswered.values())).deadline if self._unanswered else None

    def is_busy(self, subject: Hashable) -> bool:
        return subject in self._queues

    def flush(self) -> list[Send]:
        sends, self._outbox = self._outbox, []
        return sends

    def _on_other(self, channel: Channel, peer: str, octets: bytes) -> None:
        raise NotImplementedError

    def _on_request(self, request: Request) -> None:
        self._respond(request, 0, cause=Cause.SERVICE_NOT_SUPPORTED)

    def _on_time(self) -> None:
        while self._unanswered:
            key, waiting = next(iter(self._unanswered.items()))
            if waiting.deadline > self.now:
                return
            del self._unanswered[key]
            if waiting.repeats_left != 0:
                self._transmit(key, waiting.send, waiting.repeats_left and waiting.repeats_left - 1)

    def _send(self, channel: Channel, to: str, octets: bytes) -> None:
        self._outbox.append(Send(channel, to, octets))

    def _start(self, subject: Hashable, procedure: Procedure) -> None:
        """One subject's procedures run one after another."""
        queue = self._queues.setdefault(subject, deque())
        queue.append(procedure)
        if len(queue) == 1:
            self._run(subject, None)

    def _resume(self, awaited: Hashable, value: object) -> bool:
        """Whether a procedure was waiting for this."""
        if awaited not in self._waiting:
            return False
        self._run(self._waiting.pop(awaited), value)
        return True

    def _run(self, subject: Hashable, value: object) -> None:
        queue = self._queues[subject]
        while queue:
            try:
                self._waiting[queue[0].send(value)] = subject
                return
            except (StopIteration, Malformed) as end:  # A peer's refusal ends a procedure too.
                self.discarded += isinstance(end, Malformed)
                queue.popleft()
                value = None
        del self._queues[subject]

    def _ask(self, channel: Channel, peer: Endpoint, type: int, *ies: Ie) -> Hashable:
        """Yield this for the response. A procedure cannot go on without it, so it never gives up."""
        return self._request(channel, peer, type, ies, None)

    def _tell(self, channel: Channel, peer: Endpoint, type: int, *ies: Ie) -> None:
        """What this request carries is lost for good once its repeats have run out."""
        self._request(channel, peer, type, ies, N3_REQUESTS)

    def _request(
        self, channel: Channel, peer: Endpoint, type: int, ies: Sequence[Ie], repeats: int | None
    ) -> Hashable:
        self._sequence = (self._sequence + 1) & 0x7FFFFF  # The top bit is for commands.
        octets = gtpv2.Message(type, peer.teid, self._sequence, ies).encode()
        key = (peer.address, self._sequence)
        self._transmit(key, Send(channel, peer.address, octets), repeats)
        return key

    def _transmit(self, key: tuple[str, int], send: Send, repeats: int | None) -> None:
        self._unanswered[key] = _Unanswered(send, self.now + T3_RESPONSE, repeats)
        self._outbox.append(send)

    def _respond(self, request: Request, teid: int, *ies: Ie, cause: int = Cause.ACCEPTED) -> None:
        asked = request.message
        answer = gtpv2.Message(
            asked.type + 1, teid, asked.sequence, [gtpv2_values.cause(cause), *ies]
        )
        send = Send(request.channel, request.peer, answer.encode())
        self._answers[request.peer, request.octets] = send
        self._answers.expire(self.now, (request.peer, request.octets))
        self._outbox.append(send)

    def _on_gtp(self, channel: Channel, peer: str, octets: bytes) -> None:
        message = gtpv2.decode(octets)
        if message.type in _RESPONSES:
            if self._unanswered.pop((peer, message.sequence), None):
                self._resume((peer, message.sequence), message)
        elif (peer, octets) in self._answers:
            # A repeat is answered again, and never acted on: IE 201 has no number of its own.
            self._answers.expire(self.now, (peer, octets))
            if answer := self._answers[peer, octets]:
                self._outbox.append(answer)
        else:
            self._answers[peer, octets] = None
            request = Request(channel, peer, octets, message)
            try:
                self._on_request(request)
            except Malformed:
                self._respond(request, 0, cause=Cause.MANDATORY_IE_INCORRECT)

    def _serve(self, subject: Hashable, request: Request, procedure: Procedure) -> None:
        """Run a procedure that answers a request. If it fails, so does the request."""

        def guarded() -> Procedure:
            try:
                yield from procedure
            except Malformed:
                self._respond(request, 0, cause=Cause.SYSTEM_FAILURE)

        self._start(subject, guarded())


def accepted(response: gtpv2.Message) -> gtpv2.Message:
    cause = gtpv2_values.read_cause(response.require(IeType.CAUSE))
    if not gtpv2_values.is_acceptance(cause):
        raise Malformed(f"the peer refused with cause {cause}")
    return response
