# Kernel: compiled by mypyc.
"""Reads the result of a Diameter answer (RFC 6733 7.1, 7.6)."""

from __future__ import annotations

from celltally.wire import avps
from celltally.wire.ber import unsigned
from celltally.wire.diameter import Avps, Message


def result_of(answer: Message) -> int:
    """The answer's Result-Code, or else its Experimental-Result-Code, or 0 if it has neither.

    A vendor's codes fall into the same classes as the standard's (7.7): 2xxx is a success, and
    4xxx is worth another try. A code that cannot be read counts as absent.
    """
    code = _code(answer.avps.get(avps.RESULT_CODE))
    if code:
        return code
    experimental = Avps(answer.avps.get(avps.EXPERIMENTAL_RESULT) or b"")
    return _code(experimental.get(avps.EXPERIMENTAL_RESULT_CODE))


def _code(data: bytes | None) -> int:
    if data is None or len(data) > 8:
        return 0
    code = unsigned(data, 0, len(data))
    return code if code <= 0xFFFFFFFF else 0
