# Kernel: compiled by mypyc.
"""Whether a record, or one event of it, says who is to pay for it."""

from __future__ import annotations

from typing import Final

from celltally.records import means
from celltally.records.schema import Structure

NO_PAYER: Final = "a record has no payer: it names neither a subscriber nor a chargeable party"

_TRAITS: Final[list[int]] = [
    means.IMSI,
    means.MSISDN,
    means.CALLING_PARTY,
    means.SUBSCRIPTION_IDS,
    means.CHARGEABLE_PARTY,
]
_tags: Final[dict[Structure, list[int]]] = {}


def is_missing(structure: Structure, contents: dict[int, bytes]) -> bool:
    """A table that has no field for a payer, such as an eNB's, is not meant to name one."""
    tags = _tags.get(structure)
    if tags is None:
        tags = _tags[structure] = [tag for trait in _TRAITS for tag in structure.tags_of(trait)]
    return len(tags) > 0 and not any(contents.get(tag) for tag in tags)
