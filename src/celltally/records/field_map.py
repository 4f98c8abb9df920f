# Kernel: compiled by mypyc.
"""Finds the values of a decoded record by what they mean, whatever its table calls them."""

from __future__ import annotations

from typing import Any, Final, cast

from celltally.records import catalogue, means, schema
from celltally.records.binding import Extensions
from celltally.records.blocks import item_of
from celltally.records.schema import Field, ListOf, Structure
from celltally.records.types import Enumerated

Values = dict[str, Any]


class Slot:
    """The place of one value: a field's name, and those of the groups that it lies in.

    A trait that no field has gets a slot with no name, which is always empty.
    """

    def __init__(self, field: Field | None, within: list[str]) -> None:
        self.field = field
        self.name = "" if field is None else field.name
        self.within = within
        type = None if field is None else field.type
        self._value_traits = type.traits if isinstance(type, Enumerated) else {}

    def get(self, values: Values) -> object:
        if not self.name:
            return None
        for name in self.within:
            group = values.get(name)
            if not isinstance(group, dict):
                return None
            values = group
        return values.get(self.name)

    def value_has(self, values: Values, traits: int) -> bool:
        """Whether the value is one to which its enumeration gives these traits."""
        value = self.get(values)
        return isinstance(value, str) and self._value_traits.get(value, 0) & traits == traits


class SelectedSlot(Slot):
    """A slot that is filled only while the SELECTOR beside it has a value with the slot's trait."""

    def __init__(self, field: Field, within: list[str], selector: Field, trait: int) -> None:
        super().__init__(field, within)
        self._selector = Slot(selector, within)
        self._trait = trait

    def get(self, values: Values) -> object:
        return super().get(values) if self._selector.value_has(values, self._trait) else None


class FirstFilled(Slot):
    """One value for which several groups each have a place."""

    def __init__(self, slots: list[Slot]) -> None:
        super().__init__(slots[0].field, slots[0].within)
        self._slots = slots

    def get(self, values: Values) -> object:
        for slot in self._slots:
            value = slot.get(values)
            if value is not None:
                return value
        return None


class Items:
    """A list of structures, such as containers, with the map of one item.

    It may lie in a `block`. If its items each hold a NESTED list, then those lists' items count as
    its own, each with the other fields of the item that held it.
    """

    def __init__(self, name: str, item: Structure, block: str = "") -> None:
        self.name = name
        self.item = item
        self.block = block
        self.nested = ""
        for field in item.fields:
            if field.has(means.NESTED):
                self.nested = field.name
                others = [each for each in item.fields if each is not field]
                self.item = Structure(item.label, others + item_of(field).fields)
        self._fields: FieldMap | None = None  # Made on first use, as a table may hold itself.

    def fields(self) -> FieldMap:
        if self._fields is None:
            self._fields = of_structure(self.item)
            self._fields.names.add(self.nested)
        return self._fields

    def get(self, values: Values) -> list[Values]:
        """The items that could be read. A damaged list or item was decoded as hex text."""
        found = self.listed(values)
        return [item for item in found if isinstance(item, dict)] if isinstance(found, list) else []

    def listed(self, values: Values) -> object:
        """The list with its damaged items, or the hex text of a damaged list, or None."""
        found = values.get(self.block or self.name)
        if self.block and isinstance(found, dict):
            found = found.get(self.name)
        if not self.nested or not isinstance(found, list):
            return found
        items: list[object] = []
        for group in found:
            inner = group.get(self.nested, []) if isinstance(group, dict) else group
            if not isinstance(inner, list):
                items.append(inner)
                continue
            shared = {name: value for name, value in group.items() if name != self.nested}
            items += [shared | item if isinstance(item, dict) else item for item in inner]
        return items

    def without(self, values: Values) -> Values:
        """A copy of a record, less this list."""
        if not self.block:
            return _less(values, self.name)
        block = values.get(self.block)
        return values | {self.block: _less(block, self.name)} if isinstance(block, dict) else values

    def with_only(self, values: Values, item: object) -> Values:
        """A copy of a record, with one item as the whole of this list."""
        if self.nested and isinstance(item, dict):
            item = item | {self.nested: [item]}
        alone: Values = {self.name: [item]}
        if not self.block:
            return values | alone
        block = values.get(self.block)
        return values | {self.block: block | alone} if isinstance(block, dict) else values


