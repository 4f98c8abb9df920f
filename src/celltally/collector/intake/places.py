"""Which session holds each place. A new session in a place shows that the old one has ended.

A place is one bearer of one device at one node: see `Charge.place`.
"""

from celltally.charging.cdf.session import Session
from celltally.storage.database import Database


def occupy(database: Database, place: bytes, session_id: bytes) -> list[bytes]:
    """Give the place to a session. Returns the id of the one that had it, if another did."""
    rows = database.run("SELECT session_id FROM places WHERE place = ?", place)
    database.run(
        "INSERT INTO places VALUES (?, ?)"
        " ON CONFLICT (place) DO UPDATE SET session_id = excluded.session_id",
        *(place, session_id),
    )
    return [row[0] for row in rows if row[0] != session_id]


def vacate(database: Database, forgotten: dict[bytes, Session]) -> None:
    """Free the places that these sessions still hold."""
    for session_id, session in forgotten.items():
        if session.place:
            sql = "DELETE FROM places WHERE place = ? AND session_id = ?"
            database.run(sql, session.place, session_id)
