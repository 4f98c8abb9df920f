"""The IMS records (TS 32.260 6.1.3). Up to 64 a tag means the same in each that has it."""

from collections.abc import Callable

from celltally.records import conversions, means
from celltally.records.conversions import Lookup
from celltally.records.record_type import RecordType
from celltally.records.schema import (
    APPENDED,
    AT_CLOSING,
    CLOCK,
    FROM_START,
    FROM_STOP,
    IDENTITY,
    LOCAL_SEQUENCE,
    LOST_REQUESTS,
    NEEDS_SDP,
    RECORDING_NODE,
    Bind,
    Field,
    ListOf,
    Structure,
)
from celltally.records.tables import common
from celltally.records.tables import ims_parts as parts
from celltally.records.tables.common import INVOLVED_PARTY, SERVICE, ps
from celltally.records.tables.ims_parts import NODE_ADDRESS, party
from celltally.records.tables.packet_containers import PS_DATA_OFF_STATUS
from celltally.records.telecom_types import IP_ADDRESS, MSISDN, TIME_STAMP
from celltally.records.types import (
    GRAPHIC,
    INTEGER,
    NULL,
    OCTETS,
    UTF8,
    Octets,
    Text,
    enumeration,
    read_integer,
)
from celltally.wire import avps, ber, diameter
from celltally.wire.diameter import Avp

IMS = (*SERVICE, avps.IMS_INFORMATION)
_TIMES = (*IMS, avps.TIME_STAMPS)
_PARTIES = ListOf(INVOLVED_PARTY)
_TEXT = Text(4)  # Octet strings that hold SIP's text.
_HUAWEI_ACCESS = Avp("Huawei's Access-Network-Information", 901, 2011, diameter.TEXT)


def _ims(avp: Avp, convert: Callable[[bytes], bytes | None] | None = None, note: str = "") -> Bind:
    return Bind(*IMS, avp, convert=convert, note=note)


