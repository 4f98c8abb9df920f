"""The rules in which sessions under credit control differ from those that only report."""

from celltally.records.record_type import RecordType
from celltally.records.tables import common, ims_extension

# The record requires them, but a sound credit-control client may well not send them.
SELDOM_SENT = frozenset(["servingNodeType", "chargingCharacteristics"])

NEVER_GRANTED = "a session was never granted, so its usage may not have been counted"


def flag_never_granted(record_type: RecordType, contents: dict[int, bytes], oid: bytes) -> None:
    tag = record_type.structure.by_name["recordExtensions"].tag
    flag = common.MANAGEMENT_EXTENSIONS.pack(oid, ims_extension.NEVER_GRANTED.wrap(b""))
    contents[tag] = contents.get(tag, b"") + flag
