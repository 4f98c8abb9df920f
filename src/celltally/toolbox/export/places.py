"""The cell, the areas and the time zone that a record holds as octets, as values."""

from collections.abc import Iterator
from typing import Any

from celltally.errors import Malformed
from celltally.records.telecom_types import PLMN_ID
from celltally.records.types import INTEGER, UTF8, Type

Place = dict[str, int | str]

COLUMNS: dict[str, Type] = {
    "cell_plmn": UTF8,
    **dict.fromkeys(("tracking_area", "location_area", "routing_area", "service_area"), INTEGER),
    **dict.fromkeys(("cell", "enb"), INTEGER),
    "time_zone": UTF8,
    "daylight_saving": INTEGER,
}

# What follows the PLMN in each identity (TS 29.274 8.21): name, octets, and the bits that count.
_AREA = ("location_area", 2, 0xFFFF)
_CGI = (_AREA, ("cell", 2, 0xFFFF))
_SAI = (_AREA, ("service_area", 2, 0xFFFF))
_RAI = (_AREA, ("routing_area", 1, 0xFF), ("", 1, 0))
_TAI = (("tracking_area", 2, 0xFFFF),)
_ECGI = (("cell", 4, 0xFFFFFFF),)
_BY_FLAG = (
    _CGI,
    _SAI,
    _RAI,
    _TAI,
    _ECGI,
    (_AREA,),
    (("enb", 3, 0xFFFFF),),
    (("enb", 3, 0x1FFFFF),),
)
_BY_TYPE = {0: _CGI, 1: _SAI, 2: _RAI}  # TS 29.060 7.7.51

_IDENTITIES = {
    "eUTRANCellGlobalIdentity": _ECGI,
    "trackingAreaIdentity": _TAI,
    "cellGlobalIdentity": _CGI,
    "serviceAreaIdentity": _SAI,
    "locationAreaIdentity": (_AREA,),
}
_NUMBERS = {
    **dict.fromkeys(("locationAreaCode", "locationArea"), "location_area"),
    **dict.fromkeys(("cellIdentifier", "cellId"), "cell"),
    "routingArea": "routing_area",
}
_LOCATIONS = ("userLocationInformation", "lastUserLocationInformation")
_ZONES = ("mSTimeZone", "lastMSTimeZone", "uETimeZone")
_NUMBERS_OF_5G = {"tac": "tracking_area", "eutraCellId": "cell", "nrCellId": "cell"}
_OF_5G_CONTAINERS = ("pDUContainerInformation", "userLocationInformationASN1", "uETimeZone")


def is_of_gprs(record: dict[str, Any]) -> bool:
    """Whether its locations begin with GTPv1's type, and not with GTPv2's flags."""
    return "ggsnAddress" in record or "ggsnAddressUsed" in record


def without(record: dict[str, Any]) -> dict[str, Any]:
    """A record without the places that it gives for the whole of its time."""
    return {
        name: without(value) if isinstance(value, dict) else value
        for name, value in record.items()
        if "userlocation" not in name.lower() and name not in _NUMBERS
    }


def of_row(row: dict[str, Any]) -> Place:
    """The first place and the first zone in a row. A container's own go before its record's."""
    own = {n.removeprefix("container_"): v for n, v in row.items() if n.startswith("container_")}
    is_v1 = is_of_gprs(row)
    place: Place = {}
    for name, value in _fields({n: row[n] for n in _OF_5G_CONTAINERS if n in row} | row | own):
        if name == "pLMNId":
            place = {"cell_plmn": str(value)} | place
        elif name not in ("lastUserLocationInformation", "lastMSTimeZone"):
            place = of_field(name, value, is_v1) | place
    return place


def of_field(name: str, value: object, is_v1: bool) -> Place:
    """The values in one field's hex. Empty if it holds none, or is not what its name says."""
    name = name.removeprefix("container_")
    if not isinstance(value, str):
        return {}
    try:
        if name in _NUMBERS:
            return {_NUMBERS[name]: int(value, 16)} if len(value) <= 4 else {}
        if name in _NUMBERS_OF_5G:
            return {_NUMBERS_OF_5G[name]: int(value, 16)} if len(value) <= 9 else {}
        if name in _ZONES:
            return _time_zone(bytes.fromhex(value))
        if name in _IDENTITIES:
            return _identities(bytes.fromhex(value), [_IDENTITIES[name]])
        if name not in _LOCATIONS:
            return {}
        first, *rest = bytes.fromhex(value)
        flagged = [parts for bit, parts in enumerate(_BY_FLAG) if first >> bit & 1]
        return _identities(bytes(rest), [_BY_TYPE[first]] if is_v1 and first <= 2 else flagged)
    except (ValueError, Malformed):
        return {}


def _fields(values: dict[str, Any]) -> Iterator[tuple[str, object]]:
    for name, value in values.items():
        yield from _fields(value) if isinstance(value, dict) else [(name, value)]


def _identities(data: bytes, identities: list[tuple[tuple[str, int, int], ...]]) -> Place:
    if len(data) != sum(3 + sum(size for _, size, _ in parts) for parts in identities):
        return {}
    place: Place = {}
    at = 0
    for parts in identities:
        place["cell_plmn"] = str(PLMN_ID.read(data, at, at + 3, []))
        at += 3
        for name, size, mask in parts:
            number = int.from_bytes(data[at : at + size]) & mask
            at += size
            place |= {name: number} if name else {}
            if parts is _ECGI:
                place["enb"] = number >> 8  # As a macro eNB has it (TS 36.413 9.2.1.38).
    return place


def _time_zone(data: bytes) -> Place:
    """Quarters of an hour in swapped digits, with a sign (TS 24.008 10.5.3.8), and the summer hours."""
    zone, saving = data
    hours, minutes = divmod(((zone & 7) * 10 + (zone >> 4)) * 15, 60)
    sign = "-" if zone & 8 else "+"
    return {"time_zone": f"{sign}{hours:02}:{minutes:02}", "daylight_saving": saving & 3}
