"""`simulate monitoring`, judged by pycrate and tshark."""

import json
import subprocess
from collections import Counter
from datetime import UTC, datetime

import pytest

from celltally.collector.ledger.balance import balances
from celltally.settings import configuration
from celltally.simulation import outputs
from celltally.simulation.monitoring import bill
from celltally.simulation.monitoring.fleet import Fleet
from celltally.simulation.monitoring.settings import SHAPES, FleetSettings
from celltally.simulation.monitoring.truth import Event, Truth
from celltally.simulation.world import world
from support.checkers import ROOT, pycrate, require, values_in
from support.live import run
from support.monitoring import REPORTS

ROUGH = ("ues=40", "minutes=10", "areas=2", "loss=0.2", "restarts=20")


def settings(*assignments):
    return configuration.build_as(FleetSettings, configuration.from_assignments(assignments))


class EveryEvent(Truth):
    def __init__(self):
        super().__init__()
        self.events = Counter()

    def add(self, event, now):
        super().add(event, now)
        self.events[event] += 1


def events_in(records):
    def event(node, fields, activity, number):
        time = datetime.strptime(fields["eventTimestamp"].hex()[:12], "%y%m%d%H%M%S")
        imsi = "".join(f"{octet:02x}"[::-1] for octet in fields.get("monitoredUser", b""))[:15]
        seconds = int(time.replace(tzinfo=UTC).timestamp())
        charge = fields["chargeablePartyIdentifier"], fields["monitoringType"]
        return Event(
            node, fields["sCEFReferenceID"], imsi or None, seconds, activity, number, *charge
        )

    for record in records:
        for report in record.get(REPORTS, []):
            yield event(record["nodeID"], report, "", report["monitoringEventReportNumber"])
        if activity := record.get("monitoringEventConfigurationActivity"):
            code = record["monitoringEventConfigStatus"]["serviceResult"]["serviceResultCode"]
            yield event(record["nodeID"], record, activity, code)


def check_exactly_once(shape, seed, *more):
    truth = EveryEvent()
    with world(seed) as run:
        Fleet(run, settings(f"shape={shape}", *ROUGH, *more), truth).run()
        records = [pycrate(record, 18) for record in run.charging.records()]
        assert Counter(events_in(records)) == truth.events, f"seed {seed}"
        for node in {record["nodeID"] for record in records}:
            numbers = sorted(r["localRecordSequenceNumber"] for r in records if r["nodeID"] == node)
            assert numbers == list(range(1, len(numbers) + 1))
        for collector in (c for c in run.charging.collectors if c.is_used):
            for balance in balances(collector.ledger).values():
                assert balance.balanced and not balance["held"].count
        assert run.network.restarts and truth.reports
        return truth, run.network.meters


@pytest.mark.parametrize("shape", SHAPES)
def test_every_event_is_billed_exactly_once_under_loss_and_restarts(shape):
    truth, meters = check_exactly_once(shape, 1)
    assert {event.activity for event in truth.events} == {
        "",
        "create",
        "transfer",
        "update",
        "delete",
    }
    assert (meters["rf"].lost > 0) == shape.startswith("rf")
    assert (meters["ga"].lost > 0) == (shape not in ("integrated", "rf"))


@pytest.mark.soak
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("shape", SHAPES)
def test_exactly_once_for_200_seeds(shape):
    for seed in range(200):
        check_exactly_once(shape, seed)


def test_links_that_lose_everything_only_delay_the_bill():
    check_exactly_once("rf-ga", 2, "loss=1", "ues=10")


def test_the_summary_would_notice_a_record_too_many_or_too_few():
    with world(1) as run:
        fleet = Fleet(run, settings("ues=10", "minutes=5"))
        fleet.run()
        records = list(run.charging.records())
    found = [
        bill.read(some).fingerprint for some in (records[::-1], records[1:], records + records[:1])
    ]
    assert [each == fleet.truth.fingerprint for each in found] == [True, False, False]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("fleet")
    outputs.simulate("monitoring", settings("shape=rf-ga", *ROUGH), 3, out)
    return out


def test_the_outputs(folder):
    counts = Counter((e.imsi, bool(e.activity)) for e in events_in(values_in(folder / "cdr")))
    rows = list(map(json.loads, (folder / "truth.jsonl").read_text().splitlines()))
    assert len(rows) == 41 and rows == [
        {"imsi": imsi, "configurations": counts[imsi, True], "reports": counts[imsi, False]}
        for imsi in sorted({imsi for imsi, _ in counts}, key=str)
    ]
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["exact"] and summary["reports"] == sum(row["reports"] for row in rows)
    assert {name for name, count in summary["messages"].items() if count} == {"rf", "ga"}
    page = (folder / "report.html").read_text()
    assert "city-council" in page and "What bursts save" in page and page.count('class="plot"') == 2


def test_tshark_reads_the_capture(folder):
    checks = [
        word for name in ("ip", "tcp", "udp") for word in ("-o", f"{name}.check_checksum:TRUE")
    ]
    command = [
        require("tshark", "tshark"),
        "-r",
        folder / "signalling.pcap",
        *checks,
        "-T",
        "fields",
    ]
    fields = ["-e", "_ws.col.Protocol", "-e", "_ws.expert.message"]
    lines = subprocess.run(command + fields, capture_output=True, text=True, check=True).stdout
    rows = [line.split("\t") for line in lines.splitlines()]
    messages = json.loads((folder / "summary.json").read_text())["messages"]
    assert Counter(row[0] for row in rows) == {"DIAMETER": messages["rf"], "GTP": messages["ga"]}
    assert {warning for row in rows for warning in row[1].split(",")} == {
        "", "Record type(BER choice) not found: 103", "Record type(BER choice) not found: 104",
    }  # fmt: skip


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_the_same_seed_gives_the_same_bytes_and_replaces_an_earlier_run(folder, tmp_path):
    (tmp_path / "cdr").mkdir()
    (tmp_path / "cdr" / "old").touch()
    (tmp_path / "summary.json").write_text('{"files": ["old"]}')
    (tmp_path / "fleet.yaml").write_text(
        "scenario: monitoring\nseed: 9\n" + "\n".join(ROUGH).replace("=", ": ")
    )
    run("simulate", tmp_path / "fleet.yaml", "--seed", 3, "--set", "shape=rf-ga", "--out", tmp_path)
    (tmp_path / "fleet.yaml").unlink()
    assert contents(tmp_path) == contents(folder)


@pytest.mark.slow
def test_it_feeds_a_live_collector(collector, tmp_path):
    expected = Counter()
    for seed, options in enumerate([
        ("--rf", collector.rf), ("--ga", collector.ga), ("--rf", collector.rf, "--set", "shape=ga"),
        ("--rf", collector.rf, "--ga", collector.ga, "--set", "shape=rf"),
    ]):  # fmt: skip
        out = tmp_path / str(seed)
        run(
            "simulate",
            ROOT / "examples/fleet.yaml",
            "--set",
            "ues=20",
            "--seed",
            seed,
            "--out",
            out,
            *options,
        )
        expected.update(events_in(values_in(out / "cdr")))
    collector.stop()
    assert Counter(events_in(values_in(collector.out))) == expected
