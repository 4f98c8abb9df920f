"""Turns finished records into files that each appear once, whole.

A file is staged and synced, committed as "ready", given its receipt, and then renamed. After that
commit, a staged name that is present means unpublished and one that is absent means published.
Billing may have taken the file already, so it is never built again.
"""

import logging
import secrets
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from hashlib import sha256
from pathlib import Path

from celltally.collector.ledger import departures, files, meta, waiting_records
from celltally.collector.ledger.files import File
from celltally.collector.ledger.waiting_records import Range
from celltally.collector.outputs.folders import Folders
from celltally.collector.outputs.open_files import OpenFile, OpenFiles
from celltally.collector.outputs.receipts import Receipts
from celltally.errors import StorageError
from celltally.settings import Settings
from celltally.storage.database import Database
from celltally.storage.filesystem import FileSystem
from celltally.text import counted
from celltally.toolbox.usage.spans import span_of
from celltally.wire import cdr_file
from celltally.wire.cdr_file import Closure

log = logging.getLogger(__name__)

_ADOPT_AFTER = 10  # Seconds.


class Publisher:
    """Makes the CDR files of one data folder. The caller lets only one work there at a time."""

    def __init__(
        self, database: Database, settings: Settings, fs: FileSystem | None = None
    ) -> None:
        self._database = database
        self._settings = settings
        self._fs = fs or FileSystem()
        self._data = self._fs.resolve(settings.data)
        self._out, self._archive = Folders.of(self._data)
        self._receipts = Receipts(database, settings, self._fs)
        self._open_files: OpenFiles | None = (
            None  # Kept between calls, so that a record is read once.
        )

    @cached_property
    def _owner(self) -> str:
        return meta.owner(self._database)

    def publish(self, now: int, flush: Closure | None = None) -> list[Path]:
        """Publish the files that are due. With `flush`, the rest too, for that reason."""
        try:
            departures.require_all_caught_up(self._database)
            ready = [file for file in files.ready(self._database) if self._is_ours(file, now)]
            published = [self._finish(file) for file in ready]
            while True:
                self._remove_leftovers()
                with suppress(files.Overtaken):
                    for open_file, closure in self._due(now, flush):
                        published.append(self._finish(self._stage(open_file, closure, now)))
                    return published
        except OSError as error:
            cause = f"cannot publish files: {error.strerror}"
            remedy = "check the folder and its disk (the records stay in the store)"
            raise StorageError(str(error.filename or self._out), cause, remedy) from None

    def _is_ours(self, file: File, now: int) -> bool:
        """Another collector's becomes ours if it has lain a while in a folder that we share."""
        if file.owner == self._owner:
            return True
        return now - file.time >= _ADOPT_AFTER and self._fs.exists(self._data / file.staged)

    def _due(self, now: int, flush: Closure | None) -> Iterator[tuple[OpenFile, Closure]]:
        """Unless this runs to its end, the next call reads all waiting records afresh."""
        open_files, self._open_files = self._open_files, None
        if open_files is None or self._was_overtaken(open_files):
            open_files = OpenFiles(self._settings)
        for rows in waiting_records.pages_after(self._database, open_files.last_id):
            yield from open_files.add(rows)
        yield from open_files.due(now, flush)
        self._open_files = open_files

    def _was_overtaken(self, open_files: OpenFiles) -> bool:
        """By `flush`, or by another collector."""
        return not all(
            waiting_records.is_waiting(self._database, o.first_id) for o in open_files.open.values()
        )

    def _stage(self, open_file: OpenFile, closure: Closure, now: int) -> File:
        sequence = files.next_sequence(self._database, open_file.stream)
        content = open_file.encode(sequence, closure, self._settings.node.address)
        file = File(
            time=now,
            stream=open_file.stream,
            sequence=sequence,
            name=self._free_name(open_file.stream, sequence, now),
            records=len(open_file.departed),
            size=len(content),
            sha256=sha256(content).digest(),
            staged=self._write(self._out, content),
            staged_copy=self._write(self._archive, content),
            owner=self._owner,
        )
        records = Range(open_file.first_id, open_file.last_id, open_file.stream, open_file.edition)
        departed, amounts = open_file.departed, open_file.amounts
        files.mark_ready(self._database, file, records, departed, amounts, span_of(content))
        return file

    def _free_name(self, stream: str, sequence: int, now: int) -> str:
        """An earlier store may have left a file of this name, which must not be overwritten."""
        name = cdr_file.file_name(self._settings.node.name, sequence, now, stream)
        taken = any(self._fs.exists(top / stream / name) for top in (self._out, self._archive))
        return f"{name}.{self._owner}" if taken else name

    def _write(self, top: Path, content: bytes) -> str:
        staging = self._staging(top)
        path = staging / f"{self._owner}-{secrets.token_hex(8)}.staged"
        self._fs.write(path, content)
        self._fs.sync(path)
        self._fs.sync(staging)
        self._fs.sync(staging.parent)  # Whoever made the folder may have died before syncing it.
        return str(path.relative_to(self._data) if path.is_relative_to(self._data) else path)

    def _finish(self, file: File) -> Path:
        self._receipts.write()
        for staged, top in ((file.staged_copy, self._archive), (file.staged, self._out)):
            source, folder = self._data / staged, self._folder(self._folder(top) / file.stream)
            # Listing fails if the staging folder is away, and then absence proves nothing.
            if source.name in self._fs.names(source.parent):
                for parent in dict.fromkeys([top.parent, folder.parent]):
                    self._fs.sync(parent)  # A folder's own name must be sure before it is filled.
                self._fs.rename(source, folder / file.name)
            self._fs.sync(folder)
            self._fs.sync(source.parent)
        files.mark_published(self._database, file)
        log.info("published %s with %s", file.name, counted(file.records, "record"))
        return self._out / file.stream / file.name

    def _remove_leftovers(self) -> None:
        """Files staged before a crash, but never ready. Their records are still waiting."""
        folders = {self._staging(self._out), self._staging(self._archive)}
        ours = [
            f / name for f in folders for name in self._fs.names(f) if name.startswith(self._owner)
        ]
        if not ours:
            return
        with self._database.transaction():  # It waits for any commit whose outcome was not seen.
            ready = files.ready(self._database)
        needed = {Path(staged).name for file in ready for staged in (file.staged, file.staged_copy)}
        for path in ours:
            if path.name not in needed:
                self._fs.remove(path)

    def _staging(self, top: Path) -> Path:
        """A folder on the same file system as `top`, which may be a link or a mount point."""
        real = self._fs.resolve(self._folder(top))
        for staging in (self._data / "staging", real.with_name(f".{real.name}.staging")):
            if self._fs.device(staging.parent) == self._fs.device(real):
                return self._folder(staging)
        return self._folder(real / ".staging")

    def _folder(self, path: Path) -> Path:
        if not self._fs.exists(path):
            self._fs.make_folder(path)
        return path
