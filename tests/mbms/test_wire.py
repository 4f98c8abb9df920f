"""The messages against the vectors on their page, and RANAP against pycrate and tshark."""

import re
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from celltally.errors import Malformed
from celltally.wire import mbms, ranap
from celltally.wire.mbms import Entry, Reason, Total
from celltally.wire.pcap_writer import CaptureWriter, ExportedPdu
from support.checkers import ROOT, require
from support.mbms import ALICE, BOB, OID, TV, Rig

ARCS = (1, 3, 6, 1, 4, 1, 32473, 2)
HIGH = Entry(ALICE, (Total(7, 5_000_000_000),))
FINAL = Entry(ALICE, (Total(7, 5_000_000_000, final=True),))
MESSAGES = {
    "Data Volume Report": mbms.Report(TV, ALICE, 7, 4_000_000_000, 1_000_000_000, final=True),
    "Data Volume Request": mbms.Request(TV, 1, Reason.TIME_LIMIT, (ALICE, BOB)),
    "Data Volume Response": mbms.Response(TV, 1, (HIGH, Entry(BOB, ()))),
    "Data Volume Reset": mbms.Reset(TV, ALICE, 7, 5_000_000_000),
    "Final Ack": mbms.FinalAck(TV, ALICE, 7, 5_000_000_000),
    "Data Volume Transfer": mbms.Transfer(TV, False, (FINAL,)),
    "Silence Notice": mbms.Transfer(TV, True, (HIGH,)),
    "Transfer Ack": mbms.TransferAck(TV, False, (FINAL,)),
    "Silence Ack": mbms.TransferAck(TV, True, (HIGH,)),
    "Context": mbms.Context(TV, 1000, HIGH),
}
PAGE = (ROOT / "docs" / "proposals/mbms-messages.md").read_text()
VECTORS = {
    name: bytes.fromhex(octets)
    for name, octets in re.findall(r"\| ([\w ]+) \| `([0-9a-f ]+)` \|", PAGE)
}


@pytest.fixture(scope="module")
def pdu():
    from pycrate_asn1dir import RANAP

    return RANAP.RANAP_PDU_Descriptions.RANAP_PDU


def private_message(*ies):
    fields = [{"id": id, "criticality": "ignore", "value": ("_unk_004", v)} for id, v in ies]
    value = ("PrivateMessage", {"privateIEs": fields})
    return "initiatingMessage", {"procedureCode": 25, "criticality": "ignore", "value": value}


@pytest.mark.parametrize("name", MESSAGES)
def test_each_vector_both_ways(name):
    assert mbms.encode(MESSAGES[name]) == VECTORS[name]
    decoded = mbms.decode(VECTORS[name])
    assert (type(decoded), decoded) == (type(MESSAGES[name]), MESSAGES[name])


def test_the_vector_on_iu():
    assert ranap.wrap(OID, VECTORS["Data Volume Request"]) == VECTORS["The request on Iu"]


@pytest.mark.parametrize("size", [1, 111, 112, 113, 127, 128, mbms.MAX_SIZE])
def test_pycrate_makes_the_same_private_message(pdu, size):
    value = (bytes(range(256)) * 10)[:size]
    pdu.set_val(private_message((("global", ARCS), value)))
    assert pdu.to_aper() == ranap.wrap(OID, value)
    assert ranap.unwrap(OID, pdu.to_aper()) == value


def test_other_private_ies_are_passed_over(pdu):
    others = (("local", 300), b"a"), (("global", (1, 2, 3)), b"b")
    pdu.set_val(private_message(others[0], (("global", ARCS), b"ours"), others[1]))
    assert ranap.unwrap(OID, pdu.to_aper()) == b"ours"
    pdu.set_val(private_message(*others))
    with pytest.raises(mbms.Unknown):
        ranap.unwrap(OID, pdu.to_aper())


