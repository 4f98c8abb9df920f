"""The nine steps of S2-022913 2.2, and the events that close a record."""

from itertools import pairwise
from random import Random

import pytest

from celltally.errors import StorageError, UsageError
from celltally.mbms import Method, Rules, Sgsn, Total, Ue
from celltally.wire import mbms
from celltally.wire.mbms import (
    Entry,
    FinalAck,
    Reason,
    Report,
    Request,
    Reset,
    Response,
    Transfer,
    TransferAck,
)
from support.mbms import (
    ALICE,
    BOB,
    RADIO,
    RATE,
    T0_MS,
    TV,
    Rig,
    billed_by_epoch,
    extension,
    of_type,
)

asking = pytest.mark.parametrize("method", ["two-phase", "as-proposed"])
repaired = pytest.mark.parametrize("method", ["two-phase", "direct"])
NOTHING = of_type(())


def causes(rig):
    return [record["causeForRecClosing"] for record in rig.records]


@asking
def test_steps_1_2_and_5_the_ue_reports_its_running_total_every_period(method):
    rig = Rig(method, record_ms=900_000).join().run(400, heard=700)
    assert {path for _, path, _ in rig.sent} == {"ue>rnc"}
    for time, _, report in rig.sent:
        assert (report.imsi, report.tmgi, report.volume) == (
            ALICE,
            TV,
            (time - T0_MS) * 700 // 1000,
        )
    gaps = {later[0] - earlier[0] for earlier, later in pairwise(rig.sent)}
    assert (
        gaps == {30_000} if method == "as-proposed" else 27_000 <= min(gaps) < max(gaps) <= 33_000
    )


@asking
def test_steps_3_6_7_8_one_request_fetches_the_latest_totals_of_many(method):
    rig = Rig(method, (ALICE, BOB)).join(ALICE).run(7).join(BOB).run(93)
    latest = {report.imsi: report for report in rig.messages(Report)}
    assert rig.messages(Request) == [Request(TV, 1, Reason.TIME_LIMIT, (ALICE, BOB))]
    entries = tuple(Entry(i, (Total(latest[i].epoch, latest[i].volume),)) for i in (ALICE, BOB))
    assert rig.messages(Response) == [Response(TV, 1, entries)]
    assert rig.volumes() == [latest[ALICE].volume, latest[BOB].volume]
    assert causes(rig) == ["timeLimit"] * 2


@pytest.mark.parametrize("method", ["two-phase", "as-proposed", "direct"])
def test_step_4_a_silent_ue_loses_its_service_one_timeout_after_its_last_report(method):
    rig = Rig(method, record_ms=900_000).join().run(500)
    assert not rig.cut_off
    time, _, last = [sent for sent in rig.sent if sent[1] == "ue>rnc"][-1]
    rig.loses = of_type(Report)
    rig.run(200)
    assert rig.cut_off == [time - T0_MS + rig.rules.supervision_ms]
    assert (rig.volumes(), causes(rig)) == ([last.volume], ["abnormalRelease"])


def test_the_notice_carries_the_last_total_and_is_repeated_until_acknowledged():
    rig = Rig(record_ms=900_000).join().run(60)
    rig.reboot()
    rig.loses = of_type(Transfer)
    rig.run(600)
    rig.loses = NOTHING
    rig.run(5).restart_rnc()
    rig.run(60)
    assert rig.volumes() == [rig.messages(Report)[-1].volume]
    assert all(transfer.silent for transfer in rig.messages(Transfer))
    assert len(rig.messages(TransferAck)) == 1


