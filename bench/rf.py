"""celltally with everything on, beside servers that store nothing.

With --small it only shows that it works.
"""

import argparse
import os
import shutil
import signal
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
import stages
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
MIXED = "celltally, Rf, mixed"
GY = "celltally, Gy"
GA_UDP = "celltally, Ga on UDP (records)"
GA_TCP = "celltally, Ga on TCP (records)"
LARGE = "celltally, Rf, large store, new sessions"
SCATTERED = "celltally, Rf, large store, interims for its sessions at random"
ERLANG = "Erlang/OTP diameter, storing nothing"
ERLANG_MIXED = "Erlang/OTP diameter, storing nothing, mixed"
PYTHON = "python-diameter, storing nothing"
ECHO = "Limit: echo server"
LOAD = "Limit: echo server, `load` making requests as it goes"
STORE = f"Limit: the store alone, {BATCH} requests to a commit"


class Bench:
    def __init__(self, scale: float, rounds: int) -> None:
        self.scale, self.rounds = scale, rounds
        self.sessions, self.stored = int(70_000 * scale), int(1_000_000 * scale)
        self.results: dict[str, list[Result]] = defaultdict(list)
        self.restarts: dict[str, list[float]] = defaultdict(list)

    def run(self) -> None:
        with servers.folder() as large:
            say(f"building a store of {self.stored:,} sessions")
            large_store.build(large, self.stored)
            os.sync()
            for round in range(1, self.rounds + 1):
                self._round(round, large)
            self.large_size = (large / "ledger.sqlite").stat().st_size
        os.sync()
        runs = [self._at_half_the_rate(max(20 * self.scale, 2)) for _ in range(self.rounds)]
        self.paced = sorted(runs, key=lambda outcome: outcome.latency(0.99))

    def _round(self, round: int, large: Path) -> None:
        """Every server has a turn in every round, so that a slow minute falls on all."""
        sessions = self.sessions
        requests = list(Traffic(sessions, round).requests())
        mixed = list(stages.mixed_traffic(sessions // 2, round).requests())
        self.request_sizes = [statistics.fmean(map(len, each)) for each in (requests, mixed)]
        for ours, theirs, messages, records in [
            (RF, ERLANG, requests, sessions),
            (MIXED, ERLANG_MIXED, mixed, sessions // 2),
        ]:
            self._collector(ours, celltally(), messages, records)
            if shutil.which("escript"):
                self._peer(theirs, servers.ERLANG, messages)
        credit = list(Traffic(sessions // 2, round).requests(gy=True))
        self._collector(GY, celltally("--gy"), credit, sessions // 2)
        records = ((OWN_RELEASE, r) for r in Traffic(3 * sessions, round).records())
        packets = list(ga_client.packets(records, PER_PACKET))
        for name, tcp in ((GA_UDP, False), (GA_TCP, True)):
            command, options = celltally(interface="--ga"), {"is_rf": False, "tcp": tcp}
            self._collector(name, command, packets, 3 * sessions, each=PER_PACKET, **options)
        self._collector(LARGE, celltally(), requests, sessions, large)
        interims = large_store.interims(self.stored, 4 * sessions, 2 * round - 1)
        self._collector(SCATTERED, celltally(), interims, 0, large)
        self._restart(round, large)
        self._peer(PYTHON, servers.PYTHON_DIAMETER, requests[: len(requests) // 40])
        self._peer(ECHO, servers.ECHO, requests * 3)
        self._peer(LOAD, servers.ECHO, Traffic(sessions, round).requests())
        self._note(STORE, store_alone(requests))

    def _collector(
        self,
        name: str,
        command: servers.Command,
        messages: list[bytes],
        records: int,
        data: Path | None = None,
        **options: int,
    ) -> None:
        with running(command, data) as server:
            self._note(name, server.sustain(messages, records, **options))

    def _peer(self, name: str, command: servers.Command, messages: Iterable[bytes]) -> None:
        with running(command) as server:
            self._note(name, server.measure(messages))

    def _note(self, name: str, result: Result) -> None:
        self.results[name].append(result)
        say(f"{name}: {result.rate:,.0f} a second")

    def _restart(self, round: int, large: Path) -> None:
        """Kill a collector at its top rate, and time the next one up to its first answer."""
        *before, after = large_store.interims(self.stored, 2 * self.sessions, 2 * round)
        with running(celltally(), large) as server:
            server.measure(before)
            server.end(signal.SIGKILL)
        for name, data in ((LARGE, large), (RF, None)):
            with running(celltally(), data) as server:
                first_answer = server.measure([after]).outcome.seconds
                self.restarts[name].append(server.start_seconds + first_answer)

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


def measures(bench: Bench) -> list[tuple[str, str]]:
    paced = bench.paced[bench.rounds // 2]
    median, tail = paced.latency(0.5) * 1000, paced.latency(0.99) * 1000
    tails = [outcome.latency(0.99) / outcome.latency(0.5) for outcome in bench.paced]
    commit = bench.median(STORE).outcome.latency(0.5) * 1000
    peak = max(result.peak_mib for result in bench.results[LARGE] + bench.results[SCATTERED])
    large, empty = (statistics.median(bench.restarts[name]) for name in (LARGE, RF))

    def ratio(ours: str, other: str) -> str:
        return f"{bench.rate(ours) / bench.rate(other):.2f}" if other in bench.results else "-"

    def growth(name: str) -> str:
        return f"{bench.median(name).growth / bench.median(name).count:,.0f} octets"

    return [
        ("Measure", "Result"),
        ("Rf, stored and filed, to Erlang/OTP storing nothing", ratio(RF, ERLANG)),
        ("The same, mixed", ratio(MIXED, ERLANG_MIXED)),
        ("Interims at random in the large store, to Rf", ratio(SCATTERED, RF)),
        ("Peak memory with the large store", f"{peak:.0f} MiB"),
        (f"Median latency at {bench.rate(RF) / 2:,.0f} requests a second", f"{median:.1f} ms"),
        (
            "99th percentile latency at that rate, in medians",
            f"{tail / median:.1f} ({tail:.0f} ms; the runs had {min(tails):.1f} to {max(tails):.1f})",
        ),
        ("Median commit of the store alone", f"{commit:.2f} ms"),
        ("The store's growth for each request", growth(RF)),
        ("The same, mixed", growth(MIXED)),
        (
            "Restart after `kill -9` with the large store, to a start with an empty one",
            f"{large / empty:.1f} ({large:.2f} s; {empty:.2f} s)",
        ),
    ]


def setting(bench: Bench) -> str:
    return (
        f"{machine()}; SQLite {sqlite3.sqlite_version}.\nThe median of {bench.rounds} rounds of"
        f" {bench.median(RF).count:,} requests, of {bench.request_sizes[0]:.0f} octets on average"
        f" ({bench.request_sizes[1]:,.0f} if mixed).\n"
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
    served = [bench.median(name).cpu / bench.median(name).count for name in (RF, MIXED)]
    tables = rates(bench), measures(bench), stages.table(bench.sessions // 4, served)
    publish(setting(bench), *(markdown(*rows) for rows in tables))


if __name__ == "__main__":
    main()
