"""SGW-CDR and PGW-CDR (TS 32.251 6.1.2 and 6.1.3)."""

from celltally.records import conversions, means
from celltally.records.record_type import RecordType
from celltally.records.schema import (
    APPENDED,
    AT_CLOSING,
    CLOCK,
    FIRST_RECORD_ONLY,
    NODE_ADDRESSES,
    NODE_TYPES,
    REQUIRED,
    SERVICE_DATA,
    TRAFFIC,
    VITAL,
    Bind,
    Field,
    ListOf,
    Structure,
)
from celltally.records.tables import common
from celltally.records.tables import packet_containers as parts
from celltally.records.tables.common import PS, ps
from celltally.records.telecom_types import IMEI, IP_ADDRESS, PDP_ADDRESS, PLMN_ID, TIME_STAMP
from celltally.records.types import (
    BOOLEAN,
    INTEGER,
    NULL,
    OCTETS,
    UNSIGNED32,
    UTF8,
    Octets,
    Text,
    enumeration,
)
from celltally.wire import avps, ran_avps
from celltally.wire.diameter import Avp

APN_SELECTION_MODE = enumeration("mSorNetworkProvidedSubscriptionVerified mSProvidedSubscriptionNotVerified networkProvidedSubscriptionNotVerified")
CH_CH_SELECTION_MODE = enumeration("servingNodeSupplied subscriptionSpecific aPNSpecific homeDefault roamingDefault visitingDefault fixedDefault")
SERVING_NODE_TYPE = enumeration("sGSN pMIPSGW gTPSGW ePDG hSGW mME tWAN")

_CLOSING_CAUSES = common.CLOSING_CAUSES | {5: 18, 6: 24, 8: 22, 9: 23, 23: 25, 44: 27, 46: 0, 47: 4}
_LOCATION = ps(avps.USER_LOCATION_INFO, conversions.user_location, parts.LOCATION_NOTE)
_EQUIPMENT = Bind(*PS, avps.TERMINAL_INFORMATION, convert=conversions.imei, otherwise=Bind(*PS, avps.USER_EQUIPMENT_INFO, convert=conversions.imeisv, otherwise=Bind(avps.USER_EQUIPMENT_INFO, convert=conversions.imeisv, note="at the top")))
_PRESENT = conversions.PRESENT_IF_SET.convert
_TRUE = conversions.TRUE_IF_SET.convert


def usual_address(avp: Avp) -> Bind:
    return Bind(*PS, avp, convert=IP_ADDRESS.from_avp, combine=conversions.DualStack(avp).usual, note="IPv4, if there are two")


def ipv6_address(avp: Avp) -> Bind:
    return Bind(*PS, avp, convert=conversions.nothing, combine=conversions.DualStack(avp).ipv6, note="IPv6, if there are two")


# The same tag in both records.
_SHARED = [
    common.RECORD_TYPE_FIELD,
    common.SERVED_IMSI.at(3),
    common.CHARGING_ID.at(5),
    Field(6,  "servingNodeAddress",        ListOf(IP_ADDRESS),   Bind(*PS, avps.SGSN_ADDRESS, convert=IP_ADDRESS.from_avp, combine=conversions.serving_nodes, note="IPv4, if a node has two"), REQUIRED | NODE_ADDRESSES),
    common.ACCESS_POINT_NAME.at(7),
    common.PDP_TYPE.at(8),
    common.SERVED_ADDRESS.at(9),
    Field(11, "dynamicAddressFlag",        BOOLEAN,              ps(avps.DYNAMIC_ADDRESS_FLAG, _TRUE)),
    Field(12, "listOfTrafficVolumes",      ListOf(parts.CHANGE_OF_CHAR_CONDITION), ps(avps.TRAFFIC_DATA_VOLUMES), TRAFFIC),
    common.RECORD_OPENING_TIME.at(13),
    common.DURATION_FIELD.at(14),
    common.DIAGNOSTICS_FIELD.at(16),
    common.RECORD_SEQUENCE_NUMBER.at(17),
    common.NODE_ID.at(18),
    Field(19, "recordExtensions",          common.MANAGEMENT_EXTENSIONS, ps(ran_avps.RAN_VOLUME_INFORMATION, note="one extension for each request"), APPENDED | VITAL),
    common.LOCAL_SEQUENCE_NUMBER.at(20),
    Field(21, "apnSelectionMode",          APN_SELECTION_MODE,   ps(avps.SELECTION_MODE, conversions.selection_mode)),
    common.SERVED_MSISDN.at(22),
    Field(23, "chargingCharacteristics",   Octets(2, 2),         ps(avps.CHARGING_CHARACTERISTICS, conversions.charging_characteristics), REQUIRED),
    Field(24, "chChSelectionMode",         CH_CH_SELECTION_MODE, ps(avps.CHARGING_CHARACTERISTICS_SELECTION_MODE)),
    Field(25, "iMSsignalingContext",       NULL),
    Field(27, "servingNodePLMNIdentifier", PLMN_ID,              ps(avps.SGSN_MCC_MNC), means.SERVING_PLMN),
    Field(29, "servedIMEI",                IMEI,                 _EQUIPMENT),
    Field(30, "rATType",                   parts.RAT_TYPE,       ps(avps.RAT_TYPE), means.RAT),
    Field(31, "mSTimeZone",                Octets(2, 2),         ps(avps.MS_TIMEZONE)),
    Field(32, "userLocationInformation",   OCTETS,               _LOCATION),
    Field(35, "servingNodeType",           ListOf(SERVING_NODE_TYPE), ps(avps.SERVING_NODE_TYPE), REQUIRED | NODE_TYPES),
    Field(37, "p-GWPLMNIdentifier",        PLMN_ID,              ps(avps.GGSN_MCC_MNC)),
    Field(38, "startTime",                 TIME_STAMP,           ps(avps.START_TIME), CLOCK | means.USAGE_START),
    Field(39, "stopTime",                  TIME_STAMP,           ps(avps.STOP_TIME), CLOCK | AT_CLOSING | means.USAGE_END),
    Field(47, "dynamicAddressFlagExt",     BOOLEAN, ps(avps.DYNAMIC_ADDRESS_FLAG_EXTENSION, _TRUE)),
    Field(49, "servingNodeiPv6Address",    ListOf(IP_ADDRESS), Bind(*PS, avps.SGSN_ADDRESS, convert=conversions.nothing, combine=conversions.serving_nodes_ipv6, note="IPv6, if a node has two")),
    Field(50, "p-GWiPv6AddressUsed",       IP_ADDRESS, ipv6_address(avps.GGSN_ADDRESS), means.PGW_ADDRESS),
]

