import gzip
import json

import pytest
from click.testing import CliRunner

from celltally.cli import celltally as command
from celltally.errors import UsageError
from celltally.records import values
from celltally.toolbox.usage import totals
from support import live
from support.checkers import CORPUS, needs_corpus
from support.volumes import (
    IMSI,
    OTHER_IMSI,
    SPLIT,
    VOLUMES,
    at,
    enb,
    entry,
    invoke,
    listed,
    pgw,
    report,
    saved,
    service,
    sgw,
    traffic,
    tunnel,
)

HOUR = 3600
REPORT = report(0, 60, entry("primary", 70, 600), entry("lAA", 20, 300), entry("wLAN", 10, 100))


@pytest.fixture
def usage(tmp_path):
    def run(by, *records, options=(), status=0):
        file = saved(tmp_path / "cdr", *records)
        return invoke("usage", file, "--by", by, *options, status=status)

    return run


def test_no_octet_is_counted_twice_and_what_is_not_known_is_null(usage):
    services = {"listOfServiceData": [service(1, 60, 700), service(2, 40, 300)]}
    container = traffic(60, 100, 1000)
    found = usage("imsi", sgw(0, 60, container), pgw(0, 60, container) | services)
    unknown = dict.fromkeys([*SPLIT, "primary_basis", "events", "seconds", "messages", "units"])
    unknown |= dict.fromkeys(["unlicensed_uplink", "unlicensed_downlink"])
    known = {"imsi": IMSI, "records": 1, "uplink": 100, "downlink": 1000}
    assert found.rows == [known | unknown | {"record_type": t} for t in ("pGWRecord", "sGWRecord")]


def test_rating_groups_come_from_service_data_and_keep_the_rest(usage):
    both = pgw(0, 60, traffic(60, 100, 1000)) | {"listOfServiceData": [service(1, 60, 700)]}
    only = pgw(0, 60, id=2) | {"listOfServiceData": [service(1, 1, 2), service(2, 4, 8)]}
    found = usage("Rating-Group", both, only).cells("rating_group", "records", "uplink", "downlink")
    assert found == [(1, 2, 61, 702), (2, 1, 4, 8), (None, 1, 40, 300)]
    assert usage("apn", both, only).cells("apn", "uplink") == [("internet", 105)]


def test_containers_have_their_own_time_and_rat(usage):
    containers = traffic(HOUR, 1, 0), traffic(HOUR + 9, 2, 0, rATType=1)
    record = sgw(HOUR - 9, HOUR + 9, *containers) | {"rATType": 6, "nodeID": "sgw-1"}
    assert usage("hour,rat,node", record).cells("hour", "rat", "node", "uplink") == [
        (at(0), 6, "sgw-1", 1),
        (at(HOUR), 1, "sgw-1", 2),
    ]
    azores = usage("day", record, options=["--zone", "Atlantic/Azores"])
    assert azores.cells("day", "uplink") == [("2025-12-31", 1), ("2026-01-01", 2)]
    nepal = usage("hour", record, options=["--zone", "+05:45"])
    assert nepal.cells("hour", "records", "uplink") == [("2026-01-01T06:00:00+05:45", 1, 3)]


def test_a_standard_report_in_a_later_record_comes_off_the_traffic_of_its_time(usage):
    first = sgw(0, HOUR, traffic(HOUR, 100, 5 << 32), last=False)
    nr = listed(5, 50, 30, 4 << 32, secondaryRATType=0)
    second = sgw(HOUR, 2 * HOUR, traffic(2 * HOUR, 1, 2), secondary=[nr])
    assert usage("hour", second, first).cells(*VOLUMES, "primary_basis") == [
        (100, 5 << 32, 70, 1 << 32, 30, 4 << 32, "derived"),
        (1, 2, 1, 2, 0, 0, "derived"),
    ]


def test_a_report_that_spans_rows_leaves_the_right_primary_in_all(usage):
    containers = traffic(HOUR, 100, 0), traffic(2 * HOUR, 100, 0)
    record = sgw(0, 2 * HOUR, *containers, secondary=[listed(0, 2 * HOUR, 150, 0)])
    found = usage("hour", record)
    assert found.cells("primary_uplink", "secondary_uplink") == [(0, 150), (50, 0)]
    assert found.errors == ""


def test_one_bearers_excess_does_not_come_off_another(usage):
    over = sgw(0, 60, traffic(60, 10, 10), secondary=[listed(0, 60, 50, 0)])
    found = usage("imsi", over, sgw(0, 60, traffic(60, 100, 100), id=2))
    assert found.cells(*VOLUMES, "primary_basis") == [(110, 110, 100, 110, 50, 0, "derived")]
    assert "above the total for 1 bearer" in found.errors


