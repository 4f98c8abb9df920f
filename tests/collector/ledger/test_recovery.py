"""However a store comes to be behind its own output, nothing that has left is billed again."""

import errno
import json
import shutil
import sqlite3
import subprocess
from contextlib import closing

import psycopg
import pytest

from celltally.collector import data_folder
from celltally.collector.core import Parcel
from celltally.collector.intake.ga import packets_of
from celltally.collector.intake.packets import held
from celltally.collector.ledger import quarantine
from celltally.collector.operations import backup
from celltally.collector.operations.audit import audit
from celltally.collector.operations.period import holdings
from celltally.collector.outputs import receipts
from celltally.collector.outputs.recovery import Recoverer
from celltally.errors import StorageError, UsageError
from celltally.storage.filesystem import FileSystem
from celltally.toolbox.periods import Period
from celltally.wire.cdr_file import Closure
from celltally.wire.gtp_prime import Command
from support import ga
from support.checkers import files_in, require, volumes
from support.offline import Offline
from support.requests import (
    EVENT,
    IMSI,
    INTERIM,
    START,
    STOP,
    acr,
    configuration,
    gateway,
    sgw,
    subscription,
    tgpp,
    traffic,
)  # fmt: skip

DAY = 86400


def back_up(ledger):
    """Returns a function that puts the store back as it is now, and tells the collector nothing."""
    if url := ledger.settings.store:
        dump = subprocess.check_output([require("pg_dump", "postgresql"), "-Fc", url])
    else:
        path, image = ledger.settings.data / "ledger.sqlite", sqlite3.connect(":memory:")
        with closing(sqlite3.connect(path)) as live:
            live.backup(image)

    def go_back():
        lose_store(ledger, start=False)
        if url:
            subprocess.run([require("pg_restore", "postgresql"), "-d", url], input=dump, check=True)
        else:
            with closing(sqlite3.connect(path)) as restored:
                image.backup(restored)
        ledger.restart()

    return go_back


def lose_store(ledger, start=True):
    ledger.database.close()
    if ledger.settings.store:
        with psycopg.connect(ledger.settings.store) as connection:
            connection.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    for path in ledger.settings.data.glob("ledger.sqlite*"):
        path.unlink()
    if start:
        ledger.restart()


def bill(ledger):
    """Each record's local sequence number and uplink volumes. The audit must find no fault."""
    found = [(r.get("localSequenceNumber"), [up for up, _ in volumes(r)]) for r in ledger.values()]
    assert audit(ledger.ledger, ledger.now)["faults"] == []
    return found


def usage(kind, number, uplink, session="s"):
    return sgw(kind, number, traffic(uplink, 0), session=session)


def test_a_session_with_no_charging_id_that_ended_since_is_billed_once(ledger):
    def request(kind, number, uplink):
        information = tgpp(876, tgpp(862, 8)), tgpp(874, traffic(uplink, 0))
        return acr(kind, number, tgpp(873, subscription(1, IMSI), *information))

    ledger.rf(request(INTERIM, 1, 1000))
    go_back = back_up(ledger)
    ledger.rf(request(STOP, 2, 1))
    ledger.records()
    go_back()
    ledger.rf(request(INTERIM, 1, 1000), request(STOP, 2, 1))
    ledger.wait(2 * DAY)
    assert bill(ledger) == [(1, [1000, 1])]


def test_of_two_bearers_that_look_alike_only_the_one_that_ended_is_settled(ledger):
    ledger.rf(usage(INTERIM, 1, 10, "a"), usage(INTERIM, 1, 20, "b"))
    go_back = back_up(ledger)
    ledger.rf(usage(STOP, 2, 11, "a"))
    ledger.records()
    go_back()
    ledger.rf(usage(STOP, 2, 21, "b"))
    ledger.wait(2 * DAY)
    assert bill(ledger) == [(1, [10, 11]), (2, [20, 21])]


def test_what_was_released_replayed_dropped_or_cancelled_since_stays_so(ledger):
    ledger.ga(*(ga.transfer(n, ga.record(n, n), command=ga.DIVERT) for n in (1, 2)))
    ledger.rf(usage(STOP, 0, 10), usage(STOP, 0, 11), usage(STOP, 0, 12))
    go_back = back_up(ledger)
    ledger.ga(ga.resolve(ga.RELEASE, 1), ga.resolve(ga.CANCEL, 2))
    replayed, dropped = (item.id for item in quarantine.kept(ledger.database))
    ledger.ledger.replay([replayed], ledger.now)
    ledger.ledger.drop([dropped], "a test", ledger.now)
    before = ledger.records()
    go_back()
    assert (ledger.quarantined(), list(held(ledger.database))) == ([], [])
    assert [remark for _, remark in quarantine.dropped(ledger.database)] == ["a test"]
    assert ledger.records() == before and ledger.total("cancelled")[:2] == (1, 2)


