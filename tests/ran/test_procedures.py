"""Which messages carry the reports, procedure by procedure, and what the gateways make of them."""

from collections import Counter

import pytest

from celltally.ran.network import carriers
from celltally.ran.network.node import Channel, Node
from celltally.simulation.ran_volume.comparison import charged_reports
from celltally.wire import gtpv2, gtpv2_values
from support import checkers, ran

USAGE_REPORT = ("enb-1", "SecondaryRATDataUsageReport", "handover")
NOTIFY, MODIFY = "change_notification_request", "modify_bearer_request"
CREATE, DELETE = "create_session_request", "delete_session_request"
RELEASE = "release_access_bearers_request"

PROCEDURES = {
    "release": lambda b: [b.device.release()],
    "x2": lambda b: [b.device.hand_over_x2(b.cells[1])],
    "x2, new S-GW": lambda b: [b.device.hand_over_x2(b.cells[2])],
    "s1": lambda b: [b.device.hand_over_s1(b.cells[1])],
    "s1, new S-GW": lambda b: [b.device.hand_over_s1(b.cells[2])],
    "modification": lambda b: [b.device.change_qos()],
    "deactivation": lambda b: [b.device.switch_call(), b.device.switch_call()],
    "detach": lambda b: [b.device.detach(), b.device.attach()],
}

# fmt: off
STANDARD = {
    "release": [("enb-1", "UEContextReleaseRequest", ""), ("mme", RELEASE, "sgw"), ("mme", NOTIFY, "pgw"),
                ("sgw-1", NOTIFY, "pgw")],
    "x2": [USAGE_REPORT, ("mme", MODIFY, "sgw+pgw"), ("sgw-1", MODIFY, "pgw")],
    "x2, new S-GW": [USAGE_REPORT, ("mme", CREATE, "pgw"), ("sgw-2", MODIFY, "pgw"), ("mme", DELETE, "sgw")],
    "s1": [USAGE_REPORT, ("mme", MODIFY, "sgw+pgw"), ("sgw-1", MODIFY, "pgw")],
    "s1, new S-GW": [USAGE_REPORT, ("mme", MODIFY, "pgw"), ("sgw-2", MODIFY, "pgw"), ("mme", DELETE, "sgw")],
    "modification": [("enb-1", "E-RABModifyResponse", ""), ("mme", NOTIFY, "sgw+pgw"), ("sgw-1", NOTIFY, "pgw")],
    "deactivation": [("enb-1", "E-RABReleaseResponse", ""), ("mme", "delete_bearer_response", "sgw+pgw"),
                     ("sgw-1", "delete_bearer_response", "pgw")],
    "detach": [("enb-1", "UEContextReleaseComplete", ""), ("mme", DELETE, "sgw+pgw"), ("sgw-1", DELETE, "pgw")],
}
OVER_X2 = [("enb-1", "SNStatusTransfer", "")]
REQUIRED, COMPLETE = ("enb-1", "HandoverRequired", ""), ("enb-1", "UEContextReleaseComplete", "")
PROPOSED = STANDARD | {
    "release": [("enb-1", "UEContextReleaseRequest", ""), ("mme", RELEASE, "sgw+pgw"), ("sgw-1", RELEASE, "pgw")],
    "x2": [*OVER_X2, ("enb-2", "PathSwitchRequest", ""), *STANDARD["x2"][1:]],
    "x2, new S-GW": [*OVER_X2, ("enb-3", "PathSwitchRequest", ""), *STANDARD["x2, new S-GW"][1:]],
    "s1": [REQUIRED, *STANDARD["s1"][1:], COMPLETE, ("mme", NOTIFY, "sgw+pgw"), ("sgw-1", NOTIFY, "pgw")],
    "s1, new S-GW": [REQUIRED, COMPLETE, ("mme", DELETE, "sgw+pgw"), ("sgw-1", NOTIFY, "pgw")],
    "modification": [("enb-1", "E-RABModifyResponse", ""), ("mme", "update_bearer_response", "sgw+pgw"),
                     ("sgw-1", "update_bearer_response", "pgw")],
}
# fmt: on


