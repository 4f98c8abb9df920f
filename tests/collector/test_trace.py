"""`trace`: beyond retention, by any name, over a period, and of nobody else."""

import json

import pytest

from celltally.toolbox.files import framing
from celltally.traffic import ga_client
from celltally.wire.cdr_file import Closure
from compatibility.command_line import invoke
from support import volumes
from support.checkers import CORPUS, needs_corpus
from support.requests import (
    EVENT,
    IMSI,
    INTERIM,
    START,
    STOP,
    T0,
    acr,
    ietf,
    raw,
    report,
    reports,
    sgw,
    subscription,
    tgpp,
    time,
    traffic,
)  # fmt: skip

DAY = 86400
OTHER = "001019999999999"


def trace(ledger, *options):
    return json.loads(invoke("trace", "--data", ledger.settings.data, "--format=json", *options))


def cells(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def a_session_over_two_days(ledger):
    apn = ietf(30, "fleet")
    ledger.rf(
        sgw(START, 0, apn),
        sgw(INTERIM, 1, apn, traffic(1, 2**40, at=T0 + DAY - 3600), at=T0 + DAY - 3600),
        sgw(STOP, 2, apn, traffic(10, 20, at=T0 + DAY - 60), at=T0 + DAY - 60),
        sgw(STOP, 0, traffic(500, 500), session="other", imsi=OTHER),
    )
    ledger.records()


def test_requests_show_their_event_time_and_whose_they_are(ledger):
    a_session_over_two_days(ledger)
    found = trace(ledger, "--charging-id", 1, "--zone", "Europe/Paris")
    assert cells(found["requests"], "time", "subscriber", "apn") == [
        ("2026-01-02T04:04:05+01:00", IMSI, "fleet"),
        ("2026-01-03T03:04:05+01:00", IMSI, "fleet"),
        ("2026-01-03T04:03:05+01:00", IMSI, "fleet"),
        ("2026-01-02T04:04:05+01:00", OTHER, None),
    ]


def test_it_goes_on_into_the_archive_and_says_what_it_searched(ledger):
    a_session_over_two_days(ledger)
    [file] = ledger.out.iterdir()
    file.unlink()  # Billing has taken it.
    ledger.wait(3 * DAY)
    found = trace(ledger, "--imsi", IMSI)
    assert found["requests"] == [] and found["searched"]["requests_since"] is None
    assert cells(found["records"], "subscriber", "apn", "file", "position") == [
        (IMSI, "fleet", file.name, 1)
    ]
    assert cells(found["totals"], "type", "uplink", "downlink") == [("sGWRecord", 11, 2**40 + 20)]
    text = invoke("trace", "--data", ledger.settings.data, "--imsi", IMSI)
    assert str(2**40 + 20) in text and "1 file, closed from 2026-01-02T03:04:05+00:00" in text
    assert trace(ledger, "--imsi", IMSI, "--last", "1h")["records"] == []

    (ledger.settings.data / "archive" / file.name).unlink()
    searched = trace(ledger, "--imsi", IMSI)["searched"]
    assert searched["files_gone"] == 1 and "could not be searched" in searched["notes"][0]


@pytest.mark.parametrize(
    "period", [["--until", "2026-01-03"], ["--since", "2026-01-03"], ["--month", "2026-02"]]
)
def test_a_periods_totals_are_those_of_usage(ledger, period):
    a_session_over_two_days(ledger)
    billed = volumes.invoke("usage", ledger.out, "--imsi", IMSI, *period).cells(
        "uplink", "downlink"
    )
    assert cells(trace(ledger, "--imsi", IMSI, *period)["totals"], "uplink", "downlink") == billed


@pytest.mark.parametrize("filed", [False, True])
def test_a_shared_record_shows_nobody_elses_events(ledger, filed):
    def of(imsi, seconds, *more):
        party = tgpp(857, "ours" if imsi == IMSI else "theirs")
        return report(1, subscription(1, imsi), party, time(55, T0 + seconds, 0), *more)

    apart = raw(1, bytes.fromhex("300706012aa2020500"), vendor=32473)  # It gets its own record.
    ledger.rf(acr(EVENT, 0, reports(of(OTHER, 11), of(IMSI, 1), of(IMSI, 2), of(OTHER, 11, apart))))
    if filed:
        ledger.records()
    found = trace(ledger, "--imsi", IMSI)
    assert [event["time"][-11:-6] for event in found["events"]] == ["04:06", "04:07"]
    assert cells(found["totals"], "subscriber", "records", "events") == [(IMSI, 1, 2)]
    assert not any(word in json.dumps(found) for word in (OTHER, "theirs", "04:16"))


def test_a_prefix_finds_each_subscriber_apart_and_an_open_session_is_said(ledger):
    ledger.rf(sgw(INTERIM, 1, traffic(1, 2)), sgw(STOP, 0, traffic(3, 4), session="2", imsi=OTHER))
    found = trace(ledger, "--subscriber", "00101*")
    assert cells(found["totals"], "subscriber", "uplink") == [(IMSI, 1), (OTHER, 3)]
    assert len(found["requests"]) == 2
    assert found["searched"]["notes"] == ["the totals include 2 records in no file yet"]


@needs_corpus
@pytest.mark.parametrize("name", ["+8613952271521", "86139*"])
def test_it_finds_every_volte_record_that_decode_finds(ledger, name):
    for sender, path in enumerate(sorted((CORPUS / "cdr").glob("huawei-ims-volte-*.dat"))):
        found = framing.records(path.name, path.read_bytes())
        packets = ga_client.packets((each.release, each.record) for each in found)
        ledger.ga(*packets, sender=f"192.0.2.{sender}")
    ledger.publish(Closure.MANUAL)
    decoded = volumes.invoke(
        "decode", ledger.out, "--subscriber", name, "--fields", "type,time"
    ).rows
    assert decoded
    for option in "--subscriber", "--msisdn":
        assert cells(trace(ledger, option, name)["records"], "type", "time") == cells(
            decoded, "type", "time"
        )
