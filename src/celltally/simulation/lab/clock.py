"""The real clock, which is also each lab process's event loop."""

import heapq
import selectors
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

from celltally.simulation.clock import Clock

PATIENCE = 120  # Seconds. Whatever takes longer has failed, however busy the machine is.

_LOOKS, _BETWEEN_LOOKS = 3, 0.5  # In all, longer than a link delays a message.


class File(Protocol):
    def fileno(self) -> int: ...

    def close(self) -> None: ...


class RealClock(Clock):
    """Runs events when their time comes, and reads files in between.

    As in virtual time, `now` stands still during an event. `is_quiet` says whether the nodes have
    done nothing since it was last asked, and have nothing to do.
    """

    def __init__(self, is_quiet: Callable[[], bool]) -> None:
        super().__init__()
        self.soon: deque[Callable[[], object]] = deque()  # Run in order, at the next `poll`.
        self._is_quiet = is_quiet
        self._epoch = time.time() - time.monotonic()  # Unix time that never steps back.
        self._selector = selectors.PollSelector()  # With epoll, forks would share one.
        self.read()

    def read(self) -> float:
        self.now = self._epoch + time.monotonic()
        return self.now

    def watch(self, file: File, action: Callable[[], object]) -> None:
        """Call `action` whenever the file can be read."""
        self._selector.register(file, selectors.EVENT_READ, (file, action))

    def drop(self, file: File) -> None:
        self._selector.unregister(file)
        file.close()

    def clear(self) -> None:
        """Close every file, and forget every event."""
        for key in list(self._selector.get_map().values()):
            self.drop(key.data[0])
        self._events.clear()
        self.soon.clear()

    def poll(self, timeout: float) -> None:
        """Read what comes within this time. No timed event runs."""
        for key, _ in self._selector.select(0 if self.soon else timeout):
            if (
                self._selector.get_map().get(key.fd) is key
            ):  # An earlier action may have dropped it.
                self.read()
                key.data[1]()
        while self.soon:
            self.read()
            self.soon.popleft()()

    def run_until(self, time: float) -> None:
        """Files are read first, so that a process that was kept waiting sees answers, not timeouts."""
        events = self._events
        while True:
            self.poll(min(time, events[0][0] if events else time) - self.read())
            due = min(self.read(), time)
            while events and events[0][0] <= due:
                _, _, action, arguments = heapq.heappop(events)
                action(*arguments)
                self.read()
            if due == time:
                return

    def run_for(self, seconds: float) -> None:
        self.run_until(self.read() + seconds)

    def run_to(self, condition: Callable[[], bool], seconds: float = PATIENCE) -> bool:
        """Run until the condition holds. Returns False if it does not within this time."""
        end = self.read() + seconds
        while not condition():
            if self.now > end:
                return False
            self.run_for(0.05)
        return True

    def wind_down(self, seconds: float) -> None:
        end, quiet_looks = self.read() + seconds + PATIENCE, 0
        while quiet_looks < _LOOKS and self.now < end:
            self.run_for(_BETWEEN_LOOKS)
            quiet_looks = quiet_looks + 1 if self._is_quiet() else 0
