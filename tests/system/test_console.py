"""The console in Chromium, as an operator uses it. One busy collector serves most of the tests."""

import csv
import io
import json
import os
import re
import shlex
import signal
from contextlib import contextmanager

import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright

from celltally.collector.console.views import quarantine as quarantine_view
from celltally.collector.intake import INTAKES
from celltally.collector.ledger.quarantine import Kind
from compatibility.command_line import invoke
from support import ga
from support import requests as rf
from support.certificates import Authority
from support.checkers import require
from support.console import (
    APN,
    CUSTOMER,
    HOST,
    HUGE,
    NUMBER,
    PAGES,
    PGW,
    SIMS,
    Tab,
    busy_collector,
    dead_destination,
    imsi,
    reverse_proxy,
)
from support.live import WITH_HTTP, RfPeer, ask_ga

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)

JANUARY = "--month", "2026-01", "--zone", "Europe/Paris"
TOKEN = "0123456789abcdef"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        program = require("chromium", "chromium")
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    with busy_collector(tmp_path_factory.mktemp("console")) as collector:
        yield collector
    assert "Traceback" not in collector.log.read_text()


@pytest.fixture(scope="module")
def shared_tab(browser, busy):
    return Tab(browser, f"http://{busy.http}/", viewport={"width": 1280, "height": 720})


@pytest.fixture
def tab(shared_tab):
    yield shared_tab
    shared_tab.check()


def number(text):
    return int(text.split()[0].replace(",", ""))


def cells(content):
    book = openpyxl.load_workbook(io.BytesIO(content))
    return {sheet.title: list(sheet.values) for sheet in book}


def file_number(collector, sequence):
    [path] = (collector.data / "archive").glob(f"*_-_{sequence}.*")
    return path


@contextmanager
def changed(path, content):
    """Both copies of a file have this content, or with None are gone."""
    copies, original = (path, path.parents[1] / "out" / path.name), path.read_bytes()
    for copy in copies:
        copy.unlink() if content is None else copy.write_bytes(content)
    try:
        yield
    finally:
        for copy in copies:
            copy.write_bytes(original)


# Never green when it is not so.


def test_a_lost_or_cut_file_puts_the_books_off_and_usage_says_what_it_lacks(tab, busy):
    lost, cut = file_number(busy, 3), file_number(busy, 4)
    tab.open("overview")
    expect(tab.figure("Books")).to_contain_text(re.compile(r"Balance61 files checked \d+ s ago"))
    with changed(lost, None), changed(cut, cut.read_bytes()[:-200]):
        expect(tab.figure("Books")).to_contain_text("Off")
        assert tab.figure("Books").locator(".good").count() == 0
        damaged = tab.open("files?only=damaged").rows("Newest first")
        assert [(row["File"], row["Delivery"].split("\n")[0]) for row in damaged] == [
            (cut.name, "not as it was published"),
            (lost.name, "missing from the archive"),
        ]
        assert busy.get(f"/download/file?file={cut.name.replace('+', '%2B')}")[0] == 503
        tab.click(cut.name)
        expect(tab.main).to_contain_text("may be incomplete or wrong")
        warnings = tab.open("usage?month=2026-01").card("Check before you bill")
        expect(warnings).to_contain_text(f"not in this folder's archive ({lost.name})")
        expect(warnings).to_contain_text(re.compile(f"Damage.*{re.escape(cut.name)}"))


def test_the_audit_in_the_background_finds_what_the_command_finds(tab, busy):
    path = file_number(busy, 5)
    with changed(path, path.read_bytes()[:-1] + b"\xff"):  # Its size does not give it away.
        tab.open("books").page.get_by_role("button", name="Check").click()
        expect(tab.figure("Books")).to_contain_text(re.compile(r"Off \d faults"))
        report = json.loads(invoke("audit", "--data", busy.data, "--format", "json", status=1))
        assert [(row["Of"], row["Detail"]) for row in tab.rows("Audit")] == [
            (each["subject"], each["detail"]) for each in report["faults"] + report["notices"]
        ]
        expect(tab.page.locator("#health")).to_contain_text("books off")
    tab.page.get_by_role("button", name="Check now").click()
    expect(tab.figure("Books")).to_contain_text("Balance")
    tab.click("Downlink octets")
    expect(tab.main).to_contain_text("1,100,000,001")
    shown = tab.rows("What became of all that was received")
    assert [number(row["Filed"]) for row in shown] == [
        account["filed"]["downlink"] for account in report["accounts"]
    ]


