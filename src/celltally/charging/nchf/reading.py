# Kernel: compiled by mypyc.
"""Reading a stored Nchf request: its route, its session, its duplicate key and its answer."""

from __future__ import annotations

from datetime import UTC, datetime
from hashlib import sha256
from typing import Final

from celltally.charging.cdf.charge import EVENT, START, STOP
from celltally.charging.nchf import answers, keys, routes
from celltally.charging.nchf.request import KEPT, Request
from celltally.errors import Refusal

NO_SUCH_ROUTE: Final = Refusal(404, f"no such route; a create goes to {routes.CREATE.decode()}")
TOO_LONG: Final = Refusal(413, "the body is too long, and only its start was kept")


class Reader:
    """Reads the requests that arrive in one second. It never raises."""

    def __init__(self, own_id: bytes, now: int, may_fail_over: bool = False) -> None:
        self._own_id = own_id
        self._now = now
        self._time = datetime.fromtimestamp(now, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        self._may_fail_over = may_fail_over

    def read(self, raw: bytes, peer: str) -> Request:
        request = Request(raw, peer, self._now)
        path, body, note = routes.parts_of(raw)
        route = routes.route_of(path)
        if note == routes.CUT:
            request.refuse(TOO_LONG)
        elif route is None:
            request.problem = "RESOURCE_URI_STRUCTURE_NOT_FOUND"
            request.refuse(NO_SUCH_ROUTE)
        elif request.parse(body):
            number = request.number
            self._identify(request, route, note)
            if request.refusal is None or request.refusal.code == KEPT:
                request.success = self._success(request, route, number)
            else:  # A mended copy, with the same usage, must not be taken for a repeat of this.
                request.digest = sha256(raw).digest()[:16]
        request.forget()
        return request

    def _identify(self, request: Request, route: routes.Route, note: bytes) -> None:
        body, kind, reference = request.body, route.kind, route.reference
        request.may_reuse_number = True
        if kind == START and request.is_event:
            kind, request.digest = EVENT, keys.event_digest(body)
            request.session_id = keys.PREFIX + request.digest.hex().encode()
            request.number = int(note or b"0")  # Which copy it is: see `NchfIntake`.
        else:
            if kind == START:
                reference = note or keys.reference_for(body)
                request.may_be_redated = request.resent and keys.is_dated_by_sending(body)
            request.session_id = (
                keys.session_id(reference) if reference else keys.session_without_reference(body)
            )
            request.digest = keys.digest(
                body, kind, request.number, reference or request.session_id
            )
        request.bind(kind, reference, self._own_id)

    def _success(self, request: Request, route: routes.Route, number: int) -> bytes:
        """The path for its Location, if it has one; a line feed; and the body."""
        if request.kind == STOP:
            return b"\n"
        is_create = request.kind == START
        body = answers.response(
            number,
            self._time,
            request.wants_quota if route.is_converged else [],
            is_create and self._may_fail_over,
        )
        return (route.collection + b"/" + request.reference if is_create else b"") + b"\n" + body