COMMON = Structure("the fields that IMS records share", [
    common.RECORD_TYPE_FIELD,
    common.RETRANSMISSION_FIELD.at(1),
    Field(2,  "sIP-Method",                            GRAPHIC,        Bind(*IMS, avps.EVENT_TYPE, avps.SIP_METHOD), AT_CLOSING | means.SIP_METHOD),
    Field(3,  "role-of-Node",                          enumeration("originating terminating", {"terminating": means.TERMINATING}), _ims(avps.ROLE_OF_NODE), means.SESSION_SCOPE | means.ROLE),
    Field(4,  "nodeAddress",                           NODE_ADDRESS,   Bind(avps.ORIGIN_HOST, convert=parts.domain_name), RECORDING_NODE),
    Field(5,  "session-Id",                            GRAPHIC,        _ims(avps.USER_SESSION_ID), means.SESSION_ID),
    Field(6,  "list-Of-Calling-Party-Address",         _PARTIES,       _ims(avps.CALLING_PARTY_ADDRESS, party), means.CALLING_PARTY),
    Field(7,  "called-Party-Address",                  INVOLVED_PARTY, _ims(avps.CALLED_PARTY_ADDRESS, party), means.CALLED_PARTY),
    Field(8,  "privateUserID",                         GRAPHIC,        Bind(avps.USER_NAME)),
    Field(9,  "serviceRequestTimeStamp",               TIME_STAMP,     Bind(*_TIMES, avps.SIP_REQUEST_TIMESTAMP, note="of the start or event"), CLOCK | FROM_START | means.EVENT_TIME),
    Field(10, "serviceDeliveryStartTimeStamp",         TIME_STAMP,     Bind(*_TIMES, avps.SIP_RESPONSE_TIMESTAMP, note="of the start or event"), CLOCK | FROM_START | means.USAGE_START),
    Field(11, "serviceDeliveryEndTimeStamp",           TIME_STAMP,     Bind(*_TIMES, avps.SIP_REQUEST_TIMESTAMP, note="of the stop"), CLOCK | AT_CLOSING | FROM_STOP | means.USAGE_END),
    Field(12, "recordOpeningTime",                     TIME_STAMP,     None, means.OPENED),
    Field(13, "recordClosureTime",                     TIME_STAMP,     None, means.CLOSED),
    Field(14, "interOperatorIdentifiers",              parts.INTER_OPERATOR_IDENTIFIERS, _ims(avps.INTER_OPERATOR_IDENTIFIER)),
    Field(15, "localRecordSequenceNumber",             INTEGER,        None, LOCAL_SEQUENCE),
    common.RECORD_SEQUENCE_NUMBER.at(16),
    Field(17, "causeForRecordClosing",                 enumeration("serviceDeliveryEndSuccessfully unSuccessfulServiceDelivery timeLimit=3 serviceChange managementIntervention"), _ims(avps.CAUSE_CODE, lambda data: b"\1" if read_integer(data) > 0 else b"\0", "above 0 is unsuccessful"), AT_CLOSING | means.CAUSE),
    Field(18, "incomplete-CDR-Indication",             parts.INCOMPLETE_CDR_INDICATION, None, LOST_REQUESTS),
    Field(19, "iMS-Charging-Identifier",               _TEXT,          _ims(avps.IMS_CHARGING_IDENTIFIER), IDENTITY),
    Field(21, "list-Of-SDP-Media-Components",          ListOf(parts.MEDIA_COMPONENTS_LIST), Bind(*IMS, note="an item for each request with SDP"), APPENDED | NEEDS_SDP),
    Field(22, "gGSNaddress",                           NODE_ADDRESS,   ps(avps.GGSN_ADDRESS, parts.ip_node_address)),
    Field(23, "serviceReasonReturnCode",               UTF8,           _ims(avps.CAUSE_CODE, lambda data: b"%d" % read_integer(data)), AT_CLOSING),
    Field(24, "list-Of-Message-Bodies",                ListOf(parts.MESSAGE_BODY), _ims(avps.MESSAGE_BODY), APPENDED),
    Field(25, "recordExtensions",                      common.MANAGEMENT_EXTENSIONS, None, APPENDED),
    Field(26, "expiresInformation",                    INTEGER,        Bind(*IMS, avps.EVENT_TYPE, avps.EXPIRES)),
    Field(27, "list-Of-Associated-URI",                _PARTIES,       _ims(avps.ASSOCIATED_URI, party)),
    Field(28, "event",                                 UTF8,           Bind(*IMS, avps.EVENT_TYPE, avps.EVENT)),
    Field(29, "accessNetworkInformation",              _TEXT,          Bind(*IMS, avps.ACCESS_NETWORK_INFORMATION, otherwise=Bind(_HUAWEI_ACCESS))),
    common.SERVICE_CONTEXT_ID.at(30),
    Field(31, "list-of-subscription-ID",               ListOf(parts.SUBSCRIPTION_ID), Bind(*SERVICE, avps.SUBSCRIPTION_ID, otherwise=Bind(avps.SUBSCRIPTION_ID, note="at the top")), means.SUBSCRIPTION_IDS),
    Field(32, "list-Of-Early-SDP-Media-Components",    ListOf(parts.EARLY_MEDIA_COMPONENTS_LIST), _ims(avps.EARLY_MEDIA_DESCRIPTION), APPENDED),
    Field(33, "iMSCommunicationServiceIdentifier",     _TEXT,          _ims(avps.IMS_COMMUNICATION_SERVICE_IDENTIFIER)),
    Field(34, "numberPortabilityRouting",              GRAPHIC,        _ims(avps.NUMBER_PORTABILITY_ROUTING_INFORMATION)),
    Field(35, "carrierSelectRouting",                  GRAPHIC,        _ims(avps.CARRIER_SELECT_ROUTING_INFORMATION)),
    Field(36, "sessionPriority",                       enumeration("pRIORITY-0 pRIORITY-1 pRIORITY-2 pRIORITY-3 pRIORITY-4"), _ims(avps.SESSION_PRIORITY)),
    Field(37, "serviceRequestTimeStampFraction",       INTEGER,        Bind(*_TIMES, avps.SIP_REQUEST_TIMESTAMP_FRACTION, note="of the start or event"), FROM_START),
    Field(38, "serviceDeliveryStartTimeStampFraction", INTEGER,        Bind(*_TIMES, avps.SIP_RESPONSE_TIMESTAMP_FRACTION, note="of the start or event"), FROM_START),
    Field(39, "serviceDeliveryEndTimeStampFraction",   INTEGER,        Bind(*_TIMES, avps.SIP_REQUEST_TIMESTAMP_FRACTION, note="of the stop"), AT_CLOSING | FROM_STOP),
    Field(40, "applicationServersInformation",         ListOf(parts.APPLICATION_SERVERS_INFORMATION), _ims(avps.APPLICATION_SERVER_INFORMATION)),
    Field(41, "requested-Party-Address",               INVOLVED_PARTY, _ims(avps.REQUESTED_PARTY_ADDRESS, party)),
    Field(42, "list-Of-Called-Asserted-Identity",      _PARTIES,       _ims(avps.CALLED_ASSERTED_IDENTITY, party)),
    Field(43, "online-charging-flag",                  NULL),
    Field(44, "realTimeTariffInformation",             ListOf(parts.REAL_TIME_TARIFF_INFORMATION)),
    Field(45, "transit-IOI-List",                      GRAPHIC,        _ims(avps.TRANSIT_IOI_LIST)),
    Field(46, "nNI-Information",                       parts.NNI_INFORMATION),
    Field(47, "userLocationInformation",               OCTETS,         ps(avps.USER_LOCATION_INFO, conversions.user_location)),
    Field(48, "mSTimeZone",                            Octets(2, 2),   ps(avps.MS_TIMEZONE)),
    Field(50, "servedPartyIPAddress",                  IP_ADDRESS,     _ims(avps.SERVED_PARTY_IP_ADDRESS)),
    Field(51, "fromAddress",                           _TEXT,          _ims(avps.FROM_ADDRESS)),
    Field(52, "iMSEmergencyIndicator",                 NULL,           _ims(avps.IMS_EMERGENCY_INDICATOR, Lookup({1: b""}).convert)),
    Field(53, "transit-IOI-Lists",                     ListOf(GRAPHIC), _ims(avps.TRANSIT_IOI_LIST)),
    Field(54, "iMSVisitedNetworkIdentifier",           _TEXT,          _ims(avps.IMS_VISITED_NETWORK_IDENTIFIER)),
    Field(55, "listOfReasonHeader",                    ListOf(GRAPHIC), _ims(avps.REASON_HEADER), APPENDED),
    Field(56, "additionalAccessNetworkInformation",    _TEXT),
    Field(57, "instanceId",                            _TEXT,          _ims(avps.INSTANCE_ID)),
    Field(58, "subscriberEquipmentNumber",             parts.SUBSCRIBER_EQUIPMENT_NUMBER),
    Field(59, "routeHeaderReceived",                   _TEXT,          _ims(avps.ROUTE_HEADER_RECEIVED)),
    Field(60, "routeHeaderTransmitted",                _TEXT,          _ims(avps.ROUTE_HEADER_TRANSMITTED)),
    Field(61, "s-CSCF-Information",                    parts.S_CSCF_INFORMATION, _ims(avps.SERVER_CAPABILITIES)),
    Field(62, "list-Of-AccessNetworkInfoChange",       ListOf(parts.ACCESS_NETWORK_INFO_CHANGE)),
    Field(63, "listOfCalledIdentityChanges",           ListOf(parts.CALLED_IDENTITY_CHANGE)),
    Field(64, "cellularNetworkInformation",            OCTETS,         _ims(avps.CELLULAR_NETWORK_INFORMATION)),
])
_COMMON = COMMON.by_tag

