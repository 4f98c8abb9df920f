"""Whom a trace is about: a subscriber, a session or a bearer."""

import re
from dataclasses import dataclass

from celltally.errors import UsageError
from celltally.records import values
from celltally.records.field_map import Values
from celltally.records.telecom_types import tbcd
from celltally.toolbox.subscribers import Subscribers
from celltally.wire import ber

KEYS = ("imsi", "msisdn", "subscriber", "session_id", "charging_id")

_CHARGING_IDS = ("chargingID", "pDUSessionChargingID", "homeProvidedChargingID")
_PUNCTUATION = re.compile(r"[ +()-]")
_DIGITS = re.compile(r"[0-9]{5,16}|[0-9]{1,16}\*")
_DIALLED = re.compile(r"([0-9]*)[0-9*#abc]*")


@dataclass(frozen=True)
class Subject:
    """One identity to look for.

    A record that is about it holds one of the `clues`, so that few records need be decoded.
    """

    key: str
    value: str | int
    clues: tuple[bytes, ...] = ()  # No record holds a Session-Id.
    people: Subscribers | None = None
    is_prefix: bool = False

    @classmethod
    def of(cls, key: str, text: str) -> "Subject":
        """A `subscriber` is an IMSI, a number or a URI. One that ends in `*` is a prefix."""
        if key == "session_id":
            return cls(key, text)
        digits = _PUNCTUATION.sub("", text)
        if key == "charging_id" and re.fullmatch("[0-9]{1,10}", digits):
            return cls(key, int(digits), (ber.integer(int(digits)),))
        if key != "charging_id" and _DIGITS.fullmatch(digits):
            return cls._of_subscriber("msisdn" if key == "subscriber" else key, digits)
        if key == "subscriber" and text.strip("+* "):
            return cls._of_subscriber(key, text.strip().removeprefix("+"))
        raise UsageError(key.replace("_", " "), f"{text!r} is not one", "give its digits")

    @classmethod
    def _of_subscriber(cls, key: str, name: str) -> "Subject":
        stem = name.removesuffix("*")
        clues = [stem.encode(errors="surrogateescape")]
        if dialled := _DIALLED.fullmatch(stem):  # Then a record may have it two digits to an octet.
            pairs = dialled[1][: len(dialled[1]) // 2 * 2]
            clues += [tbcd(pairs) if pairs else b"", bytes.fromhex(pairs)]
        return cls(key, stem, tuple(clues), Subscribers([name]), stem != name)

    def may_be_in(self, octets: bytes) -> bool:
        return any(clue in octets for clue in self.clues)

    def is_named_in(self, message: bytes) -> bool:
        """Whether a message has this subscriber's name as text, even within a URI."""
        if self.people is None:
            return False
        after = b"" if self.is_prefix else rb"(?![0-9])"
        return bool(re.search(rb"(?<![0-9])" + re.escape(self.clues[0]) + after, message))

    def is_in_record(self, record: bytes) -> bool:
        return self.may_be_in(record) and self.is_in(values.decode(record))

    def is_in(self, record: Values) -> bool:
        if self.people is not None:
            return self.people.are_in(record)
        return self.key == "charging_id" and self._is_charging_id_in(record)

    def own_part(self, record: Values) -> Values:
        """The record without the events of any other subscriber."""
        return record if self.people is None else self.people.own_part(record)

    def _is_charging_id_in(self, value: object) -> bool:
        if isinstance(value, dict):
            is_here = any(value.get(name) == self.value for name in _CHARGING_IDS)
            return is_here or self._is_charging_id_in([*value.values()])
        return isinstance(value, list) and any(map(self._is_charging_id_in, value))
