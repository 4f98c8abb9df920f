"""Virtual time. Events run in order of time, and those at one time in the order of their making."""

import heapq
import math
from collections.abc import Callable
from typing import Any

START = 1_767_225_600  # 2026-01-01 00:00:00 UTC


class Clock:
    def __init__(self) -> None:
        self.now: float = START  # Unix seconds.
        self._events: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._made = 0

    def at(self, time: float, action: Callable[..., object], *arguments: Any) -> None:
        self._made += 1
        heapq.heappush(self._events, (max(time, self.now), self._made, action, arguments))

    def after(self, seconds: float, action: Callable[..., object], *arguments: Any) -> None:
        self.at(self.now + seconds, action, *arguments)

    def run_until(self, time: float) -> None:
        events = self._events
        while events and events[0][0] <= time:
            self.now, _, action, arguments = heapq.heappop(events)
            action(*arguments)
        self.now = max(self.now, time)

    def run_for(self, seconds: float) -> None:
        self.run_until(self.now + seconds)

    def wind_down(self, seconds: float) -> None:
        """Let the nodes finish, which takes at most this long. A real clock stops when they have."""
        self.run_for(seconds)


class Timer:
    """Wakes a state machine at its next deadline. Set it after every call that may move that."""

    __slots__ = ("_action", "_clock", "_deadline", "_queued")

    def __init__(self, clock: Clock, action: Callable[[], object]) -> None:
        self._clock = clock
        self._action = action
        self._deadline = self._queued = math.inf

    def set(self, deadline: float | None) -> None:
        """A deadline that only moves later costs no event."""
        self._deadline = math.inf if deadline is None else deadline
        if self._deadline < self._queued:
            self._queued = self._deadline
            self._clock.at(self._deadline, self._ring, self._deadline)

    def _ring(self, queued: float) -> None:
        if queued != self._queued:
            return  # An earlier one took its place.
        self._queued = math.inf
        if self._deadline > self._clock.now:
            self.set(self._deadline)
        else:
            self._deadline = math.inf
            self._action()
