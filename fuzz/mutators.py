"""Mutations that keep the lengths right, and so reach what lies behind the framing."""

import json
import re
from random import Random

import atheris

from celltally.errors import Malformed
from celltally.records.json_binding import Member
from celltally.records.tables.chf import CHF_RECORD
from celltally.wire import ber, diameter

_DICTIONARY = list(diameter.DICTIONARY.values())
_MOST = 300  # Octets in a mutated value.


def _rearranged(parts: list[bytes], random: Random, inside, new) -> bytes:
    at, choice = random.randrange(len(parts) or 1), random.random()
    if not parts or choice < 0.15:
        parts.insert(at, new())
    elif choice < 0.2:
        del parts[at]
    elif choice < 0.25:
        parts.insert(at, random.choice(parts))
    else:
        # The larger parts are the nested ones, where most of the code is.
        [at] = random.choices(range(len(parts)), [len(part) for part in parts])
        parts[at] = inside(parts[at])
    return b"".join(parts)


def _avps(data: bytes, random: Random) -> bytes:
    def inside(part: bytes) -> bytes:
        start = 12 if part[4] & 0x80 else 8
        code, vendor = int.from_bytes(part[:4]), int.from_bytes(part[8:start])
        avp = diameter.Avp("", code, vendor, diameter.OCTETS)
        value, known = part[start : int.from_bytes(part[5:8])], diameter.DICTIONARY.get(avp.key)
        is_group = known is not None and known.is_group
        return avp.wrap(_avps(value, random) if is_group else atheris.Mutate(value, _MOST))

    parts = []
    while (length := int.from_bytes(data[5:8])) >= 8 and len(data) >= 8:
        parts.append(data[: length + 3 & ~3])
        data = data[len(parts[-1]) :]
    return _rearranged(parts, random, inside, lambda: random.choice(_DICTIONARY).example())


def _messages(data: bytes, random: Random) -> bytes:
    def inside(message: bytes) -> bytes:
        rest = message[4:20] + _avps(message[20:], random)
        return b"\1" + (4 + len(rest)).to_bytes(3) + rest

    return _rearranged(diameter.Framer().feed(data), random, inside, bytes)


def _elements(data: bytes, random: Random) -> bytes:
    def inside(part: bytes) -> bytes:
        tag, start, end, _ = ber.element(part, 0, len(part))
        is_nested, content = bool(part[0] & 0x20), part[start:end]
        content = _elements(content, random) if is_nested else atheris.Mutate(content, _MOST)
        return ber.tlv(ber.identifier(tag, is_nested), content)

    def new() -> bytes:
        return ber.tlv(ber.identifier(random.randrange(80), random.random() < 0.3), b"")

    return _rearranged(ber.split(data), random, inside, new)


def _json(data: bytes, random: Random) -> bytes:
    def changed(value):
        if isinstance(value, dict) and value and random.random() < 0.9:
            name = random.choice([*value])
            if random.random() < 0.15:
                return value | {random.choice(_JSON_NAMES): random.choice([value[name], *_ODD])}
            return value | {name: changed(value[name])}
        if isinstance(value, list) and value and random.random() < 0.9:
            return [changed(value[0]), *value[random.randrange(2) :]]
        if isinstance(value, str) and random.random() < 0.7:
            return atheris.Mutate(value.encode(errors="replace"), _MOST).decode(errors="replace")
        return random.choice(_ODD)

    try:
        return json.dumps(changed(json.loads(data))).encode()
    except ValueError:
        raise Malformed from None


def _names_in(type) -> set[str]:
    """Of the JSON members that a structure's rows are bound to, at any depth."""
    fields = getattr(getattr(type, "item", type), "fields", [])
    bound = [field for field in fields if isinstance(field, Member)]
    return {n for f in bound for n in [*re.findall(r"\w+", f.source), *_names_in(f.type)]}


_JSON_NAMES = sorted(_names_in(CHF_RECORD.structure))
_ODD = [None, True, -1, 0, 255, 2**32, 2**64, -(2**31), 1.5, 1e308, "", "7", "NR", [], {}, [{}]]
_AWARE = {
    "nchf-body": _json,
    "nchf-batch": _json,
    "ber-record": _elements,
    "cdr-file": _elements,
    "diameter-peer": _messages,
    "diameter-batch": _messages,
}


def mutator_for(target: str):
    def mutate(data: bytes, most: int, seed: int) -> bytes:
        random = Random(seed)
        if target in _AWARE and random.random() < 0.7:
            try:
                return _AWARE[target](data, random)[:most]
            except (Malformed, RecursionError):
                pass
        return atheris.Mutate(data, most)

    return mutate
