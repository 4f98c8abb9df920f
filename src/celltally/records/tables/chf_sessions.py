"""The CHF record's blocks for PDU sessions (TS 32.255): usage by rating group and by QoS flow."""

from celltally.records import chf_values, means
from celltally.records.chf_types import OCTET_TEXT, TIME
from celltally.records.json_binding import Member
from celltally.records.json_values import VOLUME, Words
from celltally.records.schema import (
    APPENDED,
    AT_CLOSING,
    CLOCK,
    DOWNLINK,
    IDENTITY,
    REQUIRED,
    TRAFFIC,
    UPLINK,
    VITAL,
    Field,
    ListOf,
    Structure,
)
from celltally.records.tables import chf_parts as parts
from celltally.records.tables.common import DIAGNOSTICS
from celltally.records.tables.packet import CH_CH_SELECTION_MODE
from celltally.records.tables.packet_containers import ENHANCED_DIAGNOSTICS
from celltally.records.telecom_types import APN, IP_ADDRESS, PLMN_ID
from celltally.records.types import (
    BOOLEAN,
    IA5,
    INTEGER,
    OCTETS,
    UNSIGNED32,
    UTF8,
    Octets,
    enumeration,
)

_SESSION = "pduSessionInformation."
_FLOW = "qFIContainerInformation."

_PDU_ADDRESS = Structure("PDUAddress", [
    Member(0, "pDUIPv4Address",            IP_ADDRESS,         "pduIPv4Address"),
    Member(1, "pDUIPv6AddresswithPrefix",  IP_ADDRESS,         "", 0, chf_values.IPV6_PREFIX),
    Member(2, "iPV4dynamicAddressFlag",    BOOLEAN,            "iPv4dynamicAddressFlag"),
    Member(3, "iPV6dynamicPrefixFlag",     BOOLEAN,            "iPv6dynamicPrefixFlag"),
    Member(4, "additionalPDUIPv6Prefixes", ListOf(IP_ADDRESS), "addIpv6AddrPrefixList|addIpv6AddrPrefixes"),
])

_ACCESS = enumeration("threeGPPAccess nonThreeGPPAccess")
_ACCESS_WORDS = Words("3GPP_ACCESS NON_3GPP_ACCESS")
_STEERING_MODE = Structure("MAPDUSteeringMode", [
    Member(0, "steerModeValue", enumeration("activeStandby loadBalancing smallestDelay priorityBased"), "steerModeValue", 0, Words("ACTIVE_STANDBY LOAD_BALANCING SMALLEST_DELAY PRIORITY_BASED")),
    Member(1, "active",         _ACCESS, "active", 0, _ACCESS_WORDS),
    Member(2, "standby",        _ACCESS, "standby", 0, _ACCESS_WORDS),
    Member(3, "threegLoad",     INTEGER, "3gLoad"),
    Member(4, "prioAcc",        _ACCESS, "prioAcc", 0, _ACCESS_WORDS),
])

_PDU_CONTAINER = Structure("PDUContainerInformation", [
    Member(0,  "chargingRuleBaseName",               IA5,            "chargingRuleBaseName"),
    Member(2,  "timeOfFirstUsage",                   TIME,           "timeofFirstUsage", means.USAGE_START),
    Member(3,  "timeOfLastUsage",                    TIME,           "timeofLastUsage", means.USAGE_END),
    Member(4,  "qoSInformation",                     parts.FLOW_QOS, "qoSInformation"),
    parts.opaque_location(5),
    parts.presence_area(6),
    parts.rat(7),
    Member(8,  "sponsorIdentity",                    OCTET_TEXT,     "sponsorIdentity"),
    Member(9,  "applicationServiceProviderIdentity", OCTET_TEXT,     "applicationserviceProviderIdentity"),
    Member(10, "servingNetworkFunctionID",           parts.SERVING_FUNCTIONS, "servingNodeID"),
    parts.time_zone(11),
    parts.data_off(12, "3gppPSDataOffStatus"),
    Field(13,  "qoSCharacteristics",                 OCTETS),
    Member(14, "afChargingIdentifier",               UNSIGNED32,     "afChargingIdentifier"),
    Member(15, "afChargingIdString",                 UTF8,           "afChargingIdString"),
    Member(16, "mAPDUSteeringFunctionality",         enumeration("mPTCP aTSSSLL"), "mAPDUSteeringFunctionality", 0, Words("MPTCP ATSSS_LL")),
    Member(17, "mAPDUSteeringMode",                  _STEERING_MODE, "mAPDUSteeringMode"),
    parts.location(18, "userLocationInformation"),
    parts.presence_areas(19),
])

