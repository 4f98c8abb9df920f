"""`meter --reports`, against tshark, the simulator's truth, and captures made by hand."""

import json
import struct
import subprocess
from collections import Counter
from dataclasses import replace
from itertools import count

import pytest
from click.testing import CliRunner

from celltally.cli import celltally
from celltally.wire import gtpv2_values as values
from celltally.wire import s1ap
from celltally.wire.gtpv2 import Message
from celltally.wire.gtpv2_values import FTeid, Interface, UsageReport
from support.checkers import CORPUS, needs_corpus, require
from support.packets import dissected, ip, pcap, udp
from support.volumes import IMSI, OTHER_IMSI, invoke

GNB, ENB, MME, SGW, PGW = (f"192.0.2.{n}" for n in range(1, 6))
REPORT = UsageReport(
    bearer_id=5, start=1_767_225_600, end=1_767_225_660, uplink=1000, downlink=5_000_000_000
)
# Each holds REPORT, for the UE ids 1 and 2. X2AP's is for NR.
USAGE = "401200ed003780ed0037bc2003e880012a05f200"
ON_S1 = bytes.fromhex(f"003e40350000040000400200010008400200020108401d00010940180b00010b{USAGE}010a400100")  # fmt: skip
ON_X2 = bytes.fromhex(f"00260030000003006f0002000100cf000200020109001d00010a00180a000107{USAGE}")
_numbers = count(1)


def sctp(source, destination, data, protocol=18, flags=3, port=36412):
    chunk = struct.pack(">BBHIHHI", 0, flags, 16 + len(data), next(_numbers), 1, 0, protocol) + data
    head = struct.pack(">HHII", port, port, 1, 0)
    return ip(source, destination, 132, head + chunk + bytes(-len(data) % 4))


def gtp(source, destination, type, teid, *elements):
    message = Message(type, teid, next(_numbers), elements)
    return udp(source, 2123, destination, 2123, message.encode())


def session(imsi, teid):
    request = [values.imsi(imsi), FTeid(Interface.S11_MME, teid, MME).ie()]
    response = Message(33, teid, 9, [FTeid(Interface.S11_SGW, teid, SGW).ie()])
    return [gtp(MME, SGW, 32, 0, *request), udp(SGW, 2123, MME, 2123, response.encode())]


@pytest.fixture
def meter(tmp_path):
    def run(packets, status=0):
        (tmp_path / "c").write_bytes(pcap(packets))
        return invoke("meter", "--reports", tmp_path / "c", status=status)

    return run


@pytest.mark.parametrize(
    ("packet", "protocol", "kind", "fields"),
    [
        (sctp(ENB, MME, ON_S1), "S1AP", "unlicensed", "s1ap.usageCountUL s1ap.usageCountDL"),
        (sctp(GNB, ENB, ON_X2, 27, port=9), "X2AP", "nr", "x2ap.usageCountUL x2ap.usageCountDL"),
        (gtp(MME, SGW, 38, 1, REPORT.ie()), "GTPv2-C", "unlicensed",
         "gtpv2.secondary_rat_usage_data_report.usage_data_ul gtpv2.secondary_rat_usage_data_report.usage_data_dl"),
    ],
    ids=["S1AP", "X2AP", "GTPv2-C"],
)  # fmt: skip
def test_each_protocol_gives_tsharks_values(meter, packet, protocol, kind, fields):
    uplink, downlink = map(int, dissected([packet], *fields.split())[0].values())
    assert meter([packet]).rows == [{
        "imsi": None, "bearer_id": 5, "secondary_type": kind, "start": "2026-01-01T00:00:00+00:00",
        "end": "2026-01-01T00:01:00+00:00", "uplink": uplink, "downlink": downlink, "seen_in": protocol,
    }]  # fmt: skip


def test_a_report_counts_once_over_every_leg_and_resend(meter):
    report = replace(REPORT, rat_type=values.NR)
    for_pgw = replace(report, for_sgw=False, for_pgw=True).ie()
    on_s1 = s1ap.encode(s1ap.Message("SecondaryRATDataUsageReport", 1, 2, usage=(report,)))
    legs = [
        sctp(GNB, ENB, ON_X2, 27),
        sctp(ENB, MME, on_s1),
        gtp(MME, SGW, 170, 7, report.ie()),
        gtp(MME, SGW, 38, 7, for_pgw),
        gtp(SGW, PGW, 38, 8, for_pgw),
    ]
    found = meter([*session(IMSI, 7), *legs, *legs])
    assert [(r["imsi"], r["seen_in"]) for r in found.rows] == [(IMSI, "X2AP S1AP GTPv2-C")]
    assert not found.errors


