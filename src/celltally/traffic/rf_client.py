# Kernel: compiled by mypyc.
"""The test client for Rf and Gy: sends ready-made requests to one peer, and stores nothing."""

from __future__ import annotations

import math
import select
import socket
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from itertools import count
from time import perf_counter, sleep
from typing import Final
from zlib import crc32

from celltally.charging.rf.identity import DO_NOT_WANT_TO_TALK, Identity
from celltally.charging.rf.peer import ClientPeer
from celltally.errors import Refusal
from celltally.settings.units import Address
from celltally.text import explain
from celltally.traffic.outcome import Outcome, Pace
from celltally.wire import avps, ber, diameter
from celltally.wire.answers import result_of
from celltally.wire.diameter import HEADER_SIZE, Message

HOST: Final = "sender.celltally.localdomain"
REALM: Final = "localdomain"

_SETTLING: Final = 0.1  # Seconds. Erlang/OTP can drop requests that follow its CEA at once.
_BURST: Final = 64  # Requests in one write, so that the peer has work while more are made.
_CREDIT_CONTROL: Final = avps.AUTH_APPLICATION_ID(diameter.CREDIT_CONTROL_APPLICATION)


def send_requests(
    address: Address,
    requests: Iterable[bytes],
    *,
    window: int,
    timeout: float,
    rate: float = 0,
    connections: int = 1,
    host: str = HOST,
    realm: str = REALM,
) -> Outcome:
    """Send the requests and tally the answers. Like a relay, it changes only the hop-by-hop id."""
    outcome = Outcome()
    try:
        with ExitStack() as stack:
            links = [
                _Link(
                    stack.enter_context(socket.create_connection(address, timeout)),
                    Identity(host_of(number, host), realm),
                )
                for number in range(1, connections + 1)
            ]
            _Client(links, outcome, timeout).run(requests, window, rate)
    except OSError as error:
        outcome.failure = explain(error)
    except Refusal as refusal:
        outcome.failure = refusal.reason
    return outcome


def host_of(connection: int, host: str) -> str:
    """Our name on that connection. A peer may have only one (RFC 6733 5.6), so they differ."""
    label, dot, domain = host.partition(".")
    return host if connection == 1 else f"{label}-{connection}{dot}{domain}"


class _Link:
    """One connection: its socket, its base protocol, and what waits to be written."""

    def __init__(self, link: socket.socket, identity: Identity) -> None:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.setblocking(False)
        self.socket = link
        offer = identity.capabilities(link.getsockname()[0].partition("%")[0]) + _CREDIT_CONTROL
        never = math.inf  # The client has a timeout of its own, and sends no watchdog requests.
        self.peer = ClientPeer(
            identity, offer, count(-1, -1), open_by=never, watchdog=never, patience=never
        )
        self.unsent: list[bytes] = []
        self.leave_answered = False

    def fileno(self) -> int:
        return self.socket.fileno()

    def queue_base_messages(self) -> None:
        peer = self.peer
        if peer.output or peer.last_words:
            self.unsent.append(bytes(peer.output) + peer.last_words)
            peer.output.clear()
            peer.last_words = b""

    def write(self) -> None:
        if self.unsent:
            data = b"".join(self.unsent)
            with suppress(BlockingIOError):
                data = data[self.socket.send(data) :]
            self.unsent = [data] if data else []


class _Client:
    """One run: opens the links, keeps a window of requests in flight, and takes its leave."""

    def __init__(self, links: list[_Link], outcome: Outcome, timeout: float) -> None:
        self._links = links
        self._outcome = outcome
        self._timeout = timeout
        self._unanswered: dict[int, float] = {}  # When each was due, by hop-by-hop identifier.
        self._waited = 0.0  # Seconds since the last answer, less those spent on making requests.

    def run(self, requests: Iterable[bytes], window: int, rate: float) -> None:
        for link in self._links:
            self._greet(link)
        sleep(_SETTLING)
        started = perf_counter()
        try:
            self._send(requests, window, Pace(rate))
        finally:
            self._outcome.seconds = perf_counter() - started
        while self._links:
            with suppress(OSError):
                self._take_leave(self._links[-1])
            self._links.pop()

    def _send(self, requests: Iterable[bytes], window: int, pace: Pace) -> None:
        for number, request in enumerate(requests, 2):
            if number % _BURST == 0:
                self._exchange(0.0)
            while len(self._unanswered) >= window:
                self._exchange(self._timeout)
            while pace.is_early():
                self._exchange(pace.remaining())
            if not self._unanswered:
                self._waited = 0.0
            hop_by_hop = number & 0xFFFFFFFF
            self._unanswered[hop_by_hop] = pace.take()
            unsent = self._link_for(request).unsent
            unsent.append(request[:12])
            unsent.append(hop_by_hop.to_bytes(4, "big"))
            unsent.append(request[16:])
        while self._unanswered:
            self._exchange(self._timeout)

    def _link_for(self, request: bytes) -> _Link:
        """A session keeps to one connection, and so stays in order. Session-Id comes first."""
        if len(self._links) == 1 or len(request) < HEADER_SIZE + 8:
            return self._links[0]
        end = HEADER_SIZE + ber.unsigned(request, HEADER_SIZE + 5, HEADER_SIZE + 8)
        return self._links[crc32(request[HEADER_SIZE:end]) % len(self._links)]

    def _greet(self, link: _Link) -> None:
        link.peer.dial()
        link.queue_base_messages()
        self._waited = 0.0
        while not link.peer.is_open:
            self._exchange(self._timeout)
            self._check_patience()

    def _take_leave(self, link: _Link) -> None:
        if link.peer.ended:  # The other end has taken its own, and is owed only our answer.
            link.write()
            return
        link.peer.disconnect("all is sent", DO_NOT_WANT_TO_TALK)
        link.queue_base_messages()
        self._waited = 0.0
        while not link.leave_answered:
            self._exchange(self._timeout)
            self._check_patience()

    def _check_patience(self) -> None:
        if self._waited >= self._timeout:
            raise TimeoutError

    def _exchange(self, wait: float) -> None:
        """Write what can be written, and take what comes within `wait` seconds."""
        for link in self._links:
            link.write()
        blocked = [link for link in self._links if link.unsent]
        began = perf_counter()
        readable = select.select(self._links, blocked, [], min(wait, self._timeout / 10))[0]
        self._waited += perf_counter() - began
        for link in readable:
            self._read(link)
        if self._unanswered:
            self._check_patience()

    def _read(self, link: _Link) -> None:
        data = link.socket.recv(1 << 16)
        if not data:
            raise ConnectionError("it closed the connection")
        now = perf_counter()
        for raw in link.peer.receive(data, now):
            answer = Message(raw)
            hop_by_hop = ber.unsigned(raw, 12, 16)
            if hop_by_hop in self._unanswered:
                self._outcome.add(result_of(answer), now - self._unanswered.pop(hop_by_hop))
                self._waited = 0.0
            elif answer.command == diameter.DISCONNECT_PEER:
                link.leave_answered = True
        link.queue_base_messages()
        if link.peer.has_failed:
            raise Refusal(0, link.peer.ended)
