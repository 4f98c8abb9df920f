"""A clock that was far ahead, ours or a node's, stops no timer and no pruning."""

from support import ga
from support.requests import INTERIM, STOP, T0, sgw, traffic

DAY, YEAR = 86400, 365 * 86400


def count(ledger, table):
    ledger.fold()
    return ledger.database.run(f"SELECT count(*) FROM {table}")[0][0]


def test_after_our_clock_was_a_year_ahead_files_close_and_all_else_is_pruned(ledger):
    ledger.now += YEAR
    ledger.rf(sgw(STOP, 0, traffic(1, 0)), sgw(INTERIM, 1, traffic(2, 0), session="silent"))
    ledger.ga(ga.transfer(1, ga.record(1)))
    assert ledger.publish() == []
    ledger.now -= YEAR
    ledger.rf(sgw(STOP, 0, traffic(3, 0), session="later"))
    ledger.ga(ga.transfer(2, ga.record(2)))
    ledger.wait(300)
    assert len(ledger.publish()) == 1
    for _ in range(2):
        ledger.wait(2 * DAY)
    assert ledger.total("open")[0] == count(ledger, "sessions") == 0
    assert (count(ledger, "journal"), count(ledger, "packets")) == (1, 1)  # Those of that moment.


def test_the_sessions_of_a_node_that_is_years_ahead_are_pruned_and_it_can_come_back(ledger):
    ahead = sgw(STOP, 0, traffic(1, 0), at=T0 + 5 * YEAR)
    ledger.rf(ahead)
    ledger.wait(DAY + 1)
    assert count(ledger, "sessions") == 0
    ledger.rf(ahead, sgw(STOP, 0, traffic(2, 0), session="next", at=T0 + 5 * YEAR + DAY))
    ledger.rf(sgw(STOP, 0, traffic(4, 0), session="mended", at=ledger.now))
    assert (ledger.quarantined(), ledger.total("accepted")[1]) == (["too-old"], 7)
