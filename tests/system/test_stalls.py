"""A store or an output that hangs: answers still come, an alarm is raised, and SIGTERM works."""

import json
import os
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

from celltally.errors import StorageError
from support import ga
from support.checkers import records_in, require
from support.live import WITH_HTTP, RfPeer, ask_ga, connect, eventually, free_port, run
from support.offline import Offline
from support.postgres import PASSWORD
from support.requests import INTERIM, STOP, result, sgw, traffic

pytestmark = pytest.mark.slow


def alarm(collector, name):
    return json.loads(collector.get("/api/status")[1])["alarms"].get(name, "")


def require_standby(cluster, names):
    cluster.run(f"ALTER SYSTEM SET synchronous_standby_names = '{names}'")
    cluster.run("SELECT pg_reload_conf()")


@contextmanager
def without_its_standby(cluster):
    require_standby(cluster, "gone")
    try:
        yield
    finally:
        require_standby(cluster, "")


def waiting_for_the_standby(cluster):
    return cluster.run("SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'")


def test_with_the_standby_gone_requests_are_refused_in_time_and_sigterm_works(serve, cluster):
    collector = serve(options=["--store", cluster.new_database(), *WITH_HTTP])
    request = sgw(STOP, 0, traffic(1, 2))
    with RfPeer(collector.rf) as peer, without_its_standby(cluster):
        eventually(lambda: waiting_for_the_standby(cluster))
        peer.link.settimeout(7.5)  # Open5GS's own timer.
        assert [result(peer.ask(request)) for _ in range(2)] == [4002, 4002]
        assert ga.cause(*ask_ga(collector.ga, ga.transfer(1, ga.record(1)))) == 199
        assert collector.get("/readyz")[0] == 503
        assert "alarm storing" in collector.log.read_text()
        collector.process.terminate()
        assert collector.process.wait(20) in (0, 1)  # It had nothing to publish.
    collector.start()
    with RfPeer(collector.rf) as peer:
        assert result(peer.ask(request)) == 2001
    collector.stop()
    assert len(records_in(collector.out)) == 1


def test_what_the_standby_may_lack_is_neither_acknowledged_nor_a_repeat(cluster, tmp_path):
    """Cancelling a commit's wait makes it visible, unreplicated. Here that is done to each one."""
    ledger, done = Offline(tmp_path, f"store={cluster.new_database()}"), threading.Event()

    def cancel():
        while not done.wait(0.02):
            for (pid,) in waiting_for_the_standby(cluster):
                cluster.run(f"SELECT pg_cancel_backend({pid})")

    def read_beside_others():
        with ledger.database.beside_others([b"gw.example"]):
            pass

    def is_in_doubt(work):
        try:
            work()
        except StorageError as error:
            return "in doubt" in str(error)

    threading.Thread(target=cancel).start()
    try:
        with without_its_standby(cluster):
            eventually(lambda: is_in_doubt(lambda: ledger.wait(0)))  # Though it only reads.
            assert is_in_doubt(read_beside_others)
            for packet in [ga.transfer(1, ga.record(1))] * 2 + [ga.probe(1)]:
                assert is_in_doubt(lambda packet=packet: ledger.ga(packet))
    finally:
        done.set()
    ledger.database.close()


@contextmanager
def pgbouncer(cluster):
    """In transaction mode, with each transaction on another of the server's sessions."""
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        folder.chmod(0o755)
        (folder / "users").write_text(f'"tally" "{PASSWORD}"\n')
        (folder / "ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={cluster.port}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = plain\nauth_file = {folder}/users\npool_mode = transaction\n"
            "server_round_robin = 1\n"
        )
        command = [require("pgbouncer", "pgbouncer"), "-q", folder / "ini"]
        process = subprocess.Popen(command, user="nobody" if os.geteuid() == 0 else None)
        try:
            yield cluster.new_database().replace(f":{cluster.port}/", f":{port}/")
        finally:
            process.kill()
            process.wait()


