"""Group commit: whatever arrives while one batch is being stored makes the next."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterator
from queue import SimpleQueue

from celltally.charging.ga.transfer import Transfer
from celltally.charging.rf.request import Request
from celltally.collector.daemon.status import Status
from celltally.collector.ledger.ledger import Ledger
from celltally.errors import Refusal, StorageError
from celltally.storage.committer import WhileSyncing
from celltally.wire import result_codes
from celltally.wire.gtp_prime import Cause

MAX_WAITING_OCTETS = 32 << 20  # From all peers together.

_MOST_IN_A_BATCH = 1024
_NOT_STORED = Refusal(result_codes.OUT_OF_SPACE, "could not be stored; send it again")

Results = tuple[list[Refusal | None], list[int]]


class Work:
    """Some messages from one peer. `done` is called, on the event loop, when they are stored."""

    def __init__(self, messages: list[bytes], done: Callable[["Work", bytes], None]) -> None:
        self.messages = messages
        self.octets = sum(map(len, messages))
        self.done = done
        self.requests: list[Request] = []
        self.transfers: list[Transfer] = []

    def read(self, now: int) -> None:
        """Fill `requests` or `transfers`, without the store."""

    def prepare(self, now: int) -> None:
        """Whatever must be in the store before this work's batch."""

    def answers(self, refusals: Iterator[Refusal | None], causes: Iterator[int]) -> bytes:
        """Take this work's share of the batch's results."""
        raise NotImplementedError


class StoreThread:
    """One thread reads and stores, and reads the next batch while the last is being synced."""

    def __init__(self, ledger: Ledger, status: Status) -> None:
        self._status = status
        self._alarm = status.alarm("storing")
        self._ledger = ledger
        self._loop = asyncio.get_running_loop()
        self._waiting: SimpleQueue[Work | None] = SimpleQueue()
        self._next: list[Work] = []  # Already read.
        self._messages = self._octets = 0  # Not yet answered.
        self._idle = asyncio.Event()
        self._idle.set()
        threading.Thread(target=self._run, name="store", daemon=True).start()

    @property
    def is_full(self) -> bool:
        return self._octets > MAX_WAITING_OCTETS

    def submit(self, work: Work) -> None:
        self._messages += len(work.messages)
        self._octets += work.octets
        self._idle.clear()
        self._waiting.put(work)

    async def finish(self) -> None:
        """Wait until all that was submitted is stored and answered."""
        await self._idle.wait()

    def close(self) -> None:
        self._waiting.put(None)

    def _run(self) -> None:
        while batch := self._next or self._gather():
            self._next = []
            for work in batch:
                work.prepare(int(time.time()))
            requests = [request for work in batch for request in work.requests]
            transfers = [transfer for work in batch for transfer in work.transfers]
            started = time.perf_counter()
            is_alone = self._messages <= sum(len(work.messages) for work in batch)
            results = self._store(requests, transfers, None if is_alone else self._read_ahead)
            seconds = time.perf_counter() - started
            refusals, causes = iter(results[0]), iter(results[1])
            answers = [work.answers(refusals, causes) for work in batch]
            self._loop.call_soon_threadsafe(self._count, results, seconds)
            self._loop.call_soon_threadsafe(self._answer, batch, answers)

    def _read_ahead(self) -> None:
        if not self._waiting.empty():
            self._next = self._gather()

    def _gather(self) -> list[Work]:
        """Half of what is unanswered, so that a peer with a full window always has a batch ready."""
        batch: list[Work] = []
        count = 0
        while work := self._waiting.get():
            work.read(int(time.time()))
            batch.append(work)
            count += len(work.messages)
            if self._waiting.empty() or count >= min(self._messages // 2, _MOST_IN_A_BATCH):
                return batch
        self.close()  # For the next call.
        return batch

    def _store(
        self,
        requests: list[Request],
        transfers: list[Transfer],
        while_syncing: WhileSyncing = None,
    ) -> Results:
        try:
            results = self._ledger.take(requests, transfers, int(time.time()), while_syncing)
        except Exception as error:
            self._alarm.fail(error)
            if isinstance(error, StorageError) or len(requests) + len(transfers) == 1:
                return [_NOT_STORED] * len(requests), [Cause.NO_RESOURCES] * len(transfers)
            # A fault of ours, set off by one of them, must not cost the others.
            return (
                [self._store([request], [])[0][0] for request in requests],
                [self._store([], [transfer])[1][0] for transfer in transfers],
            )
        self._alarm.clear()
        return results

    def _count(self, results: Results, seconds: float) -> None:
        status, (refusals, causes) = self._status, results
        status.batches += 1
        status.batch_seconds += seconds
        status.answers["rf", result_codes.SUCCESS] += refusals.count(None)
        status.answers.update(("rf", refusal.code) for refusal in filter(None, refusals))
        status.answers.update(("ga", int(cause)) for cause in causes)

    def _answer(self, batch: list[Work], answers: list[bytes]) -> None:
        for work, octets in zip(batch, answers, strict=True):
            self._messages -= len(work.messages)
            self._octets -= work.octets
            work.done(work, octets)
        if not self._messages:
            self._idle.set()
