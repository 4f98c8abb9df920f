"""The test client for Ga: sends ready-made GTP' requests to one CGF, and stores nothing."""

import select
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from celltally.charging.ga.transfer import respond_at_once
from celltally.errors import Malformed, Refusal
from celltally.settings.units import Address
from celltally.text import explain
from celltally.traffic.outcome import Outages, Outcome, Pace
from celltally.wire import gtp_prime
from celltally.wire.gtp_prime import Command, Ie, Message, MessageType, TransferResponse
from celltally.wire.release import Release

# How a plain send begins. Some have no command, and begin with their records.
_PLAIN = Ie.PACKET_TRANSFER_COMMAND(bytes([Command.SEND])), bytes([Ie.DATA_RECORD_PACKET])
_RESEND_AFTER = 0.5  # Seconds, on UDP.

T = TypeVar("T")


def packets(records: Iterable[tuple[Release, bytes]], each: int = 0) -> Iterator[bytes]:
    """Transfer requests, numbered from 1. The same records always give the same packets.

    A packet has `each` records as far as a datagram allows, or else as many as fit an MTU.
    """
    # These limits must never change: a CGF knows a file that is sent again by its packets.
    room = gtp_prime.MAX_RECORD_IN_DATAGRAM if each else gtp_prime.PACKET_ROOM
    room += gtp_prime.RECORD_LENGTH_SIZE
    packed = gtp_prime.pack_records(records, each or gtp_prime.MAX_RECORDS, room)
    for number, packet in enumerate(packed, 1):
        element = Ie.DATA_RECORD_PACKET(packet.encode())
        yield gtp_prime.transfer_request(number & 0xFFFF, Command.SEND, element)


def send_packets(
    address: Address,
    requests: Iterable[bytes],
    *,
    window: int,
    timeout: float,
    rate: float = 0,
    tcp: bool = False,
    connections: int = 1,
    reconnect: float = 0,
) -> Outcome:
    """For `reconnect` seconds after losing the CGF it tries again, with what was unanswered."""
    outcome = Outcome()
    started = time.perf_counter()
    client = _Client(address, connections, tcp, outcome, timeout, Outages(reconnect, outcome))
    try:
        client.run(requests, window, Pace(rate))
    except OSError as error:
        outcome.failure = explain(error)
    finally:
        client.hang_up()
    outcome.seconds = time.perf_counter() - started
    return outcome


@dataclass(slots=True)
class _Unanswered:
    """A packet that awaits its response, and when it was due and sent."""

    packet: bytes
    intended: float
    first_sent: float
    last_sent: float


class _Client:
    """One run: keeps a window of packets in flight, and on UDP repeats those unanswered."""

    def __init__(
        self,
        address: Address,
        connections: int,
        tcp: bool,
        outcome: Outcome,
        timeout: float,
        outages: Outages,
    ) -> None:
        self._address = address
        self._connections = connections
        self._outcome = outcome
        self._timeout = timeout
        self._outages = outages
        self._tcp = tcp
        self._links: list[socket.socket] = []
        self._framers: dict[socket.socket, gtp_prime.Framer] = {}
        self._unanswered: dict[int, _Unanswered] = {}
        self._in_flight = 0

    def run(self, requests: Iterable[bytes], window: int, pace: Pace) -> None:
        self._connect()
        for packet in requests:
            message = Message.parse(packet)
            # A release, a cancel or a test packet speaks of those before it, so it waits for them.
            plain = packet.startswith(_PLAIN, message.header_size)
            while self._unanswered and (
                not plain
                or len(self._unanswered) >= window
                or message.sequence in self._unanswered
                or (not self._tcp and self._in_flight + len(packet) > gtp_prime.MAX_IN_FLIGHT)
            ):
                self._receive(_RESEND_AFTER)
            while pace.is_early():
                self._receive(min(pace.remaining(), _RESEND_AFTER))
            now = time.perf_counter()
            self._unanswered[message.sequence] = _Unanswered(packet, pace.take(), now, now)
            self._in_flight += len(packet)
            self._surviving(self._transmit, message.sequence)
        while self._unanswered:
            self._receive(_RESEND_AFTER)

    def hang_up(self) -> None:
        while self._links:
            self._links.pop().close()

    def _connect(self) -> None:
        kind = socket.SOCK_STREAM if self._tcp else socket.SOCK_DGRAM
        family, _, _, _, target = socket.getaddrinfo(*self._address, type=kind)[0]
        for _ in range(self._connections):
            self._links.append(link := socket.socket(family, kind))
            link.settimeout(self._timeout)
            link.connect(target)
            if self._tcp:
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._framers = {link: gtp_prime.Framer() for link in self._links}

    def _transmit(self, number: int) -> None:
        self._links[number % len(self._links)].sendall(self._unanswered[number].packet)

    def _surviving(self, step: Callable[[T], None], argument: T) -> None:
        """Take the step. If a CGF that has answered before has gone, find it again and resend."""
        try:
            step(argument)
        except ConnectionError:
            if not self._outcome.results or not self._reconnect():
                raise

    def _reconnect(self) -> bool:
        self.hang_up()
        while self._outages.wait():
            try:
                self._connect()
                for number, waiting in self._unanswered.items():
                    waiting.first_sent = waiting.last_sent = time.perf_counter()
                    self._transmit(number)
                return True
            except OSError:
                self.hang_up()
        return False

    def _receive(self, wait: float) -> None:
        self._surviving(self._exchange, wait)

    def _exchange(self, wait: float) -> None:
        for link in select.select(self._links, [], [], wait)[0]:
            data, framer = link.recv(1 << 16), self._framers[link]
            if self._tcp and (not data or framer.broken):
                raise ConnectionError("it closed the connection, or does not speak GTP'")
            for raw in framer.feed(data) if self._tcp else [data]:
                with suppress(Malformed, Refusal):
                    self._take(Message.parse(raw), link)
        now = time.perf_counter()
        for number, waiting in self._unanswered.items():  # Oldest first.
            if now - waiting.first_sent < _RESEND_AFTER:
                break
            if now - waiting.first_sent > self._timeout:
                raise TimeoutError
            if not self._tcp and now - waiting.last_sent >= _RESEND_AFTER:
                waiting.last_sent = now
                self._transmit(number)

    def _take(self, message: Message, link: socket.socket) -> None:
        if message.type == MessageType.VERSION_NOT_SUPPORTED:
            raise ConnectionError("it does not support this version of GTP'")
        if message.type != MessageType.DATA_RECORD_TRANSFER_RESPONSE:
            if response := respond_at_once(message, 0):
                link.sendall(response)
            return
        cause, numbers = TransferResponse.read(message)
        for number in numbers:
            if waiting := self._unanswered.pop(number, None):
                self._in_flight -= len(waiting.packet)
                self._outcome.add(cause, time.perf_counter() - waiting.intended)
                self._outages.end()
