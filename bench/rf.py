"""celltally with everything on, beside servers that store nothing. It takes a few minutes.

With --small it only shows that it works.
"""

import argparse
import os
import shutil
import sqlite3
import statistics
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing
from itertools import chain, count, islice
from pathlib import Path

import large_store
import servers
from page import machine, markdown, publish, say
from servers import Result, celltally, running

from celltally.collector.formats import LEDGER
from celltally.storage.sqlite import Sqlite
from celltally.traffic import ga_client
from celltally.traffic.gateway import Traffic
from celltally.traffic.outcome import Outcome
from celltally.wire.release import OWN_RELEASE

BATCH = 128  # Requests in a commit of the store alone: half of the client's window.
PER_PACKET = 10
# So that keys, sessions and stored requests are pruned while latency is measured.
PRUNING = ("--set", "retention.duplicates=5s", "--set", "retention.trace=5s")

RF = "celltally, Rf"
GY = "celltally, Gy"
GA_UDP = "celltally, Ga on UDP (records)"
GA_TCP = "celltally, Ga on TCP (records)"
LARGE = "celltally, Rf, large store, new sessions"
SCATTERED = "celltally, Rf, large store, interims for its sessions at random"
ERLANG = "Erlang/OTP diameter, storing nothing"
PYTHON = "python-diameter, storing nothing"
ECHO = "Limit: echo server"
LOAD = "Limit: echo server, `load` making requests as it goes"
STORE = f"Limit: the store alone, {BATCH} requests to a commit"


