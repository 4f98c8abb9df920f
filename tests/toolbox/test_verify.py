"""Each fault that `verify` looks for, alone in files that are otherwise sound."""

import json

import pytest

from celltally.records import values
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.verify.verification import Verification
from support.cdr_files import TIME, container, encoded, sgw, standard
from support.live import run

EARLY, LATE = "2026-01-01T00:00:00+00:00", "2026-01-03T00:00:00+00:00"
CONFIGURATION = {
    "_type": "mECORecord", "monitoringEventConfigurationActivity": "create", "sCEFReferenceID": 1,
    "sCEFID": "scef", "monitoringType": "locationReporting", "accuracy": "eNB",
}  # fmt: skip
REPORT = {"sCEFReferenceID": 1, "sCEFID": "scef", "monitoringEventReportNumber": 1,
          "monitoringType": "numberOfUEPerLocation", "monitoredUser": "001010123456789"}  # fmt: skip


def file(*records, **stated):
    return standard([values.encode(record) for record in records], **stated)


def part(number, local, **more):
    record = sgw(1, recordSequenceNumber=number, localSequenceNumber=local, causeForRecClosing="timeLimit")  # fmt: skip
    return record | more


def secondary(uplink, **more):
    report = {
        "dataVolumeUplink": uplink,
        "dataVolumeDownlink": 0,
        "rANStartTime": TIME,
        "rANEndTime": TIME,
    }
    return {"listOfRANSecondaryRATUsageReports": [report | more]}


def bent(name, tag, octets):
    return sgw(**{name: octets[4:]}, _unknown=[{"path": f"[{tag}]", "ber": octets, "reason": "x"}])


@pytest.fixture
def findings(tmp_path):
    def verify(*files, complete=False, names=None):
        for number, content in enumerate(files):
            (tmp_path / (names[number] if names else str(number))).write_bytes(content)
        found = Verification(Reader([str(tmp_path)], pytest.fail), complete).findings()
        return [" ".join(finding.problem) for finding in found]

    return verify


@pytest.mark.parametrize(
    ("files", "start", "words"),
    [([file(sgw(), count=2)], "error damage", "should hold 2 records"),
     ([file(sgw(), count=0)], "error header", "says 0 records"),
     ([file(sgw(), length=9999)], "error damage", "9999"),
     ([file(sgw(), length=60)], "error header", "length of 60"),
     ([file(sgw(), tail="c327")], "error header", "release 9.3"),
     ([file(sgw(), tail="eb2906")], "warning header", "TS number 9"),
     ([file(sgw(), lost=130)], "warning header", "lost"),
     ([b"not CDRs"], "error damage", "not a file of CDRs"),
     ([file(sgw(chargingID=None))], "error required", "chargingID"),
     ([file(sgw(listOfTrafficVolumes=[container(changeTime=None)]))], "error required", "Volumes.0.changeTime"),
     ([file(CONFIGURATION | {"sCEFID": None}, tail="eb3206")], "error required", "sCEFID"),
     ([file(CONFIGURATION | {"maximumDetectionTime": 5}, tail="eb3206")], "error applicability", "Detection"),
     ([file({"_type": "mERERecord", "listofMonitoringEventReportData": [REPORT]}, tail="eb3206")],
      "error applicability", "0.monitoredUser"),
     ([file(bent("recordOpeningTime", 13, "8d092613020304052b0000"))], "error value", "recordOpeningTime"),
     ([file(sgw(duration=251, _as_written=[{"path": "[14]", "ber": "8e01fb"}]))], "error value", "negative"),
     ([file(sgw(servedIMSI="1" * 16))], "error value", "16 digits"),
     ([file(sgw(chargingID=1 << 32))], "error value", "chargingID"),
     ([file(sgw(startTime=TIME, stopTime=EARLY))], "error value", "stopTime"),
     ([file(sgw(**secondary(1, rANEndTime=EARLY)))], "error value", "rANEndTime"),
     ([file(sgw(causeForRecClosing=101))], "warning value", "101"),
     ([file(sgw(**secondary(101)))], "error secondary", "uplink is 1 octets above"),
     ([file(part(2, 1, **secondary(101)))], "warning secondary", "earlier records"),
     ([file(sgw(1)), file(sgw(2), sequence=4)], "warning gap", "file sequence numbers 2 to 3"),
     ([file(sgw(1)), file(sgw(2))], "error repeat", "file sequence number 1"),
     ([file(sgw(1), sgw(3))], "warning gap", "local sequence number 2"),
     ([file(sgw(1), sgw(2, localSequenceNumber=1))], "error repeat", "local sequence number 1"),
     ([file(part(1, 1)), file(part(3, 2), sequence=2)], "warning gap", "record sequence number 2"),
     ([file(part(1, 1), part(2, 2), part(2, 3))], "error repeat", "record sequence number 2")],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_one_fault(findings, files, start, words):
    [found] = findings(*files)
    assert found.startswith(start) and words in found


@pytest.mark.parametrize(
    "files",
    [[file(sgw(3), sequence=2), file(sgw(2), sgw(1))],
     [file(CONFIGURATION, tail="eb3206")],
     [file(sgw(1, localSequenceNumber=2**32 - 1), sgw(2, localSequenceNumber=0))],
     [file(sgw(1), sgw(2, nodeID="other", localSequenceNumber=1))],
     [file(part(1, 1), part(2, 2, **secondary(200)))],
     [file(sgw(1), sgw(1, localSequenceNumber=2, recordOpeningTime=LATE, listOfTrafficVolumes=None))]],
    ids=["any order", "monitoring", "wrap", "two nodes", "late secondary report", "charging ID used again"],
)  # fmt: skip
def test_sound_sets(findings, files):
    assert findings(*files, complete=True) == []


def test_streams_are_numbered_apart(findings):
    names = [f"cgf_-_1.20260102_-_0304+0000{stream}" for stream in ("", ".mbms")]
    assert findings(file(sgw(1)), file(sgw(2)), names=names) == []


def test_a_gap_fails_only_a_complete_set(tmp_path):
    first, _, third = encoded(3)
    (tmp_path / "f").write_bytes(first + third)
    assert "0 errors, 1 warning" in run("verify", tmp_path).stdout
    row = json.loads(run("verify", tmp_path, "--complete", "--format", "jsonl", status=1).stdout)
    assert (row["record"], row["offset"], row["check"]) == (2, len(first), "gap")
