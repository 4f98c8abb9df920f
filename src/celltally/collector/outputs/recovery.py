"""The one recovery: a ledger is compared with its folder, and catches up if it is behind.

It is the same whether the store came from a backup, from `pg_restore`, from a standby that lagged,
or is new because the old one was lost.
"""

import logging
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from celltally.charging.ga.transfer import filing_number
from celltally.collector.ledger import books, deliveries, departures, files, in_packets, meta
from celltally.collector.ledger import recoveries as history
from celltally.collector.ledger.catching_up import CatchingUp
from celltally.collector.ledger.departures import Departure
from celltally.collector.ledger.files import File
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.recoveries import Recovery
from celltally.collector.outputs import archive
from celltally.collector.outputs.archive import Copy
from celltally.collector.outputs.folders import Folders
from celltally.collector.outputs.receipts import Name, Receipts
from celltally.errors import CelltallyError, Malformed, StorageError, UsageError
from celltally.storage.filesystem import FileSystem
from celltally.text import counted
from celltally.toolbox.usage.spans import span_of
from celltally.wire.cdr_file import FileHeader

log = logging.getLogger(__name__)

_TIDY_EVERY = 10  # Seconds.
_HAS_SHARED = "has-shared"  # An empty file: this folder has served a database that knew its copy.


class Lag(NamedTuple):
    """What a folder has, and its store does not know of."""

    receipts: list[Name]
    files: list[Copy]


