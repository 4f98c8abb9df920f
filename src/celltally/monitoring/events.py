"""The events that a node is told of: configuration requests and reports.

Each checks itself when it is made.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import Any, Literal

from celltally.errors import DataError, Malformed
from celltally.records import operator_extensions
from celltally.records.schema import Structure
from celltally.records.tables import monitoring as table

MonitoringType = Literal[
    "loss_of_connectivity",
    "ue_reachability",
    "location_reporting",
    "communication_failure",
    "availability_after_ddn_failure",
    "number_of_ues",
]

# Each name, with the value of its AVP.
MONITORING_TYPES: dict[str, int] = {
    "loss_of_connectivity": table.LOSS_OF_CONNECTIVITY,
    "ue_reachability": table.REACHABILITY,
    "location_reporting": table.LOCATION,
    "communication_failure": table.FAILURE,
    "availability_after_ddn_failure": table.AFTER_DDN_FAILURE,
    "number_of_ues": table.UES_IN_AREA,
}
REACHABILITY_TYPES = {"sms": 1, "data": 2, "both": 3}  # A bit mask.
REACHABILITIES = {"sms": 0, "data": 1}
LOCATION_TYPES = {"current": 0, "last_known": 1}
ACCURACIES = {"cell": 0, "enb": 1, "area": 2}
S1AP_GROUPS = {"radio": 0, "transport": 1, "nas": 2, "protocol": 3, "miscellaneous": 4}

MAX_LOCATIONS = 400  # In one list, so that its record fits a file and a Ga packet.
MAX_EXTENSIONS_SIZE = 4096  # Octets of BER for one event, for the same reason.

_PROTOCOLS = ("s1ap", "ranap", "bssgp", "gmm", "sm")
_LOCATION_BITS = {
    "eutran_cell": 28, "enb": 20, "tracking_area": 16, "location_area": 16, "routing_area": 8,
    "service_area": 16, "cell": 16, "age": 15,
}  # fmt: skip
_YEARS = range(946_684_800, 4_102_444_800)  # A CDR's time stamp has no century: 2000 to 2099.

# The field that each attribute fills. The record's table says to which types that applies.
_CONFIGURATION_FIELDS = {
    "monitored_user": "monitoredUser",
    "maximum_reports": "maximumNumberofReports",
    "maximum_detection_time": "maximumDetectionTime",
    "reachability_type": "reachabilityConfiguration",
    "maximum_latency": "reachabilityConfiguration",
    "maximum_response_time": "reachabilityConfiguration",
    "suggested_packets": "reachabilityConfiguration",
    "location_type": "locationType",
    "accuracy": "accuracy",
    "locations": "listofLocations",
}
_REPORT_FIELDS = {
    "reachability": "reachabilityInformation",
    "location": "reportedLocation",
    "failure": "communicationFailureInformation",
    "ue_counts": "listOfNumberOfUEPerLocationReport",
}


class NotApplicable(DataError):
    """The error for a field that does not apply to the monitoring type."""


class NotMonitored(DataError):
    """The error for a configuration that this node does not have, or that has expired."""


@dataclass(frozen=True, slots=True)
class Cause:
    """A Diameter result: RFC 6733's with vendor 0, or 3GPP's with vendor 10415."""

    code: int
    vendor: int = 0

    def __post_init__(self) -> None:
        _check_number("code", self.code, 32, required=True)
        _check_number("vendor", self.vendor, 32, required=True)

    @property
    def is_success(self) -> bool:
        return 2000 <= self.code < 3000


@dataclass(frozen=True, slots=True)
class Failure:
    """A RAN or NAS cause code. One of S1AP needs its group too (TS 36.413 9.2.1.3)."""

    protocol: Literal["s1ap", "ranap", "bssgp", "gmm", "sm"]
    code: int
    group: Literal["radio", "transport", "nas", "protocol", "miscellaneous"] | None = None

    def __post_init__(self) -> None:
        _check_name("protocol", self.protocol, dict.fromkeys(_PROTOCOLS), required=True)
        _check_number("code", self.code, 32, required=True)
        _check_name("group", self.group, S1AP_GROUPS, required=self.protocol == "s1ap")
        if self.group and self.protocol != "s1ap":
            raise DataError("group", f"{self.protocol} has no groups of causes", "leave it out")


@dataclass(frozen=True, slots=True)
class Location:
    """A cell, an eNB or an area (TS 23.003). `plmn` is the digits of the MCC and the MNC."""

    plmn: str
    _: KW_ONLY
    eutran_cell: int | None = None
    enb: int | None = None
    tracking_area: int | None = None
    location_area: int | None = None  # The next three lie within it.
    routing_area: int | None = None
    service_area: int | None = None
    cell: int | None = None
    age: int | None = None  # Minutes.

    def __post_init__(self) -> None:
        _check_text("plmn", self.plmn, "[0-9]{5,6}", "5 or 6 digits", required=True)
        for name, bits in _LOCATION_BITS.items():
            _check_number(name, getattr(self, name), bits)
        if self.is_eutran == (self.location_area is not None):
            cause = "it must lie in either E-UTRAN or a location area"
            remedy = "give eutran_cell, enb or tracking_area, or else location_area"
            raise DataError("Location", cause, remedy)
        if self.is_eutran and {self.routing_area, self.service_area, self.cell} != {None}:
            cause = "routing_area, service_area and cell lie in a location area, not in E-UTRAN"
            raise DataError("Location", cause, "give eutran_cell for a cell of E-UTRAN")

    @property
    def is_eutran(self) -> bool:
        return {self.eutran_cell, self.enb, self.tracking_area} != {None}


@dataclass(frozen=True, slots=True)
class Extension:
    """An operator's own Record Extension (TS 32.298 ManagementExtension).

    `identifier` is an object identifier, and `information` is one whole BER element. A
    `significant` one tells a reader not to use the record without understanding it.
    """

    identifier: str
    information: bytes
    _: KW_ONLY
    significant: bool = False

    def __post_init__(self) -> None:
        dotted = "an object identifier such as 1.3.6.1.4.1.32473.9"
        _check_text("identifier", self.identifier, "[0-9.]{3,128}", dotted, required=True)
        if not isinstance(self.information, bytes):
            raise _wrong("information", self.information, "the bytes of one BER element")
        if not isinstance(self.significant, bool):
            raise _wrong("significant", self.significant, "True or False")
        try:
            _encoded(self)
        except Malformed as error:
            remedy = rf"give {dotted}, and one BER element such as b'\x0c\x02hi'"
            raise DataError("Extension", str(error), remedy) from None


@dataclass(frozen=True, slots=True)
class Configuration:
    """A monitoring request (TS 32.278 table 6.1.3.2.1). Periods are in seconds."""

    scef_id: str
    reference: int
    monitoring_type: MonitoringType
    _: KW_ONLY
    monitored_user: str | None = None  # An IMSI.
    chargeable_party: str | None = None
    maximum_reports: int | None = None
    expires: datetime | None = None  # The Monitoring Duration.
    maximum_detection_time: int | None = None
    reachability_type: Literal["sms", "data", "both"] | None = None
    maximum_latency: int | None = None
    maximum_response_time: int | None = None
    suggested_packets: int | None = None
    location_type: Literal["current", "last_known"] | None = None
    accuracy: Literal["cell", "enb", "area"] | None = None
    locations: Sequence[Location] | None = None

    def __post_init__(self) -> None:
        check_key(self.scef_id, self.reference)
        _check_name("monitoring_type", self.monitoring_type, MONITORING_TYPES, required=True)
        _check_text(
            "monitored_user", self.monitored_user, "[0-9]{6,15}", "an IMSI's 6 to 15 digits"
        )
        party = "[^\0\ud800-\udfff]{1,255}"
        _check_text("chargeable_party", self.chargeable_party, party, "1 to 255 characters")
        _check_number("maximum_reports", self.maximum_reports, 32, least=1)
        if self.expires is not None:
            unix_time("expires", self.expires)
        for name in ("maximum_detection_time", "maximum_latency", "maximum_response_time"):
            _check_number(name, getattr(self, name), 32)
        _check_number("suggested_packets", self.suggested_packets, 31)
        _check_name("reachability_type", self.reachability_type, REACHABILITY_TYPES)
        _check_name("location_type", self.location_type, LOCATION_TYPES)
        _check_name("accuracy", self.accuracy, ACCURACIES)
        _check_locations("locations", self.locations, list | tuple, "a list of Location")
        kind, structure = self.monitoring_type, table.ME_CO_RECORD.structure
        _check_applicable(self, kind, _CONFIGURATION_FIELDS, structure, "6.1.3.2.1")


@dataclass(frozen=True, slots=True)
class Report:
    """A monitoring report, less what its configuration says (TS 32.278 table 6.1.3.3.2)."""

    reachability: Literal["sms", "data"] | None = None
    location: Location | None = None
    failure: Failure | None = None
    ue_counts: Mapping[Location, int] | None = None
    cause: Cause | None = None
    extensions: Sequence[bytes] = ()  # As `encoded_extensions` gives them.

    def __post_init__(self) -> None:
        _check_name("reachability", self.reachability, REACHABILITIES)
        for name, kind in (("location", Location), ("failure", Failure), ("cause", Cause)):
            check_kind(name, getattr(self, name), kind)
        _check_locations("ue_counts", self.ue_counts, Mapping, "a dict from Location to count")
        for count in (self.ue_counts or {}).values():
            _check_number("ue_counts", count, 32, required=True)

    def check_against(self, monitoring_type: str) -> None:
        _check_applicable(self, monitoring_type, _REPORT_FIELDS, table.REPORT_DATA, "6.1.3.3.2")


def encoded_extensions(extensions: Sequence[Extension]) -> list[bytes]:
    """The BER of each, after a check that they fit a record."""
    if not isinstance(extensions, list | tuple) or not all(
        isinstance(each, Extension) for each in extensions
    ):
        raise _wrong("extensions", extensions, "a list of Extension")
    encoded = [_encoded(each) for each in extensions]
    if (size := sum(map(len, encoded))) > MAX_EXTENSIONS_SIZE:
        remedy = f"give at most {MAX_EXTENSIONS_SIZE}"
        raise DataError("extensions", f"{size} octets do not fit a CDR", remedy)
    return encoded


def _encoded(extension: Extension) -> bytes:
    return operator_extensions.encode(
        extension.identifier, extension.information, extension.significant
    )


def check_key(scef_id: str, reference: int) -> None:
    _check_text("scef_id", scef_id, "[!-~]{1,255}", "a Diameter identity", required=True)
    _check_number("reference", reference, 32, required=True)


def check_kind(name: str, value: object, kind: type) -> None:
    if value is not None and not isinstance(value, kind):
        raise _wrong(name, value, f"a {kind.__name__}")


def unix_time(name: str, moment: datetime) -> float:
    aware = isinstance(moment, datetime) and moment.utcoffset() is not None
    if not aware or int(moment.timestamp()) not in _YEARS:
        raise _wrong(name, moment, "a datetime with a time zone, from 2000 to 2099")
    return moment.timestamp()


def _check_applicable(
    event: object, kind: str, fields: dict[str, str], structure: Structure, table_number: str
) -> None:
    for name, field in fields.items():
        allowed = structure.by_name[field].applies_to
        if getattr(event, name) is not None and MONITORING_TYPES[kind] not in allowed:
            types = ", ".join(other for other, n in MONITORING_TYPES.items() if n in allowed)
            rule = f"TS 32.278 table {table_number} allows it only for {types}"
            raise NotApplicable(name, f"it does not apply to {kind} ({rule})", "leave it out")


def _check_number(
    name: str, value: object, bits: int, least: int = 0, required: bool = False
) -> None:
    if (value is not None or required) and not (
        isinstance(value, int) and not isinstance(value, bool) and least <= value < 1 << bits
    ):
        raise _wrong(name, value, f"a whole number from {least} to {(1 << bits) - 1}")


def _check_name(
    name: str, value: object, names: Mapping[str, object], required: bool = False
) -> None:
    if (value is not None or required) and not (isinstance(value, str) and value in names):
        raise _wrong(name, value, f"one of {', '.join(names)}")


def _check_text(name: str, value: object, form: str, wanted: str, required: bool = False) -> None:
    if (value is not None or required) and not (
        isinstance(value, str) and re.fullmatch(form, value)
    ):
        raise _wrong(name, value, f"{wanted}, as text")


def _check_locations(name: str, value: Any, kind: Any, wanted: str) -> None:
    if value is None:
        return
    if not isinstance(value, kind) or not all(isinstance(item, Location) for item in value):
        raise _wrong(name, value, wanted)
    if len(value) > MAX_LOCATIONS:
        raise DataError(
            name, f"{len(value)} locations do not fit a CDR", f"give at most {MAX_LOCATIONS}"
        )


def _wrong(name: str, value: object, wanted: str) -> DataError:
    return DataError(name, f"it cannot be {value!r:.80}", f"give {wanted}")
