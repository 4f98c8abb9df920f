"""For a CGF inside the billing domain: records as values, and no files (TS 32.278 4.2)."""

import json
import os
import stat
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from celltally.collector.ledger import meta, waiting_records
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs.receipts import Receipts
from celltally.errors import StorageError, UsageError
from celltally.records import values
from celltally.storage.filesystem import FileSystem

Take = Callable[[list[dict[str, Any]]], object]

_BATCH = 500


def feed(ledger: Ledger, take: Take, now: int, fs: FileSystem | None = None) -> int:
    """Hand every waiting record over, and return how many. Only one feed may run at a time.

    A record leaves the ledger after `take` returns. So a crash between the two hands it over again,
    under the same `_id`.
    """
    database, receipts = ledger.database, Receipts(ledger.database, ledger.settings, fs)
    ledger_id, count = meta.ledger_id(database), 0
    while batch := [waiting for _, waiting in waiting_records.oldest(database, _BATCH)]:
        with receipts.handing_over(batch, now):
            take([{"_id": f"{ledger_id}-{w.id}", **values.decode(w.record)} for w in batch])
        count += len(batch)
    return count


def callback(name: str) -> Take:
    module, _, function = name.partition(":")
    try:
        found: Take = getattr(import_module(module), function)
    except Exception as error:
        remedy = "check the name, and that its module is on PYTHONPATH"
        raise UsageError("output.callback", f"cannot load {name}: {error}", remedy) from None
    if not callable(found):
        raise UsageError(
            "output.callback", f"{name} is not a function", "name one that takes a list"
        )

    def take(records: list[dict[str, Any]]) -> None:
        try:
            found(records)
        except Exception as error:
            remedy = "mend it (the records stay in the store, and are offered again)"
            raise StorageError(name, f"it raised {error!r}", remedy) from None

    return take


class JsonLines:
    """Appends to a file, where each record stands once whatever the crash, or writes to a pipe."""

    def __init__(self, path: Path, fs: FileSystem | None = None) -> None:
        self._path = path
        self._fs = fs or FileSystem()

    def __call__(self, records: list[dict[str, Any]]) -> None:
        lines = [json.dumps(record).encode() + b"\n" for record in records]
        try:
            # Not blocking, or a pipe with no reader would hang the collector.
            flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_NONBLOCK
            with open(os.open(self._path, flags, 0o640), "ab") as stream:
                os.set_blocking(stream.fileno(), True)
                is_file = stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
                stream.write(self._unwritten(lines) if is_file else b"".join(lines))
            if is_file:
                self._fs.sync(self._path)
                self._fs.sync(self._path.parent)
        except OSError as error:
            remedy = "check its folder, its disk or its reader (the records stay in the store)"
            raise StorageError(
                str(self._path), f"cannot be written: {error.strerror}", remedy
            ) from None

    def _unwritten(self, lines: list[bytes]) -> bytes:
        """A batch always begins with the oldest records, so a crash leaves a prefix of this one."""
        text = b"".join(lines)
        with self._path.open("rb") as file:
            tail = _last(file, len(text) + 1)
        start = 0 if len(tail) <= len(text) else _next_line(tail, 0)
        while start >= 0:
            if text.startswith(tail[start:]):
                return text[len(tail) - start :]
            start = _next_line(tail, start)
        return b"\n" + text  # Someone else left a line unfinished.


def _last(file: BinaryIO, size: int) -> bytes:
    file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
    return file.read()


def _next_line(text: bytes, at: int) -> int:
    end = text.find(b"\n", at)
    return end + 1 if end >= 0 else -1
