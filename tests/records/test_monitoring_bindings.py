"""Every bound AVP of the Monitoring Event records, as pycrate reads it from the file."""

import pytest

from celltally.records import values
from support import ga
from support.checkers import stamp
from support.requests import (
    EVENT,
    IMSI,
    T0,
    acr,
    configuration,
    ietf,
    raw,
    report,
    reports,
    subscription,
    tgpp,
    time,
)  # fmt: skip

AT = stamp("260102030405")
USER = bytes.fromhex("00010121436587f9")
KEY = {"sCEFReferenceID": 7, "sCEFID": b"scef"}
HEAD = {"nodeID": "gw.example", "recordTimeStamp": AT, "localRecordSequenceNumber": 1}
CSG = tgpp(2319, tgpp(1437, 5), tgpp(2317, 1), tgpp(2318, 1))
FIX = [raw(1608, b"g"), raw(1609, b"d"), tgpp(1610, 0), tgpp(1611, 3), CSG]
FIX_VALUES = {
    "geographicalInformation": b"g", "geodeticInformation": b"d", "ageOfLocationInformation": 3,
    "currentLocationRetrieved": "activeLocationRetrieval",
    "userCSGInformation": {"cSGId": b"\0\0\0\5", "cSGAccessMode": "hybridMode", "cSGMembershipIndication": 0},
}  # fmt: skip
MME = tgpp(1496, tgpp(1600, raw(1602, b"e"), raw(1603, b"t"), raw(4008, b"n"), *FIX))
MME_VALUES = {"mMELocationInformation": {
    "eUTRANCellGlobalIdentity": b"e", "trackingAreaIdentity": b"t", "eNodeBID": b"n", **FIX_VALUES,
}}  # fmt: skip
SGSN = tgpp(
    1496, tgpp(1601, raw(1604, b"c"), raw(1606, b"l"), raw(1607, b"s"), raw(1605, b"r"), *FIX)
)
SGSN_VALUES = {"sGSNLocationInformation": {
    "cellGlobalIdentity": b"c", "locationAreaIdentity": b"l", "serviceAreaIdentity": b"s",
    "routingAreaIdentity": b"r", **FIX_VALUES,
}}  # fmt: skip
CAUSE = tgpp(3152, tgpp(3146, ietf(266, 10415), tgpp(3147, 5510)))


def test_configuration(ledger):
    event = configuration(
        time(55, T0 - 1, 0), tgpp(3128, 5), time(3130, T0 + 60), tgpp(857, "fleet"), tgpp(3131, 600),
        tgpp(3129, tgpp(3132, 2), tgpp(3133, 60), tgpp(3134, 9)), tgpp(3136, 0), tgpp(3137, 2),
        tgpp(4306, MME), tgpp(4306, SGSN), tgpp(3142, CAUSE, tgpp(3124, 7), tgpp(3125, b"scef")),
    )  # fmt: skip
    assert ledger.rf(acr(EVENT, 0, ietf(461, "32278@3gpp.org"), event, flags=0xD0)) == [2001]
    assert ledger.values() == [{
        "_type": "mECORecord", "recordType": 103, "retransmission": 0, **HEAD, **KEY,
        "serviceContextID": "32278@3gpp.org", "eventTimestamp": stamp("260102030404"),
        "monitoringEventConfigurationActivity": "create", "monitoringType": "ueReachability",
        "maximumNumberofReports": 5, "monitoringDuration": stamp("260102030505"),
        "chargeablePartyIdentifier": "fleet", "monitoredUser": USER, "maximumDetectionTime": 600,
        "reachabilityConfiguration": {"reachabilityType": "reachabilityforData", "maximumLatency": 60,
                                      "maximumResponseTime": 9},
        "locationType": "currentLocation", "accuracy": "lATARA", "listofLocations": [MME_VALUES, SGSN_VALUES],
        "monitoringEventConfigStatus": {"serviceResult": {"vendorId": 10415, "serviceResultCode": 5510}, **KEY},
    }]  # fmt: skip


def test_a_burst_of_reports(ledger):
    failure = tgpp(
        4300,
        tgpp(4301, 2),
        tgpp(4302, 1),
        tgpp(4303, 2),
        tgpp(4309, 3),
        tgpp(4304, 4),
        tgpp(4305, 5),
    )
    full = report(1, time(55, T0, 0), tgpp(857, "fleet"), subscription(1, IMSI), tgpp(3127, 2),
                  tgpp(3140, 0), MME, failure, tgpp(4307, SGSN, tgpp(4308, 12)))  # fmt: skip
    ledger.rf(acr(EVENT, 0, reports(full, report(2))))
    first = {
        "eventTimestamp": AT, **KEY, "monitoringEventReportNumber": 1, "chargeablePartyIdentifier": "fleet",
        "monitoredUser": USER, "monitoringType": "locationReporting",
        "reachabilityInformation": "reachabilityforSMS", "reportedLocation": MME_VALUES,
        "communicationFailureInformation": [{"causeType": "nAS", "s1APCause": 1, "rANAPCause": 2,
                                             "bSSGPCause": 3, "gMMCause": 4, "sMCause": 5}],
        "listOfNumberOfUEPerLocationReport": [{"ePSLocationInformation": SGSN_VALUES, "uECount": 12}],
    }  # fmt: skip
    listed = [first, {**KEY, "monitoringEventReportNumber": 2}]
    assert ledger.values() == [
        {
            "_type": "mERERecord",
            "recordType": 104,
            **HEAD,
            "listofMonitoringEventReportData": listed,
        }
    ]


