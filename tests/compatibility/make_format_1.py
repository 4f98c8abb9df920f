"""Makes `format_1/` with the code of commit 1c747cd, whose private modules it uses freely.

    git worktree add ../release 1c747cd
    python tests/compatibility/make_format_1.py ../release

The fixtures are evidence of what users have on disk. Never remake one to get a test to pass.
"""

# ruff: noqa: E402, I001
import io
import json
import socket
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from unittest.mock import patch

RELEASE = Path(sys.argv[1]).resolve()
sys.path[:1] = map(str, [RELEASE / "src", RELEASE / "tests", Path(__file__).parents[1]])

from celltally.charging.request import Request
from celltally.delivery.filesystem import FileSystem
from celltally.errors import StorageError
from celltally.mbms import Rules, Sgsn, SgsnSender, Total
from celltally.monitoring import ChargingNode, Configuration
from celltally.senders import GaSender, RfSender
from celltally.service import data_folder, outputs
from celltally.store import quarantine
from celltally.store.spool import Spool
from celltally.wire.cdr_file import Closure
from celltally.wire.diameter import Message
from compatibility import stores, traffic
from support import ga
from support.checkers import require
from support.live import eventually
from support.mbms import ALICE, TV
from support.offline import Offline
from support.postgres import Cluster
from support.requests import IMSI, T0

NAMES = {"host": "node.example", "realm": "example"}


class Cgf:
    """Keeps the packets that it hears, and accepts them while `answers` is set."""

    def __init__(self, answers=False):
        self.answers = answers
        self.heard = []
        self._link = socket.socket(type=socket.SOCK_DGRAM)
        self._link.bind(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._link.getsockname()[1]}"
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        while True:
            packet, sender = self._link.recvfrom(65536)
            if packet[1] != 240:
                continue
            if packet not in self.heard:
                self.heard.append(packet)
            if self.answers:
                number = packet[4:6]
                body = bytes([1, 128, 253, 0, 2]) + number
                self._link.sendto(ga.message(241, int.from_bytes(number), body), sender)


class NoRename(FileSystem):
    def rename(self, source, target):
        raise OSError(5, "the power failed")


def pack(name, folder, messages, cgfs=()):
    """Its program may still be running: the archive holds what a crash would leave."""
    texts = {key: [octets.hex() for octets in group] for key, group in messages.items()}
    contents = {stores.MESSAGES: json.dumps(texts).encode()}
    for path in sorted(folder.rglob("*")):
        if path.is_file() and not path.name.endswith(("-wal", "-shm", ".lock")):
            content = committed(path, cgfs) if path.suffix == ".sqlite" else path.read_bytes()
            assert str(folder.parent).encode() not in content, path
            contents[str(path.relative_to(folder))] = content
    with tarfile.open(stores.FORMAT_1 / f"{name}.tar.xz", "w:xz") as archive:
        for relative, content in contents.items():
            member = tarfile.TarInfo(relative)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


def committed(path, cgfs):
    with tempfile.NamedTemporaryFile() as file:
        with (
            closing(sqlite3.connect(path)) as source,
            closing(sqlite3.connect(file.name, isolation_level=None)) as copy,
        ):
            source.backup(copy)
            stores.rename_cgfs(copy, [cgf.address for cgf in cgfs], stores.CGFS)
        return Path(file.name).read_bytes()


def ledger(folder, store):
    """It forwarded to a silent CGF at first, and then made files.

    A ledger on PostgreSQL cannot forward, so there those records are in a file that billing took.
    """
    requests, packets, cgf = traffic.rf(), traffic.packets(), Cgf()

    def take(state):
        for request in requests.get(state, []):
            offline.rf(request)
        offline.ga(*packets.get(state, []))

    offline = Offline(folder, f"output.cgf={cgf.address}" if store == "off" else f"store={store}")
    offline.now = traffic.LONG_AGO
    take("pruned")
    offline.wait(T0 - offline.now)
    take("forwarded")
    if store == "off":
        assert outputs.forward(offline.ledger, 0.5) == 3
    else:
        offline.publish(Closure.MANUAL)[0].unlink()
    offline.database.close()

    offline = Offline(folder, f"store={store}")
    data_folder.remember(folder, {})
    take("published")
    offline.publish(Closure.MANUAL)
    take("ready")
    with suppress(StorageError):
        offline.publish(Closure.MANUAL, NoRename())
    for state in "waiting", "dropped":
        take(state)
    offline.ledger.drop([item.id for item in quarantine.kept(offline.database)], "by hand", T0)
    for state in "open", "held", "cancelled", "quarantined":
        take(state)

    tables = "sessions spilled_keys timers horizons held waiting quarantine filed"
    assert all(offline.database.run(f"SELECT 1 FROM {table}") for table in tables.split())
    assert offline.database.run("SELECT published FROM files ORDER BY id")[-2:] == [(1,), (0,)]
    assert offline.is_balanced()
    offline.database.close()
    messages = {f"rf {state}": group for state, group in requests.items()}
    messages |= {f"ga {state}": group for state, group in packets.items()}
    return messages | {"heard by the CGF": cgf.heard}, cgf


