"""From the traffic source's own count to the rows of `correlate` and `usage`."""

import json
from collections import Counter
from dataclasses import replace

import pytest
from click.testing import CliRunner

from celltally.cli.commands.simulate import simulate
from celltally.cli.commands.usage import usage
from celltally.errors import UsageError
from celltally.simulation.ran_volume import bill, comparison, conclusion, evaluation
from celltally.simulation.ran_volume.run import run_network
from celltally.simulation.ran_volume.settings import RanSettings
from celltally.simulation.world import world
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.usage import scratch_database, totals
from support import ran

COLUMNS = {
    (False, True): "primary_uplink",
    (False, False): "primary_downlink",
    (True, True): "secondary_uplink",
    (True, False): "secondary_downlink",
}


def busy(**settings):
    return RanSettings(**{"ues": 2, "minutes": 1, "pace": 2, "period": 20, **settings})


def named(rows):
    """Each row gains `bearer`, the truth's name for it."""
    names = bill.bearers((row["imsi"], row["charging_id"]) for row in rows)
    return [row | {"bearer": names[row["charging_id"]]} for row in rows]


def correlated(run):
    return named(bill.correlated(run.charging.folder))


def by_service(run, type="pGWRecord"):
    """`usage --by imsi,charging_id,sdf`, in the form of the truth."""
    with scratch_database.scratch(256) as scratch:
        result = totals.usage(
            scratch, Reader([str(run.charging.folder)], pytest.fail), ["imsi", "charging_id", "sdf"]
        )
        rows = [dict(zip(result.columns, row, strict=True)) for row in result.rows()]
    return +Counter({
        (row["bearer"], row["sdf"], *key): row[column] or 0
        for row in named([row for row in rows if row["record_type"] == type])
        for key, column in COLUMNS.items()
    })  # fmt: skip


def by_bearer(rows):
    return +Counter(
        {(r["bearer"], *key): r[name] or 0 for r in rows for key, name in COLUMNS.items()}
    )


def seeds(default, soak):
    return [
        *range(default),
        *(pytest.param(n, marks=pytest.mark.soak) for n in range(default, soak)),
    ]


@pytest.mark.parametrize("option", "ABC")
@pytest.mark.parametrize("seed", seeds(1, 200))
def test_with_no_loss_the_bill_is_the_truth_for_each_bearer_and_flow(option, seed):
    """Even and odd seeds take the option's two carriers."""
    carrier = [name for each, name in ran.CARRIERS if each == option][seed % 2]
    with world(seed) as run:
        devices = run_network(run, busy(ues=3, option=option, carrier=carrier))
        rows, services = correlated(run), by_service(run)
    assert any("handover" in name for device in devices for name in device.procedures)
    assert by_bearer(rows) == ran.per_bearer(ran.truth(devices))
    assert services == ran.truth(devices)
    assert {(row["status"], row["primary_basis"]) for row in rows} == {("matched", "measured")}
    assert len(rows) == sum(device.source.bearers for device in devices)  # Idle ones too.


@pytest.mark.parametrize("seed", seeds(1, 10))
@pytest.mark.parametrize(("option", "carrier"), ran.CARRIERS)
def test_with_loss_repeats_reordering_and_restarts_nothing_is_doubled_or_unflagged(
    option, carrier, seed
):
    with world(seed) as run:
        devices = run_network(run, busy(option=option, carrier=carrier, loss=0.45, restarts=4))
        rows = correlated(run)
        copies = [ran.entries(ran.decoded(run, type)) for type in ("sGWRecord", "pGWRecord")]
    true, billed = ran.per_bearer(ran.truth(devices)), by_bearer(rows)
    assert all(copy <= ran.truth(devices) for copy in copies)
    assert billed <= true
    short = {bearer for bearer, *_ in true - billed}
    assert short or seed  # The first seed must show something.
    assert short <= {row["bearer"] for row in rows if row["status"] == "missing_report"}
    assert {row["status"] for row in rows} <= {"matched", "missing_report"}
    assert sum(row["uplink"] + row["downlink"] for row in rows) == true.total()


def test_a_run_ends_even_if_every_message_is_lost():
    with world(0) as run:
        [device] = run_network(run, busy(ues=1, loss=1))
        assert [row["uplink"] + row["downlink"] for row in correlated(run)] == [0]
    assert device.cut_short and not device.source.truth


def test_reports_find_their_bearer_though_teids_are_used_again():
    with world(4) as run:
        devices = run_network(run, busy(option="C", ues=3, minutes=10, pace=10))
        rows, owners = correlated(run), {}
        for record in ran.decoded(run, "sGWRecord"):
            for tunnel in ran.extension(record, "s1uTunnels"):
                owners.setdefault((tunnel["sGWAddress"], tunnel["sGWTEID"]), set()).add(
                    record["servedIMSI"]
                )
    assert max(map(len, owners.values())) > 1
    assert by_bearer(rows) == ran.per_bearer(ran.truth(devices))