# What some records have instead, or as well.
_IOI_LIST       = Field(14, "interOperatorIdentifiers",        ListOf(parts.INTER_OPERATOR_IDENTIFIERS), _ims(avps.INTER_OPERATOR_IDENTIFIER))
_REQUESTED_LIST = Field(41, "list-of-Requested-Party-Address", _PARTIES, _ims(avps.REQUESTED_PARTY_ADDRESS, party))
_NNI_LIST       = Field(46, "nNI-Information",                 ListOf(parts.NNI_INFORMATION))
_FE_IDENTIFIERS = Field(65, "fEIdentifierList",                ListOf(GRAPHIC))
_TRANSFERS = [
    Field(105, "initialIMS-Charging-Identifier",    _TEXT, _ims(avps.INITIAL_IMS_CHARGING_IDENTIFIER)),
    Field(106, "list-Of-AccessTransferInformation", ListOf(parts.ACCESS_TRANSFER_INFORMATION)),
]


def _record(name: str, number: int, title: str, tags: str, *own: Field) -> RecordType:
    """`tags` lists the common fields that it has, as numbers and ranges."""
    ranges = [[int(end) for end in word.split("-")] for word in tags.split()]
    fields = [_COMMON[tag] for ends in ranges for tag in range(ends[0], ends[-1] + 1)]
    return RecordType(name, number=number, tag=number, title=title, fields=[*fields, *own])


