"""The options by which `decode` and `usage` choose records."""

from collections.abc import Callable
from datetime import tzinfo
from functools import wraps
from typing import Any

import click

from celltally.cli.rows import Command
from celltally.errors import UsageError
from celltally.toolbox.periods import Period, zone_named
from celltally.toolbox.usage.customers import Customers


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


def with_customers(command: Command) -> Command:
    """Adds the arguments `customers` and `customer`, which `listed_customers` reads."""
    one = click.option("--customer", metavar="NAME", help="Only what this one of them pays for.")
    text = "Who pays for which SIM: CSV or xlsx."
    return click.option("--customers", metavar="FILE", help=text)(one(command))


def listed_customers(
    path: str | None, typed: str | None, zone: tzinfo
) -> tuple[Customers | None, str | None]:
    """The list of `--customers`, and its spelling of `--customer`."""
    if path is None:
        if typed is not None:
            raise UsageError("--customer", "there is no customer list", "give --customers FILE")
        return None, None
    from celltally.toolbox.usage import customer_list  # Its libraries are slow to import.

    customers = customer_list.read(path, zone)
    return customers, None if typed is None else customers.named(typed)


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> tuple[str, ...]:
    names = (name.strip() for text in given for name in text.split(","))
    return tuple(dict.fromkeys(filter(None, names)))
