"""A ledger that the first release left opens whole, knows its repeats, and bills each octet once."""

import json
from collections import Counter

import pytest

from compatibility.command_line import invoke
from compatibility.stores import lay_down_ledger
from compatibility.traffic import LONG_SESSION
from support import checkers, ga
from support.live import ask_ga
from support.offline import Offline
from support.requests import T0

IMS = 9  # The TS number in a CDR header.
GA_RECORDS = {ga.record(number): number for number in range(10)}
# The uplink volumes of each record. `traffic.py` says where each one is.
FINISHED = [[12], [13], [14]]
OPEN = [[20], [30], list(LONG_SESSION)]
STOPPED = [[20, 21], [30, 31], [*LONG_SESSION, 22]]
BILLED = ("forwarded", "published", "ready", "waiting")


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def url(request):
    return "off" if request.param == "sqlite" else request.getfixturevalue("cluster").new_database()


@pytest.fixture
def data(tmp_path):
    return tmp_path / "ledger"


@pytest.fixture
def messages(data, url):
    return lay_down_ledger(data, url)


@pytest.fixture
def old(data, url, messages):
    ledger = Offline(data, f"store={url}")
    yield ledger
    assert ledger.is_balanced()
    ledger.database.close()


def bill(folder):
    """The Ga records' numbers, and pycrate's reading of the others."""
    numbers, values = [], []
    for file in checkers.files_in(folder):
        for record, ts_number in zip(file.records, file.ts_numbers, strict=True):
            if record in GA_RECORDS:
                numbers.append(GA_RECORDS[record])
            elif ts_number == IMS:
                choice = checkers.asn1().IMSChargingDataTypes.IMSRecord
                choice.from_ber(record)
                values.append({"_type": choice()[0], **choice()[1]})
            else:
                values.append(checkers.pycrate(record, ts_number))
    return sorted(numbers), values


def billed(ledger):
    ledger.records()
    return bill(ledger.out)


def uplinks(values):
    records = [
        [uplink for uplink, _ in checkers.volumes(record)]
        + [container["datavolumeFBCUplink"] for container in record.get("listOfServiceData", [])]
        for record in values
    ]
    return sorted(filter(None, records))


def resend(ledger, messages):
    for state in (*BILLED, "open"):
        assert set(ledger.rf(*messages[f"rf {state}"])) == {2001}
    for state in (*BILLED, "held", "quarantined"):
        ledger.ga(*messages[f"ga {state}"])
    ledger.ga(messages["ga cancelled"][0])
    ledger.rf(*messages["rf quarantined"], *messages["rf dropped"])


def test_all_that_was_sent_before_is_a_repeat(old, messages):
    """So digests and keys are still made as they were, spilled ones too."""
    received, repeats = old.total("received"), old.total("repeats")
    resend(old, messages)
    resent = old.total("received")[0] - received[0]
    assert resent > len(LONG_SESSION)
    assert old.total("repeats")[0] - repeats[0] == resent
    assert sorted(old.quarantined()) == ["malformed", "no-table", "reused-id"]
    numbers, values = billed(old)
    assert (numbers, uplinks(values)) == ([2, 3, 4], FINISHED)


def test_open_sessions_go_on_into_the_records_that_they_had_begun(old, messages):
    resend(old, messages)
    assert old.rf(*messages["rf stops"]) == [2001] * 4
    old.restart()
    resend(old, messages)
    _, values = billed(old)
    assert uplinks(values) == sorted(FINISHED + STOPPED)
    assert Counter(record["_type"] for record in values) == {
        "sGWRecord": 4, "pGWRecord": 2, "sCSCFRecord": 1, "mECORecord": 1,
    }  # fmt: skip
    [call] = [record for record in values if record["_type"] == "sCSCFRecord"]
    assert call["called-Party-Address"] == ("tEL-URI", "tel:+1555")  # Only the start said so.
    assert not call["incomplete-CDR-Indication"]["aCRStartLost"]
    bearers = [record for record in values if "chargingID" in record]
    assert {record["servedIMSI"].hex() for record in bearers} == {"00010121436587f9"}
    assert {record["recordOpeningTime"] for record in bearers} == {checkers.stamp("260102030405")}
    gateway = [record for record in bearers if record["chargingID"] == 1]
    numbers = sorted(record["localSequenceNumber"] for record in gateway)
    assert numbers == [2, 3, 4, 6, 7]  # 1 was forwarded, and 5 is the Monitoring Event's.


def test_the_ready_file_appears_as_it_was_staged_and_a_taken_one_stays_away(old, data):
    [staged] = {path.read_bytes() for path in (data / "staging").iterdir()}
    [published] = old.out.iterdir()
    taken = checkers.CdrFile.read(published).sequence
    published.unlink()
    old.records()
    files = checkers.files_in(old.out)
    assert files[0].path.read_bytes() == staged
    assert [file.sequence for file in files] == [taken + 1 + n for n in range(len(files))]


def test_its_audit_balances(old, data):
    old.records()
    assert json.loads(invoke("audit", "--data", data, "--format", "json"))["balanced"]


def test_held_packets_are_released_or_cancelled_by_their_sender(old):
    assert old.ga(ga.probe(2), ga.probe(77)) == [252, 128]
    release, cancel = ga.resolve(ga.RELEASE, 5, sequence=20), ga.resolve(ga.CANCEL, 6, sequence=21)
    assert old.ga(release, cancel) == [128, 128]
    old.ga(release)
    assert billed(old)[0] == [2, 3, 4, 5]
    assert old.total("held")[0] == 0


def test_quarantine_is_replayed_once_and_what_was_dropped_stays_so(old, messages):
    old.replay()
    resend(old, messages)
    old.replay()
    old.rf(*messages["rf stops"])
    assert uplinks(billed(old)[1]) == sorted([*FINISHED, [20, 40, 21], *STOPPED[1:]])
    assert old.total("dropped")[:2] == (1, 41)


def test_a_request_whose_key_was_pruned_is_still_not_billed_again(old, messages):
    old.rf(*messages["rf pruned"])
    assert old.quarantined().count("too-old") == 2
    assert uplinks(billed(old)[1]) == FINISHED


def test_years_later_its_timers_close_the_sessions(old, messages):
    old.wait(10 * 365 * 86400)
    resend(old, messages)
    numbers, values = billed(old)
    assert (numbers, uplinks(values)) == ([2, 3, 4], sorted(FINISHED + OPEN))


def test_trace_follows_old_requests_to_their_files(data, messages, monkeypatch):
    monkeypatch.setattr("time.time", lambda: T0 + 60)
    [published] = (data / "out").iterdir()
    found = json.loads(
        invoke("trace", "--data", data, "--session-id", "published", "--format", "json")
    )
    assert len(found["requests"]) == 2
    assert [record["file"] for record in found["records"]] == [published.name]


@pytest.mark.slow
def test_forwarded_packets_reach_their_cgf_once(data, collector):
    messages = lay_down_ledger(data, cgfs=[collector.ga])
    ask_ga(collector.ga, messages["heard by the CGF"][0])  # It was only the answer that was lost.
    invoke("flush", "--data", data, "--set", f"output.cgf={collector.ga}")
    collector.stop()
    numbers, values = bill(collector.out)
    assert (numbers, uplinks(values)) == ([1, 4], [[10], [11], [14]])
