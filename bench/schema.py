"""Measures decoding by a user's schema against decoding the same records by the built-in tables.

python bench/schema.py SCHEMA CDR_FILE...
"""

import sys
import tempfile
import time
from pathlib import Path

from celltally.records import catalogue
from celltally.toolbox import schemas
from celltally.toolbox.files import framing
from celltally.toolbox.files.reading import Reader

RECORDS = 10_000
ROUNDS = 5


def main() -> None:
    started = time.process_time()
    schema = schemas.load([sys.argv[1]], None, lambda _: None)
    print(f"reading the schema: {time.process_time() - started:.2f} s")
    sample = [f.record for n in sys.argv[2:] for f in framing.records(n, Path(n).read_bytes())]
    best = {"built-in": float("inf"), "schema": float("inf")}
    with tempfile.NamedTemporaryFile() as file:
        file.write(b"".join(sample[n % len(sample)] for n in range(RECORDS)))
        file.flush()
        for _ in range(ROUNDS):
            for name, tables in (("built-in", None), ("schema", schema)):
                with catalogue.using(tables):
                    started = time.process_time()
                    assert sum(map(len, Reader([file.name], print).batches())) == RECORDS
                    best[name] = min(best[name], time.process_time() - started)
    for name, seconds in best.items():
        print(f"{name}: {RECORDS / seconds:,.0f} records a CPU second")
    print(f"the schema's speed is {best['built-in'] / best['schema']:.2f} of the built-in")


if __name__ == "__main__":
    main()
