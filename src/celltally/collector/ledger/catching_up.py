"""Brings a store level with departures that it does not know of, by the identity of each record.

A record that has left is one of three things to such a store. It is waiting there, and is taken
out. Or it was made from something that the store has open, held or quarantined, which its intake
then settles. Or it is wholly new, and only its duplicate keys and numbers are learnt.

Whatever may or may not have left goes into quarantine as `in-doubt`, for the operator.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from celltally.collector.ledger import (
    books,
    bundles,
    departures,
    files,
    quarantine,
    waiting_records,
)
from celltally.collector.ledger.batch import Batch, recording_nodes, set_last_numbers
from celltally.collector.ledger.departures import Booked, Departed, Departure, GivenUp, Numbers
from celltally.collector.ledger.files import File
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.quarantine import Item, Kind
from celltally.collector.ledger.record_fields import renumbered
from celltally.collector.ledger.recoveries import Recovery
from celltally.collector.ledger.unknown import Unknown
from celltally.collector.ledger.waiting_records import Whole
from celltally.records.catalogue import BY_NUMBER

_DOUBT = "it may have left before the ledger went back in time"
_HOUR = 3600
_UNSEEN_IDS = 1 << 32  # Skipped where a feed may have used ids of which there is no trace.


class CatchingUp:
    """One recovery, within the caller's transaction. It holds the waiting records until `finish`."""

    def __init__(self, ledger: Ledger, report: Recovery) -> None:
        self._ledger = ledger
        self._database = ledger.database
        self._report = report
        self._numbers_before = recording_nodes(self._database)
        self._last_id = 0
        self._waiting: dict[bytes, Whole] = {}  # By identity.
        self._by_source: dict[bytes, set[bytes]] = defaultdict(set)
        self._by_record: dict[bytes, list[bytes]] = defaultdict(list)
        self._users: dict[object, bytes] = {}  # Of each id, and each local sequence number.
        self._doubtful: set[bytes] = set()
        self._displaced: set[bytes] = set()  # Another record has left under its id.
        self._misnumbered: set[bytes] = set()  # Or under its local sequence number.
        self._offered: set[bytes] = set()  # Billing may have these, under their ids.
        self._unknown: Unknown | None = None
        self._kept = {self._key_of(item): item.id for item in quarantine.kept(self._database)}
        self._is_after_unknown = False
        self._take_waiting()
        last = departures.last_offered(self._database)
        self._offered |= {one for one, whole in self._waiting.items() if whole.id <= last}

    def apply(self, departure: Departure) -> None:
        """Learn of one departure. They must come in their order."""
        if self._is_after_unknown:  # In case the clock was behind at that time.
            self._note_unknown(departure.time)
            self._is_after_unknown = False
        offered = [Whole._make(row) for row in departure.offered]
        records = departure.records + [whole.departed() for whole in offered]
        self._report.records += len(departure.records)
        self._use_numbers((record.recorder, record.number) for record in records if record.number)
        self._last_id = max([self._last_id, *(record.id for record in records)])
        with self._batch(departure.time) as batch:
            for name, intake in self._ledger.intakes.items():
                new = [
                    r for r in records if r.interface == name and r.identity not in self._waiting
                ]
                if new:
                    if not all(record.memo for record in new):
                        self._note_unknown(_latest_time(departure, offered))
                    intake.recover(batch, new, self._report.time)
        with self._batch(departure.time) as batch:
            for record in records:
                self._settle(batch, record)
            for whole in offered:  # Billing may not have taken it, so it is offered again.
                self._offered.add(self._hold(whole))
                self._book(batch, whole.booked(), books.RECEIVED, books.ACCEPTED)
            for given_up in departure.given_up:
                self._give_up(batch, given_up)
            if not departure.file or not files.find(self._database, File._make(departure.file)):
                self._book_filed(batch, departure.amounts, in_file=bool(departure.file))
        self._offered &= self._waiting.keys()
        if (
            departure.records
        ):  # An offer that later records have passed was given up for some reason.
            passed = {
                one for one in self._offered if self._waiting[one].id < departure.records[0].id
            }
            self._offered -= passed
            self._doubtful |= passed
        if departure.pruned:
            self._use_pruned(departure.pruned, departure.time)

    def apply_file(self, file: File, records: list[tuple[int, bytes]]) -> list[Booked]:
        """Learn of a file with no receipt, from its records and their types. Returns its amounts.

        Only a waiting record can be recognised in it: records of one stream leave in order.
        """
        self._report.records += len(records)
        amounts = []
        with self._batch(file.time) as batch:
            for number, record in records:
                alike = self._by_record.get(record, [])
                whole = next(filter(None, (self._waiting.pop(one, None) for one in alike)), None)
                if whole:
                    self._book(batch, whole.booked(), books.RECEIVED, books.ACCEPTED, times=-1)
                    amounts.append(whole.booked())
                else:
                    name, amount = waiting_records.measure(number, 1, record)
                    amounts.append(Booked("", "unknown", name, books.dump_amount(amount)))
                    self._note_unknown(file.time).add(BY_NUMBER.get(number), record)
            self._book_filed(batch, amounts, in_file=True)
        return amounts

    def note_gap(self, until: int) -> None:
        """Anything may have left up to this time."""
        self._note_unknown(until).is_everything = self._report.is_incomplete = True
        self._offered.clear()

    def finish(self) -> None:
        """Put the doubts into quarantine, and the rest back to wait."""
        now, database = self._report.time, self._database
        if unknown := self._unknown:
            self._use_numbers(unknown.local_sequences.items())
            sure = self._offered if unknown.is_everything else set(self._waiting)
            with self._batch(now) as batch:
                items = [
                    i for i in quarantine.kept(database) if i.kind not in quarantine.MAY_BE_BILLED
                ]
                quarantine.reclassify(database, items, Kind.IN_DOUBT, _DOUBT)
                self._report.in_doubt += len(items)
                for intake in self._ledger.intakes.values():
                    intake.doubt(batch, unknown)
            self._doubtful |= self._waiting.keys() - sure
            self._last_id += _UNSEEN_IDS * unknown.is_everything
        self._put_offered_first()
        after = recording_nodes(database)
        self._report.numbers = {
            node.hex(): (self._numbers_before.get(node, 0) + 1, last)
            for node, last in after.items()
            if last > self._numbers_before.get(node, 0)
        }
        rows: list[Whole] = []
        in_doubt: list[Whole] = []
        for identity, whole in self._waiting.items():
            if identity in self._doubtful:
                in_doubt.append(whole)
                continue
            if identity in self._misnumbered:
                number = after[whole.recorder] = after[whole.recorder] + 1
                record = renumbered(BY_NUMBER[whole.record_type], whole.record, number)
                whole = whole._replace(number=number, record=record)
            if identity in self._displaced or identity in self._misnumbered:
                self._last_id += 1
                whole = whole._replace(id=self._last_id)
            rows.append(whole)
        set_last_numbers(database, after)
        waiting_records.put_back(database, rows, self._last_id)
        waiting_records.quarantine_all(database, in_doubt, Kind.IN_DOUBT, _DOUBT, now)
        self._report.in_doubt += len(in_doubt)

    def _put_offered_first(self) -> None:
        """A feed that was cut off must go on with the very records that it had in hand."""
        offered = [whole.id for one, whole in self._waiting.items() if one in self._offered]
        if offered:
            last = max(offered)
            for identity, whole in self._waiting.items():
                if whole.id <= last and identity not in self._offered:
                    self._displaced.add(identity)

    @contextmanager
    def _batch(self, now: int) -> Iterator[Batch]:
        batch = Batch(self._database, self._ledger.settings, now)
        yield batch
        batch.given_up.clear()  # These have their receipts already.
        batch.save()
        self._take_waiting()

    def _take_waiting(self) -> None:
        """One that this recovery has finished must not take an id that billing may have seen."""
        for whole in waiting_records.take_all(self._database):
            self._hold(whole._replace(id=max(whole.id, self._last_id + 1)))

    def _hold(self, whole: Whole) -> bytes:
        identity = whole.departed().identity
        while identity in self._waiting:  # A packet that came again after its key was pruned.
            identity += b"'"
        self._waiting[identity] = whole
        self._by_source[whole.source].add(identity)
        self._by_record[whole.record].append(identity)
        self._last_id = max(self._last_id, whole.id)
        if self._users.get(whole.id, identity) != identity:
            self._displaced.add(self._users[whole.id])
        self._users[whole.id] = self._users[whole.recorder, whole.number] = identity
        return identity

    def _settle(self, batch: Batch, record: Departed) -> None:
        """Take a record that has left out of the store, in whatever form the store has it."""
        intake = self._ledger.intakes[record.interface]
        if whole := self._waiting.pop(record.identity, None):
            self._book(batch, whole.booked(), books.RECEIVED, books.ACCEPTED, times=-1)
            for marked in (self._doubtful, self._displaced, self._misnumbered):
                marked.discard(record.identity)
            if self._users.get(whole.id) == record.identity:
                del self._users[whole.id]
        elif self._kept or record.source in self._by_source:
            keys = intake.keys(record)
            for identity in self._by_source.get(record.source, set()) - self._offered:
                other = self._waiting.get(identity)
                if other and (
                    not other.memo or not record.memo or keys & intake.keys(other.departed())
                ):
                    self._doubtful.add(identity)
            ids = [self._kept.pop(key) for key in (_made_of(record), *keys) if key in self._kept]
            for item in quarantine.find(self._database, ids):
                batch.mark_replayed(item)
        if self._users.get(record.id) in self._waiting:
            self._displaced.add(self._users[record.id])
        if record.number and self._users.get((record.recorder, record.number)) in self._waiting:
            self._misnumbered.add(self._users[record.recorder, record.number])

    def _give_up(self, batch: Batch, given_up: GivenUp) -> None:
        if given_up.outcome == books.DROPPED:
            for item in quarantine.with_digests(self._database, [given_up.digest]):
                batch.mark_dropped(item, given_up.remark)
        else:
            self._ledger.intakes[given_up.interface].cancel(batch, given_up.digest)

    def _key_of(self, item: Item) -> bytes:
        if item.origin:
            return _made_of(waiting_records.from_quarantine(item))
        return self._ledger.intakes[item.interface].key_of(item)

    def _book_filed(self, batch: Batch, amounts: list[Booked], in_file: bool) -> None:
        """All of it is booked as new, since what the store had of it has been taken off."""
        outcomes = [books.RECEIVED, books.ACCEPTED, books.FILED] + [books.SENT] * (not in_file)
        for booked in amounts:
            self._book(batch, booked, *outcomes)

    def _book(self, batch: Batch, booked: Booked, *outcomes: str, times: int = 1) -> None:
        account = batch.books.account(batch.now, booked.interface, booked.node, booked.record_type)
        amount = books.load_amount(booked.amount)
        for outcome in outcomes:
            account.post(outcome, amount, times)

    def _use_numbers(self, used: Iterable[tuple[bytes, int]]) -> None:
        highest: dict[bytes, int] = {}
        for node, number in used:
            highest[node] = max(highest.get(node, 0), number)
        set_last_numbers(self._database, highest)

    def _use_pruned(self, numbers: Numbers, until: int) -> None:
        self.note_gap(until)
        self._use_numbers(numbers.local_sequences.items())
        self._last_id = max(self._last_id, numbers.last_id)

    def _note_unknown(self, until: int) -> Unknown:
        self._unknown = self._unknown or Unknown()
        self._unknown.until = max(self._unknown.until, min(until, self._report.time))
        self._is_after_unknown = True
        return self._unknown


def _latest_time(departure: Departure, offered: list[Whole]) -> int:
    """When its records left, unless they show that the clock was behind then."""
    end = departure.span[1] if departure.span else 0  # It is rounded up to the hour.
    is_behind = end - _HOUR > departure.time
    return max([end if is_behind else departure.time, *(whole.time for whole in offered)])


def _made_of(record: Departed | Whole) -> bytes:
    """What stays the same when a record is replayed from quarantine, under a new number."""
    return bundles.identity(record.source, record.part, record.memo)