class FieldMap:
    """The slots of one structure, by meaning. Where there are several, the first filled counts."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self.names: set[str] = set()  # Of the fields in which any slot or list lies.
        self.imsi = self.slot(means.IMSI)
        self.msisdn = self.slot(means.MSISDN)
        self.subscribers = self.slots(means.IMSI, means.MSISDN, means.CALLING_PARTY)
        self.parties = self.subscribers + self.slots(means.OTHER_PARTY)
        self.chargeable_party = self.slot(means.CHARGEABLE_PARTY)
        self.role = self.slot(means.ROLE)
        self.called_subscribers = self.slots(means.IMSI, means.MSISDN, means.CALLED_PARTY)
        self.subscription_ids = self.slot(means.SUBSCRIPTION_IDS)
        self.scef = self.slot(means.SCEF)

        self.nodes = self.slots(schema.RECORDING_NODE, means.OWN_ADDRESS, means.STAND_IN_ADDRESS)
        self.pgw_address = self.slot(means.PGW_ADDRESS)
        self.pgw_addresses = self.slots(means.PGW_ADDRESS)
        self.own_pgw_address = self.slot(means.OWN_ADDRESS | means.PGW_ADDRESS)
        self.apn = self.slot(means.APN)
        self.rat = self.slot(means.RAT)
        self.serving_plmn = self.slot(means.SERVING_PLMN)
        self.slice = self.slot(means.SLICE)
        self.blocks = self.slots(means.BLOCK)
        self.event_blocks = self.slots(means.EVENT_BLOCK)

        self.charging_id = self.slot(means.CHARGING_ID)
        self.session_ids = self.slots(means.CHARGING_ID, means.SESSION_ID)
        self.session_scope = self.slots(means.IMSI, means.SESSION_SCOPE)
        self.record_sequence = self.slot(schema.RECORD_SEQUENCE)
        self.local_sequence = self.slot(schema.LOCAL_SEQUENCE)

        self.times = self.slots(
            means.OPENED, means.ANSWERED, means.SEIZED, means.EVENT_TIME,
            schema.RECORD_TIME, means.CLOSED,
        )  # fmt: skip
        self.opened = self.slot(means.OPENED)
        self.answered = self.slot(means.ANSWERED)
        self.seized = self.slot(means.SEIZED)
        self.closed = self.slot(means.CLOSED)
        self.event_time = self.slot(means.EVENT_TIME)
        self.usage_start = self.slot(means.USAGE_START)
        self.usage_end = self.slot(means.USAGE_END)
        self.seconds = self.slot(means.SECONDS)
        self.cause = self.slot(means.CAUSE)

        self.uplink = self.slot(schema.UPLINK)
        self.downlink = self.slot(schema.DOWNLINK)
        self.total = self.slot(means.TOTAL)
        self.qos_flow = self.slot(means.QOS_FLOW)
        self.rating_group = self.slot(means.RATING_GROUP)
        self.service_id = self.slot(means.SERVICE_ID)
        self.mbms_service = self.slot(means.MBMS_SERVICE)
        self.event_kind = self.slot(means.EVENT_KIND)
        self.used_seconds = self.slot(means.USED_SECONDS)
        self.units = self.slot(means.UNITS)
        self.secondary_type = self.slot(means.SECONDARY_TYPE)
        self.message = self.slot(means.MESSAGE)
        self.sip_method = self.slot(means.SIP_METHOD)
        self.activity = self.slot(means.ACTIVITY)
        self.result = self.slot(means.RESULT)

        self.traffic = self._items(schema.TRAFFIC)
        self.service_data = self._items(schema.SERVICE_DATA)
        self.events = self._items(means.EVENTS)
        self.event_notes = self._items(means.EVENT_NOTES)
        self.unit_reports = self._items(means.UNIT_REPORTS)
        self.secondary_usage = self._items(means.SECONDARY_USAGE)
        self.ran_reports = self._items(means.RAN_REPORTS)
        self.tunnels = self._items(means.TUNNELS)
        self.marked_uplink = self._items(means.MARKED_UPLINK)

        self.entries = self._items(means.ENTRIES)
        self.cell_type = self.slot(means.CELL_TYPE)
        self.enb_address = self.slot(means.ENB_ADDRESS)
        self.enb_teid = self.slot(means.ENB_TEID)
        self.sgw_address = self.slot(means.SGW_ADDRESS)
        self.sgw_teid = self.slot(means.SGW_TEID)
        self.connected = self.slot(means.CONNECTED)
        self.valid_from = self.slot(means.VALID_FROM)
        self.valid_until = self.slot(means.VALID_UNTIL)
        self.last_report = self.slot(means.LAST_REPORT)
        self.signalling_uplink = self.slot(means.SIGNALLING_UPLINK)
        self.signalling_downlink = self.slot(means.SIGNALLING_DOWNLINK)

        self.extensions = Items("", _NOTHING)
        self.payload = _NOTHING  # The structure of the project's own extension.
        self.payload_name = ""
        for field in structure.fields:
            type = field.type
            if isinstance(type, Extensions) and isinstance(type.item, Structure):
                self.extensions = Items(field.name, type.item)
                self.names.add(field.name)
                self.payload = type.value.payload
                [self.payload_name] = [f.name for f in type.item.fields if f.type is type.value]

    def slots(self, *traits: int) -> list[Slot]:
        """The slots with each of these traits in turn, and for one trait in the table's order."""
        found = [slot for trait in traits for slot in _slots(self._structure, trait, [])]
        self.names.update([[*slot.within, slot.name][0] for slot in found])
        return found

    def slot(self, traits: int) -> Slot:
        found = self.slots(traits)
        if len(found) > 1 and found[0].within:
            return FirstFilled(found)
        return found[0] if found else Slot(None, [])

    def served_parties(self, values: Values) -> list[Slot]:
        """Where the subscriber is. A call's terminating leg belongs to the called party."""
        is_called = self.role.value_has(values, means.TERMINATING)
        return self.called_subscribers if is_called else self.subscribers

    def block_event(self, values: Values) -> str | None:
        """The kind of event that a record's blocks tell of: an API's name, or else the block's."""
        for block in self.event_blocks:
            if block.name in values and self.is_first_part(values):
                return str(self.event_kind.get(values) or block.name)
        return None

    def is_first_part(self, values: Values) -> bool:
        """Later partial records repeat what this one has, besides their containers."""
        return self.record_sequence.get(values) in (None, 1)

    def payloads(self, values: Values) -> list[Values]:
        """What the project's own extensions hold. Anyone else's are hex text."""
        found = [extension.get(self.payload_name) for extension in self.extensions.get(values)]
        return [payload for payload in found if isinstance(payload, dict)]

    def unit_reports_of(self, values: Values) -> list[Values]:
        """What credit control reported of a call, from the project's own extensions."""
        listed = of_structure(self.payload).unit_reports
        return [report for payload in self.payloads(values) for report in listed.get(payload)]

    def _items(self, traits: int) -> Items:
        for field in self._structure.fields:
            type = field.type
            if field.has(traits) and isinstance(type, ListOf) and isinstance(type.item, Structure):
                self.names.add(field.name)
                return Items(field.name, type.item)
        for block in self.blocks:
            for field in item_of(cast(Field, block.field)).fields:
                if field.has(traits):
                    return Items(field.name, item_of(field), block.name)
        return Items("", _NOTHING)


