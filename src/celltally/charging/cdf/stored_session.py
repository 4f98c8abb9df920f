# Kernel: compiled by mypyc.
"""A session as the store keeps it: a version mark, then its attributes as a MessagePack array."""

from __future__ import annotations

from typing import Final

from msgspec import msgpack

from celltally.charging.cdf.session import Session
from celltally.records.catalogue import BY_NUMBER
from celltally.wire.versioned import Versioned

_encode: Final = msgpack.Encoder().encode
_decode: Final = msgpack.Decoder().decode
_UNMARKED: Final = 0xDC  # Version 1 has no mark, and begins as every long array does.


def _name_the_interface(state: bytes) -> bytes:
    return _encode([*_decode(state), "rf"])


def _add_credit_control(state: bytes) -> bytes:
    return _encode([*_decode(state), False, {}, b"", 0, 0])


# A new attribute goes at the end of the array. It needs a step here, and a new ledger format, so
# that older programs keep away.
FORM: Final = Versioned([_name_the_interface, _add_credit_control])
_MARK: Final = FORM.mark


def dump(s: Session) -> bytes:
    number = -1 if s.record_type is None else s.record_type.number
    state: bytes = _encode((
        s.origin, s.horizon, s.keys, s.highest, s.spilled, s.latest, s.heard, s.timer, s.parts,
        number, s.stopped, s.sequence, s.contents, s.opened, s.until, s.began, s.requests,
        s.containers, s.octets, s.service_octets, s.state_id, s.started, s.taken, s.interface,
        s.online, s.since, s.place, s.seconds, s.used_from,
    ))  # fmt: skip
    return _MARK + state


def load(stored: bytes) -> Session:
    if stored.startswith(_MARK):
        state = stored[1:]
    else:
        state = FORM.current(b"\x01" + stored if stored[0] == _UNMARKED else stored)
    s = Session("", "", 0)
    (
        s.origin, s.horizon, s.keys, s.highest, s.spilled, s.latest, s.heard, s.timer, s.parts,
        number, s.stopped, s.sequence, s.contents, s.opened, s.until, s.began, s.requests,
        s.containers, s.octets, s.service_octets, s.state_id, s.started, s.taken, s.interface,
        s.online, s.since, s.place, s.seconds, s.used_from,
    ) = _decode(state)  # fmt: skip
    s.record_type = BY_NUMBER.get(number)
    return s
