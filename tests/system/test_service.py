"""Subscribers stay in service through a restart, a reload and an outage of the store."""

import resource
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from celltally.collector.formats import LEDGER
from celltally.collector.ledger import unbilled
from celltally.storage.sqlite import Sqlite
from support import ga
from support.checkers import files_in, values_in
from support.live import WITH_HTTP, RfPeer, ask_ga, eventually, run
from support.requests import STOP, capabilities, ietf, message, raw, result, sgw, tgpp

pytestmark = pytest.mark.slow

INITIAL, UPDATE, TERMINATION = 1, 2, 3
DISCONNECT = (282).to_bytes(3)


def ccr(session, kind, number):
    """It reports one octet of uplink."""
    head = [ietf(263, f"smf;{session}"), ietf(264, b"gw.example"), ietf(296, b"example"),
            ietf(283, b"example"), ietf(258, 4), ietf(461, "32251@3gpp.org"), ietf(416, kind),
            ietf(415, number), ietf(456, ietf(437), ietf(446, ietf(412, 1), ietf(414, 0)))]  # fmt: skip
    bearer = tgpp(873, tgpp(874, raw(2, session.to_bytes(4))))
    return message([*head, bearer], 272, 4, identifier=session)


def gateway(collector):
    peer = RfPeer(collector.rf, greet=False)
    assert result(peer.ask(capabilities(ietf(258, 4)))) == 2001
    return peer


def uplink(collector):
    records = values_in(collector.out)
    return sum(c["datavolumeFBCUplink"] for r in records for c in r["listOfServiceData"])


def keep_busy(collector, numbers, is_busy):
    """Each session always has a request in flight, until the collector asks to disconnect."""
    with gateway(collector) as peer:

        def report(session):
            number = numbers[session]
            peer.link.sendall(ccr(session, UPDATE if number else INITIAL, number))
            numbers[session] += 1

        for session in numbers:
            report(session)
        in_flight, answered, is_leaving = len(numbers), 0, False
        while data := peer.receive():
            if data[5:8] == DISCONNECT:
                report(0)  # One that crosses the disconnect request on the wire.
                agreed = message([ietf(268, 2001)], 282, 0, 0)
                peer.link.sendall(agreed[:12] + data[12:20] + agreed[20:])
                in_flight, is_leaving = in_flight + 1, True
                continue
            assert result(data) == 2001
            if is_leaving:
                in_flight -= 1
            else:
                report(int.from_bytes(data[12:16]))
            if (answered := answered + 1) > 60:
                is_busy.set()
        return in_flight


@pytest.mark.parametrize("restarts", [2, pytest.param(10, marks=pytest.mark.soak)])
def test_a_client_that_never_resends_loses_no_request_over_clean_restarts(serve, restarts):
    collector, numbers = serve("gy.enabled=on"), dict.fromkeys(range(20), 0)
    for _ in range(restarts):
        is_busy = threading.Event()
        with ThreadPoolExecutor() as threads:
            unanswered = threads.submit(keep_busy, collector, numbers, is_busy)
            assert is_busy.wait(30)
            collector.stop()
            assert unanswered.result() == 0
        collector.start()
    with gateway(collector) as peer:
        for session, number in numbers.items():
            assert result(peer.ask(ccr(session, TERMINATION, number))) == 2001
    collector.stop()
    assert uplink(collector) == sum(numbers.values()) + len(numbers)
    print(f"{restarts} restarts, {uplink(collector)} requests")


def limit_files(collector, size):
    limits = size, resource.RLIM_INFINITY
    resource.prlimit(collector.process.pid, resource.RLIMIT_FSIZE, limits)


def test_a_request_after_an_outage_does_not_overtake_those_that_are_held(serve):
    collector = serve("gy.enabled=on", "gy.outage_memory=1MB")
    with gateway(collector) as peer:
        limit_files(collector, 4096)
        assert result(peer.ask(ccr(1, INITIAL, 0))) == 2001
        assert result(peer.ask(ccr(1, UPDATE, 1))) == 2001
        limit_files(collector, resource.RLIM_INFINITY)
        assert result(peer.ask(ccr(1, TERMINATION, 2))) == 2001
    collector.stop()
    [record] = values_in(collector.out)
    assert len(record["listOfServiceData"]) == 3
    assert "recordExtensions" not in record  # Not flagged as never granted.


def test_gy_can_ride_out_a_full_disk_and_says_what_it_lost(serve):
    collector = serve("gy.enabled=on", "gy.outage_memory=2kB", options=WITH_HTTP)
    with gateway(collector) as peer:
        assert result(peer.ask(ccr(1, INITIAL, 0))) == 2001
        limit_files(collector, 4096)
        assert [result(peer.ask(ccr(1, UPDATE, n))) for n in range(1, 11)] == [2001] * 10
        assert result(peer.ask(sgw(STOP, 0))) == 4002
        held, lost = map(collector.metric, ["gy_held_requests", "gy_lost_requests_total"])
        assert held and lost and held + lost == 10
        assert collector.metric("gy_lost_bytes_total") == lost
        limit_files(collector, resource.RLIM_INFINITY)
        eventually(lambda: not collector.metric('alarm{name="gy held"}'))
        assert collector.metric('alarm{name="gy lost"}') == 1
        assert result(peer.ask(ccr(1, TERMINATION, 11))) == 2001
    collector.stop()
    assert uplink(collector) == 12 - lost
    with closing(Sqlite(collector.data / "ledger.sqlite", LEDGER)) as database:
        assert unbilled.total(database) == (lost, lost)


def test_sighup_applies_what_it_can_and_names_the_rest(serve, tmp_path):
    file = tmp_path / "settings.yaml"
    file.write_text("retention.archive: 30\n")
    collector = serve(options=["-c", file])
    assert "retention.archive is 30, which means 30 seconds" in collector.log.read_text()
    ask_ga(collector.ga, ga.transfer(1, ga.record(1)))
    file.write_text("files.record_limit: 1\nnode.name: renamed\nnode.host: other.example\n")
    collector.process.send_signal(signal.SIGHUP)
    eventually(lambda: "need a restart: node.host\n" in collector.log.read_text())
    eventually(lambda: files_in(collector.out))
    assert next(collector.out.iterdir()).name.startswith("renamed")
    shown = run("config", "show", "--data", collector.data).stdout
    assert "renamed" in shown and "other.example" not in shown
