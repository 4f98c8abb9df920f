"""Turns the records of files into JSON Lines, CSV or pieces of Arrow, on all cores."""

import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import IO, TYPE_CHECKING, TypeVar

from celltally.text import counted
from celltally.toolbox import workers
from celltally.toolbox.export import text_formats
from celltally.toolbox.export.selection import Selection
from celltally.toolbox.files import decoding
from celltally.toolbox.files.decoding import Note, Record
from celltally.toolbox.files.framing import Source
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.files.scanner import Found

if TYPE_CHECKING:
    from celltally.toolbox.export.arrow import Piece

_TEXT_JOB = 1 << 17  # Octets of records. Their text may be ten times as long.
_ARROW_JOB = 1 << 21  # Each job makes hundreds of arrays, so fewer are better.

Job = list[tuple[Source, list[Found]]]
Rows = list[list[object]]
Decoded = TypeVar("Decoded")
Result = TypeVar("Result")


class _Batch(list[Found]):
    """Records that take their plain form only if they go to another process."""

    def __reduce__(self) -> tuple[object, ...]:
        return decoding.from_plain, (decoding.to_plain(self),)


class Export:
    """The conversion of a reader's selected records to one of the output formats."""

    def __init__(self, reader: Reader, selection: Selection, processes: int = 1) -> None:
        self._reader = reader
        self._selection = selection
        self._processes = processes

    def json_lines(self, out: IO[bytes]) -> None:
        def lines(name: str, batch: list[Found], notes: list[Note]) -> bytes:
            if self._selection == Selection():
                with suppress(UnicodeError):  # A file's name need not be Unicode.
                    return decoding.json_lines(name, batch, notes)
            [rows] = self._rows([decoding.decode(name, batch, notes)])
            return text_formats.json_lines(rows)

        out.writelines(self._spread(lines, b"".join, _TEXT_JOB))

    def csv(self, out: IO[bytes]) -> None:
        """With no fields chosen, the columns are those that occur."""
        if fields := self._selection.fields:

            def render(batches: Iterable[list[Record]]) -> bytes:
                rows = (list(row.values()) for rows in self._rows(batches) for row in rows)
                return text_formats.csv_lines(rows)

            out.write(text_formats.csv_lines([fields]))
            out.writelines(self._run(render, _TEXT_JOB))
            return
        with self.grid(text_formats.cell) as (header, parts):
            out.write(text_formats.csv_lines([header]))
            out.writelines(map(text_formats.safe_lines, parts))

    @contextmanager
    def grid(self, cell: Callable[[object], object]) -> Iterator[tuple[list[str], Iterator[Rows]]]:
        """The header, and the rows in parts. They wait on disk until all columns are known."""

        def render(batches: Iterable[list[Record]]) -> tuple[dict[str, None], bytes]:
            rows = [
                {n: cell(v) for n, v in row.items()} for rows in self._rows(batches) for row in rows
            ]
            return dict.fromkeys(name for row in rows for name in row), pickle.dumps(rows)

        names = {"_type": None}
        count = 0
        with tempfile.TemporaryFile() as spool:
            for found, cells in self._run(render, _TEXT_JOB):
                names |= found
                spool.write(cells)
                count += 1
            spool.seek(0)
            header = list(self._selection.fields) or sorted(
                names, key=lambda name: name != "_type" and name.startswith("_")
            )
            parts = (pickle.load(spool) for _ in range(count))
            yield header, ([[*map(row.get, header)] for row in part] for part in parts)

    def pieces(self, by_day: bool = False) -> Iterator["Piece"]:
        from celltally.toolbox.export import arrow

        too_large = 0
        for pieces in self._run(lambda b: arrow.pieces(b, self._selection, by_day), _ARROW_JOB):
            too_large += sum(piece.too_large for piece in pieces)
            yield from pieces
        if too_large:
            numbers = counted(too_large, "number")
            self._reader.on_warning(f"{numbers} of more than 64 bits: null, and kept in _unknown")

    def _rows(self, batches: Iterable[list[Record]]) -> Iterator[list[Record]]:
        return (self._selection.rows(self._selection.wanted(batch)) for batch in batches)

    def _run(
        self, render: Callable[[Iterable[list[Record]]], Result], size: int
    ) -> Iterator[Result]:
        return self._spread(decoding.decode, render, size)

    def _spread(
        self,
        decode: Callable[[str, list[Found], list[Note]], Decoded],
        render: Callable[[Iterable[Decoded]], Result],
        size: int,
    ) -> Iterator[Result]:
        def work(job: Job) -> tuple[Result, list[list[Note]], list[Source]]:
            notes: list[list[Note]] = [[] for _ in job]
            result = render(
                decode(source.name, batch, noted)
                for (source, batch), noted in zip(job, notes, strict=True)
            )
            return result, notes, [source for source, _ in job]

        with closing(workers.in_order(work, self._jobs(size), self._processes)) as results:
            for result, notes, sources in results:
                for source, noted in zip(sources, notes, strict=True):
                    self._reader.tell(source, noted)
                yield result

    def _jobs(self, size: int) -> Iterator[Job]:
        job: Job = []
        octets = 0
        for scan in self._reader.scans():
            for batch in scan.batches():
                job.append((scan.source(), _Batch(batch)))
                octets += decoding.size_of(batch)
                if octets >= size:
                    yield job
                    job, octets = [], 0
        if job:
            yield job
