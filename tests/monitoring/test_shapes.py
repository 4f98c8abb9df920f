"""Each shape of TS 32.278 4.2, from its example file, on real sockets and processes."""

import json
import re
import shutil
import socket
import subprocess
import sys
import threading
from datetime import datetime, timedelta, timezone

import pytest

from celltally.errors import UsageError
from celltally.monitoring import Cause, ChargingNode, SpoolFull
from support import ga
from support.checkers import ROOT, pycrate, records_in, stamp, values_in
from support.live import ask_ga, eventually, run
from support.monitoring import REPORTS, SCEF, asking

EXAMPLES = ROOT / "examples"


@pytest.fixture
def node(tmp_path):
    """An example, with only its ports changed."""

    def start(name, **settings):
        shutil.copy(EXAMPLES / name, tmp_path)
        return ChargingNode(tmp_path / name, {k.replace("__", "."): v for k, v in settings.items()})

    return start


def charge(node):
    node.create(asking())
    assert [node.report(SCEF, 7), node.report(SCEF, 7)] == [1, 2]
    node.delete(SCEF, 7)


def events(records):
    """By node: each request's activity, and each report's number."""
    found = {}
    for record in records:
        numbers = [str(report["monitoringEventReportNumber"]) for report in record.get(REPORTS, [])]
        found.setdefault(record["nodeID"], []).extend(
            numbers or [record["monitoringEventConfigurationActivity"]]
        )
    return {node: sorted(items) for node, items in found.items()}


CHARGED = ["1", "2", "create", "delete"]


def free_address():
    with socket.socket() as link:
        link.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{link.getsockname()[1]}"


def test_the_manual_shows_the_example_and_it_works(tmp_path):
    script = EXAMPLES / "mme.py"
    assert script.read_text() in (ROOT / "docs" / "embedding/monitoring.md").read_text()
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("charged for report 1\ncharged for report 2\n", "")
    assert events(values_in(tmp_path / "mme-1" / "out")) == {"mme-1": CHARGED}


def test_cdf_and_cgf_in_the_node_which_also_takes_ga(node, tmp_path):
    address = free_address()
    with node("node-integrated.yaml", ga__listen=address) as hub:
        charge(hub)
        with node("node-ga.yaml", output__cgf=address) as other:
            charge(other)
            assert other.flush(20)
        assert hub.flush(20)
        assert events(values_in(tmp_path / "mme-1" / "out")) == {"mme-1": CHARGED, "mme-2": CHARGED}
    assert not records_in(tmp_path / "mme-2" / "out")


def test_cdf_in_the_node_with_ga_to_a_shared_cgf(node, collector):
    for name in ("mme-2", "mme-3"):
        with node(
            "node-ga.yaml",
            output__cgf=collector.ga,
            node__name=name,
            data=collector.data.with_name(name),
        ) as one:
            charge(one)
            assert one.flush(20)
    assert ga.cause(ask_ga(collector.ga, ga.transfer(1, ga.record(1)))[0]) == 128  # From an S-GW.
    collector.stop()
    assert records_in(collector.out)[-1] == ga.record(1)
    ours = [pycrate(record, 18) for record in records_in(collector.out)[:-1]]
    assert events(ours) == {"mme-2": CHARGED, "mme-3": CHARGED}


@pytest.mark.slow
def test_rf_from_many_nodes_to_a_cdf_that_forwards_over_ga(node, serve, tmp_path):
    cgf = serve()
    cdf = serve(f"output.cgf={cgf.ga}", options=("-c", EXAMPLES / "cdf-forwarding.yaml"))
    with (
        node("node-rf.yaml", monitoring__cdf=cdf.rf) as one,
        node(
            "node-rf.yaml", monitoring__cdf=[cdf.rf], node__name="mme-9", data=tmp_path / "9"
        ) as two,
    ):
        charge(one)
        charge(two)
        assert one.flush(20) and two.flush(20)
    assert run("flush", "--data", cdf.data).stdout == ""
    cgf.stop()
    cdf.stop()
    assert events(values_in(cgf.out)) == {"sgsn-1": CHARGED, "mme-9": CHARGED}
    assert not records_in(cdf.out) and cdf.is_balanced() and cgf.is_balanced()


def test_cgf_in_the_billing_domain_with_json_lines(node, serve):
    cgf = serve(options=("-c", EXAMPLES / "cgf-in-billing.yaml"))
    with node("node-ga.yaml", output__cgf=cgf.ga) as one:
        charge(one)
        assert one.flush(20)
    cgf.stop()
    records = list(map(json.loads, (cgf.data / "records.jsonl").read_text().splitlines()))
    assert events(records) == {"mme-2": CHARGED}
    assert not records_in(cgf.out) and cgf.is_balanced()


