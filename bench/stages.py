"""Where an Rf request's CPU time goes, in a collector with no sockets. Argument: sessions."""

import gc
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import servers
from page import markdown

from celltally.charging.rf.request import RF
from celltally.collector import data_folder
from celltally.collector.core import Collector, Parcel
from celltally.settings import Settings
from celltally.traffic.gateway import Traffic
from celltally.wire.cdr_file import Closure
from celltally.wire.diameter import Framer, Message

BATCH = 128  # Requests in a commit: half of the client's window.
PER_TICK = 200  # Batches between steps of housekeeping, which a collector takes twice a second.

FRAME = "Cut the stream into messages"
READ = "Read: AVPs to BER, and the digest"
ANSWER = "Make the answer"
STORE = "Judge, fill and seal records, and commit"
TIDY = "Timers and folding"
PUBLISH = "Publish files"


class Stopwatch:
    """CPU seconds by stage, over all threads."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        started = time.process_time()
        yield
        self.seconds[stage] += time.process_time() - started


def mixed_traffic(sessions: int, seed: int) -> Traffic:
    """That of `load --profile mixed`."""
    return Traffic(sessions, seed, rating_groups=5, mixed=True)


def measure(traffic: Traffic) -> Counter[str]:
    """Each stage's seconds for one request."""
    requests, timing, now = list(traffic.requests()), Stopwatch(), int(time.time())
    streams = [b"".join(requests[at : at + BATCH]) for at in range(0, len(requests), BATCH)]
    gc.freeze()  # As `serve` does.
    gc.set_threshold(100_000)
    with servers.folder() as data, data_folder.claimed(Settings(data=data), {}) as ledger:
        collector, framer = Collector(ledger), Framer()
        for number, stream in enumerate(streams, 1):
            with timing(FRAME):
                messages = framer.feed(stream)
            with timing(READ):
                parcel = collector.read(Parcel(RF, "127.0.0.1", messages), now)
            with timing(STORE):
                assert collector.store([parcel], now) is None
                del parcel
            answer_again(collector, messages, timing)
            if number % PER_TICK == 0 or number == len(streams):
                with timing(TIDY):
                    while collector.tick(now):
                        pass
                with timing(PUBLISH):
                    collector.publish(now, Closure.NORMAL if number == len(streams) else None)
    timing.seconds[READ] -= timing.seconds[ANSWER]
    return Counter({stage: total / len(requests) for stage, total in timing.seconds.items()})


def answer_again(collector: Collector, messages: list[bytes], timing: Stopwatch) -> None:
    """Reading makes the answers too, so their share is found by making them a second time."""
    answer = collector.ledger.intakes[RF].identity.answer
    scanned = [message for message in map(Message, messages) if message.avps]
    with timing(ANSWER):
        list(map(answer, scanned))


def table(sessions: int, served: Sequence[float] = ()) -> list[tuple[str, ...]]:
    """`served` has a running collector's CPU seconds for a request of each profile."""
    profiles = [measure(Traffic(sessions, 1)), measure(mixed_traffic(sessions, 1))]
    stages = (FRAME, READ, ANSWER, STORE, TIDY, PUBLISH)
    rows = {stage: [profile[stage] for profile in profiles] for stage in stages}
    rows["All of these"] = totals = [profile.total() for profile in profiles]
    if served:
        rows["Sockets, threads and the rest"] = [s - t for s, t in zip(served, totals, strict=True)]
    body = [(name, *(f"{s * 1e6:.1f}" for s in seconds)) for name, seconds in rows.items()]
    return [("Stage", "CPU, µs for each request", "Mixed"), *body]


if __name__ == "__main__":
    print(markdown(*table(int(sys.argv[1]) if sys.argv[1:] else 20_000)))