def test_a_hung_collector_is_not_running_and_shows_nobody_elses_charges(tab, busy):
    assert tab.open(f"trace?subscriber={imsi(7)}").rows("Totals")
    os.kill(busy.process.pid, signal.SIGSTOP)
    try:
        expect(tab.page.locator("#health")).to_contain_text("no contact", timeout=20_000)
        expect(tab.page.get_by_role("alert")).to_contain_text("What is shown is out of date")
        expect(tab.main).to_have_css("filter", "grayscale(1)")
        tab.search(imsi(8))
        expect(tab.main.locator("h1")).to_have_text(f"Charges of {imsi(8)}")
        assert imsi(7) not in tab.main.inner_text() and tab.main.locator("td").count() == 0
    finally:
        os.kill(busy.process.pid, signal.SIGCONT)
    expect(tab.page.locator("#health")).not_to_contain_text("no contact")
    assert [row["Subscriber"] for row in tab.rows("Totals")] == [imsi(8)]


def test_every_peer_is_listed_with_trouble_first(tab):
    peers = tab.open("overview").rows("Peers")
    troubles = " ".join(peer["Trouble"] for peer in peers[:3])
    assert "Refused: stranger.net is not in rf.allow_hosts" in troubles
    assert "Answered 5005: Accounting-Record-Number is missing" in troubles
    assert {peer["Messages"] for peer in peers[:3] if peer["State"] == "refused"} == {"\u2013"}
    assert (peers[3]["Peer"].split()[0], peers[3]["State"]) == (PGW, "connected")
    assert sum(peer["Peer"].startswith("sgw") for peer in peers) == 13
    assert any(peer["Peer"].startswith(HOST) for peer in peers)


def test_every_intake_has_its_peers_books_items_and_records(tab):
    everywhere = {intake.name.capitalize() for intake in INTAKES}
    peers = {peer["On"]: peer for peer in tab.open("overview").rows("Peers")}
    assert set(peers) == everywhere
    assert "Answered 400" in peers["Nchf"]["Trouble"] and "1 file taken" in peers["Folder"]["State"]
    accounts = tab.open("books").rows("What became of all that was received")
    assert {account["On"].split()[0] for account in accounts} == everywhere
    items = tab.open("quarantine?kind=malformed").rows("Kept, and not billed")
    assert [item["On"] for item in items] == ["Folder", "Nchf", "Rf"]
    [session] = tab.open(f"sessions?find={imsi(700)}").rows("Open sessions")
    for identity in (session["Session"].split()[0], f"imsi-{imsi(700)}"):
        tab.open("files").search(identity)
        assert tab.rows("Totals")[0]["Total octets"] == "70"
    assert tab.open(f"trace?imsi={imsi(701)}").rows("Records")[0]["Record"] == "moSMSRecord"


# Whole jobs.


