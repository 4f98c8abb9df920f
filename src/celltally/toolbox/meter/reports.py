"""Lists the secondary RAT reports in a capture, each once however many interfaces carried it."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import NamedTuple

from celltally.errors import Malformed
from celltally.text import counted, rfc3339
from celltally.toolbox.meter.ran_signalling import S1AP, X2AP, Connection, RanSignalling, may_report
from celltally.toolbox.meter.tunnels import Session, Tunnels
from celltally.wire import gtpv2, ip, s1ap, sctp, x2ap
from celltally.wire.gtpv2 import IeType
from celltally.wire.gtpv2_values import NR, UNLICENSED, UsageReport
from celltally.wire.pcap import Frame

GTP = "GTPv2-C"

_UDP_HEADER = 8
_BY_PORT = {s1ap.PORT: S1AP, x2ap.PORT: X2AP}
_BY_PAYLOAD_PROTOCOL = {s1ap.PAYLOAD_PROTOCOL: S1AP, x2ap.PAYLOAD_PROTOCOL: X2AP}
_TYPES = {NR: "nr", UNLICENSED: "unlicensed"}


class ReportRow(NamedTuple):
    """One line of the output of `meter --reports`."""

    imsi: str | None
    bearer_id: int
    secondary_type: str
    start: str
    end: str
    uplink: int
    downlink: int
    seen_in: str


class _Content(NamedTuple):
    """What a report says. It has no id, so this is all that its copies have in common."""

    start: int
    end: int
    bearer_id: int
    rat_type: int
    uplink: int
    downlink: int


class _Sighting(NamedTuple):
    """One copy of a report. No report travels the same leg twice."""

    protocol: str
    legs: frozenset[Hashable]
    party: Connection | Session


@dataclass(slots=True)
class _Report:
    """The copies that are taken to be of one report."""

    content: _Content
    imsi: str | None
    sightings: list[_Sighting] = field(default_factory=list)


class ReportMeter:
    """The gatherer of the reports in some captures."""

    def __init__(self) -> None:
        self._reassembler = ip.Reassembler()
        self._sctp = sctp.Reassembler()
        self._tunnels = Tunnels()
        self._ran = RanSignalling(self._tunnels)
        self._carriers: set[tuple[bytes, bytes, bytes]] = set()
        self._sightings: dict[_Content, list[_Sighting]] = defaultdict(list)
        self._uncounted: Counter[tuple[str, str]] = Counter()  # By noun, and what follows it.
        self._unnamed = 0

    def count(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            datagram = self._reassembler.datagram(frame.link_type, frame.data)
            if datagram is None:
                if not ip.knows_link_type(frame.link_type):
                    why = f"of link type {frame.link_type}, which cannot be read"
                    self._uncounted["frame", why] += 1
                continue
            ports = int.from_bytes(datagram.payload[:2]), int.from_bytes(datagram.payload[2:4])
            if datagram.protocol == ip.UDP and gtpv2.PORT in ports:
                self._read_gtp(datagram)
            elif datagram.protocol == ip.SCTP:
                usual = _BY_PORT.get(ports[1]) or _BY_PORT.get(ports[0])
                for chunk in self._sctp.messages(datagram.payload):
                    if protocol := _BY_PAYLOAD_PROTOCOL.get(chunk.payload_protocol, usual):
                        self._read_ran(protocol, datagram, chunk.data)

    def rows(self) -> list[ReportRow]:
        """By subscriber, and then by time."""
        reports = sorted(self._reports(), key=lambda report: (report.imsi or "", report.content))
        return [_row(report) for report in reports]

    def uncounted(self) -> list[str]:
        """Reports that the rows may lack."""
        faults = [f"{counted(n, noun)} {why}" for (noun, why), n in self._uncounted.items()]
        parts = [c for c in self._sctp.incomplete() if c.payload_protocol in _BY_PAYLOAD_PROTOCOL]
        if parts:
            faults.append(
                f"{counted(len(parts), 'fragment')} of S1AP or X2AP, whose rest is missing"
            )
        return faults

    def warnings(self) -> list[str]:
        warnings = []
        if incomplete := self._reassembler.incomplete():
            warnings.append(
                f"left out for lack of a fragment: {counted(incomplete, 'IP datagram')}"
            )
        if self._unnamed:
            parts = counted(self._unnamed, "piece") + " of signalling"
            warnings.append(f"could not read {parts}, so some names may be missing")
        found = self._reports()
        if presumed := sum(map(_is_presumed, found)):
            whose = "whoever had the same tunnel earlier; capture GTPv2-C as well to be sure"
            warnings.append(f"{counted(presumed, 'report')} took the name of {whose}")
        if overlaps := _overlaps(found):
            reports = counted(overlaps, "report")
            warnings.append(f"{reports} began before the bearer's last had ended; all are listed")
        return warnings

    def _read_gtp(self, datagram: ip.Datagram) -> None:
        content = datagram.payload[_UDP_HEADER:]
        before = self._tunnels.unreadable
        messages = self._tunnels.learn(datagram, content)
        if self._tunnels.unreadable > before:
            if messages:
                self._unnamed += 1
            else:
                self._uncounted[f"{GTP} message", "that cannot be read"] += 1
        for message, session in messages:
            elements = message.find_all(IeType.SECONDARY_RAT_USAGE_DATA_REPORT, None)
            if not elements or not self._is_new(datagram, message.encode()):
                continue
            # An eNB that reports straight to the S-GW addresses it by the bearer's own tunnel.
            tunnel = datagram.destination + (message.teid or 0).to_bytes(4)
            if session.imsi is None and (owner := self._tunnels.by_endpoint.get(tunnel)):
                session = owner.bearer.session
            for element in elements:
                self._read_element(datagram, element, session)

    def _read_element(self, datagram: ip.Datagram, element: gtpv2.Ie, session: Session) -> None:
        try:
            report = UsageReport.read(element)
        except Malformed:
            self._uncounted["report", f"cut short in {GTP}"] += 1
            return
        if report.ngap_transfer is not None:
            self._uncounted["report", "from a 5G radio network, in NGAP's form"] += 1
            return
        # The MME may tell an S-GW twice: once for itself, and once for the P-GW (TS 29.274 8.132).
        readers = ["sgw"] * report.for_sgw + ["pgw"] * report.for_pgw or ["neither"]
        legs = frozenset((datagram.source, datagram.destination, reader) for reader in readers)
        self._note(report, _Sighting(GTP, legs, session))

    def _read_ran(self, protocol: str, datagram: ip.Datagram, message: bytes) -> None:
        try:
            ends = datagram.source, datagram.destination
            connection, reports = self._ran.read(protocol, *ends, message)
        except Malformed:
            if may_report(protocol, message):
                self._uncounted[f"{protocol} message", "that cannot be read"] += 1
            else:
                self._unnamed += 1
            return
        if reports and self._is_new(datagram, message):
            for report in reports:
                self._note(report, _Sighting(protocol, frozenset([protocol]), connection))

    def _is_new(self, datagram: ip.Datagram, message: bytes) -> bool:
        """A message that is sent again, or captured twice, has the same sequence number or UE ids."""
        carrier = datagram.source, datagram.destination, message
        is_new = carrier not in self._carriers
        self._carriers.add(carrier)
        return is_new

    def _note(self, report: UsageReport, sighting: _Sighting) -> None:
        content = _Content._make(getattr(report, name) for name in _Content._fields)
        self._sightings[content].append(sighting)

    def _reports(self) -> list[_Report]:
        reports = self._as_named()
        if _overlaps(reports) > _overlaps([each for each in reports if not _is_presumed(each)]):
            # One subscriber would be in two places, so this gateway gives its tunnels out again.
            for sighting in chain.from_iterable(self._sightings.values()):
                if isinstance(party := sighting.party, Connection) and party.is_presumed:
                    party.name_as(Connection())
            return self._as_named()
        return reports

    def _as_named(self) -> list[_Report]:
        self._name_parties()
        return [
            report
            for content, sightings in self._sightings.items()
            for report in _matched(content, sightings)
        ]

    def _name_parties(self) -> None:
        """A connection with no IMSI takes the one under which its reports were passed on."""
        candidates: dict[Connection | Session, set[str | None]] = defaultdict(set)
        for content, sightings in self._sightings.items():
            [report, *others] = _matched(content, sightings)
            if report.imsi and not others and content.uplink + content.downlink:
                for sighting in sightings:
                    candidates[sighting.party].add(report.imsi)
        for party, imsis in candidates.items():
            if party.imsi is None and len(imsis) == 1:
                [party.imsi] = imsis


def _matched(content: _Content, sightings: list[_Sighting]) -> list[_Report]:
    """The fewest reports that explain these copies. Two subscribers' reports are never one."""
    reports: list[_Report] = []
    by_imsi: dict[str | None, list[_Report]] = defaultdict(list, {None: reports})
    taken: dict[Hashable, set[int]] = defaultdict(set)  # The reports on each leg.
    passed: Counter[Hashable] = Counter()  # So that many equal reports take linear time.
    for sighting in sorted(sightings, key=lambda sighting: sighting.party.imsi is None):
        imsi = sighting.party.imsi
        possible, place = by_imsi[imsi], (imsi, sighting.legs)
        while passed[place] < len(possible) and any(
            id(possible[passed[place]]) in taken[leg] for leg in sighting.legs
        ):
            passed[place] += 1
        if passed[place] == len(possible):
            possible.append(_Report(content, imsi))
            if imsi is not None:
                reports.append(possible[-1])
        report = possible[passed[place]]
        report.sightings.append(sighting)
        for leg in sighting.legs:
            taken[leg].add(id(report))
    return reports


def _is_presumed(report: _Report) -> bool:
    named = [each.party for each in report.sightings if each.party.imsi]
    return bool(named) and all(isinstance(each, Connection) and each.is_presumed for each in named)


def _overlaps(reports: list[_Report]) -> int:
    by_bearer: dict[Hashable, list[_Content]] = defaultdict(list)
    for report in reports:
        whose, content = report.imsi or report.sightings[0].party, report.content
        by_bearer[whose, content.bearer_id, content.rat_type].append(content)
    return sum(
        later.start < earlier.end
        for contents in by_bearer.values()
        for earlier, later in pairwise(sorted(contents))
    )


def _row(report: _Report) -> ReportRow:
    start, end, bearer_id, rat_type, uplink, downlink = report.content
    seen = {sighting.protocol for sighting in report.sightings}
    protocols = " ".join(protocol for protocol in (X2AP, S1AP, GTP) if protocol in seen)
    kind = _TYPES.get(rat_type, str(rat_type))
    return ReportRow(
        report.imsi, bearer_id, kind, rfc3339(start), rfc3339(end), uplink, downlink, protocols
    )