def test_identical_waiting_records_stay_two_and_a_packet_cut_in_half_is_finished(offline):
    ledger = offline("files.record_limit=3")
    ledger.ga(ga.transfer(1, ga.record(1), ga.record(1)))
    ledger.ga(ga.transfer(2, ga.record(2), ga.record(3), command=ga.DIVERT))
    go_back = back_up(ledger)
    ledger.ga(ga.resolve(ga.RELEASE, 2))
    ledger.publish()
    go_back()
    assert ledger.records() == [ga.record(n) for n in (1, 1, 2, 3)]


def test_a_lost_store_goes_on_with_its_numbers_keys_and_sessions(offline):
    ledger = offline("records.container_limit=1")
    start = acr(START, 0, gateway(), session="long")
    bare = acr(STOP, 2, tgpp(873, tgpp(874, traffic(3, 0))), session="long")
    sent = [usage(STOP, 0, 1), start, usage(INTERIM, 1, 2, "long")]
    ledger.rf(*sent)
    ledger.ga(ga.transfer(7, ga.record(7, 7)))
    ledger.records()
    lose_store(ledger)
    ledger.rf(*sent, bare)
    assert ledger.ga(ga.probe(7), ga.transfer(7, ga.record(7, 7))) == [252, 128]
    assert [file.sequence for file in files_in(ledger.out)] == [1]
    ledger.records()
    assert audit(ledger.ledger, ledger.now)["faults"] == []
    *_, last = files_in(ledger.out)
    shutil.rmtree(ledger.out)
    ledger.out.mkdir()
    shutil.copy(ledger.settings.data / "archive" / last.path.name, ledger.out)
    [record] = ledger.values()
    assert (last.sequence, record["localSequenceNumber"], record["recordSequenceNumber"]) == (
        2,
        3,
        2,
    )
    assert record["servedIMSI"].hex() == "00010121436587f9"  # Only earlier requests said so.
    assert ledger.total("filed")[1] == 1 + 2 + 3 + 7


def test_a_node_with_no_record_at_the_backup_uses_no_number_or_id_again(tmp_path):
    ledger = Offline(tmp_path, "output.jsonl=feed.jsonl")
    go_back = back_up(ledger)
    for session in "abcdef":
        ledger.rf(acr(EVENT, 0, configuration(), session=session))
        ledger.publish()
        if session == "c":
            go_back()
    lines = [*map(json.loads, (ledger.settings.data / "feed.jsonl").read_text().splitlines())]
    assert [line["localRecordSequenceNumber"] for line in lines] == [1, 2, 3, 4, 5, 6]
    assert len({line["_id"] for line in lines}) == 6
    assert ledger.total("filed")[0] == 6 and audit(ledger.ledger, ledger.now)["faults"] == []


def test_a_record_that_shares_only_some_requests_with_one_that_left_is_kept_in_doubt(ledger):
    """The second backup is from a past that the first restore has left."""
    ledger.rf(usage(INTERIM, 1, 1))
    to_first = back_up(ledger)
    ledger.rf(usage(INTERIM, 2, 2))
    to_second = back_up(ledger)
    to_first()
    ledger.rf(usage(STOP, 3, 3))
    ledger.records()
    to_second()
    assert ledger.quarantined() == ["in-doubt"] and ledger.recovery.in_doubt == 1
    assert bill(ledger) == [(1, [1, 3])]


@pytest.mark.parametrize("loss", ["erased", "damaged", "pruned"])
def test_without_its_receipts_a_recovery_keeps_the_doubt(offline, loss):
    ledger = offline("retention.archive=1d")
    ledger.rf(usage(INTERIM, 1, 1, "ends"))
    go_back = back_up(ledger)
    for n, session in enumerate(["ends", "other"]):
        ledger.rf(usage(STOP, 2, 2 + n, session))
        ledger.records()
    first, _ = sorted((ledger.settings.data / "receipts").iterdir())
    if loss == "erased":
        first.unlink()
    elif loss == "damaged":
        first.write_bytes(first.read_bytes()[:-1])
    else:
        ledger.now += 8 * DAY
        ledger.publish()
        assert not first.exists()
    go_back()
    ledger.rf(usage(STOP, 2, 2, "ends"))
    assert ledger.quarantined() == ["in-doubt", "too-old"] and ledger.recovery.doubts()
    assert bill(ledger) == [(1, [1, 2]), (2, [3])]


