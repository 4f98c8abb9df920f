"""The ledger's record of each time that it caught up with its own output."""

from msgspec import Struct, json

from celltally.storage.database import Database
from celltally.text import counted, rfc3339


class Recovery(Struct):
    """What one recovery found. The names of its fields are stored."""

    time: int
    since: int = 0  # The last sign of life in the store as it was found; 0 if it was new.
    records: int = 0  # That had left, and that the store did not know to have left.
    in_doubt: int = 0  # Items put into quarantine.
    without_receipt: list[str] = []  # Files.
    is_incomplete: bool = False  # Records may have left of which there is no trace.
    not_pushed: list[str] = []  # Files that may or may not have reached a destination.
    numbers: dict[str, tuple[int, int]] = {}  # Local sequence numbers passed, by node in hex.

    def losses(self) -> str:
        since = f" after {rfc3339(self.since)}" if self.since else ""
        return f"what was acknowledged{since} and had not left the ledger is lost"

    def doubts(self) -> list[str]:
        """What it could not be sure of, for the operator."""
        doubts = []
        if self.without_receipt:
            doubts.append(f"{counted(len(self.without_receipt), 'file')} had no receipt")
        if self.is_incomplete:
            doubts.append("records may have left for which there is no receipt")
        if doubts:
            doubts.append("repeats of Ga packets from that time would be billed again")
        if self.in_doubt:
            doubts.append(
                f"{counted(self.in_doubt, 'item')} may have been billed already:"
                " see `celltally quarantine list --kind in-doubt`"
            )
        return doubts


def add(database: Database, recovery: Recovery) -> None:
    [(count,)] = database.run("SELECT count(*) FROM recoveries")
    database.run("INSERT INTO recoveries VALUES (?, ?)", count + 1, json.encode(recovery).decode())


def all_of(database: Database) -> list[Recovery]:
    rows = database.run("SELECT report FROM recoveries ORDER BY number")
    return [json.decode(report, type=Recovery) for (report,) in rows]
