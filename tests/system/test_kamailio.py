"""A real call: sipp to sipp through Debian's Kamailio, with the manual's configuration."""

import socket
import subprocess
from contextlib import contextmanager
from datetime import datetime

from celltally.records import values
from support.checkers import ROOT, records_in, require
from support.live import eventually

SECONDS = 7


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(command, log):
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=log.parent, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        yield process
    finally:
        process.terminate()
        process.wait(30)


def configure(folder, sip_port, diameter_port):
    for example in (ROOT / "deploy/kamailio").iterdir():
        text = example.read_text().replace("/etc/kamailio", str(folder))
        text = text.replace(":5060", f":{sip_port}").replace('"3868"', f'"{diameter_port}"')
        (folder / example.name).write_text(text)
    return folder / "kamailio.cfg"


def scenario(sipp, name, folder):
    """One of sipp's own, made to keep the proxy in the call's path, as real phones do."""
    text = subprocess.run([sipp, "-sd", name], capture_output=True, text=True).stdout
    text = text.replace('<recv response="200" rtd="true"', '<recv response="200" rrs="true"')
    text = text.replace("CSeq: 1 ACK", "CSeq: 1 ACK\n[routes]")
    text = text.replace("CSeq: 2 BYE", "CSeq: 2 BYE\n[routes]")
    path = folder / f"{name}.xml"
    path.write_text(text.replace("[last_Via:]", "[last_Via:]\n[last_Record-Route:]"))
    return ["-sf", path]


def test_a_call_gets_a_record_with_its_parties_and_its_length(serve, tmp_path):
    kamailio = require("kamailio", "kamailio kamailio-ims-modules kamailio-presence-modules")
    sipp = [require("sipp", "sip-tester"), "-i", "127.0.0.1", "-ci", "127.0.0.1", "-m", "1"]
    sipp += ["-mi", "127.0.0.1", "-nostdin", "-timeout", "60"]
    collector = serve(
        "node.host=localhost", "gy.grant_time=6s", "files.record_limit=1", options=["--gy"]
    )
    proxy, caller, called = free_udp_port(), free_udp_port(), free_udp_port()
    configuration = configure(tmp_path, proxy, collector.rf.rpartition(":")[2])
    log = tmp_path / "kamailio.log"
    with (
        running([kamailio, "-DD", "-E", "-f", configuration, "-Y", tmp_path], log),
        running(
            [*sipp, *scenario(sipp[0], "uas", tmp_path), "-p", str(called)], tmp_path / "called.log"
        ),
    ):
        eventually(lambda: "scscf.localdomain is connected" in collector.log.read_text(), 60)
        call = [*sipp, *scenario(sipp[0], "uac", tmp_path), "-p", str(caller)]
        call += ["-s", "15555550199", "-d", f"{SECONDS}000"]
        call += ["-rsa", f"127.0.0.1:{proxy}", f"127.0.0.1:{called}"]
        done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, timeout=90)
        assert done.returncode == 0, done.stdout + done.stderr + log.read_text()
        eventually(lambda: records_in(collector.out))

    [record] = map(values.decode, records_in(collector.out))
    assert record["list-Of-Calling-Party-Address"] == [{"sIP-URI": f"sip:sipp@127.0.0.1:{caller}"}]
    assert record["called-Party-Address"]["sIP-URI"].startswith("sip:15555550199@127.0.0.1")
    start, end = (
        datetime.fromisoformat(str(record[f"serviceDelivery{edge}TimeStamp"]))
        for edge in ("Start", "End")
    )
    assert abs((end - start).total_seconds() - SECONDS) <= 2
    assert len(record["recordExtensions"]) > 1  # It outlasted its first grant.
    assert record["causeForRecordClosing"] == "serviceDeliveryEndSuccessfully"
