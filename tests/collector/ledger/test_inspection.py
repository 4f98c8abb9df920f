"""audit, trace, dropping and retention, on both stores."""

import pytest

from celltally.collector.intake import packets
from celltally.collector.intake.ga import packets_of
from celltally.collector.ledger import quarantine
from celltally.collector.ledger.subject import Subject
from celltally.collector.operations import audit, trace
from celltally.collector.outputs import retention
from celltally.wire.gtp_prime import Command
from support import ga
from support.requests import (
    EVENT,
    IMSI,
    INTERIM,
    START,
    STOP,
    acr,
    gateway,
    sgw,
    subscription,
    tgpp,
    traffic,
)


def findings(ledger):
    report = audit.audit(ledger.ledger, ledger.now)
    assert report["balanced"] == (not report["faults"])
    return [finding["kind"] for finding in report["faults"]], [
        finding["kind"] for finding in report["notices"]
    ]


def test_audit_gives_the_books_by_node_and_day(ledger):
    ledger.rf(sgw(INTERIM, 1, traffic(1, 2)), sgw(INTERIM, 1, traffic(1, 2)))
    ledger.now += 86399
    ledger.rf(sgw(STOP, 2, traffic(3, 4)))
    ledger.records()
    report = audit.audit(ledger.ledger, ledger.now)
    days = [
        (
            d["day"],
            d["node"],
            d["received"]["count"],
            d["repeats"]["uplink"],
            d["filed"]["downlink"],
        )
        for d in report["days"]
    ]
    assert days == [("2026-01-02", "gw.example", 2, 1, 0), ("2026-01-03", "gw.example", 1, 0, 6)]
    assert (report["balanced"], report["files_checked"], report["notices"]) == (True, 1, [])


def test_audit_names_gaps_old_sessions_and_held_packets(offline):
    ledger = offline("alarms.session_age=1h")
    ledger.rf(sgw(START, 0), sgw(STOP, 0, session="a"))
    ledger.ga(ga.transfer(1, ga.record(1), command=ga.DIVERT))
    ledger.wait(3600)
    assert findings(ledger) == ([], ["open-too-long", "held"])
    with ledger.database.transaction():
        ledger.database.run("UPDATE local_sequences SET last = last + 1")
    ledger.rf(sgw(STOP, 0, session="b"))
    ledger.records()
    assert findings(ledger)[0] == ["sequence-gap"]


def test_the_books_read_the_same_before_and_after_their_postings_are_folded(ledger):
    for n in range(3):
        ledger.rf(sgw(INTERIM, n, traffic(2**64 - 1, 1)), sgw(INTERIM, n, traffic(2**64 - 1, 1)))
    before = [ledger.total(outcome) for outcome in ("accepted", "repeats")]
    ledger.wait(0)
    assert not ledger.database.run("SELECT 1 FROM postings")
    assert before == [ledger.total("accepted")] * 2 == [(3, 3 * (2**64 - 1), 3)] * 2


def test_audit_does_not_take_the_counters_word(ledger):
    ledger.rf(sgw(STOP, 0, traffic(1, 2)))
    [row] = ledger.database.run("SELECT * FROM waiting")
    with ledger.database.transaction():
        ledger.database.run("DELETE FROM waiting")
    assert findings(ledger)[0] == ["unbalanced"]
    with ledger.database.transaction():
        ledger.database.insert("INSERT INTO waiting VALUES (...)", [row])


@pytest.mark.parametrize(
    ("key", "text"),
    [("imsi", IMSI), ("msisdn", "+1 555 0001"), ("session_id", "s;1"), ("charging_id", "1")],
)
def test_trace_follows_requests_into_records_and_files(ledger, key, text):
    start = acr(START, 0, gateway(service=[subscription(0, "15550001")]))
    other = acr(STOP, 0, gateway(traffic(9, 9), imsi=IMSI[:-1], charging_id=2), session="s;11")
    ledger.rf(other, start, sgw(INTERIM, 1, traffic(1, 2), tgpp(2037, 4)))
    ledger.records()
    ledger.rf(sgw(INTERIM, 2, traffic(3, 4), tgpp(2037, 4)), sgw(INTERIM, 3, traffic(5, 6)))
    found = trace.trace(ledger.ledger, Subject.of(key, text), 0)
    assert [(r["kind"], r["uplink"], r["parts"]) for r in found["requests"]] == [
        ("start", 0, [1]), ("interim", 1, [1]), ("interim", 3, [2]), ("interim", 5, [3]),
    ]  # fmt: skip
    [file] = ledger.out.iterdir()
    assert [(r["part"], r["uplink"], r["state"], r["file"], r["position"]) for r in found["records"]] == [
        (1, 1, "filed", file.name, 2), (2, 3, "waiting", None, None), (3, 5, "open", None, None),
    ]  # fmt: skip


def test_trace_finds_what_came_on_ga_and_what_is_not_billed(ledger):
    ledger.ga(
        ga.transfer(1, ga.record(7), ga.record(8)), ga.transfer(2, ga.record(7), command=ga.DIVERT)
    )
    ledger.records()
    ledger.rf(acr(9, 0, gateway(charging_id=7)))
    found = trace.trace(ledger.ledger, Subject.of("charging_id", "7"), 0)
    assert [(r["state"], r["position"]) for r in found["records"]] == [("filed", 1)]
    assert [item["state"] for item in found["unbilled"]] == ["quarantined", "held"]


def test_a_dropped_item_stays_on_record_and_is_not_kept_again(ledger):
    ledger.rf(acr(EVENT, 0, tgpp(873), session="a\0b"))
    assert ledger.ledger.drop([1, 2], "a test call", ledger.now) == [1]
    ledger.rf(acr(EVENT, 0, tgpp(873), session="a\0b"))
    assert (ledger.quarantined(), ledger.total("dropped")[0]) == ([], 1)
    assert [remark for _, remark in quarantine.dropped(ledger.database)] == ["a test call"]


def test_the_senders_word_after_the_operators_changes_nothing(ledger):
    ledger.ga(ga.transfer(1, ga.record(1), command=ga.DIVERT))
    [packet] = packets.held(ledger.database)
    with ledger.ledger.batch(ledger.now) as batch:
        packets_of(batch).decide([packet.transfer.digest], Command.RELEASE)
    assert ledger.ga(ga.resolve(ga.RELEASE, 1), ga.resolve(ga.CANCEL, 1)) == [128, 254]
    assert ledger.records() == [ga.record(1)]


def test_retention_removes_only_what_billing_has_taken(offline):
    ledger = offline("files.record_limit=1", "retention.archive=1d")
    ledger.rf(*(sgw(STOP, 0, session=name) for name in "abc"))
    first, second, third = ledger.publish()
    second.unlink()
    for wait, left in ((86400, 3), (1, 2)):
        ledger.wait(wait)
        retention.remove_delivered(ledger.database, ledger.settings, ledger.now)
        assert len(list((ledger.settings.data / "archive").iterdir())) == left
    assert first.exists() and third.exists() and findings(ledger)[0] == []
