"""The spools and node state that the first release left open whole, and deliver each charge once.

These run at today's date, when every timer in them is long overdue.
"""

import pytest

from celltally.mbms import Rules, Sgsn, SgsnSender, Total
from celltally.monitoring import ChargingNode
from celltally.senders import GaSender, RfSender
from compatibility.stores import lay_down
from support import checkers, ga
from support.live import RfPeer, ask_ga
from support.requests import T0, result

pytestmark = pytest.mark.slow

NAMES = {"host": "node.example", "realm": "example"}


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "old"


def test_an_rf_sender_delivers_what_was_unanswered_queued_and_refused(folder, collector):
    messages = lay_down("rf-sender", folder)
    with RfPeer(collector.rf) as peer:  # It was only the answers that were lost.
        assert [result(peer.ask(request)) for request in messages["sent"]] == [2001, 2001]
    with RfSender(folder, collector.rf, **NAMES) as sender:
        assert sender.flush(60)
        assert sender.refused() == [(5012, *messages["refused"])]
        sender.clear_refused(retry=True)
        assert sender.flush(60)
    collector.stop()
    records = checkers.values_in(collector.out)
    assert sorted(map(checkers.volumes, records)) == [[(1, 1)], [(2, 1)], [(3, 1)]]


def test_a_ga_sender_finishes_its_failover(folder, serve):
    first, second = serve(), serve()
    heard = lay_down("ga-sender", folder, [first.ga, second.ga])
    ask_ga(first.ga, heard["first"][0])  # One held packet is to be cancelled, and one released.
    ask_ga(second.ga, *heard["second"])
    with GaSender(folder, [first.ga, second.ga]) as sender:
        assert sender.flush(60)
    first.stop()
    second.stop()
    records = checkers.records_in(first.out) + checkers.records_in(second.out)
    assert sorted(records) == [ga.record(number) for number in range(200)]


def test_an_sgsn_bills_from_its_watermark(folder, collector):
    lay_down("sgsn-sender", folder)
    imsi, tmgi, now = "001010000000001", bytes.fromhex("00000100f110"), T0 * 1000 + 5000
    with SgsnSender(folder, collector.rf, **NAMES) as sender:
        sgsn = Sgsn(NAMES["host"], Rules("direct"), now, sender.state())
        assert sgsn.linked("a") == [(imsi, tmgi)]
        sender.store(sgsn.change_tariff(tmgi, now))
        sender.store(sgsn.join(imsi, tmgi, "a", Total(1, 950), now))
        sender.store(sgsn.change_tariff(tmgi, now + 1000))
        assert sender.flush(60)
    collector.stop()
    lists = [record["listOfTrafficVolumes"] for record in checkers.values_in(collector.out)]
    assert [sum(c["dataVolumeMBMSDownlink"] for c in each) for each in lists] == [700, 200, 50]


def go_on(folder, **settings):
    with ChargingNode(settings={"data": folder, "node.name": "mme-1", **settings}) as node:
        assert node.is_active("scef.example", 8)
        assert node.report("scef.example", 7) == 3
        assert node.flush(60)


def check_events(out):
    records = checkers.values_in(out)
    reports = [r for record in records for r in record.get("listofMonitoringEventReportData", [])]
    assert sorted(report["monitoringEventReportNumber"] for report in reports) == [1, 2, 3]
    configurations = [record for record in records if record["_type"] == "mECORecord"]
    assert [record["sCEFReferenceID"] for record in configurations] == [7, 8]
    assert [record["localRecordSequenceNumber"] for record in records] == [
        *range(1, len(records) + 1)
    ]


def test_a_node_with_an_external_cdf_goes_on(folder, collector):
    lay_down("node-external-cdf", folder)
    go_on(folder, **{"monitoring.cdf": collector.rf})
    collector.stop()
    check_events(collector.out)


def test_a_node_with_its_own_cdf_goes_on(folder):
    lay_down("node-own-cdf", folder)
    go_on(folder)
    check_events(folder / "out")
