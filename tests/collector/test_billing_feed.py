"""Records handed straight to billing, with a crash at every point."""

import json
import os

import pytest

from celltally.collector.outputs import billing_feed
from celltally.collector.outputs.billing_feed import JsonLines
from celltally.errors import StorageError
from support import ga


def charging_ids(text):
    return [json.loads(line)["chargingID"] for line in text.splitlines()]


@pytest.mark.parametrize("written", [0, 0.01, 0.5, 0.75, 1])
def test_a_file_holds_each_record_once_whatever_a_crash_left(ledger, tmp_path, written):
    path = tmp_path / "records.jsonl"
    ledger.ga(ga.transfer(1, ga.record(1)))
    billing_feed.feed(ledger.ledger, JsonLines(path), ledger.now)
    before = path.stat().st_size

    def crash(records):
        JsonLines(path)(records)
        os.truncate(path, before + int((path.stat().st_size - before) * written))
        raise KeyboardInterrupt

    ledger.ga(ga.transfer(2, ga.record(2), ga.record(3)))
    with pytest.raises(KeyboardInterrupt):
        billing_feed.feed(ledger.ledger, crash, ledger.now)
    ledger.ga(ga.transfer(3, ga.record(4)))
    assert billing_feed.feed(ledger.ledger, JsonLines(path), ledger.now) == 3
    assert charging_ids(path.read_text()) == [1, 2, 3, 4]
    assert ledger.total("filed") == (4, 400, 800)


def test_a_pipe_gets_the_records_once_it_has_a_reader(ledger, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    ledger.ga(ga.transfer(1, ga.record(1)))
    with pytest.raises(StorageError, match="stay in the store"):
        billing_feed.feed(ledger.ledger, JsonLines(pipe), ledger.now)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        billing_feed.feed(ledger.ledger, JsonLines(pipe), ledger.now)
        assert charging_ids(reader.read()) == [1]


offered = []


def fails_once(records):
    offered.append([record["_id"] for record in records])
    if len(offered) == 1:
        raise ValueError("the database is away")


def test_a_callback_that_raises_is_offered_the_same_ids_again(ledger, monkeypatch):
    monkeypatch.setattr(json, "take", fails_once, raising=False)
    take = billing_feed.callback("json:take")
    ledger.ga(ga.transfer(1, ga.record(1), ga.record(1)))
    with pytest.raises(StorageError, match="the database is away"):
        billing_feed.feed(ledger.ledger, take, ledger.now)
    assert [billing_feed.feed(ledger.ledger, take, ledger.now) for _ in range(2)] == [2, 0]
    assert offered[0] == offered[1] and len(set(offered[0])) == 2
