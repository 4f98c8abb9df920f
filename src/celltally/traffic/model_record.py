# Kernel: compiled by mypyc.
"""The PGW-CDRs of made-up sessions, as a gateway with its own CDF would send them."""

from __future__ import annotations

from typing import Final

from celltally.records.schema import Field
from celltally.records.tables.packet import PGW_RECORD
from celltally.records.tables.packet_containers import SERVICE_CONDITION_CHANGE
from celltally.records.telecom_types import tbcd, time_stamp
from celltally.traffic.bearer import Bearer, Gateway
from celltally.wire import ber

_RECORD_CLOSURE: Final = ber.tlv(b"\x88", SERVICE_CONDITION_CHANGE.encode(["recordClosure"]))


class ModelRecord:
    """A PGW-CDR encoded once, in which only the fields that differ are replaced."""

    def __init__(self, gateway: Gateway) -> None:
        constants: dict[str, object] = {
            "recordType": PGW_RECORD.number,
            "p-GWAddress": gateway.address,
            "servingNodeAddress": ["192.0.2.2"],
            "pdpPDNType": "f121",
            "dynamicAddressFlag": True,
            "causeForRecClosing": "normalRelease",
            "nodeID": gateway.node_id,
            "apnSelectionMode": "mSorNetworkProvidedSubscriptionVerified",
            "chargingCharacteristics": "0800",
            "servingNodePLMNIdentifier": "001-01",
            "rATType": 6,
            "mSTimeZone": "4000",
            "servingNodeType": ["gTPSGW"],
            "p-GWPLMNIdentifier": "001-01",
        }
        fields = PGW_RECORD.structure.by_name
        self._fields: dict[str, Field] = fields
        self._places = {name: n for n, name in enumerate(fields)}
        self._elements = [b""] * len(fields)
        for name, value in constants.items():
            self._set(name, fields[name].type.encode(value))

    def filled(self, bearer: Bearer) -> bytes:
        bearer.gateway.records += 1
        self._set("servedIMSI", tbcd(bearer.imsi))
        self._set("servedMSISDN", b"\x91" + tbcd(bearer.msisdn))
        self._set("chargingID", ber.integer(bearer.number & 0xFFFFFFFF))
        self._set("localSequenceNumber", ber.integer(bearer.gateway.records & 0xFFFFFFFF))
        self._set("accessPointNameNI", bearer.apn)
        self._set("servedPDPPDNAddress", b"\xa0\x06\x80\x04" + bearer.address)
        self._set("userLocationInformation", b"\x18" + bearer.cell)
        self._set("recordOpeningTime", time_stamp(bearer.times[0]))
        self._set("duration", ber.integer(bearer.times[-1] - bearer.times[0]))
        containers = [_container(bearer, n) for n in range(len(bearer.uplink))]
        self._set("listOfTrafficVolumes", b"".join(containers))
        if bearer.rating_groups:
            containers = [_service_containers(bearer, n) for n in range(len(bearer.uplink))]
            self._set("listOfServiceData", b"".join(containers))
        return ber.tlv(PGW_RECORD.identifier, b"".join(self._elements))

    def _set(self, name: str, content: bytes) -> None:
        self._elements[self._places[name]] = self._fields[name].wrap(content)


def _container(bearer: Bearer, n: int) -> bytes:
    """A ChangeOfCharCondition (TS 32.298 5.2.2.2)."""
    uplink, downlink = ber.integer(bearer.uplink[n]), ber.integer(bearer.downlink[n])
    return b"".join([
        b"\x30", ber.octet(len(uplink) + len(downlink) + 23),
        b"\x83", ber.octet(len(uplink)), uplink,
        b"\x84", ber.octet(len(downlink)), downlink,
        b"\x85\x01\x02",  # recordClosure
        b"\x86\x09", time_stamp(bearer.times[n + 1]),
        b"\xa9\x03\x81\x01\x09",  # QCI 9
    ])  # fmt: skip


def _service_containers(bearer: Bearer, n: int) -> bytes:
    """A ChangeOfServiceCondition for each rating group."""
    start, end = time_stamp(bearer.times[n]), time_stamp(bearer.times[n + 1])
    return b"".join([
        ber.tlv(b"\x30", b"".join([
            ber.tlv(b"\x81", ber.integer(group)),
            b"\x85\x09", start,
            b"\x86\x09", end,
            _RECORD_CLOSURE,
            ber.tlv(b"\x8c", ber.integer(uplink)),
            ber.tlv(b"\x8d", ber.integer(downlink)),
            b"\x8e\x09", end,
        ]))
        for group, uplink, downlink in bearer.by_rating_group(n)
    ])  # fmt: skip
