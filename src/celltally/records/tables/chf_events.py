"""The CHF record's blocks for events: SMS (TS 32.274), NEF (TS 32.254) and AMF (TS 32.256)."""

from celltally.records import chf_values, means
from celltally.records.chf_types import OCTET_TEXT, TIME
from celltally.records.json_binding import Each, Member
from celltally.records.json_values import FromText, Words
from celltally.records.schema import REQUIRED, Field, ListOf, Structure
from celltally.records.tables import chf_parts as parts
from celltally.records.tables.common import DIAGNOSTICS
from celltally.records.telecom_types import IMSI, MSISDN, NUMBER, PLMN_ID
from celltally.records.types import (
    GRAPHIC,
    IA5,
    INTEGER,
    OCTETS,
    UNSIGNED32,
    UTF8,
    Octets,
    enumeration,
)

_AS_NUMBER = FromText(NUMBER.encode, "as an international number")

_SM_ADDRESS = Structure("SMAddressInfo", [
    Member(0, "sMAddressType",   enumeration("emailAddress mSISDN iPv4Address iPv6Address numericShortCode alphanumericShortCode other iMSI nAI externalId"), "sMaddressType", 0, Words("EMAIL_ADDRESS MSISDN IPV4_ADDRESS IPV6_ADDRESS NUMERIC_SHORTCODE ALPHANUMERIC_SHORTCODE OTHER IMSI")),
    Member(1, "sMAddressData",   GRAPHIC, "sMaddressData"),
    Member(2, "sMAddressDomain", Structure("SMAddressDomain", [
        Member(0, "sMDomainName",         GRAPHIC, "domainName"),
        Member(1, "threeGPPIMSI-MCC-MNC", PLMN_ID, "3GPPIMSIMCCMNC", 0, FromText(PLMN_ID.encode)),
    ]), "sMaddressDomain"),
])

_SM_INTERFACE = Structure("SMInterface", [
    Member(0, "interfaceId",   GRAPHIC, "interfaceId"),
    Member(1, "interfaceText", GRAPHIC, "interfaceText"),
    Member(2, "interfacePort", GRAPHIC, "interfacePort"),
    Member(3, "interfaceType", enumeration("unkown mobileOriginating mobileTerminating applicationOriginating applicationTerminating deviceTrigger"), "interfaceType", 0, Words("UNKNOWN MOBILE_ORIGINATING MOBILE_TERMINATING APPLICATION_ORIGINATING APPLICATION_TERMINATING")),
])


def _party(role: str, interface: str) -> Structure:
    """The sender and each recipient of a message have the same fields, under their own names."""
    return Structure(f"{role.title()}Info", [
        Member(0, f"{role}IMSI",                 IMSI,          f"{role}SUPI", means.IMSI, chf_values.SUPI_AS_IMSI),
        Member(1, f"{role}MSISDN",               MSISDN,        f"{role}GPSI", means.MSISDN, chf_values.GPSI_AS_MSISDN),
        Member(2, f"{role}OtherAddress",         _SM_ADDRESS,   f"{role}OtherAddress"),
        Member(3, f"{role}SCCPAddress",          NUMBER,        f"{role}SCCPAddress", 0, _AS_NUMBER),
        Member(4, f"{role}ReceivedAddress",      _SM_ADDRESS,   f"{role}ReceivedAddress"),
        Member(5, interface,                     _SM_INTERFACE, interface),
        Member(6, f"sM{role.title()}ProtocolID", OCTET_TEXT,    f"sM{role.title()}ProtocolId"),
        Field(7,  f"{role}OtherAddresses",       ListOf(_SM_ADDRESS)),
    ])


_MESSAGE_TYPE = enumeration("submission deliveryReport sMServiceRequest delivery t4DeviceTrigger sMDeviceTrigger", {"deliveryReport delivery": means.TERMINATING})
_SERVICE_TYPE = enumeration("contentProcessing forwarding forwardingMultipleSubscriptions filtering receipt networkStorage toMultipleDestinations virtualPrivateNetwork autoreply personalSignature deferredDelivery")
_SERVICES = "CONTENT_PROCESSING FORWARDING FORWARDING_MULTIPLE_SUBSCRIPTIONS FILTERING RECEIPT NETWORK_STORAGE TO_MULTIPLE_DESTINATIONS VIRTUAL_PRIVATE_NETWORK(VPN) AUTO_REPLY PERSONAL_SIGNATURE DEFERRED_DELIVERY"

