"""The SGSN's records (TS 32.251 6.1), and the GGSN's, which Release 7 was the last to have."""

from celltally.records import means
from celltally.records.record_type import RecordType
from celltally.records.schema import (
    CLOSING_CAUSE,
    DOWNLINK,
    DURATION,
    LOCAL_SEQUENCE,
    OPENING_TIME,
    RECORD_SEQUENCE,
    RECORDING_NODE,
    REQUIRED,
    SERVICE_DATA,
    TRAFFIC,
    UPLINK,
    Field,
    ListOf,
    Structure,
)
from celltally.records.tables import common, packet
from celltally.records.tables import packet_containers as parts
from celltally.records.tables.circuit_parts import CAMEL_LEVEL, SYSTEM_TYPE, TRANSACTION_HANDLING
from celltally.records.tables.common import DIAGNOSTICS, MANAGEMENT_EXTENSIONS
from celltally.records.telecom_types import (
    APN,
    IMEI,
    IMSI,
    IP_ADDRESS,
    MSISDN,
    NUMBER,
    PDP_ADDRESS,
    PLMN_ID,
    SMS_NUMBER,
    TIME_STAMP,
)
from celltally.records.types import BOOLEAN, INTEGER, NULL, OCTETS, Bits, Text, Type, enumeration

_CAUSE = common.CAUSE_FOR_REC_CLOSING
_CN_OPERATOR = enumeration("servCNSelectedbyUE servCNSelectedbyNtw")
_DIAMETER_IDENTITY = Text(4)

_CAMEL_PDP = Structure("CAMELInformationPDP", is_set=True, fields=[
    Field(1, "sCFAddress",                 NUMBER),
    Field(2, "serviceKey",                 INTEGER),
    Field(3, "defaultTransactionHandling", TRANSACTION_HANDLING),
    Field(4, "cAMELAccessPointNameNI",     APN),
    Field(5, "cAMELAccessPointNameOI",     APN),
    Field(6, "numberOfDPEncountered",      INTEGER),
    Field(7, "levelOfCAMELService",        CAMEL_LEVEL),
    Field(8, "freeFormatData",             OCTETS),
    Field(9, "fFDAppendIndicator",         BOOLEAN),
])

_CAMEL_MM = Structure("CAMELInformationMM", is_set=True, fields=[
    Field(1, "sCFAddress",                 NUMBER),
    Field(2, "serviceKey",                 INTEGER),
    Field(3, "defaultTransactionHandling", TRANSACTION_HANDLING),
    Field(4, "numberOfDPEncountered",      INTEGER),
    Field(5, "levelOfCAMELService",        CAMEL_LEVEL),
    Field(6, "freeFormatData",             OCTETS),
    Field(7, "fFDAppendIndicator",         BOOLEAN),
])

_CAMEL_SMS = Structure("CAMELInformationSMS", is_set=True, fields=[
    Field(1, "sCFAddress",                       NUMBER),
    Field(2, "serviceKey",                       INTEGER),
    Field(3, "defaultSMSHandling",               TRANSACTION_HANDLING),
    Field(4, "cAMELCallingPartyNumber",          NUMBER),
    Field(5, "cAMELDestinationSubscriberNumber", SMS_NUMBER),
    Field(6, "cAMELSMSCAddress",                 NUMBER),
    Field(7, "freeFormatData",                   OCTETS),
    Field(8, "smsReferenceNumber",               OCTETS),
])

_CHANGE_LOCATION = Structure("ChangeLocation", [
    Field(0, "locationAreaCode", OCTETS,     None, REQUIRED),
    Field(1, "routingAreaCode",  OCTETS,     None, REQUIRED),
    Field(2, "cellId",           OCTETS),
    Field(3, "changeTime",       TIME_STAMP, None, REQUIRED),
    Field(4, "mCC-MNC",          PLMN_ID),
])

