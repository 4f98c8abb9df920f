"""The session log: however its folding is interrupted, the ledger is as if there were none."""

from contextlib import closing, suppress
from random import Random

import pytest

from celltally.charging.cdf import stored_session
from celltally.collector.core import Parcel
from celltally.collector.formats import LEDGER
from celltally.collector.intake import session_log, session_overlay, session_store
from celltally.collector.intake.periods import close_now
from celltally.collector.operations.backup import back_up
from celltally.storage.sqlite import Sqlite
from celltally.traffic.gateway import Traffic
from support.offline import Offline
from support.requests import START, sgw

DAY = 86400


def states(database):
    with database.snapshot():
        return list(session_store.every_state(database))


def slowly(ledger):
    pace = session_overlay.of(ledger.database).pace
    pace.octets, pace.seconds, pace.in_a_tick, pace.least_in_a_batch = 4000, 0, 2, 1
    return ledger


def fail_to_commit(ledger, requests):
    parcel = ledger.collector.read(Parcel("rf", "192.0.2.9", requests), ledger.now)
    with suppress(InterruptedError), ledger.ledger.batch(ledger.now) as batch:
        ledger.ledger.intakes["rf"].take(batch, parcel.arrivals)
        ledger.ledger.intakes["rf"].tick(batch)
        batch.save()
        raise InterruptedError


@pytest.mark.parametrize("seed", range(2))
def test_two_processes_that_fold_fail_and_restart_make_the_same_records(tmp_path, seed):
    chance, plain = Random(seed), Offline(tmp_path / "plain")
    both = [slowly(Offline(tmp_path / "shared")) for _ in range(2)]
    requests = [each for each in Traffic(50, seed, mixed=True).requests() if chance.random() < 0.9]
    for at in range(0, len(requests), 4):
        one, batch = both[chance.random() < 0.25], requests[at : at + 4]
        step = chance.choice(["tick", "tick", "fail", "fail", "restart", "flush", "none", "none"])
        if step == "tick":
            one.collector.tick(one.now)
        elif step == "fail":
            fail_to_commit(one, batch)
        elif step == "restart":
            one.restart()
            slowly(one)
        elif step == "flush":
            assert sum(close_now(one.ledger, lambda: plain.now)) == sum(
                close_now(plain.ledger, lambda: plain.now)
            )
        assert one.rf(*batch) == plain.rf(*batch)
        assert states(one.database) == states(plain.database)
    assert both[0].is_balanced()
    assert any(stored_session.load(state).is_open() for _, state in states(plain.database))
    for ledger in (plain, both[0]):  # No timer was lost, so the sessions with no stop end.
        ledger.wait(2 * DAY)
    assert both[0].total("open") == (0, 0, 0)
    assert both[0].records() == plain.records()


def test_a_backup_in_the_middle_of_a_fold_has_every_session(tmp_path):
    ledger = slowly(Offline(tmp_path / "data"))
    ledger.rf(*(sgw(START, 0, session=f"s;{number}") for number in range(9)))
    assert ledger.collector.tick(ledger.now)
    assert ledger.database.run("SELECT count(*) FROM sessions") == [(2,)]
    back_up(ledger.database, tmp_path / "backup")
    with closing(Sqlite(tmp_path / "backup", LEDGER)) as backup:
        assert len(states(backup)) == 9 and states(backup) == states(ledger.database)


def test_the_log_stays_short_though_no_timer_runs(ledger):
    slowly(ledger)
    for number in range(60):
        ledger.rf(*(sgw(START, 0, session=f"s;{number};{each}") for each in range(4)))
    assert len(session_log.unfolded(ledger.database).states) < 80
    ledger.fold()  # The first tick leaves a fold to the batches that were carrying it.
    ledger.fold()
    assert session_log.end(ledger.database) == session_log.EMPTY
    assert ledger.database.run("SELECT count(*) FROM sessions") == [(240,)]
