"""Nchf on a socket: HTTP/2, clear or under mutual TLS."""

import asyncio
import logging
import ssl
import time

from celltally.charging.nchf import answers, routes
from celltally.charging.nchf.reading import NO_SUCH_ROUTE
from celltally.charging.nchf.request import NCHF
from celltally.collector.core import Parcel
from celltally.collector.daemon.connection import Connection, Listener
from celltally.collector.daemon.status import TroubleKey
from celltally.collector.daemon.tls import Tls
from celltally.errors import Refusal
from celltally.settings.units import Address
from celltally.wire import http2

log = logging.getLogger(__name__)

# Above a connection's streams: while it is not read, its pings go unanswered, and free5GC hangs up.
MAX_UNANSWERED = 4 * http2.MAX_STREAMS

_PREFACE_WITHIN = 10.0  # Seconds.
_IDLE = 600.0
_LOOK_EVERY = 0.5
_PARCEL_SIZE = 64  # Requests.

_JSON = ((b"content-type", answers.JSON),)
_PROBLEM = ((b"content-type", answers.PROBLEM_JSON),)
_ADVICE = {
    401: (b"www-authenticate", b'Bearer error="invalid_token"'),
    403: (b"www-authenticate", b'Bearer error="insufficient_scope"'),
    405: (b"allow", b"POST"),
    503: (b"retry-after", b"1"),
}
_NOT_A_POST = Refusal(405, "every operation of Nchf is a POST")
_TOO_SLOW = Refusal(408, f"the body did not come within {http2.REQUEST_WITHIN:g} seconds")
_OUR_FAULT = Refusal(500, "could not be answered; see the collector's log")


