"""Random records as pairs: the value that a person writes, and the value that pycrate takes.

Simple values are put into octets here, from the standards, and never by celltally.
"""

import ipaddress

from celltally.records import catalogue, schema, types
from celltally.records import telecom_types as telecom
from celltally.records.tables import chf, ran
from celltally.records.tables.circuit_parts import ROUTING_ADDRESS
from celltally.records.tables.common import MANAGEMENT_EXTENSION
from support.checkers import asn1, record_choice

_WITHDRAWN = ("ggsnPDPRecord", "egsnPDPRecord")  # Release 16, which pycrate has, lacks them.
_UNKNOWN_TO_PYCRATE = [*ran.RECORD_TYPES, *chf.RECORD_TYPES]
STANDARD = [
    t for t in catalogue.RECORD_TYPES if t not in _UNKNOWN_TO_PYCRATE and t.name not in _WITHDRAWN
]


def their_choice(record_type):
    number = catalogue.place(record_type.number)[0]
    if number == 6:
        return asn1().CSChargingDataTypes.CSRecord
    if number == 14:
        return asn1().MMTelChargingDataTypes.MMTelServiceRecord
    return asn1().IMSChargingDataTypes.IMSRecord if number == 9 else record_choice(number)


def record(record_type, random, share):
    """`share` is the chance of each optional field."""
    theirs = their_choice(record_type)._cont[record_type.name]
    ours, their_value = _pair(record_type.structure, theirs, random, share)
    first = record_type.structure.by_tag[0].name
    ours[first] = their_value[first] = record_type.number
    return {"_type": record_type.name, **ours}, (record_type.name, their_value)


def _swapped(digits):
    digits += "f" * (len(digits) % 2)
    return bytes.fromhex("".join(b + a for a, b in zip(digits[::2], digits[1::2], strict=True)))


def _digits(random, count):
    return "".join(random.choices("0123456789", k=count))


def _within(constraint, random, least, most):
    if constraint is None or not constraint.root:
        return random.randint(least, most)
    root = constraint.root[0]
    return root if isinstance(root, int) else random.randint(root.lb, min(root.ub, root.lb + most))


def _members(ours, theirs, random, share):
    # pycrate cannot write an open type, nor CAMEL's routing address, whose item type it lacks.
    fields = [
        field
        for field in ours.fields
        if MANAGEMENT_EXTENSION not in (field.type, getattr(field.type, "item", None))
        and field.type is not ROUTING_ADDRESS
    ]
    if isinstance(ours, schema.Choice):
        field = random.choice(fields)
        mine, other = _pair(field.type, theirs._cont[field.name], random, share)
        return {field.name: mine}, (field.name, other)
    pairs = {
        field.name: _pair(field.type, theirs._cont[field.name], random, share)
        for field in fields
        if field.has(schema.REQUIRED) or random.random() < share
    }
    return {n: p[0] for n, p in pairs.items()}, {n: p[1] for n, p in pairs.items()}


def _address(ours, random):
    packed = random.choice(
        [random.randbytes(4), b"\x20\x01" + bytes(random.choices(b"\0\0\0\x01\xab", k=14))]
    )
    inner = ("iPBinV4Address", packed)
    if len(packed) == 16:
        inner = ("iPBinV6Address", ("iPBinV6Address", packed))
    value = ("iPBinaryAddress", inner)
    is_pdp = isinstance(ours, telecom.PdpAddress)
    return str(ipaddress.ip_address(packed)), ("iPAddress", value) if is_pdp else value


def _pair(ours, theirs, random, share):
    match ours:
        case schema.Structure():
            return _members(ours, theirs, random, share)
        case schema.ListOf():
            count = _within(theirs._const_sz, random, 1, 2)
            pairs = [_pair(ours.item, theirs._cont, random, share) for _ in range(count)]
            return [p[0] for p in pairs], [p[1] for p in pairs]
        case telecom.IpAddress():
            return _address(ours, random)
        case telecom.TimeStamp():
            limits = [(0, 99), (1, 12), (1, 28), (0, 23), (0, 59), (0, 59), (0, 13), (0, 59)]
            x = [f"{random.randint(*limit):02}" for limit in limits]
            sign = random.choice("+-")
            text = f"20{x[0]}-{x[1]}-{x[2]}T{x[3]}:{x[4]}:{x[5]}{sign}{x[6]}:{x[7]}"
            return text, bytes.fromhex("".join(x[:6]) + sign.encode().hex() + "".join(x[6:]))
        case telecom.Digits():
            digits = _digits(random, 15)
            return digits, _swapped(digits)
        case telecom.Msisdn() | telecom.Number():
            # It is written as international, and no country code begins with 0.
            digits = random.choice("123456789") + _digits(random, random.randint(5, 14))
            count = bytes([len(digits)]) if isinstance(ours, telecom.SmsNumber) else b""
            return digits, count + b"\x91" + _swapped(digits)
        case telecom.PlmnId():
            mcc, mnc = _digits(random, 3), _digits(random, random.randint(2, 3))
            return f"{mcc}-{mnc}", _swapped(mcc + (mnc[2:] or "f") + mnc[:2])
        case types.Enumerated():
            name, number = random.choice(list(theirs._cont.items()))
            return name, name if theirs.TYPE == "ENUMERATED" else number
        case types.Bits():
            names = list(theirs._cont or ())
            size = len(names) or _within(theirs._const_sz, random, 0, 0)
            bits = sorted(random.sample(range(size), min(size, 2)))
            if bits and not names:  # Nothing tells the length of a string that has no names.
                bits[-1] = size - 1
            mask = sum(1 << size - 1 - bit for bit in bits)
            return [names[bit] if names else bit for bit in bits], (mask, size)
        case types.Integer():
            number = _within(theirs._const_val, random, 0, 1 << random.choice([6, 20, 40]))
            return number, number
        case types.Real():
            mantissa, exponent = (
                random.randrange(1, 999, 2),
                random.choice([-4, -1, 2]),
            )  # pycrate cannot write 0.
            return float(f"{mantissa}1e{exponent}"), (mantissa * 10 + 1, 10, exponent)
        case types.Boolean():
            return (truth := random.random() < 0.5), truth
        case types.Null():
            return True, 0
        case types.Text():
            text = "".join(random.choices("abcxyz", k=_within(theirs._const_sz, random, 1, 9)))
            return text, text.encode() if theirs.TYPE == "OCTET STRING" else text
        case types.Octets():
            octets = random.randbytes(_within(theirs._const_sz, random, 1, 9))
            return octets.hex(), octets
    raise NotImplementedError(ours.label)
