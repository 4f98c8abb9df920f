"""Peers that say nothing, or never listen, must not cost the others anything."""

import re
import resource
import select
from contextlib import ExitStack
from pathlib import Path
from random import Random

import pytest

from celltally.traffic.gateway import Traffic
from support import ga, requests
from support.checkers import files_in
from support.live import RfPeer, connect
from support.torture import send_the_rest
from support.witness import Witness

pytestmark = pytest.mark.slow


def peak_mib(collector):
    status = Path(f"/proc/{collector.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024


def others_are_served(collector):
    witness = Witness(Random(1), sessions=30)
    send_the_rest(collector, witness)
    collector.stop()
    witness.check(files_in(collector.out))


@pytest.mark.parametrize("peers", [100, pytest.param(1000, marks=pytest.mark.soak)])
def test_idle_peers(serve, peers):
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    collector = serve(options=["--gy"])
    before, greeting = peak_mib(collector), requests.capabilities()
    with ExitStack() as stack:
        idle = [stack.enter_context(RfPeer(collector.rf, greet=False)) for _ in range(peers)]
        assert all(requests.result(peer.ask(greeting)) == 2001 for peer in idle)
        for _ in range(peers):
            stack.enter_context(connect(collector.ga))
        growth = peak_mib(collector) - before
        others_are_served(collector)
        assert all(requests.parse(peer.receive()).header.command_code == 282 for peer in idle)
    assert growth < 50
    print(f"{peers} idle peers on Rf and as many on Ga: {growth:.0f} MiB")


# Each has a long answer, so that few are needed to fill the buffers. None is billed.
PROXY = requests.ietf(284, requests.ietf(280, b"relay"), requests.ietf(33, bytes(8000)))
START = next(Traffic(1, seed=10**9).requests())[4:] + PROXY.as_bytes()
CHATTER = {
    "accounting": b"\1" + (4 + len(START)).to_bytes(3) + START,
    "watchdogs": requests.base(280, PROXY),
    "echoes": ga.message(1, 1) * 1000,
}


@pytest.mark.parametrize(
    "kind", ["accounting", "watchdogs", pytest.param("echoes", marks=pytest.mark.soak)]
)
def test_a_peer_that_never_reads_is_no_longer_read(serve, kind):
    collector = serve(options=["--gy"])
    before, sent, rest = peak_mib(collector), 0, b""
    with RfPeer(collector.ga, greet=False) if kind == "echoes" else RfPeer(collector.rf) as peer:
        peer.link.setblocking(False)
        while select.select([], [peer.link], [], 1)[1]:
            rest = rest or CHATTER[kind]
            count = peer.link.send(rest)
            sent, rest = sent + count, rest[count:]
            assert sent < 200 << 20, "it is still being read"
        growth = peak_mib(collector) - before
        others_are_served(collector)
    assert growth < 200
    print(f"{kind} never read: held up after {sent >> 20} MiB, memory up by {growth:.0f} MiB")
