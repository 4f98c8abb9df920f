import resource
import socket

import pytest
from diameter.message import Message
from diameter.message.constants import APP_DIAMETER_BASE_ACCOUNTING
from diameter.node import Node
from diameter.node.application import SimpleThreadingApplication

from support.checkers import records_in, tshark, values_in, volumes
from support.live import RfPeer, connect, eventually, run
from support.requests import (
    EVENT,
    INTERIM,
    START,
    STOP,
    acr,
    base,
    capabilities,
    configuration,
    gateway,
    ietf,
    message,
    parse,
    report,
    reports,
    result,
    sgw,
    traffic,
    value,
)  # fmt: skip

SESSION = [sgw(START, 0), sgw(INTERIM, 1, traffic(1, 2)), sgw(STOP, 2, traffic(3, 2**40))]


def test_python_diameters_own_node_as_the_client(collector):
    node = Node("gw.example", "example")
    node.wakeup_interval = 1
    peer = node.add_peer(
        f"aaa://celltally.localdomain:{collector.rf.split(':')[1]}",
        "example",
        ["127.0.0.1"],
        is_persistent=True,
    )
    application = SimpleThreadingApplication(APP_DIAMETER_BASE_ACCOUNTING, is_acct_application=True)
    node.add_application(application, [peer])
    events = [
        acr(EVENT, 0, configuration(), session="e1"),
        acr(EVENT, 0, reports(report(1)), session="e2"),
    ]
    node.start()
    try:
        application.wait_for_ready(20)
        answers = [application.send_request(Message.from_bytes(r), 20) for r in [*SESSION, *events]]
    finally:
        node.stop(wait_timeout=10)
    assert [(a.result_code, a.accounting_record_number) for a in answers] == [
        (2001, n) for n in (0, 1, 2, 0, 0)
    ]
    collector.stop()
    bearer, configured, reported = values_in(collector.out)
    assert volumes(bearer) == [(1, 2), (3, 2**40)]
    assert (configured["sCEFReferenceID"], configured["monitoringType"]) == (7, "ueReachability")
    assert reported["listofMonitoringEventReportData"][0]["monitoringEventReportNumber"] == 1


def test_tshark_reads_every_answer_without_a_warning(serve):
    collector = serve("rf.interim_interval=15m")
    proxies = [ietf(284, ietf(280, host), ietf(33, b"state")) for host in (b"one", b"two")]
    asked = [
        capabilities(), base(280), acr(START, 0, gateway(), *proxies, flags=0xD0), SESSION[2],
        sgw(STOP, 0, without=[485]), sgw(STOP, 0, without=[263]), sgw(9, 0), sgw(STOP, 0, flags=0xA0),
        SESSION[0][:25] + b"\xff" + SESSION[0][26:], base(282, ietf(273, 0)),
    ]  # fmt: skip
    with RfPeer(collector.rf, greet=False) as peer:
        answers = [peer.ask(request) for request in asked]
        assert peer.receive() == b""
    fields = ["cmd.code", "flags", "Result-Code", "Acct-Interim-Interval", "Proxy-Host"]
    assert tshark(answers, *(f"diameter.{field}" for field in fields)) == [
        ["257", "0x00", "2001", "", ""], ["280", "0x00", "2001", "", ""],
        ["271", "0x40", "2001", "900", "one,two"], ["271", "0x40", "2001", "", ""],
        ["271", "0x40", "5005", "", ""], ["271", "0x40", "5005", "", ""], ["271", "0x40", "5004", "", ""],
        ["271", "0x20", "3008", "", ""], ["271", "0x40", "5014", "", ""], ["282", "0x00", "2001", "", ""],
    ]  # fmt: skip
    assert [answer[12:20] for answer in answers] == [request[12:20] for request in asked]
    assert (parse(answers[2]).avps[0].value, value(answers[4], 279)[0].code) == ("s;1", 485)


@pytest.mark.parametrize(
    ("first", "code"),
    [
        (capabilities(ietf(258, 16777251)), 5010),
        (SESSION[0], 3010),
        (message([], 257, 0, 0x80), 5005),
    ],
    ids=["no common application", "no exchange", "no origin"],
)
def test_a_bad_opening_is_answered_and_closed(collector, first, code):
    with RfPeer(collector.rf, greet=False) as peer:
        assert (result(peer.ask(first)), peer.receive()) == (code, b"")


