# Kernel: compiled by mypyc.
"""Bindings that need more than their type's own conversion. Each returns a field's content."""

from __future__ import annotations

from typing import Final

from celltally.errors import Malformed
from celltally.records.telecom_types import IMEI, IMSI, IP_ADDRESS, MSISDN, PDP_ADDRESS
from celltally.records.types import GRAPHIC, UTF8, Bits, Text, read_integer
from celltally.wire import avps, ber, diameter
from celltally.wire.diameter import Avp, Avps

END_USER_E164: Final = 0
END_USER_IMSI: Final = 1
END_USER_NAI: Final = 3

# 3GPP-User-Location-Info starts with a type (TS 29.061 16.4.7.2), the CDR field with flags
# (TS 29.274 8.21). What follows is the same.
_LOCATION_FLAGS: Final = {
    0: 0x01, 1: 0x02, 2: 0x04, 128: 0x08, 129: 0x10,
    130: 0x18, 131: 0x40, 132: 0x48, 133: 0x80, 134: 0x88,
}  # fmt: skip
_NETWORK_IDENTIFIER: Final = Text(22, ascii_size=63)


class Lookup:
    """A table from an AVP's number to a field's content. Other numbers leave the field out."""

    def __init__(self, contents: dict[int, bytes]) -> None:
        self.contents = contents

    def convert(self, data: bytes) -> bytes | None:
        return self.contents.get(read_integer(data))


def renumber(numbers: dict[int, int]) -> Lookup:
    return Lookup({avp: ber.integer(cdr) for avp, cdr in numbers.items()})


# For flags that are left out unless they are set: a NULL, and a BOOLEAN.
PRESENT_IF_SET: Final = Lookup({1: b""})
TRUE_IF_SET: Final = Lookup({1: b"\xff"})


class DualStack:
    """The binding of a node's repeated address: it may give both families, in either order.

    Given both, the usual field holds IPv4, and IPv6 has its own (TS 32.298 5.1.2.2.38, .66, .68).
    """

    def __init__(self, avp: Avp) -> None:
        self.avp = avp

    def usual(self, group: Avps) -> bytes | None:
        addresses = group.all(self.avp)
        return IP_ADDRESS.from_avp((_of_size(addresses, 4) or addresses)[0])

    def ipv6(self, group: Avps) -> bytes | None:
        addresses = group.all(self.avp)
        return IP_ADDRESS.from_avp(_of_size(addresses, 16)[0]) if _is_dual(addresses) else None


def nothing(data: bytes) -> bytes | None:
    """For a field that only a repeated AVP fills."""
    return None


def serving_nodes(group: Avps) -> bytes | None:
    addresses = group.all(avps.SGSN_ADDRESS)
    return _addresses(_of_size(addresses, 4) if _are_dual_nodes(group) else addresses)


def serving_nodes_ipv6(group: Avps) -> bytes | None:
    if not _are_dual_nodes(group):
        return None
    return _addresses(_of_size(group.all(avps.SGSN_ADDRESS), 16))


def _are_dual_nodes(group: Avps) -> bool:
    """Addresses that each have a Serving-Node-Type are those of as many nodes."""
    addresses = group.all(avps.SGSN_ADDRESS)
    return len(addresses) > len(group.all(avps.SERVING_NODE_TYPE)) and _is_dual(addresses)


def _is_dual(addresses: list[bytes]) -> bool:
    return 0 < len(_of_size(addresses, 4)) < len(addresses)


def _of_size(addresses: list[bytes], size: int) -> list[bytes]:
    return [data for data in addresses if len(diameter.packed_address(data)) == size]


def _addresses(addresses: list[bytes]) -> bytes | None:
    return b"".join([IP_ADDRESS.from_avp(data) for data in addresses]) or None


class ConditionBits:
    """The binding of serviceConditionChange: one bit for each Change-Condition of the container."""

    def __init__(self, type: Bits, bits: dict[int, int], otherwise: int) -> None:
        self._type = type
        self._bits = bits
        self._otherwise = otherwise
        self._single = {bit: type.pack([bit]) for bit in [*bits.values(), otherwise]}

    def combine(self, container: Avps) -> bytes | None:
        conditions = container.all(avps.CHANGE_CONDITION)
        bits = [self._bits.get(ber.unsigned(x, 0, len(x)), self._otherwise) for x in conditions]
        if len(bits) > 1:
            return self._type.pack(bits)
        return self._single[bits[0] if bits else self._otherwise]


def subscription(group: Avps, wanted: int) -> bytes | None:
    for identity in group.groups(avps.SUBSCRIPTION_ID):
        if identity.number(avps.SUBSCRIPTION_ID_TYPE) == wanted:
            return identity.get(avps.SUBSCRIPTION_ID_DATA)
    return None


def imsi(group: Avps) -> bytes | None:
    data = subscription(group, END_USER_IMSI)
    return IMSI.from_avp(data) if data else None


def msisdn(group: Avps) -> bytes | None:
    data = subscription(group, END_USER_E164)
    return MSISDN.from_avp(data) if data else None


def network_access_identifier(group: Avps) -> bytes | None:
    """A whole SubscriptionID, of type NAI."""
    data = subscription(group, END_USER_NAI)
    if not data:
        return None
    return ber.tlv(b"\x80", ber.integer(END_USER_NAI)) + ber.tlv(b"\x81", UTF8.from_avp(data))


