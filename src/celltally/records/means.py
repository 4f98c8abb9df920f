# Kernel: compiled by mypyc.
"""The traits that say what a field means to a reader: the summary, filters, `usage` and `verify`.

A table gives them to a field with `|`, beside those of `schema`, which have the lower bits. They
never change how a record is made or encoded. Each is about the structure that holds the field: in
a container, CLOSED is when that container was closed.

Compiled code is slower with bits above 61, so a gateway's usual fields have none of those.
"""

from typing import Final

# Who. The subscriber is the first of these three that a record has:
IMSI: Final = 1 << 28
MSISDN: Final = 1 << 29
CALLING_PARTY: Final = 1 << 30
OTHER_PARTY: Final = 1 << 31  # A search for a subscriber looks here too.
CHARGEABLE_PARTY: Final = 1 << 32
CALLED_PARTY: Final = 1 << 76 | OTHER_PARTY  # Takes the caller's place if ROLE is TERMINATING.
ROLE: Final = 1 << 77  # Which end of a call the node serves.
SUBSCRIPTION_IDS: Final = 1 << 78 | OTHER_PARTY  # The served party's, as in RFC 4006 8.46.
SCEF: Final = 1 << 79

# Where. The node is schema.RECORDING_NODE, or else the first of these two:
OWN_ADDRESS: Final = 1 << 33
STAND_IN_ADDRESS: Final = 1 << 34  # Of a neighbour.
PGW_ADDRESS: Final = 1 << 35  # Of the node that gave out the charging id. It may have two.
APN: Final = 1 << 36
RAT: Final = 1 << 37
SERVING_PLMN: Final = 1 << 42

# Which session. Partial records belong together if they agree in all of these and in the IMSI:
CHARGING_ID: Final = 1 << 38  # A bearer with one record need not number it.
SESSION_ID: Final = 1 << 39
SESSION_SCOPE: Final = 1 << 40  # Either id is unique only within this.

# When. A record's time is the first of these four, or else schema.RECORD_TIME, or else CLOSED:
OPENED: Final = 1 << 41
ANSWERED: Final = 1 << 74
SEIZED: Final = 1 << 75
EVENT_TIME: Final = 1 << 44
CLOSED: Final = 1 << 45  # For a call, its release.
USAGE_START: Final = 1 << 46
USAGE_END: Final = 1 << 47
SECONDS: Final = 1 << 48
CAUSE: Final = 1 << 49  # Why it was closed. Its values may be MAY_END and RELEASE.

# What was used. The volumes are schema.UPLINK and schema.DOWNLINK.
RATING_GROUP: Final = 1 << 50
SERVICE_ID: Final = 1 << 51
MBMS_SERVICE: Final = 1 << 52
EVENT_KIND: Final = 1 << 53  # What holds this is one event. `applies_to` refers to its values.
USED_SECONDS: Final = 1 << 43  # Time that is charged for, which a record's SECONDS need not be.
UNITS: Final = 1 << 80  # Service-specific units (RFC 4006 8.26).
SECONDARY_TYPE: Final = 1 << 61  # Secondary-RAT-Type: 0 is NR, and 1 is unlicensed spectrum.
MESSAGE: Final = 1 << 81  # A table with such a field records one short message.
SIP_METHOD: Final = 1 << 82  # Such a table's call lasts from USAGE_START to USAGE_END.
ACTIVITY: Final = 1 << 83  # What was done to a monitoring request.
RESULT: Final = 1 << 84  # Why it failed. If it is absent, it did not.

# Lists whose items have traits of their own, as those of schema.TRAFFIC and SERVICE_DATA have:
EVENTS: Final = 1 << 54
SECONDARY_USAGE: Final = 1 << 55  # Octets that the containers hold too.
RAN_REPORTS: Final = 1 << 56
TUNNELS: Final = 1 << 57
MARKED_UPLINK: Final = 1 << 58
EVENT_NOTES: Final = 1 << 85  # In the extension: an item for each of the record's EVENTS.
UNIT_REPORTS: Final = 1 << 86  # In the extension: what credit control reported of a call.

GROUP: Final = 1 << 59  # A structure whose single values count as those of its holder.
EXCUSED: Final = 1 << 60  # Mandatory, yet a sound record may lack it.

# In the CHF record, which has a part for each service:
BLOCK: Final = 1 << 87 | GROUP  # One such part. Its lists, too, count as the record's.
EVENT_BLOCK: Final = 1 << 88 | BLOCK  # A record that has it tells of one event.
NESTED: Final = 1 << 89  # A list whose items take the place of their holder, in the holder's list.
SELECTOR: Final = 1 << 90  # Its value has a trait, and the fields beside it have only that one.
TOTAL: Final = 1 << 91  # Uplink plus downlink. It may stand in place of either, or both.
QOS_FLOW: Final = 1 << 92  # What has this repeats the octets that rating groups have.
SLICE: Final = 1 << 93
PAYER: Final = 1 << 94  # Names someone who could be billed. A record should have one of these.

# In RAN volume reports and S1-U tunnels:
ENTRIES: Final = 1 << 62
CELL_TYPE: Final = 1 << 63  # One of its values is PRIMARY.
ENB_ADDRESS: Final = 1 << 64
ENB_TEID: Final = 1 << 65
SGW_ADDRESS: Final = 1 << 66
SGW_TEID: Final = 1 << 67
CONNECTED: Final = 1 << 68  # When the eNB began to count for the tunnel.
VALID_FROM: Final = 1 << 69
VALID_UNTIL: Final = 1 << 70
LAST_REPORT: Final = 1 << 71
SIGNALLING_UPLINK: Final = 1 << 72
SIGNALLING_DOWNLINK: Final = 1 << 73

# The traits of an enumeration's values:
MAY_END: Final = 1 << 0  # After this cause, the session's id may be used again.
RELEASE: Final = 1 << 1 | MAY_END  # The session is over at every node.
PRIMARY: Final = 1 << 2
TERMINATING: Final = 1 << 3
