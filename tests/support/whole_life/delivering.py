"""A node that delivers CDR files into a folder, and the driver that collects them."""

import gzip
import io
import stat
from itertools import count
from unittest import mock

from celltally.collector.core import Parcel
from celltally.collector.intake.folder import taking
from celltally.collector.intake.folder.inbox import State
from celltally.collector.intake.folder.taking import Taker
from celltally.errors import StorageError
from support import ga
from support.cdr_files import standard
from support.forgetful import Node

NAME = "sgw"

_JUNK = b"\x01\x02\xde\xad\xbe\xef" * 4


class Uploads:
    """What a `ForgetfulDisk` needs in order to be collected from."""

    def upload(self, path, content):
        self._settle(self._change(Node(content, is_synced=True), None, path))

    def state(self, path):
        if (node := self._live.get(path)) is None:
            return None
        mode = stat.S_IFDIR if node.content is None else stat.S_IFREG
        return State(mode, 0, len(node.content or b""), 0, 0)

    def open(self, path):
        return io.BytesIO(self.read(path))

    def write_back(self, folder):
        """As the kernel does within a minute, with no sync."""
        for change in list(self._pending):
            if change in self._pending and change.new and change.new.is_relative_to(folder):
                self._settle(change)


class Delivering:
    """A file is acknowledged when it leaves the folder."""

    def __init__(self, folder, disk, chance, new_charge):
        self.folder = folder
        self.acknowledged = set()
        self.has_waited = False  # Some file has lain in the folder while days passed.
        self._pending = {}  # The charges of each file that has not left.
        self._old = []  # The content and charges of each that may come again.
        self._disk, self._chance, self._new_charge = disk, chance, new_charge
        self._numbers = count(1)
        self._clock = count(step=60)

    def deliver(self):
        """A new file, which may be damaged, packed, or joined to ones that have come before."""
        chance, number = self._chance, next(self._numbers)
        charges = [self._new_charge() for _ in range(chance.randint(1, 3))]
        content = standard([ga.record(1, charge) for charge in charges], sequence=number)
        parts = [(content, set(charges))]
        parts += chance.sample(self._old, min(len(self._old), chance.choice([0, 0, 1, 2])))
        self._old.append(parts[0])
        chance.shuffle(parts)
        content = b"".join(part for part, _ in parts) + _JUNK * (chance.random() < 0.1)
        path = self.folder / f"file{number}"
        self._disk.upload(path, gzip.compress(content) if chance.random() < 0.2 else content)
        self._pending[path] = set().union(*(each for _, each in parts))

    def start(self, collector):
        self._collector, self._taker = collector, Taker(collector.ledger, NAME, self, self._disk)
        self._has_looked = False

    def collect(self, now):
        """Returns the charges of the files that have left."""
        self._now, self._has_looked = now, True
        with mock.patch.object(taking, "STEP_ENTRIES", 2):
            self._taker.take_settled(next(self._clock))
        if (problem := self._taker.problem) and not isinstance(problem, StorageError):
            raise problem
        left = [path for path in self._pending if not self._disk.exists(path)]
        charges = set().union(*(self._pending.pop(path) for path in left))
        self.acknowledged |= charges
        return charges

    def is_busy(self):
        waiting = any(path.parent == self.folder for path in self._disk.files(self.folder))
        return waiting or not self._has_looked or self._taker.problem is not None

    def withdraw(self):
        """For when the ledger has said that it would not know these files again."""
        self._disk.write_back(self.folder)
        for path in self._disk.files(self.folder):
            self._disk.take_away(path)
        self._pending.clear()
        self._old.clear()
        self.acknowledged.clear()

    def forget(self):
        """A node delivers a file again only within the window."""
        self._disk.write_back(self.folder)
        self._old.clear()

    def now(self):
        return self._now

    def beat(self):
        pass

    def store(self, message):
        parcel = self._collector.read(Parcel("folder", NAME, [message]), self._now)
        failure = self._collector.store([parcel], self._now)
        if failure and not isinstance(failure, StorageError):
            raise failure
        return parcel.outcomes[0]
