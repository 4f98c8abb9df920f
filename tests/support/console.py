"""A collector with something on every page of its console, and a browser tab to look at it."""

import json
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress

from celltally.records import values
from celltally.wire.cdr_file import Closure
from support import chf, ga
from support import requests as rf
from support.checkers import require
from support.live import WITH_HTTP, Collector, RfPeer, ask_ga, connect, eventually, free_port
from support.offline import Offline

APN = "<img src=x onerror=alert(1)>"
HOST = "<b id=made>gw</b>.example"
CUSTOMER = "<i id=made>Bücher & Söhne</i>"
PGW = "pgw01.epc.mnc001.mcc001.3gppnetwork.org"
PAGES = ["overview", "usage", "sessions", "files", "quarantine", "books"]
SIMS = 600
NUMBER = "+33600000001"
HUGE = 2**62 + 1  # More than JavaScript's numbers hold exactly.
DAY = 86400


def imsi(sim):
    return f"00101{sim:010}"


def greeting(host):
    origin = rf.ietf(264, host.encode()), rf.ietf(296, b"example")
    product = rf.ietf(257, "127.0.0.1"), rf.ietf(266, 0), rf.ietf(269, "test"), rf.ietf(259, 3)
    return rf.message([*origin, *product], 257, 0, 0x80)


def use(sim, uplink, downlink, at, *more, apn="internet", kind=rf.STOP, host=PGW):
    information = rf.gateway(
        rf.ietf(30, apn), rf.traffic(uplink, downlink, at=at), *more,
        function=9, imsi=imsi(sim), charging_id=sim,
    )  # fmt: skip
    return rf.acr(kind, 0, information, session=f"{host};{at};{sim}", host=host, at=at)


def _post(address, body):
    url = f"http://{address}/nchf-convergedcharging/v3/chargingdata"
    options = "-s", "--noproxy", "*", "--http2-prior-knowledge", "--json", json.dumps(body)
    subprocess.run([require("curl", "curl"), *options, url], check=True, capture_output=True)


def _file_january(folder):
    """All of it is older than a day, and than the stored requests."""
    ledger = Offline(folder, "files.record_limit=10")
    apns = "internet", "iot.mnc001.mcc001.gprs", "ims"
    ledger.rf(*(
        use(sim, 1000 * sim, 7_000_003 * (sim % 97), rf.T0 + sim % 25 * DAY, apn=apns[sim % 3])
        for sim in range(1, SIMS + 1)
    ))  # fmt: skip
    secondary = rf.ietf(363, 1000), rf.ietf(364, 2000), rf.time(1303, rf.T0), rf.time(1301, rf.T0)
    ledger.rf(
        use(1, 4000, 1_100_000_001, rf.T0 + 1, rf.tgpp(1302, *secondary), apn=APN, host=HOST),
        use(1, 5, 6, rf.unix("2026-01-31T23:30Z")),  # February, in Paris.
        use(2, HUGE, 2, rf.unix("2025-12-15T00:00Z")),
    )
    call = {
        "_type": "aSRecord",
        "role-of-Node": "originating",
        "list-Of-Calling-Party-Address": [{"tEL-URI": f"tel:{NUMBER}"}],
        "called-Party-Address": {"sIP-URI": "sip:+33600000002@ims.example"},
        "serviceDeliveryStartTimeStamp": "2026-01-05T10:00:00+01:00",
        "serviceDeliveryEndTimeStamp": "2026-01-05T10:02:03+01:00",
    }
    event = {"monitoredUser": imsi(1), "eventTimestamp": "2026-01-06T00:00:00+00:00"}
    report = {"_type": "mERERecord", "listofMonitoringEventReportData": [event]}
    ledger.ga(ga.transfer(1, values.encode(call), values.encode(report)))
    ledger.publish(Closure.MANUAL)
    ledger.database.close()


