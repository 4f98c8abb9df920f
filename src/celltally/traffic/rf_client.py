# Kernel: compiled by mypyc.
"""The test client for Rf and Gy: sends ready-made requests to one peer, and stores nothing."""

from __future__ import annotations

import math
import select
import socket
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from time import perf_counter, sleep
from typing import Final
from zlib import crc32

from librt.strings import BytesWriter, read_u32_be
from mypy_extensions import i64, u8

from celltally.charging.rf.identity import DO_NOT_WANT_TO_TALK, REBOOTING, Identity
from celltally.charging.rf.peer import ClientPeer
from celltally.errors import Refusal
from celltally.settings.units import Address
from celltally.text import explain
from celltally.traffic.outcome import Outages, Outcome, Pace
from celltally.wire import avps, ber, diameter
from celltally.wire.answers import result_of
from celltally.wire.diameter import HEADER_SIZE, Message

HOST: Final = "sender.celltally.localdomain"
REALM: Final = "localdomain"

_SETTLING: Final = 0.1  # Seconds. Erlang/OTP can drop requests that follow its CEA at once.
_BURST: Final = 64  # Requests in one write, so that the peer has work while more are made.
_HOP_BY_HOP: Final = 12  # Where it stands in a header.
_CREDIT_CONTROL: Final = avps.AUTH_APPLICATION_ID(diameter.CREDIT_CONTROL_APPLICATION)


class Start:
    """A node's word that it has started, with the Origin-State-Id of that run (RFC 6733 8.16)."""

    def __init__(self, host: str, realm: str, state_id: int) -> None:
        self.host = host
        self.realm = realm
        self.state_id = state_id


def send_requests(
    address: Address,
    requests: Iterable[bytes | Start],
    *,
    window: int,
    timeout: float,
    rate: float = 0,
    connections: int = 1,
    host: str = HOST,
    realm: str = REALM,
    reconnect: float = 0,
) -> Outcome:
    """Send the requests and tally the answers. Like a relay, it changes only the hop-by-hop id.

    For `reconnect` seconds after losing the peer it dials again, to resend what was unanswered.
    """
    names = [Identity(host_of(number, host), realm) for number in range(1, connections + 1)]
    client = _Client(address, names, b"", timeout, reconnect)
    return client.run(requests, window, rate, DO_NOT_WANT_TO_TALK)


def retransmitted(request: bytes) -> bytes:
    return request[:4] + ber.octet(request[4] | diameter.RETRANSMITTED) + request[5:]


def host_of(connection: int, host: str) -> str:
    """Our name on that connection. A peer may have only one (RFC 6733 5.6), so they differ."""
    label, dot, domain = host.partition(".")
    return host if connection == 1 else f"{label}-{connection}{dot}{domain}"


class _Link:
    """One connection: its socket, its base protocol, and what waits to be written."""

    def __init__(self, link: socket.socket, identity: Identity, state: bytes) -> None:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.setblocking(False)
        self.socket = link
        offer = identity.capabilities(link.getsockname()[0].partition("%")[0]) + _CREDIT_CONTROL
        offer += state
        never = math.inf  # The client has a timeout of its own, and sends no watchdog requests.
        self.peer = ClientPeer(
            identity, offer, count(-1, -1), open_by=never, watchdog=never, patience=never
        )
        self.unsent = BytesWriter()
        self.leave_answered = False

    def fileno(self) -> int:
        return self.socket.fileno()

    def queue_base_messages(self) -> None:
        peer = self.peer
        if peer.output or peer.last_words:
            self.unsent.write(peer.output + peer.last_words)
            peer.output.clear()
            peer.last_words = b""

    def write(self) -> None:
        if len(self.unsent) > 0:
            data = self.unsent.getvalue()
            with suppress(BlockingIOError):
                data = data[self.socket.send(data) :]
            self.unsent.truncate(0)
            self.unsent.write(data)


