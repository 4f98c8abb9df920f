"""The CHF record's table and bindings, judged by 3GPP's own ASN.1 and OpenAPI files."""

import ipaddress
import re
from functools import cache

import asn1tools
import yaml

from celltally.records import telecom_types as telecom
from celltally.records import types, values
from celltally.records.json_binding import Member
from celltally.records.json_values import Words
from celltally.records.schema import REQUIRED, ListOf, Structure
from celltally.records.tables.chf import CHF_RECORD
from celltally.records.tables.common import DIAGNOSTICS, MANAGEMENT_EXTENSIONS
from support import chf
from support.checkers import CORPUS, needs_corpus

pytestmark = needs_corpus

# The modules import these from others, which the corpus lacks. No CHF record of ours has them.
_ABSENT = "ManagementExtension PositionMethodFailure-Diagnostic UnauthorizedLCSClient-Diagnostic"
_ORDER = "CHF* Generic* SMS* Exposure* GPRS* MAP*"  # Several define the same names.
_NO_TABLE = {"nSMChargingInformation", "nSPAChargingInformation", "nSPAContainerInformation"}


@cache
def module():
    """The definitions that CHFRecord needs, and no others: asn1tools parses slowly."""
    definitions = {}
    for pattern in _ORDER.split():
        [path] = (CORPUS / "schemas" / "3gpp-asn1").glob(pattern)
        text = re.sub(r"--.*\taPIDirection", "aPIDirection", path.read_text(errors="replace"))
        text = re.sub(r"--.*|\bEND\b", "", text).partition("BEGIN")[2]
        _, *parts = re.split(r"(?m)^\s*([A-Za-z][\w-]*)(?=(?:\s+INTEGER)?\s*::=)", text)
        definitions = dict(zip(parts[::2], parts[1::2], strict=True)) | definitions
    definitions |= dict.fromkeys(_ABSENT.split(), " ::= NULL\n")
    needed = ["CHFRecord"]
    for name in needed:
        words = dict.fromkeys(re.findall(r"[A-Za-z][\w-]*", definitions[name]))
        needed += [word for word in words if word in definitions and word not in needed]
    text = "\n".join(name + definitions[name] for name in needed)
    return asn1tools.parse_string(f"CHF DEFINITIONS IMPLICIT TAGS ::= BEGIN\n{text}\nEND")


@cache
def codec():
    return asn1tools.compile_dict(module(), "ber")


@cache
def openapi():
    schemas = {}
    for name in ("TS29512_Npcf*", "TS29571*", "TS32291_Nchf_Converged*"):
        [path] = (CORPUS / "schemas" / "3gpp-openapi").glob(name)
        schemas |= yaml.load(path.read_text(), yaml.CSafeLoader)["components"]["schemas"]
    return schemas


def resolved(theirs):
    while theirs["type"] in module()["CHF"]["types"]:
        theirs = module()["CHF"]["types"][theirs["type"]]
    return theirs


def members_of(theirs):
    return {member["name"]: member for member in resolved(theirs)["members"] if member}


def differences(ours, theirs, path):
    theirs = resolved(theirs)
    if ours is MANAGEMENT_EXTENSIONS or ours is DIAGNOSTICS:  # Judged with the other records.
        return
    if isinstance(ours, ListOf):
        yield from differences(ours.item, theirs["element"], path)
    elif isinstance(ours, Structure):
        members = members_of(theirs)
        if members.keys() - _NO_TABLE != ours.by_name.keys():
            yield f"{path} has other names: {members.keys() ^ ours.by_name.keys()}"
        for field in ours.fields:
            member = members[field.name]
            is_required = theirs["type"] != "CHOICE" and not member.get("optional")
            if (member["tag"]["number"], is_required) != (field.tag, field.has(REQUIRED)):
                yield f"{path}.{field.name} has another tag, or is not as required"
            yield from differences(field.type, member, f"{path}.{field.name}")
    elif isinstance(ours, types.Enumerated):
        named = dict(filter(None, theirs.get("values") or theirs["named-numbers"].items()))
        if named != ours.numbers:
            yield f"{path} has other values"


def test_the_table_has_the_modules_names_tags_and_values():
    assert not [*differences(CHF_RECORD.structure, {"type": "ChargingRecord"}, "record")]


def swapped(octets):
    return "".join(f"{octet:02x}"[::-1] for octet in octets).rstrip("f")


def as_we_show(ours, theirs, value):
    """A value from asn1tools, with its octets read as the standards say."""
    theirs = resolved(theirs)
    match ours:
        case ListOf():
            return [as_we_show(ours.item, theirs["element"], item) for item in value]
        case Structure():
            members, given = members_of(theirs), dict([value] if type(value) is tuple else value)
            return {n: as_we_show(ours.by_name[n].type, members[n], v) for n, v in given.items()}
        case telecom.IpAddress():
            while isinstance(value, tuple):
                value = value[1]
            if isinstance(value, bytes):
                return str(ipaddress.ip_address(value))
            packed, length = value.values()
            return f"{ipaddress.ip_address(packed)}/{length}"
        case telecom.TimeStamp():
            return "20{}-{}-{}T{}:{}:{}+{}:{}".format(*value.replace(b"+", b"").hex(" ").split())
        case telecom.PlmnId():
            x = "".join(f"{octet:02x}"[::-1] for octet in value)
            return f"{x[:3]}-{x[4:]}{x[3].strip('f')}"
        case telecom.Digits():
            return swapped(value)
        case telecom.Msisdn() | telecom.Number():
            return swapped(value[1:])
        case types.Enumerated() if isinstance(value, int):
            return {number: name for name, number in theirs["named-numbers"].items()}[value]
        case types.Text() if isinstance(value, bytes):
            return value.decode()
        case types.Octets():
            return value.hex()
        case types.Null():
            return True
    return value


