# Kernel: compiled by mypyc.
"""The memo of a session's record: the charges that went into it, and how the session then stood."""

from __future__ import annotations

from typing import Final

from msgspec import msgpack

from celltally.charging.cdf.draft import Draft
from celltally.charging.cdf.session import Session
from celltally.records.catalogue import BY_NUMBER
from celltally.wire.versioned import Versioned

_FORM: Final = Versioned()
_MARK: Final = _FORM.mark
_encode: Final = msgpack.Encoder().encode
_decode: Final = msgpack.Decoder().decode
_EVENT: Final = -1  # In place of a recordType: the record is no part of a bearer's story.


def dump(draft: Draft, session: Session, keys: bytes, is_last: bool) -> bytes:
    """`keys` may also have those of the session's earlier records."""
    record_type = draft.record_type
    stopped = session.stopped and is_last
    fields: dict[int, bytes] = {}
    if record_type is session.record_type and not stopped:  # Later requests may not repeat them.
        fields = dict(session.contents)
        for tag in record_type.appended:
            fields.pop(tag, None)
    sequence = int.from_bytes(draft.contents.get(record_type.record_sequence, b"\x01"), "big")
    memo: bytes = _encode((
        keys, session.latest, record_type.number if record_type.has_sessions else _EVENT,
        sequence, stopped, session.started, session.until, session.state_id, fields,
    ))  # fmt: skip
    return _MARK + memo


def load(memo: bytes) -> Session:
    """The session just after the record, with no record open. An event's has no record type."""
    s = Session("", "", 0)
    (
        s.keys, s.latest, number, s.sequence, s.stopped, s.started, s.until, s.state_id, s.contents,
    ) = _decode(_FORM.current(memo))  # fmt: skip
    s.record_type = BY_NUMBER.get(number)
    return s
