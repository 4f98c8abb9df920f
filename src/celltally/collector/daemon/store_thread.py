"""Group commit: whatever arrives while one batch is being stored makes the next.

The event loop keeps the deadline. If the thread is stuck, the loop refuses in its place.
"""

import asyncio
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue

from celltally.collector.core import Collector, Parcel
from celltally.collector.daemon.gy_outage import GyOutage
from celltally.collector.daemon.status import Status
from celltally.errors import StorageError

MAX_WAITING_OCTETS = 32 << 20  # From all peers together.

_MOST_IN_A_BATCH = 1024  # Messages.

# A parcel is overdue when both have passed: a long queue that moves briskly is no stall.
_ANSWER_WITHIN = 4.0  # Seconds since it came. Open5GS gives up after 7.5.
_LONGEST_BATCH = 2.0  # Seconds since the last batch ended.


@dataclass(slots=True, eq=False)
class _Job:
    parcel: Parcel
    done: Callable[[Parcel], object]
    octets: int
    came: float
    is_refused: bool = False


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
        self._unanswered: dict[_Job, None] = {}  # Oldest first.
        self._last_batch = 0.0  # When it ended.
        self._timer: asyncio.TimerHandle | None = None
        self._stall: StorageError | None = None
        self._idle = asyncio.Event()
        self._idle.set()
        self.gy_outage = GyOutage(collector, status, self._queue)
        self._thread = threading.Thread(target=self._run, name="store", daemon=True)
        self._thread.start()

    @property
    def is_working(self) -> bool:
        return self._thread.is_alive() and self._stall is None

    @property
    def is_full(self) -> bool:
        return self._octets > MAX_WAITING_OCTETS

    def submit(self, parcel: Parcel, done: Callable[[Parcel], object]) -> None:
        """Queue a parcel. `done` is called on the event loop once it has its answers."""
        self.gy_outage.submit(parcel, partial(self._deliver, done))

    async def finish(self) -> None:
        """Wait until all that was submitted is answered, which takes seconds at most."""
        await self._idle.wait()

    def close(self) -> None:
        self._waiting.put(None)

    # On the event loop.

    def _queue(self, parcel: Parcel, done: Callable[[Parcel], object]) -> None:
        job = _Job(parcel, done, sum(map(len, parcel.messages)), time.monotonic())
        self._messages += len(parcel.messages)
        self._octets += job.octets
        self._unanswered[job] = None
        self._idle.clear()
        if self._stall:
            self._loop.call_soon(self._refuse, [job], self._stall)
            return
        self._waiting.put(job)
        self._timer = self._timer or self._loop.call_later(_ANSWER_WITHIN, self._keep_deadline)

    def _keep_deadline(self) -> None:
        self._timer = None
        if (oldest := next(iter(self._unanswered), None)) is None:
            return
        due = max(oldest.came + _ANSWER_WITHIN, self._last_batch + _LONGEST_BATCH)
        if (left := due - time.monotonic()) > 0:
            self._timer = self._loop.call_later(left, self._keep_deadline)
            return
        cause = f"the store has not answered in {_ANSWER_WITHIN:g} seconds"
        remedy = "check its disk, or the database and its standby"
        self._stall = StorageError(self._collector.ledger.database.place, cause, remedy)
        self._refuse(list(self._unanswered), self._stall)

    def _refuse(self, jobs: list[_Job], failure: Exception) -> None:
        """Those that the thread has begun may yet be stored. Their resends are then repeats."""
        self._alarm.fail(failure)
        for job in jobs:
            job.is_refused = True
            self._settle(job, self._collector.refuse(job.parcel, int(time.time()), failure))

    def _end_batch(self, batch: list[_Job], failure: Exception | None, seconds: float) -> None:
        self._stall, self._last_batch = None, time.monotonic()
        if not batch:
            return
        self._status.batches += 1
        self._status.batch_seconds += seconds
        if failure:
            self._alarm.fail(failure)
        else:
            self._alarm.clear()
        for job in batch:
            self._settle(job, job.parcel)

    def _settle(self, job: _Job, answered: Parcel) -> None:
        if job not in self._unanswered:
            return
        del self._unanswered[job]
        self._messages -= len(answered.messages)
        self._octets -= job.octets
        if not self._unanswered:
            self._idle.set()
        job.done(answered)

    def _deliver(self, done: Callable[[Parcel], object], parcel: Parcel) -> None:
        if isinstance(parcel.failure, StorageError):
            self.gy_outage.cover(parcel)
        self._status.count_answers(parcel)
        done(parcel)

    # On the thread.

    def _run(self) -> None:
        while gathered := self._next or self._gather():
            self._next = []
            batch = [job for job in gathered if not job.is_refused]
            parcels = [job.parcel for job in batch]
            is_alone = self._messages <= sum(len(parcel.messages) for parcel in parcels)
            while_syncing = None if is_alone else self._read_ahead
            started, failure = time.perf_counter(), None
            try:
                if parcels:
                    failure = self._collector.store(parcels, int(time.time()), while_syncing)
            except Exception as error:  # A fault of ours must not end the thread.
                self._tell_loop(self._refuse, batch, error)
                failure = error
            self._tell_loop(self._end_batch, batch, failure, time.perf_counter() - started)

    def _tell_loop(self, callback: Callable[..., None], *arguments: object) -> None:
        if not self._loop.is_closed():  # A stuck thread can outlast it.
            self._loop.call_soon_threadsafe(callback, *arguments)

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
            batch.append(job)
            if not job.is_refused:
                self._collector.read(job.parcel, int(time.time()))
                count += len(job.parcel.messages)
            if self._waiting.empty() or count >= min(self._messages // 2, _MOST_IN_A_BATCH):
                return batch
        self.close()  # For the next call.
        return batch
