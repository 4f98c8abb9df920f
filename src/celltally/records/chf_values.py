# Kernel: compiled by mypyc.
"""The conversions that are particular to Nchf: identities, triggers, time zones and addresses."""

from __future__ import annotations

import re
from base64 import b64decode
from typing import Final

from celltally.errors import Malformed
from celltally.records import conversions, json_values
from celltally.records.json_values import Conversion, FromText, Reading, Unsigned, Words
from celltally.records.telecom_types import IMSI, MSISDN, tbcd, time_stamp
from celltally.records.types import GRAPHIC, from_hex
from celltally.wire import ber

_MAX_IDENTITY_SIZE: Final = 1024
_MAX_DOMAIN_SIZE: Final = 255
_ZONE: Final = re.compile(r"([+-])([01][0-9]):(00|15|30|45)(?:\+([012]))?")

# SubscriptionIDType, by the prefix of a SUPI (TS 29.571 5.3.2).
_ID_TYPES: Final = {"msisdn": b"\0", "imsi": b"\1", "nai": b"\3", "gci": b"\3", "gli": b"\3"}
_PRIVATE: Final = b"\4"

# SMFTrigger (TS 32.298 5.2.5.2). The JSON does not say which kind of quota ran low or out.
_TRIGGERS: Final = """
    QOS_CHANGE=100 USER_LOCATION_CHANGE SERVING_NODE_CHANGE
    CHANGE_OF_UE_PRESENCE_IN_PRESENCE_REPORTING_AREA CHANGE_OF_3GPP_PS_DATA_OFF_STATUS
    TARIFF_TIME_CHANGE UE_TIMEZONE_CHANGE PLMN_CHANGE RAT_CHANGE SESSION_AMBR_CHANGE
    ADDITION_OF_UPF REMOVAL_OF_UPF INSERTION_OF_ISMF REMOVAL_OF_ISMF CHANGE_OF_ISMF
    GFBR_GUARANTEED_STATUS_CHANGE ADDITION_OF_ACCESS REMOVAL_OF_ACCESS
    TIME_LIMIT=200 VOLUME_LIMIT EVENT_LIMIT MAX_NUMBER_OF_CHANGES_IN_CHARGING_CONDITIONS
    QUOTA_THRESHOLD=401 QUOTA_EXHAUSTED=404 VALIDITY_TIME=406 FORCED_REAUTHORISATION
    START_OF_SERVICE_DATA_FLOW OTHER_QUOTA_TYPE QHT/UNUSED_QUOTA_TIMER
    START_OF_SDF_ADDITIONAL_ACCESS MANAGEMENT_INTERVENTION=501 UNIT_COUNT_INACTIVITY_TIMER FINAL
    ABNORMAL_RELEASE=506 ECGI_CHANGE=700 TAI_CHANGE HANDOVER_CANCEL HANDOVER_START HANDOVER_COMPLETE
"""
_START_OF_FLOW: Final = 408
_START_OF_FIRST_FLOW: Final = 2
_END_OF_SESSION: Final = 503
_END_OF_FLOW: Final = 500
_NOT_PROVIDED: Final = 507

TRIGGER_TYPE: Final = Words(_TRIGGERS)


class Trigger(Conversion):
    """A trigger, which is also noted in the reading. `limits` numbers the limits of its level."""

    def __init__(self, limits: str = "") -> None:
        own = f", but {Words(limits).note}" if limits else ""
        super().__init__(f"numbered as in [RoamingTrigger](#roamingtrigger){own}")
        self._numbers = Words(f"{_TRIGGERS} {limits}").numbers

    def content(self, value: object, reading: Reading) -> bytes | None:
        if not isinstance(value, dict):
            raise Malformed("it should be an object")
        word = value.get("triggerType")
        number = self._numbers.get(json_values.text(word)) if word else _NOT_PROVIDED
        if number is None:
            raise Malformed("the record has no value for it")
        if number == _START_OF_FLOW and reading.opens:
            number = _START_OF_FIRST_FLOW
        elif number == _END_OF_SESSION and not reading.ends:
            number = _END_OF_FLOW
        reading.triggers.append(number)
        return ber.tlv(b"\x80", ber.integer(number))