def test_equal_reports_of_two_subscribers_are_two(meter):
    second = s1ap.encode(s1ap.Message("SecondaryRATDataUsageReport", 3, 4, usage=(REPORT,)))
    on_s1 = [sctp(ENB, MME, ON_S1), sctp(ENB, MME, second)]
    on_s11 = [gtp(MME, SGW, 38, teid, REPORT.ie()) for teid in (7, 8)]
    assert len(meter(on_s1).rows) == len(meter(on_s1 + on_s11).rows) == 2
    found = meter([*session(IMSI, 7), *session(OTHER_IMSI, 8), *on_s1, *on_s11])
    assert sorted(row["imsi"] for row in found.rows) == sorted([IMSI, OTHER_IMSI])


def test_equal_content_in_a_new_message_is_listed_and_called_suspect(meter):
    found = meter([*session(IMSI, 7), *(gtp(MME, SGW, 38, 7, REPORT.ie()) for _ in range(2))])
    assert len(found.rows) == 2 and "1 report began before" in found.errors


def test_fragments_are_joined_in_any_order_and_what_is_lost_is_said(meter):
    first, last = sctp(ENB, MME, ON_S1[:20], flags=2), sctp(ENB, MME, ON_S1[20:], flags=1)
    assert len(meter([last, first]).rows) == 1
    for packet in first, sctp(ENB, MME, ON_S1[:30]), gtp(MME, SGW, 38, 1, REPORT.ie())[:-3]:
        assert "not counted: 1 " in meter([packet], status=1).errors


@pytest.mark.parametrize(
    ("settings", "only"),
    [(["carrier=standard"], ["s1ap", "gtpv2"]), (["option=B"], [])],
)
def test_the_simulators_captures_give_its_truth(tmp_path, settings, only):
    chosen = [
        f"--set={each}" for each in ["ues=2", "minutes=2", "pace=3s", "sample=off", *settings]
    ]
    CliRunner().invoke(celltally, ["simulate", "ran-volume", "--out", str(tmp_path), *chosen])
    truth = Counter()
    for row in map(json.loads, (tmp_path / "truth.jsonl").read_text().splitlines()):
        truth.update(
            {(row["imsi"], way): row[f"secondary_{way}"] for way in ("uplink", "downlink")}
        )
    whole = tmp_path / "signalling.pcap"
    for name in only:
        command = [require("tshark", "tshark"), "-r", whole, "-Y", name, "-w", tmp_path / name]
        subprocess.run(command, check=True, capture_output=True)
    for capture in whole, *(tmp_path / name for name in only):
        found, reported = invoke("meter", "--reports", capture), Counter()
        for row in found.rows:
            reported.update({(row["imsi"], way): row[way] for way in ("uplink", "downlink")})
        if capture.name == "s1ap":  # It names nobody whose S-GW changed while they were idle.
            unnamed = sum(reported.pop((None, way), 0) for way in ("uplink", "downlink"))
            assert reported <= truth and (truth - reported).total() == unnamed < truth.total() / 2
        else:
            assert truth and (reported, found.errors) == (truth, ""), capture


@needs_corpus
def test_a_real_attach_names_the_subscriber_of_a_later_report(tmp_path):
    """The capture has no report, so one is added under its UE ids, before its detach."""
    real, tshark = CORPUS / "pcap" / "magma-nsa-signalling.pcap", require("tshark", "tshark")
    fields = [
        "-e",
        "ip.src",
        "-e",
        "ip.dst",
        "-e",
        "s1ap.MME_UE_S1AP_ID",
        "-e",
        "s1ap.ENB_UE_S1AP_ID",
    ]
    command = [tshark, "-r", real, "-Y", "frame.number == 18", "-T", "fields", "-e", "e212.imsi"]
    imsi, enb, mme, *ids = subprocess.check_output(command + fields, text=True).split()
    message = s1ap.Message("SecondaryRATDataUsageReport", *map(int, ids), usage=(REPORT,))
    (tmp_path / "2").write_bytes(pcap([sctp(enb, mme, s1ap.encode(message))]))
    subprocess.run(["editcap", "-r", real, tmp_path / "1", "1-56"], check=True)
    found = invoke("meter", "--reports", tmp_path)
    assert ([row["imsi"] for row in found.rows], found.errors) == ([imsi], "")


@pytest.mark.slow
def test_captures_of_one_interface_each_misname_nobody_and_count_once(tmp_path):
    CliRunner().invoke(
        celltally, ["simulate", "ran-volume", "--out", str(tmp_path), "--set=sample=off"]
    )
    whole = tmp_path / "signalling.pcap"
    for name in ("s1ap", "gtpv2"):
        command = [require("tshark", "tshark"), "-r", whole, "-Y", name, "-w", tmp_path / name]
        subprocess.run(command, check=True, capture_output=True)

    def reports(*captures):
        found = invoke("meter", "--reports", *captures)
        return Counter(found.cells("imsi", "start", "end", "uplink", "downlink"))

    truth = reports(whole)
    assert reports(tmp_path / "gtpv2", tmp_path / "s1ap") == truth
    named = Counter({row: n for row, n in reports(tmp_path / "s1ap").items() if row[0]})
    assert named and named <= truth  # Though its gateways give their tunnels out again.
