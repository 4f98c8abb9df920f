"""The containers and smaller structures of packet records (TS 32.298 5.1.2.2)."""

from celltally.records import conversions, means
from celltally.records.binding import REQUEST_TIME
from celltally.records.conversions import ConditionBits, Lookup
from celltally.records.schema import (
    CLOCK,
    DOWNLINK,
    REQUIRED,
    UPLINK,
    VITAL,
    Bind,
    Field,
    ListOf,
    Structure,
)
from celltally.records.tables import common
from celltally.records.tables.common import DIAGNOSTICS, INVOLVED_PARTY, USER_CSG_INFORMATION
from celltally.records.tables.ims_parts import SERVICE_SPECIFIC_INFO, party
from celltally.records.telecom_types import IP_ADDRESS, PLMN_ID, TIME_STAMP
from celltally.records.types import (
    BOOLEAN,
    IA5,
    INTEGER,
    OCTETS,
    UNSIGNED32,
    Bits,
    Integer,
    enumeration,
)
from celltally.wire import avps

INPUT_OCTETS = Bind(avps.ACCOUNTING_INPUT_OCTETS)
OUTPUT_OCTETS = Bind(avps.ACCOUNTING_OUTPUT_OCTETS)
LOCATION_NOTE = "its type octet turned into GTPv2 flags"
_LOCATION = Bind(avps.USER_LOCATION_INFO, convert=conversions.user_location, note=LOCATION_NOTE)

RAT_TYPE = Integer(avp_size=1)
PRA_STATUS = enumeration("insideArea outsideArea inactive unknown")
PS_DATA_OFF_STATUS = enumeration("active inactive")

EPC_QOS = Structure("EPCQoSInformation", [
    Field(1,  "qCI",                      INTEGER, Bind(avps.QOS_CLASS_IDENTIFIER), REQUIRED),
    Field(2,  "maxRequestedBandwithUL",   INTEGER, Bind(avps.MAX_REQUESTED_BANDWIDTH_UL)),
    Field(3,  "maxRequestedBandwithDL",   INTEGER, Bind(avps.MAX_REQUESTED_BANDWIDTH_DL)),
    Field(4,  "guaranteedBitrateUL",      INTEGER, Bind(avps.GUARANTEED_BITRATE_UL)),
    Field(5,  "guaranteedBitrateDL",      INTEGER, Bind(avps.GUARANTEED_BITRATE_DL)),
    Field(6,  "aRP",                      INTEGER, Bind(avps.ALLOCATION_RETENTION_PRIORITY, convert=conversions.allocation_retention_priority, note="capability x 64 + priority x 4 + vulnerability")),
    Field(7,  "aPNAggregateMaxBitrateUL", INTEGER, Bind(avps.APN_AGGREGATE_MAX_BITRATE_UL)),
    Field(8,  "aPNAggregateMaxBitrateDL", INTEGER, Bind(avps.APN_AGGREGATE_MAX_BITRATE_DL)),
    Field(9,  "extendedMaxRequestedBWUL", INTEGER, Bind(avps.EXTENDED_MAX_REQUESTED_BW_UL)),
    Field(10, "extendedMaxRequestedBWDL", INTEGER, Bind(avps.EXTENDED_MAX_REQUESTED_BW_DL)),
    Field(11, "extendedGBRUL",            INTEGER, Bind(avps.EXTENDED_GBR_UL)),
    Field(12, "extendedGBRDL",            INTEGER, Bind(avps.EXTENDED_GBR_DL)),
    Field(13, "extendedAPNAMBRUL",        INTEGER, Bind(avps.EXTENDED_APN_AMBR_UL)),
    Field(14, "extendedAPNAMBRDL",        INTEGER, Bind(avps.EXTENDED_APN_AMBR_DL)),
])

