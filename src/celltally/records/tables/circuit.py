"""The circuit-switched records (TS 32.250 6.1.3). They are read and written, never made by the CDF."""

from celltally.records import means
from celltally.records.record_type import RecordType
from celltally.records.schema import RECORD_SEQUENCE, REQUIRED, Field, ListOf
from celltally.records.tables import circuit_parts as parts
from celltally.records.tables.common import DIAGNOSTICS, MANAGEMENT_EXTENSIONS
from celltally.records.telecom_types import IMEI, IMSI, MSISDN, NUMBER, SMS_NUMBER, TIME_STAMP
from celltally.records.types import BOOLEAN, GRAPHIC, INTEGER, NULL, OCTETS, Text, Type, enumeration

# A name means the same in every record here, so each has its type and its traits once.
_TYPES: dict[str, Type] = {name: type for type, names in [
    (IMSI,                  "servedIMSI"),
    (IMEI,                  "servedIMEI"),
    (MSISDN,                "servedMSISDN"),
    (NUMBER,                "callingNumber calledNumber translatedNumber connectedNumber roamingNumber"),
    (NUMBER,                "recordingEntity serviceCentre mSCAddress gsm-SCFAddress gsm-SCFAddress-2"),
    (SMS_NUMBER,            "destinationNumber"),
    (TIME_STAMP,            "seizureTime answerTime releaseTime seizureTimestamp answerTimestamp releaseTimestamp"),
    (TIME_STAMP,            "originationTime deliveryTime eventTime ssActionTime interrogationTime updateTime"),
    (INTEGER,               "recordType recordtype callDuration dataVolume sequenceNumber serviceKey serviceKey-2 equipmentId"),
    (INTEGER,               "hSCSDChanRequested hSCSDChanAllocated numberOfDPEncountered numberOfForwarding"),
    (OCTETS,                "callReference networkCallReference msClassmark messageReference supplService rateIndication"),
    (OCTETS,                "speechVersionSupported speechVersionUsed freeFormatData freeFormatData-2"),
    (OCTETS,                "locationRoutNum jIPPara"),
    (Text(4),               "iMS-Charging-Identifier relatedICID"),
    (BOOLEAN,               "freeFormatDataAppend freeFormatDataAppend-2 redial serviceChangeInitiator mscServerIndication"),
    (NULL,                  "iCSI2ActiveFlag"),
    (GRAPHIC,               "privateUserID"),
    (DIAGNOSTICS,           "diagnostics smsResult ssActionResult interrogationResult updateResult"),
    (MANAGEMENT_EXTENSIONS, "recordExtensions"),

    (parts.ADDITIONAL_CHARGE,             "additionalChgInfo"),
    (parts.AIUR,                          "aiurRequested"),
    (parts.AOC_PARAMETERS,                "aocParameters"),
    (parts.BASIC_SERVICE,                 "basicService"),
    (parts.CALL_HANDLING,                 "defaultCallHandling defaultCallHandling-2"),
    (parts.CAMEL_FORWARDING,              "cAMELInitCFIndicator"),
    (parts.CAMEL_LEVEL,                   "levelOfCAMELService"),
    (parts.CAMEL_SMS,                     "cAMELSMSInformation"),
    (parts.CAUSE_FOR_TERM,                "causeForTerm"),
    (parts.CHANGE_OF_CHANNEL,             "changeOfRadioChan"),
    (parts.CHANGE_OF_CLASSMARK,           "changeOfClassmark"),
    (parts.CHANNEL_CODING,                "chanCodingUsed"),
    (parts.CHANNEL_REQUESTED,             "radioChanRequested"),
    (parts.FNUR,                          "fnur"),
    (parts.GUARANTEED_BIT_RATE,           "guaranteedBitRate"),
    (parts.ISDN_BASIC_SERVICE,            "isdnBasicService"),
    (parts.LOCATION,                      "location"),
    (parts.LOCATION_EXTENSION,            "locationExtension"),
    (parts.LOCATION_INFO,                 "oldLocation newLocation"),
    (parts.MAXIMUM_BIT_RATE,              "maximumBitRate"),
    (parts.NODE_ADDRESS,                  "relatedICIDGenerationNode"),
    (parts.NUMBER_SOURCE,                 "lrnSoInd jIPSoInd"),
    (parts.PARTIAL_RECORD_TYPE,           "partialRecordType"),
    (parts.QUERY_STATUS,                  "lrnQuryStatus jIPQuryStatus"),
    (parts.ROUTING_ADDRESS,               "destinationRoutingAddress"),
    (parts.ROUTING_NUMBER,                "routingNumber"),
    (parts.SERVICE_CHANGE_REASON,         "reasonForServiceChange"),
    (parts.SS_ACTION,                     "ssAction"),
    (parts.SS_PARAMETERS,                 "ssParameters"),
    (parts.SYSTEM_TYPE,                   "systemType"),
    (parts.TRAFFIC_CHANNEL,               "radioChanUsed"),
    (parts.TRANSPARENCY,                  "transparencyIndicator"),
    (parts.TRUNK_GROUP,                   "mscIncomingTKGP mscOutgoingTKGP"),
    (enumeration("conferenceBridge"),     "equipmentType"),
    (ListOf(GRAPHIC),                     "transit-IOI-Lists"),
    (ListOf(parts.AOC_CHANGE),            "changeOfAOCParms"),
    (ListOf(parts.BASIC_SERVICE),         "basicServices"),
    (ListOf(parts.CAMEL_LEG),             "cAMELCallLegInformation"),
    (ListOf(parts.CHANGE_OF_SERVICE),     "changeOfService"),
    (ListOf(parts.CHANNEL_CODING),        "chanCodingsAcceptable"),
    (ListOf(parts.HSCSD_CHANGE),          "changeOfHSCSDParms"),
    (ListOf(parts.LOCATION_CHANGE),       "changeOfLocation"),
    (ListOf(parts.OPERATOR_IDENTIFIERS),  "interOperatorIdentifiers"),
    (ListOf(parts.SUPPLEMENTARY_SERVICE), "supplServicesUsed"),
] for name in names.split()}

