"""Diameter AVPs as plain values, for a person to read."""

from contextlib import suppress
from datetime import UTC, datetime
from ipaddress import ip_address
from typing import Any

from celltally.errors import Malformed
from celltally.wire import diameter

_MAX_DEPTH = 16
_NUMBERS = (diameter.UNSIGNED32, diameter.UNSIGNED64, diameter.INTEGER32, diameter.ENUMERATED)


def members(group: diameter.Avps, depth: int = 0) -> dict[str, Any]:
    """Each AVP by its name. What cannot be read is shown in hex."""
    shown: dict[str, Any] = {}
    for key, values in group.by_key().items():
        avp = diameter.DICTIONARY.get(key)
        each = [_value(avp, data, depth) for data in values]
        shown[avp.name if avp else f"AVP {key}"] = each if len(each) > 1 else each[0]
    return shown | ({"damaged from": group.damage.hex()} if group.damage else {})


def _value(avp: diameter.Avp | None, data: bytes, depth: int) -> object:
    format = avp.format if avp else diameter.OCTETS
    with suppress(Malformed, UnicodeError):
        if format == diameter.GROUPED and depth < _MAX_DEPTH:
            return members(diameter.Avps(data), depth + 1)
        if format in (diameter.TEXT, diameter.IDENTITY):
            return data.decode()
        if format in _NUMBERS and len(data) in (4, 8):
            return int.from_bytes(data, signed=format == diameter.INTEGER32)
        if format == diameter.TIME:
            return datetime.fromtimestamp(diameter.unix_time(data), UTC).isoformat()
        if format == diameter.ADDRESS:
            return str(ip_address(diameter.packed_address(data)))
    return data.hex()
