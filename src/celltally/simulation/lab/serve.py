"""`celltally serve`, as one of the lab's processes."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from celltally.simulation.lab.clock import PATIENCE, RealClock
from celltally.simulation.lab.process import Process, bind_to_parent
from celltally.simulation.network import Host


class Serve(Process):
    """A collector, run and stopped by the commands and signals that an operator would use."""

    def __init__(self, host: Host, folder: Path, clock: RealClock, assignments: list[str]) -> None:
        super().__init__(host, "serve", folder)
        self._clock = clock
        self._options = [word for each in assignments for word in ("--set", each)]
        self._is_ready = False
        host.on_crash.append(self.kill)
        host.on_start.append(self.start)

    def start(self) -> None:
        self._serve = self._run("serve")
        self.pids.append(self._serve.pid)
        self.is_running, self._is_ready = True, False
        assert self._serve.stdout
        self._output = self._serve.stdout
        self._clock.watch(self._output, self._read)

    def wait_until_ready(self) -> None:
        if not self._clock.run_to(lambda: self._is_ready):
            raise self.failure(f"it has not started within {PATIENCE} s")

    def flush(self) -> None:
        """Wait until its CGFs have all of its records."""
        with self._run("flush") as flush:
            try:
                self._await(flush, "`flush`")
            finally:
                flush.kill()

    def stop(self) -> None:
        """It publishes all finished records as it ends."""
        self.wait_until_ready()
        self._leave()
        self._serve.terminate()
        try:
            self._await(self._serve, "it")
        finally:
            self._serve.kill()
            self._serve.wait()

    def kill(self) -> None:
        if self.is_running:
            self._leave()
            self._serve.kill()
            self._serve.wait()

    def _leave(self) -> None:
        self.is_running = self._is_ready = False
        self._clock.drop(self._output)

    def _read(self) -> None:
        if not os.read(self._output.fileno(), 4096):
            raise self.failure("it has ended")
        self._is_ready = True  # It prints only its `ready` line.

    def _await(self, process: subprocess.Popen[bytes], subject: str) -> None:
        if not self._clock.run_to(lambda: process.poll() is not None):
            raise self.failure(f"{subject} has not ended within {PATIENCE} s")
        if process.returncode:
            raise self.failure(f"{subject} ended with status {process.returncode}")

    def _run(self, command: str) -> subprocess.Popen[bytes]:
        with self._log.open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-m", "celltally", command, *self._options],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                preexec_fn=partial(bind_to_parent, os.getpid()),
            )
