# Kernel: compiled by mypyc.
"""Whom a record serves, and the search for subscribers, which leaves others' events behind."""

import re
from collections.abc import Iterable

from celltally.records import field_map, kept_elements
from celltally.records.blocks import item_of
from celltally.records.field_map import FieldMap, Slot, Values, texts

_URI_USER = re.compile(r"(?:sips?:|tel:)?\+?([^@;]*)")


class Subscribers:
    """Those who are searched for: by IMSI, number or URI, or by how one begins, as in `00101*`."""

    def __init__(self, wanted: Iterable[str]) -> None:
        names = {name.removeprefix("+") for name in wanted}
        self._prefixes = tuple(name[:-1] for name in names if name.endswith("*"))
        self._names = names

    def include(self, name: str) -> bool:
        """Whether an IMSI, number or URI is one of theirs. A URI also goes by its user part."""
        forms = name, user_of(name)
        return any(form in self._names or form.startswith(self._prefixes) for form in forms)

    def are_in(self, record: Values) -> bool:
        """Whether a decoded record names one of them, as any party or in any of its events."""
        fields = field_map.of_record(record)
        return self._are_named(record, fields) or any(self._own_events(record, fields))

    def own_part(self, record: Values) -> Values:
        """The record without the events of anyone else."""
        fields = field_map.of_record(record)
        own = self._own_events(record, fields)
        return record if all(own) else with_events(record, fields, own)

    def _are_named(self, holder: Values, fields: FieldMap) -> bool:
        names = (name for slot in fields.parties for name in texts(slot.get(holder)))
        return any(map(self.include, names))

    def _own_events(self, record: Values, fields: FieldMap) -> list[bool]:
        events = record.get(fields.events.name)
        inner = fields.events.fields()
        return [
            isinstance(event, dict) and self._are_named(event, inner)
            for event in (events if isinstance(events, list) else [])
        ]


def served(record: Values, fields: FieldMap) -> tuple[str | None, str | None, str | None]:
    """The IMSI and number of a record's own subscriber, and the first identity that it has."""
    parties = fields.served_parties(record)
    imsi, msisdn = fields.imsi.get(record), fields.msisdn.get(record)
    if fields.sip_method.name:
        ids = fields.subscription_ids.get(record)
        imsi = next(iter(_of_type(ids, "eND-USER-IMSI")), None)
        names = _of_type(ids, "eND-USER-E164")
        names += [name for slot in parties for name in texts(slot.get(record))]
        msisdn = next(filter(str.isdigit, map(user_of, names)), None)
    elif fields.blocks and fields.message.get(record) is not None:
        own_imsi, own_msisdn = _of_message(record, parties)
        if imsi in (None, own_imsi):
            imsi, msisdn = imsi or own_imsi, msisdn or own_msisdn
        elif own_imsi is None:
            msisdn = msisdn or own_msisdn
    return (
        imsi if isinstance(imsi, str) else None,
        msisdn if isinstance(msisdn, str) else None,
        field_map.first_text(record, parties),
    )


def user_of(name: str) -> str:
    """The user part of a SIP or telephone URI, or else the name itself, with no leading plus."""
    match = _URI_USER.match(name)
    return match[1] if match else name


def _of_message(record: Values, parties: list[Slot]) -> tuple[object, object]:
    """The IMSI and number of a short message's sender, or of its recipient if it is a delivery."""
    for slot in parties:
        found = slot.get(record)
        party = found[0] if isinstance(found, list) and found else found
        if isinstance(party, dict) and slot.field is not None:
            inner = field_map.of_structure(item_of(slot.field))
            return inner.imsi.get(party), inner.msisdn.get(party)
    return None, None


def _of_type(subscription_ids: object, type: str) -> list[str]:
    """Each is a pair of a type and a value, in either order (RFC 4006 8.46)."""
    pairs = map(texts, subscription_ids if isinstance(subscription_ids, list) else [])
    return [text for pair in pairs if type in pair for text in pair if text != type]


def without_opaque(record: Values, fields: FieldMap) -> Values:
    """The record without its extensions and unexplained octets, which may tell of any part of it."""
    opaque = kept_elements.UNKNOWN, kept_elements.AS_WRITTEN, fields.extensions.name
    return {name: value for name, value in record.items() if name not in opaque}


def with_events(record: Values, fields: FieldMap, kept: list[bool]) -> Values:
    """The record with only some of its events, and nothing that may tell of the others."""

    def chosen(items: list[object]) -> list[object]:
        return [item for item, is_kept in zip(items, kept, strict=False) if is_kept]

    part = without_opaque(record, fields)
    part[fields.events.name] = chosen(record[fields.events.name])
    notes = field_map.of_structure(fields.payload).event_notes.name
    for extension in fields.extensions.get(record):
        payload = extension.get(fields.payload_name)
        if isinstance(payload, dict) and isinstance(payload.get(notes), list):
            own: Values = {name: each for name, each in payload.items() if isinstance(each, int)}
            own[notes] = chosen(payload[notes])
            part[fields.extensions.name] = [extension | {fields.payload_name: own}]
    return part
