"""What the collector's process knows of itself: alarms, peers and rates. None of it needs the store."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import datetime
from itertools import pairwise

from celltally import __version__
from celltally.collector.console.query import Row
from celltally.collector.daemon.status import SAMPLE_INTERVAL, PeerStatus, Status
from celltally.collector.ledger.gauges import Gauges
from celltally.collector.ledger.ledger import Ledger
from celltally.text import rfc3339
from celltally.toolbox.usage.totals import KEYS

_RECENT = 900  # Seconds for which a sender's trouble puts it first.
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
        "peers": [*map(_peer, status.peers.values())],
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
        "usage_keys": [key for key in KEYS if key != "customer" or settings.http.customers],
    }


def activity(ledger: Ledger, status: Status, store: Gauges | None) -> Row:
    """The overview's share. A figure that is not known is None, never 0."""
    samples = list(status.samples)
    answering = [
        name
        for name in ledger.intakes
        if getattr(getattr(ledger.settings, name, None), "listen", None)
        or any(interface == name for interface, _ in status.answers)
    ]
    is_sampled = len(samples) > 1 and time.time() - samples[-1][0] < 5 * SAMPLE_INTERVAL
    step = len(samples) // _MOST_POINTS + 1
    return {
        "store": asdict(store) if store else None,
        "disk_free": status.disk_free if samples else None,
        "interfaces": answering,
        "rate": next(iter(_rates(samples[-2:], answering)), None) if is_sampled else None,
        "rates": _rates(samples[::-step][::-1], answering),
        "peers": _peers(status),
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


def _peer(peer: PeerStatus) -> Row:
    return asdict(peer) | {"last_heard": rfc3339(peer.last_heard)}


def _peers(status: Status) -> list[Row]:
    """Every sender, even one that was never let in: those in trouble, then the connected."""
    peers: dict[tuple[str, ...], Row] = {
        key: _peer(peer) | {"troubles": []} for key, peer in list(status.peers.items())
    }
    for key, trouble in reversed(list(status.troubles.items())):
        stranger = _peer(PeerStatus(*key[:3], last_heard=trouble.last)) | {"messages": None}
        peers.setdefault(key[:3], stranger | {"troubles": []})["troubles"].append(
            asdict(trouble)
            | {"kind": key.kind, "code": key.code, "last": rfc3339(trouble.last)}
            | {"is_recent": time.time() - trouble.last < _RECENT}
        )

    def rank(peer: Row) -> tuple[bool, bool, str]:
        is_in_trouble = any(trouble["is_recent"] for trouble in peer["troubles"])
        is_connected = peer["connections"] > 0
        # The connected keep their places from one look to the next.
        return is_in_trouble, is_connected, "" if is_connected else peer["last_heard"][:16]

    return sorted(peers.values(), key=rank, reverse=True)