def recipients(group: Avps) -> bytes | None:
    numbers = [
        MSISDN.untagged(MSISDN.from_avp(identity.get(avps.SUBSCRIPTION_ID_DATA) or b""))
        for identity in group.groups(avps.SUBSCRIPTION_ID)
        if identity.number(avps.SUBSCRIPTION_ID_TYPE) == END_USER_E164
    ]
    return b"".join(numbers) or None


def content_provider(group: Avps) -> bytes | None:
    """The identity that is no subscriber's: private, else NAI, else SIP URI, else any."""
    for kind in (4, 3, 2, END_USER_E164, END_USER_IMSI):
        data = subscription(group, kind)
        if data:
            return GRAPHIC.from_avp(data)
    return None


def imei(data: bytes) -> bytes | None:
    """Fourteen digits and the software version, or the spare digit 0 (TS 29.002 17.7.8)."""
    terminal = diameter.members(data)
    if terminal.get(avps.IMEI) is None:
        return None
    return IMEI.encode(
        terminal.text(avps.IMEI)[:14] + (terminal.text(avps.SOFTWARE_VERSION) or "0")
    )


def imeisv(data: bytes) -> bytes | None:
    """User-Equipment-Info of type IMEISV. Senders write it as text or as TBCD."""
    equipment = diameter.members(data)
    value = equipment.get(avps.USER_EQUIPMENT_INFO_VALUE)
    if value is None or equipment.number(avps.USER_EQUIPMENT_INFO_TYPE) != 0:
        return None
    return value if len(value) == 8 else IMEI.from_avp(value)


def user_location(data: bytes) -> bytes:
    flags = _LOCATION_FLAGS.get(data[0]) if len(data) > 0 else None
    if flags is None:
        raise Malformed("the CDR has no form for this type of location")
    return ber.octet(flags) + data[1:]


def network_identifier(data: bytes) -> bytes:
    """An APN without its operator identifier, mncNNN.mccNNN.gprs (TS 23.003 9.1.2)."""
    if len(data) > 19 and data[-5:].lower() == b".gprs" and data[-19:-15].lower() == b".mnc":
        data = data[:-19]
    return _NETWORK_IDENTIFIER.from_avp(data)


def charging_characteristics(data: bytes) -> bytes:
    if len(data) == 2:  # Some senders give the octets, not their hex.
        return data
    try:
        if len(data) == 4:
            return int(data.decode(), 16).to_bytes(2, "big")
    except (ValueError, OverflowError):
        pass
    raise Malformed("not four hex digits")


def selection_mode(data: bytes) -> bytes:
    if data not in (b"0", b"1", b"2"):
        raise Malformed("not 0, 1 or 2")
    return ber.integer(data[0] - 0x30)


def _pdp_addresses(group: Avps) -> list[bytes]:
    """For dual stack the IPv6 prefix comes first, and IPv4 is the extension."""
    addresses = [diameter.packed_address(data) for data in group.all(avps.PDP_ADDRESS)]
    if len(addresses) > 1 and len(addresses[0]) < len(addresses[1]):
        return [addresses[1], addresses[0]]
    return addresses


def served_address(group: Avps) -> bytes | None:
    first = group.get(avps.PDP_ADDRESS)
    if first is None:
        return None
    is_dual = group.repeats(avps.PDP_ADDRESS)
    address = _pdp_addresses(group)[0] if is_dual else diameter.packed_address(first)
    prefix = group.get(avps.PDP_ADDRESS_PREFIX_LENGTH)
    return PDP_ADDRESS.pack(address, -1 if prefix is None else read_integer(prefix))


def served_address_extension(group: Avps) -> bytes | None:
    if not group.repeats(avps.PDP_ADDRESS):
        return None
    return PDP_ADDRESS.pack(_pdp_addresses(group)[1], -1)


def allocation_retention_priority(data: bytes) -> bytes:
    """One octet, as in TS 29.274 8.86. The defaults are those of TS 29.212 5.3.46 and 47."""
    arp = diameter.members(data)
    capability = arp.number(avps.PRE_EMPTION_CAPABILITY, 1) & 1
    vulnerability = arp.number(avps.PRE_EMPTION_VULNERABILITY, 0) & 1
    return ber.integer(
        capability << 6 | (arp.number(avps.PRIORITY_LEVEL, 0) & 15) << 2 | vulnerability
    )


def diagnostics(data: bytes) -> bytes:
    """The AVP's number as it is, under the first alternative, gsm0408Cause."""
    return ber.tlv(b"\x80", ber.integer(read_integer(data)))


def port(data: bytes) -> bytes:
    if len(data) != 4 or data[0] or data[1]:
        raise Malformed("not a port number")
    return data[2:]


def later_pdp_type(data: bytes) -> bytes | None:
    """A type that pdpPDNType has no value for, such as non-IP."""
    number = read_integer(data)
    return ber.integer(number) if number > 3 else None


def routing_area_code(data: bytes) -> bytes:
    """RAI is text: MCC, MNC, then LAC and RAC in hex (TS 29.061 17.7.12)."""
    try:
        if len(data) >= 11:
            return bytes.fromhex(data[-2:].decode())
    except ValueError:
        pass
    raise Malformed("not a routeing area identity")


def bearer_capabilities(data: bytes) -> bytes:
    """A QoS profile: a release, a hyphen, and octets in hex (TS 29.061 16.4.7.2)."""
    try:
        profile = bytes.fromhex(data.decode().rpartition("-")[2])
    except ValueError:
        raise Malformed("not a QoS profile") from None
    if not 3 <= len(profile) <= 14:
        raise Malformed("the QoS profile does not fit the CDR field")
    return profile