def test_behind_pgbouncer_in_transaction_mode(cluster, tmp_path):
    def connected():
        with suppress(psycopg.OperationalError):
            return psycopg.connect(url)

    with pgbouncer(cluster) as url:
        with eventually(connected) as one, psycopg.connect(url) as two:
            for other in (one, two):  # Two transactions at once put two sessions in the pool.
                other.execute("SELECT 1")
        ledger = Offline(tmp_path, f"store={url}")
        assert [ledger.rf(sgw(INTERIM, n, traffic(1, 0))) for n in range(20)] == [[2001]] * 20
        other = Offline(tmp_path / "other", f"store={url}")  # From here on they take fine locks.
        for n in range(20, 30):
            for each in (other, ledger):
                each.now += 1
                assert each.rf(sgw(INTERIM, n, traffic(1, 0))) == [2001]
        other.database.close()
        assert ledger.total("accepted") == (30, 30, 0)
        assert ledger.database.run("SHOW lock_timeout") == [("0",)]  # Others get the session clean.
        ledger.database.close()


def test_a_silent_cgf_shows_and_records_too_large_for_it_hold_up_no_other(serve):
    large = [b"\xbf\x4e\x82\xff\xd7\x81\x82\xff\xd3" + bytes([n]) * 65491 for n in (1, 2)]
    address = f"127.0.0.1:{free_port()}"
    cdf = serve(f"output.cgf={address}", "output.cgf_timeout=100ms", options=WITH_HTTP)
    with connect(cdf.ga) as link:
        for number, record in enumerate([*large, ga.record(3)]):
            link.sendall(ga.transfer(number, record))
            assert ga.cause(link.recv(100)) == 128
    eventually(lambda: "no CGF answers" in alarm(cdf, "forwarding"))
    assert cdf.metric("waiting_records") == 3
    cgf = serve("files.record_limit=1", options=["--ga", address])
    assert eventually(lambda: records_in(cgf.out), 40) == [ga.record(3)]
    eventually(lambda: "2 records cannot be sent" in alarm(cdf, "forwarding"))
    run("flush", "--data", cdf.data, "--set", "output.cgf=off")  # As the alarm advises.
    assert records_in(cdf.out) == large and cdf.is_balanced()


def test_a_pipe_that_is_not_read_raises_an_alarm_and_lets_the_collector_stop(serve, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        collector = serve(f"output.jsonl={pipe}")
        records = [ga.record(n) for n in range(1000)]
        ask_ga(collector.ga, *(ga.transfer(n, *records[n::5]) for n in range(5)))
        eventually(lambda: "has stopped reading" in collector.log.read_text())
        collector.process.terminate()
        assert collector.process.wait(20) == 1
        ids = [json.loads(line)["_id"] for line in reader]
    assert 0 < len(ids) == len(set(ids)) < 1000


@pytest.mark.soak
def test_a_callback_that_never_returns_cannot_keep_the_collector(serve, tmp_path, monkeypatch):
    (tmp_path / "stuck.py").write_text("import time\ndef take(records): time.sleep(600)\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    collector = serve("output.callback=stuck:take")
    ask_ga(collector.ga, ga.transfer(1, ga.record(1)))
    eventually(lambda: "alarm publishing" in collector.log.read_text())
    collector.process.terminate()
    assert collector.process.wait(20) == 1
    assert "gave up stopping cleanly after 12 seconds; alarm pub" in collector.log.read_text()


def test_a_log_that_is_not_read_costs_lines_and_no_answers(serve):
    collector = serve()
    collector.stop()
    collector.log.unlink()
    os.mkfifo(collector.log)
    with open(os.open(collector.log, os.O_RDWR | os.O_NONBLOCK), "r+b", buffering=0) as pipe:
        while pipe.write(b"\n" * 4096):
            pass
        collector.start()
        collector.log = collector.data / "unpiped.log"  # The fixture reads this one.
        collector.log.touch()
        with RfPeer(collector.rf) as peer:
            assert result(peer.ask(sgw(STOP, 0, traffic(1, 2)))) == 2001
        assert not pipe.read().strip()
        collector.stop()
        assert b"warning the log was not being read, and lost" in pipe.read()
