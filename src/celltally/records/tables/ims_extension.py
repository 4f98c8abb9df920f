"""The project extension's fields for IMS and for credit control: tags 40 to 49."""

from celltally.records import means
from celltally.records.schema import REQUIRED, Field, ListOf, Structure
from celltally.records.telecom_types import TIME_STAMP
from celltally.records.types import INTEGER, NULL, OCTETS

VENDOR_AVPS = Field(40, "vendorAVPs", ListOf(Structure("VendorAVP", [
    Field(0, "vendor", INTEGER, None, REQUIRED),
    Field(1, "code",   INTEGER, None, REQUIRED),
    Field(2, "data",   OCTETS,  None, REQUIRED),
])))

# What an IMS node reported on Ro. The record's delivery times already span these seconds.
USED_UNITS_REPORT = Structure("UsedUnitsReport", [
    Field(0, "ratingGroup",       INTEGER,    None, means.RATING_GROUP),
    Field(1, "serviceIdentifier", INTEGER),
    Field(2, "timeOfReport",      TIME_STAMP, None, REQUIRED),
    Field(3, "seconds",           INTEGER),
    Field(4, "units",             INTEGER,    None, means.UNITS),
    Field(5, "octets",            INTEGER),
])
USED_UNITS = Field(41, "usedUnits", ListOf(USED_UNITS_REPORT), None, means.UNIT_REPORTS)

# The session's initial request never came, so its node may not have counted all of its usage.
NEVER_GRANTED = Field(42, "neverGranted", NULL)

FIELDS: list[Field] = [VENDOR_AVPS, USED_UNITS, NEVER_GRANTED]
