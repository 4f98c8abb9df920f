# Kernel: compiled by mypyc.
"""Which record an accounting request is for. It goes by content first: contexts may be private."""

from __future__ import annotations

from typing import Final

from celltally.charging.cdf import ims
from celltally.records import catalogue, conversions
from celltally.records.record_type import RecordType
from celltally.records.tables import gateways, mbms, monitoring, packet
from celltally.wire import avps
from celltally.wire.diameter import Avp, Avps

S_GW: Final = 8  # Node-Functionality
P_GW: Final = 9
_APPLICATION_SERVER: Final = 6

_MARKED: Final[list[tuple[Avp, RecordType]]] = [
    (t.marker, t) for t in catalogue.RECORD_TYPES if t.marker
]
_GATEWAYS: Final = {
    S_GW: packet.SGW_RECORD,
    P_GW: packet.PGW_RECORD,
    17: gateways.EPDG_RECORD,
    18: gateways.TDF_RECORD,
    19: gateways.TWAG_RECORD,
}
_OWN_ADDRESSES: Final = [
    (avps.SGW_ADDRESS, packet.SGW_RECORD),
    (avps.EPDG_ADDRESS, gateways.EPDG_RECORD),
    (avps.TWAG_ADDRESS, gateways.TWAG_RECORD),
]
_CALLS: Final = ("32260", "32275", "32276")  # IMS, its telephony, and voice calls by proxy.
_CHARGED_PARTIES: Final = {0: mbms.CONTENT_BMSC_RECORD, 1: mbms.SUB_BMSC_RECORD}


def record_type_for(request: Avps) -> tuple[RecordType | None, bool]:
    """The record type, if any, and whether the request said so rather than hinted at it."""
    if request.has(avps.MONITORING_EVENT_INFORMATION):
        return monitoring.ME_CO_RECORD, True
    service = request.group(avps.SERVICE_INFORMATION)
    if service is None:
        return None, False
    if service.has(avps.MONITORING_EVENT_INFORMATION):
        return monitoring.ME_CO_RECORD, True
    for marker, record_type in _MARKED:
        if service.has(marker):
            return record_type, True
    ps = service.group(avps.PS_INFORMATION)
    function = _node_functionality(service, ps)
    if function in _GATEWAYS:
        return _GATEWAYS[function], True
    specification = specification_of(request)
    information = service.group(avps.MBMS_INFORMATION)
    if information is not None or specification == "32273":
        return _mbms_record(service, information or Avps(b""), ps)
    if function >= 0:
        return ims.record_type_of(function), True
    if specification not in ("", "32251", "32260"):
        return None, True
    if ps is None or specification == "32260":
        return None, False
    if ps.get(avps.SERVICE_DATA_CONTAINER) is None:
        for address, record_type in _OWN_ADDRESSES:
            if ps.get(address) is not None:
                return record_type, False
    return packet.PGW_RECORD, False


def online_record_type_for(request: Avps) -> RecordType | None:
    """The record type of a credit-control request, if any: a packet gateway's, or a call's."""
    service = request.group(avps.SERVICE_INFORMATION) or Avps(b"")
    ps = service.group(avps.PS_INFORMATION)
    specification = specification_of(request)
    if specification == "32251":
        return packet.PGW_RECORD
    if specification and specification not in _CALLS:
        return None
    named = ims.record_type_of(_node_functionality(service, ps))
    if not specification and named is None:
        if ps is not None:
            return packet.PGW_RECORD
        if not service.has(avps.IMS_INFORMATION):
            return None
    return named or ims.record_type_of(_APPLICATION_SERVER)


def _node_functionality(service: Avps, ps: Avps | None) -> int:
    """Its place is IMS-Information, whatever the service; not every sender knows."""
    for group in (service.group(avps.IMS_INFORMATION), service, ps):
        if group is not None and group.has(avps.NODE_FUNCTIONALITY):
            return group.number(avps.NODE_FUNCTIONALITY)
    return -1


def specification_of(request: Avps) -> str:
    """The TS number in a 3GPP Service-Context-Id, after any prefixes (TS 32.299 7.1.12)."""
    context, _, domain = request.text(avps.SERVICE_CONTEXT_ID).rpartition("@")
    return context.rpartition(".")[2] if domain.lower() == "3gpp.org" else ""


def _mbms_record(service: Avps, information: Avps, ps: Avps | None) -> tuple[RecordType, bool]:
    party = information.number(avps.MBMS_CHARGED_PARTY)
    if party in _CHARGED_PARTIES:
        return _CHARGED_PARTIES[party], True
    if conversions.subscription(service, conversions.END_USER_IMSI):
        return mbms.SUB_BMSC_RECORD, False
    if ps is not None and ps.get(avps.CHARGING_ID) and information.get(avps.MBMS_GW_ADDRESS):
        return mbms.GW_MBMS_RECORD, False
    return mbms.CONTENT_BMSC_RECORD, False
