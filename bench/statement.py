"""Time and memory of a month's statement as the records grow. Arguments: numbers of records."""

import sys
import tempfile
from pathlib import Path

from page import markdown, publish
from process import CELLTALLY, measure
from python_calamine import load_workbook

from celltally.records import values
from celltally.text import rfc3339

RECORDS_PER_SIM = 20  # Ten sessions, each in an SGW-CDR and a PGW-CDR.
CUSTOMERS = 100
T0 = 1767225600  # 2026-01-01


def write_inputs(folder: Path, records: int) -> int:
    """The CDRs, and a customer list with a row for each SIM. Returns the octets that were used."""
    sims = records // RECORDS_PER_SIM
    rows = (f"customer {sim % CUSTOMERS},26201{sim:010}\n" for sim in range(1, sims + 1))
    (folder / "sims.csv").write_text("customer,imsi\n" + "".join(rows))
    with (folder / "cdr").open("wb") as file:
        for id in range(records // 2):
            start = T0 + id * 7919 % (30 * 86400)
            container = {"dataVolumeGPRSUplink": id, "changeTime": rfc3339(start + 600)}
            session = {
                "servedIMSI": f"26201{id % sims + 1:010}",
                "chargingID": id,
                "recordOpeningTime": rfc3339(start),
                "duration": 600,
                "listOfTrafficVolumes": [container],
            }
            for type in ("sGWRecord", "pGWRecord"):
                file.write(values.encode({"_type": type, **session}))
    return sum(range(records // 2))


def main() -> None:
    rows = []
    for records in [int(word) for word in sys.argv[1:]] or [100_000, 1_000_000]:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            used = write_inputs(folder, records)
            options = "--month", "2026-01", "--customers", folder / "sims.csv"
            _, cpu, mib = measure(
                *CELLTALLY, "usage", folder / "cdr", *options, "-o", folder / "s.xlsx"
            )
            header, *summary = (
                load_workbook(folder / "s.xlsx").get_sheet_by_name("Summary").to_python()
            )
            assert summary[CUSTOMERS][header.index("Total octets")] == used
            rows.append((records, f"{cpu:.1f}", round(cpu / records * 1e6), mib))
    publish(markdown(("Records", "CPU, s", "CPU, µs each", "Peak MiB"), *rows))


if __name__ == "__main__":
    main()
