"""The count of Gy requests that were granted while the store was down, and never stored."""

from typing import NamedTuple

from celltally.collector.ledger import meta
from celltally.storage.database import Database
from celltally.text import counted

_NAME = "gy_unbilled"


class Unbilled(NamedTuple):
    """Some such requests, and the octets of usage in them."""

    requests: int = 0
    octets: int = 0

    def __str__(self) -> str:
        what = f"{counted(self.requests, 'request')} with {counted(self.octets, 'octet')} of usage"
        return f"{what}, granted while the store was down, will never be billed"


def total(database: Database) -> Unbilled:
    """Over the ledger's whole life."""
    return Unbilled(*map(int, (meta.get(database, _NAME) or "").split()))


def add(database: Database, more: Unbilled) -> None:
    with database.transaction():
        requests, octets = total(database)
        meta.put(database, _NAME, f"{requests + more.requests} {octets + more.octets}")
