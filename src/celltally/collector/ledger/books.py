# Kernel: compiled by mypyc.
"""The tallies: what became of everything received, by day, node and record type."""

from __future__ import annotations

from typing import Final

from celltally.records.record_type import Amount
from celltally.storage.database import Database, Row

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


def dump_amount(amount: Amount) -> str:
    return " ".join([str(number) for number in amount.numbers()])


def load_amount(text: str) -> Amount:
    return Amount(*[int(number) for number in text.split()])


class Account:
    """One day's changes for one interface, node and record type."""

    def __init__(self) -> None:
        self.outcomes: dict[str, Amount] = {}

    def post(self, outcome: str, amount: Amount, times: int = 1) -> None:
        total = self.outcomes.get(outcome)
        if total is None:
            total = self.outcomes[outcome] = Amount()
        total.add(amount, times)


class Books:
    """One transaction's changes, which `save` adds to the tallies."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._accounts: dict[tuple[int, str], dict[str, Account]] = {}
        self._warnings: dict[tuple[str, str], int] = {}

    def account(self, time: int, interface: str, node: str, record_type: str) -> Account:
        accounts = self._accounts.get((time // DAY, node))
        if accounts is None:
            accounts = self._accounts[time // DAY, node] = {}
        key = f"{interface} {record_type}"
        account = accounts.get(key)
        if account is None:
            account = accounts[key] = Account()
        return account

    def warn(self, node: str, warnings: list[str]) -> None:
        for warning in warnings:
            self._warnings[node, warning] = self._warnings.get((node, warning), 0) + 1

    def nodes(self) -> set[str]:
        """Those whose rows `save` changes."""
        return {node for _, node in self._accounts} | {node for node, _ in self._warnings}

    def save(self, now: int) -> list[str]:
        """Returns the warnings that are new today, for the log."""
        rows: list[Row] = []
        for (day, node), accounts in sorted(self._accounts.items()):
            sql = (
                "SELECT interface, record_type, outcome, amount FROM tallies"
                " WHERE day = ? AND node = ?"
            )
            stored = {row[:3]: row[3] for row in self._database.run(sql, day, node)}
            for key, account in accounts.items():
                interface, record_type = key.split(" ")
                for outcome, change in account.outcomes.items():
                    change.add(load_amount(stored.get((interface, record_type, outcome), "")))
                    rows.append((day, interface, node, record_type, outcome, dump_amount(change)))
        self._database.insert(
            "INSERT INTO tallies VALUES (...)"
            " ON CONFLICT (day, node, interface, record_type, outcome)"
            " DO UPDATE SET amount = excluded.amount",
            rows,
        )
        return self._save_warnings(now // DAY)

    def _save_warnings(self, day: int) -> list[str]:
        nodes = sorted({node for node, _ in self._warnings})
        sql = "SELECT node, warning FROM warnings WHERE day = ? AND node IN (...)"
        said = set(self._database.run_in(sql, nodes, day))
        self._database.insert(
            "INSERT INTO warnings VALUES (...) ON CONFLICT (day, node, warning)"
            " DO UPDATE SET count = warnings.count + excluded.count",
            [(day, node, warning, count) for (node, warning), count in self._warnings.items()],
        )
        return [": ".join(key) for key in self._warnings if key not in said]


def is_used(database: Database) -> bool:
    """Whether anything has ever been received."""
    return bool(database.run("SELECT 1 FROM tallies LIMIT 1"))
