import threading
from contextlib import closing

import pytest

from celltally.storage.committer import Committer


def test_other_work_runs_during_the_commit_which_is_then_waited_for():
    worked, order = threading.Event(), []

    def commit():
        assert worked.wait(20)
        order.append("committed")

    with closing(Committer()) as committer:
        committer.run(commit, worked.set)
        order.append("returned")
    assert order == ["committed", "returned"]


def test_a_commit_that_fails_is_not_hidden_by_the_other_work():
    with closing(Committer()) as committer, pytest.raises(ZeroDivisionError):
        committer.run(lambda: 1 / 0, lambda: None)


def test_a_transaction_is_whole_with_other_work_beside_it(ledger):
    worked = []
    with ledger.database.transaction(while_syncing=lambda: worked.append(True)):
        ledger.database.run("INSERT INTO meta VALUES ('probe', 'kept')")
    ledger.restart()
    assert worked and ledger.database.run("SELECT 1 FROM meta WHERE value = 'kept'") == [(1,)]
