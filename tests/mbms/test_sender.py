"""An SGSN with its spool on disk, and a real collector."""

import pytest

from celltally.mbms import Rules, Sgsn, SgsnSender, Total
from celltally.senders.spool import SpoolFull
from support import checkers
from support.mbms import ALICE, T0_MS, TV, volume


@pytest.mark.slow
def test_the_watermark_and_its_record_are_stored_together_or_not_at_all(collector, tmp_path):
    def opened(**options):
        sender = SgsnSender(
            tmp_path / "spool", collector.rf, host="sgsn.example", realm="example", **options
        )
        return sender, Sgsn("sgsn.example", Rules("direct"), T0_MS, sender.state())

    sender, sgsn = opened()
    with sender:
        sender.store(sgsn.join(ALICE, TV, "a", Total(1, 0), T0_MS))
        sender.store(sgsn.forward(TV, 9000))
        sender.store(sgsn.join(ALICE, TV, "a", Total(1, 700), T0_MS))
        before = sender.state()

    sender, sgsn = opened(spool_limit=1)
    with sender:
        with pytest.raises(SpoolFull):
            sender.store(sgsn.change_tariff(TV, T0_MS + 1000))
        assert sender.state() == before

    for seconds in 2, 3:  # The second finds the watermark of the first.
        sender, sgsn = opened()
        with sender:
            sender.store(sgsn.change_tariff(TV, T0_MS + seconds * 1000))
            assert sender.flush(20)

    sender, sgsn = opened()
    with sender:
        sender.store(sgsn.hand_over(ALICE, T0_MS + 4000))
        sender.store(sgsn.tick(sgsn.deadline_ms))
        assert sender.flush(20) and list(sender.state()) == ["mbms/sessions"]
    collector.stop()
    assert list(map(volume, checkers.values_in(collector.out))) == [700, 0, 0]
