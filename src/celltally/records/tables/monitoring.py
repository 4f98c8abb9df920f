"""ME-CO-CDR and ME-RE-CDR (TS 32.278 6.1.3). Categories and applicability are its tables'."""

from collections.abc import Callable

from celltally.records import conversions, means
from celltally.records.conversions import renumber
from celltally.records.record_type import RecordType
from celltally.records.schema import (
    CLOCK,
    LOCAL_SEQUENCE,
    MANDATORY,
    PROVISIONABLE,
    RECORD_TIME,
    RECORDING_NODE,
    VITAL,
    Bind,
    Field,
    ListOf,
    Structure,
)
from celltally.records.tables import common
from celltally.records.tables.extension import SERVICE_RESULT
from celltally.records.telecom_types import IMSI, TIME_STAMP
from celltally.records.types import INTEGER, OCTETS, UNSIGNED32, UTF8, Text, enumeration
from celltally.wire import avps
from celltally.wire.diameter import Avp

LOSS_OF_CONNECTIVITY, REACHABILITY, LOCATION, FAILURE, AFTER_DDN_FAILURE, UES_IN_AREA = 0, 1, 2, 5, 6, 7
SIX_TYPES = (LOSS_OF_CONNECTIVITY, REACHABILITY, LOCATION, FAILURE, AFTER_DDN_FAILURE, UES_IN_AREA)
_OF_ONE_USER = (LOSS_OF_CONNECTIVITY, REACHABILITY, LOCATION, FAILURE, AFTER_DDN_FAILURE)
_COUNTED = (LOSS_OF_CONNECTIVITY, REACHABILITY, LOCATION, FAILURE, UES_IN_AREA)

ME = (*common.SERVICE, avps.MONITORING_EVENT_INFORMATION)


def _me(avp: Avp, convert: Callable[[bytes], bytes | None] | None = None, note: str = "") -> Bind:
    return Bind(*ME, avp, convert=convert, note=note)


def _location_setting(avp: Avp, convert: Callable[[bytes], bytes | None] | None = None) -> Bind:
    """Rf has it in the event's group; T6a and S6a, which a sender may copy, one group deeper."""
    deeper = Bind(*ME, avps.LOCATION_INFORMATION_CONFIGURATION, avp, convert=convert)
    return Bind(*ME, avp, convert=convert, otherwise=deeper)


MONITORING_TYPE = enumeration("""
    lossOfConnectivity ueReachability locationReporting changeOfIMSIIMEISVAssociation roamingStatus
    communicationFailure availabilityAfterDDNFailure numberOfUEPerLocation""")
# The AVP's 8 and 9 are 1 and 6 with idle status. The extension keeps any number above 7.
_MONITORING_TYPES = renumber({n: n for n in range(8)} | {8: REACHABILITY, 9: AFTER_DDN_FAILURE}).convert
_REACHABILITY_TYPE = enumeration("reachabilityforSMS reachabilityforData")
_RETRIEVED = enumeration("activeLocationRetrieval")
_DIAMETER_IDENTITY = Text(4)

