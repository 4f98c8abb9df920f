"""What several blocks of the CHF record share: network functions, places, slices and QoS."""

from celltally.records import chf_values, means
from celltally.records.chf_types import OCTET_TEXT, SLICE_DIFFERENTIATOR, TIME
from celltally.records.json_binding import Each, Member
from celltally.records.json_values import FromText, Unsigned, Words
from celltally.records.schema import REQUIRED, Choice, Field, ListOf, Structure
from celltally.records.tables.ims_parts import NODE_ADDRESS, SUBSCRIBER_EQUIPMENT_NUMBER
from celltally.records.tables.packet_containers import PRESENCE_REPORTING_AREA_INFO
from celltally.records.telecom_types import IP_ADDRESS, PLMN_ID
from celltally.records.types import (
    BOOLEAN,
    GRAPHIC,
    INTEGER,
    NULL,
    OCTETS,
    UTF8,
    Enumerated,
    Octets,
    Text,
    enumeration,
)

NF_NAME = Text(22, ascii_size=36)
TAC = Octets(3, 3)
ONE_OCTET = Unsigned(255)
PRESENCE_AREAS = ListOf(PRESENCE_REPORTING_AREA_INFO)

# V_SMF is from a later release, whose value a decoder of this one would refuse.
FUNCTIONALITY: Words = Words("CHF SMF/V_SMF AMF SMSF/SMS SGW I_SMF/I-SMF ePDG CEF NEF/NEFF PGW_C_SMF MnS_Producer")
RAT = Words("""
    UTRA=1 GERA WLAN EUTRA=6 VIRTUAL NBIOT NR=51 NR_U EUTRA_U LTE-M WIRELINE WIRELINE_CABLE WIRELINE_BBF
    NR_REDCAP NR_LEO NR_MEO NR_GEO NR_OTHER_SAT TRUSTED_N3GA=65 TRUSTED_WLAN""")

_FUNCTIONALITY = enumeration("cHF sMF aMF sMSF sGW iSMF ePDG cEF nEF pGWCSMF mnS-Producer")
NETWORK_FUNCTION = Structure("NetworkFunctionInformation", [
    Member(0, "networkFunctionality",          _FUNCTIONALITY, "nodeFunctionality", REQUIRED, FUNCTIONALITY),
    Member(1, "networkFunctionName",           NF_NAME,        "nFName", means.PGW_ADDRESS),
    Member(2, "networkFunctionIPv4Address",    IP_ADDRESS,     "nFIPv4Address", means.PGW_ADDRESS),
    Member(3, "networkFunctionPLMNIdentifier", PLMN_ID,        "nFPLMNID"),
    Member(4, "networkFunctionIPv6Address",    IP_ADDRESS,     "nFIPv6Address", means.PGW_ADDRESS),
    Member(5, "networkFunctionFQDN",           NODE_ADDRESS,   "nFFqdn", means.PGW_ADDRESS, chf_values.DOMAIN_NAME),
])

SERVING_FUNCTIONS = ListOf(Structure("ServingNetworkFunctionID", [
    Member(0, "servingNetworkFunctionInformation", NETWORK_FUNCTION, "servingNetworkFunctionInformation", REQUIRED),
    Member(1, "aMFIdentifier",                     Octets(3, 6),     "aMFId"),
]))

PARTY = Choice("InvolvedParty5G", [
    Field(0, "sIP-URI",    GRAPHIC, None, means.CALLING_PARTY),
    Field(1, "tEL-URI",    GRAPHIC, None, means.CALLING_PARTY),
    Field(2, "uRN",        GRAPHIC, None, means.CALLING_PARTY),
    Field(3, "iSDN-E164",  GRAPHIC, None, means.MSISDN),
    Field(4, "externalId", UTF8,    None, means.CALLING_PARTY),
])

SMF_TRIGGER: Enumerated = enumeration("""
    startOfPDUSession=1 startOfServiceDataFlowNoSession qoSChange=100 userLocationChange
    servingNodeChange presenceReportingAreaChange threeGPPPSDataOffStatusChange tariffTimeChange
    uETimeZoneChange pLMNChange rATTypeChange sessionAMBRChange additionOfUPF removalOfUPF
    insertionOfISMF removalOfISMF changeOfISMF gFBRGuaranteedStatusChange additionOfAccess
    removalOfAccess pDUSessionExpiryDataTimeLimit=200 pDUSessionExpiryDataVolumeLimit
    pDUSessionExpiryDataEventLimit pDUSessionExpiryChargingConditionChanges
    ratingGroupDataTimeLimit=300 ratingGroupDataVolumeLimit ratingGroupDataEventLimit
    timeThresholdReached=400 volumeThresholdReached unitThresholdReached timeQuotaExhausted
    volumeQuotaExhausted unitQuotaExhausted expiryOfQuotaValidityTime reAuthorizationRequest
    startOfServiceDataFlowNoValidQuota otherQuotaType expiryOfQuotaHoldingTime
    startOfSDFAdditionalAccessNoValidQuota terminationOfServiceDataFlow=500 managementIntervention
    unitCountInactivityTime endOfPDUSession cHFResponseWithSessionTermination cHFAbortRequest
    abnormalRelease notProvidedBySMF qoSFlowExpiryDataTimeLimit=600 qoSFlowExpiryDataVolumeLimit
    eCGIChange=700 tAIChange handoverCancel handoverStart handoverComplete""")
