"""What the names in a schema are known to mean, from the built-in tables."""

import itertools
import re
from collections.abc import Iterator
from functools import cache

from celltally.records import catalogue, means, schema, telecom_types, types, vendor_types
from celltally.records.binding import Extensions
from celltally.records.chf_types import OCTET_TEXT
from celltally.records.record_type import RecordType
from celltally.records.schema import Field, ListOf, Structure
from celltally.records.tables import chf, common, ericsson, ran
from celltally.records.telecom_types import IMEI, IMSI, MSISDN, NUMBER, TIME_STAMP
from celltally.records.types import INTEGER, OCTETS, Enumerated, Integer, Octets, Text, Type
from celltally.records.vendor_types import OPEN, TBCD

NEEDED = schema.REQUIRED | schema.MANDATORY | means.EXCUSED
_VOLUME_LISTS = (schema.TRAFFIC | schema.SERVICE_DATA) & ~schema.APPENDED
_AMOUNTS = (schema.UPLINK | schema.DOWNLINK | means.SECONDS) & ~schema.VITAL
_VOLUME = re.compile("uplink|downlink|octets|bytes|volume(?:in|out|up|down)", re.IGNORECASE)
_TIMES = means.OPENED | means.ANSWERED | means.SEIZED | means.EVENT_TIME | schema.RECORD_TIME

# Types, by a pattern for their squeezed name.
_OCTET_STRINGS: dict[str, Type] = {
    "(served|called|calling)?imsi": IMSI,
    "(served|called|calling)?imei(sv)?": IMEI,
    "(served)?msisdn": MSISDN,
    "tbcd(string)?": TBCD,
    "(isdn|ftn)?addressstring|bcddirectorynumber|call(ed|ing)number|recordingentity": NUMBER,
    "smstpdestinationnumber": telecom_types.SMS_NUMBER,
    "timestamp": TIME_STAMP,
    "plmnid(entity|entifier)?|mccmnc": telecom_types.PLMN_ID,
    "(ip|gsn|ipv[46]|ipbinv[46])address": vendor_types.PACKED_ADDRESS,
    "(ascii|number|hex)string|currency|diameteridentity": Text(4),
}
_ADDRESSES = "(ip|gsn)address"
_UNDEFINED: dict[str, Type] = {
    _ADDRESSES: telecom_types.IP_ADDRESS,
    "pdpaddress": telecom_types.PDP_ADDRESS,
    "managementextension": common.MANAGEMENT_EXTENSION,
    "managementextensions": common.MANAGEMENT_EXTENSIONS,
    "(callevent)?recordtype|callduration|chargingid|localsequencenumber|datavolumegprs": INTEGER,
    **_OCTET_STRINGS,
}
# Names that vendors give to fields of the standard.
_ALIASES = {
    "servedIMSI": "imsi subscriberimsi",
    "servedMSISDN": "msisdn subscribermsisdn",
    "accessPointNameNI": "apn accesspointname",
    "callDuration": "totalcalleventduration calleventduration",
    "dataVolumeGPRSUplink": "datavolumeuplink uplinkvolume volumeuplink uplink uplinkoctets",
    "dataVolumeGPRSDownlink": "datavolumedownlink downlinkvolume volumedownlink downlink downlinkoctets",
}


