"""A Monitoring Event Charging Node's state, in its spool's file, so that the two never part."""

from celltally.monitoring.trigger import Burst
from celltally.monitoring.watch import Watch
from celltally.senders.spool import Spool
from celltally.storage.format import Format

KIND = "a monitoring node"

_FORMAT_1 = """
CREATE TABLE IF NOT EXISTS watches (
    scef_id TEXT, reference INTEGER, monitoring_type TEXT, monitored_user TEXT,
    chargeable_party TEXT, reports INTEGER, last_report INTEGER, expires REAL,
    PRIMARY KEY (scef_id, reference)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS expiries ON watches (expires) WHERE expires IS NOT NULL;
CREATE TABLE IF NOT EXISTS burst (id INTEGER PRIMARY KEY, time REAL, report BLOB)
"""
FORMAT = Format.part("monitoring state", [_FORMAT_1])


class MonitoringMemory:
    """The trigger's configurations and open burst, read and written in the caller's transaction."""

    def __init__(self, spool: Spool) -> None:
        self.identity = spool.identity
        self._spool = spool
        self._run = spool.database.run
        FORMAT.upgrade(spool.database)

    def watch(self, scef_id: str, reference: int) -> Watch | None:
        sql = "SELECT * FROM watches WHERE scef_id = ? AND reference = ?"
        return next(map(Watch._make, self._run(sql, scef_id, reference)), None)

    def keep(self, watch: Watch) -> None:
        self._run("INSERT OR REPLACE INTO watches VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *watch)

    def forget(self, scef_id: str, reference: int) -> None:
        self._run("DELETE FROM watches WHERE scef_id = ? AND reference = ?", scef_id, reference)

    def forget_expired(self, before: float) -> None:
        self._run("DELETE FROM watches WHERE expires < ?", before)

    def burst(self) -> Burst:
        sql = "SELECT count(*), coalesce(sum(length(report)), 0), min(time) FROM burst"
        return Burst._make(self._run(sql)[0])

    def add_to_burst(self, report: bytes, now: float) -> None:
        self._run("INSERT INTO burst (time, report) VALUES (?, ?)", now, report)

    def take_burst(self) -> list[bytes]:
        reports = [report for (report,) in self._run("SELECT report FROM burst ORDER BY id")]
        self._run("DELETE FROM burst")
        return reports

    def next_number(self) -> int:
        return self._spool.next_id()

    def check_room(self) -> None:
        self._spool.check_room()

    def spool(self, request: bytes) -> None:
        self._spool.add([request])
