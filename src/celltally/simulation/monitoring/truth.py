"""What the fleet did, by its own count. No node is asked."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from hashlib import blake2b
from typing import NamedTuple

TYPES = {  # What TS 32.298 calls each monitoring type.
    "loss_of_connectivity": "lossOfConnectivity",
    "ue_reachability": "ueReachability",
    "location_reporting": "locationReporting",
    "communication_failure": "communicationFailure",
    "availability_after_ddn_failure": "availabilityAfterDDNFailure",
    "number_of_ues": "numberOfUEPerLocation",
}


class Event(NamedTuple):
    """Enough of a configuration request or a report to tell it from every other."""

    node: str
    reference: int
    imsi: str | None
    time: int
    activity: str  # Empty for a report.
    number: int  # A report's number, or a request's result code.
    party: str  # Who pays,
    monitoring_type: str  # and for what.


class Fingerprint:
    """Equal for two collections with the same events as often, in constant memory."""

    def __init__(self) -> None:
        self._sum = 0

    def add(self, event: Event) -> None:
        self._sum += int.from_bytes(blake2b(repr(tuple(event)).encode(), digest_size=16).digest())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fingerprint) and self._sum == other._sum

    def __hash__(self) -> int:
        return hash(self._sum)


class Truth:
    def __init__(self) -> None:
        self.fingerprint = Fingerprint()
        self.configurations: Counter[str | None] = Counter()
        self.reports: Counter[str | None] = Counter()
        self.report_times: dict[str, array[float]] = defaultdict(lambda: array("d"))  # By node.

    def add(self, event: Event, now: float) -> None:
        self.fingerprint.add(event)
        (self.configurations if event.activity else self.reports)[event.imsi] += 1
        if not event.activity:
            self.report_times[event.node].append(now)

    def rows(self) -> Iterator[dict[str, object]]:
        for imsi in sorted(self.configurations, key=str):
            yield {
                "imsi": imsi,
                "configurations": self.configurations[imsi],
                "reports": self.reports[imsi],
            }
