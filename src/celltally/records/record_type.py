# Kernel: compiled by mypyc.
"""A record's table, turned once into the flat plan that the CDF and the books work from."""

from __future__ import annotations

from typing import Final

from librt.strings import BytesWriter

from celltally.errors import Malformed
from celltally.records import json_text, schema
from celltally.records.schema import Field, ListOf, Structure
from celltally.wire import ber
from celltally.wire.diameter import Avp

# Families, which can each be routed to a stream of files.
MONITORING: Final = "monitoring"
PACKET: Final = "packet"
MBMS: Final = "mbms"
OTHER: Final = "other"


class Amount:
    """A count of requests or records, and their octets.

    Service data describes the same octets as traffic does, so the two are never added.
    """

    def __init__(
        self,
        count: int = 0,
        uplink: int = 0,
        downlink: int = 0,
        service_uplink: int = 0,
        service_downlink: int = 0,
    ) -> None:
        self.count = count
        self.uplink = uplink
        self.downlink = downlink
        self.service_uplink = service_uplink
        self.service_downlink = service_downlink

    def add(self, other: Amount, times: int = 1) -> None:
        self.count += other.count * times
        self.uplink += other.uplink * times
        self.downlink += other.downlink * times
        self.service_uplink += other.service_uplink * times
        self.service_downlink += other.service_downlink * times

    def numbers(self) -> list[int]:
        return [self.count, self.uplink, self.downlink, self.service_uplink, self.service_downlink]


class Containers:
    """A record type's list of volume containers, measured straight from the octets."""

    def __init__(self, field: Field) -> None:
        assert isinstance(field.type, ListOf) and isinstance(field.type.item, Structure)
        self.tag = field.tag
        self.is_service_data = field.has(schema.SERVICE_DATA)
        self._uplink = field.type.item.tag_of(schema.UPLINK)
        self._downlink = field.type.item.tag_of(schema.DOWNLINK)

    def measure(self, data: bytes, at: int, limit: int, amount: Amount) -> int:
        """Add the containers' octets to `amount`, and return how many containers there are."""
        count = uplink = downlink = 0
        while at < limit:
            _, member, last, at = ber.element(data, at, limit)
            count += 1
            while member < last:
                tag, start, end, member = ber.element(data, member, last)
                if end - start > 64:
                    continue
                if tag == self._uplink:
                    uplink += ber.unsigned(data, start, end)
                elif tag == self._downlink:
                    downlink += ber.unsigned(data, start, end)
        if self.is_service_data:
            amount.service_uplink += uplink
            amount.service_downlink += downlink
        else:
            amount.uplink += uplink
            amount.downlink += downlink
        return count


class RecordType:
    """One kind of CDR: its table, and the tags of the fields that the CDF fills.

    `number` is the value of recordType. Outer tags collide between families; it does not.
    """

    def __init__(
        self,
        name: str,
        *,
        number: int,
        tag: int,
        title: str,
        fields: list[Field],
        marker: Avp | None = None,
    ) -> None:
        self.marker = marker  # On Rf, this AVP in Service-Information asks for this record.
        self.name = name
        self.number = number
        self.tag = tag
        self.title = title
        self.json_head = b'{"_type":' + json_text.encoded(name)
        self.identifier = ber.identifier(tag, True)
        fields = sorted(fields, key=lambda field: field.tag)
        self.structure = table = Structure(name, fields, is_set=True)
        self._identifiers = {field.tag: field.identifier for field in fields}
        self.flat: Structure = table  # The fields as `contents` has them, with blocks spread.

        self.opening_time = table.tag_of(schema.OPENING_TIME)
        self.duration = table.tag_of(schema.DURATION)
        self.closing_cause = table.tag_of(schema.CLOSING_CAUSE)
        self.record_sequence = table.tag_of(schema.RECORD_SEQUENCE)
        self.local_sequence = table.tag_of(schema.LOCAL_SEQUENCE)
        self.recording_node = table.tag_of(schema.RECORDING_NODE)
        self.record_time = table.tag_of(schema.RECORD_TIME)
        self.retransmission = table.tag_of(schema.RETRANSMISSION)
        self.node_addresses = table.tag_of(schema.NODE_ADDRESSES)
        self.node_types = table.tag_of(schema.NODE_TYPES)
        self.identity = [field.tag for field in fields if field.has(schema.IDENTITY)]
        self.appended = [field.tag for field in fields if field.has(schema.APPENDED)]
        self.at_closing = [field.tag for field in fields if field.has(schema.AT_CLOSING)]
        self.first_only = [field.tag for field in fields if field.has(schema.FIRST_RECORD_ONLY)]
        self.required = [field for field in table.bound if field.has(schema.REQUIRED)]
        self.containers = [
            Containers(field)
            for field in fields
            if field.has(schema.TRAFFIC) or field.has(schema.SERVICE_DATA)
        ]
        self.has_sessions = self.opening_time >= 0

    def assemble(self, contents: dict[int, bytes]) -> bytes:
        """The whole record, from the content of each field by tag."""
        out = BytesWriter()
        for tag in sorted(contents):
            identifier = self._identifiers.get(tag)
            if identifier:
                ber.write(out, identifier, contents[tag])
            elif identifier is not None:  # A choice with no tag of its own.
                out.write(contents[tag])
        return ber.tlv(self.identifier, out.getvalue())

    def spread(self, contents: dict[int, bytes]) -> dict[int, bytes]:
        """The contents of a whole record's fields, as those of `flat`."""
        return contents

    def split(self, key: int, content: bytes) -> list[bytes]:
        """One of its lists, in the smallest pieces that can go to different records."""
        return ber.split(content)

    def measure_contents(self, contents: dict[int, bytes], amount: Amount) -> int:
        """Add the octets to `amount`, and return the length of the longest list of containers."""
        longest = 0
        for containers in self.containers:
            content = contents.get(containers.tag)
            if content is not None:
                longest = max(longest, containers.measure(content, 0, len(content), amount))
        return longest

    def measure(self, record: bytes, amount: Amount) -> None:
        """Add a whole record's octets to `amount`. A list that is not BER adds nothing."""
        _, at, limit, _ = ber.element(record, 0, len(record))
        while at < limit and self.containers:
            tag, start, end, at = ber.element(record, at, limit)
            for containers in self.containers:
                if tag == containers.tag:
                    try:
                        containers.measure(record, start, end, amount)
                    except Malformed:
                        break


def record_type_number(record: bytes) -> int:
    """The value of recordType, or -1. Raises Malformed unless `record` is one BER structure."""
    _, at, limit, following = ber.element(record, 0, len(record))
    if not record[0] & ber.CONSTRUCTED:
        raise Malformed("the record is not a structure")
    if following < len(record) and record[following:].strip(b"\x00\xff"):
        raise Malformed("other octets follow the record")
    number = first_number(record, at, limit)
    while at < limit:
        at = ber.element(record, at, limit)[3]
    return number


def first_number(record: bytes, at: int, limit: int) -> int:
    """The first recordType among the fields from `at` to `limit`, or -1."""
    while at < limit:
        is_plain = record[at] == 0x80
        tag, start, end, at = ber.element(record, at, limit)
        if tag == 0:
            return ber.unsigned(record, start, end) if is_plain and 0 < end - start <= 4 else -1
    return -1
