"""kill -9 under load, while billing takes files away as they appear."""

import random
import socket
import threading
from contextlib import suppress
from itertools import count, islice

import pytest

from celltally.traffic.gateway import Traffic
from support import ga
from support.checkers import files_in, pycrate, volumes
from support.live import RfPeer, connect

KILLS = 30


def take_files(out, billing, done):
    numbers = count()
    while True:
        last = done.wait(0.005)
        for path in out.iterdir():
            path.rename(billing / f"{next(numbers)}-{path.name}")
        if last:
            return


def offer(collector, requests, packets):
    """Send until all is answered or the collector dies, crossing off what is answered."""
    with (
        suppress(OSError),
        RfPeer(collector.rf) as peer,
        connect(collector.ga, socket.SOCK_DGRAM) as link,
    ):
        link.settimeout(0.3)
        while requests or packets:
            burst, datagrams = list(islice(requests.items(), 16)), list(islice(packets.values(), 2))
            peer.link.sendall(b"".join(request for _, request in burst))
            for key, request in burst:
                requests[key] = request[:4] + bytes([request[4] | 0x10]) + request[5:]
            for datagram in datagrams:
                link.send(datagram)
            for _ in burst:
                answer = peer.receive()
                if b"\0\0\1\x0c\x40\0\0\x0c\0\0\x07\xd1" not in answer:  # Result-Code 2001
                    return
                del requests[answer[12:16]]
            for _ in datagrams:
                response = link.recv(99)
                assert ga.cause(response) == 128
                del packets[int.from_bytes(response[4:6])]
            yield


@pytest.mark.slow
def test_octets_in_the_files_equal_octets_sent(serve, tmp_path):
    collector = serve("files.record_limit=7", "records.container_limit=2")
    traffic, chance = Traffic(4000, seed=1), random.Random(1)
    requests = {request[12:16]: request for request in traffic.requests()}
    passed_through = [ga.record(n) for n in range(1500)]
    packets = {n: ga.transfer(n, record) for n, record in enumerate(passed_through)}
    billing, done = tmp_path / "billing", threading.Event()
    billing.mkdir()
    taker = threading.Thread(target=take_files, args=(collector.out, billing, done))
    taker.start()
    try:
        for _ in range(KILLS):
            killer, fatal = (
                threading.Timer(chance.uniform(0, 0.004), collector.kill),
                chance.randrange(25),
            )
            for burst, _ in enumerate(offer(collector, requests, packets)):
                if burst == fatal:
                    killer.start()
            killer.join()
            assert requests, "the load ran out before the kills did"
            collector.start()
        while requests or packets:
            list(offer(collector, requests, packets))
        collector.stop()
    finally:
        done.set()
        taker.join()

    files = files_in(billing)
    assert [file.sequence for file in files] == list(range(1, len(files) + 1))
    records = [record for file in files for record in file.records]
    assert sorted(r for r in records if r[1] == 0x4E) == passed_through
    ours = [pycrate(record) for record in records if record[1] == 0x4F]
    billed = [volume for record in ours for volume in volumes(record)]
    assert tuple(map(sum, zip(*billed, strict=True))) == (traffic.uplink, traffic.downlink)
    assert [record["localSequenceNumber"] for record in ours] == list(range(1, len(ours) + 1))
    assert any("retransmission" in record for record in ours)
    assert collector.is_balanced()
