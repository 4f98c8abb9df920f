"""The ledger's contract: every test here that makes a ledger runs on both stores."""

import pytest


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def store(request):
    if request.param == "sqlite":
        return lambda: "store=off"
    return lambda: f"store={request.getfixturevalue('cluster').new_database()}"
