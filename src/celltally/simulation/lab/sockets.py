"""The lab's addresses, and a station's ends of its links as real sockets."""

import errno
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from ipaddress import IPv4Network
from multiprocessing.connection import Connection
from random import SystemRandom
from typing import Any

from celltally.errors import UsageError
from celltally.simulation.lab.clock import RealClock
from celltally.simulation.network import Host, Link, Listener, Network, Way
from celltally.text import explain
from celltally.wire.pcap_writer import ExportedPdu, Udp

NETWORKS = [f"127.{n}.0.0/16" for n in range(1, 255)]
MAX_DATAGRAM = 1 << 16

_RESERVING_PORT = 9100
_RADIO_PORTS = {"uu": 9101, "content": 9102}  # The radio has no IP, and so no ports of its own.
_IU_PORT = 9103
_BUFFER = 1 << 22  # Octets of datagrams that wait for a process. The system may allow less.


def reserve(wanted: str) -> tuple[IPv4Network, socket.socket]:
    """A network that no other lab has, for as long as the socket is open.

    With one each, labs can all use the standard ports.
    """
    names = SystemRandom().sample(NETWORKS, len(NETWORKS)) if wanted == "auto" else [wanted]
    for network in map(IPv4Network, names):
        mark = socket.socket(type=socket.SOCK_DGRAM)
        try:
            mark.bind((str(network[-2]), _RESERVING_PORT))
            return network, mark
        except OSError as error:
            mark.close()
            if error.errno != errno.EADDRINUSE:
                raise UsageError(str(network), explain(error), "bring loopback up") from None
    raise UsageError(f"network {wanted}", "another lab is using it", "set another")


def listening(host: Host, port: int, kind: socket.SocketKind) -> socket.socket:
    link = socket.socket(type=kind)
    try:
        if kind is socket.SOCK_STREAM:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        else:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        link.bind((host.address, port))
        if kind is socket.SOCK_STREAM:
            link.listen(socket.SOMAXCONN)
    except OSError as error:
        link.close()
        remedy = "stop the program that has this port"
        raise UsageError(f"{host.address}:{port}", explain(error), remedy) from None
    return link


def connected(source: Host, target: Host, port: int) -> socket.socket:
    link = socket.create_connection((target.address, port), source_address=(source.address, 0))
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return link


def _port(way: Way) -> tuple[int, socket.SocketKind]:
    """TCP stands in for SCTP, which few systems offer."""
    if isinstance(way, str):
        return _RADIO_PORTS[way], socket.SOCK_DGRAM
    if isinstance(way, ExportedPdu):
        return _IU_PORT, socket.SOCK_STREAM
    return way.port, socket.SOCK_DGRAM if isinstance(way, Udp) else socket.SOCK_STREAM


class Ports:
    """The sockets of this process's station. On TCP, each message follows its length in 4 octets."""

    def __init__(self, clock: RealClock, network: Network) -> None:
        self._clock = clock
        self._hosts = network.hosts
        self._datagrams: dict[Way, socket.socket] = {}
        self._streams: dict[tuple[Host, int], Connection] = {}  # Those that we made.

    def open(self, host: Host) -> None:
        for way, listener in host.listeners.items():
            link = listening(host, *_port(way))
            if link.type is socket.SOCK_DGRAM:
                self._datagrams[way] = link
                self._clock.watch(link, partial(self._read_datagrams, link, listener))
            else:
                self._clock.watch(link, partial(self._accept, link, listener))

    def send(self, way: Way, octets: bytes, source: Host, target: Host) -> None:
        """What is sent to a host that is down is lost."""
        port, kind = _port(way)
        with suppress(ConnectionError):
            if kind is socket.SOCK_DGRAM:
                if way not in self._datagrams:  # It only sends this way.
                    self._datagrams[way] = listening(source, 0, kind)
                self._datagrams[way].sendto(octets, (target.address, port))
                return
            if (target, port) not in self._streams:
                stream = Connection(connected(source, target, port).detach())
                self._streams[target, port] = stream
                # Nothing comes back this way but the peer's end.
                self._clock.watch(
                    stream, lambda: self._clock.drop(self._streams.pop((target, port)))
                )
            self._streams[target, port].send_bytes(octets)

    def _read_datagrams(self, link: socket.socket, listener: Listener) -> None:
        with suppress(BlockingIOError):
            while True:
                octets, (address, _) = link.recvfrom(MAX_DATAGRAM, socket.MSG_DONTWAIT)
                if address in self._hosts:
                    listener(octets, self._hosts[address])

    def _accept(self, server: socket.socket, listener: Listener) -> None:
        link, (address, _) = server.accept()
        if address in self._hosts:
            stream = Connection(link.detach())
            self._clock.watch(stream, partial(self._read, stream, listener, self._hosts[address]))
        link.close()

    def _read(self, stream: Connection, listener: Listener, peer: Host) -> None:
        while stream.poll():
            try:
                octets = stream.recv_bytes()
            except (EOFError, OSError):
                self._clock.drop(stream)
                return
            listener(octets, peer)


class SocketLink(Link):
    """A link whose faults are made by its sender, and whose messages then cross loopback."""

    def __init__(self, ports: Ports, reachable: Callable[[Any], Any], *fields: Any) -> None:
        super().__init__(*fields)
        self._ports = ports
        self._in_scenario: SocketLink = reachable(self)

    def deliver(self, octets: bytes, source: Host, target: Host) -> None:
        self._ports.send(self.way, octets, source, target)

    def note(self, now: float, source: Host, target: Host, octets: bytes, lost: bool) -> None:
        """The meters and the capture are in the scenario's process."""
        self._in_scenario.keep(now, source.address, target.address, octets, lost)

    def keep(self, now: float, source: str, target: str, octets: bytes, lost: bool) -> None:
        hosts = self.network.hosts
        super().note(now, hosts[source], hosts[target], octets, lost)
