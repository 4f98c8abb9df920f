"""What a request costs at a steady rate, where batches are small. Argument: seconds for each row."""

import sys
import tempfile

import psycopg
import stages
from page import markdown, publish
from postgres import Cluster, Store, empty

RATES = (500, 4000)
REQUESTS_OF_A_SESSION = 3.5  # About. It only sets how long a row takes.


def store_octets(store: Store) -> int:
    if not store.url:
        return (store.folders[0] / "ledger.sqlite").stat().st_size
    with psycopg.connect(store.url) as connection:
        [(size,)] = connection.execute("SELECT pg_database_size(current_database())")
    return size


def file_octets(store: Store) -> int:
    return sum(path.stat().st_size for path in store.files())


def row(cluster: Cluster | None, rate: int, seconds: float) -> tuple[object, ...]:
    sessions = int(rate * seconds / REQUESTS_OF_A_SESSION)
    requests = list(stages.mixed_traffic(sessions, seed=1).requests())
    with empty(cluster) as store:
        store.sustain([list(stages.mixed_traffic(1, seed=0).requests())], 1)  # Makes the tables.
        before = store_octets(store)
        cost = store.sustain([requests], sessions, rate=rate)
        grown, filed = store_octets(store) - before, file_octets(store)
    database = (int(cost.database_cpu * 1e6), int(cost.wal)) if cluster else ("-", "-")
    cells = int(cost.collector_cpu * 1e6), *database, *(n // len(requests) for n in (grown, filed))
    return "PostgreSQL" if cluster else "SQLite", rate, *cells


def main(seconds: float = 30) -> None:
    tempfile.tempdir = "/var/tmp"  # For the cluster. /tmp may be memory.
    with Cluster() as cluster:
        rows = [row(each, rate, seconds) for each in (None, cluster) for rate in RATES]
    head = ("Store", "Requests a second", "Collector's CPU, µs", "Database's CPU, µs", "WAL, octets",
            "Store, octets", "Files, octets")  # fmt: skip
    publish(markdown(head, *rows))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
