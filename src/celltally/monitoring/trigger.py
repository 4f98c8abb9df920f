"""The charging trigger of a Monitoring Event Charging Node (TS 32.278 6.1.3.2, 6.1.3.3)."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, cast

from celltally.monitoring import events
from celltally.monitoring.events import Cause, Configuration, MonitoringType, NotMonitored, Report
from celltally.monitoring.requests import Activity, Requests
from celltally.monitoring.watch import RENEWABLE_FOR, Watch
from celltally.settings.monitoring import ChargingNodeSettings
from celltally.wire import result_codes

SUCCESS = Cause(result_codes.SUCCESS)
MAX_BURST_SIZE = 60_000  # Octets. Some Diameter stacks take no message above 64 KiB.


class Burst(NamedTuple):
    """The reports that wait to share a record."""

    reports: int
    size: int
    began: float | None


class Memory(Protocol):
    """The storage that a trigger needs: its watches, its burst, its numbers and its spool.

    The driver runs each call on the node as one transaction of it.
    """

    identity: int

    def watch(self, scef_id: str, reference: int) -> Watch | None: ...

    def keep(self, watch: Watch) -> None: ...

    def forget(self, scef_id: str, reference: int) -> None: ...

    def forget_expired(self, before: float) -> None: ...

    def burst(self) -> Burst: ...

    def add_to_burst(self, report: bytes, now: float) -> None: ...

    def take_burst(self) -> list[bytes]: ...

    def next_number(self) -> int: ...

    def check_room(self) -> None:
        """Raises if the spool is over its limit, which undoes the call."""

    def spool(self, request: bytes) -> None: ...


class Trigger:
    """The state machine that turns a node's monitoring events into accounting requests.

    `time` is when an event happened, and `now` is when the node is told of it.
    """

    def __init__(self, settings: ChargingNodeSettings, memory: Memory) -> None:
        self._settings = settings.monitoring
        self._memory = memory
        self._requests = Requests(settings, memory.identity)

    @property
    def deadline(self) -> float | None:
        began = self._memory.burst().began
        return None if began is None else began + self._settings.burst_window

    def configure(
        self,
        activity: Activity,
        asked: Configuration,
        cause: Cause | None,
        time: float,
        now: float,
        extensions: Sequence[bytes] = (),
    ) -> None:
        """Every request gets a record. One that was refused changes nothing else."""
        cause, memory = cause or SUCCESS, self._memory
        if cause.is_success and activity == Activity.DELETE:
            memory.forget(asked.scef_id, asked.reference)
        elif cause.is_success:
            memory.keep(self._watch(activity, asked, time))
        if self._settings.configuration_records:
            number = memory.next_number()
            request = self._requests.configuration(
                number, activity, asked, cause, time, now, extensions
            )
            memory.spool(request)
            memory.check_room()

    def delete(
        self,
        scef_id: str,
        reference: int,
        monitoring_type: MonitoringType | None,
        cause: Cause | None,
        time: float,
        now: float,
        extensions: Sequence[bytes] = (),
    ) -> None:
        """A deletion names only its reference, so the rest of its record comes from memory."""
        events.check_key(scef_id, reference)
        if watch := self._memory.watch(scef_id, reference):
            asked = Configuration(
                scef_id,
                reference,
                cast(MonitoringType, watch.monitoring_type),
                monitored_user=watch.monitored_user,
                chargeable_party=watch.chargeable_party,
            )
        elif monitoring_type:
            asked = Configuration(scef_id, reference, monitoring_type)
        else:
            remedy = "give its monitoring_type, which a record must have"
            raise NotMonitored(f"{scef_id} {reference}", "this node does not know it", remedy)
        self.configure(Activity.DELETE, asked, cause, time, now, extensions)

    def release(self, scef_id: str, reference: int) -> None:
        events.check_key(scef_id, reference)
        self._memory.forget(scef_id, reference)

    def is_active(self, scef_id: str, reference: int, time: float) -> bool:
        events.check_key(scef_id, reference)
        watch = self._memory.watch(scef_id, reference)
        return watch is not None and not watch.has_expired(time)

    def report(self, scef_id: str, reference: int, report: Report, time: float, now: float) -> int:
        """Returns the report's number."""
        events.check_key(scef_id, reference)
        watch = self._memory.watch(scef_id, reference)
        if watch is None or watch.has_expired(time):
            cause = "it has expired" if watch else "this node does not know it"
            remedy = "report only while is_active says so"
            raise NotMonitored(f"{scef_id} {reference}", cause, remedy)
        report.check_against(watch.monitoring_type)
        watch = watch.after_a_report(time)
        self._memory.keep(watch)
        if self._settings.report_records:
            self._add_to_burst(self._requests.report(watch, report, time), now)
            self._memory.check_room()
        return watch.reports

    def tick(self, now: float) -> None:
        """A burst that seems to begin in the future means that the clock was set back."""
        began = self._memory.burst().began
        if began is not None and not began <= now < began + self._settings.burst_window:
            self.close_burst(now)
        self._memory.forget_expired(now - RENEWABLE_FOR)

    def close_burst(self, now: float) -> None:
        """Its reports were accepted earlier, so they go in however full the spool is."""
        if reports := self._memory.take_burst():
            self._memory.spool(self._requests.reports(self._memory.next_number(), reports, now))

    def _watch(self, activity: Activity, asked: Configuration, time: float) -> Watch:
        """A renewal goes on with the numbers, and its maximum counts from there."""
        earlier = self._memory.watch(asked.scef_id, asked.reference)
        reports = earlier.reports if earlier and _renews(activity, asked, earlier, time) else 0
        return Watch(
            asked.scef_id,
            asked.reference,
            asked.monitoring_type,
            asked.monitored_user,
            asked.chargeable_party,
            reports,
            asked.maximum_reports and reports + asked.maximum_reports,
            asked.expires.timestamp() if asked.expires else None,
        )

    def _add_to_burst(self, report: bytes, now: float) -> None:
        settings = self._settings
        count, size, began = self._memory.burst()
        is_over = began is not None and now >= began + settings.burst_window
        if is_over or size + len(report) > MAX_BURST_SIZE:
            self.close_burst(now)
            count = 0
        self._memory.add_to_burst(report, now)
        if count + 1 >= settings.burst_size or not settings.burst_window:
            self.close_burst(now)


def _renews(activity: Activity, asked: Configuration, earlier: Watch, time: float) -> bool:
    """Whether it is the earlier request still, and not a unique one (TS 32.278 table 6.1.3.3.2).

    A create is a renewal only while the same thing is still being monitored.
    """
    if activity != Activity.CREATE:
        return activity == Activity.UPDATE
    return (
        not earlier.has_expired(time)
        and earlier.monitoring_type == asked.monitoring_type
        and earlier.monitored_user == asked.monitored_user
    )
