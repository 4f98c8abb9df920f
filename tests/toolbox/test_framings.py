"""Every framing is found by itself, and damage costs only the records that it touches."""

import gzip
import io
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import celltally
from celltally.records import values
from celltally.toolbox.files.framing import Manner, scans
from celltally.toolbox.files.record_start import MAX_RECORD_READ
from celltally.wire import ber
from support import checkers, ga
from support.cdr_files import call_event_file, encoded, headed, indefinite, sgw, standard, tlv

RECORDS = encoded(5)


def scan(data, framing=None):
    faults = []
    files = scans("x", io.BytesIO(data).read, faults.append, Manner(framing))
    return [found.record for file in files for found in file], faults


def dump(row):
    def written(records):
        data = b"".join(records)
        rows = [(at, data[at : at + 16]) for at in range(0, len(data), 16)]
        text = [(at, r, "".join(chr(c) if 32 <= c < 127 else "." for c in r)) for at, r in rows]
        return "\n".join(row(*each) for each in text).encode()

    return written


def blocks(records, filler):
    return b"".join(
        b"".join(records[n : n + 2]).ljust(512, filler) for n in range(0, len(records), 2)
    )


BINARY = {
    "header of 54": standard,
    "header of 53": lambda r: standard(r, "ebc3", "000006"),
    "header of 52, no private length": lambda r: standard(r, rest="0606"),
    "header of 52": lambda r: standard(r, "c3c3", "0000", "c327"),
    "header of 50": lambda r: standard(r, "a2a2", "", "a227"),
    "filter and private extension": lambda r: standard(r, rest="0003aabbcc0606", filter=b"apn"),
    "files joined": lambda r: standard(r[:2]) + standard([]) + standard(r[2:]),
    "file padded": lambda r: standard(r) + bytes(99),
    "bare": b"".join,
    "CDR headers of 5": headed,
    "CDR headers of 4": lambda r: headed(r, "a227"),
    "CDR headers in blocks": lambda r: blocks([headed([each]) for each in r], b"\0"),
    "sequence": lambda r: tlv("30", b"".join(r)),
    "indefinite sequence": lambda r: indefinite("30", b"".join(r)),
    "call event file": call_event_file,
    "indefinite call event file": lambda r: call_event_file(r, indefinite),
    "call event files joined": lambda r: call_event_file(r[:2]) + call_event_file(r[2:]),
    "blocks of FF": lambda r: blocks(r, b"\xff"),
    "blocks of 00": lambda r: blocks(r, b"\0"),
    "padding first": lambda r: b"\xff" * 70000 + b"".join(r),
}
PACKED = {
    "gzip": lambda r: gzip.compress(standard(r[:2])) + gzip.compress(standard(r[2:])),
    "hex": lambda r: standard(r).hex().encode(),
    "hex in gzip": lambda r: gzip.compress(b"".join(r).hex().encode()),
    "hex in groups": lambda r: standard(r).hex(" ", -2).encode(),
    "hex lines": lambda r: "# pasted\r\n".join(x.hex(" ").upper() + "\r\n" for x in r).encode(),
    "hex with colons": lambda r: standard(r).hex(":").encode("utf-8-sig"),
    "hex in UTF-16": lambda r: b"".join(r).hex(" ").encode("utf-16"),
    "C array": lambda r: f"char x[] = {{\n{', '.join(map(hex, standard(r)))}\n}};".encode(),
    "escapes": lambda r: "".join(f"\\x{octet:02x}" for octet in b"".join(r)).encode(),
    "xxd": dump(lambda at, row, text: f"{at:08x}: {row.hex(' ', -2):39}  {text}"),
    "hexdump": dump(
        lambda at, r, text: f"{at:08x}  {r[:8].hex(' ')}  {r[8:].hex(' '):23}  |{text}|"
    ),
    "Wireshark": dump(lambda at, row, text: f"{at:04x}   {row.hex(' '):47}   {text}"),
    "GTP' payload": lambda r: (ga.transfer(1, *r[:2]) + ga.transfer(2, *r[2:])).hex().encode(),
}


@pytest.mark.parametrize("name", BINARY | PACKED)
def test_the_framing_is_found(name):
    assert scan((BINARY | PACKED)[name](RECORDS)) == (RECORDS, [])


def test_a_capture_gives_each_record_once_and_as_it_was(tmp_path):
    odd = b"\xbf\x4e\x82\x00\x03\x80\x01\x54"  # Its length is longer than it need be.
    first, second = ga.transfer(1, *RECORDS), ga.transfer(2, odd, b"junk")
    checkers.capture([first, first, second], tmp_path / "c", "-u", "3386,3386")
    records, [fault] = scan(gzip.compress((tmp_path / "c").read_bytes()))
    assert records == [*RECORDS, odd] and fault.place == "x, record 7, frame 3"


@pytest.mark.parametrize("name", ["header of 54", "bare", "blocks of 00", "CDR headers in blocks"])
def test_records_across_the_edges_of_the_window(name):
    records = [tlv("bf4e", b"\x80\x01\x54" + tlv("9f63", bytes(n * 97))) for n in range(300)]
    assert scan(BINARY[name](records)) == (records, [])


