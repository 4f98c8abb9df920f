"""Vendors' files with no schema: never a wrong value, and no false damage."""

import bz2
import gzip
import io
import lzma
import tracemalloc
from pathlib import Path
from random import Random

import pyarrow.parquet
import pytest

import celltally
from celltally.records import values
from celltally.toolbox.files import packing
from celltally.toolbox.files.framing import Manner, scans
from support.cdr_files import encoded, sgw, standard, tar, tlv, zipped
from support.volumes import invoke

CASES = Path(__file__).parent / "cases"
RECORDS = encoded(5)
BARE = b"".join(RECORDS)
ERICSSON = (CASES / "ericsson-msc.ber").read_bytes()


@pytest.fixture
def file(tmp_path):
    def file(content, name="f"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return file


def scan(data):
    """The records, the damage, and what was passed over."""
    faults, fillers = [], []
    manner = Manner(on_filler=lambda _, what: fillers.append(what.split()[1]))
    files = scans("x", io.BytesIO(data).read, faults.append, manner)
    return [found.record for each in files for found in each], faults, fillers


def column(path, name):
    return [row[name] for row in invoke("decode", path, "--fields", name).rows]


def with_msisdn(content):
    return values.encode(
        sgw(_unknown=[{"path": "[22]", "ber": tlv("96", bytes.fromhex(content)).hex()}])
    )


def test_numbers_with_no_type_octet():
    numbers = column(CASES / "msisdn-without-type-octet.ber", "servedMSISDN")
    assert numbers == ["15555550101", "18005550102", "19005550103"]


@pytest.mark.parametrize(
    "numbers",
    [{"9171550501f3": "19175550103"}, {"8188550501f3": "18885550103"},
     {"915155550501f1": "15555550101", "9171550501f3": "19175550103"},
     {"7021436587": "0712345678", "8021436587": "0812345678"},
     {"8116113254f6": "611123456", "8116325476f8": "612345678"},
     {"9173361254f6": "376321456"}, {"815555551010": "5555550101"}],
)  # fmt: skip
def test_a_files_numbers_tell_whether_they_have_a_type(file, numbers):
    assert column(file(b"".join(map(with_msisdn, numbers))), "servedMSISDN") == list(
        numbers.values()
    )


@pytest.mark.parametrize("number", ["123456789", "012345678", "005550103", "001234567"])
def test_our_own_short_number_is_not_taken_for_a_bare_one(tmp_path, number):
    celltally.write(tmp_path / "f", [sgw(servedMSISDN=number)])
    assert column(tmp_path / "f", "servedMSISDN") == [number]


@pytest.mark.parametrize("content", ["5155550501f1", "915155550501f1", "11835155550501f1"])
def test_a_dialled_number_keeps_its_digits(content):
    record = tlv("a0", b"\x80\x01\x00" + tlv("85", bytes.fromhex(content)))
    assert values.decode(record)["calledNumber"] == "15555550101"


def test_shifted_tags_are_not_named_by_the_standard(file):
    zte = file((CASES / "zte-msc-shifted-tags.ber").read_bytes() * 2)
    found = invoke("decode", zte)
    assert {key for key in found.rows[0] if key[0] != "_"} == {"recordType"}
    assert found.errors.count("vendor's layout") == 1 and "--schema" in found.errors
    assert "unknown[0]" in invoke("usage", zte).errors


def test_an_integer_in_place_of_a_structure_is_a_member_of_its_column(tmp_path):
    case, out = CASES / "manufacturer-cause-as-integer.ber", tmp_path / "out.parquet"
    path = "diagnostics.manufacturerSpecificCause"
    invoke("decode", case, "--fields", f"diagnostics,{path}", "-o", out, format=None)
    rows = pyarrow.parquet.read_table(out).to_pylist()
    assert [row["diagnostics"]["manufacturerSpecificCause"]["_number"] for row in rows] == [82, 24]
    assert [row[path]["_number"] for row in rows] == [82, 24]


def test_common_vendor_forms(tmp_path):
    causes = column(CASES / "manufacturer-cause-as-integer.ber", "diagnostics")
    assert causes == [{"manufacturerSpecificCause": cause} for cause in (82, 24)]
    assert invoke("verify", CASES / "manufacturer-cause-as-integer.ber").rows == []
    [record] = celltally.read(CASES / "as-record-vendor-110-bare.ber")
    assert (
        "vlr-Number" not in record
        and {"path": "[110]", "ber": "bf6e03810100"} in record["_unknown"]
    )
    assert invoke("usage", CASES / "as-record-vendor-110-bare.ber").cells("seconds") == [(151,)]
    summary = invoke("decode", CASES / "as-record-vendor-110-bare.ber", "--fields", "duration")
    assert summary.rows == [{"duration": 151}]
    container = values.encode(sgw()).partition(b"\xac\x17\x30\x15")[2][:0x15]
    ones = tlv("bf4e", b"\x80\x01\x54" + tlv("ac", container) + tlv("9f23", b"\x05"))
    record = values.decode(ones)
    assert record["listOfTrafficVolumes"] == sgw()["listOfTrafficVolumes"]
    assert record["servingNodeType"] == ["mME"] and values.encode(record) == ones


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name", [p.name for p in sorted(CASES.iterdir()) if not p.name.startswith(("staros", "as-"))]
)
def test_each_case_is_encoded_as_it_was(name, tmp_path):
    celltally.write(tmp_path / "f", celltally.read(CASES / name), framing="ber")
    assert (tmp_path / "f").read_bytes() == (CASES / name).read_bytes().rstrip(b"\xff")


