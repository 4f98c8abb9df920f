"""The NF profile by which an NRF knows this charging function (TS 29.510 6.1.6.2.2)."""

import ipaddress
from typing import Any
from urllib.parse import urlsplit

from celltally.charging.nchf import routes

HEARTBEAT = 10  # Seconds. It is a proposal: the NRF's answer decides.

_VERSIONS = {routes.CONVERGED: ("v3", "3.0.7"), routes.OFFLINE_ONLY: ("v1", "1.0.2")}


def profile(instance_id: str, url: str) -> dict[str, Any]:
    """That of the services under `url`."""
    parts = urlsplit(url)
    host = parts.hostname or ""
    end_point: dict[str, Any] = {"port": parts.port or (443 if parts.scheme == "https" else 80)}
    try:
        version = ipaddress.ip_address(host).version
        address: dict[str, Any] = {f"ipv{version}Addresses": [host]}
        end_point[f"ipv{version}Address"] = host
    except ValueError:
        address = {"fqdn": host}
    services = {
        name: {
            "serviceInstanceId": name,
            "serviceName": name,
            "versions": [{"apiVersionInUri": in_uri, "apiFullVersion": full}],
            "scheme": parts.scheme,
            "nfServiceStatus": "REGISTERED",
            "ipEndPoints": [end_point],
            "apiPrefix": url,  # The whole root: free5GC reads nothing else.
        }
        for name, (in_uri, full) in _VERSIONS.items()
    }
    return {
        "nfInstanceId": instance_id,
        "nfType": "CHF",
        "nfStatus": "REGISTERED",
        "heartBeatTimer": HEARTBEAT,
        **address,
        "nfServiceList": services,
        "nfServices": list(services.values()),  # Deprecated, but free5GC reads only this.
    }
