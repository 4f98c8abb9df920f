"""Every setting, declared once: its key, default, parser and meaning."""

from dataclasses import dataclass, field
from pathlib import Path

from celltally.errors import UsageError
from celltally.settings import operations, units
from celltally.settings.declaration import setting, within
from celltally.settings.operations import (
    AlarmSettings,
    Destination,
    GySettings,
    LogSettings,
    Network,
    TlsSettings,
)
from celltally.settings.output import OutputSettings, peers
from celltally.settings.units import Address

_PEERS = within(units.count, "1", "1000000")
_PERIOD = within(units.duration, "1s", "3650d")


# fmt: off
@dataclass(frozen=True)
class NodeSettings:
    name: str = setting(units.name, "celltally", "Begins the name of every CDR file.")
    address: str = setting(units.ip_address, "127.0.0.1", "The node address in file headers.")
    host: str = setting(units.name, "celltally.localdomain", "Our Diameter Origin-Host.")
    realm: str = setting(units.name, "localdomain", "Our Diameter Origin-Realm.")


@dataclass(frozen=True)
class RfSettings:
    listen: Address | None = setting(units.listener, "127.0.0.1:3868", "Where Rf listens, on TCP. Port 0 takes a free one; `off` is no Rf.")
    allow: tuple[Network, ...] = setting(operations.networks, "loopback", "The addresses and networks that may connect, or `any`. Listening beyond loopback needs it.")
    allow_hosts: tuple[str, ...] = setting(operations.host_patterns, "any", "The Origin-Hosts that may connect or send; `*` is a wildcard. List a relay and the nodes behind it.")
    connect: tuple[Address, ...] = setting(peers, "off", "Relays for the collector to dial.")
    interim_interval: int = setting(units.duration, "off", "The Acct-Interim-Interval asked of nodes. `off` leaves it to them.")
    watchdog: int = setting(_PERIOD, "30s", "A peer this quiet is sent a watchdog request, and is dropped after twice as long again.")
    max_peers: int = setting(_PEERS, "2000", "Further connections are closed at once.")
    max_unanswered: int = setting(_PEERS, "4096", "A connection with this many requests waiting is not read until they are answered.")
    tls: TlsSettings = field(default_factory=TlsSettings)


@dataclass(frozen=True)
class GaSettings:
    listen: Address | None = setting(units.listener, "127.0.0.1:3386", "Where Ga listens, on UDP and TCP.")
    allow: tuple[Network, ...] = setting(operations.networks, "loopback", "As on Rf.")
    max_peers: int = setting(_PEERS, "2000", "Further TCP connections are closed at once.")
    max_unanswered: int = setting(_PEERS, "4096", "As on Rf. On UDP, further packets get cause 199.")


@dataclass(frozen=True)
class HttpSettings:
    listen: Address | None = setting(units.listener, "127.0.0.1:8386", "Where the console, the metrics and the health checks are served.")
    token: str = setting(operations.token, "off", "The password of the console and the metrics. Listening beyond loopback needs it.")
    names: tuple[str, ...] = setting(operations.host_patterns, "localhost", "The host names, beside addresses, under which it may be asked for.")


@dataclass(frozen=True)
class RecordSettings:
    volume_limit: int = setting(units.size, "off", "A partial record closes once it holds this much, uplink and downlink together.")
    time_limit: int = setting(units.duration, "24h", "A partial record closes once it has been open this long.")
    container_limit: int = setting(units.count, "100", "A partial record closes once it holds this many containers.")
    silence_limit: int = setting(_PERIOD, "24h", "A session with no request for this long is closed as abnormally released.")
    extension_oid: bytes = setting(units.oid, "1.3.6.1.4.1.32473", "Identifies the project's record extension. The default is meant for examples; use your own.")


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
    age_limit: int = setting(_PERIOD, "5m", "A file closes when its first record is this old.")
    streams: StreamSettings = field(default_factory=StreamSettings)


@dataclass(frozen=True)
class RetentionSettings:
    duplicates: int = setting(_PERIOD, "24h", "How long a repeat is still recognised after its session's end, or after its Ga packet.")
    trace: int = setting(_PERIOD, "24h", "How long requests, and the links from them to records and files, are kept.")
    archive: int = setting(units.duration, "90d", "How long a delivered file's copy is kept. One that is not delivered is kept until it is.")


@dataclass(frozen=True)
class Settings:
    data: Path = setting(units.folder, "celltally-data", "The folder for the store and the files. In a file, it is relative to that file.")
    store: str = setting(operations.store_url, "off", "A `postgresql://` URL. `off` is SQLite, in the data folder.")
    node: NodeSettings = field(default_factory=NodeSettings)
    rf: RfSettings = field(default_factory=RfSettings)
    gy: GySettings = field(default_factory=GySettings)
    ga: GaSettings = field(default_factory=GaSettings)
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
        if self.store and not self.output.makes_files:
            raise UsageError("store and output", "collectors on PostgreSQL make files only", "leave output unset")
# fmt: on
