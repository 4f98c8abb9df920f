"""The test client for Nchf: sends ready-made requests to one server, and stores nothing.

A request is in the form of `routes.message`, and its note names its session. A session has one
request in flight at a time, and its reference is the one that the server gave its create.
"""

import select
import socket
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from time import perf_counter

from celltally.charging.cdf.charge import START, STOP
from celltally.charging.nchf import answers, routes
from celltally.settings.units import Address
from celltally.text import explain
from celltally.traffic.outcome import Outages, Outcome, Pace
from celltally.wire import http2

_HEADERS = ((b"content-type", answers.JSON),)
_BURST = 64  # Requests in one write, so that the server has work while more are made.
_RELEASED = 10_000  # Sessions whose references are remembered, for the sake of late copies.


def send_requests(
    address: Address,
    requests: Iterable[bytes],
    *,
    window: int,
    timeout: float,
    rate: float = 0,
    connections: int = 1,
    reconnect: float = 0,
) -> Outcome:
    """Send the requests and tally the statuses.

    For `reconnect` seconds after losing the server it dials again, to resend what was unanswered.
    """
    return _Client(address, connections, timeout, reconnect).run(requests, window, Pace(rate))


def retransmitted(body: bytes) -> bytes:
    """The body with the flag of a resend, unless it says something of that itself."""
    if b'"retransmissionIndicator"' in body or not body.startswith(b'{"'):
        return body
    return b'{"retransmissionIndicator":true,' + body[1:]


@dataclass(slots=True)
class _Request:
    path: bytes
    route: routes.Route | None
    body: bytes
    due: float


@dataclass(slots=True)
class _Session:
    name: bytes
    reference: bytes = b""
    requests: deque[_Request] = field(default_factory=deque)  # The first is in flight.


class _Link:
    """One connection, and the session of each stream on it."""

    def __init__(self, address: Address, timeout: float) -> None:
        self.socket = socket.create_connection(address, timeout)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.setblocking(False)
        self.http = http2.Client("http", str(address))
        self.streams: dict[int, _Session] = {}
        self.unsent = b""

    def fileno(self) -> int:
        return self.socket.fileno()

    def write(self) -> None:
        self.unsent += self.http.output()
        if self.unsent:
            with suppress(BlockingIOError):
                self.unsent = self.unsent[self.socket.send(self.unsent) :]


class _Client:
    """One run: opens the links, and keeps a window of requests unanswered."""

    def __init__(
        self, address: Address, connections: int, timeout: float, reconnect: float
    ) -> None:
        self._address = address
        self._connections = connections
        self._timeout = timeout
        self._outcome = Outcome()
        self._outages = Outages(reconnect, self._outcome)
        self._links: list[_Link] = []
        self._sessions: dict[bytes, _Session] = {}
        self._released: deque[bytes] = deque()
        self._ready: deque[_Session] = deque()  # Each has a request that may go now.
        self._unanswered = self._sent = 0
        self._waited = 0.0  # Seconds since the last answer, less those spent on making requests.

    def run(self, requests: Iterable[bytes], window: int, pace: Pace) -> Outcome:
        try:
            self._connect()
            started = perf_counter()
            try:
                self._send(requests, window, pace)
            finally:
                self._outcome.seconds = perf_counter() - started
        except OSError as error:
            self._outcome.failure = explain(error)
        finally:
            self._hang_up()
        return self._outcome

    def _connect(self) -> None:
        for _ in range(self._connections):
            self._links.append(_Link(self._address, self._timeout))

    def _hang_up(self) -> None:
        """What was in flight is made ready to go again."""
        while self._links:
            link = self._links.pop()
            link.http.close("all is sent")
            with link.socket, suppress(OSError):
                link.write()
            for session in link.streams.values():
                self._resend(session)

    def _resend(self, session: _Session) -> None:
        session.requests[0].body = retransmitted(session.requests[0].body)
        self._ready.append(session)

    def _send(self, requests: Iterable[bytes], window: int, pace: Pace) -> None:
        for number, raw in enumerate(requests, 1):
            if number % _BURST == 0:
                self._go_on(0.0)
            while self._unanswered >= window:
                self._go_on(self._timeout)
            while pace.is_early():
                self._go_on(pace.remaining())
            if not self._unanswered:
                self._waited = 0.0
            path, body, name = routes.parts_of(raw)
            session = self._sessions.get(name) or _Session(name)
            if name:
                self._sessions[name] = session
            if not session.requests:
                self._ready.append(session)
            session.requests.append(_Request(path, routes.route_of(path), body, pace.take()))
            self._unanswered += 1
        while self._unanswered:
            self._go_on(self._timeout)

    def _go_on(self, wait: float) -> None:
        """Exchange what can be. If the server has gone, find it again."""
        try:
            self._exchange(wait)
        except ConnectionError:
            has_spoken = bool(self._outcome.results) or any(x.http.is_open for x in self._links)
            if not has_spoken or not self._reconnect():
                raise

    def _reconnect(self) -> bool:
        self._hang_up()
        while self._outages.wait():
            try:
                self._connect()
                return True
            except OSError:
                self._hang_up()
        return False

    def _exchange(self, wait: float) -> None:
        """Write what can be written, and take what comes within `wait` seconds."""
        self._post()
        for link in self._links:
            link.write()
        blocked = [link for link in self._links if link.unsent]
        began = perf_counter()
        readable = select.select(self._links, blocked, [], min(wait, self._timeout / 10))[0]
        self._waited += perf_counter() - began
        for link in readable:
            self._read(link)
        if self._unanswered and self._waited >= self._timeout:
            raise TimeoutError

    def _post(self) -> None:
        links = [link for link in self._links if link.http.may_request]
        if self._ready and not links and not any(link.streams for link in self._links):
            raise ConnectionError("it closed the connection")
        while self._ready and links:
            session = self._ready.popleft()
            request, link = session.requests[0], links[self._sent % len(links)]
            path, route = request.path, request.route
            if route and session.reference:
                path = routes.path_of(route.kind, session.reference, route.collection)
            link.streams[link.http.request(b"POST", path, _HEADERS, request.body)] = session
            self._sent += 1

    def _read(self, link: _Link) -> None:
        data = link.socket.recv(1 << 18)
        if not data:
            raise ConnectionError("it closed the connection")
        for response in link.http.receive(data):
            session = link.streams.pop(response.stream)
            if response.status:
                self._hear(session, response)
            else:  # It was reset. If that goes on, the time runs out.
                self._resend(session)
        if link.http.ended and not link.http.is_open:
            raise ConnectionError(link.http.ended)

    def _hear(self, session: _Session, response: http2.Message) -> None:
        request = session.requests.popleft()
        self._outcome.add(response.status, perf_counter() - request.due)
        self._outages.end()
        self._unanswered -= 1
        self._waited = 0.0
        kind = request.route.kind if request.route else 0
        if kind == START and (location := response.headers.get(b"location")):
            session.reference = location.rpartition(b"/")[2]
        if session.requests:
            self._ready.append(session)
        if kind == STOP:
            self._released.append(session.name)
            if len(self._released) > _RELEASED:
                self._sessions.pop(self._released.popleft(), None)