_TRAITS: dict[str, int] = {name: traits for traits, names in [
    (means.IMSI,          "servedIMSI"),
    (means.MSISDN,        "servedMSISDN"),
    (means.CALLING_PARTY, "callingNumber"),
    (means.OTHER_PARTY,   "calledNumber"),
    (means.OWN_ADDRESS,   "recordingEntity"),
    (means.SESSION_ID,    "callReference"),
    (RECORD_SEQUENCE,     "sequenceNumber"),
    (means.SEIZED,        "seizureTime seizureTimestamp"),
    (means.ANSWERED,      "answerTime answerTimestamp"),
    (means.CLOSED,        "releaseTime releaseTimestamp"),
    (means.EVENT_TIME,    "originationTime deliveryTime eventTime ssActionTime interrogationTime updateTime"),
    (means.SECONDS,       "callDuration"),
    (means.MESSAGE,       "serviceCentre"),
    (means.RESULT,        "smsResult"),
    (means.CAUSE,         "causeForTerm"),
] for name in names.split()}


def _record(name: str, number: int, tag: int, title: str, names: str, **own_types: Type) -> RecordType:
    """Tags count up from 0, or from the last `name=tag`. A `!` marks a required field."""
    fields = []
    for at, word in enumeration(names).names.items():
        field = word.rstrip("!")
        traits = _TRAITS.get(field, 0) | (REQUIRED if word != field else 0)
        fields.append(Field(at, field, own_types.get(field) or _TYPES[field], None, traits))
    return RecordType(name, number=number, tag=tag, title=title, fields=fields)


