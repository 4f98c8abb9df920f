# Kernel: compiled by mypyc.
"""Credit control on Gy and Ro (RFC 8506, TS 32.299 6.3), as a server that grants everything."""

from __future__ import annotations

from hashlib import sha256
from typing import Final

from celltally.charging.cdf.periods import Boundaries
from celltally.errors import Refusal
from celltally.records.tables.packet import PGW_RECORD
from celltally.wire import avps, diameter, result_codes
from celltally.wire.diameter import Avp, Avps

# CC-Request-Type as Accounting-Record-Type.
KINDS: Final = {1: diameter.START, 2: diameter.INTERIM, 3: diameter.STOP, 4: diameter.EVENT}

_TERMINATION: Final = b"\0\0\0\3"
_EVENT: Final = b"\0\0\0\4"
_SEVERAL_SERVICES: Final = b"\0\0\0\1"

# Requested-Action. Only an event has one: Open5GS puts it in every request, to no effect.
_DIRECT_DEBITING: Final = b"\0\0\0\0"
_REFUND_ACCOUNT: Final = b"\0\0\0\1"
_CHECK_BALANCE: Final = b"\0\0\0\2"
_PRICE_ENQUIRY: Final = b"\0\0\0\3"

_AMOUNTS: Final = [
    avps.CC_TIME,
    avps.CC_MONEY,
    avps.CC_TOTAL_OCTETS,
    avps.CC_INPUT_OCTETS,
    avps.CC_OUTPUT_OCTETS,
    avps.CC_SERVICE_SPECIFIC_UNITS,
]
_NAMES: Final = [avps.SERVICE_IDENTIFIER, avps.RATING_GROUP]
_SUCCESS: Final = avps.RESULT_CODE(result_codes.SUCCESS)
_ENOUGH_CREDIT: Final = avps.CHECK_BALANCE_RESULT(0)
_IMSI: Final = PGW_RECORD.structure.by_name["servedIMSI"].tag
_APN: Final = PGW_RECORD.structure.by_name["accessPointNameNI"].tag
_PDP_TYPE: Final = PGW_RECORD.structure.by_name["pdpPDNType"].tag


def check_is_debit(event: Avps) -> None:
    """Raise the Refusal of an event that uses nothing (RFC 8506 6.1, 6.2 and 6.4)."""
    action = event.get(avps.REQUESTED_ACTION)
    if action == _REFUND_ACCOUNT:
        raise Refusal(result_codes.SUCCESS, "a refund is not usage, and no CDR can hold one")
    if action == _CHECK_BALANCE:
        raise Refusal(result_codes.SUCCESS, "a balance check is not usage")
    if action == _PRICE_ENQUIRY:
        raise Refusal(result_codes.RATING_FAILED, "a price enquiry: no prices are known here")
    if action is not None and action != _DIRECT_DEBITING:
        raise avps.REQUESTED_ACTION.invalid(action, "is not from 0 to 3")


def debited(control: Avps) -> bytes:
    """The amounts of an event (RFC 8506 6.3). One that names none is one unit."""
    for avp in (avps.REQUESTED_SERVICE_UNIT, avps.USED_SERVICE_UNIT):
        amounts = _copies(Avps(control.get(avp) or b""), _AMOUNTS)
        if amounts:
            return amounts
    return avps.CC_SERVICE_SPECIFIC_UNITS(1)


def has_units(control: Avps) -> bool:
    """Whether it asks for units or reports some."""
    return control.has(avps.REQUESTED_SERVICE_UNIT) or control.has(avps.USED_SERVICE_UNIT)


def place_of(initial: Avps, node: str, fields: dict[int, bytes]) -> bytes:
    """A name for the bearer of an initial request, or nothing if the request does not tell which.

    A device may have two connections to one APN, and a connection several bearers. What tells
    them apart is the bearer's own number, or, for a default bearer, the connection's address.
    """
    service = initial.group(avps.SERVICE_INFORMATION)
    ps = None if service is None else service.group(avps.PS_INFORMATION)
    if ps is None or _IMSI not in fields:
        return b""
    bearer, charging_id = ps.get(avps.NSAPI), ps.get(avps.CHARGING_ID)
    if not bearer and charging_id and charging_id == ps.get(avps.PDN_CONNECTION_CHARGING_ID):
        bearer = ps.get(avps.PDP_ADDRESS)
    if not bearer:
        return b""
    apn = fields.get(_APN, b"").lower()
    parts = [node.encode(), fields[_IMSI], apn, fields.get(_PDP_TYPE, b""), bearer]
    return sha256(b"".join([sha256(part).digest() for part in parts])).digest()[:16]


