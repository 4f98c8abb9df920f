"""The charging node's records, as pycrate reads them from the files of a real CDF."""

from datetime import UTC, datetime

import pytest

from celltally.charging.cdf.provisioning import provision
from celltally.monitoring import Cause, Configuration, Failure, Location, NotMonitored, SpoolFull
from celltally.records import values
from celltally.records.tables.monitoring import OPTIONAL_FIELDS
from support.checkers import stamp, tshark
from support.monitoring import REPORTS, SCEF, Node, asking
from support.requests import IMSI, T0

AT = stamp("260102030405")
USER = {"monitoredUser": bytes.fromhex("00010121436587f9")}
KEY = {"sCEFReferenceID": 7, "sCEFID": SCEF.encode()}
HEAD = {"serviceContextID": "32278@3gpp.org", "nodeID": "mme-1", "recordTimeStamp": AT}
REFUSAL = Cause(5510, 10415)
CELL = Location("00101", eutran_cell=0x1234501, tracking_area=9, enb=0x12345, age=2)
CELL_VALUES = {"mMELocationInformation": {
    "eUTRANCellGlobalIdentity": bytes.fromhex("00f11001234501"), "eNodeBID": bytes.fromhex("00f110012345"),
    "trackingAreaIdentity": bytes.fromhex("00f1100009"), "ageOfLocationInformation": 2,
}}  # fmt: skip
AREA = Location("310260", location_area=1, routing_area=2, service_area=3, cell=4)
AREA_VALUES = {"sGSNLocationInformation": {
    "locationAreaIdentity": bytes.fromhex("1300620001"), "routingAreaIdentity": bytes.fromhex("130062000102"),
    "serviceAreaIdentity": bytes.fromhex("13006200010003"), "cellGlobalIdentity": bytes.fromhex("13006200010004"),
}}  # fmt: skip
REACHABLE = {
    "reachability_type": "both",
    "maximum_latency": 60,
    "maximum_response_time": 9,
    "suggested_packets": 4,
}

# For each type: its name in a CDR, a request and its fields, a report and its fields.
TYPES = {
    "loss_of_connectivity": (
        "lossOfConnectivity", {"maximum_detection_time": 600, "maximum_reports": 2},
        {"maximumDetectionTime": 600, "maximumNumberofReports": 2, **USER}, {}, USER,
    ),
    "ue_reachability": (
        "ueReachability", {"reachability_type": "sms", "maximum_latency": 60, "maximum_response_time": 9},
        {"reachabilityConfiguration": {"reachabilityType": "reachabilityforSMS", "maximumLatency": 60,
                                       "maximumResponseTime": 9}, **USER},
        {"reachability": "data"}, {"reachabilityInformation": "reachabilityforData", **USER},
    ),
    "location_reporting": (
        "locationReporting", {"location_type": "current", "accuracy": "enb"},
        {"locationType": "currentLocation", "accuracy": "eNB", **USER},
        {"location": CELL}, {"reportedLocation": CELL_VALUES, **USER},
    ),
    "communication_failure": (
        "communicationFailure", {}, USER, {"failure": Failure("s1ap", 21, "radio")},
        {"communicationFailureInformation": [{"causeType": "radioNetworkLayer", "s1APCause": 21}], **USER},
    ),
    "availability_after_ddn_failure": ("availabilityAfterDDNFailure", {}, USER, {}, USER),
    "number_of_ues": (
        "numberOfUEPerLocation", {"location_type": "last_known", "locations": [CELL, AREA]},
        {"locationType": "lastKnownLocation", "listofLocations": [CELL_VALUES, AREA_VALUES]},
        {"ue_counts": {AREA: 12}},
        {"listOfNumberOfUEPerLocationReport": [{"ePSLocationInformation": AREA_VALUES, "uECount": 12}]},
    ),
}  # fmt: skip


def moment(seconds):
    return datetime.fromtimestamp(T0 + seconds, UTC)


@pytest.fixture
def node(ledger):
    return Node(ledger)


def charge_every_field(node):
    for reference, (kind, (_, asked, _, found, _)) in enumerate(TYPES.items()):
        asked = REACHABLE if kind == "ue_reachability" else asked
        node.configure(asking(kind, reference, chargeable_party="p", expires=moment(60), **asked))
        node.report(reference, cause=REFUSAL, **found)


