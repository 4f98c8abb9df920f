"""Decode then encode, for what the tables do not foresee."""

import copy
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import celltally
from celltally.errors import Malformed
from celltally.records import values
from celltally.wire.release import Release
from support import checkers, ga
from support.cdr_files import TIME, container, encoded, plain, sgw, tlv
from support.live import run

ODD = tlv("bf4e", bytes.fromhex(
    "800154 830221f3 a40d820b3031302e302e302e303031 8504ffffffff 870403617070 "
    "ac0d 3006830101 9f6300 8003aabbcc 8d0101 8e0101 8e0102 9603a12143 9f410107"
))  # fmt: skip
STRANGER = tlv("bf815e", bytes.fromhex("800200de a10a a005 8103616263 8201ff a201ff a300"))
GGSN = {
    "_type": "egsnPDPRecord", "recordType": 70, "servedIMSI": "001010123456789",
    "ggsnAddress": "192.0.2.1", "chargingID": 7, "sgsnAddress": ["192.0.2.2"],
    "listOfTrafficVolumes": [container(changeCondition="failureHandlingContinueOngoing")],
    "recordOpeningTime": TIME, "duration": 9, "causeForRecClosing": "timeLimit",
    "chargingCharacteristics": "0800", "rATType": 2,
    "listOfServiceData": [{"ratingGroup": 5, "serviceConditionChange": ["serviceStop"],
                           "qoSInformationNeg": "010b921f", "datavolumeFBCUplink": 11,
                           "datavolumeFBCDownlink": 12, "timeOfReport": TIME, "rATType": 1}],
}  # fmt: skip


@pytest.mark.parametrize("record", [ODD, STRANGER])
def test_bent_records_come_back_octet_for_octet(record):
    decoded = values.decode(record)
    before = copy.deepcopy(decoded)
    assert values.encode(decoded) == record and decoded == before


def test_bent_values_are_still_read():
    decoded = values.decode(ODD)
    names = ["servedIMSI", "s-GWAddress", "chargingID", "accessPointNameNI", "servedMSISDN"]
    assert [decoded[name] for name in names] == ["123", "010.0.0.001", 2**32 - 1, "app", "1234"]


@pytest.mark.parametrize(
    ("octets", "name", "value"),
    [("8909 1203280707585a0000", "serviceRequestTimeStamp", "2012-03-28T07:07:58+00:00"),
     ("ae05 3003 800161", "interOperatorIdentifiers", {"originatingIOI": "a"}),
     ("bf2c07 a005 810380fe05", "realTimeTariffInformation", [{"tariffInformation": {"scaleFactor": 1.25}}])],
)  # fmt: skip
def test_other_forms_of_ims_values(octets, name, value):
    decoded = values.decode(tlv("bf45", bytes.fromhex("800145" + octets)))
    assert decoded[name] == value and "_unknown" not in decoded
    assert values.decode(values.encode(decoded)) == decoded


def test_an_unknown_record_is_a_tree():
    first = values.decode(STRANGER)["_unknown"][0]
    leaf = {"path": "[1].[0].[1]", "ber": "8103616263", "text": "abc"}
    assert first["members"] == [
        {"path": "[1].[0]", "members": [leaf]},
        {"path": "[1].[2]", "ber": "8201ff"},
    ]


def test_a_repair_wins_over_what_was_kept():
    again = values.decode(values.encode(values.decode(ODD) | {"recordOpeningTime": TIME}))
    assert again["recordOpeningTime"] == TIME
    assert [kept["path"] for kept in again["_unknown"]] == ["[12].0.[99]", "[12].1", "[14]", "[65]"]


@given(st.dictionaries(st.integers(3, 100), st.integers(0, 255), min_size=1, max_size=3))
def test_whatever_decodes_encodes_to_the_same_values(changes):
    try:
        decoded = values.decode(bytes(changes.get(n, o) for n, o in enumerate(encoded(1)[0])))
    except Malformed:
        return
    again = values.decode(values.encode(decoded))
    for key in ("_unknown", "_as_written"):  # Fields are written in the order of their tags.
        assert sorted(map(str, again.pop(key, []))) == sorted(map(str, decoded.pop(key, [])))
    assert again == decoded


def test_older_releases_have_their_own_tables(tmp_path):
    sgsn = tlv("b4", bytes.fromhex("800112 9d0102"))
    assert values.decode(sgsn, Release(4, 0))["systemType"] == "gERAN"
    assert values.decode(sgsn, Release(6, 0))["rATType"] == values.decode(sgsn)["rATType"] == 2
    assert values.decode(values.encode(GGSN)) == GGSN
    assert values.decode(tlv("bf46", bytes.fromhex("800146 830100")))["_type"] != "egsnPDPRecord"
    assert values.decode(tlv("bf8148", b"\x80\x01\x01"))["_type"] == "unknown[200]"
    records = [values.decode(sgsn, Release(4, 0)), GGSN, GGSN | {"_tag": "[28]"}, sgw()]
    celltally.write(tmp_path / "f", records)
    assert plain(celltally.read(tmp_path / "f")) == records


@pytest.mark.parametrize(
    ("release", "record"),
    [(6, GGSN | {"_tag": "[28]"}), (7, GGSN),
     (7, GGSN | {"_type": "ggsnPDPRecord", "recordType": 19, "listOfServiceData": None})],
)  # fmt: skip
def test_tshark_reads_the_ggsns_records(release, record):
    message = ga.transfer(1, values.encode(record), release=bytes([0x10 | release, 5]))
    names = "chargingID iPBinV4Address dataVolumeGPRSUplink duration datavolumeFBCDownlink"
    [row] = checkers.tshark([message], *(f"gprscdr.{name}" for name in names.split()), ga=True)
    assert row == [
        "7",
        "192.0.2.1,192.0.2.2",
        "100",
        "9",
        "12" if record["listOfServiceData"] else "",
    ]


def test_encode_makes_a_file_that_others_read(tmp_path):
    text = "\ufeff" + "\r\n\r\n".join(json.dumps(sgw(n, duration=60.0)) for n in (1, 2))
    run("encode", "-", "-o", tmp_path / "out", "--sequence", 9, input=text)
    [file] = checkers.files_in(tmp_path)
    assert (file.sequence, file.ts_numbers, file.releases) == (9, [7, 7], {(16, 11)})
    assert [checkers.pycrate(record)["chargingID"] for record in file.records] == [1, 2]


def test_encode_names_each_line_and_field_and_writes_nothing(tmp_path):
    lines = [
        sgw(),
        sgw(servedIMSI="12x456"),
        sgw(listOfTrafficVolumes=[container(-1)]),
        sgw(chargingId=1),
        [7],
    ]
    (tmp_path / "in").write_text("\n".join(map(json.dumps, lines)) + '\n{"a": 1, "a": 2}\n{oops')
    said = run("encode", tmp_path / "in", "-o", tmp_path / "out", status=1).stderr
    for words in [
        "line 2: servedIMSI", "line 3: listOfTrafficVolumes: item 0: dataVolumeGPRSUplink",
        "line 4: chargingId", "did you mean chargingID", "line 5", "line 6: a: it is given twice",
        "line 7: it is not JSON",
    ]:  # fmt: skip
        assert words in said
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_write_leaves_the_old_file_if_a_record_is_at_fault(tmp_path):
    assert celltally.write(tmp_path / "f", [sgw()], framing="ber") == 1
    with pytest.raises(celltally.DataError, match="record 2: duration"):
        celltally.write(tmp_path / "f", [sgw(), sgw(duration="long")])
    assert (tmp_path / "f").read_bytes() == encoded(1)[0]
