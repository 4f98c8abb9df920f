import socket

from support.checkers import records_in, tshark
from support.ga import DIVERT, RELEASE, cause, message, probe, record, resolve, transfer
from support.live import ask_ga, connect

NODE = bytes.fromhex("fb0004c0000201")


def test_each_version_is_answered_in_its_own_form_and_tshark_reads_it(collector):
    firsts = [0x0E, 0x0F, 0x2E, 0x4E]
    asked = [
        packet
        for n, first in enumerate(firsts)
        for packet in (
            message(1, n, first=first),
            message(4, n, NODE, first),
            transfer(n, record(n), first=first),
        )
    ]
    answers = ask_ga(collector.ga, *asked)
    assert [(a[0], len(a) - a[3]) for a in answers[::3]] == list(
        zip(firsts, [20, 6, 6, 6], strict=True)
    )
    assert tshark(
        answers, "gtp.message", "gtp.recovery", "gtp.cause", "gtp.requests_responded", ga=True
    ) == [
        row
        for n in range(4)
        for row in (["0x02", "1", "", ""], ["0x05", "", "", ""], ["0xf1", "", "128", str(n)])
    ]
    collector.stop()
    assert records_in(collector.out) == [record(n) for n in range(4)]


def test_the_other_responses(collector):
    asked = [
        message(1, 1, first=0x6E),
        message(6, 1, b"\1\x3f"),
        message(240, 1),
        probe(1),
        resolve(RELEASE, 5),
    ]
    assert tshark(ask_ga(collector.ga, *asked), "gtp.message", "gtp.cause", ga=True) == [
        ["0x03", ""], ["0x07", "128"], ["0xf1", "202"], ["0xf1", "128"], ["0xf1", "254"],
    ]  # fmt: skip


def test_version_1_with_the_long_header_is_understood(collector):
    packet = b"\x2e" + transfer(1, record(1), first=0x0E)[1:]
    [response] = ask_ga(collector.ga, packet)
    assert (response[0], len(response), cause(response)) == (0x2E, 27, 128)


def test_noise_gets_no_response(collector):
    with connect(collector.ga, socket.SOCK_DGRAM) as link:
        for noise in (b"", b"\x4e\1", message(99, 1), b"\x32\1\0\4" + bytes(8), message(1, 42)):
            link.send(noise)
        assert link.recv(99) == message(2, 42, b"\x0e\1")


def test_the_restart_counter_and_held_packets_outlive_a_crash(collector):
    ask_ga(collector.ga, transfer(1, record(1), command=DIVERT))
    collector.kill()
    collector.start()
    echo, released = ask_ga(collector.ga, message(1, 0), resolve(RELEASE, 1))
    collector.stop()
    assert (echo[-1], cause(released), records_in(collector.out)) == (2, 128, [record(1)])


def test_tcp_shares_its_history_with_udp_and_ends_at_broken_framing(collector):
    packets = [transfer(n, record(n), first=first) for n, first in enumerate([0x4E, 0x0E, 0x2E])]
    ask_ga(collector.ga, packets[0])
    stream = b"".join(packets) + b"\xff" * 8
    with connect(collector.ga) as link:
        link.sendall(stream[:50])
        link.sendall(stream[50:])
        received = b"".join(iter(lambda: link.recv(999), b""))
    assert (len(received), received.count(b"\1\x80\xfd")) == (13 + 27 + 13, 3)
    collector.stop()
    assert records_in(collector.out) == [record(n) for n in range(3)]
