# Kernel: compiled by mypyc.
"""A gateway's traffic on Rf, Gy or Ga, with the totals that billing should see of it.

A seed always gives the same octets, so a second run with it is all repeats. Each seed is a
node of its own, so runs with different seeds add up.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from random import Random
from typing import Final

from celltally.charging.rf.services import P_GW
from celltally.records.conversions import END_USER_E164, END_USER_IMSI
from celltally.traffic.bearer import Bearer, Gateway
from celltally.traffic.model_record import ModelRecord
from celltally.traffic.rf_client import retransmitted
from celltally.wire import avps, diameter

ORIGIN_REALM: Final = "load.example"
DESTINATION_REALM: Final = "localdomain"

_SECONDS_1900_TO_1970: Final = 2_208_988_800
_CONCURRENT: Final = 1000  # Sessions open at a time.
_MIXED_GATEWAYS: Final = 50
_RESEND_DELAY: Final = 500  # Messages between one and its copy.
_FLAGS: Final = diameter.REQUEST | diameter.PROXIABLE


class _Origin:
    """The AVPs that all of one gateway's requests carry."""

    def __init__(self, gateway: Gateway, run: str, realm: str, destination_realm: str) -> None:
        self.session_prefix = f"{gateway.host};{run};"
        self.route = b"".join([
            avps.ORIGIN_HOST(gateway.host),
            avps.ORIGIN_REALM(realm),
            avps.DESTINATION_REALM(destination_realm),
            avps.SERVICE_CONTEXT_ID("32251@3gpp.org"),
        ])  # fmt: skip
        self.fields = avps.NODE_ID(gateway.node_id) + avps.GGSN_ADDRESS(gateway.address) + _NETWORK


class _SessionProgress:
    """A bearer's requests so far, and the AVPs that they all carry."""

    def __init__(self, bearer: Bearer, origin: _Origin) -> None:
        self.bearer = bearer
        self.sent = 0
        session_id = origin.session_prefix + str(bearer.number) + bearer.session_suffix
        self.head = avps.SESSION_ID.wrap(session_id.encode()) + origin.route
        self.subscriber = _subscription(_IMSI, bearer.imsi) + _subscription(_MSISDN, bearer.msisdn)
        self.fields = b"".join([
            origin.fields,
            avps.CHARGING_ID.wrap((bearer.number & 0xFFFFFFFF).to_bytes(4, "big")),
            avps.PDP_ADDRESS.wrap(b"\0\1" + bearer.address),
            avps.CALLED_STATION_ID.wrap(bearer.apn),
            avps.USER_LOCATION_INFO.wrap(b"\x82" + bearer.cell),
        ])  # fmt: skip

    def time(self, back: int = 0) -> bytes:
        """Of the next request, or of one that many before it."""
        seconds = self.bearer.times[self.sent - back] + _SECONDS_1900_TO_1970
        return (seconds & 0xFFFFFFFF).to_bytes(4, "big")

    def is_last(self) -> bool:
        return self.sent == len(self.bearer.uplink)