def test_a_dispute_from_the_search_to_the_download(tab, busy):
    tab.open("sessions").search(imsi(1))
    tab.page.get_by_label("Time zone").fill("Europe/Paris")
    tab.search("2026-01", "Month")
    expect(tab.card("Searched")).to_contain_text("from 2026-01-01T00:00:00+01:00")
    command = "trace", "--data", busy.data, "--subscriber", imsi(1), *JANUARY, "--format", "json"
    traced = json.loads(invoke(*command))
    totals = {row["Record"]: row for row in tab.rows("Totals")}
    assert number(totals["pGWRecord"]["Total octets"]) == 5000 + 1_107_000_004
    assert [(number(row["Uplink"]), number(row["Downlink"])) for row in totals.values()] == [
        (each["uplink"], each["downlink"]) for each in traced["totals"]
    ]
    first = tab.rows("Records")[0]
    assert first["From and to"].startswith("2026-01-02 04:04:06 +01:00")
    assert first["Subscriber and APN"].split("\n")[::2] == [imsi(1), APN]
    assert first["File and session"] == f"{file_number(busy, 61).name} record 1"
    assert tab.rows("Events") and tab.rows("Not billed")

    saved = csv.DictReader(io.StringIO(tab.download("CSV", tab.card("Records")).decode()))
    assert [(row["file"], int(row["position"]), row["time"]) for row in saved] == [
        (row["file"], row["position"], row["time"]) for row in traced["records"]
    ]
    sheets = cells(tab.download("Download workbook"))
    assert sheets["Totals"][1:] == [tuple(each.values()) for each in traced["totals"]]
    tab.click(file_number(busy, 61).name, tab.card("Records"))
    expect(tab.main.locator("tr[aria-current]")).to_contain_text("1,100,000,001")


def test_a_records_links_and_its_dialog_keep_apart_and_numbers_are_found(tab, busy):
    tab.open("files").click(file_number(busy, 61).name)
    dialog = tab.page.get_by_role("dialog")
    tab.page.get_by_role("button", name="3", exact=True).press("Enter")
    expect(dialog).to_contain_text(str(HUGE))
    tab.page.keyboard.press("Escape")
    expect(tab.page.locator(":focus")).to_have_text("3")
    tab.click(f"tel:{NUMBER}")
    assert [row["Record"] for row in tab.rows("Totals")] == ["aSRecord"]
    expect(dialog).to_be_hidden()
    tab.search("2026-01", "Month")
    expect(tab.card("Searched")).to_contain_text("from 2026-01-01")
    assert "09:02:03 UTC" in tab.rows("Records")[0]["From and to"]
    for other_party in ("+33 6 00 00 00 02", "sip:+33600000002@ims.example"):
        tab.open("books").search(other_party)
        assert tab.rows("Totals")[0]["Subscriber"] == f"tel:{NUMBER}"
    expect(tab.page.get_by_label("Search for")).to_have_value("")
    tab.search("599")
    tab.click("Try it as a charging id")
    assert tab.rows("Totals")[0]["Subscriber"] == imsi(599)


def test_usage_by_customer_is_the_command_lines_on_the_page_and_in_downloads(tab, busy, tmp_path):
    tab.open("usage?month=2026-01&zone=Europe/Paris").click("APN")
    asked = "usage", "--data", busy.data, *JANUARY, "--customers", busy.customers, "--by", "apn"
    printed = invoke(*asked, "--format", "csv")
    shown = tab.rows("By Customer, APN")

    def same(text):
        return "" if text in ("\u2013", "(no customer)") else text.replace(",", "")

    titles = "Customer", "APN", "Uplink", "Downlink", "Seconds", "Events"
    assert [[same(row[title]) for title in titles] for row in shown] == [
        [row[title.lower()] for title in titles] for row in csv.DictReader(io.StringIO(printed))
    ]
    assert [shown[0]["Customer"], shown[0]["APN"]] == [CUSTOMER, APN]
    assert {"123", "1"} <= {row[title] for row in shown for title in ("Seconds", "Events")}
    expect(tab.page.get_by_role("img", name="Octets by customer")).to_contain_text(CUSTOMER)
    assert tab.download("Download CSV").decode() == printed
    invoke(*asked, "-o", tmp_path / "january.xlsx")
    assert cells(tab.download("Download statement")) == cells(
        (tmp_path / "january.xlsx").read_bytes()
    )