EPS_LOCATION_INFO = Structure("EPSLocationInfo", [
    Field(0, "mMELocationInformation", Structure("MMELocationInformation", [
        Field(0, "eUTRANCellGlobalIdentity", OCTETS,     Bind(avps.E_UTRAN_CELL_GLOBAL_IDENTITY)),
        Field(1, "trackingAreaIdentity",     OCTETS,     Bind(avps.TRACKING_AREA_IDENTITY)),
        Field(2, "geographicalInformation",  OCTETS,     Bind(avps.GEOGRAPHICAL_INFORMATION)),
        Field(3, "geodeticInformation",      OCTETS,     Bind(avps.GEODETIC_INFORMATION)),
        Field(4, "currentLocationRetrieved", _RETRIEVED, Bind(avps.CURRENT_LOCATION_RETRIEVED)),
        Field(5, "ageOfLocationInformation", INTEGER,    Bind(avps.AGE_OF_LOCATION_INFORMATION)),
        Field(6, "userCSGInformation",       common.USER_CSG_INFORMATION, Bind(avps.USER_CSG_INFORMATION)),
        Field(7, "eNodeBID",                 OCTETS,     Bind(avps.ENODEB_ID)),
    ]), Bind(avps.MME_LOCATION_INFORMATION)),
    Field(1, "sGSNLocationInformation", Structure("SGSNLocationInformation", [
        Field(0, "cellGlobalIdentity",       OCTETS,     Bind(avps.CELL_GLOBAL_IDENTITY)),
        Field(1, "locationAreaIdentity",     OCTETS,     Bind(avps.LOCATION_AREA_IDENTITY)),
        Field(2, "serviceAreaIdentity",      OCTETS,     Bind(avps.SERVICE_AREA_IDENTITY)),
        Field(3, "routingAreaIdentity",      OCTETS,     Bind(avps.ROUTING_AREA_IDENTITY)),
        Field(4, "geographicalInformation",  OCTETS,     Bind(avps.GEOGRAPHICAL_INFORMATION)),
        Field(5, "geodeticInformation",      OCTETS,     Bind(avps.GEODETIC_INFORMATION)),
        Field(6, "currentLocationRetrieved", _RETRIEVED, Bind(avps.CURRENT_LOCATION_RETRIEVED)),
        Field(7, "ageOfLocationInformation", INTEGER,    Bind(avps.AGE_OF_LOCATION_INFORMATION)),
        Field(8, "userCSGInformation",       common.USER_CSG_INFORMATION, Bind(avps.USER_CSG_INFORMATION)),
    ]), Bind(avps.SGSN_LOCATION_INFORMATION)),
])

REACHABILITY_CONFIGURATION = Structure("ReachabilityConfiguration", [
    Field(0, "reachabilityType",    _REACHABILITY_TYPE, Bind(avps.REACHABILITY_TYPE, convert=renumber({1: 0, 2: 1, 3: 1}).convert, default=b"\0", note="a bit mask; absent is SMS; both is data, with the extension")),
    Field(1, "maximumLatency",      INTEGER,            Bind(avps.MAXIMUM_LATENCY)),
    Field(2, "maximumResponseTime", INTEGER,            Bind(avps.MAXIMUM_RESPONSE_TIME)),
])

CONFIG_STATUS = Structure("MonitoringEventConfigStatus", [
    Field(0, "serviceResult",   SERVICE_RESULT,     Bind(avps.SERVICE_REPORT, member=avps.SERVICE_RESULT), means.GROUP),
    Field(1, "sCEFReferenceID", UNSIGNED32,         Bind(avps.SCEF_REFERENCE_ID)),
    Field(2, "sCEFID",          _DIAMETER_IDENTITY, Bind(avps.SCEF_ID)),
])

COMMUNICATION_FAILURE_INFO = Structure("CommunicationFailureInfo", [
    Field(0, "causeType",  enumeration("radioNetworkLayer transportLayer nAS protocol miscellaneous"), Bind(avps.CAUSE_TYPE)),
    Field(1, "s1APCause",  INTEGER, Bind(avps.S1AP_CAUSE)),
    Field(2, "rANAPCause", INTEGER, Bind(avps.RANAP_CAUSE)),
    Field(3, "bSSGPCause", INTEGER, Bind(avps.BSSGP_CAUSE)),
    Field(4, "gMMCause",   INTEGER, Bind(avps.GMM_CAUSE)),
    Field(5, "sMCause",    INTEGER, Bind(avps.SM_CAUSE)),
])

UES_PER_LOCATION = Structure("NumberOfUEPerLocationReport", [
    Field(0, "ePSLocationInformation", EPS_LOCATION_INFO, Bind(avps.EPS_LOCATION_INFORMATION)),
    Field(1, "uECount",                INTEGER,           Bind(avps.UE_COUNT)),
])

