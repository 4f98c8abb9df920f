"""The call records of Ericsson's MSC (CME 20, MSS 16A). They are read and written, never made.

Tags that have no name here, such as those for one country's signalling, are kept in `_unknown`.
"""

from celltally.records import means
from celltally.records.layouts import NOT_WRITTEN, SEQUENCE, CallModule, Layout, Schema
from celltally.records.schema import (
    LOCAL_SEQUENCE,
    RECORDING_NODE,
    UNTAGGED,
    Choice,
    Field,
    ListOf,
    Structure,
)
from celltally.records.telecom_types import IMEI, IMSI, TIME_STAMP
from celltally.records.types import NULL, OCTETS, Text, Type, enumeration
from celltally.records.vendor_types import TBCD, Counter, Day, Duration, Tbcd, TimeOfDay

COMPOSITE = 1  # The outer tag of a list of records that belong to one call.
ADDRESS = Tbcd(kind=b"\x11")  # The type of number has the whole high nibble.
# A record that is taken for Ericsson's has two of these at least.
HALLMARKS = ["callIdentificationNumber", "recordSequenceNumber", "exchangeIdentity", "dateForStartOfCharge"]
START = Field(NOT_WRITTEN, "startOfCharge", TIME_STAMP, None, means.ANSWERED)

# A name means the same in every module. One that is not here is shown as hex.
TYPES: dict[str, Type] = {name: type for type, names in [
    (IMSI,        "callingSubscriberIMSI calledSubscriberIMSI redirectingIMSI targetIMSI"),
    (IMEI,        "callingSubscriberIMEI calledSubscriberIMEI targetIMEI callingSubscriberIMEISV calledSubscriberIMEISV targetIMEISV"),
    (ADDRESS,     "callingPartyNumber calledPartyNumber originalCalledNumber redirectingNumber redirectingSPN translatedNumber"),
    (ADDRESS,     "mobileStationRoamingNumber mSCIdentification mSCAddress mSCNumber gsmSCFAddress serviceCentreAddress"),
    (ADDRESS,     "originatingLocationNumber terminatingLocationNumber calledPartyMNPInfo redirectingDropBackNumber"),
    (ADDRESS,     "destinationAddress originatingAddress chargedCallingPartyNumber servedSubscriberNumber targetMSISDN"),
    (ADDRESS,     "lCSClientIdentity mLCAddress cAMELCallingPartyNumber cAMELDestinationAddress cAMELSMSCAddress"),
    (TBCD,        "accountCode carrierIdentificationCode"),
    (Day(),       "dateForStartOfCharge date"),
    (TimeOfDay(), "timeForStartOfCharge timeForStopOfCharge timeForTCSeizureCalling timeForTCSeizureCalled timeForEvent"),
    (Duration(),  "chargeableDuration interruptionTime timeFromRegisterSeizureToStartOfCharging"),
    (Counter(3),  "callIdentificationNumber recordSequenceNumber relatedCallNumber numberOfMeterPulses"),
    (Counter(2),  "tariffClass chargingCase numberOfShortMessages"),
    (Counter(1),  "partialOutputRecNum redirectionCounter originForCharging typeOfCallingSubscriber"),
    (Text(22),    "exchangeIdentity outgoingRoute incomingRoute"),
    (NULL,        "lastPartialOutput restartDuringCall restartDuringOutputIndicator incompleteCallDataIndicator dTMFUsed"),
    (NULL,        "incompleteCompositeCDRIndicator disconnectionDueToSystemRecovery forloppDuringOutputIndicator iCIOrdered"),
    (NULL,        "forloppReleaseDuringCall cUGOutgoingAccessUsed cUGOutgoingAccessIndicator cUGIncomingAccessUsed"),
    (NULL,        "acceptanceOfCallWaiting redirectingDropBack cAMELInitiatedCallForwarding"),
    (enumeration("callingPartyRelease calledPartyRelease networkRelease"),              "disconnectingParty"),
    (enumeration("chargingOfCallingSubscriber chargingOfCalledSubscriber noCharging"),  "chargedParty"),
] for name in names.split()}

_TRAITS: dict[str, int] = {name: traits for traits, names in [
    (means.IMSI,          "callingSubscriberIMSI calledSubscriberIMSI redirectingIMSI targetIMSI"),
    (means.MSISDN,        "targetMSISDN servedSubscriberNumber"),
    (means.CALLING_PARTY, "callingPartyNumber chargedCallingPartyNumber"),
    (means.OTHER_PARTY,   "calledPartyNumber redirectingNumber destinationAddress originatingAddress"),
    (RECORDING_NODE,      "exchangeIdentity"),
    (means.OWN_ADDRESS,   "mSCIdentification"),
    (LOCAL_SEQUENCE,      "recordSequenceNumber"),
    (means.SECONDS,       "chargeableDuration"),
    (means.CAUSE,         "disconnectingParty"),
    (means.MESSAGE,       "serviceCentreAddress"),
    (means.RESULT,        "sMSResult"),
] for name in names.split()}


