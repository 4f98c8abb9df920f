import gzip
import json
import signal
import struct
import subprocess
from functools import partial

import pytest

from celltally.errors import UsageError
from celltally.wire import gtpu, sdf_rules
from celltally.wire import gtpv2_values as values
from celltally.wire.gtpv2 import Ie, IeType, Message
from celltally.wire.gtpv2_values import FTeid, Interface
from support import live
from support.checkers import CORPUS, needs_corpus, require
from support.packets import dissected, fragments, pcap, udp, udp_header
from support.volumes import ENB, IMSI, OTHER_IMSI, SGW, invoke

MME, UE, SERVER = "192.0.2.9", "10.0.0.1", "198.51.100.1"
UP, DOWN = udp(UE, 9, SERVER, 53, bytes(72)), udp(SERVER, 443, UE, 9, bytes(972))
LINKS = {
    "ethernet": (1, bytes(12) + b"\x08\x00"),
    "two VLANs": (1, bytes(12) + bytes.fromhex("88a80001810000020800")),
    "cooked": (113, bytes(14) + b"\x08\x00"),
    "cooked 2": (276, b"\x08\x00" + bytes(18)),
}


def tunnelled(destination, teid, inner, **options):
    source = "2001:db8::9" if ":" in destination else "192.0.2.77"
    return udp(source, 2152, destination, 2152, gtpu.encode(gtpu.Packet(teid, inner, **options)))


def to_sgw(*arguments):
    return udp(MME, 2123, SGW, 2123, Message(*arguments).encode())


def to_mme(*arguments):
    return udp(SGW, 2123, MME, 2123, Message(*arguments).encode())


def bearer(id, *members):
    ies = [each.ie(n) if isinstance(each, FTeid) else each for n, each in enumerate(members)]
    return values.bearer_context(values.ebi(id), *ies)


def attach(imsi):
    request = [values.imsi(imsi), FTeid(Interface.S11_MME, 70, MME).ie(), bearer(5)]
    response = [FTeid(Interface.S11_SGW, 80, SGW).ie(), values.paa(UE)]
    return [
        to_sgw(32, 0, 1, request),
        to_mme(33, 70, 1, [*response, bearer(5, FTeid(Interface.S1U_SGW, 1, SGW))]),
        to_sgw(34, 80, 2, [bearer(5, FTeid(Interface.S1U_ENB, 2, ENB))]),
    ]


@pytest.fixture
def meter(tmp_path):
    def run(capture, *options, status=0):
        (tmp_path / "c").write_bytes(capture if isinstance(capture, bytes) else pcap(capture))
        return invoke("meter", tmp_path / "c", *options, status=status)

    return run


@pytest.mark.parametrize("link", LINKS)
def test_link_layers_and_padding(meter, link):
    link_type, head = LINKS[link]
    frames = [head + tunnelled(SGW, 7, UP) + bytes(4), head + tunnelled(SGW, 7, UP + bytes(3))]
    found = meter(pcap(frames, link_type)).cells("destination", "teid", "packets", "octets")
    assert found == [(SGW, 7, 2, 200)]


def test_only_user_packets_count_and_tshark_agrees(meter):
    inner6 = udp("fd00::1", 9, "fd00::2", 9, bytes(12))
    marked = [gtpu.Extension(0x20, b"\5"), gtpu.Extension(0x3F, bytes(9))]
    packets = [
        tunnelled("2001:db8::1", 7, UP, sequence=1),
        tunnelled(SGW, 7, inner6, extensions=marked),
        tunnelled(SGW, 7, b"", type=gtpu.END_MARKER),
        UP,
    ]
    seen = dissected(packets[:2], "ip.len", "ipv6.plen")
    assert (seen[0]["ip.len"], seen[1]["ipv6.plen"]) == ("100", "20")
    found = meter(packets).cells("destination", "packets", "octets", "direction")
    assert found == [(SGW, 1, 40 + 20, None), ("2001:db8::1", 1, 100, None)]


@pytest.mark.parametrize("snap_length", [96, 65535])
@pytest.mark.parametrize("ends", [(SGW, ENB), ("2001:db8::1", "2001:db8::2")])
def test_outer_fragments_in_any_order_and_with_a_snap_length(meter, ends, snap_length):
    datagram = udp_header(2152, 2152, gtpu.encode(gtpu.Packet(7, DOWN)))
    one, two, lacking = (fragments(*ends, 17, datagram, 400, identity) for identity in range(3))
    found = meter(pcap([one[0], *two[::-1], *one[1:], lacking[0]], snap_length=snap_length))
    assert found.cells("packets", "octets") == [(2, 2000)]
    assert "lack of a fragment: 1 IP datagram" in found.errors


