# Kernel: compiled by mypyc.
"""The result of sending requests to a peer, and the pace at which they are sent."""

from __future__ import annotations

import math
from collections import Counter
from time import perf_counter, sleep
from typing import Final

_SHORTEST: Final = 1e-6  # Seconds.
_STEP: Final = 0.01  # Latencies are kept to 1%, in constant memory.
_STEPS: Final = 3000
_REDIAL: Final = 0.1  # Seconds between attempts to connect again.


class Outcome:
    """The tally of one run: its results, its latencies, its length and any failure."""

    def __init__(self) -> None:
        self.failure = ""  # Why the sending ended early.
        self.seconds = 0.0
        self.reconnections = 0  # How often the peer went away, and then answered again.
        self.warnings: list[str] = []
        self._results: dict[int, int] = {}
        self._latencies = [0] * _STEPS

    @property
    def results(self) -> Counter[int]:
        """By result code or cause."""
        return Counter(self._results)

    def add(self, result: int, latency: float) -> None:
        self._results[result] = self._results.get(result, 0) + 1
        step = int(math.log(max(latency / _SHORTEST, 1.0)) / _STEP + 0.5)
        self._latencies[min(step, _STEPS - 1)] += 1

    def latency(self, quantile: float) -> float:
        """In seconds."""
        left = quantile * sum(self._latencies)
        for step, count in enumerate(self._latencies):
            left -= count
            if count and left <= 0:
                return _SHORTEST * math.exp(step * _STEP)
        return 0.0


class Outages:
    """The patience with a peer that has gone away: `seconds` from the loss to its next answer."""

    def __init__(self, seconds: float, outcome: Outcome) -> None:
        self._seconds = seconds
        self._outcome = outcome
        self._began = 0.0

    def wait(self) -> bool:
        """Pause before the next attempt to connect. False if there is to be none."""
        self._began = self._began or perf_counter()
        if perf_counter() - self._began >= self._seconds:
            return False
        sleep(_REDIAL)
        return True

    def end(self) -> None:
        if self._began:
            self._began = 0.0
            self._outcome.reconnections += 1


class Pace:
    """A schedule that spreads requests evenly at `rate` a second. At 0 none of them waits."""

    def __init__(self, rate: float) -> None:
        self._interval = 1 / rate if rate else 0.0
        self._due = perf_counter()

    def is_early(self) -> bool:
        return self._interval > 0 and perf_counter() < self._due

    def remaining(self) -> float:
        return max(self._due - perf_counter(), 0.0)

    def take(self) -> float:
        """When the next request was meant to go. Latency counts from then, so a stall shows."""
        if not self._interval:
            return perf_counter()
        self._due += self._interval
        return self._due - self._interval
