"""The HTTP port without a browser: who may use it, its certificate, and bad questions."""

import base64
import json
import signal
import ssl

from support.certificates import Authority
from support.live import WITH_HTTP, eventually, run

TOKEN = "0123456789abcdef"


def test_the_host_is_checked_a_token_is_needed_and_a_bad_question_gets_a_reason(serve):
    collector = serve(f"http.token={TOKEN}", "http.names=cgf.example", options=WITH_HTTP)
    bearer, basic = f"Bearer {TOKEN}", "Basic " + base64.b64encode(f"any:{TOKEN}".encode()).decode()
    for path in ("/", "/api/status", "/metrics", "/view/pulse", "/download/dispute.csv?imsi=00101"):
        assert collector.get(path)[0] == collector.get(path, Authorization="Bearer é")[0] == 401
        assert collector.get(path, Authorization=bearer, Host="rebound.example")[0] == 403
        assert collector.get(path, Authorization=basic, Host="cgf.example:80")[0] == 200
    assert collector.get("/healthz")[0] == 200
    assert (
        TOKEN not in collector.log.read_text() + (collector.data / "served-with.json").read_text()
    )
    for path, word in {
        "api/records?file=../ledger.sqlite": "no such file",
        "download/file?file=../ledger.sqlite": "no such file",
        "api/trace?imsi=abc": "digits",
        "api/trace?imsi=00101&month=May": "month: 'May' is not a month",
        "view/usage?by=x": "apn",
        "view/usage?by=customer": "set http.customers",
        "view/files?page=-1": "not a number",
    }.items():
        status, text = collector.get(f"/{path}", Authorization=bearer)
        assert status == 400 and word in json.loads(text)["error"]


def test_a_reload_renews_the_certificate(serve, tmp_path):
    authority = Authority(tmp_path / "authority")
    certificate, key = authority.issue("cgf.example")
    half = f"http.tls.certificate={certificate}"
    assert "half set" in run("serve", "--data", tmp_path / "no", "--set", half, status=2).stderr
    collector = serve(half, f"http.tls.key={key}", options=WITH_HTTP)
    host, port = collector.http.split(":")

    def is_current():
        return ssl.get_server_certificate((host, int(port))) == certificate.read_text()

    assert is_current()
    authority.issue("cgf.example")
    assert not is_current()
    collector.process.send_signal(signal.SIGHUP)
    eventually(is_current)
