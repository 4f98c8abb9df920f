"""Reading and totalling CDR files, against pycrate on the same files in the same run.

python bench/decode.py [RECORDS [MEBIBYTES]]: the records for speed, and the file for memory.
"""

import itertools
import json
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from ipaddress import ip_address
from pathlib import Path
from random import Random
from statistics import median

from page import markdown, publish
from process import CELLTALLY, measure

import celltally
from celltally.records import values
from celltally.records.telecom_types import tbcd
from celltally.toolbox import workers

PEER_RECORDS = 5000  # pycrate reads so many. The files repeat them, for other subscribers.
FILES = 40
T0 = 1_767_225_600
APNS = ("internet", "ims", "iot.example.net", "m2m.fleet.example.org")


def moment(unix_time: int) -> str:
    return time.strftime("%FT%T+01:00", time.gmtime(unix_time))


def bearer(random: Random, subscriber: int) -> Iterator[dict]:
    """A bearer's partial SGW-CDRs and PGW-CDRs, with the fields that gateways commonly fill."""

    def volume() -> int:
        return random.getrandbits(random.randint(8, 32))

    def traffic(ended: int) -> dict:
        return {"dataVolumeGPRSUplink": volume(), "dataVolumeGPRSDownlink": volume(),
                "changeCondition": "recordClosure", "changeTime": moment(ended),
                "ePCQoSInformation": {"qCI": random.randint(5, 9), "aRP": 100}}  # fmt: skip

    def service(began: int, ended: int) -> dict:
        first, last = sorted(random.randint(began, ended) for _ in range(2))
        return {"ratingGroup": random.randint(1, 99), "serviceConditionChange": ["recordClosure"],
                "timeOfFirstUsage": moment(first), "timeOfLastUsage": moment(last),
                "timeOfReport": moment(ended),
                "datavolumeFBCUplink": volume(), "datavolumeFBCDownlink": volume()}  # fmt: skip

    is_ipv6 = random.random() < 0.2
    address = ip_address((b"\x20\x01\x0d\xb8" if is_ipv6 else b"\x0a") + random.randbytes(3 + 9 * is_ipv6))  # fmt: skip
    shared = {
        "servedIMSI": f"0010100000{subscriber:05}", "servedMSISDN": f"150000{subscriber:05}",
        "chargingID": random.getrandbits(32), "accessPointNameNI": random.choice(APNS),
        "servedPDPPDNAddress": str(address), "pdpPDNType": "f157" if is_ipv6 else "f121",
        "servingNodeAddress": [f"192.0.2.{random.randint(2, 200)}"], "servingNodeType": ["mME"],
        "nodeID": f"gw-{random.randint(1, 12)}", "rATType": random.choice((6, 6, 6, 8)),
        "chargingCharacteristics": "0800", "servingNodePLMNIdentifier": "001-01",
    }  # fmt: skip
    opened, parts = T0 + random.randrange(86400), random.randint(1, 3)
    for part in range(1, parts + 1):
        closed = opened + (3600 if part < parts else random.randrange(3600))
        ends = [*sorted(random.randint(opened, closed) for _ in range(random.randrange(3))), closed]
        fields = shared | {
            "recordOpeningTime": moment(opened), "duration": closed - opened,
            "causeForRecClosing": "timeLimit" if part < parts else "normalRelease",
            "recordSequenceNumber": part if parts > 1 else None,
            "localSequenceNumber": random.getrandbits(24),
            "userLocationInformation": random.randbytes(13).hex(),
        }  # fmt: skip
        yield fields | {"_type": "sGWRecord", "s-GWAddress": "192.0.2.1",
                        "listOfTrafficVolumes": [traffic(end) for end in ends]}  # fmt: skip
        yield fields | {"_type": "pGWRecord", "p-GWAddress": "192.0.2.1",
                        "listOfServiceData": [service(opened, end) for end in ends]}  # fmt: skip
        opened = closed


def sample() -> list[bytes]:
    """A day's records in no order. A subscriber has from one to three bearers."""
    random = Random(1)
    subscribers = (each for each in itertools.count() for _ in range(random.randint(1, 3)))
    records = (record for each in subscribers for record in bearer(random, each))
    return random.sample(
        [*map(values.encode, itertools.islice(records, PEER_RECORDS))], PEER_RECORDS
    )