def names_in(value):
    if isinstance(value, dict):
        return set(value) | names_in(list(value.values()))
    return set().union(*map(names_in, value)) if isinstance(value, list) else set()


@pytest.mark.parametrize("kind", TYPES)
def test_every_field_of_every_type(node, kind):
    name, asked, configured, found, reported = TYPES[kind]
    node.configure(asking(kind, chargeable_party="fleet", expires=moment(60), **asked))
    node.report(**found)
    shared = {
        "eventTimestamp": AT,
        **KEY,
        "monitoringType": name,
        "chargeablePartyIdentifier": "fleet",
    }
    assert node.values() == [
        {"_type": "mECORecord", "recordType": 103, **HEAD, "localRecordSequenceNumber": 1, **shared,
         "monitoringEventConfigurationActivity": "create", "monitoringDuration": stamp("260102030505"),
         "monitoringEventConfigStatus": {"serviceResult": {"serviceResultCode": 2001}, **KEY}, **configured},
        {"_type": "mERERecord", "recordType": 104, **HEAD, "localRecordSequenceNumber": 2,
         REPORTS: [{**shared, "monitoringEventReportNumber": 1, **reported}]},
    ]  # fmt: skip
    assert not node.ledger.database.run("SELECT * FROM warnings")


def test_every_ran_and_nas_cause(node):
    node.configure(asking("communication_failure"))
    for code, protocol in enumerate(("ranap", "bssgp", "gmm", "sm")):
        node.report(failure=Failure(protocol, code))
    assert [report["communicationFailureInformation"] for report in node.values()[1][REPORTS]] == [
        [{"rANAPCause": 0}], [{"bSSGPCause": 1}], [{"gMMCause": 2}], [{"sMCause": 3}],
    ]  # fmt: skip


def test_tshark_reads_the_requests(node):
    node.configure(asking("ue_reachability", **REACHABLE), "update")
    node.configure(asking("location_reporting", 8))
    node.report(8, location=CELL, cause=REFUSAL)
    node.deliver()
    fields = (
        "Monitoring-Event-Configuration-Activity",
        "Reachability-Type",
        "Subscription-Id-Data",
        "DL-Buffering-Suggested-Packet-Count",
        "Monitoring-Event-Report-Number",
        "Service-Result-Code",
    )
    assert tshark(node.sent, *(f"diameter.{field}" for field in fields)) == [
        ["2", "3", IMSI, "4", "", "2001"],
        ["0", "", IMSI, "", "", "2001"],
        ["", "", IMSI, "", "1", "5510"],
    ]


def test_what_the_standard_lacks_reaches_the_extension_over_rf(node):
    node.configure(asking("ue_reachability", **REACHABLE))
    node.report()
    node.report(cause=REFUSAL)
    assert [record["recordExtensions"][0]["information"] for record in node.decoded()] == [
        {"version": 1, "reachabilityForSMSAndData": True, "suggestedNumberOfDownlinkPackets": 4},
        {"version": 1, "reports": [{}, {"cause": {"vendorId": 10415, "serviceResultCode": 5510}}]},
    ]
    assert len(node.values()) == 2


def test_each_request_has_a_record_and_a_renewal_has_its_own(node):
    for activity in ("create", "create", "update", "transfer"):
        node.configure(asking(chargeable_party="fleet"), activity)
    node.delete()
    records = node.values()
    activities = [record["monitoringEventConfigurationActivity"] for record in records]
    assert activities == ["create", "create", "update", "transfer", "delete"]
    assert records[-1].items() >= {**KEY, **USER, "chargeablePartyIdentifier": "fleet"}.items()
    assert records[-1]["monitoringType"] == "lossOfConnectivity"
    with pytest.raises(NotMonitored):
        node.report()