SMS = Structure("SMSChargingInformation", is_set=True, fields=[
    Member(1,  "originatorInfo",            _party("originator", "sMOriginatorInterface"), "originatorInfo", means.CALLING_PARTY | means.PAYER),
    Member(2,  "recipientInfos",            ListOf(_party("recipient", "sMDestinationInterface")), "recipientInfo", means.CALLED_PARTY | means.PAYER),
    parts.equipment(3, "userEquipmentInfo"),
    parts.opaque_location(4),
    parts.time_zone(5),
    parts.rat(6),
    Member(7,  "sMSCAddress",               NUMBER,        "sMSCAddress", 0, _AS_NUMBER),
    Member(8,  "eventtimestamp",            TIME,          "", REQUIRED, chf_values.REQUEST_TIME),
    Member(20, "sMDataCodingScheme",        INTEGER,       "sMDataCodingScheme"),
    Member(21, "sMMessageType",             _MESSAGE_TYPE, "sMMessageType", means.ROLE | means.ACTIVITY, Words("SUBMISSION DELIVERY_REPORT SM_SERVICE_REQUEST DELIVERY")),
    Member(22, "sMReplyPathRequested",      enumeration("noReplyPathSet replyPathSet"), "sMReplyPathRequested", 0, Words("NO_REPLY_PATH_SET REPLY_PATH_SET")),
    Member(23, "sMUserDataHeader",          OCTET_TEXT,    "sMUserDataHeader"),
    Member(24, "sMSStatus",                 Octets(1, 1),  "sMStatus"),
    Member(25, "sMDischargeTime",           TIME,          "sMDischargeTime"),
    Member(26, "sMTotalNumber",             UNSIGNED32,    "numberofMessagesSent"),
    Member(27, "sMServiceType",             _SERVICE_TYPE, "sMServiceType", 0, Words(" ".join(f"VAS4SMS_SHORT_MESSAGE_{name}" for name in _SERVICES.split()))),
    Member(28, "sMSequenceNumber",          UNSIGNED32,    "sMSequenceNumber"),
    Member(29, "sMSResult",                 DIAGNOSTICS,   "sMSresult", means.RESULT, chf_values.CAUSE),
    Member(30, "submissionTime",            TIME,          "submissionTime"),
    Member(31, "sMPriority",                enumeration("low normal high"), "sMPriority", 0, Words("LOW NORMAL HIGH")),
    Member(32, "messageReference",          OCTET_TEXT,    "messageReference"),
    Member(33, "messageSize",               UNSIGNED32,    "messageSize"),
    Member(34, "messageClass",              enumeration("personal advertisement information-service auto"), "messageClass.classIdentifier", 0, Words("PERSONAL ADVERTISEMENT INFORMATIONAL AUTO")),
    Member(35, "sMdeliveryReportRequested", enumeration("yes no"), "deliveryReportRequested", 0, Words("YES NO")),
    Member(36, "messageClassTokenText",     UTF8,          "messageClass.tokenText"),
    parts.roamer(37, "roamerInOut"),
    parts.location(38),
])

EXPOSURE_FUNCTION = Structure("ExposureFunctionAPIInformation", is_set=True, fields=[
    Member(0, "groupIdentifier",              UTF8,        "groupIdentifier", means.OTHER_PARTY),
    Member(1, "aPIDirection",                 enumeration("invocation notification"), "aPIDirection", means.ACTIVITY, Words("INVOCATION NOTIFICATION")),
    Member(2, "aPITargetNetworkFunction",     parts.NETWORK_FUNCTION, "aPITargetNetworkFunction"),
    Member(3, "aPIResultCode",                UNSIGNED32,  "aPIResultCode", means.RESULT),
    Member(4, "aPIName",                      IA5,         "aPIName", REQUIRED | means.EVENT_KIND),
    Member(5, "aPIReference",                 IA5,         "aPIReference"),
    Member(6, "aPIContent",                   OCTET_TEXT,  "aPIContent"),
    Member(7, "externalIndividualIdentifier", parts.PARTY, "externalIndividualIdentifier", means.GROUP | means.PAYER, chf_values.PARTY),
    Member(8, "externalGroupIdentifier",      UTF8,        "externalGroupIdentifier", means.CALLING_PARTY | means.PAYER),
])

