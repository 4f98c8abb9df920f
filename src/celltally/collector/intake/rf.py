"""The Rf intake: Diameter accounting, and credit control on the same port."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

from celltally.charging.cdf.periods import boundaries_of
from celltally.charging.rf.credit_control import Grant
from celltally.charging.rf.identity import Identity
from celltally.charging.rf.request import RF, Request, read_requests
from celltally.collector.intake.session_intake import SessionIntake, sessions_of
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.quarantine import Item
from celltally.collector.ledger.seam import Arrival, Outcome
from celltally.collector.ledger.subject import Subject
from celltally.errors import Refusal
from celltally.settings import Settings
from celltally.wire import avps, diameter, diameter_text, result_codes
from celltally.wire.diameter import Message

_NOT_STORED = Refusal(result_codes.OUT_OF_SPACE, "could not be stored; send it again")
_FAILURE_HANDLING = {"terminate": 0, "continue": 1, "retry-and-terminate": 2}  # RFC 8506 8.14


class Greeting(NamedTuple):
    """The Origin-State-Id of a capabilities exchange, which may show that a node has restarted.

    It queues like a request, so that it is known before those that follow it.
    """

    node: str
    state_id: int


class RfIntake(SessionIntake):
    """Its arrivals are `Request`s and `Greeting`s. An outcome's value is its refusal, if any."""

    name = RF
    stored = Outcome(result_codes.SUCCESS)
    not_stored = Outcome(_NOT_STORED.code, _NOT_STORED)
    refusal_reasons = ("address", "certificate", "crowded", "identity")

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.identity = identity_of(settings)

    def read(self, messages: Sequence[bytes], peer: str, now: int) -> list[Arrival]:
        oid, gy = self.settings.records.extension_oid, self.settings.gy.enabled
        return read_requests(messages, peer, now, oid, gy, self.identity)

    def broken(self, rest: bytes, fault: Refusal, peer: str, now: int) -> Request:
        """What was left on a connection when its framing failed, to be kept and refused."""
        return Request(Message(rest), peer, b"", now).refuse(fault)

    def reread(self, raw: bytes, peer: str, received: int) -> Request | None:
        if diameter.Framer().feed(raw) != [raw]:
            return None
        oid = self.settings.records.extension_oid
        return Request(Message(raw), peer, oid, received, gy=True).read()

    def take(self, batch: Batch, arrivals: list[Arrival]) -> list[Outcome]:
        sessions, stored = sessions_of(batch), self.stored
        outcomes: list[Outcome] = []
        for kind, alike in groupby(arrivals, type):
            if kind is Greeting:
                for greeting in alike:
                    sessions.note_state(*greeting)
                    outcomes.append(stored)
            else:
                requests = list(alike)
                for request, charge in zip(requests, sessions.take(requests), strict=True):
                    if charge is not request and charge.online:  # Its session decides the grant.
                        request.success = self.identity.answer(request.message, charge=charge)
                    refusal = charge.refusal
                    outcomes.append(stored if refusal is None else Outcome(refusal.code, refusal))
        return outcomes

    def answers(self, arrivals: list[Arrival], outcomes: list[Outcome]) -> list[bytes]:
        answer = self.identity.answer
        return [
            b"" if type(arrival) is Greeting
            else arrival.success if refusal is None
            else answer(Message(arrival.raw), refusal, charge=arrival)
            for arrival, (_, refusal) in zip(arrivals, outcomes, strict=True)
        ]  # fmt: skip

    def show(self, item: Item) -> dict[str, Any]:
        message = Message(item.raw)
        return {
            "command": message.command,
            "application": message.application,
            "flags": f"{message.flags:02x}",
            **diameter_text.members(message.avps),
        }

    def clue(self, subject: Subject) -> bytes:
        if isinstance(subject.value, int):
            return avps.TGPP.to_bytes(4) + (subject.value & 0xFFFFFFFF).to_bytes(4)
        return subject.value.encode(errors="surrogateescape")

    def concerns(self, raw: bytes, subject: Subject) -> bool:
        data = self.clue(subject)
        if subject.key in ("imsi", "msisdn"):
            return any(_holds(raw, avps.SUBSCRIPTION_ID_DATA, d) for d in (data, b"+" + data))
        return _holds(
            raw, avps.SESSION_ID if subject.key == "session_id" else avps.CHARGING_ID, data
        )


def identity_of(settings: Settings) -> Identity:
    """What a collector with these settings says of itself."""
    grant = _grant_of(settings) if settings.gy.enabled else None
    return Identity(settings.node.host, settings.node.realm, settings.rf.interim_interval, grant)


def _grant_of(settings: Settings) -> Grant:
    gy = settings.gy
    # Only a collector with the same ledger could carry a session on, or know a repeat.
    on_failure = avps.CC_SESSION_FAILOVER(int(gy.failover and bool(settings.store)))
    if gy.failure_handling in _FAILURE_HANDLING:
        on_failure += avps.CREDIT_CONTROL_FAILURE_HANDLING(_FAILURE_HANDLING[gy.failure_handling])
    boundaries = boundaries_of(settings)
    return Grant(gy.grant, gy.validity, gy.grant_time, gy.grant_units, on_failure, boundaries)


def _holds(raw: bytes, avp: diameter.Avp, data: bytes) -> bool:
    """Whether a message, even a damaged one, has this whole AVP, at any depth and with any flags."""
    code, rest = avp.code.to_bytes(4), (8 + len(data)).to_bytes(3) + data
    return bool(re.search(re.escape(code) + rb"[\0-\xff]" + re.escape(rest), raw))
