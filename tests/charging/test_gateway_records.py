"""Rf from gateways: moves, the rarer AVPs, and the rarer nodes. pycrate reads every record."""

import pytest
from diameter.message.avp.dictionary import AVP_DICTIONARY, AVP_VENDOR_DICTIONARY

from celltally.records.schema import ListOf, Structure
from celltally.records.tables import packet
from celltally.wire import avps, diameter
from support.checkers import address, volumes
from support.requests import (
    INTERIM,
    START,
    STOP,
    T0,
    acr,
    ietf,
    pgw,
    raw,
    service_data,
    sgw,
    tgpp,
    time,
    traffic,
)

LTE, UMTS = raw(21, b"\6"), raw(21, b"\1")


def by_rat(ledger):
    return [(r.get("rATType"), volumes(r)) for r in ledger.values()]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (LTE, UMTS, 22),
        (tgpp(18, "00101"), tgpp(18, "00102"), 24),
        (raw(23, b"\x40\0"), raw(23, b"\x80\1"), 23),
    ],
)
def test_a_move_closes_the_record_even_with_no_change_condition(ledger, old, new, cause):
    ledger.rf(sgw(START, 0, old), sgw(INTERIM, 1, new, traffic(1, 1)), sgw(STOP, 2, traffic(2, 2)))
    records = [(r["causeForRecClosing"], volumes(r)) for r in ledger.values()]
    assert records == [(cause, [(1, 1)]), (0, [(2, 2)])]


def test_a_move_that_is_announced_with_the_old_value(ledger):
    ledger.rf(
        sgw(START, 0, LTE),
        sgw(INTERIM, 1, LTE, tgpp(2037, 8), traffic(1, 1)),
        sgw(STOP, 2, UMTS, traffic(2, 2)),
    )
    assert by_rat(ledger) == [(6, [(1, 1)]), (1, [(2, 2)])]


def test_a_late_request_from_before_a_move_is_billed_where_it_was_made(ledger):
    ledger.rf(
        sgw(START, 0, LTE),
        sgw(INTERIM, 2, UMTS, traffic(2, 2), at=T0 + 2),
        sgw(INTERIM, 3, UMTS, traffic(3, 3), at=T0 + 3),
        sgw(INTERIM, 1, LTE, traffic(1, 1), at=T0 + 1),
        sgw(STOP, 4, UMTS, traffic(4, 4), at=T0 + 4),
    )
    assert by_rat(ledger) == [(6, [(2, 2)]), (1, [(3, 3)]), (6, [(1, 1)]), (1, [(4, 4)])]


@pytest.mark.parametrize(
    "later",
    [
        [tgpp(873, tgpp(874, traffic(1, 2))), ietf(461, "32274@3gpp.org")],
        [tgpp(873, tgpp(876, tgpp(862, 9)), tgpp(874, traffic(1, 2)))],
        [tgpp(873, tgpp(876, tgpp(862, 6)), tgpp(874, traffic(1, 2)))],
    ],
)
def test_a_request_is_read_as_its_session_is(ledger, later):
    ledger.rf(sgw(START, 0), acr(STOP, 1, *later))
    assert [(r["_type"], volumes(r)) for r in ledger.values()] == [("sGWRecord", [(1, 2)])]


def test_usage_that_its_record_has_no_field_for_is_not_lost(ledger):
    ledger.rf(sgw(START, 0), pgw(STOP, 1, service_data(1, 2, 3)))
    assert [len(r.get("listOfServiceData", [])) for r in ledger.values()] == [0, 1]
    assert ledger.rf(sgw(STOP, 0, service_data(1, 2, 3), session="other")) == [2001]
    assert len(ledger.quarantined()) == 1


@pytest.mark.parametrize(
    ("function", "own", "name", "field"),
    [
        (17, 3425, "ePDGRecord", "ePDGAddressUsed"),
        (18, 1091, "tDFRecord", "tDFAddress"),
        (19, 3903, "tWAGRecord", "tWAGAddressUsed"),
    ],
)
def test_the_records_of_wlan_gateways_and_of_traffic_detection(ledger, function, own, name, field):
    container = service_data(1, 5, 6) if function == 18 else traffic(5, 6)
    ps = [tgpp(own, "192.0.2.7"), tgpp(2050, 9), raw(313, b"port 1", 13019)]
    ledger.rf(sgw(START, 0, *ps, function=function), sgw(STOP, 1, container, function=function))
    [record] = ledger.values()
    assert (record["_type"], record[field]) == (name, address("192.0.2.7"))
    assert record["pDNConnectionChargingID"] == 9
    assert volumes(record) == [(5, 6)] or record["accessLineIdentifier"] == {
        "physicalAccessID": "port 1"
    }


