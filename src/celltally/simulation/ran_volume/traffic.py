"""A device's packets, the cells that carry them, and the count of both. It knows no node."""

from collections import Counter, defaultdict
from ipaddress import IPv4Address, IPv6Address
from random import Random
from typing import Literal, NamedTuple

from celltally.simulation.ran_volume import packets
from celltally.simulation.ran_volume.packets import OTHER, UPDATES, VIDEO, VOICE, WEB, Application
from celltally.simulation.ran_volume.truth import Traffic, Truth

RadioCell = tuple[Literal["primary", "lAA", "wLAN"], int]  # Its type and its number.

LAA: RadioCell = ("lAA", 2)
WLAN: RadioCell = ("wLAN", 3)
DEFAULT_BEARER, VOICE_BEARER = 5, 6  # The first two EPS bearer identities (TS 24.007 11.2.3.1.5).

_FIRST_IPV4 = IPv4Address("100.64.0.0")
_FIRST_IPV6 = IPv6Address("2001:db8:8000::1")


class Packet(NamedTuple):
    """An IP packet on the radio."""

    octets: bytes
    bearer_id: int
    uplink: bool
    cells: dict[RadioCell, int]  # Its octets on each.


class Source:
    """One device and its servers. It counts each packet into `truth` as it makes it.

    Its draws never depend on the network, so every option and fault gets the same packets.
    With `in_bulk`, a burst's packets of one direction and service go as one long one. The nodes
    count the same octets in a fraction of the steps, but a volume threshold would be overshot.
    """

    def __init__(self, random: Random, number: int, in_bulk: bool = False) -> None:
        self.imsi = f"00101{number:010}"
        self.address = _FIRST_IPV6 + (number << 64) if number % 3 == 0 else _FIRST_IPV4 + number
        self.truth: Truth = Counter()
        self.bearers = 0  # How many it has asked for.
        self.secondary = [random.choice((LAA, WLAN))]  # The cells that are active.
        self.ruled: list[Application] = []  # Those that the default bearer has rules for.
        self._random = random
        self._in_bulk = in_bulk
        self._active: dict[int, int] = {}  # Each bearer's place among all, by its identity.
        self._datagrams = 0

    @property
    def in_call(self) -> bool:
        return VOICE_BEARER in self._active

    def attach(self) -> None:
        self.ruled, self._active = [WEB, VIDEO], {}
        self._open(DEFAULT_BEARER)

    def switch_call(self) -> None:
        if not self._active.pop(VOICE_BEARER, None):
            self._open(VOICE_BEARER)

    def switch_cell(self) -> tuple[RadioCell, bool]:
        """A secondary cell, and whether it is now active."""
        cell = self._random.choice((LAA, WLAN))
        active = cell not in self.secondary
        (self.secondary.append if active else self.secondary.remove)(cell)
        return cell, active

    def application(self) -> Application:
        """The next one that the user runs."""
        choices = [WEB, WEB, VIDEO, VIDEO, UPDATES, OTHER, *[VOICE] * 3 * self.in_call]
        return self._random.choice(choices)

    def burst(self, application: Application, primary: int) -> list[Packet]:
        """A few packets each way, while the device is in the primary cell of this number."""
        random, address = self._random, self.address.packed
        device = (address, 40000 + random.randrange(4))
        server = (application.server(address), application.port)
        has_rule = application is VOICE or application in self.ruled
        bearer_id = VOICE_BEARER if application is VOICE else DEFAULT_BEARER
        made: list[Packet] = []
        alike: defaultdict[tuple[bool, int | None], list[Packet]] = defaultdict(list)
        for n in range(random.randint(6, 20)):
            uplink = n == 0 or random.random() < 0.3
            most = application.uplink_size if uplink else application.downlink_size
            self._datagrams += 1
            ends = (device, server) if uplink else (server, device)
            size = random.randint(most // 4, most)
            pieces = packets.datagram(application.protocol, *ends, size, self._datagrams)
            service = application.service if has_rule else None
            if len(pieces) > 1 and random.random() < 0.05:
                pieces, service = pieces[1:], None  # With its first lost, a fragment has no ports.
            for piece in pieces:
                made.append(Packet(piece, bearer_id, uplink, self._schedule(len(piece), primary)))
                alike[uplink, service].append(made[-1])
        bearer = self.imsi, self._active[bearer_id]
        for (uplink, service), group in alike.items():
            for (type, _), octets in _octets_by_cell(group).items():
                self.truth[Traffic(bearer, service, type != "primary", uplink)] += octets
        return [_joined(group) for group in alike.values()] if self._in_bulk else made

    def _open(self, bearer_id: int) -> None:
        self.bearers += 1
        self._active[bearer_id] = self.bearers

    def _schedule(self, size: int, primary: int) -> dict[RadioCell, int]:
        if not self.secondary or self._random.random() < 0.35:
            return {("primary", primary): size}
        cell = self._random.choice(self.secondary)
        if cell is LAA and self._random.random() < 0.1:  # RLC put its segments on both carriers.
            part = self._random.randrange(1, size)
            return {("primary", primary): part, LAA: size - part}
        return {cell: size}


def _octets_by_cell(group: list[Packet]) -> dict[RadioCell, int]:
    sums: dict[RadioCell, int] = {}
    for packet in group:
        for cell, octets in packet.cells.items():
            sums[cell] = sums.get(cell, 0) + octets
    return sums


def _joined(group: list[Packet]) -> Packet:
    """The first packet's headers stand for all."""
    octets = b"".join(packet.octets for packet in group)
    return group[0]._replace(octets=octets, cells=_octets_by_cell(group))
