"""The production connections, store thread and core on a machine that keeps failing.

Only the sockets, the clock and the publisher's file system are stand-ins. SQLite is real, and
its commits are taken as atomic. A seed and a step always give the same run:

    PYTHONPATH=tests python -m support.fault_simulation SEED [STEP]
"""

import asyncio
import errno
import logging
import struct
import sys
import tempfile
import threading
from collections import Counter
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from random import Random
from types import SimpleNamespace
from unittest import mock

from celltally.collector.core import Collector
from celltally.collector.daemon.admission import Admission
from celltally.collector.daemon.connection import Listener
from celltally.collector.daemon.ga import GaConnection
from celltally.collector.daemon.rf import RfConnection
from celltally.collector.daemon.status import Status
from celltally.collector.daemon.store_thread import StoreThread
from celltally.collector.formats import LEDGER
from celltally.collector.intake import ledger_on
from celltally.collector.ledger.balance import balances
from celltally.errors import StorageError
from celltally.settings import configuration
from celltally.storage.sqlite import Sqlite
from celltally.wire.cdr_file import Closure
from support.checkers import CdrFile
from support.forgetful import ForgetfulDisk
from support.requests import T0, capabilities
from support.witness import Witness

FAULTS = ("power", "power", "kill", "error")  # After an error, the process goes on.

_SESSIONS = 3  # On each interface.
_AFTERSHOCKS = 0.05  # The chance of another fault at each step, once the first has come.
_MOST_FAULTS = 4
_GREETING = capabilities()


class Machine:
    """Counts the durable steps, and fails at the chosen one. Dead, it neither writes nor speaks."""

    def __init__(self, chance, fatal_step):
        self.steps = 0
        self.faults = []
        self.death = None
        self.is_failing = True
        self._chance, self._fatal_step = chance, fatal_step
        self._loop = asyncio.get_running_loop()

    def step(self, name):
        if threading.current_thread() is not threading.main_thread():
            # Answers that are on their way get out first, as they might.
            asyncio.run_coroutine_threadsafe(asyncio.sleep(0), self._loop).result()
        if not self.death:
            self.steps += 1
            if not self._is_due():
                return
            fault = self._chance.choice(FAULTS)
            self.faults.append((fault, name))
            self.death = None if fault == "error" else fault
        raise OSError(errno.ENOSPC, "No space left on device")

    def _is_due(self):
        is_shaky = 0 < len(self.faults) < _MOST_FAULTS and self._chance.random() < _AFTERSHOCKS
        return self.is_failing and (is_shaky or self.steps == self._fatal_step)


class FailingSqlite(Sqlite):
    """A fault may come just before a commit, or between the commit and the news of it."""

    machine = None

    @contextmanager
    def transaction(self, meanwhile=None):
        with super().transaction(meanwhile):
            yield
            self._step("commit")
        self._step("committed")

    def _step(self, name):
        try:
            if self.machine:
                self.machine.step(name)
        except OSError as error:
            raise StorageError(self.place, error.strerror, "wait") from None


