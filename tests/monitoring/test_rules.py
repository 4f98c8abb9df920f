"""Which field goes with which monitoring type: the library refuses, and the CDF warns."""

from datetime import datetime

import pytest

from celltally.charging.cdf.payers import NO_PAYER
from celltally.errors import DataError
from celltally.monitoring import Cause, Configuration, Failure, Location, NotApplicable
from celltally.monitoring.events import Report
from celltally.records import values
from support.monitoring import REPORTS, Node, asking
from support.requests import (
    EVENT,
    IMSI,
    acr,
    configuration,
    raw,
    report,
    reports,
    subscription,
    tgpp,
)

LOSS, REACH, WHERE, FAILS, DDN, COUNT = TYPES = [
    "loss_of_connectivity", "ue_reachability", "location_reporting", "communication_failure",
    "availability_after_ddn_failure", "number_of_ues",
]  # fmt: skip
PLACE = Location("00101", tracking_area=1)


@pytest.mark.parametrize(
    ("field", "value", "allowed"),
    [
        ("maximum_reports", 1, {LOSS, REACH, WHERE, FAILS, COUNT}),
        ("monitored_user", IMSI, {LOSS, REACH, WHERE, FAILS, DDN}),
        ("maximum_detection_time", 0, {LOSS}),
        ("reachability_type", "both", {REACH}),
        ("maximum_latency", 60, {REACH}),
        ("maximum_response_time", 60, {REACH}),
        ("suggested_packets", 0, {REACH}),
        ("location_type", "current", {WHERE, COUNT}),
        ("accuracy", "area", {WHERE}),
        ("locations", [PLACE], {COUNT}),
    ],
)
def test_a_request_refuses_a_field_that_does_not_apply(field, value, allowed):
    for kind in TYPES:
        if kind in allowed:
            assert getattr(Configuration("scef", 1, kind, **{field: value}), field) == value
        else:
            with pytest.raises(
                NotApplicable, match=rf"{field}: .*{kind} \(TS 32.278 table 6.1.3.2.1"
            ):
                Configuration("scef", 1, kind, **{field: value})


def test_a_report_refuses_a_field_that_does_not_apply(ledger):
    node = Node(ledger)
    findings = {
        REACH: {"reachability": "sms"},
        WHERE: {"location": PLACE},
        FAILS: {"failure": Failure("gmm", 7)},
        COUNT: {"ue_counts": {PLACE: 0}},
    }
    for reference, kind in enumerate(TYPES):
        node.configure(asking(kind, reference))
        for other in findings.keys() - {kind}:
            with pytest.raises(NotApplicable, match=f"table 6.1.3.3.2 allows it only for {other}"):
                node.report(reference, **findings[other])
        assert node.report(reference, **findings.get(kind, {})) == 1


@pytest.mark.parametrize(
    ("make", "place"),
    [
        (lambda: Configuration("", 1, LOSS), "scef_id"),
        (lambda: Configuration("scef", 2**32, LOSS), "reference"),
        (lambda: Configuration("scef", "1", LOSS), "reference"),
        (lambda: Configuration("scef", 1, "roaming_status"), "monitoring_type"),
        (lambda: asking(monitored_user=1010123456789), "monitored_user"),
        (lambda: asking(chargeable_party="\udc80"), "chargeable_party"),
        (lambda: asking(maximum_reports=0), "maximum_reports"),
        (lambda: asking(expires=datetime(2026, 1, 1)), "expires"),
        (lambda: asking(WHERE, accuracy="pra"), "accuracy"),  # The presence area was removed.
        (lambda: asking(COUNT, locations=[PLACE] * 401), "locations"),
        (lambda: asking(COUNT, locations=["00101"]), "locations"),
        (lambda: Report(reachability="both"), "reachability"),
        (lambda: Report(cause=5012), "cause"),
        (lambda: Report(ue_counts={PLACE: -1}), "ue_counts"),
        (lambda: Location("001"), "plmn"),
        (lambda: Location("00101"), "Location"),
        (lambda: Location("00101", enb=1, cell=1), "Location"),
        (lambda: Location("00101", eutran_cell=2**28), "eutran_cell"),
        (lambda: Failure("s1ap", 1), "group"),
        (lambda: Failure("gmm", 1, "nas"), "group"),
        (lambda: Cause(None), "code"),
    ],
)
def test_a_value_that_no_record_could_hold_is_refused(make, place):
    with pytest.raises(DataError) as caught:
        make()
    assert caught.value.place == place


def test_the_cdf_bills_a_field_that_does_not_apply_and_counts_a_warning(ledger):
    wrong = configuration(tgpp(3128, 5), tgpp(3131, 60), monitoring_type=6)
    burst = reports(
        *(report(n, tgpp(3127, 2), tgpp(3140, 1)) for n in (1, 2)), report(3, tgpp(3140, 1))
    )
    assert ledger.rf(acr(EVENT, 0, wrong), acr(EVENT, 0, burst, session="s;2")) == [2001, 2001]
    configured, reported = ledger.values()
    assert (configured["maximumNumberofReports"], configured["maximumDetectionTime"]) == (5, 60)
    assert all("reachabilityInformation" in item for item in reported[REPORTS])
    assert sorted(ledger.database.run("SELECT warning, count FROM warnings")) == [
        (NO_PAYER, 3),
        ("maximumDetectionTime does not apply to availabilityAfterDDNFailure", 1),
        ("maximumNumberofReports does not apply to availabilityAfterDDNFailure", 1),
        ("reachabilityInformation does not apply to locationReporting", 2),
    ]
    assert not ledger.quarantined()


def test_a_foreign_request_needs_no_cause_and_no_list(ledger):
    assert ledger.rf(acr(EVENT, 0, configuration()), acr(EVENT, 0, reports(), session="s;2")) == [
        2001,
        2001,
    ]
    configured, reported = ledger.values()
    assert "monitoringEventConfigStatus" not in configured and REPORTS not in reported
    assert ledger.database.run("SELECT warning FROM warnings") == [
        ("a report request holds no report",)
    ]


@pytest.mark.parametrize("code", [3124, 3125, 3923])
def test_a_report_that_lacks_an_m_field_is_quarantined(ledger, code):
    lacking = tgpp(3920, *(avp for avp in report(1).value if avp.code != code))
    assert ledger.rf(acr(EVENT, 0, reports(lacking))) == [5005]
    assert (ledger.records(), ledger.quarantined()) == ([], ["malformed"])


def test_provisioning_leaves_the_rest_of_an_odd_request_as_it_was(offline):
    odd = [
        raw(857, b"\xff\xfe"),
        raw(3130, bytes(4)),
        tgpp(3136, 9),
        tgpp(3129),
        tgpp(4306, tgpp(1496)),
    ]
    item = report(1, raw(857, b"\xff"), tgpp(3140, 7), tgpp(4300), subscription(1, IMSI))
    request = acr(EVENT, 0, configuration(*odd, item, monitoring_type=10), host="n\u00f6de")
    whole, less = offline(), offline("output.omit=monitoredUser")
    assert whole.rf(request) == less.rf(request) == [2001]
    expected = [values.decode(record) for record in whole.records()]
    del expected[0]["monitoredUser"], expected[1][REPORTS][0]["monitoredUser"]
    assert [values.decode(record) for record in less.records()] == expected
