"""A station in a process of its own, and the calls between it and the scenario.

The process is a fork, so it has the scenario's plan with no need to describe it. The calls are what
no link carries: what users, radios and policy do to a node. They go over a socket pair.
"""

import os
import signal
import traceback
from collections.abc import Callable
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from celltally.errors import CelltallyError
from celltally.simulation.lab.clock import PATIENCE, RealClock
from celltally.simulation.lab.process import Process, bind_to_parent
from celltally.simulation.network import Host

# What the scenario can call in a station's process.
STATION, SENDERS = 0, 1


class Call(NamedTuple):
    target: int
    method: str
    arguments: tuple[Any, ...]
    options: dict[str, Any]

    def make(self, targets: list[Any]) -> Any:
        return getattr(targets[self.target], self.method)(*self.arguments, **self.options)


class Proxy:
    """Stands for an object in another process."""

    def __init__(self, send: Callable[[Call], object], target: int) -> None:
        self._send = send
        self._target = target

    def __getattr__(self, method: str) -> Callable[..., object]:
        return lambda *arguments, **options: self._send(
            Call(self._target, method, arguments, options)
        )


class Users:
    """The scenario's objects that stations may call."""

    def __init__(self) -> None:
        self.objects: list[Any] = []
        self.line: Connection | None = None  # To the scenario, in a station's process.

    def add(self, user: object) -> Proxy:
        self.objects.append(user)
        return Proxy(self._send, len(self.objects) - 1)

    def _send(self, call: Call) -> None:
        assert self.line, "only stations call users"
        self.line.send(call)


class StationProcess(Process):
    """`boot` runs in the new process, and returns its station and its senders."""

    def __init__(
        self,
        host: Host,
        folder: Path,
        clock: RealClock,
        users: Users,
        boot: Callable[[], list[Any]],
    ) -> None:
        super().__init__(host, host.name.rstrip("0123456789").rstrip("-"), folder)
        self._clock = clock
        self._users = users
        self._boot = boot

    def start(self) -> None:
        """Returns once it listens."""
        self._line, far_end = Pipe()
        self._clock.watch(self._line, self._receive)
        self._log.touch()
        parent = os.getpid()
        if not (pid := os.fork()):
            self._live(parent, far_end)
        self.pids.append(pid)
        self.is_running = True
        far_end.close()
        self._result()

    def call(self, call: Call) -> Any:
        if not self.is_running:
            return None
        try:
            self._line.send(call)
        except OSError:
            raise self.failure("it has ended") from None
        return self._result()

    def kill(self) -> None:
        if self.is_running:
            self.is_running = False
            os.kill(self.pids[-1], signal.SIGKILL)
            os.waitpid(self.pids[-1], 0)
            try:
                while True:  # What it told the scenario before it died is part of the truth.
                    self._take(self._line.recv())
            except (EOFError, OSError):
                self._clock.drop(self._line)

    def _result(self) -> Any:
        while self._line.poll(PATIENCE):
            if not isinstance(message := self._receive(), Call):
                return message
        raise self.failure(f"it has not answered for {PATIENCE} s")

    def _receive(self) -> Any:
        try:
            message = self._line.recv()
        except (EOFError, OSError):
            raise self.failure("it has ended") from None
        if isinstance(message, CelltallyError):
            raise message
        self._take(message)
        return message

    def _take(self, message: object) -> None:
        if isinstance(message, Call):  # Not at once: the scenario may be in the middle of a step.
            self._clock.soon.append(partial(message.make, self._users.objects))

    def _live(self, parent: int, line: Connection) -> NoReturn:
        """The new process's whole life."""
        clock = self._clock
        with self._log.open("a") as log:
            try:
                bind_to_parent(parent)
                for stream in (1, 2):
                    os.dup2(log.fileno(), stream)
                clock.clear()
                clock.read()
                self._users.line = line
                targets = self._boot()

                def answer(call: Call) -> None:
                    line.send(call.make(targets))

                # A call waits for the timers that are due, as it would have on an idle machine.
                clock.watch(line, lambda: clock.after(0, answer, line.recv()))
                line.send(None)
                while True:
                    clock.run_for(PATIENCE)
            except CelltallyError as error:
                line.send(error)
            except BaseException:
                traceback.print_exc(file=log)
                log.flush()
            finally:
                os._exit(1)
