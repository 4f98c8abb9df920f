"""The simulator's parts, and the command's errors."""

import subprocess
from collections import Counter

import pytest
from click.testing import CliRunner

from celltally.cli.commands.simulate import simulate
from celltally.errors import UsageError
from celltally.simulation import network
from celltally.simulation.clock import START, Clock, Timer
from celltally.simulation.network import Arrow
from celltally.simulation.report import Report
from celltally.simulation.world import world
from celltally.traffic.gateway import Traffic
from celltally.wire.pcap_writer import ExportedPdu, Sctp, Udp
from support import ga
from support.checkers import pycrate, require, volumes


def test_a_timer_rings_once_at_its_last_deadline():
    clock, rings = Clock(), []
    timer = Timer(clock, lambda: rings.append(clock.now - START))
    for deadlines in ([5, 9], [30, 20], [45, None]):
        for deadline in deadlines:
            timer.set(deadline and START + deadline)
        clock.run_for(17)
    assert rings == [9, 20]


@pytest.mark.parametrize("ordered", [False, True])
def test_a_link_loses_repeats_and_reorders(ordered):
    with world(1) as run:
        link = run.link("s11", None, loss=0.2, repeat=0.1, jitter=1, ordered=ordered)
        source, target, arrived = run.host("a"), run.host("b"), []
        for number in range(2000):
            link.send(source, target, number.to_bytes(2), arrived.append)
        run.clock.run_for(2)
    copies = Counter(Counter(arrived).values())
    assert link.meter.lost == 2000 - copies.total() == pytest.approx(400, abs=60)
    assert copies[2] == pytest.approx(160, abs=40)
    assert (arrived == sorted(arrived)) == ordered
    assert (link.meter.messages, link.meter.octets, link.meter.peak) == (2000, 4000, 2000)


def test_a_restart_drops_what_is_on_its_way():
    with world(1) as run:
        link, source, target, told = run.link("x2", None, delay=5), run.host("a"), run.host("b"), []
        target.on_crash.append(lambda: told.append("crash"))
        target.on_start.append(lambda: told.append("start"))
        link.send(source, target, b"before", told.append)
        run.restart(target, 1)
        link.send(target, source, b"while down", told.append)
        run.clock.after(2, link.send, source, target, b"after", told.append)
        run.clock.run_for(10)
    assert told == ["crash", "start", b"after"]


def test_tshark_reads_every_carrier_and_a_full_capture_stops(tmp_path, monkeypatch):
    monkeypatch.setattr(network, "CAPTURE_LIMIT", 400)
    release = bytes.fromhex("0012001500000300000002000100080002000200024002028" + "0")
    with world(1, capture=tmp_path / "c.pcap") as run:
        source, target = run.host("a"), run.host("b")
        run.link("s1-mme", Sctp(36412, 18)).send(source, target, release, bytes)
        run.link("iu", ExportedPdu("s1ap")).send(target, source, release, bytes)
        for _ in range(5):
            run.link("ga", Udp(3386)).send(source, target, ga.message(1, 1), bytes)
    command = [
        require("tshark", "tshark"),
        "-r",
        tmp_path / "c.pcap",
        "-o",
        "sctp.checksum:CRC-32C",
    ]
    fields = ["-T", "fields", "-e", "_ws.col.Protocol", "-e", "ip.src", "-e", "_ws.expert.message"]
    lines = subprocess.run(command + fields, capture_output=True, text=True, check=True).stdout
    assert lines.splitlines() == ["S1AP\t10.0.0.1\t", "S1AP\t10.0.0.2\t", *["GTP\t10.0.0.1\t"] * 2]
    assert run.network.uncaptured == 3


@pytest.mark.parametrize("way", ["send_request", "charge_locally", "send_record"])
def test_the_back_end_bills_every_octet_of_open_sessions_too(way):
    traffic = Traffic(30, seed=1)
    with world(1) as run:
        host = run.host("gateway")
        run.charging.rf.loss = run.charging.ga.loss = 0.2
        items = traffic.records() if way == "send_record" else traffic.requests()
        for count, item in enumerate(items):
            getattr(run.charging, way)(host, item)
            run.clock.run_for(0.3)
            if count == 10:
                run.restart(host, 3)
            if count == 50:
                break
        run.charging.finish()
        billed = [
            volume for record in run.charging.records() for volume in volumes(pycrate(record))
        ]
    assert tuple(map(sum, zip(*billed, strict=True))) == (traffic.uplink, traffic.downlink)


def test_text_in_a_report_stays_text():
    evil = '<script>"$x^$'
    report = Report(evil, evil)
    report.table([evil], [[evil]], evil)
    report.figures({evil: evil})
    report.bars(evil, [evil], {evil: [1], "other": [2]}, evil)
    report.sequence(evil, [Arrow(0, evil, "b", evil)])
    assert "<script>" not in report.html()


@pytest.mark.parametrize(
    ("arguments", "file", "words"),
    [
        (["monitor"], "", "give one of .*monitoring"),
        (["monitoring", "--set", "option=A"], "", "not a setting of monitoring; give ues"),
        (["monitoring", "--set", "loss=1.5"], "", "from 0 to 1"),
        (["monitoring", "--set", "shape=ring"], "", "one of integrated"),
        (["monitoring", "--set", "ues=0"], "", "from 1"),
        (["monitoring", "--rf", "3868"], "", "no address"),
        (["f.yaml"], "ues: 5", "names no scenario"),
        (["f.yaml"], "scenario: voice", "line 1"),
        (["f.yaml"], "scenario: monitoring\nseed: x", "line 2"),
        (["monitoring", "--out", "f.yaml"], "", "cannot be used as a folder"),
        (["monitoring", "--out", "."], "", "no simulation made this"),
    ],
)
def test_a_wrong_call_is_explained(tmp_path, monkeypatch, arguments, file, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f.yaml").write_text(file)
    (tmp_path / "cdr").mkdir()
    (tmp_path / "cdr" / "a real file").touch()
    with pytest.raises(UsageError, match=words):
        CliRunner().invoke(simulate, arguments, catch_exceptions=False)
    assert (tmp_path / "cdr" / "a real file").exists()