@asking
def test_step_9_a_reset_follows_unless_the_reason_is_termination(method):
    rig = Rig(method).join().run(100)
    rig.run(40).ask_both("change_tariff", TV, rig.now)
    rig.run(40).move("c")
    rig.run(5).finish()
    reasons = [Reason.TIME_LIMIT, Reason.TARIFF_CHANGE, Reason.SGSN_CHANGE, Reason.TERMINATION]
    assert [request.reason for request in rig.messages(Request)] == reasons
    answers = [response.entries[0].totals[0].octets for response in rig.messages(Response)[:3]]
    assert [reset.billed for reset in rig.messages(Reset)] == answers
    assert causes(rig) == ["timeLimit", "maxChangeCond", "servingNodeChange", "normalRelease"]
    assert rig.records[1]["listOfTrafficVolumes"][0]["changeCondition"] == "tariffTime"


def test_a_reset_restarts_the_volume_and_keeps_the_total():
    ue = Ue(ALICE, Rules(), Random(1))
    ue.join(TV, 0)
    ue.count(TV, 500)
    for epoch, billed in (1, 300), (1, 300), (1, 200), (1, 501), (2, 400):
        ue.receive(mbms.encode(Reset(TV, ALICE, epoch, billed)))
    assert [mbms.decode(data) for data in ue.tick(30_000)] == [Report(TV, ALICE, 1, 300, 200)]


def test_no_value_is_not_zero():
    rig = Rig(imsis=(ALICE, BOB)).join(ALICE).run(99, sent=0).join(BOB)
    rig.loses = of_type(Report)
    rig.run(1, sent=0)
    assert rig.messages(Response)[0].entries == (Entry(ALICE, (Total(1, 0),)), Entry(BOB, ()))


@repaired
def test_a_ue_in_two_services_is_billed_for_each(method):
    rig = Rig(method).join(tmgi=TV).run(50).join(tmgi=RADIO).run(70)
    rig.move("c")
    rig.run(30).leave(tmgi=TV)
    rig.run(100).finish()
    assert billed_by_epoch(rig.records) == {
        (ALICE, TV, 1): 150 * RATE,
        (ALICE, RADIO, 2): 200 * RATE,
    }


@pytest.mark.parametrize("method", Method)
def test_nothing_is_left_once_the_service_has_ended(method):
    rig = Rig(method, (ALICE, BOB)).join(ALICE).join(BOB).run(110)
    rig.move("c", BOB)
    rig.run(10).finish().run(200, sent=0)
    nodes = [*rig.ues.values(), *rig.rncs.values(), *rig.sgsns.values()]
    assert [node.deadline_ms for node in nodes] == [None] * 7
    assert not any(node.discarded for node in nodes)
    assert [list(disk) for disk in rig.disks.values()] == [["mbms/sessions"]] * 2


def test_network_bills_what_was_sent_and_sends_nothing():
    rig = Rig("network").run(10).join().run(140, heard=0).finish()
    assert (rig.volumes(), rig.sent) == ([90 * RATE, 50 * RATE], [])
    assert extension(rig.records[0]) == {
        "version": 1, "mBMSCountedBy": "network", "mBMSOctetsSent": 90 * RATE
    }  # fmt: skip


def test_direct_relays_every_report_and_asks_nothing():
    rig = Rig("direct").join().run(250).finish()
    assert rig.messages(Report, "rnc>sgsn") == rig.messages(Report, "ue>rnc")
    assert (rig.messages(Request), rig.error()) == ([], 0)


def test_a_final_report_is_repeated_until_the_sgsn_has_stored_it():
    rig = Rig().join().run(50)
    rig.loses = of_type(Transfer)
    rig.leave()
    rig.run(10).restart_rnc()  # It had the report.
    assert not rig.messages(FinalAck)
    rig.loses = NOTHING
    rig.run(4).restart_sgsn()
    rig.restart_rnc()
    rig.run(60)
    assert [report.final for report in rig.messages(Report)[-5:]] == [False] + [True] * 4
    assert extension(rig.records[0])["mBMSCounterRanges"] == [
        {"epoch": 1, "start": 0, "end": 50 * RATE, "final": True}
    ]


