"""Copying a SQLite ledger while it runs, and putting one back."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import closing
from hashlib import sha256
from pathlib import Path

from celltally.charging.cdf import stored_session
from celltally.collector import data_folder
from celltally.collector.formats import LEDGER
from celltally.collector.intake import sessions
from celltally.collector.ledger import (
    batch,
    books,
    deliveries,
    files,
    meta,
    waiting_records,
)
from celltally.collector.ledger.books import Books
from celltally.collector.ledger.files import File
from celltally.collector.outputs import archive
from celltally.collector.outputs.folders import Folders
from celltally.errors import UsageError
from celltally.records.record_type import RecordType
from celltally.settings import Settings
from celltally.storage.database import Database
from celltally.storage.filesystem import FileSystem, replacing
from celltally.storage.sqlite import Sqlite
from celltally.wire.cdr_file import FileHeader


def back_up(database: Database, target: Path) -> None:
    if database.collector_id:
        raise UsageError(
            database.place, "this is not a SQLite store", "use PostgreSQL's own backups"
        )
    if target.exists():
        raise UsageError(str(target), "it is there already", "give a new name")
    with replacing(target) as draft:
        try:
            FileSystem().write(draft, b"")
        except OSError as error:
            cause = f"cannot be written: {error.strerror}"
            raise UsageError(str(target), cause, "give another") from None
        database.run("VACUUM INTO CAST(? AS TEXT)", bytes(draft))  # A name need not be UTF-8.


def restore(source: Path, settings: Settings, now: int) -> list[File]:
    """Returns the files that may or may not have been delivered, and will not be again."""
    fs, store = FileSystem(), settings.data / data_folder.STORE
    if not source.is_file() or not source.stat().st_size:
        raise UsageError(str(source), "there is no backup here", "check the name")
    with data_folder.exclusively(settings.data):
        if any(settings.data.glob(f"{data_folder.STORE}*")):
            remedy = f"move {data_folder.STORE}* out of the way first"
            raise UsageError(str(settings.data), "it already has a store", remedy)
        draft = settings.data / "restoring.sqlite"
        for leftover in settings.data.glob(f"{draft.name}*"):
            leftover.unlink()
        fs.write(draft, b"")
        shutil.copyfile(source, draft)
        (settings.data / "staging").mkdir(0o750, exist_ok=True)
        with closing(Sqlite(draft, LEDGER)) as database:
            with database.transaction():
                _CatchUp(database, now).run(settings.data)
            doubtful = _presume_delivered(database, settings)
        fs.sync(draft)
        fs.rename(draft, store)
        fs.sync(settings.data)
    return doubtful


def _presume_delivered(database: Database, settings: Settings) -> list[File]:
    doubtful = {}
    for name in settings.delivery:
        for file, _ in deliveries.pending(database, name, 1 << 30):
            deliveries.advance(database, file, name, deliveries.Progress.DELIVERED)
            doubtful[file.name] = file
    return list(doubtful.values())


class _CatchUp:
    """Files published since the backup hold records that it still has as waiting or open."""

    def __init__(self, database: Database, now: int) -> None:
        self._database = database
        self._now = now
        self._books = Books(database)
        self._waiting = {waiting.record: waiting for waiting in waiting_records.each(database)}
        self._last = batch.recording_nodes(database)
        self._open = {
            _bearer(session.record_type, session.contents): session_id
            for session_id, session in sessions.open_sessions(database)
            if session.record_type
        }

    def run(self, data: Path) -> None:
        for stream, path in self._newer_files(data):
            content = path.read_bytes()
            header = FileHeader.parse(content)
            file = File(
                int(path.stat().st_mtime), stream, header.sequence, path.name, header.count,
                len(content), sha256(content).digest(), "", "", meta.owner(self._database),
            )  # fmt: skip
            self._database.insert(
                f"INSERT INTO files ({files.FILE_COLUMNS}, totals, published) VALUES (...)",
                [(*file, "null", 1)],
            )
            for found, record_type in archive.records(str(path), content):
                if waiting := self._waiting.pop(found.record, None):
                    waiting_records.hand_over(self._database, [waiting], self._now)
                elif record_type:
                    self._settle(record_type, archive.contents_of(found.record))
        sql = "UPDATE local_sequences SET last = ? WHERE node = ?"
        for node, last in self._last.items():
            self._database.run(sql, last, node)
        self._books.save(self._now)

    def _newer_files(self, data: Path) -> Iterator[tuple[str, Path]]:
        found = []
        for path in Folders.of(data).archive.rglob("*_-_*_-_*"):
            stream = os.path.relpath(path.parent, Folders.of(data).archive).removeprefix(".")
            count = re.search(r"_-_([0-9]+)\.", path.name)
            if count and int(count[1]) >= files.next_sequence(self._database, stream):
                found.append((stream, int(count[1]), path))
        return ((stream, path) for stream, _, path in sorted(found))

    def _settle(self, record_type: RecordType, contents: dict[int, bytes]) -> None:
        node = contents.get(record_type.recording_node, b"")
        if node in self._last:
            number = int.from_bytes(contents.get(record_type.local_sequence, b""))
            self._last[node] = max(self._last[node], number)
        session_id = self._open.get(_bearer(record_type, contents))
        if session_id is None:
            return
        [(state,)] = self._database.run(
            "SELECT state FROM sessions WHERE session_id = ?", session_id
        )
        session = stored_session.load(state)
        sequence = int.from_bytes(contents.get(record_type.record_sequence, b"\1"))
        if session.is_open() and sequence > session.sequence:
            account = self._books.account(
                self._now, session.interface, session.origin, record_type.name
            )
            account.post(books.FILED, session.open_amount())
            session.abandon(self._now)  # Its record is the one in hand.
        session.sequence = max(session.sequence, sequence)
        self._database.run(
            "UPDATE sessions SET state = ? WHERE session_id = ?",
            stored_session.dump(session),
            session_id,
        )


def _bearer(record_type: RecordType, contents: dict[int, bytes]) -> tuple[object, ...]:
    return record_type.number, *map(
        contents.get, [record_type.recording_node, *record_type.identity]
    )
