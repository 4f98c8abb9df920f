"""The traffic in the format-1 ledgers. Each container has an uplink volume of its own."""

from support import ga
from support.requests import (
    EVENT,
    IMSI,
    INTERIM,
    START,
    STOP,
    T0,
    acr,
    configuration,
    ietf,
    message,
    pgw,
    raw,
    service_data,
    sgw,
    subscription,
    tgpp,
    time,
    traffic,
)

LONG_AGO = T0 - 3 * 86400  # Past `retention.duplicates`.
LONG_SESSION = range(1001, 1071)  # More requests than a format-1 session's row has keys for.


def bearer(session, uplink, at=T0, **options):
    """A whole S-GW session."""
    options |= {"session": session, "at": at}
    return [sgw(START, 0, **options), sgw(STOP, 1, traffic(uplink, 1, at=at), **options)]


def credit_control(kind, number, uplink):
    """On Gy, where the kinds are 1 initial, 2 update and 3 termination."""
    head = [ietf(263, "gy"), ietf(264, b"smf.example"), ietf(296, b"example"),
            ietf(283, b"example"), ietf(258, 4), ietf(461, "32251@3gpp.org"), ietf(416, kind),
            ietf(415, number), time(55, T0, 0), subscription(1, IMSI)]  # fmt: skip
    used = [ietf(446, ietf(412, uplink), ietf(414, 1))] if uplink else []
    ps = tgpp(874, raw(2, b"\0\0\0\7"), tgpp(1228, "192.0.2.2"), tgpp(847, "192.0.2.3"))
    return message([*head, ietf(456, ietf(432, 5), *used), tgpp(873, ps)], 272, 4)


def call(kind, number, *more):
    """From an S-CSCF."""
    times = tgpp(833, time(834, T0), time(835, T0))
    information = tgpp(876, tgpp(862, 0), tgpp(829, 0), times, *more)
    return acr(kind, number, tgpp(873, information), session="call", host="cscf.example")


def long_session(kind, number, *uplinks):
    return pgw(kind, number, *(service_data(5, uplink, 1) for uplink in uplinks), session="long")


def rf():
    """Requests, by where the ledger has them."""
    parties = tgpp(831, "sip:a@example"), tgpp(832, "tel:+1555")
    return {
        "pruned": bearer("pruned", 10, LONG_AGO, host="old.example"),
        "forwarded": bearer("forwarded", 11),
        "published": bearer("published", 12),
        "ready": bearer("ready", 13),
        "waiting": [*bearer("waiting", 14), acr(EVENT, 0, configuration(), session="event")],
        "open": [
            sgw(START, 0, session="open"),
            sgw(INTERIM, 1, traffic(20, 1), session="open"),
            long_session(START, 0),
            *(long_session(INTERIM, n, uplink) for n, uplink in enumerate(LONG_SESSION, 1)),
            credit_control(1, 0, 0),
            credit_control(2, 1, 30),
            call(START, 0, *parties),
        ],
        "quarantined": [
            sgw(INTERIM, 1, traffic(40, 1), session="open"),  # Its number has been used.
            acr(EVENT, 0, ietf(461, "32270@3gpp.org"), session="no table"),
        ],
        "dropped": [sgw(STOP, 1, traffic(41, 1), session="waiting")],
        "stops": [  # Not sent yet.
            sgw(STOP, 2, traffic(21, 1), session="open"),
            long_session(STOP, len(LONG_SESSION) + 1, 22),
            credit_control(3, 2, 31),
            call(STOP, 1, tgpp(861, 0)),
        ],
    }


def packets():
    """Ga packets, likewise. Packet N holds `ga.record(N)`."""

    def packet(number, command=ga.SEND):
        return ga.transfer(number, ga.record(number), command=command)

    return {
        "forwarded": [packet(1)],
        "published": [packet(2)],
        "ready": [packet(3)],
        "waiting": [packet(4)],
        "held": [packet(5, ga.DIVERT), packet(6, ga.DIVERT)],
        "cancelled": [packet(7, ga.DIVERT), ga.resolve(ga.CANCEL, 7, sequence=8)],
        "quarantined": [ga.transfer(9, b"not BER")],
    }
