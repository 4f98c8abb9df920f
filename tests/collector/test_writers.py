"""Collectors that write to one PostgreSQL ledger at the same time, and the locks that part them."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from celltally.charging.nchf import routes
from support import chf, credit_control
from support.checkers import volumes
from support.credit_control import INITIAL, TERMINATION, UPDATE, ask, bearer, ccr, used
from support.live import eventually
from support.offline import Offline
from support.requests import INTERIM, START, STOP, T0, raw, sgw, tgpp, traffic

pytestmark = pytest.mark.slow

WAITING = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"


@pytest.fixture
def ledgers(cluster, tmp_path):
    """Makes collectors of one ledger. Its books must balance afterwards."""
    url, made = cluster.new_database(), []

    def make():
        name = f"collector-{len(made)}"
        made.append(Offline(tmp_path / name, f"store={url}", f"node.name={name}"))
        return made[-1]

    yield make
    assert made[-1].is_balanced()
    for each in made:
        each.database.close()


@pytest.fixture
def pair(ledgers):
    """Two that each know the other to be busy."""
    one, two = ledgers(), ledgers()
    for each in (one, two, one):
        each.now += 1
        each.rf()
    assert one.ledger.company.others and two.ledger.company.others
    return one, two


@pytest.fixture
def overlap(pair, cluster, monkeypatch):
    """The second takes a batch while the first is about to commit. Returns whether it waited."""
    one, two = pair

    def run(interface, first, second):
        commit, seen = one.database._commit, []

        def commit_late(end):
            seen.append(other := thread.submit(two.take, interface, second))
            eventually(lambda: other.done() or cluster.run(WAITING), pause=0.01)
            seen.append(not other.done())
            commit(end)

        with ThreadPoolExecutor(1) as thread, monkeypatch.context() as patch:
            patch.setattr(one.database, "_commit", commit_late)
            one.take(interface, first)
        seen[0].result()
        return seen[1]

    return run


def rf(kind, number, uplink, session="a;1", host="a", node=None):
    named = tgpp(2064, node or host)
    return sgw(kind, number, traffic(uplink, 0), named, session=session, host=host)


def nchf(kind, number, uplink, smf="a", **members):
    body = chf.body(number, number, **chf.pdu_session(), **chf.rated(chf.used(uplink, 0)))
    body["nfConsumerIdentification"]["nFName"] = smf
    return routes.message(routes.path_of(kind, b""), json.dumps(body | members).encode())


def numbers(ledger):
    return sorted((record["nodeID"], record["localSequenceNumber"]) for record in ledger.values())


def test_those_with_their_own_nodes_do_not_wait_for_each_other(pair, overlap):
    assert not overlap("rf", [rf(STOP, 0, 1)], [rf(STOP, 0, 2, "b;1", "b")])
    assert not overlap("rf", [ccr(TERMINATION, 0, [used(4, 0)])], [rf(STOP, 0, 8, "b;2", "b")])
    assert not overlap("nchf", [nchf(STOP, 0, 16)], [nchf(STOP, 0, 32, "b")])
    assert pair[0].total("accepted")[0] == len(pair[0].records()) == 6


@pytest.mark.parametrize(
    ("interface", "request_"),
    [("rf", rf(STOP, 0, 1)), ("rf", ccr(TERMINATION, 0, [used(1, 0)])), ("nchf", nchf(STOP, 0, 1))],
    ids=["Rf", "Gy", "Nchf"],
)
def test_a_request_that_reaches_both_at_once_is_billed_once(pair, overlap, interface, request_):
    assert overlap(interface, [request_], [request_])
    assert pair[0].total("repeats")[0] == len(pair[0].records()) == 1


def test_a_session_that_two_hosts_report_on_keeps_both_reports(pair, overlap):
    overlap("rf", [rf(INTERIM, 1, 1)], [rf(INTERIM, 2, 2, host="b")])
    pair[0].rf(rf(STOP, 3, 3))
    assert [volumes(record) for record in pair[1].values()] == [[(1, 0), (2, 0), (3, 0)]]


def test_a_host_whose_sessions_have_other_names_keeps_its_open_total(pair, overlap):
    overlap("rf", [rf(INTERIM, 1, 1, "x;1")], [rf(INTERIM, 1, 2, "y;1")])
    assert pair[0].total("open") == (2, 3, 0)


def test_hosts_that_share_a_recording_node_share_its_numbers(pair, overlap):
    overlap("rf", [rf(STOP, 0, 1, node="n")], [rf(STOP, 0, 2, "b;1", "b", node="n")])
    assert numbers(pair[0]) == [("n", 1), ("n", 2)]


def test_a_gy_session_ends_the_one_whose_place_it_takes(pair, overlap):
    def initial(session, at):
        return ccr(INITIAL, 0, [ask()], session=session, at=at, service=bearer(raw(10, b"\5")))

    old = [initial("x;1", T0), ccr(UPDATE, 1, [used(1, 2)], session="x;1")]
    overlap("rf", old, [initial("y;1", T0 + 600)])
    [record] = pair[0].values()
    assert [usage[1:] for usage in credit_control.usage(record)] == [(1, 2)]


def test_a_batch_that_is_run_again_does_what_it_would_have_done(pair, overlap):
    """Both finish a record that the first began, so they meet only when they number them."""
    one, _ = pair
    one.take("nchf", [nchf(START, 0, 1, "b")])
    redated = nchf(START, 0, 1, "b", retransmissionIndicator=True, invocationTimeStamp=chf.at(9))
    reused_number = nchf(INTERIM, 0, 2, "b")
    assert overlap("nchf", [nchf(STOP, 0, 4)], [redated, reused_number, nchf(STOP, 1, 8, "b")])
    assert one.total("repeats")[0] == 1
    sql = "SELECT count FROM warnings WHERE warning LIKE 'a sequence number%'"
    assert one.database.run(sql) == [(1,)]


def test_any_goes_on_with_the_sessions_that_another_left_unfolded(ledgers):
    dead, one, two = ledgers(), ledgers(), ledgers()
    dead.rf(*(rf(INTERIM, 1, 1, f"{host};1", host) for host in "ab"))
    assert not dead.database.run("SELECT 1 FROM sessions")
    one.rf(rf(INTERIM, 1, 1), rf(INTERIM, 2, 2))
    two.rf(rf(INTERIM, 2, 2, "b;1", "b"), rf(STOP, 3, 3))
    one.rf(rf(STOP, 3, 3, "b;1", "b"))
    assert [volumes(record) for record in two.values()] == [[(1, 0), (2, 0), (3, 0)]] * 2


def test_one_that_thinks_itself_alone_does_not_trust_what_it_remembers(ledgers):
    one, two = ledgers(), ledgers()
    for number in range(1, 7):
        (one if number % 2 else two).rf(rf(INTERIM, number, number))
    one.rf(rf(STOP, 7, 7))
    assert not one.ledger.company.others
    assert [volumes(record) for record in two.values()] == [[(n, 0) for n in range(1, 8)]]
