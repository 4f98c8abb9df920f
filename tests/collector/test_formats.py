"""Stored formats: each is pinned, and an upgrade happens whole or not at all."""

import os
import signal
from contextlib import closing
from dataclasses import replace
from hashlib import sha256
from itertools import count

import psycopg
import pytest

from celltally.charging.cdf import stored_session
from celltally.charging.cdf.session import Session
from celltally.collector import data_folder
from celltally.collector.formats import LEDGER, OWNERS
from celltally.collector.ledger import meta
from celltally.errors import StorageError, UsageError
from celltally.mbms import sender, state
from celltally.mbms.account import Account
from celltally.monitoring import memory
from celltally.senders import ga_outbox, spool
from celltally.settings import Settings
from celltally.storage.postgres import Postgres
from celltally.storage.sqlite import Sqlite

FORMAT_1 = replace(LEDGER, steps=LEDGER.steps[:1], finish="")

# Add a line for a new version. Never change one: stores with it are in use.
LEDGER_TABLES = {
    1: "366983b7c00a",
    2: "4a55b5db07b1",
    3: "9bfe5911fe9c",
    4: "75606bde06f0",
    5: "fc318c0ca1d3",
    6: "4cf9f13a9996",
}
SESSION_ATTRIBUTES = {2: "310c5472d5fc", 3: "e14909097960"}
FIRST_LEDGER_WITH_SESSION_FORM = {1: 1, 2: 2, 3: 3}
SPOOL_TABLES = {(2, 1, 1, 1): "78293952692f"}
ACCOUNT_ATTRIBUTES = {1: "d1e122d9a490"}


def digest(value):
    return sha256(repr(value).encode()).hexdigest()[:12]


def shape(database):
    return digest([" ".join(sql.split()) for (sql,) in database.run(
        "SELECT sql FROM sqlite_master WHERE sql IS NOT NULL ORDER BY name"
    )])  # fmt: skip


@pytest.mark.parametrize("version", range(1, LEDGER.version + 1))
def test_no_step_of_the_ledger_is_changed(version, tmp_path):
    format = replace(LEDGER, steps=LEDGER.steps[:version])
    with closing(Sqlite(tmp_path / "store", format)) as database:
        assert shape(database) == LEDGER_TABLES.get(version)


def test_every_table_has_an_owner(ledger):
    assert sorted(ledger.database.tables()) == sorted(OWNERS)


def test_a_new_session_attribute_needs_a_step_and_a_new_format():
    form = stored_session.FORM.version
    session = Session("rf", "node", 0)
    names = [n for n in dir(session) if n[0] != "_" and not callable(getattr(session, n))]
    assert digest(names) == SESSION_ATTRIBUTES.get(form)
    ledgers = FIRST_LEDGER_WITH_SESSION_FORM
    assert ledgers[form - 1] < ledgers[form] <= LEDGER.version


def test_every_session_attribute_is_stored():
    session = Session("rf", "node", 0)
    changes = {bool: True, int: 7, str: "x", bytes: b"x", dict: {1: b"x"}}
    values = {n: changes.get(type(getattr(session, n))) for n in dir(session) if n[0] != "_"}
    values = {name: value for name, value in values.items() if value}
    for name, value in values.items():
        setattr(session, name, value)
    loaded = stored_session.load(stored_session.dump(session))
    assert len(values) > 20 and {name: getattr(loaded, name) for name in values} == values


def test_no_step_of_a_spool_or_a_node_is_changed(tmp_path):
    formats = [spool.FORMAT, ga_outbox.FORMAT, memory.FORMAT, sender.FORMAT]
    with closing(Sqlite(tmp_path / "spool", spool.FORMAT)) as database:
        for format in formats:
            format.upgrade(database)
        assert shape(database) == SPOOL_TABLES.get(tuple(format.version for format in formats))
        database.run("UPDATE parts SET version = 9")
        with pytest.raises(UsageError, match="the monitoring state has format version 9"):
            memory.FORMAT.upgrade(database)
    assert digest(list(Account.__annotations__)) == ACCOUNT_ATTRIBUTES.get(state._FORM.version)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_an_upgrade_that_is_killed_at_any_statement_leaves_the_old_store(tmp_path):
    path = tmp_path / "store"
    with closing(Sqlite(path, FORMAT_1)) as database:
        old = shape(database)

    class Doomed(Sqlite):
        def run(self, sql, *parameters):
            if next(statements) == fatal:
                os.kill(os.getpid(), signal.SIGKILL)
            return super().run(sql, *parameters)

    for fatal in count():  # noqa: B007 (`Doomed` reads it)
        statements = count()
        if not (child := os.fork()):
            try:
                Doomed(path, LEDGER)
            finally:
                os._exit(0)
        if not os.waitpid(child, 0)[1]:
            break
        with closing(Sqlite(path, FORMAT_1)) as database:
            assert shape(database) == old
    with pytest.raises(UsageError, match=f"format version {LEDGER.version}"):
        Sqlite(path, FORMAT_1)
    assert fatal > 10


def test_a_question_does_not_upgrade_a_store_under_an_older_collector(tmp_path):
    Sqlite(tmp_path / data_folder.STORE, FORMAT_1).close()
    settings = Settings(data=tmp_path)
    with data_folder.exclusively(tmp_path), pytest.raises(UsageError, match="an older celltally"):
        data_folder.opened(settings).__enter__()
    with data_folder.opened(settings) as ledger:
        assert LEDGER.stored_version(ledger.database) == LEDGER.version


@pytest.mark.slow
def test_older_collectors_stop_writing_to_an_upgraded_database_and_say_why(cluster, tmp_path):
    url = cluster.new_database()
    Postgres(url, "first", FORMAT_1).close()
    with psycopg.connect(url, autocommit=True, application_name="celltally") as released:
        write = "UPDATE meta SET value = '1' WHERE name = 'starts'"  # It never names its format.
        released.execute(write)
        with pytest.raises(UsageError, match="an older celltally"):
            data_folder.opened(Settings(data=tmp_path, store=url)).__enter__()
        with closing(Postgres(url, "today", LEDGER)) as today:
            with pytest.raises(psycopg.errors.InsufficientPrivilege, match="upgraded to format"):
                released.execute(write)
            meta.prove_writable(today)
            Postgres(url, "later", replace(LEDGER, steps=[*LEDGER.steps, ""])).close()
            with pytest.raises(StorageError, match=f"upgraded to format {LEDGER.version + 1}"):
                meta.prove_writable(today)


@pytest.mark.slow
def test_an_upgrade_of_postgresql_that_fails_leaves_the_old_store(cluster):
    url = cluster.new_database()
    Postgres(url, "first", FORMAT_1).close()
    cut_off = "SELECT pg_terminate_backend(pg_backend_pid())"
    with pytest.raises(StorageError):
        Postgres(url, "doomed", replace(LEDGER, finish=cut_off))
    with closing(Postgres(url, "first", FORMAT_1)) as database:
        assert "ga_packets" not in database.tables()
    Postgres(url, "again", LEDGER).close()
