"""Periods and time zones, as people give them."""

import re
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from celltally.errors import UsageError

NEVER = -(1 << 60)  # Unix times before and after all others.
FOREVER = 1 << 60


class Period(NamedTuple):
    """From `since` to just before `until`, in Unix seconds."""

    since: int = NEVER
    until: int = FOREVER

    @classmethod
    def of(cls, month: str | None, since: str | None, until: str | None, zone: tzinfo) -> "Period":
        """From the options of these names. A month, and a time with no offset, are in `zone`."""
        if month is not None:
            if since is not None or until is not None:
                raise UsageError("--month", "it is a period by itself", "drop --since and --until")
            return _month(month, zone)
        return cls(
            NEVER if since is None else _time("--since", since, zone),
            FOREVER if until is None else _time("--until", until, zone),
        )

    @property
    def is_bounded(self) -> bool:
        return self != ALL_TIME

    def holds(self, time: int | None) -> bool:
        return time is not None and self.since <= time < self.until

    def meets(self, first: int, last: int) -> bool:
        return first < self.until and last >= self.since

    def described(self, zone: tzinfo) -> str:
        ends = [
            f"{word} {datetime.fromtimestamp(time, zone).isoformat()}"
            for word, time in (("from", self.since), ("until", self.until))
            if NEVER < time < FOREVER
        ]
        return " ".join(ends) or "all time"


ALL_TIME = Period()


def zone_named(name: str | None) -> tzinfo:
    if name is None or name.upper() == "UTC":
        return UTC
    try:
        if re.fullmatch("[+-][0-9]{2}:?(00|15|30|45)", name):
            return datetime.strptime(name, "%z").tzinfo or UTC
        return ZoneInfo(name)
    except (ValueError, OSError, ZoneInfoNotFoundError):
        remedy = "give a name such as Europe/Paris, or an offset such as +01:00"
        raise UsageError("--zone", f"{name!r} is not a time zone", remedy) from None


def unix_seconds(time: datetime, zone: tzinfo) -> int:
    """The first whole second that is not before a time, which is in `zone` if it has no offset."""
    aware = time if time.tzinfo else time.replace(tzinfo=zone)
    return int(aware.replace(microsecond=0).timestamp()) + bool(aware.microsecond)


def _time(option: str, text: str, zone: tzinfo) -> int:
    try:
        return unix_seconds(datetime.fromisoformat(text), zone)
    except (ValueError, OverflowError):
        remedy = "give a day or a time, such as 2026-01-02T03:04+01:00"
        raise UsageError(option, f"{text!r} is not a time", remedy) from None


def _month(text: str, zone: tzinfo) -> Period:
    match = re.fullmatch("(2[0-9]{3})-(0?[1-9]|1[0-2])", text.strip())
    if not match:
        raise UsageError("--month", f"{text!r} is not a month", "give one such as 2026-11")
    year, month = int(match[1]), int(match[2])
    first, following = datetime(year, month, 1), datetime(year + month // 12, month % 12 + 1, 1)
    return Period(unix_seconds(first, zone), unix_seconds(following, zone))
