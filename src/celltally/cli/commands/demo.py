"""The `demo` command: a collector, made-up traffic, and the files and statement that result."""

import asyncio
import secrets
import tempfile
from contextlib import nullcontext
from datetime import UTC
from itertools import islice
from pathlib import Path

import click
import uvloop

from celltally.cli import queries
from celltally.cli.commands.load import offer
from celltally.cli.inputs import reading
from celltally.cli.options import flag
from celltally.cli.output import table
from celltally.cli.target import Target, results
from celltally.collector import data_folder
from celltally.collector.daemon import lifecycle
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.operations.period import holdings
from celltally.collector.outputs.folders import Folders
from celltally.errors import DataError, UsageError
from celltally.records import values
from celltally.settings import Settings, configuration
from celltally.toolbox.files import framing, sources
from celltally.toolbox.periods import Period
from celltally.toolbox.summary import Summary, summarise
from celltally.toolbox.usage.scope import Scope
from celltally.traffic.gateway import Traffic

_SESSIONS = 500
_MONTH = "2026-01"  # Of the made-up traffic.
_SETTINGS = ["node.name=demo", "rf.listen=127.0.0.1:0", "ga.listen=127.0.0.1:0", "http.listen=off"]
_CUSTOMERS = """\
customer,imsi
Acme Meters,001010000000000-001010000299999
Bluebird Taxis,001010000300000-001010000799999
City Lights,0010100008*
"""


@click.command()
@click.option("--out", metavar="DIR", help="Keep the data folder here; the files are in DIR/out.")
def demo(out: str | None) -> None:
    """Start a collector on free ports, send it traffic, and show the files and totals."""
    with nullcontext(out) if out else tempfile.TemporaryDirectory(prefix="celltally-") as folder:
        choices = configuration.from_assignments(_SETTINGS)
        settings = configuration.build(choices | flag("data", folder, "--out"))
        if _is_in_service(settings.data):
            raise UsageError(str(folder), "a collector keeps its data here", "give another --out")
        before = set(_files(settings.data))
        with data_folder.claimed(settings, choices) as ledger:
            sent = uvloop.run(_run(ledger))
        _show([name for name in _files(settings.data) if name not in before], sent)
        if out:
            _leave_statement(settings)
    print(
        f"\nSee every field: celltally decode {out}/out --format jsonl"
        f"\nA statement for finance is in {out}/statement.xlsx, made from {out}/customers.csv."
        if out
        else "\nTo keep the files: celltally demo --out DIR"
    )


async def _run(ledger: Ledger) -> list[Traffic]:
    seed = secrets.randbelow(10**6)
    on_rf, on_ga = Traffic(_SESSIONS, seed), Traffic(_SESSIONS, seed + 1)
    async with lifecycle.running(ledger) as started:
        addresses = started.addresses
        assert addresses["rf"] and addresses["ga"]
        rf, ga = Target(True, addresses["rf"]), Target(False, addresses["ga"])
        print(f"A collector listens for Rf on {rf.address} and for Ga on {ga.address}.\n")
        for story, traffic, target in [
            (f"A gateway reports {_SESSIONS} sessions on Rf", on_rf, rf),
            ("It sends them all again", Traffic(_SESSIONS, seed), rf),
            (f"Another sends {_SESSIONS} CDRs on Ga", on_ga, ga),
        ]:
            outcome = await asyncio.to_thread(offer, traffic, target)
            target.check(outcome)
            print(f"{story + ':':40} answered {results(outcome)}")
    return [on_rf, on_ga]


def _is_in_service(data: Path) -> bool:
    """Made-up charges must never reach a real collector's files."""
    earlier = data_folder.served_with(data).get("node.name")
    return data_folder.has_store(data) and (earlier is None or earlier.text != "demo")


def _files(data: Path) -> list[str]:
    out = Folders.of(data).out
    return sources.expand([str(out)]) if out.is_dir() else []


def _leave_statement(settings: Settings) -> None:
    """The SIMs from 0010100009 on are in no row of the list, to show how that is told."""
    from celltally.toolbox.usage import customer_list, statement

    (listed := settings.data / "customers.csv").write_text(_CUSTOMERS)
    scope = Scope(
        Period.of(_MONTH, None, None, UTC), customers=customer_list.read(str(listed), UTC)
    )
    with data_folder.opened(settings) as ledger:
        found = holdings(ledger, scope.period)
    with queries.scratch(256) as database, reading(found.paths) as reader:
        made = statement.make(database, reader, scope)
        queries.write(made, "xlsx", str(settings.data / "statement.xlsx"), found.paths, found.notes)


def _show(names: list[str], sent: list[Traffic]) -> None:
    files = {
        name: [
            summarise(values.decode(f.record)) for f in framing.records(name, sources.content(name))
        ]
        for name in names
    }
    records = [record for file in files.values() for record in file]
    print()
    table(("file", "records"), ((Path(name).name, len(file)) for name, file in files.items()))
    print()
    table(Summary._fields, islice(records, 5))
    print("...\n")
    offered = sum(t.uplink for t in sent), sum(t.downlink for t in sent)
    billed = sum(r.uplink or 0 for r in records), sum(r.downlink or 0 for r in records)
    table(("octets", "uplink", "downlink"), [("used", *offered), ("in the files", *billed)])
    if offered != billed:
        raise DataError("demo", "the files do not hold what was sent", "report this as a fault")
    print("\nEvery octet was billed exactly once.")
