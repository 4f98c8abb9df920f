"""The collector's core, with no sockets and a clock that the test moves."""

from celltally.collector.core import Collector, Parcel
from celltally.collector.formats import LEDGER
from celltally.collector.intake import ledger_on
from celltally.collector.ledger import books, quarantine
from celltally.collector.ledger.balance import as_booked, balances
from celltally.collector.outputs.recovery import Recoverer
from celltally.settings import configuration
from celltally.storage.postgres import Postgres
from celltally.storage.sqlite import Sqlite
from celltally.wire.cdr_file import Closure
from support import checkers
from support.requests import T0


class Offline:
    def __init__(self, folder, *assignments):
        folder.mkdir(exist_ok=True)
        self.settings = configuration.build(
            configuration.from_assignments([f"data={folder}", "gy.enabled=on", *assignments])
        )
        self.out = folder / "out"
        self.now = T0
        self._open()

    def _open(self):
        store, path = self.settings.store, self.settings.data / "ledger.sqlite"
        name = self.settings.data.name
        self.database = Postgres(store, name, LEDGER) if store else Sqlite(path, LEDGER)
        self.ledger = ledger_on(self.database, self.settings)
        self.recovery = Recoverer(self.ledger).start(self.now)
        self.collector = Collector(self.ledger)

    def restart(self):
        self.database.close()
        self._open()

    def take(self, interface, messages, peer="192.0.2.9"):
        """One batch, which must be stored. Returns its parcel."""
        parcel = self.collector.read(Parcel(interface, peer, messages), self.now)
        if failure := self.collector.store([parcel], self.now):
            raise failure
        return parcel

    def rf(self, *requests):
        """One batch. Returns the result codes."""
        return [outcome.code for outcome in self.take("rf", requests).outcomes]

    def ga(self, *packets, sender="192.0.2.9"):
        return [outcome.code for outcome in self.take("ga", packets, sender).outcomes]

    def wait(self, seconds):
        self.now += seconds
        while self.collector.tick(self.now):
            pass

    def fold(self):
        """Let the few seconds pass after which the session log is in the tables."""
        self.wait(5)

    def publish(self, flush=None, fs=None):
        return (Collector(self.ledger, fs) if fs else self.collector).publish(self.now, flush)

    def records(self):
        self.publish(Closure.MANUAL)
        return checkers.records_in(self.out)

    def values(self):
        self.publish(Closure.MANUAL)
        return checkers.values_in(self.out)

    def quarantined(self):
        return [item.kind for item in quarantine.kept(self.database)]

    def replay(self):
        ids = [item.id for item in quarantine.kept(self.database)]
        return list(self.ledger.replay(ids, self.now).values())

    def total(self, outcome):
        """(count, uplink, downlink) over all accounts."""
        amounts = [balance[outcome].numbers() for balance in balances(self.ledger).values()]
        return tuple(sum(amount[n] for amount in amounts) for n in range(3))

    def is_balanced(self):
        check_open_totals(self.ledger)
        return all(balance.balanced for balance in balances(self.ledger).values())


def check_open_totals(ledger):
    """The running totals must be what a count of the sessions gives."""
    unsettled = []
    counted, (booked, open_sessions) = balances(ledger, unsettled.append), as_booked(ledger)
    assert open_sessions == sum(each.state == books.OPEN for each in unsettled), "open sessions"
    assert _open_amounts(booked) == _open_amounts(counted), "the open totals have drifted"


def _open_amounts(accounts):
    amounts = {name: balance[books.OPEN].numbers() for name, balance in accounts.items()}
    return {name: numbers for name, numbers in amounts.items() if any(numbers)}
