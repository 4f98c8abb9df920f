"""What the intakes of sessions share: all but reading and answering."""

from abc import abstractmethod
from collections.abc import Iterator

from celltally.charging.cdf.charge import Charge
from celltally.charging.cdf.session import split_keys
from celltally.collector.intake import open_totals, session_memo, session_recovery, session_timers
from celltally.collector.intake.sessions import Sessions, open_sessions
from celltally.collector.ledger import books
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.departures import Departed
from celltally.collector.ledger.quarantine import Item
from celltally.collector.ledger.seam import Intake, Unsettled
from celltally.collector.ledger.subject import Subject
from celltally.collector.ledger.unknown import Unknown
from celltally.storage.database import Database


class SessionIntake(Intake):
    """An interface whose messages are charges, from which this collector makes the records."""

    unit = "requests"
    takes_locks = True

    @abstractmethod
    def reread(self, raw: bytes, peer: str, received: int) -> Charge | None:
        """A stored request as it reads today. None if it is not one whole message."""

    @abstractmethod
    def clue(self, subject: Subject) -> bytes:
        """Octets that every request about the subject holds, for a quick search."""

    def session_id(self, name: str) -> bytes:
        """The id of the session that a user means by this name."""
        return name.encode(errors="surrogateescape")

    def tick(self, batch: Batch) -> bool:
        return session_timers.tick(batch, sessions_of(batch))

    def replay(self, batch: Batch, item: Item) -> str:
        charge = self.reread(item.raw, item.peer, item.time)
        return item.reason if charge is None else sessions_of(batch).replay(charge, item)

    def recover(self, batch: Batch, records: list[Departed], now: int) -> None:
        session_recovery.recover(batch, sessions_of(batch), records, now)

    def keys(self, record: Departed) -> set[bytes]:
        keys = split_keys(session_memo.load(record.memo).keys) if record.memo else []
        return {record.source + key for key in keys}

    def key_of(self, item: Item) -> bytes:
        charge = self.reread(item.raw, item.peer, item.time)
        return charge.session_id + charge.key() if charge and charge.session_id else item.digest

    def doubt(self, batch: Batch, unknown: Unknown) -> None:
        session_recovery.doubt(batch, sessions_of(batch), self.name, unknown)

    def unsettled(self, database: Database) -> Iterator[Unsettled]:
        for session_id, session in open_sessions(database):
            if session.interface == self.name and session.record_type is not None:
                amounts = {session.record_type.name: session.open_amount()}
                name = session_id.decode(errors="replace")
                opened = min(session.opened, session.used_from or session.opened)
                yield Unsettled(books.OPEN, name, session.origin, session.began, amounts, opened)

    def unsettled_in_all(self, database: Database) -> Iterator[Unsettled]:
        for total in open_totals.read(database):
            if total.interface == self.name:
                amounts = {total.record_type: total.amount}
                yield Unsettled(books.OPEN, "", total.node, 0, amounts, many=total.records)


def sessions_of(batch: Batch) -> Sessions:
    sessions: Sessions = batch.join(Sessions)
    return sessions