@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize(("carrier", "flows"), [("standard", STANDARD), ("proposal", PROPOSED)])
def test_option_a_takes_these_messages(carrier, flows, procedure):
    with ran.bench(carrier=carrier) as bench:
        assert bench.do(*PROCEDURES[procedure](bench)) == flows[procedure]
        bench.finish()
        for type in ("sGWRecord", "pGWRecord"):
            assert ran.entries(ran.decoded(bench.run, type)) == ran.truth([bench.device])


def test_option_a_reports_periodically():
    with ran.bench(period=60) as bench:
        assert bench.do([30]) == [
            ("enb-1", "SecondaryRATDataUsageReport", ""),
            ("mme", NOTIFY, "sgw+pgw"),
            ("sgw-1", NOTIFY, "pgw"),
        ]


@pytest.mark.parametrize("option", "AB")
@pytest.mark.parametrize(("irsgw", "irpgw"), [(True, False), (False, True), (False, False)])
def test_a_gateway_stores_only_what_is_flagged_for_it(option, irsgw, irpgw):
    with ran.bench(option=option, irsgw=irsgw, irpgw=irpgw) as bench:
        bench.do(
            bench.device.hand_over_x2(bench.cells[2]),
            bench.device.exchange(),
            bench.device.release(),
        )
        bench.finish()
        for type, flag in (("sGWRecord", irsgw), ("pGWRecord", irpgw)):
            records = ran.decoded(bench.run, type)
            assert ran.entries(records) == (ran.truth([bench.device]) if flag else {})
            assert any("listOfRANSecondaryRATUsageReports" in record for record in records) == flag


@pytest.mark.parametrize(("option", "carrier"), ran.CARRIERS[2:])
def test_options_b_and_c_have_every_trigger_and_the_signalling_volume(option, carrier):
    with ran.bench(option=option, carrier=carrier, period=60, threshold=20_000) as bench:
        device, reports = bench.device, {}
        steps = [
            [30],
            *(device.exchange() for _ in range(6)),
            device.change_qos(),
            device.exchange(),
        ]
        steps += [
            device.switch_call(),
            device.switch_call(),
            device.hand_over_s1(),
            device.release(),
        ]
        senders = {sender[:3] for sender, *_ in bench.do(*steps)}
        for _, send in bench.sent:
            reports |= {(r.enb, r.number): r for r in charged_reports(send)}
    assert senders == ({"enb", "sgw"} if option == "B" else set())  # Never the MME.
    assert {report.trigger for report in reports.values()} == {
        "periodic", "volumeThreshold", "bearerModification", "bearerActivation", "bearerDeactivation",
        "handover", "release",
    }  # fmt: skip
    signalling = sum(
        (r.signalling_uplink or 0) + (r.signalling_downlink or 0) for r in reports.values()
    )
    assert signalling == device.signalling


def test_pycrate_reads_containers_closed_by_location_and_qos_and_the_standard_list():
    with ran.bench() as bench:
        device = bench.device
        bench.do(device.hand_over_x2(bench.cells[1]), device.change_qos(), device.exchange())
        bench.finish()
        records = [checkers.pycrate(record) for record in bench.run.charging.records()]
    true = Counter()
    for (_, secondary, uplink), octets in ran.per_bearer(ran.truth([device])).items():
        true[uplink, "all"] += octets
        true[uplink, "secondary"] += octets * secondary
    assert sorted(record["_type"] for record in records) == ["pGWRecord", "sGWRecord"]
    for record in records:
        containers, listed = (
            record["listOfTrafficVolumes"],
            record["listOfRANSecondaryRATUsageReports"],
        )
        assert [
            (c["changeCondition"], c["ePCQoSInformation"]["qCI"], c["userLocationInformation"][-2:])
            for c in containers
        ] == [("eCGIChange", 9, b"\1\1"), ("qoSChange", 9, b"\2\1"), ("recordClosure", 8, b"\2\1")]
        for uplink, name in ((True, "Uplink"), (False, "Downlink")):
            assert sum(c[f"dataVolumeGPRS{name}"] for c in containers) == true[uplink, "all"]
            assert sum(r[f"dataVolume{name}"] for r in listed) == true[uplink, "secondary"]
        assert {report["secondaryRATType"] for report in listed} == {1}