_QUOTA_MANAGEMENT = enumeration("onlineCharging offlineCharging quotaManagementSuspended")
_USED_UNIT_CONTAINER = Structure("UsedUnitContainer", [
    Member(0,  "serviceIdentifier",           UNSIGNED32,     "serviceId", means.SERVICE_ID),
    Member(1,  "time",                        UNSIGNED32,     "time", means.USED_SECONDS),
    parts.triggers(2, "TIME_LIMIT=300 VOLUME_LIMIT EVENT_LIMIT"),
    Member(3,  "triggerTimeStamp",            TIME,           "triggerTimestamp", means.CLOSED),
    Member(4,  "dataTotalVolume",             INTEGER,        "totalVolume", VITAL | means.TOTAL, VOLUME),
    Member(5,  "dataVolumeUplink",            INTEGER,        "uplinkVolume", UPLINK, VOLUME),
    Member(6,  "dataVolumeDownlink",          INTEGER,        "downlinkVolume", DOWNLINK, VOLUME),
    Member(7,  "serviceSpecificUnits",        INTEGER,        "serviceSpecificUnits", VITAL | means.UNITS),
    Field(8,   "eventTimeStamp",              TIME),
    Member(9,  "localSequenceNumber",         UNSIGNED32,     "localSequenceNumber"),
    Field(10,  "ratingIndicator",             BOOLEAN),
    Member(11, "pDUContainerInformation",     _PDU_CONTAINER, "pDUContainerInformation", means.GROUP),
    Field(12,  "quotaManagementIndicator",    BOOLEAN),
    Member(13, "quotaManagementIndicatorExt", _QUOTA_MANAGEMENT, "quotaManagementIndicator", 0, Words("ONLINE_CHARGING OFFLINE_CHARGING QUOTA_MANAGEMENT_SUSPENDED")),
    Member(15, "eventTimeStampExt",           ListOf(TIME),   "eventTimeStamps"),
])

MULTIPLE_UNIT_USAGE = Structure("MultipleUnitUsage", [
    Member(0, "ratingGroup",          UNSIGNED32,    "ratingGroup", REQUIRED | VITAL | means.RATING_GROUP),
    Member(1, "usedUnitContainers",   ListOf(_USED_UNIT_CONTAINER), "usedUnitContainer", VITAL | means.NESTED),
    Member(2, "uPFID",                parts.NF_NAME, "uPFID"),
    Member(3, "multihomedPDUAddress", _PDU_ADDRESS,  "multihomedPDUAddress"),
])

# These octets are in the containers too, so a report that cannot be read costs only itself.
_SECONDARY_RAT_REPORT = Structure("NGRANSecondaryRATUsageReport", [
    Member(0, "nGRANSecondaryRATType", OCTET_TEXT, "rANSecondaryRATType", means.SECONDARY_TYPE),
    Member(1, "qosFlowsUsageReports",  ListOf(Structure("QosFlowsUsageReport", [
        Member(0, "qosFlowId",          INTEGER, "qFI", means.QOS_FLOW),
        Member(1, "startTime",          TIME,    "startTimestamp", REQUIRED | CLOCK | means.USAGE_START),
        Member(2, "endTime",            TIME,    "endTimestamp", REQUIRED | CLOCK | means.USAGE_END),
        Member(3, "dataVolumeDownlink", INTEGER, "downlinkVolume", REQUIRED | DOWNLINK, VOLUME),
        Member(4, "dataVolumeUplink",   INTEGER, "uplinkVolume", REQUIRED | UPLINK, VOLUME),
    ])), "qosFlowsUsageReports", means.NESTED),
])

_AMBR = Structure("SessionAMBR", [
    Member(1, "ambrUL", OCTET_TEXT, "uplink", REQUIRED),
    Member(2, "ambrDL", OCTET_TEXT, "downlink", REQUIRED),
])

_MULTI_ACCESS = Structure("MAPDUSessionInformation", [
    Member(0, "mAPDUSessionIndicator", enumeration("mAPDURequest mAPDUNetworkUpgradeAllowed"), "mAPDUSessionIndicator", 0, Words("MA_PDU_REQUEST MA_PDU_NETWORK_UPGRADE_ALLOWED")),
    Field(1,  "aTSSSCapability",       enumeration("aTSSS-LL mPTCP-ATSS-LL mPTCP-ATSS-LL-ASModeUL mPTCP-ATSS-LL-ExSDModeUL mPTCP-ATSS-LL-ASModeDLUL")),
])