def test_the_standard_alone_gives_a_derived_primary_volume():
    with world(0) as run:
        devices = run_network(run, busy(carrier="standard-only"))
        rows = correlated(run)
        assert not ran.entries(ran.decoded(run, "pGWRecord"))
    assert by_bearer(rows) == ran.per_bearer(ran.truth(devices))
    assert {row["primary_basis"] for row in rows} == {"derived"}


def flows_run(flows):
    with world(0) as run:
        true, billed = ran.truth(run_network(run, busy(flows=flows))), by_service(run)
    assert ran.per_bearer(billed) == ran.per_bearer(true)
    return true, billed


def one_way(octets, uplink):
    return Counter({key: count for key, count in octets.items() if key[3] == uplink})


def test_marked_downlink_is_exact_and_learned_uplink_leaves_a_remainder():
    true, billed = flows_run("learned")
    assert one_way(billed, False) == one_way(true, False)
    assert {service for _, service, *_ in billed - true} == {None}
    assert {service for _, service, *_ in one_way(billed, True)} >= {1, 2}


def test_marked_uplink_is_exact_and_its_downlink_is_by_bearer():
    true, billed = flows_run("uplink-marking")
    assert one_way(billed, True) == one_way(true, True)
    assert {service for _, service, *_ in one_way(billed, False)} == {None}


def simulated(out, *settings):
    words = ["ran-volume", "--out", str(out), *(f"--set={setting}" for setting in settings)]
    return CliRunner().invoke(simulate, words, catch_exceptions=False)


def test_the_command_writes_the_truth_and_the_same_bytes_again(tmp_path):
    for name in "ab":
        simulated(tmp_path / name, "ues=1", "minutes=1", "option=b", "sample=off")
    a, b = (
        {p.name: p.read_bytes() for p in (tmp_path / x).rglob("*") if p.is_file()} for x in "ab"
    )
    assert a == b
    [truth] = map(json.loads, a["truth.jsonl"].splitlines())
    words = [str(tmp_path / "a" / "cdr"), "--by", "imsi", "--format", "jsonl"]
    rows = CliRunner().invoke(usage, words, catch_exceptions=False).stdout
    assert [{name: row[name] for name in truth} for row in map(json.loads, rows.splitlines())] == [
        truth
    ] * 2
    assert json.loads(a["summary.json"])["messages"]["s1-u"] > 0


def test_the_options_are_compared_under_equal_triggers_and_the_trigger_apart():
    settings = busy(ues=1, threshold=10_000)
    found = comparison.compare(1, settings)
    delays = [run.delay.mean for run in found.clean.values()]
    assert max(delays) - min(delays) < 0.1  # Their hops.
    rare, periodic, by_volume = (runs.clean for runs in found.triggers.values())
    assert rare.delay.mean >= periodic.delay.mean > 2 * by_volume.delay.mean
    assert rare.octets <= periodic.octets < by_volume.octets
    by_rf = replace(found.settings, option="C", carrier="rf", threshold=10_000)
    under_c = comparison.measure(1, [by_rf])[by_rf]
    assert under_c.delay.mean == pytest.approx(by_volume.delay.mean, abs=0.1)

    report = evaluation.new_report(settings, [], periodic.bill, found)
    assert report.conclusion[0].startswith("Choose option A")
    assert f"to {by_volume.delay.mean:.1f} s" in report.conclusion[2]
    page = report.html()
    assert page.count('class="plot"') == 3
    for words in ("A as proposed", "B by GTP-U", "C by Rf", "the core knows", "under eNB restarts"):
        assert words in page

    found.clean["C by Rf"].delay = comparison.Delay(0.1, 0.1)  # The advice follows the figures.
    assert conclusion.advice(found)[0].startswith("Choose option C by Rf")
    found.clean["C by Rf"].bill.inexact = 1
    assert conclusion.advice(found)[0].startswith("No option can be recommended")


def test_the_comparisons_short_cuts_change_no_bill():
    settings = busy(threshold=0, option="B", carrier="gtp-u", loss=0.3)
    with world(1) as run:
        sources = [device.source for device in run_network(run, settings)]
        in_full = bill.read(run.charging.folder, sources)
    assert in_full.inexact
    assert comparison.measure(1, [settings])[settings].bill == in_full


def test_a_carrier_must_be_the_options_own(tmp_path):
    with pytest.raises(UsageError, match="set option=C"):
        simulated(tmp_path, "carrier=rf")