_TRIGGER = Choice("Trigger", [Field(0, "sMFTrigger", SMF_TRIGGER)])

SLICE = Structure("SingleNSSAI", [
    Member(0, "sST", INTEGER,              "sst", REQUIRED, ONE_OCTET),
    Member(1, "sD",  SLICE_DIFFERENTIATOR, "sd"),
])

TAI = Structure("TAI", [
    Member(0, "pLMNId", PLMN_ID, "plmnId", REQUIRED | means.SERVING_PLMN),
    Member(1, "tac",    TAC,     "tac", REQUIRED),
])

_ECGI = Structure("Ecgi", [
    Member(0, "plmnId",      PLMN_ID, "plmnId", REQUIRED),
    Member(1, "eutraCellId", UTF8,    "eutraCellId", REQUIRED),
    Member(2, "nid",         UTF8,    "nid"),
])

_NCGI = Structure("Ncgi", [
    Member(0, "plmnId",   PLMN_ID, "plmnId", REQUIRED),
    Member(1, "nrCellId", UTF8,    "nrCellId", REQUIRED),
    Member(2, "nid",      UTF8,    "nid"),
])

PS_CELL = Structure("PSCellInformation", [
    Member(0, "nRcgi", _NCGI, "nrcgi"),
    Member(1, "ecgi",  _ECGI, "ecgi"),
])

_N3IWF_ID = Text(22, ascii_size=16)
_GNB_VALUE = Text(22, ascii_size=10)
_TEN_DIGITS = FromText(lambda digits: _GNB_VALUE.from_avp(digits.zfill(10).encode()), "with zeros on the left, to the 10 characters that the record asks for")
RAN_NODE = Structure("GlobalRanNodeId", [
    Member(0, "pLMNId",  PLMN_ID,   "plmnId"),
    Member(1, "n3IwfId", _N3IWF_ID, "n3IwfId"),
    Member(2, "gNbId",   Structure("GNbId", [
        Member(0, "bitLength", INTEGER,    "bitLength", REQUIRED),
        Member(1, "gNbValue",  _GNB_VALUE, "gNBValue", REQUIRED, _TEN_DIGITS),
    ]), "gNbId"),
    Member(3, "ngeNbId", Text(22, ascii_size=21), "ngeNbId"),
    Member(4, "wagfId",  UTF8,      "wagfId"),
    Member(5, "tngfId",  UTF8,      "tngfId"),
    Member(6, "nid",     UTF8,      "nid"),
    Member(7, "eNbId",   UTF8,      "eNbId"),
])

_EUTRA_LOCATION = Structure("EutraLocation", [
    Member(0, "tai",                      TAI,      "tai", means.GROUP),
    Member(1, "ecgi",                     _ECGI,    "ecgi"),
    Member(3, "ageOfLocationInformation", INTEGER,  "ageOfLocationInformation"),
    Member(4, "ueLocationTimestamp",      TIME,     "ueLocationTimestamp"),
    Member(5, "geographicalInformation",  UTF8,     "geographicalInformation"),
    Member(6, "geodeticInformation",      UTF8,     "geodeticInformation"),
    Member(7, "globalNgenbId",            RAN_NODE, "globalNgenbId"),
    Member(8, "globalENbId",              RAN_NODE, "globalENbId"),
])

_NR_LOCATION = Structure("NrLocation", [
    Member(0, "tai",                      TAI,      "tai", means.GROUP),
    Member(1, "ncgi",                     _NCGI,    "ncgi"),
    Member(2, "ageOfLocationInformation", INTEGER,  "ageOfLocationInformation"),
    Member(3, "ueLocationTimestamp",      TIME,     "ueLocationTimestamp"),
    Member(4, "geographicalInformation",  UTF8,     "geographicalInformation"),
    Member(5, "geodeticInformation",      UTF8,     "geodeticInformation"),
    Member(6, "globalGnbId",              RAN_NODE, "globalGnbId"),
])

_N3GA_LOCATION = Structure("N3gaLocation", [
    Member(0,  "n3gppTai",       TAI,        "n3gppTai", means.GROUP),
    Member(1,  "n3IwfId",        _N3IWF_ID,  "n3IwfId"),
    Member(2,  "ueIpv4Addr",     IP_ADDRESS, "ueIpv4Addr"),
    Member(3,  "ueIpv6Addr",     IP_ADDRESS, "ueIpv6Addr"),
    Member(4,  "portNumber",     INTEGER,    "portNumber"),
    Member(5,  "tnapId",         UTF8,       "tnapId.ssId"),
    Member(6,  "twapId",         UTF8,       "twapId.ssId"),
    Member(7,  "hfcNodeId",      UTF8,       "hfcNodeId.hfcNId"),
    Member(8,  "w5gbanLineType", enumeration("dSL pON"), "w5gbanLineType", 0, Words("DSL PON")),
    Member(9,  "gli",            UTF8,       "gli"),
    Member(10, "gci",            UTF8,       "gci"),
])