SGSN_PDP_RECORD: RecordType = RecordType("sgsnPDPRecord", number=18, tag=20, title="S-CDR", fields=[
    common.RECORD_TYPE_FIELD,
    Field(1,  "networkInitiation",         BOOLEAN),
    Field(3,  "servedIMSI",                IMSI,             None, means.IMSI),
    Field(4,  "servedIMEI",                IMEI),
    Field(5,  "sgsnAddress",               IP_ADDRESS,       None, means.OWN_ADDRESS),
    Field(6,  "msNetworkCapability",       OCTETS),
    Field(7,  "routingArea",               OCTETS),
    Field(8,  "locationAreaCode",          OCTETS),
    Field(9,  "cellIdentifier",            OCTETS),
    Field(10, "chargingID",                INTEGER,          None, REQUIRED | means.CHARGING_ID),
    Field(11, "ggsnAddressUsed",           IP_ADDRESS,       None, REQUIRED | means.SESSION_SCOPE),
    Field(12, "accessPointNameNI",         APN,              None, means.APN),
    Field(13, "pdpType",                   OCTETS),
    Field(14, "servedPDPAddress",          PDP_ADDRESS),
    Field(15, "listOfTrafficVolumes",      ListOf(parts.CHANGE_OF_CHAR_CONDITION), None, TRAFFIC),
    Field(16, "recordOpeningTime",         TIME_STAMP,       None, OPENING_TIME),
    Field(17, "duration",                  INTEGER,          None, DURATION),
    Field(18, "sgsnChange",                BOOLEAN),
    Field(19, "causeForRecClosing",        _CAUSE,           None, CLOSING_CAUSE),
    Field(20, "diagnostics",               DIAGNOSTICS),
    Field(21, "recordSequenceNumber",      INTEGER,          None, RECORD_SEQUENCE),
    Field(22, "nodeID",                    common.NODE_NAME, None, RECORDING_NODE),
    Field(23, "recordExtensions",          MANAGEMENT_EXTENSIONS),
    Field(24, "localSequenceNumber",       INTEGER,          None, LOCAL_SEQUENCE),
    Field(25, "apnSelectionMode",          packet.APN_SELECTION_MODE),
    Field(26, "accessPointNameOI",         APN),
    Field(27, "servedMSISDN",              MSISDN,           None, means.MSISDN),
    Field(28, "chargingCharacteristics",   OCTETS,           None, REQUIRED),
    Field(29, "rATType",                   INTEGER,          None, means.RAT),
    Field(30, "cAMELInformationPDP",       _CAMEL_PDP),
    Field(31, "rNCUnsentDownlinkVolume",   INTEGER),
    Field(32, "chChSelectionMode",         packet.CH_CH_SELECTION_MODE),
    Field(33, "dynamicAddressFlag",        BOOLEAN),
    Field(34, "iMSIunauthenticatedFlag",   NULL),
    Field(35, "userCSGInformation",        common.USER_CSG_INFORMATION),
    Field(36, "servedPDPPDNAddressExt",    PDP_ADDRESS),
    Field(37, "lowPriorityIndicator",      NULL),
    Field(38, "servingNodePLMNIdentifier", PLMN_ID, None, means.SERVING_PLMN),
    Field(39, "cNOperatorSelectionEnt",    _CN_OPERATOR),
])

