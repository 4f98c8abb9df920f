"""The temporary DuckDB database in which records are totalled. What outgrows memory goes to disk."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.resources import files
from string import Template
from typing import Any

import duckdb
import pyarrow as pa

from celltally.errors import StorageError, UsageError
from celltally.text import counted
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.usage import loading
from celltally.toolbox.usage.flattening import COLUMNS, Flattener
from celltally.toolbox.usage.row_buffer import Column, RowBuffer

_BATCH_ROWS = 122_880  # One of DuckDB's row groups, which it stores five times as fast as parts.
_MIB_PER_THREAD = 256  # Each thread's joins and sorts need room that cannot be spilled.
_MAX_REPEAT_NOTICES = 20
_TEXT = {
    *("type", "record_type", "role", "source", "family", "month", "day", "hour", "customer"),
    *("imsi", "msisdn", "subscriber", "apn", "node", "plmn", "service", "secondary_type"),
    *("chargeable_party", "monitoring_type", "scef", "activity", "result", "slice"),
}
_ARROW_TYPES = {"TEXT": pa.string(), "BLOB": pa.binary()}  # All else passes as a number.


@contextmanager
def scratch(memory_mib: int) -> Iterator[ScratchDatabase]:
    with tempfile.TemporaryDirectory(prefix="celltally-") as folder:
        settings: dict[str, Any] = {
            "memory_limit": f"{memory_mib}MiB",
            "threads": max(1, min(os.cpu_count() or 1, memory_mib // _MIB_PER_THREAD)),
            "temp_directory": folder,
            "autoinstall_known_extensions": False,
        }
        try:
            with duckdb.connect(config=settings) as connection:
                connection.execute("SET enable_progress_bar = false")
                yield ScratchDatabase(connection)
        except duckdb.OutOfMemoryException:
            remedy = "raise it, or free some disk in TMPDIR"
            raise UsageError(f"--memory {memory_mib}", "the work does not fit", remedy) from None
        except duckdb.IOException as error:
            raise StorageError(folder, str(error), "set TMPDIR to a disk with room") from None
        except RuntimeError as error:  # How DuckDB passes on Ctrl-C.
            raise (KeyboardInterrupt if "interrupted" in str(error) else error) from None


class ScratchDatabase:
    """A temporary database that holds each record once, as rows, and runs the queries in `sql/`."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self._types: dict[str, dict[str, str]] = {}

    def load(self, reader: Reader, flattener: Flattener) -> None:
        """Fill the tables from the records, drop repeated records, and find each one's bearer."""
        for table, columns in COLUMNS.items():
            self.create(table, columns.split())
        names = []
        for scan in reader.scans():
            names.append(scan.name)
            for batch in scan.batches():
                loading.flatten(reader, scan, len(names) - 1, batch, flattener)
                for table, rows in flattener.rows.items():
                    if rows.count >= _BATCH_ROWS:
                        self._store(table, rows)
        for table, rows in flattener.rows.items():
            self._store(table, rows)
        self._drop_repeats(names, reader.on_warning)
        self.run("bearers.sql", for_totals=str(flattener.itemised))

    def create(self, table: str, columns: list[str]) -> None:
        self._types[table] = types = {name: _type(name) for name in columns}
        declarations = ", ".join(f"{name} {type}" for name, type in types.items())
        self._connection.execute(f"CREATE TABLE {table} ({declarations})")

    def insert(self, table: str, rows: Iterable[Sequence[object]]) -> None:
        buffer = RowBuffer(len(self._types[table]))
        for row in rows:
            buffer.append(tuple(row))
            if buffer.count >= _BATCH_ROWS:
                self._store(table, buffer)
        self._store(table, buffer)

    def run(self, script: str, **fragments: str) -> None:
        """`fragments` are SQL from this package, never a user's text."""
        text = (files(__package__) / "sql" / script).read_text(encoding="utf-8")
        self._connection.execute(Template(text).substitute(fragments))

    def rows(self, query: str) -> Iterator[tuple[Any, ...]]:
        """A query has a cursor of its own, so the database can be used while its rows are read."""
        cursor = self._connection.cursor()
        cursor.execute("SET enable_progress_bar = false").execute(query)
        while rows := cursor.fetchmany(4096):
            yield from rows

    def _store(self, table: str, rows: RowBuffer) -> None:
        if rows.count:
            types = self._types[table]
            arrays = list(map(partial(_array, rows.count), rows.columns, types.values()))
            self._connection.from_arrow(pa.table(arrays, list(types))).insert_into(table)
            rows.clear()

    def _drop_repeats(self, names: list[str], warn: Callable[[str], None]) -> None:
        self.run("repeats.sql")
        untold = 0
        query = "SELECT file, original, count(DISTINCT (digest, copy)) FROM repeats GROUP BY ALL ORDER BY ALL"
        for index, (file, original, count) in enumerate(self.rows(query)):
            if index < _MAX_REPEAT_NOTICES:
                records = counted(count, "duplicate record")
                warn(f"{names[file]}: {records}, first read from {names[original]}, counted once")
            else:
                untold += count
        if untold:
            warn(f"other files: {counted(untold, 'duplicate record')}, counted once")


def _type(column: str) -> str:
    if column.endswith(("uplink", "downlink")):
        return "HUGEINT"  # One container may hold 64 bits.
    if column in _TEXT or column.endswith("_address"):
        return "TEXT"
    return "BOOLEAN" if column.startswith("is_") else "BLOB" if column == "digest" else "BIGINT"


def _array(count: int, column: Column, type: str) -> pa.Array:
    arrow_type = _ARROW_TYPES.get(type, pa.int64())
    if not column.count:
        return pa.nulls(count, arrow_type)
    array = pa.Array.from_buffers(arrow_type, count, [*map(pa.py_buffer, column.buffers(count))])
    if not column.wide:
        return array
    # Arrow has no wider integer, so DuckDB reads these from text.
    numbers = (column.wide.get(row, number) for row, number in enumerate(array.to_pylist()))
    return pa.array([None if number is None else str(number) for number in numbers])
