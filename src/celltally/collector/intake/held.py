"""Possibly duplicated Ga packets, which wait for their sender's word."""

from collections.abc import Iterator
from typing import NamedTuple

from celltally.charging.ga.transfer import Transfer
from celltally.storage.database import Database, scan
from celltally.wire.gtp_prime import Message


class Held(NamedTuple):
    id: str  # As an operator types it.
    time: int
    transfer: Transfer


def packets(database: Database) -> Iterator[Held]:
    for digest, time, sender, raw in scan(database, "held", "digest, time, sender, raw", b""):
        yield Held(digest[:6].hex(), time, Transfer.read(Message.parse(raw), sender))
