"""celltally on Nchf, beside a Hypercorn server that only acknowledges. It takes about a minute.

With --small it only shows that it works.
"""

import argparse
import statistics
import sys

import servers
from page import machine, markdown, publish, say
from servers import Result, celltally, running

from celltally.traffic import smf
from celltally.traffic.gateway import Traffic

OURS = "celltally, stored and filed"
THEIRS = "Hypercorn, storing nothing"
HYPERCORN = servers.script(sys.executable, "hypercorn_server.py")
ON_NCHF = {"is_rf": False, "is_nchf": True}


def one_round(requests: list[bytes], sessions: int) -> dict[str, Result]:
    with running(celltally(interface="--nchf")) as server:
        ours = server.sustain(requests, sessions, **ON_NCHF)
    with running(HYPERCORN) as server:
        theirs = server.measure(requests[: len(requests) // 8], **ON_NCHF)
    say(f"{OURS}: {ours.rate:,.0f} a second; {THEIRS}: {theirs.rate:,.0f}")
    return {OURS: ours, THEIRS: theirs}


def rates(rounds: list[dict[str, Result]]) -> str:
    ranked = {
        name: sorted((round[name] for round in rounds), key=lambda result: result.rate)
        for name in (OURS, THEIRS)
    }
    middle = len(rounds) // 2
    rows = [("Server", "A second", "Slowest to fastest round", "To Hypercorn", "CPU, µs each")]
    for name, results in ranked.items():
        median = results[middle]
        rows.append((
            name,
            f"{median.rate:,.0f}",
            f"{results[0].rate:,.0f} to {results[-1].rate:,.0f}",
            f"{median.rate / ranked[THEIRS][middle].rate:.1f}",
            f"{median.cpu / median.count * 1e6:.0f}",
        ))  # fmt: skip
    return markdown(*rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="a tenth of the size, once")
    sessions, times = (2_500, 1) if parser.parse_args().small else (25_000, 3)
    requests = list(smf.requests(Traffic(sessions, 1)))
    rounds = [one_round(requests, sessions) for _ in range(times)]
    setting = (
        f"{machine()}.\nThe median of {times} rounds of {len(requests):,} requests,"
        f" of {statistics.fmean(map(len, requests)):,.0f} octets on average."
    )
    publish(setting, rates(rounds))


if __name__ == "__main__":
    main()
