"""The times that some records' octets mention, found without decoding them."""

import re
from datetime import datetime

# A TimeStamp's length and content (TS 32.298): YYMMDDhhmmss in BCD, a sign, and hhmm.
_STAMP = re.compile(rb"\x09([\x00-\x99][\x01-\x12][\x01-\x31][\x00-\x23])..([+-]..)", re.DOTALL)
_HOUR_S = 3600


def span_of(octets: bytes) -> tuple[int, int] | None:
    """Unix times between which all of the time stamps lie, or None if there are none.

    Other octets may look like a time stamp, so a span can be too wide, but never too narrow.
    """
    hours = []
    for hour, offset in set(_STAMP.findall(octets)):
        text = hour.hex() + chr(offset[0]) + offset[1:].hex()
        try:
            hours.append(int(datetime.strptime(text, "%y%m%d%H%z").timestamp()))
        except ValueError:
            continue
    return (min(hours), max(hours) + _HOUR_S) if hours else None
