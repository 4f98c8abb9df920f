"""The smaller structures of circuit-switched records (TS 32.298 5.1.2.1)."""

from celltally.records import means
from celltally.records.schema import REQUIRED, Choice, Field, ListOf, Structure
from celltally.records.tables.common import DIAGNOSTICS
from celltally.records.telecom_types import IP_ADDRESS, NUMBER, PLMN_ID, SMS_NUMBER, TIME_STAMP
from celltally.records.types import BOOLEAN, GRAPHIC, INTEGER, OCTETS, Bits, Enumerated, enumeration

CAUSE_FOR_TERM = enumeration("""
    normalRelease partialRecord partialRecordCallReestablishment unsuccessfulCallAttempt
    abnormalRelease cAMELInitCallRelease unauthorizedRequestingNetwork=52 unauthorizedLCSClient
    positionMethodFailure unknownOrUnreachableLCSClient=58""")
# A switch uses a call reference again so soon that any record may be a call's last.
CAUSE_FOR_TERM.traits = dict.fromkeys(CAUSE_FOR_TERM.numbers, means.MAY_END)
PARTIAL_RECORD_TYPE = enumeration("""
    timeLimit serviceChange locationChange classmarkChange aocParmChange radioChannelChange
    hSCSDParmChange changeOfCAMELDestination""")
FNUR = enumeration("""
    fnurNotApplicable fnur9600-BitsPerSecond fnur14400BitsPerSecond fnur19200BitsPerSecond
    fnur28800BitsPerSecond fnur38400BitsPerSecond fnur48000BitsPerSecond fnur56000BitsPerSecond
    fnur64000BitsPerSecond fnur33600BitsPerSecond fnur32000BitsPerSecond fnur31200BitsPerSecond""")
AIUR = enumeration("""
    aiur09600BitsPerSecond=1 aiur14400BitsPerSecond aiur19200BitsPerSecond aiur28800BitsPerSecond=5
    aiur38400BitsPerSecond aiur43200BitsPerSecond aiur57600BitsPerSecond aiur38400BitsPerSecond1
    aiur38400BitsPerSecond2 aiur38400BitsPerSecond3 aiur38400BitsPerSecond4""")
ISDN_BASIC_SERVICE = enumeration("""
    allServices speech unrestrictedDigitalInformation audio3k1Hz
    unrestrictedDigitalInformationWithTonesAndAnnouncements multirate telephony3k1Hz=32 teletex
    telefaxGroup4Class1 videotexSyntaxBased videotelephony telefaxGroup2-3 telephony7kHz
    euroFileTransfer fileTransferAndAccessManagement""")
QUERY_STATUS = enumeration("""
    successfulQuery=1 noQueryResponseMsg queryProtocolErr=4 queryResponseDataErr queryRejected
    queryNotPerformed=9 queryUnsuccessful=99""")

_RATES = (14400, 28800, 32000, 33600, 56000, 57600, 64000)
GUARANTEED_BIT_RATE = Enumerated({n: f"gbr{rate}BitsPerSecond" for n, rate in enumerate(_RATES, 1)})
MAXIMUM_BIT_RATE = Enumerated({n: f"mbr{rate}BitsPerSecond" for n, rate in enumerate(_RATES[:-1], 1)})

CALL_HANDLING = enumeration("continueCall releaseCall")
CAMEL_FORWARDING = enumeration("noCAMELCallForwarding cAMELCallForwarding")
CAMEL_LEVEL = Bits("basic callDurationSupervision onlineCharging")
CHANNEL_CODING = enumeration("tchF4800=1 tchF9600 tchF14400")
CHANNEL_REQUESTED = enumeration("halfRateChannel fullRateChannel dualHalfRatePreferred dualFullRatePreferred")
LOCATION_EXTENSION = Bits("")
NUMBER_SOURCE = enumeration("lRN-NP-Database=1 switchingSystemData incomingsignaling unknown=9")
SERVICE_CHANGE_REASON = enumeration("msubInitiated mscInitiated callSetupFallBack callSetupChangeOrder")
SS_ACTION = enumeration("registration erasure activation deactivation interrogation invocation passwordRegistration")
SYSTEM_TYPE = enumeration("unknown iuUTRAN gERAN")
TRAFFIC_CHANNEL = enumeration("fullRate halfRate")
TRANSACTION_HANDLING = enumeration("continueTransaction releaseTransaction")
TRANSPARENCY = enumeration("transparent nonTransparent")

