"""The totals behind `usage` and `correlate`. Their queries are in `sql/`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from celltally.errors import UsageError
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.usage import lines
from celltally.toolbox.usage.flattening import Flattener
from celltally.toolbox.usage.notes import Note
from celltally.toolbox.usage.scope import EVERYTHING, Scope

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
    "month": str,
    "customer": str,
    "plmn": str,
    "secondary_type": str,
    "scef": str,
    "activity": str,
    "result": str,
    "slice": str,
    "qos_flow": int,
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
_UNLICENSED: dict[str, type] = {"unlicensed_uplink": int, "unlicensed_downlink": int}
_OTHER_USE: dict[str, type] = {"seconds": int, "messages": int, "units": int}


@dataclass(frozen=True)
class Result:
    """The rows of a query. They stay in the scratch database until they are read."""

    database: ScratchDatabase
    columns: dict[str, type]
    order: list[str]
    notes: Sequence[Note] = ()
    table: str = "result"

    def rows(self) -> Iterator[tuple[Any, ...]]:
        columns, order = ", ".join(self.columns), ", ".join(self.order)
        return self.database.rows(f"SELECT {columns} FROM {self.table} ORDER BY {order}")

    def without_empty_columns(self) -> Result:
        counts = ", ".join(f"count({name})" for name in self.columns)
        [filled] = self.database.rows(f"SELECT {counts} FROM {self.table}")
        columns = {
            name: kind
            for (name, kind), count in zip(self.columns.items(), filled, strict=True)
            if count or name in self.order or not any(filled)
        }
        return replace(self, columns=columns)

    def sums(self, by: Sequence[str], columns: Sequence[str]) -> Iterator[tuple[Any, ...]]:
        """The rows, added up for some of their keys."""
        selected = ", ".join([*by, *(f"sum({name})" for name in columns)])
        keys = ", ".join(by)
        return self.database.rows(
            f"SELECT {selected} FROM {self.table} GROUP BY {keys} ORDER BY {keys}"
        )

    def counts(self, column: str) -> dict[str, int]:
        query = f"SELECT {column}, count(*) FROM {self.table} GROUP BY ALL"
        return dict(self.database.rows(query))


def keys_in(options: Sequence[str], has_customers: bool) -> list[str]:
    """The KEYS that a person has typed. With a customer list, `customer` is always one."""
    words = [word.strip().lower() for word in ",".join(options).split(",")]
    keys = [re.sub("[- ]", "_", word) for word in words if word]
    for key in keys:
        if key not in (*KEYS, "record_type"):
            raise UsageError("--by", f"{key!r} is not a key", f"use {', '.join(KEYS)}")
    if "customer" in keys and not has_customers:
        raise UsageError("--by customer", "there is no customer list", "give --customers FILE")
    if has_customers and "customer" not in keys:
        keys.insert(0, "customer")
    return [key for key in keys if key != "record_type"]


def usage(
    database: ScratchDatabase, reader: Reader, by: Sequence[str], scope: Scope = EVERYTHING
) -> Result:
    """The totals of what is in `scope`, for each record type and these KEYS."""
    keys = {key: KEYS[key] for key in by} | {"record_type": str}
    notes = lines.load(database, reader, scope, by)
    database.run("usage.sql", keys=", ".join(keys))
    columns = keys | {"records": int} | _VOLUMES | {"events": int} | _UNLICENSED | _OTHER_USE
    return Result(database, columns, list(keys), notes)


def correlate(database: ScratchDatabase, reader: Reader, tolerance_percent: float = 0) -> Result:
    database.load(reader, Flattener(itemised=False, by_service=False))
    database.run("correlate.sql", tolerance_ppm=str(round(tolerance_percent * 10_000)))
    columns = _BEARER | _VOLUMES | _FINDINGS | _UNLICENSED | {"opened": str}
    return Result(database, columns, [*_BEARER, "opened", "status", "detail"])
