"""A folder that is collected from, with no thread and a clock that the test moves."""

from celltally.collector.core import Parcel
from celltally.collector.intake.folder.taking import Taker


class Collecting:
    """The driver of one folder of an `Offline` ledger. `before_step` may upset things."""

    def __init__(self, ledger, name="msc", fs=None):
        self.ledger, self.name, self.fs = ledger, name, fs
        self.folder = ledger.settings.collect[name].folder
        self.folder.mkdir(exist_ok=True)
        self.clock = self.steps = 0
        self.before_step = lambda: None
        self.start()

    def start(self):
        self.taker = Taker(self.ledger.ledger, self.name, self, self.fs)

    def look(self, after=0):
        self.clock += after
        self.taker.take_settled(self.clock)

    def take(self):
        """Look, and look again once all has settled."""
        self.look()
        self.look(after=60)

    def deliver(self, content, name="file"):
        (self.folder / name).write_bytes(content)
        self.take()
        assert not self.taker.problem and not (self.folder / name).exists()

    def taken(self):
        return sorted(path for path in (self.folder / ".taken").rglob("*") if path.is_file())

    def now(self):
        return self.ledger.now

    def beat(self):
        pass

    def store(self, message):
        self.steps += 1
        self.before_step()
        collector = self.ledger.collector
        parcel = collector.read(Parcel("folder", self.name, [message]), self.now())
        collector.store([parcel], self.now())
        return parcel.outcomes[0]
