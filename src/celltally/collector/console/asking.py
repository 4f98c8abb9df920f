"""How the collector's process asks questions without being held up by them."""

import asyncio
import multiprocessing
from collections.abc import Callable, Coroutine
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial
from typing import Any, TypeVar

from celltally.collector.console import worker
from celltally.errors import StorageError

T = TypeVar("T")

REST = 10  # An answer is reused for this many times as long as it took: a wall screen costs little.
_DEAR = 2  # Seconds. A quicker answer is not reused.
_MOST_ASKED = 32
_WORKERS = 4
_LONG_AT_ONCE = 2  # So that, even beside an audit, a worker is left for lists.


class Workers:
    """The processes of `worker`, which are started when they are first needed."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._turns = asyncio.Semaphore(_LONG_AT_ONCE)

    async def run(self, work: Callable[..., T], *arguments: object) -> T:
        spawn = multiprocessing.get_context("spawn")
        self._pool = self._pool or ProcessPoolExecutor(_WORKERS, spawn, worker.start)
        try:
            return await asyncio.wrap_future(self._pool.submit(work, *arguments))
        except BrokenExecutor:
            self._pool = None
            raise StorageError("console", "its worker died", "ask again") from None

    async def run_long(
        self, is_wanted: Callable[[], bool], work: Callable[..., T], *arguments: object
    ) -> T:
        """Work that reads the archive. It is dropped if nobody wants it when its turn comes."""
        async with self._turns:
            if not is_wanted():
                raise StorageError("console", "nobody waited for this answer", "ask again")
            return await self.run(work, *arguments)

    def close(self) -> None:
        if self._pool:
            for process in self._pool._processes.values():
                process.kill()
            self._pool.shutdown(cancel_futures=True)
        self._pool = None


class SharedAnswers:
    """Those who ask the same thing at about the same time get one answer."""

    def __init__(self) -> None:
        self._asked: dict[str, asyncio.Task[Any]] = {}

    async def get(
        self, key: str, ask: Callable[[], Coroutine[None, None, T]], afresh: bool = False
    ) -> T:
        """With `afresh`, an answer that was kept will not do."""
        if key not in self._asked or (afresh and self._asked[key].done()):
            if sum(not task.done() for task in self._asked.values()) >= _MOST_ASKED:
                raise StorageError("console", "it is busy with other questions", "ask again soon")
            self._asked[key] = asyncio.create_task(ask())
            self._asked[key].add_done_callback(partial(self._keep, key))
        answer: T = await asyncio.shield(self._asked[key])
        return answer

    def _keep(self, key: str, task: asyncio.Task[Any]) -> None:
        def forget() -> None:
            if self._asked.get(key) is task:
                del self._asked[key]

        answer = None if task.cancelled() or task.exception() else task.result()
        has_room = len(self._asked) <= _MOST_ASKED
        if isinstance(answer, worker.Answer) and answer.seconds > _DEAR and has_room:
            asyncio.get_running_loop().call_later(answer.seconds * REST, forget)
        else:
            forget()
