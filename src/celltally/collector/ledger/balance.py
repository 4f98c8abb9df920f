"""Whether the books balance: the tallies, against a fresh count of what the store holds.

received = repeats + quarantined + dropped + held + cancelled + accepted
accepted = open + waiting + filed
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from celltally.charging.cdf.session import Session
from celltally.collector.intake import held
from celltally.collector.ledger import books, files, quarantine
from celltally.records.record_type import Amount
from celltally.storage.database import Database, scan

OPEN = "open"
WAITING = "waiting"

_OF_RECEIVED = (
    books.REPEATS,
    books.QUARANTINED,
    books.DROPPED,
    books.HELD,
    books.CANCELLED,
    books.ACCEPTED,
)
_OF_ACCEPTED = (OPEN, WAITING, books.FILED)


class AccountName(NamedTuple):
    interface: str
    node: str
    record_type: str


class Balance(defaultdict[str, Amount]):
    """One account's amounts, by outcome."""

    def __init__(self) -> None:
        super().__init__(Amount)

    @property
    def balanced(self) -> bool:
        return self.intake_balances and self._adds_up(books.ACCEPTED, _OF_ACCEPTED)

    @property
    def intake_balances(self) -> bool:
        return self._adds_up(books.RECEIVED, _OF_RECEIVED)

    def _adds_up(self, whole: str, parts: tuple[str, ...]) -> bool:
        total = Amount()
        for part in parts:
            total.add(self[part])
        return total.numbers() == self[whole].numbers()


def balances(
    database: Database, visit: Callable[[bytes, Session], None] = lambda *_: None
) -> dict[AccountName, Balance]:
    """`visit` is shown each open session on the way, since there may be millions."""
    found: dict[AccountName, Balance] = defaultdict(Balance)

    def add(interface: str, node: str, record_type: str, outcome: str, amount: Amount) -> None:
        found[AccountName(interface, node, record_type)][outcome].add(amount)

    with database.snapshot():
        sql = "SELECT interface, node, record_type, outcome, amount FROM tallies"
        for interface, node, record_type, outcome, amount in database.run(sql):
            if outcome not in (books.QUARANTINED, books.HELD):  # These are counted afresh.
                add(interface, node, record_type, outcome, books.load_amount(amount))
        for item in quarantine.kept(database):
            add(item.interface, item.node, item.record_type, books.QUARANTINED, item.amount)
        for _, _, transfer in held.packets(database):
            for name, amount in transfer.amounts.items():
                add(books.GA, transfer.sender, name, books.HELD, amount)
            if transfer.not_ber:
                add(books.GA, transfer.sender, "", books.HELD, Amount(len(transfer.not_ber)))
        for session_id, session in open_sessions(database):
            assert session.record_type is not None
            add(books.RF, session.origin, session.record_type.name, OPEN, session.open_amount())
            visit(session_id, session)
        for record in files.all_waiting(database):
            name, amount = record.measure()
            add(record.interface, record.node, name, WAITING, amount)
    return dict(found)


def daily(database: Database) -> dict[tuple[int, AccountName], Balance]:
    """By the day of receipt. A record may be filed days later, so only the first equation holds."""
    found: dict[tuple[int, AccountName], Balance] = defaultdict(Balance)
    sql = "SELECT day, interface, node, record_type, outcome, amount FROM tallies"
    for day, *name, outcome, amount in database.run(sql):
        found[day, AccountName(*name)][outcome] = books.load_amount(amount)
    return dict(found)


def open_sessions(database: Database) -> Iterator[tuple[bytes, Session]]:
    for session_id, state in scan(database, "sessions", "session_id, state", b""):
        session = Session.load(state)
        if session.is_open():
            yield session_id, session
