"""The load generator: its octets as others read them, and its options against real servers."""

import json
import socket
import sqlite3
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from celltally.cli.target import Target
from celltally.settings.units import Address
from celltally.traffic.gateway import Traffic
from support import requests
from support.checkers import pycrate, tshark, values_in, volumes
from support.live import eventually, run

ARRIVED = "SELECT (SELECT count(*) FROM journal) + (SELECT count(*) FROM waiting)"


def load(*options, status=0):
    return json.loads(run("load", "--format", "json", *options, status=status).stdout)


@pytest.mark.parametrize(
    ("gy", "uplink", "downlink"),
    [
        (False, "Accounting-Input-Octets", "Accounting-Output-Octets"),
        (True, "CC-Input-Octets", "CC-Output-Octets"),
    ],
)
def test_tshark_finds_the_totals_in_requests_of_a_realistic_size(gy, uplink, downlink):
    traffic = Traffic(20, seed=123456789)
    sent = list(traffic.requests(gy))
    rows = tshark(sent, f"diameter.{uplink}", f"diameter.{downlink}")
    totals = [sum(int(cell or 0) for cell in column) for column in zip(*rows, strict=True)]
    assert totals == [traffic.uplink, traffic.downlink]
    assert all(600 <= len(request) <= 900 for request in sent)


@pytest.mark.parametrize("profile", [{}, {"rating_groups": 5, "mixed": True}])
def test_the_records_for_ga_are_those_that_the_requests_make(ledger, profile):
    ledger.rf(*Traffic(30, seed=4, **profile).requests())
    made = sorted(ledger.values(), key=lambda record: record["chargingID"])
    numbers = Counter()
    records = map(pycrate, Traffic(30, seed=4, **profile).records())
    for ours, theirs in zip(records, made, strict=True):
        numbers[ours["nodeID"]] += 1
        assert ours.pop("localSequenceNumber") == numbers[ours["nodeID"]]
        assert len(ours) > 20 and ours == {name: theirs[name] for name in ours}


@pytest.mark.slow
@pytest.mark.parametrize("options", ["--rf", "--gy --rf", "--per-packet 10 --ga", "--tcp --ga"])
def test_resends_on_several_connections_are_billed_once(serve, options):
    collector = serve(options=["--gy"])
    address = collector.ga if "--ga" in options else collector.rf
    common = [*options.split(), address, "--sessions", 100, "--seed", 1, "--connections", 3]
    figures = load(*common, "--resends", 0.5)
    assert 1.2 < figures["answered"] / load(*common)["answered"] < 1.8
    collector.stop()
    check_bill(collector, figures)


def check_bill(collector, figures):
    """The rating groups' totals, and the traffic's if there is any, are what `load` says."""
    records, whole = values_in(collector.out), [figures["uplink"], figures["downlink"]]
    traffic = [pair for record in records for pair in volumes(record)]
    assert not traffic or [*map(sum, zip(*traffic, strict=True))] == whole
    billed = defaultdict(Counter)
    for container in (each for record in records for each in record["listOfServiceData"]):
        billed[container["ratingGroup"]].update(
            uplink=container["datavolumeFBCUplink"], downlink=container["datavolumeFBCDownlink"]
        )
    groups = figures["rating_groups"]
    assert groups == [{"rating_group": group, **billed[group]} for group in sorted(billed)]
    assert len(groups) > 1
    assert [sum(group[way] for group in groups) for way in ("uplink", "downlink")] == whole


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "ending"),
    [("--profile mixed --rf", "kill"), ("--ga", "kill"),
     pytest.param("--gy --rf", "stop", marks=pytest.mark.soak),
     pytest.param("--tcp --ga", "stop", marks=pytest.mark.soak)],
)  # fmt: skip
def test_load_goes_on_across_a_restart_and_is_billed_once(serve, options, ending):
    collector = serve(options=["--gy"])
    address = collector.ga if "--ga" in options else collector.rf
    rate = 15 if "--ga" in options else 80
    words = [*options.split(), address, "--sessions", 60, "--seed", 1, "--connections", 2]
    with (
        ThreadPoolExecutor() as pool,
        closing(sqlite3.connect(collector.data / "ledger.sqlite")) as store,
    ):
        running = pool.submit(load, *words, "--rate", rate)
        eventually(lambda: store.execute(ARRIVED).fetchone()[0] > 10, pause=0.01)
        getattr(collector, ending)()
        collector.start("--rf", collector.rf, "--ga", collector.ga)
        figures = running.result()
    collector.stop()
    assert figures["reconnections"] == 1
    check_bill(collector, figures)


