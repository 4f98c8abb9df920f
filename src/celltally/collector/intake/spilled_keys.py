# Kernel: compiled by mypyc.
"""The older duplicate keys of long sessions, which are kept apart so that sessions stay small."""

from __future__ import annotations

from celltally.charging.cdf.charge import Charge
from celltally.charging.cdf.session import Session, split_keys
from celltally.storage.database import Database


def spill(database: Database, session_id: bytes, session: Session, size: int) -> None:
    """Move this many octets of its oldest keys out of a session."""
    keys = split_keys(session.keys[:size])
    rows = [(session_id, int.from_bytes(key[:4], "big"), key) for key in keys]
    database.insert("INSERT INTO spilled_keys VALUES (...) ON CONFLICT DO NOTHING", rows)
    session.keys, session.spilled = session.keys[size:], True


def like(database: Database, charge: Charge) -> list[bytes]:
    """Those with the charge's number. If its node gives all the same number, only its own key."""
    sql = "SELECT request_key FROM spilled_keys WHERE session_id = ? AND number = ?"
    parameters: list[object] = [charge.session_id, charge.number]
    if charge.may_reuse_number:
        sql += " AND request_key = ?"
        parameters.append(charge.key())
    return [row[0] for row in database.run(sql, *parameters)]


def of(database: Database, session_id: bytes) -> bytes:
    sql = "SELECT request_key FROM spilled_keys WHERE session_id = ? ORDER BY number"
    return b"".join([row[0] for row in database.run(sql, session_id)])


def forget(database: Database, session_ids: list[bytes]) -> None:
    database.run_in("DELETE FROM spilled_keys WHERE session_id IN (...)", session_ids)
