# Kernel: compiled by mypyc.
"""From a Monitoring Event request to the contents of its records (TS 32.278 6.1)."""

from __future__ import annotations

from typing import Final

from celltally.charging.cdf import payers
from celltally.charging.cdf.draft import MAX_DRAFT_SIZE, size_of
from celltally.errors import Malformed, Refusal
from celltally.records import operator_extensions
from celltally.records.binding import Binder
from celltally.records.record_type import RecordType
from celltally.records.schema import Structure
from celltally.records.tables.monitoring import (
    ME_CO_RECORD,
    ME_RE_RECORD,
    MONITORING_TYPE,
    REPORT_DATA,
    SIX_TYPES,
    UES_IN_AREA,
)
from celltally.wire import avps, ber, result_codes
from celltally.wire.diameter import Avp, Avps, members
from celltally.wire.monitoring_avps import RECORD_EXTENSION

CONFIGURATION: Final = 0  # Monitoring-Event-Functionality
REPORT: Final = 1

_OF_THE_REQUEST: Final[list[Avp]] = [
    avps.SCEF_REFERENCE_ID,
    avps.SCEF_ID,
    avps.CHARGED_PARTY,
    avps.MONITORING_TYPE,
    RECORD_EXTENSION,
]
_MAX_COMPLETED_SIZE: Final = 4 << 20  # Octets. Each report gets a copy of what stands outside it.
_COUNTS_UES: Final = UES_IN_AREA.to_bytes(4, "big")  # Such a report is of no one user.
_LIST_OF_REPORTS: Final = ME_RE_RECORD.structure.by_name["listofMonitoringEventReportData"].tag


def bind(request: Avps, binder: Binder) -> list[tuple[RecordType, dict[int, bytes]]]:
    """A configuration that carries a report is charged for both."""
    service = _service_information(request)
    event = service.group(avps.MONITORING_EVENT_INFORMATION)
    assert event is not None
    reports = event.all(avps.MONITORING_EVENT_REPORT_DATA)
    around = [event, service]
    if not reports:
        # The published grammar names this AVP here. It has no number, and no time of its own.
        around.append(request)
        reports = event.all(avps.MONITORING_EVENT_REPORT)
        binder.excused = avps.MONITORING_EVENT_REPORT_NUMBER
    configures = event.get(avps.MONITORING_EVENT_CONFIGURATION_ACTIVITY) is not None or not reports
    function = event.number(
        avps.MONITORING_EVENT_FUNCTIONALITY, CONFIGURATION if configures else REPORT
    )
    if function not in (CONFIGURATION, REPORT):
        data = event.require(avps.MONITORING_EVENT_FUNCTIONALITY)
        raise avps.MONITORING_EVENT_FUNCTIONALITY.invalid(data, f"{function} is not 0 or 1")

    reports = _all_completed(reports, around, request)
    records: list[tuple[RecordType, dict[int, bytes]]] = []
    if function == CONFIGURATION:
        event.replace(avps.MONITORING_EVENT_REPORT_DATA, [])
        contents = binder.record(ME_CO_RECORD.structure, request)
        _add_extensions(ME_CO_RECORD, contents, event.all(RECORD_EXTENSION), binder)
        _check_event(ME_CO_RECORD.structure, contents, binder)
        records.append((ME_CO_RECORD, contents))
    elif not reports:  # The list is OM, so the record stands without it.
        binder.warnings.append("a report request holds no report")
    if reports or function == REPORT:
        for extensions, alike in _by_extensions(reports):
            records += _bursts(request, service, alike, extensions, binder)
    return records


def _all_completed(reports: list[bytes], around: list[Avps], request: Avps) -> list[bytes]:
    completed: list[bytes] = []
    size = 0
    for report in reports:
        completed.append(_completed(report, around, request, len(reports) == 1))
        size += len(completed[-1])
        if size > _MAX_COMPLETED_SIZE:
            raise Refusal(result_codes.SUCCESS, "what its reports share is too large to repeat")
    return completed


