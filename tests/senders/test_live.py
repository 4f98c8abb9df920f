"""The public senders, against real collectors and another vendor's Diameter stack."""

import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from celltally.errors import DataError, UsageError
from celltally.senders import GaSender, RfSender, SpoolFull
from celltally.traffic.gateway import Traffic
from support import ga, live
from support.checkers import ROOT, files_in, records_in, values_in
from support.live import eventually, run
from support.requests import EVENT, acr, base, configuration

NAMES = {"host": "node.example", "realm": "example"}

# A collector that kills itself once a batch is on disk, before it can answer.
DOOMED = """
import os, signal
from celltally.cli import main
from celltally.collector.ledger.ledger import Ledger
take = Ledger.take
def take_and_die(*arguments, **options):
    take(*arguments, **options)
    os.kill(os.getpid(), signal.SIGKILL)
Ledger.take = take_and_die
main()
"""


def request(number, **options):
    return acr(EVENT, 0, configuration(**options), session=f"s;{number}")


@pytest.fixture
def address():
    """Where nothing listens yet."""
    with socket.socket() as link:
        link.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{link.getsockname()[1]}"


@pytest.fixture
def doomed(serve, monkeypatch):
    def start(*options):
        with monkeypatch.context() as patch:
            patch.setattr(live, "CELLTALLY", [sys.executable, "-c", DOOMED])
            return serve(options=options)

    return start


@pytest.mark.slow
def test_ga_failover_with_the_first_cgf_killed_between_storing_and_answering(
    doomed, serve, address, tmp_path
):
    first, second = doomed("--ga", address), serve()
    records = [ga.record(n) for n in range(400)]
    with GaSender(tmp_path / "spool", [first.ga, second.ga], timeout=0.3, window=8) as sender:
        sender.send(*records[:10])
        assert first.process.wait(20) == -signal.SIGKILL
        sender.send(*records[10:])
        eventually(lambda: sender.pending < 390)  # The rest is held by the second.
        assert not sender.flush(0.1)
    first.start()
    with GaSender(tmp_path / "spool", [first.ga, second.ga], timeout=0.3) as sender:
        assert sender.flush(60)
    first.stop()
    second.stop()
    assert records_in(first.out)[:10] == records[:10]  # Cancelled at the second,
    assert records[10] in records_in(second.out)  # and released.
    files = files_in(first.out) + files_in(second.out)
    assert sorted(record for file in files for record in file.records) == records
    assert first.is_balanced() and second.is_balanced()


@pytest.mark.slow
def test_rf_failover_between_two_ledgers_bills_twice_and_flags_the_copy(doomed, serve, tmp_path):
    first, second = doomed(), serve()
    with RfSender(tmp_path / "spool", [first.rf, second.rf], **NAMES) as sender:
        sender.send(request(1))
        assert sender.flush(30)
        sender.send(request(2))
    first.kill()
    run("flush", "--data", first.data)
    second.stop()
    flags = [["retransmission" in record for record in values_in(c.out)] for c in (first, second)]
    assert flags == [[False], [True, False]]


