"""Which of the collectors that share a ledger are taking traffic.

This only chooses the faster way to work. The ledger stays right if it is out of date.
"""

from celltally.collector.ledger import meta
from celltally.storage.database import Database

_MARK = "taking "  # With a collector's id, the name in `meta` of when it last took traffic.
_QUIET_AFTER = 10  # Seconds.


class Company:
    """One collector's view of the others."""

    def __init__(self, database: Database) -> None:
        self.others: set[str] = set()
        self._database = database
        self._announced: int | None = None

    def announce(self, now: int) -> None:
        """Once a second, say that we take traffic, and see who else does. Within a transaction."""
        ours = self._database.collector_id
        if ours and now != self._announced:
            meta.put(self._database, _MARK + ours, str(now))
            self._announced = now
            self._look(now)

    def keeps_time(self, now: int) -> bool:
        """Whether to run the timers. They hold all writers up, so one busy collector runs them."""
        ours = self._database.collector_id
        return not ours or min(self._look(now), default=ours) == ours

    def _look(self, now: int) -> set[str]:
        rows = self._database.run("SELECT name, value FROM meta WHERE name LIKE ?", _MARK + "%")
        busy = {
            name.removeprefix(_MARK) for name, time in rows if abs(now - int(time)) < _QUIET_AFTER
        }
        self.others = busy - {self._database.collector_id}
        return busy