def test_one_customers_statement_names_no_other_and_says_so(tab):
    tab.open("usage?month=2026-01").card("By Customer").get_by_role(
        "link", name="Acme"
    ).first.click()
    assert {row["Customer"] for row in tab.rows("By Customer, Subscriber")} == {"Acme"}
    statement = str(cells(tab.download("Download statement")))
    assert "Filter: only this customer: Acme." in statement and CUSTOMER not in statement
    tab.open("usage?since=2026-02-01&until=2026-01-01")
    expect(tab.main).to_contain_text("it ends before it begins")


def test_usage_has_every_row_with_exact_figures_and_names_a_bad_field(tab):
    tab.open("usage?by=imsi,day&month=&type=pGWRecord&page=13")
    expect(tab.main).to_contain_text(f"601 to {SIMS + 3} of {SIMS + 3}")
    assert tab.rows("By IMSI, Day")[-1]["IMSI"] == imsi(SIMS)
    assert tab.page.get_by_role("img", name="Octets by day").locator("g:has(rect)").count() == 27
    tab.click("Total octets")
    expect(tab.main.locator("[aria-sort]")).to_be_visible()
    assert tab.rows("By IMSI, Day")[0]["Total octets"] == f"{HUGE + 2:,}"
    tab.search("Paris", "Time zone")
    expect(tab.main).to_contain_text("zone: 'Paris' is not a time zone")
    assert tab.main.locator("td").count() == 0


def test_quarantine_is_explained_paged_and_filtered_and_held_packets_open(tab, busy):
    assert set(quarantine_view.EXPLANATIONS) == set(Kind)
    card = "Kept, and not billed"
    ids = [int(row["Id"]) for row in tab.open("quarantine?find=gw").rows(card)]
    tab.click("Next")
    expect(tab.main).to_contain_text("51 to 62 of 62")
    assert ids + [int(row["Id"]) for row in tab.rows(card)] == list(range(62, 0, -1))
    tab.click("malformed")
    expect(tab.main.locator("tbody tr")).to_have_count(1)
    [found] = tab.rows(card)  # While a search is on, the commands are for what it has found.
    expect(tab.main).to_contain_text(f"celltally quarantine drop {found['Id']} --data {busy.data}")
    tab.open("quarantine?kind=malformed")
    expect(tab.main).to_contain_text(f"celltally quarantine replay --kind malformed --data {busy.data}")  # fmt: skip
    tab.page.get_by_role("cell", name="is missing").click()
    expect(tab.page.get_by_role("dialog")).to_contain_text(f"Origin-Host{HOST}")
    tab.check()
    tab.open("quarantine?kind=held").main.locator("tbody button").press("Enter")
    expect(tab.page.get_by_role("dialog")).to_contain_text("chargingID4242")


def test_files_and_sessions_are_paged_and_searched_and_a_file_is_saved(tab, busy):
    tab.open("files").click("Next")
    expect(tab.main).to_contain_text("51 to 61 of 61")
    tab.search("_-_7.", "Find files")
    expect(tab.main.locator("tbody tr")).to_have_count(1)
    assert tab.rows("Newest first")[0]["Delivery"] == "waiting for billing to fetch it"
    assert tab.download("Download") == file_number(busy, 7).read_bytes()
    tab.open("sessions").click("Next")
    expect(tab.main).to_contain_text("51 to 62 of 62")
    for text, sim in {imsi(42): 42, "ONERROR": 61, ";59": 59}.items():
        tab.search(text, "Find sessions")
        expect(tab.main.locator("[data-label=Subscriber]")).to_have_text([imsi(sim)])


