"""kill -9 under mixed Rf, Gy and Ga load, while billing takes files away as they appear."""

import threading
from random import Random

import pytest

from support.live import run
from support.torture import Billing, bursts, send_the_rest
from support.witness import Witness

pytestmark = pytest.mark.slow


@pytest.mark.timeout(4 * 3600)
@pytest.mark.parametrize("kills", [5, pytest.param(1000, marks=pytest.mark.soak)])
def test_all_that_was_acknowledged_is_billed_once(serve, tmp_path, kills):
    collector = serve("files.record_limit=7", "records.container_limit=2", options=["--gy"])
    chance = Random(kills)
    witness = Witness(chance, sessions=100, endless=True)
    billing = Billing(collector.out, tmp_path / "billing")
    for _ in range(kills):
        # The publisher begins at once, on what the last life left, so these hit it too.
        killer = threading.Timer(chance.uniform(0, 0.005), collector.kill)
        fatal = chance.randrange(12)
        for burst, _ in enumerate(bursts(collector, witness)):
            if burst == fatal:
                killer.start()
        assert killer.ident, "the collector died of its own accord"
        killer.join()
        collector.start()
    send_the_rest(collector, witness)
    collector.process.terminate()
    assert collector.process.wait() == 0
    run("flush", "--data", collector.data)  # A stop has a deadline, and many small files may wait.

    files = billing.files()
    witness.check(files)
    assert set(witness.results) == {2001, 128} and witness.resent and collector.is_balanced()
    print(
        f"{kills} kills: {witness.acknowledged} requests and packets acknowledged,"
        f" {witness.resent} requests resent, {len(files)} files"
    )
