"""Made-up schemas, and random values for any schema in the form that asn1tools takes."""

import ipaddress
import re

from celltally.records import schema, telecom_types, types, vendor_types
from celltally.records.kept_elements import unwrapped

EVERY_FORM = """
Forms DEFINITIONS {tagging} TAGS ::= BEGIN
Ticket ::= CHOICE {{ voice [0] Voice, data [APPLICATION 40] Data, plain Plain }}
Voice ::= SET {{
    who [1] IMSI, began [2] TimeStamp OPTIONAL, mood [3] Mood OPTIONAL, flags [4] Flags OPTIONAL,
    route [5] Route OPTIONAL, hops [6] SEQUENCE OF Route OPTIONAL, owed [7] INTEGER OPTIONAL,
    note [8] EXPLICIT UTF8String OPTIONAL, wide [9] BMPString OPTIONAL, ..., late [200] NULL OPTIONAL }}
Data ::= SEQUENCE {{
    COMPONENTS OF Base, kind [PRIVATE 3] OBJECT IDENTIFIER, ok [1] IMPLICIT BOOLEAN OPTIONAL,
    parts [2] SET OF Part OPTIONAL, tree [3] Tree OPTIONAL, marks Marks OPTIONAL }}
Plain ::= SEQUENCE {{ a INTEGER, b INTEGER, c IA5String OPTIONAL, d Route, e OCTET STRING, f Mood }}
Base ::= SEQUENCE {{ serial Serial }}
Serial ::= [APPLICATION 7] INTEGER (0..4294967295)
Part ::= [APPLICATION 9] SEQUENCE {{ size INTEGER, label VisibleString OPTIONAL }}
Marks ::= [5] SEQUENCE OF [6] INTEGER
Tree ::= SEQUENCE {{ leaf [0] INTEGER, more [1] Tree OPTIONAL }}
Route ::= CHOICE {{ number [10] INTEGER, title [11] IA5String }}
Mood ::= ENUMERATED {{ calm, cross (5), glad }}
Flags ::= BIT STRING {{ red (0), blue (9) }}
IMSI ::= OCTET STRING (SIZE (3..8))
TimeStamp ::= OCTET STRING (SIZE (9))
END
"""

SLOPPY = """The vendor's format, edition 3
Sloppy DEFINITIONS IMPLICIT TAGS ::= BEGIN
IMPORTS IMSI, TimeStamp, Colour FROM Elsewhere { 1 2 3 };
CallRecord ::= CHOICE { session [40] Session }
Session ::= SET {
    servedIMSI [1] IMSI,       -- who -- and not the number
    recordOpeningTime [2] TimeStamp
    duration [3] INTEGER(4),
    See the table below.
    state [4] ENUMERATED { up (0), on (0), down (1) },
    colour [5] Colour OPTIONAL,
    Cell_id [6] OCTET STRING (2 ) OPTIONAL,
    slices [7] SEQUENCE OF SEQUENCE { uplinkVolume [0] INTEGER, downlinkVolume [1] INTEGER },
}
Page 7 of 9
Broken ::= = ?
\x1a"""


def generated(node, definitions, random, depth=0):
    """A value of the type, which is as asn1tools' parser gives it."""
    names = []
    while node["type"] in definitions:
        names.append(node["type"])
        node = definitions[node["type"]]
    kind = node["type"]

    def inner(member):
        return generated(member, definitions, random, depth + 1)

    members = [member for member in node.get("members", ()) if member]
    for member in members[:]:
        if "components-of" in member:
            members[:1] = definitions[member["components-of"]]["members"]
    if kind == "CHOICE":
        chosen = random.choice(members[:1] if re.match("IP|PDPA", str(names[-1:])[2:]) else members)
        return chosen["name"], inner(chosen)
    if kind in ("SET", "SEQUENCE"):
        wanted = (
            m for m in members if not m.get("optional") or (depth < 5 and random.random() < 0.5)
        )
        return {m["name"]: True if m.get("default") is False else inner(m) for m in wanted}
    if kind.endswith(" OF"):
        return [inner(node["element"]) for _ in range(random.randint(1, 2))]
    if kind == "OCTET STRING":
        return _octets(" ".join(names), node, random)
    if kind == "ENUMERATED":
        return random.choice([value[0] for value in node["values"] if value])
    if kind == "INTEGER":
        may_be_negative = not names and depth < 3 and node.get("name") in ("owed", "a")
        return random.randrange(-70000 * may_be_negative, 70000)
    simple = {"NULL": None, "BOOLEAN": random.random() < 0.5, "OBJECT IDENTIFIER": "1.3.6.999"}
    simple["BIT STRING"] = bytes([random.randrange(256), 0x40]), 10
    return simple.get(kind, f"text{random.randrange(99)}")


def _octets(names, node, random):
    digits = "".join(random.choices("0123456789", k=14))
    if "TimeStamp" in names:
        return bytes.fromhex(f"2601{random.randint(10, 28)}0304052b0100")
    if re.search("IMSI|IMEI|TBCD", names):
        return bytes.fromhex(digits + "f1")
    if re.search("AddressString|BCDDirectory", names):
        return bytes.fromhex("91" + digits)
    if "SmsTp" in names:
        return bytes.fromhex("0e91" + digits)
    size = node.get("size", [3])[0]
    return (
        bytes.fromhex(digits[:6])
        if size == 3
        else random.randbytes(size if isinstance(size, int) else 2)
    )


def _digits(octets):
    return "".join(f"{octet & 15:x}{octet >> 4:x}" for octet in octets).rstrip("f")


def shown(type, value):
    """asn1tools' value as the manual says that we show it. No codec of ours takes part."""
    match type := unwrapped(type):
        case telecom_types.IpAddress():
            while isinstance(value, tuple):
                value = value[1]
            return str(ipaddress.ip_address(value))
        case schema.Structure():
            members = dict([value]) if isinstance(value, tuple) else value
            return {name: shown(type.by_name[name].type, each) for name, each in members.items()}
        case schema.ListOf():
            return [shown(type.item, item) for item in value]
        case types.Bits():
            bits = [n for n in range(value[1]) if value[0][n // 8] & 0x80 >> n % 8]
            return [
                type.names[n] if type.names[n:] and not type.names[n].isdigit() else n for n in bits
            ]
        case types.Enumerated() if isinstance(value, int):
            return type.names.get(value, value)
        case telecom_types.TimeStamp():
            return "20{}-{}-{}T{}:{}:{}+01:00".format(*value.hex(" ").split())
        case telecom_types.Digits() | vendor_types.Tbcd():
            return _digits(value)
        case telecom_types.Number() | telecom_types.Msisdn():
            return _digits(value[1 + isinstance(type, telecom_types.SmsNumber) :])
        case telecom_types.PlmnId():
            x = _digits(value)
            return f"{x[:3]}-{x[4:]}{x[3]}"
    return value.hex() if isinstance(value, bytes) else True if value is None else value
