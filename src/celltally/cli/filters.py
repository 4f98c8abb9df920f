"""The options by which `decode` and `usage` choose records."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from celltally.cli.rows import Command
from celltally.toolbox.periods import Period, zone_named


def list_option(*names: str, metavar: str, help: str) -> Callable[[Command], Command]:
    """It may be given several times, and each may hold several names between commas."""
    return click.option(*names, multiple=True, callback=_names, metavar=metavar, help=help)


def with_filters(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the arguments `subscribers`, `types`, `period` and `zone`, which is None if not given."""

    @list_option(
        "--subscriber", "--imsi", "subscribers", metavar="ID,...",
        help="IMSI, number or URI, or how one begins: 00101*.",
    )  # fmt: skip
    @list_option("--type", "types", metavar="NAME,...", help="Such as pGWRecord, or unknown.")
    @click.option("--month", metavar="YYYY-MM", help="Only this month.")
    @click.option("--since", metavar="TIME", help="From this day or time.")
    @click.option("--until", metavar="TIME", help="Before this day or time.")
    @click.option(
        "--zone", metavar="ZONE", help="For all times: Europe/Paris, or +01:00.  [default: UTC]"
    )
    @wraps(command)
    def wrapper(
        month: str | None, since: str | None, until: str | None, zone: str | None, **rest: Any
    ) -> Any:
        period = Period.of(month, since, until, named := zone_named(zone))
        return command(period=period, zone=named if zone else None, **rest)

    return wrapper


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> tuple[str, ...]:
    names = (name.strip() for text in given for name in text.split(","))
    return tuple(dict.fromkeys(filter(None, names)))
