# Kernel: compiled by mypyc.
"""From a Monitoring Event request to the contents of its records (TS 32.278 6.1)."""

from __future__ import annotations

from typing import Final

from celltally.charging.cdf.draft import MAX_DRAFT_SIZE, size_of
from celltally.records.binding import Binder
from celltally.records.record_type import RecordType
from celltally.records.schema import Structure
from celltally.records.tables.monitoring import (
    ME_CO_RECORD,
    ME_RE_RECORD,
    MONITORING_TYPE,
    REPORT_DATA,
    SIX_TYPES,
)
from celltally.wire import avps, ber
from celltally.wire.diameter import Avps

CONFIGURATION: Final = 0  # Monitoring-Event-Functionality
REPORT: Final = 1

_LIST_OF_REPORTS: Final = ME_RE_RECORD.structure.by_name["listofMonitoringEventReportData"].tag


def bind(request: Avps, binder: Binder) -> list[tuple[RecordType, dict[int, bytes]]]:
    """A configuration that carries a report is charged for both."""
    service = _service_information(request)
    event = service.group(avps.MONITORING_EVENT_INFORMATION)
    assert event is not None
    reports = event.all(avps.MONITORING_EVENT_REPORT_DATA)
    if not reports:
        # The published grammar names this AVP here. It has no report number.
        reports = event.all(avps.MONITORING_EVENT_REPORT)
        binder.excused = avps.MONITORING_EVENT_REPORT_NUMBER
    configures = event.get(avps.MONITORING_EVENT_CONFIGURATION_ACTIVITY) is not None or not reports
    function = event.number(
        avps.MONITORING_EVENT_FUNCTIONALITY, CONFIGURATION if configures else REPORT
    )
    if function not in (CONFIGURATION, REPORT):
        data = event.require(avps.MONITORING_EVENT_FUNCTIONALITY)
        raise avps.MONITORING_EVENT_FUNCTIONALITY.invalid(data, f"{function} is not 0 or 1")

    records: list[tuple[RecordType, dict[int, bytes]]] = []
    if function == CONFIGURATION:
        event.replace(avps.MONITORING_EVENT_REPORT_DATA, [])
        contents = binder.record(ME_CO_RECORD.structure, request)
        _check_applicability(ME_CO_RECORD.structure, contents, binder)
        records.append((ME_CO_RECORD, contents))
    elif not reports:  # The list is OM, so the record stands without it.
        binder.warnings.append("a report request holds no report")
    if reports or function == REPORT:
        records += _bursts(request, service, reports, binder)
    return records


def _check_applicability(structure: Structure, contents: dict[int, bytes], binder: Binder) -> None:
    """A field that does not apply to the monitoring type is billed as it came, with a warning."""
    content = contents.get(structure.by_name["monitoringType"].tag)
    if content is None or content[0] not in SIX_TYPES:
        return
    for field in structure.fields:
        if field.applies_to and field.tag in contents and content[0] not in field.applies_to:
            name = MONITORING_TYPE.decode(content, [])
            binder.warnings.append(f"{field.name} does not apply to {name}")


def _check_reports(listed: bytes, binder: Binder) -> None:
    at = 0
    while at < len(listed):
        _, member, last, at = ber.element(listed, at, len(listed))
        contents: dict[int, bytes] = {}
        while member < last:
            tag, start, end, member = ber.element(listed, member, last)
            contents[tag] = listed[start:end]
        _check_applicability(REPORT_DATA, contents, binder)


def _service_information(request: Avps) -> Avps:
    """No published grammar gives the event's group a place, so one at the top is moved to ours."""
    service = request.group(avps.SERVICE_INFORMATION)
    if service is None:
        request.add(avps.SERVICE_INFORMATION.key, b"")
        return _service_information(request)
    for data in request.all(avps.MONITORING_EVENT_INFORMATION):
        service.add(avps.MONITORING_EVENT_INFORMATION.key, data)
    service.require(avps.MONITORING_EVENT_INFORMATION)  # A second one would go unbilled.
    return service


def _bursts(
    request: Avps, service: Avps, reports: list[bytes], binder: Binder
) -> list[tuple[RecordType, dict[int, bytes]]]:
    """One record for the burst, or as many as it takes for each to fit."""
    alone = b"".join([avps.MONITORING_EVENT_REPORT_DATA.wrap(report) for report in reports])
    service.replace(avps.MONITORING_EVENT_INFORMATION, [alone])
    contents = binder.record(ME_RE_RECORD.structure, request)
    if len(reports) <= 1 or size_of(contents) <= MAX_DRAFT_SIZE:
        _check_reports(contents.get(_LIST_OF_REPORTS, b""), binder)
        return [(ME_RE_RECORD, contents)]
    half = len(reports) // 2
    first = _bursts(request, service, reports[:half], binder)
    return first + _bursts(request, service, reports[half:], binder)
