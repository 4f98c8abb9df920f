# Kernel: compiled by mypyc.
"""Reading a ChargingDataRequest: all that can be known of it without its session (TS 32.291)."""

from __future__ import annotations

from hashlib import sha256
from typing import Any, Final

import msgspec

from celltally.charging.cdf import causes, chf
from celltally.charging.cdf.charge import EVENT, INTERIM, MAX_PIECE_SIZE, START, STOP, Charge
from celltally.charging.cdf.draft import MAX_DRAFT_SIZE, size_of
from celltally.charging.nchf.members import in_any_case, member, objects
from celltally.errors import Malformed, Refusal
from celltally.records import json_values, means
from celltally.records.json_binding import BadUsage, RecordBinding
from celltally.records.json_values import Reading
from celltally.records.record_type import RecordType
from celltally.records.tables import chf_parts
from celltally.records.telecom_types import time_stamp

NCHF: Final = "nchf"  # The interface's name in the books.
MAX_DEPTH: Final = 32  # Real requests nest about ten deep.

# A refusal's code is an HTTP status.
KEPT: Final = 200  # It is well formed, so it is answered as usual, and kept for replay.
BAD_REQUEST: Final = 400
OUR_FAULT: Final = 500

_RECORD: Final = chf.RECORD
_BINDING: Final = RecordBinding(_RECORD.structure)
_REFERENCE: Final = _RECORD.flat.tag_of(means.SESSION_ID)
_CHARGING_ID: Final = _RECORD.flat.by_name["chargingID"].tag
_SESSION_CHARGING_ID: Final = _RECORD.flat.tag_of(means.CHARGING_ID)
_BLOCKS: Final = {name.lower() for name in _BINDING.blocks}
_NAMES_OF_CONSUMER: Final = ["nFName", "nFFqdn", "nFIPv4Address", "nFIPv6Address"]
_MAX_ORIGIN_SIZE: Final = 255
_decode: Final = msgspec.json.Decoder().decode

# The triggers that close a record, by their numbers in it. Of several, the first gives the cause.
_CLOSING_TRIGGERS: Final = {
    chf_parts.SMF_TRIGGER.numbers[name]: cause
    for names, cause in [
        ("pLMNChange", causes.PLMN_CHANGE),
        ("rATTypeChange", causes.RAT_CHANGE),
        ("uETimeZoneChange", causes.TIME_ZONE_CHANGE),
        ("sessionAMBRChange", causes.AMBR_CHANGE),
        ("managementIntervention", causes.MANAGEMENT_INTERVENTION),
        ("pDUSessionExpiryDataVolumeLimit", causes.VOLUME_LIMIT),
        ("pDUSessionExpiryDataTimeLimit", causes.TIME_LIMIT),
        ("pDUSessionExpiryChargingConditionChanges", causes.MAX_CHANGE_CONDITIONS),
        ("pDUSessionExpiryDataEventLimit removalOfUPF handoverComplete", causes.PARTIAL_RECORD),
        ("insertionOfISMF removalOfISMF changeOfISMF", causes.PARTIAL_RECORD),
        ("additionOfAccess removalOfAccess", causes.PARTIAL_RECORD),
    ]
    for name in names.split()
}
_ABNORMAL_RELEASE: Final = chf_parts.SMF_TRIGGER.numbers["abnormalRelease"]


