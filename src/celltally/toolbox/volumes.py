# Kernel: compiled by mypyc.
"""The octets of a decoded record, counted so that none counts twice.

A value that did not fit its type was decoded as hex text, so each is checked. The functions add
the name of what they could not read to the list `unreadable`.
"""

from __future__ import annotations

from typing import Final

from mypy_extensions import mypyc_attr

from celltally.records.field_map import FieldMap, Items, Slot, Values

_MAX_VOLUME: Final = 2**64 - 1  # As on Rf and in GTPv2-C.


@mypyc_attr(acyclic=True)
class Volume:
    """Octets each way. None is "not known", which is not zero."""

    def __init__(self, uplink: int | None = None, downlink: int | None = None) -> None:
        self.uplink = uplink
        self.downlink = downlink

    def add(self, other: Volume) -> None:
        if other.uplink is not None:
            self.uplink = (self.uplink or 0) + other.uplink
        if other.downlink is not None:
            self.downlink = (self.downlink or 0) + other.downlink

    def beyond(self, other: Volume) -> Volume:
        return Volume(_beyond(self.uplink, other.uplink), _beyond(self.downlink, other.downlink))

    def is_known(self) -> bool:
        return self.uplink is not None or self.downlink is not None

    def is_positive(self) -> bool:
        return bool(self.uplink or self.downlink)


@mypyc_attr(acyclic=True)
class Containers:
    """One list of containers, with the volume of each and the sum of those that can be read."""

    def __init__(self, fields: FieldMap, items: list[Values], unreadable: list[str]) -> None:
        self.fields = fields
        self.items = items
        self.volumes = [
            volume_of(item, fields.uplink, fields.downlink, unreadable) for item in items
        ]
        self.undirected: list[int] = []  # The places of those that gave only a total.
        if fields.total.name:
            for at, item in enumerate(items):
                if _complete(self.volumes[at], item, fields, unreadable):
                    self.undirected.append(at)
        self.total = Volume()
        for volume in self.volumes:
            self.total.add(volume)


@mypyc_attr(acyclic=True)
class RecordVolumes:
    """A record's traffic and service data, and the one of the two that counts.

    Both describe the same octets. Traffic counts if it holds any volume, and else service data.
    Where the traffic is by QoS flow it is the other way round, since 5G bills by rating group.
    A table that has volumes outside any list makes the record its own traffic container.
    """

    def __init__(self, record: Values, fields: FieldMap, unreadable: list[str]) -> None:
        if not fields.traffic.name and (fields.uplink.name or fields.downlink.name):
            self.traffic = Containers(fields, [record], unreadable)
        else:
            self.traffic = containers_of(record, fields.traffic, unreadable)
        self.services = containers_of(record, fields.service_data, unreadable)
        self.counted = self.traffic if self.traffic.total.is_known() else self.services
        if self.traffic.fields.qos_flow.name and self.services.total.is_known():
            self.counted = self.services


def whole_volume(record: Values, fields: FieldMap) -> tuple[int | None, int | None]:
    """A record's uplink and downlink. Each is None if any part of it cannot be read."""
    unreadable: list[str] = []
    volumes = RecordVolumes(record, fields, unreadable)
    counted = volumes.counted
    if (fields.traffic if counted is volumes.traffic else fields.service_data).name in unreadable:
        return None, None
    if counted.fields.total.name in unreadable:
        return None, None
    return (
        None if counted.fields.uplink.name in unreadable else counted.total.uplink,
        None if counted.fields.downlink.name in unreadable else counted.total.downlink,
    )


def containers_of(holder: Values, items: Items, unreadable: list[str]) -> Containers:
    return Containers(items.fields(), items_of(holder, items, unreadable), unreadable)


def items_of(holder: Values, items: Items, unreadable: list[str]) -> list[Values]:
    value = items.listed(holder) if items.name else None
    if value is None:
        return []
    readable = items.get(holder)
    if not isinstance(value, list) or len(readable) < len(value):
        unreadable.append(items.name)
    return readable


def volume_of(holder: Values, uplink: Slot, downlink: Slot, unreadable: list[str]) -> Volume:
    return Volume(_octets(holder, uplink, unreadable), _octets(holder, downlink, unreadable))


def _complete(volume: Volume, item: Values, fields: FieldMap, unreadable: list[str]) -> bool:
    """Fill in from a container's total what its directions lack. True if they lacked it all.

    Octets of no known direction count as downlink, as they do on Gy and in the books.
    """
    if volume.is_positive() and volume.uplink is not None and volume.downlink is not None:
        return False
    has_uplink = fields.uplink.get(item) is not None
    has_downlink = fields.downlink.get(item) is not None
    if has_uplink != (volume.uplink is not None) or has_downlink != (volume.downlink is not None):
        return False  # One is damaged, which has been told.
    total = _octets(item, fields.total, unreadable)
    if total is None:
        return False
    is_undirected = total > 0 and not volume.is_positive() and has_uplink == has_downlink
    if volume.uplink is None:
        volume.uplink = 0 if volume.downlink is None else max(total - volume.downlink, 0)
    if volume.downlink is None or not volume.is_positive():
        volume.downlink = max(total - volume.uplink, 0)
    return is_undirected


def _octets(holder: Values, slot: Slot, unreadable: list[str]) -> int | None:
    value = slot.get(holder)
    if isinstance(value, int) and 0 <= value <= _MAX_VOLUME:
        return value
    if value is not None:
        unreadable.append(slot.name)
    return None


def _beyond(whole: int | None, part: int | None) -> int | None:
    return None if whole is None else max(0, whole - (part or 0))
