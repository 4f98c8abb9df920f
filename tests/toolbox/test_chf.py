"""CHF records in the toolbox: ours, and those that other charging functions write."""

import csv

import pyarrow.parquet
import pytest
from openpyxl import load_workbook

import celltally
from celltally.collector.ledger.subject import Subject
from celltally.records import values
from celltally.wire import ber
from support import chf
from support.checkers import CORPUS, needs_corpus
from support.chf import (
    ABROAD,
    EVENT,
    HOME,
    INTERIM,
    PDU,
    START,
    STOP,
    Charging,
    at,
    body,
    flows,
    pdu_session,
    place,
    rated,
    secondary,
    triggers,
    used,
)  # fmt: skip
from support.requests import IMSI
from support.volumes import invoke, saved

NUMBER, OTHER, CALLED = "15550000001", "15550000002", "001010000000019"
CLOSE = triggers("TIME_LIMIT")


def session(*updates, first=1, **opening):
    """The records of a session. Its updates are a minute apart, and the last is its release."""
    charging = Charging(first=first, reference=b"r%d" % first)
    charging.send(START, body(**pdu_session(**opening)))
    for n, members in enumerate(updates, 1):
        charging.send(STOP if n == len(updates) else INTERIM, body(60 * n, n, **members))
    return charging.records


def flow(id, uplink, downlink):
    return used(uplink, downlink, time=60, qFIContainerInformation={"qFI": id})


@pytest.fixture
def run(tmp_path):
    def run(command, records, *options, **how):
        return invoke(command, saved(tmp_path / "cdr", *records), *options, **how)

    return run


def table(outcome, names):
    return outcome.cells(*names.split())


def test_the_summary_and_the_round_trip(run, tmp_path):
    records = session(rated(used(1, 2), used(10, 20)) | flows(flow(1, 11, 22)))
    columns = "subscriber duration uplink downlink apn cause"
    found = run("decode", records, "--fields", columns.replace(" ", ","))
    assert table(found, columns) == [(IMSI, 60, 11, 22, "internet", "normalRelease")]
    celltally.write(tmp_path / "again", celltally.read(tmp_path / "cdr"), framing="ber")
    assert (tmp_path / "again").read_bytes() == records[0]


def test_totals_by_dnn_slice_and_rating_group(run):
    other = {"dnnId": "iot.mnc001.mcc001.gprs", "networkSlicingInfo": {"sNSSAI": {"sst": 3}}}
    records = session(
        rated(used(1, 2, time=5)), rated(used(10, 20, serviceSpecificUnits=3), group=11)
    )
    records += session(rated(used(100, 200)), first=2, charging_id=8, **other)
    keys = "imsi msisdn apn slice charging_id rating_group"
    found = run("usage", records, "--by", keys.replace(" ", ","))
    assert table(found, keys + " uplink downlink seconds units") == [
        (IMSI, NUMBER, "internet", "1-010203", 7, 10, 1, 2, 5, None),
        (IMSI, NUMBER, "internet", "1-010203", 7, 11, 10, 20, None, 3),
        (IMSI, NUMBER, "iot", "3", 8, 10, 100, 200, None, None),
    ]


def test_rating_groups_and_qos_flows_are_never_added_even_from_different_records(run):
    both = session(flows(flow(1, 4, 40), flow(2, 6, 60)) | CLOSE, rated(used(10, 100, time=60)))
    flows_alone = session(flows(flow(1, 1000, 0)), first=3, charging_id=8)
    found = run("usage", both + flows_alone, "--by", "charging_id")
    assert table(found, "uplink downlink seconds") == [(10, 100, 60), (1000, 0, None)]
    found = run("usage", both, "--by", "qos_flow")
    assert table(found, "qos_flow uplink seconds") == [(1, 4, None), (2, 6, None), (None, None, 60)]
    found = run("usage", both, "--by", "qos_flow,rating_group")
    assert table(found, "qos_flow rating_group uplink") == [(None, 10, 10)]


