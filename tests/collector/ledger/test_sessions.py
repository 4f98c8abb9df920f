from itertools import permutations

import pytest

from support import ga
from support.checkers import address, stamp, volumes
from support.requests import (
    EVENT,
    INTERIM,
    START,
    STOP,
    T0,
    acr,
    configuration,
    gateway,
    ietf,
    pgw,
    raw,
    service_data,
    sgw,
    tgpp,
    traffic,
)  # fmt: skip


def outline(ledger):
    return [
        (r.get("recordSequenceNumber"), r["causeForRecClosing"], volumes(r))
        for r in ledger.values()
    ]


def interim(number, *more, **options):
    return sgw(INTERIM, number, traffic(number, 0), *more, at=T0 + 60 * number, **options)


def test_a_whole_session_is_one_record_with_no_number(ledger):
    ledger.rf(sgw(START, 0), interim(1))
    assert (ledger.records(), ledger.total("open")) == ([], (2, 1, 0))
    ledger.restart()
    ledger.rf(sgw(STOP, 2, traffic(2, 0), at=T0 + 90))
    assert outline(ledger) == [(None, 0, [(1, 0), (2, 0)])]
    assert ledger.values()[0]["duration"] == 90


def test_the_node_closes_a_partial_record_and_the_next_shows_the_change(ledger):
    start = sgw(START, 0, raw(21, b"\6"), tgpp(2065, 1))
    ledger.rf(
        start, interim(1, tgpp(2037, 8), raw(21, b"\1"), flags=0xD0), sgw(STOP, 2, at=T0 + 100)
    )
    assert outline(ledger) == [(1, 22, [(1, 0)]), (2, 0, [])]
    shown = ("rATType", "recordOpeningTime", "duration", "retransmission", "sGWChange")
    assert [[record.get(name) for name in shown] for record in ledger.values()] == [
        [6, stamp("260102030405"), 60, 0, True],
        [1, stamp("260102030505"), 40, None, None],
    ]


@pytest.mark.parametrize(
    ("limit", "cause"), [("volume_limit=3", 16), ("time_limit=2m", 17), ("container_limit=2", 19)]
)
def test_limits_close_partial_records(offline, limit, cause):
    ledger = offline(f"records.{limit}")
    ledger.rf(sgw(START, 0), interim(1), interim(2), sgw(STOP, 3, traffic(1, 1), at=T0 + 130))
    assert outline(ledger) == [(1, cause, [(1, 0), (2, 0)]), (2, 0, [(1, 1)])]


def test_one_request_is_spread_over_records_at_the_container_limit(offline):
    ledger = offline("records.container_limit=2")
    ledger.rf(sgw(STOP, 0, *(traffic(n, 0) for n in range(5))))
    assert outline(ledger) == [
        (1, 19, [(0, 0), (1, 0)]),
        (2, 19, [(2, 0), (3, 0)]),
        (3, 0, [(4, 0)]),
    ]


def test_traffic_and_the_service_data_that_repeats_it_stay_in_one_record(offline):
    ledger = offline("records.container_limit=2")
    ledger.rf(pgw(STOP, 0, traffic(3, 0), *(service_data(n, 1, 0) for n in range(3))))
    [record] = ledger.values()
    assert (volumes(record), len(record["listOfServiceData"])) == ([(3, 0)], 3)


def test_no_record_outgrows_a_datagram(offline):
    ledger = offline("records.container_limit=off")
    many = [traffic(2**60, 2**60)] * 1000
    ledger.rf(sgw(INTERIM, 1, *many), sgw(INTERIM, 2, *many), sgw(STOP, 3, *many * 4))
    assert all(len(ga.transfer(1, record)) <= 65507 for record in ledger.records())
    assert sum(len(volumes(record)) for record in ledger.values()) == 6000


def test_the_time_limit_holds_with_no_further_request(offline):
    ledger = offline("records.time_limit=10m")
    ledger.rf(sgw(START, 0), interim(1))
    ledger.wait(599)
    assert outline(ledger) == []
    ledger.wait(1)
    assert outline(ledger) == [(1, 17, [(1, 0)])]


def test_silence_closes_a_session_which_may_yet_go_on(offline):
    ledger = offline("records.silence_limit=10m")
    ledger.rf(sgw(START, 0))
    ledger.wait(500)
    ledger.rf(interim(1))
    ledger.wait(599)
    assert outline(ledger) == []
    ledger.wait(1)
    ledger.rf(interim(2), sgw(STOP, 3, at=T0 + 180))
    assert outline(ledger) == [(None, 4, [(1, 0)]), (2, 0, [(2, 0)])]


@pytest.mark.parametrize("order", list(permutations(range(4))), ids=str)
def test_any_order_bills_the_same_volume(ledger, order):
    requests = [sgw(START, 0), interim(1), interim(2), sgw(STOP, 3, traffic(3, 0), at=T0 + 180)]
    for index in order:
        ledger.rf(requests[index])
    records = outline(ledger)
    assert sorted(volume for _, _, listed in records for volume in listed) == [
        (1, 0),
        (2, 0),
        (3, 0),
    ]
    assert [number or 1 for number, _, _ in records] == list(range(1, len(records) + 1))
    assert all(listed for _, _, listed in records)
    assert ledger.total("open") == (0, 0, 0)


def test_later_requests_may_say_less_than_the_start(ledger):
    bare = acr(INTERIM, 1, tgpp(873, tgpp(874, traffic(1, 2))))
    assert ledger.rf(sgw(START, 0), bare, acr(STOP, 2)) == [2001] * 3
    [record] = ledger.values()
    assert (record["_type"], volumes(record), ledger.quarantined()) == ("sGWRecord", [(1, 2)], [])


def test_serving_nodes_and_their_types_keep_in_step(ledger):
    moved = acr(INTERIM, 1, tgpp(873, tgpp(874, tgpp(1228, "192.0.2.8"), tgpp(2047, 0))))
    ledger.rf(sgw(START, 0), moved, sgw(STOP, 2))
    [record] = ledger.values()
    assert record["servingNodeAddress"] == [address("192.0.2.2"), address("192.0.2.8")]
    assert record["servingNodeType"] == ["mME", "sGSN"]


def test_local_sequence_is_gapless_per_node_across_types_streams_and_restarts(offline):
    ledger = offline("files.streams.monitoring=events")
    for n in range(6):
        event = acr(EVENT, 0, configuration(), session=f"e{n}", host=f"node-{n % 2}")
        ledger.rf(event, event, pgw(STOP, 0, session=f"p{n}", host=f"node-{n % 2}"))
        ledger.restart()
    numbers = [
        (r["nodeID"], r.get("localSequenceNumber") or r["localRecordSequenceNumber"])
        for r in ledger.values()
    ]
    assert sorted(numbers) == [(f"node-{node}", n) for node in (0, 1) for n in range(1, 7)]


def test_a_nodes_restart_closes_its_older_sessions_and_no_others(ledger):
    def request(session, state_id, host="gw.example"):
        return acr(
            INTERIM,
            1,
            ietf(278, state_id),
            gateway(traffic(state_id, 0)),
            session=session,
            host=host,
        )

    ledger.rf(request("old", 5), request("neighbour", 1, host="other.example"))
    ledger.wait(1)
    assert outline(ledger) == []
    ledger.rf(request("new", 6))
    ledger.restart()
    ledger.wait(1)
    assert (outline(ledger), ledger.total("open")) == ([(None, 4, [(5, 0)])], (2, 7, 0))