def test_records_close_even_if_the_rnc_never_answers():
    rig = Rig().join()
    rig.loses = of_type(Request)
    rig.run(150)
    assert (rig.volumes(), len(rig.messages(Request))) == ([0], rig.rules.tries)
    assert rig.finish().error() == 0


@repaired
def test_a_reboot_begins_an_epoch_and_the_old_one_is_still_billed(method):
    rig = Rig(method).join().run(70)
    last = rig.messages(Report)[-1].volume
    rig.reboot()
    rig.run(5).join().run(60).finish()
    assert billed_by_epoch(rig.records) == {(ALICE, TV, 1): last, (ALICE, TV, 2): 60 * RATE}


def test_a_ue_that_reboots_all_the_time_still_gets_records_that_fit():
    rig = Rig(record_ms=900_000)
    for _ in range(300):
        rig.join().ues[ALICE].relocate(rig.now)
        rig.run(1).reboot()
    assert rig.finish().error() == 0
    assert max(len(extension(record)["mBMSCounterRanges"]) for record in rig.records) <= 65


@repaired
@pytest.mark.parametrize("away", [1, 60])
def test_joining_again_bills_nothing_twice(method, away):
    rig = Rig(method).join().run(40)
    rig.leave()
    rig.run(away).join().run(100)
    assert rig.finish().error() == 0


def test_a_late_notice_does_not_end_a_new_stay():
    rig = Rig().join().run(30)
    rig.reboot()
    rig.holds = of_type(Transfer)
    while not rig.held:
        rig.run(1)
    rig.join().release()
    assert not rig.run(300).cut_off


def test_the_watermark_and_its_record_are_in_one_output():
    """An SGSN that crashes before it stores an output goes on from the one before."""
    rig = Rig().join().run(99)
    rig.holds = of_type(Response)
    (response,) = rig.run(1).held
    unstored = rig.sgsns["north"].receive("a", response.data, rig.now)
    assert len(unstored.requests) == 1 and list(unstored.state) == [f"mbms/{TV.hex()}/{ALICE}"]
    rig.restart_sgsn()
    rig.release()
    rig.run(1)
    assert rig.volumes() == [response.message.entries[0].totals[0].octets]

    rig.restart_sgsn()  # And one that crashes after it does not bill the same again.
    rig.deliver(response)
    assert rig.run(50).finish().error() == 0


@repaired
def test_the_old_sgsn_stops_billing_before_it_hands_over(method):
    rig = Rig(method).join().run(70)
    rig.move("c")
    rig.restart_sgsn()
    rig.run(1)
    (last,) = [output for output in rig.outputs if output.handed_over]
    assert len(last.requests) == 1 and set(last.state.values()) == {None}
    context = mbms.decode(last.handed_over[ALICE][TV])
    assert context.watermarks == Entry(ALICE, (Total(1, rig.volumes()[0]),))

    late = mbms.encode(Report(TV, ALICE, 1, 0, 71 * RATE))
    rig._from_rnc("a", rig.rncs["a"].receive_uu(ALICE, late, rig.now))
    rig.run(200).finish()
    assert [record["nodeID"] for record in rig.records] == ["north", "south", "south", "south"]
    assert rig.error() == 0


@pytest.mark.parametrize(
    "context", [None, b"\x01\x0a", mbms.encode(mbms.Context(TV, 9, Entry(BOB, ())))]
)
def test_without_its_watermark_billing_starts_from_the_first_total_seen(context):
    rig = Rig()
    rig.ues[ALICE].join(TV, rig.now)
    rig.ues[ALICE].count(TV, 5000)
    rig.ask(ALICE, "join", ALICE, TV, "a", Total(1, 5000), rig.now, context)
    rig.join().run(20).finish()
    assert extension(rig.records[0])["mBMSCounterRanges"][0]["start"] == 5000
    assert (rig.error(), rig.sgsns["north"].discarded.total()) == (0, context is not None)


