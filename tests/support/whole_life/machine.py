"""The machine's stand-ins: a store in memory, its older form, and the source of faults."""

import errno
import sqlite3
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from operator import attrgetter

from msgspec import msgpack

from celltally.charging.cdf import stored_session
from celltally.collector.formats import LEDGER
from celltally.collector.intake import session_store
from celltally.collector.ledger import books, journal, waiting_records
from celltally.errors import StorageError
from support.forgetful import ForgetfulDisk
from support.whole_life.delivering import Uploads

FAULTS = ("power", "kill", "error")  # After an error, the process goes on.

_FORMAT_1 = replace(LEDGER, steps=LEDGER.steps[:1], finish="")
_ATTRIBUTES_IN_FORMAT_1 = 23  # Of a session.


class Machine:
    """Any durable step may fail. Dead, the machine does nothing more until it is started again."""

    def __init__(self, chance, counts):
        self.risk = 0
        self.death = None
        self._chance, self._counts = chance, counts

    def step(self, name):
        if not self.death:
            if self._chance.random() >= self.risk:
                return
            fault = self._chance.choice(FAULTS)
            self._counts.update(["faults", f"fault: {fault}", f"fault at: {name}"])
            self.death = None if fault == "error" else fault
        raise OSError(errno.ENOSPC, "No space left on device")


class Disk(Uploads, ForgetfulDisk):
    def sync(self, path):
        """A JSON Lines feed writes a real file, and only syncs it here."""
        super().sync(path.parent if path.suffix == ".jsonl" else path)

    def erase(self, folder):
        for path in self.files(folder):
            self.take_away(path)


class MemoryStore:
    """A `Database` that is SQLite in memory. A fault may come just before a commit, or just after."""

    place, collector_id = "memory", ""

    def __init__(self, machine, image=None):
        self._machine = machine
        self._connection = sqlite3.connect(":memory:", isolation_level=None, cached_statements=512)
        if image:
            self._connection.deserialize(image)

    def image(self):
        return self._connection.serialize()

    @contextmanager
    def transaction(self, while_syncing=None):
        self.run("BEGIN")
        try:
            yield
            self._step("commit")
        except BaseException:
            self.run("ROLLBACK")
            raise
        self.run("COMMIT")
        self._step("committed")

    upgrading = transaction

    def _step(self, name):
        try:
            if self._machine:
                self._machine.step(name)
        except OSError as error:
            raise StorageError(self.place, error.strerror, "wait") from None

    def snapshot(self):
        return nullcontext()

    def fence(self, tables):
        pass

    def tables(self):
        sql = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
        return [name for (name,) in self.run(sql)]

    def run(self, sql, *parameters):
        return self._connection.execute(sql, parameters).fetchall()

    def run_in(self, sql, values, *parameters):
        marks = f"({','.join('?' * len(values))})"
        return self.run(sql.replace("(...)", marks), *parameters, *values) if values else []

    def insert(self, sql, rows):
        if rows:
            marks = f"({','.join('?' * len(rows[0]))})"
            self._connection.executemany(sql.replace("(...)", marks), rows)


class MigrationTarget(MemoryStore):
    """Takes the two statements of `migrate` that only PostgreSQL has."""

    def run(self, sql, *parameters):
        if not sql.startswith(("SET LOCAL", "SELECT setval")):
            return super().run(sql, *parameters)
        if "'waiting'" in sql:
            super().run("DELETE FROM sqlite_sequence")
            super().run("INSERT INTO sqlite_sequence VALUES ('waiting', ?)", *parameters)
        return []


def in_format_1(store):
    """An image of the store as the first release would have kept it."""
    old = MemoryStore(None)
    _FORMAT_1.upgrade(old)
    while books.fold(store):
        pass
    states = dict(session_store.every_state(store))
    for table in [*old.tables(), "sqlite_sequence"]:
        columns = ", ".join(
            name for (name,) in old.run(f"SELECT name FROM pragma_table_info('{table}')")
        )
        if table == "waiting":
            rows = [*map(attrgetter(*columns.split(", ")), waiting_records.each(store))]
        elif table == "sessions":
            rows = [(id, _first_form(state)) for id, state in states.items()]
        elif table == "timers":
            rows = [(stored_session.load(state).timer, id) for id, state in states.items()]
        elif table == "requests":
            requests = list(journal.latest_first(store, None, 0))[::-1]
            rows = [(id, each.time, *each[2:]) for id, each in enumerate(requests, 1)]
        else:
            rows = store.run(f"SELECT {columns} FROM {table}")
        old.run(f"DELETE FROM {table}")
        old.insert(f"INSERT INTO {table} VALUES (...)", rows)
    old.run("DELETE FROM meta WHERE name NOT IN ('format', 'ledger', 'starts')")
    old.run("UPDATE meta SET value = '1' WHERE name = 'format'")
    return old.image()


def _first_form(state):
    return msgpack.encode(msgpack.decode(state[1:])[:_ATTRIBUTES_IN_FORMAT_1])
