"""What a collector does again and again beside answering. A task that fails raises its alarm."""

import asyncio
import shutil
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from celltally.charging.backoff import back_off
from celltally.collector.core import Collector
from celltally.collector.daemon import logs
from celltally.collector.daemon.status import SAMPLE_INTERVAL, Status
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs import retention
from celltally.collector.outputs.folders import Folders
from celltally.errors import StorageError

PeriodicTask = Callable[[], Awaitable[object]]  # True means that it has more to do at once.

_LONGEST_WAIT = 30.0  # Seconds between tries at a destination that is down.
_REST = 2  # Times as long as a step of timers and pruning took.
_LONGEST_STEP = 0.01  # Seconds. Beyond it, the step was waiting for the store.


class PeriodicTasks:
    """Timers, publishing, retention, the look at the disk, and each SFTP destination."""

    def __init__(self, collector: Collector, status: Status) -> None:
        self._collector = collector
        self._ledger = ledger = collector.ledger
        self._status = status
        self._stopping = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []
        self._pushers: list[asyncio.Task[None]] = []
        self._destinations = pushers(ledger)  # Their keys are checked before anything starts.

    def start(self) -> None:
        ledger = self._ledger
        tasks: list[tuple[str, float, Callable[[], object]]] = [
            ("timers", 0.5, self._tick),
            ("publishing", 0.5, lambda: self._collector.publish(_now())),
            (
                "retention",
                10,
                lambda: retention.remove_delivered(ledger.database, ledger.settings, _now()),
            ),
            ("disk", SAMPLE_INTERVAL, self._look_round),
        ]
        for name, interval, work in tasks:
            task = partial(asyncio.to_thread, work)
            self._tasks.append(asyncio.create_task(self._repeat(name, task, interval, interval)))
        for name, push in self._destinations.items():
            self._pushers.append(
                asyncio.create_task(self._repeat(f"delivery {name}", push, 1, _LONGEST_WAIT))
            )

    async def stop(self) -> None:
        """A push may be cut off at any point; it goes on at the next start."""
        self._stopping.set()
        for task in self._pushers:
            task.cancel()
        await asyncio.gather(*self._tasks, *self._pushers, return_exceptions=True)

    def _tick(self) -> bool:
        """Take a step of timers, then rest: steps in a row would keep the store from requests."""
        started = time.monotonic()
        has_more = self._collector.tick(_now())
        if has_more:
            time.sleep(_REST * min(time.monotonic() - started, _LONGEST_STEP))
        return has_more

    def _look_round(self) -> None:
        self._status.sample()
        logs.summarise_floods()
        settings = self._ledger.settings
        folders = [f for f in (settings.data, *Folders.of(settings.data)) if f.is_dir()]
        free, folder = min((shutil.disk_usage(folder).free, folder) for folder in folders)
        self._status.disk_free = free
        if free < settings.alarms.low_disk:
            raise StorageError(str(folder), f"only {free // 10**6:,} MB are free", "make room")

    async def _repeat(self, name: str, task: PeriodicTask, interval: float, longest: float) -> None:
        alarm, failures = self._status.alarm(name), 0
        while not self._stopping.is_set():
            try:
                has_more = await task() is True
                alarm.clear()
                failures = 0
            except Exception as error:
                alarm.fail(error)
                has_more, failures = False, failures + 1
            if not has_more:
                with suppress(TimeoutError):
                    await asyncio.wait_for(
                        self._stopping.wait(), back_off(failures, interval, longest)
                    )


def pushers(ledger: Ledger) -> dict[str, PeriodicTask]:
    if not ledger.settings.delivery:
        return {}
    from celltally.collector.outputs.sftp import Pusher  # Slow to import.

    archive = Folders.of(ledger.settings.data).archive
    return {
        name: Pusher(ledger.database, archive, name, to).push
        for name, to in ledger.settings.delivery.items()
    }


def _now() -> int:
    return int(time.time())