class Bench:
    def __init__(self, scale: float, rounds: int) -> None:
        self.scale, self.rounds = scale, rounds
        self.sessions, self.stored = int(50_000 * scale), int(1_000_000 * scale)
        self.results: dict[str, list[Result]] = defaultdict(list)
        self.starts: dict[str, list[float]] = defaultdict(list)

    def run(self) -> None:
        with servers.folder() as large:
            say(f"building a store of {self.stored:,} sessions")
            large_store.build(large, self.stored)
            os.sync()
            for round in range(1, self.rounds + 1):
                self._round(round, large)
            self.large_size = (large / "ledger.sqlite").stat().st_size
        os.sync()
        runs = [self._at_half_the_rate(max(30 * self.scale, 2)) for _ in range(self.rounds)]
        self.paced = sorted(runs, key=lambda outcome: outcome.latency(0.99))

    def _round(self, round: int, large: Path) -> None:
        """Every server has a turn in every round, so that a slow minute falls on all."""
        requests = list(Traffic(self.sessions, round).requests())
        self.request_size = statistics.mean(map(len, requests))
        self._measure(RF, celltally(), requests)
        self._measure(GY, celltally("--gy"), list(Traffic(self.sessions, round).requests(gy=True)))
        records = ((OWN_RELEASE, r) for r in Traffic(6 * self.sessions, round).records())
        packets = list(ga_client.packets(records, PER_PACKET))
        for name, tcp in ((GA_UDP, False), (GA_TCP, True)):
            command = celltally(interface="--ga")
            self._measure(name, command, packets, each=PER_PACKET, is_rf=False, tcp=tcp)
        self._measure(LARGE, celltally(), requests, large)
        interims = large_store.interims(self.stored, 2 * self.sessions, round)
        self._measure(SCATTERED, celltally(), interims, large)
        if shutil.which("escript"):
            self._measure(ERLANG, servers.ERLANG, requests)
        self._measure(PYTHON, servers.PYTHON_DIAMETER, requests[: len(requests) // 12])
        self._measure(ECHO, servers.ECHO, requests * 4)
        self._measure(LOAD, servers.ECHO, Traffic(2 * self.sessions, round).requests())
        self.results[STORE].append(store_alone(requests))

    def _measure(
        self,
        name: str,
        command: servers.Command,
        messages: Iterable[bytes],
        data: Path | None = None,
        **options: int,
    ) -> None:
        with running(command, data) as server:
            self.starts[name].append(server.start_seconds)
            self.results[name].append(server.measure(messages, **options))
        say(f"{name}: {self.results[name][-1].rate:,.0f} a second")

    def _at_half_the_rate(self, seconds: float) -> Outcome:
        """Node follows node, as a node's old traffic is refused once its keys are pruned."""
        rate = self.rate(RF) / 2
        endless = chain.from_iterable(Traffic(2000, seed).requests() for seed in count())
        requests = list(islice(endless, int(rate * seconds)))
        with running(celltally(*PRUNING)) as server:
            return server.measure(requests, rate).outcome

    def median(self, name: str) -> Result:
        return sorted(self.results[name], key=lambda result: result.rate)[self.rounds // 2]

    def rate(self, name: str) -> float:
        return self.median(name).rate


def store_alone(requests: list[bytes]) -> Result:
    outcome = Outcome()
    with servers.folder() as folder, closing(Sqlite(folder / "ledger.sqlite", LEDGER)) as database:
        database.run("CREATE TABLE bench (raw BLOB)")
        rows, cpu = [(request,) for request in requests], time.process_time()
        for at in range(0, len(rows), BATCH):
            started = time.perf_counter()
            with database.transaction():
                database.insert("INSERT INTO bench VALUES (...)", rows[at : at + BATCH])
            outcome.add(0, seconds := time.perf_counter() - started)
            outcome.seconds += seconds
        return Result(outcome, len(rows), time.process_time() - cpu, 0)


def rates(bench: Bench) -> list[tuple[str, ...]]:
    rows = [("Server", "A second", "Slowest to fastest round", "To celltally's Rf", "CPU, µs each")]
    for name, results in bench.results.items():
        median, all_rates = bench.median(name), [result.rate for result in results]
        rows.append((
            name,
            f"{median.rate:,.0f}",
            f"{min(all_rates):,.0f} to {max(all_rates):,.0f}",
            f"{median.rate / bench.rate(RF):.2f}",
            f"{median.cpu / median.count * 1e6:.1f}",
        ))  # fmt: skip
    return rows


def latency_and_size(bench: Bench) -> list[tuple[str, str]]:
    tails = [outcome.latency(0.99) * 1000 for outcome in bench.paced]
    median, tail = bench.paced[bench.rounds // 2].latency(0.5) * 1000, tails[bench.rounds // 2]
    commit = bench.median(STORE).outcome.latency(0.5) * 1000
    peak = max(result.peak_mib for result in bench.results[LARGE] + bench.results[SCATTERED])
    empty, large = (statistics.median(bench.starts[name]) for name in (RF, LARGE))
    spread = f"{tails[0]:.0f} to {tails[-1]:.0f}"
    return [
        ("Measure", "Result"),
        (f"Median latency at {bench.rate(RF) / 2:,.0f} requests a second", f"{median:.1f} ms"),
        ("99th percentile latency at that rate", f"{tail:.0f} ms ({spread})"),
        ("Median commit of the store alone", f"{commit:.2f} ms"),
        ("Peak memory with the large store", f"{peak:.0f} MiB"),
        ("Restart with the large store; with an empty one", f"{large:.2f} s; {empty:.2f} s"),
    ]


def setting(bench: Bench) -> str:
    return (
        f"{machine()}; SQLite {sqlite3.sqlite_version}.\nThe median of {bench.rounds} rounds of"
        f" {bench.median(RF).count:,} requests, of {bench.request_size:.0f} octets on average.\n"
        f"The large store has {bench.stored:,} open sessions and"
        f" {bench.stored * large_store.KEYS:,} duplicate keys, and ends at"
        f" {bench.large_size / 2**30:.1f} GiB."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="a fiftieth of the size, once")
    is_small = parser.parse_args().small
    bench = Bench(scale=0.02, rounds=1) if is_small else Bench(scale=1, rounds=3)
    bench.run()
    publish(setting(bench), markdown(*rates(bench)), markdown(*latency_and_size(bench)))


if __name__ == "__main__":
    main()
