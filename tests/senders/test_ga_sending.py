"""The Ga sender's state machine on its real spool, between two real ledgers."""

import pytest

from celltally.charging.ga.sending import Datagram, GaSending
from celltally.charging.ga.transfer import respond_at_once
from celltally.senders.ga_outbox import SpoolOutbox
from celltally.senders.spool import Spool
from celltally.simulation.world import world
from celltally.traffic.gateway import Traffic
from celltally.wire.gtp_prime import Message
from celltally.wire.release import OWN_RELEASE
from support import ga
from support.checkers import tshark

RECORD = next(Traffic(1, seed=1).records())
ALIVE = ga.message(4, 9, bytes.fromhex("fb0004c0000201"))


class Bench:
    def __init__(self, offline, names="ab", first_position=0, **options):
        self.cgfs = {name: offline() for name in names}
        self.spool = Spool(offline().settings.data / "spool", "a test", 10**9, first_position)
        self.outbox = SpoolOutbox(self.spool, OWN_RELEASE)
        self.now = 1000.0
        self.log = []
        self._options = options
        self.restart()

    def restart(self, names=None):
        self.sending = GaSending(list(names or self.cgfs), self.outbox, **self._options)

    def step(self, seconds=0):
        self.now += seconds
        self.sending.advance(self.now)
        sent, self.sending.output = self.sending.output, []
        self.log += sent
        return sent

    def response(self, datagram):
        message = Message.parse(datagram.data)
        if message.type != 240:
            return datagram._replace(data=respond_at_once(message, 0) or b"")
        [cause] = self.cgfs[datagram.cgf].ga(datagram.data)
        body = bytes([1, cause, 253, 0, 2]) + datagram.data[4:6]
        return datagram._replace(data=ga.message(241, message.sequence, body))

    def run(self, seconds, up, mute="", restarting=False):
        """A CGF that is `mute` stores, but its responses are lost."""
        for _ in range(seconds):
            for datagram in self.step(1):
                if datagram.cgf in up + mute:
                    response = self.response(datagram)
                    if datagram.cgf in up:
                        self.sending.receive(response, self.now)
            if restarting:
                for datagram in self.step():
                    self.response(datagram)  # And the sender dies before it hears.
                self.restart()

    def billed(self):
        return {name: cgf.records() for name, cgf in self.cgfs.items()}


def test_records_share_packets_within_the_window_and_are_sent_again_unchanged(offline):
    bench = Bench(offline, "a", window=2)
    records = [ga.record(n) for n in range(100)]
    bench.spool.add(records)
    first = bench.step()
    assert len(first) == 2 and all(len(datagram.data) < 1450 for datagram in first)
    assert bench.step(1) == [] and bench.step(2) == first
    bench.run(60, up="")
    assert bench.outbox.pending() == 100
    bench.run(60, up="a")
    assert bench.billed() == {"a": records} and bench.outbox.pending() == 0


@pytest.mark.parametrize("restarting", [False, True])
@pytest.mark.parametrize(("stored", "command", "billed_by"), [(True, "3", "a"), (False, "4", "b")])
def test_failover_ends_in_a_cancel_or_a_release(offline, stored, command, billed_by, restarting):
    bench = Bench(offline)
    bench.spool.add([RECORD])
    bench.run(12, up="b", mute="a" * stored)
    assert bench.cgfs["b"].total("held")[0] == bench.outbox.pending() == 1
    bench.run(15, up="ab", restarting=restarting)
    assert bench.billed() == {"a": [], "b": []} | {billed_by: [RECORD]}
    assert bench.cgfs["b"].total("held")[0] == bench.outbox.pending() == 0
    if not restarting:
        transfers = [datagram for datagram in dict.fromkeys(bench.log) if datagram.data[1] == 240]
        fields = ("gtp.tr_comm", "gtp.seq_num_released", "gtp.seq_num_canceled")
        read = tshark([datagram.data for datagram in transfers], *fields, ga=True)
        assert [(d.cgf, row[0], row[1] + row[2]) for d, row in zip(transfers, read, strict=True)] == [
            ("a", "1", ""), ("b", "2", ""), ("a", "2", ""), ("b", command, "1"),
        ]  # fmt: skip
        assert transfers[2] == Datagram("a", ga.probe(1), is_test=True)


