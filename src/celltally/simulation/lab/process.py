"""What all of the lab's processes have in common: a host, a log, and no life beyond the lab's."""

import ctypes
import os
import signal
from pathlib import Path

from celltally.errors import DataError
from celltally.simulation.network import Host

_PR_SET_PDEATHSIG = 1  # prctl(2)


class Process:
    """A host's process, through all of its restarts."""

    def __init__(self, host: Host, role: str, folder: Path) -> None:
        self.host = host
        self.role = role
        self.pids: list[int] = []  # One for each life.
        self.is_running = False
        self._log = folder / f"{host.name}.log"

    def kill(self) -> None:
        """End it with SIGKILL, if it is running."""
        raise NotImplementedError

    def failure(self, cause: str) -> DataError:
        """The error for a process that has failed, with its last words."""
        lines = self._log.read_text(errors="replace").strip().splitlines()
        said = f" (its log ends: {lines[-1]})" if lines else ""
        place = f"{self.host.name}, process {self.pids[-1]}"
        return DataError(place, cause + said, "the run is void, so make it again")


def bind_to_parent(parent: int) -> None:
    """In a new process: be killed when the lab's own ends, and leave Ctrl-C to that."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:  # It ended before that took hold.
        os._exit(1)