def test_measured_volumes_count_once_however_often_they_are_reported(usage):
    first = sgw(0, 60, traffic(60, 100, 1000), ranReports=[REPORT], s1uTunnels=[tunnel(0, 60)])
    found = usage("imsi", first, sgw(60, 60, ranReports=[REPORT]), enb(REPORT))
    assert found.cells("record_type", *VOLUMES, "primary_basis") == [
        (type, 100, 1000, 70, 600, 30, 400, "measured") for type in ("eNBRecord", "sGWRecord")
    ]


def test_enb_records_split_both_gateways_totals(usage):
    container = traffic(60, 100, 1000)
    gateways = sgw(0, 60, container, s1uTunnels=[tunnel(0, 60)]), pgw(0, 60, container)
    stray = report(0, 60, entry("lAA", 1, 2), teid=9, enb_teid=9)
    found = usage("imsi", enb(REPORT, stray), enb(REPORT, number=2), *gateways)
    assert found.cells("imsi", "record_type", *VOLUMES) == [
        (IMSI, "eNBRecord", 100, 1000, 70, 600, 30, 400),
        (IMSI, "pGWRecord", 100, 1000, 70, 600, 30, 400),
        (IMSI, "sGWRecord", 100, 1000, 70, 600, 30, 400),
        (None, "eNBRecord", 1, 2, 0, 0, 1, 2),
    ]


def test_a_bearer_that_also_visits_a_standard_enb_has_a_derived_primary(usage):
    more = [listed(60, 90, 5, 50)]
    record = sgw(0, 90, traffic(90, 200, 2000), ranReports=[REPORT], secondary=more)
    found = usage("imsi", record).cells(*SPLIT, "primary_basis")
    assert found == [(165, 1550, 35, 450, "derived")]


def test_the_split_by_sdf_shows_what_is_unattributed(usage):
    entries = entry("primary", 7, 60, serviceIdentifier=3), entry("lAA", 2, 40, serviceIdentifier=3)
    record = pgw(0, 60, ranReports=[report(0, 60, *entries, entry("lAA", 1, 0))])
    record["listOfServiceData"] = [service(30, 10, 100, serviceIdentifier=3)]
    assert usage("rating_group,sdf", record).cells("rating_group", "sdf", *VOLUMES) == [
        (30, 3, 10, 100, 7, 60, 2, 40),
        (None, None, None, None, 0, 0, 1, 0),
    ]


def test_marked_uplink_stands_in_for_the_reports_uplink(usage):
    marks = [("primary", 70), ("lAA", 30)]
    marked = [{"cellType": cell, "serviceIdentifier": 3, "uplink": n} for cell, n in marks]
    record = pgw(0, 60, ranReports=[REPORT], markedUplink=marked)
    record["listOfServiceData"] = [service(30, 100, 1000, serviceIdentifier=3)]
    assert usage("sdf", record).cells("sdf", *SPLIT) == [
        (3, 70, None, 30, None),
        (None, 0, 600, 0, 400),
    ]
    assert usage("imsi", record).cells(*SPLIT) == [(70, 600, 30, 400)]


def test_unlicensed_spectrum_stands_apart_from_nr(usage, tmp_path):
    more = [listed(0, 60, 1, 2, secondaryRATType=0), listed(0, 60, 4, 8, secondaryRATType=1)]
    for reports, ours in (([], []), ([REPORT], [("laa", 300, 300), ("wlan", 100, 100)])):
        record = pgw(0, 60, traffic(60, 200, 2000), ranReports=reports, secondary=more)
        found = usage("secondary_type", record)
        by_type = found.cells("secondary_type", "secondary_downlink", "unlicensed_downlink")
        assert by_type[:-1] == sorted([("nr", 2, 0), ("unlicensed", 8, 8), *ours])
        assert [n for (n,) in found.cells("downlink") if n] == [2000]
        expected = [(34, 408)] if ours else [(4, 8)]
        for found in (usage("imsi", record), invoke("correlate", tmp_path / "cdr")):
            assert found.cells("unlicensed_uplink", "unlicensed_downlink") == expected


def test_service_data_with_no_first_usage_follows_its_previous_report(usage):
    reports = [(1, -60, 1), (1, 60, 20), (1, HOUR, 300), (2, HOUR, 4000), (1, HOUR, 50_000)]
    services = [service(group, n, 0, timeOfReport=at(time)) for group, time, n in reports]
    early = service(3, 600_000, 0, timeOfFirstUsage=at(-2 * 86400), timeOfReport=at(0))
    record = pgw(-HOUR, HOUR) | {"listOfServiceData": [*services, early]}
    assert usage("day", record).cells("day", "uplink") == [
        ("2025-12-30", 600_000),
        ("2025-12-31", 4021),
        ("2026-01-01", 50_300),
    ]


