"""`celltally lab`: real processes on loopback, judged by pycrate and by tshark."""

import json
import os
import pty
import signal
import socket
import subprocess
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import ip_address, ip_network
from pathlib import Path
from random import Random

import pytest
from click.testing import CliRunner

from celltally.cli.commands.lab import lab as command
from celltally.errors import UsageError
from celltally.simulation.lab import sockets
from celltally.simulation.monitoring.settings import SHAPES
from celltally.simulation.ran_volume.bill import correlated
from celltally.simulation.ran_volume.traffic import Source
from support import checkers, live, ran
from support.mbms import volume

soak = pytest.mark.soak
pytestmark = pytest.mark.slow


def arguments(scenario, out, settings):
    return ["lab", scenario, "--out", out, *(w for each in settings for w in ("--set", each))]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def lab(scenario, out, *settings):
    """The summary and the truth."""
    with started(scenario, out, *settings, stderr=subprocess.PIPE) as process:
        assert (process.communicate()[1], process.returncode) == (b"", 0)
    summary = json.loads((out / "summary.json").read_text())
    processes = summary["processes"]
    assert len({each["id"] for each in processes}) == len(processes)
    assert len(processes) - len({each["name"] for each in processes}) == summary["restarts"]
    assert not [each for each in processes if is_running(each["id"])]
    assert all(ip_address(each["address"]) in ip_network(summary["network"]) for each in processes)
    assert {path.name for path in out.iterdir()} == {
        *("cdr", "truth.jsonl", "summary.json", "report.html", "signalling.pcap")
    }
    return summary, list(map(json.loads, (out / "truth.jsonl").read_text().splitlines()))


@contextmanager
def started(scenario, out, *settings, **options):
    words = [*live.CELLTALLY, *map(str, arguments(scenario, out, settings))]
    with subprocess.Popen(words, stdout=subprocess.PIPE, process_group=0, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def roles(summary):
    return {each["role"] for each in summary["processes"]}


def killed(summary):
    lives = Counter((each["role"], each["name"]) for each in summary["processes"])
    return {role for (role, _), count in lives.items() if count > 1}


# ran-volume


def free_network():
    network, mark = sockets.reserve("auto")
    mark.close()
    return network


@contextmanager
def capturing(network, path):
    """GTP-U between this lab's addresses, and nothing else."""
    dumpcap = checkers.require("dumpcap", "tshark")
    words = [dumpcap, "-q", "-i", "lo", "-B", "32", "-f", f"udp port 2152 and net {network}"]
    with subprocess.Popen([*words, "-w", path], stderr=subprocess.PIPE, text=True) as process:
        try:
            if not any(line.startswith("File:") for line in process.stderr):
                pytest.skip("dumpcap may not capture here; it needs CAP_NET_RAW")
            yield
        finally:
            process.terminate()


def counted_by_tshark(path, addresses):
    """The inner packets' octets, by (the tunnel's ends, the device's address, direction)."""
    fields = ["ip.src", "ip.dst", "ip.len", "ipv6.src", "ipv6.dst", "ipv6.plen"]
    words = [checkers.require("tshark", "tshark"), "-r", path, "-T", "fields"]
    words += ["-o", "ip.defragment:false", "-o", "ipv6.defragment:false"]
    words += [word for field in fields for word in ("-e", field)]
    octets = Counter()
    for line in subprocess.run(
        words, text=True, check=True, capture_output=True
    ).stdout.splitlines():
        sources, targets, lengths, *ipv6 = (field.split(",") for field in line.split("\t"))
        if ipv6[0][0]:
            source, target, length = ipv6[0][0], ipv6[1][0], 40 + int(ipv6[2][0])
        elif len(sources) > 1:
            source, target, length = sources[1], targets[1], int(lengths[1])
        else:
            continue  # It holds only a report.
        hop = frozenset((addresses[sources[0]], addresses[targets[0]]))
        uplink = source in addresses
        device = addresses[source if uplink else target]
        octets[hop, device, "uplink" if uplink else "downlink"] += length
    return octets


@pytest.mark.parametrize(
    ("option", "carrier"),
    [ran.CARRIERS[0], *(pytest.param(*each, marks=soak) for each in ran.CARRIERS[1:])],
)
def test_the_ran_bill_equals_the_truth_and_tsharks_count(option, carrier, tmp_path):
    network, out = free_network(), tmp_path / "out"
    settings = f"option={option}", f"carrier={carrier}", f"network={network}"
    with capturing(network, tmp_path / "lo.pcap"):
        summary, truth = lab("ran-volume", out, *settings, "seconds=4", "period=2s")
    assert summary["exact"] and set(summary["bearers"]) == {"matched"}
    assert roles(summary) == {"enb", "mme", "sgw", "pgw", "serve"}
    assert summary["messages"]["x2"] and summary["messages"]["rf"]

    billed = Counter()
    for row in correlated(out / "cdr"):
        for name in ("uplink", "downlink", "secondary_uplink", "secondary_downlink"):
            billed[row["imsi"], name] += row[name]
    assert billed == {(row["imsi"], k): v for row in truth for k, v in row.items() if k != "imsi"}

    devices = [Source(Random(), number) for number in range(1, len(truth) + 1)]
    addresses = {str(device.address): device.imsi for device in devices}
    addresses |= {each["address"]: each["role"] for each in summary["processes"]}
    assert counted_by_tshark(tmp_path / "lo.pcap", addresses) == {
        (frozenset(hop), imsi, name): octets
        for hop in (("enb", "sgw"), ("sgw", "pgw"))
        for (imsi, name), octets in billed.items()
        if name in ("uplink", "downlink")
    }


@soak
@pytest.mark.parametrize(("option", "carrier"), ran.CARRIERS)
def test_with_loss_and_kills_every_ran_shortfall_is_flagged(option, carrier, tmp_path):
    settings = f"option={option}", f"carrier={carrier}", "loss=0.1", "restarts=4", "seconds=10"
    summary, truth = lab("ran-volume", tmp_path, *settings)
    assert summary["restarts"] == 4 and killed(summary) == {"enb"} and summary["lost"]["s11"]
    rows = correlated(tmp_path / "cdr")
    for true in truth:
        own = [row for row in rows if row["imsi"] == true["imsi"]]
        for direction in ("uplink", "downlink"):
            assert sum(row[direction] for row in own) == true[direction]
            secondary = f"secondary_{direction}"
            shortfall = true[secondary] - sum(row[secondary] or 0 for row in own)
            assert shortfall == 0 or (shortfall > 0 and {r["status"] for r in own} != {"matched"})


# mbms


def unbilled(out, truth):
    """Each UE's octets received, less those that pycrate finds in its records."""
    octets = Counter({row["imsi"]: row["downlink"] for row in truth})
    for record in checkers.values_in(out / "cdr"):
        imsi = "".join(f"{octet:02x}"[::-1] for octet in record["servedIMSI"])[:15]
        octets[imsi] -= volume(record)
    return octets


@pytest.mark.parametrize(
    "method", ["two-phase", pytest.param("direct", marks=soak), pytest.param("network", marks=soak)]
)
def test_with_no_loss_each_mbms_bill_is_what_the_ue_received(method, tmp_path):
    settings = "ues=6", "seconds=6", "loss=0", "moves=600", "period=1s", f"method={method}"
    summary, truth = lab("mbms", tmp_path, *settings)
    assert roles(summary) == {"ue", "rnc", "sgsn", "serve"}
    assert all(row["downlink"] for row in truth)
    assert set(unbilled(tmp_path, truth).values()) == {0}


@soak
@pytest.mark.parametrize("method", ["two-phase", "direct"])
def test_with_loss_and_kills_mbms_never_bills_more_than_was_received(method, tmp_path):
    faults = "loss=0.2", "iu_loss=0.1", "repeat=0.1", "restarts=200", "context_loss=0.2"
    summary, truth = lab("mbms", tmp_path, *faults, "moves=600", f"method={method}")
    assert killed(summary) == {"ue", "rnc", "sgsn"} and summary["lost"]["content"]
    assert min(unbilled(tmp_path, truth).values()) >= 0 < summary["mbms"]["billed"]


# monitoring


@pytest.mark.parametrize(
    ("shape", "faults"),
    [
        ("rf", ["restarts=1"]),
        *(pytest.param(shape, [], marks=soak) for shape in SHAPES),
        *(pytest.param(shape, ["restarts=60", "loss=0.1"], marks=soak) for shape in SHAPES),
    ],
    ids=str,
)
def test_every_monitoring_event_is_billed_once(shape, faults, tmp_path):
    summary, truth = lab("monitoring", tmp_path, f"shape={shape}", "seconds=4", "ues=20", *faults)
    assert summary["exact"] and summary["reports"] == sum(row["reports"] for row in truth) > 0
    assert roles(summary) >= {"mme", "sgsn", "iwk-scef"}
    assert ("serve" in roles(summary)) == (shape not in ("integrated", "hub"))
    assert killed(summary) == (roles(summary) if faults else set())


# The driver


def children(pid):
    return list(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))