class Traffic:
    """P-GW sessions: a start, up to three interims and a stop each, interleaved.

    The seed settles who uses how much, whichever interface reports it. With `rating_groups`,
    the same octets are also reported by rating group. `mixed` traffic comes from many gateways,
    in no fixed order, and its identifiers vary in length.
    """

    def __init__(
        self,
        sessions: int,
        seed: int,
        host: str = "",
        realm: str = ORIGIN_REALM,
        destination_realm: str = DESTINATION_REALM,
        *,
        rating_groups: int = 0,
        mixed: bool = False,
    ) -> None:
        self.sessions = sessions
        self.uplink = 0  # Of what has been made so far.
        self.downlink = 0
        self.by_rating_group: dict[int, list[int]] = {}  # Uplink and downlink.
        self._seed = seed
        self._random = Random(seed)
        self._end_to_end: int = self._random.getrandbits(32)
        self._realms = realm, destination_realm
        self._rating_groups = rating_groups
        self._mixing = Random(seed + 2) if mixed else None  # Apart, so that volumes stay the same.
        numbers = list(range(1, _MIXED_GATEWAYS + 1)) if mixed else [0]
        self._gateways = [Gateway(number, seed, host, realm) for number in numbers]

    def requests(self, gy: bool = False) -> Iterator[bytes]:
        """Accounting requests, or with `gy` credit-control requests, which need a rating group."""
        run = f"{self._seed};{'gy' if gy else 'rf'}"
        realm, destination_realm = self._realms
        origins = {each: _Origin(each, run, realm, destination_realm) for each in self._gateways}
        sessions: dict[int, _SessionProgress] = {}
        for bearer, number in self.reports(by_rating_group=gy):
            if not number:
                sessions[bearer.number] = _SessionProgress(bearer, origins[bearer.gateway])
            session = sessions[bearer.number]
            session.sent = number
            yield self._request(session, gy)
            if session.is_last():
                del sessions[bearer.number]

    def reports(self, by_rating_group: bool) -> Iterator[tuple[Bearer, int]]:
        """Which bearer reports next, and how many reports it has made before."""
        rating_groups = max(self._rating_groups, 1) if by_rating_group else self._rating_groups
        turns: deque[tuple[Bearer, int]] = deque()
        begun = 0
        while turns or begun < self.sessions:
            if begun < self.sessions and len(turns) < _CONCURRENT:
                begun += 1
                bearer, number = self._bearer(begun, rating_groups), 0
            else:
                if self._mixing is not None:
                    turns.rotate(self._mixing.randrange(len(turns)))
                bearer, number = turns.popleft()
                self._count(bearer, number - 1)
            yield bearer, number
            if number < len(bearer.uplink):
                turns.append((bearer, number + 1))

    def records(self) -> Iterator[bytes]:
        """A CDR for each session, from a node that has its own CDF."""
        models = {gateway: ModelRecord(gateway) for gateway in self._gateways}
        for number in range(1, self.sessions + 1):
            bearer = self._bearer(number, self._rating_groups)
            for interval in range(len(bearer.uplink)):
                self._count(bearer, interval)
            yield models[bearer.gateway].filled(bearer)

    def with_resends(self, messages: Iterable[bytes], share: float, flag: bool) -> Iterator[bytes]:
        """That share of the messages comes again, a little later. `flag` sets Diameter's T."""
        random = Random(self._seed + 1)
        copies: dict[int, bytes] = {}
        for number, message in enumerate(messages):
            yield message
            if random.random() < share:
                copies[number + _RESEND_DELAY] = retransmitted(message) if flag else message
            if number in copies:
                yield copies.pop(number)
        yield from copies.values()

    def _bearer(self, number: int, rating_groups: int) -> Bearer:
        bearer = Bearer(number, self._random, self._gateways[0], rating_groups)
        if self._mixing is not None:
            bearer.vary(self._mixing, self._gateways)
        return bearer

    def _count(self, bearer: Bearer, interval: int) -> None:
        self.uplink += bearer.uplink[interval]
        self.downlink += bearer.downlink[interval]
        for group, uplink, downlink in bearer.by_rating_group(interval):
            total = self.by_rating_group.setdefault(group, [0, 0])
            total[0] += uplink
            total[1] += downlink

    def _request(self, session: _SessionProgress, gy: bool) -> bytes:
        # Not wire.acr's builder, which encodes every AVP anew and makes nothing for Gy.
        self._end_to_end = self._end_to_end + 1 & 0xFFFFFFFF
        identifiers = self._end_to_end.to_bytes(4, "big") * 2
        body = b"".join([
            session.head,
            avps.EVENT_TIMESTAMP.wrap(session.time()),
            _credit_control(session) if gy else _accounting(session),
        ])  # fmt: skip
        command = diameter.CREDIT_CONTROL if gy else diameter.ACCOUNTING
        application = diameter.CREDIT_CONTROL_APPLICATION if gy else diameter.ACCOUNTING_APPLICATION
        return diameter.encode(_FLAGS, command, application, identifiers, body)


def _subscription(kind: bytes, digits: str) -> bytes:
    return avps.SUBSCRIPTION_ID.wrap(kind + avps.SUBSCRIPTION_ID_DATA.wrap(digits.encode()))


def _rating_group(group: int) -> bytes:
    return avps.RATING_GROUP.wrap(group.to_bytes(4, "big"))


def _volume(avp: diameter.Avp, octets: int) -> bytes:
    return avp.wrap(octets.to_bytes(8, "big"))


