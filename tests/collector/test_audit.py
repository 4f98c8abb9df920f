"""The audit finds what a store that went back would do to its outputs."""

import shutil

import pytest

from celltally.charging.ga.sending import GaSending
from celltally.collector.ledger import books
from celltally.collector.operations.audit import audit
from celltally.collector.operations.findings import Runs, outside
from celltally.collector.outputs.forwarding import LedgerOutbox
from celltally.records.record_type import Amount
from support import ga
from support.offline import Offline
from support.requests import STOP, sgw, traffic


def kinds(ledger):
    report = audit(ledger.ledger, ledger.now)
    return [sorted({f["kind"] for f in report[level]}) for level in ("faults", "notices")]


def charge(ledger, *sessions):
    ledger.rf(*(sgw(STOP, 0, traffic(ord(name), 0), session=name) for name in sessions))


def test_runs_and_spans():
    runs = Runs()
    for number in (1, 2, 3, 1, 2, 7, 9):
        runs.add(number)
    assert (runs.repeats(), runs.gaps()) == ([(1, 2)], [(4, 6), (8, 8)])
    assert outside([(1, 9), (12, 12)], [(0, 2), (5, 6), (12, 20)]) == [(3, 4), (7, 9)]


def test_a_store_that_is_behind_its_folder_and_a_file_number_used_twice(offline):
    old, new = offline(), offline()
    charge(old, "a")
    old.records()
    shutil.copytree(old.settings.data / "archive", new.settings.data / "archive")
    assert kinds(new)[0] == ["behind"]
    charge(new, "b")
    new.records()
    assert kinds(new)[0] == ["repeated-number"]


@pytest.mark.parametrize("output", ["output.jsonl=off", "output.jsonl=feed.jsonl"])
def test_a_record_number_used_twice(offline, output):
    ledger = offline(output)
    charge(ledger, "a")
    ledger.records()
    ledger.database.run("DELETE FROM local_sequences")
    charge(ledger, "b")
    ledger.records()
    assert kinds(ledger)[0] == ["repeated-number"]


def test_a_packet_billed_twice_is_a_fault_and_two_like_records_are_a_notice(ledger):
    ledger.ga(ga.transfer(1, ga.record(1)), ga.transfer(2, ga.record(1)))
    ledger.records()
    assert kinds(ledger) == [[], ["repeated-record"]]
    for table in ("packets", "slots"):
        ledger.database.run(f"DELETE FROM {table}")
    ledger.ga(ga.transfer(1, ga.record(1)))
    ledger.records()
    assert kinds(ledger)[0] == ["repeated-record"]


@pytest.mark.parametrize(
    ("lines", "faults"),
    [([1, 2], []), ([0, 1, 1, 2], ["repeated-record"]), ([0, 2], ["missing-record"])],
)
def test_a_feed_is_read_back(offline, lines, faults):
    ledger = offline("output.jsonl=feed.jsonl")
    charge(ledger, "a", "b", "c")
    ledger.publish()
    path = ledger.settings.data / "feed.jsonl"
    written = path.read_text().splitlines(keepends=True)
    path.write_text("".join(written[n] for n in lines))
    assert kinds(ledger)[0] == faults


@pytest.mark.parametrize("outcomes", [[books.FILED], [books.FILED, books.SENT]])
def test_books_that_add_up_but_differ_from_the_output(offline, outcomes):
    ledger = offline("output.jsonl=feed.jsonl")
    charge(ledger, "a")
    ledger.publish()
    with ledger.ledger.batch(ledger.now) as batch:
        for outcome in (books.RECEIVED, books.ACCEPTED, *outcomes):
            batch.books.account(ledger.now, "rf", "gw", "sGWRecord").post(outcome, Amount(1, 5))
    assert kinds(ledger)[0] == ["unbalanced"]


def test_changing_the_output_is_no_fault_and_a_silent_cgfs_records_are_not_filed(tmp_path):
    for name, output in zip(
        "abc", ["jsonl=feed.jsonl", "jsonl=off", "cgf=127.0.0.1:9"], strict=True
    ):
        ledger = Offline(tmp_path, f"output.{output}")
        charge(ledger, name)
        ledger.records()
        assert kinds(ledger) == [[], []]
    with ledger.database.transaction():
        GaSending(["cgf"], LedgerOutbox(ledger.ledger)).advance(ledger.now)
    assert kinds(ledger) == [[], ["unacknowledged"]]
    assert (ledger.total("filed")[0], ledger.total("waiting")[:2]) == (2, (1, ord("c")))
