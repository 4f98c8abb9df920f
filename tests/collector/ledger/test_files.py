import shutil
import tempfile
from itertools import count
from pathlib import Path

import pytest

from celltally.collector.daemon import lifecycle
from celltally.collector.outputs.publisher import Publisher
from celltally.errors import StorageError
from celltally.storage.filesystem import FileSystem
from celltally.wire.cdr_file import Closure
from support.checkers import files_in, records_in
from support.ga import record, transfer
from support.requests import EVENT, acr, configuration

RECORDS = [record(n) for n in range(5)]


def outline(ledger):
    return [(file.sequence, file.closure, len(file.records)) for file in files_in(ledger.out)]


@pytest.mark.parametrize(("limit", "closure"), [("record_limit=2", 3), ("size_limit=130", 1)])
def test_limits_close_files_and_flush_takes_the_rest(offline, limit, closure):
    ledger = offline(f"files.{limit}", "node.name=cgf")
    ledger.ga(transfer(1, *RECORDS))
    names = [path.name for path in ledger.publish()]
    assert names == [f"cgf_-_{n}.20260102_-_0304+0000" for n in (1, 2)]
    assert ledger.records() == records_in(ledger.settings.data / "archive") == RECORDS
    assert outline(ledger) == [(1, closure, 2), (2, closure, 2), (3, 4, 1)]
    assert ledger.publish(Closure.MANUAL) == []


def test_a_backlog_is_published_in_short_steps(offline):
    ledger, records = offline("files.record_limit=3"), [record(n) for n in range(100)]
    ledger.ga(transfer(1, *records))
    counts = []
    while ledger.collector.publish_some(ledger.now):
        counts.append(len(outline(ledger)))
    assert counts[:2] == [16, 32] and records_in(ledger.out) == records[:99]
    assert not ledger.collector.publish_some(ledger.now, Closure.NORMAL)
    assert records_in(ledger.out) == records


def test_a_stop_that_runs_out_of_time_says_what_it_leaves(offline, caplog):
    ledger, records = offline("files.record_limit=1"), [record(n) for n in range(20)]
    ledger.ga(transfer(1, *records))
    lifecycle._publish_until(ledger.collector, deadline=0)
    assert "4 records left in the store" in caplog.text and ledger.records() == records


def test_a_busy_stream_does_not_keep_the_file_of_a_quiet_one_open(offline):
    ledger = offline("files.record_limit=2", "files.streams.monitoring=quiet")
    ledger.rf(acr(EVENT, 0, configuration()))
    ledger.wait(300)
    for n in range(3):
        ledger.ga(transfer(n, *(record(n) for n in range(40))))
        ledger.collector.publish_some(ledger.now)
    assert len(list((ledger.out / "quiet").iterdir())) == 1


def test_age_closes_a_file(ledger):
    ledger.ga(transfer(1, *RECORDS))
    ledger.wait(299)
    assert ledger.publish() == []
    ledger.wait(1)
    ledger.publish()
    assert outline(ledger) == [(1, 2, 5)]


def test_a_senders_change_of_release_closes_a_file_and_its_neighbours_does_not(ledger):
    ledger.ga(transfer(1, RECORDS[0], release=b"\x1f\5"))
    ledger.ga(transfer(1, RECORDS[1]), sender="192.0.2.10")
    assert ledger.publish() == []
    ledger.ga(transfer(2, RECORDS[2]))
    ledger.publish()
    assert outline(ledger) == [(1, 5, 1)]
    ledger.records()
    assert [file.releases for file in files_in(ledger.out)] == [{(15, 4)}, {(16, 11)}]


def test_families_go_to_their_streams(offline):
    ledger = offline(
        *(f"files.streams.{family}={family}" for family in ("monitoring", "packet", "mbms"))
    )
    ledger.rf(acr(EVENT, 0, configuration()))
    ledger.ga(transfer(1, RECORDS[0], bytes.fromhex("bf4c0380014c"), bytes.fromhex("bf3f0380013f")))
    ledger.records()
    found = [
        (file.path.parent.name, file.sequence, file.ts_numbers) for file in files_in(ledger.out)
    ]
    assert found == [("out", 1, [9]), ("mbms", 1, [7]), ("monitoring", 1, [18]), ("packet", 1, [7])]


def test_a_file_left_by_an_earlier_store_is_not_overwritten(offline):
    old, new = offline(), offline()
    for ledger, cdr in ((old, RECORDS[0]), (new, RECORDS[1])):
        ledger.ga(transfer(1, cdr))
    old.records()
    shutil.copytree(old.out, new.out)
    assert sorted(new.records()) == RECORDS[:2]


def test_out_may_be_on_another_file_system_and_away_for_a_while(ledger):
    if not Path("/dev/shm").is_dir():
        pytest.skip("needs /dev/shm as a second file system")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as other:
        ledger.out.symlink_to(Path(other, "billing"))
        ledger.ga(transfer(1, *RECORDS))
        with pytest.raises(StorageError, match="cannot publish"):
            ledger.records()
        Path(other, "billing").mkdir()
        assert ledger.records() == RECORDS


class Crash(Exception):
    pass


class Crashing(FileSystem):
    """Dies just after its nth change."""

    def __init__(self, steps):
        for name in ("write", "sync", "rename", "make_folder"):
            setattr(self, name, self._mortal(getattr(self, name)))
        self.steps = steps

    def _mortal(self, step):
        def run(*arguments):
            step(*arguments)
            self.steps -= 1
            if not self.steps:
                raise Crash

        return run


def test_a_crash_after_any_step_publishes_each_record_once(offline, tmp_path):
    for steps in count(1):
        ledger, billing = offline("files.record_limit=3"), tmp_path / f"billing-{steps}"
        billing.mkdir()
        ledger.ga(transfer(1, *RECORDS))
        try:
            ledger.publish(Closure.MANUAL, Crashing(steps))
            break
        except Crash:
            for path in ledger.out.glob("*"):
                path.rename(billing / path.name)
        ledger.restart()
        after = ledger.records()
        assert (
            records_in(billing) + after == records_in(ledger.settings.data / "archive") == RECORDS
        )
        assert list((ledger.settings.data / "staging").iterdir()) == []
    assert steps > 20


@pytest.mark.parametrize("when", ["between its calls", "while it stages"])
def test_a_publisher_whose_records_another_has_filed_goes_on_with_the_rest(ledger, when):
    def flush():
        Publisher(ledger.database, ledger.settings).publish(ledger.now, Closure.MANUAL)

    class Overtaking(FileSystem):
        def write(self, path, content):
            if when == "while it stages" and not list(ledger.out.glob("*")):
                flush()
                ledger.ga(transfer(2, record(2)))
            super().write(path, content)

    publisher = Publisher(ledger.database, ledger.settings, Overtaking())
    ledger.ga(transfer(1, record(1)))
    assert publisher.publish(ledger.now) == []
    if when == "between its calls":
        flush()
        ledger.ga(transfer(2, record(2)))
    assert len(publisher.publish(ledger.now, Closure.MANUAL)) == 1
    assert ledger.records() == [record(1), record(2)]
