"""The ledger's stored format, with a module for the step to each version.

docs/development.md says how to add one.
"""

from celltally.collector.formats import format_1, format_2, format_3, format_4, format_5, format_6
from celltally.storage.database import Database
from celltally.storage.format import Format

# Every table, and the one module that writes it.
OWNERS = {
    "meta": "ledger.meta",
    "tallies": "ledger.books",
    "postings": "ledger.books",
    "warnings": "ledger.books",
    "quarantine": "ledger.quarantine",
    "local_sequences": "ledger.batch",
    "waiting": "ledger.waiting_records",
    "files": "ledger.files",
    "filed": "ledger.files",
    "deliveries": "ledger.deliveries",
    "series": "ledger.departures",
    "departures": "ledger.departures",
    "forwarded": "ledger.in_packets",
    "recoveries": "ledger.recoveries",
    "places": "intake.places",
    "journal": "ledger.journal",
    "index_segments": "ledger.key_index",
    "index_buckets": "ledger.key_index",
    "session_log": "intake.session_log",
    "sessions": "intake.session_log",
    "timers": "intake.session_log",  # `session_timers` deletes those that are due.
    "open_totals": "intake.session_log",
    "spilled_keys": "intake.spilled_keys",
    "horizons": "intake.node_states",
    "restarts": "intake.node_states",
    "senders": "intake.packets",
    "slots": "intake.packets",
    "packets": "intake.packets",
    "held": "intake.packets",
    "collected": "intake.folder.intake",
    "collecting": "intake.folder.intake",
    "file_numbers": "intake.folder.file_numbers",
    "ga_numbers": "outputs.forwarding",
    "ga_packets": "outputs.forwarding",
}


def _fence(database: Database) -> None:
    database.fence(list(OWNERS))


LEDGER = Format(
    "store",
    [
        format_1.create,
        format_2.upgrade,
        format_3.upgrade,
        format_4.upgrade,
        format_5.upgrade,
        format_6.upgrade,
    ],
    table="meta",
    column="value",
    row="name = 'format'",
    finish=_fence,
)
