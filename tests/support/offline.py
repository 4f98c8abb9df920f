"""The real ledger and publisher, with no sockets and a clock that the test moves."""

from celltally.charging.ga.transfer import Transfer
from celltally.charging.rf.request import Request
from celltally.collector.ledger import quarantine
from celltally.collector.ledger.balance import balances
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs.publisher import Publisher
from celltally.settings import configuration
from celltally.storage.postgres import Postgres
from celltally.storage.sqlite import Sqlite
from celltally.wire import diameter, gtp_prime
from celltally.wire.cdr_file import Closure
from support import checkers
from support.requests import T0


class Offline:
    def __init__(self, folder, *assignments):
        folder.mkdir(exist_ok=True)
        self.settings = configuration.build(
            configuration.from_assignments([f"data={folder}", *assignments])
        )
        self.out = folder / "out"
        self.now = T0
        self._open()

    def _open(self):
        store, path = self.settings.store, self.settings.data / "ledger.sqlite"
        self.database = Postgres(store, self.settings.data.name) if store else Sqlite(path)
        self.ledger = Ledger(self.database, self.settings)
        self._publisher = Publisher(self.database, self.settings)

    def restart(self):
        self.database.close()
        self._open()

    def rf(self, *requests):
        """One batch. Returns the result codes."""
        oid = self.settings.records.extension_oid
        read = [
            Request(diameter.Message(raw), "192.0.2.9", oid, self.now, gy=True).read()
            for raw in requests
        ]
        refusals, _ = self.ledger.take(read, [], self.now)
        return [refusal.code if refusal else 2001 for refusal in refusals]

    def ga(self, *packets, sender="192.0.2.9"):
        transfers = [Transfer.read(gtp_prime.Message.parse(raw), sender) for raw in packets]
        return self.ledger.take([], transfers, self.now)[1]

    def wait(self, seconds):
        self.now += seconds
        while self.ledger.tick(self.now):
            pass

    def publish(self, flush=None, fs=None):
        publisher = Publisher(self.database, self.settings, fs) if fs else self._publisher
        return publisher.publish(self.now, flush)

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
        amounts = [balance[outcome].numbers() for balance in balances(self.database).values()]
        return tuple(sum(amount[n] for amount in amounts) for n in range(3))

    def is_balanced(self):
        return all(balance.balanced for balance in balances(self.database).values())
