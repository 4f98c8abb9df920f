"""Ga on sockets, UDP and TCP."""

import asyncio
import socket
from functools import partial
from typing import Any, cast

from celltally.charging.ga.transfer import GA, Transfer, is_transfer, respond_at_once
from celltally.collector.core import Parcel
from celltally.collector.daemon.connection import Connection, Listener, host_of
from celltally.collector.daemon.status import TroubleKey
from celltally.errors import Malformed
from celltally.wire import gtp_prime
from celltally.wire.gtp_prime import Cause, Message

_RECEIVE_BUFFER = 8 << 20  # Asked of the kernel, to ride out a burst.


class GaConnection(Connection):
    """Ga on TCP."""

    def __init__(self, listener: Listener, restart_count: int) -> None:
        super().__init__(listener)
        self._restart_count = restart_count
        self._framer = gtp_prime.Framer()

    def begin(self) -> None:
        # GTP' obliges nobody to speak, so only TCP can find out that a peer is gone.
        self.transport.get_extra_info("socket").setsockopt(
            socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1
        )

    def receive(self, data: bytes) -> None:
        transfers = []
        for message in map(Message.parse, self._framer.feed(data)):
            if not self.introduced.is_set():
                self.introduce()
            if is_transfer(message):
                transfers.append(message.raw)
            else:
                self.write(respond_at_once(message, self._restart_count) or b"")
        self.submit_all(transfers)
        if self._framer.broken:
            self.end("broken framing: not GTP'")


class GaDatagrams(asyncio.DatagramProtocol):
    """Ga on UDP: one socket for every sender."""

    def __init__(self, listener: Listener, restart_count: int) -> None:
        self.stopping = False
        self._listener = listener
        self._restart_count = restart_count
        self._unanswered = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.DatagramTransport, transport)
        link = transport.get_extra_info("socket")
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        sender = host_of(addr)
        if not self._listener.allows(sender):
            return
        try:
            message = Message.parse(data)
        except Malformed:
            return  # There is no sequence number to answer to.
        if not is_transfer(message):
            if response := respond_at_once(message, self._restart_count):
                self.transport.sendto(response, addr)
            return
        listener = self._listener
        if (
            self.stopping
            or self._unanswered >= listener.max_unanswered
            or listener.store_thread.is_full
        ):
            listener.status.answers[GA, Cause.NO_RESOURCES] += 1
            key = TroubleKey(GA, sender, "", "answered", str(int(Cause.NO_RESOURCES)))
            listener.status.note(key, "the collector was too busy, or stopping")
            self.transport.sendto(Transfer(message, "").response(Cause.NO_RESOURCES), addr)
            return
        self._unanswered += 1
        listener.status.peer(GA, sender).messages += 1
        listener.store_thread.submit(Parcel(GA, sender, [data]), partial(self._answer, addr))

    def _answer(self, address: tuple[Any, ...], parcel: Parcel) -> None:
        self._unanswered -= 1
        for answer in parcel.answers:
            self.transport.sendto(answer, address)
