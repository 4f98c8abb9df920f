"""Checks files against their headers, records against their tables, and sequences across files."""

import hashlib
import ipaddress
import os
import re
from collections.abc import Iterator
from datetime import datetime
from typing import TypeGuard

from celltally.errors import DataError
from celltally.records import catalogue, field_map, means, values
from celltally.records.field_map import FieldMap
from celltally.records.layouts import Layout
from celltally.text import printable
from celltally.toolbox import summary
from celltally.toolbox.files import wrapping
from celltally.toolbox.files.decoding import Record
from celltally.toolbox.files.framing import Damage, Scan
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.files.scanner import Envelope, Found
from celltally.toolbox.verify import record_checks, sequences
from celltally.toolbox.verify.grouping import Finding, Groups
from celltally.toolbox.verify.record_checks import ERROR, WARNING, Problem
from celltally.toolbox.verify.sequences import Link, Place, Sequences
from celltally.toolbox.volumes import containers_of, whole_volume
from celltally.wire import cdr_file
from celltally.wire.cdr_file import FileHeader
from celltally.wire.release import Release

_FILE_NAME = re.compile(r"(.*)_-_[0-9]+\.[0-9]{8}_-_[0-9]{4}[+-][0-9]{4}(?:\.([^.]*))?")
_NO_ADDRESS = b"\xff" * 4 + ipaddress.IPv6Address("::ffff:0.0.0.0").packed
_ABNORMAL_CLOSURE = 128