SGSN_MM_RECORD: RecordType = RecordType("sgsnMMRecord", number=20, tag=22, title="M-CDR", fields=[
    common.RECORD_TYPE_FIELD,
    Field(1,  "servedIMSI",                IMSI,             None, REQUIRED | means.IMSI),
    Field(2,  "servedIMEI",                IMEI),
    Field(3,  "sgsnAddress",               IP_ADDRESS,       None, means.OWN_ADDRESS),
    Field(4,  "msNetworkCapability",       OCTETS),
    Field(5,  "routingArea",               OCTETS),
    Field(6,  "locationAreaCode",          OCTETS),
    Field(7,  "cellIdentifier",            OCTETS),
    Field(8,  "changeLocation",            ListOf(_CHANGE_LOCATION)),
    Field(9,  "recordOpeningTime",         TIME_STAMP,       None, OPENING_TIME),
    Field(10, "duration",                  INTEGER,          None, means.SECONDS),
    Field(11, "sgsnChange",                BOOLEAN),
    Field(12, "causeForRecClosing",        _CAUSE,           None, CLOSING_CAUSE),
    Field(13, "diagnostics",               DIAGNOSTICS),
    Field(14, "recordSequenceNumber",      INTEGER,          None, RECORD_SEQUENCE),
    Field(15, "nodeID",                    common.NODE_NAME, None, RECORDING_NODE),
    Field(16, "recordExtensions",          MANAGEMENT_EXTENSIONS),
    Field(17, "localSequenceNumber",       INTEGER,          None, LOCAL_SEQUENCE),
    Field(18, "servedMSISDN",              MSISDN,           None, means.MSISDN),
    Field(19, "chargingCharacteristics",   OCTETS,           None, REQUIRED),
    Field(20, "cAMELInformationMM",        _CAMEL_MM),
    Field(21, "rATType",                   INTEGER,          None, means.RAT),
    Field(22, "chChSelectionMode",         packet.CH_CH_SELECTION_MODE),
    Field(23, "cellPLMNId",                PLMN_ID),
    Field(24, "servingNodePLMNIdentifier", PLMN_ID, None, means.SERVING_PLMN),
    Field(25, "cNOperatorSelectionEnt",    _CN_OPERATOR),
])

_SMS_HEAD = [
    common.RECORD_TYPE_FIELD,
    Field(1, "servedIMSI",          IMSI, None, REQUIRED | means.IMSI),
    Field(2, "servedIMEI",          IMEI),
    Field(3, "servedMSISDN",        MSISDN, None, means.MSISDN),
    Field(4, "msNetworkCapability", OCTETS),
    Field(5, "serviceCentre",       NUMBER, None, means.MESSAGE),
    Field(6, "recordingEntity",     NUMBER, None, means.OWN_ADDRESS),
    Field(7, "locationArea",        OCTETS),
    Field(8, "routingArea",         OCTETS),
    Field(9, "cellIdentifier",      OCTETS),
]

# The terminating record has each of these one tag lower.
_SMS_SHIFTED = [
    Field(11, "eventTimeStamp",            TIME_STAMP,       None, REQUIRED | means.EVENT_TIME),
    Field(12, "smsResult",                 DIAGNOSTICS,      None, means.RESULT),
    Field(13, "recordExtensions",          MANAGEMENT_EXTENSIONS),
    Field(14, "nodeID",                    common.NODE_NAME, None, RECORDING_NODE),
    Field(15, "localSequenceNumber",       INTEGER,          None, LOCAL_SEQUENCE),
    Field(16, "chargingCharacteristics",   OCTETS,           None, REQUIRED),
    Field(17, "rATType",                   INTEGER,          None, means.RAT),
    Field(19, "cAMELInformationSMS",       _CAMEL_SMS),
    Field(21, "servingNodeType",           packet.SERVING_NODE_TYPE, None, REQUIRED),
    Field(22, "servingNodeAddress",        IP_ADDRESS),
    Field(23, "servingNodeiPv6Address",    IP_ADDRESS),
    Field(24, "mMEName",                   _DIAMETER_IDENTITY),
    Field(25, "mMERealm",                  _DIAMETER_IDENTITY),
    Field(26, "userLocationInformation",   OCTETS),
    Field(27, "retransmission",            NULL),
    Field(28, "servingNodePLMNIdentifier", PLMN_ID, None, means.SERVING_PLMN),
    Field(29, "userLocationInfoTime",      TIME_STAMP),
    Field(30, "cNOperatorSelectionEnt",    _CN_OPERATOR),
]

SGSN_SMO_RECORD: RecordType = RecordType("sgsnSMORecord", number=21, tag=23, title="S-SMO-CDR", fields=[
    *_SMS_HEAD,
    *_SMS_SHIFTED,
    Field(10, "messageReference",  OCTETS, None, REQUIRED),
    Field(18, "destinationNumber", SMS_NUMBER),
    Field(20, "chChSelectionMode", packet.CH_CH_SELECTION_MODE),
])

