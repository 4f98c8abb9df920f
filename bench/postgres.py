"""The ledger on PostgreSQL: beside SQLite, and with several collectors.

Arguments: the share of the full size, such as 0.1, and the number of rounds.
"""

import os
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import large_store
import psycopg
import servers
from page import markdown, publish, say
from servers import celltally, running

from celltally.traffic import smf
from celltally.traffic.gateway import Traffic
from celltally.wire.cdr_file import FileHeader

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.postgres import Cluster

COMMIT_MS = 20
WINDOW = 16
COLLECTORS = 3
EMPTY, LARGE, SCATTERED = "Empty", "Large", "Large, interims at random"


class Protocol(NamedTuple):
    """How to make a protocol's requests, and what the collector and the client need for it."""

    requests: Callable[[Traffic], Iterator[bytes]]
    options: tuple[str, ...] = ()
    interface: str = "--rf"
    client: dict[str, Any] = {}  # noqa: RUF012 (it is never changed)


RF = Protocol(Traffic.requests)
PROTOCOLS = {
    "Rf": RF,
    "Gy": Protocol(lambda traffic: traffic.requests(gy=True), ("--gy",)),
    "Nchf": Protocol(smf.requests, interface="--nchf", client={"is_nchf": True}),
}


class Cost(NamedTuple):
    """All but the rate are for one request, in seconds or octets."""

    rate: float
    collector_cpu: float
    database_cpu: float | None = None
    wal: float | None = None


class Store(NamedTuple):
    """A ledger, with a data folder for each of its collectors."""

    folders: list[Path]
    url: str = ""

    def sustain(
        self, loads: list[list[bytes]], records: int, protocol: Protocol = RF, **client: Any
    ) -> Cost:
        """A collector for each load. The clock runs until the last record is in a published file."""
        options = (*protocol.options, *(("--store", self.url) if self.url else ()))
        with ExitStack() as stack, ThreadPoolExecutor() as threads:
            collectors = []
            for number, data in enumerate(self.folders[: len(loads)]):
                named = "--set", f"node.name=collector{number}", *options
                command = celltally(*named, interface=protocol.interface)
                collectors.append(stack.enter_context(running(command, data)))
            old, cpu = self.files(), sum(servers.cpu_of(each.pid) for each in collectors)
            before, started = self._spent(), time.time()
            client |= protocol.client
            list(threads.map(lambda each, load: each.measure(load, **client), collectors, loads))
            answered, after = time.time(), self._spent()
            list(threads.map(lambda each: each.end(signal.SIGTERM), collectors))
            new = self.files() - old
            done = max((path.stat().st_ctime for path in new), default=time.time())
            cpu = sum(servers.cpu_of(each.pid) for each in collectors) - cpu
        if (filed := sum(FileHeader.parse(path.read_bytes()).count for path in new)) != records:
            sys.exit(f"{filed:,} records were published, not {records:,}")
        count = sum(map(len, loads))
        spent = ((late - early) / count for early, late in zip(before, after, strict=True))
        return Cost(count / (max(done, answered) - started), cpu / count, *spent)

    def files(self) -> set[Path]:
        return {path for data in self.folders for path in data.glob("out/**/*") if path.is_file()}

    def _spent(self) -> tuple[float, ...]:
        """The database's CPU and WAL, so far."""
        if not self.url:
            return ()
        with psycopg.connect(self.url) as connection:
            [(wal,)] = connection.execute("SELECT pg_current_wal_lsn() - '0/0'")
            processes = connection.execute("SELECT pid FROM pg_stat_activity").fetchall()
        return sum(servers.cpu_of(pid) for (pid,) in processes), int(wal)


@contextmanager
def empty(cluster: Cluster | None = None) -> Iterator[Store]:
    with ExitStack() as stack:
        folders = [stack.enter_context(servers.folder()) for _ in range(COLLECTORS)]
        yield Store(folders, cluster.new_database() if cluster else "")


