"""What billing makes of a run's CDR files, held against the truth."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from celltally.errors import CelltallyError
from celltally.records import values
from celltally.simulation.charging import records_in
from celltally.simulation.ran_volume.traffic import Source
from celltally.simulation.ran_volume.truth import VOLUMES, Bearer, Traffic, volumes
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.usage import scratch_database, totals

Row = dict[str, Any]  # Of `correlate`.

_SCRATCH_MB = 256


@dataclass
class Bill:
    """The rows of `correlate`, against the truth."""

    true: dict[str, int] = field(default_factory=lambda: volumes(()))
    billed: dict[str, int] = field(default_factory=lambda: volumes(()))
    statuses: Counter[str] = field(default_factory=Counter)
    inexact: int = 0  # Bearers whose volumes are not the true ones,
    unflagged: int = 0  # and those of them that `correlate` does not warn of.
    misbooked: int = 0  # Octets too many, too few or of the wrong kind. No error offsets another.

    @property
    def flagged(self) -> int:
        return self.statuses.total() - self.statuses["matched"]

    @property
    def is_exact(self) -> bool:
        return not self.inexact and not self.flagged

    @property
    def secondary(self) -> int:
        """The true octets on secondary cells."""
        return self.true["secondary_uplink"] + self.true["secondary_downlink"]

    @property
    def shortfall(self) -> float:
        """The share of secondary octets that the bill does not show as secondary."""
        billed = self.billed["secondary_uplink"] + self.billed["secondary_downlink"]
        return (self.secondary - billed) / self.secondary if self.secondary else 0

    def compare(self, true: dict[str, int], billed: dict[str, int], is_flagged: bool) -> None:
        """Count one bearer in."""
        for name in VOLUMES:
            self.true[name] += true[name]
            self.billed[name] += billed[name]
        for way in ("uplink", "downlink"):
            total, secondary = (billed[name] - true[name] for name in (way, f"secondary_{way}"))
            self.misbooked += max(abs(total), abs(secondary), abs(total - secondary))
        self.inexact += billed != true
        self.unflagged += billed != true and not is_flagged


def read(folder: Path, sources: Iterable[Source]) -> Bill:
    """The bill in these files. A gateway's standard list is held against the truth too."""
    rows, listed = correlated(folder), _listed(folder)
    for row in rows:
        if row["status"] == "matched":
            # `correlate` goes by the whole reports, but a standard billing system has only the list.
            for volumes_listed in listed[row["charging_id"]].values():
                row |= {name: n for name, n in volumes_listed.items() if n < row[name]}
    return judge(rows, sources)


def judge(rows: list[Row], sources: Iterable[Source]) -> Bill:
    sent: defaultdict[Bearer | None, list[tuple[Traffic, int]]] = defaultdict(list)
    for source in sources:
        for kind, octets in source.truth.items():
            sent[kind.bearer].append((kind, octets))
    bill = Bill()
    names = bearers((row["imsi"], row["charging_id"]) for row in rows if row["imsi"])
    for row in rows:
        true = volumes(sent.pop(names.get(row["charging_id"]), ()))
        bill.compare(true, {name: row[name] or 0 for name in VOLUMES}, row["status"] != "matched")
        bill.statuses[row["status"]] += 1
    for unrecorded in sent.values():
        bill.compare(volumes(unrecorded), volumes(()), is_flagged=False)
    return bill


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


def correlated(*folders: Path) -> list[Row]:
    with scratch_database.scratch(_SCRATCH_MB) as scratch:
        result = totals.correlate(scratch, Reader(list(map(str, folders)), _fail))
        return [dict(zip(result.columns, row, strict=True)) for row in result.rows()]


def _listed(folder: Path) -> defaultdict[int, dict[str, Counter[str]]]:
    """The secondary octets in the standard's lists, by charging id and type of record."""
    sums: defaultdict[int, dict[str, Counter[str]]] = defaultdict(dict)
    for octets in records_in(folder):
        record: Row = values.decode(octets)
        for report in record.get("listOfRANSecondaryRATUsageReports", ()):
            own = sums[record["chargingID"]].setdefault(record["_type"], Counter())
            own["secondary_uplink"] += report["dataVolumeUplink"]
            own["secondary_downlink"] += report["dataVolumeDownlink"]
    return sums


def _fail(error: CelltallyError) -> None:
    raise error
