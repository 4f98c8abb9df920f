"""The ledger as the outbox of a Ga sender, for a collector that forwards its records to a CGF."""

from celltally.charging.ga.sending import Packet
from celltally.collector.ledger import meta, waiting_records
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs.receipts import Receipts
from celltally.senders.ga_outbox import MOST_RECORDS, GaOutbox
from celltally.storage.filesystem import FileSystem
from celltally.wire.gtp_prime import MAX_RECORD_IN_DATAGRAM, DataRecordPacket, pack_records
from celltally.wire.release import OWN_RELEASE, Release

_LARGEST_PACKET = len(DataRecordPacket(OWN_RELEASE, [bytes(MAX_RECORD_IN_DATAGRAM)]).encode())


class LedgerOutbox(GaOutbox):
    """Forwards a ledger's finished records. They count as filed once their CGF has answered."""

    def __init__(self, ledger: Ledger, fs: FileSystem | None = None) -> None:
        super().__init__(ledger.database, int(meta.ledger_id(ledger.database), 16))
        self._receipts = Receipts(ledger.database, ledger.settings, fs)

    def packets(self) -> list[Packet]:
        """Format 1 could pack a record that no datagram holds. It stays, and blocks no other."""
        return [packet for packet in super().packets() if len(packet.content) <= _LARGEST_PACKET]

    def count_unsendable(self) -> int:
        sql = "SELECT count(*) FROM ga_packets WHERE length(content) > ?"
        return int(self.database.run(sql, _LARGEST_PACKET)[0][0])

    def committed(self, now: float) -> None:
        self._receipts.write_outbox(int(now))

    def next_records(self, now: float) -> DataRecordPacket | None:
        rows = waiting_records.oldest(self.database, MOST_RECORDS, MAX_RECORD_IN_DATAGRAM)
        packet = next(pack_records((Release.of_edition(w.edition), w.record) for w in rows), None)
        if packet is not None:
            packed = rows[: len(packet.records)]
            waiting_records.hand_over(self.database, packed, int(now), "cgf", packet.encode())
        return packet

    def count_queued(self) -> int:
        return waiting_records.count(self.database)

    def is_empty(self) -> bool:
        """Whether all that can be forwarded has been accepted."""
        with self.database.snapshot():
            queued = waiting_records.oldest(self.database, 1, MAX_RECORD_IN_DATAGRAM)
            return not queued and not self.packets()

    def count_too_large(self) -> int:
        """Records that came over TCP, and that no datagram holds. They wait, and others pass.

        They gather at the front of the queue, so a long one is not read to its end.
        """
        front = waiting_records.oldest(self.database, 1000)
        return sum(len(whole.record) > MAX_RECORD_IN_DATAGRAM for whole in front)