def test_time_and_units_count_beside_traffic(usage):
    used = service(1, 5, 5, timeUsage=60, eventBasedChargingInformation={"numberOfEvents": 42})
    record = pgw(0, 60, traffic(60, 5, 5)) | {"listOfServiceData": [used]}
    for key in ("imsi", "rating_group"):
        assert usage(key, record).cells("uplink", "seconds", "units") == [(5, 60, 42)]


def test_a_call_in_partial_records_counts_each_second_once(usage):
    def part(number, opened, closed, **more):
        times = {"recordOpeningTime": at(opened), "recordClosureTime": at(closed)}
        delivery = {"serviceDeliveryStartTimeStamp": at(2), "recordSequenceNumber": number}
        return {"_type": "aSRecord", **times, **delivery, **more}

    last = part(2, HOUR, HOUR + 31, serviceDeliveryEndTimeStamp=at(HOUR + 30))
    assert usage("hour", part(1, 0, HOUR), last).cells("seconds") == [(HOUR - 2,), (30,)]


def test_events_by_scef_activity_and_result_and_with_no_user(usage):
    refused = {"monitoringEventConfigStatus": {"serviceResult": {"serviceResultCode": 5510}}}
    create = {
        "_type": "mECORecord",
        "sCEFID": "s",
        "monitoringEventConfigurationActivity": "create",
    }
    listed = [{"monitoredUser": IMSI, "sCEFID": "t"}, {"sCEFID": "t"}]
    records = (
        create,
        create | refused,
        {"_type": "mERERecord", "listofMonitoringEventReportData": listed},
    )
    keys = "scef", "activity", "result", "subscriber"
    assert usage(",".join(keys), *records).cells(*keys, "events") == [
        ("s", "create", "5510", None, 1),
        ("s", "create", "success", None, 1),
        ("t", None, "success", IMSI, 1),
        ("t", None, "success", None, 1),
    ]


def test_a_vendors_time_with_no_zone_is_in_the_zone_given():
    if not (file := CORPUS.parent / "cases/ericsson-msc.ber").exists():
        pytest.skip("the shared cases are absent")
    found = invoke("usage", file, "--type", "mSOriginating", "--by", "hour", "--zone", "+09:00")
    assert found.cells("hour") == [("2026-01-02T10:00:00+09:00",)]


def test_records_with_no_table_are_told(usage):
    found = usage("imsi", {"_type": "unknown[205]", "recordType": 205})
    assert "not totalled" in found.errors and "1 record of unknown[205]" in found.errors


@needs_corpus
def test_a_terminating_leg_belongs_to_the_called_party():
    found = invoke("usage", CORPUS / "cdr/huawei-ims-volte-basic.dat", "--by", "msisdn")
    assert found.cells("msisdn", "seconds") == [("8675552271001", 10), ("8675552271002", 10)]


def test_mbms_by_subscriber_and_service(usage):
    def record(imsi, tmgi, octets):
        return {
            "_type": "sUBBMSCRecord",
            "servedIMSI": imsi,
            "mbmsInformation": {"tMGI": tmgi},
            "listOfTrafficVolumes": [{"dataVolumeMBMSDownlink": octets}],
        }

    news, sport = "00000100f110", "00000200f110"
    given = [(IMSI, news, 1), (IMSI, news, 2), (IMSI, sport, 4), (OTHER_IMSI, news, 8)]
    found = usage("subscriber,service", *(record(*each) for each in given))
    assert found.cells("subscriber", "service", "uplink", "downlink") == [
        (IMSI, news, None, 3),
        (IMSI, sport, None, 4),
        (OTHER_IMSI, news, None, 8),
    ]


def test_monitoring_events_by_party_and_type(usage):
    party = "'); DROP TABLE records; --"
    lost = {"chargeablePartyIdentifier": party, "monitoringType": "lossOfConnectivity"}
    moved = lost | {"monitoringType": "locationReporting"}
    reports = {"_type": "mERERecord", "listofMonitoringEventReportData": [lost, lost, moved]}
    found = usage("chargeable_party,monitoring_type", {"_type": "mECORecord", **lost}, reports)
    assert found.cells(
        "chargeable_party", "monitoring_type", "record_type", "records", "events"
    ) == [
        (party, "locationReporting", "mERERecord", 1, 1),
        (party, "lossOfConnectivity", "mECORecord", 1, 1),
        (party, "lossOfConnectivity", "mERERecord", 1, 2),
    ]


