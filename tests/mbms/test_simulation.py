"""`simulate mbms`: the files against the truth, which no node under test has counted."""

import dataclasses
import json
import re
from collections import Counter
from random import Random
from statistics import mean

import pytest
from click.testing import CliRunner

from celltally.cli.commands import simulate, usage
from celltally.mbms import Rnc, Ue
from celltally.records import values
from celltally.simulation.mbms.measures import measure, trial
from celltally.simulation.mbms.model import Model
from celltally.simulation.mbms.radio import Radio
from celltally.simulation.mbms.settings import MbmsSettings
from celltally.simulation.world import world
from celltally.wire import mbms
from support import checkers
from support.mbms import billed_by_epoch, extension, volume


def measured(seed=1, **settings):
    return trial(seed, MbmsSettings(**settings))


def run_command(command, *arguments):
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def simulated(out, *settings):
    assignments = [word for setting in settings for word in ("--set", setting)]
    run_command(simulate.simulate, "mbms", "--out", out, *assignments)
    return json.loads((out / "summary.json").read_text())


def faults(seed):
    random = Random(seed)
    return MbmsSettings(
        ues=12,
        minutes=12,
        loss=random.choice([0, 0.05, 0.2, 0.2]),
        iu_loss=random.choice([0, 0, 0.2]),
        repeat=random.choice([0.02, 0.2]),
        delay=random.choice([2, 10]),  # Up to 4.5 s on the radio, so that reports overtake.
        period=random.choice([3, 10, 30]),
        record_limit=random.choice([20, 180]),
        fade=random.choice([1, 4, 20]),
        moves=10,
        restarts=random.choice([0, 4, 15]),
        context_loss=0.2,
        vanish=0.15,
    )


@pytest.fixture
def finals(monkeypatch):
    """When each final report first reached an RNC, and which ones a UE saw acknowledged."""
    arrived, acknowledged = {}, set()
    receive_uu, receive = Rnc.receive_uu, Ue.receive

    def at_rnc(self, imsi, data, now_ms):
        if (report := mbms.decode(data)).final:
            arrived.setdefault((imsi, report.tmgi, report.epoch), now_ms / 1000)
        return receive_uu(self, imsi, data, now_ms)

    def at_ue(self, data):
        if isinstance(ack := mbms.decode(data), mbms.FinalAck):
            acknowledged.add((ack.imsi, ack.tmgi, ack.epoch))
        receive(self, data)

    monkeypatch.setattr(Rnc, "receive_uu", at_rnc)
    monkeypatch.setattr(Ue, "receive", at_ue)
    return arrived, acknowledged


@pytest.mark.parametrize(
    "seeds",
    [
        range(8),
        *[pytest.param(range(n, n + 50), marks=pytest.mark.soak) for n in range(0, 500, 50)],
    ],
    ids=str,
)
def test_two_phase_is_never_over_and_is_exact_or_within_the_bound(seeds, finals):
    arrived, acknowledged = finals
    outcomes = Counter()
    for seed in seeds:
        arrived.clear()
        acknowledged.clear()
        with world(seed) as run:
            model = Model(run, faults(seed))
            model.run()
            billed = billed_by_epoch(map(values.decode, run.charging.records()))
        rules = model.site.rules
        for imsi, device in model.site.devices.items():
            for stay in device.stays:
                key = imsi, stay.tmgi, stay.epoch
                unbilled = stay.received - billed.pop(key, 0)
                assert unbilled >= 0, (seed, key)
                settled = stay.ended + (rules.period_ms + rules.final_wait_ms) / 1000 + 10
                outages = [(a, b) for a, b in model.outages if a < settled and b > stay.began]
                undisturbed = not model.settings.iu_loss and all(b < stay.ended for _, b in outages)
                if not stay.contexts_lost and (
                    key in acknowledged or (key in arrived and undisturbed)
                ):
                    assert unbilled == 0, (seed, key)
                    outcomes["exact"] += 1
                else:
                    interruptions = stay.moves + stay.contexts_lost + len(outages)
                    bound_ms = rules.unbilled_ms(interruptions, bool(outages))
                    assert unbilled <= model.site.rates[stay.tmgi] * bound_ms / 1000, (seed, key)
                    outcomes["bounded"] += 1
        assert not billed
    print(dict(outcomes))
    assert min(outcomes["exact"], outcomes["bounded"]) > len(seeds)


@pytest.mark.parametrize(("ues", "minutes"), [pytest.param(1000, 60, marks=pytest.mark.slow)])
def test_two_phase_sends_twenty_times_fewer_iu_messages_than_direct(ues, minutes):
    ours, direct = (measured(ues=ues, minutes=minutes, method=m) for m in ("two-phase", "direct"))
    assert 0 < ours.iu_messages * 20 <= direct.iu_messages
    assert ours.sgsn_mean_messages * 20 <= direct.sgsn_mean_messages
    assert ours.over_billed == 0 and ours.share(ours.under_billed) < 0.001


@pytest.mark.parametrize("method", ["two-phase", "direct", "network"])
def test_with_no_loss_every_bill_is_exact(method):
    with world(1) as run:
        _, measures = measure(run, MbmsSettings(ues=30, minutes=6, loss=0, moves=20, method=method))
    assert set(measures.errors) == {0} and measures.received > 0


def test_the_audience_is_the_same_for_every_method_and_network_bills_its_losses():
    ours, network = (measured(ues=40, minutes=10, method=m) for m in ("two-phase", "network"))
    assert ours.billed == ours.received == network.received
    assert network.over_billed / network.billed == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize("method", ["two-phase", "as-proposed"])