def test_cgf_in_the_billing_domain_with_a_callback(tmp_path, monkeypatch):
    (tmp_path / "my_billing.py").write_text("taken = []\ntake = taken.extend\n")
    monkeypatch.syspath_prepend(tmp_path)
    with ChargingNode(settings={"data": tmp_path, "output.callback": "my_billing:take"}) as node:
        charge(node)
    assert events(sys.modules.pop("my_billing").taken) == {"celltally": CHARGED}


def test_an_event_keeps_its_own_time(tmp_path):
    then = datetime(2026, 1, 2, 4, 4, 5, tzinfo=timezone(timedelta(hours=1)))
    (tmp_path / "node.yaml").write_text("data: .\nmonitoring:\n#  burst_size: 5\n")
    with ChargingNode(tmp_path / "node.yaml") as node:
        node.transfer(asking(), at=then)
        node.update(asking(), cause=Cause(5012), at=then)
        node.report(SCEF, 7, at=then)
        node.release(SCEF, 7)
        assert not node.is_active(SCEF, 7)
    moved, refused, reported = values_in(tmp_path / "out")
    assert {r["eventTimestamp"] for r in (moved, refused, *reported[REPORTS])} == {
        stamp("260102030405")
    }
    assert events([moved, refused]) == {"celltally": ["transfer", "update"]}
    assert moved["recordTimeStamp"] != moved["eventTimestamp"]


def test_a_burst_closes_by_itself_and_threads_may_share_a_node(tmp_path):
    settings = {"data": tmp_path, "output.jsonl": "out.jsonl", "monitoring.burst_window": "50ms"}
    with ChargingNode(settings=settings) as node:
        node.create(asking())
        threads = [threading.Thread(target=node.report, args=(SCEF, 7)) for _ in range(8)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        lines = tmp_path / "out.jsonl"
        pattern = r'"monitoringEventReportNumber": (\d)'
        eventually(lambda: lines.exists() and len(re.findall(pattern, lines.read_text())) == 8)
    assert re.findall(pattern, lines.read_text()) == list("12345678")


@pytest.mark.parametrize("peer", ["monitoring.cdf", "output.cgf"])
def test_with_its_peer_away_a_node_fills_its_spool_and_loses_nothing(tmp_path, serve, peer):
    settings = {
        "data": tmp_path / "node",
        "monitoring.spool_limit": "1kB",
        "monitoring.burst_window": "off",
    }
    address, numbers = free_address(), []
    node = ChargingNode(settings=settings | {peer: address, "output.cgf_window": 1})
    node.create(asking())
    for _ in range(100):
        try:
            numbers.append(node.report(SCEF, 7))
        except SpoolFull:
            if not node._worker.wait_until(node._spool.is_empty, 0.5):
                break
    assert len(numbers) < 30 and not node.flush(0.05)
    node.close(0)
    with pytest.raises(UsageError, match="closed"):
        node.report(SCEF, 7)
    collector = serve(options=("--rf" if peer == "monitoring.cdf" else "--ga", address))
    with ChargingNode(settings=settings | {peer: address}) as node:
        assert node.flush(20) and node.is_active(SCEF, 7)
    collector.stop()
    assert events(values_in(collector.out)) == {"celltally": sorted(["create", *map(str, numbers)])}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"monitoring.burst_windw": "1s"}, "did you mean monitoring.burst_window"),
        ({"output.omit": "sCEFID"}, "sCEFID is not one"),
        ({"output.omit": "monitored_user"}, "such as monitoredUser"),
        ({"output.cgf": "127.0.0.1"}, "a host and port"),
        ({"output.cgf": "127.0.0.1:1", "output.jsonl": "x"}, "one place only"),
        ({"output.callback": "no_such_module:take"}, "PYTHONPATH"),
        ({"monitoring.cdf": "127.0.0.1:1", "output.jsonl": "x"}, "set those on the CDF"),
        ({"node.name": "a-name-that-is-too-long"}, "20 characters"),
    ],
)
def test_wrong_settings_are_named_and_leave_the_folder_free(tmp_path, settings, words):
    with pytest.raises(UsageError, match=words):
        ChargingNode(settings={"data": tmp_path, **settings})
    if "output.callback" in settings:
        with ChargingNode(settings={"data": tmp_path}), pytest.raises(UsageError, match="is using"):
            ChargingNode(settings={"data": tmp_path})
