"""The Nchf service in a 5G core: mutual TLS, the NRF and its access tokens."""

import time
from contextlib import closing

import httpx
import jwt
import pytest

from celltally.charging.nchf.profile import profile
from support.certificates import Authority
from support.checkers import needs_corpus
from support.chf import OWN_ID, body
from support.live import WITH_HTTP, eventually
from support.nchf import CREATE, OFFLINE_CREATE, WITH_NCHF, Nrf, breaches, client


def test_it_registers_sends_heartbeats_returns_when_forgotten_and_leaves(serve):
    with closing(Nrf()) as nrf:
        collector = serve(f"nchf.nrf.url={nrf.url}", options=WITH_NCHF)
        eventually(lambda: ("PATCH", 204) in nrf.heard)
        assert nrf.heard[:3] == [("PUT", 201), ("POST", 200), ("PATCH", 204)]
        name, entry = nrf.profiles.popitem()
        assert name == entry["nfInstanceId"]
        assert entry["nfServices"][0]["apiPrefix"] == f"http://{collector.nchf}"
        assert eventually(lambda: nrf.profiles.get(name)) == entry
        collector.stop()
        assert not nrf.profiles


@needs_corpus
@pytest.mark.parametrize("url", ["http://192.0.2.1:80", "https://chf.example", "http://[::1]:1/a"])
def test_the_profile_passes_3gpps_openapi(url):
    entry = profile(OWN_ID.decode(), url)
    assert not breaches(entry, "TS29510_Nnrf_NFManagement", "NFProfile")
    assert breaches(entry | {"nfServices": [{}]}, "TS29510_Nnrf_NFManagement", "NFProfile")


def test_only_listed_certificates_with_the_nrfs_tokens_are_let_in(serve, tmp_path):
    ours, other = Authority(tmp_path / "ours"), Authority(tmp_path / "other")
    nrf_certificate, nrf_key = ours.issue("nrf.example")
    collector = serve(
        *(setting.replace("rf.", "nchf.", 1) for setting in ours.settings("localhost")),
        "nchf.allow_hosts=smf-*.example",
        f"nchf.nrf.key={nrf_certificate}",
        options=[*WITH_NCHF, *WITH_HTTP],
    )

    def post(http, route=CREATE, key=nrf_key, **changes):
        claims = {"aud": "CHF", "scope": "nchf-convergedcharging", "exp": int(time.time()) + 900}
        token = jwt.encode(claims | changes, key.read_bytes(), "ES256")
        return http.post(route, json=body(), headers={"authorization": f"Bearer {token}"})

    with client(collector, ours.client("smf-1.example")) as http:
        assert post(http).headers["location"].startswith("https://localhost:")
        assert post(http, aud="").status_code == 201  # As free5GC's NRF makes them.
        assert post(http, OFFLINE_CREATE).status_code == 403
        refused = [
            http.post(CREATE, json=body()),
            post(http, exp=1),
            post(http, aud="UDM"),
            post(http, key=other.issue("nrf.example")[1]),
        ]
        assert [answer.status_code for answer in refused] == [401] * 4
    for tls in (ours.client("amf.example"), other.client("smf-2.example", ours), None):
        with client(collector, tls) as http, pytest.raises(httpx.TransportError):
            post(http)
    for reason, times in {"token": 5, "identity": 1, "certificate": 2}.items():
        assert collector.metric(f'refusals_total{{interface="nchf",reason="{reason}"}}') == times
