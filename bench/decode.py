"""Reading CDR files, against pycrate on the same files in the same run.

python bench/decode.py [RECORDS [MEBIBYTES]]: the records for speed, and the file for memory.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path
from random import Random

from page import markdown, publish
from process import CELLTALLY, measure

import celltally
from celltally.records import values
from celltally.toolbox import workers

PEER_RECORDS = 5000  # pycrate reads the first so many.
FILES = 40


def record(random: Random, number: int) -> bytes:
    """An SGW-CDR or a PGW-CDR with the fields that gateways commonly fill."""

    def moment() -> str:
        return time.strftime("%FT%T+01:00", time.gmtime(1_767_225_600 + random.randrange(86400)))

    def volume() -> int:
        return random.getrandbits(random.randint(8, 32))

    def traffic() -> dict:
        return {"dataVolumeGPRSUplink": volume(), "dataVolumeGPRSDownlink": volume(),
                "changeCondition": "recordClosure", "changeTime": moment(),
                "ePCQoSInformation": {"qCI": 9, "aRP": 100}}  # fmt: skip

    def service() -> dict:
        return {"ratingGroup": random.randint(1, 99), "serviceConditionChange": ["recordClosure"],
                "timeOfFirstUsage": moment(), "timeOfLastUsage": moment(), "timeOfReport": moment(),
                "datavolumeFBCUplink": volume(), "datavolumeFBCDownlink": volume()}  # fmt: skip

    shared = {
        "servedIMSI": f"00101{random.randrange(10**10):010}", "chargingID": random.getrandbits(32),
        "servedMSISDN": f"1555{random.randrange(10**7):07}", "servingNodeAddress": ["192.0.2.2"],
        "servedPDPPDNAddress": "10.{}.{}.{}".format(*random.randbytes(3)), "pdpPDNType": "f121",
        "accessPointNameNI": "internet", "recordOpeningTime": moment(), "nodeID": "gw-1",
        "duration": random.randrange(3600), "causeForRecClosing": "normalRelease", "rATType": 6,
        "localSequenceNumber": number, "chargingCharacteristics": "0800", "servingNodeType": ["mME"],
        "servingNodePLMNIdentifier": "001-01", "userLocationInformation": random.randbytes(13).hex(),
    }  # fmt: skip
    count = random.randint(1, 3)
    if number % 2:
        own = {
            "s-GWAddress": "192.0.2.1",
            "listOfTrafficVolumes": [traffic() for _ in range(count)],
        }
        return values.encode({"_type": "sGWRecord", **shared, **own})
    own = {"p-GWAddress": "192.0.2.1", "listOfServiceData": [service() for _ in range(count)]}
    return values.encode({"_type": "pGWRecord", **shared, **own})


def pycrate_rate(records: list[bytes]) -> float:
    from pycrate_asn1dir.CDR import GPRSChargingDataTypes

    choice = GPRSChargingDataTypes.GPRSRecord
    start = time.process_time()
    for each in records:
        choice.from_ber(each)
        choice()
    return len(records) / (time.process_time() - start)


def speed(folder: Path, records: list[bytes], count: int) -> str:
    times = max(count // len(records) // FILES, 1)
    count = times * len(records) * FILES
    (many := folder / "many").mkdir()
    for number in range(FILES):
        (many / str(number)).write_bytes(b"".join(records) * times)
    (one := folder / "one").write_bytes(b"".join(records) * times * FILES)

    start = time.process_time()
    assert sum(1 for _ in celltally.read(one)) == count
    spent = time.process_time() - start
    results = [("`celltally.read`", spent, spent)]
    for format in ("jsonl", "parquet"):
        for source, jobs in [(one, 1), (one, workers.cores()), (many, workers.cores())]:
            out = folder / f"out.{format}"
            wall, cpu, _ = measure(*CELLTALLY, "decode", source, "-o", out, "--jobs", jobs)
            out.unlink()
            files = "1 file" if source == one else f"{FILES} files"
            results.append((f"`decode --jobs {jobs}`, {files} to {format}", wall, cpu))
    shutil.rmtree(many)
    peer = pycrate_rate(records)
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


def main(count: int = 1_000_000, mebibytes: int = 1024) -> None:
    random = Random(1)
    records = [record(random, number) for number in range(PEER_RECORDS)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        figures = speed(folder, records, count), start_up(folder, records)
        publish(*figures, growth(folder, records, mebibytes))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