def sqlite_ledger(folder):
    messages, cgf = ledger(folder, "off")
    pack("ledger-sqlite", folder, messages, [cgf])


def postgresql_ledger(folder):
    with Cluster() as cluster:
        url = cluster.new_database()
        messages, _ = ledger(folder, url)
        command = [require("pg_dump", "postgresql"), "--inserts", "-O", "-x", url]
        lines = subprocess.check_output(command, text=True).splitlines()
    skipped = ("--", "\\", "SET ")  # Comments, and what only some versions of PostgreSQL take.
    dump = "".join(f"{line}\n" for line in lines if line and not line.startswith(skipped))
    (folder / stores.DUMP).write_text(dump)
    data_folder.name_collector(folder, folder.name)
    pack("ledger-postgresql", folder, messages)


def rf_sender(folder):
    """One session was sent with no answer, one request was refused, and the rest is queued."""
    sent, refused, queued = (traffic.bearer(f"s;{uplink}", uplink) for uplink in (1, 2, 3))
    with RfSender(folder, SILENT_CDF, **NAMES) as sender:
        sender.send(*sent, *refused, *queued)
    with closing(Spool(folder / "spool.sqlite", "an Rf sender", 1 << 30)) as spool:
        spool.set_aside(spool.take(0, 4)[-1].id, 5012)
    pack("rf-sender", folder, {"sent": sent, "refused": refused[1:]})


def ga_sender(folder):
    """The first CGF fell silent and the second holds its packets. Then that fell silent too."""
    first, second = cgfs = Cgf(), Cgf(answers=True)
    addresses = [cgf.address for cgf in cgfs]
    with GaSender(folder, addresses, timeout=0.2, window=2) as sender:
        sender.send(*map(ga.record, range(64)))
        eventually(lambda: len(second.heard) == 2)
        assert not sender.flush(0.5)
        second.answers = False
        sender.send(*map(ga.record, range(64, 200)))
        eventually(lambda: len(second.heard) > 2)
        run = sender._spool.database.run
        assert run("SELECT 1 FROM ga_packets WHERE held") and run("SELECT 1 FROM items")
        pack("ga-sender", folder, {"first": first.heard, "second": second.heard}, cgfs)


def sgsn_sender(folder):
    """700 octets are billed in a spooled request, and 200 more are in the open account."""
    now = T0 * 1000
    with SgsnSender(folder, SILENT_CDF, **NAMES) as sender:
        sgsn = Sgsn(NAMES["host"], Rules("direct"), now, sender.state())
        sender.store(sgsn.join(ALICE, TV, "a", Total(1, 0), now))
        sender.store(sgsn.forward(TV, 9000))
        sender.store(sgsn.join(ALICE, TV, "a", Total(1, 700), now))
        sender.store(sgsn.change_tariff(TV, now + 1000))
        sender.store(sgsn.join(ALICE, TV, "a", Total(1, 900), now + 2000))
        pack("sgsn-sender", folder, {})


def node(folder, **settings):
    settings |= {"data": folder, "node.name": "mme-1", "monitoring.burst_window": "1h"}
    return ChargingNode(settings=settings)


def asking(reference):
    return Configuration("scef.example", reference, "loss_of_connectivity", monitored_user=IMSI)


def node_with_external_cdf(folder):
    """Two configurations and report 1 are spooled, and report 2 is in an open burst."""
    with node(folder, **{"monitoring.cdf": SILENT_CDF}) as mme:
        mme.create(asking(7))
        mme.create(asking(8))
        mme.report("scef.example", 7)
        mme.flush(0)
        mme.report("scef.example", 7)
        pack("node-external-cdf", folder, {})


def node_with_own_cdf(folder):
    """The same events. The first is published, and the second is in both ledger and spool."""
    with node(folder) as mme:
        mme.create(asking(7))
        assert mme.flush(10)
        with patch("celltally.store.own_intake.take", return_value=[]):
            mme.create(asking(8))
            [(_, data)] = mme._spool.first(9)
            own, now = mme._own_cdf._ledger, int(time.time())
            oid = own.settings.records.extension_oid
            own.take([Request(Message(data), "local", oid, now).read()], [], now)
            time.sleep(1.1)  # What follows is newer than any key that will be pruned.
            mme.report("scef.example", 7)
            mme.flush(0)
            mme.report("scef.example", 7)
            pack("node-own-cdf", folder, {})


MAKERS = [
    sqlite_ledger, postgresql_ledger, rf_sender, ga_sender, sgsn_sender,
    node_with_external_cdf, node_with_own_cdf,
]  # fmt: skip

with socket.create_server(("127.0.0.1", 0)) as listener:
    SILENT_CDF = f"127.0.0.1:{listener.getsockname()[1]}"
    for make in MAKERS:
        began = time.monotonic()
        with (
            patch("time.time", lambda began=began: T0 + time.monotonic() - began),
            tempfile.TemporaryDirectory() as scratch,
        ):
            make(Path(scratch) / "ledger")
