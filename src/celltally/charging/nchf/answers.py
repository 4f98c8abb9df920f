# Kernel: compiled by mypyc.
"""The bodies of Nchf's answers: ChargingDataResponse (TS 32.291) and ProblemDetails (TS 29.571)."""

from __future__ import annotations

from http import HTTPStatus
from typing import Any, Final

import msgspec

from celltally.charging.cdf.charge import INTERIM, STOP

JSON: Final = b"application/json"
PROBLEM_JSON: Final = b"application/problem+json"

_encode: Final = msgspec.json.Encoder().encode


def success_status(kind: int) -> int:
    return 200 if kind == INTERIM else 204 if kind == STOP else 201


def response(number: int, time: str, without_quota: list[int], may_fail_over: bool) -> bytes:
    """It sets no trigger and grants nothing, so that the sender's service simply goes on."""
    members: dict[str, Any] = {"invocationTimeStamp": time, "invocationSequenceNumber": number}
    if may_fail_over:
        members["sessionFailover"] = "FAILOVER_SUPPORTED"
    if without_quota:
        members["multipleUnitInformation"] = [
            {"ratingGroup": group, "resultCode": "QUOTA_MANAGEMENT_NOT_APPLICABLE"}
            for group in without_quota
        ]
    body: bytes = _encode(members)
    return body


def problem(status: int, detail: str, cause: str = "", param: str = "") -> bytes:
    """`param` is a JSON pointer to the member at fault."""
    title = HTTPStatus(status).phrase
    members: dict[str, Any] = {"status": status, "title": title, "detail": detail}
    if cause:
        members["cause"] = cause
    if param:
        members["invalidParams"] = [{"param": param, "reason": detail.removeprefix(param + ": ")}]
    body: bytes = _encode(members)
    return body
