"""The lab's world. A scenario runs in it as in the simulator's, but in real time."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, cast

from celltally.errors import DataError, UsageError
from celltally.simulation.lab import sockets
from celltally.simulation.lab.back_end import LabBackEnd
from celltally.simulation.lab.clock import PATIENCE, RealClock
from celltally.simulation.lab.display import Display
from celltally.simulation.lab.process import Process
from celltally.simulation.lab.sockets import Ports, SocketLink
from celltally.simulation.lab.station import STATION, Call, Proxy, StationProcess, Users
from celltally.simulation.network import Host, Link, Network
from celltally.simulation.world import S, T, World
from celltally.wire.pcap_writer import CaptureWriter

MAX_STATIONS = 250

_LONGEST_OUTAGE = 2  # Seconds. The simulator's would fill a lab's whole run.


class LabWorld(World):
    """Stations are forked when the first is called, since each needs the whole plan."""

    is_real = True
    clock: RealClock
    charging: LabBackEnd

    def __init__(
        self,
        wanted: str,
        seed: int,
        folder: Path,
        capture: CaptureWriter | None,
        run_id: int,
    ) -> None:
        self._resources = ExitStack()
        self.subnet, mark = sockets.reserve(wanted)
        self._resources.enter_context(mark)
        self._folder = folder
        self._stations: list[StationProcess] = []
        self._users = Users()
        self._randoms: dict[str, Random] = {}
        self._has_begun = False
        self._messages = 0  # When the nodes were last looked at.
        self._clock = RealClock(self._is_quiet)
        super().__init__(seed, folder, capture, run_id)
        self._ports = Ports(self.clock, self.network)
        self._resources.callback(self.clock.clear)
        self._resources.callback(self.charging.close)
        if sys.stderr.isatty():
            self._resources.enter_context(Display(self))

    @property
    def processes(self) -> list[Process]:
        return [*self.charging.serves, *self._stations]

    def place(self, host: Host, make: Callable[[], S]) -> S:
        if len(self._stations) == MAX_STATIONS:
            cause = f"these settings need more than {MAX_STATIONS} processes"
            raise UsageError("lab", cause, "set fewer devices or nodes, or use `simulate`")
        boot = partial(self._boot, host, make)
        process = StationProcess(host, self._folder, self.clock, self._users, boot)
        self._stations.append(process)
        host.on_crash.append(process.kill)
        host.on_start.append(process.start)
        return cast(S, Proxy(partial(self._call, process), STATION))

    def reachable(self, user: T) -> T:
        return cast(T, self._users.add(user))

    def await_instant(self, has_happened: Callable[[], bool], what: str) -> None:
        end = self.clock.read() + PATIENCE
        while not has_happened():
            if self.clock.read() > end:
                cause = f"{what} has not arrived within {PATIENCE} s"
                raise DataError(str(self.subnet), cause, "check that no firewall filters loopback")
            self.clock.poll(1)

    def first_fault(self, wait: float, duration: float) -> float:
        """It falls within the run: at any hourly rate, a short one would seldom have any."""
        return wait % duration

    def restart(self, host: Host, down_for: float) -> None:
        self._begin()
        super().restart(host, min(down_for, _LONGEST_OUTAGE))

    def random(self, purpose: str) -> Random:
        return self._randoms.setdefault(purpose, super().random(purpose))

    def summary(self) -> dict[str, object]:
        lives = [
            {"role": each.role, "name": each.host.name, "address": each.host.address, "id": pid}
            for each in self.processes
            for pid in each.pids
        ]
        return {"network": str(self.subnet), "processes": lives}

    def close(self) -> None:
        self._resources.close()

    def _new_network(self, capture: CaptureWriter | None) -> Network:
        return Network(self._clock, capture, self.subnet[1])

    def _new_charging(self, folder: Path) -> LabBackEnd:
        return LabBackEnd(self.network, self.clock, self.random("charging"), folder, self._stations)

    def _new_link(self, *fields: Any) -> Link:
        return SocketLink(self._ports, self.reachable, self.network, *fields)

    def _begin(self) -> None:
        if not self._has_begun:
            self._has_begun = True
            for process in self._stations:
                process.start()

    def _call(self, process: StationProcess, call: Call) -> object:
        self._begin()
        return process.call(call)

    def _boot(self, host: Host, make: Callable[[], object]) -> list[Any]:
        """In a station's new process."""
        for purpose, random in self._randoms.items():  # Or all stations would draw alike.
            random.seed(f"{self.seed} {purpose} {host.name} {host.restarts}")
        for each in self.network.hosts.values():  # Only its sockets tell a station of an outage.
            each.up = True
        host.on_start.clear()
        station = make()
        self._ports.open(host)
        self.charging.resume(host)
        for action in host.on_start if host.restarts else ():
            action()
        return [station, self.charging]

    def _is_quiet(self) -> bool:
        are_idle = all(self._call(p, Call(STATION, "is_idle", (), {})) for p in self._stations)
        self.clock.poll(0)
        meters = self.network.meters
        before = self._messages
        # Rf and Ga have watchdogs, and `finish` waits for them.
        self._messages = sum(m.messages for name, m in meters.items() if name not in ("rf", "ga"))
        return are_idle and self._messages == before