_TRUNKS = "mscIncomingTKGP mscOutgoingTKGP"
_TIMES = "seizureTime answerTime releaseTime callDuration!"
_ENDING = "causeForTerm! diagnostics callReference! sequenceNumber"
_PORTABILITY = "locationRoutNum lrnSoInd lrnQuryStatus jIPPara jIPSoInd jIPQuryStatus"
_MOBILE_CALL = f"""
    recordingEntity! {_TRUNKS} location changeOfLocation basicService transparencyIndicator
    changeOfService supplServicesUsed aocParameters changeOfAOCParms msClassmark changeOfClassmark
    {_TIMES} dataVolume radioChanRequested radioChanUsed changeOfRadioChan {_ENDING}
    additionalChgInfo recordExtensions"""
_CHANNELS = """
    hSCSDChanRequested hSCSDChanAllocated changeOfHSCSDParms fnur aiurRequested
    chanCodingsAcceptable chanCodingUsed speechVersionSupported speechVersionUsed"""
_CAMEL = """
    numberOfDPEncountered levelOfCAMELService freeFormatData cAMELCallLegInformation
    freeFormatDataAppend defaultCallHandling-2 gsm-SCFAddress-2 serviceKey-2 freeFormatData-2
    freeFormatDataAppend-2"""
_BEARER = f"systemType rateIndication {_PORTABILITY} partialRecordType guaranteedBitRate maximumBitRate"
_SERVICE_CHANGE = "reasonForServiceChange serviceChangeInitiator"
_GATEWAY = f"""
    recordType! callingNumber calledNumber! recordingEntity! {_TRUNKS} {_TIMES} dataVolume {_ENDING}
    recordExtensions {_PORTABILITY} {_SERVICE_CHANGE}"""

