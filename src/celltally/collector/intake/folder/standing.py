"""How far each folder has been emptied, as the ledger knows it.

A file may wait in its folder for longer than the window, or be needed again after the store has
gone back. So keys are kept for as long as their folder is behind.
"""

from msgspec import Struct, json

from celltally.collector.ledger import books, meta
from celltally.settings import Settings
from celltally.storage.database import Database

LONGEST_DELAY = 30 * books.DAY  # So that one stuck file does not keep all keys for ever.

UNSAFE_ROUNDS = 3  # The one under way, one that finds all files, and one that begins without them.
_PREFIX = "collect "  # With a collector's id and a folder's NAME, a name in `meta`.


class Standing(Struct):
    """One collector's progress in one folder. The names of its fields are stored."""

    stored_until: int  # A file that was moved aside before this is in the ledger.
    recoveries: int  # Those of the ledger that have been made up for.
    needs_keys_of: int = 0  # Any other file came after this. 0 if that is not known.
    unsafe_rounds: int = 0  # Until these have ended, the keys of such files may be gone.

    def lag(self, now: int) -> int:
        return now - (self.needs_keys_of or self.stored_until)


def get(database: Database, folder: str) -> Standing | None:
    text = meta.get(database, _name(database, folder))
    return json.decode(text, type=Standing) if text else None


def put(database: Database, folder: str, standing: Standing) -> None:
    """Within the caller's transaction."""
    meta.put(database, _name(database, folder), json.encode(standing).decode())


def delay_pruning(database: Database, settings: Settings, now: int) -> int:
    """The seconds by which the folder that is furthest behind lengthens the window.

    A folder that cannot be waited for is marked, within the caller's transaction.
    """
    rows = database.run("SELECT name, value FROM meta WHERE name LIKE ?", _PREFIX + "%")
    standings = {name: json.decode(text, type=Standing) for name, text in rows}
    behind = {name: now - min(s.needs_keys_of, s.stored_until) for name, s in standings.items()}
    ours = [behind.pop(_name(database, folder), now) for folder in settings.collect]
    # The rest are other collectors' folders, or are no longer in the settings.
    others = [one for one in behind.values() if database.collector_id and one < LONGEST_DELAY]
    delay = min(max([0, *ours, *others]), LONGEST_DELAY)
    for name, each in standings.items():
        if each.lag(now) > delay and each.unsafe_rounds < UNSAFE_ROUNDS:
            each.unsafe_rounds = UNSAFE_ROUNDS
            meta.put(database, name, json.encode(each).decode())
    return delay


def _name(database: Database, folder: str) -> str:
    return f"{_PREFIX}{database.collector_id} {folder}"
