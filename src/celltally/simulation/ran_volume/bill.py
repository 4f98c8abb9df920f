"""What billing makes of a run's CDR files, held against the truth."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from celltally.errors import CelltallyError
from celltally.simulation.ran_volume.traffic import Source
from celltally.simulation.ran_volume.truth import VOLUMES, Bearer, Traffic, volumes
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.usage import scratch_database, totals

Row = dict[str, Any]  # Of `correlate`.

_SCRATCH_MB = 256


@dataclass
class Bill:
    """The rows of `correlate`, against the truth."""

    true: dict[str, int]
    billed: dict[str, int] = field(default_factory=lambda: dict.fromkeys(VOLUMES, 0))
    statuses: Counter[str] = field(default_factory=Counter)
    inexact: int = 0  # Bearers whose volumes are not the true ones,
    unflagged: int = 0  # and those of them that `correlate` does not warn of.

    @property
    def shortfall(self) -> float:
        """The share of secondary octets that the bill does not show as secondary."""
        true, billed = (
            v["secondary_uplink"] + v["secondary_downlink"] for v in (self.true, self.billed)
        )
        return (true - billed) / true if true else 0


def read(folder: Path, sources: Iterable[Source]) -> Bill:
    by_bearer: defaultdict[Bearer, list[tuple[Traffic, int]]] = defaultdict(list)
    for source in sources:
        for kind, octets in source.truth.items():
            by_bearer[kind.bearer].append((kind, octets))
    result = Bill(volumes(item for items in by_bearer.values() for item in items))
    rows = correlated(folder)
    places = bearers((row["imsi"], row["charging_id"]) for row in rows if row["imsi"])
    for row in rows:
        billed = {name: row[name] or 0 for name in VOLUMES}
        inexact = billed != volumes(by_bearer.get(places.get(row["charging_id"], ("", 0)), ()))
        result.statuses[row["status"]] += 1
        result.inexact += inexact
        result.unflagged += inexact and row["status"] == "matched"
        for name in VOLUMES:
            result.billed[name] += billed[name]
    return result


def bearers(charged: Iterable[tuple[str, int]]) -> dict[int, Bearer]:
    """The truth's name for each charging id, from the IMSIs and ids in the records.

    A device never learns its charging ids. They rise with time, so its n-th bearer has its n-th id.
    """
    counts: Counter[str] = Counter()
    places = {}
    for imsi, charging_id in sorted(set(charged)):
        counts[imsi] += 1
        places[charging_id] = imsi, counts[imsi]
    return places


def correlated(folder: Path) -> list[Row]:
    with scratch_database.scratch(_SCRATCH_MB) as scratch:
        result = totals.correlate(scratch, Reader([str(folder)], _fail))
        return [dict(zip(result.columns, row, strict=True)) for row in result.rows()]


def _fail(error: CelltallyError) -> None:
    raise error