_PRA_NODE = Bits("oCS pCRF")
_PRA_NODES = Lookup({1: _PRA_NODE.pack([0]), 2: _PRA_NODE.pack([1]), 3: _PRA_NODE.pack([0, 1])})
PRESENCE_REPORTING_AREA_INFO = Structure("PresenceReportingAreaInfo", [
    Field(0, "presenceReportingAreaIdentifier",   OCTETS, Bind(avps.PRESENCE_REPORTING_AREA_IDENTIFIER), REQUIRED),
    Field(1, "presenceReportingAreaStatus",       PRA_STATUS, Bind(avps.PRESENCE_REPORTING_AREA_STATUS)),
    Field(2, "presenceReportingAreaElementsList", OCTETS, Bind(avps.PRESENCE_REPORTING_AREA_ELEMENTS_LIST)),
    Field(3, "presenceReportingAreaNode",         _PRA_NODE, Bind(avps.PRESENCE_REPORTING_AREA_NODE, convert=_PRA_NODES.convert)),
])

ENHANCED_DIAGNOSTICS = Structure("EnhancedDiagnostics", [
    Field(0, "rANNASCause", ListOf(OCTETS), Bind(avps.RAN_NAS_RELEASE_CAUSE), REQUIRED),
])

SERVING_PLMN_RATE_CONTROL = Structure("ServingPLMNRateControl", [
    Field(0, "sPLMNDLRateControlValue", INTEGER, Bind(avps.DOWNLINK_RATE_LIMIT), REQUIRED),
    Field(1, "sPLMNULRateControlValue", INTEGER, Bind(avps.UPLINK_RATE_LIMIT), REQUIRED),
])

_RATE_CONTROL_PARAMETERS = Structure("APNRateControlParameters", [
    Field(0, "additionalExceptionReports", enumeration("notAllowed allowed"), Bind(avps.ADDITIONAL_EXCEPTION_REPORTS)),
    Field(1, "rateControlTimeUnit",        enumeration("unrestricted minute hour day week"), Bind(avps.RATE_CONTROL_TIME_UNIT)),
    Field(2, "rateControlMaxRate",         INTEGER, Bind(avps.RATE_CONTROL_MAX_RATE)),
    Field(3, "rateControlMaxMessageSize",  INTEGER, Bind(avps.RATE_CONTROL_MAX_MESSAGE_SIZE)),
])
APN_RATE_CONTROL = Structure("APNRateControl", [
    Field(0, "aPNRateControlUplink",   _RATE_CONTROL_PARAMETERS, Bind(avps.APN_RATE_CONTROL_UPLINK)),
    Field(1, "aPNRateControlDownlink", _RATE_CONTROL_PARAMETERS, Bind(avps.APN_RATE_CONTROL_DOWNLINK)),
])

MO_EXCEPTION_DATA_COUNTER = Structure("MOExceptionDataCounter", [
    Field(0, "counterValue",     INTEGER,    Bind(avps.COUNTER_VALUE), REQUIRED),
    Field(1, "counterTimestamp", TIME_STAMP, Bind(avps.RRC_COUNTER_TIMESTAMP), REQUIRED),
])

_WLAN_OPERATOR_ID = Structure("WLANOperatorId", [
    Field(0, "wLANOperatorName", OCTETS,  Bind(avps.WLAN_OPERATOR_NAME), REQUIRED),
    Field(1, "wLANPLMNId",       PLMN_ID, Bind(avps.WLAN_PLMN_ID), REQUIRED),
])
UWAN_LOCATION = Structure("UWANUserLocationInfo", [
    Field(0, "uELocalIPAddress",        IP_ADDRESS, Bind(avps.UE_LOCAL_IP_ADDRESS), REQUIRED),
    Field(1, "uDPSourcePort",           OCTETS, Bind(avps.UDP_SOURCE_PORT, convert=conversions.port)),
    Field(2, "sSID",                    OCTETS, Bind(avps.SSID)),
    Field(3, "bSSID",                   OCTETS, Bind(avps.BSSID)),
    Field(4, "tCPSourcePort",           OCTETS, Bind(avps.TCP_SOURCE_PORT, convert=conversions.port)),
    Field(5, "civicAddressInformation", OCTETS, Bind(avps.CIVIC_ADDRESS_INFORMATION)),
    Field(6, "wLANOperatorId",          _WLAN_OPERATOR_ID, Bind(avps.WLAN_OPERATOR_ID)),
    Field(7, "logicalAccessID",         OCTETS, Bind(avps.LOGICAL_ACCESS_ID)),
])
TWAN_LOCATION = Structure("TWANUserLocationInfo", [
    Field(0, "sSID",                    OCTETS, Bind(avps.SSID), REQUIRED),
    Field(1, "bSSID",                   OCTETS, Bind(avps.BSSID)),
    Field(2, "civicAddressInformation", OCTETS, Bind(avps.CIVIC_ADDRESS_INFORMATION)),
    Field(3, "wLANOperatorId",          _WLAN_OPERATOR_ID, Bind(avps.WLAN_OPERATOR_ID)),
    Field(4, "logicalAccessID",         OCTETS, Bind(avps.LOGICAL_ACCESS_ID)),
])