def test_a_refresh_keeps_the_place_and_the_dialog_and_asking_again_asks(tab, busy):
    tab.open("quarantine").page.get_by_label("Find items").fill("half typed")
    tab.page.get_by_role("button", name="20", exact=True).click()
    dialog, scrolled = tab.page.get_by_role("dialog"), tab.page.evaluate("scrollY")
    with RfPeer(busy.rf) as peer:
        peer.ask(rf.acr(rf.EVENT, 0, session="later", host="late.example", at=rf.T0 + 10**8))
    expect(tab.main).to_contain_text("late.example")
    assert 0 < scrolled <= tab.page.evaluate("scrollY") < scrolled + 200
    expect(dialog).to_contain_text("Item 20")
    expect(tab.page.get_by_label("Find items")).to_have_value("half typed")

    tab.open("quarantine?find=late.example").main.locator("tbody button").click()
    command = dialog.locator("code", has_text=" drop ").inner_text()
    assert invoke(*shlex.split(command)[1:]) == "1 dropped\n"
    tab.open("books").search(imsi(9))
    tab.rows("Totals")
    with tab.page.expect_request(lambda request: "celltally-afresh" in request.headers):
        tab.search(imsi(9))


# Finish.


def test_nothing_is_pushed_off_the_screen_and_both_schemes_can_be_read(tab, busy):
    places = [*PAGES, f"trace?subscriber={imsi(1)}", "usage?month=2026-01&by=node,apn"]
    places.append(f"records?file={file_number(busy, 61).name.replace('+', '%2B')}")
    hidden = """[document.documentElement, ...document.querySelectorAll(".table")]
        .map((each) => each.scrollWidth - each.clientWidth)"""
    for place in places:
        tab.open(place).check()
        for width in (400, 1280):
            tab.page.set_viewport_size({"width": width, "height": 720})
            assert max(tab.page.evaluate(hidden)) <= 0, (place, width)
    for scheme, page, text in (("dark", 12, 228), ("light", 243, 23)):
        tab.page.emulate_media(color_scheme=scheme)
        expect(tab.page.locator("body")).to_have_css("background-color", re.compile(rf"\({page},"))
        expect(tab.page.locator("body")).to_have_css("color", re.compile(rf"\({text},"))


def test_on_postgresql_under_tls_behind_a_proxy_while_things_fail(
    browser, serve, cluster, tmp_path
):
    authority, url = Authority(tmp_path / "authority"), cluster.new_database()
    certificate, key = authority.issue("cgf.example")
    collector = serve(
        f"store={url}", f"http.token={TOKEN}", "http.names=cgf.example", "files.record_limit=1",
        f"http.tls.certificate={certificate}", f"http.tls.key={key}",
        *dead_destination("billing", tmp_path), options=WITH_HTTP,
    )  # fmt: skip
    database = url.rpartition("/")[2]
    with reverse_proxy(tmp_path / "proxy", collector.http, authority.certificate) as base:
        tab = Tab(browser, base, http_credentials={"username": "any", "password": TOKEN})
        for page in PAGES:
            assert tab.open(page).main.locator("td, .callout.bad").count() == 0, page
        ask_ga(collector.ga, ga.transfer(1, ga.record(1)))
        expect(tab.page.get_by_role("alert")).to_contain_text("Alarm delivery billing")
        [file] = tab.open("files?only=undelivered").rows("Newest first")
        assert file["Delivery"] == "not yet delivered to billing"
        assert tab.download("Download") == (collector.out / file["File"]).read_bytes()
        assert tab.open("trace?charging_id=1").rows("Totals")[0]["Total octets"] == "300"
        expect(tab.open("overview").figure("Files")).to_contain_text("1 not yet delivered")

        cluster.run(f"ALTER DATABASE {database} ALLOW_CONNECTIONS false")
        cluster.run(
            f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{database}'"
        )
        for title in ("Books", "Open sessions", "Files", "Quarantine"):
            expect(tab.figure(title).locator("strong")).to_have_text("Unknown")
        expect(tab.card("Latest files")).to_contain_text("Out of date")
        expect(tab.card("Alarms")).to_contain_text("timers")
        cluster.run(f"ALTER DATABASE {database} ALLOW_CONNECTIONS true")
        expect(tab.card("Alarms")).to_contain_text(re.compile("timerscleared after"))
        collector.stop()
        expect(tab.page.locator("#health")).to_contain_text("no contact")
        assert set(tab.main.locator(".figure strong").all_inner_texts()) == {"Unknown"}
        tab.check()
        tab.page.close()
