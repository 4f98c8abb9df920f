"""Types and fields that several families share."""

from collections.abc import Callable

from celltally.records import conversions, means
from celltally.records.binding import Extensions
from celltally.records.conversions import Lookup, renumber
from celltally.records.schema import (
    AT_CLOSING,
    CLOCK,
    CLOSING_CAUSE,
    DURATION,
    IDENTITY,
    LOCAL_SEQUENCE,
    OPENING_TIME,
    RECORD_SEQUENCE,
    RECORD_TYPE,
    RECORDING_NODE,
    REQUIRED,
    RETRANSMISSION,
    UNTAGGED,
    VITAL,
    Bind,
    Choice,
    ExtensionValue,
    Field,
    ListOf,
    Structure,
)
from celltally.records.tables.extension import PAYLOAD
from celltally.records.telecom_types import APN, IMSI, MSISDN, PDP_ADDRESS, TIME_STAMP
from celltally.records.types import (
    BOOLEAN,
    GRAPHIC,
    INTEGER,
    NULL,
    OID,
    SIGNED,
    UNSIGNED32,
    UTF8,
    Octets,
    Text,
    enumeration,
)
from celltally.wire import avps
from celltally.wire.diameter import Avp, Avps

SERVICE = (avps.SERVICE_INFORMATION,)
PS = (*SERVICE, avps.PS_INFORMATION)


def ps(avp: Avp, convert: Callable[[bytes], bytes | None] | None = None, note: str = "") -> Bind:
    return Bind(*PS, avp, convert=convert, note=note)


def subscription_id(combine: Callable[[Avps], bytes | None], note: str) -> Bind:
    """Its place is Service-Information; some senders put it at the top, as on Gy."""
    at_top = Bind(avps.SUBSCRIPTION_ID, combine=combine)
    return Bind(*SERVICE, avps.SUBSCRIPTION_ID, combine=combine, otherwise=at_top, note=note)


_EXTENSION_VALUE = ExtensionValue(PAYLOAD)
MANAGEMENT_EXTENSION = Structure("ManagementExtension", [
    Field(UNTAGGED, "identifier",   OID,              None, REQUIRED),
    Field(1,        "significance", BOOLEAN),
    Field(2,        "information",  _EXTENSION_VALUE, None, REQUIRED),
])
MANAGEMENT_EXTENSIONS = Extensions(MANAGEMENT_EXTENSION, _EXTENSION_VALUE)

DIAGNOSTICS = Choice("Diagnostics", [
    Field(0, "gsm0408Cause",                            SIGNED),
    Field(1, "gsm0902MapErrorValue",                    SIGNED),
    Field(2, "itu-tQ767Cause",                          SIGNED),
    Field(3, "networkSpecificCause",                    MANAGEMENT_EXTENSION, otherwise=INTEGER),
    Field(4, "manufacturerSpecificCause",               MANAGEMENT_EXTENSION, otherwise=INTEGER),
    Field(5, "positionMethodFailureCause",              enumeration("""
        congestion insufficientResources insufficientMeasurementData inconsistentMeasurementData
        locationProcedureNotCompleted locationProcedureNotSupportedByTargetMS qoSNotAttainable
        positionMethodNotAvailableInNetwork positionMethodNotAvailableInLocationArea""")),
    Field(6, "unauthorizedLCSClientCause",              enumeration("""
        noAdditionalInformation clientNotInMSPrivacyExceptionList callToClientNotSetup
        privacyOverrideNotApplicable disallowedByLocalRegulatoryRequirements
        unauthorizedPrivacyClass unauthorizedCallSessionUnrelatedExternalClient
        unauthorizedCallSessionRelatedExternalClient""")),
    Field(7, "diameterResultCodeAndExperimentalResult", SIGNED),
])