class _Client:
    """One run: opens the links, keeps a window of requests in flight, and takes its leave."""

    def __init__(
        self,
        address: Address,
        names: list[Identity],
        state: bytes,
        timeout: float,
        reconnect: float,
    ) -> None:
        """`state` is an Origin-State-Id for the capabilities exchange, or empty."""
        self._address = address
        self._names = names
        self._state = state
        self._timeout = timeout
        self._outcome = Outcome()
        self._outages = Outages(reconnect, self._outcome)
        self._links: list[_Link] = []
        # Each request and when it was due, by hop-by-hop identifier.
        self._unanswered: dict[int, tuple[float, bytes]] = {}
        self._waited = 0.0  # Seconds since the last answer, less those spent on making requests.

    def run(
        self, requests: Iterable[bytes | Start], window: int, rate: float, leave: int
    ) -> Outcome:
        """`leave` is the Disconnect-Cause to give at the end."""
        try:
            self._connect()
            started = perf_counter()
            try:
                self._send(requests, window, Pace(rate))
            finally:
                self._outcome.seconds = perf_counter() - started
            while self._links:
                with suppress(OSError):
                    self._take_leave(self._links[-1], leave)
                self._links.pop().socket.close()
        except OSError as error:
            self._outcome.failure = explain(error)
        except Refusal as refusal:
            self._outcome.failure = refusal.reason
        finally:
            self._hang_up()
        return self._outcome

    def _connect(self) -> None:
        for name in self._names:
            connected = socket.create_connection(self._address, self._timeout)
            self._links.append(_Link(connected, name, self._state))
            self._greet(self._links[-1])
        sleep(_SETTLING)

    def _hang_up(self) -> None:
        while self._links:
            self._links.pop().socket.close()

    def _send(self, requests: Iterable[bytes | Start], window: int, pace: Pace) -> None:
        for number, request in enumerate(requests, 2):
            if isinstance(request, Start):
                self._announce(request)
                continue
            if number % _BURST == 0:
                self._go_on(0.0)
            while len(self._unanswered) >= window:
                self._go_on(self._timeout)
            while pace.is_early():
                self._go_on(pace.remaining())
            if not self._unanswered:
                self._waited = 0.0
            hop_by_hop = number & 0xFFFFFFFF
            self._unanswered[hop_by_hop] = pace.take(), request
            self._queue(hop_by_hop, request)
        self._await_answers()

    def _queue(self, hop_by_hop: i64, request: bytes) -> None:
        unsent = self._link_for(request).unsent
        at: i64 = len(unsent) + _HOP_BY_HOP
        unsent.write(request)
        for octet in range(i64(4)):
            unsent[at + octet] = u8(hop_by_hop >> 24 - 8 * octet & 0xFF)

    def _await_answers(self) -> None:
        while self._unanswered:
            self._go_on(self._timeout)

    def _announce(self, start: Start) -> None:
        """A peer hears of a start only from the node itself, so it is greeted in that name."""
        self._await_answers()
        name, state = Identity(start.host, start.realm), avps.ORIGIN_STATE_ID(start.state_id)
        node = _Client(self._address, [name], state, self._timeout, 0.0)
        if failure := node.run([], 1, 0.0, REBOOTING).failure:
            self._outcome.warnings.append(f"a start of {start.host} was not replayed: {failure}")

    def _go_on(self, wait: float) -> None:
        """Exchange what can be. If the peer has gone, find it again and resend (RFC 6733 5.5.4)."""
        try:
            self._exchange(wait)
        except ConnectionError:
            if not self._reconnect():
                raise
            for hop_by_hop, (_, request) in self._unanswered.items():
                self._queue(hop_by_hop, retransmitted(request))

    def _reconnect(self) -> bool:
        self._hang_up()
        while self._outages.wait():
            try:
                self._connect()
                return True
            except (OSError, Refusal):  # One that is still stopping or starting may refuse us.
                self._hang_up()
        return False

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

    def _take_leave(self, link: _Link, cause: int) -> None:
        if link.peer.ended:  # The other end has taken its own, and is owed only our answer.
            link.write()
            return
        link.peer.disconnect("all is sent", cause)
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
        blocked = [link for link in self._links if len(link.unsent) > 0]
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
            hop_by_hop = int(read_u32_be(raw, _HOP_BY_HOP))
            sent = self._unanswered.get(hop_by_hop)
            if sent is not None:
                del self._unanswered[hop_by_hop]
                self._outcome.add(result_of(answer), now - sent[0])
                self._outages.end()
                self._waited = 0.0
            elif answer.command == diameter.DISCONNECT_PEER:
                link.leave_answered = True
        link.queue_base_messages()
        if link.peer.has_failed:
            raise Refusal(0, link.peer.ended)
