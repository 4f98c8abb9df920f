"""The records of the ePDG, the TWAG, the TDF and the IP edge (TS 32.251 6.1)."""

from celltally.records import means
from celltally.records.record_type import RecordType
from celltally.records.schema import IDENTITY, REQUIRED, Bind, Field, Structure
from celltally.records.tables import packet
from celltally.records.tables.common import PS, ps
from celltally.records.tables.packet import ipv6_address, usual_address
from celltally.records.telecom_types import IP_ADDRESS, PDP_ADDRESS, PLMN_ID
from celltally.records.types import NULL, OCTETS, UNSIGNED32, UTF8
from celltally.wire import avps
from celltally.wire.diameter import Avp, Avps


def _as_in(record_type: RecordType, *tags: int) -> list[Field]:
    """These records were cut from the S-GW's and the P-GW's, and keep their tags."""
    return [record_type.structure.by_tag[tag] for tag in tags]


def _unbound(fields: list[Field]) -> list[Field]:
    return [Field(field.tag, field.name, field.type, None, field.traits) for field in fields]


_WLAN_ACCESS = _as_in(packet.SGW_RECORD, 0, 3, 5, 7, 8, 9, *range(11, 25), 29, 30, 34, *range(36, 41), 43, 47, 50, 51)
_PGW = packet.PGW_RECORD.structure.by_name

EPDG_RECORD: RecordType = RecordType("ePDGRecord", number=96, tag=96, title="ePDG-CDR", fields=[
    *_WLAN_ACCESS,
    Field(4,  "ePDGAddressUsed",             IP_ADDRESS, usual_address(avps.EPDG_ADDRESS), REQUIRED | means.OWN_ADDRESS),
    Field(25, "iMSsignalingContext",         NULL),
    Field(48, "ePDGiPv6AddressUsed",         IP_ADDRESS, ipv6_address(avps.EPDG_ADDRESS)),
    _PGW["enhancedDiagnostics"].at(52),
    _PGW["uWANUserLocationInformation"].at(53),
    _PGW["userLocationInfoTime"].at(54),
    _PGW["iMSIunauthenticatedFlag"].at(55),
])

TWAG_RECORD: RecordType = RecordType("tWAGRecord", number=97, tag=97, title="TWAG-CDR", fields=[
    *_WLAN_ACCESS,
    Field(4,  "tWAGAddressUsed",             IP_ADDRESS, usual_address(avps.TWAG_ADDRESS), REQUIRED | means.OWN_ADDRESS),
    Field(48, "tWAGiPv6AddressUsed",         IP_ADDRESS, ipv6_address(avps.TWAG_ADDRESS)),
    _PGW["enhancedDiagnostics"].at(52),
    _PGW["tWANUserLocationInformation"].at(53),
    _PGW["iMSIunauthenticatedFlag"].at(54),
])

_LINE_AVPS = (avps.PHYSICAL_ACCESS_ID, avps.LOGICAL_ACCESS_ID)
_ACCESS_LINE = Structure("AccessLineIdentifier", [
    Field(0, "physicalAccessID", UTF8),
    Field(1, "logicalAccessID",  OCTETS),
])


def _access_line(*path: Avp) -> Bind:
    """Its two AVPs stand side by side, in no group of their own."""
    def combine(group: Avps) -> bytes | None:
        return b"".join(f.wrap(f.type.from_avp(data)) for f, avp in zip(_ACCESS_LINE.fields, _LINE_AVPS, strict=True) if (data := group.get(avp))) or None

    physical, logical = _LINE_AVPS
    return Bind(*path, physical, combine=combine, otherwise=Bind(*path, logical, combine=combine))


_FIXED_LOCATION = Structure("FixedUserLocationInformation", [
    Field(0, "sSID",                 OCTETS, Bind(avps.SSID)),
    Field(1, "bSSID",                OCTETS, Bind(avps.BSSID)),
    Field(2, "accessLineIdentifier", _ACCESS_LINE, _access_line()),
])

TDF_RECORD: RecordType = RecordType("tDFRecord", number=92, tag=92, title="TDF-CDR", fields=[
    *_as_in(packet.PGW_RECORD, 0, 3, 6, 7, 8, 9, 11, *range(13, 25), *range(27, 33), *range(34, 41), 43, 44, 45, 47, *range(49, 53)),
    Field(4,  "p-GWAddress",                  IP_ADDRESS, usual_address(avps.GGSN_ADDRESS), REQUIRED | means.STAND_IN_ADDRESS | means.PGW_ADDRESS),
    Field(41, "pDNConnectionChargingID",      UNSIGNED32, ps(avps.PDN_CONNECTION_CHARGING_ID), REQUIRED | IDENTITY),
    Field(53, "tDFAddress",                   IP_ADDRESS, usual_address(avps.TDF_IP_ADDRESS), REQUIRED | means.OWN_ADDRESS),
    Field(54, "tDFiPv6AddressUsed",           IP_ADDRESS, ipv6_address(avps.TDF_IP_ADDRESS)),
    Field(55, "tDFPLMNIdentifier",            PLMN_ID),
    Field(56, "servedFixedSubsID",            OCTETS),
    Field(57, "accessLineIdentifier",         _ACCESS_LINE, _access_line(*PS)),
    Field(59, "fixedUserLocationInformation", _FIXED_LOCATION, ps(avps.FIXED_USER_LOCATION_INFO)),
])

# Rf has no Node-Functionality for an IP edge, so this one is only read.
IPE_RECORD: RecordType = RecordType("iPERecord", number=95, tag=95, title="IPE-CDR", fields=[
    *_unbound(_as_in(packet.PGW_RECORD, 0, 3, 5, 7, *range(11, 21), 22, 23, 24, 28, 29, 34, 36, 38, 39, 47, 52)),
    Field(4,  "iPEdgeAddress",                IP_ADDRESS, None, REQUIRED | means.OWN_ADDRESS),
    Field(8,  "iPCANsessionType",             OCTETS),
    Field(9,  "servedIPCANsessionAddress",    PDP_ADDRESS),
    Field(37, "iPEdgeOperatorIdentifier",     PLMN_ID),
    Field(45, "servedIPCANsessionAddressExt", PDP_ADDRESS),
    Field(50, "iPEdgeiPv6AddressUsed",        IP_ADDRESS),
    Field(55, "servedFixedSubsID",            OCTETS),
    Field(56, "accessLineIdentifier",         _ACCESS_LINE),
    Field(57, "fixedUserLocationInformation", _FIXED_LOCATION),
])

RECORD_TYPES: list[RecordType] = [EPDG_RECORD, TWAG_RECORD, TDF_RECORD, IPE_RECORD]
