# Kernel: compiled by mypyc.
"""The values of causeForRecClosing that the CDF gives by itself, as BER contents."""

from typing import Final

NORMAL_RELEASE: Final = b"\x00"
PARTIAL_RECORD: Final = b"\x01"
ABNORMAL_RELEASE: Final = b"\x04"
VOLUME_LIMIT: Final = b"\x10"
TIME_LIMIT: Final = b"\x11"
MAX_CHANGE_CONDITIONS: Final = b"\x13"
MANAGEMENT_INTERVENTION: Final = b"\x14"
RAT_CHANGE: Final = b"\x16"
TIME_ZONE_CHANGE: Final = b"\x17"
PLMN_CHANGE: Final = b"\x18"
AMBR_CHANGE: Final = b"\x1a"
