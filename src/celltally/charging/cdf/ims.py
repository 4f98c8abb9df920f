"""Where IMS sessions differ from packet ones (TS 32.260 6.1.3). The tags are those of the tables."""

from celltally.records.record_type import RecordType
from celltally.records.tables import common, ims, ims_extension, ims_parts
from celltally.records.telecom_types import time_stamp
from celltally.wire import avps, diameter
from celltally.wire.diameter import Avps

NUMBERS = frozenset(record_type.number for record_type in ims.RECORD_TYPES)

_FROM_START = (9, 10, 37, 38)
_FROM_STOP = (11, 39)
_OPENING_TIME, _CLOSURE_TIME, _CAUSE, _INCOMPLETE, _SDP, _EXTENSIONS = 12, 13, 17, 18, 21, 25
# From the packet domain's causes: abnormal release, time limit, and a record that is full.
_CAUSES = {b"\x04": b"\x05", b"\x11": b"\x03", b"\x13": b"\x04"}


def adapt(contents: dict[int, bytes], kind: int, request: Avps, oid: bytes) -> None:
    """Time-Stamps means something else in each kind of request."""
    begins = kind in (diameter.START, diameter.EVENT)
    for tag in [*(() if begins else _FROM_START), *(() if kind == diameter.STOP else _FROM_STOP)]:
        contents.pop(tag, None)
    service = request.group(avps.SERVICE_INFORMATION) or Avps(b"")
    information = service.group(avps.IMS_INFORMATION) or Avps(b"")
    if not information.get(avps.SDP_MEDIA_COMPONENT) and not information.get(
        avps.SDP_SESSION_DESCRIPTION
    ):
        contents.pop(_SDP, None)
    if foreign := [avp for group in (request, service, information) for avp in _vendors_own(group)]:
        field = ims_extension.VENDOR_AVPS
        members = field.wrap(field.type.encode(foreign))
        contents[_EXTENSIONS] = common.MANAGEMENT_EXTENSIONS.pack(oid, members)


def finish(
    contents: dict[int, bytes],
    cause: bytes,
    period: tuple[int, int],
    lost: tuple[bool, bool, bool] | None,
) -> None:
    """`lost` is for the start, any interim, and the stop. An event has none to lose."""
    contents[_OPENING_TIME], contents[_CLOSURE_TIME] = map(time_stamp, period)
    contents[_CAUSE] = _CAUSES.get(cause) or contents.get(_CAUSE, b"\0")
    if lost is None:
        return
    # Record numbers need not be consecutive (RFC 6733 9.8.3), so a gap proves nothing.
    interim = "unknown" if lost[1] else "no"
    contents[_INCOMPLETE] = ims_parts.INCOMPLETE_CDR_INDICATION.encode(
        {"aCRStartLost": lost[0], "aCRInterimLost": interim, "aCRStopLost": lost[2]}
    )


def record_type_of(functionality: int) -> RecordType | None:
    return ims.BY_FUNCTIONALITY.get(functionality)


def _vendors_own(group: Avps) -> list[dict[str, object]]:
    found: list[dict[str, object]] = []
    for key, first in group.first.items():
        code, vendor = map(int, key.split("/"))
        if vendor not in (avps.IETF, avps.TGPP):
            for data in group.repeated.get(key, [first]):
                found.append({"vendor": vendor, "code": code, "data": data.hex()})
    return found
