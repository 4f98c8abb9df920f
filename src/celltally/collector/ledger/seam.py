"""The seam between the ledger and the interfaces on which charges arrive.

The ledger calls an intake once for each batch, so an intake's loop can be compiled and direct.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.departures import Departed
from celltally.collector.ledger.quarantine import Item
from celltally.collector.ledger.subject import Subject
from celltally.collector.ledger.unknown import Unknown
from celltally.errors import Refusal
from celltally.records.record_type import Amount
from celltally.settings import Settings
from celltally.storage.database import Database

Arrival = Any  # One message, as its own intake has read it. Nothing else looks inside.

# What `Intake.replay` says of an item whose sender may have had it billed in another form since.
CANNOT_TELL = "it was refused, and whether it was sent again and billed can no longer be told"


class Outcome(NamedTuple):
    """What became of one arrival, as far as its sender is to know."""

    code: int  # In its interface's own terms: a Result-Code, a cause.
    value: Any = None  # Whatever else its intake needs for the answer.


class Unsettled(NamedTuple):
    """Something that an intake has acknowledged and still keeps: an open session, a held packet."""

    state: str  # `books.OPEN` or `books.HELD`.
    name: str
    node: str
    since: int
    amounts: dict[str, Amount]  # By record type's name.
    opened: int | None = None  # An open record's opening time, by its node's clock.
    many: int = 1  # How many it stands for, if it is a total.


class Intake(ABC):
    """One interface's part in the ledger's work. It holds no state but its settings."""

    name: ClassVar[str]  # In the books and the metrics.
    unit: ClassVar[str]  # What the books count on it.
    stored: ClassVar[Outcome]  # The usual outcome.
    not_stored: ClassVar[Outcome]  # Tells the sender to keep the data and try again.
    refusal_reasons: ClassVar[tuple[str, ...]] = ()  # For which its listener turns peers away.
    # Whether `take` calls `batch.lock` for all that it reads. If not, its batches write alone.
    takes_locks: ClassVar[bool] = False

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @classmethod
    def error_in(cls, outcome: Outcome) -> str:
        """What an error answer tells its sender, in words. Empty for any other answer."""
        if isinstance(outcome.value, Refusal):
            return outcome.value.reason
        return "it could not be stored" if outcome.code == cls.not_stored.code else ""

    @abstractmethod
    def read(self, messages: Sequence[bytes], peer: str, now: int) -> list[Arrival]:
        """One arrival for each message. It never raises, and does not touch the store."""

    @abstractmethod
    def take(self, batch: Batch, arrivals: list[Arrival]) -> list[Outcome]:
        """Bill what is new, within the batch's transaction. One outcome for each arrival.

        A batch that is rolled back is run again with the same arrivals, which must do the same.
        """

    @abstractmethod
    def answers(self, arrivals: list[Arrival], outcomes: list[Outcome]) -> list[bytes]:
        """What to send back for each arrival. Empty where nothing is owed."""

    @abstractmethod
    def tick(self, batch: Batch) -> bool:
        """Take one short step of timers and pruning. Returns whether there is more to do."""

    @abstractmethod
    def replay(self, batch: Batch, item: Item) -> str:
        """Bill a quarantined item on the operator's word. Returns why not, if it still cannot be."""

    @abstractmethod
    def recover(self, batch: Batch, records: list[Departed], now: int) -> None:
        """Learn of records that left at `batch.now`, and that the store never saw finished.

        Their repeats must be known from now on. What they were made from must be open or held no
        longer: take it off the books, or finish it into records, which the ledger then compares.
        """

    def keys(self, record: Departed) -> set[bytes]:
        """What went into a record. Two records that share one of these may bill the same usage."""
        return {record.source + record.part.to_bytes(4)}

    def key_of(self, item: Item) -> bytes:
        """The key that `keys` would have for a quarantined item, had it been billed."""
        return item.digest

    def cancel(self, batch: Batch, digest: bytes) -> None:  # noqa: B027 (most hold nothing)
        """Give up again something held, which this intake once put into `batch.given_up`."""

    @abstractmethod
    def doubt(self, batch: Batch, unknown: Unknown) -> None:
        """Finish all that is open or held and may be among `unknown`. The ledger quarantines it."""

    @abstractmethod
    def unsettled(self, database: Database) -> Iterator[Unsettled]:
        """All that it has open or held."""

    def unsettled_in_all(self, database: Database) -> Iterator[Unsettled]:
        """The same amounts, from running totals if it keeps any. These have no name or time."""
        return self.unsettled(database)

    @abstractmethod
    def show(self, item: Item) -> dict[str, Any]:
        """A quarantined item, decoded as far as it can be."""

    @abstractmethod
    def concerns(self, raw: bytes, subject: Subject) -> bool:
        """Whether a raw message or record is about this subscriber, session or bearer."""