# In both records, under these two tags.
_RETAGGED = [
    (40, 41, Field(0, "pDNConnectionChargingID",           UNSIGNED32,   ps(avps.PDN_CONNECTION_CHARGING_ID))),
    (41, 42, Field(0, "iMSIunauthenticatedFlag",           NULL, ps(avps.IMSI_UNAUTHENTICATED_FLAG, _PRESENT))),
    (42, 43, Field(0, "userCSGInformation",                common.USER_CSG_INFORMATION, ps(avps.USER_CSG_INFORMATION))),
    (43, 45, Field(0, "servedPDPPDNAddressExt",            PDP_ADDRESS,  Bind(*PS, avps.PDP_ADDRESS, combine=conversions.served_address_extension, note="IPv4, if there are two"))),
    (44, 46, Field(0, "lowPriorityIndicator",              NULL, ps(avps.LOW_PRIORITY_INDICATOR, _PRESENT))),
    (51, 52, common.RETRANSMISSION_FIELD),
    (52, 53, Field(0, "userLocationInfoTime",              TIME_STAMP, ps(avps.USER_LOCATION_INFO_TIME))),
    (53, 54, Field(0, "cNOperatorSelectionEnt",            enumeration("servCNSelectedbyUE servCNSelectedbyNtw"), ps(avps.CN_OPERATOR_SELECTION_ENTITY))),
    (54, 56, Field(0, "presenceReportingAreaInfo",         parts.PRESENCE_REPORTING_AREA_INFO, ps(avps.PRESENCE_REPORTING_AREA_INFORMATION))),
    (55, 57, Field(0, "lastUserLocationInformation",       OCTETS,       _LOCATION, AT_CLOSING)),
    (56, 58, Field(0, "lastMSTimeZone",                    Octets(2, 2), ps(avps.MS_TIMEZONE), AT_CLOSING)),
    (57, 59, Field(0, "enhancedDiagnostics",               parts.ENHANCED_DIAGNOSTICS, ps(avps.ENHANCED_DIAGNOSTICS), AT_CLOSING)),
    (60, 65, Field(0, "uNIPDUCPOnlyFlag",                  BOOLEAN, ps(avps.UNI_PDU_CP_ONLY_FLAG))),
    (61, 66, Field(0, "servingPLMNRateControl",            parts.SERVING_PLMN_RATE_CONTROL, ps(avps.SERVING_PLMN_RATE_CONTROL))),
    (62, 68, Field(0, "pDPPDNTypeExtension",               INTEGER, ps(avps.PDP_TYPE, conversions.later_pdp_type, "4 and above"))),
    (63, 69, Field(0, "mOExceptionDataCounter",            parts.MO_EXCEPTION_DATA_COUNTER, ps(avps.RRC_CAUSE_COUNTER), AT_CLOSING)),
    (64, 73, Field(0, "listOfRANSecondaryRATUsageReports", ListOf(parts.RAN_SECONDARY_RAT_USAGE_REPORT), ps(avps.RAN_SECONDARY_RAT_USAGE_REPORT), APPENDED | means.SECONDARY_USAGE)),
]

