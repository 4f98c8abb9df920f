# Kernel: compiled by mypyc.
"""The usage that a credit-control request reports (RFC 8506 8.19), and its form in a record."""

from __future__ import annotations

from typing import Final

from celltally.charging.cdf import causes
from celltally.charging.rf import credit_control
from celltally.errors import Refusal
from celltally.records.binding import Binder
from celltally.records.tables import common, ims_extension
from celltally.records.tables.packet_containers import (
    CHANGE_OF_SERVICE_CONDITION,
    SERVICE_CONDITION_CHANGE,
)
from celltally.records.telecom_types import time_stamp
from celltally.wire import avps, ber, diameter, result_codes
from celltally.wire.diameter import Avps

_MOST_QUOTAS: Final = 256  # Whose last report a session remembers.
_WHOLE_SESSION: Final = b""  # Stands for a quota that no request has named yet.
_LONGEST_CALL: Final = 366 * 86_400
_REPORTS_IN_EXTENSION: Final = 100

_BEFORE_TARIFF_CHANGE: Final = 0
_RATING_CONDITION_CHANGE: Final = 6
# Reporting-Reason as serviceConditionChange, for octets, for units and for time.
_THRESHOLD: Final = (
    "dCCAVolumeThresholdReached",
    "dCCAServiceSpecificUnitThresholdReached",
    "dCCATimeThresholdReached",
)
_EXHAUSTED: Final = ("dCCAVolumeExhausted", "dCCAServiceSpecificUnitExhausted", "dCCATimeExhausted")
_BY_UNIT: Final = {0: _THRESHOLD, 3: _EXHAUSTED, 8: _EXHAUSTED}
_REASONS: Final = {
    1: "serviceIdledOut", 2: "serviceStop", 4: "dCCAValidityTimeout",
    7: "dCCAReauthorisationRequest",
}  # fmt: skip
_TRIGGERS: Final = {  # By Trigger-Type.
    1: "sGSNChange", 2: "qoSChange", 3: "userLocationChange", 4: "rATChange",
    30: "sGSNPLMNIDChange", 31: "sGSNPLMNIDChange", 32: "rAIChange", 33: "cGI-SAIChange",
    34: "cGI-SAIChange", 35: "tAIChange", 36: "eCGIChange", 61: "sGSNChange",
    62: "accessChangeOfSDF", 73: "presenceInPRAChange", 74: "servingPLMNRateControlChange",
    75: "aPNRateControlChange",
} | dict.fromkeys(range(10, 25), "qoSChange") | dict.fromkeys(
    range(70, 73), "userCSGInformationChange"
)  # fmt: skip
# Termination-Cause (RFC 6733 8.15): no service, a bad answer, the operator, a broken link.
_CLOSING_CAUSES: Final = {
    2: causes.ABNORMAL_RELEASE,
    3: causes.ABNORMAL_RELEASE,
    4: causes.MANAGEMENT_INTERVENTION,
    5: causes.ABNORMAL_RELEASE,
}

_TAGS: Final = {field.name: field.tag for field in CHANGE_OF_SERVICE_CONDITION.fields}
_NAMING: Final = [_TAGS[name] for name in ("ratingGroup", "serviceIdentifier", "qoSInformationNeg")]
_ONE_CONDITION: Final = {
    name: SERVICE_CONDITION_CHANGE.encode([name]) for name in SERVICE_CONDITION_CHANGE.names
}
_FIRST_USAGE: Final = CHANGE_OF_SERVICE_CONDITION.by_name["timeOfFirstUsage"]


class Report:
    """One amount that was used or is to be debited, and the control in which it stands."""

    def __init__(self, control: Avps, amounts: Avps) -> None:
        if amounts.get(avps.CC_MONEY) is not None:
            raise Refusal(result_codes.RATING_FAILED, "usage in money cannot go into a CDR")
        self.control = control
        self.amounts = amounts
        self.uplink = amounts.number(avps.CC_INPUT_OCTETS, 0)
        self.downlink = amounts.number(avps.CC_OUTPUT_OCTETS, 0)
        self.octets = max(amounts.number(avps.CC_TOTAL_OCTETS, 0), self.uplink + self.downlink)
        self.seconds = amounts.number(avps.CC_TIME, 0)
        self.units = amounts.number(avps.CC_SERVICE_SPECIFIC_UNITS, 0)


