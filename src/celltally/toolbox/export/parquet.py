"""Writes Parquet: a folder with files for each record type, or one file for them all."""

import shutil
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from celltally.toolbox.export import arrow
from celltally.toolbox.export.arrow import Piece
from celltally.toolbox.export.selection import Selection

_ROW_GROUP = 1 << 16
_MAX_WAITING = 4 * _ROW_GROUP  # Rows in memory, of all types and days.
_MAX_OPEN = 64

Key = tuple[str, str]  # Record type and day.


class _Files:
    """Parquet files that are being written.

    Pieces are gathered into row groups. A thread writes one while the next is gathered.
    """

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._waiting: dict[Key, list[Any]] = defaultdict(list)
        self._rows: Counter[Key] = Counter()
        self._tables: set[str] = set()
        self._writers: dict[Key, Any] = {}
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None

    def write(self, pieces: Iterable[Piece]) -> None:
        try:
            for piece in pieces:
                key = piece.table, piece.day
                self._tables.add(piece.table)
                self._waiting[key].append(piece.rows)
                self._rows[key] += len(piece.rows)
                if self._rows[key] >= _ROW_GROUP:
                    self._flush(key)
                elif self._rows.total() > _MAX_WAITING:
                    self._flush(self._rows.most_common(1)[0][0])
            for key in sorted(self._waiting):
                self._flush(key)
            self._wait()
        finally:
            self._thread.shutdown()
            for writer in self._writers.values():
                writer.close()

    def _flush(self, key: Key) -> None:
        del self._rows[key]
        self._wait()
        writer, table = self._destined(key, self._waiting.pop(key))
        self._writing = self._thread.submit(writer.write_table, table, len(table))

    def _wait(self) -> None:
        if self._writing:
            self._writing.result()

    def _destined(self, key: Key, parts: list[Any]) -> tuple[Any, Any]:
        """The writer for these rows, and the rows in its schema."""
        raise NotImplementedError


class Folder(_Files):
    """A folder of Parquet files: `TYPE.parquet`, or by day `TYPE/day=2026-01-02/part-0.parquet`."""

    def __init__(self, path: Path, selection: Selection) -> None:
        super().__init__(selection)
        self._path = path
        self._parts: Counter[Key] = Counter()
        self._written: list[Path] = []

    def write(self, pieces: Iterable[Piece]) -> None:
        """An export that fails leaves no file, since a part of one would be taken for the whole."""
        try:
            super().write(pieces)
        except BaseException:
            for path in self._written:
                path.unlink(missing_ok=True)
            raise

    def _destined(self, key: Key, parts: list[Any]) -> tuple[Any, Any]:
        writer = self._writers.pop(key, None) or self._open(key)
        self._writers[key] = writer  # Now the last to be closed.
        return writer, arrow.table(parts, writer.schema)

    def _open(self, key: Key) -> Any:
        table, day = key
        path = self._path / f"{table}.parquet"
        if day:
            if len(self._writers) >= _MAX_OPEN:
                self._writers.pop(next(iter(self._writers))).close()
            path = self._path / table / f"day={day}" / f"part-{self._parts[key]}.parquet"
            path.parent.mkdir(parents=True, exist_ok=True)
            self._parts[key] += 1
        self._written.append(path)
        # Given a name, pyarrow would want UTF-8, and take `run:1/` for a URL.
        file = pa.OSFile(bytes(path), "w")
        return pq.ParquetWriter(file, arrow.schema_of(table, self._selection))


class _Drafts(_Files):
    """The parts from which one Parquet file for all record types is joined.

    A draft has the columns of every type so far. A type that comes late begins another.
    """

    def __init__(self, folder: Path, selection: Selection) -> None:
        super().__init__(selection)
        self.union = arrow.Union(arrow.empty_of(selection), selection)
        self.drafts: list[tuple[Path, list[str], arrow.Union]] = []  # With each row group's type.
        self._folder = folder

    def _destined(self, key: Key, parts: list[Any]) -> tuple[Any, Any]:
        if not self.drafts or key[0] not in self.union.names:
            self.union = arrow.Union(self._tables, self._selection)
            path = self._folder / str(len(self.drafts))
            self.drafts.append((path, [], self.union))
            self._writers[path.name, ""] = pq.ParquetWriter(path, self.union.schema)
        path, tables, _ = self.drafts[-1]
        tables.append(key[0])
        return self._writers[path.name, ""], self.union.table(key[0], parts)


def write_file(pieces: Iterable[Piece], selection: Selection, out: IO[bytes]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = _Drafts(Path(folder), selection)
        files.write(pieces)
        if len(files.drafts) == 1:
            with files.drafts[0][0].open("rb") as file:
                shutil.copyfileobj(file, out)
            return
        with pq.ParquetWriter(out, files.union.schema) as writer:
            for path, tables, union in files.drafts:
                draft = pq.ParquetFile(path)
                for group, table in enumerate(tables):
                    names = union.names[table]
                    rows = draft.read_row_group(group).select(list(names.values()))
                    batches = rows.to_batches()
                    parts = [pa.StructArray.from_arrays(b.columns, list(names)) for b in batches]
                    writer.write_table(files.union.table(table, parts))
