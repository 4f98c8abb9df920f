"""Which record types describe the same use, as several nodes saw it, and which of them is billed.

A type that is not listed describes use of its own, and is always billed.
"""

from typing import NamedTuple

from celltally.records import catalogue
from celltally.records.layouts import Layout

# For each family, the best view of a subscriber's use first. Types on one line never overlap.
_FAMILIES = {
    "packet": [
        "pGWRecord ggsnPDPRecord egsnPDPRecord",
        "sGWRecord ePDGRecord tWAGRecord iPERecord",
        "sgsnPDPRecord",
        "tDFRecord",
    ],
    "multicast": [
        "sUBBMSCRecord", "sgsnMBMSRecord", "ggsnMBMSRecord", "cONTENTBMSCRecord", "gwMBMSRecord",
    ],
    "sms": [
        "moSMSRecord mtSMSRecord sgsnSMORecord sgsnSMTRecord mSOriginatingSMSinMSC mSTerminatingSMSinMSC",
        "moSMSIWRecord mtSMSGWRecord mSOriginatingSMSinSMS-IWMSC mSTerminatingSMSinSMS-GMSC",
    ],
    "ims": [
        "mMTelRecord", "aSRecord", "sCSCFRecord", "eCSCFRecord", "pCSCFRecord", "aTCFRecord",
        "iBCFRecord", "mGCFRecord", "mRFCRecord", "tRFRecord", "tFRecord", "bGCFRecord", "iCSCFRecord",
    ],
}  # fmt: skip
# A leg or a hop of what another record has in full.
_NEVER_BILLED = {
    *("eNBRecord", "roamingRecord", "incGatewayRecord", "outGatewayRecord", "transitRecord"),
    *("commonEquipRecord", "termCAMELRecord", "mSCsRVCCRecord", "mMTRFRecord"),
    *("transit", "transitINOutgoingCall", "roamingCallForwarding"),  # Ericsson's.
    *("roamRecord", "termCAMELIntRecord"),  # ZTE's.
}
_INCOMING = {"mtCallRecord", "mtSMSRecord", "sgsnSMTRecord", "mtSMSGWRecord"}
_INCOMING |= {"mSTerminating", "mSTerminatingSMSinMSC", "mSTerminatingSMSinSMS-GMSC"}


class Vantage(NamedTuple):
    """Where a record type stands among those that describe the same use."""

    family: str
    rank: int | None  # The lowest that a subscriber has is billed. None never is.
    is_incoming: bool  # It is of a call or a message that the subscriber received.


def of(record_type: str) -> Vantage:
    table = catalogue.by_name().get(record_type)
    if isinstance(table, Layout) and table.number >= 0:  # A vendor's name for a standard record.
        record_type = catalogue.BY_NUMBER[table.number].name
    is_incoming = record_type in _INCOMING
    for family, lines in _FAMILIES.items():
        for rank, names in enumerate(lines):
            if record_type in names.split():
                return Vantage(family, rank, is_incoming)
    return Vantage(record_type, None if record_type in _NEVER_BILLED else 0, is_incoming)
