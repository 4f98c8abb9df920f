"""Files from a folder, where the store matters: repeats, crashes, and two collectors."""

import gzip
from itertools import count

import pytest

from celltally.collector.intake.folder import taking
from celltally.collector.intake.folder.inbox import Files
from celltally.collector.intake.folder.taking import Stopped
from celltally.collector.operations.audit import audit
from support import ga
from support.cdr_files import standard, zipped
from support.collecting import Collecting
from support.offline import Offline

DAY = 86400
A, B, C, D, E = (ga.record(n, n) for n in range(1, 6))


@pytest.fixture
def node(offline, tmp_path, monkeypatch):
    monkeypatch.setattr(taking, "STEP_ENTRIES", 2)
    return Collecting(offline(f"collect.msc.folder={tmp_path / 'in'}"))


def stop():
    raise Stopped


def test_a_file_that_comes_again_in_any_form_bills_nothing_twice(node):
    first, second = standard([A, B, A]), standard([C, D], sequence=2)
    node.deliver(first)
    assert node.ledger.records() == [A, B, A]
    node.deliver(first)
    node.deliver(gzip.compress(first), "renamed")
    node.deliver(first + second + first)
    node.deliver(zipped({"1": first, "2": second, "3": first}))
    node.deliver(E + A + B + A + C + D + A + B + A, "without headers")
    assert node.ledger.records() == [A, B, A, C, D, E]
    assert node.ledger.total("accepted") == (6, 16, 1200)
    assert node.ledger.total("repeats")[0] == 3 + 3 + 6 + 8 + 8
    assert not node.ledger.quarantined()
    assert len(node.taken()) == 6


def idle(node, seconds):
    """Time passes, and the collector keeps looking."""
    for part in (seconds - 183, 61, 61, 61):
        node.ledger.wait(part)
        node.look()
    node.ledger.wait(0)


def test_the_window_runs_from_when_a_record_was_last_seen(node):
    for _ in range(3):
        node.deliver(A)
        idle(node, DAY - 1)
    assert node.ledger.records() == [A]
    idle(node, 300)
    assert not node.ledger.database.run("SELECT * FROM collected")
    node.deliver(A)
    assert node.ledger.records() == [A, A]


def test_a_repeat_that_came_within_the_window_is_known_however_long_it_then_waits(node):
    node.deliver(A)
    idle(node, 3600)
    (node.folder / "again").write_bytes(A + B)
    node.ledger.wait(9 * DAY)
    node.start()
    idle(node, DAY)  # It does not settle, since `node.clock` stands still.
    node.take()
    assert node.ledger.records() == [A, B]


def test_a_collector_may_die_at_any_step_and_stay_down_beyond_the_window(node):
    class Dying(Files):
        def sync(self, path):
            die()

        def rename(self, source, target):
            die()
            super().rename(source, target)

    def die():
        if next(steps) == fatal:
            stop()

    node.fs, expected = Dying(), []
    for fatal in count():
        one, other = ga.record(fatal, 1), ga.record(fatal, 2)
        expected += [one, other, one, one]
        (node.folder / "file").write_bytes(standard(expected[-4:], sequence=fatal))
        steps, node.before_step = count(), die
        node.start()
        try:
            node.take()
            break
        except Stopped:
            node.ledger.wait(40 * DAY)
            node.start()
            node.take()
            assert not (node.folder / "file").exists()
    assert fatal > 8 and node.ledger.records() == expected
    assert node.ledger.total("repeats")[0] == 0


def test_damage_is_quarantined_once_and_the_rest_is_billed(node):
    junk = b"\x01\x02\x03\xde\xad\xbe\xef" * 9
    for name in ("first", "again"):
        node.deliver(A + B + junk + C + D[:-3], name)
    assert node.ledger.records() == [A, B, C]
    rows = node.ledger.database.run("SELECT raw, reason FROM quarantine ORDER BY id")
    assert [raw for raw, _ in rows] == [junk, D[:-3]]
    assert rows[0][1].startswith(f"first, record 3, offset {len(A + B)}: ")
    assert all("put a sound copy" in objection for objection in node.ledger.replay())
    node.deliver(A + B + C + D)
    assert node.ledger.records() == [A, B, C, D]


def test_gaps_in_file_numbers_are_reported_until_the_files_come(node):
    def gaps(*numbers):
        for number in numbers:
            node.deliver(standard([ga.record(number)], sequence=number))
        notices = audit(node.ledger.ledger, node.ledger.now)["notices"]
        return [(n["subject"], n["detail"]) for n in notices if n["kind"] == "file-gap"]

    assert gaps(1, 2, 6, 8) == [("collect.msc, 192.0.2.1", "file numbers are missing: 3-5, 7")]
    assert gaps(4, 1, 9, 7)[0][1] == "file numbers are missing: 3, 5"
    assert gaps(3, 5) == []


@pytest.mark.slow
def test_two_collectors_that_share_a_folder_bill_a_file_once(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(taking, "STEP_ENTRIES", 2)
    settings = f"store={cluster.new_database()}", f"collect.msc.folder={tmp_path / 'in'}"
    one, other = (Collecting(Offline(tmp_path / name, *settings)) for name in ("one", "other"))
    expected = []
    for turn in range(1, 6):  # The other takes the whole file between two steps of the first.
        expected += [ga.record(turn, n) for n in (1, 2, 1, 3)]
        (one.folder / "file").write_bytes(standard(expected[-4:], sequence=turn))
        one.steps, one.before_step = 0, lambda turn=turn: one.steps == turn and other.take()
        one.take()
        assert not one.taker.problem and not other.taker.problem
    assert one.ledger.records() == expected and one.ledger.is_balanced()
    assert [path.read_bytes()[-len(A) :] for path in one.taken()].count(expected[-1]) == 1
    assert len(one.taken()) == 5
    for each in (one, other):
        each.ledger.database.close()