_RELEASE_CAUSES = Structure("EnhancedDiagnostics5G", [
    Member(0, "rANNASRelCause", ListOf(Structure("RANNASRelCause", [
        Member(0, "ngApCause", Structure("NgApCause", [
            Member(0, "group", INTEGER, "group", REQUIRED),
            Member(1, "value", INTEGER, "value", REQUIRED),
        ]), "ngApCause"),
        Member(1, "fivegMmCause", INTEGER,    "5gMmCause"),
        Member(2, "fivegSmCause", INTEGER,    "5gSmCause"),
        Member(3, "epsCause",     OCTET_TEXT, "epsCause"),
    ])), "enhancedDiagnostics", REQUIRED),
])

_DNN_SELECTION_MODE = enumeration("uEorNetworkProvidedSubscriptionVerified uEProvidedSubscriptionNotVerified networkProvidedSubscriptionNotVerified")
PDU_SESSION = Structure("PDUSessionChargingInformation", is_set=True, fields=[
    Member(0,  "pDUSessionChargingID",       UNSIGNED32,   "chargingId", REQUIRED | IDENTITY | means.CHARGING_ID),
    parts.user_identifier(1),
    parts.equipment(2),
    parts.opaque_location(3),
    parts.roamer(4),
    parts.presence_area(5),
    Member(6,  "pDUSessionId",               INTEGER,      _SESSION + "pduSessionID", REQUIRED, parts.ONE_OCTET),
    Member(7,  "networkSliceInstanceID",     parts.SLICE,  _SESSION + "networkSlicingInfo.sNSSAI", means.SLICE),
    Member(8,  "pDUType",                    enumeration("iPv4v6 iPv4 iPv6 unstructured ethernet"), _SESSION + "pduType", 0, Words("IPV4V6 IPV4 IPV6 UNSTRUCTURED ETHERNET")),
    Member(9,  "sSCMode",                    INTEGER,      _SESSION + "sscMode", 0, Words("SSC_MODE_1=1 SSC_MODE_2 SSC_MODE_3")),
    Member(10, "sUPIPLMNIdentifier",         PLMN_ID,      _SESSION + "hPlmnId"),
    Member(11, "servingNetworkFunctionID",   parts.SERVING_FUNCTIONS, _SESSION + "servingNetworkFunctionID"),
    parts.rat(12, _SESSION + "ratType"),
    Member(13, "dataNetworkNameIdentifier",  APN,          _SESSION + "dnnId", means.APN, chf_values.DNN),
    Member(14, "pDUAddress",                 _PDU_ADDRESS, _SESSION + "pduAddress"),
    Member(15, "authorizedQoSInformation",   parts.AUTHORIZED_QOS, _SESSION + "authorizedQoSInformation"),
    parts.time_zone(16),
    Member(17, "pDUSessionstartTime",        TIME,         _SESSION + "startTime"),
    Member(18, "pDUSessionstopTime",         TIME,         _SESSION + "stopTime", AT_CLOSING),
    Member(19, "diagnostics",                DIAGNOSTICS,  _SESSION + "diagnostics", AT_CLOSING, chf_values.CAUSE),
    Member(20, "chargingCharacteristics",    Octets(2, 2), _SESSION + "chargingCharacteristics"),
    Member(21, "chChSelectionMode",          CH_CH_SELECTION_MODE, _SESSION + "chargingCharacteristicsSelectionMode", 0, Words("HOME_DEFAULT=3 ROAMING_DEFAULT VISITING_DEFAULT")),
    parts.data_off(22, _SESSION + "3gppPSDataOffStatus"),
    Member(23, "rANSecondaryRATUsageReport", ListOf(_SECONDARY_RAT_REPORT), "rANSecondaryRATUsageReport", APPENDED | means.SECONDARY_USAGE),
    Member(24, "subscribedQoSInformation",   parts.SUBSCRIBED_QOS, _SESSION + "subscribedQoSInformation"),
    Member(25, "authorizedSessionAMBR",      _AMBR,        _SESSION + "authorizedSessionAMBR"),
    Member(26, "subscribedSessionAMBR",      _AMBR,        _SESSION + "subscribedSessionAMBR"),
    Member(27, "servingCNPLMNID",            PLMN_ID,      _SESSION + "servingCNPlmnId", means.SERVING_PLMN),
    parts.unauthenticated(28),
    Member(29, "dnnSelectionMode",           _DNN_SELECTION_MODE, _SESSION + "dnnSelectionMode", 0, Words("VERIFIED UE_DNN_NOT_VERIFIED NW_DNN_NOT_VERIFIED")),
    Member(30, "homeProvidedChargingID",     UNSIGNED32,   "homeProvidedChargingId"),
    Field(31,  "mAPDUNonThreeGPPUserLocationInfo", OCTETS),
    Member(32, "mAPDUNonThreeGPPRATType",    INTEGER,      _SESSION + "mAPDUNon3GPPRATType", 0, parts.RAT),
    Member(33, "mAPDUSessionInformation",    _MULTI_ACCESS, _SESSION + "mAPDUSessionInformation"),
    Member(34, "enhancedDiagnostics",        _RELEASE_CAUSES, _SESSION, AT_CLOSING),
    parts.location(35),
    Member(36, "mAPDUNonThreeGPPUserLocationInfoASN1", parts.LOCATION, "mAPDUNon3GPPUserLocationInfo"),
    Member(37, "userLocationTime",           TIME,         "userLocationTime|non3GPPUserLocationTime"),
    Member(38, "mAPDUNonThreeGPPUserLocationTime", TIME,   "mAPDUNon3GPPUserLocationTime"),
    parts.presence_areas(39),
])

