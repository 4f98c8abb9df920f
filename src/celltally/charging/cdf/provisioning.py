"""Switching off the OM and OC fields of Monitoring Event records (TS 32.240 5.4)."""

from celltally.records import values
from celltally.records.record_type import record_type_number
from celltally.records.tables.monitoring import OPTIONAL_FIELDS

_IN_EXTENSION = {"reachabilityType": "reachabilityForSMSAndData"}


def provision(record: bytes, omit: frozenset[str]) -> bytes:
    """The record less the omitted fields. One of another family is returned as it is."""
    if not omit:
        return record
    names = omit & OPTIONAL_FIELDS.get(record_type_number(record), frozenset())
    if not names:
        return record
    names |= {_IN_EXTENSION[name] for name in names & _IN_EXTENSION.keys()}
    fields = values.decode(record)
    _remove(fields, names)
    extensions = fields.get("recordExtensions")
    if isinstance(extensions, list):
        left = [each for each in extensions if _says_anything(each["information"])]
        fields["recordExtensions"] = left or None
    return values.encode(fields)


def _remove(value: object, names: frozenset[str]) -> None:
    if isinstance(value, list):
        for item in value:
            _remove(item, names)
    elif isinstance(value, dict):
        for name, member in list(value.items()):
            _remove(member, names)
            if name in names or member == {}:
                del value[name]


def _says_anything(information: object) -> bool:
    if not isinstance(information, dict):  # The operator's own, which is never looked into.
        return True
    reports = information.get("reports")
    if isinstance(reports, list) and not any(reports):
        del information["reports"]
    return information.keys() != {"version"}
