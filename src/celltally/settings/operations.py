"""The settings of a collector in service: its store, delivery, logs and alarms."""

from dataclasses import dataclass
from pathlib import Path

from celltally.errors import Malformed
from celltally.settings import units
from celltally.settings.declaration import one_of, setting, within


def store_url(text: str) -> str:
    if not units.is_off(text) and not text.startswith(("postgresql://", "postgres://")):
        raise Malformed("a URL that begins with postgresql://")
    return "" if units.is_off(text) else text


# fmt: off
@dataclass(frozen=True)
class Destination:
    host: str = setting(str, "", "The SFTP server of a destination. NAME is yours to choose, and to keep.")
    port: int = setting(within(units.count, "1", "65535"), "22", "Its port.")
    user: str = setting(str, "", "The user to log in as.")
    key: Path | None = setting(units.path, "", "That user's private key, with no passphrase.")
    host_key: str = setting(str, "", "The server's public key, such as `ssh-ed25519 AAAA...`. No other is accepted.")
    folder: str = setting(str, ".", "Where the files go. Streams become its subfolders.")
    timeout: int = setting(within(units.duration, "1s", "1h"), "30s", "A server that is silent this long is given up, and tried again.")


@dataclass(frozen=True)
class LogSettings:
    format: str = setting(one_of("text", "json"), "text", "`text`, or `json` for one object on each line.")
    identities: str = setting(one_of("masked", "shown"), "masked", "Whether IMSIs, MSISDNs and IMEIs are `masked` or `shown`.")


@dataclass(frozen=True)
class AlarmSettings:
    low_disk: int = setting(units.size, "1GB", "An alarm is raised when less than this is free for the store or the files.")
    session_age: int = setting(within(units.duration, "1s", "3650d"), "48h", "`audit` names a session whose record has been open this long.")
# fmt: on
