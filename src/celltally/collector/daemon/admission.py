"""Who may send: by address, by Origin-Host, and by certificate."""

import ipaddress
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import lru_cache

from celltally.errors import UsageError
from celltally.settings import Settings
from celltally.settings.listeners import LOOPBACK, HttpTlsSettings, TlsSettings
from celltally.settings.units import Address


class Admission:
    """The allowed peers and the TLS contexts. Making one checks the settings, as SIGHUP does."""

    def __init__(self, settings: Settings) -> None:
        self._networks = {"rf": settings.rf.allow, "ga": settings.ga.allow}
        self._hosts = settings.rf.allow_hosts
        self.checks_hosts = "*" not in self._hosts
        self.tls_server = _context(settings.rf.tls, ssl.PROTOCOL_TLS_SERVER)
        self.tls_client = _context(settings.rf.tls, ssl.PROTOCOL_TLS_CLIENT)
        self.tls_http = _http_context(settings.http.tls)
        self.allows_address = lru_cache(4096)(self._allows_address)
        self.allows_host = lru_cache(4096)(self._allows_host)
        for name, address in (("rf", settings.rf.listen), ("ga", settings.ga.listen)):
            if not is_loopback(address) and self._networks[name] == LOOPBACK:
                remedy = f"set {name}.allow to the nodes' addresses, or to `any`"
                raise UsageError(
                    f"{name} {address}", "it is beyond loopback, and nobody is allowed", remedy
                )
        if not is_loopback(settings.http.listen) and not settings.http.token:
            cause = "it is beyond loopback, and shows subscribers' data"
            raise UsageError(f"http {settings.http.listen}", cause, "set http.token")

    def _allows_address(self, interface: str, address: str) -> bool:
        parsed = ipaddress.ip_address(address)
        return any(parsed in network for network in self._networks[interface])

    def _allows_host(self, host: str) -> bool:
        return any(fnmatchcase(host.lower(), pattern) for pattern in self._hosts)


def is_loopback(address: Address | None) -> bool:
    if address is None:
        return True
    try:
        found = socket.getaddrinfo(address.host, None)
    except (OSError, UnicodeError):
        return True  # Binding will fail, and say why.
    return all(ipaddress.ip_address(entry[4][0]).is_loopback for entry in found)


def _http_context(tls: HttpTlsSettings) -> ssl.SSLContext | None:
    if not (tls.certificate or tls.key):
        return None
    if not (tls.certificate and tls.key):
        raise UsageError("http.tls", "it is half set", "give certificate and key")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    with _loading(f"{tls.certificate} and {tls.key}"):
        context.load_cert_chain(tls.certificate, tls.key, password=b"")
    return context


def _context(tls: TlsSettings, protocol: ssl._SSLMethod) -> ssl.SSLContext | None:
    if not (tls.certificate or tls.key or tls.authority):
        return None
    if not (tls.certificate and tls.key and tls.authority):
        raise UsageError("rf.tls", "it is half set", "give certificate, key and authority")
    context = ssl.SSLContext(protocol)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.check_hostname = False  # The name is compared with the peer's Origin-Host instead.
    context.verify_mode = ssl.CERT_REQUIRED
    with _loading(f"{tls.certificate} and {tls.key}"):
        context.load_cert_chain(tls.certificate, tls.key, password=b"")
    with _loading(str(tls.authority)):
        context.load_verify_locations(tls.authority)
    return context


@contextmanager
def _loading(place: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "give PEM files that belong together, with no passphrase"
        raise UsageError(place, f"cannot be used for TLS: {error.strerror}", remedy) from None