def test_tshark_reads_the_private_message(tmp_path):
    with (tmp_path / "iu.pcap").open("wb") as file:
        writer = CaptureWriter(file.write)
        for value in VECTORS["Data Volume Request"], bytes(mbms.MAX_SIZE):
            writer.add(0, ExportedPdu("ranap"), bytes(4), bytes(4), ranap.wrap(OID, value))
    fields = ["ranap.procedureCode", "ranap.global", "_ws.expert.message"]
    command = [require("tshark", "tshark"), "-r", file.name, "-T", "fields"]
    command += [word for field in fields for word in ("-e", field)]
    output = subprocess.run(command, text=True, check=True, capture_output=True).stdout
    assert output.splitlines() == ["25\t1.3.6.1.4.1.32473.2\tUnknown Open Type"] * 2


@given(
    st.sampled_from(list(VECTORS.values())),
    st.integers(0, 70),
    st.binary(max_size=4),
    st.integers(0, 4),
)
def test_damage_is_read_or_called_malformed(vector, at, patch, cut):
    data = vector[:at] + patch + vector[at + cut :]
    try:
        message = mbms.decode(ranap.unwrap(OID, data) if vector[0] == 0 else data)
    except Malformed:
        return
    assert mbms.decode(mbms.encode(message)) == message


def inside(node):
    return repr({k: getattr(v, "__dict__", v) for k, v in vars(node).items() if k != "discarded"})


@pytest.mark.parametrize("method", ["two-phase", "as-proposed", "direct"])
@pytest.mark.parametrize("door", ["ue", "rnc on uu", "rnc on iu", "sgsn"])
def test_a_malformed_or_unknown_message_is_counted_and_changes_nothing(method, door):
    rig = Rig(method).join().run(45)
    ue, rnc, sgsn = rig.ues[ALICE], rig.rncs["a"], rig.sgsns["north"]
    node, receive = {
        "ue": (ue, ue.receive),
        "rnc on uu": (rnc, lambda data: rnc.receive_uu(ALICE, data, rig.now)),
        "rnc on iu": (rnc, lambda data: rnc.receive_iu(data, rig.now)),
        "sgsn": (sgsn, lambda data: sgsn.receive("a", data, rig.now)),
    }[door]
    sound = [VECTORS[name] for name in MESSAGES]
    malformed = [v[:n] for v in sound for n in range(len(v))] + [v + b"\0" for v in sound]
    malformed += [
        VECTORS["Data Volume Report"].replace(b"\x00\x01\x01", b"\x00\x0a\x01"),  # No IMSI.
        mbms.encode(mbms.Report(TV, ALICE, 1, 1 << 63, 1 << 63)),
        mbms.encode(mbms.Response(TV, 1, (Entry(ALICE, (Total(1, 1),) * 9),))),
        mbms.encode(mbms.Request(TV, 1, Reason.TIME_LIMIT, (ALICE,) * 300)),
    ]
    unknown = [b"\x02" + v[1:] for v in sound] + [b"\x01\x63" + v[2:] for v in sound]
    unknown += [VECTORS["Context"], mbms.encode(mbms.Request(TV, 1, 9, (ALICE,)))]
    if door in ("rnc on iu", "sgsn"):
        whole = VECTORS["The request on Iu"]
        malformed = [ranap.wrap(OID, m) for m in malformed] + [whole[:n] for n in range(len(whole))]
        unknown = [ranap.wrap(OID, m) for m in unknown] + [b"\x00\x07" + whole[2:]]
    else:  # No UE speaks or listens for another.
        unknown += [
            mbms.encode(m._replace(imsi=BOB)) for m in MESSAGES.values() if "imsi" in m._fields
        ]

    before = inside(node)
    for data in malformed + unknown:
        output = receive(data)
        assert output is None or output == type(output)()
    assert node.discarded == {"malformed": len(malformed), "unknown": len(unknown)}
    assert inside(node) == before
