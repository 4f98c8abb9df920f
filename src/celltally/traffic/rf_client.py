# Kernel: compiled by mypyc.
"""Sends ready-made Diameter requests to one peer. It keeps nothing: the caller does."""

from __future__ import annotations

import select
import socket
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from time import perf_counter, sleep
from typing import Final
from zlib import crc32

from celltally.charging.rf.identity import DO_NOT_WANT_TO_TALK, Identity
from celltally.errors import Refusal
from celltally.settings.units import Address
from celltally.text import explain
from celltally.traffic.outcome import Outcome, Pace
from celltally.wire import avps, ber, diameter, result_codes
from celltally.wire.diameter import HEADER_SIZE, Avp, Message

HOST: Final = "sender.celltally.localdomain"
REALM: Final = "localdomain"

_SETTLING: Final = 0.1  # Seconds. Erlang/OTP can drop requests that follow its CEA at once.
_BURST: Final = 64  # Requests in one write, so that the peer has work while more are made.
_CREDIT_CONTROL: Final = avps.AUTH_APPLICATION_ID(diameter.CREDIT_CONTROL_APPLICATION)
_EXPERIMENTAL_RESULT: Final = Avp("Experimental-Result", 297, 0, diameter.GROUPED)
_EXPERIMENTAL_RESULT_CODE: Final = Avp("Experimental-Result-Code", 298, 0, diameter.UNSIGNED32)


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
    """Only the hop-by-hop identifier is changed, as a relay would change it."""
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
        outcome.failure = f"its answer is not Diameter: {refusal.reason}"
    return outcome


def host_of(connection: int, host: str) -> str:
    """A peer may have only one connection (RFC 6733 5.6), so each further one is another peer."""
    label, dot, domain = host.partition(".")
    return host if connection == 1 else f"{label}-{connection}{dot}{domain}"


class _Link:
    def __init__(self, link: socket.socket, identity: Identity) -> None:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.setblocking(False)
        self.socket = link
        self.identity = identity
        self.framer = diameter.Framer()
        self.unsent: list[bytes] = []
        self.base_results: dict[int, int] = {}  # By command.

    def fileno(self) -> int:
        return self.socket.fileno()

    def write(self) -> None:
        if self.unsent:
            data = b"".join(self.unsent)
            with suppress(BlockingIOError):
                data = data[self.socket.send(data) :]
            self.unsent = [data] if data else []


class _Client:
    def __init__(self, links: list[_Link], outcome: Outcome, timeout: float) -> None:
        self._links = links
        self._outcome = outcome
        self._timeout = timeout
        self._unanswered: dict[int, float] = {}  # When each was due, by hop-by-hop identifier.
        self._waited = 0.0  # Seconds since the last answer, less those spent on making requests.

    def run(self, requests: Iterable[bytes], window: int, rate: float) -> None:
        for link in self._links:
            offer = link.identity.capabilities(link.socket.getsockname()[0].partition("%")[0])
            code = self._ask(link, diameter.CAPABILITIES_EXCHANGE, offer + _CREDIT_CONTROL)
            if code != result_codes.SUCCESS:
                raise ConnectionError(f"it refused the capabilities exchange with {code}")
        sleep(_SETTLING)
        started = perf_counter()
        try:
            self._send(requests, window, Pace(rate))
        finally:
            self._outcome.seconds = perf_counter() - started
        while self._links:
            with suppress(OSError):
                cause = avps.DISCONNECT_CAUSE(DO_NOT_WANT_TO_TALK)
                self._ask(self._links[-1], diameter.DISCONNECT_PEER, cause)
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

    def _ask(self, link: _Link, command: int, rest: bytes) -> int:
        link.unsent.append(link.identity.request(command, 1, rest))
        self._waited = 0.0
        while command not in link.base_results:
            self._exchange(self._timeout)
            self._check_patience()
        return link.base_results[command]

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
        for raw in link.framer.feed(data):
            message = Message(raw)
            hop_by_hop = ber.unsigned(raw, 12, 16)
            if message.flags & diameter.REQUEST:
                link.unsent.append(link.identity.answer(message))
            elif hop_by_hop in self._unanswered:
                self._outcome.add(_result(message), now - self._unanswered.pop(hop_by_hop))
                self._waited = 0.0
            else:
                link.base_results[message.command] = _result(message)
        if link.framer.fault:
            raise link.framer.fault


def _result(answer: Message) -> int:
    code = answer.avps.number(avps.RESULT_CODE, 0)
    experimental = None if code else answer.avps.group(_EXPERIMENTAL_RESULT)
    return code if experimental is None else experimental.number(_EXPERIMENTAL_RESULT_CODE, 0)
