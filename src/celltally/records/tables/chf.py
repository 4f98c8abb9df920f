"""The CHF record of 5G (TS 32.298 5.2.5), with the members of an Nchf request that fill it.

Every pairing of a member with a field is inferred from their names and types.
"""

from celltally.records import chf_values, means, schema
from celltally.records.blocks import BlockRecordType
from celltally.records.chf_types import OCTET_TEXT, TIME
from celltally.records.json_binding import Member
from celltally.records.record_type import RecordType
from celltally.records.schema import AT_CLOSING, REQUIRED, Field, ListOf, Structure
from celltally.records.tables import chf_events as events
from celltally.records.tables import chf_parts as parts
from celltally.records.tables import chf_sessions as sessions
from celltally.records.tables import common
from celltally.records.types import BOOLEAN, INTEGER, UNSIGNED32, UTF8, enumeration

_ID_TYPE = enumeration("eND-USER-E164 eND-USER-IMSI eND-USER-SIP-URI eND-USER-NAI eND-USER-PRIVATE", {
    "eND-USER-E164": means.MSISDN,
    "eND-USER-IMSI": means.IMSI,
    "eND-USER-SIP-URI eND-USER-NAI eND-USER-PRIVATE": means.CALLING_PARTY,
})
_SUBSCRIBER = Structure("SubscriberIdentifier", is_set=True, fields=[
    Field(0, "subscriptionIDType", _ID_TYPE, None, REQUIRED | means.SELECTOR),
    Field(1, "subscriptionIDData", UTF8,     None, REQUIRED | means.IMSI | means.MSISDN | means.CALLING_PARTY),
])

INCOMPLETE: Structure = Structure("IncompleteCDRIndication", [
    Field(0, "initialLost",     BOOLEAN),
    Field(1, "updateLost",      BOOLEAN),
    Field(2, "terminationLost", BOOLEAN),
])

CHF_RECORD: BlockRecordType = BlockRecordType("chargingFunctionRecord", number=200, tag=200, title="CHF-CDR", fields=[
    common.RECORD_TYPE_FIELD,
    Field(1,   "recordingNetworkFunctionID",           parts.NF_NAME,          None, REQUIRED | schema.RECORDING_NODE),
    Member(2,  "subscriberIdentifier",                 _SUBSCRIBER,            "subscriberIdentifier", schema.IDENTITY | means.GROUP | means.PAYER, chf_values.SUBSCRIPTION_ID),
    Member(3,  "nFunctionConsumerInformation",         parts.NETWORK_FUNCTION, "nfConsumerIdentification", REQUIRED | means.GROUP),
    parts.triggers(4, traits=AT_CLOSING),
    Member(5,  "listOfMultipleUnitUsage",              ListOf(sessions.MULTIPLE_UNIT_USAGE), "multipleUnitUsage", schema.SERVICE_DATA | schema.VITAL),
    Field(6,   "recordOpeningTime",                    TIME,                   None, schema.OPENING_TIME),
    common.DURATION_FIELD.at(7),
    common.RECORD_SEQUENCE_NUMBER.at(8),
    Field(9,   "causeForRecClosing",                   common.CAUSE_FOR_REC_CLOSING, None, schema.CLOSING_CAUSE),
    Field(10,  "diagnostics",                          common.DIAGNOSTICS),
    Field(11,  "localRecordSequenceNumber",            INTEGER,                None, schema.LOCAL_SEQUENCE),
    common.RECORD_EXTENSIONS.at(12),
    Member(13, "pDUSessionChargingInformation",        sessions.PDU_SESSION,   "pDUSessionChargingInformation", means.BLOCK),
    Member(14, "roamingQBCInformation",                sessions.ROAMING_QBC,   "roamingQBCInformation", means.BLOCK),
    Member(15, "sMSChargingInformation",               events.SMS,             "sMSChargingInformation", means.BLOCK | means.MESSAGE),
    Field(16,  "chargingSessionIdentifier",            OCTET_TEXT,             None, schema.IDENTITY | means.SESSION_ID | means.SESSION_SCOPE),
    Member(17, "serviceSpecificationInformation",      OCTET_TEXT,             "serviceSpecificationInfo"),
    Member(18, "exposureFunctionAPIInformation",       events.EXPOSURE_FUNCTION, "nEFChargingInformation", means.EVENT_BLOCK),
    Member(19, "registrationChargingInformation",      events.REGISTRATION,    "registrationChargingInformation", means.EVENT_BLOCK),
    Member(20, "n2ConnectionChargingInformation",      events.N2_CONNECTION,   "n2ConnectionChargingInformation", means.EVENT_BLOCK),
    Member(21, "locationReportingChargingInformation", events.LOCATION_REPORTING, "locationReportingChargingInformation", means.EVENT_BLOCK),
    Field(22,  "incompleteCDRIndication",              INCOMPLETE,             None, schema.LOST_REQUESTS),
    Member(23, "tenantIdentifier",                     OCTET_TEXT,             "tenantIdentifier"),
    Member(24, "mnSConsumerIdentifier",                OCTET_TEXT,             "mnSConsumerIdentifier"),
    Member(27, "chargingID",                           UNSIGNED32,             "chargingId"),
])

RECORD_TYPES: list[RecordType] = [CHF_RECORD]