PS_FURNISH_CHARGING_INFORMATION = Structure("PSFurnishChargingInformation", [
    Field(1, "pSFreeFormatData",     OCTETS, Bind(avps.PS_FREE_FORMAT_DATA), REQUIRED),
    Field(2, "pSFFDAppendIndicator", BOOLEAN, Bind(avps.PS_APPEND_FREE_FORMAT_DATA, convert=Lookup({0: b"\xff"}).convert, note="0, to append, is true")),
])

CHANGE_OF_CHAR_CONDITION = Structure("ChangeOfCharCondition", [
    Field(1,  "qosRequested",                           OCTETS),
    Field(2,  "qosNegotiated",                          OCTETS),
    Field(3,  "dataVolumeGPRSUplink",                   INTEGER,    INPUT_OCTETS, UPLINK),
    Field(4,  "dataVolumeGPRSDownlink",                 INTEGER,    OUTPUT_OCTETS, DOWNLINK),
    common.CHANGE_CONDITION_FIELD,
    common.CHANGE_TIME,
    Field(8,  "userLocationInformation",                OCTETS,     _LOCATION),
    Field(9,  "ePCQoSInformation",                      EPC_QOS,    Bind(avps.QOS_INFORMATION)),
    Field(10, "chargingID",                             UNSIGNED32, Bind(avps.CHARGING_ID), means.CHARGING_ID),
    Field(11, "presenceReportingAreaStatus",            PRA_STATUS, Bind(avps.PRESENCE_REPORTING_AREA_STATUS)),
    Field(12, "userCSGInformation",                     USER_CSG_INFORMATION, Bind(avps.USER_CSG_INFORMATION)),
    Field(13, "diagnostics",                            DIAGNOSTICS, Bind(avps.DIAGNOSTICS, convert=conversions.diagnostics, note="its number, as gsm0408Cause")),
    Field(14, "enhancedDiagnostics",                    ENHANCED_DIAGNOSTICS, Bind(avps.ENHANCED_DIAGNOSTICS)),
    Field(15, "rATType",                                RAT_TYPE,   Bind(avps.RAT_TYPE), means.RAT),
    Field(16, "accessAvailabilityChangeReason",         INTEGER, Bind(avps.ACCESS_AVAILABILITY_CHANGE_REASON)),
    Field(17, "uWANUserLocationInformation",            UWAN_LOCATION, Bind(avps.UWAN_USER_LOCATION_INFO)),
    Field(18, "relatedChangeOfCharCondition",           Structure("RelatedChangeOfCharCondition", [
        Field(5,  "changeCondition",             common.CHANGE_CONDITION, common.CHANGE_CONDITION_FIELD.bind, REQUIRED),
        Field(6,  "changeTime",                  TIME_STAMP,              REQUEST_TIME, REQUIRED),
        Field(8,  "userLocationInformation",     OCTETS, _LOCATION),
        Field(11, "presenceReportingAreaStatus", PRA_STATUS, Bind(avps.PRESENCE_REPORTING_AREA_STATUS)),
        Field(12, "userCSGInformation",          USER_CSG_INFORMATION, Bind(avps.USER_CSG_INFORMATION)),
        Field(15, "rATType",                     INTEGER,           Bind(avps.RAT_TYPE), means.RAT),
        Field(17, "uWANUserLocationInformation", UWAN_LOCATION, Bind(avps.UWAN_USER_LOCATION_INFO)),
    ]), Bind(avps.RELATED_CHANGE_CONDITION_INFORMATION)),
    Field(19, "cPCIoTEPSOptimisationIndicator",         BOOLEAN, Bind(avps.CP_CIOT_EPS_OPTIMISATION_INDICATOR)),
    Field(20, "servingPLMNRateControl",                 SERVING_PLMN_RATE_CONTROL, Bind(avps.SERVING_PLMN_RATE_CONTROL)),
    Field(21, "threeGPPPSDataOffStatus",                PS_DATA_OFF_STATUS, Bind(avps.PS_DATA_OFF_STATUS)),
    Field(22, "listOfPresenceReportingAreaInformation", ListOf(PRESENCE_REPORTING_AREA_INFO), Bind(avps.PRESENCE_REPORTING_AREA_INFORMATION)),
    Field(23, "aPNRateControl",                         APN_RATE_CONTROL, Bind(avps.APN_RATE_CONTROL)),
])

