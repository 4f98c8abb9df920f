"""The proposal's ways to find the service data flow that a packet belongs to (6.x.1.1.1)."""

from __future__ import annotations

import struct
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from celltally.errors import Malformed
from celltally.ran.volumes import CELL_TYPES, CellType
from celltally.wire import gtpu, sdf, sdf_rules

Rules = Mapping[int, Sequence[str]]  # IPFilterRules by service identifier, in order of precedence.

MAX_MARK = 127  # A Service Class Indicator with the top bit clear is the operator's own.

# Unassigned, and with the top bits 00, so that a node that does not know it passes it on.
_UPLINK_MARK = 0x3E
_OCTETS_BY_CELL_TYPE = struct.Struct(">HHH")
_parse = lru_cache(1024)(sdf_rules.parse)


@dataclass(frozen=True)
class Filters:
    """A bearer's SDF filters, each with the identifier of its service."""

    services: tuple[int, ...] = ()
    filters: tuple[sdf.Filter, ...] = ()

    @classmethod
    def parse(cls, rules: Rules) -> Filters:
        for service, listed in rules.items():
            if not isinstance(service, int) or not 0 <= service < 1 << 32:
                raise Malformed(f"{service!r} is not a service identifier, from 0 to 2^32 - 1")
            if isinstance(listed, str):
                raise Malformed(f"service {service} has one text where a list of rules should be")
        pairs = [(service, rule) for service, listed in rules.items() for rule in listed]
        return cls(tuple(s for s, _ in pairs), tuple(_parse(rule) for _, rule in pairs))

    def rules(self) -> Rules:
        rules: dict[int, list[str]] = {}
        for service, filter in zip(self.services, self.filters, strict=True):
            rules.setdefault(service, []).append(sdf_rules.text(filter))
        return rules

    def service(self, flow: sdf.Flow | None, uplink: bool) -> int | None:
        index = sdf.first_match(self.filters, flow, uplink)
        return None if index is None else self.services[index]

    def encode(self) -> bytes:
        """A count, that many identifiers, and a traffic flow template with as many filters."""
        count = len(self.services)
        return struct.pack(f">B{count}I", count, *self.services) + self.template()

    def template(self) -> bytes:
        return sdf_rules.encode_tft(self.filters)

    @classmethod
    def decode(cls, data: bytes) -> Filters:
        if not data:
            return cls()
        filters = sdf_rules.decode_tft(data[1 + 4 * data[0] :])
        if len(filters) != data[0]:
            raise Malformed("the flows have not one filter for each service identifier")
        return cls(struct.unpack_from(f">{data[0]}I", data, 1), tuple(filters))


class LearnedFlows:
    """A table of the services that downlink packets were marked with, by 5-tuple.

    When it is full, the longest unused gives way.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._services: OrderedDict[tuple[int, sdf.Flow], int] = OrderedDict()

    def learn(self, tunnel: int, flow: sdf.Flow | None, service: int | None) -> None:
        """A packet with no mark ends what was known of its flow: the P-GW's rule has gone."""
        if flow is None:
            return
        self._services.pop((tunnel, flow), None)
        if service is not None:
            self._services[tunnel, flow] = service
            if len(self._services) > self._size:
                self._services.popitem(last=False)

    def service(self, tunnel: int, flow: sdf.Flow | None) -> int | None:
        if flow is None or (tunnel, flow) not in self._services:
            return None
        self._services.move_to_end((tunnel, flow))
        return self._services[tunnel, flow]


@lru_cache(256)
def rules_of(encoded: bytes) -> Rules:
    """The flows in an S1AP or X2AP message. Most bearers have the same few."""
    return Filters.decode(encoded).rules()


def downlink_mark(service: int) -> gtpu.Extension:
    return gtpu.Extension(gtpu.SERVICE_CLASS_INDICATOR, bytes([service, 0]))


def read_downlink_mark(packet: gtpu.Packet) -> int | None:
    content = gtpu.extension_content(packet, gtpu.SERVICE_CLASS_INDICATOR)
    return content[0] if content and content[0] <= MAX_MARK else None


def uplink_mark(octets: Mapping[CellType, int]) -> gtpu.Extension:
    """How many of the packet's octets came over each type of cell."""
    content = _OCTETS_BY_CELL_TYPE.pack(*(octets.get(type, 0) for type in CELL_TYPES))
    return gtpu.Extension(_UPLINK_MARK, content)


def read_uplink_mark(packet: gtpu.Packet) -> dict[CellType, int]:
    """A mark that does not add up to its packet is no mark."""
    content = gtpu.extension_content(packet, _UPLINK_MARK) or b""
    if len(content) < _OCTETS_BY_CELL_TYPE.size:
        return {}
    octets = _OCTETS_BY_CELL_TYPE.unpack_from(content)
    if sum(octets) != len(packet.payload):
        return {}
    return {type: count for type, count in zip(CELL_TYPES, octets, strict=True) if count}
