"""The two forms of an SDF filter: an IPFilterRule in text, and a traffic flow template."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from ipaddress import IPv4Address, IPv6Address, ip_network
from typing import Any, NamedTuple

from celltally.errors import Malformed
from celltally.wire.sdf import Filter, Network

_PROTOCOLS = {"ip": None, "any": None, "icmp": 1, "tcp": 6, "udp": 17, "esp": 50, "sctp": 132}
_RULE = re.compile(
    r"permit (?P<direction>in|out) (?P<protocol>\S+)"
    r" from (?P<source>\S+)(?: (?P<source_ports>\d\S*))?"
    r" to (?P<destination>\S+)(?: (?P<destination_ports>\d\S*))?"
)
_PORTS = re.compile(r"([0-9]{1,5})(?:-([0-9]{1,5}))?")


def parse(rule: str) -> Filter:
    """An IPFilterRule (RFC 6733 4.3.1) as TS 29.212 5.4.2 restricts it.

    `out` is written towards the UE, and `in` from it. Either matches both directions.
    """
    match = _RULE.fullmatch(re.sub(" ?, ?", ",", " ".join(rule.lower().split())))
    if match is None:
        raise Malformed("not a rule such as 'permit out udp from 192.0.2.0/24 5060 to any'")
    ends = [(_network(match[e]), _ports(match[e + "_ports"])) for e in ("source", "destination")]
    remote, local = ends if match["direction"] == "out" else reversed(ends)
    return Filter(_protocol(match["protocol"]), *remote, *local)


def _protocol(word: str) -> int | None:
    if word in _PROTOCOLS:
        return _PROTOCOLS[word]
    if not re.fullmatch("[0-9]{1,3}", word) or int(word) > 255:
        raise Malformed(f"{word!r} is not a protocol: a number to 255, or {', '.join(_PROTOCOLS)}")
    return int(word)


def _network(word: str) -> Network | None:
    if word in ("any", "assigned"):
        return None
    try:
        network = ip_network(word, strict=False)
    except ValueError:
        raise Malformed(f"{word!r} is not an address, a prefix or 'any'") from None
    return Network(network.max_prefixlen // 8, int(network.network_address), int(network.netmask))


def _ports(word: str | None) -> tuple[tuple[int, int], ...]:
    ranges = []
    for part in word.split(",") if word else ():
        match = _PORTS.fullmatch(part)
        if match is None or not int(match[1]) <= int(match[2] or match[1]) <= 0xFFFF:
            raise Malformed(f"{part!r} is not a port, or a range such as 5000-5100")
        ranges.append((int(match[1]), int(match[2] or match[1])))
    return tuple(ranges)


def text(filter: Filter) -> str:
    """The rule that `parse` reads back."""
    protocol = "ip" if filter.protocol is None else filter.protocol
    remote, local = _end(filter.remote, filter.remote_ports), _end(filter.local, filter.local_ports)
    return f"permit out {protocol} from {remote} to {local}"


def _end(network: Network | None, ports: Sequence[tuple[int, int]]) -> str:
    address = "any"
    if network is not None:
        version = IPv4Address if network.size == 4 else IPv6Address
        address = f"{version(network.address)}/{network.mask.bit_count()}"
    ranges = ",".join(str(low) if low == high else f"{low}-{high}" for low, high in ports)
    return f"{address} {ranges}".strip()


# The traffic flow template: TS 24.008 10.5.6.12.

CREATE, DELETE, ADD, REPLACE, DELETE_FILTERS = 1, 2, 3, 4, 5
MAX_FILTERS = 15

_COMPONENTS = {  # Type: the field of Filter, and the size of the value.
    0x10: ("remote", 8),
    0x11: ("local", 8),
    0x20: ("remote", 32),
    0x21: ("remote", 17),
    0x23: ("local", 17),
    0x30: ("protocol", 1),
    0x40: ("local_ports", 2),
    0x41: ("local_ports", 4),
    0x50: ("remote_ports", 2),
    0x51: ("remote_ports", 4),
}
_COMPONENT_TYPES = {component: type for type, component in _COMPONENTS.items()}


class PacketFilter(NamedTuple):
    """One filter of a traffic flow template, with its precedence."""

    precedence: int  # The lowest is tried first.
    filter: Filter


def encode_tft(filters: Sequence[Filter], operation: int = CREATE) -> bytes:
    """A filter's identifier and precedence are its index."""
    if len(filters) > MAX_FILTERS:
        raise Malformed(f"a traffic flow template holds at most {MAX_FILTERS} filters")
    parts = [bytes([operation << 5 | len(filters)])]
    for index, filter in enumerate(filters):
        content = _components(filter)
        direction = filter.uplink << 5 | filter.downlink << 4
        parts.append(bytes([direction | index, index, len(content)]) + content)
    return b"".join(parts)


