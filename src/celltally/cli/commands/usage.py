"""The `usage` command: totals of CDR files, by the keys that are asked for."""

import re
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import click

from celltally.cli import queries
from celltally.cli.inputs import reading
from celltally.errors import UsageError
from celltally.toolbox.usage import totals


@click.command()
@click.option("--by", multiple=True, metavar="KEY,...", help=f"Any of {', '.join(totals.KEYS)}.")
@click.option(
    "--zone", metavar="ZONE", help="For day and hour: Europe/Paris, or +01:00.  [default: UTC]"
)
@queries.with_query_options
def usage(
    files: list[str],
    by: list[str],
    zone: str | None,
    format: str | None,
    output: str | None,
    framing: str | None,
    memory: int,
) -> int:
    """Total the volumes and events in CDR files, for each record type."""
    keys, time_zone = _keys(by), _zone(zone)
    with queries.scratch(memory) as database:
        with reading(files, framing) as reader:
            result = totals.usage(database, reader, keys, time_zone)
        queries.write(result, format, output, reader.names)
    return 1 if reader.faults else 0


def _keys(options: list[str]) -> list[str]:
    words = [word.strip().lower() for word in ",".join(options).split(",")]
    keys = [re.sub("[- ]", "_", word) for word in words if word]
    for key in keys:
        if key not in (*totals.KEYS, "record_type"):
            raise UsageError("--by", f"{key!r} is not a key", f"use {', '.join(totals.KEYS)}")
    return [key for key in keys if key != "record_type"]


def _zone(name: str | None) -> tzinfo:
    if name is None or name.upper() == "UTC":
        return UTC
    try:
        if re.fullmatch("[+-][0-9]{2}:?(00|15|30|45)", name):
            return datetime.strptime(name, "%z").tzinfo or UTC
        return ZoneInfo(name)
    except (ValueError, OSError, ZoneInfoNotFoundError):
        remedy = "give a name such as Europe/Paris, or an offset such as +01:00"
        raise UsageError("--zone", f"{name!r} is not a time zone", remedy) from None
