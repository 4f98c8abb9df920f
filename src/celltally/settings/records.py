"""The settings of the CDF: the node's names, when records close, and Gy's grants."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, time, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from celltally.errors import Malformed
from celltally.settings import units
from celltally.settings.declaration import PERIOD, one_of, setting, within


def time_of_day(text: str) -> time | None:
    if units.is_off(text):
        return None
    text = text.strip()
    if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d)?|24:00(:00)?", text, re.ASCII):
        raise Malformed("a time of day such as 00:00 or 23:30, or `off`")
    hour, minute, second = [*map(int, text.split(":")), 0][:3]
    return time(hour % 24, minute, second)


def time_zone(text: str) -> tzinfo:
    wanted = text.strip().lower()
    if wanted == "utc":
        return UTC
    if re.fullmatch(r"[+-](0\d|1[0-4]):?(00|15|30|45)", wanted, re.ASCII):
        return datetime.strptime(wanted, "%z").tzinfo or UTC
    for name in available_timezones():
        if name.lower() == wanted:
            return ZoneInfo(name)
    raise Malformed("a time zone such as Europe/Paris, or an offset such as +01:00")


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
    grant_time: int = setting(within(units.duration, "1s", "24h"), "5m", "The seconds granted at a time to a call, and to a gateway that asks for time.")
    grant_units: int = setting(within(units.count, "1", "1000000000"), "100", "The service-specific units granted at a time, to a client that counts in them.")
    failure_handling: str = setting(one_of("continue", "terminate", "retry-and-terminate", "off"), "continue", "What a client is told to do with a session if the collector fails. `off` leaves it to the client.")
    failover: bool = setting(units.switch, "on", "Let clients move a session to another collector. It is offered only with a PostgreSQL `store`.")
    outage_memory: int = setting(units.size, "off", "Go on granting while the store is down, and hold this much of the requests in memory until it is back. What does not fit, or is held at a crash, is never billed.")


@dataclass(frozen=True)
class RecordSettings:
    volume_limit: int = setting(units.size, "off", "A partial record closes once it holds this much, uplink and downlink together.")
    time_limit: int = setting(units.duration, "24h", "A partial record closes once it has been open this long.")
    container_limit: int = setting(units.count, "100", "A partial record closes once it holds this many containers.")
    silence_limit: int = setting(PERIOD, "24h", "A session with no request for this long is closed as abnormally released.")
    extension_oid: bytes = setting(units.oid, "1.3.6.1.4.1.32473", "Identifies the project's record extension. The default is meant for examples; use your own.")
    close_at: time | None = setting(time_of_day, "off", "Each day at this time, such as `00:00`, every open record that holds usage ends as a partial record.")
    zone: tzinfo = setting(time_zone, "UTC", "The time zone of `records.close_at`, such as `Europe/Paris`.")
# fmt: on
