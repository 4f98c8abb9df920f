"""Turns finished records into files that each appear once, whole.

A file is staged and synced, committed as "ready", given its receipt, and then renamed. After that
commit, a staged name that is present means unpublished and one that is absent means published.
Billing may have taken the file already, so it is never built again.
"""

import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from itertools import count
from pathlib import Path

from celltally.collector.ledger import departures, files, meta, waiting_records
from celltally.collector.ledger.files import File, Staged
from celltally.collector.ledger.waiting_records import Range
from celltally.collector.outputs.folders import Folders
from celltally.collector.outputs.open_files import OpenFile, OpenFiles
from celltally.collector.outputs.receipts import Receipts
from celltally.errors import StorageError
from celltally.settings import Settings
from celltally.storage.database import Database
from celltally.storage.filesystem import FileSystem
from celltally.text import counted
from celltally.wire import cdr_file
from celltally.wire.cdr_file import Closure

log = logging.getLogger(__name__)

_ADOPT_AFTER = 10  # Seconds.
_FILES_IN_A_STEP = 16
_OCTETS_IN_A_STEP = 1 << 20  # Or one file, however large.


@dataclass
class _Work:
    """The files in hand. A round of steps ends at `last_id`, however fast more records come."""

    files: OpenFiles
    last_id: int | None = None
    flush: Closure | None = None  # What the round was begun with.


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
        self.has_more = False  # Whether the last step left any file that is due.
        self._work: _Work | None = None  # Kept between steps, so that a record is read once.
        self._sure: set[Path] = set()  # The folders of folders that this step has synced.

    @cached_property
    def _owner(self) -> str:
        return meta.owner(self._database)

    def publish(self, now: int, flush: Closure | None = None) -> list[Path]:
        """Publish the files that are due. With `flush`, the rest too, for that reason."""
        if self._work:
            self._work.last_id = None
        published = self.step(now, flush)
        while self.has_more:
            published += self.step(now, flush)
        return published

    def step(self, now: int, flush: Closure | None = None) -> list[Path]:
        """As `publish`, but only a few files, so that a backlog never makes one long wait."""
        departures.require_all_caught_up(self._database)
        published = self.finish_ready(now)
        with self._explained():
            self._remove_leftovers()
            self.has_more = True
            with suppress(files.Overtaken):
                published += self._publish_next(now, flush)
        return published

    def finish_ready(self, now: int) -> list[Path]:
        """Publish what a crash left ready. Its records are nowhere else, whatever the output is now."""
        self._sure.clear()
        with self._explained():
            ready = [file for file in files.ready(self._database) if self._is_ours(file, now)]
            if ready:
                departures.require_all_caught_up(self._database)
            return self._finish(ready)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = f"cannot publish files: {error.strerror}"
            remedy = "check the folder and its disk (the records stay in the store)"
            raise StorageError(str(error.filename or self._out), cause, remedy) from None

    def _is_ours(self, file: File, now: int) -> bool:
        """Another collector's becomes ours if it has lain a while in a folder that we share."""
        if file.owner == self._owner:
            return True
        return now - file.time >= _ADOPT_AFTER and self._fs.exists(self._data / file.staged)

    def _publish_next(self, now: int, flush: Closure | None) -> list[Path]:
        """Unless this runs to its end, the next step reads all waiting records afresh."""
        work, self._work = self._work, None
        if work is None or self._was_overtaken(work.files):
            work = _Work(OpenFiles(self._settings))
        open_files, closed = work.files, work.files.closed
        if work.last_id is None or work.flush != flush:
            work.last_id = waiting_records.last_id(self._database, open_files.last_id)
            work.flush = flush
        pages = waiting_records.pages(self._database, open_files.last_id, work.last_id)
        while not _is_enough(closed) and (page := next(pages, None)):
            for bundle in page:
                open_files.add(bundle)
        if is_read := not _is_enough(closed):
            open_files.close_due(now, flush)
            work.last_id = None
        group, closed[:] = closed[:_FILES_IN_A_STEP], closed[_FILES_IN_A_STEP:]
        published = self._finish(self._stage(group, now))
        self._work, self.has_more = work, bool(closed) or not is_read
        return published

    def _was_overtaken(self, open_files: OpenFiles) -> bool:
        """By `flush`, or by another collector."""
        begun = [*open_files.open.values(), *open_files.closed[:1]]
        return not all(waiting_records.is_waiting(self._database, o.first_id) for o in begun)

    def _stage(self, group: list[OpenFile], now: int) -> list[File]:
        """Write files, and commit them as ready. They share the syncs of their folders."""
        if not group:
            return []
        streams = {one.stream for one in group}
        numbers = {stream: count(files.next_sequence(self._database, stream)) for stream in streams}
        staged = [
            Staged(
                self._write_file(one, next(numbers[one.stream]), now),
                Range(one.first_id, one.last_id, one.stream, one.edition),
                one.amounts(),
                one.span.bounds(),
                one.departed.packed(),
                one.links.packed(),
                one.keys(),
            )
            for one in group
        ]
        for staging in dict.fromkeys(map(self._staging, (self._out, self._archive))):
            self._fs.sync(staging)
            self._make_sure_of(staging)
        files.mark_ready(self._database, staged, now)
        return [one.file for one in staged]

    def _write_file(self, open_file: OpenFile, sequence: int, now: int) -> File:
        content = open_file.encode(sequence, self._settings.node.address)
        return File(
            time=now,
            stream=open_file.stream,
            sequence=sequence,
            name=self._free_name(open_file.stream, sequence, now),
            records=open_file.count,
            size=len(content),
            sha256=sha256(content).digest(),
            staged=self._write(self._out, content),
            staged_copy=self._write(self._archive, content),
            owner=self._owner,
        )

    def _free_name(self, stream: str, sequence: int, now: int) -> str:
        """An earlier store may have left a file of this name, which must not be overwritten."""
        name = cdr_file.file_name(self._settings.node.name, sequence, now, stream)
        taken = any(self._fs.exists(top / stream / name) for top in (self._out, self._archive))
        return f"{name}.{self._owner}" if taken else name

    def _write(self, top: Path, content: bytes) -> str:
        path = self._staging(top) / f"{self._owner}-{secrets.token_hex(8)}.staged"
        self._fs.write(path, content)
        self._fs.sync(path)
        return str(path.relative_to(self._data) if path.is_relative_to(self._data) else path)

    def _finish(self, ready: list[File]) -> list[Path]:
        if not ready:
            return []
        self._receipts.write()
        self._move([(file, file.staged_copy) for file in ready], self._archive)
        self._move([(file, file.staged) for file in ready], self._out)
        files.mark_published(self._database, ready)
        for file in ready:
            log.info("published %s with %s", file.name, counted(file.records, "record"))
        return [self._out / file.stream / file.name for file in ready]

    def _move(self, staged: list[tuple[File, str]], top: Path) -> None:
        """Give staged files their names under `top`, unless an earlier attempt has."""
        folders = {file.stream: self._folder(self._folder(top) / file.stream) for file, _ in staged}
        sources = [self._data / path for _, path in staged]
        # Listing fails if the staging folder is away, and then absence proves nothing.
        present = {f: self._fs.names(f) for f in dict.fromkeys(s.parent for s in sources)}
        for (file, _), source in zip(staged, sources, strict=True):
            if source.name in present[source.parent]:
                self._make_sure_of(top)
                self._make_sure_of(folders[file.stream])
                self._fs.rename(source, folders[file.stream] / file.name)
        for folder in [*folders.values(), *present]:
            self._fs.sync(folder)

    def _make_sure_of(self, folder: Path) -> None:
        """Sync a folder's own name. Whoever made it may have died before doing so."""
        if folder.parent not in self._sure:
            self._fs.sync(folder.parent)
            self._sure.add(folder.parent)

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
            self._sure.discard(path.parent)
        return path


def _is_enough(closed: list[OpenFile]) -> bool:
    """Whether these files are all that one step should take on."""
    return len(closed) >= _FILES_IN_A_STEP or sum(one.size for one in closed) >= _OCTETS_IN_A_STEP
