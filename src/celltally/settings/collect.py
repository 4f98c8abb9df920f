"""The settings of a folder from which CDR files are collected."""

from dataclasses import dataclass
from pathlib import Path

from celltally.settings import units
from celltally.settings.declaration import setting


# fmt: off
@dataclass(frozen=True)
class CollectSettings:
    folder: Path | None = setting(units.path, "", "A folder into which a node delivers CDR files. NAME is yours to choose, and is the node's name in the books.")
    settle: float = setting(units.seconds, "30s", "A file is taken once it has not changed for this long.")
# fmt: on
