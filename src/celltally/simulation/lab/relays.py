"""Relays in front of a collector, so that Rf and Ga are metered and can lose, as other links are.

The senders and the collector are production code with sockets of their own, and know nothing of it.
"""

import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from celltally.simulation.charging import REALM, RF_PORT
from celltally.simulation.lab.clock import RealClock
from celltally.simulation.lab.sockets import MAX_DATAGRAM, connected, listening
from celltally.simulation.network import Host, Link
from celltally.wire import avps, diameter, gtp_prime

# A relay has the standard port, and its collector listens here.
RF_BEHIND, GA_BEHIND = 10_000 + RF_PORT, 10_000 + gtp_prime.PORT


def relay_rf(clock: RealClock, link: Link, cdf: Host) -> None:
    server = listening(cdf, RF_PORT, socket.SOCK_STREAM)
    clock.watch(server, lambda: _RfConnection(clock, link, cdf, server.accept()[0]))


class _RfConnection:
    """A node's connection, and ours to the CDF, which is made when the node has named itself."""

    def __init__(self, clock: RealClock, link: Link, cdf: Host, to_node: socket.socket) -> None:
        self._clock = clock
        self._link = link
        self._cdf = cdf
        self._ends: list[socket.socket] = []  # To the node, and to the CDF.
        self._add(to_node, self._from_node)

    def _add(self, end: socket.socket, take: Callable[[bytes], None]) -> None:
        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._ends.append(end)
        self._clock.watch(end, partial(self._read, end, diameter.Framer(), take))

    def _read(
        self, end: socket.socket, framer: diameter.Framer, take: Callable[[bytes], None]
    ) -> None:
        with suppress(ConnectionError):
            if data := end.recv(1 << 16):
                for message in framer.feed(data):
                    take(message)
                return
        while self._ends:
            self._clock.drop(self._ends.pop())

    def _from_node(self, message: bytes) -> None:
        if len(self._ends) == 1:
            name = diameter.Message(message).avps.text(avps.ORIGIN_HOST).removesuffix(f".{REALM}")
            hosts = [host for host in self._link.network.hosts.values() if host.name == name]
            if not hosts:
                raise ConnectionRefusedError
            self._node = hosts[0]
            self._add(connected(self._node, self._cdf, RF_BEHIND), self._from_cdf)
        self._link.send(self._node, self._cdf, message, _write, self._ends[1])

    def _from_cdf(self, message: bytes) -> None:
        self._link.send(self._cdf, self._node, message, _write, self._ends[0])


def _write(message: bytes, end: socket.socket) -> None:
    with suppress(OSError):  # It has closed meanwhile.
        end.sendall(message)


class GaRelay:
    """Each sender's datagrams go on from its own address, by which the CGF knows it."""

    def __init__(self, clock: RealClock, link: Link, cgf: Host) -> None:
        self._clock = clock
        self._link = link
        self._cgf = cgf
        self._front = listening(cgf, gtp_prime.PORT, socket.SOCK_DGRAM)
        self._backs: dict[tuple[str, int], socket.socket] = {}  # By the sender's address and port.
        clock.watch(self._front, self._from_sender)

    def _from_sender(self) -> None:
        datagram, origin = self._front.recvfrom(MAX_DATAGRAM)
        if sender := self._link.network.hosts.get(origin[0]):
            if origin not in self._backs:
                self._backs[origin] = listening(sender, 0, socket.SOCK_DGRAM)
                self._clock.watch(self._backs[origin], partial(self._from_cgf, sender, origin))
            send, behind = self._backs[origin].sendto, (self._cgf.address, GA_BEHIND)
            self._link.send(sender, self._cgf, datagram, send, behind)

    def _from_cgf(self, sender: Host, origin: tuple[str, int]) -> None:
        datagram = self._backs[origin].recv(MAX_DATAGRAM)
        self._link.send(self._cgf, sender, datagram, self._front.sendto, origin)
