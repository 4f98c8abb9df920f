"""For a CGF inside the billing domain: records as values, and no files (TS 32.278 4.2)."""

import errno
import json
import logging
import os
import select
import stat
from collections.abc import Callable
from contextlib import suppress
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

log = logging.getLogger(__name__)

_BATCH = 500
_READ_WITHIN_MS = 3000  # For the reader of a pipe that is full.


def feed(ledger: Ledger, take: Take, now: int, fs: FileSystem | None = None) -> int:
    """Hand the oldest records over, and return how many. Only one feed may run at a time.

    A record leaves the ledger after `take` returns. So a crash between the two hands it over again,
    under the same `_id`.
    """
    database = ledger.database
    if batch := waiting_records.oldest(database, _BATCH):
        ledger_id = meta.ledger_id(database)
        with Receipts(database, ledger.settings, fs).handing_over(batch, now):
            take([as_values(f"{ledger_id}-{w.id}", w.record) for w in batch])
    return len(batch)


def as_values(id: str, record: bytes) -> dict[str, Any]:
    """A record as billing gets it. One that cannot be decoded goes as octets, and stops no other."""
    try:
        return {"_id": id, **values.decode(record)}
    except Exception as error:
        log.warning("record %s cannot be decoded, and is handed over as octets: %s", id, error)
        return {"_id": id, "_type": "undecodable", "_error": str(error), "_octets": record.hex()}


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
        self._piped = b""  # What a pipe took of a batch before its reader paused.

    def __call__(self, records: list[dict[str, Any]]) -> None:
        lines = [json.dumps(record).encode() + b"\n" for record in records]
        try:
            # Not blocking, or a pipe with no reader would hang the collector.
            flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_NONBLOCK
            with open(os.open(self._path, flags, 0o640), "ab") as stream:
                if is_file := stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
                    stream.write(self._unwritten(lines))
                else:
                    self._pipe(stream.fileno(), b"".join(lines))
            if is_file:
                self._fs.sync(self._path)
                self._fs.sync(self._path.parent)
        except OSError as error:
            if not isinstance(error, TimeoutError):
                self._piped = b""  # Its reader has gone, and the next needs whole lines.
            remedy = "check its folder, its disk or its reader (the records stay in the store)"
            raise StorageError(
                str(self._path), f"cannot be written: {error.strerror}", remedy
            ) from None

    def _pipe(self, descriptor: int, text: bytes) -> None:
        """Write for as long as the reader reads. After a pause, go on where it stopped."""
        at = len(self._piped) if text.startswith(self._piped) else 0
        room = select.poll()
        room.register(descriptor, select.POLLOUT)
        while at < len(text):
            if not room.poll(_READ_WITHIN_MS):
                self._piped = text[:at]
                raise TimeoutError(errno.ETIMEDOUT, "its reader has stopped reading")
            # Whole lines where they fit, since a pipe takes that much entirely or not at all.
            end = text.rfind(b"\n", at, at + select.PIPE_BUF) + 1 or at + select.PIPE_BUF
            with suppress(BlockingIOError):
                at += os.write(descriptor, text[at:end])
        self._piped = b""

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