SGSN_SMT_RECORD: RecordType = RecordType("sgsnSMTRecord", number=22, tag=24, title="S-SMT-CDR", fields=[
    *_SMS_HEAD,
    *(field.at(field.tag - 1) for field in _SMS_SHIFTED),
    Field(17, "chChSelectionMode",  packet.CH_CH_SELECTION_MODE),
    Field(19, "originatingAddress", NUMBER),
])

_CHANGE_CONDITION = enumeration("""
    qoSChange tariffTime recordClosure failureHandlingContinueOngoing
    failureHandlingRetryandTerminateOngoing failureHandlingTerminateOngoing cGI-SAICHange rAIChange
    dT-Establishment dT-Removal""")

_TRAFFIC = Structure("ChangeOfCharConditionRel7", [
    Field(1, "qosRequested",            OCTETS),
    Field(2, "qosNegotiated",           OCTETS),
    Field(3, "dataVolumeGPRSUplink",    INTEGER,           None, UPLINK),
    Field(4, "dataVolumeGPRSDownlink",  INTEGER,           None, DOWNLINK),
    Field(5, "changeCondition",         _CHANGE_CONDITION, None, REQUIRED),
    Field(6, "changeTime",              TIME_STAMP,        None, REQUIRED | means.CLOSED),
    Field(7, "failureHandlingContinue", BOOLEAN),
    Field(8, "userLocationInformation", OCTETS),
])

# Release 8 made [9] a structure, renamed [10], and dropped [11] and [15].
_SERVICE_DATA = Structure("ChangeOfServiceConditionRel7", [
    *(field for field in parts.CHANGE_OF_SERVICE_CONDITION.fields if field.tag <= 8),
    Field(9,  "qoSInformationNeg",  OCTETS),
    Field(10, "sgsn-Address",       IP_ADDRESS),
    Field(11, "sGSNPLMNIdentifier", PLMN_ID, None, means.SERVING_PLMN),
    *(field for field in parts.CHANGE_OF_SERVICE_CONDITION.fields if 12 <= field.tag <= 14),
    Field(15, "rATType",            INTEGER, None, means.RAT),
    *(field for field in parts.CHANGE_OF_SERVICE_CONDITION.fields if 16 <= field.tag <= 23),
])

_GGSN = [
    common.RECORD_TYPE_FIELD,
    Field(1,  "networkInitiation",        BOOLEAN),
    Field(3,  "servedIMSI",               IMSI,               None, REQUIRED | means.IMSI),
    Field(4,  "ggsnAddress",              IP_ADDRESS,         None, REQUIRED | means.OWN_ADDRESS | means.SESSION_SCOPE),
    Field(5,  "chargingID",               INTEGER,            None, REQUIRED | means.CHARGING_ID),
    Field(6,  "sgsnAddress",              ListOf(IP_ADDRESS), None, REQUIRED | means.STAND_IN_ADDRESS),
    Field(7,  "accessPointNameNI",        APN,                None, means.APN),
    Field(8,  "pdpType",                  OCTETS),
    Field(9,  "servedPDPAddress",         PDP_ADDRESS),
    Field(11, "dynamicAddressFlag",       BOOLEAN),
    Field(12, "listOfTrafficVolumes",     ListOf(_TRAFFIC),   None, TRAFFIC),
    Field(13, "recordOpeningTime",        TIME_STAMP,         None, OPENING_TIME),
    Field(14, "duration",                 INTEGER,            None, DURATION),
    Field(15, "causeForRecClosing",       _CAUSE,             None, CLOSING_CAUSE),
    Field(16, "diagnostics",              DIAGNOSTICS),
    Field(17, "recordSequenceNumber",     INTEGER,            None, RECORD_SEQUENCE),
    Field(18, "nodeID",                   common.NODE_NAME,   None, RECORDING_NODE),
    Field(19, "recordExtensions",         MANAGEMENT_EXTENSIONS),
    Field(20, "localSequenceNumber",      INTEGER,            None, LOCAL_SEQUENCE),
    Field(21, "apnSelectionMode",         packet.APN_SELECTION_MODE),
    Field(22, "servedMSISDN",             MSISDN,             None, means.MSISDN),
    Field(23, "chargingCharacteristics",  OCTETS,             None, REQUIRED),
    Field(24, "chChSelectionMode",        packet.CH_CH_SELECTION_MODE),
    Field(25, "iMSsignalingContext",      NULL),
    Field(26, "externalChargingID",       OCTETS),
    Field(27, "sgsnPLMNIdentifier",       PLMN_ID, None, means.SERVING_PLMN),
    Field(29, "servedIMEISV",             IMEI),
    Field(30, "rATType",                  INTEGER,            None, means.RAT),
    Field(31, "mSTimeZone",               OCTETS),
    Field(32, "userLocationInformation",  OCTETS),
    Field(33, "cAMELChargingInformation", OCTETS),
]