def test_the_mixed_profile_varies_what_a_server_could_lean_on():
    uniform, mixed = Traffic(200, seed=10**15), Traffic(200, 10**15, rating_groups=5, mixed=True)
    fields = (
        "Origin-Host",
        "Session-Id",
        "Subscription-Id-Data",
        "Called-Station-Id",
        "Rating-Group",
    )
    rows = tshark(list(mixed.requests()), *(f"diameter.{field}" for field in fields))
    hosts, *others = zip(*rows, strict=True)
    assert len(set(hosts)) > 40 and all(len({*map(len, column)}) >= 4 for column in others)
    assert len(list(uniform.requests())) == len(rows) and uniform.uplink == mixed.uplink


class Server:
    """Answers with python-diameter's encoder, and notes what came on each connection."""

    def __init__(self, result, before_answering=lambda: None):
        self.heard = defaultdict(list)
        self._result, self._before_answering = result, before_answering
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = Address(*self._listener.getsockname())

    def serve(self, connections):
        def one():
            link, _ = self._listener.accept()
            with suppress(OSError), link, link.makefile("rb") as stream:
                while head := stream.read(4):
                    request = head + stream.read(int.from_bytes(head[1:]) - 4)
                    command, result = int.from_bytes(request[5:8]), requests.ietf(268, 2001)
                    if command == 271:
                        self._before_answering()
                        result = self._result
                    self.heard[link].append(request)
                    answer = requests.message([result], command, flags=0)
                    link.sendall(answer[:12] + request[12:20] + answer[20:])

        for _ in range(connections):
            threading.Thread(target=one, daemon=True).start()
        return self


def test_each_connection_is_a_named_peer_and_keeps_its_sessions():
    server = Server(requests.ietf(268, 2001)).serve(2)
    names = "--origin-host gw.a.example --origin-realm a.example --destination-realm b.example"
    load("--rf", server.address, "--sessions", 20, "--connections", 2, *names.split())
    greetings = [heard[0] for heard in server.heard.values()]
    assert {requests.value(cer, 264) for cer in greetings} == {b"gw.a.example", b"gw-2.a.example"}
    assert {(requests.value(cer, 259), requests.value(cer, 258)) for cer in greetings} == {(3, 4)}
    first, second = ({requests.value(r, 263) for r in h[1:-1]} for h in server.heard.values())
    assert first and second and len(first) + len(second) == 20
    realms = {requests.value(r, 283) for heard in server.heard.values() for r in heard[1:-1]}
    assert realms == {b"b.example"}


def test_a_vendors_own_result_code_is_reported():
    result = requests.ietf(297, requests.ietf(266, 10415), requests.ietf(298, 5030))
    figures = load("--rf", Server(result).serve(1).address, "--sessions", 1, status=1)
    assert list(figures["results"]) == ["5030"]


def test_at_a_fixed_rate_a_stall_counts_against_all_that_were_due():
    stalls = iter([0.5])
    server = Server(requests.ietf(268, 2001), lambda: time.sleep(next(stalls, 0))).serve(1)
    sent = list(Traffic(20, seed=1).requests())
    outcome = Target(True, server.address, window=1).send(sent, rate=1000)
    assert outcome.results == Counter({2001: len(sent)}) and outcome.latency(0.1) > 0.3


def test_a_server_that_stops_answering_is_given_up():
    server = Server(requests.ietf(268, 2001), lambda: time.sleep(5)).serve(1)
    outcome = Target(True, server.address, timeout=0.5).send(Traffic(1, seed=1).requests())
    assert outcome.failure == "no answer in time"


@pytest.mark.parametrize(
    "options",
    ["--gy --ga", "--per-packet 2 --rf", "--resends nan --rf", "--origin-host a;b --rf"],
)
def test_wrong_calls_name_the_option(options):
    done = run("load", "--sessions", 1, *options.split(), "127.0.0.1:0", status=2)
    assert options.split()[0] in done.stderr


def test_time_spent_on_making_requests_is_not_held_against_the_server():
    def slowly(sent):
        yield sent[0]
        time.sleep(1.2)
        yield from sent

    sent = list(Traffic(30, seed=1).requests())
    server = Server(requests.ietf(268, 2001)).serve(1)
    outcome = Target(True, server.address, timeout=1).send(slowly(sent))
    assert (outcome.failure, outcome.results) == ("", {2001: len(sent) + 1})
