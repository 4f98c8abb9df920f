"""Which record types describe the same use, as several nodes saw it, and which of them is billed.

A type that is not listed describes use of its own, and is always billed.
"""

from typing import NamedTuple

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
    "sms": ["moSMSRecord mtSMSRecord sgsnSMORecord sgsnSMTRecord", "moSMSIWRecord mtSMSGWRecord"],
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
}
_INCOMING = {"mtCallRecord", "mtSMSRecord", "sgsnSMTRecord", "mtSMSGWRecord"}
_INCOMING |= {"mSTerminating", "mSTerminatingSMSinMSC"}


class Vantage(NamedTuple):
    """Where a record type stands among those that describe the same use."""

    family: str
    rank: int | None  # The lowest that a subscriber has is billed. None never is.
    is_incoming: bool  # It is of a call or a message that the subscriber received.


def of(record_type: str) -> Vantage:
    is_incoming = record_type in _INCOMING
    for family, lines in _FAMILIES.items():
        for rank, names in enumerate(lines):
            if record_type in names.split():
                return Vantage(family, rank, is_incoming)
    return Vantage(record_type, None if record_type in _NEVER_BILLED else 0, is_incoming)
