"""A study must be able to fail: a counting bug in any node shows in its verdict."""

from dataclasses import replace

import pytest

from celltally.mbms import Rnc, Ue
from celltally.mbms.account import Account as MbmsAccount
from celltally.monitoring.trigger import Trigger
from celltally.ran import accounting
from celltally.ran.network import carriers, mme, pgw
from celltally.ran.network.account import Account
from celltally.ran.network.gateway import Gateway
from celltally.ran.volumes import Cell
from celltally.simulation import scenario
from celltally.simulation.world import world

SMALL = {
    "ran-volume": {"ues": 1, "minutes": 1, "pace": 3, "sample": 0},
    "mbms": {"ues": 4, "minutes": 2, "loss": 0.2, "compare": False},
    "monitoring": {"ues": 12, "minutes": 1, "restarts": 0, "nodes": 4},
}


def result_of(name, **more):
    study = scenario.named(name)
    with world(1) as run:
        return study.run(run, study.settings(**SMALL[name] | more))


@pytest.fixture
def plant(monkeypatch):
    """`bug` stands in for a function, and is given the sound one before its arguments."""

    def put(owner, name, bug):
        sound = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **named: bug(sound, *given, **named))

    return put


@pytest.mark.parametrize("name", SMALL)
def test_with_no_bug_the_same_runs_are_exact(name):
    assert result_of(name).summary["exact"]


def books_a_split_packet_on_one_cell(sound, packet, cells):
    return {next(iter(sound(packet, cells))): len(packet)}


def takes_secondary_for_primary(sound, packet, cells):
    return {Cell("primary", 1): len(packet)}


def halves_the_standard_volume(sound, report):
    return replace(sound(report), downlink=sound(report).downlink // 2)


def drops_the_reports(sound, message):
    return carriers.Usage()


def stores_each_interval_twice(sound, gateway, connection, usage, *more):
    if gateway.name.startswith("sgw"):
        usage = replace(usage, intervals=usage.intervals * 2)
    sound(gateway, connection, usage, *more)


def misses_an_octet_at_the_sgw(sound, account, *more):
    if not account.by_service:  # Which only a P-GW keeps.
        account.downlink -= account.downlink > 0
    sound(account, *more)


def counts_the_tunnel_header(sound, bearer, service, uplink, downlink):
    sound(bearer, service, uplink and uplink + 8, downlink)


@pytest.mark.parametrize(
    ("option", "owner", "name", "bug"),
    [
        ("C", accounting, "shares", takes_secondary_for_primary),  # eNB
        ("B", carriers, "standard_part", halves_the_standard_volume),
        ("A", mme, "_usage", drops_the_reports),
        ("B", Gateway, "_store", stores_each_interval_twice),  # S-GW
        ("A", Account, "close", misses_an_octet_at_the_sgw),
        ("A", pgw._Bearer, "count", counts_the_tunnel_header),
    ],
)
def test_a_bug_in_a_ran_node_is_caught(plant, option, owner, name, bug):
    plant(owner, name, bug)
    result = result_of("ran-volume", option=option)
    assert not result.summary["exact"]
    assert "is wrong by" in result.lines[3] or bug is misses_an_octet_at_the_sgw
    assert result.lines[3] in result.report.conclusion[0]


def test_a_bug_that_the_records_cannot_show_is_caught_by_the_truth(plant):
    plant(accounting, "shares", books_a_split_packet_on_one_cell)
    result = result_of("ran-volume", ues=3)
    assert result.summary["bearers"].keys() == {"matched"}
    assert f"wrong by {result.summary['misbooked']:,} octets" in result.lines[3]


def counts_a_header_too(sound, ue, tmgi, octets):
    sound(ue, tmgi, octets and octets + 8)


def forgets_the_last_octet(sound, rnc, report, now_ms):
    sound(rnc, report._replace(volume=max(report.volume - 1, 0)), now_ms)


def bills_what_was_sent(sound, account, rules):
    bill = sound(account, rules)
    return bill._replace(octets=bill.sent)


@pytest.mark.parametrize(
    ("owner", "name", "bug", "words"),
    [
        (Ue, "count", counts_a_header_too, "a node counts wrongly"),
        (Rnc, "_keep_highest", forgets_the_last_octet, "too little"),
        (MbmsAccount, "bill", bills_what_was_sent, "a node counts wrongly"),  # SGSN
    ],
)
def test_a_bug_in_an_mbms_node_is_caught(plant, owner, name, bug, words):
    plant(owner, name, bug)
    result = result_of("mbms")
    assert not result.summary["exact"]
    assert words in result.report.conclusion[0]


def charges_a_request_twice(sound, trigger, *given, **named):
    sound(trigger, *given, **named)
    sound(trigger, *given, **named)


def charges_no_report(sound, trigger, *given, **named):
    return 1


def charges_another_party(sound, trigger, activity, asked, *given, **named):
    sound(trigger, activity, replace(asked, chargeable_party="nobody"), *given, **named)


@pytest.mark.parametrize(
    ("node", "name", "bug"),
    [
        ("mme", "configure", charges_a_request_twice),
        ("sgsn", "report", charges_no_report),
        ("iwk-scef", "configure", charges_another_party),
    ],
)
def test_a_bug_in_a_monitoring_node_is_caught(plant, node, name, bug):
    def note_kind(sound, trigger, settings, *more):
        trigger.is_faulty = settings.node.name.startswith(node)
        sound(trigger, settings, *more)

    def if_faulty(sound, trigger, *given, **named):
        if trigger.is_faulty:
            return bug(sound, trigger, *given, **named)
        return sound(trigger, *given, **named)

    plant(Trigger, "__init__", note_kind)
    plant(Trigger, name, if_faulty)
    result = result_of("monitoring")
    assert not result.summary["exact"]
    assert result.report.conclusion[0].startswith("The bill is wrong")
