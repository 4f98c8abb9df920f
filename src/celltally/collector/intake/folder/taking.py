"""Takes the files of one folder: read, store step by step, and only then move aside.

It has no thread and no clock of its own. The daemon and the tests each drive it.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Protocol

from msgspec import msgpack

from celltally.collector.intake.folder.cutting import Cutter
from celltally.collector.intake.folder.inbox import Files, Inbox, State
from celltally.collector.intake.folder.intake import FolderIntake, Taken, first_files
from celltally.collector.intake.folder.rounds import Rounds
from celltally.collector.intake.folder.steps import Damaged, Entry, Record, Step, digest
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.seam import Outcome
from celltally.errors import CelltallyError, StorageError
from celltally.text import counted, printable

log = logging.getLogger(__name__)

# A step ends at either, so that the requests that wait behind it are not held up.
STEP_ENTRIES = 256
STEP_OCTETS = 1 << 18

RETRY_AFTER = 5  # Seconds before a file that failed is tried again.

_READ_AT_A_TIME = 1 << 20


class Driver(Protocol):
    """What a `Taker` needs from whoever runs it."""

    def now(self) -> int:
        """The time of day."""

    def store(self, message: bytes) -> Outcome:
        """Have the collector read and store one step, and wait for it."""

    def beat(self) -> None:
        """Hear that work is going on. It may raise `Stopped`."""


class Stopped(BaseException):
    """The driver wants no more work done. What was stored stays stored."""


class _Changed(Exception):
    """The file is no longer the one that was being read."""


class _OutOfStep(Exception):
    """The ledger has gone back, or another collector has finished the file."""


class _Unreadable(Exception):
    """A disk's error, in a form that the readers will not take for damage in the file."""


@dataclass
class _Failure:
    state: State
    clock: float
    error: Exception
    delivery: Step | None  # If all is stored, and only the move is left.


