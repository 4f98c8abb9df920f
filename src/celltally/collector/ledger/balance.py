"""Whether the books balance: the tallies, against a fresh count of what the store holds.

received = repeats + quarantined + dropped + held + cancelled + accepted
accepted = open + waiting + filed
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from celltally.collector.ledger import books, in_packets, quarantine, waiting_records
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.seam import Intake, Unsettled
from celltally.records.record_type import Amount
from celltally.storage.database import Database

_OF_RECEIVED = (
    books.REPEATS,
    books.QUARANTINED,
    books.DROPPED,
    books.HELD,
    books.CANCELLED,
    books.ACCEPTED,
)
_OF_ACCEPTED = (books.OPEN, books.WAITING, books.FILED)


class AccountName(NamedTuple):
    """The books have an account for each of these."""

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
    ledger: Ledger, visit: Callable[[Unsettled], None] = lambda _: None
) -> dict[AccountName, Balance]:
    """Every account's amounts. `visit` is shown what is open or held, as there may be millions."""
    return _balances(ledger, lambda intake: intake.unsettled(ledger.database), visit)


def as_booked(ledger: Ledger) -> tuple[dict[AccountName, Balance], int]:
    """The same without reading the sessions, by their running totals; and how many are open."""
    open_sessions = 0

    def count(unsettled: Unsettled) -> None:
        nonlocal open_sessions
        open_sessions += unsettled.many if unsettled.state == books.OPEN else 0

    found = _balances(ledger, lambda intake: intake.unsettled_in_all(ledger.database), count)
    return found, open_sessions


def _balances(
    ledger: Ledger,
    unsettled_of: Callable[[Intake], Iterator[Unsettled]],
    visit: Callable[[Unsettled], None],
) -> dict[AccountName, Balance]:
    database = ledger.database
    found: dict[AccountName, Balance] = defaultdict(Balance)

    def add(interface: str, node: str, record_type: str, outcome: str, amount: Amount) -> None:
        found[AccountName(interface, node, record_type)][outcome].add(amount)

    with database.snapshot():
        for _, interface, node, record_type, outcome, amount in books.tallies(database):
            if outcome not in (books.QUARANTINED, books.HELD):  # These are counted afresh.
                add(interface, node, record_type, outcome, amount)
        for item in quarantine.kept(database):
            add(item.interface, item.node, item.record_type, books.QUARANTINED, item.amount)
        for interface, intake in ledger.intakes.items():
            for unsettled in unsettled_of(intake):
                for name, amount in unsettled.amounts.items():
                    add(interface, unsettled.node, name, unsettled.state, amount)
                visit(unsettled)
        for record in waiting_records.each(database):
            name, amount = record.measure()
            add(record.interface, record.node, name, books.WAITING, amount)
        for _, (interface, node, name, text) in in_packets.unanswered(database):
            account = found[AccountName(interface, node, name)]
            account[books.WAITING].add(books.load_amount(text))
            for outcome in (books.FILED, books.SENT):
                account[outcome].add(books.load_amount(text), -1)
    return dict(found)


def sent(database: Database) -> dict[str, Amount]:
    """All that was handed to a feed or put into a Ga packet, by record type."""
    found: dict[str, Amount] = defaultdict(Amount)
    for *_, record_type, outcome, amount in books.tallies(database):
        if outcome == books.SENT:
            found[record_type].add(amount)
    return found


def daily(database: Database) -> dict[tuple[int, AccountName], Balance]:
    """By the day of receipt. A record may be filed days later, so only the first equation holds."""
    found: dict[tuple[int, AccountName], Balance] = defaultdict(Balance)
    for day, *name, outcome, amount in books.tallies(database):
        found[day, AccountName(*name)][outcome].add(amount)
    for time, booked in in_packets.unanswered(database):
        account = found[time // books.DAY, AccountName(*booked[:3])]
        account[books.FILED].add(books.load_amount(booked.amount), -1)
    return dict(found)
