"""The settings of CDR files, and of how long things are kept."""

from dataclasses import dataclass, field

from celltally.settings import units
from celltally.settings.declaration import PERIOD, setting, within


# fmt: off
@dataclass(frozen=True)
class StreamSettings:
    monitoring: str = setting(units.optional_name, "off", "The subfolder of `out/` for Monitoring Event records. `off` is `out/` itself.")
    packet: str = setting(units.optional_name, "off", "The same for packet records.")
    mbms: str = setting(units.optional_name, "off", "The same for MBMS records.")
    other: str = setting(units.optional_name, "off", "The same for all others.")


@dataclass(frozen=True)
class FileSettings:
    size_limit: int = setting(within(units.size, "1", "1GB"), "10MB", "A file closes before it would pass this size. It holds at least one record.")
    record_limit: int = setting(within(units.count, "1", "1000000"), "10000", "A file closes with this many records.")
    age_limit: int = setting(PERIOD, "5m", "A file closes when its first record is this old.")
    streams: StreamSettings = field(default_factory=StreamSettings)


@dataclass(frozen=True)
class RetentionSettings:
    duplicates: int = setting(PERIOD, "24h", "How long a repeat is still recognised after its session's end, or after its Ga packet.")
    trace: int = setting(PERIOD, "24h", "How long requests, and the links from them to records and files, are kept.")
    archive: int = setting(units.duration, "90d", "How long a delivered file's copy is kept. One that is not delivered is kept until it is.")
# fmt: on