def test_indefinite_lengths_and_members_in_any_order(tmp_path):
    def loosened(element):
        _, start, end, _ = ber.element(element, 0, len(element))
        if not element[0] & 0x20:
            return element
        members = [loosened(member) for member in reversed(ber.split(element[start:end]))]
        return indefinite(element[: 1 + (element[0] & 0x1F == 0x1F)].hex(), b"".join(members))

    records, faults = scan(b"".join(map(loosened, RECORDS)))
    assert [values.decode(record) for record in records] == [sgw(n) for n in range(1, 6)]
    assert not faults


@pytest.mark.parametrize("name", BINARY)
@pytest.mark.parametrize("victim", [0, 2, 4])
@pytest.mark.parametrize(
    "harm", [lambda r: r[:40], lambda r: b"\x55" * 9 + r[9:]], ids=["cut", "overwritten"]
)
def test_damage_costs_one_record(name, victim, harm):
    data = BINARY[name](RECORDS)
    records, faults = scan(data.replace(RECORDS[victim], harm(RECORDS[victim])))
    assert records == RECORDS[:victim] + RECORDS[victim + 1 :]
    assert faults[0].index == victim + 1
    assert 0 <= data.index(RECORDS[victim]) - faults[0].offset <= 5


@pytest.mark.parametrize("name", ["bare", "header of 54", "header of 50", "call event file"])
def test_a_record_cut_anywhere_is_not_filled_from_the_next(name):
    data = BINARY[name](RECORDS)
    for size in range(2, len(RECORDS[1])):  # One octet would only lengthen the next tag.
        records, faults = scan(data.replace(RECORDS[1], RECORDS[1][:size]))
        assert records == [RECORDS[0], *RECORDS[2:]] and len(faults) == 1, size


@pytest.mark.parametrize("name", ["bare", "header of 54"])
def test_records_with_no_record_type_are_found_after_damage(name):
    records = [tlv("a7", tlv("81", bytes([n] * 9)) + tlv("82", b"abc")) for n in range(1, 6)]
    found, faults = scan(BINARY[name](records).replace(records[2], b"\x55" * len(records[2])))
    assert found == records[:2] + records[3:] and len(faults) == 1


def test_a_ruined_file_header_costs_no_record():
    records, [fault] = scan(b"\x55" * 20 + standard(RECORDS)[20:])
    assert records == RECORDS and "offset 59" in fault.cause


@pytest.mark.parametrize("name", ["header of 54", "sequence", "indefinite sequence", "gzip"])
def test_a_file_that_ends_early_says_so(name):
    data = (BINARY | PACKED)[name](RECORDS)
    ending = len(data) - 9 if name == "gzip" else data.index(RECORDS[3]) + len(RECORDS[3])
    records, faults = scan(data[:ending])
    assert records[:4] == RECORDS[:4] and faults


@pytest.mark.parametrize(
    "data",
    [b"", b"hello\n", b"0,1\n2,3\n", b"cafe babe", bytes(5000), b"\x89PNG\r\n\x1a\n" + bytes(99),
     Random(1).randbytes(50000), gzip.compress(b"text"), b"\x1f\x8b\x08 not gzip",
     b"\xbf\x4e\x84\xff\xff\xff\xff\x80\x01\x54", b"\xbf\x4e\x80" * 10000],
    ids=range(11),
)  # fmt: skip
def test_what_is_not_cdrs_is_refused(data):
    records, faults = scan(data)
    assert not records and "not a file of CDRs" in faults[0].cause


def test_files_with_no_records_are_sound():
    assert scan(standard([])) == scan(call_event_file([])) == ([], [])


def test_the_option_overrides_the_guess():
    untyped = [tlv("30", b"\x80\x01\x54\x85\x01\x01")]
    assert scan(standard(RECORDS), "32.297") == (RECORDS, [])
    assert scan(b"".join(untyped), "ber") == (untyped, [])
    assert scan(standard(RECORDS), "ber")[1] and not scan(b"".join(RECORDS), "capture")[0]


@pytest.mark.parametrize("wrap", [tlv, indefinite])
@pytest.mark.parametrize("head", ["bf4e", "bf8148"])
def test_the_limit_of_nesting(tmp_path, wrap, head):
    def nested(depth):
        inner = b"\x80\x01\x00"
        for _ in range(depth - 2):
            inner = wrap("bf63", inner)
        (tmp_path / "f").write_bytes(
            wrap(head, tlv("80", b"\x54" if head == "bf4e" else b"\0\xc8") + inner)
        )
        return list(celltally.read(tmp_path / "f"))

    assert len(nested(32)) == 1
    for depth in (33, 3000):
        with pytest.raises(celltally.DataError, match="more than 32 deep"):
            nested(depth)


def test_the_limit_of_length():
    long = tlv("bf4e", b"\x80\x01\x54" + tlv("9f63", bytes(MAX_RECORD_READ)))
    records, [fault] = scan(RECORDS[0] + long + RECORDS[1])
    assert records == RECORDS[:2] and str(MAX_RECORD_READ) in fault.cause


@given(
    st.sampled_from(list(BINARY | PACKED)),
    st.lists(st.tuples(st.integers(0, 700), st.integers(0, 9), st.binary(max_size=5)), max_size=4),
)
def test_any_damage_ends_in_records_or_reports(name, edits):
    data = bytearray((BINARY | PACKED)[name](RECORDS))
    for at, size, new in edits:
        data[at : at + size] = new
    records, faults = scan(bytes(data))
    assert records or faults
    assert all("_type" in values.decode(record) for record in records)