def test_a_total_is_never_added_and_never_lost(run):
    expected = {
        (1, 2, 3): (1, 2), (1, 2, 9): (1, 2), (1, None, 3): (1, 2), (None, 2, 3): (1, 2),
        (None, None, 3): (0, 3), (0, 0, 3): (0, 3), (None, 0, 3): (3, 0), (5, None, 3): (5, 0),
    }  # fmt: skip
    usages = [rated(used(up, down, totalVolume=total)) for up, down, total in expected]
    records = [session(usage, charging_id=n)[0] for n, usage in enumerate(usages)]
    found = run("usage", records, "--by", "charging_id")
    in_the_books = [tuple(chf.read(body(**usage)).amount.numbers()[3:]) for usage in usages]
    assert table(found, "uplink downlink") == in_the_books == [*expected.values()]


def test_secondary_volume_is_part_of_the_total(run):
    reports = [secondary("EUTRA", 1, 10), secondary("NR_U", 2, 20, 60, 120)]
    records = session(*(rated(used(50, 500)) | pdu_session(report=each) for each in reports))
    names = "uplink downlink secondary_downlink primary_downlink unlicensed_downlink"
    assert table(run("usage", records), names) == [(100, 1000, 30, 970, 20)]
    found = run("usage", records, "--by", "secondary_type")
    assert table(found, "secondary_type secondary_uplink")[:2] == [("eutra", 1), ("unlicensed", 2)]
    assert not run("correlate", records).rows


def test_usage_belongs_to_its_own_time_and_place(run):
    def where(network, rat, **more):
        return {"userLocationInformation": place(network), "rATType": rat, **more}

    day = 86400
    records = session(rated(
        used(1, 0, pDUContainerInformation=where(HOME, "NR", timeofFirstUsage=at(-day))),
        used(2, 0, pDUContainerInformation=where(ABROAD, "EUTRA")),
        used(4, 0),
    ), servingCNPlmnId=HOME, ratType="NR")  # fmt: skip
    found = run("usage", records, "--by", "day,plmn,rat")
    assert table(found, "day plmn rat uplink") == [
        (at(-day)[:10], "001-01", 51, 1), (at(0)[:10], "001-01", 51, 4), (at(0)[:10], "310-410", 6, 2),
    ]  # fmt: skip
    found = run("decode", records, "--containers", "--fields", "cell_plmn,tracking_area")
    assert table(found, "cell_plmn tracking_area") == [("001-01", 1), ("310-410", 1), (None, None)]


def events():
    def message(type, result=0, **more):
        parties = {"originatorInfo": {"originatorGPSI": f"msisdn-{NUMBER}"}}
        parties["recipientInfo"] = [
            {"recipientGPSI": f"msisdn-{OTHER}", "recipientSUPI": f"imsi-{CALLED}"}
        ]
        block = {"sMMessageType": type, "sMSresult": result, **parties}
        return body(node="SMSF", sMSChargingInformation=block, **more)

    device = {"aPIName": "nidd", "externalIndividualIdentifier": "extid-m@x", "aPIResultCode": 404}
    charging = Charging()
    for members in [
        message("SUBMISSION"), message("SUBMISSION", 27), message("DELIVERY", subscriberIdentifier=None),
        body(node="NEF", subscriberIdentifier=None, nEFChargingInformation=device),
        *(example for _, example in chf.examples()[4:]),
    ]:  # fmt: skip
        charging.send(EVENT, members)
    assert not charging.warnings
    return charging.records


def test_messages_and_events(run):
    keys = "subscriber monitoring_type activity result"
    found = run("usage", events(), "--by", keys.replace(" ", ","))
    assert table(found, keys + " messages events") == [
        (CALLED, None, "delivery", "success", 1, None),
        (IMSI, "3gpp-monitoring-event", "notification", "success", None, 1),
        (IMSI, "registrationChargingInformation", "mobility", "success", None, 1),
        (IMSI, None, "submission", "27", 1, None),
        (IMSI, None, "submission", "success", 1, None),
        ("m@x", "nidd", None, "404", None, 1),
    ]


