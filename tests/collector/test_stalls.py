"""One bad message, record or moment costs only itself."""

import asyncio
import json
import logging
from contextlib import closing

import pytest

from celltally.charging.ga.sending import Packet
from celltally.collector.core import Parcel
from celltally.collector.daemon.clock_watch import ClockWatch
from celltally.collector.daemon.status import Status
from celltally.collector.daemon.store_thread import StoreThread
from celltally.collector.intake.ga import GaIntake
from celltally.collector.outputs import retention
from celltally.collector.outputs.forwarding import LedgerOutbox
from celltally.errors import DataError
from celltally.storage.locks import locked
from celltally.wire import ber
from celltally.wire.cdr_file import Closure
from celltally.wire.gtp_prime import DataRecordPacket
from celltally.wire.release import OWN_RELEASE
from support import ga

YEAR = 365 * 86400


def through_the_thread(ledger, *parcels):
    """The causes in each parcel's answers."""
    causes = []

    async def store():
        with closing(StoreThread(ledger.collector, Status())) as thread:
            for numbers in parcels:
                packets = [ga.transfer(n, ga.record(n)) for n in numbers]
                thread.submit(Parcel("ga", "192.0.2.1", packets), hear)
                await thread.finish()
            assert thread.is_working

    def hear(parcel):
        causes.append([ga.cause(answer) for answer in parcel.answers])

    asyncio.run(store())
    return causes


def test_a_message_that_breaks_its_reader_costs_only_itself(ledger, monkeypatch):
    read = GaIntake.read

    def faulty(self, messages, *rest):
        assert ga.transfer(2, ga.record(2)) not in messages
        return read(self, messages, *rest)

    monkeypatch.setattr(GaIntake, "read", faulty)
    assert through_the_thread(ledger, [1, 2, 3], [4]) == [[128, 128], [128]]


def test_the_store_thread_outlives_a_fault_of_ours(ledger, monkeypatch):
    def once(*_):
        monkeypatch.undo()
        raise KeyError

    monkeypatch.setattr(ledger.collector, "store", once)
    assert through_the_thread(ledger, [1], [1]) == [[199], [128]]


def test_a_record_nested_too_deeply_holds_up_no_other(offline):
    ledger, nested = offline("output.jsonl=out.jsonl"), b"\x80\x01\x01"
    for _ in range(40):
        nested = b"\xa1\x80" + nested + b"\0\0"
    deep = ber.tlv(b"\xbf\x4e", b"\x80\x01\x54" + ber.tlv(b"\xbf\x7e", nested))
    assert ledger.ga(ga.transfer(1, ga.record(1), deep, ga.record(3))) == [128]
    ledger.publish()
    lines = (ledger.settings.data / "out.jsonl").read_text().splitlines()
    first, second, third = map(json.loads, lines)
    assert (first["chargingID"], third["chargingID"]) == (1, 3)
    assert deep.hex()[-100:] in json.dumps(second)


def test_retention_says_what_it_removes(offline, caplog):
    ledger = offline("retention.archive=30")
    ledger.ga(ga.transfer(1, ga.record(1)))
    [path] = ledger.publish(Closure.MANUAL)
    path.unlink()
    with caplog.at_level(logging.INFO):
        retention.remove_delivered(ledger.database, ledger.settings, ledger.now + 31)
    assert f"removed 1 delivered file older than 30 seconds: {path.name}" in caplog.text


def test_a_file_made_while_the_clock_was_ahead_is_not_kept_for_a_year(offline):
    ledger = offline("retention.archive=1d")
    for number, step in enumerate([YEAR, -YEAR]):
        ledger.now += step
        ledger.ga(ga.transfer(number, ga.record(number)))
        ledger.publish(Closure.MANUAL)[0].unlink()
    for age, kept in [(86400, 2), (86401, 0)]:
        retention.remove_delivered(ledger.database, ledger.settings, ledger.now + age)
        assert len(list((ledger.settings.data / "archive").iterdir())) == kept


def test_a_leap_of_the_clock_is_believed_only_if_it_lasts():
    wall, steady = 1000, 0
    clock = ClockWatch(lambda: wall, lambda: steady)
    wall += YEAR
    assert clock.trusted_now() is None
    with pytest.raises(DataError, match="ahead by 365 days"):
        clock.check()
    wall -= YEAR
    assert clock.trusted_now() == 1000
    wall += YEAR
    assert clock.trusted_now() is None
    wall, steady = wall + 600, 600
    assert clock.trusted_now() == wall


def test_sqlite_writers_take_turns_until_the_commit_is_over(ledger):
    """SQLite's own lock ends before the commit's checkpoint, which is its WAL-reset bug's window."""
    log = ledger.settings.data / "ledger.sqlite-wal"

    def finds_it_held():
        with pytest.raises(BlockingIOError), locked(log, wait=False):
            pass

    with ledger.database.transaction(finds_it_held):
        pass
    with locked(log, wait=False):
        pass


def test_a_packet_that_no_datagram_holds_is_kept_and_not_tried(ledger):
    outbox = LedgerOutbox(ledger.ledger)
    with ledger.database.transaction():
        for position, size in enumerate([65_489, 65_490]):
            content = DataRecordPacket(OWN_RELEASE, [bytes(size)]).encode()
            outbox.save(Packet("cgf", position, content))
    assert [packet.position for packet in outbox.packets()] == [0]
    assert (outbox.count_unsendable(), outbox.pending()) == (1, 2)
    with ledger.database.transaction():
        ledger.database.run("DELETE FROM ga_packets")  # They were never in the books.