INVOLVED_PARTY = Choice("InvolvedParty", [
    Field(0, "sIP-URI",    GRAPHIC),
    Field(1, "tEL-URI",    GRAPHIC),
    Field(2, "uRN",        GRAPHIC),
    Field(3, "iSDN-E164",  GRAPHIC),
    Field(4, "externalId", UTF8),
])

USER_CSG_INFORMATION = Structure("UserCSGInformation", [
    Field(0, "cSGId",                   Octets(4, 4), Bind(avps.CSG_ID), REQUIRED),
    Field(1, "cSGAccessMode",           enumeration("closedMode hybridMode"), Bind(avps.CSG_ACCESS_MODE, default=b"\0"), REQUIRED),
    Field(2, "cSGMembershipIndication", NULL, Bind(avps.CSG_MEMBERSHIP_INDICATION, convert=Lookup({1: b""}).convert)),
])

MEDIA_COMPONENTS_LIST = Structure("Media-Components-List", [
    Field(0, "sIP-Request-Timestamp",           TIME_STAMP),
    Field(1, "sIP-Response-Timestamp",          TIME_STAMP),
    Field(2, "sDP-Media-Components",            ListOf(Structure("SDP-Media-Component", [
        Field(0,        "sDP-Media-Name",               GRAPHIC),
        Field(1,        "sDP-Media-Descriptions",       ListOf(GRAPHIC)),
        Field(UNTAGGED, "accessCorrelationID",          Choice("AccessCorrelationID", [
            Field(2, "gPRS-Charging-Id",                INTEGER),
            Field(4, "accessNetworkChargingIdentifier", GRAPHIC),
        ])),
        Field(5,        "localGWInsertedIndication",    BOOLEAN),
        Field(6,        "iPRealmDefaultIndication",     BOOLEAN),
        Field(7,        "transcoderInsertedIndication", BOOLEAN),
    ]))),
    Field(3, "mediaInitiatorFlag",              NULL),
    Field(4, "sDP-Session-Description",         ListOf(GRAPHIC)),
    Field(5, "mediaInitiatorParty",             INVOLVED_PARTY),
    Field(6, "sIP-Request-Timestamp-Fraction",  INTEGER),
    Field(7, "sIP-Response-Timestamp-Fraction", INTEGER),
    Field(8, "sDP-Type",                        enumeration("sDP-offer sDP-answer")),
])

CAUSE_FOR_REC_CLOSING = enumeration("""
    normalRelease partialRecord abnormalRelease=4 cAMELInitCallRelease volumeLimit=16 timeLimit
    servingNodeChange maxChangeCond managementIntervention intraSGSNIntersystemChange rATChange
    mSTimeZoneChange sGSNPLMNIDChange sGWChange aPNAMBRChange mOExceptionDataCounterReceipt
    unauthorizedRequestingNetwork=52 unauthorizedLCSClient positionMethodFailure
    unknownOrUnreachableLCSClient=58 listofDownstreamNodeChange""", {
    "normalRelease abnormalRelease": means.RELEASE,
    "cAMELInitCallRelease sGWChange servingNodeChange managementIntervention": means.MAY_END,
})

CHANGE_CONDITION = enumeration("""
    qoSChange tariffTime recordClosure cGI-SAICHange=6 rAIChange dT-Establishment dT-Removal
    eCGIChange tAIChange userLocationChange userCSGInformationChange presenceInPRAChange
    removalOfAccess unusabilityOfAccess indirectChangeCondition userPlaneToUEChange
    servingPLMNRateControlChange threeGPPPSDataOffStatusChange aPNRateControlChange""")

# The Change-Condition AVP has one numbering; each field that it fills has another.
CLOSING_CAUSES = {0: 0, 1: 4, 3: 16, 4: 17, 13: 19, 20: 20}
_CHANGE_CONDITIONS = {
    2: 0, 7: 12, 10: 1, 14: 6, 15: 7, 16: 10, 17: 11, 22: 13, 24: 14,
    31: 15, 32: 16, 34: 17, 36: 18, 37: 19, 38: 21, 45: 20,
}
_PDP_TYPES = {0: b"\xf1\x21", 1: b"\xf0\x01", 2: b"\xf1\x57", 3: b"\xf1\x8d"}