# By Node-Functionality (TS 32.299 7.2.113).
BY_FUNCTIONALITY: dict[int, RecordType] = {
    0: _record("sCSCFRecord", 63, "S-CSCF-CDR", "0-13 15-19 21-44 46-48 51-60 62-64", _IOI_LIST, _FE_IDENTIFIERS),
    1: _record("pCSCFRecord", 64, "P-CSCF-CDR", "0-19 21-33 36-39 42 46-48 50-60 62-64", _REQUESTED_LIST, *_TRANSFERS,
        Field(107, "relatedICID",                  _TEXT),
        Field(108, "relatedICIDGenerationNode",    NODE_ADDRESS),
        _FE_IDENTIFIERS.at(109),
    ),
    2: _record("iCSCFRecord", 65, "I-CSCF-CDR", "0-7 9 14-15 17-19 23 25-30 34-37 45 47-48 51-52 55-56 60-61 64", _FE_IDENTIFIERS),
    3: _record("mRFCRecord", 66, "MRFC-CDR", "0-2 4-7 9-19 21-23 25-26 28-32 36-40 43 45 47-48 51 55-56 62 64",
        Field(70,  "service-Id",                   GRAPHIC, _ims(avps.SERVICE_ID)),
        _COMMON[41].at(71),
        _COMMON[42].at(72),
        _FE_IDENTIFIERS.at(73),
    ),
    4: _record("mGCFRecord", 67, "MGCF-CDR", "0-7 9-19 21 23 25-26 28-30 32 34-39 44-45 51 55-56 62 64",
        Field(80,  "trunkGroupID",                 parts.TRUNK_GROUP_ID,      _ims(avps.TRUNK_GROUP_ID)),
        Field(81,  "bearerService",                parts.TRANSMISSION_MEDIUM, _ims(avps.BEARER_SERVICE, lambda data: ber.tlv(b"\x80", data[:1]) if data else None, "as tMR")),
        Field(82,  "iSUPCause",                    parts.ISUP_CAUSE),
        _FE_IDENTIFIERS.at(83),
    ),
    5: _record("bGCFRecord", 68, "BGCF-CDR", "0-7 9 14-15 17-19 23 25-26 28-30 34-39 45-46 51 55-56 64", _FE_IDENTIFIERS),
    6: _record("aSRecord", 69, "AS-CDR", "0-19 21-26 28-39 43-44 46-48 51 53-58 62-64", *_TRANSFERS,
        Field(41,  _REQUESTED_LIST.name,           _PARTIES),
        Field(100, "serviceSpecificInfo",          ListOf(parts.SERVICE_SPECIFIC_INFO), _ims(avps.SERVICE_SPECIFIC_INFO)),
        _COMMON[41].at(101),
        _COMMON[42].at(102),
        Field(103, "alternateChargedPartyAddress", UTF8,    _ims(avps.ALTERNATE_CHARGED_PARTY_ADDRESS)),
        Field(104, "outgoingSessionId",            GRAPHIC, _ims(avps.OUTGOING_SESSION_ID)),
        Field(109, "tADS-Identifier",              enumeration("cS pS")),
        Field(110, "vlr-Number",                   MSISDN),
        Field(111, "msc-Address",                  MSISDN),
        Field(112, "threeGPPPSDataOffStatus",      PS_DATA_OFF_STATUS),
        _FE_IDENTIFIERS.at(113),
    ),
    7: _record("iBCFRecord", 82, "IBCF-CDR", "0-19 21-26 28-33 36-39 42 45 47-48 51 55-56 59 62 64", _REQUESTED_LIST, _NNI_LIST, *_TRANSFERS, _FE_IDENTIFIERS.at(107)),
    11: _record("eCSCFRecord", 70, "E-CSCF-CDR", "0-7 9-13 15-19 21-26 28-33 36-42 47-48 51 53 55-56 62-64", _IOI_LIST, _FE_IDENTIFIERS),
    13: _record("tRFRecord", 89, "TRF-CDR", "0-7 9-13 15-19 21 23-26 28 30-42 47-48 53 55 59 63", _IOI_LIST, _NNI_LIST, _FE_IDENTIFIERS.at(64)),
    14: _record("tFRecord", 90, "TF-CDR", "0-7 9-13 15-19 21 23-26 28 30 32-42 46 51 53 55 59-60 63", _IOI_LIST, _FE_IDENTIFIERS.at(64)),
    15: _record("aTCFRecord", 91, "ATCF-CDR", "0-19 21-26 28-33 36-39 42 46-48 51 55-56 59-60 62-64", _REQUESTED_LIST, *_TRANSFERS, _FE_IDENTIFIERS.at(107)),
}

# TS 32.275. It is only read from files: on Rf, a telephony server's requests make an AS-CDR.
_MMTEL_RECORD = _record("mMTelRecord", 83, "MMTel-CDR", "0-7 9-13 15-19 21-26 28-39 43-44 53-58 64", _IOI_LIST,
    _COMMON[41].at(101),
    _COMMON[42].at(102),
    Field(104, "outgoingSessionId",       GRAPHIC),
    Field(110, "mMTelInformation",        parts.MMTEL_INFORMATION),
    Field(112, "threeGPPPSDataOffStatus", PS_DATA_OFF_STATUS),
    _FE_IDENTIFIERS.at(113),
)

RECORD_TYPES: list[RecordType] = [*BY_FUNCTIONALITY.values(), _MMTEL_RECORD]

# Early AS-CDRs have no VLR number or MSC address, and vendors put telephony's data at those tags.
_EARLY_AS_FIELDS = [field for field in BY_FUNCTIONALITY[6].structure.fields if field.tag not in (110, 111)]
OLDER: dict[RecordType, int] = {RecordType("aSRecord", number=69, tag=69, title="AS-CDR", fields=_EARLY_AS_FIELDS): 9}
