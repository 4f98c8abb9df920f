"""Whether the console, `trace` and `audit` hold up answers on Rf. Argument: open sessions."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count, takewhile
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


def main(sessions: int = 1_000_000) -> None:
    with servers.folder() as data, running(celltally(), data) as server:
        say(f"opening {sessions:,} sessions")
        server.measure(large_store.request(session, 0) for session in range(sessions))
        server.measure(Traffic(sessions // 10, seed=0).requests())
        command("flush", "--data", data)
        name = quote(get(server, "files")[0]["name"])
        imsi = get(server, f"records?file={name}")[0]["subscriber"]
        questions = {
            "None": lambda: None,
            **{
                f"`/api/{route}`": partial(get, server, route)
                for route in ("balance", "sessions", "files", "usage?by=apn")
            },
            "`/api/trace`": partial(get, server, f"trace?imsi={imsi}"),
            "`trace`": partial(command, "trace", "--data", data, "--imsi", imsi),
            "`audit`": partial(command, "audit", "--data", data),
        }
        rows = [(name, *during(server, question)) for name, question in questions.items()]
        stored = (data / "ledger.sqlite").stat().st_size / 2**30
    publish(
        f"The store has {sessions:,} open sessions and {sessions // 10:,} that have ended,"
        f" and ends at {stored:.1f} GiB. Rf gets {RATE:,} requests a second.",
        markdown(("Question", "Takes, s", "Rf median, ms", "99th percentile", "Slowest"), *rows),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