ROUTING_ADDRESS = ListOf(OCTETS)  # Called party numbers as ISUP writes them.

TRUNK_GROUP = Choice("TrunkGroup", [
    Field(0, "tkgpNumber", INTEGER),
    Field(1, "tkgpName",   GRAPHIC),
])

BASIC_SERVICE = Choice("BasicServiceCode", [
    Field(2, "bearerService", OCTETS),
    Field(3, "teleservice",   OCTETS),
])

SS_PARAMETERS = Choice("SSParameters", [
    Field(0, "forwardedToNumber", NUMBER),
    Field(1, "unstructuredData",  OCTETS),
])

ROUTING_NUMBER = Choice("RoutingNumber", [
    Field(1, "roaming",   NUMBER),
    Field(2, "forwarded", NUMBER),
])

LOCATION = Structure("LocationAreaAndCell", [
    Field(0, "locationAreaCode", OCTETS, None, REQUIRED),
    Field(1, "cellId",           OCTETS, None, REQUIRED),
    Field(2, "mCC-MNC",          PLMN_ID),
])

LOCATION_CHANGE = Structure("LocationChange", [
    Field(0, "location",   LOCATION,   None, REQUIRED),
    Field(1, "changeTime", TIME_STAMP, None, REQUIRED),
])

LOCATION_INFO = Structure("Location-info", [
    Field(1, "mscNumber",           NUMBER),
    Field(2, "location-area",       OCTETS, None, REQUIRED),
    Field(3, "cell-identification", OCTETS),
    Field(4, "mCC-MNC",             PLMN_ID),
])

VISITED_LOCATION = Structure("Visited-Location-info", [
    Field(1, "mscNumber", NUMBER, None, REQUIRED),
    Field(2, "vlrNumber", NUMBER, None, REQUIRED),
])

CHANGE_OF_SERVICE = Structure("ChangeOfService", [
    Field(0, "basicService",    BASIC_SERVICE, None, REQUIRED),
    Field(1, "transparencyInd", TRANSPARENCY),
    Field(2, "changeTime",      TIME_STAMP,    None, REQUIRED),
    Field(3, "rateIndication",  OCTETS),
    Field(4, "fnur",            FNUR),
])

SUPPLEMENTARY_SERVICE = Structure("SuppServiceUsed", [
    Field(0, "ssCode", OCTETS, None, REQUIRED),
    Field(1, "ssTime", TIME_STAMP),
])

AOC_PARAMETERS = Structure("AOCParameters", [Field(n, f"e{n}", INTEGER) for n in range(1, 8)])

AOC_CHANGE = Structure("AOCParmChange", [
    Field(0, "changeTime",    TIME_STAMP,     None, REQUIRED),
    Field(1, "newParameters", AOC_PARAMETERS, None, REQUIRED),
])

CHANGE_OF_CLASSMARK = Structure("ChangeOfClassmark", [
    Field(0, "classmark",  OCTETS,     None, REQUIRED),
    Field(1, "changeTime", TIME_STAMP, None, REQUIRED),
])

CHANGE_OF_CHANNEL = Structure("ChangeOfRadioChannel", [
    Field(0, "radioChannel",      TRAFFIC_CHANNEL, None, REQUIRED),
    Field(1, "changeTime",        TIME_STAMP,      None, REQUIRED),
    Field(2, "speechVersionUsed", OCTETS),
])

ADDITIONAL_CHARGE = Structure("AdditionalChgInfo", [
    Field(0, "chargeIndicator",  enumeration("noCharge charge")),
    Field(1, "chargeParameters", OCTETS),
])