LOCATION = Structure("UserLocationInformationStructured", [
    Member(0, "eutraLocation", _EUTRA_LOCATION, "eutraLocation", means.GROUP),
    Member(1, "nrLocation",    _NR_LOCATION,    "nrLocation", means.GROUP),
    Member(2, "n3gaLocation",  _N3GA_LOCATION,  "n3gaLocation", means.GROUP),
])

_ARP = Structure("AllocationRetentionPriority", [
    Member(1, "priorityLevel",           INTEGER, "priorityLevel", REQUIRED),
    Member(2, "preemptionCapability",    enumeration("nOT-PREEMPT mAY-PREEMPT"),     "preemptCap", REQUIRED, Words("NOT_PREEMPT MAY_PREEMPT")),
    Member(3, "preemptionVulnerability", enumeration("nOT-PREEMPTABLE pREEMPTABLE"), "preemptVuln", REQUIRED, Words("NOT_PREEMPTABLE PREEMPTABLE")),
])
_QOS_CLASS: list[Field] = [Member(1, "fiveQi", INTEGER, "5qi"), Member(2, "aRP", _ARP, "arp")]

SUBSCRIBED_QOS = Structure("SubscribedQoSInformation", [
    *_QOS_CLASS,
    Member(3, "priorityLevel", INTEGER, "priorityLevel"),
])

AUTHORIZED_QOS = Structure("AuthorizedQoSInformation", [
    *SUBSCRIBED_QOS.fields,
    Member(4, "averWindow",      INTEGER, "averWindow"),
    Member(5, "maxDataBurstVol", INTEGER, "maxDataBurstVol"),
])

FLOW_QOS = Structure("FiveGQoSInformation", [
    *_QOS_CLASS,
    Member(3,  "qoSNotificationControl", BOOLEAN,    "qnc"),
    Member(4,  "reflectiveQos",          BOOLEAN,    "reflectiveQos"),
    Member(5,  "maxbitrateUL",           OCTET_TEXT, "maxbrUl"),
    Member(6,  "maxbitrateDL",           OCTET_TEXT, "maxbrDl"),
    Member(7,  "guaranteedbitrateUL",    OCTET_TEXT, "gbrUl"),
    Member(8,  "guaranteedbitrateDL",    OCTET_TEXT, "gbrDl"),
    Member(9,  "priorityLevel",          INTEGER,    "priorityLevel"),
    Member(10, "averWindow",             INTEGER,    "averWindow"),
    Member(11, "maxDataBurstVol",        INTEGER,    "maxDataBurstVol"),
    Member(12, "maxPacketLossRateDL",    INTEGER,    "maxPacketLossRateDl"),
    Member(13, "maxPacketLossRateUL",    INTEGER,    "maxPacketLossRateUl"),
])


# Rows that the blocks place under different tags.
def triggers(tag: int, limits: str = "", traits: int = 0) -> Member:
    return Member(tag, "triggers", ListOf(_TRIGGER), "triggers", traits, Each(_TRIGGER, chf_values.Trigger(limits)))


def user_identifier(tag: int) -> Member:
    return Member(tag, "userIdentifier", PARTY, "userInformation.servedGPSI", means.GROUP | means.PAYER, chf_values.PARTY)


def equipment(tag: int, source: str = "userInformation.servedPEI") -> Member:
    return Member(tag, "userEquipmentInfo", SUBSCRIBER_EQUIPMENT_NUMBER, source, 0, chf_values.EQUIPMENT)


def unauthenticated(tag: int) -> Member:
    return Member(tag, "sUPIunauthenticatedFlag", NULL, "userInformation.unauthenticatedFlag")


def roamer(tag: int, source: str = "userInformation.roamerInOut") -> Member:
    return Member(tag, "userRoamerInOut", enumeration("roamerInBound roamerOutBound"), source, 0, Words("IN_BOUND OUT_BOUND"))


def opaque_location(tag: int) -> Field:
    """The standard does not define its layout, so it is read and never written."""
    return Field(tag, "userLocationInformation", OCTETS)


def location(tag: int, source: str = "userLocationinfo") -> Member:
    return Member(tag, "userLocationInformationASN1", LOCATION, source, means.GROUP)


def time_zone(tag: int, source: str = "uetimeZone") -> Member:
    return Member(tag, "uETimeZone", Octets(2, 2), source, 0, chf_values.TIME_ZONE)


def rat(tag: int, source: str = "rATType") -> Member:
    return Member(tag, "rATType", INTEGER, source, means.RAT, RAT)


def data_off(tag: int, source: str) -> Member:
    return Member(tag, "threeGPPPSDataOffStatus", enumeration("active inactive"), source, 0, Words("ACTIVE INACTIVE"))


def presence_area(tag: int) -> Field:
    return Field(tag, "presenceReportingAreaInfo", PRESENCE_REPORTING_AREA_INFO)


def presence_areas(tag: int) -> Field:
    return Field(tag, "listOfPresenceReportingAreaInformation", PRESENCE_AREAS)
