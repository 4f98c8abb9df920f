"""The thread that runs the sending side of Rf on a TCP socket."""

import errno
import os
import selectors
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from celltally.charging.rf.sending import Close, Connect, RfSending
from celltally.senders.worker import Worker, log_news
from celltally.settings import units
from celltally.storage.database import Database
from celltally.text import explain


class RfWorker(Worker):
    """The driver of RfSending: it commits each step, and then does its actions on a socket."""

    def __init__(self, database: Database, begin: Callable[[], RfSending]) -> None:
        super().__init__("rf sender")
        self._database = database
        self._begin = begin
        self._sending = begin()
        self._link: socket.socket | None = None
        self._connecting = False
        self._attempts = 0
        self._unsent = bytearray()

    def work(self) -> float:
        with self._database.transaction():
            self._sending.advance(time.monotonic())
        self._act()
        return max(self._sending.deadline - time.monotonic(), 0)

    def reset(self) -> None:
        # Requests that were never committed as taken must not leave.
        self._sending.actions.clear()
        self._sending.leave()
        self._act()
        self._sending = self._begin()

    def _act(self) -> None:
        actions = self._sending.actions
        while actions:
            action = actions.pop(0)
            if isinstance(action, Connect):
                self._connect(action.cdf)
            elif isinstance(action, Close):
                self._close()
            elif self._link:
                self._unsent += action
        if self._link:
            writes = selectors.EVENT_WRITE if self._unsent or self._connecting else 0
            self._selector.modify(self._link, selectors.EVENT_READ | writes, self._ready)
        log_news(self._sending.news)

    def _connect(self, cdf: str) -> None:
        try:
            found = socket.getaddrinfo(*units.address(cdf), type=socket.SOCK_STREAM)
            family, kind, _, _, target = found[self._attempts % len(found)]  # Each in its turn.
            self._attempts += 1
            self._link, self._connecting = socket.socket(family, kind), True
            self._selector.register(self._link, selectors.EVENT_WRITE, self._ready)
            self._link.setblocking(False)
            self._link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            _check(self._link.connect_ex(target))
        except OSError as error:
            self._sending.lost(explain(error), time.monotonic())

    def _ready(self, events: int) -> None:
        link, now = self._link, time.monotonic()
        assert link is not None
        try:
            if self._connecting:
                _check(link.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))
                self._connecting = False
                self._sending.connected(link.getsockname()[0].partition("%")[0], now)
            elif events & selectors.EVENT_READ:
                if not (data := link.recv(1 << 18)):
                    raise ConnectionError("it closed the connection")
                self._sending.receive(data, now)
            if self._unsent:
                del self._unsent[: link.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError as error:
            self._sending.lost(explain(error), now)

    def _close(self) -> None:
        if self._link:
            with suppress(OSError):
                self._link.send(self._unsent)  # Its last words.
            self._selector.unregister(self._link)
            self._link.close()
        self._link = None
        self._unsent.clear()


def _check(number: int) -> None:
    if number not in (0, errno.EINPROGRESS):
        raise OSError(number, os.strerror(number))
