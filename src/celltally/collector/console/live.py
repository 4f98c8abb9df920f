"""What the collector's process knows of itself: alarms, peers and rates. None of it needs the store."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import datetime
from itertools import pairwise

from celltally import __version__
from celltally.collector.console import peers
from celltally.collector.console.query import Row
from celltally.collector.daemon.status import SAMPLE_INTERVAL, Status
from celltally.collector.ledger.gauges import Gauges
from celltally.collector.ledger.ledger import Ledger
from celltally.text import rfc3339
from celltally.toolbox.usage.totals import KEYS

_MOST_POINTS = 240  # Of the plot of rates.


def status(ledger: Ledger, status: Status, store: Gauges | None) -> Row:
    """The answer of `/api/status`."""
    return {
        "name": ledger.settings.node.name,
        "version": __version__,
        "started": rfc3339(status.started),
        "alarms": status.raised(),
        "disk_free": status.disk_free,
        "store": asdict(store) if store else None,
        "peers": [*map(peers.row, status.peers.values())],
        "rates": _rates(list(status.samples), ledger.intakes),
    }


def pulse(ledger: Ledger, status: Status, findings: Row | None) -> Row:
    """What every page shows or needs."""
    settings, zone = ledger.settings, ledger.settings.records.zone
    return {
        "name": settings.node.name,
        "version": __version__,
        "started": rfc3339(status.started),
        "now": rfc3339(time.time()),
        "today": datetime.now(zone).date().isoformat(),
        "zone": str(zone).removeprefix("UTC") or "UTC",
        "data": str(settings.data.absolute()),
        "alarms": status.raised(),
        "faults": len(findings["faults"]) if findings else None,
        "units": {name: intake.unit for name, intake in ledger.intakes.items()},
        "usage_keys": list(KEYS),
        "has_customers": bool(settings.http.customers),
    }


def activity(ledger: Ledger, status: Status, store: Gauges | None) -> Row:
    """The overview's share. A figure that is not known is None, never 0."""
    samples = list(status.samples)
    sections = {name: getattr(ledger.settings, name, None) for name in ledger.intakes}
    answering = [  # One that dials out may answer without listening. A folder answers nobody.
        name
        for name, section in sections.items()
        if section and (section.listen or any(on == name for on, _ in status.answers))
    ]
    is_sampled = len(samples) > 1 and time.time() - samples[-1][0] < 5 * SAMPLE_INTERVAL
    step = len(samples) // _MOST_POINTS + 1
    return {
        "store": asdict(store) if store else None,
        "disk_free": status.disk_free if samples else None,
        "interfaces": answering,
        "rate": next(iter(_rates(samples[-2:], answering)), None) if is_sampled else None,
        "rates": _rates(samples[::-step][::-1], answering),
        "peers": peers.listing(ledger.settings, status),
        "alarms": [
            asdict(each)
            | {"raised": rfc3339(each.raised), "cleared": each.cleared and rfc3339(each.cleared)}
            for each in sorted(status.episodes.copy(), key=lambda e: (bool(e.cleared), -e.raised))
        ],
    }


def _rates(samples: Sequence[tuple[float, dict[str, int]]], names: Iterable[str]) -> list[Row]:
    return [
        {"time": rfc3339(end)}
        | {name: (after[name] - before[name]) / (end - start) for name in names}
        for (start, before), (end, after) in pairwise(samples)
        if end > start
    ]