def _completed(report: bytes, around: list[Avps], request: Avps, is_alone: bool) -> bytes:
    """The report with what it lacks and the groups around it say, as in TS 32.299's grammar.

    What those say of a monitoring request holds only for the reports of that request.
    """
    own = members(report)
    event = around[0]
    wanted = [avps.EVENT_TIMESTAMP]
    if _agree(own, event, avps.SCEF_REFERENCE_ID) and _agree(own, event, avps.SCEF_ID):
        wanted += _OF_THE_REQUEST
        if is_alone:
            wanted.append(avps.MONITORING_EVENT_REPORT_NUMBER)
    added = b"".join([_inherited(own, avp, around) for avp in wanted])
    if members(added + report).get(avps.MONITORING_TYPE) != _COUNTS_UES:
        added += _inherited(own, avps.SUBSCRIPTION_ID, [*around, request])
    return added + report


def _agree(own: Avps, event: Avps, avp: Avp) -> bool:
    return own.get(avp) is None or event.get(avp) is None or own.get(avp) == event.get(avp)


def _inherited(own: Avps, avp: Avp, around: list[Avps]) -> bytes:
    """The AVP from the nearest group that has it, unless the report has its own."""
    if own.get(avp) is None:
        for group in around:
            if group.get(avp) is not None:
                return b"".join([avp.wrap(data) for data in group.all(avp)])
    return b""


def _by_extensions(reports: list[bytes]) -> list[tuple[list[bytes], list[bytes]]]:
    """Extensions stand in the record, not in a report. So only reports that agree share one."""
    groups: dict[bytes, tuple[list[bytes], list[bytes]]] = {}
    for report in reports:
        extensions = members(report).all(RECORD_EXTENSION)
        groups.setdefault(b"".join(extensions), (extensions, []))[1].append(report)
    return list(groups.values()) or [([], [])]


def _add_extensions(
    record_type: RecordType, contents: dict[int, bytes], extensions: list[bytes], binder: Binder
) -> None:
    readable: list[bytes] = []
    for extension in extensions:
        try:
            operator_extensions.check(extension)
            readable.append(extension)
        except Malformed:
            binder.warnings.append(
                "Record-Extension does not fit recordExtensions, and was left out"
            )
    if readable:
        tag = record_type.structure.by_name["recordExtensions"].tag
        contents[tag] = contents.get(tag, b"") + b"".join(readable)


def _check_event(structure: Structure, contents: dict[int, bytes], binder: Binder) -> None:
    """Warn of what is amiss in one configuration or report."""
    if payers.is_missing(structure, contents):
        binder.warnings.append(payers.NO_PAYER)
    _check_applicability(structure, contents, binder)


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
        _check_event(REPORT_DATA, contents, binder)


def _service_information(request: Avps) -> Avps:
    """No published grammar gives the event's group a place, so one at the top is moved to ours."""
    service = request.group(avps.SERVICE_INFORMATION)
    if service is None:
        request.replace(avps.SERVICE_INFORMATION, [b""])
        return _service_information(request)
    event = avps.MONITORING_EVENT_INFORMATION
    if request.has(event):
        service.replace(event, service.all(event) + request.all(event))
    service.require(event)  # A second one would go unbilled.
    return service


def _bursts(
    request: Avps, service: Avps, reports: list[bytes], extensions: list[bytes], binder: Binder
) -> list[tuple[RecordType, dict[int, bytes]]]:
    """One record for the burst, or as many as it takes for each to fit."""
    alone = b"".join([avps.MONITORING_EVENT_REPORT_DATA.wrap(report) for report in reports])
    service.substitute(avps.MONITORING_EVENT_INFORMATION, members(alone))
    contents = binder.record(ME_RE_RECORD.structure, request)
    _add_extensions(ME_RE_RECORD, contents, extensions, binder)
    if len(reports) <= 1 or size_of(contents) <= MAX_DRAFT_SIZE:
        _check_reports(contents.get(_LIST_OF_REPORTS, b""), binder)
        return [(ME_RE_RECORD, contents)]
    half = len(reports) // 2
    first = _bursts(request, service, reports[:half], extensions, binder)
    return first + _bursts(request, service, reports[half:], extensions, binder)
