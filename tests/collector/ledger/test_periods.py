"""Closing a period: by hand, and each day."""

import itertools
from datetime import time
from zoneinfo import ZoneInfo

import pytest
from click.testing import CliRunner

from celltally.charging.cdf.periods import Boundaries
from celltally.cli.commands.flush import flush
from celltally.collector.core import Collector
from celltally.collector.intake import periods
from celltally.errors import UsageError
from celltally.settings import configuration
from support.checkers import values_in, volumes
from support.credit_control import INITIAL, UPDATE, answers, ask, ccr, usage, used
from support.requests import INTERIM, START, STOP, ietf, sgw, traffic, unix

DAILY = ("records.close_at=00:00", "records.zone=europe/paris", "records.silence_limit=30d")
MIDNIGHT = unix("2026-01-03T00:00+01:00")
BY_THE_OPERATOR = 20


@pytest.mark.parametrize(
    ("zone", "at", "boundaries"),
    [
        ("Europe/Paris", time(0), ["03-29T00:00+01", "03-30T00:00+02"]),
        ("Europe/Paris", time(2, 30), ["03-28T02:30+01", "03-29T03:30+02", "03-30T02:30+02"]),
        ("Europe/Paris", time(2, 30), ["10-24T02:30+02", "10-25T02:30+02", "10-26T02:30+01"]),
        ("America/Santiago", time(0), ["09-05T00:00-04", "09-06T01:00-03", "09-07T00:00-03"]),
    ],
)
def test_each_day_has_one_boundary_whatever_the_clocks_do(zone, at, boundaries):
    daily, moments = Boundaries(at, ZoneInfo(zone)), [unix(f"2026-{b}") for b in boundaries]
    for this, following in itertools.pairwise(moments):
        for moment in [*range(this, following, 900), following - 1]:
            assert (daily.latest(moment), daily.after(moment)) == (this, following)


@pytest.mark.parametrize("wrong", ["close_at=25:00", "close_at=0", "zone=Paris", "zone=../x"])
def test_a_wrong_time_or_zone_is_refused(wrong):
    with pytest.raises(UsageError, match="such as"):
        configuration.build(configuration.from_assignments([f"records.{wrong}"]))


def test_flush_open_bills_what_is_open_and_the_sessions_go_on(ledger):
    ledger.rf(sgw(START, 0), sgw(INTERIM, 1, traffic(1, 2)), sgw(START, 0, session="idle"))
    ledger.database.close()
    words = ["--open", "--data", ledger.settings.data, "--store", ledger.settings.store or "off"]
    for ended in ("1 open record", "0 open records"):
        done = CliRunner().invoke(flush, list(map(str, words)), catch_exceptions=False)
        assert (done.exit_code, done.stderr) == (0, f"ended {ended}\n")
    assert len(values_in(ledger.out)) == 1
    ledger.restart()
    ledger.rf(sgw(INTERIM, 1, traffic(1, 2)), sgw(STOP, 2, traffic(3, 4)))
    assert [
        (r["recordSequenceNumber"], r["causeForRecClosing"], volumes(r)) for r in ledger.values()
    ] == [(1, BY_THE_OPERATOR, [(1, 2)]), (2, 0, [(3, 4)])]


def test_collectors_share_one_daily_close_in_steps_across_a_restart(offline, monkeypatch):
    monkeypatch.setattr(periods, "_AT_A_TIME", 2)
    ledger = offline(*DAILY, "records.time_limit=off")

    def report(number):
        ledger.rf(*(sgw(INTERIM, number, traffic(number, 0), session=f"s;{n}") for n in range(5)))

    report(1)
    ledger.wait(MIDNIGHT - 1 - ledger.now)
    assert ledger.values() == []
    ledger.now += 1
    assert Collector(ledger.ledger).tick(ledger.now)
    assert len(ledger.values()) == 2
    ledger.restart()
    ledger.wait(0)
    assert ledger.publish()  # It waits for no file limit.
    report(2)
    ledger.wait(3600)
    assert not Collector(ledger.ledger).tick(ledger.now)
    assert [volumes(r) for r in ledger.values()] == [[(1, 0)]] * 5
    ledger.wait(3 * 86_400)  # No collector ran.
    assert [volumes(r) for r in ledger.values()][5:] == [[(2, 0)]] * 5


def test_a_grant_runs_out_at_the_boundary_and_its_report_is_billed_at_once(offline):
    ledger = offline(*DAILY)
    got = answers(
        ledger,
        ccr(INITIAL, 0, [ask()], at=MIDNIGHT - 1000),
        ccr(UPDATE, 1, [ask(), used(1, 1)], at=MIDNIGHT - 100),
        ccr(UPDATE, 2, [ask(), used(2, 2)], at=MIDNIGHT),
        ccr(UPDATE, 3, [ask(), used(3, 3)], at=MIDNIGHT + 900),
    )
    assert [a.multiple_services_credit_control[0].validity_time for a in got] == [
        900,
        100,
        900,
        900,
    ]
    [record] = ledger.values()
    assert (record["causeForRecClosing"], usage(record)) == (
        BY_THE_OPERATOR,
        [(0, 1, 1), (0, 2, 2)],
    )


def test_rating_groups_that_report_at_the_boundary_one_by_one_are_each_billed_at_once(offline):
    ledger = offline(*DAILY)
    ledger.rf(ccr(INITIAL, 0, at=MIDNIGHT - 100))
    for group in (1, 2):
        ledger.rf(ccr(UPDATE, group, [ietf(432, group), ask(), used(1, 1)], at=MIDNIGHT))
    assert [usage(record) for record in ledger.values()] == [[(1, 1, 1)], [(2, 1, 1)]]
