"""The thread that runs the sending side of Ga on UDP sockets."""

import ipaddress
import logging
import selectors
import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from celltally.charging.ga.sending import Datagram, GaSending
from celltally.errors import UsageError
from celltally.senders.ga_outbox import GaOutbox
from celltally.senders.worker import Worker, log_news
from celltally.settings import units
from celltally.settings.units import Address
from celltally.text import explain
from celltally.wire.gtp_prime import MessageType

log = logging.getLogger(__name__)

_LOOK_UP_EVERY = 30.0  # Seconds, for a name that does not resolve.


class GaWorker(Worker):
    """The driver of GaSending: it commits each step, and then sends its datagrams.

    With `poll`, it looks for new records that often, for when nobody wakes it.
    """

    def __init__(
        self,
        outbox: GaOutbox,
        cgfs: Sequence[Address],
        source: Address | None,
        window: int,
        timeout: float,
        poll: float = 3600.0,
    ) -> None:
        self._links: dict[tuple[int, bool], socket.socket] = {}  # By family, and whether for tests.
        self._source = _bound(source) if source else None
        super().__init__("ga sender")
        self._outbox = outbox
        self._begin = partial(
            GaSending, list(map(str, cgfs)), outbox, window=window, timeout=timeout
        )
        self._poll = poll
        self._sending: GaSending | None = None
        self._targets: dict[str, tuple[int, tuple[Any, ...]]] = {}
        self._looked_up: dict[str, float] = {}
        self._epoch = time.time() - time.monotonic()  # Unix time that never steps back.
        if self._source:
            self._listen(self._source, False)

    @property
    def is_cut_off(self) -> bool:
        """Whether every CGF is down."""
        sending = self._sending
        return sending is not None and sending.is_cut_off

    def work(self) -> float:
        self._sending = sending = self._sending or self._begin()
        for cgf in sending.cgfs:
            self._look_up(cgf, sending)
        with self._outbox.database.transaction():
            sending.advance(self._now())
        self._outbox.committed(self._now())
        for datagram in sending.output:
            self._send(datagram)
        sending.output.clear()
        log_news(sending.news)
        deadline = sending.deadline
        return self._poll if deadline is None else min(max(deadline - self._now(), 0), self._poll)

    def reset(self) -> None:
        self._sending = None
        self._targets.clear()
        self._looked_up.clear()

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        for link in self._links.values():
            link.close()

    def _now(self) -> float:
        return self._epoch + time.monotonic()

    def _look_up(self, cgf: str, sending: GaSending) -> None:
        """Once: sequence numbers belong to one machine, so a name must not move under them."""
        if cgf in self._targets or self._now() < self._looked_up.get(cgf, 0) + _LOOK_UP_EVERY:
            return
        wanted = self._source.family if self._source else socket.AF_UNSPEC
        try:
            found = socket.getaddrinfo(*units.address(cgf), wanted, socket.SOCK_DGRAM)
        except OSError as error:
            if cgf not in self._looked_up:
                log.warning("ga %s: %s", cgf, explain(error))
        else:
            family, _, _, _, target = min(found, key=lambda entry: entry[0])  # IPv4 first.
            self._targets[cgf] = family, target
            sending.addresses[cgf] = ipaddress.ip_address(target[0]).packed
        self._looked_up[cgf] = self._now()

    def _send(self, datagram: Datagram) -> None:
        """What cannot be sent is as good as lost on the way, and is sent again."""
        if datagram.cgf in self._targets:
            family, target = self._targets[datagram.cgf]
            with suppress(OSError):
                self._link(family, datagram.is_test).sendto(datagram.data, target)

    def _link(self, family: int, is_test: bool) -> socket.socket:
        if (family, is_test) not in self._links:
            link = socket.socket(family, socket.SOCK_DGRAM)
            if self._source:
                link.bind((self._source.getsockname()[0], 0))
            self._listen(link, is_test)
        return self._links[family, is_test]

    def _listen(self, link: socket.socket, is_test: bool) -> None:
        link.setblocking(False)
        self._links[link.family, is_test] = link
        self._selector.register(link, selectors.EVENT_READ, partial(self._read, link, is_test))

    def _read(self, link: socket.socket, is_test: bool, _: int) -> None:
        with suppress(OSError):
            for _ in range(256):
                data, origin = link.recvfrom(1 << 16)
                if self._sending and (cgf := self._cgf_at(origin, data)):
                    sent = len(self._sending.output)
                    self._sending.receive(Datagram(cgf, data, is_test), self._now())
                    while len(self._sending.output) > sent:  # A response goes whence it came.
                        link.sendto(self._sending.output.pop().data, origin)

    def _cgf_at(self, origin: tuple[Any, ...], data: bytes) -> str | None:
        """A CGF responds from its own port, but may make a request from any (TS 32.295 5.1.3)."""
        there = {at[1]: cgf for cgf, (_, at) in self._targets.items() if at[0] == origin[0]}
        is_response = data[1:2] == bytes([MessageType.DATA_RECORD_TRANSFER_RESPONSE])
        if len(there) == 1 and not is_response:
            return there.popitem()[1]
        return there.get(origin[1])


def _bound(source: Address) -> socket.socket:
    link = None
    try:
        family, kind, _, _, target = socket.getaddrinfo(*source, type=socket.SOCK_DGRAM)[0]
        link = socket.socket(family, kind)
        link.bind(target)
    except OSError as error:
        if link:
            link.close()
        cause, remedy = f"cannot send from here: {explain(error)}", "give another source address"
        raise UsageError(f"ga {source}", cause, remedy) from None
    return link