REPORT_DATA = Structure("MonitoringEventReportData", [
    Field(0,  "eventTimestamp",                    TIME_STAMP,         Bind(avps.EVENT_TIMESTAMP), PROVISIONABLE | CLOCK | means.EVENT_TIME),
    Field(1,  "sCEFReferenceID",                   UNSIGNED32,         Bind(avps.SCEF_REFERENCE_ID), MANDATORY),
    Field(2,  "sCEFID",                            _DIAMETER_IDENTITY, Bind(avps.SCEF_ID), MANDATORY | means.SCEF),
    # Rf has a form of report with no number (Monitoring-Event-Report).
    Field(3,  "monitoringEventReportNumber",       INTEGER,            Bind(avps.MONITORING_EVENT_REPORT_NUMBER), MANDATORY | means.EXCUSED),
    Field(4,  "chargeablePartyIdentifier",         UTF8,               Bind(avps.CHARGED_PARTY), PROVISIONABLE | means.CHARGEABLE_PARTY),
    Field(5,  "monitoredUser",                     IMSI,               Bind(avps.SUBSCRIPTION_ID, combine=conversions.imsi, note="type IMSI"), PROVISIONABLE | means.IMSI, _OF_ONE_USER),
    Field(6,  "monitoringType",                    MONITORING_TYPE,    Bind(avps.MONITORING_TYPE, convert=_MONITORING_TYPES), PROVISIONABLE | means.EVENT_KIND),
    Field(7,  "reachabilityInformation",           _REACHABILITY_TYPE, Bind(avps.REACHABILITY_INFORMATION), PROVISIONABLE, (REACHABILITY,)),
    Field(8,  "reportedLocation",                  EPS_LOCATION_INFO,  Bind(avps.EPS_LOCATION_INFORMATION), PROVISIONABLE, (LOCATION,)),
    Field(9,  "communicationFailureInformation",   ListOf(COMMUNICATION_FAILURE_INFO), Bind(avps.COMMUNICATION_FAILURE_INFORMATION), PROVISIONABLE, (FAILURE,)),
    Field(10, "listOfNumberOfUEPerLocationReport", ListOf(UES_PER_LOCATION), Bind(avps.NUMBER_OF_UE_PER_LOCATION_REPORT), PROVISIONABLE, (UES_IN_AREA,)),
])

_HEAD = [
    common.RECORD_TYPE_FIELD,
    common.RETRANSMISSION_FIELD.at(1),
    common.SERVICE_CONTEXT_ID.at(2),
    Field(3, "nodeID",          common.NODE_NAME, common.NODE_ID_AVP, PROVISIONABLE | RECORDING_NODE),
    Field(4, "recordTimeStamp", TIME_STAMP,       None,               PROVISIONABLE | RECORD_TIME),
]
_LOCAL_SEQUENCE = Field(0, "localRecordSequenceNumber", INTEGER, None, PROVISIONABLE | LOCAL_SEQUENCE)
_EXTENSIONS = Field(0, "recordExtensions", common.MANAGEMENT_EXTENSIONS, Bind(*ME, note="see CelltallyExtension"), PROVISIONABLE)

