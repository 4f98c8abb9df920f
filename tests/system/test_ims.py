import pytest

from celltally.charging.cdf import ims
from celltally.records import values
from celltally.toolbox.files import framing
from celltally.wire import diameter
from support.checkers import CORPUS, asn1, needs_corpus, stamp
from support.requests import (
    EVENT,
    INTERIM,
    START,
    STOP,
    T0,
    acr,
    ietf,
    raw,
    subscription,
    tgpp,
    time,
)

SDP = [tgpp(842, "v=0"), tgpp(843, tgpp(844, "m=audio 1 RTP/AVP 0"), tgpp(845, "a=sendrecv"))]


def sip(kind, number, *more, function=0, top=()):
    at = T0 + 10 * number
    times = tgpp(833, time(834, at - 1), time(835, at))
    information = tgpp(876, tgpp(862, function), tgpp(829, 0), tgpp(841, "icid"), times,
                       tgpp(831, "sip:a@example"), tgpp(832, "tel:+1555"), *more)  # fmt: skip
    return acr(kind, number, *top, tgpp(873, subscription(2, "sip:a@example"), information), at=at)


def pycrate(ledger):
    choice = asn1().IMSChargingDataTypes.IMSRecord
    for record in ledger.records():
        choice.from_ber(record)
        assert choice.to_ber() == record
        yield {"_type": choice()[0], **choice()[1]}


def test_a_call_is_one_record(ledger):
    ledger.rf(
        sip(START, 0, *SDP), sip(INTERIM, 1), sip(INTERIM, 2, *SDP), sip(STOP, 3, tgpp(861, 0))
    )
    [record] = pycrate(ledger)
    assert record["list-Of-Calling-Party-Address"] == [("sIP-URI", "sip:a@example")]
    assert record["called-Party-Address"] == ("tEL-URI", "tel:+1555")
    names = [
        "serviceRequestTimeStamp",
        "serviceDeliveryStartTimeStamp",
        "serviceDeliveryEndTimeStamp",
        "recordClosureTime",
    ]
    assert [record[name] for name in names] == [
        stamp(f"2601020304{s}") for s in ("04", "05", "34", "35")
    ]
    assert [m["sIP-Response-Timestamp"] for m in record["list-Of-SDP-Media-Components"]] == [
        stamp("260102030405"),
        stamp("260102030425"),
    ]
    assert record["incomplete-CDR-Indication"] == {
        "aCRStartLost": False,
        "aCRInterimLost": "no",
        "aCRStopLost": False,
    }


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (0, "sCSCF"),
        (1, "pCSCF"),
        (2, "iCSCF"),
        (3, "mRFC"),
        (4, "mGCF"),
        (5, "bGCF"),
        (6, "aS"),
        (11, "eCSCF"),
    ],
)
def test_each_node_has_its_record_whatever_its_context(ledger, function, name):
    more = [
        tgpp(861, 486),
        tgpp(838, tgpp(839, "home")),
        tgpp(851, tgpp(852, "trunk")),
        tgpp(855, "room"),
        *SDP,
    ]
    ledger.rf(sip(EVENT, 0, *more, function=function, top=[ietf(461, "own@vendor.example")]))
    [record] = pycrate(ledger)
    assert (record["_type"], record["serviceReasonReturnCode"]) == (f"{name}Record", "486")
    assert record["causeForRecordClosing"] == "unSuccessfulServiceDelivery"


def test_a_record_says_which_requests_never_came(ledger):
    ledger.rf(sip(INTERIM, 2, *SDP))
    ledger.wait(86400)
    [record] = pycrate(ledger)
    assert record["incomplete-CDR-Indication"] == {
        "aCRStartLost": True,
        "aCRInterimLost": "unknown",
        "aCRStopLost": True,
    }


def test_vendors_avps_are_kept_in_the_extension(ledger):
    ledger.rf(sip(EVENT, 0, raw(2, b"in", vendor=99), top=[raw(1, b"top", vendor=99)]))
    assert len(next(pycrate(ledger))["recordExtensions"]) == 1
    assert values.decode(ledger.records()[0])["recordExtensions"][0]["information"][
        "vendorAVPs"
    ] == [
        {"vendor": 99, "code": 1, "data": b"top".hex()},
        {"vendor": 99, "code": 2, "data": b"in".hex()},
    ]


def test_requests_kept_for_want_of_a_table_are_replayed_once_there_is_one(ledger, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.delitem(ims.ims.BY_FUNCTIONALITY, 0)
        assert ledger.rf(sip(START, 0), sip(STOP, 1)) == [2001, 2001]
    assert (ledger.quarantined(), ledger.replay()) == (["no-table"] * 2, ["", ""])
    assert [record["_type"] for record in pycrate(ledger)] == ["sCSCFRecord"]


def comparable(record):
    """Without the differences that docs/operating/ims.md lists."""
    for name in (
        "recordOpeningTime",
        "recordClosureTime",
        "localRecordSequenceNumber",
        "recordExtensions",
        "_unknown",
        "_as_written",
        "vlr-Number",
    ):
        record.pop(name, None)
    record["list-of-subscription-ID"] = {
        str(each) for each in record.get("list-of-subscription-ID", [])
    }
    if isinstance(record.get("interOperatorIdentifiers"), list):
        [record["interOperatorIdentifiers"]] = record["interOperatorIdentifiers"]
    for media in record.get("list-Of-SDP-Media-Components", []):
        media["sDP-Session-Description"] = "\n".join(media["sDP-Session-Description"]).splitlines()
    return record


@needs_corpus
@pytest.mark.parametrize("name", ["sms-originating", "volte-basic", "volte-meeting"])
def test_our_records_agree_with_those_of_huaweis_own_cdf(ledger, name):
    requests = diameter.Framer().feed((CORPUS / f"rf/huawei-ims-{name}.diameter").read_bytes())
    assert ledger.rf(*requests) == [2001] * len(requests)
    theirs = framing.records(name, (CORPUS / f"cdr/huawei-ims-{name}.dat").read_bytes())
    ours = [comparable(values.decode(record)) for record in ledger.records()]
    assert ours == [comparable(values.decode(found.record, found.release)) for found in theirs]
    assert len(list(pycrate(ledger))) == len(ours)
