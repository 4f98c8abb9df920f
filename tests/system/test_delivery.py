"""SFTP push to a real OpenSSH server."""

import getpass
import os
import signal
import sqlite3
import subprocess
import threading
from contextlib import closing, suppress
from pathlib import Path

import pytest

from support import ga
from support.checkers import files_in, require
from support.live import WITH_HTTP, ask_ga, eventually, free_port

pytestmark = pytest.mark.slow


class Sshd:
    def __init__(self, folder):
        self.folder, self.inbox, self.port = folder, folder / "inbox", free_port()
        self.inbox.mkdir(parents=True)
        for name in ("host", "user"):
            subprocess.run(
                [
                    require("ssh-keygen", "openssh-server"),
                    "-qt",
                    "ed25519",
                    "-N",
                    "",
                    "-f",
                    folder / name,
                ],
                check=True,
            )
        (folder / "config").write_text(
            f"ListenAddress 127.0.0.1:{self.port}\nHostKey {folder}/host\nAuthorizedKeysFile {folder}/user.pub\n"
            "StrictModes no\nPidFile none\nPasswordAuthentication no\nSubsystem sftp internal-sftp\n"
        )
        if os.geteuid() == 0:
            os.makedirs("/run/sshd", exist_ok=True)
        self.start()

    def start(self):
        command = [require("sshd", "openssh-server"), "-D", "-e", "-f", self.folder / "config"]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def kill(self):
        """Its sessions too, which are its descendants."""
        family = [self.process.pid] if self.process.poll() is None else []
        for pid in family:
            with suppress(OSError):
                os.kill(pid, signal.SIGSTOP)
                family += map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())
        for pid in family:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
        self.process.wait()

    def settings(self, name, host_key="host.pub"):
        values = {"host": "127.0.0.1", "port": self.port, "user": getpass.getuser(), "key": self.folder / "user",
                  "host_key": (self.folder / host_key).read_text().strip(), "folder": self.inbox}  # fmt: skip
        return [f"delivery.{name}.{key}={value}" for key, value in values.items()]


@pytest.fixture
def sshd(tmp_path):
    server = Sshd(tmp_path / "sshd")
    yield server
    server.kill()


def test_each_file_arrives_once_and_whole_though_either_side_dies(serve, sshd, tmp_path):
    dead = [s.replace(f"port={sshd.port}", f"port={free_port()}") for s in sshd.settings("dead")]
    collector = serve("files.record_limit=20", *sshd.settings("billing"), *dead, options=WITH_HTTP)
    billing, done = tmp_path / "billing", threading.Event()
    billing.mkdir()

    def take():
        while not done.wait(0.002):
            for path in sshd.inbox.glob("[!.]*"):
                path.rename(billing / f"{len(list(billing.iterdir()))}-{path.name}")

    def is_mid_transfer():
        assert collector.process.poll() is None
        return any(sshd.inbox.glob(".*.part"))

    taker = threading.Thread(target=take)
    taker.start()
    records = [b"\xbf\x4e\x82\xea\x64\x81\x82\xea\x60" + n.to_bytes(4) * 15000 for n in range(600)]
    try:
        for victim, first in zip([sshd, collector, sshd], range(0, 600, 200), strict=True):
            ask_ga(collector.ga, *(ga.transfer(n, records[n]) for n in range(first, first + 200)))
            eventually(is_mid_transfer, 90, pause=0)
            victim.kill()
            victim.start()
        eventually(
            lambda: (
                collector.metric("files_total") == 30
                and not collector.metric('undelivered_files{destination="billing"}')
            ),
            90,
        )
        eventually(lambda: not any(sshd.inbox.iterdir()))
    finally:
        done.set()
        taker.join()
    assert [record for file in files_in(billing) for record in file.records] == records
    assert collector.metric('alarm{name="delivery dead"}') == 1
    collector.stop()


def test_a_server_with_another_host_key_gets_nothing(serve, sshd):
    collector = serve("files.record_limit=1", *sshd.settings("billing", host_key="user.pub"))
    ask_ga(collector.ga, ga.transfer(1, ga.record(1)))
    eventually(lambda: "is not the pinned one" in collector.log.read_text())
    assert list(sshd.inbox.iterdir()) == []


def test_a_server_that_hangs_in_open_is_given_up_and_tried_again(serve, sshd):
    """Opening a named pipe that nobody reads hangs OpenSSH's SFTP, while its SSH still answers."""
    collector = serve("files.record_limit=1")
    ask_ga(collector.ga, ga.transfer(1, ga.record(1)))
    collector.stop()
    with closing(sqlite3.connect(collector.data / "ledger.sqlite")) as store:
        [(ledger,)] = store.execute("SELECT value FROM meta WHERE name = 'ledger'")
    [file] = collector.out.iterdir()
    os.mkfifo(trap := sshd.inbox / f".{file.name}.{ledger}.part")
    settings = [*sshd.settings("billing"), "delivery.billing.timeout=2s"]
    collector.start(*(f"--set={setting}" for setting in settings))
    eventually(lambda: "cannot deliver: no answer in time" in collector.log.read_text())
    trap.unlink()
    eventually((sshd.inbox / file.name).exists, 40)
    collector.stop()