def test_small_receipts_are_merged_and_serve_as_before(tmp_path, monkeypatch):
    monkeypatch.setattr(receipts, "MERGED_FROM", 4)
    ledger = Offline(tmp_path, "output.jsonl=feed.jsonl")
    sent = [usage(STOP, 0, n, f"s{n}") for n in range(3)]
    for request in sent:
        ledger.rf(request)
        ledger.publish()
    ledger.wait(10)
    ledger.publish()
    assert len(list((ledger.settings.data / "receipts").iterdir())) == 1
    lose_store(ledger)
    ledger.rf(*sent)
    assert (ledger.total("repeats")[0], ledger.total("waiting")[0]) == (3, 0)


def test_the_receipts_of_another_ledger_are_refused(offline):
    ours, theirs = offline(), offline()
    for ledger in (ours, theirs):
        ledger.rf(usage(STOP, 0, 1))
    theirs.records()
    shutil.copytree(theirs.settings.data / "receipts", ours.settings.data / "receipts")
    with pytest.raises(UsageError, match="receipts of another ledger"):
        ours.restart()


def test_a_held_packet_that_was_settled_by_hand_has_its_receipt(ledger):
    ledger.ga(ga.transfer(1, ga.record(1), command=ga.DIVERT))
    go_back = back_up(ledger)
    with ledger.ledger.batch(ledger.now) as batch:
        packets_of(batch).decide([p.transfer.digest for p in held(ledger.database)], Command.CANCEL)
    ledger.publish()
    go_back()
    assert list(held(ledger.database)) == []


@pytest.mark.slow
@pytest.mark.parametrize("second_is_lost", [False, True])
def test_nothing_leaves_a_shared_ledger_until_every_collector_has_caught_up(
    cluster, tmp_path, second_is_lost
):
    url = cluster.new_database()
    first, second = (Offline(tmp_path / name, f"store={url}") for name in ("first", "second"))
    second.rf(usage(STOP, 0, 1, "a"))
    second.records()
    second.rf(usage(STOP, 0, 2, "b"))
    go_back = back_up(first)
    second.records()
    second.database.close()
    go_back()
    first.rf(usage(STOP, 0, 3, "c"))
    with pytest.raises(StorageError, match="may hold what second has published"):
        first.publish(Closure.MANUAL)
    if second_is_lost:
        Recoverer(first.ledger).catch_up(first.now, without="second")
        assert (first.records(), first.quarantined()) == ([], ["in-doubt"] * 2)
    else:
        second.restart()
        assert bill(first) == [(3, [3])]
        assert [file.sequence for file in files_in(first.out)] == [3]
    for ledger in (first, second):
        ledger.database.close()


@pytest.mark.slow
@pytest.mark.parametrize("dump_knows_its_copy", [True, False])
def test_a_standby_that_first_published_after_the_dump_is_waited_for(
    cluster, tmp_path, dump_knows_its_copy
):
    url = cluster.new_database()
    first, standby = (Offline(tmp_path / name, f"store={url}") for name in ("first", "standby"))
    first.rf(usage(STOP, 0, 1))
    if not dump_knows_its_copy:  # As one of the first release does not.
        with first.database.transaction():
            first.database.run("DELETE FROM meta WHERE name = 'copy'")
    go_back = back_up(first)
    assert len(standby.records()) == 1
    assert audit(first.ledger, first.now)["faults"] == []
    assert "missing-receipt" not in str(audit(first.ledger, first.now))
    standby.database.close()
    go_back()
    with pytest.raises(StorageError, match="went back in time"):
        first.records()
    assert holdings(first.ledger, Period()).absent
    standby.restart()
    assert first.records() == []


def test_a_store_that_is_removed_while_in_use_acknowledges_nothing(tmp_path):
    ledger = Offline(tmp_path)
    for path in ledger.settings.data.glob("ledger.sqlite*"):
        path.unlink()
    parcel = ledger.collector.read(Parcel("rf", "192.0.2.9", [usage(STOP, 0, 1)]), ledger.now)
    assert "removed" in str(ledger.collector.store([parcel], ledger.now))
    assert [outcome.code for outcome in parcel.outcomes] == [4002]


def test_a_backup_from_before_the_move_to_postgresql_is_refused(tmp_path):
    ledger = Offline(tmp_path / "data")
    backup.back_up(ledger.database, tmp_path / "backup")
    lose_store(ledger, start=False)
    data_folder.name_collector(ledger.settings.data, "moved")
    with pytest.raises(UsageError, match="moved to PostgreSQL"):
        backup.restore(tmp_path / "backup", ledger.settings, ledger.now)


def test_a_file_that_was_ready_is_published_though_the_output_has_changed(tmp_path):
    class Failing(FileSystem):
        def rename(self, source, target):
            raise OSError(errno.EIO, "Input/output error")

    before = Offline(tmp_path)
    before.rf(usage(STOP, 0, 1))
    with pytest.raises(StorageError):
        before.publish(Closure.MANUAL, Failing())
    before.database.close()
    assert bill(Offline(tmp_path, "output.jsonl=feed.jsonl")) == [(1, [1])]
