"""The settings of the 5G charging service, and of its place in the core network."""

import re
import uuid
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

from celltally.errors import Malformed
from celltally.settings import units
from celltally.settings.declaration import setting, within
from celltally.settings.listeners import Network, host_patterns, networks
from celltally.settings.records import NodeSettings
from celltally.settings.units import Address

_API_ROOT = re.compile(
    r"(https?://(?:\[[0-9a-f:.]+\]|[\w.-]+)(?::([0-9]{1,5}))?)((?:/[\w.~-]+)*)/*",
    re.ASCII | re.IGNORECASE,
)


def api_root(text: str) -> str:
    """What stands before a service's name in its URLs (TS 29.501 4.4.1). Empty is off."""
    if units.is_off(text):
        return ""
    match = _API_ROOT.fullmatch(text.strip())
    if not match or not 0 < int(match[2] or 1) <= 65535:
        raise Malformed("a URL such as http://192.0.2.10:8000 or https://nf.example.net")
    return match[1].lower() + match[3]


def optional_uuid(text: str) -> str:
    try:
        return "" if units.is_off(text) else str(uuid.UUID(text.strip()))
    except ValueError:
        raise Malformed("a UUID, such as `uuidgen` prints") from None


# fmt: off
@dataclass(frozen=True)
class NchfTlsSettings:
    certificate: Path | None = setting(units.path, "off", "Our certificate, in PEM. With it, Nchf takes mutual TLS only.")
    key: Path | None = setting(units.path, "off", "Its private key.")
    authority: Path | None = setting(units.path, "off", "The authorities, in PEM, that sign the certificates of peers and of the NRF.")


@dataclass(frozen=True)
class NrfSettings:
    url: str = setting(api_root, "off", "The NRF to register with, such as `http://192.0.2.10:8000`.")
    key: Path | None = setting(units.path, "off", "The NRF's public key or certificate, in PEM. With it, each request needs an access token.")


@dataclass(frozen=True)
class NchfSettings:
    listen: Address | None = setting(units.listener, "off", "Where the 5G charging service listens, for HTTP/2.")
    allow: tuple[Network, ...] = setting(networks, "loopback", "As on Rf.")
    allow_hosts: tuple[str, ...] = setting(host_patterns, "any", "The names, in their certificates, of the peers that may connect; `*` is a wildcard. It needs TLS.")
    max_peers: int = setting(within(units.count, "1", "1000000"), "2000", "Further connections are closed at once.")
    url: str = setting(api_root, "off", "The URL under which peers reach the service, if that is not where it listens.")
    instance_id: str = setting(optional_uuid, "off", "Our NF instance id, in records and at the NRF. `off` makes one from node.name and node.address.")
    tls: NchfTlsSettings = field(default_factory=NchfTlsSettings)
    nrf: NrfSettings = field(default_factory=NrfSettings)
# fmt: on


def instance_id(nchf: NchfSettings, node: NodeSettings) -> str:
    """This charging function's UUID. TS 29.571 asks for version 4."""
    made = sha256(f"celltally {node.name} {node.address}".encode()).digest()[:16]
    return nchf.instance_id or str(uuid.UUID(bytes=made, version=4))
