"""What a running Open5GS and Kamailio sent, against notes of what really passed."""

import io
import json
from datetime import datetime

import pytest

import celltally
from celltally.charging.rf.request import state_id_of
from celltally.collector.core import Parcel
from celltally.collector.intake.rf import Greeting
from celltally.wire import capture, diameter, pcap
from support.checkers import CORPUS, needs_corpus
from support.credit_control import usage

pytestmark = needs_corpus

NORMAL, ABNORMAL = "normalRelease", "abnormalRelease"
# How each session that did not go well ends, and the octets that tshark finds reported of it.
CUT_SHORT = {
    "deleted in outage": (ABNORMAL, 700_000, 300_000),
    "created in outage": (ABNORMAL, 0, 0),
    "open at SMF SIGTERM": (ABNORMAL, 1_500_000, 500_000),
    "open at SMF SIGKILL": (ABNORMAL, 1_200_000, 1_800_000),
    "open at UPF restart": (NORMAL, 2_000_000, 600_000),
    "attach while disk is full": (ABNORMAL, 0, 0),
}


def replay(ledger, name):
    """Returns the capture's notes."""
    frames = pcap.frames(io.BytesIO((CORPUS / "live" / name).read_bytes()).read)
    for raw in (captured.message for captured in capture.diameter_messages(frames)):
        message = diameter.Message(raw)
        if message.flags & diameter.REQUEST and message.command == diameter.CREDIT_CONTROL:
            assert ledger.rf(raw) == [2001]
        elif message.flags & diameter.REQUEST and message.command == 257:
            greeting = Greeting("smf.localdomain", state_id_of(message.avps))
            ledger.collector.store([Parcel("rf", "smf", [], [greeting])], ledger.now)
            ledger.wait(1)
    ledger.records()
    return json.loads((CORPUS / "live/notes.json").read_text())[name]


@pytest.mark.parametrize("name", ["basic", "id-reuse", "restart-auto", "smf-restart", "disk-full"])
def test_open5gs(ledger, name, caplog):
    notes = replay(ledger, f"open5gs-{name}.pcap")
    ledger.wait(86_400)
    ledger.records()
    records = list(celltally.read(ledger.out))
    records.sort(key=lambda r: (r["servedIMSI"], r["accessPointNameNI"], r["recordOpeningTime"]))
    sessions = sorted(notes["sessions"], key=lambda s: (s["imsi"], s["apn"], s["created"]))
    for record, session in zip(records, sessions, strict=True):
        octets = [sum(row[n] for row in usage(record)) for n in (1, 2)]
        truth = (NORMAL, session["uplink"], session["downlink"])
        assert (record["servedIMSI"], record["servedMSISDN"]) == (
            session["imsi"],
            session["msisdn"],
        )
        assert (record["causeForRecClosing"], *octets) == CUT_SHORT.get(session["label"], truth)
        assert octets[0] <= session["uplink"] and octets[1] <= session["downlink"]
        assert ("recordExtensions" in record) == (session["label"] == "created in outage")
    assert ["never granted" in line for line in caplog.messages] == [True] * (
        name == "restart-auto"
    )


def test_kamailio(ledger):
    notes = replay(ledger, "kamailio-ro-standin.pcap")
    [record] = celltally.read(ledger.out)
    assert record["list-Of-Calling-Party-Address"] == [{"sIP-URI": notes["caller"]}]
    assert record["called-Party-Address"] == {"sIP-URI": notes["called"]}
    reports = [r for e in record["recordExtensions"] for r in e["information"]["usedUnits"]]
    assert [report["seconds"] for report in reports] == notes["used_cc_time"]
    start, end = (record[f"serviceDelivery{edge}TimeStamp"] for edge in ("Start", "End"))
    length = datetime.fromisoformat(end) - datetime.fromisoformat(start)
    assert abs(length.total_seconds() - notes["true_seconds_200_to_BYE"]) <= 1
    assert "dummy" not in str(record) and "2054" not in str(record)
