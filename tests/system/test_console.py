import base64
import json

import pytest

from support.checkers import require
from support.live import WITH_HTTP, RfPeer, run
from support.requests import EVENT, IMSI, INTERIM, STOP, T0, acr, ietf, pgw, tgpp, time, traffic

APN, HOST = "<img src=x onerror=alert(1)>", "<b id=made>gw</b>"
TOKEN = "0123456789abcdef"


@pytest.mark.slow
def test_every_page_in_chromium_shows_peers_markup_as_text(serve):
    from playwright.sync_api import expect, sync_playwright

    collector = serve(options=WITH_HTTP)
    secondary = tgpp(1302, ietf(363, 1000), ietf(364, 2000), time(1303, T0), time(1301, T0))
    with RfPeer(collector.rf) as peer:
        peer.ask(pgw(STOP, 0, ietf(30, APN), traffic(4000, 8000), secondary, host=HOST))
        peer.ask(pgw(INTERIM, 0, ietf(30, APN), host=HOST, session="open"))
        peer.ask(acr(EVENT, 0, host=HOST, session="kept"))
    run("flush", "--data", collector.data)
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(
            executable_path=require("chromium", "chromium")
        ).new_page()
        problems, asked = [], []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: asked.append(request.url))

        def shows(*texts):
            for text in texts:
                expect(page.locator("body")).to_contain_text(text, use_inner_text=True)
            assert page.locator("img, #made").count() == 0

        page.goto(f"http://{collector.http}/")
        shows("Balance", HOST, "gw.example")
        for name, texts in {
            "Sessions": [APN, HOST],
            "Usage": [APN, "9.0 kB", "3.0 kB"],
            "Quarantine": [HOST],
        }.items():
            page.get_by_role("link", name=name, exact=True).click()
            shows(*texts)
        page.get_by_role("cell", name="no-table").click()
        shows(f'"Origin-Host": "{HOST}"')
        page.keyboard.press("Escape")
        page.get_by_label("Search for").fill(IMSI)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="celltally_-_1").click()
        page.get_by_role("cell", name="normalRelease").click()
        shows(f'"accessPointNameNI": "{APN}"')
    assert problems == [] and all(url.startswith(f"http://{collector.http}/") for url in asked)
    collector.stop()


def test_the_host_is_checked_and_a_token_is_needed_once_set(serve):
    collector = serve(f"http.token={TOKEN}", "http.names=cgf.example", options=WITH_HTTP)
    bearer, basic = f"Bearer {TOKEN}", "Basic " + base64.b64encode(f"any:{TOKEN}".encode()).decode()
    for path in ("/", "/api/status", "/metrics"):
        assert collector.get(path)[0] == collector.get(path, Authorization="Bearer é")[0] == 401
        assert collector.get(path, Authorization=bearer, Host="rebound.example")[0] == 403
        assert collector.get(path, Authorization=basic, Host="cgf.example:80")[0] == 200
    assert collector.get("/healthz")[0] == 200
    assert (
        TOKEN not in collector.log.read_text() + (collector.data / "served-with.json").read_text()
    )


def test_a_bad_question_gets_a_reason(serve):
    collector = serve(options=WITH_HTTP)
    for path, word in {
        "records?file=../ledger.sqlite": "no such file",
        "trace?imsi=abc": "digits",
        "usage?by=x": "apn",
    }.items():
        status, text = collector.get(f"/api/{path}")
        assert status == 400 and word in json.loads(text)["error"]
