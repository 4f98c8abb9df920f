"""Group commit: whatever arrives while one batch is being stored makes the next."""

import asyncio
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import NamedTuple

from celltally.collector.core import Collector, Parcel
from celltally.collector.daemon.status import Status

MAX_WAITING_OCTETS = 32 << 20  # From all peers together.

_MOST_IN_A_BATCH = 1024  # Messages.


class _Job(NamedTuple):
    parcel: Parcel
    done: Callable[[Parcel], object]
    octets: int


class StoreThread:
    """The thread that reads and stores parcels. It reads the next batch while the last is synced."""

    def __init__(self, collector: Collector, status: Status) -> None:
        self._collector = collector
        self._status = status
        self._alarm = status.alarm("storing")
        self._loop = asyncio.get_running_loop()
        self._waiting: SimpleQueue[_Job | None] = SimpleQueue()
        self._next: list[_Job] = []  # Already read.
        self._messages = self._octets = 0  # Not yet answered.
        self._idle = asyncio.Event()
        self._idle.set()
        threading.Thread(target=self._run, name="store", daemon=True).start()

    @property
    def is_full(self) -> bool:
        return self._octets > MAX_WAITING_OCTETS

    def submit(self, parcel: Parcel, done: Callable[[Parcel], object]) -> None:
        """Queue a parcel. `done` is called on the event loop once it has its answers."""
        job = _Job(parcel, done, sum(map(len, parcel.messages)))
        self._messages += len(parcel.messages)
        self._octets += job.octets
        self._idle.clear()
        self._waiting.put(job)

    async def finish(self) -> None:
        """Wait until all that was submitted is stored and answered."""
        await self._idle.wait()

    def close(self) -> None:
        self._waiting.put(None)

    def _run(self) -> None:
        while batch := self._next or self._gather():
            self._next = []
            parcels = [job.parcel for job in batch]
            is_alone = self._messages <= sum(len(parcel.messages) for parcel in parcels)
            while_syncing = None if is_alone else self._read_ahead
            started = time.perf_counter()
            if failure := self._collector.store(parcels, int(time.time()), while_syncing):
                self._alarm.fail(failure)
            else:
                self._alarm.clear()
            self._loop.call_soon_threadsafe(self._answer, batch, time.perf_counter() - started)

    def _read_ahead(self) -> None:
        if not self._waiting.empty():
            self._next = self._gather()

    def _gather(self) -> list[_Job]:
        """Take the next batch from the queue, and read it.

        It stops at half of the unanswered messages, so that the other half can be read while this
        one commits.
        """
        batch: list[_Job] = []
        count = 0
        while job := self._waiting.get():
            self._collector.read(job.parcel, int(time.time()))
            batch.append(job)
            count += len(job.parcel.messages)
            if self._waiting.empty() or count >= min(self._messages // 2, _MOST_IN_A_BATCH):
                return batch
        self.close()  # For the next call.
        return batch

    def _answer(self, batch: list[_Job], seconds: float) -> None:
        self._status.batches += 1
        self._status.batch_seconds += seconds
        for parcel, done, octets in batch:
            self._messages -= len(parcel.messages)
            self._octets -= octets
            self._status.count_answers(parcel)
            done(parcel)
        if not self._messages:
            self._idle.set()
