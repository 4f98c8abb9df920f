"""The Ga intake: finished records, in GTP' packets."""

from collections.abc import Iterator, Sequence
from typing import Any

from celltally.charging.ga.transfer import GA, Transfer
from celltally.collector.intake import packets
from celltally.collector.intake.packets import Packets
from celltally.collector.ledger import books, quarantine
from celltally.collector.ledger.batch import Batch
from celltally.collector.ledger.departures import Departed
from celltally.collector.ledger.quarantine import Item, Kind
from celltally.collector.ledger.seam import CANNOT_TELL, Arrival, Intake, Outcome, Unsettled
from celltally.collector.ledger.subject import Subject
from celltally.collector.ledger.unknown import Unknown
from celltally.records import values
from celltally.storage.database import Database
from celltally.wire.gtp_prime import Cause, Command, Message

_FINE = (Cause.ACCEPTED, Cause.DUPLICATE_ALREADY_FULFILLED, Cause.ALREADY_FULFILLED)


class GaIntake(Intake):
    """Its arrivals are `Transfer`s. The listener answers all other messages by itself."""

    name = GA
    unit = "records"
    stored = Outcome(int(Cause.ACCEPTED))
    not_stored = Outcome(int(Cause.NO_RESOURCES))
    refusal_reasons = ("address", "crowded")
    takes_locks = True

    @classmethod
    def error_in(cls, outcome: Outcome) -> str:
        is_fine = outcome.code in _FINE
        return "" if is_fine else Cause(outcome.code).name.replace("_", " ").lower()

    def read(self, messages: Sequence[bytes], peer: str, now: int) -> list[Arrival]:
        return [Transfer.read(Message.parse(raw), peer) for raw in messages]

    def take(self, batch: Batch, arrivals: list[Arrival]) -> list[Outcome]:
        return [Outcome(int(cause)) for cause in packets_of(batch).take(arrivals)]

    def answers(self, arrivals: list[Arrival], outcomes: list[Outcome]) -> list[bytes]:
        return [a.response(o.code) for a, o in zip(arrivals, outcomes, strict=True)]

    def tick(self, batch: Batch) -> bool:
        return batch.prune("packets", self.settings.retention.duplicates)

    def replay(self, batch: Batch, item: Item) -> str:
        if item.form != packets.PACKET:
            return item.reason
        [transfer] = self.read([item.raw], item.peer, item.time)
        is_forgotten = item.time + self.settings.retention.duplicates < batch.now
        if item.kind == Kind.MALFORMED and is_forgotten and transfer.refusal is None:
            return CANNOT_TELL
        return packets_of(batch).replay(transfer, item.time)

    def recover(self, batch: Batch, records: list[Departed], now: int) -> None:
        """A packet that is held or kept gives all its records, since some may not have left."""
        digests = list(dict.fromkeys(record.source for record in records))
        taken = packets_of(batch)
        taken.decide(digests, Command.RELEASE)
        for item in quarantine.with_digests(batch.database, digests):
            [transfer] = self.read([item.raw], item.peer, item.time)
            if not taken.replay(transfer, item.time):
                batch.mark_replayed(item)
        taken.recall({r.source: (r.node, r.memo) for r in records})

    def cancel(self, batch: Batch, digest: bytes) -> None:
        packets_of(batch).decide([digest], Command.CANCEL)

    def doubt(self, batch: Batch, unknown: Unknown) -> None:
        digests = [
            transfer.digest
            for _, _, transfer in packets.held(batch.database)
            if any(unknown.may_have(record) for _, record in transfer.records)
        ]
        packets_of(batch).decide(digests, Command.RELEASE)

    def unsettled(self, database: Database) -> Iterator[Unsettled]:
        for id, time, transfer in packets.held(database):
            yield Unsettled(books.HELD, id, transfer.sender, time, packets.amounts_of(transfer))

    def show(self, item: Item) -> dict[str, Any]:
        octets = {"octets": item.raw.hex()}
        if item.form != packets.PACKET:
            return octets
        [transfer] = self.read([item.raw], item.peer, item.time)
        records = [values.decode(record, transfer.release) for _, record in transfer.records]
        return {
            "sequence": transfer.message.sequence,
            **({"records": records} if records else octets),
        }

    def concerns(self, raw: bytes, subject: Subject) -> bool:
        return subject.may_be_in(raw)


def packets_of(batch: Batch) -> Packets:
    taken: Packets = batch.join(Packets)
    return taken
