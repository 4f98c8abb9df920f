"""The ledger as the outbox of a Ga sender, for a collector that forwards its records to a CGF."""

from celltally.collector.ledger import files, waiting_records
from celltally.errors import StorageError
from celltally.senders.ga_outbox import MOST_RECORDS, GaOutbox, fitting, in_packets
from celltally.storage.database import Database
from celltally.wire.gtp_prime import DataRecordPacket


class LedgerOutbox(GaOutbox):
    """Forwards a ledger's finished records. They count as filed once they are in a packet."""

    def __init__(self, database: Database) -> None:
        super().__init__(database, int(files.ledger_id(database), 16))

    def next_records(self, now: float) -> DataRecordPacket | None:
        rows = waiting_records.oldest(self.database, MOST_RECORDS)
        if not rows:
            return None
        release = rows[0][0]  # One packet announces one release.
        alike = [waiting for its_release, waiting in rows if its_release == release]
        records = fitting([waiting.record for waiting in alike])
        waiting_records.hand_over(self.database, alike[: len(records)], int(now))
        return DataRecordPacket(release, records)

    def count_queued(self) -> int:
        return waiting_records.count(self.database)

    def is_empty(self) -> bool:
        with self.database.snapshot():
            return not waiting_records.oldest(self.database, 1) and not in_packets(self.database)


def stranded(database: Database) -> int:
    """The records that were on their way over Ga when a collector was given another output."""
    try:
        return in_packets(database)
    except StorageError:
        return 0  # This store has never sent on Ga, and so lacks the table.
