import io
import json
from collections import Counter

import pytest
from diameter.message import Message

from celltally.wire import capture, diameter, pcap
from support.checkers import CORPUS, needs_corpus, tshark, values_in
from support.credit_control import INITIAL, TERMINATION, UPDATE, ccr, usage, used
from support.live import RfPeer, run
from support.requests import (
    capabilities,
    ietf,
    result,
    tgpp,
)

OPEN5GS = [
    ccr(INITIAL, 0, [ietf(437), used(0, 0, ietf(420, 0))]),
    ccr(
        UPDATE,
        1,
        [ietf(437), used(100, 2**33, ietf(420, 60)), tgpp(872, 4), tgpp(1016, tgpp(1028, 9))],
    ),
    ccr(TERMINATION, 2, [used(5, 6, ietf(420, 60)), tgpp(872, 4)]),
]


def test_an_open5gs_session_is_granted_and_billed_once(serve):
    collector = serve("gy.grant=5MB", options=["--gy"])
    with RfPeer(collector.rf, greet=False) as peer:
        greeting = peer.ask(capabilities(ietf(258, 4)))
        answers = [peer.ask(request) for request in OPEN5GS]
        assert [peer.ask(request) for request in OPEN5GS] == answers
    fields = [
        "Result-Code",
        "Auth-Application-Id",
        "CC-Request-Number",
        "CC-Total-Octets",
        "Validity-Time",
        "Final-Unit-Action",
    ]
    assert tshark([greeting, *answers], *(f"diameter.{field}" for field in fields)) == [
        ["2001", "4", "", "", "", ""],
        ["2001,2001", "4", "0", "5000000", "900", ""],
        ["2001,2001", "4", "1", "5000000", "900", ""],
        ["2001", "4", "2", "", "", ""],
    ]
    [control] = Message.from_bytes(answers[0]).multiple_services_credit_control
    assert (control.granted_service_unit.cc_total_octets, control.validity_time) == (5_000_000, 900)
    collector.stop()
    [record] = values_in(collector.out)
    assert (record["_type"], record["servedIMSI"].hex(), record["chargingID"]) == (
        "pGWRecord",
        "00010121436587f9",
        7,
    )
    assert (usage(record), record["duration"]) == ([(0, 100, 2**33), (0, 5, 6)], 120)


def test_an_older_open5gs_with_its_own_context_gets_its_grant_where_it_looks(serve):
    older = {"context": "open5gs-smfd@open5gs.org", "several_services": 0}
    collector = serve(options=["--gy"])
    with RfPeer(collector.rf) as peer:
        answer = Message.from_bytes(peer.ask(ccr(INITIAL, 0, [ietf(437)], **older)))
        assert result(peer.ask(ccr(TERMINATION, 1, [used(5, 6)], **older))) == 2001
    [control] = answer.multiple_services_credit_control
    assert (control.granted_service_unit.cc_total_octets, control.validity_time) == (10**8, 900)
    collector.stop()
    assert [usage(record) for record in values_in(collector.out)] == [[(0, 5, 6)]]


def test_gy_is_off_unless_asked_for(collector):
    with RfPeer(collector.rf, greet=False) as peer:
        assert result(peer.ask(capabilities(ietf(258, 4)))) == 5010
    with RfPeer(collector.rf) as peer:
        assert result(peer.ask(OPEN5GS[1])) == 3007


def test_several_groups_tariff_parts_and_totals_with_no_direction(ledger):
    parts = [ietf(432, 1), used(1, 2, ietf(452, 0)), used(3, 4, ietf(452, 1))]
    ledger.rf(
        ccr(
            TERMINATION,
            1,
            parts,
            [ietf(432, 2), ietf(446, ietf(421, 9))],
            [ietf(432, 3), ietf(437, ietf(421, 99))],
        )
    )
    [record] = ledger.values()
    assert usage(record) == [(1, 1, 2), (1, 3, 4), (2, 0, 9)]
    assert record["listOfServiceData"][0]["serviceConditionChange"] == (
        1 << 37 - 3,
        38,
    )  # tariffTimeSwitch


@needs_corpus
@pytest.mark.parametrize("name", ["one-rating-group", "four-rating-groups", "32-subscribers"])
def test_magma(ledger, name):
    manifest = json.loads((CORPUS / "manifest.json").read_text())
    [entry] = [e for e in manifest if e["file"] == f"gy/magma-{name}.diameter"]
    assert set(ledger.rf(*diameter.Framer().feed((CORPUS / entry["file"]).read_bytes()))) == {2001}
    records, totals = ledger.values(), Counter()
    for group, uplink, downlink in (row for record in records for row in usage(record)):
        totals.update({(str(group), "uplink"): uplink, (str(group), "downlink"): downlink})
    assert dict(totals) == {
        (g, way): n for g, ways in entry["rating_groups"].items() for way, n in ways.items()
    }
    assert len({record["servedIMSI"] for record in records}) == len(records) == entry["sessions"]


@needs_corpus
def test_the_real_open5gs_greeting_magmas_capture_and_a_session_in_money(serve):
    collector = serve(options=["--gy"])
    frames = pcap.frames(io.BytesIO((CORPUS / "pcap/open5gs-smf-peering.pcap").read_bytes()).read)
    greeting = next(
        c.message for c in capture.diameter_messages(frames) if c.message[4:8] == b"\x80\0\1\1"
    )
    money = diameter.Framer().feed((CORPUS / "gy/comverse-money.diameter").read_bytes())
    with RfPeer(collector.rf, greet=False) as peer:
        answers = [peer.ask(request) for request in [greeting, *money]]
    assert tshark(answers, "diameter.Result-Code") == [["2001"], ["5031"], ["5031"], ["5031"]]
    assert Message.from_bytes(answers[2]).cc_request_number == 1
    assert run("quarantine", "list", "--data", collector.data).stdout.count("no-table") == 3
    run("send", CORPUS / "pcap/magma-gx-gy.pcapng", "--rf", collector.rf)
    collector.stop()
    [record] = values_in(collector.out)
    assert (record["servedIMSI"].hex(), sum(row[1] for row in usage(record))) == (
        "99991932547618f0",
        27500,
    )
