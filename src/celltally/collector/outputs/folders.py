"""The two folders in which a published file appears."""

from pathlib import Path
from typing import NamedTuple


class Folders(NamedTuple):
    """Billing takes files from `out`. Their copies stay in `archive` until retention removes them."""

    out: Path
    archive: Path

    @classmethod
    def of(cls, data: Path) -> "Folders":
        return cls(data / "out", data / "archive")