def for_others(records: list[bytes], group: int) -> bytes:
    """The records with other IMSIs and MSISDNs, since `usage` counts a repeated record once."""
    octets = b"".join(records)
    for head, digits in ((b"\x83\x08", "001010"), (b"\x96\x07\x91", "15")):
        octets = octets.replace(head + tbcd(f"{digits}0000"), head + tbcd(f"{digits}{group:04}"))
    return octets


def pycrate_rate(records: list[bytes]) -> float:
    from pycrate_asn1dir.CDR import GPRSChargingDataTypes

    choice = GPRSChargingDataTypes.GPRSRecord
    start = time.process_time()
    for each in records:
        choice.from_ber(each)
        choice()
    return len(records) / (time.process_time() - start)


def speed(folder: Path, records: list[bytes], count: int) -> str:
    groups = max(count // len(records), 1)
    count = groups * len(records)
    (many := folder / "many").mkdir()
    with (one := folder / "one").open("wb") as whole:
        for group in range(groups):
            with (many / str(group % FILES)).open("ab") as part:
                part.write(octets := for_others(records, group))
            whole.write(octets)

    peers = [pycrate_rate(records)]  # And again below, since a machine's speed drifts.
    start = time.process_time()
    assert sum(1 for _ in celltally.read(one)) == count
    spent = time.process_time() - start
    results = [("`celltally.read`", spent, spent)]
    for format in ("jsonl", "parquet"):
        for source, jobs in [(one, 1), (many, workers.cores())]:
            out = folder / f"out.{format}"
            wall, cpu, _ = measure(*CELLTALLY, "decode", source, "-o", out, "--jobs", jobs)
            out.unlink()
            files = "1 file" if source == one else f"{min(groups, FILES)} files"
            results.append((f"`decode --jobs {jobs}`, {files} to {format}", wall, cpu))
    peers.append(pycrate_rate(records))
    out = folder / "usage.jsonl"
    wall, cpu, _ = measure(*CELLTALLY, "usage", many, "--by", "imsi,day", "-o", out)
    totals = [json.loads(line)["records"] for line in out.read_text().splitlines()]
    assert sum(totals) >= count  # One that runs over midnight is in two rows.
    results.append((f"`usage --by imsi,day`, to {len(totals):,} rows", wall, cpu))
    shutil.rmtree(many)
    peer = median([*peers, pycrate_rate(records)])
    rows = [
        (name, round(count / wall), f"{count / wall / peer:.1f}", f"{count / cpu / peer:.1f}")
        for name, wall, cpu in results
    ]
    return (
        f"{count:,} records of {one.stat().st_size // count} octets."
        f" pycrate reads {peer:,.0f} a second.\n\n"
    ) + markdown(("Reader", "Records a second", "To pycrate", "To pycrate, by CPU time"), *rows)


def start_up(folder: Path, records: list[bytes]) -> str:
    (small := folder / "small").write_bytes(b"".join(records[:10]))
    ours = min(measure(*CELLTALLY, "decode", small).seconds for _ in range(5))
    peer = min(
        measure(sys.executable, "-c", "import pycrate_asn1dir.CDR").seconds for _ in range(3)
    )
    return (
        f"`decode` of 10 records takes {ours:.2f} s, which is {ours / peer:.2f} of the"
        f" {peer:.2f} s that pycrate takes to import."
    )


def growth(folder: Path, records: list[bytes], mebibytes: int) -> str:
    blocks = {
        "sound": b"".join(records),
        "padded": b"".join(each.ljust(2048, b"\xff") for each in records[:500]),
        "damaged": b"".join(r if n % 10 != 5 else r[: len(r) // 2] for n, r in enumerate(records)),
        "noise": records[0] + Random(1).randbytes(1 << 20),
    }
    sizes = [(kind, mebibytes // share) for kind in blocks for share in (32, 8)]
    rows = []
    for kind, size in [*sizes, ("sound", mebibytes)]:
        with (path := folder / "large").open("wb") as file:
            while file.tell() < size << 20:
                file.write(blocks[kind])
        size = path.stat().st_size / (1 << 20)
        status = int(kind in ("damaged", "noise"))
        _, cpu, peak = measure(*CELLTALLY, "decode", path, "--format", "jsonl", status=status)
        rows.append((kind, round(size), f"{1000 * cpu / size:.1f}", round(peak)))
    return markdown(("File, to JSON Lines", "MiB", "CPU, ms a MiB", "Peak MiB of a process"), *rows)


def main(count: int = 1_000_000, mebibytes: int = 512) -> None:
    records = sample()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        figures = speed(folder, records, count), start_up(folder, records)
        publish(*figures, growth(folder, records, mebibytes))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