@contextmanager
def large(cluster: Cluster, sessions: int) -> Iterator[tuple[Store, Store]]:
    """The same large ledger on SQLite and on PostgreSQL."""
    say(f"building a store of {sessions:,} sessions")
    with empty() as sqlite, empty(cluster) as postgresql:
        large_store.build(sqlite.folders[0], sessions)
        shutil.copytree(sqlite.folders[0], postgresql.folders[0], dirs_exist_ok=True)
        migrate = "migrate", "--data", postgresql.folders[0], "--store", postgresql.url
        subprocess.run([sys.executable, "-m", "celltally", *migrate], check=True, stdout=sys.stderr)
        with psycopg.connect(postgresql.url, autocommit=True) as connection:
            connection.execute("VACUUM ANALYZE")  # As autovacuum would have, long since.
            connection.execute("CHECKPOINT")
        os.sync()
        yield sqlite, postgresql


def beside_sqlite(scale: float, rounds: int) -> list[str]:
    sessions, stored = int(50_000 * scale), int(1_000_000 * scale)
    costs: dict[str, list[list[Cost]]] = defaultdict(list)
    with Cluster() as cluster, large(cluster, stored) as full:
        for round in range(rounds):
            requests = list(Traffic(sessions, round).requests())
            interims = large_store.interims(stored, 4 * sessions, round)
            with empty() as sqlite, empty(cluster) as postgresql:
                for name, stores, load, records in [
                    (EMPTY, (sqlite, postgresql), requests, sessions),
                    (LARGE, full, requests, sessions),
                    (SCATTERED, full, interims, 0),
                ]:
                    costs[name].append([store.sustain([load], records) for store in stores])
                    say(f"{name}: {_rates(costs[name][-1])}")
    rows = [("Store", "SQLite, a second", "PostgreSQL", "To SQLite", "Collector's CPU on SQLite, µs",
             "On PostgreSQL", "Database's CPU, µs", "WAL, octets")]  # fmt: skip
    for name, pairs in costs.items():
        ours, theirs = _median(pairs)
        cpu = ours.collector_cpu, theirs.collector_cpu, theirs.database_cpu
        cells = *_compared(ours, theirs), *(int(each * 1e6) for each in cpu), int(theirs.wal)
        rows.append((name, *cells))
    return [
        f"The median of {rounds} rounds of {len(requests):,} requests, or {len(interims):,} interims."
        f" The large store has {stored:,} open sessions.",
        markdown(*rows),
    ]


def with_slow_commits(scale: float, rounds: int) -> list[str]:
    sessions = max(int(2000 * scale), 600)  # Several seconds, as collectors take one to meet.
    rows = [("Protocol", "One collector, a second", f"{COLLECTORS} collectors", "To one")]
    with Cluster() as cluster:
        cluster.run(f"ALTER SYSTEM SET commit_delay = {COMMIT_MS * 1000}")
        cluster.run("ALTER SYSTEM SET commit_siblings = 0")
        cluster.run("SELECT pg_reload_conf()")
        for name, protocol in PROTOCOLS.items():
            loads = [list(protocol.requests(Traffic(sessions, n))) for n in range(COLLECTORS)]
            pairs: list[list[Cost]] = []
            for _ in range(rounds):
                pairs.append([])
                for count in (1, COLLECTORS):
                    with empty(cluster) as store:
                        cost = store.sustain(
                            loads[:count], count * sessions, protocol, window=WINDOW
                        )
                    pairs[-1].append(cost)
                say(f"{name}: {_rates(pairs[-1])}")
            rows.append((name, *_compared(*_median(pairs))))
    return [
        f"Commits take {COMMIT_MS} ms. Each collector has a node of its own, with {sessions:,}"
        f" sessions and {WINDOW} requests unanswered.",
        markdown(*rows),
    ]


def _median(pairs: list[list[Cost]]) -> list[Cost]:
    """The round whose ratio is the median."""
    by_ratio = {second.rate / first.rate: [first, second] for first, second in pairs}
    return by_ratio[statistics.median_low(by_ratio)]


def _compared(first: Cost, second: Cost) -> tuple[int, int, str]:
    return round(first.rate), round(second.rate), f"{second.rate / first.rate:.2f}"


def _rates(costs: list[Cost]) -> str:
    return " and ".join(f"{cost.rate:,.0f}" for cost in costs) + " a second"


def main(scale: float = 1, rounds: float = 3) -> None:
    tempfile.tempdir = "/var/tmp"  # For the clusters. /tmp may be memory.
    publish(*beside_sqlite(scale, int(rounds)), *with_slow_commits(scale, int(rounds)))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