@pytest.mark.slow
def test_a_sender_killed_with_a_full_window_loses_and_doubles_nothing(collector, tmp_path):
    script = f"""
import os, signal
from celltally.senders import RfSender
from celltally.traffic.gateway import Traffic
sender = RfSender({str(tmp_path / "spool")!r}, {collector.rf!r}, **{NAMES})
requests = list(Traffic(500, 1).requests())
sender.send(*requests)
while sender.pending == len(requests): pass
os.kill(os.getpid(), signal.SIGKILL)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    with RfSender(tmp_path / "spool", collector.rf, **NAMES) as sender:
        assert sender.flush(60)
    collector.stop()
    assert sorted(record["chargingID"] for record in values_in(collector.out)) == list(
        range(1, 501)
    )


def test_rf_waits_for_its_cdf_and_keeps_what_that_refuses(serve, address, tmp_path):
    bad = request(2, without=[3124])
    with RfSender(tmp_path / "spool", address, **NAMES) as sender:
        sender.send(request(1), bad)
        assert not sender.flush(0.05) and sender.pending == 2
        collector = serve(options=("--rf", address))
        assert sender.flush(40) and sender.refused() == [(5005, bad)]
        sender.clear_refused(retry=True)
        assert sender.flush(20) and sender.refused() == [(5005, bad)]
        sender.clear_refused(retry=False)
        assert sender.refused() == []
    collector.stop()
    assert len(values_in(collector.out)) == 1


@pytest.mark.slow
def test_python_diameter_takes_our_requests(address, tmp_path):
    port = address.partition(":")[2]
    server = subprocess.Popen([sys.executable, ROOT / "bench" / "python_diameter_server.py", port])
    try:
        with RfSender(
            tmp_path, address, host="sender.celltally.localdomain", realm="localdomain"
        ) as sender:
            sender.send(*Traffic(20, 1).requests())
            assert sender.flush(60) and not sender.refused()
    finally:
        server.kill()
        server.wait()


def test_ga_obeys_a_redirection_from_any_port_of_its_cgf(tmp_path):
    with (
        socket.socket(type=socket.SOCK_DGRAM) as cgf,
        socket.socket(type=socket.SOCK_DGRAM) as other,
    ):
        cgf.bind(("127.0.0.1", 0))
        cgf.settimeout(20)
        other.settimeout(20)
        sender = GaSender(
            tmp_path, f"127.0.0.1:{cgf.getsockname()[1]}", source="127.0.0.1:0", release=(15, 4)
        )
        sender.send(ga.record(1))
        packet, origin = cgf.recvfrom(999)
        assert packet[6:] == ga.transfer(0, ga.record(1), release=b"\x1f\x05")[6:]
        other.sendto(ga.message(6, 5, b"\x01\x3f"), origin)
        assert other.recv(99) == ga.message(7, 5, b"\x01\x80")
        sender.close(0)


def test_a_full_spool_takes_nothing_of_the_call(address, tmp_path):
    sender = RfSender(tmp_path, address, spool_limit=2 * len(request(1)), **NAMES)
    sender.send(request(1))
    with pytest.raises(SpoolFull):
        sender.send(request(2), request(3))
    sender.send(request(2))
    assert sender.pending == 2
    sender.close(0)


def test_what_could_never_be_delivered_is_refused_at_once(address, tmp_path):
    with RfSender(tmp_path / "rf", address, **NAMES) as sender:
        for bad in (request(1)[:-4], base(280), acr(EVENT, 0, without=[263]), "text"):
            with pytest.raises(DataError, match="request 2"):
                sender.send(request(1), bad)
        assert sender.pending == 0
    with GaSender(tmp_path / "ga", address) as sender:
        for bad in (b"", ga.record(1)[:-1], b"\xbf\x4e\x83\x01\x00\x00" + bytes(65536)):
            with pytest.raises(DataError, match="record 1"):
                sender.send(bad)


def test_a_spool_has_one_user_one_kind_and_a_version(address, tmp_path):
    with GaSender(tmp_path, address), pytest.raises(UsageError, match="is using this spool"):
        GaSender(tmp_path, address)
    with pytest.raises(UsageError, match="spool of a Ga sender"):
        RfSender(tmp_path, address, **NAMES)
    with closing(sqlite3.connect(tmp_path / "spool.sqlite")) as database, database:
        database.execute("UPDATE spool SET format = 9")
    with pytest.raises(UsageError, match="upgrade"):
        GaSender(tmp_path, address)
    for peers, options in (([], {}), ("cgf", {}), (address, {"window": 0})):
        with pytest.raises(UsageError):
            GaSender(tmp_path / "other", peers, **options)


@pytest.mark.slow
def test_flush_forwards_for_a_stopped_collector_or_says_what_is_left(serve, address):
    cdf = serve(f"output.cgf={address}", "output.cgf_timeout=50ms")
    assert (
        ga.cause(live.ask_ga(cdf.ga, ga.transfer(1, ga.record(1), release=b"\x1f\x05"))[0]) == 128
    )
    cdf.stop()
    assert "1 record will be forwarded at the next start" in cdf.log.read_text()
    assert "1 record could not be forwarded" in run("flush", "--data", cdf.data, status=1).stderr
    cgf = serve(options=("--ga", address))
    run("flush", "--data", cdf.data, "--set", "output.cgf_timeout=3s")
    cgf.stop()
    assert [(file.records, file.releases) for file in files_in(cgf.out)] == [
        ([ga.record(1)], {(15, 4)})
    ]
    assert cdf.is_balanced()
