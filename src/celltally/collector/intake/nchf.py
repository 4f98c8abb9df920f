"""The Nchf intake: 5G charging requests, each as `routes.message` joins its path and body."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from celltally.charging.cdf.charge import EVENT
from celltally.charging.cdf.session import Session
from celltally.charging.nchf import answers, keys, routes
from celltally.charging.nchf.reading import Reader
from celltally.charging.nchf.request import KEPT, NCHF, Request
from celltally.collector.intake.session_intake import SessionIntake, sessions_of
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.quarantine import Item
from celltally.collector.ledger.seam import Arrival, Outcome
from celltally.collector.ledger.subject import Subject
from celltally.errors import Refusal
from celltally.records import means
from celltally.records.tables.chf import CHF_RECORD
from celltally.settings import Settings
from celltally.settings.nchf import instance_id

_NOT_STORED = Refusal(503, "could not be stored; send it again")
_REFERENCE = CHF_RECORD.flat.tag_of(means.SESSION_ID)
_SUCCESSES = {status: Outcome(status) for status in (200, 201, 204)}


class NchfIntake(SessionIntake):
    """Its arrivals are `Request`s. An outcome is an HTTP status, with the refusal if it is one.

    An answer is the path for a Location header (often empty), a line feed, and the body.
    """

    name = NCHF
    stored = _SUCCESSES[200]
    not_stored = Outcome(_NOT_STORED.code, _NOT_STORED)
    refusal_reasons = ("address", "certificate", "crowded", "identity", "token")

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._own_id = instance_id(settings.nchf, settings.node).encode()

    def read(self, messages: Sequence[bytes], peer: str, now: int) -> list[Arrival]:
        # Only a collector with the same ledger could carry a session on, or know a repeat.
        reader = Reader(self._own_id, now, may_fail_over=bool(self.settings.store))
        return [reader.read(raw, peer) for raw in messages]

    def reread(self, raw: bytes, peer: str, received: int) -> Request:
        request: Request = self.read([raw], peer, received)[0]
        return request

    def take(self, batch: Batch, arrivals: list[Arrival]) -> list[Outcome]:
        sessions = sessions_of(batch)
        sessions.load([request.session_id for request in arrivals if _needs_history(request)])
        run: list[Any] = []
        in_run: set[bytes] = set()
        for request in arrivals:
            if _needs_history(request):
                if request.session_id in in_run:
                    sessions.take(run)
                    run, in_run = [], set()
                request = self._in_the_light_of(sessions.get(request.session_id), request)
            run.append(request)
            in_run.add(request.session_id)
        sessions.take(run)
        return [_outcome_of(request) for request in arrivals]

    def _in_the_light_of(self, session: Session | None, request: Request) -> Request:
        """The request with a note of what its session shows it to be, if that changes it."""
        if request.kind == EVENT:
            copy = _copy_number(request, -1 if session is None else session.highest)
            path, body, _ = routes.parts_of(request.raw)
            request.number, request.raw = copy, routes.message(path, body, b"%d" % copy)
            return request
        first = session.contents.get(_REFERENCE) if session and session.is_open() else None
        if not first or first == request.reference:
            return request
        path, body, _ = routes.parts_of(request.raw)
        repeat = self.reread(routes.message(path, body, first), request.peer, request.received)
        request.success = repeat.success
        return repeat

    def tick(self, batch: Batch) -> bool:
        return False  # The Rf intake's step is for the sessions of every interface.

    def answers(self, arrivals: list[Arrival], outcomes: list[Outcome]) -> list[bytes]:
        return [
            request.success if refusal is None else b"\n" + _problem(request, refusal)
            for request, (_, refusal) in zip(arrivals, outcomes, strict=True)
        ]

    def show(self, item: Item) -> dict[str, Any]:
        path, body, _ = routes.parts_of(item.raw)
        shown: Any = body.decode(errors="backslashreplace")
        if self.reread(item.raw, item.peer, item.time).problem != "INVALID_MSG_FORMAT":
            with suppress(ValueError, RecursionError):
                shown = json.loads(shown, parse_constant=str)
        return {"path": path.decode(errors="backslashreplace"), "body": shown}

    def session_id(self, name: str) -> bytes:
        return _session_id(Subject.of("session_id", name))

    def clue(self, subject: Subject) -> bytes:
        text = str(subject.value).encode(errors="surrogateescape")
        return _session_id(subject).removeprefix(keys.PREFIX) if _is_session(subject) else text

    def concerns(self, raw: bytes, subject: Subject) -> bool:
        if _is_session(subject):
            return self.reread(raw, "", 0).session_id == _session_id(subject)
        value = re.escape(self.clue(subject))
        if subject.key == "charging_id":
            return bool(re.search(rb'"chargingId"\s*:\s*"?%b(?![0-9])' % value, raw))
        # The members that name the payer. A short message also names its other party.
        pattern = rb'"(?:subscriberIdentifier|servedGPSI)"\s*:\s*"(?:[a-z]+-)?%b"'
        return bool(re.search(pattern % value, raw))


def _needs_history(request: Request) -> bool:
    """True of a one-time event, and of a resent create whose sender may have changed its time."""
    return bool(request.success) and (request.kind == EVENT or request.may_be_redated)


def _copy_number(event: Request, highest: int) -> int:
    """Its number among identical events. A number that has been given before makes it a repeat.

    Two real events can be identical, so one is a repeat only if either is flagged as resent.
    Those that are not are numbered from 1; 0 is a flagged one that came first.
    """
    return max(highest, 0) + (0 if event.resent or highest == 0 else 1)


def _outcome_of(request: Request) -> Outcome:
    refusal = request.refusal
    if refusal is None or refusal.code == KEPT:
        return _SUCCESSES[answers.success_status(request.kind)]
    return Outcome(refusal.code, refusal)


def _problem(request: Request, refusal: Refusal) -> bytes:
    if refusal is _NOT_STORED:
        return answers.problem(refusal.code, refusal.reason, "NF_CONGESTION")
    return answers.problem(refusal.code, refusal.reason, request.problem, request.invalid_param)


def _is_session(subject: Subject) -> bool:
    return subject.key == "session_id"


def _session_id(subject: Subject) -> bytes:
    """A session may be asked for by its reference, or by its name in the ledger."""
    text = str(subject.value).encode(errors="surrogateescape")
    return keys.session_id(text.removeprefix(keys.PREFIX))
