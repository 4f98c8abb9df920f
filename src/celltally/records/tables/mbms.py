"""The five MBMS records (TS 32.273 6.1.3, TS 32.251 6.1.7). Only downlink is counted."""

from celltally.records import conversions, means
from celltally.records.conversions import renumber
from celltally.records.record_type import RecordType
from celltally.records.schema import (
    AT_CLOSING,
    DOWNLINK,
    IDENTITY,
    NODE_ADDRESSES,
    REQUIRED,
    TRAFFIC,
    UPLINK,
    VITAL,
    Bind,
    Field,
    ListOf,
    Structure,
)
from celltally.records.tables import common
from celltally.records.tables.common import ps
from celltally.records.tables.packet_containers import INPUT_OCTETS, OUTPUT_OCTETS
from celltally.records.telecom_types import IMSI, IP_ADDRESS, MSISDN, PDP_ADDRESS, PLMN_ID
from celltally.records.types import BOOLEAN, GRAPHIC, INTEGER, OCTETS, Octets, enumeration
from celltally.wire import avps, mbms_avps

_MBMS = (*common.SERVICE, avps.MBMS_INFORMATION)

CHANGE_OF_MBMS_CONDITION = Structure("ChangeOfMBMSCondition", [
    Field(1, "qosRequested",            OCTETS),
    Field(2, "qosNegotiated",           OCTETS),
    Field(3, "dataVolumeMBMSUplink",    INTEGER, INPUT_OCTETS, UPLINK),
    Field(4, "dataVolumeMBMSDownlink",  INTEGER, OUTPUT_OCTETS, REQUIRED | DOWNLINK),
    common.CHANGE_CONDITION_FIELD,
    common.CHANGE_TIME,
    Field(7, "failureHandlingContinue", BOOLEAN),
])

MBMS_INFORMATION = Structure("MBMSInformation", is_set=True, fields=[
    Field(1,  "tMGI",                      OCTETS,       Bind(avps.TMGI), means.MBMS_SERVICE),
    Field(2,  "mBMSSessionIdentity",       Octets(1, 1), Bind(avps.MBMS_SESSION_IDENTITY)),
    Field(3,  "mBMSServiceType",           enumeration("mULTICAST bROADCAST"), Bind(avps.MBMS_SERVICE_TYPE)),
    Field(4,  "mBMSUserServiceType",       enumeration("dOWNLOAD sTREAMING"), Bind(avps.MBMS_USER_SERVICE_TYPE, convert=renumber({1: 0, 2: 1}).convert, note="less 1")),
    Field(5,  "mBMS2G3GIndicator",         enumeration("twoG threeG twoG-AND-threeG"), Bind(avps.MBMS_2G_3G_INDICATOR)),
    Field(6,  "fileRepairSupported",       BOOLEAN,      Bind(avps.FILE_REPAIR_SUPPORTED)),
    Field(7,  "rAI",                       Octets(1, 1), Bind(avps.RAI, convert=conversions.routing_area_code, note="its routeing area code")),
    Field(8,  "mBMSServiceArea",           OCTETS,       Bind(avps.MBMS_SERVICE_AREA)),
    Field(9,  "requiredMBMSBearerCaps",    OCTETS,       Bind(avps.REQUIRED_MBMS_BEARER_CAPABILITIES, convert=conversions.bearer_capabilities, note="the octets that its hex spells")),
    Field(10, "mBMSGWAddress",             IP_ADDRESS,   Bind(avps.MBMS_GW_ADDRESS)),
    Field(11, "cNIPMulticastDistribution", enumeration("nO-IP-MULTICAST iP-MULTICAST"), Bind(avps.CN_IP_MULTICAST_DISTRIBUTION)),
    Field(12, "mBMSDataTransferStart",     Octets(8, 8), Bind(avps.MBMS_DATA_TRANSFER_START)),
    Field(13, "mBMSDataTransferStop",      Octets(8, 8), Bind(avps.MBMS_DATA_TRANSFER_STOP)),
])

_INFORMATION = Field(0, "mbmsInformation",  MBMS_INFORMATION, Bind(*_MBMS), means.GROUP)
_GROUP       = Field(0, "servedPDPAddress", PDP_ADDRESS,      common.SERVED_ADDRESS.bind)
_GGSN        = Field(1, "ggsnAddress",      IP_ADDRESS,       ps(avps.GGSN_ADDRESS), REQUIRED | means.OWN_ADDRESS | means.SESSION_SCOPE)
_DOWNSTREAM  = Field(3, "listofDownstreamNodes",    ListOf(IP_ADDRESS), ps(avps.SGSN_ADDRESS), REQUIRED | NODE_ADDRESSES)
_DESCRIPTION = Field(15, "bearerServiceDescription", common.MEDIA_COMPONENTS_LIST)
_COUNT       = Field(0, "recordExtensions", common.MANAGEMENT_EXTENSIONS, Bind(*common.SERVICE, mbms_avps.VOLUME_COUNT), AT_CLOSING)


