"""A charging node's state machine on its real store, with a clock that the test moves."""

from dataclasses import replace

from celltally.monitoring.events import Configuration, Report
from celltally.monitoring.memory import MonitoringMemory
from celltally.monitoring.requests import Activity
from celltally.monitoring.trigger import Trigger
from celltally.records import values
from celltally.senders.spool import Spool
from celltally.settings import configuration
from celltally.settings.monitoring import ChargingNodeSettings
from support.requests import IMSI

SCEF = "scef.example"
REPORTS = "listofMonitoringEventReportData"


def asking(monitoring_type="loss_of_connectivity", reference=7, **fields):
    asked = Configuration(SCEF, reference, monitoring_type, **fields)
    if monitoring_type == "number_of_ues" or "monitored_user" in fields:
        return asked
    return replace(asked, monitored_user=IMSI)


class Node:
    """It sends to `ledger`, an Offline, and keeps that one's time."""

    def __init__(self, ledger, *assignments, name="mme-1"):
        choices = configuration.from_assignments([f"node.name={name}", *assignments])
        self.settings = configuration.build_as(ChargingNodeSettings, choices)
        self.ledger = ledger
        self.sent = []
        self._path = ledger.settings.data / f"{name}.sqlite"
        self._open()

    def _open(self):
        self.spool = Spool(self._path, "a test", self.settings.monitoring.spool_limit)
        self.trigger = Trigger(self.settings, MonitoringMemory(self.spool))

    def restart(self):
        self.spool.close()
        self._open()

    def configure(self, asked, activity="create", cause=None):
        with self.spool.database.transaction():
            self.trigger.configure(Activity[activity.upper()], asked, cause, *[self.ledger.now] * 2)

    def delete(self, reference=7, monitoring_type=None, cause=None):
        with self.spool.database.transaction():
            self.trigger.delete(SCEF, reference, monitoring_type, cause, *[self.ledger.now] * 2)

    def report(self, reference=7, scef_id=SCEF, **findings):
        with self.spool.database.transaction():
            now = self.ledger.now
            return self.trigger.report(scef_id, reference, Report(**findings), now, now)

    def wait(self, seconds):
        self.ledger.now += seconds
        self.trigger.tick(self.ledger.now)

    def deliver(self):
        self.trigger.close_burst(self.ledger.now)
        rows = self.spool.first(10_000)
        self.sent += [request for _, request in rows]
        assert set(self.ledger.rf(*(request for _, request in rows))) <= {2001}
        self.spool.remove([id for id, _ in rows])
        assert not self.ledger.quarantined()

    def values(self):
        """As pycrate reads them from the files."""
        self.deliver()
        return self.ledger.values()

    def decoded(self):
        """As celltally does, which knows the extension."""
        self.deliver()
        return [values.decode(record) for record in self.ledger.records()]

    def numbers(self):
        lists = [record[REPORTS] for record in self.values() if REPORTS in record]
        return [[report["monitoringEventReportNumber"] for report in reports] for reports in lists]