def judged(record):
    """Our values of a record, once asn1tools has read the same."""
    name, theirs = codec().decode("CHFRecord", record, check_constraints=True)
    shown = as_we_show(CHF_RECORD.structure, {"type": "ChargingRecord"}, theirs)
    ours = values.decode(record)
    assert ours == {"_type": name, **shown}
    return ours


# Strings by the name of their schema or their member. Any other is "ab".
_STRINGS = {
    "DateTime": "2026-01-02T03:04:05Z", "Supi": "imsi-001010123456789", "Gpsi": "msisdn-15550000001",
    "Pei": "imeisv-0123456789012345", "TimeZone": "-04:00+1", "Mcc": "310", "Mnc": "410",
    "Ipv4Addr": "192.0.2.1", "Ipv6Addr": "2001:db8::", "Ipv6Prefix": "2001:db8:1::/48", "Bytes": "AQ==",
    "sMSCAddress": "15550000009", "originatorSCCPAddress": "1555", "recipientSCCPAddress": "1556",
    "3GPPIMSIMCCMNC": "00101", "DeliveryReportRequested": "YES", "NodeFunctionality": "SMF",
    "TriggerType": "QOS_CHANGE",
}  # fmt: skip


def fullest(schema, name=""):
    """A value with every member that its schema has."""
    if name in _STRINGS:
        return _STRINGS[name]
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return fullest(openapi().get(name, {}), name)
    if "properties" in schema:
        return {key: fullest(each, key) for key, each in schema["properties"].items()}
    if "items" in schema:
        return [fullest(schema["items"])]
    if "enum" in schema:
        return schema["enum"][-1]
    if "anyOf" in schema:
        return fullest(schema["anyOf"][0])
    return {"integer": 7, "boolean": True, "string": "ab"}.get(schema.get("type"))


def unfilled(structure, record):
    for field in structure.fields:
        value, type = record.get(field.name), field.type
        if isinstance(field, Member) and value is None:
            yield field.name
        elif isinstance(field, Member):
            value, type = (value[0], type.item) if isinstance(type, ListOf) else (value, type)
            yield from unfilled(type, value) if isinstance(type, Structure) else ()


def test_a_request_with_every_member_fills_every_binding_as_asn1tools_reads_it():
    request = fullest(openapi()["ChargingDataRequest"])
    request = {name: value for name, value in request.items() if name not in _NO_TABLE}
    charging = chf.Charging().send(chf.STOP, request)
    [record] = charging.records
    assert not charging.warnings
    # The top-level charging id is kept only where no block holds one.
    assert [*unfilled(CHF_RECORD.structure, judged(record))] == ["chargingID"]


def test_asn1tools_reads_a_sessions_records_and_blanks():
    charging = chf.Charging("records.container_limit=1")
    for kind, example in chf.examples():
        charging.send(kind, example)
    empty = {"userInformation": {"servedPEI": "mac-00-00-5e-00-53-01"}, "aPIResultCode": 1}
    blocks = [f.source for f in CHF_RECORD.structure.fields if f.tag in CHF_RECORD.blocks]
    charging.send(chf.EVENT, chf.body(**dict.fromkeys(blocks, empty)))
    assert len([judged(record) for record in charging.records]) == 6


def bindings(structure, schema):
    """Each enumeration that is bound, with the words that the OpenAPI has for it."""

    def inside(schema):
        while "$ref" in schema or "items" in schema:
            schema = schema.get("items") or openapi()[schema["$ref"].rpartition("/")[2]]
        return schema

    for field in structure.fields:
        if isinstance(field, Member):
            own = inside(schema)
            for step in filter(None, field.source.split("|")[-1].split(".")):
                own = inside({k.lower(): v for k, v in own["properties"].items()}[step.lower()])
            type = field.type.item if isinstance(field.type, ListOf) else field.type
            if isinstance(field.convert, Words):
                yield field, inside(own.get("anyOf", [own])[0]).get("enum", [])
            elif isinstance(type, Structure) and any(isinstance(f, Member) for f in type.fields):
                yield from bindings(type, own)


def test_every_word_of_the_openapi_has_a_value():
    found = [*bindings(CHF_RECORD.structure, openapi()["ChargingDataRequest"])]
    lacking = {
        (field.name, word)
        for field, words in found
        for word in words
        if isinstance(word, str) and not field.convert.knows(word)  # YAML reads YES as a truth.
    }
    assert len(found) > 40 and not lacking
