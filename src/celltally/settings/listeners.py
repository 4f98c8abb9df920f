"""The settings of each listener: where it listens, and who may send."""

import ipaddress
import re
from dataclasses import dataclass, field
from pathlib import Path

from celltally.errors import Malformed
from celltally.settings import units
from celltally.settings.declaration import PERIOD, setting, within
from celltally.settings.units import Address

_PEERS = within(units.count, "1", "1000000")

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
class RfSettings:
    listen: Address | None = setting(units.listener, "127.0.0.1:3868", "Where Rf listens, on TCP. Port 0 takes a free one; `off` is no Rf.")
    allow: tuple[Network, ...] = setting(networks, "loopback", "The addresses and networks that may connect, or `any`. Listening beyond loopback needs it.")
    allow_hosts: tuple[str, ...] = setting(host_patterns, "any", "The Origin-Hosts that may connect or send; `*` is a wildcard. List a relay and the nodes behind it.")
    connect: tuple[Address, ...] = setting(units.peers, "off", "Relays for the collector to dial.")
    interim_interval: int = setting(units.duration, "off", "The Acct-Interim-Interval asked of nodes. `off` leaves it to them.")
    watchdog: int = setting(PERIOD, "30s", "A peer this quiet is sent a watchdog request, and is dropped after twice as long again.")
    max_peers: int = setting(_PEERS, "2000", "Further connections are closed at once.")
    max_unanswered: int = setting(_PEERS, "4096", "A connection with this many requests waiting is not read until they are answered.")
    tls: TlsSettings = field(default_factory=TlsSettings)


@dataclass(frozen=True)
class GaSettings:
    listen: Address | None = setting(units.listener, "127.0.0.1:3386", "Where Ga listens, on UDP and TCP.")
    allow: tuple[Network, ...] = setting(networks, "loopback", "As on Rf.")
    max_peers: int = setting(_PEERS, "2000", "Further TCP connections are closed at once.")
    max_unanswered: int = setting(_PEERS, "4096", "As on Rf. On UDP, further packets get cause 199.")


@dataclass(frozen=True)
class HttpTlsSettings:
    certificate: Path | None = setting(units.path, "off", "The console's certificate, in PEM. With it, the port takes HTTPS only.")
    key: Path | None = setting(units.path, "off", "Its private key.")


@dataclass(frozen=True)
class HttpSettings:
    listen: Address | None = setting(units.listener, "127.0.0.1:8386", "Where the console, the metrics and the health checks are served.")
    token: str = setting(token, "off", "The password of the console and the metrics. Listening beyond loopback needs it.")
    names: tuple[str, ...] = setting(host_patterns, "localhost", "The host names, beside addresses, under which it may be asked for.")
    customers: Path | None = setting(units.path, "off", "The customer list, as `usage --customers` takes it, by which the console totals usage.")
    tls: HttpTlsSettings = field(default_factory=HttpTlsSettings)
# fmt: on
