"""Cuts a delivered file into entries: its records, its damage and its numbers.

A delivered file may be several that were joined or packed together. Like records are counted
within each of these originals, so that a record has the same key however its file travels.
"""

from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from celltally.charging.ga.transfer import filing_number
from celltally.collector.intake.folder import file_numbers, steps
from celltally.collector.intake.folder.occurrences import Occurrences
from celltally.collector.intake.folder.steps import Damaged, Entry, Mark, Numbered, Record, digest
from celltally.errors import DataError, Malformed
from celltally.toolbox.files import framing
from celltally.toolbox.files.framing import Damage, Manner, Scan
from celltally.toolbox.files.packing import Read
from celltally.toolbox.files.scanner import Envelope, Found
from celltally.wire.cdr_file import MAX_RECORD_IN_FILE, UNKNOWN, FileHeader
from celltally.wire.release import OWN_RELEASE

PIECE = 1 << 17  # Octets of a damaged stretch in one quarantined item, and up to 32 KiB more.
MOST_DAMAGE = 16 << 20  # Octets that one file may put into quarantine.

_ITEM_COST = 1 << 10  # So that small items count against that limit too.


class _Seen(NamedTuple):
    found: Found
    digest: bytes


class Cutter:
    """One pass over one file. The same octets always give the same number of entries.

    Entries are pushed to `emit`, since the scanner does not return within a damaged stretch.
    `is_known` says whether the ledger has a key.
    """

    def __init__(
        self,
        name: str,
        content_digest: bytes,
        emit: Callable[[Entry], None],
        is_known: Callable[[bytes], bool],
    ) -> None:
        self.fillers: set[str] = set()  # The vendor's own headers and such, in words.
        self._name = name
        self._content_digest = content_digest
        self._emit = emit
        self._is_known = is_known
        self._head = b""
        self._occurrences = Occurrences()
        self._ends: deque[int] = deque()  # Of the envelopes that records have not passed yet.
        self._header: FileHeader | None = None
        self._opening: list[bytes] = []  # The digests of an original's first two records.
        self._has_number = self._has_typed = False
        self._typeless: set[int] = set()  # The first octets of sound records with no recordType.
        self._stretch = bytearray()
        self._stretch_place = ""
        self._stretch_end = 0
        self._after_damage: deque[tuple[int, bytes]] = deque(maxlen=2)  # Offset, and what led up.
        self._damage = 0  # Octets, as they count against the limit.

    def cut(self, read: Read) -> None:
        manner = Manner(
            on_envelope=self._end_envelope,
            on_filler=lambda _, what: self.fillers.add(what),
            on_stretch=self._add_to_stretch,
        )

        def keeping_head(size: int) -> bytes:
            octets = read(size)
            self._head += octets[: PIECE - len(self._head)]
            return octets

        try:
            for scan in framing.scans(self._name, keeping_head, self._report, manner):
                self._cut_member(scan)
        finally:
            self._occurrences.clear()
        self._emit(Mark(self._content_digest))

    def _cut_member(self, scan: Scan) -> None:
        """Each record is held back until the next is seen, since two tell where a file begins."""
        self._ends.clear()
        self._after_damage.clear()
        self._has_number = self._has_typed = False
        held: list[_Seen] = []
        for batch in scan.batches():
            held += [_Seen(found, digest("record", found.record)) for found in batch]
            self._occurrences.prepare([seen.digest for seen in held])
            for seen, following in pairwise(held):
                self._take(scan, seen, following.digest)
            del held[:-1]
        for seen in held:
            self._take(scan, seen, b"")
        self._end_original()
        if not self._has_number and (named := file_numbers.in_name(scan.name)):
            self._emit(Numbered(digest("name", self._content_digest, b"%a" % (named,)), *named))

    def _take(self, scan: Scan, seen: _Seen, following: bytes) -> None:
        found = seen.found
        if self._begins_original(seen, following):
            self._end_original()
        if len(self._opening) < 2:
            self._opening.append(seen.digest)
        earlier = self._occurrences.counts.get(seen.digest, 0)
        self._occurrences.counts[seen.digest] = earlier + 1
        key = steps.record_key(seen.digest, earlier)
        try:
            number = self._record_type(found)
        except Malformed as error:
            reason = f"{scan.place(found.index, found.offset)}: {error}"
            self._emit(Damaged(key, steps.RECORD, reason, found.record))
        else:
            self._emit(Record(key, number, (found.release or OWN_RELEASE).edition, found.record))

    def _record_type(self, found: Found) -> int:
        """Its recordType, or -1. Raises Malformed if it must not go out."""
        if len(found.record) > MAX_RECORD_IN_FILE:
            raise Malformed(f"a CDR file holds no record of over {MAX_RECORD_IN_FILE:,} octets")
        number = filing_number(found.record, found.release)
        if number >= 0:
            self._has_typed = True
        elif not (self._has_typed and self._after_damage):
            self._typeless.add(found.record[0])
        elif found.record[0] not in self._typeless:  # Such as a trailer whose wrapper is ruined.
            raise Malformed("it follows damage, and lacks the recordType that other records have")
        return number

    def _begins_original(self, seen: _Seen, following: bytes) -> bool:
        """An envelope says so. Without one, only the opening of an earlier file can tell."""
        found = seen.found
        begins, self._header = found.header is not self._header, found.header
        while self._ends and self._ends[0] <= found.offset:
            self._ends.popleft()
            begins = True
        if begins or seen.digest not in self._occurrences.counts:
            return begins
        is_telling = following != seen.digest
        for offset, stretch in self._after_damage:  # An upload broke off, and began again.
            if offset == found.offset:
                if found.header:
                    return found.header.octets in stretch
                if is_telling and self._opening == [seen.digest, following]:
                    return True
        key = _opening_key(seen.digest, following)
        return is_telling and not found.header and self._is_known(key)

    def _end_original(self) -> None:
        """A damaged file may come again whole, and must then be read as one."""
        if len(set(self._opening)) == 2 and not self._damage:
            self._emit(Mark(_opening_key(*self._opening)))
        self._opening = []
        self._occurrences.clear()

    def _end_envelope(self, _: str, envelope: Envelope) -> None:
        if envelope.found:
            self._ends.append(envelope.found_end)
        header = envelope.header
        if header and header.sequence != UNKNOWN:
            self._has_number = True
            self._emit(Numbered(digest("header", header.octets), header.node(), header.sequence))

    def _add_to_stretch(self, name: str, offset: int, octets: bytes) -> None:
        if len(self._stretch) >= PIECE:
            self._keep_stretch(f"{self._stretch_place}: a damaged stretch, which goes on")
        if not self._stretch:
            self._stretch_place = f"{name}, offset {offset}"
        self._stretch += octets
        self._stretch_end = offset + len(octets)

    def _report(self, error: DataError) -> None:
        """The scanner names the cause once it has passed the stretch."""
        reason = f"{error.place}: {error.cause}"
        if self._stretch:
            self._after_damage.append((self._stretch_end, bytes(self._stretch)))
            self._keep_stretch(reason)
            return
        key = digest("fault", self._content_digest, reason.removeprefix(self._name).encode())
        if isinstance(error, Damage):
            self._keep(Damaged(key, steps.STRETCH, reason, b""))
        else:
            self._keep(Damaged(key, steps.FILE, reason, self._head))

    def _keep_stretch(self, reason: str) -> None:
        octets, self._stretch = bytes(self._stretch), bytearray()
        self._keep(Damaged(digest("stretch", octets), steps.STRETCH, reason, octets))

    def _keep(self, damaged: Damaged) -> None:
        if self._damage > MOST_DAMAGE:
            return
        self._emit(damaged)
        self._damage += max(len(damaged.octets), _ITEM_COST)
        if self._damage > MOST_DAMAGE:
            reason = f"{self._name}: it has so much damage that the rest is kept in the file alone"
            self._emit(Damaged(digest("rest", self._content_digest), steps.STRETCH, reason, b""))


def _opening_key(first: bytes, second: bytes) -> bytes:
    return digest("opening", first, second)
