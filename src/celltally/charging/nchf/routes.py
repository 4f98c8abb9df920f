# Kernel: compiled by mypyc.
"""Nchf's routes (TS 32.291 6.1.3, 6.2.3), and the form in which a request is stored with its own.

A stored request is a version, its path, a space, a note, a line feed, and its body as it came.
"""

from __future__ import annotations

import re
from typing import Final

from celltally.charging.cdf.charge import INTERIM, START, STOP
from celltally.wire.versioned import Versioned

CONVERGED: Final = "nchf-convergedcharging"
OFFLINE_ONLY: Final = "nchf-offlineonlycharging"
CREATE: Final = b"/nchf-convergedcharging/v3/chargingdata"

CUT: Final = b"cut"  # The note on a body that was too long, of which only the start is kept.

_FORM: Final = Versioned()
# Older versions and other letter cases are in use. A proxy's root may stand in front.
_PATH: Final = re.compile(
    rb"[^?]*?(/(?:(nchf-convergedcharging)/v[123]/|nchf-offlineonlycharging/v1/offline)chargingdata)"
    rb"(?:/(?:([^/?]{1,255})/|/?)(update|release))?/?(?:\?.*)?",
    re.IGNORECASE,
)


class Route:
    """What a request's path says."""

    def __init__(self, collection: bytes, is_converged: bool, kind: int, reference: bytes) -> None:
        self.collection = collection  # The path of a create, as the caller spells it.
        self.is_converged = is_converged
        self.kind = kind
        self.reference = reference  # Empty in a create, and from a sender whose create failed.


def route_of(path: bytes) -> Route | None:
    match = _PATH.fullmatch(path)
    if match is None:
        return None
    operation: bytes = match[4] or b""
    kind = START if not operation else INTERIM if operation.lower() == b"update" else STOP
    return Route(match[1], bool(match[2]), kind, match[3] or b"")


def path_of(kind: int, reference: bytes, collection: bytes = CREATE) -> bytes:
    """The path of a create, an update or a release."""
    if kind in (INTERIM, STOP):
        return collection + b"/" + reference + (b"/update" if kind == INTERIM else b"/release")
    return collection


def message(path: bytes, body: bytes, note: bytes = b"") -> bytes:
    """A request as it is stored. HTTP/2 lets no path hold a space or a line feed.

    The note has what the collector decided about it, so that it always reads the same.
    """
    return b"".join([_FORM.mark, path, b" ", note, b"\n", body])


def parts_of(raw: bytes) -> tuple[bytes, bytes, bytes]:
    """The path, the body and the note of a stored request."""
    head, _, body = _FORM.current(raw).partition(b"\n")
    path, _, note = head.partition(b" ")
    return path, body, note