def test_an_event_in_partial_records_counts_once(run):
    call = body(node="NEF", nEFChargingInformation={"aPIName": "nidd"})
    charging = Charging().send(START, call).send(INTERIM, call | CLOSE).send(STOP, call)
    assert table(run("usage", charging.records), "records events") == [(2, 1)]


def test_the_statement(run, tmp_path):
    (tmp_path / "list.csv").write_text(f"customer,imsi\nAcme,{IMSI}\nBolt,{CALLED}\n")
    records = session(rated(used(1, 2), used(totalVolume=4)) | flows(flow(1, 1, 6)), first=9)
    options = "--customers", tmp_path / "list.csv", "-o", tmp_path / "s.xlsx"
    run("usage", records + events(), *options, format=None)
    book = load_workbook(tmp_path / "s.xlsx")
    header, *rows = book["Summary"].values
    acme, bolt = (dict(zip(header, row, strict=True)) for row in rows[:2])
    assert [acme[n] for n in ("Total octets", "Messages out", "Messages failed", "Events")] == [7, 1, 1, 2]  # fmt: skip
    assert (bolt["Customer"], bolt["Messages in"]) == ("Bolt", 1)
    assert "Direction" in [row[0] for row in book["Notes"].values]


def test_filters_and_the_search_of_trace(run):
    records = session(rated(used(1, 2)), first=7) + events()

    def found(*options):
        return [row["localRecordSequenceNumber"] for row in run("decode", records, *options).rows]

    assert found("--imsi", IMSI) == [7, 1, 2, 5, 6]
    assert found("--imsi", OTHER) == [1, 2, 3] and found("--imsi", "m@x") == [4]
    assert found("--since", at(1)) == [] and not found("--imsi", "eND*")
    for key, text, is_in in [
        ("imsi", IMSI, True), ("msisdn", NUMBER, True), ("charging_id", "7", True),
        ("imsi", IMSI[:-1], False), ("charging_id", "5", False),
    ]:  # fmt: skip
        assert Subject.of(key, text).is_in_record(records[0]) == is_in


def test_a_row_for_each_container_in_csv_and_parquet(run, tmp_path):
    online = used(1, 2, quotaManagementIndicator="ONLINE_CHARGING")
    members = rated(online, used(3, 4)) | flows(flow(9, 4, 6))
    records = session(members | pdu_session(report=secondary("NR", 1, 1)))
    names = ["_list", "ratingGroup", "qosFlowId", "dataVolumeUplink", "quotaManagementIndicatorExt"]
    expected = [
        ["listOfMultipleUnitUsage", 10, None, 1, "onlineCharging"],
        ["listOfMultipleUnitUsage", 10, None, 3, None],
        ["rANSecondaryRATUsageReport", None, None, 1, None],
        ["multipleQFIcontainer", None, 9, 4, None],
    ]
    for name in ("rows.parquet", "rows.csv"):
        run("decode", records, "--containers", "-o", tmp_path / name, format=None)
    rows = pyarrow.parquet.read_table(tmp_path / "rows.parquet").to_pylist()
    assert [[row[name] for name in names] for row in rows] == expected
    assert rows[0][PDU]["networkSliceInstanceID"] == {"sST": 1, "sD": "010203"}
    assert rows[0]["roamingQBCInformation"]["multipleQFIcontainer"] is None
    with (tmp_path / "rows.csv").open(encoding="utf-8-sig") as file:
        as_text = [[row[name] for name in names] for row in csv.DictReader(file)]
    assert as_text == [[str(cell or "") for cell in row] for row in expected]
    found = run("decode", records, "--containers", "--fields", "uplink,apn")
    assert table(found, "uplink apn") == [(n, "internet") for n in (1, 3, None, 4)]
    [whole] = celltally.read_table(tmp_path / "cdr").to_pylist()
    assert whole["listOfMultipleUnitUsage"][0]["usedUnitContainers"][1]["dataVolumeDownlink"] == 4


