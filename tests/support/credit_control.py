"""Credit-control requests, encoded by python-diameter, and what their records and answers say."""

from datetime import UTC, datetime

from diameter.message import Message

from support.checkers import stamp
from support.requests import IMSI, T0, ietf, message, raw, subscription, tgpp, time

INITIAL, UPDATE, TERMINATION, EVENT = 1, 2, 3, 4
CALLER, CALLED = "sip:+15555550101@example.org", "tel:+15555550199"


def bearer(*more, charging_id=7, network="00101"):
    """Service-Information as Open5GS sends it: no Node-Functionality, and no serving node type."""
    ps = [raw(2, charging_id.to_bytes(4)), tgpp(1227, "10.45.0.2"), tgpp(1228, "127.0.0.3"),
          tgpp(847, "127.0.0.4"), ietf(30, "internet"), tgpp(18, network)]  # fmt: skip
    return tgpp(873, tgpp(874, *more, *ps))


def call(*more):
    parties = [tgpp(829, 0), tgpp(831, CALLER), tgpp(832, CALLED)]
    return tgpp(873, tgpp(876, *more, *parties))


def ccr(
    kind, number, *controls, context="32251@3gpp.org", several_services=1, action=0,
    session="smf;1;app_gy", imsi=IMSI, at=None, service=None, top=(), without=(),
):  # fmt: skip
    """Each control is a list of the members of one Multiple-Services-Credit-Control."""
    avps = [
        ietf(263, session), ietf(264, b"smf.localdomain"), ietf(296, b"localdomain"),
        ietf(283, b"localdomain"), ietf(258, 4), ietf(461, context), ietf(416, kind),
        ietf(415, number), time(55, at or T0 + 60 * number, 0), subscription(1, imsi),
        ietf(436, action), ietf(455, several_services), *top,
        *(ietf(456, *control) for control in controls), service or bearer(),
    ]  # fmt: skip
    return message([avp for avp in avps if avp.code not in without], 272, 4)


def ask(*amounts):
    return ietf(437, *amounts)


def used(uplink, downlink, *more):
    return ietf(446, ietf(412, uplink), ietf(414, downlink), *more)


def usage(record):
    return [
        (c["ratingGroup"], c["datavolumeFBCUplink"], c["datavolumeFBCDownlink"])
        for c in record.get("listOfServiceData", [])
    ]


def answers(ledger, *requests):
    return [Message.from_bytes(answer) for answer in ledger.take("rf", requests).answers]


def stamp_of(unix):
    return stamp(datetime.fromtimestamp(unix, UTC).strftime("%y%m%d%H%M%S"))
