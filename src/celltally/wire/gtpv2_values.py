"""The values inside GTPv2-C information elements (TS 29.274 clause 8).

Readers raise Malformed for a value that is too short, and ignore octets that a later release added
(7.7.7).
"""

from __future__ import annotations

import struct
from dataclasses import dataclass
from enum import IntEnum
from ipaddress import IPv4Address, IPv6Address, ip_address

from celltally.errors import Malformed
from celltally.wire import diameter
from celltally.wire.gtpv2 import Ie, IeType

NR, UNLICENSED = 0, 1  # Secondary RAT types (8.132)
EUTRAN = 6  # RAT type (8.17)

_NTP_EPOCH = 2_208_988_800
_IRPGW, _IRSGW, _SRUDN = 0x01, 0x02, 0x04
_USAGE = struct.Struct(">BBBIIQQ")
_V4, _V6 = 0x80, 0x40
_TAI, _ECGI = 0x08, 0x10
_SIZES_BEFORE_TAI = {0x01: 7, 0x02: 7, 0x04: 7}  # CGI, SAI, RAI


class Interface(IntEnum):
    """The interface type of an F-TEID: whose end of which tunnel it names (8.22)."""

    S1U_ENB = 0
    S1U_SGW = 1
    S12_RNC = 2
    S12_SGW = 3
    S5_SGW_U = 4
    S5_PGW_U = 5
    S5_SGW_C = 6
    S5_PGW_C = 7
    S11_MME = 10
    S11_SGW = 11
    S4_SGSN_U = 15
    S4_SGW_U = 16
    S2B_EPDG_U = 31
    S2B_PGW_U = 33
    S2A_TWAN_U = 34
    S2A_PGW_U = 37
    S11_MME_U = 38
    S11_SGW_U = 39


def _at_least(ie: Ie, size: int) -> bytes:
    if len(ie.value) < size:
        raise Malformed(f"element {ie.type:d} has {len(ie.value)} octets, and needs {size}")
    return ie.value


def _swap_pairs(digits: str) -> str:
    return "".join(digits[at + 1] + digits[at] for at in range(0, len(digits), 2))


def imsi(digits: str) -> Ie:
    if not (digits.isascii() and digits.isdigit()):
        raise Malformed(f"{digits!r} should be digits")
    return Ie(IeType.IMSI, bytes.fromhex(_swap_pairs(digits + "f" * (len(digits) % 2))))


def read_imsi(ie: Ie) -> str:
    digits = _swap_pairs(ie.value.hex()).rstrip("f")
    if not digits.isdigit():
        raise Malformed("an IMSI is not digits")
    return digits


def cause(value: int) -> Ie:
    return Ie(IeType.CAUSE, bytes([value, 0]))


def read_cause(ie: Ie) -> int:
    return _at_least(ie, 1)[0]


def is_acceptance(cause: int) -> bool:
    return 16 <= cause < 64  # 8.4


def ebi(bearer_id: int, instance: int = 0) -> Ie:
    return Ie(IeType.EBI, bytes([bearer_id]), instance)


def read_ebi(ie: Ie) -> int:
    return _at_least(ie, 1)[0] & 0x0F


def rat_type(value: int = EUTRAN) -> Ie:
    return Ie(IeType.RAT_TYPE, bytes([value]))


def charging_id(value: int) -> Ie:
    return Ie(IeType.CHARGING_ID, value.to_bytes(4))


def read_charging_id(ie: Ie) -> int:
    return int.from_bytes(_at_least(ie, 4)[:4])


def apn(name: str) -> Ie:
    labels = name.encode("ascii").split(b".")
    return Ie(IeType.APN, b"".join(bytes([len(label)]) + label for label in labels))


def read_apn(ie: Ie) -> str:
    labels, rest = [], ie.value
    while rest:
        if rest[0] >= len(rest):
            raise Malformed("a label of the APN is cut short")
        labels.append(rest[1 : 1 + rest[0]].decode("latin-1"))
        rest = rest[1 + rest[0] :]
    return ".".join(labels)


def paa(address: str) -> Ie:
    """The UE's address (8.14). An IPv6 address stands for its /64."""
    packed = ip_address(address).packed
    return Ie(IeType.PAA, (b"\x01" if len(packed) == 4 else b"\x02\x40") + packed)


def read_paa(ie: Ie) -> list[str]:
    """None, one or both of an IPv6 and an IPv4 address."""
    pdn_type = _at_least(ie, 1)[0] & 0x07
    addresses = []
    if pdn_type in (2, 3):
        addresses.append(str(IPv6Address(_at_least(ie, 18)[2:18])))
    if pdn_type in (1, 3):
        at = 1 if pdn_type == 1 else 18
        addresses.append(str(IPv4Address(_at_least(ie, at + 4)[at : at + 4])))
    return addresses