def test_ericssons_records_and_composites(file):
    fields = ("--imsi", "001010000000001", "--fields", "type,time,duration,callingPartyNumber")
    each = ("mSOriginating", "2026-01-02T10:00:00-00:00", 120, "15555550101")
    found = invoke("decode", CASES / "ericsson-msc.ber", *fields).rows
    assert [tuple(row.values()) for row in found] == [each] * 3
    assert invoke("usage", CASES / "ericsson-msc.ber").cells("records", "seconds") == [(3, 360)]
    with_event = tlv("a0", ERICSSON[2:68] + tlv("ab", b"\x83\x03\x0a\x01\x00"))
    events = [{"sSInvocationEventModule": {"timeForEvent": "10:01:00"}}]
    assert values.decode(with_event)["eventModules"] == events
    assert values.encode(values.decode(with_event)) == with_event
    damaged = file(ERICSSON + ERICSSON[:30] + ERICSSON)
    assert len(invoke("decode", damaged, status=1).rows) == 6


def test_any_ber_is_a_tree(file):
    assert column(CASES / "bare-set-records.ber", "_type") == ["unknown[UNIVERSAL 17]"] * 2
    for record in (
        tlv("30", b"\x02\x01\x07\x16\x02hi"),
        tlv("7f32", b"\x41\x01\x07"),
        tlv("e1", b"\x80\x00"),
    ):
        assert scan(record * 3) == ([record] * 3, [], [])


def test_roaming_files_are_named_and_opened_at_any_size(file):
    found = invoke("decode", CASES / "application-class-tap.ber")
    assert found.errors.count("TAP3") == 1 and "AAAAA" in str(found.rows[0])
    assert [row["_type"] for row in found.rows].count("unknown[APPLICATION 9]") == 1
    events = tlv("63", tlv("5f20", bytes(5000))) * 300
    nrtrde = tlv("61", b"\x5f\x29\x01\x02" + tlv("62", events))
    assert column(file(nrtrde), "_format") == ["NRTRDE"] * 301
    cut = invoke("decode", file(nrtrde[:-9]), "--fields", "_type", status=1)
    assert len(cut.rows) == 300 and "record 301" in cut.errors


@pytest.mark.parametrize("name", ["staros-24-octet-header.ber", "staros-newline-at-end.ber"])
def test_staros_files_are_sound(name):
    found = invoke("usage", CASES / name)
    assert found.cells("records", "uplink", "downlink") == [(3, 300, 600)]
    assert found.errors.count("passed over") == 1


HEADER = (CASES / "staros-24-octet-header.ber").read_bytes()[:24]
SET = (CASES / "bare-set-records.ber").read_bytes()[:31]
FILLED = {
    "text header": (lambda r: b"0001 HDR sgw1 20260102\n" + b"".join(r), ["header"]),
    "text trailer": (lambda r: b"".join(r) + b"TRL 000005\r\n", ["trailer"]),
    "files joined": (
        lambda r: HEADER + b"".join(r[:2]) + b"\n" + HEADER + b"".join(r[2:]),
        ["header"],
    ),
    "line ends": (lambda r: b"\r\n".join(r), ["separator"]),
    "marks": (lambda r: b"\xde\xad\xbe\xef".join(r), ["separator"]),
    "lengths": (lambda r: b"".join(len(each).to_bytes(4) + each for each in r), ["separator"]),
}


@pytest.mark.parametrize("name", FILLED)
@pytest.mark.parametrize(
    "records", [RECORDS, [ERICSSON[:68]] * 5, [SET] * 5], ids=["3GPP", "Ericsson", "SET"]
)
def test_what_is_regular_is_noted_once(name, records):
    assert scan(FILLED[name][0](records)) == (records, [], FILLED[name][1])


@pytest.mark.parametrize("name", FILLED)
@pytest.mark.parametrize("victim", [0, 2, 4])
@pytest.mark.parametrize(
    "harm",
    [
        lambda r: r[:40],
        lambda r: r[30:],
        lambda r: bytes(50) + r[50:],
        lambda r: Random(1).randbytes(60),
    ],
    ids=["end lost", "start lost", "zeroed", "noise"],
)
def test_real_damage_still_is(name, victim, harm):
    data = FILLED[name][0](RECORDS).replace(RECORDS[victim], harm(RECORDS[victim]))
    records, faults, _ = scan(data)
    assert faults and records == RECORDS[:victim] + RECORDS[victim + 1 :]