def squeezed(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def octet_string(names: list[str], size: int | None, is_roaming: bool) -> Type:
    """The type of an OCTET STRING that has these names, of which the last says most of its form."""
    if is_roaming and "bcdstring" in map(squeezed, names):
        return vendor_types.BCD
    found = [type for name in names if (type := _lookup(_OCTET_STRINGS, name))]
    if not found or size not in (
        None,
        {TIME_STAMP: 9, telecom_types.PLMN_ID: 3}.get(found[-1], size),
    ):
        return OCTETS
    finer = {TBCD: (IMSI, IMEI), NUMBER: (MSISDN,)}.get(found[-1], ())
    return found[0] if found[0] in finer else found[-1]


def choice(names: list[str], own: Structure) -> Type:
    """An address in place of the standard's choice of its forms."""
    if any(re.fullmatch(_ADDRESSES, squeezed(name)) for name in names):
        first = own.by_tag.get(0)
        while first and first.is_bare_choice and isinstance(first.type, Structure):
            first = first.type.by_tag.get(0)
        if first and not first.inner and not first.type.constructed and max(own.tags) <= 4:
            return telecom_types.IP_ADDRESS
    first = own.by_tag.get(0)
    is_pdp = "pdpaddress" in map(squeezed, names) and first is not None and not first.inner
    if is_pdp and first is not None and first.type is telecom_types.IP_ADDRESS:
        return telecom_types.PDP_ADDRESS
    return own


def undefined(name: str) -> Type | None:
    """The built-in type for one that the schema names but does not define."""
    return _lookup(_UNDEFINED, name) or _structures().get(squeezed(name))


def informed(own: Field, model: Field | None = None) -> Field:
    """The field with the meaning of the built-in one of that name, if their types agree."""
    model = model or _fields().get(squeezed(own.name))
    if model is None:
        return own
    type, otherwise = _better(own.type, model.type), own.otherwise
    if own.type is OPEN and own.otherwise is OCTETS:  # It is not defined.
        type, otherwise = model.type, model.otherwise
    elif type.constructed and not own.inner and own.tag != schema.UNTAGGED:
        otherwise = otherwise or model.otherwise
    is_alike = _kind(model.type) in (_kind(type), "")
    meaning = model.traits & ~NEEDED if is_alike else 0
    return own.retyped(type, own.traits & NEEDED | meaning, otherwise)


def with_volumes(structure: Structure) -> Structure:
    """If no volume is known by name, the one list whose items have volumes is the traffic."""
    lists = [
        field
        for field in structure.fields
        if isinstance(field.type, ListOf) and _has_volumes(field.type.item)
    ]
    is_known = _has_volumes(structure) or any(f.traits & _VOLUME_LISTS for f in structure.fields)
    if is_known or len(lists) != 1 or lists[0].traits & ~NEEDED:
        return structure
    traffic = lists[0].retyped(lists[0].type, lists[0].traits | schema.TRAFFIC, None)
    return type(structure)(
        structure.label, [traffic if f in lists else f for f in structure.fields]
    )


def is_understood(structure: Structure) -> bool:
    """Whether `usage` finds a time or an amount, and overlooks nothing that seems a volume."""
    fields = structure.fields
    if overlooked(structure):
        return False
    if _has_volumes(structure) or any(f.traits & _VOLUME_LISTS for f in fields):
        return True
    is_timed = any(f.traits & (_TIMES | means.SECONDS) for f in fields)
    return is_timed and not _hides_volumes(structure, set())


def overlooked(structure: Structure) -> list[str]:
    """The fields that go by the name of an amount, or list volumes, and yet are not totalled."""
    names = []
    for field in structure.fields:
        model = _fields().get(squeezed(field.name))
        item = field.type.item if isinstance(field.type, ListOf) else field.type
        if field.traits & _VOLUME_LISTS and isinstance(item, Structure):
            names += [inner.name for inner in item.fields if _has_lost_its_meaning(inner)]
        elif _has_lost_its_meaning(field) or (model is None and _has_volumes(item)):
            names += [] if field.traits & ~NEEDED else [field.name]
    return names


def _has_lost_its_meaning(field: Field) -> bool:
    """As a volume or a duration does, if its type is no integer."""
    model = _fields().get(squeezed(field.name))
    is_amount = model is not None and bool(model.traits & _AMOUNTS)
    return is_amount and not field.traits & _AMOUNTS


def _hides_volumes(type: Type, seen: set[Type]) -> bool:
    type = type.item if isinstance(type, ListOf) else type
    if type in seen or not isinstance(type, Structure):
        return False
    seen.add(type)
    return any(
        (isinstance(field.type, Integer) and _VOLUME.search(field.name))
        or _hides_volumes(field.type, seen)
        for field in type.fields
    )


def standard_twin(name: str, tag: int | None, own: Structure) -> RecordType | None:
    """The standard's table of which this is a vendor's edition, or a list of private fields."""
    names = {squeezed(name), squeezed(own.label)}
    for table in catalogue.RECORD_TYPES:
        is_named = squeezed(table.name) in names
        if (tag == table.tag or (tag is None and is_named)) and _agrees(
            own, table.structure, is_named
        ):
            return table
    return None


def completed(own: Structure, model: Structure, depth: int = 0) -> Structure:
    """`own`, with what it leaves out or leaves undefined taken from the table that it agrees with."""
    fields = []
    for field in own.fields:
        twin = model.by_tag.get(field.tag)
        if twin is not None and squeezed(twin.name) == squeezed(field.name):
            field = informed(field, twin)
            type = _completed_type(field.type, twin.type, depth + 1)
            # The vendor's own files often lack what only its schema requires.
            is_excused = field.traits & schema.REQUIRED and not twin.traits & schema.REQUIRED
            field = field.retyped(
                type, field.traits | means.EXCUSED * bool(is_excused), field.otherwise
            )
        elif field.traits & schema.REQUIRED:
            field = field.retyped(field.type, field.traits | means.EXCUSED, field.otherwise)
        fields.append(field)
    names = {squeezed(field.name) for field in fields}
    lacking = [
        field.retyped(field.type, field.traits & ~NEEDED, field.otherwise)
        for field in model.fields
        if squeezed(field.name) not in names and own.by_tag.keys().isdisjoint(field.tags)
    ]
    if lacking and all(a.tag < b.tag for a, b in itertools.pairwise(fields)):
        return own.__class__(own.label, sorted(fields + lacking, key=lambda field: field.tag))
    return own.__class__(own.label, fields + lacking)


def _completed_type(own: Type, model: Type, depth: int) -> Type:
    if own is model or depth > 4:
        return own
    if isinstance(own, ListOf) and isinstance(model, ListOf):
        if isinstance(model, Extensions) and own.item is common.MANAGEMENT_EXTENSION:
            return model
        if own.item is OPEN and own.each.tag == schema.UNTAGGED:
            return model
        item = _completed_type(own.item, model.item, depth + 1)
        return ListOf(item, own.each.retyped(item, 0, own.each.otherwise))
    if type(own) is Structure and type(model) is Structure and _agrees(own, model, True):
        whole = completed(own, model, depth)
        whole.identifier, whole.tags = own.identifier, own.tags
        return whole
    return own


def _agrees(own: Structure, model: Structure, is_named: bool) -> bool:
    """Whether the tags that both have mean the same. If two names swap tags, nothing does."""
    shared = own.by_tag.keys() & model.by_tag.keys()
    same = sum(squeezed(own.by_tag[t].name) == squeezed(model.by_tag[t].name) for t in shared)
    moved = sum(f.name in model.by_name and model.by_name[f.name].tag != f.tag for f in own.fields)
    return 4 * same >= 3 * len(shared) and 8 * moved <= same and (is_named or same >= 3)


def _better(own: Type, model: Type) -> Type:
    """The built-in type, where the schema's says less about the same octets."""
    if type(own) is Integer and isinstance(model, Integer) and type(model) is Integer:
        return INTEGER if not model.signed else own
    if isinstance(model, Enumerated) and model.traits and isinstance(own, Enumerated):
        named = Enumerated(own.names)
        named.traits, named.identifier, named.tags = model.traits, own.identifier, own.tags
        return named
    if own is OCTETS and model in (IMSI, IMEI, MSISDN, NUMBER, TIME_STAMP, OCTET_TEXT):
        return model
    if isinstance(own, Text) and own.identifier == model.identifier and model is telecom_types.APN:
        return model
    return model if (own, model) in ((TBCD, IMSI), (TBCD, IMEI)) else own


def is_enumerated(field_name: str) -> bool:
    model = _fields().get(squeezed(field_name))
    return model is not None and isinstance(model.type, Enumerated)


def _kind(type: Type) -> str:
    """What a meaning relies on, if on anything."""
    if isinstance(type, ListOf):
        return "list" if isinstance(type.item, Structure) else ""
    kinds = {telecom_types.TimeStamp: "time", Integer: "number", Structure: "structure"}
    return next((kind for base, kind in kinds.items() if isinstance(type, base)), "")


def _has_volumes(type: Type) -> bool:
    fields = type.fields if isinstance(type, Structure) else []
    return any(field.has(schema.UPLINK) or field.has(schema.DOWNLINK) for field in fields)


def _lookup(patterns: dict[str, Type], name: str) -> Type | None:
    name = squeezed(name)
    return next((type for pattern, type in patterns.items() if re.fullmatch(pattern, name)), None)


def _all_structures() -> Iterator[Structure]:
    """Those of the records, with the gateways' first. The project's own extension is not known.

    Nor are the CHF record's, whose plain names, such as `time`, mean other things to vendors.
    """
    tables = [t for t in catalogue.RECORD_TYPES if t not in ran.RECORD_TYPES + chf.RECORD_TYPES]
    waiting = [t.structure for t in sorted(tables, key=lambda t: not t.containers)]
    seen = set(waiting)
    for structure in waiting:
        yield structure
        for field in structure.fields:
            inner = field.type.item if isinstance(field.type, ListOf) else field.type
            if isinstance(inner, Structure) and inner not in seen:
                seen.add(inner)
                waiting.append(inner)


@cache
def _structures() -> dict[str, Type]:
    return {squeezed(each.label): each for each in reversed(list(_all_structures()))}


@cache
def _fields() -> dict[str, Field]:
    fields: dict[str, Field] = {}
    for structure in _all_structures():
        for field in structure.fields:
            held = fields.get(name := squeezed(field.name))
            if held is None or (field.traits & ~NEEDED and not held.traits & ~NEEDED):
                fields[name] = field
    for name, aliases in _ALIASES.items():
        fields |= dict.fromkeys(aliases.split(), fields[squeezed(name)])
    return fields


def as_ericssons(own: Structure, model: Structure | None) -> list[Field]:
    """The fields of a call module. Its numbers and times have forms of their own."""
    fields = []
    for field in own.fields:
        twin = model.by_name.get(field.name) if model else None
        type = ericsson.ADDRESS if field.type in (NUMBER, MSISDN) else field.type
        if not field.type.constructed and not isinstance(type, Enumerated | types.Null):
            known = ericsson.TYPES.get(field.name, OCTETS)
            type = type if isinstance(known, Octets) else known
        fields.append(field.retyped(type, twin.traits if twin else 0, field.otherwise))
    return fields