class Grant:
    """What an answer grants. It depends on the request alone, so a repeat gets the same answer.

    There is never a Final-Unit-Indication: it would end the subscriber's service.
    `on_failure` are the AVPs that tell a client what to do if this server fails.
    """

    def __init__(
        self,
        octets: int,
        validity: int,
        seconds: int = 300,
        units: int = 100,
        on_failure: bytes = b"",
        boundaries: Boundaries | None = None,
    ) -> None:
        self.on_failure = on_failure
        self._octets = avps.CC_TOTAL_OCTETS(octets)
        self._seconds = avps.CC_TIME(seconds)
        self._units = avps.CC_SERVICE_SPECIFIC_UNITS(units)
        self._validity = validity
        self._boundaries = boundaries

    def answer(self, request: Avps, is_call: bool, time: int) -> bytes:
        """The AVPs of a successful answer to a request that was made at `time`."""
        kind = request.get(avps.CC_REQUEST_TYPE)
        if kind == _TERMINATION:
            return b""
        if kind == _EVENT and request.get(avps.REQUESTED_ACTION) == _CHECK_BALANCE:
            return _ENOUGH_CREDIT
        validity = b"" if kind == _EVENT else self._validity_time(is_call, time)
        controls = [Avps(data) for data in request.all(avps.MULTIPLE_SERVICES_CREDIT_CONTROL)]
        parts: dict[bytes, None] = {}  # In order, and each once.
        if kind == _EVENT and (not controls or has_units(request)):
            parts[avps.GRANTED_SERVICE_UNIT(debited(request))] = None
        elif request.has(avps.REQUESTED_SERVICE_UNIT) or (
            not controls and request.get(avps.MULTIPLE_SERVICES_INDICATOR) != _SEVERAL_SERVICES
        ):
            parts[self._quota(request, is_call) + validity] = None
        answers: list[bytes] = []
        for control in controls:
            names = _copies(control, _NAMES)
            if kind == _EVENT:
                members = avps.GRANTED_SERVICE_UNIT(debited(control)) + names
                answers.append(avps.MULTIPLE_SERVICES_CREDIT_CONTROL(members, _SUCCESS))
                continue
            if control.has(avps.REQUESTED_SERVICE_UNIT):  # Or none is wanted (8.16).
                names = self._quota(control, is_call) + names + validity
            parts[avps.MULTIPLE_SERVICES_CREDIT_CONTROL.wrap(names + _SUCCESS)] = None
        return b"".join([*parts, *answers])

    def _validity_time(self, is_call: bool, time: int) -> bytes:
        """A gateway's grant runs out at the end of the period, so that it reports there."""
        seconds = self._validity
        if self._boundaries is not None and time and not is_call:
            seconds = min(seconds, self._boundaries.after(time) - time)
        return avps.VALIDITY_TIME.wrap(seconds.to_bytes(4, "big"))

    def _quota(self, control: Avps, is_call: bool) -> bytes:
        """Time for a call and octets for data, with any other unit that the client counts in."""
        asked = Avps(control.get(avps.REQUESTED_SERVICE_UNIT) or b"")
        used = Avps(control.get(avps.USED_SERVICE_UNIT) or b"")
        units = avps.CC_SERVICE_SPECIFIC_UNITS
        return avps.GRANTED_SERVICE_UNIT.wrap(
            (self._seconds if is_call or asked.has(avps.CC_TIME) else b"")
            + (self._octets if not is_call or asked.has(avps.CC_TOTAL_OCTETS) else b"")
            + (self._units if asked.has(units) or used.has(units) else b"")
        )


def _copies(group: Avps, wanted: list[Avp]) -> bytes:
    return b"".join([avp.wrap(data) for avp in wanted for data in group.all(avp)])
