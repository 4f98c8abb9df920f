"""Our S1AP, X2AP and GTP against fixed vectors and tshark."""

import subprocess
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pycrate_asn1dir.S1AP import S1AP_PDU_Descriptions

from celltally.errors import Malformed
from celltally.simulation.clock import START
from celltally.simulation.ran_volume import packets
from celltally.wire import s1ap
from celltally.wire.gtpv2_values import UsageReport
from celltally.wire.s1ap_container import Message
from support import checkers, ran
from support.checkers import require

USAGE = UsageReport(bearer_id=5, start=START, end=START + 60, uplink=1000, downlink=5_000_000_000)
LIST = "0108401d00010940180b00010b401200ed003780ed0037bc2003e880012a05f200"
REPORT = bytes.fromhex("003e4035000004000040020001000840020002" + LIST + "010a400100")
RELEASE = bytes.fromhex("00124036000004000000020001000800020002000240020280" + LIST)


@pytest.mark.parametrize(
    ("octets", "message"),
    [(REPORT, Message("SecondaryRATDataUsageReport", 1, 2, usage=(USAGE,), handover=True)),
     (RELEASE, Message("UEContextReleaseRequest", 1, 2, usage=(USAGE,), cause=s1ap.USER_INACTIVITY))],
)  # fmt: skip
def test_each_vector_both_ways(octets, message):
    assert s1ap.encode(message) == octets
    assert s1ap.decode(octets) == message


def test_a_bearer_may_have_more_intervals_than_one_item_holds_and_times_after_2036():
    usage = tuple(replace(USAGE, uplink=n, end=2_200_000_000) for n in range(5))
    message = Message("SecondaryRATDataUsageReport", 1, 2, usage=usage, records=b"\x30\0")
    assert s1ap.decode(s1ap.encode(message)) == message


@pytest.mark.parametrize("size", [127, 128, 16_383, 16_384, 70_000])
def test_pycrate_reads_the_frame_at_every_form_of_length(size):
    message = Message("SecondaryRATDataUsageReport", 1, 2, usage=(USAGE,), records=bytes(size))
    octets, pdu = s1ap.encode(message), S1AP_PDU_Descriptions.S1AP_PDU
    pdu.from_aper(octets)
    assert pdu.get_val()[1]["value"][1]["protocolIEs"][-1]["value"][1] == message.records
    assert s1ap.decode(octets) == message


def test_a_mandatory_element_is_required_both_ways():
    with pytest.raises(Malformed, match="needs SecondaryRATDataUsageReportList"):
        s1ap.encode(Message("SecondaryRATDataUsageReport", 1, 2))
    with pytest.raises(Malformed, match="lacks SecondaryRATDataUsageReportList"):
        s1ap.decode(bytes.fromhex("003e400f000002000040020001000840020002"))


@given(
    st.dictionaries(st.integers(0, len(REPORT) - 1), st.integers(0, 255), min_size=1, max_size=3)
)
def test_a_damaged_message_decodes_or_is_called_malformed(changes):
    try:
        assert s1ap.decode(bytes(changes.get(n, octet) for n, octet in enumerate(REPORT))).name
    except Malformed as error:
        assert str(error)


FIELDS = {
    "source": "ip.src",
    "malformed": "_ws.malformed",
    "warnings": "_ws.expert.message",
    "protocols": "frame.protocols",
    "s1ap_up": "s1ap.usageCountUL",
    "s1ap_down": "s1ap.usageCountDL",
    "gtp_up": "gtpv2.secondary_rat_usage_data_report.usage_data_ul",
    "gtp_down": "gtpv2.secondary_rat_usage_data_report.usage_data_dl",
    "irsgw": "gtpv2.secondary_rat_usage_data_report.irsgw",
}


@pytest.mark.slow
@pytest.mark.parametrize(("option", "carrier"), ran.CARRIERS[:5])
def test_tshark_reads_the_capture_and_finds_the_true_secondary_volumes(option, carrier, tmp_path):
    with ran.bench(tmp_path / "c.pcap", option=option, carrier=carrier, period=20) as bench:
        device, cells = bench.device, bench.cells
        for procedure in (
            *(device.switch_call(), device.add_flow(), device.change_qos(), [30]),
            *(device.hand_over_x2(cells[n]) for n in (1, 2)),
            *(device.hand_over_s1(cells[n]) for n in (3, 0)),
            *(device.switch_call(), device.release(), device.move_while_idle(cells[2])),
        ):
            bench.do(procedure, device.exchange())
        bench.run.restart(bench.wiring.host_of(cells[0]), 1)
        bench.finish()
    wanted = [word for field in FIELDS.values() for word in ("-e", field)]
    command = [require("tshark", "tshark"), "-r", tmp_path / "c.pcap", "-T", "fields", *wanted]
    lines = subprocess.run(command, text=True, check=True, capture_output=True).stdout.splitlines()
    frames = [dict(zip(FIELDS, line.split("\t"), strict=True)) for line in lines]

    no_enb_cdr = "Record type(BER choice) not found: 126"  # tshark calls that malformed.
    assert [f for f in frames if f["malformed"] and no_enb_cdr not in f["warnings"]] == []
    # The project's AVPs and record type are all that it does not know.
    assert not [
        f
        for f in frames
        if f["warnings"] and not {"diameter", "gtpprime"} & set(f["protocols"].split(":"))
    ]

    def total(field, wanted=lambda frame, n: True):
        numbers = [(f, n, x) for f in frames for n, x in enumerate(f[field].split(",")) if x]
        return sum(int(x) for frame, n, x in numbers if wanted(frame, n))

    def for_sgw(frame, n):
        return frame["irsgw"].split(",")[n] in ("1", "True")

    octets = Counter()
    for (_, secondary, uplink), count in ran.per_bearer(ran.truth([device])).items():
        octets[uplink] += count * secondary
    true = (octets[True], octets[False])
    assert 0 < true[0] < true[1]
    if carrier == "standard":
        assert (total("s1ap_up"), total("s1ap_down")) == true
    if carrier == "gtp-u":  # What the S-GW sends on.
        assert (total("gtp_up"), total("gtp_down")) == true
    elif option != "C":
        assert (total("gtp_up", for_sgw), total("gtp_down", for_sgw)) == true


@pytest.mark.slow
def test_tshark_reassembles_the_devices_packets_and_finds_their_checksums_good(tmp_path):
    made = [
        packet
        for device in (bytes([100, 64, 0, 1]), b"\x20\x01" + bytes(13) + b"\1")
        for each in (packets.WEB, packets.VIDEO)
        for packet in packets.datagram(
            each.protocol, (each.server(device), 9), (device, 9), each.downlink_size - 1, 1
        )
    ]
    checkers.capture(made, tmp_path / "p.pcap", "-l", "101")
    options = [
        word for layer in ("ip", "tcp", "udp") for word in ("-o", f"{layer}.check_checksum:TRUE")
    ]
    fields = [word for layer in ("ip", "tcp", "udp") for word in ("-e", f"{layer}.checksum.status")]
    command = [
        require("tshark", "tshark"),
        "-r",
        tmp_path / "p.pcap",
        "-T",
        "fields",
        *options,
        *fields,
    ]
    lines = subprocess.run(command, text=True, check=True, capture_output=True).stdout.splitlines()
    assert lines == ["1\t1\t", "1\t\t", "1\t\t1", "\t1\t", "\t\t", "\t\t1"]
