"""The collector in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from celltally.collector.daemon.status import Status
from celltally.collector.intake import INTAKES
from celltally.collector.ledger.gauges import Gauges

CONTENT_TYPE = CONTENT_TYPE_LATEST

# Shown from the start, since a rule sees neither a series that is absent nor its first value.
_NO_ANSWERS = {(intake.name, intake.stored.code): 0 for intake in INTAKES}
_NO_REFUSALS = {(i.name, reason): 0 for i in INTAKES for reason in i.refusal_reasons}
_OF_FOLDERS = (
    ("collected_files_total", "taken", "Files stored and moved aside."),
    ("uncollected_files", "waiting", "Files that are still in the folder."),
    ("missing_files", "missing", "Gaps in the file numbers of the folder's nodes."),
)


def render(status: Status, store: Gauges | None) -> bytes:
    """`store` is None while it cannot be read, and its metrics are then absent."""
    return generate_latest(_Metrics(status, store))


class _Metrics(Collector):
    def __init__(self, status: Status, store: Gauges | None) -> None:
        self._status = status
        self._store = store

    def collect(self) -> Iterator[Metric]:
        status, store = self._status, self._store
        connections: Counter[tuple[object, ...]] = Counter(
            {(intake.name,): 0 for intake in INTAKES}
        )
        for peer in status.peers.values():
            connections[peer.interface,] += peer.connections
        alarms = {(name,): bool(alarm.problem) for name, alarm in status.alarms.items()}
        answers, refusals = _NO_ANSWERS | status.answers, _NO_REFUSALS | status.refusals
        yield _family("answers_total", "Answers sent.", ["interface", "result"], answers)
        yield _family("refusals_total", "Senders turned away.", ["interface", "reason"], refusals)
        yield _family("batches_total", "Batches stored.", [], {(): status.batches})
        yield _family(
            "batch_seconds_total", "Time spent storing them.", [], {(): status.batch_seconds}
        )
        yield _family("connections", "Peers that are connected.", ["interface"], connections)
        yield _family("alarm", "1 while the alarm is raised.", ["name"], alarms)
        yield _family(
            "disk_free_bytes", "The least room in the data folders.", [], {(): status.disk_free}
        )
        outage = status.gy_outage
        yield _family("gy_held_requests", "Granted, and only in memory.", [], {(): outage.held})
        yield _family("gy_lost_requests_total", "Granted, and never stored.", [], {(): outage.lost})
        yield _family("gy_lost_bytes_total", "The usage in them.", [], {(): outage.lost_octets})
        for name, count, meaning in _OF_FOLDERS:
            counts = {(n,): getattr(folder, count) for n, folder in list(status.folders.items())}
            yield _family(name, meaning, ["folder"], counts)
        if store:
            yield _family(
                "waiting_records",
                "Finished, and not yet filed or accepted.",
                [],
                {(): store.waiting},
            )
            yield _family(
                "waiting_seconds", "The age of the oldest of them.", [], {(): store.waiting_age}
            )
            yield _family("held_packets", "Possibly duplicated Ga packets.", [], {(): store.held})
            yield _family("files_total", "Files published.", [], {(): store.files})
            yield _family(
                "quarantined",
                "Items kept.",
                ["kind"],
                {(k,): n for k, n in store.quarantined.items()},
            )
            undelivered = {(name,): count for name, count in store.undelivered.items()}
            yield _family(
                "undelivered_files", "Files that a destination lacks.", ["destination"], undelivered
            )
            yield _family(
                "warnings_today", "Charges taken in spite of a fault.", [], {(): store.warnings}
            )
        yield from ProcessCollector(registry=None).collect()


def _family(name: str, meaning: str, labels: list[str], samples: Mapping[Any, float]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"celltally_{name}", meaning, labels=labels)
    for key, value in samples.items():
        family.add_metric([str(part) for part in key], value)
    return family
