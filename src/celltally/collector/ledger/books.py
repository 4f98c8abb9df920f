# Kernel: compiled by mypyc.
"""The tallies: what became of everything received, by day, node and record type.

A batch only appends its changes to the table `postings`, since rewriting the tallies of many nodes
would cost more than the rest of its work. They are added to the tallies later, many at a time.
"""

from __future__ import annotations

from typing import Final

from msgspec import json

from celltally.records.record_type import Amount
from celltally.storage.database import Database, Row, scan

# Outcomes. A move between two of them is booked on the day of the first.
RECEIVED: Final = "received"
REPEATS: Final = "repeats"
QUARANTINED: Final = "quarantined"
DROPPED: Final = "dropped"
HELD: Final = "held"
CANCELLED: Final = "cancelled"
ACCEPTED: Final = "accepted"
FILED: Final = "filed"  # Booked on the day of the file.
SENT: Final = "sent"  # The part of FILED that left in no file.
# These two are never booked: they are counted afresh from what the store holds.
OPEN: Final = "open"
WAITING: Final = "waiting"

DAY: Final = 86400

_FOLDED_AT_A_TIME: Final = 1 << 17  # Octets of postings, so that answers are not held up.
_MOST_POSTINGS: Final = 1000
_NAME: Final = "day, interface, node, record_type, outcome"


def dump_amount(amount: Amount) -> str:
    return " ".join([str(number) for number in amount.numbers()])


def load_amount(text: str) -> Amount:
    return Amount(*[int(number) for number in text.split()])


class Account:
    """One day's changes for one interface, node and record type."""

    def __init__(self, day: int, interface: str, node: str, record_type: str) -> None:
        self.day = day
        self.interface = interface
        self.node = node
        self.record_type = record_type
        self.outcomes: dict[str, Amount] = {}

    def post(self, outcome: str, amount: Amount, times: int = 1) -> None:
        total = self.outcomes.get(outcome)
        if total is None:
            total = self.outcomes[outcome] = Amount()
        total.add(amount, times)


class Books:
    """One transaction's changes, which `append` or `save` stores."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._accounts: list[Account] = []
        self._of_node: dict[str, list[Account]] = {}
        self._warnings: dict[tuple[str, str], int] = {}

    def account(self, time: int, interface: str, node: str, record_type: str) -> Account:
        day = time // DAY
        accounts = self._of_node.get(node)
        if accounts is None:
            accounts = self._of_node[node] = []
        for one in accounts:
            if one.day == day and one.record_type == record_type and one.interface == interface:
                return one
        account = Account(day, interface, node, record_type)
        accounts.append(account)
        self._accounts.append(account)
        return account

    def warn(self, node: str, warnings: list[str]) -> None:
        for warning in warnings:
            self._warnings[node, warning] = self._warnings.get((node, warning), 0) + 1

    def warned_of(self) -> set[str]:
        """The nodes whose rows `append` changes."""
        return {node for node, _ in self._warnings}

    def append(self, now: int) -> list[str]:
        """Store the changes as a posting. Returns the warnings that are new today, for the log."""
        if self._accounts:
            posting = [
                (a.day, a.interface, a.node, a.record_type, _numbers_of(a)) for a in self._accounts
            ]
            # JSON, since an amount can pass the 64 bits of MessagePack.
            self._database.run("INSERT INTO postings (content) VALUES (?)", json.encode(posting))
        return self._save_warnings(now // DAY)

    def add_posting(self, content: bytes) -> None:
        for day, interface, node, record_type, outcomes in json.decode(content):
            account = self.account(day * DAY, interface, node, record_type)
            for outcome, n in outcomes:
                account.post(outcome, Amount(n[0], n[1], n[2], n[3], n[4]))

    def changes(self) -> list[Row]:
        """Each as `tallies` gives it."""
        return [
            (account.day, account.interface, account.node, account.record_type, outcome, amount)
            for account in self._accounts
            for outcome, amount in account.outcomes.items()
        ]

    def save(self) -> None:
        """Add the changes to the tallies. Within a transaction that writes alone."""
        sql = f"SELECT {_NAME}, amount FROM tallies WHERE day = ? AND node IN (...)"
        stored = {
            row[:-1]: row[-1]
            for day in {account.day for account in self._accounts}
            for row in self._database.run_in(sql, list(self._of_node), day)
        }
        rows: list[Row] = []
        for change in self.changes():
            total = load_amount(stored.get(change[:-1], ""))
            total.add(change[-1])
            rows.append((*change[:-1], dump_amount(total)))
        self._database.insert(
            "INSERT INTO tallies VALUES (...)"
            " ON CONFLICT (day, node, interface, record_type, outcome)"
            " DO UPDATE SET amount = excluded.amount",
            rows,
        )

    def _save_warnings(self, day: int) -> list[str]:
        nodes = sorted(self.warned_of())
        sql = "SELECT node, warning FROM warnings WHERE day = ? AND node IN (...)"
        said = set(self._database.run_in(sql, nodes, day))
        self._database.insert(
            "INSERT INTO warnings VALUES (...) ON CONFLICT (day, node, warning)"
            " DO UPDATE SET count = warnings.count + excluded.count",
            [(day, node, warning, count) for (node, warning), count in self._warnings.items()],
        )
        return [": ".join(key) for key in self._warnings if key not in said]


def tallies(database: Database) -> list[Row]:
    """(day, interface, node, record type, outcome, Amount). Those of one name are to be added up."""
    later = Books(database)
    with database.snapshot():
        rows = database.run(f"SELECT {_NAME}, amount FROM tallies")
        for _, content in scan(database, "postings", "id, content", 0):
            later.add_posting(content)
    return [(*row[:-1], load_amount(row[-1])) for row in rows] + later.changes()


def fold(database: Database) -> bool:
    """Add the oldest postings to the tallies. Returns whether there are more. It must write alone."""
    sql = "SELECT id, length(content) FROM postings ORDER BY id LIMIT ?"
    postings = database.run(sql, _MOST_POSTINGS)
    if not postings:
        return False
    count = octets = 0
    while count < len(postings) and octets < _FOLDED_AT_A_TIME:
        octets += postings[count][1]
        count += 1
    changes, last = Books(database), postings[count - 1][0]
    for row in database.run("SELECT content FROM postings WHERE id <= ?", last):
        changes.add_posting(row[0])
    database.run("DELETE FROM postings WHERE id <= ?", last)
    changes.save()
    return count < len(postings) or count == _MOST_POSTINGS


def is_used(database: Database) -> bool:
    """Whether anything has ever been received."""
    return bool(database.run("SELECT 1 FROM tallies UNION ALL SELECT 1 FROM postings LIMIT 1"))


def _numbers_of(account: Account) -> list[tuple[str, list[int]]]:
    return [(outcome, amount.numbers()) for outcome, amount in account.outcomes.items()]