def _components(filter: Filter) -> bytes:
    values = {} if filter.protocol is None else {"protocol": bytes([filter.protocol])}
    for name, network in (("remote", filter.remote), ("local", filter.local)):
        if network is not None:
            size, address, mask = network
            suffix = mask.to_bytes(4) if size == 4 else bytes([mask.bit_count()])
            values[name] = address.to_bytes(size) + suffix
    for name, ports in (("remote_ports", filter.remote_ports), ("local_ports", filter.local_ports)):
        if len(ports) > 1:
            raise Malformed("a filter in a traffic flow template has one port or range at each end")
        for low, high in ports:
            values[name] = low.to_bytes(2) + (b"" if low == high else high.to_bytes(2))
    typed = [bytes([_COMPONENT_TYPES[name, len(value)]]) + value for name, value in values.items()]
    return b"".join(sorted(typed))


def decode_tft(tft: bytes) -> list[Filter]:
    """The filters of a new template, in order of precedence."""
    return in_order(apply_tft({}, tft))


def in_order(filters: Mapping[int, PacketFilter]) -> list[Filter]:
    return [each.filter for each in sorted(filters.values(), key=lambda each: each.precedence)]


def apply_tft(filters: Mapping[int, PacketFilter], tft: bytes) -> dict[int, PacketFilter]:
    """A bearer's filters, by identifier, after the operation in `tft`."""
    if not tft:
        raise Malformed("a traffic flow template is empty")
    operation, count = tft[0] >> 5, tft[0] & 0x0F
    if operation == DELETE_FILTERS:
        deleted = {octet & 0x0F for octet in tft[1 : 1 + count]}
        return {key: each for key, each in filters.items() if key not in deleted}
    result = {} if operation in (CREATE, DELETE) else dict(filters)
    rest = tft[1:]
    for _ in range(count if operation in (CREATE, ADD, REPLACE) else 0):
        if len(rest) < 3 or len(rest) < 3 + rest[2]:
            raise Malformed("a traffic flow template is cut short")
        direction = rest[0] >> 4 & 3 or 3  # A filter from before Release 7 names none.
        fields = _fields(rest[3 : 3 + rest[2]])
        filter = Filter(**fields, uplink=bool(direction & 2), downlink=bool(direction & 1))
        result[rest[0] & 0x0F] = PacketFilter(rest[1], filter)
        rest = rest[3 + rest[2] :]
    return result


def _fields(content: bytes) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    while content:
        if content[0] not in _COMPONENTS:
            raise Malformed(f"packet filter component {content[0]:#04x} is not part of a 5-tuple")
        name, size = _COMPONENTS[content[0]]
        value, content = content[1 : 1 + size], content[1 + size :]
        if len(value) < size:
            raise Malformed("a packet filter is cut short")
        if name == "protocol":
            fields[name] = value[0]
        elif name.endswith("ports"):
            fields[name] = ((int.from_bytes(value[:2]), int.from_bytes(value[-2:])),)
        else:
            fields[name] = _masked(value)
    return fields


def _masked(value: bytes) -> Network:
    """An address, then its mask or the length of its prefix."""
    size = len(value) // 2 if len(value) != 17 else 16
    mask = int.from_bytes(value[size:])
    if len(value) == 17:
        mask = 2**128 - 2 ** max(0, 128 - mask)
    return Network(size, int.from_bytes(value[:size]) & mask, mask)
