"""What a run bills, read from its records or from the requests that they are made of."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from celltally.records import values
from celltally.wire import avps, diameter, mbms_avps


class Charge(NamedTuple):
    """One record's volume, and whether it flags the UE's claim."""

    imsi: str
    tmgi: str  # In hex.
    octets: int
    is_excess: bool
    is_low: bool


def in_records(records: Iterable[bytes]) -> Iterator[Charge]:
    for record in records:
        cdr: dict[str, Any] = values.decode(record)
        flags = {name for each in cdr.get("recordExtensions", ()) for name in each["information"]}
        yield Charge(
            cdr["servedIMSI"],
            cdr["mbmsInformation"]["tMGI"],
            sum(each["dataVolumeMBMSDownlink"] for each in cdr.get("listOfTrafficVolumes", ())),
            "mBMSExcessClaim" in flags,
            "mBMSLowClaim" in flags,
        )


def in_requests(requests: Iterable[bytes]) -> Iterator[Charge]:
    """Each request but a start closes one record."""
    for request in requests:
        [service] = diameter.Message(request).avps.groups(avps.SERVICE_INFORMATION)
        for count in service.groups(mbms_avps.VOLUME_COUNT):
            [subscriber] = service.groups(avps.SUBSCRIPTION_ID)
            [multicast] = service.groups(avps.MBMS_INFORMATION)
            [usage] = service.groups(avps.PS_INFORMATION)
            [container] = usage.groups(avps.TRAFFIC_DATA_VOLUMES)
            [imsi], [tmgi] = subscriber.all(avps.SUBSCRIPTION_ID_DATA), multicast.all(avps.TMGI)
            yield Charge(
                imsi.decode(),
                tmgi.hex(),
                container.number(avps.ACCOUNTING_OUTPUT_OCTETS),
                bool(count.get(mbms_avps.EXCESS_CLAIM)),
                bool(count.get(mbms_avps.LOW_CLAIM)),
            )