class Run:
    def __init__(self, seed, fatal_step, folder):
        self._chance = Random(seed)  # The story is the same up to the fatal step.
        luck = Random(f"{seed} {fatal_step}")
        self.machine = Machine(luck, fatal_step)
        self._witness = Witness(self._chance, _SESSIONS)
        assignments = [
            f"data={folder}",
            "gy.enabled=true",
            f"files.record_limit={self._chance.randint(2, 5)}",
            f"files.streams.packet={self._chance.choice(['off', 'packet'])}",
            f"records.container_limit={self._chance.randint(1, 3)}",
            f"records.time_limit={self._chance.choice(['10m', '24h'])}",
            "retention.trace=5m",
        ]
        self._settings = configuration.build(configuration.from_assignments(assignments))
        self._out = folder / "out"
        self._disk = ForgetfulDisk([folder, self._out, folder / "archive"], luck, self.machine.step)
        self._taken = []
        self.now = T0

    async def play(self):
        while not self._witness.is_done:
            await self._live(self._serve)
        self.machine.is_failing = False
        self._disk.lose_power()
        await self._live(self._wind_up)
        self._disk.lose_power()  # What was published must stay so.
        self._collect(share=1)
        self._witness.check(self._taken)
        archived = len(self._disk.files(self._settings.data / "archive"))
        assert archived == len(self._taken), "a file has no copy in the archive"

    async def _live(self, life):
        """One life of the process."""
        with closing(FailingSqlite(self._settings.data / "ledger.sqlite", LEDGER)) as database:
            database.run("PRAGMA synchronous = OFF")  # The real disk is not what fails.
            database.machine = self.machine
            await life(Collector(ledger_on(database, self._settings), self._disk))
        self._collect(share=0.5)
        if self.machine.death == "power":
            self._disk.lose_power()
        self.machine.death = None

    async def _serve(self, collector):
        witness, chance = self._witness, self._chance
        status, admission = Status(), Admission(self._settings)
        with closing(StoreThread(collector, status)) as store_thread:
            rf = RfConnection(
                Listener("rf", store_thread, status, admission, 1, 1000),
                collector.ledger.intakes["rf"],
            )
            ga = GaConnection(Listener("ga", store_thread, status, admission, 1, 1000), 0)
            self._connect(rf, self._hear_answers).data_received(_GREETING)
            self._connect(ga, self._hear_responses)
            while not witness.is_done and not self.machine.death:
                self.now += chance.randrange(200)
                # One read makes one batch, so the threads have no say in the order of things.
                for connection, messages in (
                    (rf, witness.next_requests(chance.randint(1, 8))),
                    (ga, witness.next_packets(chance.randint(0, 1))),
                ):
                    connection.data_received(b"".join(messages))
                    await store_thread.finish()
                with suppress(StorageError):
                    collector.tick(self.now)
                    collector.publish(self.now)
                self._collect(share=0.3)
            rf.connection_lost(None)

    async def _wind_up(self, collector):
        collector.publish(self.now, Closure.MANUAL)
        assert all(b.balanced for b in balances(collector.ledger).values()), "the books are off"

    def _connect(self, connection, hear):
        link = SimpleNamespace(setsockopt=lambda *_: None)
        transport = SimpleNamespace(
            get_extra_info=lambda name: link if name == "socket" else ("127.0.0.1", 1),
            write=lambda data: self.machine.death or hear(data),
            is_closing=lambda: False,
            pause_reading=lambda: None,
            resume_reading=lambda: None,
        )
        connection.connection_made(transport)
        return connection

    def _hear_answers(self, data):
        while data:
            length = int.from_bytes(data[1:4])
            self._witness.hear_answer(data[:length])
            data = data[length:]

    def _hear_responses(self, data):
        while data:
            length = 6 + int.from_bytes(data[2:4])
            self._witness.hear_response(data[:length])
            data = data[length:]

    def _collect(self, share):
        """Billing takes files whenever it likes."""
        for path in self._disk.files(self._out):
            if self._chance.random() < share:
                content = self._disk.take_away(path)
                try:
                    self._taken.append(CdrFile.read(SimpleNamespace(read_bytes=content.__bytes__)))
                except (AssertionError, IndexError, struct.error):
                    raise AssertionError("a file is torn") from None


async def simulate(seed, fatal_step):
    with tempfile.TemporaryDirectory() as folder:
        run = Run(seed, fatal_step, Path(folder))
        try:
            with mock.patch("time.time", lambda: run.now):
                await run.play()
        except Exception as error:
            error.add_note(f"seed {seed}, step {fatal_step}, faults {run.machine.faults}")
            raise
    return run.machine


def sweep(seed):
    """One run with no fault, then one for each of its steps. Counts the runs and their faults."""
    counts = Counter()
    for step in range(1, asyncio.run(simulate(seed, 0)).steps + 1):
        faults = asyncio.run(simulate(seed, step)).faults
        counts.update(["runs", *(word for fault in faults for word in fault)])
    return counts


if __name__ == "__main__":
    logging.disable()
    seed, *step = map(int, sys.argv[1:])
    print(asyncio.run(simulate(seed, *step)).faults if step else dict(sweep(seed)))
