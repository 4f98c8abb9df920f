"""Streams the records of many files, as octets or as values."""

import re
from collections.abc import Callable, Iterable, Iterator

from celltally.errors import DataError
from celltally.records import catalogue
from celltally.toolbox.files import decoding, sources
from celltally.toolbox.files.decoding import Note, Record
from celltally.toolbox.files.framing import Damage, Manner, Report, Scan, Source, scans
from celltally.toolbox.files.scanner import Envelope, Found

_LIST_POSITION = re.compile(r"\.[0-9]+")
_MAX_WARNINGS = 1000


class Reader:
    """The records of a list of files, read in order.

    Damage goes to `on_damage`, and reading goes on.

    `on_warning` hears once of each kind of field that does not fit its type, and of each kind of
    unknown header or trailer. `on_envelope` is given each file header, with the file's name.
    `on_progress` is given the number of octets of each read from disk.
    The schema is the one that is in force when the reader is made.
    """

    def __init__(
        self,
        paths: Iterable[str],
        on_damage: Report,
        on_warning: Callable[[str], None] = lambda _: None,
        on_progress: Callable[[int], None] = lambda _: None,
        framing: str | None = None,
    ) -> None:
        self.names = sources.expand(paths)
        self.framing = framing
        self.faults = 0
        self.on_damage = on_damage
        self.on_warning = on_warning
        self.on_progress = on_progress
        self.on_envelope: Callable[[str, Envelope], None] = lambda *_: None
        self.on_filler: Callable[[str, str], None] = self._warn_of_filler
        self.schema = catalogue.schema_in_force()
        self._warned: set[str] = set()

    def __iter__(self) -> Iterator[Record]:
        for batch in self.batches():
            yield from batch

    def batches(self) -> Iterator[list[Record]]:
        for scan in self.scans():
            for batch in scan.batches():
                yield self._decoded(scan, batch)

    def scans(self) -> Iterator[Scan]:
        """One for each file. It can be read until the next is asked for."""
        manner = Manner(self.framing, True, self.schema, self.on_envelope, self.on_filler)
        for name in self.names:
            try:
                file = sources.opened(name)
            except DataError as error:
                self.damage(error)
                continue
            with file as stream:
                yield from scans(name, self._counted(stream.read), self.damage, manner)

    def decode(self, scan: Scan, found: Found) -> Record | None:
        """The values, with `_file` and `_offset`; None if damage had to be reported instead."""
        records = self._decoded(scan, [found])
        return records[0] if records else None

    def damage(self, error: DataError) -> None:
        self.faults += 1
        self.on_damage(error)

    def tell(self, source: Source, notes: list[Note]) -> None:
        for kind, index, offset, cause in notes:
            if kind == decoding.DAMAGE:
                self.damage(Damage.at(source, index, offset, cause))
                continue
            self._warn(_LIST_POSITION.sub("", kind), f"{source.place(index, offset)}: {cause}")

    def _warn_of_filler(self, name: str, what: str) -> None:
        self._warn(what, f"{name}: {what} is passed over")

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._warned and len(self._warned) < _MAX_WARNINGS:
            self._warned.add(kind)
            self.on_warning(message)

    def _decoded(self, scan: Scan, batch: list[Found]) -> list[Record]:
        notes: list[Note] = []
        records = decoding.decode_by(self.schema, scan.name, batch, notes)
        if notes:
            self.tell(scan.source(), notes)
        return records

    def _counted(self, read: Callable[[int], bytes]) -> Callable[[int], bytes]:
        def counted(size: int) -> bytes:
            data = read(size)
            self.on_progress(len(data))
            return data

        return counted