SERVICE_CONDITION_CHANGE = Bits("""
    qoSChange sGSNChange sGSNPLMNIDChange tariffTimeSwitch pDPContextRelease rATChange
    serviceIdledOut reserved configurationChange serviceStop dCCATimeThresholdReached
    dCCAVolumeThresholdReached dCCAServiceSpecificUnitThresholdReached dCCATimeExhausted
    dCCAVolumeExhausted dCCAValidityTimeout reserved1 dCCAReauthorisationRequest
    dCCAContinueOngoingSession dCCARetryAndTerminateOngoingSession dCCATerminateOngoingSession
    cGI-SAIChange rAIChange dCCAServiceSpecificUnitExhausted recordClosure timeLimit volumeLimit
    serviceSpecificUnitLimit envelopeClosure eCGIChange tAIChange userLocationChange
    userCSGInformationChange presenceInPRAChange accessChangeOfSDF indirectServiceConditionChange
    servingPLMNRateControlChange aPNRateControlChange""")
_CONDITION_BITS = ConditionBits(SERVICE_CONDITION_CHANGE, otherwise=24, bits={
    0: 4, 1: 4, 2: 0, 5: 1, 6: 2, 7: 31, 8: 5, 10: 3, 11: 6, 12: 27, 14: 21, 15: 22, 16: 29,
    17: 30, 18: 26, 19: 25, 21: 9, 22: 32, 23: 1, 24: 33, 33: 34, 34: 35, 37: 36, 38: 37,
    46: 4, 47: 4,
})