RECORD_TYPES: list[RecordType] = [
    _record("moCallRecord", 0, 0, "Mobile originated call", f"""
        recordType! servedIMSI servedIMEI servedMSISDN callingNumber calledNumber translatedNumber
        connectedNumber roamingNumber {_MOBILE_CALL} gsm-SCFAddress=36 serviceKey
        networkCallReference mSCAddress cAMELInitCFIndicator defaultCallHandling {_CHANNELS} {_CAMEL}
        {_BEARER} redial=72 {_SERVICE_CHANGE} iCSI2ActiveFlag iMS-Charging-Identifier privateUserID"""),
    _record("mtCallRecord", 1, 1, "Mobile terminated call", f"""
        recordType! servedIMSI! servedIMEI servedMSISDN callingNumber connectedNumber {_MOBILE_CALL}
        networkCallReference=33 mSCAddress {_CHANNELS} gsm-SCFAddress=44 serviceKey {_BEARER}
        {_SERVICE_CHANGE} iCSI2ActiveFlag=59 iMS-Charging-Identifier privateUserID""", servedMSISDN=NUMBER),
    _record("roamingRecord", 2, 2, "Roaming call", f"""
        recordType! servedIMSI! servedMSISDN callingNumber roamingNumber recordingEntity! {_TRUNKS}
        basicService transparencyIndicator changeOfService supplServicesUsed {_TIMES} dataVolume
        {_ENDING} recordExtensions=21 networkCallReference mSCAddress {_PORTABILITY} partialRecordType"""),
    _record("incGatewayRecord", 3, 3, "Incoming gateway call", _GATEWAY),
    _record("outGatewayRecord", 4, 4, "Outgoing gateway call", _GATEWAY),
    _record("transitRecord", 5, 5, "Transit call", f"""
        recordType! recordingEntity! {_TRUNKS} callingNumber calledNumber! isdnBasicService
        seizureTimestamp answerTimestamp releaseTimestamp callDuration! dataVolume {_ENDING}
        recordExtensions=16 {_PORTABILITY}"""),
    _record("moSMSRecord", 6, 6, "Mobile originated SMS", """
        recordType! servedIMSI! servedIMEI servedMSISDN msClassmark! serviceCentre! recordingEntity!
        location messageReference! originationTime! smsResult recordExtensions destinationNumber
        cAMELSMSInformation systemType locationExtension"""),
    _record("mtSMSRecord", 7, 7, "Mobile terminated SMS", """
        recordType! serviceCentre! servedIMSI! servedIMEI servedMSISDN msClassmark! recordingEntity!
        location deliveryTime! smsResult recordExtensions systemType cAMELSMSInformation
        locationExtension"""),
    _record("moSMSIWRecord", 8, 8, "SMS interworking", """
        recordType! serviceCentre! servedIMSI! recordingEntity! eventTime! smsResult recordExtensions"""),
    _record("mtSMSGWRecord", 9, 9, "SMS gateway", """
        recordType! serviceCentre! servedIMSI! servedMSISDN recordingEntity! eventTime! smsResult
        recordExtensions"""),
    _record("ssActionRecord", 10, 10, "Supplementary service action", """
        recordType! servedIMSI! servedIMEI servedMSISDN msClassmark! recordingEntity! location
        basicServices supplService ssAction ssActionTime! ssParameters ssActionResult callReference!
        recordExtensions systemType"""),
    _record("hlrIntRecord", 11, 11, "HLR interrogation", """
        recordType! servedIMSI! servedMSISDN! recordingEntity! basicService routingNumber!
        interrogationTime! numberOfForwarding interrogationResult recordExtensions"""),
    _record("locUpdateHLRRecord", 12, 12, "Location update (HLR)", """
        recordType! servedIMSI! recordingEntity! oldLocation newLocation! updateTime! updateResult
        recordExtensions""", oldLocation=parts.VISITED_LOCATION, newLocation=parts.VISITED_LOCATION),
    _record("locUpdateVLRRecord", 13, 13, "Location update (VLR)", """
        recordType! servedIMSI! servedMSISDN recordingEntity! oldLocation newLocation! msClassmark!
        updateTime! updateResult recordExtensions locationExtension"""),
    _record("commonEquipRecord", 14, 14, "Common equipment", """
        recordType! equipmentType! equipmentId! servedIMSI! servedMSISDN recordingEntity! basicService
        changeOfService supplServicesUsed seizureTime! releaseTime callDuration! callReference!
        sequenceNumber recordExtensions systemType rateIndication fnur"""),
    # The standard spells this record's first field with a small t.
    _record("termCAMELRecord", 17, 16, "Terminating CAMEL call", f"""
        recordtype! servedIMSI! servedMSISDN recordingEntity! interrogationTime!
        destinationRoutingAddress! gsm-SCFAddress! serviceKey! networkCallReference mSCAddress
        defaultCallHandling recordExtensions calledNumber! callingNumber {_TRUNKS} {_TIMES} dataVolume
        {_ENDING} {_CAMEL} mscServerIndication=35 {_PORTABILITY} partialRecordType"""),
    _record("mSCsRVCCRecord", 87, 20, "SRVCC call", """
        recordType! servedIMSI servedIMEI servedMSISDN calledNumber!=5 recordingEntity!=9
        mscOutgoingTKGP=11 location! changeOfLocation basicService! supplServicesUsed=17 msClassmark=20
        seizureTime=22 answerTime releaseTime callDuration! causeForTerm!=30 diagnostics callReference!
        sequenceNumber recordExtensions=35 partialRecordType=69 iMS-Charging-Identifier=75
        iCSI2ActiveFlag relatedICID relatedICIDGenerationNode"""),
    _record("mMTRFRecord", 88, 21, "Roaming forwarding", f"""
        recordType! servedIMSI! servedIMEI servedMSISDN callingNumber roamingNumber recordingEntity!
        {_TRUNKS} basicService {_TIMES} {_ENDING} recordExtensions partialRecordType""", servedMSISDN=NUMBER),
    _record("iCSRegisterRecord", 99, 22, "ICS registration", """
        recordType! servedIMSI! servedMSISDN! privateUserID recordingEntity! newLocation!
        locationExtension updateTime iMS-Charging-Identifier interOperatorIdentifiers
        transit-IOI-Lists updateResult recordExtensions"""),
]
