"""Private PostgreSQL clusters on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path

import psycopg

from support.checkers import require
from support.live import eventually, free_port

PASSWORD = "s3cret-word"
_USER = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root.


class Cluster:
    def __init__(self, standby_of=None):
        self.port = free_port()
        self._folder = Path(tempfile.mkdtemp(prefix="celltally-postgres-"))
        self._data = self._folder / "data"
        self._names = count()
        (self._folder / "password").write_text(PASSWORD)
        if _USER:
            shutil.chown(self._folder, _USER)
        if standby_of:
            self._call(
                "pg_basebackup", "-d", standby_of.url(), "-D", self._data, "-R", "-N", "-c", "fast"
            )
        else:
            self._call(
                "initdb",
                "-D",
                self._data,
                "-U",
                "tally",
                "-A",
                "password",
                "--pwfile=password",
                "-N",
                "--no-locale",
                "-E",
                "UTF8",
            )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self._folder, ignore_errors=True)

    def start(self):
        options = ["-D", self._data, "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self._process = subprocess.Popen(
            [require("postgres", "postgresql"), *options],
            user=_USER, cwd=self._folder, stderr=subprocess.DEVNULL, start_new_session=True,
        )  # fmt: skip
        eventually(self._answers, 60)

    def kill(self):
        """As a power cut would: no process of it gets to say goodbye."""
        if self._process.poll() is None:
            self._process.send_signal(signal.SIGSTOP)
            for child in self.processes()[1:]:
                with suppress(ProcessLookupError):
                    os.kill(child, signal.SIGKILL)
            self._process.kill()
            self._process.wait()

    def processes(self):
        """The ids of the postmaster and its children."""
        pid = self._process.pid
        return [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]

    def url(self, database="postgres", *others):
        hosts = ",".join(f"127.0.0.1:{cluster.port}" for cluster in (self, *others))
        return f"postgresql://tally:{PASSWORD}@{hosts}/{database}"

    def run(self, sql):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            cursor = connection.execute(sql)
            return cursor.fetchall() if cursor.description else None

    def new_database(self, *others):
        name = f"ledger_{next(self._names)}"
        self.run(f"CREATE DATABASE {name}")
        return self.url(name, *others)

    def _answers(self):
        with suppress(psycopg.OperationalError):
            return self.run("SELECT 1")

    def _call(self, program, *arguments):
        command = [require(program, "postgresql"), *arguments]
        subprocess.run(command, user=_USER, cwd=self._folder, check=True, capture_output=True)