def test_a_listener_gets_the_damaged_octets():
    pieces = []
    manner = Manner(on_stretch=lambda _, offset, octets: pieces.append(octets))
    data = RECORDS[0] + RECORDS[1][:40] + RECORDS[2]
    for each in scans("x", io.BytesIO(data).read, lambda _: None, manner):
        assert len(list(each)) == 2
    assert b"".join(pieces) == RECORDS[1][:40]


MEMBERS = {
    "a/2": standard(RECORDS[:2]),
    "a/._2": b"\0\5junk",
    "a/10.gz": gzip.compress(b"".join(RECORDS[2:])),
}
ARCHIVES = {
    "tar": tar(MEMBERS), "zip": zipped(MEMBERS), "bz2": bz2.compress(BARE), "xz": lzma.compress(BARE),
    "tar.xz in zip": zipped({"t": lzma.compress(tar(MEMBERS))}),
    "tars joined": tar({"1": RECORDS[0]}) + tar({"2": b"".join(RECORDS[1:])}),
}  # fmt: skip


@pytest.mark.parametrize("name", ARCHIVES)
def test_archives_are_read_and_a_cut_one_says_so(name):
    assert scan(ARCHIVES[name]) == (RECORDS, [], [])
    assert scan(ARCHIVES[name].rstrip(b"\0")[:-20])[1]


@pytest.mark.parametrize("first", ["zip", "bz2", "xz", "tar"])
@pytest.mark.parametrize("second", [BARE, ARCHIVES["zip"], gzip.compress(BARE)], ids=["ber", "zip", "gz"])  # fmt: skip
def test_what_is_joined_to_an_archive_is_never_passed_over_in_silence(first, second):
    records, faults, _ = scan(ARCHIVES[first] + second)
    assert records == RECORDS and faults


@pytest.mark.parametrize("name", ["bz2", "xz"])
def test_compressed_files_may_be_joined_and_padded(name):
    assert scan((ARCHIVES[name] + bytes(5000)) * 2) == (RECORDS * 2, [], [])


def test_a_tar_that_ends_between_members_says_so():
    assert scan(ARCHIVES["tar"][:1024])[1] and scan(ARCHIVES["tar"][:1030])[1]


def test_members_are_named_after_their_archive(file):
    names = column(path := file(ARCHIVES["zip"], "day.zip"), "_file")
    assert names == [f"{path}/a/2"] * 2 + [f"{path}/a/10.gz"] * 3


def test_the_limits_of_archives(monkeypatch):
    assert (
        "more than 3 deep" in scan(zipped({"1": tar({"2": ARCHIVES["tar.xz in zip"]})}))[1][0].cause
    )
    monkeypatch.setattr(packing, "FREE_OCTETS", 1 << 16)
    records, faults, _ = scan(bz2.compress(BARE + bytes(1 << 21) + BARE))
    assert records == RECORDS and "1,100 times its size" in faults[0].cause


def test_joined_file_headers_take_no_memory():
    data = gzip.compress(standard([]) * 20000)
    tracemalloc.start()
    assert scan(data) == ([], [], [])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 << 20  # Keeping each one would take 12 MiB.


def test_verify_groups_like_findings(file):
    path = file(b"".join(values.encode(sgw(n, servedIMSI=f"{n:016}")) for n in range(1, 41)))
    found = invoke("verify", path, status=1)
    assert found.cells("record", "count") == [(1, 40)] and "40 errors" in found.errors
    assert len(invoke("verify", path, "--all", status=1).rows) == 40


def test_verify_finds_identical_records_with_no_numbers(file):
    one, other = (CASES / "bare-set-records.ber").read_bytes()[31:], SET
    found = invoke("verify", file(one + other), file(one, "g"), status=1)
    [repeat] = [row for row in found.rows if row["check"] == "repeat"]
    assert repeat["file"].endswith("g") and repeat["message"].endswith("f, record 1")


def test_a_file_header_is_shown_and_kept(file, tmp_path):
    path = file(standard(RECORDS, rest="0003aabbcc0606", filter=b"apn", sequence=7, lost=129))
    header = invoke("decode", path, "--header").cells(
        "node", "sequence", "records", "opened", "lost"
    )
    assert header == [("192.0.2.1", 7, 5, "01-02 03:04+00:00", 129)]
    invoke("decode", path, "-o", tmp_path / "lines")
    invoke("encode", tmp_path / "lines", "--header-of", path, "-o", tmp_path / "again", format=None)
    assert (tmp_path / "again").read_bytes() == path.read_bytes()