def test_messages_may_be_split_or_joined_and_answers_outlast_a_half_close(collector):
    with RfPeer(collector.rf, greet=False) as peer:
        peer.link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for octet in capabilities(ietf(260, ietf(266, 10415), ietf(259, 3))):
            peer.link.send(bytes([octet]))
        peer.link.sendall(b"".join(SESSION))
        peer.link.shutdown(socket.SHUT_WR)
        assert [result(answer) for answer in iter(peer.receive, b"")] == [2001] * 4


@pytest.mark.parametrize(("head", "code"), [(b"\2\0\1\0", 5011), (b"\1\xff\xff\xfc", 5015)])
def test_broken_framing_closes_that_connection_alone(collector, head, code):
    with RfPeer(collector.rf) as bystander, RfPeer(collector.rf) as peer:
        peer.link.sendall(SESSION[0] + head + SESSION[1][4:])
        assert [result(answer) for answer in iter(peer.receive, b"")] == [2001, code]
        assert result(bystander.ask(SESSION[2])) == 2001
    assert "malformed" in run("quarantine", "list", "--data", collector.data).stdout


def test_the_watchdog_keeps_a_peer_that_answers_and_drops_one_that_does_not(serve):
    with RfPeer(serve("rf.watchdog=1s").rf) as peer:
        probe = peer.receive()
        assert tshark([probe], "diameter.cmd.code", "diameter.flags") == [["280", "0x80"]]
    with RfPeer(serve("rf.watchdog=1s").rf) as peer:
        probe = peer.receive()
        assert parse(peer.ask(probe[:4] + b"\0" + probe[5:])).header.command_code == 280
        assert peer.receive() == b""


def test_sigterm_publishes_and_open_sessions_go_on_after_a_restart(collector):
    with RfPeer(collector.rf) as peer:
        for request in [*SESSION[:2], acr(EVENT, 0, configuration(), session="e")]:
            peer.ask(request)
        collector.stop()
        assert parse(peer.receive()).header.command_code == 282
    assert [record["_type"] for record in values_in(collector.out)] == ["mECORecord"]
    collector.start()
    with RfPeer(collector.rf) as peer:
        peer.ask(SESSION[2])
    collector.stop()
    assert volumes(values_in(collector.out)[1]) == [(1, 2), (3, 2**40)]


def test_timers_run_in_the_daemon(serve):
    collector = serve("records.silence_limit=1s", "files.age_limit=1s")
    with RfPeer(collector.rf) as peer:
        peer.ask(SESSION[1])
    assert eventually(lambda: values_in(collector.out))[0]["causeForRecClosing"] == 4


def test_a_store_that_cannot_be_written_answers_4002_and_recovers(collector):
    unlimited = resource.RLIM_INFINITY
    with RfPeer(collector.rf) as peer:
        resource.prlimit(collector.process.pid, resource.RLIMIT_FSIZE, (4096, unlimited))
        answer = peer.ask(SESSION[2])
        assert (result(answer), answer[4]) == (4002, 0x40)
        assert "199" in run("load", "--ga", collector.ga, "--sessions", 1, status=1).stderr
        resource.prlimit(collector.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        assert result(peer.ask(SESSION[2])) == 2001
    collector.stop()
    assert len(records_in(collector.out)) == 1


def test_peers_past_the_limit_are_closed_at_once(serve):
    collector = serve("rf.max_peers=1")
    with RfPeer(collector.rf) as peer, connect(collector.rf) as extra:
        assert extra.recv(1) == b""
        assert result(peer.ask(SESSION[0])) == 2001


def test_a_peer_that_never_reads_is_held_back_and_others_are_served(collector):
    flood = acr(START, 0, gateway(), ietf(284, ietf(280, b"relay"), ietf(33, bytes(50_000))))
    with RfPeer(collector.rf) as deaf, RfPeer(collector.rf) as peer:
        deaf.link.settimeout(1)
        with pytest.raises(TimeoutError):
            for _ in range(4000):
                deaf.link.sendall(flood)
        assert result(peer.ask(SESSION[2])) == 2001


def test_a_peers_name_cannot_forge_a_log_line(collector):
    with RfPeer(collector.rf) as peer:
        peer.ask(acr(EVENT, 0, host="a\nerror \x1b[2J"))
    listed = run("quarantine", "list", "--data", collector.data).stdout
    assert "a\\nerror \\x1b[2J" in listed and "a\\nerror \\x1b[2J" in collector.log.read_text()


def test_healthz(serve):
    collector = serve(options=["--http", "127.0.0.1:0", "--rf", "off"])
    assert collector.ready == f"ready rf=off ga={collector.ga} http={collector.http}\n"
    assert collector.get("/healthz") == (200, "ok\n")
    collector.stop()