class Recoverer:
    """Keeps one ledger level with one data folder."""

    def __init__(self, ledger: Ledger, fs: FileSystem | None = None) -> None:
        self._ledger = ledger
        self._database = ledger.database
        self._fs = fs or FileSystem()
        self._receipts = Receipts(ledger.database, ledger.settings, fs)
        self._known: dict[str, int] = {}
        self._tidied = 0

    def start(self, now: int, *, restored: bool = False) -> Recovery | None:
        """What a collector does before all else, while it has the folder to itself."""
        self._receipts.remove_drafts()
        report = self.catch_up(now, restored=restored)
        with self._database.transaction():
            departures.begin_series(self._database)
        if self._database.collector_id:
            self._note_shared()
        return report

    def _note_shared(self) -> None:
        path = self._ledger.settings.data / _HAS_SHARED
        try:
            if not self._fs.exists(path):
                self._fs.write(path, b"")
        except OSError as error:
            cause = f"cannot be written: {error.strerror}"
            raise StorageError(str(path), cause, "check the disk") from None

    def keep_up(self, now: int) -> bool:
        """What a running collector does before records leave. Returns whether it had to catch up."""
        database, before = self._database, self._known
        self._known = departures.known(database) if database.collector_id else {}
        went_back = any(self._known.get(series, 0) < last for series, last in before.items())
        if must_look := went_back or database.collector_id in departures.awaited(database):
            try:
                self.catch_up(now)
            except BaseException:
                self._known = before
                raise
        self._receipts.write()
        if abs(now - self._tidied) >= _TIDY_EVERY:
            self._tidied = now
            self._receipts.tidy(now)
        return must_look

    def lag(self) -> Lag:
        # The folder is listed first: whatever is in it was committed before it was put there.
        names, copies = self._receipts.names(), archive.copies(self._ledger.settings.data, self._fs)
        known = departures.known(self._database)
        listed = files.sequences(self._database) if copies else set()
        pruned = names[0].last if names and not names[0].first else 0
        return Lag(
            [
                name
                for name in names
                if name.last > known.get(name.series, 0) and name.last >= pruned
            ],
            [copy for copy in copies if (copy.stream, copy.sequence) not in listed],
        )

    def catch_up(
        self, now: int, *, restored: bool = False, blind: bool = False, without: str = ""
    ) -> Recovery | None:
        """Learn all that has left from this folder, in one transaction. None if nothing was new.

        `restored` says that the store is known to have gone back, and `blind` that records may have
        left since with no trace. `without` gives up waiting for another collector's receipts.
        """
        database = self._database
        if not (restored or without or any(self.lag()) or self._must_report()):
            return None
        self._receipts.write()  # So that no receipt is ever written after a later one.
        with database.upgrading():
            lag = self.lag()
            went_back = restored or bool(without) or any(lag) or self._is_another_copy()
            report = Recovery(now, since=self._last_sign_of_life())
            others: set[str] = set()
            if went_back:
                self._check_same_ledger(lag.receipts)
                listed = files.sequences(database)
                work = CatchingUp(self._ledger, report)
                for name in lag.receipts:
                    others |= self._apply(name, work)
                for copy in self.lag().files:
                    self._apply_file(copy, work, report)
                if blind or without:
                    work.note_gap(now)
                elif not database.collector_id and (until := files.last_gap(database, listed)):
                    work.note_gap(until)  # Files with no receipt, which have left the archive.
                work.finish()
                report.not_pushed = self._look_at_files(now)
                departures.begin_series(database)
                history.add(database, report)
            if database.collector_id:
                self._report_to_others(others, went_back, without)
        if not went_back:
            return None
        said = f"caught up with {counted(report.records, 'record')} that had left"
        for line in [f"the ledger went back in time, and has {said}", report.losses()]:
            log.warning("%s", line)
        for line in report.doubts():
            log.warning("%s", line)
        return report

    def _apply(self, name: Name, work: CatchingUp) -> set[str]:
        """Returns the collectors that the receipt names."""
        database, receipt = self._database, self._receipts.read(name)
        known, others = departures.known(database), set[str]()
        if receipt is None:
            log.warning("receipt %s is damaged", name)
            work.note_gap(name.time)
        for departure in receipt.opened() if receipt else []:
            if departure.number <= known.get(departure.series, 0):
                continue
            series, number = departure.after
            if number > known.get(series, 0):
                work.note_gap(departure.time)
            work.apply(departure)
            self._list_files(departure)
            others.update(departure.collectors)
            known[departure.series] = departure.number
            departures.note(database, departure.series, departure.number)
        if receipt and receipt.outbox and name.last >= max(known.values()):
            in_packets.put_back(database, receipt.outbox)
        departures.note(database, name.series, name.last)
        return others

    def _list_files(self, departure: Departure) -> None:
        database = self._database
        for row in departure.pruned.last_files.values() if departure.pruned else []:
            file = File._make(row)
            if not files.find(database, file) and not self._has_copy(file):
                files.add(database, file, Departure(file.time))
                files.note_published(database, file)
                files.note_removed(database, [file])
        files.note_removed(database, map(File._make, departure.removed))
        if not departure.file:
            return
        file = File._make(departure.file)
        if listed := files.find(database, file):
            if listed.file.sha256 != file.sha256:
                cause = f"this store has another file under the number of {file.name}"
                raise UsageError(database.place, cause, "restore another backup")
            return
        files.add(database, file, departure)  # As ready: it may still be staged.

    def _apply_file(self, copy: Copy, work: CatchingUp, report: Recovery) -> None:
        try:
            content = self._fs.read(copy.path)
            header = FileHeader.parse(content)
            found = [found for found, _ in archive.records(str(copy.path), content)]
        except (OSError, Malformed, CelltallyError) as error:
            cause = f"the store does not know this file, and it cannot be read: {error}"
            raise StorageError(str(copy.path), cause, "put a whole copy here") from None
        file = File(
            copy.time, copy.stream, copy.sequence, copy.path.name, header.count, len(content),
            sha256(content).digest(), "", "", meta.owner(self._database),
        )  # fmt: skip
        records = [(filing_number(one.record, one.release), one.record) for one in found]
        amounts = work.apply_file(file, records)
        files.add(
            self._database, file, Departure(file.time, amounts=amounts, span=span_of(content))
        )
        files.note_published(self._database, file)
        report.without_receipt.append(file.name)

    def _look_at_files(self, now: int) -> list[str]:
        """Delivery leaves no receipt, nor did older retention. Returns the files in doubt."""
        database, settings = self._database, self._ledger.settings
        for file in files.ready(database):
            staged: list[Path] = [settings.data / path for path in (file.staged, file.staged_copy)]
            is_gone = all(self._fs.exists(p.parent) and not self._fs.exists(p) for p in staged)
            if file.owner == meta.owner(database) and is_gone:
                files.note_published(database, file)
        if settings.retention.archive:
            old = deliveries.older_than(database, now - settings.retention.archive)
            files.note_removed(database, [file for file in old if not self._has_copy(file)])
        doubtful: dict[str, None] = {}
        for name in settings.delivery:
            for file, _ in deliveries.pending(database, name, 1 << 30):
                files.presume_delivered(database, file, name)
                doubtful[file.name] = None
        return list(doubtful)

    def _has_copy(self, file: File) -> bool:
        archive = Folders.of(self._ledger.settings.data).archive
        return self._fs.exists(archive / file.stream / file.name)

    def _check_same_ledger(self, names: list[Name]) -> None:
        """A store that is new takes the place of the one that was lost."""
        database = self._database
        receipt = next(filter(None, map(self._receipts.read, reversed(names))), None)
        if receipt is None or receipt.ledger == meta.ledger_id(database):
            return
        if books.is_used(database):
            cause = "these are the receipts of another ledger"
            raise UsageError(str(self._receipts.folder), cause, "check --data and --store")
        meta.put(database, "ledger", receipt.ledger)

    def _last_sign_of_life(self) -> int:
        sql = "SELECT time FROM {} ORDER BY id DESC LIMIT 1"
        tables = ("journal", "packets", "waiting", "files")
        return max((r[0] for t in tables for r in self._database.run(sql.format(t))), default=0)

    def _must_report(self) -> bool:
        database = self._database
        return bool(database.collector_id) and (
            database.collector_id in departures.awaited(database)
            or meta.get(database, "copy") != self._copy()
        )

    def _is_another_copy(self) -> bool:
        """A collector that published nothing since the dump can tell only by this."""
        if not self._database.collector_id:
            return False
        if (copy := meta.get(self._database, "copy")) is None:  # It is empty, or of an old format.
            return self._fs.exists(self._ledger.settings.data / _HAS_SHARED)
        return copy != self._copy()

    def _copy(self) -> str:
        """What a standby has in common with its primary, and a restored dump has not."""
        sql = (
            "SELECT oid, 'meta'::regclass::oid FROM pg_database WHERE datname = current_database()"
        )
        return " ".join(map(str, self._database.run(sql)[0]))

    def _report_to_others(self, others: set[str], went_back: bool, without: str) -> None:
        """Each collector has its own receipts, so nothing may leave until all have been seen."""
        database = self._database
        awaited = set(departures.awaited(database))
        is_same = awaited and not self._is_another_copy()
        seen = set((meta.get(database, "caught_up") or "").split()) if is_same else set()
        seen |= {database.collector_id, without}
        if went_back:
            awaited |= others | departures.may_have_published(database)
        meta.put(database, "awaited", " ".join(sorted(awaited - seen)))
        meta.put(database, "caught_up", " ".join(sorted(seen)))
        meta.put(database, "copy", self._copy())
