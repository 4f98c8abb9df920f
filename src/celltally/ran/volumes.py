"""The proposal's Data Volume Record. It has one encoding, on every interface and in every CDR."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from celltally.errors import Malformed
from celltally.records.schema import Structure
from celltally.records.tables.ran_extension import VOLUME_REPORT, checked
from celltally.wire import ber
from celltally.wire.gtpv2_values import UsageReport
from celltally.wire.s1ap_container import Endpoint

CellType = Literal["primary", "lAA", "wLAN"]
Trigger = Literal[
    "release",
    "handover",
    "bearerActivation",
    "bearerModification",
    "bearerDeactivation",
    "volumeThreshold",
    "periodic",
    "reportFull",
    "tunnelChange",
]

CELL_TYPES: tuple[CellType, ...] = ("primary", "lAA", "wLAN")


class Cell(NamedTuple):
    """A cell or a WLAN termination that carries a UE's traffic. `id` is the eNB's own number."""

    type: CellType
    id: int


@dataclass(frozen=True, slots=True)
class VolumeEntry:
    """IP octets on one cell, of one flow, while nothing about the bearer changed."""

    cell: Cell
    service: int | None  # The SDF's service identifier. None is unattributed.
    qci: int
    start: int  # Unix time
    end: int
    uplink: int
    downlink: int


@dataclass(frozen=True, slots=True, kw_only=True)
class VolumeReport:
    """One bearer's octets since its last report. It is never a running total.

    `enb` and `accounting_start` name the bearer's stay at the eNB, whose reports are numbered from
    1 up to the one that is `last`. So a repeat can be dropped, and a loss can be seen.
    """

    enb: Endpoint
    accounting_start: int
    number: int
    last: bool
    trigger: Trigger
    sgw: Endpoint
    bearer_id: int
    start: int
    end: int
    entries: tuple[VolumeEntry, ...]
    signalling_uplink: int | None = None
    signalling_downlink: int | None = None

    @property
    def primary(self) -> tuple[int, int]:
        """Uplink and downlink octets."""
        return _total([entry for entry in self.entries if entry.cell.type == "primary"])

    @property
    def secondary(self) -> tuple[int, int]:
        return _total([entry for entry in self.entries if entry.cell.type != "primary"])

    def encode(self) -> bytes:
        """A RANVolumeReport in BER."""
        return encoded(
            VOLUME_REPORT,
            eNBAddress=self.enb.address,
            eNBTEID=self.enb.teid,
            accountingStart=time_text(self.accounting_start),
            reportNumber=self.number,
            lastReport=self.last or None,
            trigger=self.trigger,
            sGWAddress=self.sgw.address,
            sGWTEID=self.sgw.teid,
            ePSBearerID=self.bearer_id,
            startTime=time_text(self.start),
            endTime=time_text(self.end),
            entries=[_entry_values(entry) for entry in self.entries],
            signallingUplink=self.signalling_uplink,
            signallingDownlink=self.signalling_downlink,
        )

    @classmethod
    def decode(cls, octets: bytes) -> VolumeReport:
        """Raises ValueError unless the octets begin with a report."""
        return cls._decoded(bytes(octets))

    @classmethod
    @lru_cache(256)  # Each node on a report's way reads it.
    def _decoded(cls, octets: bytes) -> VolumeReport:
        if not octets.startswith(VOLUME_REPORT.identifier):
            raise Malformed("not a RANVolumeReport")
        _, start, end, _ = ber.element(octets, 0, len(octets))
        values: dict[str, Any] = checked(VOLUME_REPORT, octets[start:end])
        return cls(
            enb=Endpoint(values["eNBAddress"], values["eNBTEID"]),
            accounting_start=_unix(values["accountingStart"]),
            number=values["reportNumber"],
            last="lastReport" in values,
            trigger=values["trigger"],
            sgw=Endpoint(values["sGWAddress"], values["sGWTEID"]),
            bearer_id=values["ePSBearerID"],
            start=_unix(values["startTime"]),
            end=_unix(values["endTime"]),
            entries=tuple(_read_entry(entry) for entry in values["entries"]),
            signalling_uplink=values.get("signallingUplink"),
            signalling_downlink=values.get("signallingDownlink"),
        )


def standard_part(report: VolumeReport) -> UsageReport:
    """What the standard can say of a report: its secondary octets, as "unlicensed"."""
    uplink, downlink = report.secondary
    return UsageReport(
        bearer_id=report.bearer_id,
        start=report.start,
        end=report.end,
        uplink=uplink,
        downlink=downlink,
    )


def encoded(structure: Structure, **values: object) -> bytes:
    return structure.untagged(structure.encode(_present(values)))


@lru_cache(1024)
def time_text(time: int) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat()


def _unix(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp())


def _present(values: dict[str, object]) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}


def _total(entries: list[VolumeEntry]) -> tuple[int, int]:
    return sum(entry.uplink for entry in entries), sum(entry.downlink for entry in entries)


def _entry_values(entry: VolumeEntry) -> dict[str, object]:
    return _present({
        "cellType": entry.cell.type,
        "cellID": entry.cell.id,
        "startTime": time_text(entry.start),
        "endTime": time_text(entry.end),
        "qCI": entry.qci,
        "serviceIdentifier": entry.service,
        "uplink": entry.uplink,
        "downlink": entry.downlink,
    })  # fmt: skip


def _read_entry(values: dict[str, Any]) -> VolumeEntry:
    return VolumeEntry(
        Cell(values["cellType"], values["cellID"]),
        values.get("serviceIdentifier"),
        values["qCI"],
        _unix(values["startTime"]),
        _unix(values["endTime"]),
        values["uplink"],
        values["downlink"],
    )
