"""Erlang/OTP's client, straight and through freeDiameter; and relays that the collector dials."""

import socket
import ssl
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from support.certificates import Authority
from support.checkers import records_in, require, values_in, volumes
from support.live import RfPeer, eventually, free_port
from support.requests import (
    INTERIM,
    START,
    STOP,
    acr,
    base,
    capabilities,
    gateway,
    ietf,
    message,
    parse,
    result,
    sgw,
    traffic,
)

CLIENT = Path(__file__).with_name("client.escript")
# freeDiameter 1.2 adds a Route-Record to each answer that it relays, and an ACA has no such AVP.
RELAYS_OWN_FAULT = "{5001,282}"
TRAFFIC = [
    (
        f"gw.example;{session}",
        kind,
        number,
        gateway(*[traffic(number, 2**33)] * (number > 0), charging_id=session).payload,
    )
    for number, kind in enumerate([START, INTERIM, STOP])
    for session in (1, 2, 3)
]


@contextmanager
def erlang(role, port, folder, faults=""):
    terms = "".join(
        f'{{"{s}", {k}, {n}, <<{",".join(map(str, data))}>>}}.\n' for s, k, n, data in TRAFFIC
    )
    (folder / "requests").write_text(terms)
    command = [
        require("escript", "erlang-diameter erlang-dev"),
        CLIENT,
        role,
        str(port),
        folder / "requests",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "started\n"
            yield
            assert process.stdout.read().split() == [f"{{'ACA',2001,1,[{faults}]}}"] * len(TRAFFIC)
        finally:
            process.kill()


@contextmanager
def free_diameter(folder, authority, collector, tls, client_port):
    """It listens nowhere, and dials both sides."""
    certificate, key = authority.issue("relay.example")
    (folder / "relay.conf").write_text(f"""
        Identity = "relay.example"; Realm = "relays"; Port = 0; SecPort = 0; No_SCTP; No_IPv6; TcTimer = 1;
        TLS_Cred = "{certificate}", "{key}"; TLS_CA = "{authority.certificate}";
        ConnectPeer = "celltally.localdomain"
            {{ ConnectTo = "127.0.0.1"; Port = {collector.rf.split(":")[1]}; {"" if tls else "No_TLS;"} }};
        ConnectPeer = "gw.example" {{ ConnectTo = "127.0.0.1"; Port = {client_port}; No_TLS; }};
    """)
    command = [require("freeDiameterd", "freediameter"), "-c", folder / "relay.conf"]
    with (
        (folder / "relay.log").open("w") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as process,
    ):
        try:
            eventually(lambda: "relay.example is connected" in collector.log.read_text())
            yield
        finally:
            process.kill()


@pytest.mark.slow
def test_the_same_records_come_straight_through_a_relay_and_over_tls(serve, tmp_path):
    authority = Authority(tmp_path / "authority")
    straight = serve("rf.interim_interval=5m")
    with erlang("connect", straight.rf.split(":")[1], tmp_path):
        pass
    straight.stop()
    records = values_in(straight.out)
    assert [(r["nodeID"], r["duration"], volumes(r)) for r in records] == [
        ("gw.example", 120, [(1, 2**33), (2, 2**33)])
    ] * 3

    for tls in (False, True):
        collector, port = (
            serve("rf.allow_hosts=*.example", *(authority.settings() if tls else [])),
            free_port(),
        )
        with (
            free_diameter(tmp_path, authority, collector, tls, port),
            erlang("listen", port, tmp_path, RELAYS_OWN_FAULT),
        ):
            pass
        collector.stop()
        assert records_in(collector.out) == records_in(straight.out)


def accept_as_relay(server, tls=None):
    server.settimeout(20)
    link = server.accept()[0]
    relay = RfPeer(tls.wrap_socket(link, server_side=True) if tls else link, greet=False)
    relay.link.settimeout(20)
    greeting = relay.receive()
    assert (parse(greeting).header.command_code, greeting[4]) == (257, 0x80)
    answer = message([ietf(268, 2001), *parse(capabilities(ietf(258, 0xFFFFFFFF))).avps], 257, 0, 0)
    relay.link.sendall(answer[:12] + greeting[12:20] + answer[20:])
    return relay


def test_the_collector_dials_a_relay_and_dials_again(serve):
    with socket.create_server(("127.0.0.1", 0)) as server:
        collector = serve(f"rf.connect=127.0.0.1:{server.getsockname()[1]}")
        for number, kind in enumerate([INTERIM, STOP]):
            with accept_as_relay(server) as relay:
                assert (
                    result(relay.ask(sgw(kind, number, traffic(1, 2), host="far.example"))) == 2001
                )
    collector.stop()
    assert [(r["nodeID"], volumes(r)) for r in values_in(collector.out)] == [
        ("far.example", [(1, 2)] * 2)
    ]


def test_the_collector_dials_under_tls(serve, tmp_path):
    authority = Authority(tmp_path / "authority")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*authority.issue("gw.example"))
    with socket.create_server(("127.0.0.1", 0)) as server:
        serve(f"rf.connect=127.0.0.1:{server.getsockname()[1]}", *authority.settings())
        with accept_as_relay(server, tls) as relay:
            assert result(relay.ask(sgw(STOP, 0, host="far.example"))) == 2001


def test_a_restart_announced_in_the_capabilities_closes_the_nodes_sessions(serve):
    collector = serve("files.age_limit=1s")
    with ExitStack() as stack:
        for state_id in (1, 2):
            peer = stack.enter_context(RfPeer(collector.rf, greet=False))
            peer.ask(capabilities(ietf(259, 3), ietf(278, state_id)))
            peer.ask(acr(INTERIM, 1, gateway(traffic(state_id, 0)), session=f"s;{state_id}"))
        [record] = eventually(lambda: values_in(collector.out))
    assert (record["causeForRecClosing"], volumes(record)) == (4, [(1, 0)])


def test_ipv6(serve):
    if not socket.has_dualstack_ipv6():
        pytest.skip("this machine has no IPv6")
    collector = serve(options=["--rf", "[::1]:0", "--ga", "[::1]:0"])
    with RfPeer(collector.rf) as peer:
        assert result(peer.ask(sgw(STOP, 0))) == 2001
    assert collector.rf.startswith("[::1]:")


def test_a_busy_relay_is_not_dialled_again_at_once(serve):
    with socket.create_server(("127.0.0.1", 0)) as server:
        collector = serve(f"rf.connect=127.0.0.1:{server.getsockname()[1]}")
        with accept_as_relay(server) as relay:
            assert result(relay.ask(base(282, ietf(273, 1)))) == 2001
        eventually(lambda: "left alone; it will be dialled" in collector.log.read_text())
        server.settimeout(1.5)  # The usual first pause is half a second.
        with pytest.raises(TimeoutError):
            server.accept()
