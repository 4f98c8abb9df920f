"""The settings of the CDF: the node's names, when records close, and Gy's grants."""

from dataclasses import dataclass

from celltally.settings import units
from celltally.settings.declaration import PERIOD, setting, within


# fmt: off
@dataclass(frozen=True)
class NodeSettings:
    name: str = setting(units.name, "celltally", "Begins the name of every CDR file.")
    address: str = setting(units.ip_address, "127.0.0.1", "The node address in file headers.")
    host: str = setting(units.name, "celltally.localdomain", "Our Diameter Origin-Host.")
    realm: str = setting(units.name, "localdomain", "Our Diameter Origin-Realm.")


@dataclass(frozen=True)
class GySettings:
    enabled: bool = setting(units.switch, "off", "Take credit-control requests on the Rf port, and grant every one.")
    grant: int = setting(within(units.size, "1kB", "1TB"), "100MB", "The octets granted at a time. A gateway reports when it has used them.")
    validity: int = setting(within(units.duration, "1s", "30d"), "15m", "How long a grant lasts. A gateway reports when it ends.")


@dataclass(frozen=True)
class RecordSettings:
    volume_limit: int = setting(units.size, "off", "A partial record closes once it holds this much, uplink and downlink together.")
    time_limit: int = setting(units.duration, "24h", "A partial record closes once it has been open this long.")
    container_limit: int = setting(units.count, "100", "A partial record closes once it holds this many containers.")
    silence_limit: int = setting(PERIOD, "24h", "A session with no request for this long is closed as abnormally released.")
    extension_oid: bytes = setting(units.oid, "1.3.6.1.4.1.32473", "Identifies the project's record extension. The default is meant for examples; use your own.")
# fmt: on
