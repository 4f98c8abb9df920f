"""What a total is asked about."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

from celltally.toolbox.periods import ALL_TIME, Period
from celltally.toolbox.usage.customers import Customers


@dataclass(frozen=True)
class Scope:
    """A period, the subscribers and record types that are wanted (none means all), and who pays."""

    period: Period = ALL_TIME
    zone: tzinfo = UTC  # Of months, days and hours.
    subscribers: Sequence[str] = ()
    types: Sequence[str] = ()
    customers: Customers | None = None
    customer: str | None = None  # The only one of them that is wanted.


EVERYTHING = Scope()
