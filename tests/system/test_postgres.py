"""Several collectors on one ledger."""

import json
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice

import pytest

from celltally.collector.formats import LEDGER
from celltally.collector.operations import audit
from celltally.errors import StorageError, UsageError
from celltally.storage.filesystem import FileSystem
from celltally.storage.postgres import Postgres
from celltally.traffic.gateway import Traffic
from celltally.wire.cdr_file import Closure
from support import ga
from support.checkers import files_in, pycrate, records_in, values_in, volumes
from support.live import WITH_HTTP, RfPeer, ask_ga, eventually, run
from support.offline import Offline
from support.postgres import PASSWORD, Cluster
from support.requests import EVENT, INTERIM, STOP, acr, capabilities, result, sgw, traffic

pytestmark = pytest.mark.slow


def test_the_schema_is_made_once_by_many_at_once_and_a_newer_one_is_refused(cluster):
    url = cluster.new_database()
    with ThreadPoolExecutor(6) as threads:
        databases = list(threads.map(lambda n: Postgres(url, str(n), LEDGER), range(6)))
    assert len({d.run("SELECT value FROM meta WHERE name = 'ledger'")[0] for d in databases}) == 1
    with databases[0].transaction():
        databases[0].run("UPDATE meta SET value = '7' WHERE name = 'format'")
    for database in databases:
        database.close()
    with pytest.raises(UsageError, match="format version 7"):
        Postgres(url, "late", LEDGER)


def test_the_same_requests_and_packets_at_two_collectors_at_once(cluster, tmp_path):
    url = cluster.new_database()
    one, two = (Offline(tmp_path / name, f"store={url}") for name in ("one", "two"))

    def feed(ledger):
        for n in range(30):
            ledger.rf(sgw(INTERIM, n, traffic(n, 0)))
            ledger.ga(ga.transfer(n, ga.record(n), command=ga.DIVERT))

    with ThreadPoolExecutor() as threads:
        list(threads.map(feed, [one, two]))
    two.rf(sgw(STOP, 30))
    assert [volumes(record) for record in one.values()] == [[(n, 0) for n in range(30)]]
    assert one.ga(ga.resolve(ga.RELEASE, *range(30))) == [128]
    assert two.records() == [ga.record(n) for n in range(30)] and one.is_balanced()


class Interrupted(FileSystem):
    """Lets something else happen just before its first step of one kind."""

    def __init__(self, step, happening):
        def first(*arguments):
            delattr(self, step)
            happening()
            getattr(self, step)(*arguments)

        setattr(self, step, first)


def test_a_publisher_that_wakes_from_a_pause_does_not_publish_too(cluster, tmp_path):
    url = cluster.new_database()
    one, two = (Offline(tmp_path / name, f"store={url}") for name in ("one", "two"))
    one.ga(ga.transfer(1, ga.record(1)))
    assert one.publish(Closure.MANUAL, Interrupted("write", two.records)) == []
    assert (one.records(), two.records()) == ([], [ga.record(1)])
    assert list((one.settings.data / "staging").iterdir()) == []


@pytest.mark.parametrize("shared", [False, True])
def test_a_ready_file_waits_for_its_owner_unless_the_folders_are_shared(cluster, tmp_path, shared):
    url = cluster.new_database()
    one, two = (Offline(tmp_path / name, f"store={url}") for name in ("one", "two"))
    one.ga(ga.transfer(1, ga.record(1)))
    with pytest.raises(ZeroDivisionError):
        one.publish(Closure.MANUAL, Interrupted("rename", lambda: 1 / 0))
    for name in ("out", "archive", "staging") if shared else ():
        (two.settings.data / name).symlink_to(one.settings.data / name)
    two.wait(10)
    assert two.records() == [ga.record(1)] * shared
    notices = [notice["kind"] for notice in audit.audit(two.ledger, two.now)["notices"]]
    assert ("unpublished" in notices) != shared
    assert one.records() == [ga.record(1)]


def test_while_the_database_is_away_senders_are_told_to_keep_their_data(serve):
    with Cluster() as cluster:
        collector = serve(options=["--store", cluster.new_database(), *WITH_HTTP])
        request, packet = sgw(STOP, 0, traffic(1, 2)), ga.transfer(1, ga.record(1))
        with RfPeer(collector.rf) as peer:
            cluster.kill()
            assert (result(peer.ask(request)), ga.cause(*ask_ga(collector.ga, packet))) == (
                4002,
                199,
            )
            assert collector.get("/readyz")[0] == 503
            shown = [collector.get(path)[1] for path in ("/metrics", "/api/status", "/api/balance")]
            cluster.start()
            eventually(lambda: collector.get("/readyz")[0] == 200)
            assert result(peer.ask(request)) == 2001
        collector.stop()
        wrong = cluster.url().replace(PASSWORD, PASSWORD + "x")
        shown.append(run("audit", "--data", collector.data, "--store", wrong, status=1).stderr)
    assert len(records_in(collector.out)) == 1 and "the store failed" in shown[1]
    assert PASSWORD not in "".join(shown) + collector.log.read_text()


