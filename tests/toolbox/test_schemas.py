"""Reading and writing by a user's ASN.1, judged by asn1tools and by a vendor's own dumps."""

import json
import re
from functools import cache
from pathlib import Path
from random import Random

import asn1tools
import pytest

import celltally
from celltally.records import catalogue, values, vantages
from celltally.toolbox import schemas
from celltally.toolbox.files import framing
from celltally.toolbox.summary import summarise
from support.cdr_files import encoded, sgw, tlv
from support.checkers import CORPUS, needs_corpus
from support.dumps import FILES, agreements
from support.schemas import EVERY_FORM, SLOPPY, generated, shown
from support.volumes import invoke

CASES = Path(__file__).parent / "cases"
SESSION = tlv("bf28", bytes.fromhex(
    "810800010100000000f1" "82092601020304052b0000" "83013c" "840101" "8501aa" "86020102"
    "a709" "3007" "800164" "810200c8"
))  # fmt: skip


def made(text, top_type=None):
    return schemas.from_texts("x", {"x": text}, top_type, [])


@cache
def vendors(name):
    return schemas.load([str(CORPUS / "schemas" / name)], None, lambda _: None)


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def random_records(text, top, count):
    """Each as asn1tools encodes it, with the name and the value that it decodes."""
    [module] = asn1tools.parse_string(text).values()
    codec, random = asn1tools.compile_string(text), Random(1)
    for _ in range(count):
        octets = codec.encode(top, generated({"type": top}, module["types"], random))
        yield octets, *codec.decode(top, octets)


def assert_like_asn1tools(text, top, schema, count):
    for octets, name, theirs in random_records(text, top, count):
        ours = values.decode(octets, None, schema)
        fields = {key: value for key, value in ours.items() if key not in ("_type", "_as_written")}
        assert (ours["_type"], fields) == (name, shown(schema.by_name[name].structure, theirs))
        again = values.encode(json.loads(json.dumps(ours)), schema)
        assert len(again) == len(octets) and _codec(text).decode(top, again) == (name, theirs)


_codec = cache(asn1tools.compile_string)


@pytest.mark.parametrize("tagging", ["IMPLICIT", "EXPLICIT", "AUTOMATIC"])
def test_our_values_are_those_of_asn1tools(tagging):
    text = EVERY_FORM.format(tagging=tagging)
    if tagging == "AUTOMATIC":
        text = re.sub(r"(?<=[a-z]) \[[A-Z ]*[0-9]+\]( [A-Z]+PLICIT)?", "", text)
    assert_like_asn1tools(text, "Ticket", made(text), 150)


@needs_corpus
def test_so_they_are_by_a_vendors_schema():
    text = (CORPUS / "schemas/huawei-sgsn.asn").read_text()
    assert_like_asn1tools(text, "CallEventRecord", vendors("huawei-sgsn.asn"), 200)


@needs_corpus
@pytest.mark.parametrize("name", [name for name in FILES if "-msc-" in name])
def test_huaweis_files_by_its_schema_agree_with_its_dumps(name):
    schema = vendors("huawei-msc.asn")
    records = [values.decode(f.record, None, schema) for f in _found(CORPUS / name)]
    by_standard = [values.decode(f.record) for f in _found(CORPUS / name)]
    assert agreements(name, records, schema.by_name) > agreements(name, by_standard)
    assert [values.decode(values.encode(r, schema), None, schema).keys() for r in records] == [
        record.keys() for record in records
    ]


def _found(path):
    return framing.records(path.name, path.read_bytes())


@needs_corpus
@pytest.mark.parametrize(
    ("name", "schema"), [("pgw-r9", "3gpp-asn1"), ("sgsn-r7", "huawei-sgsn.asn")]
)
def test_a_schema_shows_the_standards_fields_as_the_tables_do(name, schema):
    for found in _found(CORPUS / f"cdr/huawei-{name}.dat"):
        ours, standard = (values.decode(found.record, None, s) for s in (vendors(schema), None))
        assert summarise(ours) == summarise(standard)
        addresses = [field for field in standard if field.endswith("Address")]
        assert addresses and all(ours[field] == standard[field] for field in addresses)


@needs_corpus
def test_ztes_record_by_its_schema():
    [found] = _found(CASES / "zte-msc-shifted-tags.ber")
    record = values.decode(found.record, None, vendors("zte-msc.asn"))
    right = {
        "callingNumber": None, "calledNumber": "15555550199", "translatedNumber": "15555550198",
        "roamingNumber": "15555550150", "recordingEntity": "15555550100", "callDuration": 120,
        "seizureTime": "2026-01-02T10:00:00+00:00", "answerTime": "2026-01-02T10:00:10+00:00",
        "releaseTime": "2026-01-02T10:02:10+00:00", "dataVolume": None,
    }  # fmt: skip
    assert {name: record.get(name) for name in right} == right


