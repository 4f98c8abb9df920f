"""The base of the S-GW and the P-GW: an account for each bearer, and the reports stored in it."""

from __future__ import annotations

from dataclasses import dataclass, field

from celltally.errors import Malformed
from celltally.ran.network.account import Account
from celltally.ran.network.carriers import Usage
from celltally.ran.network.node import HOLD, Channel, Node, Send
from celltally.ran.network.plan import Plan
from celltally.ran.rf import RfOrigin
from celltally.ran.volumes import VolumeReport
from celltally.records.conversions import END_USER_IMSI
from celltally.wire import avps, gtpv2
from celltally.wire import gtpv2_values as values
from celltally.wire.gtpv2 import IeType

MME_NODE, SGW_NODE = 5, 2  # Serving-Node-Type

_IPV4, _IPV6 = 0, 2  # 3GPP-PDP-Type


@dataclass(eq=False)
class Connection:
    """A PDN connection. Its accounts outlive their bearers, whose ids are used again."""

    imsi: str
    apn: str
    address: str
    location: bytes
    accounts: list[Account] = field(default_factory=list)

    @classmethod
    def requested(cls, request: gtpv2.Message) -> Connection:
        addresses = values.read_paa(request.require(IeType.PAA))
        if not addresses:
            raise Malformed("the UE has no address")
        return cls(
            values.read_imsi(request.require(IeType.IMSI)),
            values.read_apn(request.require(IeType.APN)),
            addresses[0],
            request.require(IeType.ULI).value,
        )

    def account_at(self, bearer_id: int, start: int, end: int) -> Account | None:
        """The bearer that had this id for most of the interval. Of equals, the latest."""
        named = [account for account in reversed(self.accounts) if account.bearer_id == bearer_id]
        return max(named, key=lambda account: account.overlap(start, end), default=None)


class Gateway(Node):
    """A node that keeps bearers' accounts, and sends them to the CDF on Rf."""

    def __init__(self, name: str, address: str, plan: Plan, function: int) -> None:
        super().__init__(name, address, plan)
        self._origin = RfOrigin(
            f"{name}.{plan.realm}", plan.realm, plan.destination_realm, plan.epoch
        )
        self._function = avps.IMS_INFORMATION(avps.NODE_FUNCTIONALITY(function))
        self._changed: dict[Account, None] = {}  # A set that keeps its order.

    def flush(self) -> list[Send]:
        for account in self._changed:
            for request in account.requests(self.now):
                self._send(Channel.RF, "", request)
        self._changed.clear()
        return super().flush()

    def _open_account(
        self, connection: Connection, bearer_id: int, charging_id: int, qci: int, *more: bytes
    ) -> Account:
        subscriber = avps.SUBSCRIPTION_ID(
            avps.SUBSCRIPTION_ID_TYPE(END_USER_IMSI), avps.SUBSCRIPTION_ID_DATA(connection.imsi)
        )
        fields = b"".join([
            avps.CHARGING_ID(charging_id.to_bytes(4)),
            avps.NODE_ID(self.name),
            avps.CALLED_STATION_ID(connection.apn),
            avps.PDP_TYPE(_IPV6 if ":" in connection.address else _IPV4),
            avps.PDP_ADDRESS(connection.address),
            avps.CHARGING_CHARACTERISTICS("0800"),
            avps.RAT_TYPE(bytes([values.EUTRAN])),
            *more,
        ])  # fmt: skip
        service, now = subscriber + self._function, int(self.now)
        account = Account(
            self._origin, bearer_id, charging_id, service, fields, qci, connection.location, now
        )
        kept = [a for a in connection.accounts if a.closed is None or a.closed + HOLD >= now]
        connection.accounts = [*kept, account]
        return self._change(account)

    def _change(self, account: Account) -> Account:
        """Its requests leave at the end of this step."""
        self._changed[account] = None
        return account

    def _move(self, connection: Connection, request: gtpv2.Message) -> bool:
        """Whether the request gives another location, which closes every container."""
        location = request.find(IeType.ULI)
        if location is None or location.value == connection.location:
            return False
        connection.location = location.value
        for account in connection.accounts:
            if account.closed is None:
                self._change(account).set_location(self.now, location.value)
        return True

    def _store(self, connection: Connection, usage: Usage, account: Account | None = None) -> None:
        """`account` is given where the report's tunnel tells it."""
        reports = [VolumeReport.decode(record) for record in usage.records]
        for interval in usage.intervals:
            found = account or connection.account_at(
                interval.bearer_id, interval.start, interval.end
            )
            if found:
                self._change(found).add_interval(interval)
            self.discarded += not found
        for report, record in zip(reports, usage.records, strict=True):
            found = account or connection.account_at(report.bearer_id, report.start, report.end)
            if found:
                self._change(found).add_record(record)
            self.discarded += not found


def serving_node(address: str, type: int) -> bytes:
    return avps.SGSN_ADDRESS(address) + avps.SERVING_NODE_TYPE(type)