def test_verify(run):
    records = session(rated(used(1, 2)) | CLOSE, CLOSE, rated(used(1, 2)))
    assert not run("verify", records).rows and not run("verify", events()).rows
    gaps = run("verify", [records[0], records[2]], "--complete", status=1).rows
    assert [row["check"] for row in gaps] == ["gap", "gap"]
    odd = rated(used(1, 2, totalVolume=9)) | pdu_session(report=secondary("NR", 5, 0))
    first, second = (row["message"] for row in run("verify", session(odd), status=1).rows)
    assert first.endswith("usedUnitContainers.0.dataTotalVolume is 9, but its directions make 3")
    assert second.endswith("secondary uplink is 4 octets above the total")


@pytest.mark.parametrize("old", ["850101", "a1083006", "a50f300d"], ids=["volume", "group", "list"])
def test_a_total_says_what_it_could_not_read(run, old):
    [record] = session(rated(used(1, 2)))
    broken = bytes.fromhex(old)
    assert record.count(broken) == 1
    record = record.replace(broken, bytes([broken[0] ^ 0x20]) + broken[1:])
    assert "the totals leave it out" in run("usage", [record], status=1).errors


def test_the_habits_of_other_charging_functions(run):
    def tlv(identifier, *parts):
        return ber.tlv(bytes.fromhex(identifier), b"".join(parts))

    container = tlv("30", tlv("83", b"2026-01-02T05:05:05+02:00"), tlv("85", b"\1"), tlv("9f63"))
    record = tlv(
        "bf8148", tlv("80", b"\0\xc8"), tlv("81", b"chf"), tlv("a3", tlv("80", b"\x0d")),
        tlv("a5", tlv("30", tlv("80", b"\1"), tlv("a1", container))),
        tlv("86", b"20260102030405Z"), tlv("87", b"\0"), tlv("89", b"\0"),
        tlv("ad", tlv("80", b"\1"), tlv("86", b"\1"), tlv("a7", tlv("80", b"\1"), tlv("81", b"0A0b0c"))),
        tlv("90", b"\xff\0"), tlv("9f28", bytes(9)),
    )  # fmt: skip
    [shown] = run("decode", [record]).rows
    assert shown["recordOpeningTime"] == "2026-01-02T03:04:05+00:00"
    assert shown["chargingSessionIdentifier"] == "ff00" and values.encode(shown) == record
    found = run("usage", [record], "--by", "slice,day")
    assert table(found, "slice day uplink") == [("1-0a0b0c", "2026-01-02", 1)]


@needs_corpus
def test_the_case_of_a_vendors_file():
    found = invoke("usage", CORPUS.parent / "cases" / "chf-record.cdr", "--by", "imsi")
    assert table(found, "imsi records uplink downlink") == [("001010000000001", 1, 100, 200)]


def test_a_total_says_when_the_view_that_is_not_counted_has_more(run):
    found = run("usage", session(flows(flow(1, 200, 0)) | CLOSE, rated(used(120, 0))))
    assert table(found, "uplink") == [(120,)] and "has 80 octets more" in found.errors
    found = run("usage", session(flows(flow(1, 200, 0)) | CLOSE, rated(used(0, 0))))
    assert table(found, "uplink") == [(200,)] and "reported later" in found.errors
    assert not run("usage", session(flows(flow(1, 5, 0)) | rated(used(5, 0)))).errors


def test_containers_with_no_time_follow_their_requests(run):
    records = session(rated(used(1, 0)), rated(used(20, 0)), rated(used(300, 0)))
    assert table(run("usage", records, "--since", at(60)), "uplink") == [(320,)]


def test_a_container_that_closed_before_its_record_opened_keeps_its_time(run):
    records = session(CLOSE, rated(used(1, 0, triggerTimestamp=at(30))))
    assert table(run("usage", records, "--until", at(31)), "uplink") == [(1,)]
