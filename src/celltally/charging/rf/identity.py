# Kernel: compiled by mypyc.
"""The messages that a Diameter node sends in its own name: base requests, and answers.

RFC 6733 5 and 9.7 define them.
"""

from __future__ import annotations

from typing import Final

from celltally.charging.cdf import ims
from celltally.charging.cdf.charge import Charge
from celltally.charging.rf.credit_control import Grant
from celltally.errors import Refusal
from celltally.wire import avps, ber, diameter, result_codes
from celltally.wire.diameter import Avp, Avps, Message

REBOOTING: Final = 0  # Disconnect-Cause
DO_NOT_WANT_TO_TALK: Final = 2

_SUCCESS: Final = avps.RESULT_CODE(result_codes.SUCCESS)
_CREDIT_CONTROL: Final = avps.AUTH_APPLICATION_ID(diameter.CREDIT_CONTROL_APPLICATION)
_ACCOUNTING: Final = avps.ACCT_APPLICATION_ID(diameter.ACCOUNTING_APPLICATION)


class Identity:
    """A Diameter node's host, realm and applications, and the maker of messages in that name."""

    def __init__(
        self, host: str, realm: str, interim_interval: int = 0, grant: Grant | None = None
    ) -> None:
        """With a `grant`, this node serves credit control too."""
        self.origin = avps.ORIGIN_HOST(host) + avps.ORIGIN_REALM(realm)
        self.applications = {diameter.ACCOUNTING_APPLICATION, diameter.RELAY_APPLICATION}
        if grant is not None:
            self.applications.add(diameter.CREDIT_CONTROL_APPLICATION)
        self._interval = avps.ACCT_INTERIM_INTERVAL(interim_interval) if interim_interval else b""
        self._grant = grant

    def capabilities(self, address: str) -> bytes:
        return b"".join([
            avps.HOST_IP_ADDRESS(address),
            avps.VENDOR_ID(0),
            avps.PRODUCT_NAME("celltally"),
            avps.SUPPORTED_VENDOR_ID(avps.TGPP),
            b"" if self._grant is None else _CREDIT_CONTROL,
            _ACCOUNTING,
        ])  # fmt: skip

    def request(self, command: int, number: int, rest: bytes = b"") -> bytes:
        """A base request. `number` serves as both of its identifiers."""
        identifiers = (number & 0xFFFFFFFF).to_bytes(4, "big") * 2
        body = self.origin + rest
        return diameter.encode(
            diameter.REQUEST, command, diameter.BASE_APPLICATION, identifiers, body
        )

    def answer(
        self,
        request: Message,
        refusal: Refusal | None = None,
        rest: bytes = b"",
        charge: Charge | None = None,
    ) -> bytes:
        """Any answer. A refusal with code 2001 is for what was kept but not billed.

        `charge` is the request as it was read, which decides what credit control grants.
        """
        top = request.avps
        code = result_codes.SUCCESS if refusal is None else refusal.code
        parts: list[bytes] = []
        session_id = top.get(avps.SESSION_ID)
        if session_id:
            parts.append(avps.SESSION_ID.wrap(session_id))
        parts.append(_SUCCESS if refusal is None else avps.RESULT_CODE(code))
        parts.append(self.origin)
        parts.append(rest)
        if request.command == diameter.ACCOUNTING and not 3000 <= code < 4000:
            kind = _echo(top, avps.ACCOUNTING_RECORD_TYPE, parts)
            _echo(top, avps.ACCOUNTING_RECORD_NUMBER, parts)
            parts.append(_ACCOUNTING)
            if kind == diameter.START or kind == diameter.INTERIM:
                parts.append(self._interval)
        elif request.command == diameter.CREDIT_CONTROL and not 3000 <= code < 4000:
            parts.append(_CREDIT_CONTROL)
            _echo(top, avps.CC_REQUEST_TYPE, parts)
            _echo(top, avps.CC_REQUEST_NUMBER, parts)
            if self._grant is not None:
                if code == result_codes.SUCCESS:
                    time = 0 if charge is None else charge.time or charge.received
                    parts.append(self._grant.answer(top, _is_call(charge), time))
                parts.append(self._grant.on_failure)
        if refusal is not None and code != result_codes.SUCCESS:
            parts.append(avps.ERROR_MESSAGE(refusal.reason[:200]))
            if refusal.failed_avp:
                parts.append(avps.FAILED_AVP(refusal.failed_avp))
        for data in top.all(avps.PROXY_INFO):  # 6.2: the same, in the same order.
            parts.append(avps.PROXY_INFO.wrap(data))
        return request.answer(code, b"".join(parts))


def _is_call(charge: Charge | None) -> bool:
    record_type = None if charge is None else charge.record_type
    return record_type is not None and record_type.number in ims.NUMBERS


def _echo(request: Avps, avp: Avp, parts: list[bytes]) -> int:
    """Repeat a 32-bit AVP if the request has it, and return its value, or 0."""
    data = request.get(avp)
    if data is None or len(data) != 4:
        return 0
    parts.append(avp.wrap(data))
    return ber.unsigned(data, 0, 4)