def test_every_packet_family_under_every_key(usage):
    names = "ePDGRecord egsnPDPRecord ggsnPDPRecord iPERecord sgsnPDPRecord tWAGRecord"
    fields = {"duration": 60, "listOfTrafficVolumes": [traffic(60, 1, 2)]}
    records = [{"_type": name, **fields} for name in names.split()]
    records.append({"_type": "tDFRecord", "listOfServiceData": [service(9, 1, 2)]})
    found = usage(",".join(totals.KEYS.keys() - {"customer"}), *records).cells(
        "record_type", "uplink", "downlink"
    )
    assert sorted(found) == sorted((record["_type"], 1, 2) for record in records)


def test_repeated_files_and_records_count_once_and_are_reported(tmp_path):
    one, two, three = (sgw(0, 60, traffic(60, n, 0), id=n) for n in (1, 2, 4))
    a, b = saved(tmp_path / "a", one, two), saved(tmp_path / "b", two, three)
    b.write_bytes(gzip.compress(b.read_bytes()))
    found = invoke("usage", a, b, a)
    assert found.cells("records", "uplink") == [(3, 7)]
    assert f"{a}: 2 duplicate records, first read from {a}" in found.errors
    assert f"{b}: 1 duplicate record, first read from {a}" in found.errors


def test_totals_are_exact_beyond_64_bits(usage):
    most = 2**64 - 1
    containers = traffic(30, most, 1), traffic(60, most, 1)
    found = usage("imsi", sgw(0, 60, *containers, secondary=[listed(0, 60, 1, 0)]))
    assert found.cells("uplink", "primary_uplink") == [(2 * most, 2 * most - 1)]


def test_a_volume_that_cannot_be_read_is_an_error_and_the_rest_is_totalled(usage):
    damaged = values.encode(sgw(0, 60, traffic(60, 0x313233, 5)))
    damaged = damaged.replace(b"\x83\x03123", b"\xa3\x03\x30\x01\x00")
    found = usage("imsi", damaged, sgw(0, 60, traffic(60, 1, 1 << 70), id=2), status=1)
    assert found.cells("uplink", "downlink") == [(1, 5)]
    assert "dataVolumeGPRSUplink does not hold" in found.errors
    assert "record 2" in found.errors


@pytest.mark.parametrize(
    "option", [("--by", "imsi;drop"), ("--zone", "../x"), ("--zone", "+99:00")]
)
def test_a_wrong_option_is_refused(tmp_path, option):
    with pytest.raises(UsageError, match=option[0]):
        invoke("usage", tmp_path, *option)


def test_the_table_leaves_out_columns_with_nothing_in_them(tmp_path):
    done = live.run("usage", saved(tmp_path / "cdr", sgw(0, 60, traffic(60, 1, 2))))
    assert done.stdout.split() == "record_type records uplink downlink sGWRecord 1 1 2".split()  # noqa: SIM905


@needs_corpus
def test_vendors_files_have_the_manifests_totals():
    entries = json.loads((CORPUS / "manifest.json").read_text())
    entries = [each for each in entries if each["kind"] in ("cdr", "ga")]
    found = invoke("usage", *(CORPUS / each["file"] for each in entries))
    assert sum(row["records"] for row in found.rows) == sum(each["records"] for each in entries)
    assert {r["record_type"]: (r["uplink"], r["downlink"]) for r in found.rows if r["uplink"]} == {
        next(iter(each["record_types"])): (each["uplink"], each["downlink"])
        for each in entries
        if each["uplink"]
    }


@pytest.mark.slow
@pytest.mark.parametrize("loss", [0, 0.3])
def test_each_rating_group_has_its_own_split_and_a_lost_report_is_told(tmp_path, loss):
    settings = f"ues=3 minutes=5 sample=off option=B carrier=gtp-u loss={loss}"
    chosen = [f"--set={each}" for each in settings.split()]
    CliRunner().invoke(command, ["simulate", "ran-volume", "--out", str(tmp_path), *chosen])
    found = invoke("usage", tmp_path / "cdr", "--by", "rating_group", "--type", "pGWRecord")
    rows = found.cells("downlink", "primary_downlink", "secondary_downlink")
    unsplit = [
        (total or 0) - (primary or 0) - (secondary or 0) for total, primary, secondary in rows
    ]
    assert any(unsplit) == bool(loss) == ("in no report" in found.errors)