CHANGE_OF_SERVICE_CONDITION = Structure("ChangeOfServiceCondition", [
    Field(1,  "ratingGroup",                            INTEGER,    Bind(avps.RATING_GROUP), REQUIRED | VITAL | means.RATING_GROUP),
    Field(2,  "chargingRuleBaseName",                   IA5,        Bind(avps.CHARGING_RULE_BASE_NAME)),
    Field(3,  "resultCode",                             INTEGER),
    Field(4,  "localSequenceNumber",                    UNSIGNED32, Bind(avps.LOCAL_SEQUENCE_NUMBER)),
    Field(5,  "timeOfFirstUsage",                       TIME_STAMP, Bind(avps.TIME_FIRST_USAGE), means.USAGE_START),
    Field(6,  "timeOfLastUsage",                        TIME_STAMP, Bind(avps.TIME_LAST_USAGE), means.USAGE_END),
    Field(7,  "timeUsage",                              INTEGER,    Bind(avps.TIME_USAGE), means.USED_SECONDS),
    Field(8,  "serviceConditionChange",                 SERVICE_CONDITION_CHANGE, Bind(avps.CHANGE_CONDITION, combine=_CONDITION_BITS.combine, note="one bit for each; else recordClosure"), REQUIRED),
    Field(9,  "qoSInformationNeg",                      EPC_QOS,    Bind(avps.QOS_INFORMATION)),
    Field(10, "servingNodeAddress",                     IP_ADDRESS, Bind(avps.SGSN_ADDRESS, convert=IP_ADDRESS.from_avp, combine=conversions.DualStack(avps.SGSN_ADDRESS).usual)),
    Field(12, "datavolumeFBCUplink",                    INTEGER,    INPUT_OCTETS, UPLINK),
    Field(13, "datavolumeFBCDownlink",                  INTEGER,    OUTPUT_OCTETS, DOWNLINK),
    Field(14, "timeOfReport",                           TIME_STAMP, Bind(avps.CHANGE_TIME), REQUIRED | CLOCK | means.CLOSED),
    Field(16, "failureHandlingContinue",                BOOLEAN),
    Field(17, "serviceIdentifier",                      UNSIGNED32, Bind(avps.SERVICE_IDENTIFIER), means.SERVICE_ID),
    Field(18, "pSFurnishChargingInformation",           PS_FURNISH_CHARGING_INFORMATION, Bind(avps.PS_FURNISH_CHARGING_INFORMATION)),
    Field(19, "aFRecordInformation",                    ListOf(Structure("AFRecordInformation", [
        Field(1, "aFChargingIdentifier", OCTETS, Bind(avps.AF_CHARGING_IDENTIFIER), REQUIRED),
        Field(2, "flows",                Structure("Flows", [
            Field(1, "mediaComponentNumber", INTEGER, Bind(avps.MEDIA_COMPONENT_NUMBER), REQUIRED),
            Field(2, "flowNumber",           ListOf(INTEGER), Bind(avps.FLOW_NUMBER)),
        ]), Bind(avps.FLOWS)),
    ])), Bind(avps.AF_CORRELATION_INFORMATION)),
    Field(20, "userLocationInformation",                OCTETS,     _LOCATION),
    Field(21, "eventBasedChargingInformation",          Structure("EventBasedChargingInformation", [
        Field(1, "numberOfEvents",  INTEGER, None, REQUIRED | means.UNITS),
        Field(2, "eventTimeStamps", ListOf(TIME_STAMP)),
    ]), None, means.GROUP),
    Field(22, "timeQuotaMechanism",                     Structure("TimeQuotaMechanism", [
        Field(1, "timeQuotaType",    enumeration("dISCRETETIMEPERIOD cONTINUOUSTIMEPERIOD"), None, REQUIRED),
        Field(2, "baseTimeInterval", INTEGER, None, REQUIRED),
    ])),
    Field(23, "serviceSpecificInfo",                    ListOf(SERVICE_SPECIFIC_INFO), Bind(avps.SERVICE_SPECIFIC_INFO)),
    Field(24, "threeGPP2UserLocationInformation",       OCTETS, Bind(avps.BSID)),
    Field(25, "sponsorIdentity",                        OCTETS, Bind(avps.SPONSOR_IDENTITY)),
    Field(26, "applicationServiceProviderIdentity",     OCTETS, Bind(avps.APPLICATION_SERVICE_PROVIDER_IDENTITY)),
    Field(27, "aDCRuleBaseName",                        IA5, Bind(avps.ADC_RULE_BASE_NAME)),
    Field(28, "presenceReportingAreaStatus",            PRA_STATUS, Bind(avps.PRESENCE_REPORTING_AREA_STATUS)),
    Field(29, "userCSGInformation",                     USER_CSG_INFORMATION, Bind(avps.USER_CSG_INFORMATION)),
    Field(30, "rATType",                                RAT_TYPE,   Bind(avps.RAT_TYPE), means.RAT),
    Field(32, "uWANUserLocationInformation",            UWAN_LOCATION, Bind(avps.UWAN_USER_LOCATION_INFO)),
    Field(33, "relatedChangeOfServiceCondition",        Structure("RelatedChangeOfServiceCondition", [
        Field(20, "userLocationInformation",          OCTETS, _LOCATION),
        Field(24, "threeGPP2UserLocationInformation", OCTETS, Bind(avps.BSID)),
        Field(28, "presenceReportingAreaStatus",      PRA_STATUS, Bind(avps.PRESENCE_REPORTING_AREA_STATUS)),
        Field(29, "userCSGInformation",               USER_CSG_INFORMATION, Bind(avps.USER_CSG_INFORMATION)),
        Field(30, "rATType",                          INTEGER,      Bind(avps.RAT_TYPE), means.RAT),
        Field(32, "uWANUserLocationInformation",      UWAN_LOCATION, Bind(avps.UWAN_USER_LOCATION_INFO)),
        Field(33, "relatedServiceConditionChange",    SERVICE_CONDITION_CHANGE, Bind(avps.CHANGE_CONDITION, combine=_CONDITION_BITS.combine)),
    ]), Bind(avps.RELATED_CHANGE_CONDITION_INFORMATION)),
    Field(35, "servingPLMNRateControl",                 SERVING_PLMN_RATE_CONTROL, Bind(avps.SERVING_PLMN_RATE_CONTROL)),
    Field(36, "aPNRateControl",                         APN_RATE_CONTROL, Bind(avps.APN_RATE_CONTROL)),
    Field(37, "threeGPPPSDataOffStatus",                PS_DATA_OFF_STATUS, Bind(avps.PS_DATA_OFF_STATUS)),
    Field(38, "trafficSteeringPolicyIDDownlink",        OCTETS, Bind(avps.TRAFFIC_STEERING_POLICY_IDENTIFIER_DL)),
    Field(39, "trafficSteeringPolicyIDUplink",          OCTETS, Bind(avps.TRAFFIC_STEERING_POLICY_IDENTIFIER_UL)),
    Field(40, "tWANUserLocationInformation",            TWAN_LOCATION, Bind(avps.TWAN_USER_LOCATION_INFO)),
    Field(41, "listOfPresenceReportingAreaInformation", ListOf(PRESENCE_REPORTING_AREA_INFO), Bind(avps.PRESENCE_REPORTING_AREA_INFORMATION)),
    Field(42, "voLTEInformation",                       Structure("VoLTEInformation", [
        Field(0, "callerInformation", ListOf(INVOLVED_PARTY), Bind(avps.CALLING_PARTY_ADDRESS, convert=party)),
        Field(1, "calleeInformation", Structure("CalleePartyInformation", [
            Field(0, "called-Party-Address",             INVOLVED_PARTY, Bind(avps.CALLED_PARTY_ADDRESS, convert=party)),
            Field(1, "requested-Party-Address",          INVOLVED_PARTY, Bind(avps.REQUESTED_PARTY_ADDRESS, convert=party)),
            Field(2, "list-Of-Called-Asserted-Identity", ListOf(INVOLVED_PARTY), Bind(avps.CALLED_ASSERTED_IDENTITY, convert=party)),
        ]), Bind(avps.CALLEE_INFORMATION)),
    ]), Bind(avps.VOLTE_INFORMATION)),
])

# These octets are part of the containers' volumes, never an addition to them.
RAN_SECONDARY_RAT_USAGE_REPORT = Structure("RANSecondaryRATUsageReport", [
    Field(1, "dataVolumeUplink",   INTEGER,    INPUT_OCTETS, REQUIRED | UPLINK),
    Field(2, "dataVolumeDownlink", INTEGER,    OUTPUT_OCTETS, REQUIRED | DOWNLINK),
    Field(3, "rANStartTime",       TIME_STAMP, Bind(avps.RAN_START_TIMESTAMP), REQUIRED | CLOCK | means.USAGE_START),
    Field(4, "rANEndTime",         TIME_STAMP, Bind(avps.RAN_END_TIMESTAMP), REQUIRED | CLOCK | means.USAGE_END | means.CLOSED),
    Field(5, "secondaryRATType",   INTEGER,    Bind(avps.SECONDARY_RAT_TYPE, note="0 NR, 1 unlicensed"), means.SECONDARY_TYPE),
    Field(6, "chargingID",         UNSIGNED32, Bind(avps.CHARGING_ID), means.CHARGING_ID),
])
