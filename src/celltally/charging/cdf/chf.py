# Kernel: compiled by mypyc.
"""The rules for closing a CHF record: which requests never came, where it was, and what it lacks."""

from __future__ import annotations

from typing import Final

from celltally.charging.cdf import causes, payers
from celltally.records import field_map, means, schema
from celltally.records.blocks import BlockRecordType, item_of
from celltally.records.tables import chf
from celltally.records.telecom_types import PLMN_ID

RECORD: Final[BlockRecordType] = chf.CHF_RECORD

_INCOMPLETE: Final = RECORD.flat.tag_of(schema.LOST_REQUESTS)
_NETWORK: Final = RECORD.flat.tag_of(means.SERVING_PLMN)
_LOCATION: Final = RECORD.flat.by_name["pDUSessionChargingInformation.userLocationInformationASN1"]
_PAYERS: Final = RECORD.flat.tags_of(means.PAYER)


def note_losses(contents: dict[int, bytes], create: bool, update: bool, release: bool) -> None:
    """Only losses are named: a request that seems not to be lost may have gone to another CHF."""
    if create or update or release:
        lost = {"initialLost": create, "updateLost": update, "terminationLost": release}
        contents[_INCOMPLETE] = chf.INCOMPLETE.encode({name: True for name in lost if lost[name]})


def keep_old_network(contents: dict[int, bytes], cause: bytes) -> None:
    """Drop the serving network if it is the one that the device is moving to.

    An SMF need not name the network while the device is at home. Then the request that announces a
    move is the first to name one, though the record's usage is from before the move.
    """
    named, location = contents.get(_NETWORK), contents.get(_LOCATION.tag)
    if cause != causes.PLMN_CHANGE or named is None or location is None:
        return
    place = item_of(_LOCATION).decode_members(location, [])
    at_opening = field_map.of_structure(item_of(_LOCATION)).serving_plmn.get(place)
    if at_opening is not None and at_opening != PLMN_ID.decode(named, []):
        del contents[_NETWORK]


def wants(contents: dict[int, bytes]) -> list[str]:
    """Warnings of what a record should have been sent, and was not."""
    warnings = [f"{name} was not sent" for name in RECORD.lacking(contents)]
    for key in _PAYERS:
        if key in contents:
            return warnings
    return [*warnings, payers.NO_PAYER]
