"""The settings of a collector in service: who may send, delivery, logs and alarms."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path

from celltally.errors import Malformed
from celltally.settings import units
from celltally.settings.declaration import one_of, setting, within

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

LOOPBACK: tuple[Network, ...] = (ipaddress.ip_network("127.0.0.0/8"), ipaddress.ip_network("::1"))
_NAMED = {
    "loopback": LOOPBACK,
    "any": (ipaddress.ip_network("0.0.0.0/0"), ipaddress.ip_network("::/0")),
}


def networks(text: str) -> tuple[Network, ...]:
    found: list[Network] = []
    try:
        for word in units.words(text) or [""]:
            found += _NAMED.get(word.lower()) or [ipaddress.ip_network(word, strict=False)]
    except ValueError:
        raise Malformed(
            "addresses or networks such as 192.0.2.0/24, or `loopback`, or `any`"
        ) from None
    return tuple(found)


def host_patterns(text: str) -> tuple[str, ...]:
    patterns = ["*" if word == "any" else word for word in units.words(text.lower())]
    if not patterns or not all(re.fullmatch(r"[\w.*-]+", pattern) for pattern in patterns):
        raise Malformed("host names such as pgw-1.example.net or *.example.net, or `any`")
    return tuple(patterns)


def store_url(text: str) -> str:
    if not units.is_off(text) and not text.startswith(("postgresql://", "postgres://")):
        raise Malformed("a URL that begins with postgresql://")
    return "" if units.is_off(text) else text


def token(text: str) -> str:
    if not units.is_off(text) and not re.fullmatch(r"[!-~]{16,}", text):
        raise Malformed(
            "at least 16 characters with no spaces, such as `openssl rand -hex 16` prints"
        )
    return "" if units.is_off(text) else text


# fmt: off
@dataclass(frozen=True)
class TlsSettings:
    certificate: Path | None = setting(units.path, "off", "Our certificate, in PEM. With it, Rf takes TLS only.")
    key: Path | None = setting(units.path, "off", "Its private key.")
    authority: Path | None = setting(units.path, "off", "The authorities, in PEM, that sign peers' certificates.")


@dataclass(frozen=True)
class GySettings:
    enabled: bool = setting(units.switch, "off", "Take credit-control requests on the Rf port, and grant every one.")
    grant: int = setting(within(units.size, "1kB", "1TB"), "100MB", "The octets granted at a time. A gateway reports when it has used them.")
    validity: int = setting(within(units.duration, "1s", "30d"), "15m", "How long a grant lasts. A gateway reports when it ends.")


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