@contextmanager
def busy_collector(folder):
    _file_january(folder / "data")
    customers = folder / "sims.csv"
    customers.write_text(f"customer,imsi\n{CUSTOMER},{imsi(1)}-{imsi(99)}\nAcme,0010100000001*\n")
    settings = "retention.archive=off", "rf.allow_hosts=*.example,*.org", "node.name=cgf-1"
    settings += "nchf.listen=127.0.0.1:0", "files.age_limit=1h"
    settings += f"collect.msc.folder={folder}/msc", "collect.msc.settle=0.1"
    (folder / "msc").mkdir()
    collector = Collector(
        folder / "data", *settings, f"http.customers={customers}", options=WITH_HTTP
    )
    collector.customers, now = customers, int(time.time())
    with ExitStack() as stack:
        stack.callback(collector.kill)
        peer = stack.enter_context(RfPeer(collector.rf, greet=False))
        peer.ask(greeting(PGW))
        for sim in range(1, 61):
            peer.ask(use(sim, sim, 20 * sim, now, kind=rf.INTERIM))
            peer.ask(rf.acr(rf.EVENT, 0, session=f"kept;{sim}", host=PGW, at=now))
        peer.ask(use(61, 1, 1, now, kind=rf.INTERIM, apn=APN, host=HOST))
        peer.ask(use(1, 9, 9, now, kind=rf.INTERIM))  # Its number has been used.
        for host in [*(PGW.replace("pgw01", f"sgw{n:02}") for n in range(13)), "stranger.net"]:
            with RfPeer(collector.rf, greet=False) as other:
                other.ask(greeting(host))
        with RfPeer(collector.rf, greet=False) as other:
            other.ask(greeting(HOST))
            other.ask(rf.acr(rf.EVENT, 0, session="bad", host=HOST, at=now, without=[485]))
        ask_ga(collector.ga, ga.transfer(7, ga.record(4242), command=ga.DIVERT))
        _post(
            collector.nchf,
            chf.body(
                subscriberIdentifier=f"imsi-{imsi(700)}",
                **chf.pdu_session(),
                **chf.rated(chf.used(30, 40)),
            ),
        )
        _post(collector.nchf, chf.body(invocationTimeStamp="never"))
        collected = {"_type": "moSMSRecord", "servedIMSI": imsi(701)}
        (folder / "msc" / "cut").write_bytes((values.encode(collected) * 2)[:-3])
        eventually(lambda: not (folder / "msc" / "cut").exists())
        yield collector


def dead_destination(name, folder):
    """The settings of an SFTP server that is not there."""
    keygen = require("ssh-keygen", "openssh-server")
    subprocess.run([keygen, "-qt", "ed25519", "-N", "", "-f", folder / "key"], check=True)
    given = {"host": "127.0.0.1", "port": free_port(), "user": "cdrs", "key": folder / "key"}
    given["host_key"] = (folder / "key.pub").read_text().strip()
    return [f"delivery.{name}.{key}={value}" for key, value in given.items()]


@contextmanager
def reverse_proxy(folder, upstream, authority):
    """nginx, which checks the collector's certificate. Gives the console's address under it."""
    folder.mkdir()
    address = f"127.0.0.1:{free_port()}"
    spools = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    (folder / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid pid; events {{}}
        http {{
            access_log off; {" ".join(f"{name}_temp_path {name};" for name in spools)}
            server {{
                listen {address};
                location /cgf/ {{
                    proxy_pass https://{upstream}/;
                    proxy_set_header Host cgf.example;
                    proxy_ssl_name cgf.example;
                    proxy_ssl_verify on;
                    proxy_ssl_trusted_certificate {authority};
                }}
            }}
        }}""")

    def is_listening():
        with suppress(OSError), connect(address):
            return True

    command = [require("nginx", "nginx-light"), "-p", folder, "-c", "nginx.conf", "-e", "log"]
    with subprocess.Popen(command) as process:
        try:
            eventually(is_listening)
            yield f"http://{address}/cgf/"
        finally:
            process.kill()


class Tab:
    """A page that fails its test on a script's error, on markup, and on a request to elsewhere."""

    def __init__(self, browser, base, **options):
        self.base, self.problems = base, []
        self.page = browser.new_context(**options).new_page()
        self.page.on("pageerror", lambda error: self.problems.append(error))
        self.page.on("request", lambda r: r.url.startswith(base) or self.problems.append(r.url))
        self.main = self.page.locator("main")

    def open(self, place):
        """Returns once every question of the page has its answer."""
        self.page.goto(f"{self.base}#{place}")
        self.page.evaluate("new Promise((done) => setTimeout(done))")
        self.settle()
        return self

    def settle(self):
        self.page.locator("main > *").first.wait_for()
        waiting = self.main.locator("[aria-busy], .empty:has-text('Asking')")
        waiting.first.wait_for(state="detached", timeout=60_000)

    def card(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def figure(self, title):
        return self.page.locator(f"[data-figure='{title}']")

    def rows(self, title):
        """Each row of a card's table, as its cells' texts by their headings."""
        self.card(title).locator("tbody tr").first.wait_for()
        return self.card(title).evaluate(
            """(card) => [...card.querySelectorAll("tbody tr")].map((row) =>
                Object.fromEntries([...row.cells].map((c) => [c.dataset.label, c.innerText])))"""
        )

    def click(self, name, within=None):
        (within or self.page).get_by_role("link", name=name).first.click()

    def search(self, text, label="Search for"):
        self.page.get_by_label(label).fill(text)
        self.page.keyboard.press("Enter")

    def download(self, name, within=None):
        with self.page.expect_download() as saving:
            self.click(name, within)
        return saving.value.path().read_bytes()

    def check(self):
        assert self.problems == []
        assert self.page.locator("img, #made").count() == 0
