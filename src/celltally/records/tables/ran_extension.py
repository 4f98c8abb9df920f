"""The project extension's fields for RAN volume reporting: tags 10 to 29.

All volumes here describe octets that the gateway's containers hold too. They are never added.
"""

from celltally.errors import Malformed
from celltally.records import means
from celltally.records.schema import (
    DOWNLINK,
    RECORD_SEQUENCE,
    REQUIRED,
    UPLINK,
    VITAL,
    Bind,
    Field,
    ListOf,
    Structure,
)
from celltally.records.telecom_types import IP_ADDRESS, TIME_STAMP
from celltally.records.types import INTEGER, NULL, Kept, enumeration
from celltally.wire import ber, ran_avps
from celltally.wire.diameter import Avp

CELL_TYPE = enumeration("primary lAA wLAN", {"primary": means.PRIMARY})
TRIGGER = enumeration("""
    release handover bearerActivation bearerModification bearerDeactivation
    volumeThreshold periodic reportFull tunnelChange""")

VOLUME_ENTRY = Structure("RANVolumeEntry", [
    Field(0, "cellType",          CELL_TYPE,  None, REQUIRED | means.CELL_TYPE),
    Field(1, "cellID",            INTEGER,    None, REQUIRED),
    Field(2, "startTime",         TIME_STAMP, None, REQUIRED | means.USAGE_START),
    Field(3, "endTime",           TIME_STAMP, None, REQUIRED | means.USAGE_END),
    Field(4, "qCI",               INTEGER,    None, REQUIRED),
    Field(5, "serviceIdentifier", INTEGER,    None, means.SERVICE_ID),
    Field(6, "uplink",            INTEGER,    None, REQUIRED | UPLINK),
    Field(7, "downlink",          INTEGER,    None, REQUIRED | DOWNLINK),
])

# The proposal's "Data Volume Record", for one bearer. The same octets cross every interface.
VOLUME_REPORT = Structure("RANVolumeReport", [
    Field(0,  "eNBAddress",         IP_ADDRESS, None, REQUIRED | means.ENB_ADDRESS),
    Field(1,  "eNBTEID",            INTEGER,    None, REQUIRED | means.ENB_TEID),
    Field(2,  "accountingStart",    TIME_STAMP, None, REQUIRED | means.CONNECTED),
    Field(3,  "reportNumber",       INTEGER,    None, REQUIRED | RECORD_SEQUENCE),
    Field(4,  "lastReport",         NULL,       None, means.LAST_REPORT),
    Field(5,  "trigger",            TRIGGER,    None, REQUIRED),
    Field(6,  "sGWAddress",         IP_ADDRESS, None, REQUIRED | means.SGW_ADDRESS),
    Field(7,  "sGWTEID",            INTEGER,    None, REQUIRED | means.SGW_TEID),
    Field(8,  "ePSBearerID",        INTEGER,    None, REQUIRED),
    Field(9,  "startTime",          TIME_STAMP, None, REQUIRED | means.USAGE_START),
    Field(10, "endTime",            TIME_STAMP, None, REQUIRED | means.USAGE_END),
    Field(11, "entries",            ListOf(VOLUME_ENTRY), None, REQUIRED | means.ENTRIES),
    Field(12, "signallingUplink",   INTEGER,    None, means.SIGNALLING_UPLINK),
    Field(13, "signallingDownlink", INTEGER,    None, means.SIGNALLING_DOWNLINK),
])

S1U_TUNNEL = Structure("S1UTunnel", [
    Field(0, "sGWAddress",  IP_ADDRESS, None, REQUIRED | means.SGW_ADDRESS),
    Field(1, "sGWTEID",     INTEGER,    None, REQUIRED | means.SGW_TEID),
    Field(2, "validFrom",   TIME_STAMP, None, REQUIRED | means.VALID_FROM),
    Field(3, "validUntil",  TIME_STAMP, None, means.VALID_UNTIL),
    Field(4, "eNBAddress",  IP_ADDRESS, None, means.ENB_ADDRESS),
    Field(5, "eNBTEID",     INTEGER,    None, means.ENB_TEID),
    Field(6, "connectedAt", TIME_STAMP, None, means.CONNECTED),
])

MARKED_UPLINK = Structure("MarkedUplink", [
    Field(0, "cellType",          CELL_TYPE, None, REQUIRED | means.CELL_TYPE),
    Field(1, "serviceIdentifier", INTEGER,   None, means.SERVICE_ID),
    Field(2, "uplink",            INTEGER,   None, REQUIRED | UPLINK),
])


def checked(structure: Structure, content: bytes) -> dict[str, object]:
    """The values of a structure from a peer. Members of a later version are passed over."""
    kept: list[Kept] = []
    values = structure.decode_members(content, kept)
    for item in kept:
        if item.reason:
            raise Malformed(f"{structure.label} {item.path}: {item.reason}")
    _require_members(structure, values)
    return values


def _require_members(structure: Structure, values: dict[str, object]) -> None:
    for field in structure.fields:
        value = values.get(field.name)
        if value is None and field.has(REQUIRED):
            raise Malformed(f"{structure.label} lacks {field.name}")
        if isinstance(value, list) and isinstance(field.type, ListOf):
            assert isinstance(field.type.item, Structure)
            for item in value:
                _require_members(field.type.item, item)


def carried(structure: Structure, *path: Avp) -> Bind:
    """For an AVP that holds one whole structure in BER."""

    def convert(data: bytes) -> bytes:
        _, start, end, following = ber.element(data, 0, len(data))
        if not data.startswith(structure.identifier) or following != len(data):
            raise Malformed(f"not one {structure.label}")
        checked(structure, data[start:end])
        return data[start:end]

    return Bind(*path, convert=convert, note="in BER")


FIELDS: list[Field] = [
    Field(10, "ranReports",   ListOf(VOLUME_REPORT), carried(VOLUME_REPORT, ran_avps.RAN_VOLUME_REPORT), VITAL | means.RAN_REPORTS),
    Field(11, "s1uTunnels",   ListOf(S1U_TUNNEL),    carried(S1U_TUNNEL, ran_avps.S1U_TUNNEL), VITAL | means.TUNNELS),
    Field(12, "markedUplink", ListOf(MARKED_UPLINK), carried(MARKED_UPLINK, ran_avps.MARKED_UPLINK), VITAL | means.MARKED_UPLINK),
]
