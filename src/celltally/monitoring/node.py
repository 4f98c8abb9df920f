"""A Monitoring Event Charging Node to embed, in any shape of TS 32.278 4.2."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from celltally.charging.rf.identity import Identity
from celltally.charging.rf.sending import RfSending
from celltally.errors import UsageError
from celltally.monitoring import events, memory
from celltally.monitoring.events import (
    Cause,
    Configuration,
    Extension,
    Failure,
    Location,
    MonitoringType,
    Report,
)
from celltally.monitoring.memory import MonitoringMemory
from celltally.monitoring.requests import ONLY_THE_CDF_OMITS, Activity
from celltally.monitoring.trigger import Trigger
from celltally.senders.durable import SpoolingRequests, claimed_spool
from celltally.senders.rf_worker import RfWorker
from celltally.senders.spool import Spool
from celltally.senders.worker import Worker
from celltally.settings import configuration
from celltally.settings.configuration import Choices, Given
from celltally.settings.monitoring import ChargingNodeSettings

if TYPE_CHECKING:
    from celltally.monitoring.integrated_cdf import IntegratedCdf

log = logging.getLogger(__name__)

_NODE_ID_SIZE = 20  # TS 32.298, NodeID
_IDLE = 60.0  # Seconds between looks for expired configurations.
_SILENT = {f"{name}.listen": Given("off", "the defaults") for name in ("rf", "ga", "http")}


class ChargingNode(SpoolingRequests):
    """The charging side of an MME, an SGSN or an IWK-SCEF.

    What a call charges is on disk when it returns, and it never waits on the network.
    `file` is a YAML file of settings, and `settings` adds to it by dotted key. Threads may share
    the node. `at` is the time of an event that did not happen just now, and `extensions` are the
    operator's own additions to its record.
    """

    def __init__(
        self,
        file: str | os.PathLike[str] | None = None,
        settings: Mapping[str, object] | None = None,
    ) -> None:
        choices = _SILENT | (configuration.from_file(Path(file)) if file else {})
        choices |= {key: Given(_text(value), "settings") for key, value in (settings or {}).items()}
        chosen = _checked(choices)
        if "node.host" not in choices:  # A CDF tells its peers apart by this.
            chosen = replace(
                chosen, node=replace(chosen.node, host=f"{chosen.node.name}.{chosen.node.realm}")
            )
        self._integrated_cdf: IntegratedCdf | None = None
        with ExitStack() as stack:
            folder, limit = chosen.data / "spool", chosen.monitoring.spool_limit
            self._spool = stack.enter_context(claimed_spool(folder, memory.KIND, limit))
            self._trigger = Trigger(chosen, MonitoringMemory(self._spool))
            if cdfs := list(map(str, chosen.monitoring.cdf)):
                identity = Identity(chosen.node.host, chosen.node.realm)
                begin = partial(RfSending, identity, cdfs, self._spool)
                self._worker = stack.enter_context(RfWorker(self._spool.database, begin))
            else:
                # Only this shape needs the whole collector, which is slow to import.
                from celltally.monitoring.integrated_cdf import integrated_cdf

                self._worker = self._integrated_cdf = stack.enter_context(
                    integrated_cdf(self._spool, choices)
                )
            self._bursts = stack.enter_context(_Bursts(self._trigger, self._spool, self._worker))
            self._resources = stack.pop_all()

    def create(
        self,
        request: Configuration,
        *,
        cause: Cause | None = None,
        at: datetime | None = None,
        extensions: Sequence[Extension] = (),
    ) -> None:
        """A new request, or an active one sent again. Give a `cause` if it was refused."""
        self._configure(Activity.CREATE, request, cause, at, extensions)

    def transfer(
        self,
        request: Configuration,
        *,
        cause: Cause | None = None,
        at: datetime | None = None,
        extensions: Sequence[Extension] = (),
    ) -> None:
        """A configuration has come here with its UE. Its reports are numbered from 1 again."""
        self._configure(Activity.TRANSFER, request, cause, at, extensions)

    def update(
        self,
        request: Configuration,
        *,
        cause: Cause | None = None,
        at: datetime | None = None,
        extensions: Sequence[Extension] = (),
    ) -> None:
        """A change or a renewal. It replaces the whole configuration; the numbers go on."""
        self._configure(Activity.UPDATE, request, cause, at, extensions)

    def delete(
        self,
        scef_id: str,
        reference: int,
        *,
        monitoring_type: MonitoringType | None = None,
        cause: Cause | None = None,
        at: datetime | None = None,
        extensions: Sequence[Extension] = (),
    ) -> None:
        """`monitoring_type` is needed only for a configuration that this node does not know."""
        events.check_kind("cause", cause, Cause)
        encoded = events.encoded_extensions(extensions)
        with self._charging():
            self._trigger.delete(scef_id, reference, monitoring_type, cause, *_times(at), encoded)

    def release(self, scef_id: str, reference: int) -> None:
        """The configuration has left with its UE. That is no request, so it makes no record."""
        with self._charging():
            self._trigger.release(scef_id, reference)

    def report(
        self,
        scef_id: str,
        reference: int,
        *,
        reachability: Literal["sms", "data"] | None = None,
        location: Location | None = None,
        failure: Failure | None = None,
        ue_counts: Mapping[Location, int] | None = None,
        cause: Cause | None = None,
        at: datetime | None = None,
        extensions: Sequence[Extension] = (),
    ) -> int:
        """Charge for one report, and return its number."""
        encoded = events.encoded_extensions(extensions)
        report = Report(reachability, location, failure, ue_counts, cause, encoded)
        with self._charging():
            number = self._trigger.report(scef_id, reference, report, *_times(at))
        self._bursts.wake()
        return number

    def is_active(self, scef_id: str, reference: int) -> bool:
        """Whether this node has the configuration, and it has not expired."""
        self._check_open()
        return self._trigger.is_active(scef_id, reference, time.time())

    def flush(self, timeout: float | None = None) -> bool:
        """Close the burst, and wait until all has left the node. False if `timeout` passes first."""
        end = time.monotonic() + (float("inf") if timeout is None else timeout)
        return self._empty_spool(timeout) and (
            not self._integrated_cdf or self._integrated_cdf.deliver(end)
        )

    def _wind_down(self, timeout: float) -> None:
        self._empty_spool(timeout)  # The node's own CDF delivers the rest as it stops.

    def _empty_spool(self, timeout: float | None) -> bool:
        with self._charging():
            self._trigger.close_burst(time.time())
        return self._worker.wait_until(self._spool.is_empty, timeout)

    def _configure(
        self,
        activity: Activity,
        request: Configuration,
        cause: Cause | None,
        at: datetime | None,
        extensions: Sequence[Extension],
    ) -> None:
        events.check_kind("request", request, Configuration)
        events.check_kind("cause", cause, Cause)
        encoded = events.encoded_extensions(extensions)
        with self._charging():
            self._trigger.configure(activity, request, cause, *_times(at), encoded)

    @contextmanager
    def _charging(self) -> Iterator[None]:
        self._check_open()
        with self._spool.database.transaction():
            yield
        self._worker.wake()


class _Bursts(Worker):
    """Closes each burst at the end of its window."""

    def __init__(self, trigger: Trigger, spool: Spool, sender: Worker) -> None:
        super().__init__("bursts")
        self._trigger = trigger
        self._spool = spool
        self._sender = sender

    def work(self) -> float:
        with self._spool.database.transaction():
            self._trigger.tick(time.time())
            deadline = self._trigger.deadline
        if deadline is None:
            self._sender.wake()
            return _IDLE
        return max(deadline - time.time(), 0)


def _times(at: datetime | None) -> tuple[float, float]:
    """The event's, and the present."""
    now = time.time()
    return now if at is None else events.unix_time("at", at), now


def _text(value: object) -> str:
    if isinstance(value, list | tuple | set | frozenset):
        return ", ".join(map(str, value))
    return str(value)


def _checked(choices: Choices) -> ChargingNodeSettings:
    if "monitoring" in choices and not choices["monitoring"].text:
        del choices["monitoring"]  # A section with every line commented out.
    settings = configuration.build_as(ChargingNodeSettings, choices)
    if len(settings.node.name) > _NODE_ID_SIZE:
        cause = f"node.name is the records' nodeID, which holds {_NODE_ID_SIZE} characters"
        raise UsageError(choices["node.name"].place, cause, "shorten it")
    if settings.monitoring.cdf:
        listens = settings.rf.listen or settings.ga.listen or settings.http.listen
        if listens or not settings.output.makes_files:
            cause = "a node with an external CDF has no listener and no output of its own"
            raise UsageError(choices["monitoring.cdf"].place, cause, "set those on the CDF")
        if beyond := settings.output.omit & ONLY_THE_CDF_OMITS:
            log.warning("set output.omit on the CDF too, to omit %s", ", ".join(sorted(beyond)))
    return settings