class Request(Charge):
    """A ChargingDataRequest, as a charge. It is read in two steps, and neither ever raises.

    Between `parse` and `bind`, the intake gives it its session and its duplicate key.
    """

    def __init__(self, raw: bytes, peer: str, now: int) -> None:
        super().__init__(NCHF, raw, peer, now)
        self.body: dict[str, Any] = {}
        self.is_event = False
        self.may_be_redated = False  # A resent create, whose reference depends on its time.
        self.reference = b""
        self.wants_quota: list[int] = []  # Rating groups.
        self.problem = ""  # The `cause` of a refusal's ProblemDetails.
        self.invalid_param = ""  # A JSON pointer to what was refused.
        self.success = b""  # Its likely answer, if that has been made in advance.

    def parse(self, body: bytes) -> bool:
        """Read the JSON, and the members that every request has. False if it is refused."""
        try:
            value = _decode(body)
        except (msgspec.DecodeError, UnicodeError) as error:
            return self._is_bad("INVALID_MSG_FORMAT", "", f"the body is not JSON: {error}")
        except RecursionError:
            return self._is_too_deep()
        if body.count(b"{") + body.count(b"[") > MAX_DEPTH and _is_deeper(value, MAX_DEPTH):
            return self._is_too_deep()
        if not isinstance(value, dict):
            return self._is_bad("INVALID_MSG_FORMAT", "", "the body is not a JSON object")
        self.body = value
        self.resent = value.get("retransmissionIndicator") is True
        self.is_event = value.get("oneTimeEvent") is True
        return self._read_consumer() and self._read_number() and self._read_time()

    def bind(self, kind: int, reference: bytes, own_id: bytes) -> Request:
        """Make its part of a record. `own_id` is the NF instance id of this charging function."""
        self.kind, self.reference = kind, reference
        if self.refusal is not None:
            return self
        try:
            self.wants_quota = _wanting_quota(self.body.get("multipleUnitUsage"))
            self._bind(own_id)
        except BadUsage as error:  # CHARGING_FAILED would end the subscriber's session.
            self._is_bad("OPTIONAL_IE_INCORRECT", error.pointer, error.reason)
        except Exception as error:  # A fault of ours must cost neither this request nor its batch.
            self.problem = "SYSTEM_FAILURE"
            self.refuse(Refusal(OUR_FAULT, f"could not be read: {error!r}"))
        return self

    def refuse(self, refusal: Refusal) -> Request:
        self.refusal = refusal
        self.digest = self.digest or sha256(self.raw).digest()[:16]
        return self

    def forget(self) -> None:
        """Let go of the parsed body, which is many times the size of the rest."""
        self.body = {}

    def read_as(self, record_type: RecordType) -> Request:
        return self  # Nchf has one record type.

    def _read_consumer(self) -> bool:
        consumer = self.body.get("nfConsumerIdentification")
        if not isinstance(consumer, dict):
            return self._lacks("/nfConsumerIdentification", consumer, "it should be an object")
        for key in _NAMES_OF_CONSUMER:
            name = consumer.get(key)
            if name and isinstance(name, str) and name.isprintable():
                self.origin = name[:_MAX_ORIGIN_SIZE]
                break
        functionality = consumer.get("nodeFunctionality")
        if not functionality or not isinstance(functionality, str):
            pointer = "/nfConsumerIdentification/nodeFunctionality"
            return self._lacks(pointer, functionality, "it should be a name such as SMF")
        return True

    def _read_number(self) -> bool:
        value = self.body.get("invocationSequenceNumber")
        try:
            number = json_values.whole_number(value)
        except Malformed:
            number = -1
        if not 0 <= number <= json_values.MAX_UINT32:
            return self._lacks("/invocationSequenceNumber", value, "it should fit 32 bits")
        self.number = number
        return True

    def _read_time(self) -> bool:
        value = self.body.get("invocationTimeStamp")
        try:
            time = json_values.unix_time(value)
        except Malformed as error:
            return self._lacks("/invocationTimeStamp", value, str(error))
        if json_values.FIRST_TIME <= time <= json_values.LAST_TIME:
            self.time = time
        else:
            self.warnings.append("invocationTimeStamp is not of this century; ours stands in")
        return True

    def _lacks(self, pointer: str, value: object, reason: str) -> bool:
        if value is None:
            return self._is_bad("MANDATORY_IE_MISSING", pointer, "it is missing")
        return self._is_bad("MANDATORY_IE_INCORRECT", pointer, reason)

    def _is_too_deep(self) -> bool:
        return self._is_bad("INVALID_MSG_FORMAT", "", f"the body nests more than {MAX_DEPTH} deep")

    def _is_bad(self, problem: str, pointer: str, reason: str) -> bool:
        self.problem, self.invalid_param = problem, pointer
        self.refuse(Refusal(BAD_REQUEST, f"{pointer}: {reason}" if pointer else reason))
        return False

    def _bind(self, own_id: bytes) -> None:
        service = self._service_without_table()
        if service:
            self.lacks_table = True
            self.refuse(Refusal(KEPT, f"no table for this service ({ascii(service[:80])[1:-1]})"))
            return
        self.record_type = _RECORD
        ends = self.kind == STOP or self.kind == EVENT
        reading = Reading(self.time or self.received, self.kind == START, ends)
        contents = _BINDING.contents(self.body, reading)
        self.cause = _cause(reading.triggers, self.kind)
        if self.kind == INTERIM and self.cause is None and self.time and _dates_some(self.body):
            contents = _BINDING.contents(self.body, reading)
        contents[_RECORD.recording_node] = own_id
        if self.reference and self.kind != EVENT:
            contents[_REFERENCE] = self.reference
        if _CHARGING_ID in contents and self.body.get("pDUSessionChargingInformation"):
            contents.setdefault(_SESSION_CHARGING_ID, contents.pop(_CHARGING_ID))
        self._sort_fields(contents, reading)
        self.warnings += reading.warnings
        if self.kind == EVENT and self.size <= MAX_DRAFT_SIZE:  # Or else a session splits it.
            self._make_event(reading.time)

    def _service_without_table(self) -> str:
        """The name of what it charges for, if this release's record has no place for that."""
        functionality: str = self.body["nfConsumerIdentification"]["nodeFunctionality"]
        if not chf_parts.FUNCTIONALITY.knows(functionality):
            return functionality
        foreign = ""
        has_own = False
        for name, value in self.body.items():
            if len(name) > 20 and value is not None:  # As the name of every block is.
                lowered = name.lower()
                if lowered in _BLOCKS:
                    has_own = True
                elif lowered.endswith("charginginformation"):
                    foreign = name
        if foreign and has_own:
            self.warnings.append("a block that the record has no field for was left out")
        return "" if has_own else foreign

    def _sort_fields(self, contents: dict[int, bytes], reading: Reading) -> None:
        self.containers = _RECORD.measure_contents(contents, self.amount)
        for key in _RECORD.appended:
            if key in contents:
                self.lists[key] = contents.pop(key)
        while size_of(contents) > MAX_PIECE_SIZE:
            key = max([(len(content), key) for key, content in contents.items()])[1]
            reading.warn(f"{_RECORD.flat.by_tag[key].name} is too long, and was left out")
            del contents[key]
        self.size = size_of(contents) + size_of(self.lists)
        for key in _RECORD.at_closing:
            if key in contents:
                self.closing[key] = contents.pop(key)
        self.fields = contents

    def _make_event(self, time: int) -> None:
        contents = self.fields | self.lists | self.closing
        contents[_RECORD.opening_time] = time_stamp(time)
        contents[_RECORD.duration] = b"\0"
        contents[_RECORD.closing_cause] = self.cause or causes.NORMAL_RELEASE
        self.warnings += chf.wants(contents)
        self.events = [(_RECORD, contents)]


