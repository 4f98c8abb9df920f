"""kill -9 under Nchf load, while billing takes files away as they appear."""

import threading
from contextlib import suppress
from itertools import count, islice
from random import Random

import pytest

from celltally.charging.nchf.routes import parts_of
from support.live import run
from support.nchf import WITH_NCHF, Frames
from support.requests import T0
from support.torture import Billing
from support.whole_life.smf import Smf, charges_in_record, numbering_of

pytestmark = pytest.mark.slow

BURST = 32


class Load:
    """An SMF that sends again all that has not been acknowledged, and some that has."""

    def __init__(self, chance):
        self.acknowledged, self.sent = set(), 0
        self._chance, self._seconds = chance, count(T0)
        self.smf = Smf(chance, count(1).__next__)

    def bursts(self, collector, endless=True):
        """Yields before each burst, until the collector has gone or all is acknowledged."""
        smf = self.smf
        with suppress(OSError), Frames(collector.nchf) as peer:
            while endless or smf.requests:
                while endless and len(smf.requests) < BURST:
                    smf.use(next(self._seconds))
                burst = smf.requests + self._chance.sample(
                    smf.old_requests, len(smf.old_requests) > 0
                )
                streams = {peer.post(*parts_of(request)[:2]): request for request in burst}
                smf.note_sent(burst)
                self.sent += len(burst)
                yield
                for stream, status, location in islice(peer.answers(), len(burst)):
                    assert status < 300
                    self.acknowledged |= smf.hear(streams.pop(stream), status, location)
                if streams:
                    return


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("kills", [3, pytest.param(200, marks=pytest.mark.soak)])
def test_all_that_was_acknowledged_is_billed_once(serve, tmp_path, kills):
    collector = serve("files.record_limit=7", "records.container_limit=2", options=WITH_NCHF)
    chance = Random(kills)
    load, billing = Load(chance), Billing(collector.out, tmp_path / "billing")
    for _ in range(kills):
        killer = threading.Timer(chance.uniform(0, 0.01), collector.kill)
        fatal = chance.randrange(8)
        for burst, _ in enumerate(load.bursts(collector)):
            if burst == fatal:
                killer.start()
        assert killer.ident, "the collector died of its own accord"
        killer.join()
        collector.start()
    list(load.bursts(collector, endless=False))
    assert not load.smf.requests
    collector.stop()
    run("flush", "--open", "--data", collector.data)

    records = [record for file in billing.files() for record in file.records]
    billed = sorted(charge for record in records for charge in charges_in_record(record))
    assert billed and billed == sorted(load.acknowledged)
    numbers = sorted(numbering_of(record)[1] for record in records)
    assert numbers == list(range(1, len(records) + 1)) and collector.is_balanced()
    print(f"{kills} kills: {len(load.smf.old_requests)} requests acknowledged, {load.sent} sent")
