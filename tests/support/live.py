"""Real collector processes, and plain sockets to talk to them."""

import json
import socket
import subprocess
import sys
import time
from contextlib import closing
from http.client import HTTPConnection

from support import requests

CELLTALLY = [sys.executable, "-m", "celltally"]


def run(*arguments, status=0, **options):
    command = [*CELLTALLY, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr and "fault in celltally" not in done.stderr
    return done


def eventually(condition, seconds=20, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return outcome


class Collector:
    def __init__(self, data, *settings, options=()):
        self.data = data
        self.out = data / "out"
        self.log = data.with_suffix(".log")
        self._arguments = [
            *(
                "serve",
                "--data",
                data,
                "--rf",
                "127.0.0.1:0",
                "--ga",
                "127.0.0.1:0",
                "--http",
                "off",
            ),
            *(word for setting in settings for word in ("--set", setting)),
            *options,
        ]
        self.start()

    def start(self, *more):
        self._arguments += more
        with self.log.open("a") as log:
            command = [*CELLTALLY, *self._arguments]
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        with self.process.stdout as output:
            self.ready = output.readline()
        assert self.ready.startswith("ready "), self.log.read_text()
        at = dict(word.split("=") for word in self.ready.split()[1:])
        self.rf, self.ga, self.http, self.nchf = at["rf"], at["ga"], at["http"], at.get("nchf")

    def stop(self):
        self.process.terminate()
        assert self.process.wait(30) == 0, self.log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def is_balanced(self):
        return json.loads(run("audit", "--data", self.data, "--format", "json").stdout)["balanced"]

    def get(self, path, **headers):
        """(status, text)"""
        with closing(HTTPConnection(self.http, timeout=60)) as connection:
            connection.request("GET", path, headers=headers)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def metric(self, name):
        lines = self.get("/metrics")[1].splitlines()
        return next(
            (float(line.split()[-1]) for line in lines if line.startswith(f"celltally_{name} ")), 0
        )


WITH_HTTP = ("--http", "127.0.0.1:0")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def connect(address, kind=socket.SOCK_STREAM):
    host, _, port = address.rpartition(":")
    link = socket.socket(socket.AF_INET6 if "[" in host else socket.AF_INET, kind)
    link.settimeout(20)
    link.connect((host.strip("[]"), int(port)))
    return link


class RfPeer:
    def __init__(self, address, greet=True):
        self.link = connect(address) if isinstance(address, str) else address
        self._input = self.link.makefile("rb")
        if greet:
            assert requests.result(self.ask(requests.capabilities())) == 2001

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._input.close()
        self.link.close()

    def receive(self):
        """The next message; empty once the connection has ended."""
        head = self._input.read(4)
        return head and head + self._input.read(int.from_bytes(head[1:]) - 4)

    def ask(self, request):
        self.link.sendall(request)
        return self.receive()


def ask_ga(address, *packets):
    with connect(address, socket.SOCK_DGRAM) as link:
        return [link.send(packet) and link.recv(65536) for packet in packets]