def test_the_cap_holds_across_epochs_and_sgsns():
    rig = Rig().run(100)
    rig.claims = 1000
    for rnc in "cac":
        rig.join().run(40).move(rnc)
        rig.run(40).leave()
        rig.run(10)
    assert rig.finish().error() == 0  # It heard all that was sent while it was in the service.
    assert extension(rig.records[-1])["mBMSExcessClaim"] > 0


@pytest.mark.parametrize("arrival", ["join", "SGSN change"])
@pytest.mark.parametrize(("age_ms", "excess"), [(2000, 0), (3000, 700)])
def test_content_that_is_on_its_way_when_a_ue_arrives_is_billed(arrival, age_ms, excess):
    rig = Rig() if arrival == "join" else Rig().join().run(10)
    name = "north" if arrival == "join" else "south"
    rig.sgsns[name].forward(TV, 700, rig.now)
    rig.now += age_ms
    if arrival == "join":
        rig.join()
    else:
        rig.move("c")
        rig.tick()
        assert rig.at[ALICE] == "c"
    rig.multicast(sent=0, heard=700)
    assert rig.run(10).finish().error() == -excess
    assert extension(rig.records[-1]).get("mBMSExcessClaim", 0) == excess


def test_an_honest_ue_in_poor_coverage_is_not_flagged():
    rig = Rig(record_ms=200_000).join().run(410, heard=600).finish()
    flags = {name for record in rig.records for name in extension(record) if "Claim" in name}
    assert (len(rig.records), flags) == (3, set())


def test_long_lists_are_split():
    rig = Rig(
        imsis=[f"00101{n:010}" for n in range(400)], period_ms=5000, jitter_ms=0, record_ms=6000
    )
    for imsi in rig.ues:
        rig.join(imsi)
    rig.run(6)
    assert [len(request.imsis) for request in rig.messages(Request)] == [298, 102]
    assert [len(response.entries) for response in rig.messages(Response)] == [108, 108, 82, 102]
    assert max(len(mbms.encode(message)) for _, _, message in rig.sent) <= mbms.MAX_SIZE
    assert sorted(record["servedIMSI"] for record in rig.records) == list(rig.ues)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Rules("fast"), "Rules.method: 'fast' will not do; give one of two-phase"),
        (lambda: Rules(period_ms=0), "Rules.period_ms"),
        (lambda: Rules(period_ms=3000), "less than period_ms"),
        (lambda: Rules(low_share=2), "from 0 to 1"),
        (lambda: Rules(oid="x"), "an object identifier"),
        (lambda: Rig(imsis=["12ab"]), "not an IMSI"),
        (lambda: Rig().join(tmgi="00000100f110"), "give 6 octets"),
        (lambda: Rig().ues[ALICE].total(TV), "join it first"),
        (lambda: Rig().ues[ALICE].count(TV, -1), "not a volume"),
        (lambda: Rig().sgsns["north"].join(ALICE, TV, "a", Total(1, -1), 0), "out of range"),
    ],
)
def test_a_wrong_call_is_explained(call, words):
    with pytest.raises(UsageError, match=words):
        call()


@pytest.mark.parametrize(
    ("value", "words"), [(b"\x02\x00", "has format version 2"), (b"\x01\x91", "damaged")]
)
def test_state_that_cannot_be_read_is_refused(value, words):
    with pytest.raises(StorageError, match=words):
        Sgsn("north", Rules(), 0, {f"mbms/{TV.hex()}/{ALICE}": value})


@repaired
def test_a_hand_over_waits_for_the_final_report_of_a_service_just_left(method):
    rig = Rig(method).join(tmgi=TV).join(tmgi=RADIO).run(50)
    rig.loses = of_type(Report)
    rig.leave(tmgi=TV)
    rig.move("c")
    rig.run(10).restart_sgsn()
    assert rig.at[ALICE] == "a"
    rig.loses = NOTHING
    rig.run(6)
    assert rig.at[ALICE] == "c" and list(rig.disks["north"]) == ["mbms/sessions"]
    assert rig.finish().error() == 0