def test_two_labs_show_live_counts_and_leave_no_process_after_ctrl_c_or_a_kill(tmp_path):
    with ExitStack() as stack:
        labs = []
        for name in ("interrupted", "killed"):
            screen, terminal = pty.openpty()
            stack.callback(os.close, screen)
            options = {"stderr": terminal, "env": os.environ | {"TERM": "xterm"}}
            process = started("monitoring", tmp_path / name, "seconds=60", **options)
            labs.append((stack.enter_context(process), screen))
            os.close(terminal)
        pids = []
        for process, screen in labs:
            shown = b""
            while b"processes running 5" not in shown or b"rf  " not in shown:
                shown += os.read(screen, 4096)
            pids += children(process.pid)
        assert len(pids) == 10

        (interrupted, screen), (other, _) = labs
        os.killpg(interrupted.pid, signal.SIGINT)
        other.kill()
        with suppress(OSError):  # The terminal's end.
            while shown := os.read(screen, 4096):
                assert b"Traceback" not in shown
        assert interrupted.wait() == 130
        live.eventually(lambda: not any(map(is_running, pids)))
    assert not list((tmp_path / "interrupted").iterdir())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["minutes=1"], "give `seconds`"),
        (["seconds=0"], "from 1 to 86400"),
        (["network=10.0.0.0/16"], "127.1.0.0/16 to 127.254.0.0/16"),
        (["option=A"], "option is not a setting of monitoring"),
    ],
)
def test_a_wrong_call_is_explained(settings, words, tmp_path):
    with pytest.raises(UsageError, match=words):
        given = map(str, arguments("monitoring", tmp_path, settings)[1:])
        CliRunner().invoke(command, list(given), catch_exceptions=False)


def test_a_network_has_one_lab_at_a_time():
    network, mark = sockets.reserve("auto")
    with mark, pytest.raises(UsageError, match="another lab is using it"):
        sockets.reserve(str(network))


@soak
def test_a_port_in_use_is_named(tmp_path):
    network = free_network()
    first = str(ip_network(network)[1])
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind((first, 2152))
        done = live.run(*arguments("ran-volume", tmp_path, [f"network={network}"]), status=2)
    assert f"{first}:2152: address already in use" in done.stderr