def test_signalling_names_subscriber_and_direction_also_when_a_teid_is_reused(meter):
    up, down = tunnelled(SGW, 1, UP), tunnelled(ENB, 2, DOWN)
    found = meter([up, *attach(IMSI), up, up, down, *attach(OTHER_IMSI), up])
    assert found.cells("destination", "imsi", "bearer_id", "interface", "direction", "octets") == [
        (SGW, None, None, None, None, 100),
        (SGW, IMSI, 5, "s1-u", "uplink", 200),
        (SGW, OTHER_IMSI, 5, "s1-u", "uplink", 100),
        (ENB, IMSI, 5, "s1-u", "downlink", 1000),
    ]


def test_a_leg_that_was_set_up_elsewhere_is_named_by_the_ues_address(meter):
    found = meter([*attach(IMSI), tunnelled(ENB, 99, DOWN)])
    assert found.cells("imsi", "interface", "direction") == [(IMSI, None, "downlink")]


def test_filters_split_a_tunnel_and_lose_nothing(meter):
    pieces = fragments(UE, SERVER, 17, udp_header(9, 53, bytes(72)), 40)
    packets = [tunnelled(SGW, 1, inner) for inner in (UP, *pieces, DOWN, b"not IP")]
    options = "--filter", "dns=permit out udp from any 53 to any"
    assert meter(packets, *options).cells("sdf", "packets", "octets") == [
        ("dns", 3, 220),
        (None, 2, 1006),
    ]


def test_filters_that_the_capture_signals(meter):
    rule = f"permit out 17 from {SERVER}/32 443 to any"
    tft = Ie(IeType.BEARER_TFT, sdf_rules.encode_tft([sdf_rules.parse(rule)]))
    core, radio = FTeid(Interface.S1U_SGW, 3, SGW), FTeid(Interface.S1U_ENB, 4, ENB)
    dedicated = (
        to_mme(95, 70, 9, [bearer(0, core, tft)]),
        to_sgw(96, 80, 9, [bearer(6, radio, core)]),
    )
    packets = *attach(IMSI), *dedicated, tunnelled(ENB, 4, DOWN), tunnelled(ENB, 4, UP)
    assert meter(packets, "--tft").cells("imsi", "bearer_id", "sdf", "octets") == [
        (IMSI, 6, rule, 1000),
        (IMSI, 6, None, 100),
    ]


def test_a_bad_filter_is_refused(meter):
    with pytest.raises(UsageError, match="not a port"):
        meter([], "--filter", "permit out udp from any 99999 to any")


@pytest.mark.parametrize("pack", [bytes, partial(gzip.compress, compresslevel=0)])
def test_a_cut_off_capture_gives_what_was_read(meter, pack):
    whole = pack(pcap([tunnelled(SGW, 7, UP)] * 3))
    assert meter(whole).cells("packets") == [(3,)]
    found = meter(whole[:-20], status=1)
    assert found.cells("packets") == [(2,)]
    assert "cut off" in found.errors


@pytest.mark.parametrize(
    ("capture", "complaint"),
    [
        (b"imsi,uplink\n", "not a pcap"),
        (pcap([UP], link_type=127), "1 frame of link type 127"),
        (pcap([tunnelled(SGW, 7, UP)], snap_length=32), "cut off inside the header"),
        (pcap([]) + struct.pack("<8xII", 1 << 31, 0), "damaged"),
    ],
)
def test_what_cannot_be_counted_is_an_error(meter, capture, complaint):
    assert complaint in meter(capture, status=1).errors


def test_pcapng_written_by_wireshark(meter):
    command = [require("editcap", "tshark"), "-F", "pcapng", "-", "-"]
    made = subprocess.run(command, input=pcap([tunnelled(SGW, 7, UP)]), capture_output=True)
    assert meter(made.stdout).cells("teid", "octets") == [(7, 100)]


@pytest.mark.slow
def test_ctrl_c_ends_a_live_capture_with_its_totals():
    command = [*live.CELLTALLY, "meter", "-", "--format", "jsonl"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(pcap([tunnelled(SGW, 7, DOWN)] * 2000))  # More than a pipe holds.
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert json.loads(process.stdout.read())["packets"] == 2000
    assert process.returncode == 0


@needs_corpus
def test_real_captures_have_tsharks_totals():
    for each in json.loads((CORPUS / "manifest.json").read_text()):
        if each["kind"] == "pcap":
            found = invoke("meter", CORPUS / each["file"])
            tunnels = {(t["dst"], int(t["teid"], 16)): t for t in each["tunnels"]}
            assert sorted(found.cells("destination", "teid", "packets", "octets")) == sorted(
                (*key, t["packets"], t["inner_octets"]) for key, t in tunnels.items()
            )
            for row in found.rows:
                assert row["imsi"] in (None, *each["imsis"])
                leg = tunnels[row["destination"], row["teid"]]["leg"]
                assert leg == "core" or row["direction"] in (None, leg)
