"""Lets a thread do other work while its commit waits for the disk."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

WhileSyncing = Callable[[], object] | None


class Committer:
    """Only the wait moves to another thread. The work stays where its data is in the CPU's cache."""

    def __init__(self) -> None:
        self._helper = ThreadPoolExecutor(1, "commit")

    def run(self, commit: Callable[[], object], while_syncing: WhileSyncing) -> None:
        if while_syncing is None:
            commit()
            return
        begun = threading.Lock()
        begun.acquire()

        def begin() -> None:
            begun.release()
            commit()

        done = self._helper.submit(begin)
        try:
            begun.acquire()  # Otherwise `while_syncing` would keep the GIL from the helper.
            while_syncing()
        finally:
            done.result()

    def close(self) -> None:
        self._helper.shutdown()
