"""A Ga sender's storage: its sequence numbers, and every packet that is not yet safe."""

from celltally.charging.ga.sending import Original, Packet
from celltally.senders.spool import Spool
from celltally.storage.database import Database
from celltally.storage.format import Format
from celltally.wire.gtp_prime import DataRecordPacket, pack_records
from celltally.wire.release import Release

# A ledger that forwards has the same tables, in its own format.
_FORMAT_1 = """
CREATE TABLE IF NOT EXISTS ga_numbers (cgf TEXT PRIMARY KEY, position INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS ga_packets (
    cgf TEXT, position INTEGER, content BLOB, second_cgf TEXT, second_position INTEGER,
    held INTEGER, original INTEGER, PRIMARY KEY (cgf, position)
)
"""
FORMAT = Format.part("Ga outbox", [_FORMAT_1])

MOST_RECORDS = 32  # Looked at for one packet. Few records are so small that more would fit.


class GaOutbox:
    """A Ga sender's packets and numbers in a database. A subclass supplies the records.

    `first_position` differs between stores, so that a CGF does not take a new one for the old.
    """

    def __init__(self, database: Database, first_position: int) -> None:
        self.database = database
        self._first_position = first_position & 0xFFFF

    def packets(self) -> list[Packet]:
        rows = self.database.run("SELECT * FROM ga_packets ORDER BY position, cgf")
        return [
            Packet(cgf, position, content, second, second_position, bool(held), Original(original))
            for cgf, position, content, second, second_position, held, original in rows
        ]

    def last_position(self, cgf: str) -> int:
        rows = self.database.run("SELECT position FROM ga_numbers WHERE cgf = ?", cgf)
        return int(rows[0][0]) if rows else self._first_position

    def save(self, packet: Packet) -> None:
        self.database.run(
            "INSERT INTO ga_packets VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (cgf, position)"
            " DO UPDATE SET second_cgf = excluded.second_cgf, held = excluded.held,"
            " second_position = excluded.second_position, original = excluded.original",
            *(packet.cgf, packet.position, packet.content),
            *(packet.second_cgf, packet.second_position, int(packet.held), int(packet.original)),
        )

    def forget(self, packet: Packet) -> None:
        sql = "DELETE FROM ga_packets WHERE cgf = ? AND position = ?"
        self.database.run(sql, packet.cgf, packet.position)

    def save_position(self, cgf: str, position: int) -> None:
        self.database.run(
            "INSERT INTO ga_numbers VALUES (?, ?)"
            " ON CONFLICT (cgf) DO UPDATE SET position = excluded.position",
            *(cgf, position),
        )

    def committed(self, now: float) -> None:
        """Called once a step is stored, and before its datagrams are sent."""

    def next_records(self, now: float) -> DataRecordPacket | None:
        raise NotImplementedError

    def count_queued(self) -> int:
        raise NotImplementedError

    def pending(self) -> int:
        """Records that are not yet safe."""
        with self.database.snapshot():
            return self.count_queued() + in_packets(self.database)


class SpoolOutbox(GaOutbox):
    """An outbox whose records come from a node's spool."""

    def __init__(self, spool: Spool, release: Release) -> None:
        FORMAT.upgrade(spool.database)
        super().__init__(spool.database, spool.identity)
        self._spool = spool
        self._release = release

    def next_records(self, now: float) -> DataRecordPacket | None:
        rows = self._spool.first(MOST_RECORDS)
        packet = next(pack_records((self._release, record) for _, record in rows), None)
        if packet:
            self._spool.remove([id for id, _ in rows[: len(packet.records)]])
        return packet

    def count_queued(self) -> int:
        return self._spool.count()


def in_packets(database: Database) -> int:
    """A packet's first octet counts its records."""
    return sum(content[0] for (content,) in database.run("SELECT content FROM ga_packets"))