def _session_fields(first: int, causes: dict[int, int] = common.CLOSING_CAUSES, extensions: Field = common.RECORD_EXTENSIONS) -> list[Field]:
    """The run of nine fields that every MBMS record has, from its first tag."""
    return [
        Field(first, "listOfTrafficVolumes", ListOf(CHANGE_OF_MBMS_CONDITION), ps(avps.TRAFFIC_DATA_VOLUMES), TRAFFIC),
        common.RECORD_OPENING_TIME.at(first + 1),
        common.DURATION_FIELD.at(first + 2),
        common.closing_cause(first + 3, causes),
        common.DIAGNOSTICS_FIELD.at(first + 4),
        common.RECORD_SEQUENCE_NUMBER.at(first + 5),
        common.NODE_ID.at(first + 6),
        extensions.at(first + 7),
        common.LOCAL_SEQUENCE_NUMBER.at(first + 8),
    ]


SUB_BMSC_RECORD: RecordType = RecordType("sUBBMSCRecord", number=78, tag=78, title="S-BMSC-CDR", fields=[
    common.RECORD_TYPE_FIELD,
    Field(1, "servedIMSI",  IMSI,       common.SERVED_IMSI.bind, REQUIRED | IDENTITY | VITAL | means.IMSI),
    Field(2, "ggsnAddress", IP_ADDRESS, ps(avps.GGSN_ADDRESS), means.OWN_ADDRESS | means.SESSION_SCOPE),
    common.ACCESS_POINT_NAME.at(3),
    _GROUP.at(4),
    *_session_fields(5, common.CLOSING_CAUSES | {5: 18}, _COUNT),  # An SGSN that counts can change.
    common.SERVED_MSISDN.at(14),
    _DESCRIPTION,
    _INFORMATION.at(16),
    common.SERVICE_CONTEXT_ID.at(17),
])

CONTENT_BMSC_RECORD: RecordType = RecordType("cONTENTBMSCRecord", number=79, tag=79, title="C-BMSC-CDR", fields=[
    common.RECORD_TYPE_FIELD,
    Field(1,  "contentProviderId",     GRAPHIC,            common.subscription_id(conversions.content_provider, "the private, NAI or SIP one first"), REQUIRED),
    Field(2,  "listofDownstreamNodes", ListOf(IP_ADDRESS), ps(avps.GGSN_ADDRESS), REQUIRED | NODE_ADDRESSES),
    common.ACCESS_POINT_NAME.at(3),
    _GROUP.at(4),
    *_session_fields(5, common.CLOSING_CAUSES | {5: 59}),
    Field(14, "recipientAddressList",  ListOf(MSISDN),     common.subscription_id(conversions.recipients, "each of type E.164"), REQUIRED),
    _DESCRIPTION,
    _INFORMATION.at(16),
    common.SERVICE_CONTEXT_ID.at(17),
    Field(18, "servedpdpPDNType",      Octets(2, 2),       common.PDP_TYPE.bind),
])

SGSN_MBMS_RECORD: RecordType = RecordType("sgsnMBMSRecord", number=76, tag=76, title="S-MB-CDR", fields=[
    common.RECORD_TYPE_FIELD,
    _GGSN,
    common.CHARGING_ID.at(2),
    Field(3,  "listofRAs",           ListOf(OCTETS)),
    common.ACCESS_POINT_NAME.at(4),
    _GROUP.at(5),
    *_session_fields(6),
    Field(15, "sgsnPLMNIdentifier",  PLMN_ID, ps(avps.SGSN_MCC_MNC), means.SERVING_PLMN),
    Field(16, "numberofReceivingUE", INTEGER),
    _INFORMATION.at(17),
])

GGSN_MBMS_RECORD: RecordType = RecordType("ggsnMBMSRecord", number=77, tag=77, title="G-MB-CDR", fields=[
    common.RECORD_TYPE_FIELD,
    _GGSN,
    common.CHARGING_ID.at(2),
    _DOWNSTREAM,
    common.ACCESS_POINT_NAME.at(4),
    _GROUP.at(5),
    *_session_fields(6),
    _INFORMATION.at(15),
])

GW_MBMS_RECORD: RecordType = RecordType("gwMBMSRecord", number=86, tag=86, title="MBMS-GW-CDR", fields=[
    common.RECORD_TYPE_FIELD,
    Field(1,  "mbmsGWAddress",            IP_ADDRESS, Bind(*_MBMS, avps.MBMS_GW_ADDRESS), REQUIRED | means.OWN_ADDRESS),
    common.CHARGING_ID.at(2),
    _DOWNSTREAM,
    common.ACCESS_POINT_NAME.at(4),
    common.PDP_TYPE.at(5),
    common.SERVED_ADDRESS.at(6),
    *_session_fields(7),
    _INFORMATION.at(16),
    Field(17, "commonTeid",               OCTETS),
    Field(18, "iPMulticastSourceAddress", PDP_ADDRESS),
])

RECORD_TYPES: list[RecordType] = [SUB_BMSC_RECORD, CONTENT_BMSC_RECORD, SGSN_MBMS_RECORD, GGSN_MBMS_RECORD, GW_MBMS_RECORD]