_NOTHING: Final = Structure("nothing", [])
_maps: Final[dict[Structure, FieldMap]] = {}


def of_structure(structure: Structure) -> FieldMap:
    found = _maps.get(structure)
    if found is None:
        found = _maps[structure] = FieldMap(structure)
    return found


def of_table(name: str) -> FieldMap:
    """The map of the record type with this name. With no table, all its slots are empty.

    The tables of older releases give no other name to a field that has a meaning.
    """
    record_type = catalogue.by_name().get(name)
    return of_structure(_NOTHING if record_type is None else record_type.structure)


def of_record(record: Values) -> FieldMap:
    return of_table(record["_type"])


def first_text(holder: Values, slots: list[Slot]) -> str | None:
    """The first text in any of these slots, even inside a list or a choice."""
    for slot in slots:
        value = slot.get(holder)
        if isinstance(value, str):
            return value
        if value is not None and (found := texts(value)):
            return found[0]
    return None


def texts(value: object) -> list[str]:
    """Every text in a value, at any depth."""
    if isinstance(value, dict):
        return texts(list(value.values()))
    if isinstance(value, list):
        return [text for inner in value for text in texts(inner)]
    return [value] if isinstance(value, str) else []


def _less(values: Values, name: str) -> Values:
    return {key: value for key, value in values.items() if key != name}


def _slots(structure: Structure, traits: int, within: list[str]) -> list[Slot]:
    found: list[Slot] = []
    selector: Field | None = None
    for field in structure.fields:
        type = field.type
        if field.has(means.SELECTOR):
            selector = field
        elif field.has(traits) and selector is not None:
            found.append(SelectedSlot(field, within, selector, traits))
        elif field.has(traits):
            found.append(Slot(field, within))
        elif field.has(means.GROUP) and isinstance(type, Structure):
            found += _slots(type, traits, [*within, field.name])
    return found
