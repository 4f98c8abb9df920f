"""Real vendors' files, which stay outside the project."""

import json
import re

import pytest

from support.checkers import CORPUS, files_in, needs_corpus, records_in
from support.live import run

pytestmark = needs_corpus


def manifest(folder):
    return [
        e
        for e in json.loads((CORPUS / "manifest.json").read_text())
        if e["file"].startswith(folder)
    ]


@pytest.mark.parametrize("name", ["huawei-pgw-r9.dat", "huawei-sgsn-r7.dat"])
def test_huawei_files_come_out_byte_for_byte(collector, name):
    for _ in range(2):
        run("send", CORPUS / "cdr" / name, "--ga", collector.ga)
    collector.stop()
    assert b"".join(records_in(collector.out)) == (CORPUS / "cdr" / name).read_bytes()


def test_the_alcatel_lucent_capture_comes_out_byte_for_byte(collector):
    [entry] = manifest("ga/")
    run("send", CORPUS / entry["file"], "--ga", collector.ga)
    collector.stop()
    [file] = files_in(collector.out)
    assert (file.records, file.releases) == ([bytes.fromhex(entry["payload"])[17:]], {(12, 5)})


def test_decode_agrees_with_the_vendors_dump():
    dump = (CORPUS / "cdr/huawei-pgw-r9.txt").read_text()
    theirs = dict(re.findall(r"^\s*(\w+)\s*=\s+(.*?)\s*$", dump, re.MULTILINE))
    ours = json.loads(run("decode", CORPUS / "cdr/huawei-pgw-r9.dat", "--format", "jsonl").stdout)
    same = """servedIMSI chargingID accessPointNameNI servedPDPPDNAddress duration nodeID
        localSequenceNumber servedMSISDN chChSelectionMode rATType"""
    for name in same.split():
        assert str(ours[name]) == theirs[name]
    assert (ours["p-GWAddress"], ours["servedIMEI"]) == (
        theirs["pGWAddress"],
        theirs["servedIMEISV"],
    )
    assert ours["recordOpeningTime"].replace("T", " ") == theirs["recordOpeningTime"]
    [traffic], [service] = ours["listOfTrafficVolumes"], ours["listOfServiceData"]
    volumes = "VolUpLk:{dataVolumeGPRSUplink} VolDnLk:{dataVolumeGPRSDownlink} ".format(**traffic)
    assert volumes in theirs["listOfTrafficVolumes"]
    for name in (
        "ratingGroup",
        "chargingRuleBaseName",
        "datavolumeFBCUplink",
        "datavolumeFBCDownlink",
    ):
        assert f"{name}:{service[name]} " in theirs["listOfServiceData"]