# Whatever can be is encoded beforehand: the generator must outrun the servers that it measures.
_IMSI: Final = avps.SUBSCRIPTION_ID_TYPE(END_USER_IMSI)
_MSISDN: Final = avps.SUBSCRIPTION_ID_TYPE(END_USER_E164)
_RECORD_TYPES: Final[list[bytes]] = [avps.ACCOUNTING_RECORD_TYPE(n) for n in range(5)]
_RECORD_NUMBERS: Final[list[bytes]] = [avps.ACCOUNTING_RECORD_NUMBER(n) for n in range(5)]
_REQUEST_TYPES: Final[list[bytes]] = [avps.CC_REQUEST_TYPE(n) for n in range(5)]
_REQUEST_NUMBERS: Final[list[bytes]] = [avps.CC_REQUEST_NUMBER(n) for n in range(5)]
_NETWORK: Final = b"".join([
    avps.SGSN_ADDRESS("192.0.2.2"),
    avps.SERVING_NODE_TYPE(2),
    avps.PDP_TYPE(0),
    avps.DYNAMIC_ADDRESS_FLAG(1),
    avps.SELECTION_MODE("0"),
    avps.CHARGING_CHARACTERISTICS("0800"),
    avps.SGSN_MCC_MNC("00101"),
    avps.GGSN_MCC_MNC("00101"),
    avps.RAT_TYPE(b"\x06"),
    avps.MS_TIMEZONE(b"\x40\x00"),
])  # fmt: skip
_FUNCTION: Final = avps.IMS_INFORMATION(avps.NODE_FUNCTIONALITY(P_GW))
_QOS: Final = avps.QOS_INFORMATION(avps.QOS_CLASS_IDENTIFIER(9))
_ACCOUNTING: Final = avps.ACCT_APPLICATION_ID(diameter.ACCOUNTING_APPLICATION)
_CREDIT_CONTROL: Final = avps.AUTH_APPLICATION_ID(diameter.CREDIT_CONTROL_APPLICATION)
_SEVERAL_SERVICES: Final = avps.MULTIPLE_SERVICES_INDICATOR(1)
_MORE_QUOTA: Final = avps.REQUESTED_SERVICE_UNIT(avps.CC_TOTAL_OCTETS(50_000_000))
_VALIDITY_ENDED: Final = avps.REPORTING_REASON(4)
_FINAL: Final = avps.REPORTING_REASON(2)


def _accounting(session: _SessionProgress) -> bytes:
    bearer, number = session.bearer, session.sent
    kind, container = diameter.START, b""
    if number:
        kind = diameter.STOP if session.is_last() else diameter.INTERIM
        container = avps.TRAFFIC_DATA_VOLUMES.wrap(b"".join([
            _QOS,
            _volume(avps.ACCOUNTING_INPUT_OCTETS, bearer.uplink[number - 1]),
            _volume(avps.ACCOUNTING_OUTPUT_OCTETS, bearer.downlink[number - 1]),
            avps.CHANGE_TIME.wrap(session.time()),
        ]))  # fmt: skip
        for group, uplink, downlink in bearer.by_rating_group(number - 1):
            container += avps.SERVICE_DATA_CONTAINER.wrap(b"".join([
                _rating_group(group),
                _volume(avps.ACCOUNTING_INPUT_OCTETS, uplink),
                _volume(avps.ACCOUNTING_OUTPUT_OCTETS, downlink),
                avps.TIME_FIRST_USAGE.wrap(session.time(1)),
                avps.TIME_LAST_USAGE.wrap(session.time()),
                avps.CHANGE_TIME.wrap(session.time()),
            ]))  # fmt: skip
    packet_data = avps.PS_INFORMATION.wrap(session.fields + container)
    return b"".join([
        _ACCOUNTING,
        _RECORD_TYPES[kind],
        _RECORD_NUMBERS[number],
        avps.SERVICE_INFORMATION.wrap(session.subscriber + packet_data + _FUNCTION),
    ])  # fmt: skip


def _credit_control(session: _SessionProgress) -> bytes:
    bearer, number = session.bearer, session.sent
    kind = 3 if session.is_last() else 2 if number else 1  # Termination, update, initial.
    services: list[bytes] = []
    for group, uplink, downlink in bearer.by_rating_group(max(number - 1, 0)):
        units = _MORE_QUOTA
        if number:
            used = avps.USED_SERVICE_UNIT.wrap(b"".join([
                _volume(avps.CC_TOTAL_OCTETS, uplink + downlink),
                _volume(avps.CC_INPUT_OCTETS, uplink),
                _volume(avps.CC_OUTPUT_OCTETS, downlink),
            ]))  # fmt: skip
            units = used + _FINAL if session.is_last() else _MORE_QUOTA + used + _VALIDITY_ENDED
        services.append(units + _rating_group(group))
    return b"".join([
        _CREDIT_CONTROL,
        _REQUEST_TYPES[kind],
        _REQUEST_NUMBERS[number],
        session.subscriber,
        _SEVERAL_SERVICES,
        b"".join([avps.MULTIPLE_SERVICES_CREDIT_CONTROL.wrap(each) for each in services]),
        avps.SERVICE_INFORMATION.wrap(avps.PS_INFORMATION.wrap(session.fields)),
    ])  # fmt: skip
