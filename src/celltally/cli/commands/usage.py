"""The `usage` command: totals of CDR files by the keys that are asked for, or a statement."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from pathlib import Path

import click

from celltally.cli import queries, rows
from celltally.cli.filters import listed_customers, with_customers, with_filters
from celltally.cli.inputs import reading, with_schema
from celltally.cli.output import complain
from celltally.errors import UsageError
from celltally.toolbox.export.selection import check_types
from celltally.toolbox.periods import Period
from celltally.toolbox.usage import totals
from celltally.toolbox.usage.notes import Note
from celltally.toolbox.usage.scope import Scope


@click.command()
@click.argument("files", nargs=-1, metavar="[FILE...]")
@click.option("--data", metavar="DIR", help="Read this collector's archive in place of files.")
@click.option("-c", "--config", type=Path, metavar="FILE", help="That collector's settings.")
@click.option("--store", metavar="URL", help="That collector's postgresql:// URL.")
@click.option("--by", multiple=True, metavar="KEY,...", help=f"Any of {', '.join(totals.KEYS)}.")
@with_customers
@queries.with_query_options
@with_filters
@with_schema
def usage(
    files: Sequence[str],
    by: list[str],
    customers: str | None,
    customer: str | None,
    period: Period,
    zone: tzinfo | None,
    subscribers: Sequence[str],
    types: Sequence[str],
    format: str | None,
    output: str | None,
    framing: str | None,
    memory: int,
    **collector: object,
) -> int:
    """Total the volumes, calls and events in CDR files, for each record type.

    With --customers and -o NAME.xlsx it writes a statement for finance.
    """
    check_types(types)
    keys, format = totals.keys_in(by, bool(customers)), rows.chosen_format(format, output)
    payers = listed_customers(customers or None, customer, zone or UTC)
    scope = Scope(period, zone or UTC, subscribers, types, *payers)
    if bool(files) == any(collector.values()):
        cause = "it was given both files and a collector" if files else "it has nothing to read"
        raise UsageError("usage", cause, "give either FILE... or --data DIR")
    files, unfiled, absent = (files, [], 0) if files else _holdings(collector, period, zone)
    with queries.scratch(memory) as database:
        with reading(files, framing) as reader:
            if customers and format == "xlsx":
                from celltally.toolbox.usage import statement

                result: statement.Statement | totals.Result
                result = statement.make(database, reader, scope, keys)
            else:
                result = totals.usage(database, reader, keys, scope)
        inputs = [*reader.names, *([customers] if customers else [])]
        queries.write(result, format, output, inputs, unfiled)
    for note in (*result.notes, *unfiled):
        if note.is_warning and not note.is_told:
            complain(note)
    return 1 if reader.faults or absent else 0


def _holdings(
    options: dict[str, object], period: Period, zone: tzinfo | None
) -> tuple[list[str], list[Note], int]:
    from celltally.cli.options import chosen, with_remembered
    from celltally.collector import data_folder
    from celltally.collector.operations.period import holdings
    from celltally.settings import configuration

    settings = configuration.build(with_remembered(chosen(options | {"assignments": ()})))
    with data_folder.opened(settings) as ledger:
        paths, notes, absent = holdings(ledger, period)
    own_zone = settings.records.zone
    if zone is None and period.is_bounded and str(own_zone) != "UTC":
        text = f"the period is in UTC, though the collector's days are not; give --zone {own_zone}"
        notes.append(Note("Period", text))
    return paths, notes, absent