def _dates_some(update: dict[str, Any]) -> bool:
    """Give timeless containers their update's time, or the next could not tell when it began."""
    has_dated = False
    for usage in objects(in_any_case(update, "multipleUnitUsage")):
        for container in objects(in_any_case(usage, "usedUnitContainer")):
            if container and in_any_case(container, "triggerTimestamp") is None:
                details = member(container, "pDUContainerInformation")
                if in_any_case(details, "timeofFirstUsage") is None:
                    container["triggerTimestamp"] = update["invocationTimeStamp"]
                    has_dated = True
    return has_dated


def _cause(triggers: list[int], kind: int) -> bytes | None:
    if kind != INTERIM:
        return causes.ABNORMAL_RELEASE if _ABNORMAL_RELEASE in triggers else None
    if triggers:
        for trigger, cause in _CLOSING_TRIGGERS.items():
            if trigger in triggers:
                return cause
    return None


def _wanting_quota(usages: object) -> list[int]:
    """The rating groups that ask for quota. free5GC's offline ones ask too, but want no answer."""
    wanting: dict[int, None] = {}
    for usage in usages if isinstance(usages, list) else []:
        if not isinstance(usage, dict) or usage.get("requestedUnit") is None:
            continue
        group = usage.get("ratingGroup", 0)
        containers = usage.get("usedUnitContainer") or usage.get("UsedUnitContainer")
        is_offline = False
        for container in containers if isinstance(containers, list) else []:
            if isinstance(container, dict):
                is_offline |= container.get("quotaManagementIndicator") == "OFFLINE_CHARGING"
        if type(group) is int and 0 <= group <= json_values.MAX_UINT32 and not is_offline:
            wanting[group] = None
    return list(wanting)


def _is_deeper(value: object, depth: int) -> bool:
    if not isinstance(value, (dict, list)):
        return False
    if depth == 0:
        return True
    inner: list[object] = list(value.values()) if isinstance(value, dict) else value
    for each in inner:  # noqa: SIM110 (a generator compiles poorly)
        if _is_deeper(each, depth - 1):
            return True
    return False