class Taker:
    """The collector of one folder. A file that fails costs only itself, and is tried again."""

    def __init__(self, ledger: Ledger, name: str, driver: Driver, fs: Files | None = None) -> None:
        settings = ledger.settings.collect[name]
        assert settings.folder is not None
        self._fs = fs or Files()
        self.inbox = Inbox(settings.folder, settings.settle, self._fs)
        self.files = 0  # Stored and moved aside.
        self.problem: Exception | None = None  # The first that keeps a file from being taken.
        self._database = ledger.database
        self._name = name
        self._driver = driver
        self._rounds = Rounds(ledger, name, self.inbox)
        self._failures: dict[Path, _Failure] = {}

    def take_settled(self, clock: float) -> None:
        """Look at the folder once, and take what has settled. `clock` must not jump."""
        now = self._driver.now()
        try:
            if not self._rounds.make_up_for_recoveries(now):
                cause = "files wait until all collectors have caught up after a recovery"
                raise StorageError(_shown(self.inbox.folder), cause, "run `celltally audit`")
            settled = self.inbox.look(clock, now)
            if not self.inbox.unreadable:
                self._rounds.note_look(now)
        except (OSError, StorageError) as error:
            self.problem = self._explained(error) if isinstance(error, OSError) else error
            return
        self._failures = {p: f for p, f in self._failures.items() if p in self.inbox.waiting}
        for path, state in settled:
            self._driver.beat()
            self._try(path, state, clock)
            self._note_problem()
        self._note_problem()

    def _try(self, path: Path, state: State, clock: float) -> None:
        failure = self._failures.get(path)
        if failure and failure.state == state and clock - failure.clock < RETRY_AFTER:
            return
        delivery = failure.delivery if failure and failure.state == state else None
        try:
            delivery = delivery or self._store(path, state)
            self._move_aside(path, state, delivery)
        except (_Changed, _OutOfStep):
            log.info("collect %s: %s changed while it was read", self._name, printable(path.name))
        except Exception as error:
            self._failures[path] = _Failure(state, clock, error, delivery)
            return
        self._failures.pop(path, None)

    def _store(self, path: Path, state: State) -> Step:
        """Returns the step that says that the file has left."""
        name, content = self.inbox.name_of(path), sha256()
        try:
            with self._fs.open(path) as file:
                read = partial(self._read, file.read, path, state)
                while octets := read(_READ_AT_A_TIME):
                    content.update(octets)
                content_digest = digest("file", content.digest())
                if not self._is_known(content_digest):
                    self._refuse_our_own(path, content.digest())
                key = digest("delivery", self._name.encode(), name.encode(), content_digest)
                delivery = Step(self._name, name, key)
                if state.size:
                    file.seek(0)
                    self._store_entries(delivery, content_digest, read)
        except FileNotFoundError:
            raise _Changed from None
        except (OSError, _Unreadable) as error:
            cause = f"cannot be read: {getattr(error, 'strerror', error)}"
            raise StorageError(_shown(path), cause, "check its permissions and disk") from None
        return delivery

    def _store_entries(
        self, delivery: Step, content_digest: bytes, read: Callable[[int], bytes]
    ) -> None:
        steps = _Steps(delivery, self._send)
        cutter = Cutter(delivery.file, content_digest, steps.add, self._is_known)
        try:
            cutter.cut(read)
            steps.flush()
        except _Changed:
            self._send(delivery)  # If it comes again, its keys tell what was stored.
            raise
        taken = steps.taken
        said = [counted(taken.records, "new record")]
        said += [counted(taken.repeats, "repeat")] * bool(taken.repeats)
        said += [f"{taken.damaged:,} damaged"] * bool(taken.damaged)
        said += [f"passed over {filler}" for filler in sorted(cutter.fillers)]
        log.info("collect %s: stored %s: %s", self._name, delivery.file, ", ".join(said))

    def _read(self, read: Callable[[int], bytes], path: Path, state: State, size: int) -> bytes:
        """Octets count only if the file is still as it settled, so a moving end is never damage."""
        self._driver.beat()
        try:
            octets = read(size)
            if self._fs.state(path) != state:
                raise _Changed
        except OSError as error:
            raise _Unreadable(error.strerror) from None
        return octets

    def _move_aside(self, path: Path, state: State, delivery: Step) -> None:
        try:
            if is_same := self._fs.state(path) == state:
                self.inbox.move_aside(path, state, self._driver.now())
        except OSError as error:
            cause = f"it is stored, but cannot be moved aside: {error.strerror}"
            remedy = "let the collector write to the folder, and check its disk"
            raise StorageError(_shown(path), cause, remedy) from None
        self.files += is_same
        with suppress(CelltallyError):  # A count that is left behind stays true.
            self._send(delivery)

    def _send(self, step: Step) -> Taken:
        self._driver.beat()
        outcome = self._driver.store(msgpack.encode(step))
        if outcome == FolderIntake.out_of_step:
            raise _OutOfStep
        if outcome.code != FolderIntake.stored.code:
            raise StorageError(step.file, "it could not be stored", "see the alarm `storing`")
        taken: Taken = outcome.value
        for node, gap in taken.gaps:
            numbers = f"file {gap.first}" if gap.size == 1 else f"files {gap.first}-{gap.last}"
            log.warning("collect %s: %s of %s did not come", self._name, numbers, node)
        return taken

    def _is_known(self, key: bytes) -> bool:
        return bool(first_files(self._database, [key]))

    def _refuse_our_own(self, path: Path, checksum: bytes) -> None:
        """A mount or a delivery can lead back here in ways that no path shows."""
        for (name,) in self._database.run("SELECT name FROM files WHERE sha256 = ?", checksum):
            cause = f"this ledger published it, as {name}, so it would be billed twice"
            raise StorageError(_shown(path), cause, "keep the output out of this folder")

    def _note_problem(self) -> None:
        if self.inbox.unreadable:
            self.problem = self._explained(self.inbox.unreadable[0])
        else:
            self.problem = next((failure.error for failure in self._failures.values()), None)

    def _explained(self, error: OSError) -> StorageError:
        place, cause = error.filename or self.inbox.folder, f"cannot be used: {error.strerror}"
        remedy = f"check collect.{self._name}.folder, its permissions and its disk"
        return StorageError(_shown(place), cause, remedy)


class _Steps:
    """Gathers a file's entries, and sends each step as it fills."""

    def __init__(self, delivery: Step, send: Callable[[Step], Taken]) -> None:
        self.taken = Taken()
        self._delivery = delivery
        self._send = send
        self._entries: list[Entry] = []
        self._sent = self._octets = 0

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)
        if isinstance(entry, Record | Damaged):
            self._octets += len(entry.octets)
        if len(self._entries) >= STEP_ENTRIES or self._octets >= STEP_OCTETS:
            self.flush()

    def flush(self) -> None:
        if not self._entries:
            return
        file = self._delivery
        taken = self._send(Step(file.folder, file.file, file.delivery, self._sent, self._entries))
        self.taken.records += taken.records
        self.taken.repeats += taken.repeats
        self.taken.damaged += taken.damaged
        self._sent += len(self._entries)
        self._entries, self._octets = [], 0


def _shown(path: object) -> str:
    return printable(str(path))
