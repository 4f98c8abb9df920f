"""Who may use the HTTP port."""

import base64
import hmac
import ipaddress
from contextlib import suppress
from fnmatch import fnmatchcase

from aiohttp import web

from celltally.collector.daemon.status import Status
from celltally.settings.listeners import HttpSettings

_OPEN = ("/healthz", "/readyz")  # For probes, which have no token. They tell nothing of anybody.


def check(request: web.Request, settings: HttpSettings, status: Status) -> None:
    """Raises the answer to a request that is refused."""
    if request.path not in _OPEN:
        _check_host(request, settings, status)
        _check_token(request, settings.token, status)


def _check_host(request: web.Request, settings: HttpSettings, status: Status) -> None:
    """Another site's page could point its own name at us (DNS rebinding); an address is safe."""
    host = request.headers.get("Host", "").lower()
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    with suppress(ValueError):
        ipaddress.ip_address(name)
        return
    if not any(fnmatchcase(name, pattern) for pattern in ("localhost", *settings.names)):
        status.refuse("http", "host", request.remote or "", "its Host is not in http.names")
        raise web.HTTPForbidden(text="This host name is not in http.names.\n")


def _check_token(request: web.Request, token: str, status: Status) -> None:
    """As a bearer token, or as the password that a browser asks for."""
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    given = credentials.encode(errors="replace")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            given = base64.b64decode(given).partition(b":")[2]
    if token and not hmac.compare_digest(given, token.encode()):
        if credentials:
            status.refuse("http", "token", request.remote or "", "its token is wrong")
        raise web.HTTPUnauthorized(headers={"WWW-Authenticate": 'Basic realm="celltally"'})
