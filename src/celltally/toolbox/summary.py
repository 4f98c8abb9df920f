"""The few facts that every record has in some form, whatever its table calls them."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

# In each of these, the first name that the record has counts.
_TIMES = (
    "changeTime", "timeOfReport", "rANEndTime",  # Only the row of a container has these.
    "recordOpeningTime", "eventTimestamp", "eventTimeStamp", "serviceRequestTimeStamp",
    "answerTime", "answerTimestamp", "seizureTime", "seizureTimestamp", "originationTime",
    "deliveryTime", "eventTime", "ssActionTime", "interrogationTime", "updateTime",
    "recordTimeStamp", "recordClosureTime", "releaseTime", "releaseTimestamp",
)  # fmt: skip
_SUBSCRIBERS = (
    "servedIMSI", "monitoredUser", "servedMSISDN", "list-Of-Calling-Party-Address", "callingNumber",
)  # fmt: skip
_OTHER_IDENTITIES = ("called-Party-Address", "calledNumber", "list-of-subscription-ID")
_NODES = (
    "nodeID", "nodeAddress", "recordingEntity", "tDFAddress", "s-GWAddress", "p-GWAddress",
    "ggsnAddress", "sgsnAddress", "ePDGAddressUsed", "tWAGAddressUsed", "iPEdgeAddress",
    "mbmsGWAddress",
)  # fmt: skip
_CAUSES = ("causeForRecClosing", "causeForRecordClosing", "causeForTerm")
_UPLINK = ("dataVolumeGPRSUplink", "dataVolumeMBMSUplink", "datavolumeFBCUplink")
_DOWNLINK = ("dataVolumeGPRSDownlink", "dataVolumeMBMSDownlink", "datavolumeFBCDownlink")
# The same octets may be listed as traffic and as service data, so they are never added.
_VOLUME_LISTS = ("listOfTrafficVolumes", "listOfServiceData")
_REPORTS = "listofMonitoringEventReportData"

Values = Mapping[str, Any]


class Summary(NamedTuple):
    type: str
    subscriber: str | None
    time: str | None
    duration: int | None
    uplink: int | None
    downlink: int | None
    apn: str | None
    node: str | None
    cause: str | None


def summarise(record: Values) -> Summary:
    duration = record.get("duration", record.get("callDuration"))
    cause = next((record[name] for name in _CAUSES if name in record), None)
    return Summary(
        record["_type"],
        next(_texts([record, *_items(record, _REPORTS)[:1]], _SUBSCRIBERS), None),
        time_of(record),
        duration if isinstance(duration, int) else None,
        *volumes(record),
        record.get("accessPointNameNI"),
        node_of(record),
        None if cause is None else str(cause),
    )


def is_time(value: object) -> bool:
    """A time stamp that did not fit is there as hex."""
    return isinstance(value, str) and value[10:11] == "T"


def time_of(record: Values) -> str | None:
    for holder in (*_items(record, _REPORTS)[:1], record):
        for name in _TIMES:
            if name in holder and is_time(holder[name]):
                return str(holder[name])
    return None


def node_of(record: Values) -> str | None:
    return next(_texts([record], _NODES), None)


def identities(record: Values) -> Iterator[str]:
    """Every IMSI, number and address of a party that the record names."""
    return _texts([record, *_items(record, _REPORTS)], _SUBSCRIBERS + _OTHER_IDENTITIES)


def volumes(record: Values) -> tuple[int | None, int | None]:
    """Uplink and downlink. None if there is none, or if a part of it cannot be read."""
    containers = next((record[name] for name in _VOLUME_LISTS if record.get(name)), [record])
    if not all(isinstance(container, Mapping) for container in containers):
        return None, None
    return _total(containers, _UPLINK), _total(containers, _DOWNLINK)


def _texts(holders: list[Values], names: tuple[str, ...]) -> Iterator[str]:
    for holder in holders:
        for name in names:
            if name in holder:
                yield from _leaves(holder[name])


def _leaves(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _leaves(inner)


def _items(record: Values, name: str) -> list[Values]:
    """A damaged list or item is hex text, and so has nothing to give."""
    return [item for item in record.get(name, ()) if isinstance(item, dict)]


def _total(containers: list[Values], names: tuple[str, ...]) -> int | None:
    found = [container[name] for container in containers for name in names if name in container]
    return sum(found) if found and all(isinstance(volume, int) for volume in found) else None