def _fields(names: str) -> list[Field]:
    """Tags count up from 0, or from the last `name=tag`."""
    tags = enumeration(names).names
    return [Field(tag, name, TYPES.get(name, OCTETS), None, _TRAITS.get(name, 0)) for tag, name in tags.items()]


EVENTS = Field(UNTAGGED, "eventModules", ListOf(Choice("EventModule", [
    Field(tag, name, Structure(name, _fields(names), is_set=True)) for tag, name, names in [
        (10, "aoCEventModule",              "tAC cRIToMS cRIIndicator sSCode timeForEvent incompleteCallDataIndicator"),
        (11, "sSInvocationEventModule",     "tAC sSCode sSRequest timeForEvent firstCallingLocationInformation cRIIndicator eventCRIToMS incompleteCallDataIndicator networkCallReference=9"),
        (12, "serviceSwitchEventModule",    "tAC timeForEvent serviceSwitchingType incompleteCallDataIndicator"),
        (16, "iNServiceDataEventModule",    "chargePartyDistributed chargePartySingle chargingUnitsAddition serviceFeatureCode=5 timeForEvent incompleteCallDataIndicator freeFormatData"),
        (20, "chargeRateChangeEventModule", "tAC timeForEvent radioChannelProperty changeInitiatingParty tariffClass"),
        (23, "iSDNSSInvocationEventModule", "trafficActivityCode incompleteCallDataIndicator"),
        (25, "handOverEventModule",         "tAC timeForEvent rNCidOfTargetRNC incompleteCallDataIndicator targetLocationInformation radioChannelProperty"),
    ]
])))


def _module(tag: int, name: str, names: str) -> Layout:
    fields = [*_fields(names), EVENTS, *([START] if "timeForStartOfCharge" in names else [])]
    return CallModule(name, [0, SEQUENCE], tag, Structure(name, fields, is_set=True))


_HEAD = "tAC callIdentificationNumber recordSequenceNumber"
_CALLER = f"{_HEAD} typeOfCallingSubscriber callingPartyNumber"
_MOBILE_CALLER = f"{_CALLER} callingSubscriberIMSI callingSubscriberIMEI"
_BEGAN = "dateForStartOfCharge timeForStartOfCharge"
_LASTED = f"disconnectingParty {_BEGAN} timeForStopOfCharge chargeableDuration interruptionTime"
_CHARGE = f"{_LASTED} timeFromRegisterSeizureToStartOfCharging chargedParty originForCharging"
_TARIFF = "tariffClass tariffSwitchInd"
_SWITCH = "exchangeIdentity mSCIdentification"
_ROUTES = f"{_SWITCH} outgoingRoute incomingRoute"
_SERVICE = "teleServiceCode bearerServiceCode transparencyIndicator firstRadioChannelUsed"
_ENDING = "callPosition eosInfo internalCauseAndLoc"
_REDIRECTION = "originalCalledNumber redirectingNumber redirectionCounter"
_RESTART = "restartDuringCall restartDuringOutputIndicator"
_C7 = "c7ChargingMessage c7FirstCHTMessage c7SecondCHTMessage"
_OUTPUT = "iCIOrdered outputForSubscriber"
_PARTIAL = "lastPartialOutput partialOutputRecNum"
_GROUP = "cUGInterlockCode cUGIndex cUGOutgoingAccessUsed cUGOutgoingAccessIndicator"
_REGION = "regionalServiceUsed regionDependentChargingOrigin"
_RADIO = """
    radioChannelProperty faultCode intermediateRate firstAssignedSpeechCoderVersion
    speechCoderPreferenceList subscriptionType"""
_INCOMPLETE = "incompleteCallDataIndicator incompleteCompositeCDRIndicator"
_REFERENCE = "switchIdentity networkCallReference"
_RECOVERY = "disconnectionDueToSystemRecovery forloppDuringOutputIndicator forloppReleaseDuringCall"
_UNFINISHED = "incompleteCallDataIndicator restartDuringOutputIndicator"
_INTELLIGENT = f"""
    callIdentificationNumber {_REFERENCE} iNServiceTrigger sSFChargingCase recordSequenceNumber=13
    disconnectionDueToSystemRecovery {_INCOMPLETE} {_PARTIAL} restartDuringOutputIndicator
    restartDuringCall exchangeIdentity gSMCallReferenceNumber=24 mSCAddress defaultCallHandling"""
