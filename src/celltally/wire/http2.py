"""HTTP/2 (RFC 9113) as whole requests and responses. Only this module knows the library, ngh2.

Neither end touches a socket: give it what was received, and send what `output` returns.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import ngh2

ALPN = "h2"

MAX_BODY = 1 << 20  # Octets.
MAX_BODIES = 16 << 20  # Octets, of one connection's requests that are not yet whole.
MAX_HEADERS = 16 << 10  # Octets.
MAX_STREAMS = 1000  # Open at a time, on one connection.
MAX_RESETS = (2000, 50)  # Streams that a client may reset at once, and then in each second.
REQUEST_WITHIN = 10.0  # Seconds from a request's headers to its end.

Headers = Sequence[tuple[bytes, bytes]]

_GLIMPSE = 0.5  # Seconds to wait for the start of a body that is announced as too long.
_NOT_HTTP_1 = (
    b"HTTP/1.1 505 HTTP Version Not Supported\r\ncontent-type: text/plain\r\nconnection: close\r\n"
    b"\r\nThis service speaks only HTTP/2. With curl, add --http2-prior-knowledge.\n"
)
_CONFIGURATION = ngh2.Configuration(
    stream_reset_rate_limit=MAX_RESETS, max_inbound_header_list_size=MAX_HEADERS
)
_SETTINGS = {
    ngh2.Setting.MAX_CONCURRENT_STREAMS: MAX_STREAMS,
    ngh2.Setting.INITIAL_WINDOW_SIZE: MAX_BODY,
    ngh2.Setting.MAX_HEADER_LIST_SIZE: MAX_HEADERS,
}


@dataclass(slots=True)
class Message:
    """A request or a response. Its pseudo-headers, such as `:path`, are among its headers."""

    stream: int
    headers: dict[bytes, bytes]
    body: bytearray = field(default_factory=bytearray)
    is_cut: bool = False  # Its body is too long, and this is only the start.
    deadline: float = 0.0

    @property
    def status(self) -> int:
        """A response's. It is 0 if the stream was reset."""
        return int(self.headers.get(b":status", 0))


class _End:
    """What a client and a server share."""

    def __init__(self, role: ngh2.Role) -> None:
        self.is_open = False  # The peer has shown that it speaks HTTP/2.
        self.ended = ""  # Why nothing more will come.
        self._unfinished: dict[int, Message] = {}
        self._connection = ngh2.Connection(role, _CONFIGURATION)
        self._connection.initiate_connection(_SETTINGS)
        self._connection.set_local_window_size(MAX_BODIES)

    def output(self) -> bytes:
        """What is to be sent now."""
        try:
            data = self._connection.data_to_send()
            if not self.ended and not self._connection.want_read:
                self.ended = _why_closed(self._connection.events())
        except ngh2.NGH2Error:
            return b""
        return data

    def close(self, reason: str) -> None:
        """Tell the peer which of its requests were the last to be read."""
        self.ended = self.ended or reason
        with suppress(ngh2.NGH2Error):
            self._connection.send_goaway()

    def _events(self, data: bytes) -> list[ngh2.Event]:
        """Those before a fault still count: a request that came whole must be stored."""
        try:
            self._connection.receive_data(data)
        except ngh2.NGH2Error as error:
            self.ended = str(error) if self.is_open else "it does not speak HTTP/2"
        return self._connection.events()


