"""The thread of each folder that is collected from, and the watch that is kept on it."""

import asyncio
import os
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from celltally.collector.core import Parcel
from celltally.collector.daemon.periodic import PeriodicTasks
from celltally.collector.daemon.status import FolderStatus, Status
from celltally.collector.daemon.store_thread import StoreThread
from celltally.collector.intake.folder import file_numbers
from celltally.collector.intake.folder.steps import FOLDER
from celltally.collector.intake.folder.taking import Stopped, Taker
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.seam import Outcome
from celltally.collector.outputs import receipts
from celltally.collector.outputs.folders import Folders
from celltally.errors import StorageError, UsageError
from celltally.settings import Settings
from celltally.text import printable

OVERDUE_AFTER = 10.0  # Seconds with no sign of work.

_LOOK_EVERY = 0.1, 1.0  # Seconds, at least and at most. Between them, twice in each `settle`.
_WATCH_EVERY = 0.25
_LAST_STEP = 2.0  # Seconds for a thread to end. One that hangs is left behind.
_LONGEST_REST = 0.02


def check_folders(settings: Settings) -> None:
    """Refuse a folder that holds, or lies in, the collector's own output or another such folder."""
    data = settings.data
    own = [*Folders.of(data), data / receipts.FOLDER]
    own += [
        top / name for top in Folders.of(data) for name in vars(settings.files.streams).values()
    ]
    own += [data / settings.output.jsonl] if settings.output.jsonl else []
    used = {_real(path): f"the collector's own output, {path}" for path in own}
    for name, each in settings.collect.items():
        assert each.folder is not None
        key, folder = f"collect.{name}.folder", _real(each.folder)
        for other, what in used.items():
            if folder.is_relative_to(other) or other.is_relative_to(folder):
                remedy = "give a folder that holds only the node's files"
                raise UsageError(key, f"{each.folder} overlaps {what}", remedy)
        used[folder] = key


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


class FolderThreads:
    """The folders that are being collected from. A thread may be stopped between any two steps."""

    def __init__(
        self, ledger: Ledger, store_thread: StoreThread, status: Status, tasks: PeriodicTasks
    ) -> None:
        self._ledger = ledger
        self._store_thread = store_thread
        self._status = status
        self._tasks = tasks
        self._threads: dict[str, _FolderThread] = {}

    async def follow_settings(self) -> None:
        """Start and stop threads. One whose settings have not changed goes on."""
        wanted = self._ledger.settings.collect
        await self._stop([n for n, one in self._threads.items() if one.settings != wanted.get(n)])
        for name in wanted.keys() - self._threads.keys():
            thread = _FolderThread(self._ledger, name, self._store_thread, self._status)
            self._threads[name] = thread
            self._tasks.add_async(f"collect {name}", _WATCH_EVERY, thread.watch)

    async def stop(self) -> None:
        await self._stop(list(self._threads))

    async def _stop(self, names: list[str]) -> None:
        await asyncio.gather(*(self._threads.pop(name).stop() for name in names))
        for name in names:
            await self._tasks.remove(f"collect {name}")
            del self._status.folders[name]


class _FolderThread:
    """The driver of one `Taker`. A disk that hangs holds up this thread alone."""

    def __init__(
        self, ledger: Ledger, name: str, store_thread: StoreThread, status: Status
    ) -> None:
        self.settings = ledger.settings.collect[name]
        self._ledger = ledger
        self._name = name
        self._store_thread = store_thread
        self._status = status
        self._shown = status.folders[name] = FolderStatus()
        self._loop = asyncio.get_running_loop()
        self._taker = Taker(ledger, name, self)
        self._fault: Exception | None = None
        self._last_beat = time.monotonic()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"collect {name}", daemon=True)
        self._thread.start()

    # On the event loop.

    async def watch(self) -> None:
        """Bring the status up to date, and raise what the folder's alarm should say."""
        taker, shown, folder = self._taker, self._shown, printable(str(self.settings.folder))
        if new := taker.files - shown.taken:
            self._status.peer(FOLDER, folder, self._name).messages += new
            shown.taken += new
        shown.waiting = len(taker.inbox.waiting)
        if time.monotonic() - self._last_beat > OVERDUE_AFTER:
            cause = f"collecting has not got on in {OVERDUE_AFTER:g} seconds"
            raise StorageError(folder, cause, "check the folder's disk, and the store")
        if problem := self._fault or taker.problem:
            raise problem.with_traceback(None)

    async def stop(self) -> None:
        self._stopping.set()
        await asyncio.to_thread(self._thread.join, _LAST_STEP)

    # On the thread.

    def now(self) -> int:
        return int(time.time())

    def beat(self) -> None:
        if self._stopping.is_set():
            raise Stopped
        self._last_beat = time.monotonic()

    def store(self, message: bytes) -> Outcome:
        """The store thread keeps the deadline. A rest follows, which leaves it free for requests."""
        answered: Future[Parcel] = Future()
        parcel, started = Parcel(FOLDER, self._name, [message]), time.monotonic()
        self._loop.call_soon_threadsafe(self._store_thread.submit, parcel, answered.set_result)
        [outcome] = answered.result().outcomes
        time.sleep(min(time.monotonic() - started, _LONGEST_REST))
        return outcome

    def _run(self) -> None:
        shortest, longest = _LOOK_EVERY
        with suppress(Stopped):
            while True:
                try:
                    self._taker.take_settled(time.monotonic())
                    self.beat()
                    self._count_missing()
                    self._fault = None
                except Exception as error:  # It must not end the thread.
                    self._fault = error
                self._stopping.wait(min(max(self.settings.settle / 2, shortest), longest))
                self.beat()

    def _count_missing(self) -> None:
        ledger = self._ledger
        missing = file_numbers.missing(
            ledger.database, self.now(), ledger.settings.retention.archive
        )
        self._shown.missing = sum(
            gap.size for folder, _, gaps in missing if folder == self._name for gap in gaps
        )
