import json
import time
from typing import Any

import click

from celltally.cli.options import with_ledger_as_found
from celltally.cli.output import table
from celltally.collector.intake import INTAKES
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.operations import audit as auditing
from celltally.text import counted, printable

_NAME = ("interface", "node", "record_type")


@click.command()
@with_ledger_as_found
@click.option("--format", type=click.Choice(["table", "json"]), default="table", show_default=True)
def audit(ledger: Ledger, format: str) -> int:
    """Check that the books balance, against the store and the files. Exit 1 if they do not."""
    report = auditing.audit(ledger, int(time.time()))
    if format == "json":
        print(json.dumps(report))
    else:
        _show(report)
    return 0 if report["balanced"] else 1


def _show(report: dict[str, Any]) -> None:
    _amounts("Each day", report["days"], ("day", *_NAME))
    _amounts("In all", report["accounts"], _NAME)
    for level in ("notice", "fault"):
        for finding in report[f"{level}s"]:
            print(printable(f"{level}: {finding['subject']}: {finding['detail']}"))
    verdict = "balance" if report["balanced"] else "do NOT balance"
    print(f"The books {verdict}; {counted(report['files_checked'], 'file')} checked.")


def _amounts(title: str, rows: list[dict[str, Any]], names: tuple[str, ...]) -> None:
    """A line for the count, and one for each kind of octets that the account has."""
    if not rows:
        return
    outcomes = [outcome for outcome in auditing.OUTCOMES if outcome in rows[0]]
    units = {intake.name: intake.unit for intake in INTAKES}
    lines = [
        [
            *(row[name] for name in names),
            units.get(row["interface"], "records") if measure == "count" else measure,
            *numbers,
        ]
        for row in rows
        for measure in auditing.MEASURES
        if any(numbers := [row[outcome][measure] for outcome in outcomes])
    ]
    print(title)
    table([*names, "in", *outcomes], lines)
    print()
