"""The project's own record extension: what the proposals need and TS 32.298 has no field for."""

from celltally.records import means
from celltally.records.conversions import Lookup, renumber
from celltally.records.schema import REQUIRED, Bind, Field, ListOf, Structure
from celltally.records.tables import ims_extension, mbms_extension, ran_extension
from celltally.records.types import INTEGER, NULL, SIGNED
from celltally.wire import avps

SERVICE_RESULT = Structure("ServiceResult", [
    Field(0, "vendorId",          INTEGER, Bind(avps.VENDOR_ID)),
    Field(1, "serviceResultCode", INTEGER, Bind(avps.SERVICE_RESULT_CODE), means.RESULT),
])

_REACHABILITY = avps.UE_REACHABILITY_CONFIGURATION
_LATER_TYPE = Bind(avps.MONITORING_TYPE, convert=renumber({n: n for n in range(8, 256)}).convert, note="8 and above")

_REPORT = Structure("MonitoringReportExtension", [
    Field(0, "cause",          SERVICE_RESULT, Bind(avps.SERVICE_REPORT, member=avps.SERVICE_RESULT), means.GROUP),
    Field(1, "monitoringType", INTEGER,        _LATER_TYPE, means.EVENT_KIND),
])

PAYLOAD = Structure("CelltallyExtension", [
    Field(0, "version",                          INTEGER, None, REQUIRED),
    # Monitoring Events take tags 1 to 9.
    Field(1, "reachabilityForSMSAndData",        NULL,    Bind(_REACHABILITY, avps.REACHABILITY_TYPE, convert=Lookup({3: b""}).convert, note="both bits set")),
    Field(2, "suggestedNumberOfDownlinkPackets", SIGNED,  Bind(_REACHABILITY, avps.DL_BUFFERING_SUGGESTED_PACKET_COUNT), applies_to=(1,)),
    Field(3, "monitoringType",                   INTEGER, _LATER_TYPE, means.EVENT_KIND),
    Field(4, "accuracy",                         INTEGER, Bind(avps.ACCURACY, convert=renumber({n: n for n in range(4, 256)}).convert, note="4 and above")),
    Field(5, "reports",                          ListOf(_REPORT), Bind(avps.MONITORING_EVENT_REPORT_DATA, note="in step with the record's reports"), means.EVENT_NOTES),
    *ran_extension.FIELDS,
    *mbms_extension.FIELDS,
    *ims_extension.FIELDS,
])
