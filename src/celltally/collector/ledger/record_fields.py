"""A finished record's fields as octets, for the few that the ledger itself must read or set."""

from celltally.charging.cdf.draft import Draft
from celltally.records.field_map import texts
from celltally.records.record_type import RecordType
from celltally.wire import ber


def contents_of(record: bytes) -> dict[int, bytes]:
    """Each field's content, by tag."""
    _, at, limit, _ = ber.element(record, 0, len(record))
    contents = {}
    while at < limit:
        tag, start, end, at = ber.element(record, at, limit)
        contents[tag] = record[start:end]
    return contents


def numbering(record_type: RecordType, record: bytes) -> tuple[bytes, int]:
    """Its recording node and its local sequence number, which is 0 if it has none."""
    contents = contents_of(record)
    number = int.from_bytes(contents.get(record_type.local_sequence, b""))
    return contents.get(record_type.recording_node, b""), number if number < 1 << 32 else 0


def node_name(record_type: RecordType, node: bytes) -> str:
    """A recording node in words. In IMS records it is a choice of an address and a name."""
    field = record_type.structure.by_tag[record_type.recording_node]
    element = field.wrap(node)
    return "".join(texts(field.read(element, 0, len(element), [])))


def renumbered(record_type: RecordType, record: bytes, number: int) -> bytes:
    """One of our own records, under another local sequence number."""
    return Draft(record_type, contents_of(record)).seal(number)
