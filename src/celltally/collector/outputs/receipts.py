"""The folder `receipts/`: the ledger's departures, kept where a loss of the store does not reach.

A receipt is durable before its records leave. It holds one departure or a run of them, and its
name says which: `FIRST-LAST-SERIES-TIME`, where the last two are those of the last departure.
"""

import re
import secrets
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from msgspec import DecodeError, Raw, Struct, msgpack

from celltally.collector.ledger import books, departures, in_packets, meta, waiting_records
from celltally.collector.ledger.departures import Departure, Numbers
from celltally.collector.ledger.files import File
from celltally.collector.ledger.waiting_records import Whole
from celltally.errors import StorageError, UsageError
from celltally.settings import Settings
from celltally.storage.database import Database, Row
from celltally.storage.filesystem import FileSystem

FOLDER = "receipts"
MERGED_FROM = 64  # Small receipts in a row. A feed makes several each second.

_HEAD = b"celltally receipt "
_VERSION = 1
_NAME = re.compile(r"([0-9]+)-([0-9]+)-([0-9a-f]+)-([0-9]+)(\.full)?")
_FULL = 1 << 20  # Octets of departures, from which a receipt is not merged with others.
_SHORTEST_LIFE = 7 * books.DAY  # So that a short `retention.archive` spoils no recent backup.
_PRUNED_AT_A_TIME = 16


class Name(NamedTuple):
    """What a receipt's name says."""

    first: int
    last: int
    series: str
    time: int
    is_full: bool

    def __str__(self) -> str:
        return f"{self.first:012}-{self.last:012}-{self.series}-{self.time}{'.full' * self.is_full}"


class Receipt(Struct):
    """What a receipt holds. The names of its fields are stored."""

    ledger: str
    departures: list[Raw]
    outbox: in_packets.Outbox  # As it was after the last of them.

    def opened(self) -> list[Departure]:
        return [msgpack.decode(raw, type=Departure) for raw in self.departures]


class _Place(Struct):
    """The part of a departure that goes into a name."""

    time: int
    series: str
    number: int


def destination(settings: Settings) -> str:
    """How a departure names the feed that is set."""
    return f"jsonl {settings.output.jsonl}" if settings.output.jsonl else "callback"