def test_what_the_standard_cannot_hold_goes_in_the_extension(offline):
    ledger = offline("records.extension_oid=1.3.6.1.4.1.99")
    both = tgpp(3129, tgpp(3132, 3), tgpp(1674, 4))
    ledger.rf(
        acr(
            EVENT,
            0,
            configuration(both, tgpp(3137, 4), report(1), report(2, CAUSE), monitoring_type=8),
        )
    )
    standard = ledger.values()
    assert standard[0]["monitoringType"] == "ueReachability"
    assert standard[0]["recordExtensions"][0]["identifier"] == (1, 3, 6, 1, 4, 1, 99)
    assert [values.decode(record)["recordExtensions"][0]["information"] for record in ledger.records()] == [
        {"version": 1, "reachabilityForSMSAndData": True, "suggestedNumberOfDownlinkPackets": 4,
         "monitoringType": 8, "accuracy": 4},
        {"version": 1, "reports": [{"monitoringType": 8}, {"cause": {"vendorId": 10415, "serviceResultCode": 5510},
                                                           "monitoringType": 8}]},
    ]  # fmt: skip


def test_the_forms_that_the_published_grammar_allows(ledger):
    ledger.rf(
        acr(EVENT, 0, tgpp(3921, tgpp(3922, 1), tgpp(3123, tgpp(3124, 7), tgpp(3125, b"scef"))))
    )
    assert ledger.values()[0]["listofMonitoringEventReportData"] == [{"eventTimestamp": AT, **KEY}]


def outside(*event):
    """A request with the user, the party and the time around its reports."""
    shared = tgpp(3922, 1), time(55, T0 - 1, 0), tgpp(857, "acme")
    return acr(EVENT, 0, tgpp(873, subscription(1, IMSI), tgpp(3921, *shared, *event)))


def who_and_when(ledger):
    names = "monitoredUser", "chargeablePartyIdentifier", "eventTimestamp"
    [record] = ledger.values()
    return [tuple(map(each.get, names)) for each in record["listofMonitoringEventReportData"]]


def warnings(ledger):
    return str(ledger.database.run("SELECT * FROM warnings"))


@pytest.mark.parametrize(
    "event",
    [[tgpp(3123, tgpp(3124, 7), tgpp(3125, b"scef"))], [report(1)],
     [tgpp(3124, 7), tgpp(3125, b"scef"), tgpp(3923, 1), tgpp(3123, tgpp(3127, 0))]],
)  # fmt: skip
def test_a_report_takes_the_user_party_and_time_that_stand_outside_it(ledger, event):
    assert ledger.rf(outside(*event)) == [2001]
    assert who_and_when(ledger) == [(USER, "acme", stamp("260102030404"))]
    assert warnings(ledger) == "[]"


def test_what_stands_outside_never_overrides_or_goes_to_another_request(ledger):
    own = report(1, time(55, T0, 0), tgpp(857, "fleet"), subscription(1, "001019"))
    of_another = tgpp(3920, tgpp(3124, 8), tgpp(3125, b"scef"), tgpp(3923, 1))
    ledger.rf(outside(tgpp(3124, 7), own, of_another, report(2, tgpp(3127, 7))))
    outer = stamp("260102030404")
    assert who_and_when(ledger) == [
        (bytes.fromhex("000191"), "fleet", AT), (USER, None, outer), (None, "acme", outer),
    ]  # fmt: skip


@pytest.mark.parametrize(
    "service",
    [reports(report(1, tgpp(857, "acme")), report(2)),
     tgpp(873, tgpp(3921, tgpp(3919, 0), tgpp(3124, 7), tgpp(3125, b"scef"), tgpp(3127, 7)))],
)  # fmt: skip
def test_an_event_with_no_payer_is_billed_with_a_warning(ledger, service):
    assert ledger.rf(acr(EVENT, 0, service)) == [2001]
    assert len(ledger.values()) == 1 and "no payer" in warnings(ledger)


@pytest.mark.parametrize("code", [3919, 3124, 3125, 3127])
def test_a_missing_m_field_is_refused_and_kept(ledger, code):
    assert ledger.rf(acr(EVENT, 0, configuration(without=[code]))) == [5005]
    assert (ledger.records(), ledger.quarantined()) == ([], ["malformed"])


def test_a_burst_too_large_for_one_record_is_split(ledger):
    ledger.rf(acr(EVENT, 0, reports(*(report(n, tgpp(857, "p" * 200)) for n in range(600)))))
    lists = [record["listofMonitoringEventReportData"] for record in ledger.values()]
    assert [item["monitoringEventReportNumber"] for items in lists for item in items] == list(
        range(600)
    )
    assert len(lists) > 1 and all(
        len(ga.transfer(1, record)) <= 65507 for record in ledger.records()
    )