HSCSD_CHANGE = Structure("HSCSDParmsChange", [
    Field(0, "changeTime",         TIME_STAMP,     None, REQUIRED),
    Field(1, "hSCSDChanAllocated", INTEGER,        None, REQUIRED),
    Field(2, "initiatingParty",    enumeration("network subscriber")),
    Field(3, "aiurRequested",      AIUR),
    Field(4, "chanCodingUsed",     CHANNEL_CODING, None, REQUIRED),
    Field(5, "hSCSDChanRequested", INTEGER),
])

_MODIFICATIONS = Structure("CAMELModificationParameters", is_set=True, fields=[
    Field(0, "callingPartyNumber",        NUMBER),
    Field(1, "callingPartyCategory",      OCTETS),
    Field(2, "originalCalledPartyNumber", NUMBER),
    Field(3, "genericNumbers",            ListOf(NUMBER)),
    Field(4, "redirectingPartyNumber",    NUMBER),
    Field(5, "redirectionCounter",        INTEGER),
])

_CHANGE_FLAGS = Bits("""
    callingPartyNumberModified callingPartyCategoryModified originalCalledPartyNumberModified
    genericNumbersModified redirectingPartyNumberModified redirectionCounterModified""")
_CHANGED_PARAMETERS = Structure("ChangedParameters", is_set=True, fields=[
    Field(0, "changeFlags", _CHANGE_FLAGS, None, REQUIRED),
    Field(1, "changeList",  _MODIFICATIONS),
])

CAMEL_LEG = Structure("CAMELInformation", is_set=True, fields=[
    Field(1,  "cAMELDestinationNumber", ROUTING_ADDRESS),
    Field(2,  "connectedNumber",        NUMBER),
    Field(3,  "roamingNumber",          NUMBER),
    Field(4,  "mscOutgoingTKGP",        TRUNK_GROUP),
    Field(5,  "seizureTime",            TIME_STAMP, None, means.SEIZED),
    Field(6,  "answerTime",             TIME_STAMP, None, means.ANSWERED),
    Field(7,  "releaseTime",            TIME_STAMP, None, means.CLOSED),
    Field(8,  "callDuration",           INTEGER, None, means.SECONDS),
    Field(9,  "dataVolume",             INTEGER),
    Field(10, "cAMELInitCFIndicator",   CAMEL_FORWARDING),
    Field(11, "causeForTerm",           CAUSE_FOR_TERM),
    Field(12, "cAMELModification",      _CHANGED_PARAMETERS),
    Field(13, "freeFormatData",         OCTETS),
    Field(14, "diagnostics",            DIAGNOSTICS),
    Field(15, "freeFormatDataAppend",   BOOLEAN),
    Field(16, "freeFormatData-2",       OCTETS),
    Field(17, "freeFormatDataAppend-2", BOOLEAN),
])

CAMEL_SMS = Structure("CAMELSMSInformation", is_set=True, fields=[
    Field(1, "gsm-SCFAddress",              NUMBER),
    Field(2, "serviceKey",                  INTEGER),
    Field(3, "defaultSMSHandling",          TRANSACTION_HANDLING),
    Field(4, "freeFormatData",              OCTETS),
    Field(5, "callingPartyNumber",          NUMBER),
    Field(6, "destinationSubscriberNumber", SMS_NUMBER),
    Field(7, "cAMELSMSCAddress",            NUMBER),
    Field(8, "smsReferenceNumber",          OCTETS),
])

NODE_ADDRESS = Choice("NodeAddress", [
    Field(0, "iPAddress",  IP_ADDRESS),
    Field(1, "domainName", GRAPHIC),
])

OPERATOR_IDENTIFIERS = Structure("InterOperatorIdentifiers", is_listed_at_will=True, fields=[
    Field(0, "originatingIOI", GRAPHIC),
    Field(1, "terminatingIOI", GRAPHIC),
])