def test_migrate_moves_open_sessions_keys_and_everything_else(collector, cluster, tmp_path):
    url, data = cluster.new_database(), ("--data", collector.data)
    before = [
        sgw(STOP, 0, traffic(1, 0), session="done"),
        sgw(INTERIM, 1, traffic(2, 0)),
        acr(EVENT, 0, session="kept"),
    ]
    with RfPeer(collector.rf) as peer:
        for request in before:
            peer.ask(request)
    ask_ga(collector.ga, ga.transfer(1, ga.record(1), command=ga.DIVERT))
    assert "another collector" in run("migrate", *data, "--store", url, status=2).stderr
    collector.stop()
    assert "celltally migrate" in run("serve", *data, "--store", url, status=2).stderr
    run("migrate", *data, "--store", url)
    assert "moved already" in run("migrate", *data, "--store", url).stdout
    assert "has moved to" in run("serve", *data, status=2).stderr
    collector.start("--store", url)
    with RfPeer(collector.rf) as peer:
        for request in [*before, sgw(STOP, 2, traffic(3, 0)), acr(EVENT, 0, session="kept too")]:
            assert result(peer.ask(request)) == 2001
    assert run("quarantine", "cancel", "127.0.0.1", *data).stdout == "1 cancelled\n"
    run("flush", *data)
    assert [(r["localSequenceNumber"], volumes(r)) for r in values_in(collector.out)] == [
        (1, [(1, 0)]),
        (2, [(2, 0), (3, 0)]),
    ]
    report = json.loads(run("audit", *data, "--format", "json").stdout)
    assert (report["files_checked"], report["notices"]) == (2, [])
    assert run("quarantine", "list", *data).stdout.count("no-table") == 2


def keep_sending(collectors, requests, seed, calm):
    """A node that fails over at any sign of trouble. It keeps a few requests until the calm."""
    chance = random.Random(seed)
    while requests:
        with suppress(OSError), RfPeer(chance.choice(collectors).rf, greet=False) as peer:
            peer.link.settimeout(1)
            peer.ask(capabilities())
            for _ in range(10):
                burst = list(
                    islice(requests.values(), 200 if calm.is_set() else min(4, len(requests) - 1))
                )
                peer.link.sendall(b"".join(burst))
                for answer in (peer.receive() for _ in burst):
                    if b"\0\0\1\x0c\x40\0\0\x0c\0\0\x07\xd1" in answer:  # Result-Code 2001
                        del requests[answer[12:16]]
                time.sleep(0.03)


def under_trouble(serve, url, trouble):
    collectors = [serve("files.record_limit=25", options=["--store", url]) for _ in range(3)]
    loads, calm = [Traffic(700, seed) for seed in (1, 2)], threading.Event()
    with ThreadPoolExecutor() as threads:
        nodes = [
            threads.submit(
                keep_sending, collectors, {r[12:16]: r for r in load.requests()}, seed, calm
            )
            for seed, load in enumerate(loads)
        ]
        try:
            trouble(collectors)
        finally:
            calm.set()
        for node in nodes:
            node.result()
    for collector in collectors:
        collector.stop()
    files = sorted((f for c in collectors for f in files_in(c.out)), key=lambda file: file.sequence)
    assert [file.sequence for file in files] == list(range(1, len(files) + 1))
    records = [pycrate(record) for file in files for record in file.records]
    for node in {record["nodeID"] for record in records}:
        numbers = [record["localSequenceNumber"] for record in records if record["nodeID"] == node]
        assert numbers == list(range(1, len(numbers) + 1))
    billed = [volume for record in records for volume in volumes(record)]
    assert tuple(map(sum, zip(*billed, strict=True))) == (
        sum(t.uplink for t in loads),
        sum(t.downlink for t in loads),
    )
    assert all(collector.is_balanced() for collector in collectors)


def kill_and_pause(collectors, rounds):
    chance = random.Random(1)
    for _ in range(rounds):
        paused, killed = chance.sample(collectors, 2)
        time.sleep(chance.random())
        paused.process.send_signal(signal.SIGSTOP)
        killed.kill()
        killed.start()
        paused.process.send_signal(signal.SIGCONT)


def test_three_collectors_killed_and_paused(serve, cluster):
    under_trouble(serve, cluster.new_database(), lambda collectors: kill_and_pause(collectors, 5))


def test_the_same_while_a_synchronous_standby_is_promoted(serve):
    with Cluster() as primary, Cluster(standby_of=primary) as standby:
        primary.run("ALTER SYSTEM SET synchronous_standby_names = '*'")
        primary.run("SELECT pg_reload_conf()")
        eventually(
            lambda: primary.run("SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'")
        )

        def trouble(collectors):
            kill_and_pause(collectors, 2)
            primary.kill()
            standby.run("SELECT pg_promote()")
            kill_and_pause(collectors, 1)

        under_trouble(serve, primary.new_database(standby), trouble)


def test_a_collector_that_freezes_holding_the_ledger_is_timed_out(cluster, tmp_path):
    url = cluster.new_database()
    frozen, other = (Offline(tmp_path / name, f"store={url}") for name in ("frozen", "other"))
    with pytest.raises(StorageError), frozen.database.transaction():
        assert other.rf(sgw(STOP, 0)) == [2001]
    assert frozen.rf(sgw(STOP, 0)) == [2001] and len(frozen.records()) == 1
