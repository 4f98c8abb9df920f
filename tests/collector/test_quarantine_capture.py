"""The quarantine as a capture, as tshark reads it."""

import subprocess

from compatibility.command_line import invoke
from support import ga
from support.checkers import require
from support.requests import T0, acr


def test_tshark_shows_each_item_with_its_time_peer_and_reason(ledger, tmp_path):
    too_long = bytearray(acr(9, 0, session="claims more"))
    too_long[2] += 1
    ledger.rf(bytes(too_long), acr(9, 0, session="bad kind"))
    ledger.ga(ga.message(240, 7, b"\x7e\x09"), ga.transfer(8, b"\xff"), sender="2001:db8::1")
    invoke(
        "quarantine", "export", "--data", ledger.settings.data, "-o", path := tmp_path / "q.pcap"
    )
    fields = "frame.time_epoch ip.src diameter.Session-Id gtp.message frame.comment"
    command = [require("tshark", "tshark"), "-r", path, "-T", "fields"]
    command += [f"-e{field}" for field in fields.split()]
    lines = subprocess.run(command, text=True, check=True, capture_output=True).stdout.splitlines()
    rows = [line.split("\t") for line in lines]
    assert [(float(time), *rest) for time, *rest, _ in rows] == [
        (T0, "192.0.2.9", "", ""),
        (T0, "192.0.2.9", "bad kind", ""),
        (T0, "203.0.113.2", "", "0xf0"),
        (T0, "203.0.113.2", "", "0xf0"),
    ]
    assert rows[2][-1] == "item 3 from 2001:db8::1, malformed: command 9 is not known"
