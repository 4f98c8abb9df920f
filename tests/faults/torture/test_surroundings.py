"""A real collector whose disk, output folder, clock or store lets it down."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from random import Random

import pytest

from support import live
from support.checkers import files_in
from support.live import CELLTALLY, eventually
from support.torture import send_the_rest, send_until
from support.witness import Witness

pytestmark = pytest.mark.slow

SMALL_FILES = "files.record_limit=20"
# SIGUSR1 sets the clock back by two days.
WITH_A_BAD_CLOCK = """
import runpy, signal, time
real, steps = time.time, []
time.time = lambda: real() - 2 * 86400 * len(steps)
signal.signal(signal.SIGUSR1, lambda *_: steps.append(1))
runpy.run_module("celltally", run_name="__main__")
"""


@pytest.fixture(params=[1, pytest.param(10, marks=pytest.mark.soak)])
def times(request):
    """How often the trouble comes and goes."""
    return range(request.param)


@pytest.fixture
def witness():
    return Witness(Random(1), sessions=40, endless=True)


def send_some(collector, witness):
    goal = witness.acknowledged + 300
    send_until(collector, witness, lambda: witness.acknowledged > goal)


def send_until_refused(collector, witness):
    witness.results.clear()
    send_until(collector, witness, lambda: witness.results[4002] and witness.results[199])
    assert set(witness.results) <= {2001, 4002, 128, 199}


def settle(collector, witness):
    send_the_rest(collector, witness)
    collector.stop()
    witness.check(files_in(collector.out))
    assert collector.is_balanced()


def test_a_store_that_may_not_grow_refuses_and_then_recovers(serve, witness, times):
    collector = serve(SMALL_FILES, options=["--gy"])
    pid, most = collector.process.pid, resource.getrlimit(resource.RLIMIT_FSIZE)[1]
    for _ in times:
        send_some(collector, witness)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (collector.log.stat().st_size + 4096, most))
        send_until_refused(collector, witness)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (most, most))
    settle(collector, witness)
    assert "storing has cleared" in collector.log.read_text()


def test_a_full_disk_refuses_and_then_recovers(serve, witness, times, tmp_path, monkeypatch):
    """The disk is a small tmpfs that only the collector's own mount namespace has."""
    disk = tmp_path / "data-0"
    disk.mkdir()
    script = 'mount -t tmpfs -o size=128m none "$0" && exec "$@"'
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(disk)]
    if not shutil.which("unshare") or subprocess.run([*private, "true"]).returncode:
        pytest.skip("this system allows no private mounts")
    monkeypatch.setattr(live, "CELLTALLY", [*private, *CELLTALLY])
    collector = serve(SMALL_FILES, options=["--gy"])
    inside = Path(f"/proc/{collector.process.pid}/root{disk}")
    for _ in times:
        send_some(collector, witness)
        with suppress(OSError), open(inside / "ballast", "wb", buffering=0) as ballast:
            while ballast.write(bytes(1 << 20)):
                pass
        send_until_refused(collector, witness)
        (inside / "ballast").unlink()
    send_the_rest(collector, witness)
    folder = os.open(inside, os.O_RDONLY)  # This keeps the tmpfs once the collector has gone.
    collector.stop()
    witness.check(files_in(Path(f"/proc/self/fd/{folder}/out")))
    os.close(folder)
    assert "disk is full" in collector.log.read_text()


def test_an_output_folder_that_is_removed_is_made_again(serve, witness, times, tmp_path):
    collector = serve(SMALL_FILES, options=["--gy"])
    (tmp_path / "taken").mkdir()
    for n in times:
        send_some(collector, witness)
        eventually(lambda: collector.out.exists() and any(collector.out.iterdir()))
        collector.out.rename(tmp_path / "taken" / str(n))
    send_some(collector, witness)
    send_the_rest(collector, witness)
    collector.stop()
    witness.check(files_in(tmp_path / "taken") + files_in(collector.out))


def test_an_output_folder_on_another_file_system_may_come_and_go(serve, witness, times, tmp_path):
    if not os.path.isdir("/dev/shm") or os.stat("/dev/shm").st_dev == tmp_path.stat().st_dev:
        pytest.skip("needs /dev/shm as a second file system")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as other:
        share, away = Path(other, "share"), Path(other, "away")
        (share / "cdr").mkdir(parents=True)
        (tmp_path / "data-0").mkdir()
        (tmp_path / "data-0" / "out").symlink_to(share / "cdr")
        collector = serve(SMALL_FILES, options=["--gy"])

        def has_logged(words, count):
            return lambda: collector.log.read_text().count(words) > count

        for n in times:
            send_some(collector, witness)
            share.rename(away)
            send_some(collector, witness)  # Charging goes on meanwhile.
            eventually(has_logged("cannot publish files", n))
            away.rename(share)
            eventually(has_logged("publishing has cleared", n))
        settle(collector, witness)
        assert set(witness.results) == {2001, 128}


def test_a_clock_that_steps_back_costs_nothing(serve, witness, times, monkeypatch):
    monkeypatch.setattr(live, "CELLTALLY", [sys.executable, "-c", WITH_A_BAD_CLOCK])
    collector = serve(SMALL_FILES, options=["--gy"])
    for _ in times:
        send_some(collector, witness)
        eventually(lambda: any(collector.out.iterdir()))
        collector.process.send_signal(signal.SIGUSR1)
    send_some(collector, witness)
    settle(collector, witness)
    days = [file.path.name.split(".")[1][:8] for file in files_in(collector.out)]
    assert days[-1] < days[0] and set(witness.results) == {2001, 128}


DAMAGE = {
    "its header is overwritten": lambda data: b"not a database, " * 8 + data[128:],
    "its table of tables is overwritten": lambda data: data[:100] + b"\xaa" * 900 + data[1000:],
    "all but its first page is zeros": lambda data: data[:4096].ljust(len(data), b"\0"),
    "it is cut in half": lambda data: data[: len(data) // 2],
    "it is cut to nothing": lambda data: b"",
}


def test_a_damaged_store_is_refused_and_left_as_it_is(serve, witness):
    collector = serve(SMALL_FILES, options=["--gy"])
    settle(collector, witness)
    store = collector.data / "ledger.sqlite"
    whole = store.read_bytes()

    def contents():
        return {path: path.read_bytes() for path in [store, *collector.out.iterdir()]}

    for name, damage in DAMAGE.items():
        store.write_bytes(damage(whole))
        before = contents()
        listeners = ["--rf", "127.0.0.1:0", "--ga", "off", "--http", "off"]
        command = [*CELLTALLY, "serve", "--data", collector.data, *listeners]
        with subprocess.Popen(command, stdout=-1, stderr=-1, text=True) as process:
            ready = process.stdout.readline()
            if ready:
                process.kill()
            complaint = process.stderr.read()
        assert not ready and process.returncode in (1, 2), name
        assert f"{store}: the store is damaged" in complaint and "backup" in complaint, name
        assert contents() == before, name
