"""Who may send. Each refusal is logged and counted, and stores nothing."""

import json
import signal
import socket
from contextlib import suppress

import pytest

from support import ga
from support.certificates import Authority
from support.live import WITH_HTTP, RfPeer, connect, eventually, run
from support.requests import STOP, capabilities, ietf, result, sgw


def refusals(collector, reason, interface="rf"):
    return collector.metric(f'refusals_total{{interface="{interface}",reason="{reason}"}}')


def stored(collector):
    accounts = json.loads(collector.get("/api/balance")[1])["accounts"]
    return sum(account["received"]["count"] for account in accounts)


def secured(collector, context):
    return RfPeer(
        context.wrap_socket(connect(collector.rf), server_hostname="celltally.localdomain"),
        greet=False,
    )


def is_turned_away(make_peer):
    with suppress(OSError), make_peer() as peer:
        return peer.ask(capabilities()) == b""
    return True


def test_an_unlisted_address(serve):
    collector = serve("rf.allow=127.0.0.2", "ga.allow=127.0.0.2/31", options=WITH_HTTP)
    assert is_turned_away(lambda: RfPeer(collector.rf, greet=False))
    with connect(collector.ga, socket.SOCK_DGRAM) as link:
        link.send(ga.transfer(1, ga.record(1)))
    eventually(lambda: refusals(collector, "address", "ga"))
    assert (refusals(collector, "address"), stored(collector)) == (1, 0)
    assert "refused 127.0.0.1: it is not in rf.allow" in collector.log.read_text()
    host, port = collector.rf.split(":")
    with RfPeer(socket.create_connection((host, int(port)), 20, ("127.0.0.2", 0))) as peer:
        assert result(peer.ask(sgw(STOP, 0))) == 2001


def test_an_unlisted_identity_on_the_connection_or_behind_a_relay(serve):
    collector, other = (
        serve("rf.allow_hosts=GW.example", options=WITH_HTTP),
        serve("rf.allow_hosts=*.net"),
    )
    with RfPeer(other.rf, greet=False) as peer:
        assert (result(peer.ask(capabilities())), peer.receive()) == (3010, b"")
    with RfPeer(collector.rf, greet=False) as relay:
        relay.ask(capabilities(ietf(258, 0xFFFFFFFF)))
        assert result(relay.ask(sgw(STOP, 0, host="rogue.example"))) == 3010
    assert (refusals(collector, "identity"), stored(collector)) == (1, 0)
    assert "rogue.example is not in rf.allow_hosts" in collector.log.read_text()


def test_a_certificate_must_be_signed_and_be_the_peers_own(serve, tmp_path):
    authority, stranger = Authority(tmp_path / "ours"), Authority(tmp_path / "theirs")
    collector = serve(*authority.settings(), options=WITH_HTTP)
    assert is_turned_away(
        lambda: secured(collector, stranger.client("gw.example", trusting=authority))
    )
    with secured(collector, authority.client("other.example")) as peer:
        assert result(peer.ask(capabilities())) == 3010
    with secured(collector, authority.client("gw.example")) as peer:
        assert result(peer.ask(capabilities())) == 2001
        assert result(peer.ask(sgw(STOP, 0, host="other.example"))) == 3010
        assert (refusals(collector, "certificate"), stored(collector)) == (3, 0)
        assert result(peer.ask(sgw(STOP, 0))) == 2001
        collector.stop()
    assert "TLS failed" in collector.log.read_text()


@pytest.mark.parametrize(
    ("flag", "remedy"), [("--rf", "rf.allow"), ("--ga", "ga.allow"), ("--http", "http.token")]
)
def test_listening_beyond_loopback_must_be_meant(tmp_path, flag, remedy):
    assert remedy in run("serve", flag, "0.0.0.0:0", status=2, cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == []


def test_connections_that_say_nothing_give_way(serve):
    collector = serve("rf.max_peers=2")
    with connect(collector.rf) as oldest, connect(collector.rf), RfPeer(collector.rf) as peer:
        assert (result(peer.ask(sgw(STOP, 0))), oldest.recv(1)) == (2001, b"")


def test_sighup_reloads_peers_and_certificates_and_survives_a_bad_file(serve, tmp_path):
    old, new = Authority(tmp_path / "old"), Authority(tmp_path / "new")
    file = tmp_path / "settings.yaml"

    def write(*settings):
        file.write_text("".join(setting.replace("=", ": ") + "\n" for setting in settings))

    def reload(*settings, said):
        before = collector.log.read_text().count(said)
        write(*settings)
        collector.process.send_signal(signal.SIGHUP)
        eventually(lambda: collector.log.read_text().count(said) > before)

    write(*old.settings())
    collector = serve(options=["-c", file])
    reload("rf.alow=any", said="did you mean rf.allow")
    reload(*new.settings(), said="reloaded")
    assert is_turned_away(lambda: secured(collector, old.client("gw.example", trusting=new)))
    with secured(collector, new.client("gw.example")) as peer:
        assert result(peer.ask(capabilities())) == 2001
        reload(*new.settings(), "rf.allow_hosts=[a.example, b.example]", said="reloaded")
        assert peer.receive()[5:8] == (282).to_bytes(3)


def test_plain_octets_sent_at_once_are_refused_under_tls(serve, tmp_path):
    collector = serve(*Authority(tmp_path / "ours").settings(), options=WITH_HTTP)
    for _ in range(20):
        with connect(collector.rf) as link:
            link.sendall(capabilities())
            assert link.recv(1) in (b"", b"\x15")  # The end, or a TLS alert.
    assert refusals(collector, "certificate") == 20