def test_a_late_response_to_the_original_is_not_taken_for_the_test_packets(offline):
    bench = Bench(offline)
    bench.spool.add([RECORD])
    late = bench.response(bench.step()[0])
    bench.run(12, up="b")
    bench.sending.receive(Datagram("a", ALIVE), bench.now)
    assert [datagram.data for datagram in bench.step()] == [ga.message(5, 9), ga.probe(1)]
    bench.sending.receive(late, bench.now)  # Cause 128, which from the test would mean "never".
    bench.run(5, up="ab")
    assert bench.billed() == {"a": [RECORD], "b": []}


def test_with_both_down_the_first_one_back_bills(offline):
    bench = Bench(offline)
    bench.spool.add([RECORD])
    bench.run(30, up="", mute="b")
    bench.run(40, up="a")
    assert bench.billed() == {"a": [RECORD], "b": []}
    bench.run(40, up="ab")
    assert bench.billed() == {"a": [RECORD], "b": []} and bench.outbox.pending() == 0


def test_a_cgf_that_left_the_configuration_is_still_asked_but_gets_nothing_new(offline):
    bench = Bench(offline)
    bench.spool.add([RECORD])
    bench.run(12, up="b")
    bench.restart(names="b")
    bench.spool.add([ga.record(2)])
    bench.run(5, up="ab")
    assert bench.billed() == {"a": [], "b": [ga.record(2), RECORD]}


def test_redirection_goes_to_the_recommended_cgf_until_the_first_is_back(offline):
    bench = Bench(offline, "abc")
    bench.sending.addresses["c"] = bytes([192, 0, 2, 9])
    bench.sending.receive(Datagram("a", bytes.fromhex("4e0600090001013ffe0004c0000209")), bench.now)
    assert bench.step() == [Datagram("a", bytes.fromhex("4e07000200010180"))]
    for number, seconds in enumerate((20, 20, 2)):
        bench.spool.add([ga.record(number)])
        bench.run(seconds, up="abc")
    assert bench.billed() == {"a": [ga.record(2)], "b": [], "c": [ga.record(0), ga.record(1)]}


def test_a_cgf_with_no_resources_is_left_for_the_second(offline):
    bench = Bench(offline)
    bench.spool.add([RECORD])
    for _ in range(3):
        [datagram] = bench.step(3)
        bench.sending.receive(
            Datagram("a", ga.message(241, 1, bytes.fromhex("01c7fd00020001"))), bench.now
        )
        assert datagram.cgf == "a"
    assert [datagram.cgf for datagram in bench.step(3)] == ["b"] and "199" in bench.sending.news[0]


def test_numbers_wrap_and_skip_one_that_is_in_use(offline):
    bench = Bench(offline, "a", first_position=65534)
    bench.spool.add([RECORD])
    bench.step()
    bench.outbox.save_position("a", 65534 + 65536)  # A lap later, it is still unanswered.
    bench.restart()
    bench.spool.add([ga.record(2)])
    assert [Message.parse(datagram.data).sequence for datagram in bench.step()] == [65535, 0]


def test_noise_changes_nothing(offline):
    bench = Bench(offline, "a")
    bench.spool.add([RECORD])
    bench.step()
    for noise in (b"", b"\xff" * 9, ga.message(241, 1), ga.message(241, 1, b"\x01\x80\xfd\0\1\0")):
        bench.sending.receive(Datagram("a", noise), bench.now)
    assert bench.step() == [] and bench.outbox.pending() == 1


@pytest.mark.parametrize("seeds", [3, pytest.param(200, marks=pytest.mark.soak)])
def test_exactly_once_when_datagrams_arrive_long_after_the_failover(seeds):
    records = [ga.record(n) for n in range(60)]
    for seed in range(seeds):
        with world(seed) as run:
            charging, node, chance = run.charging, run.host("node"), run.random("test")
            charging.ga.loss, charging.ga.repeat, charging.ga.jitter = 0.3, 0.2, 20
            for record in records:
                charging.send_record(node, record)
                run.clock.run_for(chance.uniform(0, 10))
                if chance.random() < 0.2:
                    run.restart(chance.choice([node, *(cgf.host for cgf in charging.cgfs)]), 15)
            run.clock.run_for(600)
            charging.finish()
            assert sorted(charging.records()) == records, f"seed {seed}"
            assert all(cgf.is_used for cgf in charging.cgfs)
