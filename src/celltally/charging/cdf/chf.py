# Kernel: compiled by mypyc.
"""What a CHF record is told as it closes: which requests never came, and what it lacks."""

from __future__ import annotations

from typing import Final

from celltally.charging.cdf import payers
from celltally.records import means, schema
from celltally.records.tables import chf

RECORD: Final = chf.CHF_RECORD

_INCOMPLETE: Final = RECORD.flat.tag_of(schema.LOST_REQUESTS)
_PAYERS: Final = RECORD.flat.tags_of(means.PAYER)


def note_losses(contents: dict[int, bytes], create: bool, update: bool, release: bool) -> None:
    """Only losses are named: a request that seems not to be lost may have gone to another CHF."""
    if create or update or release:
        lost = {"initialLost": create, "updateLost": update, "terminationLost": release}
        contents[_INCOMPLETE] = chf.INCOMPLETE.encode({name: True for name in lost if lost[name]})


def wants(contents: dict[int, bytes]) -> list[str]:
    """Warnings of what a record should have been sent, and was not."""
    warnings = [f"{name} was not sent" for name in RECORD.lacking(contents)]
    for key in _PAYERS:
        if key in contents:
            return warnings
    return [*warnings, payers.NO_PAYER]
