# Kernel: compiled by mypyc.
"""What a device's movements do to its open record: some end it, and others add a serving node."""

from __future__ import annotations

from typing import Final

from celltally.charging.cdf import causes
from celltally.records import catalogue
from celltally.records.record_type import RecordType
from celltally.wire import ber

_MAX_NODES_SIZE: Final = 4096

# A record has one value of each of these, so a change closes it (TS 32.298 5.1.2.2.5).
# When several change at once, the first gives the cause.
_CLOSING_FIELDS: Final = {
    "servingNodePLMNIdentifier": causes.PLMN_CHANGE,
    "rATType": causes.RAT_CHANGE,
    "mSTimeZone": causes.TIME_ZONE_CHANGE,
    "pDUSessionChargingInformation.servingCNPLMNID": causes.PLMN_CHANGE,
    "pDUSessionChargingInformation.rATType": causes.RAT_CHANGE,
    "pDUSessionChargingInformation.uETimeZone": causes.TIME_ZONE_CHANGE,
}


class Mobility:
    """The fields of one record type that follow the device."""

    def __init__(self, record_type: RecordType) -> None:
        named = record_type.flat.by_name
        self._addresses = record_type.node_addresses
        self._types = record_type.node_types
        ipv6 = named.get("servingNodeiPv6Address")
        self._ipv6_addresses = -1 if ipv6 is None else ipv6.tag
        self._causes: dict[int, bytes] = {}
        if record_type.containers:
            self._causes = {named[n].tag: c for n, c in _CLOSING_FIELDS.items() if n in named}
        self._tags = list(self._causes)

    def change(self, ours: dict[int, bytes], theirs: dict[int, bytes]) -> bytes | None:
        """The cause to close a record with, if a request puts the device somewhere else."""
        for tag in self._tags:
            new = theirs.get(tag)
            if new is not None and new != ours.get(tag, new):
                return self._causes[tag]
        return None

    def whereabouts(self, fields: dict[int, bytes]) -> dict[int, bytes]:
        return {tag: fields[tag] for tag in self._tags if tag in fields}

    def carry_over(self, ours: dict[int, bytes], theirs: dict[int, bytes], cause: bytes) -> None:
        """Turn a closed record's fields into the next one's.

        `theirs` and `cause` are those that the closing request gave, and may be empty.
        """
        for tag in (self._addresses, self._types, self._ipv6_addresses):
            if ours.get(tag):
                ours[tag] = ber.split(ours[tag])[-1]
        stale = self._stale(ours, theirs, cause) if cause else []
        ours.update(theirs)
        for tag in stale:
            ours.pop(tag, None)

    def _stale(self, ours: dict[int, bytes], theirs: dict[int, bytes], cause: bytes) -> list[int]:
        """Some nodes announce a move with the old values. Their next request has the new ones."""
        named = [tag for tag in self._tags if self._causes[tag] == cause]
        if not named or self.change(ours, theirs) is not None:
            return []
        return [tag for tag in self._tags if tag in theirs or tag in named]

    def add_nodes(self, ours: dict[int, bytes], theirs: dict[int, bytes]) -> None:
        """Lengthen a record's lists of serving nodes by those that are new to it."""
        self._add(ours, theirs, self._addresses, self._types)
        self._add(ours, theirs, self._ipv6_addresses, -1)

    def _add(
        self, ours: dict[int, bytes], theirs: dict[int, bytes], tag: int, types_tag: int
    ) -> None:
        old, new = ours.get(tag), theirs.get(tag)
        if old is None or new is None or old == new or len(old) > _MAX_NODES_SIZE:
            return
        known = dict.fromkeys(ber.split(old))
        types = ber.split(theirs.get(types_tag, b""))
        known_types = ber.split(ours.get(types_tag, b""))
        added: list[bytes] = []
        for n, address in enumerate(ber.split(new)):
            if address not in known:
                known[address] = None
                added.append(address)
                known_types += types[n : n + 1] or known_types[-1:]
        ours[tag] = old + b"".join(added)
        if known_types:
            ours[types_tag] = b"".join(known_types)


_BY_NUMBER: Final = {number: Mobility(type) for number, type in catalogue.BY_NUMBER.items()}


def of(record_type: RecordType) -> Mobility:
    return _BY_NUMBER[record_type.number]
