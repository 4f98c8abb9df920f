"""The quick ways through `decode` and `usage` give what the general way does."""

import json
import struct
from datetime import datetime, timedelta, timezone
from ipaddress import IPv6Address
from pathlib import Path
from random import Random

import pytest

from celltally.records import values
from celltally.records.telecom_types import IP_ADDRESS
from celltally.toolbox.export.text_formats import json_lines
from celltally.toolbox.files import decoding
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.files.scanner import Found
from celltally.toolbox.intervals import unix_time
from celltally.toolbox.usage.flattening import Flattener
from celltally.toolbox.usage.scratch_database import scratch
from support import chf, generated
from support.cdr_files import sgw

CASES = [*(Path(__file__).parent / "cases").glob("*.ber")]


@pytest.fixture(scope="module")
def batch():
    """Records of every table and the vendors' cases, each also with some octets changed."""
    random = Random(1)
    made = [values.encode(generated.record(t, random, 0.6)[0]) for t in generated.STANDARD]
    charging = chf.Charging()
    for kind, example in chf.examples():
        charging.send(kind, example)
    made += charging.records
    scans = Reader(map(str, CASES), on_damage=lambda _: None).scans()
    records = made + [found.record for scan in scans for found in scan]
    for record in records * 3:
        changed = bytearray(record)
        changed[random.randrange(len(record))] = random.randrange(256)
        records.append(bytes(changed))
    return [Found(n, 10 * n, record, None) for n, record in enumerate(records)]


def test_json_lines_are_those_of_the_values(batch):
    notes, expected_notes = [], []
    lines = decoding.json_lines('a "name"', batch, notes)
    assert lines == json_lines(decoding.decode('a "name"', batch, expected_notes))
    assert {note[0] for note in notes} == {note[0] for note in expected_notes}
    assert set(expected_notes) <= set(notes)


@pytest.mark.parametrize("itemised", [False, True])
def test_a_brief_record_gives_the_rows_of_a_whole_one(batch, itemised):
    brief, whole = Flattener(itemised, by_service=True), Flattener(itemised, by_service=True)
    shortened = 0
    for found in batch:
        for record in decoding.decode("", [found], []):
            short = decoding.in_brief(None, found, [])
            shortened += len(short) < len(record) - 3
            assert brief.add(short, b"", 0) == whole.add(record, b"", 0)
    assert shortened > len(batch) / 3
    for table, rows in whole.rows.items():
        for ours, theirs in zip(brief.rows[table].columns, rows.columns, strict=True):
            assert ours.buffers(rows.count) == theirs.buffers(rows.count), table


@pytest.mark.parametrize("text", ["", 'a"b', "a\\b", "a\nb\0", "\x7f", "é😀"])
def test_text_is_escaped(text):
    found = Found(1, 0, values.encode(sgw(nodeID=text)), None)
    assert json.loads(decoding.json_lines("", [found], []))["nodeID"] == text


@pytest.mark.parametrize("number", [0, 9, 10, 99, 100, 1005, 2**55 - 1, 2**55, 2**64, 2**500])
def test_numbers_of_any_size(number):
    found = Found(1, number % 2**62, values.encode(sgw(duration=number)), None)
    record = json.loads(decoding.json_lines("", [found], []))
    assert (record["duration"], record["_offset"]) == (number, found.offset)


def test_ipv6_addresses_are_spelt_as_the_library_spells_them():
    for zeros in range(256):
        groups = [0 if zeros >> at & 1 else 0xA0B0 >> 2 * at for at in range(8)]
        address = IPv6Address(struct.pack(">8H", *groups))
        assert IP_ADDRESS.decode(b"\x81\x10" + address.packed, []) == str(address)


def test_times_are_counted_as_the_library_counts_them():
    random = Random(1)
    for day in range(-365, 130 * 365, 11):
        zone = timezone(timedelta(minutes=random.randint(-1439, 1439)))
        time = day * 86400 + random.randrange(86400)
        assert unix_time(datetime.fromtimestamp(time, zone).isoformat()) == time


def test_cells_come_back_from_the_scratch_database():
    random = Random(1)
    choices = [["", "é", "text"], [True, False], [0, -1, 2**62], [7, 2**64, 2**70], [b"\0"], []]
    rows = [tuple(random.choice([None, *each]) for each in choices) for _ in range(99)]
    with scratch(128) as database:
        database.create("cells", ["apn", "is_last", "part", "uplink", "digest", "node"])
        database.insert("cells", rows)
        assert list(database.rows("FROM cells")) == rows
