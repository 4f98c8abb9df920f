"""A new record family is just a table: nothing here but the table knows its fields' names."""

import pytest

import celltally
from celltally.records import catalogue, means, schema
from celltally.records.record_type import RecordType
from celltally.records.schema import Field, ListOf, Structure
from celltally.records.tables import common
from celltally.records.telecom_types import APN, IMSI, TIME_STAMP
from celltally.records.types import INTEGER, UTF8, enumeration
from celltally.toolbox.summary import Summary, summarise
from support import volumes
from support.volumes import invoke

SLICE = Structure("Slice", [
    Field(0, "sent", INTEGER, None, schema.UPLINK),
    Field(1, "received", INTEGER, None, schema.DOWNLINK),
    Field(2, "tariff", INTEGER, None, means.RATING_GROUP),
    Field(3, "first", TIME_STAMP, None, means.USAGE_START),
    Field(4, "last", TIME_STAMP, None, means.USAGE_END | means.CLOSED),
])  # fmt: skip
LINK = Structure("Link", [Field(0, "network", APN, None, means.APN)])
WHY = enumeration("goesOn loggedOut", {"loggedOut": means.RELEASE})
BEAM = RecordType("beamRecord", number=240, tag=120, title="Beam", fields=[
    common.RECORD_TYPE_FIELD,
    Field(1, "terminal", IMSI, None, means.IMSI | schema.REQUIRED),
    Field(2, "station", UTF8, None, schema.RECORDING_NODE),
    Field(3, "link", LINK, None, means.GROUP),
    Field(4, "began", TIME_STAMP, None, means.OPENED),
    Field(5, "lasted", INTEGER, None, means.SECONDS),
    Field(6, "why", WHY, None, means.CAUSE),
    Field(7, "login", INTEGER, None, means.SESSION_ID),
    Field(8, "part", INTEGER, None, schema.RECORD_SEQUENCE),
    Field(9, "serial", INTEGER, None, schema.LOCAL_SEQUENCE),
    Field(10, "passes", ListOf(SLICE), None, schema.TRAFFIC),
    Field(11, "byTariff", ListOf(SLICE), None, schema.SERVICE_DATA),
])  # fmt: skip
FLAT = RecordType("flatRecord", number=241, tag=121, title="Flat", fields=[
    common.RECORD_TYPE_FIELD,
    Field(1, "terminal", IMSI, None, means.IMSI),
    Field(2, "sent", INTEGER, None, schema.UPLINK),
    Field(3, "received", INTEGER, None, schema.DOWNLINK),
])  # fmt: skip
ONE, OTHER = "001010000000001", "001010000000002"


@pytest.fixture
def run(tmp_path, monkeypatch):
    for table in (BEAM, FLAT):
        monkeypatch.setitem(catalogue.BY_NAME, table.name, table)
        monkeypatch.setitem(catalogue.BY_NUMBER, table.number, table)

    def run(command, records, *options, status=0):
        celltally.write(tmp_path / "cdr", records)
        return invoke(command, tmp_path / "cdr", *options, status=status)

    return run


def at(hour):
    return f"2026-01-02T{hour:02}:00:00+00:00"


def beam(part, **changes):
    return {
        "_type": "beamRecord", "terminal": ONE, "station": "north", "link": {"network": "sky"},
        "began": at(part), "lasted": 3600, "why": "goesOn", "login": 7, "part": part, "serial": part,
        "passes": [{"sent": 10, "received": 100, "last": at(part + 1)}],
        "byTariff": [{"sent": 4, "received": 40, "tariff": 1}, {"sent": 6, "received": 60, "tariff": 2}],
    } | changes  # fmt: skip


def test_a_new_table_has_a_summary(run):
    found = run("decode", [beam(1)], "--fields", ",".join(Summary._fields))
    expected = Summary("beamRecord", ONE, at(1), 3600, 10, 100, "sky", "north", "goesOn")
    assert found.rows == [expected._asdict()]


def test_a_new_table_has_filters_and_rows_of_containers(run):
    records = [beam(1), beam(2, terminal=OTHER), beam(3)]
    assert [row["part"] for row in run("decode", records, "--imsi", ONE).rows] == [1, 3]
    assert [row["part"] for row in run("decode", records, "--since", at(2)).rows] == [2, 3]
    found = run("decode", records[:1], "--containers", "--fields", "_list,time,uplink")
    assert [tuple(row.values()) for row in found.rows] == [
        ("passes", at(2), 10),
        ("byTariff", at(1), 4),
        ("byTariff", at(1), 6),
    ]


def test_a_new_table_has_usage(run):
    records = [beam(1), beam(2)]
    found = run("usage", records, "--by", "imsi,apn,node,day,rating_group")
    row = (ONE, "sky", "north", "2026-01-02", "beamRecord", 2)
    names = ("imsi", "apn", "node", "day", "record_type", "records")
    assert found.cells(*names, "rating_group", "uplink") == [(*row, 1, 8), (*row, 2, 12)]
    assert run("usage", records, "--by", "imsi").cells("uplink", "downlink") == [(20, 200)]


def test_a_table_with_no_containers_has_its_own_volumes(run):
    record = {"_type": "flatRecord", "terminal": ONE, "sent": 5, "received": 7}
    assert run("usage", [record], "--by", "imsi").cells("uplink", "downlink") == [(5, 7)]
    assert summarise(record)[4:6] == (5, 7)


def test_a_new_table_is_verified(run):
    assert run("verify", [beam(1), beam(2, why="loggedOut"), beam(3) | {"part": 1}]).rows == []
    backwards = [{"first": at(5), "last": at(1)}]
    records = [
        beam(1),
        beam(2, lasted=1 << 32, passes=backwards) | {"part": 1},
        beam(4, terminal=None),
    ]
    assert {row["message"] for row in run("verify", records, status=1).rows} == {
        "lasted is 4294967296, and cannot be above 4294967295",
        f"passes.0.last {at(1)} is before first {at(5)}",
        "passes.0.last is before began",
        "terminal is missing",
        "node north: a gap, with local sequence number 3 missing",
        f"beamRecord of north, login 7, terminal {ONE}: a repeat of record sequence number 1,"
        f" first in {run('decode', records).rows[0]['_file']}, record 1",
    }


@pytest.mark.parametrize(
    ("traffic", "expected"),
    [
        ({}, (5, 7)),
        ({"dataVolumeGPRSUplink": 0, "dataVolumeGPRSDownlink": 0}, (0, 0)),
        ({"dataVolumeGPRSDownlink": 9}, (None, 9)),
    ],
)
def test_the_summary_and_usage_count_the_same_list(run, traffic, expected):
    container = {"changeCondition": "recordClosure", "changeTime": volumes.at(60)} | traffic
    record = volumes.pgw(0, 60, container) | {"listOfServiceData": [volumes.service(1, 5, 7)]}
    for command, *options in (("decode", "--fields", "uplink,downlink"), ("usage", "--by", "imsi")):
        assert run(command, [record], *options).cells("uplink", "downlink") == [expected]


@pytest.mark.parametrize(
    ("damaged", "expected"), [({"sent": "zz", "received": 1}, (None, 101)), ("zz", (None, None))]
)
def test_a_summary_gives_no_volume_of_which_a_part_is_unreadable(run, damaged, expected):
    record = beam(1)
    record["passes"].append(damaged)
    assert summarise(record)[4:6] == expected
