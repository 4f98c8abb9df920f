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
from celltally.records.schema import Field
from celltally.records.tables.packet import PGW_RECORD
from celltally.records.telecom_types import time_stamp
from celltally.wire import avps, ber, diameter

ORIGIN_REALM: Final = "load.example"
DESTINATION_REALM: Final = "localdomain"

_START: Final = 1_767_225_600  # 2026-01-01
_SECONDS_1900_TO_1970: Final = 2_208_988_800
_INTERVAL: Final = 900
_CONCURRENT: Final = 1000  # Sessions open at a time.
_RESEND_DELAY: Final = 500  # Messages between one and its copy.
_APNS: Final[list[bytes]] = [b"internet", b"ims", b"iot.example"]
_CELL: Final = bytes.fromhex("00f110 0001 00f110")  # A TAI, and the PLMN of an ECGI.
_FLAGS: Final = diameter.REQUEST | diameter.PROXIABLE


class Bearer:
    """One session: who had it, and what was used in each of its one to four intervals."""

    def __init__(self, number: int, random: Random) -> None:
        bits: int = random.getrandbits(60)
        self.number = number
        self.user = str(10_000_000 + bits % 1_000_000)[1:]
        self.cell = _CELL + (bits >> 20 & 0xFFFF).to_bytes(4, "big")
        self.apn = _APNS[(bits >> 36 & 0xFF) % len(_APNS)]
        self.address = (10 << 24 | number & 0xFFFFFF).to_bytes(4, "big")
        self.times = [_START + number // 100]  # Of each request.
        for _ in range(bits >> 44 & 3):
            self.times.append(self.times[-1] + _INTERVAL)
        self.times.append(self.times[-1] + 1 + (bits >> 46) % _INTERVAL)
        self.uplink: list[int] = []
        self.downlink: list[int] = []
        for _ in range(len(self.times) - 1):
            bits = random.getrandbits(60)
            self.uplink.append(bits % 2_000_000)
            self.downlink.append((bits >> 30) % 40_000_000)


class _SessionProgress:
    """A bearer's requests so far, and the AVPs that they all carry."""

    def __init__(self, bearer: Bearer, session_prefix: str, gateway: bytes) -> None:
        self.bearer = bearer
        self.sent = 0
        self.session_id = avps.SESSION_ID.wrap((session_prefix + str(bearer.number)).encode())
        self.subscriber = _subscription(_IMSI, "00101000" + bearer.user)
        self.subscriber += _subscription(_MSISDN, "1555" + bearer.user)
        self.fields = b"".join([
            gateway,
            avps.CHARGING_ID.wrap((bearer.number & 0xFFFFFFFF).to_bytes(4, "big")),
            avps.PDP_ADDRESS.wrap(b"\0\1" + bearer.address),
            avps.CALLED_STATION_ID.wrap(bearer.apn),
            avps.USER_LOCATION_INFO.wrap(b"\x82" + bearer.cell),
        ])  # fmt: skip

    def time(self) -> bytes:
        return (self.bearer.times[self.sent] + _SECONDS_1900_TO_1970 & 0xFFFFFFFF).to_bytes(
            4, "big"
        )

    def is_last(self) -> bool:
        return self.sent == len(self.bearer.uplink)


class Traffic:
    """P-GW sessions: a start, up to three interims and a stop each, interleaved.

    The seed settles who uses how much, whichever interface reports it.
    """

    def __init__(
        self,
        sessions: int,
        seed: int,
        host: str = "",
        realm: str = ORIGIN_REALM,
        destination_realm: str = DESTINATION_REALM,
    ) -> None:
        self.sessions = sessions
        self.uplink = 0  # Of what has been made so far.
        self.downlink = 0
        self._seed = seed
        self._random = Random(seed)
        self._host = host or f"pgw-{seed}.{realm}"
        self._end_to_end: int = self._random.getrandbits(32)
        self._route = b"".join([
            avps.ORIGIN_HOST(self._host),
            avps.ORIGIN_REALM(realm),
            avps.DESTINATION_REALM(destination_realm),
            avps.SERVICE_CONTEXT_ID("32251@3gpp.org"),
        ])  # fmt: skip

    def requests(self, gy: bool = False) -> Iterator[bytes]:
        """Accounting requests, or with `gy` credit-control requests."""
        prefix = f"{self._host};{self._seed};{'gy' if gy else 'rf'};"
        gateway = avps.NODE_ID(f"pgw-{self._seed}") + _GATEWAY
        turns: deque[_SessionProgress] = deque()
        begun = 0
        while turns or begun < self.sessions:
            if begun < self.sessions and len(turns) < _CONCURRENT:
                begun += 1
                session = _SessionProgress(Bearer(begun, self._random), prefix, gateway)
            else:
                session = turns.popleft()
            if session.sent:
                self._count(session.bearer, session.sent - 1)
            yield self._request(session, gy)
            if not session.is_last():
                session.sent += 1
                turns.append(session)

    def records(self) -> Iterator[bytes]:
        """A CDR for each session, from a node that has its own CDF."""
        model = _ModelRecord(f"pgw-{self._seed}")
        for number in range(1, self.sessions + 1):
            bearer = Bearer(number, self._random)
            for interval in range(len(bearer.uplink)):
                self._count(bearer, interval)
            yield model.filled(bearer)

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

    def _count(self, bearer: Bearer, interval: int) -> None:
        self.uplink += bearer.uplink[interval]
        self.downlink += bearer.downlink[interval]

    def _request(self, session: _SessionProgress, gy: bool) -> bytes:
        # Not wire.acr's builder, which encodes every AVP anew and makes nothing for Gy.
        self._end_to_end = self._end_to_end + 1 & 0xFFFFFFFF
        identifiers = self._end_to_end.to_bytes(4, "big") * 2
        body = b"".join([
            session.session_id,
            self._route,
            avps.EVENT_TIMESTAMP.wrap(session.time()),
            _credit_control(session) if gy else _accounting(session),
        ])  # fmt: skip
        command = diameter.CREDIT_CONTROL if gy else diameter.ACCOUNTING
        application = diameter.CREDIT_CONTROL_APPLICATION if gy else diameter.ACCOUNTING_APPLICATION
        return diameter.encode(_FLAGS, command, application, identifiers, body)


def retransmitted(request: bytes) -> bytes:
    return request[:4] + ber.octet(request[4] | diameter.RETRANSMITTED) + request[5:]


def _subscription(kind: bytes, digits: str) -> bytes:
    return avps.SUBSCRIPTION_ID.wrap(kind + avps.SUBSCRIPTION_ID_DATA.wrap(digits.encode()))


def _volume(avp: diameter.Avp, octets: int) -> bytes:
    return avp.wrap(octets.to_bytes(8, "big"))


# Whatever can be is encoded beforehand: the generator must outrun the servers that it measures.
_IMSI: Final = avps.SUBSCRIPTION_ID_TYPE(END_USER_IMSI)
_MSISDN: Final = avps.SUBSCRIPTION_ID_TYPE(END_USER_E164)
_RECORD_TYPES: Final[list[bytes]] = [avps.ACCOUNTING_RECORD_TYPE(n) for n in range(5)]
_RECORD_NUMBERS: Final[list[bytes]] = [avps.ACCOUNTING_RECORD_NUMBER(n) for n in range(5)]
_REQUEST_TYPES: Final[list[bytes]] = [avps.CC_REQUEST_TYPE(n) for n in range(5)]
_REQUEST_NUMBERS: Final[list[bytes]] = [avps.CC_REQUEST_NUMBER(n) for n in range(5)]
_GATEWAY: Final = b"".join([
    avps.GGSN_ADDRESS("192.0.2.1"),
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
_RATING_GROUP: Final = avps.RATING_GROUP(1)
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
    packet_data = avps.PS_INFORMATION.wrap(session.fields + container)
    return b"".join([
        _ACCOUNTING,
        _RECORD_TYPES[kind],
        _RECORD_NUMBERS[number],
        avps.SERVICE_INFORMATION.wrap(session.subscriber + packet_data + _FUNCTION),
    ])  # fmt: skip


def _credit_control(session: _SessionProgress) -> bytes:
    bearer, number = session.bearer, session.sent
    kind, units = 1, _MORE_QUOTA  # CC-Request-Type: initial, update, termination.
    if number:
        uplink, downlink = bearer.uplink[number - 1], bearer.downlink[number - 1]
        used = avps.USED_SERVICE_UNIT.wrap(b"".join([
            _volume(avps.CC_TOTAL_OCTETS, uplink + downlink),
            _volume(avps.CC_INPUT_OCTETS, uplink),
            _volume(avps.CC_OUTPUT_OCTETS, downlink),
        ]))  # fmt: skip
        kind = 3 if session.is_last() else 2
        units = used + _FINAL if session.is_last() else _MORE_QUOTA + used + _VALIDITY_ENDED
    return b"".join([
        _CREDIT_CONTROL,
        _REQUEST_TYPES[kind],
        _REQUEST_NUMBERS[number],
        session.subscriber,
        _SEVERAL_SERVICES,
        avps.MULTIPLE_SERVICES_CREDIT_CONTROL.wrap(units + _RATING_GROUP),
        avps.SERVICE_INFORMATION.wrap(avps.PS_INFORMATION.wrap(session.fields)),
    ])  # fmt: skip


class _ModelRecord:
    """A PGW-CDR encoded once, in which only the fields that differ are replaced."""

    def __init__(self, node: str) -> None:
        constants: dict[str, object] = {
            "recordType": PGW_RECORD.number,
            "p-GWAddress": "192.0.2.1",
            "servingNodeAddress": ["192.0.2.2"],
            "pdpPDNType": "f121",
            "dynamicAddressFlag": True,
            "causeForRecClosing": "normalRelease",
            "nodeID": node,
            "apnSelectionMode": "mSorNetworkProvidedSubscriptionVerified",
            "chargingCharacteristics": "0800",
            "servingNodePLMNIdentifier": "001-01",
            "rATType": 6,
            "mSTimeZone": "4000",
            "servingNodeType": ["gTPSGW"],
            "p-GWPLMNIdentifier": "001-01",
        }
        fields = PGW_RECORD.structure.by_name
        self._fields: dict[str, Field] = fields
        self._places = {name: n for n, name in enumerate(fields)}
        self._elements = [b""] * len(fields)
        for name, value in constants.items():
            self._set(name, fields[name].type.encode(value))

    def filled(self, bearer: Bearer) -> bytes:
        user = bearer.user + "f"
        digits = bytes.fromhex(user[::-1])[::-1]  # TBCD
        self._set("servedIMSI", b"\x00\x01\x01\x00" + digits)
        self._set("servedMSISDN", b"\x91\x51\x55" + digits)
        self._set("chargingID", ber.integer(bearer.number & 0xFFFFFFFF))
        self._set("localSequenceNumber", ber.integer(bearer.number & 0xFFFFFFFF))
        self._set("accessPointNameNI", bearer.apn)
        self._set("servedPDPPDNAddress", b"\xa0\x06\x80\x04" + bearer.address)
        self._set("userLocationInformation", b"\x18" + bearer.cell)
        self._set("recordOpeningTime", time_stamp(bearer.times[0]))
        self._set("duration", ber.integer(bearer.times[-1] - bearer.times[0]))
        containers = [_container(bearer, n) for n in range(len(bearer.uplink))]
        self._set("listOfTrafficVolumes", b"".join(containers))
        return ber.tlv(PGW_RECORD.identifier, b"".join(self._elements))

    def _set(self, name: str, content: bytes) -> None:
        self._elements[self._places[name]] = self._fields[name].wrap(content)


def _container(bearer: Bearer, n: int) -> bytes:
    """A ChangeOfCharCondition (TS 32.298 5.2.2.2)."""
    uplink, downlink = ber.integer(bearer.uplink[n]), ber.integer(bearer.downlink[n])
    return b"".join([
        b"\x30", ber.octet(len(uplink) + len(downlink) + 23),
        b"\x83", ber.octet(len(uplink)), uplink,
        b"\x84", ber.octet(len(downlink)), downlink,
        b"\x85\x01\x02",  # recordClosure
        b"\x86\x09", time_stamp(bearer.times[n + 1]),
        b"\xa9\x03\x81\x01\x09",  # QCI 9
    ])  # fmt: skip
