"""The SGSN's requests on Rf. A UE's stay in a service is a session; each record, a request."""

from celltally.mbms.account import Account, Bill, CounterRange
from celltally.records.conversions import END_USER_IMSI
from celltally.wire import avps, diameter, mbms_avps
from celltally.wire.acr import AcrBuilder
from celltally.wire.mbms import Reason

_SUBSCRIBER = avps.MBMS_CHARGED_PARTY(1)
_MULTICAST = avps.MBMS_SERVICE_TYPE(0)
_IMSI_TYPE = avps.SUBSCRIPTION_ID_TYPE(END_USER_IMSI)

# Change-Condition (TS 32.299 7.2.37). A tariff change is no cause for closing a record, so it
# closes the container, and the record closes for having its one container.
_TARIFF_TIME = avps.CHANGE_CONDITION(10)
_ABNORMAL_RELEASE = avps.CHANGE_CONDITION(1)
_CAUSES = {
    Reason.TERMINATION: avps.CHANGE_CONDITION(0),
    Reason.TIME_LIMIT: avps.CHANGE_CONDITION(4),
    Reason.SGSN_CHANGE: avps.CHANGE_CONDITION(5),
    Reason.TARIFF_CHANGE: avps.CHANGE_CONDITION(13),
}
LAST_RECORD = (Reason.TERMINATION, Reason.SGSN_CHANGE)


class Accounting:
    """The maker of an SGSN's accounting requests: a start, then one for each closed record."""

    def __init__(self, host: str, destination_realm: str) -> None:
        name, _, realm = host.partition(".")
        self._node_id = avps.NODE_ID(name)
        self._builder = AcrBuilder(
            host, realm or destination_realm, destination_realm, "32273@3gpp.org"
        )

    def start(self, account: Account) -> bytes:
        return self._request(account, diameter.START, b"", b"")

    def record(self, account: Account, reason: Reason, bill: Bill) -> bytes:
        container = avps.TRAFFIC_DATA_VOLUMES(
            avps.ACCOUNTING_OUTPUT_OCTETS(bill.octets),
            _TARIFF_TIME if reason is Reason.TARIFF_CHANGE else b"",
            avps.CHANGE_TIME(account.opened_ms // 1000),
        )
        cause = _ABNORMAL_RELEASE if account.cut_off else _CAUSES[reason]
        kind = diameter.STOP if reason in LAST_RECORD else diameter.INTERIM
        return self._request(account, kind, container + cause, _count(bill))

    def _request(self, account: Account, kind: int, usage: bytes, count: bytes) -> bytes:
        """Its time is when the account's latest record opened, which is when the last closed."""
        return self._builder.request(
            account.session_id,
            kind,
            account.record_number,
            account.opened_ms // 1000,
            avps.SUBSCRIPTION_ID(_IMSI_TYPE, avps.SUBSCRIPTION_ID_DATA(account.imsi)),
            avps.PS_INFORMATION(self._node_id, usage),
            avps.MBMS_INFORMATION(avps.TMGI(account.tmgi), _MULTICAST, _SUBSCRIBER),
            count,
        )


def _count(bill: Bill) -> bytes:
    return mbms_avps.VOLUME_COUNT(
        mbms_avps.COUNTED_BY(0 if bill.by_ue else 1),
        *map(_range, bill.ranges),
        mbms_avps.OCTETS_SENT(bill.sent),
        mbms_avps.EXCESS_CLAIM(bill.excess) if bill.excess else b"",
        mbms_avps.LOW_CLAIM(1) if bill.low else b"",
    )


def _range(counted: CounterRange) -> bytes:
    return mbms_avps.COUNTER_RANGE(
        mbms_avps.EPOCH(counted.epoch),
        mbms_avps.RANGE_START(counted.start),
        mbms_avps.RANGE_END(counted.end),
        mbms_avps.RANGE_FINAL(1) if counted.final else b"",
    )
