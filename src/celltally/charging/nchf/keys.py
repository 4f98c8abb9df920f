# Kernel: compiled by mypyc.
"""References, session ids and duplicate keys on Nchf. They are stored, so none may change.

Each is a digest of what the request says. So any collector gives a repeated create its first
reference with no look-up, even one whose store has been restored.

A reference is STEM-TIME. The stem stands for the PDU session's identifiers, and names the session
in the ledger: a sender that never got its reference still finds it. The time tells apart the
sessions of an SMF that has restarted, and is giving out its charging ids again.
"""

from __future__ import annotations

import re
from hashlib import sha256
from typing import Any, Final

import msgspec

from celltally.charging.cdf.charge import START
from celltally.charging.nchf.members import in_any_case, member, objects

PREFIX: Final = b"nchf:"  # Keeps these apart from Diameter's Session-Ids.

_OWN_REFERENCE: Final = re.compile(rb"([0-9a-f]{24})-[0-9a-f]{8}")
_NAMES_OF_CONSUMER: Final = ["nFName", "nFIPv4Address", "nFIPv6Address", "nFFqdn"]
_canonical: Final = msgspec.json.Encoder(order="sorted").encode


def session_id(reference: bytes) -> bytes:
    """A reference that another charging function made is a session by itself."""
    own = _OWN_REFERENCE.fullmatch(reference)
    return PREFIX + (own[1] if own else reference)


def reference_for(body: dict[str, Any]) -> bytes:
    """The reference that a create with this body gets."""
    time = _start_time(body) or body.get("invocationTimeStamp")
    identity = _identity(body)
    if identity is None:  # Nothing in it names a session, so only the same request is the same.
        identity = [_less_flag(body)]
    return _hex(identity, 12) + b"-" + _hex([time], 4)


def session_without_reference(body: dict[str, Any]) -> bytes:
    """The session of an update or a release whose sender's create went unanswered."""
    return PREFIX + _hex(_identity(body) or _parties(body), 12)


def is_dated_by_sending(body: dict[str, Any]) -> bool:
    """Whether a resend of this create, under a later time, would get another reference."""
    return not _start_time(body)


def event_digest(body: dict[str, Any]) -> bytes:
    return _digest([_less_flag(body)])


def digest(body: dict[str, Any], kind: int, number: int, reference: bytes) -> bytes:
    """Of a request's place in its session, and of its usage.

    The standard's key is the sequence number alone, but free5GC numbers every request 0. A resend
    may have another time and the flag, so those are left out, unless nothing else is distinctive.
    """
    containers: list[Any] = []
    usage: list[Any] = []
    for group in objects(in_any_case(body, "multipleUnitUsage")):
        used = in_any_case(group, "usedUnitContainer")
        if used:
            containers += objects(used)
            usage.append([in_any_case(group, "ratingGroup"), in_any_case(group, "uPFID"), used])
    flows = in_any_case(member(body, "roamingQBCInformation"), "multipleQFIcontainer") or None
    block = member(body, "pDUSessionChargingInformation")
    report = in_any_case(block, "rANSecondaryRATUsageReport")
    is_plain = number == 0 and kind != START and not _are_marked(containers + objects(flows))
    time = body.get("invocationTimeStamp") if is_plain else None
    subscriber = body.get("subscriberIdentifier")
    return _digest([reference, kind, number, subscriber, usage, flows, report, time])


def _identity(body: dict[str, Any]) -> list[Any] | None:
    """What names a PDU session. None if the request has too little of that."""
    block = member(body, "pDUSessionChargingInformation")
    charging_id = block.get("chargingId")
    if charging_id is None:
        charging_id = body.get("chargingId")
    if charging_id is None:
        charging_id = block.get("sMFchargingId") or block.get("sMFChargingId")
    pdu_session_id = member(block, "pduSessionInformation").get("pduSessionID")
    if charging_id is None and (pdu_session_id is None or not body.get("subscriberIdentifier")):
        return None
    return [*_parties(body), charging_id, pdu_session_id, _start_time(body)]


def _parties(body: dict[str, Any]) -> list[Any]:
    consumer = member(body, "nfConsumerIdentification")
    return [*[consumer.get(name) for name in _NAMES_OF_CONSUMER], body.get("subscriberIdentifier")]


def _start_time(body: dict[str, Any]) -> Any:
    block = member(body, "pDUSessionChargingInformation")
    return member(block, "pduSessionInformation").get("startTime")


def _are_marked(containers: list[Any]) -> bool:
    """Whether a time or a number tells these containers from others with the same volumes."""
    for container in containers:  # noqa: SIM110 (a generator compiles poorly)
        if container.get("triggerTimestamp") or container.get("localSequenceNumber"):
            return True
    return False


def _less_flag(body: dict[str, Any]) -> dict[str, Any]:
    rest = dict(body)
    rest.pop("retransmissionIndicator", None)
    return rest


def _digest(values: list[Any]) -> bytes:
    return sha256(_canonical(values)).digest()[:16]


def _hex(values: list[Any], size: int) -> bytes:
    return _digest(values)[:size].hex().encode()
