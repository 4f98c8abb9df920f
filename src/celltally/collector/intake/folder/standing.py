"""How far each folder has been emptied, as the ledger knows it.

A file may wait in its folder for longer than the window, or be needed again after the store has
gone back. So keys are kept for as long as their folder is behind.
"""

from msgspec import Struct, json

from celltally.collector.ledger import books, meta
from celltally.settings import Settings
from celltally.storage.database import Database

LONGEST_DELAY = 30 * books.DAY  # So that one stuck file does not keep all keys for ever.

_PREFIX = "collect "  # With a collector's id and a folder's NAME, a name in `meta`.


class Standing(Struct):
    """One collector's progress in one folder. The names of its fields are stored."""

    stored_until: int  # A file that was moved aside before this is in the ledger.
    recoveries: int  # Those of the ledger that have been made up for.
    needs_keys_of: int = 0  # Any other file came after this.


def get(database: Database, folder: str) -> Standing | None:
    text = meta.get(database, _name(database, folder))
    return json.decode(text, type=Standing) if text else None


def put(database: Database, folder: str, standing: Standing) -> None:
    with database.transaction():
        meta.put(database, _name(database, folder), json.encode(standing).decode())


def delay(database: Database, settings: Settings, now: int) -> int:
    """The seconds by which the folder that is furthest behind lengthens the window."""
    rows = database.run("SELECT name, value FROM meta WHERE name LIKE ?", _PREFIX + "%")
    behind = {name: now - json.decode(text, type=Standing).needs_keys_of for name, text in rows}
    ours = [behind.pop(_name(database, folder), now) for folder in settings.collect]
    # The rest are other collectors' folders, or are no longer in the settings.
    others = [one for one in behind.values() if database.collector_id and one < LONGEST_DELAY]
    return min(max([0, *ours, *others]), LONGEST_DELAY)


def _name(database: Database, folder: str) -> str:
    return f"{_PREFIX}{database.collector_id} {folder}"
