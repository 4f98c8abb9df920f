# Kernel: compiled by mypyc.
"""The CGF's view of one Ga sender: which packets it has had (TS 32.295 5.2.2)."""

from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto

from celltally.charging.ga.transfer import Transfer
from celltally.wire.gtp_prime import Cause, Command

LAP = 1 << 16
# Having denied a packet, we refuse it for as long as it could still be on its way.
DENIAL_LIFE = 3600


class Fate(IntEnum):
    """Of the last possibly duplicated packet under a number. The values are stored."""

    NONE = 0
    HELD = 1
    RELEASED = 2
    CANCELLED = 3


class Action(Enum):
    """What to do with the records of the packet in hand."""

    NOTHING = auto()
    ACCEPT = auto()
    HOLD = auto()
    REPEAT = auto()
    QUARANTINE = auto()


@dataclass(slots=True)
class Slot:
    """The latest use of one sequence number."""

    position: int = -1  # The number, counted on through its laps.
    digest: bytes = b""  # Empty if we told a test packet that nothing came.
    time: int = 0
    diverted: bytes = b""  # The digest of the packet whose fate follows.
    fate: Fate = Fate.NONE


@dataclass(slots=True)
class Verdict:
    """The answer to a packet, and what the ledger is to do."""

    cause: Cause
    action: Action = Action.NOTHING
    release: list[bytes] = field(default_factory=list)  # Digests of held packets.
    cancel: list[bytes] = field(default_factory=list)


@dataclass(slots=True)
class History:
    """What a CGF remembers of one sender.

    The ledger loads `slots` and `seen` for the packets in hand, and stores them back.
    """

    position: int = -1  # The furthest so far.
    slots: dict[int, Slot] = field(default_factory=dict)
    seen: set[bytes] = field(default_factory=set)

    def receive(self, transfer: Transfer, now: int) -> Verdict:
        if transfer.command in (Command.RELEASE, Command.CANCEL):
            return self._resolve(transfer)
        slot = self.slots.setdefault(transfer.message.sequence, Slot())
        position = self._locate(transfer.message.sequence)
        diverted = transfer.command == Command.SEND_POSSIBLY_DUPLICATED
        if transfer.is_empty:
            return self._test(slot, position, now) if diverted else Verdict(Cause.ACCEPTED)
        if transfer.digest in self.seen or transfer.digest in (slot.digest, slot.diverted):
            return self._repeat(transfer, slot, diverted)
        if slot.position == position:
            if slot.digest:  # Other content under a used number: the sender began counting anew.
                position += LAP
            elif not diverted and now < slot.time + DENIAL_LIFE:
                return Verdict(Cause.NOT_FULFILLED, Action.QUARANTINE)

        self.seen.add(transfer.digest)
        self.position = max(self.position, position)
        slot.position, slot.digest, slot.time = position, transfer.digest, now
        if diverted:
            slot.diverted, slot.fate = transfer.digest, Fate.HELD
        cause = Cause.CDR_DECODING_ERROR if transfer.not_ber else Cause.ACCEPTED
        return Verdict(cause, Action.HOLD if diverted else Action.ACCEPT)

    def recall(self, number: int, digest: bytes, time: int) -> None:
        """A packet came at `time`, of which this history has lost the memory."""
        slot = self.slots.setdefault(number, Slot())
        if digest in (slot.digest, slot.diverted):
            return
        position = self._locate(number)
        if slot.position == position and slot.digest:
            position += LAP
        self.position = max(self.position, position)
        slot.position, slot.digest, slot.time = position, digest, time

    def _locate(self, number: int) -> int:
        """The position with this number that is nearest to where the sender has got to."""
        if self.position < 0:
            self.position = LAP + number
        return self.position + (number - self.position + LAP // 2) % LAP - LAP // 2

    def _test(self, slot: Slot, position: int, now: int) -> Verdict:
        """The empty packet asks whether we had this number. Only the latest lap counts."""
        if slot.position == position and slot.digest:
            return Verdict(Cause.DUPLICATE_ALREADY_FULFILLED)
        slot.position, slot.digest, slot.time = position, b"", now
        return Verdict(Cause.ACCEPTED)

    def _repeat(self, transfer: Transfer, slot: Slot, diverted: bool) -> Verdict:
        if diverted:
            return Verdict(Cause.DUPLICATE_ALREADY_FULFILLED, Action.REPEAT)
        # The sender gets the answer that it missed; 253 is a rejection to some.
        cause = Cause.CDR_DECODING_ERROR if transfer.not_ber else Cause.ACCEPTED
        verdict = Verdict(cause, Action.REPEAT)
        if slot.diverted == transfer.digest and slot.fate == Fate.HELD:
            slot.fate = Fate.RELEASED  # The plain original came after all, and is to be billed.
            verdict.release.append(slot.diverted)
        return verdict

    def _resolve(self, transfer: Transfer) -> Verdict:
        """Release or cancel all of the list, or none of it. Doing either again is harmless."""
        releasing = transfer.command == Command.RELEASE
        fate = Fate.RELEASED if releasing else Fate.CANCELLED
        slots = [self.slots.get(number, Slot()) for number in transfer.numbers]
        for slot in slots:
            billed = bool(slot.digest) and slot.digest != slot.diverted
            if slot.fate not in (Fate.HELD, fate) and not (releasing and billed):
                return Verdict(Cause.SEQUENCE_NUMBERS_INCORRECT)
        verdict = Verdict(Cause.ACCEPTED)
        for slot in slots:
            if slot.fate == Fate.HELD:
                slot.fate = fate
                (verdict.release if releasing else verdict.cancel).append(slot.diverted)
        return verdict
