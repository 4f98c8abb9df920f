"""The formats and filters of `decode`, and the Python calls."""

import csv
import io
import json
from datetime import UTC, datetime
from random import Random

import duckdb
import pyarrow.parquet as pq
import pytest

import celltally
from celltally.records import catalogue, values
from celltally.toolbox.export import converting, parquet
from celltally.toolbox.export.selection import Selection
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.periods import Period
from support import generated
from support.cdr_files import TIME, container, encoded, plain, sgw, tlv
from support.live import run

LATE = "2026-01-03T00:30:00+02:00"
SERVICE = {
    "ratingGroup": 7,
    "datavolumeFBCUplink": 5,
    "localSequenceNumber": 1,
    "timeOfReport": TIME,
}
MIXED = [
    sgw(1, listOfTrafficVolumes=[container(1, 2), container(3, 4)], servedMSISDN="15550000001"),
    sgw(2, recordOpeningTime=LATE, nodeID="=cmd|' /C calc'!A0", accessPointNameNI="a\x1b[2J\n"),
    {"_type": "pGWRecord", "recordType": 85, "chargingID": 3, "localSequenceNumber": 3,
     "recordOpeningTime": TIME, "listOfServiceData": [SERVICE]},
    {"_type": "unknown[222]", "recordType": 222,
     "_unknown": [{"path": "[1]", "members": [{"path": "[1].[2]", "ber": "820107"}]}]},
]  # fmt: skip


@pytest.fixture
def mixed(tmp_path):
    celltally.write(tmp_path / "mixed", MIXED)
    return tmp_path / "mixed"


def exporter(path, processes=1, **wanted):
    return converting.Export(Reader([str(path)], pytest.fail), Selection(**wanted), processes)


def between(since, until):
    return {"period": Period.of(None, since, until, UTC)}


def rows(path, processes=1, **wanted):
    exporter(path, processes, **wanted).json_lines(out := io.BytesIO())
    return [json.loads(line) for line in out.getvalue().splitlines()]


@pytest.mark.parametrize(
    ("wanted", "ids"),
    [({"subscribers": ["001010000000002"]}, [2]), ({"subscribers": ["+15550000001"]}, [1]),
     ({"types": ["pGWRecord", "unknown"]}, [3, None]), (between("2026-01-02T22:30", None), [2]),
     (between(None, "2026-01-02T22:30"), [1, 3]), (between("2026-01-03", None), [])],
)  # fmt: skip
def test_filters(mixed, wanted, ids):
    assert rows(mixed, fields=["chargingID"], **wanted) == [{"chargingID": n} for n in ids]


def test_one_row_for_each_container(mixed):
    fields = ["chargingID", "uplink", "localSequenceNumber", "container_localSequenceNumber"]
    assert [list(row.values()) for row in rows(mixed, containers=True, fields=fields)] == [
        [1, 1, 1, None], [1, 3, 1, None], [2, 100, 2, None], [3, 5, 3, 1], [None] * 4,
    ]  # fmt: skip
    table = celltally.read_table(mixed, containers=True)
    assert duckdb.from_arrow(table).sum("dataVolumeGPRSUplink").fetchall() == [(104,)]


@pytest.mark.parametrize(
    ("wanted", "words"),
    [({"fields": ["servedimsi"]}, "did you mean servedIMSI"), ({"types": ["pgw"]}, "no such record"),
     ({"fields": ["ratingGroup"]}, "--containers")],
)  # fmt: skip
def test_a_wrong_name_is_refused(wanted, words):
    with pytest.raises(celltally.UsageError, match=words):
        Selection(**wanted)


def test_csv_has_every_field_and_no_formula(mixed):
    found = list(csv.DictReader(io.StringIO(run("decode", mixed, "--format", "csv").stdout)))
    assert [row["chargingID"] for row in found] == ["1", "2", "3", ""]
    assert found[1]["nodeID"] == "'=cmd|' /C calc'!A0"
    assert json.loads(found[2]["listOfServiceData"]) == [SERVICE]


def test_the_views_for_people_spell_out_control_characters(mixed):
    table, detail = run("decode", mixed).stdout, run("decode", mixed, "--record", 2).stdout
    assert len(table.splitlines()) == 5 and "\x1b" not in table + detail
    assert detail.startswith(f"sGWRecord: {mixed}, record 2, offset")
    assert ["dataVolumeGPRSDownlink", "200"] in [line.split() for line in detail.splitlines()]


def test_the_schema_depends_on_the_type_alone(tmp_path):
    bent = values.decode(
        tlv("bf4e", bytes.fromhex("800154 8500 8c0101 8d0101 8f0163 8e0901" + "00" * 8))
    )
    celltally.write(tmp_path / "a", [sgw()])
    celltally.write(tmp_path / "b", [bent])
    with pytest.warns(UserWarning):
        one, other = celltally.read_table(tmp_path / "a"), celltally.read_table(tmp_path / "b")
    assert one.schema == other.schema
    [row] = other.to_pylist()
    names = [
        "chargingID",
        "listOfTrafficVolumes",
        "recordOpeningTime",
        "duration",
        "causeForRecClosing",
    ]
    assert [row[name] for name in names] == [None, None, None, None, "99"]
    assert [kept["path"] for kept in row["_unknown"]] == ["[5]", "[12]", "[13]", "duration"]


