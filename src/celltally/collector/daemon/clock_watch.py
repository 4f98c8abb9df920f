"""Noticing that the wall clock has leapt ahead, before timers and retention act on it."""

import time
from collections.abc import Callable

from celltally.errors import DataError
from celltally.settings import wording

_LEAP = 3600  # Seconds. A smaller step does little harm.
_DOUBTED_FOR = 600  # Seconds. A clock that stays ahead this long was set on purpose.


class ClockWatch:
    """Compares the wall clock with the monotonic one.

    A moment spent a year ahead would close every session, forget every duplicate key and empty
    the archive, and none of that is undone when the clock comes back.
    """

    def __init__(
        self, wall: Callable[[], float] = time.time, steady: Callable[[], float] = time.monotonic
    ) -> None:
        self._wall, self._steady = wall, steady
        self._offset = wall() - steady()
        self._leapt_at: float | None = None

    def trusted_now(self) -> int | None:
        """The time; or None while a leap is in doubt."""
        wall, steady = self._wall(), self._steady()
        if wall - steady - self._offset > _LEAP:
            self._leapt_at = steady if self._leapt_at is None else self._leapt_at
            if steady < self._leapt_at + _DOUBTED_FOR:
                return None
        self._offset, self._leapt_at = wall - steady, None
        return int(wall)

    def check(self) -> None:
        if self.trusted_now() is None:
            leap = wording.duration(round(self._wall() - self._steady() - self._offset))
            remedy = f"set it right; timers and retention wait {wording.duration(_DOUBTED_FOR)}"
            raise DataError("clock", f"it has leapt ahead by {leap}", remedy)