class Server(_End):
    """The server's end of one connection. It keeps the limits above."""

    def __init__(self) -> None:
        super().__init__(ngh2.Role.SERVER)
        self._held = 0  # Octets, in unfinished requests.
        self._leave_is_known = False
        self._advice = b""  # For a caller that could not read our frames.

    def output(self) -> bytes:
        advice, self._advice = self._advice, b""
        return advice or super().output()

    @property
    def may_leave(self) -> bool:
        """Whether all has arrived that the client sent before it heard `take_leave`."""
        return self._leave_is_known and not self._unfinished

    def receive(self, data: bytes, now: float) -> list[Message]:
        """The requests that `data` completes, or shows to be too long."""
        whole: list[Message] = []
        unfinished = self._unfinished
        for event in self._events(data):
            if type(event) is ngh2.DataReceived:
                if request := unfinished.get(event.stream_id):
                    request.body += event.data
                    self._held += len(event.data)
                    request.is_cut |= len(request.body) > MAX_BODY
                    if event.end_stream or request.is_cut:
                        whole.append(self._finish(request))
                    elif self._held > MAX_BODIES:
                        self._reset(request, ngh2.ErrorCode.REFUSED_STREAM)
            elif type(event) is ngh2.RequestReceived:
                request = Message(event.stream_id, dict(event.headers))
                if event.end_stream:
                    whole.append(request)
                else:
                    request.is_cut = int(request.headers.get(b"content-length", 0)) > MAX_BODY
                    request.deadline = now + (_GLIMPSE if request.is_cut else REQUEST_WITHIN)
                    unfinished[event.stream_id] = request
            elif type(event) is ngh2.StreamClosed or type(event) is ngh2.StreamReset:
                if request := unfinished.get(event.stream_id):
                    self._finish(request)
            elif type(event) is ngh2.TrailersReceived:
                if request := unfinished.get(event.stream_id):
                    whole.append(self._finish(request))
            elif type(event) is ngh2.SettingsReceived:
                self.is_open = True
            elif type(event) is ngh2.PingAcknowledged:
                self._leave_is_known = True
        if self.ended and not self.is_open and b" HTTP/1." in data:
            self._advice = _NOT_HTTP_1
        return whole

    def overdue(self, now: float) -> list[Message]:
        """The requests that have not come whole in time. They still need a response."""
        return [self._finish(r) for r in list(self._unfinished.values()) if r.deadline <= now]

    def respond(self, stream: int, status: int, headers: Headers, body: bytes) -> None:
        try:
            head = [(b":status", b"%d" % status), *headers]
            self._connection.send_response(stream, head, end_stream=not body)
            if body:
                self._connection.send_data(stream, body, end_stream=True)
        except ngh2.NGH2Error:
            pass  # The client has reset the stream, or the connection has failed.

    def take_leave(self) -> None:
        """Ask for no more requests, and learn by a ping when that is known (RFC 9113 6.8)."""
        with suppress(ngh2.NGH2Error):
            self._connection.send_shutdown_notice()
            self._connection.ping()

    def _finish(self, request: Message) -> Message:
        self._held -= len(request.body)
        return self._unfinished.pop(request.stream)

    def _reset(self, request: Message, code: ngh2.ErrorCode) -> None:
        with suppress(ngh2.NGH2Error):
            self._connection.reset_stream(self._finish(request).stream, code)


class Client(_End):
    """The client's end of one connection, to the server at `authority`."""

    def __init__(self, scheme: str, authority: str) -> None:
        super().__init__(ngh2.Role.CLIENT)
        self._target = (b":scheme", scheme.encode()), (b":authority", authority.encode())

    @property
    def may_request(self) -> bool:
        """False once the server has asked for no more."""
        return not self.ended and self._connection.can_send_request

    def request(self, method: bytes, path: bytes, headers: Headers, body: bytes) -> int:
        """Queue a request, and return its stream."""
        head = [(b":method", method), *self._target, (b":path", path), *headers]
        if body:
            head.append((b"content-length", b"%d" % len(body)))
        stream = self._connection.send_request(head, end_stream=not body)
        if body:
            self._connection.send_data(stream, body, end_stream=True)
        return stream

    def receive(self, data: bytes) -> list[Message]:
        """The responses that `data` completes. A stream that was reset has an empty one."""
        whole: list[Message] = []
        unfinished = self._unfinished
        for event in self._events(data):
            if type(event) is ngh2.ResponseReceived:
                unfinished[event.stream_id] = Message(event.stream_id, dict(event.headers))
            elif type(event) is ngh2.DataReceived:
                response = unfinished[event.stream_id]
                response.is_cut |= len(response.body) > MAX_BODY
                if not response.is_cut:
                    response.body += event.data
            elif type(event) is ngh2.StreamClosed:
                found = unfinished.pop(event.stream_id, None)
                whole.append(found or Message(event.stream_id, {}))
            elif type(event) is ngh2.SettingsReceived:
                self.is_open = True
        return whole


def _why_closed(events: list[ngh2.Event]) -> str:
    for event in events:
        if type(event) is ngh2.ConnectionClosed and event.error_code:
            return f"it broke the rules or the limits of HTTP/2 (error {event.error_code})"
    return "the peer closed it"