def test_a_trial_finds_in_the_requests_what_a_whole_run_finds_in_the_files(method):
    settings = {
        "ues": 12,
        "minutes": 8,
        "record_limit": 200,
        "cheats": 0.4,
        "restarts": 10,
        "moves": 10,
    }
    with world(1) as run:
        whole = measure(run, MbmsSettings(method=method, **settings))[1]
    assert whole == measured(method=method, **settings)
    assert whole.records and (whole.claimed_too_much or method == "as-proposed")


def test_cheats_are_flagged_and_nobody_else():
    with world(1) as run:
        model, measures = measure(run, MbmsSettings(ues=30, minutes=20, cheats=0.3, moves=0))
        records = list(map(values.decode, run.charging.records()))
    for flag, claims in ("mBMSExcessClaim", 3), ("mBMSLowClaim", 0.1):
        flagged = {record["servedIMSI"] for record in records if flag in extension(record)}
        assert flagged == {i for i, d in model.site.devices.items() if d.claims == claims} != set()
    assert sum(map(volume, records)) == measures.billed
    assert measures.claimed_too_much and measures.claimed_too_little


@pytest.mark.parametrize("loss", [0, 0.05, 0.2, 0.9, 1])
def test_the_radio_loses_its_share_in_bursts(loss):
    radio = Radio(loss, 4, seed=1)
    seconds = "".join("x" if radio.is_faded(second) else " " for second in range(40_000))
    assert radio.clear_seconds(39_999) == seconds.count(" ")
    assert seconds.count("x") / len(seconds) == pytest.approx(loss, rel=0.15)
    if 0 < loss < 0.5:
        assert mean(map(len, seconds.split())) == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("method", ["two-phase", "as-proposed", "direct", "network"])
def test_pycrate_reads_every_record(method):
    settings = MbmsSettings(
        ues=15, minutes=8, record_limit=200, moves=15, vanish=0.3, cheats=0.2, restarts=5, method=method
    )  # fmt: skip
    with world(1) as run:
        _, measures = measure(run, settings)
        theirs = checkers.values_in(run.charging.folder)
        ours = list(map(values.decode, run.charging.records()))
    assert {record["_type"] for record in theirs} == {"sUBBMSCRecord"}
    assert list(map(volume, theirs)) == list(map(volume, ours))
    assert sum(map(volume, theirs)) == measures.billed > 0
    assert {record["causeForRecClosing"] for record in theirs} >= {0, 17, 18, 19}
    assert {record["mbmsInformation"]["tMGI"].hex() for record in theirs} <= {
        "00000100f110",
        "00000200f110",
    }
    counted_by = {extension(record)["mBMSCountedBy"] for record in ours}
    assert counted_by == {"network" if method == "network" else "uE"}


def test_usage_totals_by_subscriber_and_service_and_a_seed_gives_the_same_bytes(tmp_path):
    settings = "ues=20", "minutes=5", "compare=off"
    summary = simulated(tmp_path / "a", *settings)
    truth = map(json.loads, (tmp_path / "a" / "truth.jsonl").read_text().splitlines())
    output = run_command(
        usage.usage, tmp_path / "a" / "cdr", "--by", "imsi,service", "--format", "jsonl"
    )
    rows = list(map(json.loads, output.splitlines()))
    totals = Counter()
    for row in rows:
        totals[row["imsi"]] += row["downlink"]
    assert totals == {row["imsi"]: row["downlink"] for row in truth}
    assert len(rows) > 20 and {row["service"] for row in rows} == {"00000100f110", "00000200f110"}
    assert summary["messages"]["iu"] == summary["mbms"]["iu_messages"] > 0

    simulated(tmp_path / "b", *settings)
    for path in filter(lambda path: path.is_file(), (tmp_path / "a").rglob("*")):
        assert path.read_bytes() == (tmp_path / "b" / path.relative_to(tmp_path / "a")).read_bytes()


@pytest.mark.parametrize("loss", [0.2, pytest.param(1, marks=pytest.mark.soak)])
def test_the_report_judges_each_claim_and_sweeps_three_settings(tmp_path, loss):
    simulated(tmp_path, "ues=5", "minutes=3", f"loss={loss}")
    page = (tmp_path / "report.html").read_text()
    for words in (
        "only with its repairs", "watermark:", "Accurate volume",
        "Less Iu signalling", "Less SGSN load", "Easy to fit in", "Holds", "Fails",
        "Iu octets", "Messages a second, peak", "Radio reports a second, peak", "95th percentile",
        "By the number of UEs", "By the loss", "Choosing a report period", "Data Volume Reset",
    ):  # fmt: skip
        assert words in page


def test_the_example_on_the_page_runs(capsys):
    page = (checkers.ROOT / "docs" / "embedding/mbms.md").read_text()
    exec(page.split("```python\n")[1].split("```")[0], {})
    assert capsys.readouterr().out == page.split("```text\n")[1].split("```")[0]


def test_the_pages_name_real_tests_and_every_setting():
    docs, tests = checkers.ROOT / "docs", checkers.ROOT / "tests" / "mbms"
    source = "".join(path.read_text() for path in tests.glob("*.py"))
    named = set(re.findall(r"`(test_\w+)`", (docs / "proposals/conformance-mbms.md").read_text()))
    assert named <= set(re.findall(r"def (test_\w+)", source))
    assert named >= set(re.findall(r"def (test_\w+)", (tests / "test_flaws.py").read_text()))
    page = (docs / "embedding/mbms.md").read_text()
    for field in dataclasses.fields(MbmsSettings):
        (declared,) = field.metadata.values()
        assert f"| `{field.name}` | `{declared.default}` | {declared.meaning} |" in page