def agrees(cell, value):
    if isinstance(cell, datetime):
        return cell == datetime.fromisoformat(value)
    if isinstance(cell, dict):
        present = {name for name, member in cell.items() if member is not None}
        return present == value.keys() and all(agrees(cell[name], value[name]) for name in value)
    if isinstance(cell, list):
        return len(cell) == len(value) and all(map(agrees, cell, value))
    return cell == value or json.loads(cell) == value


def test_parquet_holds_every_value_of_every_family(tmp_path):
    random = Random(1)
    records = [generated.record(t, random, s)[0] for t in generated.STANDARD for s in (1, 0.2, 0)]
    celltally.write(tmp_path / "f", records)
    parquet.Folder(tmp_path, Selection()).write(exporter(tmp_path / "f").pieces())
    for name in {record["_type"] for record in records}:
        found = plain(pq.read_table(tmp_path / f"{name}.parquet").to_pylist())
        assert agrees(found, [record for record in records if record["_type"] == name]), name


def test_one_parquet_file_takes_types_that_come_late(tmp_path, monkeypatch):
    sgsn = {
        "_type": "sgsnPDPRecord",
        "sgsnAddress": "192.0.2.1",
        "listOfTrafficVolumes": [container(5)],
    }
    ggsn = {
        "_type": "ggsnPDPRecord",
        "sgsnAddress": ["192.0.2.2"],
        "listOfTrafficVolumes": [container(6)],
    }
    celltally.write(tmp_path / "f", [sgsn, ggsn, *MIXED])
    monkeypatch.setattr(parquet, "_ROW_GROUP", 1)
    with (tmp_path / "out").open("wb") as out:
        parquet.write_file(exporter(tmp_path / "f").pieces(), Selection(), out)
    table = pq.read_table(tmp_path / "out").sort_by("_offset")
    assert table.to_pylist() == celltally.read_table(tmp_path / "f").sort_by("_offset").to_pylist()
    first, second, *_ = table.to_pylist()
    assert (first["sgsnAddress_sgsnPDPRecord"], second["sgsnAddress_ggsnPDPRecord"]) == (
        "192.0.2.1",
        ["192.0.2.2"],
    )
    assert second["listOfTrafficVolumes"][0]["dataVolumeGPRSUplink"] == 6


def test_partitions_go_by_the_records_own_day(mixed, tmp_path):
    arguments = ["decode", mixed, "--partition", "day", "-o", tmp_path / "out"]
    run(*arguments)
    found = duckdb.sql(f"SELECT day::TEXT, chargingID FROM '{tmp_path}/out/sGWRecord/*/*.parquet'")
    assert sorted(found.fetchall()) == [("2026-01-02", 1), ("2026-01-03", 2)]
    assert "holds Parquet files" in run(*arguments, status=2).stderr


@pytest.mark.parametrize("name", ["run:1", "caf\udce9"], ids=["like a URL", "Latin-1"])
def test_a_parquet_folder_may_have_any_name(mixed, tmp_path, name):
    run("decode", mixed, "--partition", "day", "-o", name, cwd=tmp_path)
    with (tmp_path / name / "sGWRecord/day=2026-01-03/part-0.parquet").open("rb") as file:
        assert pq.read_table(file)["chargingID"].to_pylist() == [2]


def test_every_type_has_a_layout_with_containers():
    for name in catalogue.BY_NAME:
        assert "_list" in Selection(containers=True).layout(name)


@pytest.mark.slow
@pytest.mark.parametrize("format", ["jsonl", "csv", "parquet"])
def test_many_processes_give_what_one_gives(tmp_path, format):
    filler = tlv("bf4e", b"\x80\x01\x54" + tlv("9f20", bytes(30000)))
    for number in range(10):
        (tmp_path / f"in-{number}").write_bytes(
            b"".join([*encoded(50), *[filler] * 30, b"\xbf\x4e"])
        )
    inputs = sorted(tmp_path.iterdir())
    outputs = [tmp_path / f"{jobs}.{format}" for jobs in (1, 3)]
    said = [
        run("decode", *inputs, "-o", out, "--jobs", out.stem, status=1).stderr for out in outputs
    ]
    assert said[0] == said[1] and said[0].count("record 81, offset") == 10
    assert outputs[0].read_bytes() == outputs[1].read_bytes()


def test_read_gives_all_that_it_can_and_then_raises(tmp_path):
    first, second, third = encoded(3)
    (tmp_path / "f").write_bytes(first + second[:30] + third)
    found, faults = [], []
    with pytest.raises(celltally.DataError, match=f"record 2, offset {len(first)}"):
        found.extend(celltally.read(tmp_path / "f"))
    assert plain(found) == [sgw(1), sgw(3)]
    assert len(celltally.read_table(tmp_path, on_damage=faults.append)) == 2 and len(faults) == 1