def test_a_refused_request_has_a_record_with_its_cause_and_changes_nothing(node):
    node.configure(asking(), cause=REFUSAL)
    with pytest.raises(NotMonitored, match="does not know"):
        node.report()
    node.configure(asking())
    node.configure(asking(maximum_reports=1), "update", REFUSAL)
    node.delete(cause=REFUSAL)
    assert [node.report(), node.report()] == [1, 2]
    results = [
        record["monitoringEventConfigStatus"]["serviceResult"] for record in node.values()[:4]
    ]
    refused = {"vendorId": 10415, "serviceResultCode": 5510}
    assert results == [refused, {"serviceResultCode": 2001}, refused, refused]


def test_deleting_what_is_not_known_needs_its_type(node):
    with pytest.raises(NotMonitored, match="monitoring_type"):
        node.delete()
    node.delete(monitoring_type="location_reporting", cause=Cause(5514, 10415))
    assert [record["monitoringType"] for record in node.values()] == ["locationReporting"]


def test_numbers_run_per_scef_and_reference_and_survive_a_restart(node):
    other = Configuration("other.example", 7, "loss_of_connectivity")
    for asked in (asking(), asking(reference=8), other):
        node.configure(asked)
    assert [node.report(), node.report(8), node.report()] == [1, 1, 2]
    node.restart()
    assert [node.report(), node.report(scef_id="other.example")] == [3, 1]
    assert node.numbers() == [[1, 1, 2, 3, 1]]  # The burst outlived the restart too.


def test_numbers_start_again_after_a_transfer(node):
    new = Node(node.ledger, name="sgsn-1")
    node.configure(asking(maximum_reports=3))
    assert [node.report(), node.report()] == [1, 2]
    node.trigger.release(SCEF, 7)
    new.configure(asking(maximum_reports=3), "transfer")
    assert [new.report(), new.report(), new.report()] == [1, 2, 3]  # No count came with it.
    with pytest.raises(NotMonitored):
        node.report()
    new.configure(asking(), "transfer")  # It left and came back, unnoticed.
    assert new.report() == 1
    node.deliver()
    sequences = [(record["nodeID"], record["localRecordSequenceNumber"]) for record in new.values()]
    assert sequences == [("mme-1", 1), ("mme-1", 2), ("sgsn-1", 1), ("sgsn-1", 2), ("sgsn-1", 3)]


def test_expiry_by_number_and_a_renewal_after_it(node):
    node.configure(asking(maximum_reports=1))
    assert node.report() == 1
    with pytest.raises(NotMonitored, match="expired"):
        node.report()
    node.wait(86400)
    node.configure(asking(maximum_reports=2), "update")
    assert [node.report(), node.report()] == [2, 3]
    assert not node.trigger.is_active(SCEF, 7, node.ledger.now)


@pytest.mark.parametrize("ending", ["count", "time", "delete", "other user", "other type"])
def test_numbers_start_at_1_for_each_unique_request(node, ending):
    node.configure(asking(maximum_reports=2, expires=moment(60)))
    assert node.report() == 1
    following = {
        "other user": asking(monitored_user="001019"),
        "other type": asking("ue_reachability"),
    }
    if ending == "count":
        node.report()
    elif ending == "time":
        node.wait(60)
    elif ending == "delete":
        node.delete()
    node.configure(following.get(ending, asking()))
    assert [node.report(), node.report()] == [1, 2]


@pytest.mark.parametrize("activity", ["create", "update"])
def test_a_renewal_goes_on_with_the_numbers(node, activity):
    node.configure(asking(expires=moment(60)))
    node.report()
    node.wait(59)
    node.configure(asking(expires=moment(120)), activity)
    assert node.report() == 2


def test_expiry_by_duration(node):
    node.configure(asking(expires=moment(60)))
    node.wait(59)
    assert node.report() == 1
    node.wait(1)
    with pytest.raises(NotMonitored, match="expired"):
        node.report()
    node.wait(8 * 86400)
    assert not node.spool.database.run("SELECT * FROM watches")


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ((), [[1], [2, 3, 4], [5]]),
        (("monitoring.burst_size=2",), [[1], [2, 3], [4], [5]]),
        (("monitoring.burst_window=off",), [[1], [2], [3], [4], [5]]),
        (("monitoring.burst_window=10s",), [[1, 2, 3, 4, 5]]),
    ],
)
def test_one_report_normally_and_several_in_a_burst(ledger, settings, expected):
    node = Node(ledger, *settings)
    node.configure(asking())
    for pause in (2, 0, 0, 2, 2):
        node.report()
        node.wait(pause)
    assert node.numbers() == expected


