"""Moving a ledger from SQLite into PostgreSQL."""

from collections import defaultdict

from celltally.collector.ledger import books, meta
from celltally.errors import StorageError, UsageError
from celltally.senders.ga_outbox import in_packets
from celltally.storage.database import Database, Row
from celltally.text import counted

_PAGE = 5000


def migrate(source: Database, target: Database) -> dict[str, int]:
    """Returns the rows of each table. It may be run again after any failure.

    The source is retired first, so that there is never a moment with two ledgers in service.
    """
    is_done = meta.ledger_id(target) == meta.ledger_id(source)
    with target.transaction():
        if not is_done and books.is_used(target):
            raise UsageError(target.place, "it already holds a ledger", "give an empty database")
        if not is_done and (left := in_packets(source)):  # On PostgreSQL nothing would send them.
            cause = f"{counted(left, 'record')} went to a CGF that has not answered"
            remedy = (
                "run `celltally flush --set output.cgf=ADDRESS` once it is back, and then migrate"
            )
            raise UsageError(source.place, cause, remedy)
        with source.transaction():
            meta.put(source, "moved_to", meta.get(source, "moved_to") or target.place)
        if is_done:
            return {}
        target.run("SET LOCAL idle_in_transaction_session_timeout = '10min'")
        counts = {table: _copy(source, target, table) for table in source.tables()}
        for table, count in counts.items():
            if target.run(f"SELECT count(*) FROM {table}") != [(count,)]:
                raise StorageError(target.place, f"{table} did not arrive whole", "run it again")
        target.run("DELETE FROM meta WHERE name = 'moved_to'")
        for table in ("journal", "packets", "files", "quarantine", "collected", "postings"):
            target.run(f"SELECT setval({_sequence(table)}, max(id)) FROM {table}")
        # Billing knows a record by its id, so those of records that have left are not used again.
        for (last,) in source.run("SELECT seq FROM sqlite_sequence WHERE name = 'waiting'"):
            target.run(f"SELECT setval({_sequence('waiting')}, ?)", last)
    return counts


def _sequence(table: str) -> str:
    return f"pg_get_serial_sequence('{table}', 'id')"


def _copy(source: Database, target: Database, table: str) -> int:
    columns = source.run(f"SELECT name, pk FROM pragma_table_info('{table}')")
    key = [name for name, place in sorted(columns, key=lambda column: column[1]) if place]
    places = [[name for name, _ in columns].index(name) for name in key]
    order, marks = ", ".join(key), ", ".join("?" * len(key))
    target.run(f"DELETE FROM {table}")
    count = 0
    rows = source.run(f"SELECT * FROM {table} ORDER BY {order} LIMIT {_PAGE}")
    while rows:
        _insert(target, table, [name for name, _ in columns], rows)
        count += len(rows)
        sql = f"SELECT * FROM {table} WHERE ({order}) > ({marks}) ORDER BY {order} LIMIT {_PAGE}"
        rows = source.run(sql, *(rows[-1][place] for place in places))
    return count


def _insert(target: Database, table: str, names: list[str], rows: list[Row]) -> None:
    """Columns with NULL are left out, since nothing else would tell PostgreSQL their type."""
    alike: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        present = {name: value for name, value in zip(names, row, strict=True) if value is not None}
        alike[", ".join(present)].append(tuple(present.values()))
    for columns, values in alike.items():
        target.insert(f"INSERT INTO {table} ({columns}) VALUES (...)", values)
