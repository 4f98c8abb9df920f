"""What a collector does again and again beside answering.

A task that fails, or that does not come back, raises the alarm of its name.
"""

import asyncio
import shutil
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from celltally.charging.backoff import back_off
from celltally.collector.core import Collector
from celltally.collector.daemon import logs
from celltally.collector.daemon.clock_watch import ClockWatch
from celltally.collector.daemon.status import SAMPLE_INTERVAL, Status
from celltally.collector.outputs import retention
from celltally.collector.outputs.folders import Folders
from celltally.errors import StorageError

# A step returns True if it has more to do at once.
Step = Callable[[], Awaitable[object]]

_OVERDUE_AFTER = 10.0  # Seconds
_REST = 2  # Times as long as a step of timers and pruning took.
_LONGEST_STEP = 0.01  # Seconds. Beyond it, the step was waiting for the store.


class PeriodicTasks:
    """The running tasks, by name. A step should read the ledger's settings afresh, for SIGHUP."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._stopping = asyncio.Event()
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def add(self, name: str, interval: float, work: Callable[[], object]) -> None:
        """Repeat blocking work on a thread of its own, so that if it hangs, it hangs alone."""
        thread, loop = ThreadPoolExecutor(1, name), asyncio.get_running_loop()
        cause = f"it has not finished a step in {_OVERDUE_AFTER:g} seconds"
        overdue = StorageError(name, cause, "check the store, the folders and the output")

        async def step() -> object:
            timer = loop.call_later(_OVERDUE_AFTER, self._status.alarm(name).fail, overdue)
            try:
                return await loop.run_in_executor(thread, work)
            finally:
                timer.cancel()

        self.add_async(name, interval, step)
        self._tasks[name].add_done_callback(lambda _: thread.shutdown(wait=False))

    def add_async(self, name: str, interval: float, step: Step, longest: float = 0) -> None:
        """Repeat a step that keeps its own deadlines. Failures lengthen the pause to `longest`."""
        repeating = self._repeat(name, step, interval, max(interval, longest))
        self._tasks[name] = asyncio.create_task(repeating)

    async def remove(self, name: str) -> None:
        """Cut a task off, wherever it is."""
        task = self._tasks.pop(name)
        task.cancel()
        await asyncio.wait([task])
        self._status.remove_alarm(name)

    async def stop(self) -> None:
        """Let each task finish its step."""
        self._stopping.set()
        await asyncio.gather(*self._tasks.values())

    async def _repeat(self, name: str, step: Step, interval: float, longest: float) -> None:
        alarm, failures = self._status.alarm(name), 0
        while not self._stopping.is_set():
            try:
                has_more = await step() is True
                alarm.clear()
                failures = 0
            except Exception as error:
                alarm.fail(error)
                has_more, failures = False, failures + 1
            if not has_more:
                with suppress(TimeoutError):
                    async with asyncio.timeout(back_off(failures, interval, longest)):
                        await self._stopping.wait()


class Housekeeping:
    """The tasks that every collector has. A new one is a line in `start`."""

    def __init__(self, collector: Collector, status: Status) -> None:
        self._collector = collector
        self._ledger = collector.ledger
        self._status = status
        self._clock = ClockWatch()

    def start(self, tasks: PeriodicTasks) -> None:
        tasks.add("timers", 0.5, self._tick)
        tasks.add("publishing", 0.5, lambda: self._collector.publish_some(int(time.time())))
        tasks.add("retention", 10, self._tidy)
        tasks.add("disk", SAMPLE_INTERVAL, self._look_round)
        tasks.add("clock", 1, self._clock.check)

    def _tick(self) -> bool:
        """Take a step of timers, then rest: steps in a row would keep the store from requests."""
        started, now = time.monotonic(), self._clock.trusted_now()
        has_more = now is not None and self._collector.tick(now)
        if has_more:
            time.sleep(_REST * min(time.monotonic() - started, _LONGEST_STEP))
        return has_more

    def _tidy(self) -> bool:
        ledger, now = self._ledger, self._clock.trusted_now()
        return now is not None and retention.remove_delivered(ledger.database, ledger.settings, now)

    def _look_round(self) -> None:
        self._status.sample()
        logs.summarise_floods()
        settings = self._ledger.settings
        folders = [f for f in (settings.data, *Folders.of(settings.data)) if f.is_dir()]
        free, folder = min((shutil.disk_usage(folder).free, folder) for folder in folders)
        self._status.disk_free = free
        if free < settings.alarms.low_disk:
            raise StorageError(str(folder), f"only {free // 10**6:,} MB are free", "make room")
