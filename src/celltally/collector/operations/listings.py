"""What is kept from billing, as the command line and the console show it."""

from contextlib import suppress
from ipaddress import ip_address
from typing import Any

from celltally.charging.ga.transfer import Transfer
from celltally.collector.intake.held import Held
from celltally.collector.ledger.quarantine import Form, Item
from celltally.errors import Malformed
from celltally.records import values
from celltally.text import rfc3339
from celltally.wire import diameter, gtp_prime

_MAX_DEPTH = 16
_NUMBERS = (diameter.UNSIGNED32, diameter.UNSIGNED64, diameter.INTEGER32, diameter.ENUMERATED)


def listing(item: Item) -> dict[str, Any]:
    return {
        "id": item.id,
        "time": rfc3339(item.time),
        "interface": item.interface,
        "peer": item.peer,
        "node": item.node,
        "kind": item.kind.value,
        "reason": item.reason,
    }


def held_listing(packet: Held) -> dict[str, Any]:
    transfer = packet.transfer
    return {
        "id": packet.id,
        "time": rfc3339(packet.time),
        "sender": transfer.sender,
        "sequence": transfer.message.sequence,
        "records": len(transfer.records) + len(transfer.not_ber),
    }


def decoded(item: Item) -> dict[str, Any]:
    message: dict[str, Any] = {"octets": item.raw.hex()}
    if item.form == Form.REQUEST:
        request = diameter.Message(item.raw)
        head = {
            "command": request.command,
            "application": request.application,
            "flags": f"{request.flags:02x}",
        }
        message = head | _members(request.avps, 0)
    elif item.form == Form.PACKET:
        transfer = Transfer.read(gtp_prime.Message.parse(item.raw), item.peer)
        records = [values.decode(record, transfer.release) for _, record in transfer.records]
        message = {
            "sequence": transfer.message.sequence,
            **({"records": records} if records else message),
        }
    return listing(item) | {"message": message}


def _members(group: diameter.Avps, depth: int) -> dict[str, Any]:
    shown: dict[str, Any] = {}
    for key, first in group.first.items():
        avp = diameter.DICTIONARY.get(key)
        each = [_value(avp, data, depth) for data in group.repeated.get(key, [first])]
        shown[avp.name if avp else f"AVP {key}"] = each if len(each) > 1 else each[0]
    return shown | ({"damaged from": group.damage.hex()} if group.damage else {})


def _value(avp: diameter.Avp | None, data: bytes, depth: int) -> object:
    format = avp.format if avp else diameter.OCTETS
    with suppress(Malformed, UnicodeError):
        if format == diameter.GROUPED and depth < _MAX_DEPTH:
            return _members(diameter.Avps(data), depth + 1)
        if format in (diameter.TEXT, diameter.IDENTITY):
            return data.decode()
        if format in _NUMBERS and len(data) in (4, 8):
            return int.from_bytes(data, signed=format == diameter.INTEGER32)
        if format == diameter.TIME:
            return rfc3339(diameter.unix_time(data))
        if format == diameter.ADDRESS:
            return str(ip_address(diameter.packed_address(data)))
    return data.hex()
