"""A thread that empties a spool, so that whoever fills it never waits on the network."""

import logging
import selectors
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Self

from celltally.errors import CelltallyError

log = logging.getLogger(__name__)

_AFTER_A_FAULT = 1.0  # Seconds


class Worker:
    """A thread that works and waits on its sockets in turn, for the length of a `with` block.

    A subclass gives `work`, and `reset` for when that has failed.
    """

    def __init__(self, name: str) -> None:
        self.failure: Exception | None = None  # While its work keeps failing.
        self._selector = selectors.DefaultSelector()
        self._wake_writer, self._wake_reader = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._selector.register(
            self._wake_reader, selectors.EVENT_READ, lambda _: self._wake_reader.recv(4096)
        )
        self._stopping = threading.Event()
        self._worked = threading.Condition()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self.wake()
        self._thread.join()

    def wake(self) -> None:
        with suppress(OSError):  # It has wake-ups enough waiting, or has stopped.
            self._wake_writer.send(b"\0")

    def wait_until(self, condition: Callable[[], bool], timeout: float | None) -> bool:
        self.wake()
        end = time.monotonic() + (float("inf") if timeout is None else timeout)
        while not condition():
            if time.monotonic() >= end:
                return False
            with self._worked:
                self._worked.wait(min(end - time.monotonic(), 0.05))
        return True

    def work(self) -> float | None:
        """Returns the seconds until there is more to do, unless it is woken."""
        raise NotImplementedError

    def reset(self) -> None:
        """Forget all that is not on disk, as a restart would."""

    def _run(self) -> None:
        with ExitStack() as stack:
            for close in (
                self._selector.close,
                self._wake_writer.close,
                self._wake_reader.close,
                self.reset,
            ):
                stack.callback(close)
            while True:
                last = self._stopping.is_set()  # What has just been acknowledged is still saved.
                try:
                    pause = self.work()
                    if self.failure:
                        log.info("%s: working again", self._thread.name)
                    self.failure = None
                    with self._worked:
                        self._worked.notify_all()
                    for key, events in () if last else self._selector.select(pause):
                        key.data(events)
                except Exception as error:
                    if not self.failure:
                        told = error if isinstance(error, CelltallyError) else repr(error)
                        log.error("%s: %s", self._thread.name, told)
                    self.failure = error
                    self.reset()
                    self._stopping.wait(_AFTER_A_FAULT)
                if last:
                    return


def log_news(news: list[str]) -> None:
    """Log the lines that a state machine has gathered, and empty its list."""
    for line in news:
        log.warning("%s", line)
    news.clear()
