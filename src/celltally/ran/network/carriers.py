"""The encodings of volume reports, flows and tunnels in GTP-C and GTP-U."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from celltally.errors import Malformed
from celltally.ran.volumes import VolumeReport, standard_part
from celltally.wire import ber, gtpu, gtpv2, gtpv2_values
from celltally.wire.gtpv2 import Ie, IeType
from celltally.wire.gtpv2_values import FTeid, UsageReport
from celltally.wire.s1ap_container import PLMN, Endpoint

ENTERPRISE = 32473  # The number kept for examples (RFC 5612).

# The first octet of a Private Extension says what follows.
_RECORD = 1  # An octet with the flags of IE 201, then a RANVolumeReport.
_FLOWS = 2
_IRPGW, _IRSGW = 0x01, 0x02

_REPORT_HEADER = 0x3F  # Unassigned, with the top bits 00: a node that does not know it skips it.
_OPERATION_INDICATION = 0x08

# Go on to the P-GW with this request (TS 29.274 8.12).
TO_PGW = Ie(IeType.INDICATION, bytes([_OPERATION_INDICATION, 0, 0]))


@dataclass(frozen=True)
class Usage:
    """Reports on their way: the standard's intervals, and the project's records as they came."""

    intervals: tuple[UsageReport, ...] = ()
    records: tuple[bytes, ...] = ()

    @classmethod
    def of(cls, reports: Iterable[VolumeReport]) -> Usage:
        listed = list(reports)
        return cls(tuple(map(standard_part, listed)), tuple(r.encode() for r in listed))

    @classmethod
    def from_s1ap(cls, intervals: tuple[UsageReport, ...], joined_records: bytes) -> Usage:
        """The proposal's own messages have no place for the standard's list, so it is made here."""
        records = tuple(ber.split(joined_records))
        derived = (standard_part(VolumeReport.decode(record)) for record in records)
        return cls(intervals or tuple(derived), records)

    @classmethod
    def from_gtp(cls, message: gtpv2.Message, *, for_pgw: bool) -> Usage:
        """Only what is flagged for this gateway: the same usage may cross S11 twice."""
        reports = map(UsageReport.read, message.find_all(IeType.SECONDARY_RAT_USAGE_DATA_REPORT))
        flag = _IRPGW if for_pgw else _IRSGW
        return cls(
            tuple(r for r in reports if (r.for_pgw if for_pgw else r.for_sgw)),
            tuple(value[1:] for value in _private(message, _RECORD) if value and value[0] & flag),
        )

    def __bool__(self) -> bool:
        return bool(self.intervals or self.records)

    def __add__(self, other: Usage) -> Usage:
        return Usage(self.intervals + other.intervals, self.records + other.records)

    def ies(self, *, sgw: bool, pgw: bool) -> list[Ie]:
        if not (sgw or pgw):
            return []
        head = bytes([_RECORD, _IRSGW * sgw | _IRPGW * pgw])
        return [
            *(replace(each, for_sgw=sgw, for_pgw=pgw).ie() for each in self.intervals),
            *(gtpv2_values.private_extension(ENTERPRISE, head + each) for each in self.records),
        ]


def report_packet(report: VolumeReport) -> bytes:
    """A G-PDU with no user data, so that a report need not wait for an uplink packet."""
    header = gtpu.Extension(_REPORT_HEADER, report.encode())
    return gtpu.encode(gtpu.Packet(report.sgw.teid, b"", [header]))


def read_report(packet: gtpu.Packet) -> VolumeReport | None:
    content = gtpu.extension_content(packet, _REPORT_HEADER)
    return None if content is None else VolumeReport.decode(content)


def flows(encoded: bytes) -> list[Ie]:
    return (
        [gtpv2_values.private_extension(ENTERPRISE, bytes([_FLOWS]) + encoded)] if encoded else []
    )


def read_flows(context: Ie) -> bytes:
    return next(iter(_private(context, _FLOWS)), b"")


def tunnel(interface: int, endpoint: Endpoint, instance: int = 0) -> Ie:
    return FTeid(interface, endpoint.teid, endpoint.address).ie(instance)


def find_tunnel(holder: Iterable[Ie], interface: int) -> Endpoint | None:
    """Each message has its own instance for an F-TEID; the interface type is the same in all."""
    for ie in holder:
        if ie.type == IeType.F_TEID and (found := FTeid.read(ie)).interface == interface:
            return Endpoint(found.address, found.teid)
    return None


def read_tunnel(holder: Iterable[Ie], interface: int) -> Endpoint:
    if (found := find_tunnel(holder, interface)) is None:
        raise Malformed(f"an F-TEID of interface type {interface:d} is missing")
    return found


def contexts(message: gtpv2.Message) -> dict[int, Ie]:
    """The bearer contexts, by EPS bearer id."""
    listed = message.find_all(IeType.BEARER_CONTEXT)
    return {gtpv2_values.read_ebi(context.require(IeType.EBI)): context for context in listed}


def only_context(message: gtpv2.Message) -> tuple[int, Ie]:
    context = message.require(IeType.BEARER_CONTEXT)
    return gtpv2_values.read_ebi(context.require(IeType.EBI)), context


def accepted_context(bearer_id: int, *members: Ie) -> Ie:
    cause = gtpv2_values.cause(gtpv2.Cause.ACCEPTED)
    return gtpv2_values.bearer_context(gtpv2_values.ebi(bearer_id), cause, *members)


def pick(holder: Iterable[Ie], *types: int) -> list[Ie]:
    """The elements to pass on as they are."""
    return [ie for ie in holder if ie.type in types]


def location(cell: int) -> Ie:
    return gtpv2_values.uli(PLMN, 1, cell)


def goes_to_pgw(message: gtpv2.Message) -> bool:
    indication = message.find(IeType.INDICATION)
    return bool(indication and indication.value and indication.value[0] & _OPERATION_INDICATION)


def _private(holder: Iterable[Ie], kind: int) -> list[bytes]:
    values = map(gtpv2_values.read_private_extension, pick(holder, IeType.PRIVATE_EXTENSION))
    return [
        v[1:] for enterprise, v in values if enterprise == ENTERPRISE and v[:1] == bytes([kind])
    ]