class Container:
    """A service data container that lacks its start, which only its session knows."""

    def __init__(self, control: Avps, contents: dict[int, bytes]) -> None:
        self.quotas = _quotas_of(control)
        fields, tags = CHANGE_OF_SERVICE_CONDITION.by_tag, sorted(contents)
        self._head = b"".join([fields[t].wrap(contents[t]) for t in tags if t < _FIRST_USAGE.tag])
        self._tail = b"".join([fields[t].wrap(contents[t]) for t in tags if t > _FIRST_USAGE.tag])

    def begun_at(self, start: int | None) -> bytes:
        first = b"" if start is None else _FIRST_USAGE.wrap(time_stamp(start))
        return CHANGE_OF_SERVICE_CONDITION.untagged(self._head + first + self._tail)


class Usage:
    """All that one request reports. `time` is when it was made."""

    def __init__(self, request: Avps, kind: int, time: int) -> None:
        self._kind = kind
        self._time = time
        self._controls = request.groups(avps.MULTIPLE_SERVICES_CREDIT_CONTROL)
        self._containers: list[Container] = []
        if not self._controls or credit_control.has_units(request):
            self._controls = [request, *self._controls]
        reports: list[Report] = []
        for control in self._controls:
            if kind == diameter.EVENT:
                reports.append(Report(control, diameter.members(credit_control.debited(control))))
            else:
                reports += [Report(control, u) for u in control.groups(avps.USED_SERVICE_UNIT)]
        self._reports = [r for r in reports if r.octets or r.seconds or r.units]

    def as_containers(self, binder: Binder) -> bytes:
        """A packet record's list of service data. Each starts where it ends, until it is `dated`."""
        control: Avps | None = None
        named: dict[int, bytes] = {}
        for report in self._reports:
            if report.control is control:  # Its long lists go only into its first container.
                contents = dict(named)
            else:
                control = report.control
                contents = binder.record(CHANGE_OF_SERVICE_CONDITION, control)
                named = {tag: contents[tag] for tag in _NAMING if tag in contents}
            self._containers.append(self._container(report, contents, binder.warnings))
        return b"".join([container.begun_at(self._time) for container in self._containers])

    def dated(self, since: dict[bytes, int]) -> tuple[bytes, int]:
        """That list, with each container begun when its quota was last granted or reported on.

        `since` holds those times, and is brought up to date. The earliest start is returned too,
        or 0 if none is known.
        """
        if self._kind == diameter.START or self._kind == diameter.EVENT:
            since.setdefault(_WHOLE_SESSION, self._time)
        starts = [self._start(container.quotas, since) for container in self._containers]
        items = [container.begun_at(starts[n]) for n, container in enumerate(self._containers)]
        for control in self._controls:
            for quota in _quotas_of(control):
                if quota in since or len(since) < _MOST_QUOTAS:
                    since[quota] = max(since.get(quota, 0), self._time)
                else:  # A quota that is not remembered may have been reported on since the start.
                    since.pop(_WHOLE_SESSION, None)
        return b"".join(items), min([start for start in starts if start] or [0])

    def seconds(self) -> int:
        """How long a call went on. Its media may each report the same time, under their own quota."""
        totals: dict[bytes, int] = {}
        for report in self._reports:
            quota = _quotas_of(report.control)[0]
            totals[quota] = totals.get(quota, 0) + report.seconds
            if totals[quota] > _LONGEST_CALL:
                raise avps.CC_TIME.invalid(report.amounts.require(avps.CC_TIME), "over a year")
        return max(totals.values()) if totals else 0

    def as_extensions(self, oid: bytes) -> bytes:
        """For an IMS record, which has no containers."""
        field, items = ims_extension.USED_UNITS, [self._item(report) for report in self._reports]
        extensions: list[bytes] = []
        for at in range(0, len(items), _REPORTS_IN_EXTENSION):
            members = field.wrap(b"".join(items[at : at + _REPORTS_IN_EXTENSION]))
            extensions.append(common.MANAGEMENT_EXTENSIONS.pack(oid, members))
        return b"".join(extensions)

    def _start(self, quotas: list[bytes], since: dict[bytes, int]) -> int | None:
        if self._kind == diameter.EVENT:
            return self._time
        for quota in [*quotas, _WHOLE_SESSION]:
            if quota in since:
                return min(since[quota], self._time)
        return None

    def _container(
        self, report: Report, contents: dict[int, bytes], warnings: list[str]
    ) -> Container:
        amounts, uplink = report.amounts, report.uplink
        if report.octets > uplink + report.downlink:
            if amounts.get(avps.CC_INPUT_OCTETS) is None and amounts.get(avps.CC_OUTPUT_OCTETS):
                uplink = report.octets - report.downlink
            else:
                warnings.append(
                    "octets of CC-Total-Octets with no direction were billed as downlink"
                )
        contents.setdefault(_TAGS["ratingGroup"], b"\0")  # Open5GS names none.
        contents.pop(_TAGS["rATType"], None)  # After a change it is the new one.
        contents[_TAGS["datavolumeFBCUplink"]] = ber.integer(uplink)
        contents[_TAGS["datavolumeFBCDownlink"]] = ber.integer(report.octets - uplink)
        contents[_TAGS["serviceConditionChange"]] = _conditions(_why(report))
        contents[_TAGS["timeOfLastUsage"]] = contents[_TAGS["timeOfReport"]] = time_stamp(
            self._time
        )
        if amounts.get(avps.CC_TIME) is not None:
            contents[_TAGS["timeUsage"]] = ber.integer(report.seconds)
        if report.units:
            events = CHANGE_OF_SERVICE_CONDITION.by_name["eventBasedChargingInformation"]
            contents[events.tag] = events.type.encode({"numberOfEvents": report.units})
        return Container(report.control, contents)

    def _item(self, report: Report) -> bytes:
        numbers = {
            "ratingGroup": report.control.number(avps.RATING_GROUP),
            "serviceIdentifier": report.control.number(avps.SERVICE_IDENTIFIER),
            "seconds": report.seconds or -1,
            "units": report.units or -1,
            "octets": report.octets or -1,
        }
        contents = {name: ber.integer(number) for name, number in numbers.items() if number >= 0}
        contents["timeOfReport"] = time_stamp(self._time)
        table = ims_extension.USED_UNITS_REPORT
        parts = [
            field.wrap(contents[field.name]) for field in table.fields if field.name in contents
        ]
        return table.untagged(b"".join(parts))