_SLICES = ListOf(parts.SLICE)
_AREAS = ListOf(Structure("Area", [
    Member(0, "tacs",     ListOf(parts.TAC), "tacs"),
    Member(1, "areaCode", OCTET_TEXT,        "areaCode"),
]))
_RESTRICTION = Structure("ServiceAreaRestriction", [
    Field(0, "restrictionType",               enumeration("allowedAreas notAllowedAreas")),
    Field(1, "areas",                         _AREAS),
    Field(2, "maxNumOfTAs",                   INTEGER),
    Field(3, "maxNumOfTAsForNotAllowedAreas", INTEGER),
])
_SLICE_MAP = Structure("NSSAIMap", [
    Member(0, "servingSnssai", parts.SLICE, "servingSnssai", REQUIRED),
    Member(1, "homeSnssai",    parts.SLICE, "homeSnssai", REQUIRED),
])
_CORE_NETWORK = enumeration("fiveGC ePC")

_DEVICE: list[Field] = [  # Alike in the AMF's three blocks.
    parts.user_identifier(1),
    parts.equipment(2),
    parts.unauthenticated(3),
    parts.roamer(4),
    parts.opaque_location(5),
    Field(6, "userLocationInfoTime", TIME),
    parts.time_zone(7),
]

_REGISTRATION_TYPE = enumeration("initial mobility periodic emergency deregistration")
REGISTRATION = Structure("RegistrationChargingInformation", is_set=True, fields=[
    Member(0,  "registrationMessagetype", _REGISTRATION_TYPE, "registrationMessagetype", REQUIRED | means.ACTIVITY, Words("INITIAL MOBILITY PERIODIC EMERGENCY DEREGISTRATION")),
    *_DEVICE,
    parts.rat(8),
    Member(9,  "mICOModeIndication",      enumeration("mICOMode noMICOMode"), "mICOModeIndication", 0, Words("MICO_MODE NO_MICO_MODE")),
    Member(10, "smsIndication",           enumeration("sMSSupported sMSNotSupported"), "smsIndication", 0, Words("SMS_SUPPORTED SMS_NOT_SUPPORTED")),
    Member(11, "taiList",                 ListOf(parts.TAI),  "taiList"),
    Field(12,  "serviceAreaRestriction",  _RESTRICTION),
    Member(13, "requestedNSSAI",          _SLICES,            "requestedNSSAI"),
    Member(14, "allowedNSSAI",            _SLICES,            "allowedNSSAI"),
    Member(15, "rejectedNSSAI",           _SLICES,            "rejectedNSSAI"),
    Member(16, "pSCellInformation",       parts.PS_CELL,      "pSCellInformation"),
    Member(17, "fiveGMMCapability",       OCTETS,             "5GMMCapability", 0, chf_values.BASE64),
    Member(18, "nSSAIMapList",            ListOf(_SLICE_MAP), "nSSAIMapList"),
    Member(19, "amfUeNgapId",             INTEGER,            "amfUeNgapId"),
    Member(20, "ranUeNgapId",             INTEGER,            "ranUeNgapId"),
    Member(21, "ranNodeId",               parts.RAN_NODE,     "ranNodeId"),
    parts.location(22),
])

N2_CONNECTION = Structure("N2ConnectionChargingInformation", is_set=True, fields=[
    Member(0,  "n2ConnectionMessageType", INTEGER,         "n2ConnectionMessageType", REQUIRED | means.ACTIVITY),
    *_DEVICE,
    parts.rat(8),
    Member(9,  "ranUeNgapId",             INTEGER,         "ranUeNgapId"),
    Member(10, "ranNodeId",               parts.RAN_NODE,  "ranNodeId"),
    Member(11, "restrictedRatList",       ListOf(INTEGER), "restrictedRatList", 0, Each(INTEGER, parts.RAT)),
    Member(12, "forbiddenAreaList",       _AREAS,          "forbiddenAreaList"),
    Field(13,  "serviceAreaRestriction",  _RESTRICTION),
    Member(14, "restrictedCnList",        ListOf(_CORE_NETWORK), "restrictedCnList", 0, Each(_CORE_NETWORK, Words("5GC EPC"))),
    Member(15, "allowedNSSAI",            _SLICES,         "allowedNSSAI"),
    Member(16, "rrcEstablishmentCause",   OCTETS,          "rrcEstCause"),
    Member(17, "pSCellInformation",       parts.PS_CELL,   "pSCellInformation"),
    Member(18, "amfUeNgapId",             INTEGER,         "amfUeNgapId"),
    parts.location(19),
])

LOCATION_REPORTING = Structure("LocationReportingChargingInformation", is_set=True, fields=[
    Member(0,  "locationReportingMessagetype", INTEGER,       "locationReportingMessageType", REQUIRED | means.ACTIVITY),
    *_DEVICE,
    parts.presence_area(8),
    parts.rat(9),
    Member(10, "pSCellInformation",            parts.PS_CELL, "pSCellInformation"),
    parts.location(11),
    parts.presence_areas(39),
])
