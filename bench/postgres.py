"""The ledger on PostgreSQL beside SQLite, and what a request costs. Argument: sessions."""

import statistics
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import psycopg
import servers
from page import markdown, publish, say
from servers import Server, celltally, running

from celltally.traffic.gateway import Traffic

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.postgres import Cluster

ROUNDS = 3


class Cost(NamedTuple):
    """All but the rate are for one request, in seconds or octets."""

    rate: float
    collector_cpu: float
    database_cpu: float | None
    wal: float | None
    store: float
    files: float


def on_sqlite(requests: list[bytes]) -> Cost:
    with servers.folder() as data:
        with running(celltally(), data) as server:
            result = server.measure(requests)
        store, files = (size(data, pattern) / result.count for pattern in ("ledger.*", "out/*"))
    return Cost(result.rate, result.cpu / result.count, None, None, store, files)


def on_postgresql(*loads: list[bytes]) -> Cost:
    """A collector for each load, on a new cluster with PostgreSQL's default settings."""
    with Cluster() as cluster, ExitStack() as folders:
        url = cluster.new_database()
        data = [folders.enter_context(servers.folder()) for _ in loads]
        with ExitStack() as stack, ThreadPoolExecutor() as clients:
            collectors = [stack.enter_context(running(celltally("--store", url), d)) for d in data]
            before = spent(cluster, url)
            results = list(clients.map(Server.measure, collectors, loads))
            after = spent(cluster, url)
        files = sum(size(each, "out/*") for each in data)
    count = sum(result.count for result in results)
    return Cost(
        count / max(result.outcome.seconds for result in results),
        sum(result.cpu for result in results) / count,
        *((late - early) / count for early, late in zip(before, after, strict=True)),
        files / count,
    )


def spent(cluster: Cluster, url: str) -> tuple[float, int, int]:
    """CPU, WAL and the database's size, so far."""
    sql = "SELECT pg_current_wal_lsn() - '0/0', pg_database_size(current_database())"
    with psycopg.connect(url) as connection:
        wal, stored = connection.execute(sql).fetchone()
    processes = cluster.run("SELECT pid FROM pg_stat_activity")
    return sum(servers.cpu_of(pid) for (pid,) in processes), int(wal), stored


def size(folder: Path, pattern: str) -> int:
    return sum(path.stat().st_size for path in folder.glob(pattern))


def main(sessions: int = 50_000) -> None:
    tempfile.tempdir = "/var/tmp"  # For the clusters. /tmp may be memory.
    costs = defaultdict(list)
    for seed in range(ROUNDS):
        whole = list(Traffic(sessions, seed).requests())
        halves = [list(Traffic(sessions // 2, seed + n).requests()) for n in (0, ROUNDS)]
        costs["SQLite"].append(on_sqlite(whole))
        costs["PostgreSQL, one collector"].append(on_postgresql(whole))
        costs["PostgreSQL, two collectors"].append(on_postgresql(*halves))
        say(", ".join(f"{name}: {each[-1].rate:,.0f} a second" for name, each in costs.items()))
    base = statistics.median(cost.rate for cost in costs["SQLite"])
    rows = [("Store", "A second", "To SQLite", "Collector's CPU, µs", "Database's CPU, µs",
             "WAL, octets", "Store, octets", "Files, octets")]  # fmt: skip
    for name, each in costs.items():
        rate, *parts = sorted(each)[ROUNDS // 2]
        units = zip(parts, (1e6, 1e6, 1, 1, 1), strict=True)
        cells = ("-" if part is None else round(part * scale) for part, scale in units)
        rows.append((name, round(rate), f"{rate / base:.2f}", *cells))
    publish(f"The median of {ROUNDS} rounds of {len(whole):,} requests.", markdown(*rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
