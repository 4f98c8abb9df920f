"""The totals behind `usage` and `correlate`. Their queries are in `sql/`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING, Any

from celltally.text import counted
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.usage.flattening import Flattener

if TYPE_CHECKING:
    from celltally.toolbox.usage.scratch_database import ScratchDatabase

KEYS: dict[str, type] = {
    "imsi": str,
    "msisdn": str,
    "subscriber": str,
    "apn": str,
    "charging_id": int,
    "rating_group": int,
    "sdf": int,
    "rat": int,
    "node": str,
    "day": str,
    "hour": str,
    "service": str,
    "chargeable_party": str,
    "monitoring_type": str,
}
STATUSES = ("matched", "missing_report", "orphan", "excess")

_VOLUMES: dict[str, type] = {
    "uplink": int,
    "downlink": int,
    "secondary_uplink": int,
    "secondary_downlink": int,
    "primary_uplink": int,
    "primary_downlink": int,
    "primary_basis": str,
}
_BEARER: dict[str, type] = {"imsi": str, "pgw_address": str, "charging_id": int}
_FINDINGS: dict[str, type] = {
    "signalling_uplink": int,
    "signalling_downlink": int,
    "status": str,
    "detail": str,
}
_PERIOD_S = 900  # Every time zone is a whole number of these from UTC.


@dataclass
class Result:
    """The rows of a query. They stay in the scratch database until they are read."""

    database: ScratchDatabase
    columns: dict[str, type]
    order: list[str]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        columns, order = ", ".join(self.columns), ", ".join(self.order)
        return self.database.rows(f"SELECT {columns} FROM result ORDER BY {order}")

    def without_empty_columns(self) -> Result:
        counts = ", ".join(f"count({name})" for name in self.columns)
        [filled] = self.database.rows(f"SELECT {counts} FROM result")
        columns = {
            name: kind
            for (name, kind), count in zip(self.columns.items(), filled, strict=True)
            if count or name in self.order or not any(filled)
        }
        return Result(self.database, columns, self.order)

    def counts(self, column: str) -> dict[str, int]:
        return dict(self.database.rows(f"SELECT {column}, count(*) FROM result GROUP BY ALL"))


def usage(
    database: ScratchDatabase, reader: Reader, by: Sequence[str], zone: tzinfo = UTC
) -> Result:
    keys = {key: KEYS[key] for key in by} | {"record_type": str}
    by_service = "rating_group" in keys or "sdf" in keys
    database.load(reader, Flattener(itemised=True, by_service=by_service))
    _name_periods(database, zone)
    fragments = {"keys": ", ".join(keys), "by_service": str(by_service)}
    database.run("usage.sql", period_s=str(_PERIOD_S), **fragments)
    [(excesses,)] = database.rows("SELECT count(*) FROM excesses")
    if excesses:
        bearers = counted(excesses, "bearer")
        reader.on_warning(f"secondary volume is above the total for {bearers}; see `correlate`")
    return Result(database, keys | {"records": int} | _VOLUMES | {"events": int}, list(keys))


def correlate(database: ScratchDatabase, reader: Reader, tolerance_percent: float = 0) -> Result:
    database.load(reader, Flattener(itemised=False, by_service=False))
    database.run("correlate.sql", tolerance_ppm=str(round(tolerance_percent * 10_000)))
    return Result(database, _BEARER | _VOLUMES | _FINDINGS, [*_BEARER, "status", "detail"])


def _name_periods(database: ScratchDatabase, zone: tzinfo) -> None:
    """The day and the hour, in `zone`, of each period in which something starts."""
    times = "SELECT started FROM containers UNION SELECT started FROM shares UNION SELECT opened FROM records"
    query = f"SELECT DISTINCT started // {_PERIOD_S} FROM ({times}) WHERE started IS NOT NULL"
    periods = []
    for (period,) in database.rows(query):
        hour = datetime.fromtimestamp(period * _PERIOD_S, zone).replace(minute=0)
        periods.append((period, hour.date().isoformat(), hour.isoformat()))
    database.create("periods", ["period", "day", "hour"])
    database.insert("periods", periods)