_ISDN = "trafficActivityCode callIdentificationNumber recordSequenceNumber typeOfCallingSubscriber"
_ISDN_CALL = f"""
    {_ISDN} chargedCallingPartyNumber calledPartyNumber {_LASTED} {_TARIFF} exchangeIdentity
    outgoingRoute callPosition"""

LAYOUTS: list[Layout] = [
    _module(0, "transit", f"""
        {_CALLER} calledPartyNumber calledSubscriberIMSI {_CHARGE} {_TARIFF} numberOfMeterPulses {_ROUTES}
        miscellaneousInformation originatedCode iNMarkingOfMS {_ENDING} {_REDIRECTION}
        redirectingDropBackNumber redirectingDropBack {_RESTART} {_OUTPUT} {_PARTIAL} relatedCallNumber
        faultCode subscriptionType {_INCOMPLETE} {_REFERENCE} {_RECOVERY} translatedNumber
        gSMCallReferenceNumber=61 mSCAddress=67 outputType=102"""),
    _module(1, "mSOriginating", f"""
        {_MOBILE_CALLER} calledPartyNumber {_CHARGE} chargingCase {_TARIFF} {_ROUTES}
        miscellaneousInformation originatingLocationNumber timeForTCSeizureCalling
        firstCallingLocationInformation lastCallingLocationInformation {_SERVICE} {_ENDING} {_RESTART}
        numberOfMeterPulses {_C7} calledPartyMNPInfo carrierIdentificationCode dTMFUsed {_OUTPUT}
        iNMarkingOfMS {_PARTIAL} {_GROUP} {_REGION} sSCode channelAllocationPriorityLevel {_RADIO}
        {_INCOMPLETE} originatedCode {_REFERENCE} frequencyBandSupported {_RECOVERY} accountCode
        translatedNumber gSMCallReferenceNumber=85 mSCAddress gsmSCFAddress=94 outputType=102
        rNCidOfFirstRNC callingSubscriberIMEISV=142 globalCallReference"""),
    _module(2, "roamingCallForwarding", f"""
        {_CALLER} calledPartyNumber calledSubscriberIMSI mobileStationRoamingNumber {_CHARGE} {_TARIFF}
        {_ROUTES} miscellaneousInformation subscriptionType {_ENDING} {_REDIRECTION} {_RESTART}
        numberOfMeterPulses {_C7} {_OUTPUT} {_PARTIAL} relatedCallNumber cUGInterlockCode
        cUGOutgoingAccessIndicator presentationAndScreeningIndicator faultCode incompleteCallDataIndicator
        switchIdentity=48 networkCallReference {_RECOVERY} gSMCallReferenceNumber mSCAddress outputType=102"""),
    _module(3, "callForwarding", f"""
        {_CALLER} calledPartyNumber {_REDIRECTION} redirectingSPN redirectingIMSI mobileStationRoamingNumber
        {_CHARGE} {_TARIFF} {_ROUTES} miscellaneousInformation originatingLocationNumber {_ENDING} {_RESTART}
        numberOfMeterPulses {_C7} {_OUTPUT} iNMarkingOfMS {_PARTIAL} relatedCallNumber {_GROUP} {_REGION}
        presentationAndScreeningIndicator faultCode subscriptionType {_INCOMPLETE} originatedCode
        {_REFERENCE} {_RECOVERY} translatedNumber cAMELInitiatedCallForwarding gSMCallReferenceNumber=73
        mSCAddress outputType=102"""),
    _module(4, "mSTerminating", f"""
        {_CALLER} calledPartyNumber calledSubscriberIMSI calledSubscriberIMEI mobileStationRoamingNumber
        {_CHARGE} {_TARIFF} {_ROUTES} channelAllocationPriorityLevel terminatingLocationNumber
        timeForTCSeizureCalled firstCalledLocationInformation lastCalledLocationInformation {_SERVICE}
        {_ENDING} {_REDIRECTION} selectedCodec userToUserInformation {_RESTART} dTMFUsed {_OUTPUT} {_PARTIAL}
        relatedCallNumber acceptanceOfCallWaiting miscellaneousInformation cUGInterlockCode cUGIndex
        cUGIncomingAccessUsed {_REGION} sSCode presentationAndScreeningIndicator {_RADIO}
        incompleteCallDataIndicator mSCAddress {_REFERENCE} frequencyBandSupported {_RECOVERY} accountCode
        gSMCallReferenceNumber outputType=102 calledSubscriberIMEISV=116 globalCallReference"""),
    _module(5, "mSOriginatingSMSinMSC", f"""
        {_MOBILE_CALLER} {_BEGAN} chargedParty originForCharging {_SWITCH} incomingRoute
        firstCallingLocationInformation teleServiceCode serviceCentreAddress callingSubscriberIMEISV
        iCIOrdered=19 outputForSubscriber miscellaneousInformation {_REGION} channelAllocationPriorityLevel
        frequencyBandSupported {_UNFINISHED} switchIdentity=31 destinationAddress messageReference
        messageTypeIndicator rNCidOfFirstRNC cAMELCallingPartyNumber=37 cAMELDestinationAddress
        cAMELSMSCAddress defaultSMSHandling freeFormatData sMSResult sMSReferenceNumber mSCAddress outputType=102"""),
    _module(6, "mSOriginatingSMSinSMS-IWMSC", f"""
        {_HEAD} callingPartyNumber {_BEGAN} chargedParty {_SWITCH} teleServiceCode serviceCentreAddress
        miscellaneousInformation {_UNFINISHED} switchIdentity=15 outputType=102"""),
    _module(7, "mSTerminatingSMSinMSC", f"""
        {_HEAD} calledPartyNumber calledSubscriberIMSI calledSubscriberIMEI {_BEGAN} originForCharging
        chargedParty {_SWITCH} outgoingRoute firstCalledLocationInformation teleServiceCode
        serviceCentreAddress iCIOrdered=18 outputForSubscriber miscellaneousInformation {_REGION}
        channelAllocationPriorityLevel {_UNFINISHED} frequencyBandSupported numberOfShortMessages=28
        lastCalledLocationInformation switchIdentity=32 originatingAddress messageTypeIndicator
        rNCidOfFirstRNC defaultSMSHandling=37 freeFormatData sMSResult sMSReferenceNumber mSCAddress
        calledSubscriberIMEISV=43 outputType=102"""),
    _module(8, "mSTerminatingSMSinSMS-GMSC", f"""
        {_HEAD} calledPartyNumber calledSubscriberIMSI mobileStationRoamingNumber {_BEGAN} chargedParty
        {_SWITCH} teleServiceCode serviceCentreAddress mSCNumber miscellaneousInformation {_UNFINISHED}
        numberOfShortMessages=18 switchIdentity outputType=102"""),
    _module(9, "sSProcedure", f"""
        {_MOBILE_CALLER} {_BEGAN} originForCharging {_SWITCH} firstCallingLocationInformation
        callingSubscriberIMEISV iCIOrdered=15 outputForSubscriber sSCode sSRequest miscellaneousInformation
        {_REGION} relatedCallNumber uSSDApplicationIdentifier uSSDServiceCode uSSDProcedureCode
        switchIdentity=32 networkCallReference outputType=102"""),
    _module(13, "transitINOutgoingCall", f"""
        {_HEAD} outgoingRoute subscriptionType {_INCOMPLETE} {_PARTIAL} restartDuringOutputIndicator
        exchangeIdentity restartDuringCall networkCallReference {_OUTPUT} switchIdentity tariffClass=18
        outputType=102"""),
    _module(14, "iNIncomingCall", f"{_INTELLIGENT} outputType=102"),
    _module(15, "iNOutgoingCall", f"{_INTELLIGENT} outputType=102"),
    _module(17, "iSDNOriginating", f"{_ISDN_CALL} {_RESTART} {_PARTIAL} networkCallReference=25 chargedParty=35 outputType=102"),
    _module(18, "iSDNCallForwarding", f"""
        {_ISDN_CALL} originalCalledNumber redirectingNumber {_RESTART} {_PARTIAL} networkCallReference=27
        callingPartyNumber=33 chargedParty=36 outputType=102"""),
    _module(19, "iSDNSSProcedure", f"""
        {_ISDN} dateForStartOfCharge=5 timeForStartOfCharge tariffClass exchangeIdentity
        servedSubscriberNumber=12 chargedParty switchIdentity outputType=102"""),
    _module(21, "sCFChargingOutput", f"""
        callIdentificationNumber exchangeIdentity gSMCallReferenceNumber {_RESTART} {_PARTIAL} switchIdentity
        {_RECOVERY} recordSequenceNumber incompleteCallDataIndicator mSCAddress date outputType=102"""),
    _module(24, "locationServices", f"""
        {_HEAD} typeOfCallingSubscriber targetMSISDN targetIMSI targetIMEI {_BEGAN} {_SWITCH}
        switchIdentity=16 networkCallReference positioningDelivery=19 lCSClientIdentity lCSClientType
        locationEstimate mLCAddress=25 targetIMEISV=35 outputType=102"""),
]
SCHEMA = Schema(LAYOUTS, {}, {})
