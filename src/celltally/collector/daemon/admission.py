"""Who may send: by address, by Origin-Host, by certificate, and by access token."""

import ipaddress
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import TYPE_CHECKING

from celltally.errors import UsageError
from celltally.settings import Settings
from celltally.settings.listeners import LOOPBACK, HttpTlsSettings, TlsSettings
from celltally.settings.nchf import NchfTlsSettings, instance_id
from celltally.settings.units import Address
from celltally.wire import http2

if TYPE_CHECKING:
    from celltally.collector.daemon.nchf_tokens import Tokens


class Admission:
    """The allowed peers and the TLS contexts. Making one checks the settings, as SIGHUP does."""

    def __init__(self, settings: Settings) -> None:
        listeners = {name: getattr(settings, name) for name in ("rf", "ga", "nchf")}
        self._networks = {name: section.allow for name, section in listeners.items()}
        self._hosts = settings.rf.allow_hosts
        self.checks_hosts = "*" not in self._hosts
        self.tls_server = _context("rf", settings.rf.tls, ssl.PROTOCOL_TLS_SERVER)
        self.tls_client = _context("rf", settings.rf.tls, ssl.PROTOCOL_TLS_CLIENT)
        self.tls_http = _http_context(settings.http.tls)
        self.tls_nchf = _nchf_context(settings)
        self.tls_nrf = _nrf_context(settings)
        self.tokens = _tokens(settings)
        self._nchf_hosts = settings.nchf.allow_hosts
        self.allows_address = lru_cache(4096)(self._allows_address)
        self.allows_host = lru_cache(4096)(self._allows_host)
        for name, section in listeners.items():
            address = section.listen
            if not is_loopback(address) and self._networks[name] == LOOPBACK:
                remedy = f"set {name}.allow to the nodes' addresses, or to `any`"
                raise UsageError(
                    f"{name} {address}", "it is beyond loopback, and nobody is allowed", remedy
                )
        if not is_loopback(settings.http.listen) and not settings.http.token:
            cause = "it is beyond loopback, and shows subscribers' data"
            raise UsageError(f"http {settings.http.listen}", cause, "set http.token")
        _check_nchf_url(settings)

    def allows_nchf_names(self, names: set[str]) -> bool:
        """Whether a certificate with these names admits its holder to Nchf."""
        patterns = self._nchf_hosts
        return "*" in patterns or any(fnmatchcase(n, p) for n in names for p in patterns)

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


def _nchf_context(settings: Settings) -> ssl.SSLContext | None:
    context = _context("nchf", settings.nchf.tls, ssl.PROTOCOL_TLS_SERVER)
    if context:
        context.set_alpn_protocols([http2.ALPN])
    elif "*" not in settings.nchf.allow_hosts:
        cause = "it names certificates, and there is no TLS"
        raise UsageError("nchf.allow_hosts", cause, "set nchf.tls, or use nchf.allow")
    return context


def _nrf_context(settings: Settings) -> ssl.SSLContext | None:
    if not settings.nchf.nrf.url.startswith("https:"):
        return None
    own = _context("nchf", settings.nchf.tls, ssl.PROTOCOL_TLS_CLIENT)
    context = own or ssl.create_default_context()
    context.check_hostname = True
    context.set_alpn_protocols([http2.ALPN])
    return context


def _tokens(settings: Settings) -> "Tokens | None":
    if not settings.nchf.nrf.key:
        return None
    from celltally.collector.daemon.nchf_tokens import Tokens  # Slow to import, and often off.

    return Tokens(settings.nchf.nrf.key, instance_id(settings.nchf, settings.node))


def _check_nchf_url(settings: Settings) -> None:
    """The NRF must be told an address that others can use."""
    nchf = settings.nchf
    if nchf.listen and nchf.nrf.url and not nchf.url and nchf.listen.host in ("0.0.0.0", "::"):
        cause = "that is no address to give the NRF"
        raise UsageError(f"nchf {nchf.listen}", cause, "set nchf.url to the URL for peers to use")


def _context(
    interface: str, tls: TlsSettings | NchfTlsSettings, protocol: ssl._SSLMethod
) -> ssl.SSLContext | None:
    if not (tls.certificate or tls.key or tls.authority):
        return None
    if not (tls.certificate and tls.key and tls.authority):
        raise UsageError(
            f"{interface}.tls", "it is half set", "give certificate, key and authority"
        )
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