def test_the_rarer_avps(ledger):
    furnished = tgpp(865, raw(866, b"gold"), tgpp(867, 0))
    flows = tgpp(510, tgpp(518, 1), tgpp(509, 2), tgpp(509, 3))
    callee = tgpp(565, tgpp(832, "tel:+15555550199"))
    related = tgpp(3925, tgpp(2037, 7), UMTS)
    wlan = tgpp(3918, tgpp(2805, "192.0.2.8"), tgpp(2806, 4500), tgpp(1524, "cafe"))
    rates = tgpp(4310, tgpp(4311, 10), tgpp(4312, 20))
    service = service_data(
        1, 5, 6, tgpp(1276, raw(505, b"icid"), flows), tgpp(1323, callee), related
    )
    ps = [tgpp(2602, 1), tgpp(2068, 0), tgpp(3, 4), furnished, wlan, rates, tgpp(2037, 46)]
    counter = tgpp(4318, tgpp(4319, 3), time(4320, T0))
    area = tgpp(2822, raw(2821, b"\0\0\1"), raw(2823, b"\0\0\0\1"))
    ledger.rf(
        pgw(
            STOP,
            0,
            *ps,
            counter,
            area,
            service,
            traffic(5, 6, related, tgpp(3901, raw(2819, b"\x10\1"))),
        )
    )
    [record] = ledger.values()
    assert "lowPriorityIndicator" in record and "dynamicAddressFlagExt" not in record
    assert (record["pDPPDNTypeExtension"], record["causeForRecClosing"]) == (4, 0)
    assert record["pSFurnishChargingInformation"] == {
        "pSFreeFormatData": b"gold",
        "pSFFDAppendIndicator": True,
    }
    assert record["uWANUserLocationInformation"] == {
        "uELocalIPAddress": address("192.0.2.8"), "uDPSourcePort": (4500).to_bytes(2), "sSID": b"cafe",
    }  # fmt: skip
    assert record["servingPLMNRateControl"] == {
        "sPLMNDLRateControlValue": 20,
        "sPLMNULRateControlValue": 10,
    }
    assert record["mOExceptionDataCounter"]["counterValue"] == 3
    assert record["presenceReportingAreaInfo"]["presenceReportingAreaStatus"] == "outsideArea"
    [by_service], [by_bearer] = record["listOfServiceData"], record["listOfTrafficVolumes"]
    assert by_service["aFRecordInformation"] == [
        {
            "aFChargingIdentifier": b"icid",
            "flows": {"mediaComponentNumber": 1, "flowNumber": [2, 3]},
        }
    ]
    assert by_service["voLTEInformation"]["calleeInformation"] == {
        "called-Party-Address": ("tEL-URI", "tel:+15555550199")
    }
    assert by_service["relatedChangeOfServiceCondition"]["rATType"] == 1
    assert by_bearer["relatedChangeOfCharCondition"]["changeCondition"] == "userLocationChange"
    assert by_bearer["enhancedDiagnostics"] == {"rANNASCause": [b"\x10\1"]}


def test_a_damaged_group_that_holds_no_usage_costs_only_its_field(ledger):
    damaged = raw(865, b"not a group of AVPs")
    assert ledger.rf(pgw(STOP, 0, damaged, service_data(1, 5, 6, damaged))) == [2001]
    [record] = ledger.values()
    assert "pSFurnish" not in str(record) and len(record["listOfServiceData"]) == 1


def unbound(structure):
    for field in structure.fields:
        inner = field.type.item if isinstance(field.type, ListOf) else field.type
        if field.bind is None:
            yield field.name
        elif isinstance(inner, Structure) and inner.bound:
            yield from unbound(inner)


def test_only_the_cdfs_own_fields_and_those_with_no_avp_are_unbound():
    assert {name for table in packet.RECORD_TYPES for name in unbound(table.structure)} == {
        "recordType", "recordOpeningTime", "duration", "recordSequenceNumber", "retransmission",
        "localSequenceNumber", "iMSsignalingContext", "qosRequested", "qosNegotiated", "resultCode",
        "failureHandlingContinue", "eventBasedChargingInformation", "timeQuotaMechanism",
    }  # fmt: skip


def test_each_avp_has_the_name_that_python_diameter_gives_its_code():
    def plain(name):
        return name.lower().removeprefix("3gpp-").replace("-", "")

    for avp in (a for a in vars(avps).values() if isinstance(a, diameter.Avp)):
        known = (AVP_VENDOR_DICTIONARY[avp.vendor] if avp.vendor else AVP_DICTIONARY).get(avp.code)
        assert known and plain(known["name"]) == plain(avp.name), (avp.name, known)


def test_a_move_after_a_close_for_silence_is_still_a_move(ledger):
    ledger.rf(sgw(START, 0, LTE))
    ledger.wait(ledger.settings.records.silence_limit)
    ledger.rf(sgw(INTERIM, 1, UMTS, tgpp(2037, 8), traffic(1, 1)), sgw(STOP, 2, traffic(2, 2)))
    assert by_rat(ledger) == [(6, []), (6, [(1, 1)]), (1, [(2, 2)])]
