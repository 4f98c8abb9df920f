# Kernel: compiled by mypyc.
"""A gateway's traffic as a 5G session management function (SMF) reports it on Nchf."""

from __future__ import annotations

import time
from collections.abc import Iterator
from hashlib import sha256
from typing import Any, Final
from uuid import UUID

import msgspec

from celltally.charging.cdf.charge import INTERIM, START, STOP
from celltally.charging.nchf import routes
from celltally.traffic.bearer import Bearer, Gateway
from celltally.traffic.gateway import Traffic

_PLMN: Final = {"mcc": "001", "mnc": "01"}
_SLICE: Final = {"sNSSAI": {"sst": 1, "sd": "000001"}}
_encode: Final = msgspec.json.Encoder().encode


def requests(traffic: Traffic) -> Iterator[bytes]:
    """Creates, updates and releases, in the form that `nchf_client` sends."""
    consumers: dict[Gateway, dict[str, Any]] = {}
    for bearer, number in traffic.reports(by_rating_group=True):
        gateway = bearer.gateway
        if gateway not in consumers:
            name = UUID(bytes=sha256(gateway.node_id.encode()).digest()[:16], version=4)
            consumers[gateway] = {
                "nodeFunctionality": "SMF",
                "nFName": str(name),
                "nFIPv4Address": gateway.address,
            }
        kind = START if not number else STOP if number == len(bearer.uplink) else INTERIM
        body: bytes = _encode(_body(bearer, number, kind, consumers[gateway]))
        yield routes.message(routes.path_of(kind, b""), body, b"%d" % bearer.number)


def _body(bearer: Bearer, number: int, kind: int, consumer: dict[str, Any]) -> dict[str, Any]:
    now = _time(bearer.times[number])
    session: dict[str, Any] = {
        "pduSessionID": 1 + bearer.number % 15,
        "dnnId": bearer.apn.decode(),
        "pduType": "IPV4",
        "ratType": "NR",
        "networkSlicingInfo": _SLICE,
        "servingCNPlmnId": _PLMN,
        "startTime": _time(bearer.times[0]),
        "pduAddress": {"pduIPv4Address": ".".join([str(octet) for octet in bearer.address])},
    }
    cell = {"plmnId": _PLMN, "nrCellId": "0" + bearer.cell[-4:].hex()}
    body: dict[str, Any] = {
        "subscriberIdentifier": "imsi-" + bearer.imsi,
        "nfConsumerIdentification": consumer,
        "invocationTimeStamp": now,
        "invocationSequenceNumber": number + 1,
        "pDUSessionChargingInformation": {
            "chargingId": bearer.number & 0xFFFFFFFF,
            "userInformation": {"servedGPSI": "msisdn-" + bearer.msisdn},
            "userLocationinfo": {
                "nrLocation": {"tai": {"plmnId": _PLMN, "tac": "000001"}, "ncgi": cell}
            },
            "pduSessionInformation": session,
        },
    }
    if kind == STOP:
        session["stopTime"] = now
    if number:
        trigger = "FINAL" if kind == STOP else "TIME_LIMIT"
        body["multipleUnitUsage"] = [
            {"ratingGroup": group, "usedUnitContainer": [_used(up, down, number, now, trigger)]}
            for group, up, down in bearer.by_rating_group(number - 1)
        ]
    return body


def _used(uplink: int, downlink: int, number: int, now: str, trigger: str) -> dict[str, Any]:
    return {
        "localSequenceNumber": number,
        "quotaManagementIndicator": "OFFLINE_CHARGING",
        "triggers": [{"triggerType": trigger, "triggerCategory": "IMMEDIATE_REPORT"}],
        "triggerTimestamp": now,
        "totalVolume": uplink + downlink,
        "uplinkVolume": uplink,
        "downlinkVolume": downlink,
    }


def _time(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))
