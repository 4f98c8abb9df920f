"""What Gy and Ro are answered, and the records that their sessions make."""

import pytest

import celltally
from celltally.collector.intake.rf import RfIntake
from celltally.settings import configuration
from celltally.wire import avps, diameter
from support.checkers import pycrate
from support.credit_control import (
    EVENT,
    INITIAL,
    TERMINATION,
    UPDATE,
    answers,
    ask,
    bearer,
    call,
    ccr,
    stamp_of,
    usage,
    used,
)
from support.requests import T0, ietf, raw, tgpp, value

RO = {"context": "32260@3gpp.org", "service": call()}


def group(number):
    return ietf(432, number)


def seconds(count):
    return ietf(446, ietf(420, count))


def read(ledger):
    ledger.records()
    return list(celltally.read(ledger.out))


@pytest.mark.parametrize(
    ("settings", "failover", "handling"),
    [
        ([], 0, 1),
        (["store=postgresql://db/ledger"], 1, 1),
        (
            ["store=postgresql://db/ledger", "gy.failover=off", "gy.failure_handling=terminate"],
            0,
            0,
        ),
    ],
)
def test_answers_say_what_to_do_if_the_collector_fails(settings, failover, handling):
    intake = RfIntake(
        configuration.build(configuration.from_assignments(["gy.enabled=on", *settings]))
    )
    requests = intake.read([ccr(INITIAL, 0, [ask()])] * 2, "gw", T0)
    for answer in intake.answers(requests, [intake.stored, intake.not_stored]):
        assert (value(answer, 418), value(answer, 427)) == (failover, handling)


def test_each_group_is_granted_the_units_that_it_asks_for(ledger):
    controls = [
        [group(1), ask()],
        [group(2), ask(ietf(420, 9))],
        [group(3), ask(ietf(417, 9))],
        [group(4), used(1, 2)],
    ]
    [answer] = answers(ledger, ccr(INITIAL, 0, *controls))
    *grants, nothing = (c.granted_service_unit for c in answer.multiple_services_credit_control)
    assert [(g.cc_total_octets, g.cc_time, g.cc_service_specific_units) for g in grants] == [
        (10**8, None, None),
        (10**8, 300, None),
        (10**8, None, 100),
    ]
    assert nothing is None


def test_each_rating_group_has_its_own_intervals_across_records_and_restarts(offline):
    ledger = offline("records.container_limit=1")
    ledger.rf(ccr(INITIAL, 0, [group(1), ask()]), ccr(UPDATE, 1, [group(2), ask()]))
    ledger.rf(ccr(UPDATE, 2, [group(1), ask(), used(1, 1)]))
    ledger.restart()
    ledger.rf(ccr(UPDATE, 3, [group(1), ask(), used(0, 0)]))
    ledger.rf(ccr(TERMINATION, 4, [group(1), used(2, 2)], [group(2), used(3, 3)]))
    containers = [c for record in ledger.values() for c in record["listOfServiceData"]]
    assert [(c["timeOfFirstUsage"], c["timeOfLastUsage"]) for c in containers] == [
        (stamp_of(T0 + 60 * first), stamp_of(T0 + 60 * last))
        for first, last in [(0, 2), (3, 4), (1, 4)]
    ]


@pytest.mark.parametrize(
    ("report", "condition"),
    [
        ([used(1, 1, tgpp(872, 3))], "dCCAVolumeExhausted"),
        ([seconds(5), tgpp(872, 3)], "dCCATimeExhausted"),
        ([ietf(446, ietf(417, 5)), tgpp(872, 0)], "dCCAServiceSpecificUnitThresholdReached"),
        ([used(1, 1), tgpp(872, 4)], "dCCAValidityTimeout"),
        ([used(1, 1), tgpp(872, 6), tgpp(1264, tgpp(870, 4))], "rATChange"),
    ],
)
def test_why_a_container_closed(ledger, report, condition):
    ledger.rf(ccr(INITIAL, 0), ccr(TERMINATION, 1, report))
    [record] = read(ledger)
    assert record["listOfServiceData"][0]["serviceConditionChange"] == [condition]


def test_events_that_use_nothing_get_the_rfcs_answer_and_are_kept(ledger):
    events = [
        ccr(EVENT, 0, session=f"e;{action}", action=action, top=[ask(ietf(417, 3))])
        for action in range(5)
    ]
    debit, refund, balance, _price, _unknown = got = ledger.take("rf", events).answers
    assert ledger.take("rf", events).answers == got
    assert [value(answer, 268) for answer in got] == [2001, 2001, 2001, 5031, 5004]
    assert value(debit, 431)[0].value == value(refund, 431)[0].value == 3
    assert value(balance, 422) == 0
    assert len(ledger.quarantined()) == 4
    [record] = ledger.values()
    assert record["listOfServiceData"][0]["eventBasedChargingInformation"]["numberOfEvents"] == 3


