# Kernel: compiled by mypyc.
"""Gy (RFC 4006, TS 32.299 6.3): usage is rewritten as Rf would report it, and all is granted."""

from __future__ import annotations

from typing import Final

from celltally.errors import Refusal
from celltally.wire import avps, diameter, result_codes
from celltally.wire.diameter import Avps

# CC-Request-Type as Accounting-Record-Type.
KINDS: Final = {1: diameter.START, 2: diameter.INTERIM, 3: diameter.STOP, 4: diameter.EVENT}

_TERMINATION: Final = b"\0\0\0\3"
_BEFORE_TARIFF_CHANGE: Final = 0
_TARIFF_TIME: Final = 10  # Change-Condition
# Reporting-Reason as Change-Condition: threshold, idle, final, exhausted, validity time.
_CONDITIONS: Final = {0: 18, 1: 11, 2: 21, 3: 18, 4: 19}
_COPIED: Final = [avps.RATING_GROUP, avps.SERVICE_IDENTIFIER, avps.QOS_INFORMATION]


def as_accounting(request: Avps, specification: str, time: int) -> list[str]:
    """Put a Service-Data-Container in PS-Information for each Used-Service-Unit. Returns warnings."""
    if request.get(avps.SERVICE_INFORMATION) is None and specification == "32251":
        request.add(avps.SERVICE_INFORMATION.key, avps.PS_INFORMATION())
    service = request.group(avps.SERVICE_INFORMATION)
    ps = None if service is None else service.group(avps.PS_INFORMATION)
    if ps is None or specification not in ("", "32251"):
        raise Refusal(result_codes.RATING_FAILED, "credit control is served for packet data only")
    warnings: list[str] = []
    containers: list[bytes] = []
    for control in [request, *request.groups(avps.MULTIPLE_SERVICES_CREDIT_CONTROL)]:
        for used in control.groups(avps.USED_SERVICE_UNIT):
            if used.get(avps.CC_MONEY) is not None:
                raise Refusal(result_codes.RATING_FAILED, "usage in money cannot go into a CDR")
            container = _container(control, used, time, warnings)
            if container:
                containers.append(container)
    ps.replace(avps.SERVICE_DATA_CONTAINER, containers)
    return warnings


def _container(control: Avps, used: Avps, time: int, warnings: list[str]) -> bytes:
    uplink = used.number(avps.CC_INPUT_OCTETS, 0)
    downlink = used.number(avps.CC_OUTPUT_OCTETS, 0)
    rest = used.number(avps.CC_TOTAL_OCTETS, 0) - uplink - downlink
    if rest > 0:
        if used.get(avps.CC_INPUT_OCTETS) is None and used.get(avps.CC_OUTPUT_OCTETS) is not None:
            uplink += rest
        else:
            downlink += rest
            warnings.append("octets of CC-Total-Octets with no direction were billed as downlink")
    seconds = used.get(avps.CC_TIME)
    if not uplink and not downlink and not used.number(avps.CC_TIME, 0):
        return b""
    parts = [avps.ACCOUNTING_INPUT_OCTETS(uplink), avps.ACCOUNTING_OUTPUT_OCTETS(downlink)]
    parts.append(avps.CHANGE_TIME(time))
    if seconds is not None:
        parts.append(avps.TIME_USAGE.wrap(seconds))
    if control.get(avps.RATING_GROUP) is None:  # As from Open5GS.
        parts.append(avps.RATING_GROUP(0))
    parts += _copies(control, _COPIED)
    reason = used.number(avps.REPORTING_REASON, control.number(avps.REPORTING_REASON))
    if used.number(avps.TARIFF_CHANGE_USAGE) == _BEFORE_TARIFF_CHANGE:
        parts.append(avps.CHANGE_CONDITION(_TARIFF_TIME))
    elif reason in _CONDITIONS:
        parts.append(avps.CHANGE_CONDITION(_CONDITIONS[reason]))
    return b"".join(parts)


def _copies(group: Avps, wanted: list[diameter.Avp]) -> list[bytes]:
    return [avp.wrap(data) for avp in wanted for data in group.all(avp)]


class Grant:
    """The same for every request, so that a repeat gets the same answer."""

    def __init__(self, octets: int, validity: int) -> None:
        self._units = avps.GRANTED_SERVICE_UNIT(avps.CC_TOTAL_OCTETS(octets))
        self._validity = avps.VALIDITY_TIME(validity)

    def answer(self, request: Avps) -> bytes:
        """There is never a Final-Unit-Indication: it would end the subscriber's service."""
        if request.get(avps.CC_REQUEST_TYPE) == _TERMINATION:
            return b""
        controls = request.all(avps.MULTIPLE_SERVICES_CREDIT_CONTROL)
        if not controls and request.get(avps.MULTIPLE_SERVICES_INDICATOR) != b"\0\0\0\1":
            return self._units + self._validity
        grants: list[bytes] = []
        for data in controls:
            names = b"".join(_copies(Avps(data), [avps.SERVICE_IDENTIFIER, avps.RATING_GROUP]))
            success = avps.RESULT_CODE(result_codes.SUCCESS)
            grant = avps.MULTIPLE_SERVICES_CREDIT_CONTROL(
                self._units, names, self._validity, success
            )
            if grant not in grants:
                grants.append(grant)
        return b"".join(grants)