GGSN_PDP_RECORD: RecordType = RecordType("ggsnPDPRecord", number=19, tag=21, title="G-CDR", fields=_GGSN)

EGSN_PDP_RECORD: RecordType = RecordType("egsnPDPRecord", number=70, tag=70, title="eG-CDR", fields=[
    *_GGSN,
    Field(28, "pSFurnishChargingInformation", parts.PS_FURNISH_CHARGING_INFORMATION),
    Field(34, "listOfServiceData",            ListOf(_SERVICE_DATA), None, SERVICE_DATA),
])

RECORD_TYPES: list[RecordType] = [
    SGSN_PDP_RECORD, SGSN_MM_RECORD, SGSN_SMO_RECORD, SGSN_SMT_RECORD, GGSN_PDP_RECORD, EGSN_PDP_RECORD,
]


def _replaced(structure: Structure, name: str, new_name: str, type: Type) -> list[Field]:
    """The fields, with one replaced. Under another name it has none of the old one's traits."""
    return [Field(f.tag, new_name, type, None, f.traits if new_name == name else 0) if f.name == name else f for f in structure.fields]


def _edition(of: RecordType, tag: int, fields: list[Field]) -> RecordType:
    return RecordType(of.name, number=of.number, tag=tag, title=of.title, fields=fields)


# Release 6 has another outer tag for the eG-CDR, and other meanings for some condition bits.
_RELEASE_6_CONDITIONS = Bits("""
    qoSChange sGSNChange sGSNPLMNIDChange tariffTimeSwitch pDPContextRelease rATChange
    serviceIdledOut qCTExpiry configurationChange serviceStop timeThresholdReached
    volumeThresholdReached reserved timeExhausted volumeExhausted timeout returnRequested
    reauthorisationRequest continueOngoingSession retryAndTerminateOngoingSession
    terminateOngoingSession""")
_RELEASE_6_SERVICE_DATA = Structure("ChangeOfServiceConditionRel6", _replaced(_SERVICE_DATA, "serviceConditionChange", "serviceConditionChange", _RELEASE_6_CONDITIONS))
EGSN_RELEASE_6: RecordType = _edition(EGSN_PDP_RECORD, 28, _replaced(EGSN_PDP_RECORD.structure, "listOfServiceData", "listOfServiceData", ListOf(_RELEASE_6_SERVICE_DATA)))

# Before Release 6, the tag of rATType is that of systemType.
_BEFORE_RELEASE_6: list[RecordType] = [
    _edition(each, each.tag, _replaced(each.structure, "rATType", "systemType", SYSTEM_TYPE))
    for each in (SGSN_PDP_RECORD, SGSN_MM_RECORD, SGSN_SMO_RECORD, SGSN_SMT_RECORD)
]

OLDER: dict[RecordType, int] = {EGSN_RELEASE_6: 6} | dict.fromkeys(_BEFORE_RELEASE_6, 5)
WITHDRAWN: dict[RecordType, int] = {GGSN_PDP_RECORD: 7, EGSN_PDP_RECORD: 7}
