"""Lets a thread do other work while its commit waits for the disk."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

WhileSyncing = Callable[[], object] | None


class Committer:
    """Runs a commit on a helper thread, while the caller runs `while_syncing`.

    Only the wait moves. The work stays on the thread whose CPU cache holds its data.
    """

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
