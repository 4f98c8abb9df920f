"""Every setting, declared once: its key, default, parser and meaning."""

from dataclasses import dataclass, field
from pathlib import Path

from celltally.errors import UsageError
from celltally.settings import operations, units
from celltally.settings.collect import CollectSettings
from celltally.settings.declaration import setting
from celltally.settings.files import FileSettings, RetentionSettings
from celltally.settings.listeners import GaSettings, HttpSettings, RfSettings
from celltally.settings.nchf import NchfSettings
from celltally.settings.operations import AlarmSettings, Destination, LogSettings
from celltally.settings.output import OutputSettings
from celltally.settings.records import GySettings, NodeSettings, RecordSettings


# fmt: off
@dataclass(frozen=True)
class Settings:
    """All the settings of a collector, by section."""

    data: Path = setting(units.folder, "celltally-data", "The folder for the store and the files. In a file, it is relative to that file.")
    store: str = setting(operations.store_url, "off", "A `postgresql://` URL. `off` is SQLite, in the data folder.")
    node: NodeSettings = field(default_factory=NodeSettings)
    rf: RfSettings = field(default_factory=RfSettings)
    gy: GySettings = field(default_factory=GySettings)
    ga: GaSettings = field(default_factory=GaSettings)
    nchf: NchfSettings = field(default_factory=NchfSettings)
    collect: dict[str, CollectSettings] = field(default_factory=dict)
    http: HttpSettings = field(default_factory=HttpSettings)
    records: RecordSettings = field(default_factory=RecordSettings)
    files: FileSettings = field(default_factory=FileSettings)
    output: OutputSettings = field(default_factory=OutputSettings)
    retention: RetentionSettings = field(default_factory=RetentionSettings)
    delivery: dict[str, Destination] = field(default_factory=dict)
    log: LogSettings = field(default_factory=LogSettings)
    alarms: AlarmSettings = field(default_factory=AlarmSettings)

    def __post_init__(self) -> None:
        for name, destination in self.delivery.items():
            for key in ("host", "user", "key", "host_key"):
                if not getattr(destination, key):
                    raise UsageError(f"delivery.{name}", f"it has no {key}", f"set delivery.{name}.{key}")
        for name, source in self.collect.items():
            if not source.folder:
                raise UsageError(f"collect.{name}", "it has no folder", f"set collect.{name}.folder")
        if self.store and not self.output.makes_files:
            raise UsageError("store and output", "collectors on PostgreSQL make files only", "leave output unset")
# fmt: on
