"""What the console, `trace` and `audit` cost as the store grows, and whether they hold up Rf.

Argument: open sessions.
"""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count, takewhile
from timeit import repeat
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

import large_store
import servers
from page import markdown, publish, say
from process import CELLTALLY
from servers import Server, celltally, running

from celltally.traffic.gateway import Traffic

RATE = 2000
LEAST_SECONDS = 5  # The load goes on for this long, however soon the question is answered.

INDEXED = ("`/api/balance`", "`/api/trace`", "`trace`")

_seeds = count(1)


def get(server: Server, route: str) -> list[object]:
    with build_opener(ProxyHandler({})).open(f"http://{server.http}/api/{route}") as answer:
        return json.load(answer)


def command(*words: object) -> None:
    subprocess.run([*CELLTALLY, *map(str, words)], stdout=subprocess.DEVNULL, check=True)


def during(server: Server, question: Callable[[], object]) -> tuple[str, ...]:
    def timed() -> float:
        question()
        return time.perf_counter() - started

    def goes_on(_: bytes) -> bool:
        return not answer.done() or time.perf_counter() - started < LEAST_SECONDS

    with ThreadPoolExecutor() as asker:
        started = time.perf_counter()
        answer = asker.submit(timed)
        requests = takewhile(goes_on, Traffic(10**9, next(_seeds)).requests())
        outcome = server.measure(requests, RATE).outcome
    latencies = (f"{outcome.latency(quantile) * 1000:.1f}" for quantile in (0.5, 0.99, 1))
    return f"{answer.result():.1f}", *latencies


def fill(server: Server, sessions: range) -> None:
    """Open these sessions, and run a tenth as many from start to stop."""
    say(f"opening {len(sessions):,} sessions")
    server.measure(large_store.request(session, 0) for session in sessions)
    server.measure(Traffic(len(sessions) // 10, next(_seeds)).requests())
    command("flush", "--data", server.data)


def questions_to(server: Server) -> dict[str, Callable[[], object]]:
    name = quote(get(server, "files")[0]["name"])
    imsi = get(server, f"records?file={name}")[0]["subscriber"]
    return {
        "None": lambda: None,
        **{
            f"`/api/{route}`": partial(get, server, route)
            for route in ("balance", "sessions", "files", "usage?by=apn")
        },
        "`/api/trace`": partial(get, server, f"trace?imsi={imsi}"),
        "`trace`": partial(command, "trace", "--data", server.data, "--imsi", imsi),
        "`audit`": partial(command, "audit", "--data", server.data),
    }


def when_idle(questions: dict[str, Callable[[], object]]) -> list[float]:
    return [statistics.median(repeat(questions[name], repeat=5, number=1)) for name in INDEXED]


def main(sessions: int = 1_000_000) -> None:
    with servers.folder() as data, running(celltally(), data) as server:
        fill(server, range(sessions // 10))
        questions = questions_to(server)
        small = when_idle(questions)
        fill(server, range(sessions // 10, sessions))
        growth = [
            (name, f"{before * 1000:.0f}", f"{after * 1000:.0f}", f"{after / before:.1f}")
            for name, before, after in zip(INDEXED, small, when_idle(questions), strict=True)
        ]
        rows = [(name, *during(server, question)) for name, question in questions.items()]
        stored = (data / "ledger.sqlite").stat().st_size / 2**30
    publish(
        f"The store has {sessions:,} open sessions and {sessions // 10:,} that have ended,"
        f" and ends at {stored:.1f} GiB. Rf gets {RATE:,} requests a second.",
        markdown(("Question", "Takes, s", "Rf median, ms", "99th percentile", "Slowest"), *rows),
        "With no load, the median of five askings:",
        markdown(("Question", "With a tenth of the store, ms", "With all", "Times"), *growth),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