class Receipts:
    """The receipts of one data folder."""

    def __init__(
        self, database: Database, settings: Settings, fs: FileSystem | None = None
    ) -> None:
        self.folder = settings.data / FOLDER
        self._database = database
        self._settings = settings
        self._fs = fs or FileSystem()
        self._packets: object = None  # Those of the last receipt that `write_outbox` wrote.

    def write(self) -> None:
        """Make the receipt of all departures that have none. Only then may their records leave."""
        database = self._database
        if not departures.has_unwritten(database):
            return
        with database.transaction():  # It waits for any commit whose outcome was not seen.
            in_packets.forget_answered(database)
            unwritten, outbox = departures.unwritten(database), in_packets.outbox(database)
        if unwritten:
            self._put(unwritten[0][0], [content for _, content in unwritten], outbox)
            with database.transaction():
                departures.mark_written(database, [number for number, _ in unwritten])

    def write_outbox(self, now: int) -> None:
        """As `write`, for a Ga sender: an answer or a failover is worth a receipt as well."""
        packets = in_packets.outbox(self._database).get("ga_packets")
        if packets != self._packets and not departures.has_unwritten(self._database):
            with self._database.transaction():
                departures.add(self._database, Departure(now))
        self.write()
        self._packets = packets

    @contextmanager
    def handing_over(self, records: Sequence[Whole], now: int) -> Iterator[None]:
        """Let the block hand records to billing. They leave the ledger if it ends well."""
        self._offer(records, now)
        yield
        with self._database.transaction():
            waiting_records.hand_over(self._database, records, now, destination(self._settings))
        self.write()

    def _offer(self, records: Sequence[Whole], now: int) -> None:
        """Make the receipt of records that billing is about to be handed, and may or may not take."""
        database = self._database
        last = departures.last_offered(database)
        if new := [record.id for record in records if record.id > last]:
            with database.transaction():
                rows = waiting_records.find(database, new)
                departures.add(database, Departure(now, offered=[*rows]))
        departures.require_all_caught_up(database)
        self.write()

    def names(self) -> list[Name]:
        """In the order of their departures. After a crash, one may be covered by an earlier one."""
        with self._explained():
            found = self._fs.names(self.folder) if self._fs.exists(self.folder) else []
        names = [
            Name(int(match[1]), int(match[2]), match[3], int(match[4]), bool(match[5]))
            for match in map(_NAME.fullmatch, found)
            if match
        ]
        return sorted(names, key=lambda name: (name.first, -name.last))

    def read(self, name: Name) -> Receipt | None:
        """None if it is damaged."""
        path = self.folder / str(name)
        with self._explained():
            content = self._fs.read(path)
        head, _, body = content.partition(b"\n")
        version = head.removeprefix(_HEAD)
        if version.isdigit() and int(version) > _VERSION:
            cause = f"it has format version {int(version)}, and this celltally reads {_VERSION}"
            raise UsageError(str(path), cause, "upgrade celltally")
        try:
            return msgpack.decode(zlib.decompress(body), type=Receipt)
        except (zlib.error, DecodeError):
            return None

    def tidy(self, now: int) -> None:
        """Take one step of pruning old receipts and merging small ones."""
        names: list[Name] = []
        for name in self.names():
            if names and name.last <= names[-1].last:
                self._remove([name])
            else:
                names.append(name)
        if not self._prune(names, now):
            self._merge(names)

    def remove_drafts(self) -> None:
        """Those that a crash has left. Nobody else may be writing."""
        with self._explained():
            for name in self._fs.names(self.folder) if self._fs.exists(self.folder) else []:
                if name.endswith(".draft"):
                    self._fs.remove(self.folder / name)

    def _prune(self, names: list[Name], now: int) -> bool:
        """Replace the oldest by the numbers that they used, so that none is ever used again."""
        retention = self._settings.retention
        before = now - max(retention.archive, retention.duplicates, _SHORTEST_LIFE)
        count = 0
        for place, name in enumerate(names[:-1] if retention.archive else [], 1):
            if before <= name.time <= now + books.DAY or count >= _PRUNED_AT_A_TIME:
                break
            if name.time < before and name.first:  # One from a wrong clock goes with the next.
                count = place
        if not count:
            return False
        last_id = 0
        numbers: dict[bytes, int] = {}
        last_files: dict[str, Row] = {}
        for receipt in filter(None, map(self.read, names[:count])):
            for departure in receipt.opened():
                old = departure.pruned or Numbers(0, {}, {})
                records = departure.records + [Whole._make(r).departed() for r in departure.offered]
                last_id = max(last_id, old.last_id, *(record.id for record in records))
                used = [(r.recorder, r.number) for r in records if r.number]
                for node, number in [*old.local_sequences.items(), *used]:
                    numbers[node] = max(numbers.get(node, 0), number)
                last_files |= old.last_files
                if departure.file:
                    last_files[File._make(departure.file).stream] = departure.file
        last = names[count - 1]
        latest = max(name.time for name in names[:count] if name.time < before)
        summary = Departure(latest, series=last.series, number=last.last)
        summary.pruned = Numbers(last_id, numbers, last_files)
        self._put(0, [msgpack.encode(summary)], {})
        self._remove(names[:count])
        return True

    def _merge(self, names: list[Name]) -> None:
        run: list[Name] = []
        for name in names:
            if name.first and not name.is_full:
                run.append(name)
            elif len(run) >= MERGED_FROM:
                break
            else:
                run = []
        if len(run) < MERGED_FROM:
            return
        contents: list[bytes] = []
        size, merged, outbox = 0, [], in_packets.Outbox()
        for name in run:
            if size >= _FULL:
                break
            merged.append(name)
            if receipt := self.read(name):  # A damaged one leaves a gap, which a recovery sees.
                more = [self._without_taken_offers(raw) for raw in receipt.departures]
                size, outbox = size + sum(map(len, more)), receipt.outbox
                contents += more
        if contents:
            whole = self._put(merged[0].first, contents, outbox)
            self._remove([name for name in merged if name != whole and name.last <= whole.last])

    def _without_taken_offers(self, raw: Raw) -> bytes:
        """A record that billing has taken has a later departure, which says all that is needed."""
        departure = msgpack.decode(raw, type=Departure)
        if not departure.offered:
            return bytes(raw)
        with self._database.snapshot():
            ids = [row[0] for row in departure.offered]
            if not waiting_records.find(self._database, ids) and not departures.has_unwritten(
                self._database
            ):
                departure.offered = []
        return msgpack.encode(departure)

    def _put(self, first: int, contents: list[bytes], outbox: in_packets.Outbox) -> Name:
        last = msgpack.decode(contents[-1], type=_Place)
        name = Name(first, last.number, last.series, last.time, sum(map(len, contents)) >= _FULL)
        receipt = Receipt(meta.ledger_id(self._database), [*map(Raw, contents)], outbox)
        content = b"%b%d\n%b" % (_HEAD, _VERSION, zlib.compress(msgpack.encode(receipt), 1))
        fs, path = self._fs, self.folder / str(name)
        with self._explained():
            if not fs.exists(self.folder):
                fs.make_folder(self.folder)
            if not fs.exists(path):
                draft = self.folder / f"{secrets.token_hex(8)}.draft"
                try:
                    fs.write(draft, content)
                    fs.sync(draft)
                    fs.rename(draft, path)
                except OSError:
                    fs.remove(draft)
                    raise
            fs.sync(self.folder)
            fs.sync(self.folder.parent)  # Whoever made the folder may have died before syncing it.
        return name

    def _remove(self, names: list[Name]) -> None:
        with self._explained():
            self._fs.sync(self.folder)  # What covers them must be sure first.
            for name in names:
                self._fs.remove(self.folder / str(name))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = f"cannot keep receipts: {error.strerror}"
            remedy = "check the folder and its disk (the records stay in the store)"
            raise StorageError(str(error.filename or self.folder), cause, remedy) from None
