# Kernel: compiled by mypyc.
"""The messages that a Diameter node sends in its own name: base requests, and answers.

RFC 6733 5 and 9.7 define them.
"""

from __future__ import annotations

from typing import Final

from librt.strings import BytesWriter, read_u32_be

from celltally.charging.cdf import ims
from celltally.charging.cdf.charge import Charge
from celltally.charging.rf.credit_control import Grant
from celltally.errors import Refusal
from celltally.wire import avps, diameter, result_codes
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
        out = BytesWriter()
        session_id = top.get(avps.SESSION_ID)
        if session_id:
            avps.SESSION_ID.write(out, session_id)
        out.write(_SUCCESS if refusal is None else avps.RESULT_CODE(code))
        out.write(self.origin)
        out.write(rest)
        if request.command == diameter.ACCOUNTING and not 3000 <= code < 4000:
            kind = _echo(top, avps.ACCOUNTING_RECORD_TYPE, out)
            _echo(top, avps.ACCOUNTING_RECORD_NUMBER, out)
            out.write(_ACCOUNTING)
            if kind == diameter.START or kind == diameter.INTERIM:
                out.write(self._interval)
        elif request.command == diameter.CREDIT_CONTROL and not 3000 <= code < 4000:
            out.write(_CREDIT_CONTROL)
            _echo(top, avps.CC_REQUEST_TYPE, out)
            _echo(top, avps.CC_REQUEST_NUMBER, out)
            if self._grant is not None:
                if code == result_codes.SUCCESS:
                    time = 0 if charge is None else charge.time or charge.received
                    out.write(self._grant.answer(top, _is_call(charge), time))
                out.write(self._grant.on_failure)
        if refusal is not None and code != result_codes.SUCCESS:
            out.write(avps.ERROR_MESSAGE(refusal.reason[:200]))
            if refusal.failed_avp:
                out.write(avps.FAILED_AVP(refusal.failed_avp))
        for data in top.all(avps.PROXY_INFO):  # 6.2: the same, in the same order.
            avps.PROXY_INFO.write(out, data)
        return request.answer(code, out.getvalue())


def _is_call(charge: Charge | None) -> bool:
    record_type = None if charge is None else charge.record_type
    return record_type is not None and record_type.number in ims.NUMBERS


def _echo(request: Avps, avp: Avp, out: BytesWriter) -> int:
    """Repeat a 32-bit AVP if the request has it, and return its value, or 0."""
    data = request.get(avp)
    if data is None or len(data) != 4:
        return 0
    avp.write(out, data)
    return int(read_u32_be(data, 0))
