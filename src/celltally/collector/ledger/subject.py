"""Whom a trace is about: a subscriber, a session or a bearer."""

import re
from dataclasses import dataclass

from celltally.errors import UsageError
from celltally.records import values
from celltally.records.telecom_types import tbcd
from celltally.wire import ber

KEYS = ("imsi", "msisdn", "session_id", "charging_id")

_FIELDS = {
    "imsi": ("servedIMSI", "monitoredUser"),
    "msisdn": ("servedMSISDN",),
    "charging_id": ("chargingID",),
}


@dataclass(frozen=True)
class Subject:
    """One identity to look for.

    `in_record` is a short run of octets that finds candidates quickly; those are then decoded.
    """

    key: str
    value: str | int
    in_record: bytes | None = None  # No record holds a Session-Id.

    @classmethod
    def of(cls, key: str, text: str) -> "Subject":
        if key == "session_id":
            return cls(key, text)
        digits = re.sub(r"[ +()-]", "", text)
        if not re.fullmatch("[0-9]{1,10}" if key == "charging_id" else "[0-9]{5,16}", digits):
            raise UsageError(key.replace("_", " "), f"{text!r} is not one", "give its digits")
        if key == "charging_id":
            return cls(key, int(digits), ber.integer(int(digits)))
        return cls(key, digits, tbcd(digits))

    def may_be_in(self, octets: bytes) -> bool:
        return self.in_record is not None and self.in_record in octets

    def is_in_record(self, record: bytes) -> bool:
        return self.may_be_in(record) and self._is_in(values.decode(record))

    def _is_in(self, value: object) -> bool:
        if isinstance(value, dict):
            is_here = any(value.get(name) == self.value for name in _FIELDS[self.key])
            return is_here or self._is_in([*value.values()])
        return isinstance(value, list) and any(map(self._is_in, value))
