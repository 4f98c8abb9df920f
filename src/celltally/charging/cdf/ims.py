"""The rules in which IMS sessions differ from packet ones (TS 32.260 6.1.3)."""

from celltally.records import means, schema
from celltally.records.record_type import RecordType
from celltally.records.tables import common, ims, ims_extension, ims_parts
from celltally.records.telecom_types import time_stamp
from celltally.wire import avps, diameter
from celltally.wire.diameter import Avps

NUMBERS = frozenset(record_type.number for record_type in ims.RECORD_TYPES)

_FROM_START = ims.COMMON.tags_of(schema.FROM_START)
_FROM_STOP = ims.COMMON.tags_of(schema.FROM_STOP)
_SDP = ims.COMMON.tag_of(schema.NEEDS_SDP)
_INCOMPLETE = ims.COMMON.tag_of(schema.LOST_REQUESTS)
_OPENING_TIME = ims.COMMON.tag_of(means.OPENED)
_CLOSURE_TIME = ims.COMMON.tag_of(means.CLOSED)
_CAUSE = ims.COMMON.tag_of(means.CAUSE)
_DELIVERY_START = ims.COMMON.tag_of(means.USAGE_START)
_DELIVERY_END = ims.COMMON.tag_of(means.USAGE_END)
_ONLINE_FLAG = ims.COMMON.by_name["online-charging-flag"].tag
_SIP_EVENT = [ims.COMMON.by_name[name].tag for name in ("sIP-Method", "event")]
_FRACTIONS = [
    ims.COMMON.by_name[f"serviceDelivery{end}TimeStampFraction"].tag for end in ("Start", "End")
]
[_EXTENSIONS] = [f.tag for f in ims.COMMON.fields if f.type is common.MANAGEMENT_EXTENSIONS]

_IMS_CAUSE = ims.COMMON.by_tag[_CAUSE].type
_SUCCESS = _IMS_CAUSE.encode("serviceDeliveryEndSuccessfully")
_CAUSES = {  # A session closes its records with the packet domain's causes.
    common.CAUSE_FOR_REC_CLOSING.encode(packet_cause): _IMS_CAUSE.encode(ims_cause)
    for packet_cause, ims_cause in [
        ("abnormalRelease", "managementIntervention"),
        ("managementIntervention", "managementIntervention"),
        ("timeLimit", "timeLimit"),
        ("maxChangeCond", "serviceChange"),
    ]
}


def adapt(contents: dict[int, bytes], kind: int, request: Avps, oid: bytes) -> None:
    """Drop the fields that this kind of request does not fill, and keep vendors' own AVPs."""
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


def adapt_online(contents: dict[int, bytes], kind: int, used: bytes) -> None:
    """Add the extensions that hold a credit-control request's usage, and drop its doubtful fields.

    After its first request, Kamailio sends a dummy method and event, and a time that is years out.
    """
    if kind != diameter.START and kind != diameter.EVENT:
        for tag in [*_SIP_EVENT, *_FROM_STOP]:
            contents.pop(tag, None)
    contents[_ONLINE_FLAG] = b""
    if used:
        contents[_EXTENSIONS] = contents.get(_EXTENSIONS, b"") + used


def finish_online(contents: dict[int, bytes], start: int, seconds: int) -> None:
    """Make the delivery times span the seconds that were reported for this record."""
    if seconds:
        contents[_DELIVERY_START] = time_stamp(start)
        contents[_DELIVERY_END] = time_stamp(start + seconds)
        for tag in _FRACTIONS:
            contents.pop(tag, None)


def finish(
    contents: dict[int, bytes],
    cause: bytes,
    period: tuple[int, int],
    lost: tuple[bool, bool, bool] | None,
) -> None:
    """Fill in the times, the cause and the losses of a record that is closing.

    `lost` is for the start, any interim, and the stop. An event has none to lose.
    """
    contents[_OPENING_TIME], contents[_CLOSURE_TIME] = map(time_stamp, period)
    contents[_CAUSE] = _CAUSES.get(cause) or contents.get(_CAUSE, _SUCCESS)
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
    for key, values in group.by_key().items():
        code, vendor = map(int, key.split("/"))
        if vendor not in (avps.IETF, avps.TGPP):
            for data in values:
                found.append({"vendor": vendor, "code": code, "data": data.hex()})
    return found
