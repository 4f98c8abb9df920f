"""Spreads work over the cores, and gives the results back in order."""

import contextlib
import os
import pickle
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable
from itertools import chain, islice
from typing import Any, BinaryIO, TypeVar

from celltally.errors import CelltallyError

_PIPE_SIZE = 1 << 20
_WORTH_IT = 4  # With fewer jobs than this, starting processes costs more than it saves.

Job = TypeVar("Job")
Result = TypeVar("Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    work: Callable[[Job], Result], jobs: Iterable[Job], processes: int
) -> Generator[Result, None, None]:
    """Each process holds one job at a time, so memory does not grow with the input."""
    jobs = iter(jobs)
    first = list(islice(jobs, _WORTH_IT if processes > 1 else 0))
    if len(first) < _WORTH_IT or not hasattr(os, "fork"):
        yield from map(work, chain(first, jobs))
        return
    workers: list[_Worker] = []
    busy: deque[_Worker] = deque()
    try:
        for job in chain(first, jobs):
            if len(workers) < processes:
                workers.append(worker := _Worker(work, workers))
                results = []
            else:
                results = [(worker := busy.popleft()).receive()]
            worker.send(job)
            busy.append(worker)
            yield from results
        yield from (worker.receive() for worker in busy)
    finally:
        for worker in workers:
            worker.close()
        for worker in workers:
            with contextlib.suppress(ChildProcessError):
                os.waitpid(worker.pid, 0)


class _Worker:
    """A forked process. It ends when its pipes close, and so never outlives its parent."""

    def __init__(self, work: Callable[[Any], Any], others: list["_Worker"]) -> None:
        jobs, self._jobs = _pipe()
        self._results, results = _pipe()
        self.pid = os.fork()
        if self.pid:
            jobs.close()
            results.close()
            return
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            for worker in (self, *others):
                worker.close()
            while True:
                job = pickle.load(jobs)
                try:
                    result = work(job)
                except Exception as error:
                    result = error
                pickle.dump(result, results, pickle.HIGHEST_PROTOCOL)
                results.flush()
        finally:
            os._exit(0)

    def send(self, job: object) -> None:
        with contextlib.suppress(BrokenPipeError):  # The next `receive` tells of it.
            pickle.dump(job, self._jobs, pickle.HIGHEST_PROTOCOL)
            self._jobs.flush()

    def receive(self) -> Any:
        try:
            result = pickle.load(self._results)
        except (EOFError, pickle.UnpicklingError):
            cause = "it ended early, so the output is not whole"
            raise CelltallyError("a worker process", cause, "try --jobs 1") from None
        if isinstance(result, Exception):
            raise result
        return result

    def close(self) -> None:
        self._results.close()
        with contextlib.suppress(BrokenPipeError):
            self._jobs.close()


def _pipe() -> tuple[BinaryIO, BinaryIO]:
    import fcntl

    reading, writing = os.pipe()
    with contextlib.suppress(AttributeError, OSError):  # Only Linux lets a pipe grow.
        fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
    return open(reading, "rb"), open(writing, "wb")
