"""A folder on disk: which of its files have settled, and how one is moved aside.

A node may still hold a file open when it is moved, or may replace it in that very instant. So a
file's new name has a fingerprint of the state in which it was stored, and it stays in
`.taken/recent` for a while. One that does not match its name there is taken again.
"""

import logging
import os
import re
import secrets
import stat
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from celltally.collector.intake.folder.steps import digest
from celltally.storage.filesystem import FileSystem
from celltally.text import printable
from celltally.toolbox.files.sources import by_numbers

log = logging.getLogger(__name__)

TAKEN = ".taken"
WATCHED_FOR = 3600  # Seconds for which a file stays in `recent`.

_UNFINISHED = re.compile(
    r"(.*\.)?(part|partial|filepart|tmp|temp|crdownload|writing)|lost\+found", re.I | re.DOTALL
)
_TIME = "%Y-%m-%dT%H%M%SZ"
_PREFIX = re.compile(r"([0-9-]{10}T[0-9]{6}Z)-([0-9a-f]{12})[0-9a-f]{6}-")
_LONGEST_NAME = 210  # Octets. With the prefix, it is within the usual limit of 255.


class State(NamedTuple):
    """All by which a change to a file shows."""

    mode: int
    inode: int
    size: int
    modified_ns: int
    changed_ns: int  # A rename moves this on too.

    def fingerprint(self) -> str:
        return digest("state", b"%d %d %d" % (self.inode, self.size, self.modified_ns)).hex()[:12]


class Files(FileSystem):
    """The further steps that collecting takes. None follows a link: a node could aim it anywhere."""

    def state(self, path: Path) -> State | None:
        try:
            found = path.lstat()
        except FileNotFoundError:
            return None
        return State(
            found.st_mode, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
        )

    def open(self, path: Path) -> BinaryIO:
        return open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb")


class Inbox:
    """One folder with its subfolders. `clock` is any count of seconds that does not jump."""

    def __init__(self, folder: Path, settle: float, fs: Files) -> None:
        self.folder = folder
        self.waiting: dict[Path, tuple[State, float]] = {}  # Each file, and since when it is so.
        self.unreadable: list[OSError] = []  # What the last look could not see.
        self._settle = settle
        self._fs = fs
        self._recent = folder / TAKEN / "recent"
        self._first_seen: dict[Path, float] = {}
        self._told: set[Path] = set()

    def look(self, clock: float, now: int) -> list[tuple[Path, State]]:
        """The files that have settled, in the order of their numbers."""
        self.unreadable = []
        found = dict(self._walk())
        waiting = {
            path: state
            for path, state in found.items()
            if stat.S_ISREG(state.mode) and not _UNFINISHED.fullmatch(path.name)
        }
        try:
            waiting.update(self._changed_since_taken(now))
        except OSError as error:
            self.unreadable.append(error)
        self.waiting = _with_times(waiting, self.waiting, clock)
        self._first_seen = {path: self._first_seen.get(path, clock) for path in found}
        self._tell_of_forgotten(clock)
        settled = [
            (path, state)
            for path, (state, since) in self.waiting.items()
            if clock - since >= self._settle
        ]
        return sorted(settled, key=lambda each: by_numbers(str(each[0])))

    def name_of(self, path: Path) -> str:
        """A file's name within the folder, as its node gave it."""
        path = path.with_name(_own_name(path))
        top = self._recent if path.parent == self._recent else self.folder
        return printable(str(path.relative_to(top)))

    def move_aside(self, path: Path, stored: State, now: int) -> None:
        name = os.fsdecode(os.fsencode(_own_name(path))[:_LONGEST_NAME])
        prefix = f"{_stamp(now)}-{stored.fingerprint()}{secrets.token_hex(3)}-"
        self._move(path, self._recent / (prefix + name))
        self.waiting.pop(path, None)
        self._first_seen.pop(path, None)

    def put_back(self, since: int) -> int:
        """Return to the folder the files that were moved aside from then on. Returns how many."""
        top, first, count = self._recent.parent, _stamp(since), 0
        if not self._is_folder(top):
            self._fs.names(self.folder)  # It raises if the folder itself is away.
            return 0
        for day in self._fs.names(top):
            is_wanted = day == self._recent.name or day >= first[:10]
            for name in (
                self._fs.names(top / day) if is_wanted and self._is_folder(top / day) else []
            ):
                if (prefix := _PREFIX.match(name)) and prefix[1] >= first:
                    self._move(top / day / name, self.folder / name)
                    count += 1
        return count

    def _walk(self) -> Iterator[tuple[Path, State]]:
        folders = [self.folder]
        while folders:
            folder = folders.pop()
            try:
                for name in self._fs.names(folder):
                    if name.startswith(".") or not (state := self._fs.state(folder / name)):
                        continue
                    if not stat.S_ISDIR(state.mode):
                        yield folder / name, state
                    elif not _UNFINISHED.fullmatch(name):
                        folders.append(folder / name)
            except OSError as error:
                if folder == self.folder or not isinstance(error, FileNotFoundError):
                    self.unreadable.append(error)

    def _changed_since_taken(self, now: int) -> Iterator[tuple[Path, State]]:
        """The others go on to the folder of their day, when their time is up."""
        long_ago = _stamp(now - WATCHED_FOR)
        for name in self._fs.names(self._recent) if self._is_folder(self._recent) else []:
            path, prefix = self._recent / name, _PREFIX.match(name)
            if not (prefix and (state := self._fs.state(path)) and stat.S_ISREG(state.mode)):
                continue
            if state.fingerprint() != prefix[2]:
                yield path, state
            elif prefix[1] < long_ago:
                self._move(path, self._recent.with_name(name[:10]) / name)

    def _move(self, path: Path, target: Path) -> None:
        for below in reversed(target.relative_to(self.folder).parents[:-1]):
            folder = self.folder / below
            if not self._is_folder(folder):
                with suppress(FileExistsError):  # Another collector may share the folder.
                    self._fs.make_folder(folder)
            self._fs.sync(folder.parent)
        try:
            self._fs.rename(path, target)
        except FileNotFoundError:
            if self._fs.state(path):
                raise
        self._fs.sync(target.parent)
        self._fs.sync(path.parent)

    def _is_folder(self, path: Path) -> bool:
        state = self._fs.state(path)
        return state is not None and stat.S_ISDIR(state.mode)

    def _tell_of_forgotten(self, clock: float) -> None:
        """Say once of each file that has lain here for long why it is not taken."""
        self._told &= self._first_seen.keys()
        for path, since in self._first_seen.items():
            if clock - since < WATCHED_FOR + self._settle or path in self._told:
                continue
            if path not in self.waiting:
                why = "it is named as an unfinished upload, or is no plain file"
            elif clock - self.waiting[path][1] < self._settle:
                why = "it keeps changing"
            else:
                continue
            log.warning("%s is not collected: %s", printable(str(path)), why)
            self._told.add(path)


def _with_times(
    states: dict[Path, State], before: dict[Path, tuple[State, float]], clock: float
) -> dict[Path, tuple[State, float]]:
    """A file's own times say nothing of how long it has been still: an upload may set them."""
    return {
        path: before[path] if path in before and before[path][0] == state else (state, clock)
        for path, state in states.items()
    }


def _own_name(path: Path) -> str:
    prefix = _PREFIX.match(path.name)
    return (path.name[prefix.end() :] if prefix else "").lstrip(".") or path.name


def _stamp(now: int) -> str:
    return time.strftime(_TIME, time.gmtime(now))
