"""The servers that are measured, each in a process of its own."""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from celltally.cli.target import Target
from celltally.settings.units import Address
from celltally.traffic.outcome import Outcome
from celltally.wire.cdr_file import FileHeader

HERE = Path(__file__).resolve().parent

Command = Callable[[int, Path], list[str]]  # From a port and a data folder.


def celltally(*options: str, interface: str = "--rf") -> Command:
    return lambda port, folder: [
        *(sys.executable, "-m", "celltally", "serve", "--data", str(folder)),
        *("--rf", "127.0.0.1:0", "--ga", "127.0.0.1:0", "--http", "127.0.0.1:0"),
        *(interface, f"127.0.0.1:{port}", *options),
    ]


def script(interpreter: str, name: str) -> Command:
    return lambda port, _: [interpreter, str(HERE / name), str(port)]


ERLANG = script("escript", "erlang_server.escript")
PYTHON_DIAMETER = script(sys.executable, "python_diameter_server.py")
ECHO = script(sys.executable, "echo_server.py")


@dataclass
class Result:
    outcome: Outcome
    count: int  # Of requests, or of records.
    cpu: float  # The server's, in seconds.
    peak_mib: float
    lag: float = 0  # Seconds from the last answer until all the work was done.
    growth: int = 0  # Of the store, in octets.

    @property
    def rate(self) -> float:
        return self.count / (self.outcome.seconds + self.lag)


@dataclass
class Server:
    pid: int
    target: Target
    start_seconds: float
    http: str  # A collector's console.
    data: Path

    def measure(
        self, messages: Iterable[bytes], rate: float = 0, each: int = 1, **options: bool
    ) -> Result:
        target, before = replace(self.target, **options), cpu_of(self.pid)
        outcome = target.send(messages, rate)
        target.check(outcome)
        status = Path(f"/proc/{self.pid}/status").read_text()
        peak = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024
        return Result(outcome, outcome.results.total() * each, cpu_of(self.pid) - before, peak)

    def sustain(self, messages: Iterable[bytes], records: int, **options: Any) -> Result:
        """Measure a collector, and stop it, so that no backlog goes uncounted.

        The clock runs until it has published the last of the `records` that the messages finish,
        or, if they finish none, until it has stopped.
        """
        cpu, size, old = cpu_of(self.pid), self._store_size(), self._files()
        result = self.measure(messages, **options)
        answered = time.time()
        self.end(signal.SIGTERM)
        new = self._files() - old
        done = max((path.stat().st_ctime for path in new), default=time.time())
        if (filed := sum(FileHeader.parse(path.read_bytes()).count for path in new)) != records:
            sys.exit(f"{filed:,} records were published, not {records:,}")
        cpu, growth = cpu_of(self.pid) - cpu, self._store_size() - size
        return replace(result, cpu=cpu, lag=max(done - answered, 0), growth=growth)

    def end(self, how: signal.Signals) -> None:
        """Signal it, and wait for its end. It is not reaped, so that its CPU time can be read."""
        os.kill(self.pid, how)
        os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOWAIT)

    def _files(self) -> set[Path]:
        return {path for path in self.data.glob("out/**/*") if path.is_file()}

    def _store_size(self) -> int:
        return (self.data / "ledger.sqlite").stat().st_size


def cpu_of(pid: int) -> float:
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except (FileNotFoundError, ProcessLookupError):
        return 0
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")  # With its ended children's.


@contextmanager
def folder() -> Iterator[Path]:
    """Not in /tmp, which may be memory, where a sync costs nothing."""
    (HERE.parent / "build").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=HERE.parent / "build") as name:
        yield Path(name)


@contextmanager
def running(command: Command, data: Path | None = None) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with folder() as fresh, tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        words, pipe = command(port, data or fresh), subprocess.PIPE
        with subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=log) as process:
            try:
                ready = process.stdout.readline().decode()
                if not ready.startswith("ready"):
                    log.seek(0)
                    sys.exit(f"{' '.join(words)} did not start:\n{log.read()}")
                target = Target(is_rf=True, address=Address("127.0.0.1", port), timeout=60)
                http = ready.partition("http=")[2].strip()
                seconds = time.perf_counter() - started
                yield Server(process.pid, target, seconds, http, data or fresh)
            finally:
                process.terminate()
        log.seek(0)
        if "quarantined" in log.read():  # Answered 2001 all the same, for less work.
            sys.exit("requests were quarantined, so the figures would be wrong")
