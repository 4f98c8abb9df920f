"""Deadlines for a library that waits on its socket without any."""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf

_LOOK_EVERY = 0.5  # Seconds


class HangUp:
    """A thread that shuts a connection down when a wait on it is overdue, and so ends the wait."""

    def __init__(self, descriptor: int) -> None:
        self.has_fired = False
        self._link = socket.socket(fileno=os.dup(descriptor))  # The library may close its own.
        self._deadline = inf
        self._closed = threading.Event()
        threading.Thread(target=self._watch, name="hang up", daemon=True).start()

    @contextmanager
    def after(self, seconds: float) -> Iterator[None]:
        self._deadline = time.monotonic() + seconds
        try:
            yield
        finally:
            self._deadline = inf

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        with self._link, suppress(OSError):
            while not self._closed.wait(_LOOK_EVERY):
                if time.monotonic() > self._deadline:
                    self.has_fired = True
                    self._link.shutdown(socket.SHUT_RDWR)
                    return
