"""The collector without sockets, threads or a clock: read, store, answer, tick and publish.

The daemon, the simulator and the tests each drive it, and tell it the time.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TypeVar

from celltally.collector.intake import periods
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.seam import Arrival, Outcome
from celltally.collector.outputs.routing import Outlet
from celltally.errors import StorageError
from celltally.storage.committer import WhileSyncing
from celltally.storage.filesystem import FileSystem
from celltally.wire.cdr_file import Closure

log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass(slots=True)
class Parcel:
    """Some messages from one peer, on their way through the collector."""

    interface: str
    peer: str
    messages: Sequence[bytes]
    arrivals: list[Arrival] = field(default_factory=list)  # Filled by `read`, unless given.
    outcomes: list[Outcome] = field(default_factory=list)  # The rest is filled by `store`.
    answers: list[bytes] = field(default_factory=list)
    failure: Exception | None = None  # Why some of its batch was not stored.


class Collector:
    """One ledger with its outputs. An answer exists only once its request is on disk."""

    def __init__(self, ledger: Ledger, fs: FileSystem | None = None) -> None:
        self.ledger = ledger
        self._outlet = Outlet(ledger, fs)
        self._period_ended = False  # Its records are then published without waiting.
        self._flushing: Closure | None = None  # While that is under way.

    def read(self, parcel: Parcel, now: int) -> Parcel:
        """Read a parcel's messages. This needs no store, so it may run during a commit."""
        intake = self.ledger.intakes[parcel.interface]
        parcel.arrivals = parcel.arrivals or _sparing_the_rest(
            parcel,
            len(parcel.messages),
            lambda part: intake.read(parcel.messages[part], parcel.peer, now),
        )
        return parcel

    def store(
        self, parcels: Sequence[Parcel], now: int, while_syncing: WhileSyncing = None
    ) -> Exception | None:
        """Store parcels that have been read, in one transaction, and make their answers.

        What could not be stored is answered so that its sender keeps it. The cause is returned.
        """
        arrivals: dict[str, list[Arrival]] = defaultdict(list)
        for parcel in parcels:
            arrivals[parcel.interface] += parcel.arrivals
        outcomes, failure = self._take(arrivals, now, while_syncing)
        in_order = {name: iter(each) for name, each in outcomes.items()}
        for parcel in parcels:
            parcel.outcomes = list(islice(in_order[parcel.interface], len(parcel.arrivals)))
            parcel.failure = failure
            self.answer(parcel)
        return failure

    def refuse(self, parcel: Parcel, now: int, failure: Exception) -> Parcel:
        """A copy of a parcel, answered as not stored. It needs no store, and changes nothing."""
        copy = self.read(
            Parcel(parcel.interface, parcel.peer, parcel.messages, parcel.arrivals), now
        )
        copy.outcomes = [self.ledger.intakes[copy.interface].not_stored] * len(copy.arrivals)
        copy.failure = failure
        self.answer(copy)
        return copy

    def answer(self, parcel: Parcel) -> None:
        """Make the answers that a parcel's outcomes call for."""
        answers, arrivals = self.ledger.intakes[parcel.interface].answers, parcel.arrivals
        parcel.answers = _sparing_the_rest(
            parcel, len(arrivals), lambda part: answers(arrivals[part], parcel.outcomes[part])
        )

    def tick(self, now: int) -> bool:
        """Take one step of timers, pruning and the daily close. Returns whether there is more."""
        if not self.ledger.company.keeps_time(now):
            return False
        has_more = self.ledger.tick(now)
        progress = periods.close_when_due(self.ledger, now)
        if progress is periods.Progress.FINISHED:
            self._period_ended = True
        return has_more or progress is periods.Progress.UNDER_WAY

    def publish(self, now: int, flush: Closure | None = None) -> list[Path]:
        """Send on the finished records that are due; with `flush`, all. Returns the new files."""
        flush, self._flushing = self._closure(flush), None
        return self._outlet.publish(now, flush)

    def publish_some(self, now: int, flush: Closure | None = None) -> bool:
        """Take one short step of `publish`. Returns whether there is more."""
        has_more = self._outlet.step(now, self._closure(flush))
        if not has_more:
            self._flushing = None
        return has_more

    def _closure(self, flush: Closure | None) -> Closure | None:
        if self._period_ended:
            self._period_ended, self._flushing = False, Closure.MANUAL
        return self._flushing if flush is None else flush

    def _take(
        self, arrivals: dict[str, list[Arrival]], now: int, while_syncing: WhileSyncing = None
    ) -> tuple[dict[str, list[Outcome]], Exception | None]:
        try:
            return self.ledger.take(arrivals, now, while_syncing), None
        except Exception as error:
            failure = error
        outcomes: dict[str, list[Outcome]] = {}
        is_hopeless = isinstance(failure, StorageError) or sum(map(len, arrivals.values())) == 1
        for name, each in arrivals.items():
            if is_hopeless:
                outcomes[name] = [self.ledger.intakes[name].not_stored] * len(each)
            else:  # A fault of ours, set off by one arrival, must not cost the others.
                outcomes[name] = [self._take({name: [one]}, now)[0][name][0] for one in each]
        return outcomes, failure


def _sparing_the_rest(parcel: Parcel, count: int, work: Callable[[slice], list[T]]) -> list[T]:
    """Work on a parcel's messages at once. One that sets off a fault of ours goes unanswered."""
    with suppress(Exception):
        return work(slice(None))
    results: list[T] = []
    for at in range(count):
        try:
            results += work(slice(at, at + 1))
        except Exception as error:
            log.error("%s: cannot answer a message of %s: %r", parcel.interface, parcel.peer, error)
    return results