_QFI_CONTAINER = Structure("MultipleQFIContainer", [
    Member(0,  "qosFlowId",                INTEGER,        _FLOW + "qFI", means.QOS_FLOW),
    parts.triggers(1, "TIME_LIMIT=600 VOLUME_LIMIT EVENT_LIMIT=507"),
    Member(2,  "triggerTimeStamp",         TIME,           "triggerTimestamp"),
    Member(3,  "dataTotalVolume",          INTEGER,        "totalVolume", VITAL | means.TOTAL, VOLUME),
    Member(4,  "dataVolumeUplink",         INTEGER,        "uplinkVolume", UPLINK, VOLUME),
    Member(5,  "dataVolumeDownlink",       INTEGER,        "downlinkVolume", DOWNLINK, VOLUME),
    Member(6,  "localSequenceNumber",      UNSIGNED32,     "localSequenceNumber"),
    Member(8,  "timeOfFirstUsage",         TIME,           _FLOW + "timeofFirstUsage", means.USAGE_START),
    Member(9,  "timeOfLastUsage",          TIME,           _FLOW + "timeofLastUsage", means.USAGE_END),
    Member(10, "qoSInformation",           parts.FLOW_QOS, _FLOW + "qoSInformation"),
    parts.opaque_location(11),
    parts.time_zone(12, _FLOW + "uetimeZone"),
    parts.presence_area(13),
    parts.rat(14, _FLOW + "rATType"),
    Member(15, "reportTime",               TIME,           _FLOW + "reportTime|triggerTimestamp", REQUIRED | CLOCK | means.CLOSED),
    Member(16, "servingNetworkFunctionID", parts.SERVING_FUNCTIONS, _FLOW + "servingNetworkFunctionID"),
    parts.data_off(17, _FLOW + "3gppPSDataOffStatus"),
    Member(18, "threeGPPChargingID",       UNSIGNED32,     _FLOW + "3gppChargingId"),
    Member(19, "diagnostics",              DIAGNOSTICS,    _FLOW + "diagnostics", 0, chf_values.CAUSE),
    Field(20,  "extensionDiagnostics",     ENHANCED_DIAGNOSTICS),
    Field(21,  "qoSCharacteristics",       OCTETS),
    Member(22, "time",                     UNSIGNED32,     "time"),
    parts.location(23, _FLOW + "userLocationInformation"),
    parts.presence_areas(39),
])

_ROAMING_PROFILE = Structure("RoamingChargingProfile", [
    Member(0, "roamingTriggers", ListOf(Structure("RoamingTrigger", [
        Member(0, "trigger",                 parts.SMF_TRIGGER, "triggerType", 0, chf_values.TRIGGER_TYPE),
        Member(1, "triggerCategory",         enumeration("immediateReport deferredReport"), "triggerCategory", 0, Words("IMMEDIATE_REPORT DEFERRED_REPORT")),
        Member(2, "timeLimit",               UNSIGNED32, "timeLimit"),
        Member(3, "volumeLimit",             INTEGER,    "volumeLimit64|volumeLimit"),
        Member(4, "maxNbChargingConditions", UNSIGNED32, "maxNumberOfccc"),
    ])), "triggers"),
    Member(1, "partialRecordMethod", enumeration("default individual"), "partialRecordMethod", 0, Words("DEFAULT INDIVIDUAL")),
])

ROAMING_QBC = Structure("RoamingQBCInformation", is_set=True, fields=[
    Member(0, "multipleQFIcontainer",   ListOf(_QFI_CONTAINER), "multipleQFIcontainer", TRAFFIC | VITAL),
    Member(1, "uPFID",                  parts.NF_NAME,          "uPFID"),
    Member(2, "roamingChargingProfile", _ROAMING_PROFILE,       "roamingChargingProfile"),
])