def test_a_sloppy_schema_is_read_and_the_rest_named_by_line(tmp_path):
    schema = saved(tmp_path / "s.txt", SLOPPY.replace("\n", "\r\n").encode("utf-16"))
    found = invoke("decode", saved(tmp_path / "f", SESSION), "--schema", schema)
    assert {k: v for k, v in found.rows[0].items() if k[0] != "_"} == {
        "servedIMSI": "001010000000001", "recordOpeningTime": "2026-01-02T03:04:05+00:00",
        "duration": 60, "state": "down", "colour": "aa", "cell_id": "0102",
        "slices": [{"uplinkVolume": 100, "downlinkVolume": 200}],
    }  # fmt: skip
    assert sorted(set(map(int, re.findall(r"s.txt, line (\d+)", found.errors)))) == [
        9,
        10,
        11,
        15,
        16,
    ]


def test_every_command_and_call_takes_a_schema(tmp_path):
    schema, file = saved(tmp_path / "s.asn", SLOPPY), saved(tmp_path / "f", SESSION)
    given = ("--schema", schema)
    both = (file, saved(tmp_path / "standard", encoded(1)[0]))
    totals = invoke("usage", *both, *given, "--by", "imsi").cells(
        "record_type", "uplink", "downlink"
    )
    assert sorted(totals) == [("sGWRecord", 100, 200), ("session", 100, 200)]
    assert invoke("verify", file, *given).rows == []
    chosen = ("--imsi", "001010000000001", "--type", "session", "--fields", "state,downlink")
    assert invoke("decode", *both, *given, *chosen).rows == [{"state": "down", "downlink": 200}]
    invoke("decode", file, *given, "-o", tmp_path / "lines")
    invoke(
        "encode",
        tmp_path / "lines",
        *given,
        "--framing",
        "ber",
        "-o",
        tmp_path / "again",
        format=None,
    )
    assert (tmp_path / "again").read_bytes() == SESSION
    with pytest.warns(UserWarning, match="line"):
        records = celltally.read(file, schema=schema)
        assert next(celltally.read(file))["_type"] == "unknown[40]"  # Nothing stays in force.
        celltally.write(tmp_path / "third", records, framing="ber", schema=schema)
        table = celltally.read_table(file, schema=tmp_path / "s.asn")
    assert (tmp_path / "third").read_bytes() == SESSION
    assert table["slices"].to_pylist() == [[{"uplinkVolume": 100, "downlinkVolume": 200}]]


def test_worker_processes_have_the_schema(tmp_path):
    schema = saved(tmp_path / "s.asn", SLOPPY)
    long = tlv("bf28", SESSION[3:] + tlv("9f63", bytes(20000)))
    file = saved(tmp_path / "f", long * 60)
    found = invoke("decode", file, "--schema", schema, "--jobs", 2, "--fields", "state")
    assert found.rows == [{"state": "down"}] * 60


@pytest.mark.parametrize("top", ["", "Record ::= CHOICE { sGWRecord [78] SGWRecord }"])
def test_a_schema_of_private_fields_adds_them_to_the_standard(top):
    schema = made(f"""{top} SGWRecord ::= SET {{ plan [253] IA5String,
        listOfTrafficVolumes [12] SEQUENCE OF SEQUENCE {{ zone [99] INTEGER }} }}""")
    private = [
        {"path": "[253]", "ber": "9f817d04676f6c64"},
        {"path": "[12].0.[99]", "ber": "9f630107"},
    ]
    expected = sgw(plan="gold")
    expected["listOfTrafficVolumes"][0]["zone"] = 7
    assert values.decode(values.encode(sgw(_unknown=private)), None, schema) == expected


def test_a_vendors_name_for_a_standard_record_is_billed_as_that():
    schema = made("""Cdr ::= CHOICE { leaving [4] SET {
        recordType [0] INTEGER, callingNumber [1] CallingNumber, calledNumber [2] CalledNumber } }""")
    with catalogue.using(schema):
        assert vantages.of("leaving") == vantages.of("outGatewayRecord")


def test_a_schemas_file_type_is_opened_and_closed_again(tmp_path):
    schema = saved(tmp_path / "tap.asn", """T DEFINITIONS IMPLICIT TAGS ::= BEGIN
        Interchange ::= CHOICE { transferBatch Batch }
        Batch ::= [APPLICATION 1] SEQUENCE { control Control, callEvents Events, audit Audit }
        Control ::= [APPLICATION 4] SEQUENCE { sender [APPLICATION 196] AsciiString }
        Events ::= [APPLICATION 3] SEQUENCE OF CHOICE { call [APPLICATION 9] SEQUENCE { } }
        Audit ::= [APPLICATION 15] SEQUENCE { count [APPLICATION 43] INTEGER }
        AsciiString ::= OCTET STRING END""")  # fmt: skip
    file = CASES / "application-class-tap.ber"
    first, event, last = records = list(celltally.read(file, schema=schema))
    assert (first["control"], event["_type"], last["audit"]) == (
        {"sender": "AAAAA"},
        "call",
        {"count": 1},
    )
    celltally.write(tmp_path / "again", records, framing="ber", schema=schema)
    assert (tmp_path / "again").read_bytes() == file.read_bytes()


