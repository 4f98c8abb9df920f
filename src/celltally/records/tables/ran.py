"""The eNB-CDR of option C (the TS 23.729 contribution, 6.x.1.2.3). No standard defines it."""

from celltally.records import means
from celltally.records.record_type import RecordType
from celltally.records.schema import APPENDED, REQUIRED, VITAL, Field, ListOf
from celltally.records.tables import common
from celltally.records.tables.ran_extension import VOLUME_REPORT, carried
from celltally.wire.ran_avps import ENB_INFORMATION, RAN_VOLUME_REPORT

_REPORTS = carried(VOLUME_REPORT, *common.SERVICE, ENB_INFORMATION, RAN_VOLUME_REPORT)

ENB_RECORD: RecordType = RecordType("eNBRecord", number=250, tag=126, title="eNB-CDR", marker=ENB_INFORMATION, fields=[
    common.RECORD_TYPE_FIELD,
    common.NODE_ID.at(1),
    common.RECORD_OPENING_TIME.at(2),
    common.DURATION_FIELD.at(3),
    common.closing_cause(4, common.CLOSING_CAUSES),
    common.RECORD_SEQUENCE_NUMBER.at(5),
    common.LOCAL_SEQUENCE_NUMBER.at(6),
    common.RETRANSMISSION_FIELD.at(7),
    Field(8, "ranReports", ListOf(VOLUME_REPORT), _REPORTS, REQUIRED | APPENDED | VITAL | means.RAN_REPORTS),
    common.RECORD_EXTENSIONS.at(9),
])

RECORD_TYPES: list[RecordType] = [ENB_RECORD]
