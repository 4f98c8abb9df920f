# Kernel: compiled by mypyc.
"""A charge: what one request adds to its session, whichever protocol carried it."""

from __future__ import annotations

from typing import Final

from celltally.errors import Refusal
from celltally.records.record_type import Amount, RecordType

# A charge's place in its session. The values are those of Accounting-Record-Type (RFC 6733 9.8.1).
EVENT: Final = 1
START: Final = 2
INTERIM: Final = 3
STOP: Final = 4

KEY_SIZE: Final = 12  # The record number, then the start of the digest.
MAX_PIECE_SIZE: Final = 24_000  # Of a container, or of all a session record's other fields.


class Charge:
    """All that can be known of a request without its session. Fields are BER contents, by tag.

    Each protocol has a subclass that reads its own messages. Reading never fails: a request that
    cannot be billed has a `refusal`.
    """

    def __init__(self, interface: str, raw: bytes, peer: str, now: int) -> None:
        self.interface = interface
        self.raw = raw
        self.peer = peer
        self.received = now
        self.resent = False
        self.refusal: Refusal | None = None
        self.lacks_table = False  # It is refused only because its service has no record here.

        self.origin = peer
        self.session_id = b""  # Stays empty unless the whole duplicate key could be read.
        self.kind = 0
        self.number = 0
        self.digest = b""  # Of its charging content. Stored, so it must not change.
        self.may_reuse_number = False  # Other content under a number it has had is new usage.
        self.state_id = 0  # Rises when the node restarts; 0 if it gives none.
        self.time = 0  # By the node's clock; 0 if it gives none.

        self.record_type: RecordType | None = None
        self.certain = True  # Otherwise its session may know the record type better.
        self.events: list[tuple[RecordType, dict[int, bytes]]] = []
        self.fields: dict[int, bytes] = {}
        self.lists: dict[int, bytes] = {}  # Containers and reports, to be appended.
        self.closing: dict[int, bytes] = {}  # Fields for a record that this request closes.
        self.cause: bytes | None = None
        self.containers = 0
        self.size = 0
        self.amount = Amount(1)
        self.warnings: list[str] = []

        self.online = False  # It asks for credit, so its node reports only what was granted.
        self.seconds = 0  # Of a call, since its last report.
        self.used_from = 0  # When its usage began, by the node's clock; 0 if that is not known.
        # Names a bearer that its device can have only one of. A start that has it ends the
        # session that had it before. Stored, so it must not change.
        self.place = b""

    def key(self) -> bytes:
        """What a repeat of it has too, within its session."""
        return self.number.to_bytes(4, "big") + self.digest[: KEY_SIZE - 4]

    def warn(self, warning: str) -> None:
        """Add what its session has noticed: only once, as a batch may be run again."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    def date(self, since: dict[bytes, int]) -> None:
        """If it is online: give its containers their starts, and set `used_from`.

        `since` is its session's note of when each quota was last reported on, and is updated.
        """

    def read_as(self, record_type: RecordType) -> Charge:
        """The same request, read for the record type that its session has."""
        raise NotImplementedError
