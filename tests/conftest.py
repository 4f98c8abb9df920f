import os
import sys

# Without cached bytecode, every process that a test starts would compile all that it imports.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

import pytest
from hypothesis import settings

from support.live import Collector
from support.offline import Offline
from support.postgres import Cluster

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cluster():
    with Cluster() as started:
        yield started


@pytest.fixture
def store():
    """Gives the setting for a new store. tests/ledger has each test run on both kinds."""
    return lambda: "store=off"


@pytest.fixture
def offline(tmp_path, store):
    """Makes ledgers. Whatever a test does to them, their books must balance after it."""
    made = []

    def make(*settings):
        made.append(Offline(tmp_path / f"ledger-{len(made)}", store(), *settings))
        return made[-1]

    yield make
    for ledger in made:
        assert ledger.is_balanced()
        ledger.database.close()


@pytest.fixture
def ledger(offline):
    return offline()


@pytest.fixture
def serve(tmp_path):
    started = []

    def start(*settings, options=()):
        started.append(Collector(tmp_path / f"data-{len(started)}", *settings, options=options))
        return started[-1]

    yield start
    for collector in started:
        collector.kill()
        log = collector.log.read_text()
        assert "Traceback" not in log and "Exception in" not in log and "Fatal error" not in log


@pytest.fixture
def collector(serve):
    return serve()