def bearer_qos(qci: int, priority_level: int = 9) -> Ie:
    """A bearer with no bit rates of its own (8.15)."""
    return Ie(IeType.BEARER_QOS, bytes([0x40 | priority_level << 2, qci]) + bytes(20))


def read_qci(ie: Ie) -> int:
    return _at_least(ie, 2)[1]


def uli(plmn: bytes, tracking_area: int, cell: int) -> Ie:
    """TAI and ECGI (8.21). The value is also a CDR's userLocationInformation."""
    value = bytes([_TAI | _ECGI]) + plmn + tracking_area.to_bytes(2) + plmn + cell.to_bytes(4)
    return Ie(IeType.ULI, value)


def read_cell(ie: Ie) -> int | None:
    """The E-UTRAN cell identity of a ULI."""
    flags = _at_least(ie, 1)[0]
    if not flags & _ECGI:
        return None
    at = 4 + sum(size for flag, size in (_SIZES_BEFORE_TAI | {_TAI: 5}).items() if flags & flag)
    return int.from_bytes(_at_least(ie, at + 4)[at : at + 4]) & 0x0FFFFFFF


def bearer_context(*members: Ie, instance: int = 0) -> Ie:
    return Ie.grouped(IeType.BEARER_CONTEXT, members, instance)


def private_extension(enterprise: int, value: bytes) -> Ie:
    return Ie(IeType.PRIVATE_EXTENSION, enterprise.to_bytes(2) + value)


def read_private_extension(ie: Ie) -> tuple[int, bytes]:
    """The enterprise number and the value (8.67)."""
    return int.from_bytes(_at_least(ie, 2)[:2]), ie.value[2:]


@dataclass(frozen=True, slots=True)
class FTeid:
    """One end of a tunnel (8.22)."""

    interface: int
    teid: int
    address: str
    second_address: str | None = None  # The IPv6 address of a node that has both.

    def ie(self, instance: int = 0) -> Ie:
        packed = sorted((ip_address(address).packed for address in self.addresses), key=len)
        flags = sum(_V4 if len(address) == 4 else _V6 for address in packed)
        value = bytes([flags | self.interface]) + self.teid.to_bytes(4) + b"".join(packed)
        return Ie(IeType.F_TEID, value, instance)

    @classmethod
    def read(cls, ie: Ie) -> FTeid:
        flags = _at_least(ie, 5)[0]
        addresses, at = [], 5
        for flag, size in ((_V4, 4), (_V6, 16)):
            if flags & flag:
                addresses.append(str(ip_address(_at_least(ie, at + size)[at : at + size])))
                at += size
        if not addresses:
            raise Malformed("an F-TEID has no address")
        return cls(flags & 0x3F, int.from_bytes(ie.value[1:5]), *addresses)

    @property
    def addresses(self) -> list[str]:
        return [self.address, self.second_address] if self.second_address else [self.address]


@dataclass(frozen=True, slots=True, kw_only=True)
class UsageReport:
    """A Secondary RAT Usage Data Report: one bearer and one interval (8.132)."""

    bearer_id: int
    start: int  # Unix time
    end: int
    uplink: int
    downlink: int
    rat_type: int = UNLICENSED
    for_sgw: bool = True  # IRSGW
    for_pgw: bool = False  # IRPGW
    ngap_transfer: bytes | None = None  # With SRUDN, this stands for the times and volumes.

    def ie(self) -> Ie:
        flags = _IRSGW * self.for_sgw | _IRPGW * self.for_pgw
        start, end = ((time + _NTP_EPOCH) % 2**32 for time in (self.start, self.end))
        usage, more = (start, end, self.downlink, self.uplink), b""  # Downlink is first here.
        if self.ngap_transfer is not None:
            flags, usage = flags | _SRUDN, (0, 0, 0, 0)
            more = bytes([len(self.ngap_transfer)]) + self.ngap_transfer
        value = _USAGE.pack(flags, self.rat_type, self.bearer_id, *usage) + more
        return Ie(IeType.SECONDARY_RAT_USAGE_DATA_REPORT, value)

    @classmethod
    def read(cls, ie: Ie) -> UsageReport:
        value = _at_least(ie, _USAGE.size)
        flags, rat, bearer_id, _, _, downlink, uplink = _USAGE.unpack_from(value)
        transfer = None
        if flags & _SRUDN:
            end = _USAGE.size + 1 + _at_least(ie, _USAGE.size + 1)[_USAGE.size]
            transfer = _at_least(ie, end)[_USAGE.size + 1 : end]
        return cls(
            bearer_id=bearer_id & 0x0F,
            start=diameter.unix_time(value[3:7]),
            end=diameter.unix_time(value[7:11]),
            uplink=uplink,
            downlink=downlink,
            rat_type=rat,
            for_sgw=bool(flags & _IRSGW),
            for_pgw=bool(flags & _IRPGW),
            ngap_transfer=transfer,
        )