class Ipv6Prefix(Conversion):
    """The IPv6 prefix of a PDU address, whose length is a member of its own."""

    def content(self, value: object, reading: Reading) -> bytes | None:
        if not isinstance(value, dict) or not value.get("pduIPv6AddresswithPrefix"):
            return None
        given = json_values.text(value["pduIPv6AddresswithPrefix"])
        length = value.get("pduAddressprefixlength")
        if isinstance(length, int) and not isinstance(length, bool) and "/" not in given:
            given = f"{given}/{length if 0 < length <= 128 else 0}"
        return json_values.address(given)


class RequestTime(Conversion):
    """For a required time that its block has no member for."""

    def content(self, value: object, reading: Reading) -> bytes | None:
        return time_stamp(reading.time)


class Cause(Unsigned):
    """Diagnostics from a bare number, which does not say whose number it is."""

    def content(self, value: object, reading: Reading) -> bytes | None:
        return ber.tlv(b"\x80", super().content(value, reading) or b"")


def _subscription_id(supi: str) -> bytes:
    prefix, _, rest = supi.partition("-")
    type = _ID_TYPES.get(prefix.lower())
    if type is None or not rest or (type < b"\2" and not _is_number(rest)):
        type, rest = _PRIVATE, supi
    if len(rest) > _MAX_IDENTITY_SIZE:
        raise Malformed("it is too long")
    return ber.tlv(b"\x80", type) + ber.tlv(b"\x81", rest.encode())


def _party(gpsi: str) -> bytes | None:
    prefix, dash, rest = gpsi.partition("-")
    if prefix == "msisdn" and _is_number(rest):
        return ber.tlv(b"\x83", rest.encode())
    if dash and not rest:
        return None
    return ber.tlv(b"\x84", (rest if prefix == "extid" else gpsi).encode())


def _equipment(pei: str) -> bytes:
    prefix, _, rest = pei.partition("-")
    if prefix == "imei" or prefix == "imeisv":
        type, number = b"\0", tbcd(rest)
    elif prefix == "mac" or prefix == "eui":
        type = b"\1" if prefix == "mac" else b"\2"
        number = from_hex(rest.removesuffix("-untrusted").replace("-", ""))
    else:
        raise Malformed("the record has no such kind of equipment")
    return ber.tlv(b"\x80", type) + ber.tlv(b"\x81", number)


def _time_zone(zone: str) -> bytes:
    """Quarters of an hour in swapped digits, and then daylight saving (TS 24.008 10.5.3.8)."""
    match = _ZONE.fullmatch(zone)
    if match is None:
        raise Malformed("it should be a time zone such as -04:00+1")
    quarters = int(match[2]) * 4 + int(match[3]) // 15
    sign = 8 if match[1] == "-" else 0
    return bytes([quarters % 10 << 4 | sign | quarters // 10, int(match[4] or "0")])


def _imsi(supi: str) -> bytes | None:
    return IMSI.encode(supi[5:]) if supi.startswith("imsi-") else None


def _msisdn(gpsi: str) -> bytes | None:
    return None if gpsi.startswith("extid-") else MSISDN.encode(gpsi.removeprefix("msisdn-"))


def _domain_name(name: str) -> bytes:
    return ber.tlv(b"\x81", GRAPHIC.from_avp(name.encode()[:_MAX_DOMAIN_SIZE]))


def _dnn(name: str) -> bytes:
    return conversions.network_identifier(name.encode())


def _base64(given: str) -> bytes:
    try:
        return b64decode(given, validate=True)
    except ValueError:
        raise Malformed("it should be base64") from None


def _is_number(digits: str) -> bool:
    return digits.isascii() and digits.isdigit()


SUBSCRIPTION_ID: Final = FromText(_subscription_id, "its prefix gives the type")
PARTY: Final = FromText(_party, "`msisdn-` as iSDN-E164, others as externalId")
EQUIPMENT: Final = FromText(_equipment, "an IMEI in TBCD")
TIME_ZONE: Final = FromText(_time_zone, "as TS 24.008 writes it")
SUPI_AS_IMSI: Final = FromText(_imsi, "if it is an IMSI")
GPSI_AS_MSISDN: Final = FromText(_msisdn, "if it is a number")
DOMAIN_NAME: Final = FromText(_domain_name, "as domainName")
DNN: Final = FromText(_dnn, "less the operator identifier")
BASE64: Final = FromText(_base64, "from base64")
IPV6_PREFIX: Final = Ipv6Prefix("pduIPv6AddresswithPrefix, with pduAddressprefixlength")
REQUEST_TIME: Final = RequestTime("invocationTimeStamp")
CAUSE: Final = Cause(json_values.MAX_UINT32, "its number, as gsm0408Cause")