def test_a_change_of_sgw_ends_one_record_and_its_tunnel_and_starts_another():
    with ran.bench(option="C") as bench:
        bench.do(bench.device.hand_over_s1(bench.cells[2]), bench.device.exchange())
        bench.finish()
        old, new = ran.decoded(bench.run, "sGWRecord")
        reports = [
            r for record in ran.decoded(bench.run, "eNBRecord") for r in record["ranReports"]
        ]
    assert (old["causeForRecClosing"], new["sGWChange"]) == ("sGWChange", True)
    assert old["chargingID"] == new["chargingID"]
    for record, report in zip((old, new), reports, strict=True):
        tunnel = ran.extension(record, "s1uTunnels")[-1]
        assert (tunnel["sGWAddress"], tunnel["sGWTEID"]) == (
            report["sGWAddress"],
            report["sGWTEID"],
        )
        assert tunnel["validFrom"] <= report["endTime"] <= tunnel["validUntil"]


def test_a_late_report_goes_to_the_bearer_that_had_its_id_then():
    with ran.bench() as bench:
        device, mme = bench.device, bench.wiring.mme.node
        bench.do(device.switch_call())
        second = bench.run.clock.now
        bench.do(device.switch_call(), device.switch_call())
        late = gtpv2_values.UsageReport(
            bearer_id=6, start=int(second) - 9, end=int(second), uplink=7777, downlink=0
        )
        request = gtpv2.Message(
            gtpv2.MessageType.CHANGE_NOTIFICATION_REQUEST, 1, 9999, [late.ie()]
        ).encode()
        for _ in range(2):
            bench.wiring.sgws[0].call(Node.receive, Channel.S11, mme.address, request)
        bench.finish()
        records = ran.decoded(bench.run, "sGWRecord")
    found = [
        (record["chargingID"], record.get("recordSequenceNumber"))
        for record in records
        for report in record["listOfRANSecondaryRATUsageReports"]
        if report["dataVolumeUplink"] == 7777
    ]
    assert found == [(2, 2)]  # Once, in a further record of the first call and not in the second's.


@pytest.mark.parametrize("channel", [Channel.S1AP, Channel.S11, Channel.S1U_REPORT])
def test_a_node_discards_what_it_cannot_read_and_goes_on(channel):
    with ran.bench() as bench:
        node = (bench.wiring.mme if channel is Channel.S1AP else bench.wiring.sgws[0]).node
        assert node.receive(bench.run.clock.now, channel, "192.0.2.1", b"\x48\x26") == []
        assert node.discarded == 1
        bench.finish()
        assert ran.entries(ran.decoded(bench.run, "sGWRecord")) == ran.truth([bench.device])


def test_a_notification_with_a_damaged_record_is_refused():
    with ran.bench() as bench:
        ies = carriers.Usage(records=(b"\x30\x00",)).ies(sgw=True, pgw=True)
        request = gtpv2.Message(
            gtpv2.MessageType.CHANGE_NOTIFICATION_REQUEST, 1, 9999, ies
        ).encode()
        [answer] = bench.wiring.sgws[0].node.receive(
            bench.run.clock.now, Channel.S11, "192.0.2.1", request
        )
    assert gtpv2_values.read_cause(gtpv2.decode(answer.octets).require(gtpv2.IeType.CAUSE)) == 69