ME_CO_RECORD: RecordType = RecordType("mECORecord", number=103, tag=103, title="ME-CO-CDR", fields=[
    *_HEAD,
    Field(5,  "eventTimestamp",                       TIME_STAMP,         Bind(*ME, avps.EVENT_TIMESTAMP, otherwise=Bind(avps.EVENT_TIMESTAMP)), PROVISIONABLE | CLOCK | means.EVENT_TIME),
    Field(6,  "monitoringEventConfigurationActivity", enumeration("create transfer update delete"), _me(avps.MONITORING_EVENT_CONFIGURATION_ACTIVITY), MANDATORY | means.ACTIVITY),
    Field(7,  "sCEFReferenceID",                      UNSIGNED32,         _me(avps.SCEF_REFERENCE_ID), MANDATORY),
    Field(8,  "sCEFID",                               _DIAMETER_IDENTITY, _me(avps.SCEF_ID), MANDATORY | means.SCEF),
    Field(9,  "monitoringType",                       MONITORING_TYPE,    _me(avps.MONITORING_TYPE, _MONITORING_TYPES), MANDATORY | means.EVENT_KIND),
    Field(10, "maximumNumberofReports",               INTEGER,            _me(avps.MAXIMUM_NUMBER_OF_REPORTS), PROVISIONABLE, _COUNTED),
    Field(11, "monitoringDuration",                   TIME_STAMP,         _me(avps.MONITORING_DURATION), PROVISIONABLE),
    Field(12, "chargeablePartyIdentifier",            UTF8,               _me(avps.CHARGED_PARTY), PROVISIONABLE | means.CHARGEABLE_PARTY),
    Field(13, "monitoredUser",                        IMSI,               common.SERVED_IMSI.bind, PROVISIONABLE | means.IMSI, _OF_ONE_USER),
    Field(14, "maximumDetectionTime",                 INTEGER,            _me(avps.MAXIMUM_DETECTION_TIME), PROVISIONABLE, (LOSS_OF_CONNECTIVITY,)),
    _LOCAL_SEQUENCE.at(15),
    Field(16, "reachabilityConfiguration",            REACHABILITY_CONFIGURATION, _me(avps.UE_REACHABILITY_CONFIGURATION), PROVISIONABLE, (REACHABILITY,)),
    Field(17, "locationType",                         enumeration("currentLocation lastKnownLocation"), _location_setting(avps.MONTE_LOCATION_TYPE), PROVISIONABLE, (LOCATION, UES_IN_AREA)),
    Field(18, "accuracy",                             enumeration("cGIECGI eNB lATARA pRA"), _location_setting(avps.ACCURACY, renumber({n: n for n in range(4)}).convert), PROVISIONABLE, (LOCATION,)),
    Field(19, "listofLocations",                      ListOf(EPS_LOCATION_INFO), Bind(*ME, avps.NUMBER_OF_UE_PER_LOCATION_CONFIGURATION, member=avps.EPS_LOCATION_INFORMATION), PROVISIONABLE, (UES_IN_AREA,)),
    Field(20, "monitoringEventConfigStatus",          CONFIG_STATUS,      _me(avps.MONITORING_EVENT_CONFIG_STATUS, note="the Cause; absent means success"), VITAL | means.GROUP),
    _EXTENSIONS.at(21),
])

ME_RE_RECORD: RecordType = RecordType("mERERecord", number=104, tag=104, title="ME-RE-CDR", fields=[
    *_HEAD,
    _LOCAL_SEQUENCE.at(5),
    Field(6, "listofMonitoringEventReportData", ListOf(REPORT_DATA), _me(avps.MONITORING_EVENT_REPORT_DATA, note="or Monitoring-Event-Report 3123"), PROVISIONABLE | means.EVENTS),
    _EXTENSIONS.at(7),
])

RECORD_TYPES: list[RecordType] = [ME_CO_RECORD, ME_RE_RECORD]


def _provisionable(*structures: Structure) -> set[str]:
    return {field.name for structure in structures for field in structure.fields if field.has(PROVISIONABLE)}


# The names that an operator may switch off, by recordType. Some lie in a group, or in the extension.
OPTIONAL_FIELDS = {
    ME_CO_RECORD.number: frozenset({*_provisionable(ME_CO_RECORD.structure), *REACHABILITY_CONFIGURATION.by_name, "retransmission", "suggestedNumberOfDownlinkPackets"}),
    ME_RE_RECORD.number: frozenset({*_provisionable(ME_RE_RECORD.structure, REPORT_DATA), "retransmission", "cause"}),
}