class Verification:
    """One run of `verify` over the files of a reader."""

    def __init__(self, reader: Reader, is_complete: bool, is_grouped: bool = True) -> None:
        self.files = 0
        self.records = 0
        self._reader = reader
        self._sequences = Sequences(is_complete)
        self._groups = Groups(is_grouped)
        self.counts = self._groups.counts
        reader.on_damage = self._damage
        reader.on_envelope = self._envelope
        reader.on_filler = self._filler
        reader.on_warning = lambda _: None  # The checks of records say more.

    def findings(self) -> Iterator[Finding]:
        for scan in self._reader.scans():
            self.files += 1
            yield from self._file(scan)
            yield from self._groups.flush()
        for place, problem in self._sequences.problems():
            self._groups.add(place, problem)
            yield from self._groups.ready()
        yield from self._groups.flush()

    def _file(self, scan: Scan) -> Iterator[Finding]:
        name = printable(scan.name)
        warned: set[str] = set()
        for found in scan:
            if (record := self._reader.decode(scan, found)) is None:
                continue
            self.records += 1
            place = Place(name, found.index, found.offset)
            if not self._link(record, place) and not found.within.endswith(wrapping.OWN):
                digest = hashlib.blake2b(found.record, digest_size=16).hexdigest()
                self._sequences.add(sequences.CONTENT, digest, Link(0, *place))
            for problem in self._record(record, found):
                if problem.severity == ERROR or problem.message not in warned:
                    self._groups.add(place, problem)
                    if len(warned) < 1000:
                        warned.add(problem.message)
            yield from self._groups.ready()

    def _damage(self, error: DataError) -> None:
        place = Place(printable(error.place))
        if isinstance(error, Damage):
            place = Place(printable(error.file), error.index, error.offset)
        self._groups.add(place, Problem(ERROR, "damage", error.cause))

    def _envelope(self, name: str, envelope: Envelope) -> None:
        for severity, message in _envelope(envelope):
            self._groups.add(Place(printable(name)), Problem(severity, "header", message))
        if envelope.header:
            self._link_file(printable(name), envelope.header)

    def _filler(self, name: str, what: str) -> None:
        problem = Problem(WARNING, "header", f"{what} is passed over")
        self._groups.add(Place(printable(name)), problem)

    def _record(self, record: Record, found: Found) -> Iterator[Problem]:
        record_type = catalogue.by_name().get(record["_type"])
        if record_type is not None and not isinstance(record_type, Layout):
            record_type = values.identify(found.record, found.release)  # Perhaps an older edition.
        yield from record_checks.problems(record, record_type)
        header = found.header
        if header and found.release and not header.lowest <= found.release <= header.highest:
            stated = f"{header.lowest} to {header.highest}"
            message = f"a CDR header gives release {found.release}, but the file header {stated}"
            yield Problem(ERROR, "header", message)
        # Before Release 6 the records were in other specifications, with other numbers.
        is_numbered = found.ts_number >= 0 and (found.release or Release(0, 0)).number >= 6
        if record_type and is_numbered and not isinstance(record_type, Layout):
            expected = catalogue.cdr_header(record_type)[1]
            if found.ts_number != expected:
                given = f"the CDR header of {record_type.name} gives TS number {found.ts_number}"
                yield Problem(WARNING, "header", f"{given}, not {expected}")

    def _link_file(self, name: str, header: FileHeader) -> None:
        """A node numbers each stream of files by itself, and tells them apart by name."""
        is_unnumbered = header.node_address == _NO_ADDRESS and header.sequence == 0
        if header.sequence != cdr_file.UNKNOWN and not is_unnumbered:
            named = _FILE_NAME.match(os.path.basename(name).removesuffix(".gz"))
            words = ["files of", header.node(), *(named.groups() if named else ())]
            series = " ".join(filter(None, words))
            self._sequences.add(sequences.FILE, series, Link(header.sequence, name))

    def _link(self, record: Record, place: Place) -> bool:
        """Add the record to the series that number it, and return whether there are any."""
        fields = field_map.of_record(record)
        node = printable(summary.node_of(record) or "with no name")
        local = fields.local_sequence.get(record)
        if _is_number(local):
            self._sequences.add(sequences.NODE, f"node {node}", Link(local, *place))
        key = next((slot for slot in fields.session_ids if slot.get(record) is not None), None)
        number = fields.record_sequence.get(record)
        is_sole = number is None and fields.charging_id.get(record) is not None
        number = 1 if is_sole else number
        if key is None or not _is_number(number):
            return _is_number(local)
        named = [(slot.name, slot.get(record)) for slot in (key, *fields.session_scope)]
        identity = ", ".join(f"{name} {value}" for name, value in named if value is not None)
        time = summary.time_of(record)
        link = Link(
            number,
            *place,
            datetime.fromisoformat(time).timestamp() if time else 0,
            is_sole or fields.cause.value_has(record, means.MAY_END),
            *_excesses(record, fields),
        )
        series = printable(f"{record['_type']} of {node}, {identity}")
        self._sequences.add(sequences.BEARER, series, link)
        return True


def _is_number(value: object) -> TypeGuard[int]:
    return isinstance(value, int) and value < 1 << 63


def _excesses(record: Record, fields: FieldMap) -> tuple[float, float]:
    """The secondary volume less the total, uplink and downlink."""
    secondary = containers_of(record, fields.secondary_usage, []).total
    uplink, downlink = whole_volume(record, fields)
    return (
        float((secondary.uplink or 0) - (uplink or 0)),
        float((secondary.downlink or 0) - (downlink or 0)),
    )


def _envelope(envelope: Envelope) -> Iterator[tuple[str, str]]:
    """The reader has already reported a file that has less than it should."""
    if not envelope.is_damaged:
        if 0 <= envelope.count != envelope.found:
            yield ERROR, f"the file says {envelope.count} records, but has {envelope.found}"
        if envelope.header and 0 <= envelope.end != envelope.found_end:
            stated, size = envelope.end - envelope.offset, envelope.found_end - envelope.offset
            yield ERROR, f"the header gives a file length of {stated} octets, but there are {size}"
    if header := envelope.header:
        if header.lowest > header.highest:
            yield ERROR, f"the lowest release, {header.lowest}, is above the highest"
        if header.lost:
            yield WARNING, f"the header says that CDRs were lost (indicator {header.lost})"
        if header.closure >= _ABNORMAL_CLOSURE:
            yield WARNING, f"the file was closed abnormally (reason {header.closure})"