def test_the_largest_reports_fit_their_records(node):
    places = [
        Location("00101", location_area=n, routing_area=1, service_area=1, cell=1, age=1)
        for n in range(400)
    ]
    node.configure(asking("number_of_ues", locations=places))
    for _ in range(2):
        node.report(ue_counts=dict.fromkeys(places, 2**32 - 1))
    assert [len(record.get(REPORTS, [])) for record in node.decoded()] == [0, 1, 1]
    assert max(map(len, node.sent)) < 65536


@pytest.mark.parametrize(
    ("setting", "left"), [("configuration_records", "mERERecord"), ("report_records", "mECORecord")]
)
def test_each_record_type_can_be_switched_off(ledger, setting, left):
    node = Node(ledger, f"monitoring.{setting}=off")
    node.configure(asking())
    assert node.report() == 1
    assert [record["_type"] for record in node.values()] == [left]


OPTIONAL = sorted(OPTIONAL_FIELDS[103] | OPTIONAL_FIELDS[104])


def test_each_om_and_oc_field_can_be_provisioned_off(offline):
    node = Node(offline())
    charge_every_field(node)
    node.trigger.close_burst(T0)
    node.ledger.rf(*(data[:4] + b"\xd0" + data[5:] for _, data in node.spool.first(99)))
    records = node.ledger.records()
    everything = names_in([values.decode(record) for record in records])
    assert everything >= set(OPTIONAL) and len(OPTIONAL) == 26
    for name in OPTIONAL:
        left = [values.decode(provision(record, frozenset([name]))) for record in records]
        if name == "monitoringType":  # M in a configuration, and OC in a report.
            assert [name in names_in(record) for record in left] == [True] * 6 + [False]
            continue
        assert name not in names_in(left)
        assert all("sCEFID" in record for record in left[:6])
        if name not in (REPORTS, "reachabilityConfiguration", "recordExtensions"):
            assert names_in(left) >= set(OPTIONAL) - {name}


def test_with_all_switched_off_the_m_fields_are_left(offline):
    omit = "output.omit=" + ", ".join(set(OPTIONAL) - {REPORTS})
    node = Node(offline(omit))
    charge_every_field(node)
    records = node.values()
    assert records[0].keys() == {
        "_type", "recordType", "serviceContextID", "monitoringEventConfigurationActivity", *KEY,
        "monitoringType", "monitoringEventConfigStatus",
    }  # fmt: skip
    assert records[-1].keys() == {"_type", "recordType", "serviceContextID", REPORTS}
    assert records[-1][REPORTS][0].keys() == {*KEY, "monitoringEventReportNumber"}


@pytest.mark.parametrize("last", [REPORTS, "recordExtensions"])
def test_a_node_does_not_even_send_what_is_switched_off(ledger, last):
    made_by_the_cdf = {"nodeID", "recordTimeStamp", "localRecordSequenceNumber", "eventTimestamp"}
    omitted = set(OPTIONAL) - {REPORTS} if last != REPORTS else {REPORTS, "monitoredUser"}
    node = Node(ledger, "output.omit=" + ",".join(omitted))
    charge_every_field(node)
    assert names_in(node.decoded()) & omitted <= made_by_the_cdf | {"monitoringType"}
    assert len(node.values()) == 7 and IMSI.encode() not in b"".join(node.sent)


def test_a_full_spool_is_an_error_that_costs_no_number(ledger):
    node = Node(ledger, "monitoring.spool_limit=2kB", "monitoring.burst_window=off")
    node.configure(asking())
    numbers = []
    with pytest.raises(SpoolFull, match="2,000 octets"):
        while True:
            numbers.append(node.report())
    with pytest.raises(SpoolFull):
        node.configure(asking(reference=8))
    assert not node.trigger.is_active(SCEF, 8, T0)
    node.deliver()
    numbers.append(node.report())
    assert node.numbers() == [[n] for n in numbers] and numbers == list(range(1, len(numbers) + 1))
