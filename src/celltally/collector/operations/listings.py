"""Quarantined items and held packets, as the command line and the console show it."""

from typing import Any

from celltally.collector.intake.packets import Held
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.quarantine import Item
from celltally.records import values
from celltally.text import rfc3339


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


def decoded(ledger: Ledger, item: Item) -> dict[str, Any]:
    if item.origin:  # A finished record, whichever intake it came by.
        return listing(item) | {"message": values.decode(item.raw)}
    return listing(item) | {"message": ledger.intakes[item.interface].show(item)}