@pytest.mark.parametrize("later", [{"without": (461, 873)}, {"context": "32274@3gpp.org"}, RO])
def test_a_request_is_read_as_its_data_session_is(ledger, later):
    requests = [
        ccr(UPDATE, 1, [ask(), used(1, 2)], **later),
        ccr(TERMINATION, 2, [used(3, 4)], **later),
    ]
    _, update, _ = answers(ledger, ccr(INITIAL, 0), *requests)
    assert update.multiple_services_credit_control[0].granted_service_unit.cc_total_octets == 10**8
    assert [usage(record) for record in ledger.values()] == [[(0, 1, 2), (0, 3, 4)]]


def test_a_call_lasts_as_long_as_it_reports_and_is_read_as_its_session_is(ledger):
    _, update, _ = answers(
        ledger,
        ccr(INITIAL, 0, [ask()], **RO),
        ccr(UPDATE, 1, [ask(), seconds(45)], without=(461, 873)),  # It rang for 15 seconds.
        ccr(TERMINATION, 2, [group(1), seconds(60)], [group(2), seconds(60)]),  # Voice and video.
    )
    assert update.multiple_services_credit_control[0].granted_service_unit.cc_time == 300
    [record] = read(ledger)
    assert (record["serviceDeliveryStartTimeStamp"], record["serviceDeliveryEndTimeStamp"]) == (
        "2026-01-02T03:04:20+00:00",
        "2026-01-02T03:06:05+00:00",
    )


def test_a_call_whose_end_never_comes_is_billed_for_what_it_reported(ledger):
    ledger.rf(ccr(INITIAL, 0, **RO), ccr(UPDATE, 1, [seconds(60)], **RO))
    ledger.wait(86_400)
    [record] = read(ledger)
    assert record["serviceDeliveryEndTimeStamp"] == "2026-01-02T03:05:05+00:00"
    assert record["incomplete-CDR-Indication"]["aCRStopLost"]


def attach(name, *ps, **options):
    service = bearer(*ps, charging_id=ord(name))
    return ccr(INITIAL, 0, [ask(), used(1, 1)], session=name, service=service, **options)


def test_a_new_session_on_the_same_bearer_ends_the_old_one(ledger):
    ledger.rf(attach("a", raw(10, b"\5")))
    ledger.restart()
    ledger.rf(attach("b", raw(10, b"\5"), at=T0 + 9), attach("a", raw(10, b"\5")))
    assert [(r["chargingID"], r["causeForRecClosing"]) for r in ledger.values()] == [(ord("a"), 4)]
    for _ in range(3):
        ledger.wait(2 * 86_400)
    assert ledger.database.run("SELECT * FROM places") == []


@pytest.mark.parametrize(
    "second",
    [
        attach("b", raw(10, b"\6")),
        attach("b", raw(10, b"\5"), tgpp(3, 2)),
        attach("b", raw(10, b"\5"), imsi="001010000000002"),
        attach("b", raw(10, b"\5"), at=T0 - 9),
        attach("b"),
    ],
    ids=["other bearer", "other family", "other device", "older", "no bearer named"],
)
def test_a_second_session_that_may_stand_beside_the_first_ends_nothing(ledger, second):
    ledger.rf(attach("a", raw(10, b"\5")), second)
    assert ledger.values() == []


def test_a_session_that_was_never_granted_is_flagged(ledger, caplog):
    ledger.rf(ccr(TERMINATION, 1, [used(0, 0)]))
    [record] = read(ledger)
    assert record["causeForRecClosing"] == "abnormalRelease"
    assert record["recordExtensions"][0]["information"]["neverGranted"]
    assert "never granted" in caplog.text and pycrate(ledger.records()[0])


@pytest.mark.slow
def test_forty_thousand_rating_groups_are_each_answered_and_cost_the_session_little(ledger):
    controls = [avps.MULTIPLE_SERVICES_CREDIT_CONTROL(avps.RATING_GROUP(n)) for n in range(40_000)]
    head = ccr(INITIAL, 0)
    request = diameter.encode(0xC0, 272, 4, head[12:20], head[20:] + b"".join(controls))
    [answer] = ledger.take("rf", [request]).answers
    assert len(diameter.Message(answer).avps.all(avps.MULTIPLE_SERVICES_CREDIT_CONTROL)) == 40_000
    ledger.fold()
    assert len(ledger.database.run("SELECT state FROM sessions")[0][0]) < 5000
