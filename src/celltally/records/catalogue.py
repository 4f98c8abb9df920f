"""All record types: the standard's, found by their recordType, and those of a schema in force."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar

from celltally.records.layouts import Schema
from celltally.records.record_type import MBMS, MONITORING, OTHER, PACKET, RecordType
from celltally.records.tables import (
    chf,
    circuit,
    ericsson,
    gateways,
    gprs,
    ims,
    mbms,
    monitoring,
    packet,
    ran,
)
from celltally.wire.release import OWN_RELEASE, Release

RECORD_TYPES: list[RecordType] = [
    *monitoring.RECORD_TYPES,
    *packet.RECORD_TYPES,
    *mbms.RECORD_TYPES,
    *ran.RECORD_TYPES,
    *ims.RECORD_TYPES,
    *gateways.RECORD_TYPES,
    *gprs.RECORD_TYPES,
    *circuit.RECORD_TYPES,
    *chf.RECORD_TYPES,
]
# Release 9 gave the eG-CDR's number to the E-CSCF, which stands first and so has it here.
BY_NUMBER: dict[int, RecordType] = {table.number: table for table in reversed(RECORD_TYPES)}
# Ericsson's have no recordType, so they are for readers alone.
BY_NAME: dict[str, RecordType] = {table.name: table for table in [*RECORD_TYPES, *ericsson.LAYOUTS]}
# Tables that older releases have instead, each with the last release that it is for.
OLDER: dict[RecordType, int] = gprs.OLDER | ims.OLDER

# Ga carries no TS number, so the CGF takes it from the record, whether it has a table or not.
# Rows: TS number in a CDR header (TS 32.297 6.1.2.5), family, recordType values (TS 32.298).
_SPECIFICATIONS = [
    (6, OTHER, [*range(18), 23, 24, 25, 87, 88, 99]),  # TS 32.250, circuit switched
    (7, PACKET, [*range(18, 23), 26, 27, 28, 84, 85, 92, 95, 96, 97]),  # TS 32.251
    (7, PACKET, [record_type.number for record_type in ran.RECORD_TYPES]),
    (7, MBMS, [76, 77, 86]),
    (9, OTHER, [*range(63, 71), 82, 89, 90, 91]),  # TS 32.260, IMS
    (10, OTHER, [*range(30, 63)]),  # TS 32.270, MMS
    (11, OTHER, [*range(71, 76)]),  # TS 32.271, location services
    (12, OTHER, [80, 81]),  # TS 32.272, push to talk
    (13, MBMS, [78, 79]),  # TS 32.273
    (14, OTHER, [83]),  # TS 32.275, multimedia telephony
    (15, OTHER, [93, 94, 110, 111, 112, 113]),  # TS 32.274, SMS
    (16, OTHER, [100, 101, 102]),  # TS 32.277, proximity services
    (18, MONITORING, [103, 104]),  # TS 32.278
    (19, OTHER, [105, 106]),  # TS 32.253, control plane data
    (20, OTHER, [200]),  # TS 32.255, 5G data
    (21, OTHER, [120]),  # TS 32.254, exposure functions
]
_PLACES = {number: (ts, family) for ts, family, numbers in _SPECIFICATIONS for number in numbers}

_in_force: ContextVar[Schema | None] = ContextVar("schema", default=None)
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@contextmanager
def using(schema: Schema | None) -> Iterator[None]:
    """Put a user's schema in force, for this thread and for the processes that it forks."""
    token = _in_force.set(schema)
    try:
        yield
    finally:
        _in_force.reset(token)


def schema_in_force() -> Schema | None:
    return _in_force.get()


def by_name() -> dict[str, RecordType]:
    """The tables that a `_type` can name. Those of the schema in force hide built-in ones."""
    schema = _in_force.get()
    return BY_NAME if schema is None else schema.by_name


def cached(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """`functools.cache` for a function of a table's name, whose meaning a schema can change."""

    def under(_: Schema | None, /, *arguments: Any, **named: Any) -> _Result:
        return function(*arguments, **named)

    remembered: Callable[..., _Result] = lru_cache(maxsize=1 << 14)(under)

    @wraps(function)
    def lookup(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        return remembered(_in_force.get(), *arguments, **named)

    return lookup


def place(record_type_number: int) -> tuple[int, str]:
    """The TS number and the family. Ga serves the packet domain, so a stranger gets its number."""
    return _PLACES.get(record_type_number, (7, OTHER))


def editions(name: str) -> list[RecordType]:
    """The table of this name, and then those of older releases."""
    table = by_name()[name]
    return [table, *(older for older in OLDER if older.name == name and table is BY_NAME[name])]


def cdr_header(record_type: RecordType) -> tuple[Release, int]:
    """The release and the TS number with which a reader comes to this table."""
    if record_type in gprs.WITHDRAWN or record_type is gprs.EGSN_RELEASE_6:
        return Release((gprs.WITHDRAWN | OLDER)[record_type], 0), 7
    release = Release(OLDER[record_type], 0) if record_type in OLDER else OWN_RELEASE
    return release, place(record_type.number)[0]
