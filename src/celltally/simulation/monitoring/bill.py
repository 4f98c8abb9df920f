"""What billing finds in the CDRs."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from celltally.records import values
from celltally.records.tables.monitoring import ME_CO_RECORD, ME_RE_RECORD
from celltally.simulation.clock import START
from celltally.simulation.monitoring.truth import Event, Fingerprint
from celltally.wire import ber

_LIST = "listofMonitoringEventReportData"
_LIST_TAG = ME_RE_RECORD.structure.by_name[_LIST].tag


@dataclass
class Bill:
    fingerprint: Fingerprint = field(default_factory=Fingerprint)
    # By chargeable party and monitoring type:
    configurations: Counter[tuple[str, str]] = field(default_factory=Counter)
    refusals: Counter[tuple[str, str]] = field(default_factory=Counter)
    reports: Counter[tuple[str, str]] = field(default_factory=Counter)
    activities: Counter[tuple[str, str]] = field(default_factory=Counter)  # By node and activity.
    bursts: Counter[int] = field(default_factory=Counter)  # ME-RE-CDRs, by their number of reports.
    reports_by_minute: Counter[int] = field(default_factory=Counter)
    records_by_minute: Counter[int] = field(default_factory=Counter)
    octets: int = 0  # Of the ME-RE-CDRs.
    octets_if_single: int = 0
    retransmitted: int = 0


def read(records: Iterable[bytes], start: int = START) -> Bill:
    """`start` is the Unix time from which minutes are counted."""
    bill = Bill()
    for record in records:
        fields: dict[str, Any] = values.decode(record)
        bill.retransmitted += "retransmission" in fields
        if fields["_type"] == ME_CO_RECORD.name:
            _add_configuration(bill, fields)
        else:
            _add_reports(bill, fields, start)
            bill.octets += len(record)
            bill.octets_if_single += _size_if_single(record)
    return bill


def _add_configuration(bill: Bill, fields: dict[str, Any]) -> None:
    node, activity = fields["nodeID"], fields["monitoringEventConfigurationActivity"]
    code = fields["monitoringEventConfigStatus"]["serviceResult"]["serviceResultCode"]
    bill.fingerprint.add(_event(node, fields, activity, code))
    bill.configurations[_charge(fields)] += 1
    bill.refusals[_charge(fields)] += code >= 3000
    bill.activities[node, activity] += 1


def _add_reports(bill: Bill, fields: dict[str, Any], start: int) -> None:
    node, reports = fields["nodeID"], fields[_LIST]
    for report in reports:
        event = _event(node, report, "", report["monitoringEventReportNumber"])
        bill.fingerprint.add(event)
        bill.reports[_charge(report)] += 1
        bill.reports_by_minute[(event.time - start) // 60] += 1
    bill.records_by_minute[(event.time - start) // 60] += 1
    bill.activities[node, "report"] += len(reports)
    bill.bursts[len(reports)] += 1


def _event(node: str, fields: dict[str, Any], activity: str, number: int) -> Event:
    time = int(datetime.fromisoformat(fields["eventTimestamp"]).timestamp())
    reference, imsi = fields["sCEFReferenceID"], fields.get("monitoredUser")
    return Event(node, reference, imsi, time, activity, number, *_charge(fields))


def _charge(fields: dict[str, Any]) -> tuple[str, str]:
    return fields["chargeablePartyIdentifier"], fields["monitoringType"]


def _size_if_single(record: bytes) -> int:
    """Each report in a record of its own, with this record's head and no extension."""
    _, at, limit, _ = ber.element(record, 0, len(record))
    contents: dict[int, bytes] = {}
    while at < limit and _LIST_TAG not in contents:
        tag, start, end, at = ber.element(record, at, limit)
        contents[tag] = record[start:end]
    reports = ber.split(contents[_LIST_TAG])
    if len(reports) == 1:
        return len(record)
    return sum(len(ME_RE_RECORD.assemble(contents | {_LIST_TAG: report})) for report in reports)
