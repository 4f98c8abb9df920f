"""The Rf sender's state machine on its real spool. python-diameter reads and answers it."""

from itertools import pairwise

import pytest

from celltally.charging.rf.identity import Identity
from celltally.charging.rf.sending import Close, Connect, RfSending
from celltally.senders.spool import Spool
from support.requests import EVENT, acr, base, ietf, parse, value


class Bench:
    def __init__(self, path, *cdfs, **options):
        self.spool = Spool(path / "spool", "a test", 10**6)
        self.now = 1000.0
        self._arguments = Identity("node.example", "example"), cdfs, self.spool
        self._options = options
        self.restart()

    def restart(self):
        self.sending = RfSending(*self._arguments, **self._options)

    def add(self, *names):
        self.spool.add([acr(EVENT, 0, session=name) for name in names])

    def step(self, seconds=0):
        self.now += seconds
        self.sending.advance(self.now)
        actions, self.sending.actions = self.sending.actions, []
        return actions

    def until_deadline(self):
        return self.step(max(self.sending.deadline - self.now, 0))

    def answer(self, request, code=2001, vendor=0):
        answer = parse(request).to_answer()
        answer.avps = [ietf(297, ietf(266, vendor), ietf(298, code)) if vendor else ietf(268, code)]
        self.sending.receive(answer.as_bytes(), self.now)

    def open(self, cdf):
        """Returns what is sent once the connection is open."""
        assert self.until_deadline()[-1] == Connect(cdf)
        self.sending.connected("127.0.0.1", self.now)
        [greeting] = self.step()
        assert parse(greeting).header.command_code == 257 and value(greeting, 259) == 3
        self.answer(greeting)
        return self.step()


def seen(requests):
    """Each Session-Id, with a T if it has the flag."""
    return [value(r, 263) + "T" * parse(r).header.is_retransmit for r in requests]


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, "first", "second", window=2)


def test_nothing_is_forgotten_until_acknowledged_and_the_window_holds(bench):
    bench.add("a", "b", "c")
    a, b = bench.open("first")
    assert seen([a, b]) == ["a", "b"] and bench.step(1) == [] and bench.spool.count() == 3
    bench.answer(b)
    bench.answer(b)
    assert seen(bench.step()) == ["c"] and bench.spool.count() == 2


def test_only_what_may_have_left_has_the_t_flag_after_a_restart(bench):
    bench.add("a", "b", "c")
    bench.open("first")
    bench.restart()
    a, b = bench.open("first")
    bench.answer(a)
    assert seen([a, b, *bench.step()]) == ["aT", "bT", "c"]


def test_an_unanswered_request_is_sent_again_under_its_end_to_end_id(bench):
    bench.add("a")
    [first] = bench.open("first")
    [again] = bench.until_deadline()
    assert seen([again]) == ["aT"] and again[16:] == first[16:] and bench.now == 1010


@pytest.mark.parametrize(("code", "vendor"), [(3004, 0), (4002, 0), (4010, 10415)])
def test_a_busy_cdf_is_asked_again_and_then_left(bench, code, vendor):
    bench.add("a")
    requests, times = bench.open("first"), []
    while isinstance(requests[0], bytes):
        assert seen(requests) == ["a"]  # It was answered, so it is no possible duplicate.
        times.append(bench.now - 1000)
        bench.answer(requests[0], code, vendor)
        requests = bench.until_deadline()
    assert times == [0, 0.5, 1.5] and requests == [Close()]
    assert f"it answers with {code}" in bench.sending.news[0]
    assert seen(bench.open("second")) == ["a"]


@pytest.mark.parametrize("vendor", [0, 10415])
def test_a_refused_request_is_set_aside_and_holds_nothing_up(bench, vendor):
    bench.add("a", "b", "c")
    a, _ = bench.open("first")
    bench.answer(a, 5005, vendor)
    assert seen(bench.step()) == ["c"]
    assert [(code, seen([data])) for code, data in bench.spool.refused()] == [(5005, ["a"])]


def test_an_answer_that_follows_the_cdfs_leave_still_counts(bench):
    bench.add("a")
    [request] = bench.open("first")
    answer = parse(request).to_answer()
    answer.avps = [ietf(268, 2001)]
    bench.sending.receive(base(282, ietf(273, 0)) + answer.as_bytes(), bench.now)
    farewell, close = bench.step()
    assert (value(farewell, 268), close, bench.spool.count()) == (2001, Close(), 0)


def test_a_request_for_an_application_is_refused_and_the_connection_stays(bench):
    bench.open("first")
    bench.sending.receive(acr(EVENT, 0), bench.now)
    assert [value(answer, 268) for answer in bench.step()] == [3001]


def test_the_watchdog(bench):
    bench.open("first")
    [probe] = bench.until_deadline()
    assert parse(probe).header.command_code == 280 and bench.now == 1030
    bench.answer(probe)
    bench.sending.receive(base(280), bench.now)
    assert [value(answer, 268) for answer in bench.step()] == [2001]
    assert len(bench.until_deadline()) == 1
    assert bench.until_deadline() == [Close()] and bench.now == 1090


def test_reconnection_backs_off_and_tries_each_cdf_twice(bench):
    tries = []
    for _ in range(18):
        tries.append((bench.until_deadline()[-1].cdf, bench.now))
        bench.sending.lost("connection refused", bench.now)
    assert [cdf for cdf, _ in tries[:5]] == ["first", "first", "second", "second", "first"]
    pauses = [later - earlier for (_, earlier), (_, later) in pairwise(tries)]
    assert pauses == sorted(pauses) and (pauses[0], pauses[-1]) == (0.25, 30)
    assert len(bench.sending.news) == 2


def test_failover_flags_what_was_in_doubt_and_goes_back_when_nothing_is(bench):
    bench.add("a")
    bench.open("first")
    bench.sending.receive(base(282, ietf(273, 0)), bench.now)
    bench.until_deadline()
    bench.sending.lost("connection refused", bench.now)
    bench.add("b")
    a, b = bench.open("second")
    assert seen([a, b]) == ["aT", "b"]
    bench.now += 300
    bench.add("c")
    bench.answer(a)
    assert seen(bench.step()) == ["bT"]
    bench.answer(b)
    assert parse(bench.step()[0]).header.command_code == 282
    assert seen(bench.open("first")) == ["c"]


@pytest.mark.parametrize("fault", ["refusal", "noise"])
def test_a_peer_that_is_no_cdf_is_dropped(bench, fault):
    bench.step()
    bench.sending.connected("127.0.0.1", bench.now)
    [greeting] = bench.step()
    if fault == "refusal":
        bench.answer(greeting, 5010)
    else:
        bench.sending.receive(b"HTTP/1.1 400 Bad Request\r\n\r\n", bench.now)
    assert bench.step() == [Close()] and len(bench.sending.news) == 1


@pytest.mark.parametrize(("cause", "stays_away"), [(0, False), (1, True), (2, True)])
def test_a_cdf_that_asks_to_be_left_alone_is_not_dialled_at_once(tmp_path, cause, stays_away):
    bench = Bench(tmp_path, "only")
    bench.open("only")
    bench.sending.receive(base(282, ietf(273, cause)), bench.now)
    assert (Connect("only") not in bench.step(59)) == stays_away
    assert (Connect("only") in bench.step(1)) == stays_away