SGW_RECORD: RecordType = RecordType("sGWRecord", number=84, tag=78, title="SGW-CDR", fields=[
    *_SHARED,
    *(field.at(tag) for tag, _, field in _RETAGGED),
    Field(4,  "s-GWAddress",                    IP_ADDRESS, usual_address(avps.SGW_ADDRESS), REQUIRED | means.OWN_ADDRESS | means.SESSION_SCOPE),
    common.closing_cause(15, _CLOSING_CAUSES),
    Field(34, "sGWChange",                      BOOLEAN,    ps(avps.SGW_CHANGE, _TRUE), FIRST_RECORD_ONLY),
    Field(36, "p-GWAddressUsed",                IP_ADDRESS, usual_address(avps.GGSN_ADDRESS), means.PGW_ADDRESS | means.SESSION_SCOPE),
    Field(48, "s-GWiPv6Address",                IP_ADDRESS, ipv6_address(avps.SGW_ADDRESS)),
    Field(59, "cPCIoTEPSOptimisationIndicator", BOOLEAN, ps(avps.CP_CIOT_EPS_OPTIMISATION_INDICATOR)),
])

PGW_RECORD: RecordType = RecordType("pGWRecord", number=85, tag=79, title="PGW-CDR", fields=[
    *_SHARED,
    *(field.at(tag) for _, tag, field in _RETAGGED),
    Field(4,  "p-GWAddress",                      IP_ADDRESS, usual_address(avps.GGSN_ADDRESS), REQUIRED | means.OWN_ADDRESS | means.PGW_ADDRESS | means.SESSION_SCOPE),
    common.closing_cause(15, _CLOSING_CAUSES | {2: 26}),
    Field(28, "pSFurnishChargingInformation",     parts.PS_FURNISH_CHARGING_INFORMATION, ps(avps.PS_FURNISH_CHARGING_INFORMATION)),
    Field(33, "cAMELChargingInformation",         OCTETS, ps(avps.CAMEL_CHARGING_INFO)),
    Field(34, "listOfServiceData",                ListOf(parts.CHANGE_OF_SERVICE_CONDITION), ps(avps.SERVICE_DATA_CONTAINER), SERVICE_DATA),
    Field(36, "servedMNNAI",                      Structure("SubscriptionID", is_set=True, fields=[
        Field(0, "subscriptionIDType", enumeration("eND-USER-E164 eND-USER-IMSI eND-USER-SIP-URI eND-USER-NAI eND-USER-PRIVATE"), None, REQUIRED),
        Field(1, "subscriptionIDData", UTF8, None, REQUIRED),
    ]), common.subscription_id(conversions.network_access_identifier, "type NAI")),
    Field(40, "served3gpp2MEID",                  OCTETS, Bind(*PS, avps.TERMINAL_INFORMATION, member=avps.MEID)),
    Field(44, "threeGPP2UserLocationInformation", OCTETS, ps(avps.BSID)),
    Field(51, "tWANUserLocationInformation",      parts.TWAN_LOCATION, ps(avps.TWAN_USER_LOCATION_INFO)),
    Field(55, "ePCQoSInformation",                parts.EPC_QOS, ps(avps.QOS_INFORMATION)),
    Field(60, "nBIFOMMode",                       enumeration("uEINITIATED nETWORKINITIATED"), ps(avps.NBIFOM_MODE)),
    Field(61, "nBIFOMSupport",                    enumeration("nBIFOMNotSupported nBIFOMSupported"), ps(avps.NBIFOM_SUPPORT)),
    Field(62, "uWANUserLocationInformation",      parts.UWAN_LOCATION, ps(avps.UWAN_USER_LOCATION_INFO)),
    Field(64, "sGiPtPTunnellingMethod",           enumeration("uDPIPbased others"), ps(avps.SGI_PTP_TUNNELLING_METHOD)),
    Field(67, "aPNRateControl",                   parts.APN_RATE_CONTROL, ps(avps.APN_RATE_CONTROL)),
    Field(70, "chargingPerIPCANSessionIndicator", enumeration("inactive active"), ps(avps.CHARGING_PER_IP_CAN_SESSION_INDICATOR)),
    Field(71, "threeGPPPSDataOffStatus",          parts.PS_DATA_OFF_STATUS, ps(avps.PS_DATA_OFF_STATUS)),
    Field(72, "sCSASAddress",                     Structure("SCSASAddress", is_set=True, fields=[
        Field(1, "sCSAddress", IP_ADDRESS, Bind(avps.SCS_ADDRESS), REQUIRED),
        Field(2, "sCSRealm",   Text(4),    Bind(avps.SCS_REALM), REQUIRED),
    ]), ps(avps.SCS_AS_ADDRESS)),
])

RECORD_TYPES: list[RecordType] = [SGW_RECORD, PGW_RECORD]
