"""Hosts that restart, and links that lose, delay, repeat and reorder real octets."""

from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import IPv4Address
from random import Random
from typing import Any, NamedTuple

from celltally.simulation.clock import Clock
from celltally.wire.pcap_writer import CaptureWriter, Carrier

INTERFACES = ("uu", "iu", "s1-mme", "s1-u", "x2", "s11", "s5", "rf", "ga")
CAPTURE_LIMIT = 32_000_000  # Octets. A longer run's capture holds its beginning.

_FIRST_ADDRESS = IPv4Address("10.0.0.1")

Way = Carrier | str  # What a host listens on: a link's carrier, or else its interface.
Listener = Callable[[bytes, "Host"], object]  # Is given a message and its sender.


class Host:
    """A machine. While it is down, nothing reaches it and nothing leaves it."""

    __slots__ = ("address", "listeners", "name", "on_crash", "on_start", "packed", "restarts", "up")

    def __init__(self, name: str, packed: bytes) -> None:
        self.name = name
        self.packed = packed
        self.address = str(IPv4Address(packed))
        self.listeners: dict[Way, Listener] = {}
        self.up = True
        self.restarts = 0
        self.on_crash: list[Callable[[], object]] = []
        self.on_start: list[Callable[[], object]] = []


class Arrow(NamedTuple):
    """One message in a sequence diagram."""

    time: float
    source: str
    target: str
    label: str
    lost: bool = False


@dataclass(slots=True)
class Meter:
    """What was sent on one interface. A copy that the link itself makes is not counted."""

    messages: int = 0
    octets: int = 0
    lost: int = 0
    peak: int = 0  # Messages in the busiest second.
    _second: int = 0
    _in_second: int = 0

    def add(self, now: float, size: int) -> None:
        self.messages += 1
        self.octets += size
        if int(now) > self._second:
            self._second, self._in_second = int(now), 0
        self._in_second += 1
        if self._in_second > self.peak:
            self.peak = self._in_second


class Network:
    def __init__(
        self, clock: Clock, capture: CaptureWriter | None, first: IPv4Address = _FIRST_ADDRESS
    ) -> None:
        self.clock = clock
        self.meters = {interface: Meter() for interface in INTERFACES}
        self.arrows: list[Arrow] = []
        self.capture = capture
        self.uncaptured = 0  # Messages that came after the capture was full.
        self.restarts = 0
        self.hosts: dict[str, Host] = {}  # By address.
        self._first = first

    def host(self, name: str) -> Host:
        host = Host(name, (self._first + len(self.hosts)).packed)
        self.hosts[host.address] = host
        return host

    def restart(self, host: Host, down_for: float) -> None:
        if host.up:
            host.up = False
            host.restarts += 1
            self.restarts += 1
            for action in host.on_crash:
                action()
            self.clock.after(down_for, self._start, host)

    def _start(self, host: Host) -> None:
        host.up = True
        for action in host.on_start:
            action()


@dataclass(eq=False)
class Link:
    """One interface, between any two hosts. Its faults may be changed at any time."""

    network: Network
    random: Random
    interface: str
    carrier: Carrier | None  # None keeps it out of the capture.
    loss: float = 0.0
    repeat: float = 0.0  # The chance that a message arrives twice.
    delay: float = 0.005
    jitter: float = 0.0  # Up to this much more delay, which reorders unless the link is `ordered`.
    ordered: bool = False

    def __post_init__(self) -> None:
        self.meter = self.network.meters.setdefault(self.interface, Meter())
        self.observer: Callable[[float, Host, Host, bytes], object] | None = None  # Of each sent.
        self.way: Way = self.carrier or self.interface
        self._latest: dict[tuple[Host, Host], float] = {}

    def listen(self, host: Host, listener: Listener) -> None:
        """Links that have one carrier share a port, and so a listener."""
        host.listeners[self.way] = listener

    def post(
        self, source: Host, target: Host, octets: bytes, lost: bool | None = None, label: str = ""
    ) -> None:
        """As `send`, to the target's listener."""
        self.send(source, target, octets, self.deliver, source, target, lost=lost, label=label)

    def deliver(self, octets: bytes, source: Host, target: Host) -> None:
        """Give this to the target's listener at once, with no fault and no meter."""
        target.listeners[self.way](octets, source)

    def send(
        self,
        source: Host,
        target: Host,
        octets: bytes,
        receive: Callable[..., object],
        *arguments: Any,
        lost: bool | None = None,
        label: str = "",
    ) -> None:
        """Later, call `receive(octets, *arguments)`: never, once or twice.

        `lost` overrides the link's own draw. A message with a `label` is kept as an Arrow.
        """
        if not source.up:
            return
        network, now = self.network, self.network.clock.now
        if lost is None:
            lost = self.loss > 0 and self.random.random() < self.loss
        self.note(now, source, target, octets, lost)
        if label:
            network.arrows.append(Arrow(now, source.name, target.name, label, lost))
        if lost:
            return
        for _ in range(1 + (self.repeat > 0 and self.random.random() < self.repeat)):
            time = now + self.delay + (self.jitter and self.jitter * self.random.random())
            if self.ordered:
                time = self._latest[source, target] = max(
                    time, self._latest.get((source, target), 0)
                )
            network.clock.at(time, _arrive, target, target.restarts, receive, octets, arguments)

    def note(self, now: float, source: Host, target: Host, octets: bytes, lost: bool) -> None:
        """Count and capture a message that was sent."""
        self.meter.add(now, len(octets))
        self.meter.lost += lost
        if self.observer:
            self.observer(now, source, target, octets)
        if self.carrier and (capture := self.network.capture):
            if capture.size < CAPTURE_LIMIT:
                capture.add(now, self.carrier, source.packed, target.packed, octets)
            else:
                self.network.uncaptured += 1


def _arrive(
    target: Host,
    restarts: int,
    receive: Callable[..., object],
    octets: bytes,
    arguments: tuple[Any, ...],
) -> None:
    if target.up and target.restarts == restarts:
        receive(octets, *arguments)
