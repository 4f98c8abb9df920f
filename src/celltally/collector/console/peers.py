"""Every sender that the collector knows of, even one that was never let in."""

import time
from dataclasses import asdict

from celltally.collector.console.query import Row
from celltally.collector.daemon.status import PeerStatus, Status
from celltally.collector.intake.folder.steps import FOLDER
from celltally.settings import Settings
from celltally.text import printable, rfc3339

_RECENT = 900  # Seconds for which a sender's trouble puts it first.

Key = tuple[str, str, str]  # Interface, address and host.


def row(peer: PeerStatus) -> Row:
    return asdict(peer) | {"last_heard": rfc3339(peer.last_heard)}


def listing(settings: Settings, status: Status) -> list[Row]:
    """Those in trouble, then the connected, then the rest by when they were last heard."""
    rows = {key: _uncounted(key) | row(peer) for key, peer in list(status.peers.items())}
    _add_folders(rows, settings, status)
    _add_troubles(rows, status)
    return sorted(rows.values(), key=_rank, reverse=True)


def _uncounted(key: Key) -> Row:
    unknown = {"messages": None, "last_heard": None}
    return asdict(PeerStatus(*key)) | unknown | {"troubles": [], "is_in_trouble": False}


def _add_folders(rows: dict[Key, Row], settings: Settings, status: Status) -> None:
    for name, source in settings.collect.items():
        if folder := status.folders.get(name):
            key = FOLDER, printable(str(source.folder)), name
            problem = status.raised().get(f"collect {name}")
            shown = rows.setdefault(key, _uncounted(key))
            shown["folder"] = asdict(folder) | {"problem": problem}
            shown["is_in_trouble"] = bool(problem or folder.missing)


def _add_troubles(rows: dict[Key, Row], status: Status) -> None:
    for (interface, address, host, kind, code), trouble in reversed(list(status.troubles.items())):
        if interface == FOLDER:  # Its alarm says more.
            continue
        key = interface, address, host
        # Where a connection has no name, the nodes that speak on it stand under its address.
        shown = rows.get(key) or rows.get((interface, address, ""))
        if shown is None or (shown["messages"] is None and shown["host"] != host):
            shown = rows[key] = _uncounted(key) | {"last_heard": rfc3339(trouble.last)}
        is_recent = time.time() - trouble.last < _RECENT
        about = {"kind": kind, "code": code, "host": host, "last": rfc3339(trouble.last)}
        shown["troubles"].append(asdict(trouble) | about | {"is_recent": is_recent})
        shown["is_in_trouble"] |= is_recent


def _rank(peer: Row) -> tuple[bool, bool, str]:
    """To the minute, so that peers keep their places from one look to the next."""
    is_connected = peer["connections"] > 0 or "folder" in peer
    return (
        peer["is_in_trouble"],
        is_connected,
        "" if is_connected else (peer["last_heard"] or "")[:16],
    )
