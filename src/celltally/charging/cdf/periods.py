"""The boundaries between billing periods: one each day, at a local time."""

from __future__ import annotations

from datetime import date, datetime, time, timedelta, tzinfo

from celltally.settings import Settings


class Boundaries:
    """The moments, in Unix seconds, at which a zone's clocks show one time of day.

    Each day has exactly one. If the clocks show that time twice, it is the first. If they skip it,
    it is when they would have shown it.
    """

    def __init__(self, time_of_day: time, zone: tzinfo) -> None:
        self._time_of_day = time_of_day
        self._zone = zone

    def after(self, moment: int) -> int:
        """The first boundary that is later than the moment."""
        return min(boundary for boundary in self._around(moment) if boundary > moment)

    def latest(self, moment: int) -> int:
        """The last boundary that is no later than the moment."""
        return max(boundary for boundary in self._around(moment) if boundary <= moment)

    def _around(self, moment: int) -> list[int]:
        today = datetime.fromtimestamp(moment, self._zone).date()
        return [self._on(today + timedelta(days)) for days in range(-2, 3)]

    def _on(self, day: date) -> int:
        return int(datetime.combine(day, self._time_of_day, self._zone).timestamp())


def boundaries_of(settings: Settings) -> Boundaries | None:
    """None if `records.close_at` is off."""
    close_at = settings.records.close_at
    return None if close_at is None else Boundaries(close_at, settings.records.zone)