def closing_cause(request: Avps) -> bytes | None:
    """The causeForRecClosing that a termination asks for, if it is not a normal release."""
    return _CLOSING_CAUSES.get(int.from_bytes(request.get(avps.TERMINATION_CAUSE) or b"", "big"))


def _quotas_of(control: Avps) -> list[bytes]:
    """Names for the quota that a control is about: its service's, then its rating group's."""
    group = b"%b/" % (control.get(avps.RATING_GROUP) or b"")[-8:]
    service = control.get(avps.SERVICE_IDENTIFIER)
    return [group] if service is None else [group + service[-8:], group]


def _conditions(names: list[str]) -> bytes:
    return _ONE_CONDITION[names[0]] if len(names) == 1 else SERVICE_CONDITION_CHANGE.encode(names)


def _why(report: Report) -> list[str]:
    """The conditions that closed a container (TS 32.299 7.2.175)."""
    control, amounts = report.control, report.amounts
    if amounts.number(avps.TARIFF_CHANGE_USAGE) == _BEFORE_TARIFF_CHANGE:
        return ["tariffTimeSwitch"]
    reason = amounts.number(avps.REPORTING_REASON, control.number(avps.REPORTING_REASON))
    if reason in _BY_UNIT:
        for_octets, for_units, for_time = _BY_UNIT[reason]
        return [for_octets if report.octets else for_units if report.units else for_time]
    trigger = control.group(avps.TRIGGER) if reason == _RATING_CONDITION_CHANGE else None
    types = [] if trigger is None else trigger.all(avps.TRIGGER_TYPE)[: len(_TRIGGERS)]
    numbers = [int.from_bytes(data, "big") for data in types]
    return [_TRIGGERS[n] for n in numbers if n in _TRIGGERS] or [
        _REASONS.get(reason, "recordClosure")
    ]
