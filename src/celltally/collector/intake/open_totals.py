# Kernel: compiled by mypyc.
"""Running totals of what the open records hold, so that a question need not read every session.

They are kept apart from the books, which they are checked against. `audit` counts afresh.
"""

from __future__ import annotations

from celltally.collector.intake import session_log
from celltally.collector.ledger import books
from celltally.records.record_type import Amount
from celltally.storage.database import Database


class OpenTotal:
    """One account's open records: how many they are, and their requests and octets."""

    def __init__(self, interface: str, node: str, record_type: str) -> None:
        self.interface = interface
        self.node = node
        self.record_type = record_type
        self.records = 0
        self.amount = Amount()

    def account(self) -> str:
        """The key that it is stored under."""
        return f"{self.interface} {self.record_type} {self.node}"

    def add_stored(self, stored: str) -> None:
        records, _, amount = stored.partition(" ")
        self.records += int(records)
        self.amount.add(books.load_amount(amount))

    def dump(self) -> str:
        return f"{self.records} {books.dump_amount(self.amount)}"


def stored(database: Database, accounts: list[str]) -> dict[str, str]:
    """These totals, as the table has them."""
    sql = "SELECT account, total FROM open_totals WHERE account IN (...)"
    return {row[0]: row[1] for row in database.run_in(sql, accounts)}


def read(database: Database) -> list[OpenTotal]:
    """The total of every account that has anything open. Ask within a snapshot."""
    rows = database.run("SELECT account, total FROM open_totals")
    texts = {row[0]: row[1] for row in rows} | session_log.unfolded_totals(database)
    totals: list[OpenTotal] = []
    for account, text in texts.items():
        interface, record_type, node = account.split(" ", 2)
        total = OpenTotal(interface, node, record_type)
        total.add_stored(text)
        if total.records or any(total.amount.numbers()):
            totals.append(total)
    return totals