NODE_NAME = Text(22, ascii_size=20)
NODE_ID_AVP = Bind(*PS, avps.NODE_ID, otherwise=Bind(avps.ORIGIN_HOST), note="cut to 20 characters")

# Fields that records place under different tags, with `at`.
RECORD_TYPE_FIELD      = Field(0, "recordType",           INTEGER,      None, RECORD_TYPE)
SERVED_IMSI            = Field(0, "servedIMSI",           IMSI,         subscription_id(conversions.imsi, "type IMSI"), IDENTITY | VITAL | means.IMSI)
SERVED_MSISDN          = Field(0, "servedMSISDN",         MSISDN,       subscription_id(conversions.msisdn, "type E.164"), means.MSISDN)
CHARGING_ID            = Field(0, "chargingID",           UNSIGNED32,   ps(avps.CHARGING_ID), REQUIRED | IDENTITY | means.CHARGING_ID)
ACCESS_POINT_NAME      = Field(0, "accessPointNameNI",    APN,          ps(avps.CALLED_STATION_ID, conversions.network_identifier, "less the operator identifier"), means.APN)
PDP_TYPE               = Field(0, "pdpPDNType",           Octets(2, 2), ps(avps.PDP_TYPE, Lookup(_PDP_TYPES).convert))
SERVED_ADDRESS         = Field(0, "servedPDPPDNAddress",  PDP_ADDRESS,  Bind(*PS, avps.PDP_ADDRESS, combine=conversions.served_address, note="with PDP-Address-Prefix-Length; IPv6 if there are two"))
RECORD_OPENING_TIME    = Field(0, "recordOpeningTime",    TIME_STAMP,   None, OPENING_TIME)
DURATION_FIELD         = Field(0, "duration",             INTEGER,      None, DURATION)
DIAGNOSTICS_FIELD      = Field(0, "diagnostics",          DIAGNOSTICS,  ps(avps.DIAGNOSTICS, conversions.diagnostics, "its number, as gsm0408Cause"), AT_CLOSING)
RECORD_SEQUENCE_NUMBER = Field(0, "recordSequenceNumber", INTEGER,      None, RECORD_SEQUENCE)
NODE_ID                = Field(0, "nodeID",               NODE_NAME,    NODE_ID_AVP, RECORDING_NODE)
RECORD_EXTENSIONS      = Field(0, "recordExtensions",     MANAGEMENT_EXTENSIONS)
LOCAL_SEQUENCE_NUMBER  = Field(0, "localSequenceNumber",  INTEGER,      None, LOCAL_SEQUENCE)
RETRANSMISSION_FIELD   = Field(0, "retransmission",       NULL,         None, RETRANSMISSION)
SERVICE_CONTEXT_ID     = Field(0, "serviceContextID",     UTF8,         Bind(avps.SERVICE_CONTEXT_ID))

# The same in every container of traffic.
CHANGE_CONDITION_FIELD = Field(5, "changeCondition", CHANGE_CONDITION, Bind(avps.CHANGE_CONDITION, convert=renumber(_CHANGE_CONDITIONS).convert, default=b"\2", note="renumbered; else recordClosure"), REQUIRED)
CHANGE_TIME            = Field(6, "changeTime",      TIME_STAMP,       Bind(avps.CHANGE_TIME), REQUIRED | CLOCK | means.CLOSED)


def closing_cause(tag: int, causes: dict[int, int]) -> Field:
    bind = ps(avps.CHANGE_CONDITION, renumber(causes).convert, "renumbered; else made by the CDF")
    return Field(tag, "causeForRecClosing", CAUSE_FOR_REC_CLOSING, bind, CLOSING_CAUSE)