def test_ericssons_own_schema_keeps_its_forms(tmp_path):
    schema = saved(tmp_path / "e.asn", """E DEFINITIONS IMPLICIT TAGS ::= BEGIN
        CallDataRecord ::= CHOICE { single [0] One, composite [1] SEQUENCE OF [0] One }
        One ::= SEQUENCE { module CHOICE { mSOriginating [1] Calling } }
        Calling ::= SET { callingPartyNumber [4] AddressString, callingSubscriberIMSI [5] IMSI,
            dateForStartOfCharge [9] Date, timeForStartOfCharge [10] Time, chargeableDuration [12] Time }
        AddressString ::= OCTET STRING Date ::= OCTET STRING Time ::= OCTET STRING END""")  # fmt: skip
    fields = ("--fields", "type,callingPartyNumber,time,duration")
    by_schema = invoke("decode", CASES / "ericsson-msc.ber", "--schema", schema, *fields).rows
    assert by_schema == invoke("decode", CASES / "ericsson-msc.ber", *fields).rows


def test_the_top_type_can_be_named_and_mistakes_are_explained():
    text = "A ::= SEQUENCE { b B } B ::= SET { n [0] IA5String }"
    assert values.decode(tlv("31", b"\x80\x05hello"), None, made(text, "b")) == {
        "_type": "b",
        "n": "hello",
    }
    for wrong, top, words in [(text, "Bb", "did you mean B"), ("hello", None, "no ASN.1 type"),
                              ("A ::= INTEGER", None, "no type that is a record")]:  # fmt: skip
        with pytest.raises(celltally.UsageError, match=words):
            made(wrong, top)


def module(types):
    return f"M DEFINITIONS IMPLICIT TAGS ::= BEGIN {types} END"


def totalled(tmp_path, true_text, value, given_text=None):
    """What `usage` makes of asn1tools' encoding, by a schema that may be sloppier than its own."""
    octets = asn1tools.compile_string(module(true_text)).encode("Top", value)
    schema = saved(tmp_path / "s.asn", module(given_text or true_text))
    return invoke("usage", saved(tmp_path / "f", octets), "--schema", schema)


VOLUMES = {"uplinkVolume": 10, "downlinkVolume": 20}
TAGGED = "uplinkVolume [2] INTEGER, downlinkVolume [3] INTEGER"


@pytest.mark.parametrize(
    ("members", "true", "sloppy"),
    [("n INTEGER, uplinkVolume INTEGER, downlinkVolume INTEGER", "n INTEGER", "n Imported"),
     (f"n [0] INTEGER, {TAGGED}", "[3]", "(3)")],
)  # fmt: skip
def test_a_sloppy_member_moves_no_volume(tmp_path, members, true, sloppy):
    text = f"Top ::= [1] SEQUENCE {{ {members} }}"
    [row] = totalled(tmp_path, text, VOLUMES | {"n": 7}, text.replace(true, sloppy)).rows
    assert (row["uplink"], row["downlink"]) == (10, 20)


@pytest.mark.parametrize(
    ("member", "name", "value"),
    [("callDuration [4] REAL", "callDuration", 1.5),
     ("volumeUplink [4] OCTET STRING", "volumeUplink", b"1"),
     (f"more [4] SEQUENCE OF SEQUENCE {{ {TAGGED} }}", "more", [VOLUMES])],
)  # fmt: skip
def test_an_amount_that_is_not_totalled_is_named(tmp_path, member, name, value):
    text = f"Top ::= [1] SEQUENCE {{ {TAGGED}, {member} }}"
    said = totalled(tmp_path, text, VOLUMES | {name: value}).errors
    assert f"does not total {name}" in said and "only in part" in said


def test_a_file_may_have_several_lists_of_records(tmp_path):
    text = f"""Top ::= SEQUENCE {{ header [0] SEQUENCE {{ }}, records [1] SEQUENCE OF Use,
        late [2] SEQUENCE OF Use }} Use ::= SEQUENCE {{ {TAGGED} }}"""
    file = {"header": {}, "records": [VOLUMES], "late": [VOLUMES | {"uplinkVolume": 1}]}
    assert sum(row["uplink"] or 0 for row in totalled(tmp_path, text, file).rows) == 11


def test_a_record_of_which_the_schema_names_nothing_does_not_fit(tmp_path):
    text = f"Top ::= [1] EXPLICIT SEQUENCE {{ {TAGGED} }}"
    assert "does not fit" in totalled(tmp_path, text, VOLUMES, text.replace("EXPLICIT", "")).errors