class NchfConnection(Connection):
    """The connection of a network function or a proxy. `url` is `nchf.url`."""

    def __init__(self, listener: Listener, url: str) -> None:
        super().__init__(listener)
        self._url = url.encode()
        self._http = http2.Server()
        self._loop = asyncio.get_running_loop()
        self._heard = self._began = self._loop.time()
        self._timer: asyncio.TimerHandle | None = None
        self._requests: dict[int, list[http2.Message]] = {}  # By the id of their parcel's messages.
        self._leaving = ""

    def begin(self) -> None:
        if context := self.listener.admission.tls_nchf:
            self.tls = Tls(context, True, self.write_raw)
        self._timer = self._loop.call_later(_LOOK_EVERY, self._look)

    def receive(self, data: bytes) -> None:
        self._heard = self._loop.time()
        if self.tls and not (data := self._decrypt(self.tls, data)):
            return
        requests = self._http.receive(data, self._heard)
        if self._http.is_open and not self.introduced.is_set():
            log.info("nchf: %s is connected", self.peer)
            self.introduce(min(self.tls.names or [""]) if self.tls else "")
        self._take(requests)
        self._flush()
        if self._leaving and self._http.may_leave:
            self.end(self._leaving)

    def is_still_allowed(self) -> bool:
        if not super().is_still_allowed():
            return False
        if self.tls is None:
            return self.listener.admission.tls_nchf is None
        return self.tls.names is None or self._admits(self.tls.names)

    def take_leave(self, reason: str) -> None:
        """What is on its way is still taken, because some senders never send anything again."""
        if not self._http.is_open:
            self.end(reason)
        elif self.is_taking:
            self._leaving = reason
            self._http.take_leave()
            self._flush()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        super().connection_lost(exc)

    def _decrypt(self, tls: Tls, data: bytes) -> bytes:
        was_secure = tls.names is not None
        try:
            data = tls.receive(data)
        except ssl.SSLError as error:
            why = f"TLS failed: {getattr(error, 'verify_message', None) or error.reason}"
            if not was_secure:
                self.listener.status.refuse(NCHF, "certificate", self.peer, why)
            self.end(why)
            return b""
        if not was_secure and tls.names is not None and not self._admits(tls.names):
            self.end("it is not allowed")
            return b""
        return data

    def _admits(self, names: set[str]) -> bool:
        if self.listener.admission.allows_nchf_names(names):
            return True
        detail = f"{', '.join(sorted(names)) or 'its certificate'} is not in nchf.allow_hosts"
        self.listener.status.refuse(NCHF, "identity", self.peer, detail)
        return False

    def _take(self, requests: list[http2.Message]) -> None:
        requests = [request for request in requests if self._is_for_the_ledger(request)]
        for at in range(0, len(requests), _PARCEL_SIZE):
            some = requests[at : at + _PARCEL_SIZE]
            messages = [_as_stored(request) for request in some]
            self._requests[id(messages)] = some
            self.submit(Parcel(NCHF, self.peer, messages))

    def _is_for_the_ledger(self, request: http2.Message) -> bool:
        """If not, it is answered here: it is no POST, or its sender has not been let in."""
        headers, tokens = request.headers, self.listener.admission.tokens
        is_post = headers.get(b":method") == b"POST"
        if is_post and not tokens:
            return True
        route = routes.route_of(headers.get(b":path", b""))
        if not is_post or not tokens:
            self._refuse(request, _NOT_A_POST if route else NO_SUCH_ROUTE)
            return False
        service = routes.OFFLINE_ONLY if route and not route.is_converged else routes.CONVERGED
        try:
            tokens.check(headers.get(b"authorization", b""), service, time.time())
        except Refusal as refusal:
            self.listener.status.refuse(NCHF, "token", self.peer, refusal.reason)
            self._refuse(request, refusal)
            return False
        return True

    def _refuse(self, request: http2.Message, refusal: Refusal) -> None:
        status = self.listener.status
        status.answers[NCHF, refusal.code] += 1
        status.note(TroubleKey(NCHF, self.peer, "", "answered", str(refusal.code)), refusal.reason)
        is_head = request.headers.get(b":method") == b"HEAD"
        body = b"" if is_head else answers.problem(refusal.code, refusal.reason)
        self._respond(request, refusal.code, b"", body)

    def _answer(self, parcel: Parcel) -> None:
        requests = self._requests.pop(id(parcel.messages))
        if len(parcel.answers) == len(requests):
            for request, outcome, answer in zip(
                requests, parcel.outcomes, parcel.answers, strict=True
            ):
                path, _, body = answer.partition(b"\n")
                self._respond(request, outcome.code, path, body)
        else:  # Which one set off a fault of ours is not known. The others' resends are repeats.
            for request in requests:
                self._refuse(request, _OUR_FAULT)
        self.unanswered -= len(requests)
        self._flush()
        self._regulate()

    def _respond(self, request: http2.Message, status: int, path: bytes, body: bytes) -> None:
        headers: http2.Headers = _JSON if body else ()
        if status >= 400:
            headers = (*_PROBLEM, _ADVICE[status]) if status in _ADVICE else _PROBLEM
        elif path:
            headers = (*_JSON, (b"location", self._root(request) + path))
        self._http.respond(request.stream, status, headers, body)

    def _root(self, request: http2.Message) -> bytes:
        """Our URL: as it is set, or else as this caller has reached us."""
        if self._url:
            return self._url
        authority = request.headers.get(b":authority") or request.headers.get(b"host")
        ours = authority or str(Address(*self.transport.get_extra_info("sockname")[:2])).encode()
        return (b"https://" if self.tls else b"http://") + ours

    def _flush(self) -> None:
        self.write(self._http.output())
        if self._http.ended:
            self.end(self._http.ended)

    def _close(self) -> None:
        if self._http.is_open:
            self._http.close("it is closing")
            self.write(self._http.output())
        super()._close()

    def _look(self) -> None:
        now = self._loop.time()
        self._timer = self._loop.call_later(_LOOK_EVERY, self._look)
        if not self.is_taking:
            return
        if not self._http.is_open:
            if now > self._began + _PREFACE_WITHIN:
                self.end(f"it did not begin HTTP/2 within {_PREFACE_WITHIN:g} seconds")
        elif now > self._heard + _IDLE:
            self.end("it was idle")
        elif not (self.unanswered and self._must_wait()):  # Otherwise the delay is our doing.
            for request in self._http.overdue(now):
                if request.is_cut:
                    self._take([request])
                else:
                    self._refuse(request, _TOO_SLOW)
            self._flush()


def _as_stored(request: http2.Message) -> bytes:
    path, body = request.headers.get(b":path", b""), bytes(request.body)
    request.body.clear()
    if request.is_cut:
        return routes.message(path, body[: http2.MAX_BODY], routes.CUT)
    return routes.message(path, body)
