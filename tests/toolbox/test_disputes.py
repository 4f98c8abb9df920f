"""What `decode` gives to answer a dispute: one subscriber's events, in files that are as named."""

import csv
import gzip
import json

import openpyxl
import pyarrow.parquet as pq
import pytest

from celltally.errors import UsageError
from support import checkers, ga
from support.volumes import IMSI, OTHER_IMSI, SGW, at, invoke, pgw, saved, service, sgw, traffic

SECRET = "62f21001abcdef"
PLACE = {"userLocationInformation": "1862f210432162f21001abcdef", "mSTimeZone": "2b01"}


def event(imsi, cell):
    place = {"mMELocationInformation": {"eUTRANCellGlobalIdentity": cell}}
    return {"monitoredUser": imsi, "reportedLocation": place, "eventTimestamp": at(0)}


@pytest.mark.parametrize("options", [(), ("--containers",)])
def test_no_filtered_output_holds_another_subscribers_event(tmp_path, options):
    notes = [{"cause": {"serviceResultCode": code}} for code in (5999, 5001)]
    events = [event(OTHER_IMSI, SECRET), event(IMSI, "00f11000000102"), event(None, SECRET)]
    shared = {
        "_type": "mERERecord",
        "listofMonitoringEventReportData": events,
        "recordExtensions": [{"identifier": "1.2.3", "information": {"reports": notes}}],
        "_unknown": [{"path": "[6].0.[30]", "ber": "9e07" + SECRET}],
    }
    file = saved(tmp_path / "cdr", shared)
    assert json.dumps(invoke("decode", file).rows).count(SECRET) == 3
    text = json.dumps(invoke("decode", file, "--imsi", IMSI, *options).rows)
    assert "00f11000000102" in text and "5001" in text
    assert not any(word in text for word in (SECRET, OTHER_IMSI, "5999"))
    assert invoke("usage", file, "--imsi", IMSI, "--by", "result").cells("result") == [("5001",)]


def test_prefixes_types_and_zones(tmp_path):
    records = sgw(0, 9, traffic(9, 1, 0)), pgw(0, 9, traffic(9, 2, 0), imsi="262010000000001")
    file = saved(tmp_path / "cdr", *records)
    for command, *more in (("usage",), ("decode", "--fields", "uplink")):
        assert invoke(command, file, *more, "--imsi", "00101*").cells("uplink") == [(1,)]
        assert invoke(command, file, *more, "--type", "pGWRecord").cells("uplink") == [(2,)]
        assert not invoke(command, file, *more, "--since", "2026-01-01", "--zone", "-01:00").rows
    shown = invoke("decode", file, "--fields", "time", "--zone", "Europe/Paris")
    assert shown.rows[0] == {"time": "2026-01-01T01:00:00+01:00"}


def test_nested_fields(tmp_path):
    services = [service(7, 1, 2, qoSInformationNeg={"qCI": 9}), service(8, 1, 2)]
    file = saved(tmp_path / "cdr", pgw(0, 9) | {"listOfServiceData": services})
    expected = {
        "listOfServiceData[1].ratingGroup": 8,
        "listOfServiceData.qoSInformationNeg.qCI": [9, None],
        "listOfServiceData.2.ratingGroup": None,
    }
    options = "decode", file, "--fields", ",".join(expected)
    assert invoke(*options).rows == [expected]
    invoke(*options, "-o", tmp_path / "x.parquet", format=None)
    assert pq.read_table(tmp_path / "x.parquet").to_pylist() == [expected]
    with pytest.raises(UsageError, match="listOfServiceData holds no such field"):
        invoke("decode", file, "--fields", "listOfServiceData.rating")


def test_places_are_values_beside_the_hex(tmp_path):
    moved = traffic(9, 1, 0, userLocationInformation="0162f22000050006")
    gprs = {
        "_type": "ggsnPDPRecord",
        "ggsnAddress": "192.0.2.1",
        "userLocationInformation": "0162f22000050006",
    }
    file = saved(tmp_path / "cdr", pgw(0, 9, traffic(5, 1, 0), moved) | PLACE, gprs)
    names = "cell_plmn", "tracking_area", "cell", "location_area", "service_area", "time_zone"
    assert invoke("decode", file, "--containers", "--fields", ",".join(names)).cells(*names) == [
        ("262-01", 0x4321, 0x1ABCDEF, None, None, "-08:00"),
        ("262-02", None, 6, 5, None, "-08:00"),
        ("262-02", None, None, 5, 6, None),
    ]


def test_wireshark_shows_the_same_place(tmp_path):
    required = {
        "servingNodeAddress": [SGW],
        "servingNodeType": ["gTPSGW"],
        "chargingCharacteristics": "0800",
    }
    file = saved(tmp_path / "cdr", pgw(0, 9) | PLACE | required)
    fields = "gtpv2.tai_tac", "gtpv2.ecgi_eci", "gtpv2.enodebid"
    [shown] = checkers.tshark([ga.transfer(1, file.read_bytes())], *fields, ga=True)
    found = invoke("decode", file, "--fields", "tracking_area,cell,enb")
    assert [int(value, 0) for value in shown] == list(found.rows[0].values())


@pytest.mark.parametrize(
    "command", [("decode", "--fields", "subscriber,uplink"), ("usage", "--by", "subscriber")]
)
def test_outputs_are_what_their_names_say(tmp_path, command):
    file = saved(tmp_path / "cdr", sgw(0, 9, traffic(9, 5, 0)))
    for name in ("x.csv.gz", "x.xlsx", "lake/"):
        invoke(*command, file, "-o", f"{tmp_path}/{name}", format=None)
    with gzip.open(tmp_path / "x.csv.gz", "rt") as text:
        [as_csv] = csv.DictReader(text)
    as_xlsx = dict(zip(*openpyxl.load_workbook(tmp_path / "x.xlsx").active.values, strict=True))
    [as_parquet] = pq.read_table(tmp_path / "lake").to_pylist()
    for row in (as_csv, as_xlsx, as_parquet):
        assert (row["subscriber"], int(row["uplink"])) == (IMSI, 5)
    with pytest.raises(UsageError, match=r"does not write \.ods"):
        invoke(*command, file, "-o", tmp_path / "x.ods", format=None)


def test_a_refused_parquet_export_leaves_no_file(tmp_path):
    file = saved(tmp_path / "cdr", sgw(0, 9, traffic(9, 2**64 - 1, 0)))
    with pytest.raises(UsageError, match="too large"):
        invoke("usage", file, "-o", tmp_path / "x.parquet", format=None)
    assert list(tmp_path.iterdir()) == [file]
